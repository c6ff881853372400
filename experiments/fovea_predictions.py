"""What ``ns.human_fovea`` predicts without a fit: masking of three kinds, and its cells' tuning."""

import json

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check
from _psychophysics import MODELFEST_D_PRIME, path

import neurosim as ns
from neurosim import protocols, stimuli


def experiment(run: Run) -> None:
    figure, (left, middle, right) = panels(1, 3, (3.7, 3.2))
    dipper(run, left)
    surround(run, middle)
    contour(run, right)
    run.show("masking", figure)
    if not run.small:
        physiology(run)


def thresholds(neurons, target, pedestal=None, **options):
    found = protocols.threshold(neurons, target, pedestal, multiples=(), **options)
    return found["threshold"]


def decibels(ratio):
    return 20 * np.log10(ratio)


def dipper(run, axes):
    """Foley (1994): a Gabor patch on a grating of its own frequency, orientation and phase."""
    data = json.loads(path("foley_dipper.json").read_text(encoding="utf-8"))
    masks, people = (np.array(data[f"{name}_contrast_list"]) for name in ("mask", "test"))
    grid = ns.Grid((run.size(224, 30),) * 2, run.size(60, 8))
    fovea, wave = ns.human_fovea(grid.ppd), {"frequency_cpd": 2, "phase": 0}
    target = stimuli.gabor_patch(grid, sigma_deg=0.5, **wave)
    pedestals = stimuli.sine_grating(grid, contrast=[0, *masks], **wave)
    found = thresholds(fovea, target, pedestals, d_prime=MODELFEST_D_PRIME).values
    alone, model = found[0], found[1:]
    # The data do not give their criterion or duration, so one factor allows for their sensitivity.
    factor = np.exp(np.mean(np.log(people / model)))
    curves = {"people": people, "human_fovea": model, f"times {factor:.1f}": factor * model}
    figures = {"alone": alone}
    for (name, curve), style in zip(curves.items(), ("ko", "C0-", "C0--"), strict=True):
        figures[name] = {
            "thresholds": curve,
            "deepest_at": masks[curve.argmin()],
            "slope_of_last_four": np.polyfit(np.log(masks[-4:]), np.log(curve[-4:]), 1)[0],
            "rms_db": np.sqrt(np.mean(decibels(curve / people) ** 2)),
        }
        axes.loglog(masks, curve, style, label=name, markersize=4)
    run.report(dipper=figures)
    axes.set(title="Foley's dipper", xlabel="contrast of the mask", ylabel="threshold")
    axes.legend(frameon=False)


def surround(run, axes):
    """Put a small Gabor patch in a parallel ring of 10% contrast, and widen the ring's hole."""
    radii = np.array(run.size([1, 1.5, 2, 2.5, 3, 4, 6], [2.0]))  # wavelengths
    figures = {"radius_in_wavelengths": radii}
    for frequency in run.size((2, 8), (4,)):
        ppd = run.size(48, 12)
        wavelength, fovea = ppd / frequency, ns.human_fovea(ppd)
        grid = ns.Grid((round(18 * wavelength),) * 2, ppd)
        wave = {"frequency_cpd": frequency, "phase": 0}
        target = stimuli.gabor_patch(grid, sigma=wavelength / 2, **wave)
        rings = stimuli.aperture(
            stimuli.sine_grating(grid, contrast=0.1, **wave),
            diameter=16 * wavelength,
            inner_diameter=2 * wavelength * radii,
        )
        rise = decibels(thresholds(fovea, target, rings) / thresholds(fovea, target)).values
        figures[f"rise_db_at_{frequency}_cpd"] = rise
        axes.plot(radii, rise, "o-", label=f"{frequency} cycles/deg", markersize=4)
    run.report(surround=figures)
    axes.axhline(0, color="0.7", zorder=0)
    axes.set(title="A parallel surround", xlabel="inner radius (wavelengths)")
    axes.set(ylabel="rise in threshold (dB)")
    axes.legend(frameon=False)


def contour(run, axes):
    """Hide a thin line in band-limited noise that covers it, or that leaves a strip clear."""
    grid = ns.Grid((run.size(128, 24),) * 2, run.size(32, 8))
    wavelengths = run.size([3, 4.2, 6, 8.5, 12, 17, 24, 34], [6])
    across, along = (xr.DataArray(abs(getattr(grid, dim)), dims=dim) for dim in "xy")
    target = 0.5 - 0.5 * ((across <= 1) & (along <= 32))
    # A summed contrast of 2 gives an RMS contrast of 0.14.
    noise = stimuli.band_limited_noise(
        grid, seed=range(run.size(32, 3)), wavelength=wavelengths, contrast=2
    )
    masks = {"over it": noise, "beside it": noise.where(across > 8, 0.5)}
    fovea = ns.human_fovea(grid.ppd)
    observers = {
        "no pool": fovea.map(lambda cell: cell.replace(pool_share=0)),
        "as fitted": fovea,
        "surround inhibition": inhibited(fovea),
    }
    figures = {"wavelength": wavelengths}
    for colour, (name, neurons) in enumerate(observers.items()):
        alone = thresholds(neurons, target, gain=1)
        figures[name] = {"alone": alone}
        for (place, mask), style in zip(masks.items(), ("-", "--"), strict=True):
            rise = decibels(thresholds(neurons, target, mask, gain=1) / alone)
            figures[name][place] = rise
            label = name if style == "-" else None
            axes.semilogx(np.divide(wavelengths, 3), rise, f"C{colour}{style}", label=label)
    run.report(contour=figures)
    axes.set(title="A line in noise (dashed: beside it)", xlabel="wavelength (widths of the line)")
    axes.set(ylabel="rise in threshold (dB)")
    axes.set_xticks([1, 2, 4, 8], ["1", "2", "4", "8"])
    axes.minorticks_off()
    axes.margins(y=0.45)
    axes.set_ylim(bottom=-1)
    axes.legend(frameon=False, loc="upper right", fontsize="small")


def inhibited(fovea):
    """Give each frequency Petkov's isotropic inhibition, with the usual σ of 0.4 wavelengths."""
    cells = []
    for frequency in fovea.coords["cell_frequency_cpd"]:
        band = fovea.sel(frequency_cpd=frequency)
        cells += ns.SurroundInhibition(band, sigma=0.4 / band.cells[0].frequency).cells
    return ns.Population.from_cells(cells)


def physiology(run):
    """Put cells of three frequencies through the battery."""
    # Each has 8 pixels in a cycle, so that the battery's screen holds its surround.
    for frequency in (1, 4, 16):
        cell = ns.human_fovea(8 * frequency).sel(frequency_cpd=frequency, orientation=0)
        found = protocols.characterize(cell)
        root = found.to_dataset().squeeze("model")
        figures = {name: each for name, each in root.items() if not each.ndim}
        figures["full_contrast_rate"] = protocols.contrast_tuning(cell).response.max()
        figures["verdicts"] = root["verdict"].to_series().to_dict()
        run.report(**{f"cell_at_{frequency}_cpd": figures})


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    model, people = numbers["dipper"]["human_fovea"], numbers["dipper"]["people"]
    check.quoted(page, "| lowest at {}, of the same ten pedestals", model["deepest_at"])
    check.quoted(page, "over the last four pedestals | {} |", model["slope_of_last_four"])
    thresholds = np.array(model["thresholds"])
    factor = np.exp(np.mean(np.log(people["thresholds"] / thresholds)))
    check.quoted(
        page, "| {} to {} | no: {} times too low", min(thresholds), max(thresholds), factor
    )

    surround = numbers["surround"]
    greatest = max(surround["rise_db_at_2_cpd"] + surround["rise_db_at_8_cpd"])
    check.quoted(page, "raises the threshold by only {} dB at most", greatest)

    contour = numbers["contour"]
    worst = int(np.argmax(contour["as fitted"]["over it"]))
    rise, widths = contour["as fitted"]["over it"][worst], contour["wavelength"][worst] / 3
    check.quoted(page, "by {} dB, at {} times the line's width", rise, widths)
    observers = ("no pool", "as fitted", "surround inhibition")
    rises = [contour[name]["beside it"][worst] for name in observers]
    check.quoted(page, "by {} dB without a normalization pool, {} dB as fitted, and {} dB", *rises)

    page = "models/human-fovea.md"
    cells = [numbers[f"cell_at_{frequency}_cpd"] for frequency in (1, 4, 16)]
    shown = [list(cell["verdicts"].values()).count("shows") for cell in cells]
    check.quoted(page, "that can be judged | {} | {} | {} |", *shown)
    rows = {
        "grating_half_width": "orientation tuning | {}° | {}° | {}° |",
        "octave_bandwidth": "in frequency | {} octaves | {} | {} |",
        "c50": "(c50) | {} | {} | {} |",
        "suppression_index": "suppression index | {} | {} | {} |",
        "full_contrast_rate": "to a grating | {} spikes/s | {} | {} |",
    }
    for measure, row in rows.items():
        check.quoted(page, row, *[cell[measure] for cell in cells])


if __name__ == "__main__":
    main(experiment, findings)
