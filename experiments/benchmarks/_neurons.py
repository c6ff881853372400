"""Populations of individual neurons, beside a matrix product and a loop."""

import itertools

import numpy as np
import xarray as xr
from _rows import row
from scipy import signal

import neurosim as ns
from neurosim.protocols import electrode, orientation_tuning

SIMPLE = ns.GaborCell(rectify=True)


class Subclass(ns.GaborCell):
    pass


class Ridge(ns.Cell):
    """A user's linear cell, which states its kernel."""

    orientation: float = 0.0
    reach = 12

    @property
    def linear_kernel(self):
        y, x = np.mgrid[12:-13:-1, -12:13]
        turn = np.radians(self.orientation)
        across = x * np.cos(turn) + y * np.sin(turn)
        return (1 - across**2 / 9) * np.exp(-(x**2 + y**2) / 18)

    def respond(self, luminance):
        return signal.correlate(luminance, self.linear_kernel[None], "valid")


def scattered(count, cell=SIMPLE, seed=0):
    ranges = {"x": (-25, 25), "y": (-25, 25), "orientation": (0, 360)}
    ranges |= {"sigma": (1.5, 4), "phase": (0, 360)} if isinstance(cell, ns.GaborCell) else {}
    random = np.random.default_rng(seed)
    return ns.Population.from_table(cell, {n: random.uniform(*r, count) for n, r in ranges.items()})


def patches():
    return np.random.default_rng(0).random((500, 97, 97), np.float32)


def neurons():
    shown, thousand, seeds = patches(), scattered(1000), itertools.count(1)
    weights = np.random.default_rng(0).random((97 * 97, 1000), np.float32)
    movie = xr.DataArray(shown, {"time": np.arange(500) / 100}, ("time", "y", "x"))
    filtered = ns.Population.from_cells(map(ns.TemporalFilter, thousand))
    for work, call in {
        "1,000 scattered simple cells, 500 patches of 97×97": lambda: electrode(thousand, shown),
        "the same, built anew": lambda: electrode(scattered(1000, seed=next(seeds)), shown),
        "the same, on a movie through temporal filters": lambda: electrode(filtered, movie),
    }.items():
        row(work, call, "one dense product", lambda: shown.reshape(500, -1) @ weights, 7)
    own, ridges = scattered(1000, Subclass(rectify=True)), scattered(1000, Ridge())
    row(
        "1,000 of an empty subclass of `GaborCell`",
        lambda: electrode(own, shown),
        "its parent",
        lambda: electrode(thousand, shown),
        7,
    )
    row(
        "1,000 of a user's cell with a `linear_kernel`",
        lambda: electrode(ridges, shown),
        "one dense product",
        lambda: shown.reshape(500, -1) @ weights,
        7,
    )
    many = scattered(10_000)
    row(
        "ten times the neurons",
        lambda: electrode(many, shown),
        "the smaller run",
        lambda: electrode(thousand, shown),
        5,
    )
    sharing = scattered(200, ns.CORFCell())
    row(
        "200 scattered CORF cells, 500 patches",
        lambda: electrode(sharing, shown),
        "a loop over them",
        lambda: [electrode(cell, shown) for cell in sharing],
        1,
    )
    row(
        "orientation tuning of 1,000 neurons, each at its optimum",
        lambda: orientation_tuning(thousand, "sine_grating"),
        "a loop over them",
        lambda: [orientation_tuning(cell, "sine_grating") for cell in thousand.cells[::20]],
        1,
        warm_peer=False,
        one_in=20,
    )
