"""Azzopardi et al. (2014), Figs. 4–6: the separation β, and signal-to-noise ratios."""

import numpy as np
import xarray as xr
from _common import Numbers, Run, gallery, main, panels
from _findings import Check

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


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    check.quoted(page, "| 45° | {}° at σ = 2 |", numbers["fwhh"][0])
    check.quoted(page, "{}° at β = 6, where a third", numbers["fwhh"][6])
    check.that("β from 2 to 6 lowers the response", np.diff(numbers["response"][2:7]) < 0)
    check.that("β from 2 to 6 widens the tuning", np.diff(numbers["fwhh"][2:7]) > 0)

    corf, near, far = (
        numbers[name]["mean_snr_by_wavelength_and_contrast"]
        for name in ("CORF", "beta 4", "beta 8")
    )
    check.quoted(page, "9.5 dB | {}, {}, {} |", *corf[0])
    check.quoted(page, "{}, {}, {} at β = 4; {}, {}, {} at β = 8", *near[0], *far[0])
    check.quoted(page, "{} without; {} at β = 4 and {} at", corf[1][0], near[1][0], far[1][0])
    check.quoted(page, "30.4 dB | {} without; {} and {} |", corf[2][0], near[2][0], far[2][0])
    check.that("push-pull raises the SNR in all nine conditions", np.minimum(near, far) > corf)


if __name__ == "__main__":
    main(experiment, findings)
