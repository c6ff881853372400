"""How often the 95% intervals of a fit hold the parameters of a simulated neuron.

Each neuron has its own parameters, place, noise stimulus and Poisson spikes. No fit starts from
the truth: a named model finds its own start, and a cell starts from its defaults.
"""

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns

COURSE = (0, 0.3, 1, 0.4, -0.3, -0.1)  # at 50 Hz


def noise(rng, frames: int, side: int, is_movie: bool = True):
    checks = rng.integers(0, 2, (frames, side, side)).astype(np.float32)
    times = {"time": np.arange(frames) / 50}
    return xr.DataArray(checks, times, ("time", "y", "x")) if is_movie else checks


def lgn(rng):
    sigma = rng.uniform(1.8, 3)
    cell = ns.DynamicLGNCell(sigma, polarity=rng.choice(["on", "off"]).item())
    truth = {"centre_sigma": sigma / 2, "surround_sigma": sigma}
    return cell, truth, noise(rng, 6000, 24), {"model": "centre-surround"}


def gabor(rng):
    ranges = {"sigma": (1.6, 2.4), "orientation": (15, 165), "wavelength": (5, 8)}
    ranges |= {"phase": (0, 360), "gamma": (0.7, 1)}
    truth = {name: rng.uniform(*each) for name, each in ranges.items()}
    cell = ns.TemporalFilter(ns.GaborCell(**truth), COURSE, sample_rate=50)
    return cell, truth, noise(rng, 6000, 24), {"model": "gabor"}


def corf(rng):
    truth = {"sigma": rng.uniform(1.7, 2.4), "orientation": rng.uniform(0, 360)}
    given = {"model": ns.CORFCell(), "free": list(truth)}
    return ns.CORFCell(**truth), truth, noise(rng, 1000, 17, is_movie=False), given


def trial(neuron, seed: int) -> dict[str, tuple[float, float]]:
    """Return each parameter's error, and the half width of its interval."""
    rng = np.random.default_rng(seed)
    cell, truth, stimulus, given = neuron(rng)
    place = dict(zip("xy", rng.uniform(-2, 2, 2), strict=True))
    drive = ns.protocols.electrode(cell, stimulus, **place).values.clip(0)
    mean = 0.4 if cell.total_memory else 5  # spikes for each frame, or for each still image
    counts = rng.poisson(mean * (drive / drive.mean() + 0.05))
    found = ns.fit(stimulus=stimulus, responses=counts, **given).parameters
    errors = {}
    for name, value in (truth | place).items():
        row = found.sel(parameter=name)
        error = float(row.estimate) - value
        error = (error + 180) % 360 - 180 if row.units == "deg" else error
        errors[name] = error, float(row.high - row.estimate)
    return errors


def experiment(run: Run) -> None:
    neurons = run.size({lgn: 60, gabor: 60, corf: 60}, {gabor: 1})
    figure, grid = panels(1, len(neurons), squeeze=False, sharey=True)
    for axes, (neuron, count) in zip(grid.flat, neurons.items(), strict=True):
        trials = [trial(neuron, seed) for seed in range(count)]
        names = list(trials[0])
        errors, widths = np.transpose([list(each.values()) for each in trials])
        held = abs(errors) <= widths  # a missing interval counts as a miss
        figures = {
            "neurons": count,
            "coverage": held.mean(),
            "by_parameter": dict(zip(names, held.mean(1), strict=True)),
            "median_error": dict(zip(names, np.median(abs(errors), 1), strict=True)),
        }
        run.report(**{neuron.__name__: figures})
        print(neuron.__name__, run.numbers[neuron.__name__], flush=True)
        axes.axhspan(-1, 1, color="0.9")
        axes.plot(names, (errors / widths).clip(-3, 3), "C0.", alpha=0.4)
        axes.tick_params("x", rotation=60)
        axes.set(title=neuron.__name__, ylabel="error / half width")
    run.show("errors", figure)


def findings(numbers: Numbers, check: Check) -> None:
    rows = {"lgn": '"centre-surround"`', "gabor": '"gabor"`', "corf": '"orientation"]`'}
    for name, row in rows.items():
        overall, worst = numbers[name]["coverage"], min(numbers[name]["by_parameter"].values())
        check.quoted("fitting.md", row + " | {}% | {}% |", 100 * overall, 100 * worst)


if __name__ == "__main__":
    main(experiment, findings)
