"""Azzopardi et al. (2014), Figs. 4–6: the separation β, and signal-to-noise ratios."""

import xarray as xr
from _common import Run, gallery, main, panels

import neurosim as ns
from neurosim import analysis, protocols


def experiment(run: Run) -> None:
    separated = ns.Population(ns.CORFCell(sigma=2), beta=range(0, 13))
    curves = protocols.orientation_tuning(
        separated, orientation=range(-90, 91, 2), offset=0
    ).response
    peak, width = curves.sel(orientation=0), analysis.full_width_half_height(curves)
    run.report(beta=peak.cell_beta, response=peak / peak[0], fwhh=width)
    figure, (left, right) = panels(1, 2)
    left.plot(peak.cell_beta, peak / peak[0], "o-")
    right.plot(peak.cell_beta, width, "o-")
    left.set(xlabel="β (px)", ylabel="relative response")
    right.set(xlabel="β (px)", ylabel="full width at half height (deg)")
    run.show("fig4", figure)

    # The paper's β = 4 is 4 by its eq. 2, and 8 by the authors' program.
    models = {"CORF": ns.CORFCell(2)} | {
        f"beta {b}": ns.PushPullCell(2, beta=b, k=1) for b in (4, 8)
    }
    cells = ns.Population.from_cells(models)
    trials = [protocols.noise_masking(cells, seed=seed) for seed in range(run.size(20, 2))]
    snr = xr.concat([each.snr.drop_vars("reason") for each in trials], "seed").transpose(
        ..., "wavelength", "contrast"
    )
    for name in models:
        gain = snr.sel(cell_name=name) - snr.sel(cell_name="CORF")
        figures = {"mean_snr_by_wavelength_and_contrast": snr.sel(cell_name=name).mean("seed")}
        run.report(
            **{
                name: figures
                | {"improved_share": (gain > 0).mean(), "least_mean_gain": gain.mean("seed").min()}
            }
        )
    shown = trials[0].sel(wavelength=10)
    rows = [
        [(f"C = {float(row.contrast):g}", row.luminance)]
        + [
            (
                f"{name}: {float(row.snr.sel(cell_name=name)):.1f} dB",
                row.response.sel(cell_name=name),
            )
            for name in models
        ]
        for row in (shown.isel(contrast=index) for index in range(3))
    ]
    run.show("fig5-6", gallery(rows))


if __name__ == "__main__":
    main(experiment)
