"""A population's responses to the whole stimulus, computed once and kept for every readout."""

import math
from typing import NamedTuple

import numpy as np

from neurosim.core import Population
from neurosim.core._recording import check_dims, compute
from neurosim.core._source import finest_stride, nodes_of, on_grid
from neurosim.core._wiring import has_state
from neurosim.engine._box import Box
from neurosim.engine._graph import total_lag
from neurosim.fitting._data import Shown, grey_frames
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress

#: Maps are averaged onto a lattice of knots. There are at most this many, which bounds the time of
#: the search for places, and fewer if they would take more than these bytes.
_MOST_KNOTS, _FEWEST_KNOTS, _KEPT_BYTES = 300, 25, 1.5e9
_CHUNK_BYTES = 2**27  # of whole maps that are computed at once
_NEGLIGIBLE = 0.01  # of a pool's greatest weight, which it has at 3σ
_ROUNDING = 1e-6  # of the SD of the member that varies most


class Pool(NamedTuple):
    """A Gaussian over the lattice: its centre and its standard deviation, in pixels."""

    row: float
    column: float
    sigma: float


class Knots:
    """Evenly spaced places along y or x, among which a map's samples are shared out linearly."""

    def __init__(self, samples: Array, count: int) -> None:
        #: The row or column of the stimulus at which each sample of a map, and each knot, lies.
        self.samples, self.places = samples, np.linspace(samples[0], samples[-1], count)
        self.spacing = float(np.ptp(samples)) / max(count - 1, 1)
        shares = np.array([np.interp(samples, self.places, each) for each in np.eye(count)])
        self._areas = shares.sum(1)
        #: (knot, sample), with a sum of 1 for each knot.
        self.means = shares / self._areas[:, None]

    def gaussian(self, centre: float, sigma: float) -> Array:
        """Return the weight of each knot, with a sum of 1."""
        weights = np.exp(-((self.places - centre) ** 2) / (2 * sigma**2))
        weights *= (weights > _NEGLIGIBLE * weights.max()) * self._areas
        return (weights / weights.sum()).astype(np.float32)


class BankMaps:
    """Each member's map of each frame, on a lattice, less its mean and in units of its SD."""

    def __init__(self, population: Population, shown: Shown) -> None:
        check_dims({"model": population}, shown.stimulus)
        self.population, self.shown = population, shown
        grey = grey_frames(shown)
        #: Of the stimulus, so that other stimuli can be drawn to match it.
        self.luminance = {
            "mean_luminance": grey.mean(dtype=float),
            "luminance_sd": grey.std(dtype=float),
        }
        self.stride = finest_stride(population)
        self.on_one_grid = on_grid(population, self.stride)
        frames, (height, width) = shown.template.size, shown.stimulus.shape[-2:]
        box = Box.of_image(height, width)
        rows = np.arange(-box.top % self.stride, height, self.stride)
        columns = np.arange(-box.left % self.stride, width, self.stride)
        per_knot = 4 * frames * len(population)
        most = min(_MOST_KNOTS, max(_KEPT_BYTES // per_knot, _FEWEST_KNOTS))
        down, across = _lattice(len(rows), len(columns), most)
        self.rows, self.columns = Knots(rows, down), Knots(columns, across)
        self.spacing = max(self.rows.spacing, self.columns.spacing, self.stride)
        require_memory(per_knot * down * across, "the population's responses", "use fewer members")
        #: (row, column, frame, member)
        self.values = np.empty((down, across, frames, len(population)), np.float32)
        self._record()
        self.means, self.scales = self._standardise()

    def pooled(self, pool: Pool) -> Array:
        """Return the (frame, member) means under one pool."""
        return self.pooled_along(pool.row, np.array([pool.column]), pool.sigma)[0]

    def pooled_along(self, row: float, columns: Array, sigma: float) -> Array:
        """Return the (column, frame, member) means under some pools that lie in one row."""
        down = self.rows.gaussian(row, sigma)
        across = np.array([self.columns.gaussian(column, sigma) for column in columns])
        rows, knots = support(down), support(across.sum(0))
        flat = self.values.reshape(*self.values.shape[:2], -1)
        line = np.array([down[rows] @ flat[rows, knot] for knot in range(knots.start, knots.stop)])
        return (across[:, knots] @ line).reshape(len(columns), *self.values.shape[2:])

    def sample_weights(self, pool: Pool) -> tuple[Array, Array]:
        """Return the weights that a pool gives to each row and each column of a map's samples."""
        return (
            self.rows.gaussian(pool.row, pool.sigma) @ self.rows.means,
            self.columns.gaussian(pool.column, pool.sigma) @ self.columns.means,
        )

    def _record(self) -> None:
        stimulus, interval = self.shown.stimulus, self.shown.interval
        down, across = (each.means.astype(np.float32) for each in (self.rows, self.columns))
        frames, members = self.values.shape[2:]
        size = max(_CHUNK_BYTES // (4 * members * down.shape[1] * across.shape[1]), 1)
        # A chunk of a movie begins with the frames that its cells remember.
        lag = total_lag(nodes_of(self.population), interval) if interval else 0
        size = frames if interval and has_state(self.population) else max(size, 4 * lag)
        for start in progress(range(0, frames, size), "responding", "batch"):
            first = max(start - lag, 0)
            (maps,) = compute([self.on_one_grid], stimulus[first : start + size])
            maps = maps[start - first :]
            is_finite = np.isfinite(maps).all((0, 2, 3))
            if not is_finite.all():
                cell = self.population.cells[is_finite.argmin()]
                raise ValueError(
                    f"a readout needs finite responses, and member {is_finite.argmin()}, a "
                    f"{type(cell).__name__}, gives others; leave it out of the population"
                )
            narrowed = np.tensordot(across, maps, (1, 3))
            self.values[:, :, start : start + size] = np.tensordot(down, narrowed, (1, 3))

    def _standardise(self) -> tuple[Array, Array]:
        """Return the (row, column, member) means that are taken off, and each member's factor."""
        means = self.values.mean(2, dtype=float)
        squares = np.zeros(self.values.shape[-1])
        for row, own in zip(self.values, means, strict=True):
            row -= own[:, None]
            squares += np.einsum("cfm,cfm->m", row, row, dtype=float)
        spreads = np.sqrt(squares / math.prod(self.values.shape[:-1]))
        if not spreads.any():
            raise ValueError("the population responds alike to every frame, so it predicts nothing")
        scales = 1 / np.where(spreads > _ROUNDING * spreads.max(), spreads, np.inf)
        self.values *= scales.astype(np.float32)
        return means, scales


def support(weights: Array) -> slice:
    """Return the stretch outside which some weights are 0."""
    (places,) = np.nonzero(weights)
    return slice(int(places[0]), int(places[-1]) + 1)


def _lattice(height: int, width: int, most: float) -> tuple[int, int]:
    """Return the most knots along y and x that are about equally far apart along both."""
    longest = max(height, width)
    for steps in range(longest - 1, 0, -1):
        down, across = (round((size - 1) * steps / (longest - 1)) + 1 for size in (height, width))
        if down * across <= most:
            return down, across
    return 1, 1
