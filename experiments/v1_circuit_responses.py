"""V1Circuit outside the battery: its time courses, and its rates on noise and photographs."""

from typing import Any

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns

CELL = ns.V1Circuit()
GRID = ns.Grid((121, 121))
FREQUENCY = 1 / CELL.wavelength
BLANK = 0.5
#: In wavelengths: a disc that fills the receptive field, and the hole of a ring that spares it.
CENTRE, HOLE = 2, 3


def grating(diameter: float = 200, inner_diameter: float = 0, **parameters: Any) -> np.ndarray:
    """Draw a disc or a ring of grating, as its departure from the blank."""
    parameters = {"frequency": FREQUENCY, "phase": CELL.phase} | parameters
    whole = ns.stimuli.sine_grating(GRID, **parameters)
    patch = ns.stimuli.aperture(whole, diameter=diameter, inner_diameter=inner_diameter)
    return patch.values - BLANK


def after_a_change(before: Any, after: Any, frame_rate: float) -> xr.DataArray:
    """Return the rate in the 0.3 s after one picture gives way to another."""
    times = np.arange(-1, round(0.3 * frame_rate)) / frame_rate
    frames = np.where(times[:, None, None] < 0, before, after) + BLANK
    movie = xr.DataArray(frames.astype(np.float32), {"time": times}, ("time", "y", "x"))
    return ns.protocols.electrode(CELL, movie)


def time_to(course: xr.DataArray, fraction: float) -> float:
    """Return when the rate has first made a fraction of its greatest change, in milliseconds."""
    change = abs(course - course[0])
    return 1000 * float(course["time"][np.argmax(change.values >= fraction * change.values.max())])


def flashes(run: Run, axes: Any) -> None:
    for contrast in (0.125, 0.25, 1.0):
        # The transient input prefers a phase a quarter cycle before the sustained one.
        shown = grating(contrast=contrast, phase=CELL.phase - 90, diameter=CENTRE / FREQUENCY)
        course = after_a_change(0, shown, run.size(1000, 50))
        axes.plot(1000 * course["time"], course, label=f"contrast {contrast:g}")
        found = {"onset_ms": time_to(course, 0.1), "peak_ms": time_to(course, 1)}
        run.report(**{f"flash at {contrast:g}": found | {"peak_rate": course.max()}})
    axes.set(title="A flashed grating", xlabel="time, ms", ylabel="spikes/s")
    axes.legend()


def suppression(run: Run, axes: Any) -> None:
    test = grating(contrast=0.3, diameter=CENTRE / FREQUENCY)
    masks = {
        "orthogonal mask": grating(contrast=0.5, orientation=90, diameter=CENTRE / FREQUENCY),
        "parallel ring": grating(contrast=0.5, inner_diameter=HOLE / FREQUENCY),
    }
    for name, mask in masks.items():
        course = after_a_change(test, test + mask, run.size(1000, 50))
        axes.plot(1000 * course["time"], course, label=name)
        run.report(**{name: {"onset_ms": time_to(course, 0.1), "half_ms": time_to(course, 0.5)}})
    axes.set(title="A mask on a standing grating", xlabel="time, ms", ylabel="spikes/s", ylim=0)
    axes.legend()


def frame_rates(run: Run) -> None:
    """Count the spikes to one flash, and take the mean rate to one drift, at each frame rate."""
    flash = grating(phase=CELL.phase - 90, diameter=CENTRE / FREQUENCY)
    spikes, rates = {}, {}
    for rate in run.size((30, 60, 120, 240, 960), (30,)):
        spikes[rate] = after_a_change(0, flash, rate)[1:].sum() / rate
        drift = ns.stimuli.drifting_grating(
            GRID, frequency=FREQUENCY, temporal_frequency=5, duration=2, frame_rate=rate
        )
        rates[rate] = ns.protocols.electrode(CELL, drift)[-rate:].mean()
    run.report(spikes_to_a_flash=spikes, rate_to_a_drift=rates)


def drifts(run: Run) -> None:
    """Take the mean rate under a patch of the best grating, and under large, coarser ones."""
    fractions = run.size([1, 1 / 2, 1 / 3, 1 / 4], [1])
    large = ns.stimuli.drifting_grating(
        GRID, frequency=np.multiply(fractions, FREQUENCY), temporal_frequency=5, duration=2
    )
    patch = ns.stimuli.aperture(large[0], diameter=CELL.wavelength)
    whole, small = (ns.protocols.electrode(CELL, each)[..., -100:] for each in (large, patch))
    by_fraction = zip(np.round(fractions, 2), whole.mean("time").values, strict=True)
    run.report(patch=small.mean(), large_by_frequency=dict(by_fraction))


def spots(run: Run) -> None:
    """Flash a white spot of 2 px at each place across the receptive field."""
    rates = []
    for x in run.size(range(-4, 5), [0]):
        spot = BLANK * ns.stimuli.bar(GRID, width=2, length=2, offset=x).values
        rates.append(after_a_change(0, spot, 200))
    run.report(spots={"least": np.min(rates), "most": np.max(rates)})


def summary(rates: Any) -> dict[str, float]:
    return {"mean": np.mean(rates), "99%": np.percentile(rates, 99), "most": np.max(rates)}


def noise(run: Run) -> None:
    """Show binary noise of full contrast, in checks of 2 px that change 60 times a second."""
    checks = np.random.default_rng(0).integers(0, 2, (run.size(1200, 30), 61, 61))
    frames = checks.repeat(2, 1).repeat(2, 2).astype(np.float32)
    movie = xr.DataArray(frames, {"time": np.arange(len(frames)) / 60}, ("time", "y", "x"))
    blank = ns.protocols.electrode(CELL, np.full(GRID.shape, BLANK))
    run.report(blank=blank, noise=summary(ns.protocols.electrode(CELL, movie).values))


def photographs(run: Run) -> None:
    images = [each.image for each in run.bsds("val").head(run.size(100, 1)).values()]
    maps = [CELL(each).values for each in images]
    run.report(photographs=summary(np.concatenate([each.ravel() for each in maps])))
    figure, (left, right) = panels(1, 2, (3.4, 4))
    left.imshow(images[0], cmap="gray")
    left.set(title="A photograph", xticks=[], yticks=[])
    figure.colorbar(right.imshow(maps[0], cmap="magma"), label="spikes/s", shrink=0.8)
    right.set(title="The steady rate", xticks=[], yticks=[])
    run.show("photograph", figure)


def experiment(run: Run) -> None:
    figure, (left, right) = panels(1, 2, (4.2, 2.9))
    flashes(run, left)
    suppression(run, right)
    run.show("courses", figure)
    frame_rates(run)
    drifts(run)
    spots(run)
    noise(run)
    photographs(run)


def findings(numbers: Numbers, check: Check) -> None:
    page = "models/v1-circuit.md"
    full, faint = numbers["flash at 1"], numbers["flash at 0.125"]
    check.quoted(page, "rise at {} ms and peaks at {} ms", full["onset_ms"], full["peak_ms"])
    check.quoted(page, "12.5% it peaks at {} ms", faint["peak_ms"])
    check.quoted(page, "half its effect after {} ms", numbers["orthogonal mask"]["half_ms"])
    check.quoted(page, "in the surround after {} ms", numbers["parallel ring"]["half_ms"])

    texts = {
        "spikes_to_a_flash": "a flash gives {}%, {}% and {}% fewer",
        "rate_to_a_drift": "at 5 Hz gives {}%, {}% and {}% fewer",
    }
    for name, text in texts.items():
        found = numbers[name]
        lost = [100 * (1 - found[rate] / found["960"]) for rate in ("120", "60", "30")]
        check.quoted(page, text, *lost)

    check.quoted(page, "spontaneous rate is {} spikes/s", numbers["blank"])
    check.quoted(
        page,
        "is {} spikes/s, with peaks of {}, and binary noise gives {}",
        numbers["photographs"]["mean"],
        numbers["photographs"]["most"],
        numbers["noise"]["mean"],
    )


if __name__ == "__main__":
    main(experiment, findings)
