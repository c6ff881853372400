"""The cells that a fit may choose among, each recorded at the electrode."""

from collections.abc import Iterator, Sequence
from itertools import islice

import cachetools
import numpy as np

from neurosim.core import Cell
from neurosim.core._free_parameters import free_numbers, with_values
from neurosim.fitting._data import Data
from neurosim.fitting._signal import Signal
from neurosim.numerics._arrays import Array
from neurosim.protocols import electrode

_STEP = 0.005  # of a parameter's scale; well above the rounding of single precision
_POSITION_SCALE = 4  # pixels


class Family:
    """All the cells that differ from a given one only in its free parameters and its position.

    A vector of ``numbers`` picks one: the free parameters, and then x and y from the electrode.
    """

    def __init__(
        self, data: Data, cell: Cell, free: Sequence[str], position: tuple[float, float] | None
    ) -> None:
        self.data, self.given, self.free = data, cell, free_numbers(cell, free)
        self.is_placed = position is not None
        #: Whether slopes take a step each way, for twice the runs.
        self.is_two_sided = False
        self._recorded: dict[bytes, Array] = cachetools.LRUCache(4 * len(self.free) + 16)
        height, width = data.frames.shape[1:]
        corners = np.array([data.place(height - 1, 0), data.place(0, width - 1)], float)
        if position is not None:
            (x, right, _), (y, up, _) = map(data.labelling, "xy")
            place = (np.subtract(position, [x, y]) / [right, up]).round(9)
            if (place < corners[0]).any() or (place > corners[1]).any():
                raise ValueError(f"fit.position lies outside the stimulus (got {position})")
            corners = np.array([place, place])
        self.low, self.high = np.array([*(f.bounds for f in self.free), *corners.T]).T

    def placed(self, numbers: Array) -> Cell:
        cell, (x, y) = with_values(self.given, self.free, list(numbers[:-2])), numbers[-2:]
        return cell.shifted(x, y) if x or y else cell

    def record(self, numbers: Array) -> Array:
        """Return the response in each frame, or NaN for numbers that the cell refuses."""
        key = numbers.tobytes()
        if key not in self._recorded:
            self._recorded[key] = self._run(numbers)
        return self._recorded[key]

    def _run(self, numbers: Array) -> Array:
        try:
            cell = self.placed(numbers)
            # A wild step could ask for a field so large that it takes hours.
            limit = 4 * (self.given.total_reach + max(self.data.frames.shape[1:])) + 16
            is_valid = cell.total_reach <= limit
        except ValueError:
            is_valid = False
        if not is_valid:
            return np.full(len(self.data.frames), np.nan)
        return electrode(cell, self.data.shown.stimulus).values.astype(float)

    def scales(self, numbers: Array) -> Array:
        """Return the size of a substantial change in each number."""
        own = [free.scale(value) for free, value in zip(self.free, numbers[:-2], strict=True)]
        return np.array([*own, _POSITION_SCALE, _POSITION_SCALE])

    def response(self, numbers: Array, with_slopes: bool) -> Signal:
        """Return the response, and if asked its slopes by finite differences."""
        here = self.record(numbers)
        if not with_slopes:
            return Signal(here)
        slopes = np.zeros((len(numbers), len(here)), np.float32)
        for index, size in enumerate(_STEP * self.scales(numbers)):
            sides = 2 if self.is_two_sided else 1
            found = list(islice(self._differences(numbers, index, size), sides))
            if found:
                # A response may jump, as a product does when one input falls silent. The gentler
                # side is then the slope; the other would pass for a great deal of evidence.
                slopes[index] = np.where(abs(found[0]) <= abs(found[-1]), found[0], found[-1])
        return Signal(here, {"cell": slopes})

    def _differences(self, numbers: Array, index: int, size: float) -> Iterator[Array]:
        """Yield the forward and then the backward slope, of those that the cell allows."""
        for step in (size, -size):
            moved = numbers.copy()
            moved[index] += step
            if not self.low[index] <= moved[index] <= self.high[index]:
                continue
            there = self.record(moved)
            if np.isfinite(there).all():
                yield (there - self.record(numbers)) / step
