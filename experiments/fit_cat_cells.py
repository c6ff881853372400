"""Fits to retinal and LGN cells of the cat, beside those of pyret and NeMoS.

The cells are those of Alexander, Alitto, Fisher, Rathbun, Weyand and Usrey (2022). Each method has
the first four fifths of a run of noise, makes its choices within those, and is scored on the rest.
A peer that is not installed is left out: pip install pyret nemos.
"""

import importlib.util
import itertools
import os
import time
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns

LAGS, RADIUS = 12, 4  # of the peers' filters, in frames and in checks from the middle
PERIOD = 32767


def recordings(frames: int | None):
    """Yield each cell's name, movie and counts."""
    paths = sorted(Path(os.environ.get("NEUROSIM_DATA", "."), "cat-lgn").glob("*msequence*.mat"))
    if not paths:
        raise FileNotFoundError(
            "Download the msequence runs from https://github.com/scottiealexander/PairsDB.jl into "
            "cat-lgn, in the folder that NEUROSIM_DATA names"
        )
    for path in paths:
        with h5py.File(path) as file:
            onsets, bits = file["stimulus"][()].ravel()[:frames], file["parameters/msequence"][()]
        checks = bits.ravel()[(np.arange(len(onsets))[:, None] + 128 * np.arange(256)) % PERIOD] > 0
        movie = xr.DataArray(checks.reshape(-1, 16, 16), {"time": onsets}, ("time", "y", "x"))
        spikes = ns.io.read_spikes(path, ["retina", "lgn"], time_units="s")
        for counts in ns.analysis.bin_spikes(spikes, movie.time):
            yield f"{path.name.split('_')[1]} {counts.unit.item()}", movie, counts.values


def bits_per_spike(expected, counts) -> float:
    expected = np.maximum(expected, 0.01 * counts.mean())  # a peer's curve may dip below 0
    gain = counts @ np.log(expected / counts.mean()) - expected.sum() + counts.sum()
    return gain / counts.sum() / np.log(2)


def around_the_field(movie, counts):
    """Return the contrast of the checks near the triggered average's peak."""
    contrast = 2.0 * movie.values - 1
    average = np.tensordot(counts[2:] - counts.mean(), contrast[: len(counts) - 2], 1)
    row, column = np.clip(np.unravel_index(abs(average).argmax(), (16, 16)), RADIUS, 15 - RADIUS)
    return contrast[:, row - RADIUS : row + RADIUS + 1, column - RADIUS : column + RADIUS + 1]


def ours(movie, counts, model):
    return ns.fit(model, movie[: len(counts)], counts).predict(movie).values


def pyret(movie, counts, crop, curve):
    from pyret import filtertools, nonlinearities

    contrast = around_the_field(movie, counts) if crop else 2.0 * movie.values - 1
    average, _ = filtertools.revcorr(contrast[: len(counts)], counts - counts.mean(), LAGS)
    drive = filtertools.linear_response(average[::-1], contrast)
    drive /= drive[: len(counts)].std()
    shape = nonlinearities.Binterp(curve) if curve else nonlinearities.Sigmoid()
    if not curve:  # today's scikit-learn needs each parameter to be an attribute
        vars(shape).update(baseline=0.0, peak=1.0, slope=1.0, threshold=0.0)
    return shape.fit(drive[: len(counts)], counts.astype(float)).predict(drive)


def nemos(movie, counts, ridge):
    import jax
    from nemos.glm import GLM

    near = around_the_field(movie, counts).reshape(len(movie), -1).astype(np.float32)
    design = np.hstack([np.pad(near, ((lag, 0), (0, 0)))[: len(near)] for lag in range(LAGS)])
    model = GLM(
        inverse_link_function=jax.nn.softplus,
        regularizer="Ridge",
        regularizer_strength=ridge,
        solver_name="LBFGS",
    )
    return np.asarray(model.fit(design[: len(counts)], counts.astype(np.float32)).predict(design))


#: Each method, with the settings that it may choose among.
METHODS = {
    "centre-surround": (ours, [("centre-surround",)]),
    "pyret": (pyret, [(crop, curve) for crop in (False, True) for curve in (None, 30, 100)]),
    "nemos": (nemos, [(0.003,), (0.01,), (0.03,)]),
    "linear": (ours, [("linear",)]),
}


def trial(method, movie, counts, settings) -> tuple[float, float]:
    """Return the score on the last fifth, and the processor seconds to fit and predict."""
    cut, started = len(counts) * 4 // 5, time.process_time()
    expected = method(movie, counts[:cut], *settings)
    return bits_per_spike(expected[cut:], counts[cut:]), time.process_time() - started


def choose(method, options, cells):
    """Return the settings that do best within the first four fifths of some cells' runs."""

    def score(settings) -> float:
        cuts = ((movie, counts, len(counts) * 4 // 5) for _, movie, counts in cells)
        return sum(trial(method, m[:cut], c[:cut], settings)[0] for m, c, cut in cuts)

    return max(options, key=score) if len(options) > 1 else options[0]


def experiment(run: Run) -> None:
    cells = list(itertools.islice(recordings(run.size(None, 4000)), run.size(None, 1)))
    names = [
        n for n, (method, _) in METHODS.items() if method is ours or importlib.util.find_spec(n)
    ]
    scores, seconds = {}, {}
    for name in names[: run.size(None, 1)]:
        method, options = METHODS[name]
        # NeMoS is slow to search, so one ridge is chosen for all, on the first pair of cells.
        shared = choose(method, options, cells[:2]) if method is nemos else None
        found = []
        for cell in cells:
            chosen = shared or choose(method, options, [cell])
            found.append(trial(method, *cell[1:], chosen))
            print(name, chosen, np.round(found[-1], 3), flush=True)
        scores[name], seconds[name] = np.transpose(found)
    best = scores["centre-surround"]
    run.report(
        cells=[name for name, _, _ in cells],
        bits_per_spike=scores,
        mean={name: each.mean() for name, each in scores.items()},
        gain_over={name: best.mean() / each.mean() - 1 for name, each in scores.items()},
        wins_over={name: (best > each).sum() for name, each in scores.items()},
        mean_seconds={name: each.mean() for name, each in seconds.items()},
    )
    figure, axes = panels(1, 1, (7, 3))
    for (name, each), marker in zip(scores.items(), "osv^", strict=False):
        axes.plot([name for name, _, _ in cells], each, marker, label=name, markersize=4)
    axes.tick_params("x", rotation=60)
    axes.set_ylabel("bits per spike, last fifth")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    run.show("scores", figure)
    _, movie, counts = cells[0]
    if not run.small:
        run.show("example", ns.plot(ns.fit("centre-surround", movie, counts)))


def findings(numbers: Numbers, check: Check) -> None:
    rows = {
        "centre-surround": "| `centre-surround` |",
        "linear": "| `linear` |",
        "nemos": "9×9 checks, 12 lags |",
        "pyret": "12 lags, fitted nonlinearity |",
    }
    for name, score in numbers["mean"].items():  # the two other packages may not be installed
        check.quoted("fitting.md", rows[name] + " {} |", score)


if __name__ == "__main__":
    main(experiment, findings)
