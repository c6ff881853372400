"""Whether ``v1-bank`` finds the places and preferred orientations of simulated neurons.

They see the natural images of the macaque recordings, 20 times each, and fire at the monkeys' mean
rate. Their wavelengths and orientations are drawn at random, so none is a member of the bank.
Orientations are measured on the fitted cells, by the ordinary protocol.
"""

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check
from _v1_natural import mean_r, recordings

import neurosim as ns

REPEATS = 20


def experiment(run: Run) -> None:
    data, random = recordings(run), np.random.default_rng(0)
    count, span = run.size(25, 1), run.size(7, 1)
    figure, (left, right) = panels(1, 2, (3.6, 3.4))
    types = {"simple": ns.GaborCell(rectify=True), "complex": ns.GaborEnergyCell()}
    for name, cell in list(types.items())[: run.size(None, 1)]:
        x, y = random.uniform(-span, span, (2, count))
        angles, sigmas = random.uniform(0, 180, count), random.uniform(1.8, 4, count)
        neurons = ns.Population.from_table(cell, x=x, y=y, orientation=angles, sigma=sigmas)
        drive = ns.protocols.electrode(neurons, data.images).values
        total = random.poisson(REPEATS * float(data.counts.mean()) * drive / drive.mean(0))
        fits = data._replace(counts=total / REPEATS).fit("v1-bank", groups=data.scenes)
        found_x, found_y = fits.parameters["estimate"].sel(parameter=["x", "y"]).values.T
        tuning = ns.protocols.orientation_tuning(fits.cell, stimulus="sine_grating")
        found = np.atleast_1d(ns.analysis.preferred_value(tuning))
        turned, moved = (found - angles + 90) % 180 - 90, np.hypot(found_x - x, found_y - y)
        figures = {
            "correlation": mean_r(fits),
            "error of place in px, median and worst": [np.median(moved), moved.max()],
            "error of orientation in deg, median and worst": np.percentile(abs(turned), [50, 100]),
        }
        run.report(**{name: figures})
        left.plot([*x, *y], [*found_x, *found_y], ".", label=name)
        right.plot(angles, angles + turned, ".")
    for axes, what in ((left, "x or y (px)"), (right, "orientation (deg)")):
        axes.axline((0, 0), slope=1, color="0.7", zorder=0)
        axes.set(xlabel=f"true {what}", ylabel=f"fitted {what}")
    left.legend()
    run.show("recovery", figure)


def findings(numbers: Numbers, check: Check) -> None:
    for name, found in numbers.items():
        correlation, place, orientation = found.values()
        text = f"| {name} |" + " {} | {} px, {} px | {}°, {}° |"
        check.quoted("readouts.md", text, correlation, *place, *orientation)


if __name__ == "__main__":
    main(experiment, findings)
