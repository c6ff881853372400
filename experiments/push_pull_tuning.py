"""Azzopardi et al. (2014), Figs. 7–9: orientation, spatial frequency and contrast together.

The paper gives neither σ, nor the unit of its frequencies, nor whether its gratings drift. They are
taken as 1 to 16 cycles across its 100-pixel images, and both kinds of grating are tried. The sweep
goes on to 28 cycles, because without inhibition some preferred frequencies lie above 16.
"""

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns
from neurosim import analysis, protocols

HELD = {"diameter": None}


def experiment(run: Run) -> None:
    cells = ns.Population(ns.PushPullCell(sigma=2.2, beta=0), k=[0, 3, 6, 21])
    ranges = {"orientation": range(-90, 91, run.size(5, 30)), "frequency": np.arange(1, 29) / 100}
    figure, grid = panels(2, 4, (2.8, 2.4), sharex=True, sharey=True)
    for row, (name, kind) in zip(
        grid, {"still": {"phase": 90}, "drifting": {"drift": True}}.items(), strict=True
    ):
        joint = protocols.tuning(cells, **ranges, **kind, **HELD).response
        found = analysis.separability(joint.isel(frequency=slice(16)))
        strong = joint.max("frequency") > 0.1 * joint.max(["frequency", "orientation"])
        preferred = analysis.preferred_value(joint, "frequency").where(strong)
        spread = np.log2(preferred.max("orientation") / preferred.min("orientation"))
        figures = {
            "k": cells.coords["cell_k"],
            "r_squared": found.r_squared,
            "svd_index": found.svd_index,
        }
        figures["peaks_out_of_range"] = (strong & preferred.isnull()).sum("orientation")
        run.report(**{name: figures | {"octaves_between_preferred_frequencies": spread}})
        for axes, k in zip(row, figures["k"], strict=True):
            joint.sel(cell_k=k).plot(ax=axes, add_colorbar=False)
            axes.plot(preferred.sel(cell_k=k), joint.orientation, "w.", markersize=3)
            axes.set_title(f"{name}, k = {k:g}")
            axes.label_outer()
    run.show("fig7-8", figure)

    figure, grid = panels(2, 2, sharex=True)
    for row, saturation in zip(grid, (None, 0.05), strict=True):
        for axes, k in zip(row, (0, 1), strict=True):
            cell = ns.PushPullCell(sigma=2.2, beta=0, k=k, saturation=saturation)
            curves = protocols.frequency_tuning(
                cell, contrast=[0.1, 0.3, 1], orientation=0, phase=90, **HELD
            ).response
            run.report(
                **{f"octaves, k {k}, saturation {saturation}": analysis.octave_bandwidth(curves)}
            )
            curves.plot.line(x="frequency", ax=axes, xscale="log")
            axes.set_title(f"k = {k}, saturation = {saturation}")
    run.show("fig9", figure)


def findings(numbers: Numbers, check: Check) -> None:
    page = "claims.md"
    still, drifting = numbers["still"], numbers["drifting"]

    def separability(found: Numbers, k: int) -> tuple[float, float]:
        place = found["k"].index(k)
        return found["r_squared"][place], found["svd_index"][place]

    check.quoted(page, "(Fig. 7) | 0.96/0.99 | {}/{} |", *separability(still, 0))
    text = "{}/{}; with drifting gratings, {}/{}"
    check.quoted(page, text, *separability(still, 6), *separability(drifting, 6))
    text = "{}/{}; drifting, {}/{}"
    check.quoted(page, text, *separability(still, 21), *separability(drifting, 21))

    spans = still["octaves_between_preferred_frequencies"]
    check.quoted(page, "it spans {} octave at k = 3, and {} at k = 0", spans[1], spans[0])
    spans = drifting["octaves_between_preferred_frequencies"]
    check.quoted(page, "k = 0; drifting, {} and {}", spans[1], spans[0])

    low, _, high = numbers["octaves, k 0, saturation 0.05"]
    check.quoted(page, "a bandwidth of {} to {} octaves with a sigmoid", low, high)
    for k in (0, 1):
        widths = numbers[f"octaves, k {k}, saturation None"]
        check.that("without a sigmoid, contrast leaves the bandwidth alone", np.ptp(widths) < 0.01)


if __name__ == "__main__":
    main(experiment, findings)
