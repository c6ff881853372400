"""Petkov's framework, Fig. 1: a bar alone, among parallel bars, and among orthogonal ones."""

from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns


def experiment(run: Run) -> None:
    energy = ns.contours.model(
        "gabor-energy", sigma=run.size(2.0, 1.0), orientations=run.size(12, 2)
    )
    models = {"none": energy} | {
        k: ns.SurroundInhibition(energy, k) for k in ("anisotropic", "isotropic")
    }
    figure, grid = panels(1, 3, sharey=True)
    for axes, (name, population) in zip(grid, models.items(), strict=True):
        result = ns.protocols.texture_masking(population.sel(orientation=0), surround_angle=[0, 90])
        heights = [result.test_alone, *result.response, result.mask_alone[0]]
        relative = [float(each / result.test_alone) for each in heights]
        run.report(**{f"{name}: alone, parallel, orthogonal, surround alone": relative})
        axes.bar(["alone", "parallel", "orthog.", "surround\nalone"], relative)
        axes.set(title=f"inhibition: {name}", ylabel="relative response")
    run.show("fig1", figure)


def findings(numbers: Numbers, check: Check) -> None:
    conditions = "alone, parallel, orthogonal, surround alone"
    _, parallel, orthogonal, _ = numbers[f"anisotropic: {conditions}"]
    check.quoted("claims.md", "leave {}% and {}% of the response", 100 * parallel, 100 * orthogonal)
    _, parallel, orthogonal, _ = numbers[f"none: {conditions}"]
    check.that("bars do not suppress without inhibition", min(parallel, orthogonal) > 0.99)


if __name__ == "__main__":
    main(experiment, findings)
