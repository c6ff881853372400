"""Motion: reverse phi, and how selective delays between its sub-units make a CORF cell."""

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns
from neurosim import analysis, protocols

GRID = ns.Grid((9, 256))
STEP, STEPS_PER_SECOND, FRAMES_PER_STEP = 2, 32, 4


def stepping(reversed_contrast, steps):
    """Draw random bars that step to the right, and may swap light and dark at every step."""
    bars = np.random.default_rng(0).choice([-0.5, 0.5], GRID.shape[1] // 2).repeat(2)
    rows = [
        np.roll(bars, STEP * n) * (-1 if reversed_contrast and n % 2 else 1) for n in range(steps)
    ]
    frames = 0.5 + np.repeat(rows, FRAMES_PER_STEP, 0)[:, None].repeat(GRID.shape[0], 1)
    times = np.arange(len(frames)) / (STEPS_PER_SECOND * FRAMES_PER_STEP)
    return xr.DataArray(frames, {"time": times} | GRID.coords, ("time", "y", "x"))


def experiment(run: Run) -> None:
    figure, (phi, reverse, tuning) = panels(1, 3)
    pair = ns.Population(ns.MotionEnergyCell(3.2, temporal_frequency=8), direction=[0, 180])
    for axes, name, swapped in ((phi, "phi", False), (reverse, "reverse phi", True)):
        energy = pair(stepping(swapped, run.size(64, 20))).sel(y=0) ** 2
        right, left = energy.transpose("cell_direction", ...)
        index = (right - left)[40:].mean() / (right + left)[40:].mean()
        run.report(**{f"{name}: (right − left) / (right + left)": index})
        limit = float(energy.max())
        (right - left).plot(ax=axes, cmap="RdBu_r", vmin=-limit, vmax=limit, add_colorbar=False)
        axes.set(title=f"{name}: red is rightward", xlabel="x (px)", ylabel="time (s)")

    directions, speed = np.arange(0, 360, run.size(10, 90)), 100
    cells = {
        "CORF, β = 4": ns.CORFCell(beta=4, delay=4 / speed),
        "CORF, β = 8": ns.CORFCell(beta=8, delay=8 / speed),
        "push-pull, 20 ms": ns.PushPullCell(delay=0.02),
        "push-pull, 40 ms": ns.PushPullCell(delay=0.04),
    }
    for name, cell in list(cells.items())[: run.size(4, 1)]:
        # An edge that moves backward keeps its polarity only if its contrast is reversed too.
        edges = protocols.direction_tuning(
            cell, "moving_edge", speed=speed, duration=0.8, contrast=[1, -1], direction=directions
        )
        either = edges.response.max("contrast")
        figures = {"edges at 100 px/s": analysis.direction_index(either)}
        if not run.small:
            gratings = protocols.direction_tuning(cell)
            figures["best grating"] = analysis.direction_index(gratings)
            figures["its hertz"] = gratings.temporal_frequency
        run.report(**{name: figures})
        turned = either.assign_coords(direction=(directions + 90) % 360 - 90).sortby("direction")
        tuning.plot(turned.direction, turned, label=name)
    tuning.set(xlabel="direction of an edge (deg)", ylabel="peak response", xticks=[0, 90, 180])
    tuning.set_ylim(top=0.125)
    tuning.legend(fontsize="x-small", ncols=2, frameon=False)
    run.show("motion", figure)


def findings(numbers: Numbers, check: Check) -> None:
    opponent = "(right − left) / (right + left)"
    check.quoted("time.md", "the total energy is {}", numbers[f"phi: {opponent}"])
    check.quoted("time.md", "at each step, it is {}", numbers[f"reverse phi: {opponent}"])
    rows = {
        "CORF, β = 4": "CORF, β = 4, 40 ms",
        "CORF, β = 8": "CORF, β = 8, 80 ms",
        "push-pull, 20 ms": "push-pull, 20 ms",
        "push-pull, 40 ms": "push-pull, 40 ms",
    }
    for name, row in rows.items():
        found = numbers[name]
        text = row + " | {} | {} |"
        check.quoted("time.md", text, found["edges at 100 px/s"], found["best grating"])


if __name__ == "__main__":
    main(experiment, findings)
