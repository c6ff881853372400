"""Reading maps between their samples and beyond their borders."""

from typing import Any, NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array


class ShiftedMaps(NamedTuple):
    """(frame, y, x) maps read a fraction of a sample down and to the right, not yet interpolated.

    ``maps`` has one spare row if ``down`` is not 0, and one spare column if ``right`` is not 0.
    """

    maps: Array
    down: float
    right: float

    @property
    def shape(self) -> tuple[int, int, int]:
        frames, height, width = self.maps.shape
        return frames, height - bool(self.down), width - bool(self.right)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        maps = self.maps
        if self.down:
            maps = (1 - self.down) * maps[:, :-1] + self.down * maps[:, 1:]
        if self.right:
            maps = (1 - self.right) * maps[:, :, :-1] + self.right * maps[:, :, 1:]
        return np.array(maps, dtype=dtype, copy=copy or None)


def interpolate(maps: Array, rows: Array, columns: Array) -> Array:
    """Sample (frame, y, x) maps bilinearly at every pair of fractional row and column."""
    for axis, positions in ((1, rows[:, None]), (2, columns)):
        below = np.floor(positions)
        fraction = (positions - below).astype(maps.dtype)
        first = maps.take(below.astype(int).ravel(), axis)
        second = maps.take(np.ceil(positions).astype(int).ravel(), axis)
        maps = first + fraction * (second - first)
    return maps


def mirrored_indices(start: int, stop: int, size: int) -> Array:
    """Fold the indices from ``start`` to ``stop`` into an axis, mirrored at its ends."""
    indices = np.arange(start, stop) % (2 * size)
    return np.minimum(indices, 2 * size - 1 - indices)
