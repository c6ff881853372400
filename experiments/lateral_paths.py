"""Lateral connections make a path of Gabor patches stand out, and let collinear flanks help."""

import numpy as np
import xarray as xr
from _common import Numbers, Run, gallery, main, panels
from _findings import Check

import neurosim as ns
from neurosim import protocols, stimuli

WAVELENGTH = 6
CONTRASTS = [1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1]
FLANKS = {
    "in line": {},
    "crossed": {"flank_angle": 90},
    "at the sides": {"flank_axis": 90},
}
V1 = ns.Population(ns.GaborEnergyCell(0.4 * WAVELENGTH), orientation=range(0, 180, 15))


def salience(population: ns.Population, grid: ns.Grid, **layout: object) -> xr.DataArray:
    """Divide the mean response on the path's patches by that on the others."""
    shown, on, off = (
        stimuli.gabor_path(grid, frequency=1 / WAVELENGTH, count=9, mask=mask, **layout)
        for mask in ("none", "path", "others")
    )
    maps = population.max()(shown)
    return maps.weighted(on).mean(("y", "x")) / maps.weighted(off).mean(("y", "x"))


def flank_gain(cell: ns.Cell, **flanks: float) -> xr.DataArray:
    """Divide the response to a target between flanks by that to the target alone."""
    shown = stimuli.flanked_gabor(
        ns.Grid((97, 97)),
        frequency=1 / WAVELENGTH,
        distance=4 * WAVELENGTH,
        flank_contrast=[0, 0.8],
        contrast=CONTRASTS,
        **flanks,
    )
    alone, flanked = protocols.electrode(cell, shown)
    return flanked / alone


def experiment(run: Run) -> None:
    grid, angles = ns.Grid(run.size((256, 256), (64, 64))), run.size(range(0, 91, 15), [0, 60])
    models = {n: ns.LateralConnections(V1, n) for n in run.size([0, 1, 3, 6], [1])}
    linked = models[run.size(3, 1)]
    figure, (paths, flanks) = panels(1, 2, (4.4, 3.2))
    for steps, model in models.items():
        # Each display has its own seed and is turned its own way, so that no axis is favoured.
        turns = enumerate(np.linspace(0, 180, run.size(20, 2), endpoint=False))
        displays = xr.concat(
            [salience(model, grid, path_angle=angles, seed=n, orientation=a) for n, a in turns], "n"
        )
        mean, error = displays.mean("n"), displays.std("n", ddof=1) / np.sqrt(len(displays))
        run.report(**{f"salience after {steps} steps": {"mean": mean, "standard error": error}})
        paths.errorbar(angles, mean, error, marker="o", label=steps)
    for name, settings in FLANKS.items():
        gain = flank_gain(linked.sel(orientation=0), **settings)
        run.report(**{f"gain from flanks {name}": gain})
        flanks.loglog(CONTRASTS, gain, "o-", label=name)
    paths.set(xlabel="path angle (deg)", ylabel="response on the path / off it", xticks=angles)
    flanks.set(xlabel="contrast of the target", ylabel="response with flanks / without")
    flanks.minorticks_off()
    flanks.set_yticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
    flanks.set_xticks(CONTRASTS, [f"{each:.2g}" for each in CONTRASTS])
    paths.legend(title="steps")
    flanks.legend(title="flanks", loc="center left", bbox_to_anchor=(1, 0.5))
    run.show("curves", figure)

    rows = []
    for angle in run.size([0, 30], [0]):
        shown = stimuli.gabor_path(
            grid, frequency=1 / WAVELENGTH, count=9, path_angle=angle, orientation=-40
        )
        maps = {"Gabor energy": V1.max()(shown), "with lateral connections": linked.max()(shown)}
        rows.append([(f"path angle {angle}°", shown), *maps.items()])
    run.show("maps", gallery(rows, 2.6))


def findings(numbers: Numbers, check: Check) -> None:
    page = "models/lateral.md"
    rows = {0: "no links", 1: "1 step", 3: "3 steps, the default", 6: "6 steps"}
    for steps, row in rows.items():
        found = numbers[f"salience after {steps} steps"]
        shown = np.delete(found["mean"], 5)  # the table leaves out 75°
        check.quoted(page, f"| {row} |" + " {} |" * 6, *shown)
        check.that("standard errors are under 0.04", max(found["standard error"]) < 0.04)
    rows_of_flanks = ["flanks in line", "crossed flanks", "flanks at the sides"]
    for name, row in zip(FLANKS, rows_of_flanks, strict=True):
        shown = np.take(numbers[f"gain from flanks {name}"], [0, 2, 4, 5])
        check.quoted(page, f"| {row} |" + " {} |" * 4, *shown)


if __name__ == "__main__":
    main(experiment, findings)
