"""Reading maps between their samples and beyond their borders."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba.extending import register_jitable
from numpy.lib.stride_tricks import sliding_window_view

from neurosim.numerics._arrays import Array, contiguous, dispatched
from neurosim.numerics._compiled import compiled

#: Band-limited interpolation reads this many samples to each side.
SINC_RADIUS = 5
#: Its weights have the least squared error for frequencies up to this, in cycles per sample.
_BAND = 0.3
_STEPS = np.arange(-SINC_RADIUS, SINC_RADIUS + 1)
#: The inverse of the covariance between those samples, for white noise within that band.
_INVERSE_COVARIANCE = np.linalg.inv(np.sinc(2 * _BAND * (_STEPS - _STEPS[:, None])))

#: The sample on each side of some positions, and how far those lie from the first.
_Neighbours: TypeAlias = tuple[Array, Array, Array]


class ShiftedMaps(NamedTuple):
    """A part of some (frame, y, x) maps, at a fractional place, not yet cut out or interpolated."""

    whole: Array
    #: The first row and column, and how many of each the part has.
    window: tuple[int, int, int, int]
    #: How much further the part lies, from 0 up to 1 sample.
    down: float = 0.0
    right: float = 0.0

    @classmethod
    def of(cls, maps: Array) -> "ShiftedMaps":
        """Return the whole of some maps, unshifted."""
        return cls(contiguous(maps), (0, 0, maps.shape[1], maps.shape[2]))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.whole), self.window[2], self.window[3]

    def cut_out(self) -> Array:
        """Return the part itself."""
        top, left, height, width = self.window
        maps = self.whole[
            ..., top : top + height + bool(self.down), left : left + width + bool(self.right)
        ]
        if self.down:
            maps = (1 - self.down) * maps[:, :-1] + self.down * maps[:, 1:]
        if self.right:
            maps = (1 - self.right) * maps[:, :, :-1] + self.right * maps[:, :, 1:]
        return maps

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.cut_out(), dtype=dtype, copy=copy or None)


def cut_out(maps: ShiftedMaps | Array) -> Array:
    """Return maps as an array, whether or not their shift was deferred."""
    return maps.cut_out() if isinstance(maps, ShiftedMaps) else maps


@dispatched
def sinc_shifted(maps: Array, down: float, right: float) -> Array:
    """Read maps under a sample away, as band-limited signals. They lose `SINC_RADIUS` all round.

    The gain is within 0.1% for wavelengths of 3.4 samples and more.
    """
    for axis, shift in ((1, down), (2, right)):
        windows = sliding_window_view(maps, 2 * SINC_RADIUS + 1, axis)
        maps = middle = windows[..., SINC_RADIUS]
        if shift:
            maps = middle.copy()
            for step, weight in enumerate(sinc_weights(shift).tolist()):
                maps += weight * (windows[..., step] - middle)  # a uniform region stays exactly so
    return maps


@compiled
def sinc_weights(shift: float) -> Array:
    """Return the weights, of unit sum, that read a band-limited signal with the least error."""
    weights = (_INVERSE_COVARIANCE * np.sinc(2 * _BAND * (_STEPS - shift))).sum(axis=1)
    return weights / weights.sum()


@dispatched
def interpolate(maps: Array, rows: Array, columns: Array) -> Array:
    """Sample (frame, y, x) maps bilinearly at every pair of fractional row and column."""
    out = np.empty((len(maps), len(rows), len(columns)), maps.dtype)
    places = (_neighbours(each, maps.dtype) for each in (rows, columns))
    _interpolate(np.require(maps, requirements=["C", "W"]), *places, out)
    return out


def _neighbours(positions: Array, dtype: np.dtype[Any]) -> _Neighbours:
    first, second = np.floor(positions), np.ceil(positions)
    return first.astype(np.uint32), second.astype(np.uint32), (positions - first).astype(dtype)


@compiled
def _interpolate(maps: Array, rows: _Neighbours, columns: _Neighbours, out: Array) -> None:
    (above, below, down), (before, after, right) = rows, columns
    line = np.empty(maps.shape[2], maps.dtype)
    for frame in range(len(out)):
        for y in range(len(down)):
            upper, lower, target = maps[frame, above[y]], maps[frame, below[y]], out[frame, y]
            for x in range(len(line)):
                line[x] = upper[x] + down[y] * (lower[x] - upper[x])
            for x in range(len(target)):
                target[x] = line[before[x]] + right[x] * (line[after[x]] - line[before[x]])


@dispatched
def gathered(maps: Array, rows: Array, columns: Array) -> Array:
    """Return (frame, y, x) maps at every pair of some rows and columns."""
    out = np.empty((len(maps), len(rows), len(columns)), maps.dtype)
    # Columns mostly come in order, and a run of them is copied many times as fast as each alone.
    runs = np.flatnonzero(np.diff(columns, prepend=-2, append=-2) != 1)
    _gather(np.require(maps, requirements=["C", "W"]), rows, columns, runs, out)
    return out


@compiled
def _gather(maps: Array, rows: Array, columns: Array, runs: Array, out: Array) -> None:
    for frame in range(len(out)):
        for y in range(len(rows)):
            source, target = maps[frame, rows[y]], out[frame, y]
            for run in range(len(runs) - 1):
                first, start = np.uint64(columns[runs[run]]), np.uint64(runs[run])
                for x in range(np.uint64(runs[run + 1] - runs[run])):
                    target[start + x] = source[first + x]


@register_jitable  # a plain function that compiled loops can call too
def mirrored_indices(start: int, stop: int, size: int) -> Array:
    """Fold the indices from ``start`` to ``stop`` into an axis, mirrored at its ends."""
    indices = (start % (2 * size) + np.arange(stop - start)) % (2 * size)
    return np.minimum(indices, 2 * size - 1 - indices)
