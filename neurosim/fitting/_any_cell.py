"""Fitting any cell, by finite differences at the electrode."""

import functools
import math
from collections.abc import Sequence

import cachetools
import numpy as np

from neurosim.core import Cell
from neurosim.fitting._data import Data
from neurosim.fitting._free_parameters import free_numbers, with_values
from neurosim.fitting._locating import influence, profiles
from neurosim.fitting._model import Measure, Model, Unknown, Values, summed_cell
from neurosim.fitting._scoring import descend
from neurosim.fitting._signal import Signal
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress
from neurosim.protocols import electrode

_STEP = 0.005  # of a parameter's scale; well above the rounding of single precision
_MOST_MOVES = 4
_BETTER = 1.02  # how much more a distant start must explain


class AnyCell(Model):
    """A cell at some position, then a time course if it has none, and then a nonlinearity.

    Its unknowns ``cell`` are the free numbers, and then x and y.
    """

    def __init__(
        self, data: Data, cell: Cell, free: Sequence[str], position: tuple[float, float] | None
    ) -> None:
        super().__init__(data)
        self._given, self._free = cell, free_numbers(cell, free)
        self._basis = np.ones((1, 1)) if cell.total_memory else data.basis
        self._recorded: dict[bytes, Array] = cachetools.LRUCache(4 * len(self._free) + 16)
        height, width = data.frames.shape[1:]
        corners = np.array([data.place(height - 1, 0), data.place(0, width - 1)], float)
        self._is_placed = position is not None
        if position is not None:
            offset = [each.value for each in self.position(*data.origin).values()]
            place = np.subtract(position, offset)
            if (place < corners[0]).any() or (place > corners[1]).any():
                raise ValueError(f"fit.position lies outside the stimulus (got {position})")
            corners = np.array([place, place])
        self._low, self._high = np.array([*(f.bounds for f in self._free), *corners.T]).T

    def train(self, used: Array) -> bool:
        data, start = self.data, self._search(used)
        self.add("cell", start, Unknown(start, 30 * self._scales(start), self._low, self._high))
        response = self._record(start)
        if not response.std() > 0:
            raise ValueError(
                f"{type(self._given).__name__} responds alike to every frame, or with NaN, at "
                "every start that was tried; give it parameters at which the stimulus drives it"
            )
        self._mean, self._spread = response.mean(), response.std()
        by_lag = data.triggered(response, used)[: len(self._basis)]
        is_rate = data.noise == "poisson" and self._given.units == data.units
        self.has_output = not (is_rate and np.abs(by_lag).argmax() == 0)
        if self.has_output:
            self.add("course", np.linalg.pinv(self._basis) @ by_lag, Unknown(0, 10))
            self.values["course"] *= 1.5 / (self.drive(self.values).value.std() or 1)
            self.add_output(used, self.drive(self.values).value)
        return descend(self, used)

    def refine(self, used: Array) -> bool:
        return descend(self, used)

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        response = self._response(values["cell"], with_slopes)
        scaled = response.through((response.value - self._mean) / self._spread, 1 / self._spread)
        return scaled.filtered("course", values["course"], self._basis, with_slopes)

    def expected(self, values: Values, with_slopes: bool = False) -> Signal:
        if self.has_output:
            return super().expected(values, with_slopes)
        rate = self._response(values["cell"], with_slopes)
        return rate.through(rate.value * self.data.exposure, np.array(self.data.exposure))

    def cell(self) -> Cell:
        placed = self._placed(self.values["cell"])
        if not self.has_output:
            return placed
        course = self._basis @ self.values["course"] / self._spread
        return self.output_cell(
            summed_cell(self.data, [placed], [course], -course.sum() * self._mean)
        )

    def measures(self, values: Values) -> dict[str, Measure]:
        *numbers, x, y = values["cell"]
        own = {
            f.name: Measure(value % 360, "deg", period=360)
            if f.is_angle
            else Measure(value, f.rule.units or "1", *f.bounds)
            for f, value in zip(self._free, numbers, strict=True)
        }
        row, column = self.data.origin
        added = {} if self._is_placed else self.position(row - y, column + x)
        added |= self.output_measures(values) if self.has_output else {}
        return own | {f"fitted_{n}" if n in own else n: each for n, each in added.items()}

    def time_courses(self) -> dict[str, Array]:
        if len(self._basis) == 1 or not self.has_output:
            return {}
        return {"cell": self._basis @ self.values["course"] / self._spread}

    def _placed(self, numbers: Array) -> Cell:
        cell, (x, y) = with_values(self._given, self._free, list(numbers[:-2])), numbers[-2:]
        return cell.shifted(x, y) if x or y else cell

    def _record(self, numbers: Array) -> Array:
        """Return the response in each frame, or NaN for numbers that the cell refuses."""
        if (key := numbers.tobytes()) not in self._recorded:
            try:
                cell = self._placed(numbers)
                # A wild step could ask for a field so large that it takes hours.
                limit = 4 * (self._given.total_reach + max(self.data.frames.shape[1:])) + 16
                is_valid = cell.total_reach <= limit
            except ValueError:
                is_valid = False
            self._recorded[key] = (
                electrode(cell, self.data.shown.stimulus).values.astype(float)
                if is_valid
                else np.full(len(self.data.frames), np.nan)
            )
        return self._recorded[key]

    def _scales(self, numbers: Array) -> Array:
        return np.array([*(f.scale(v) for f, v in zip(self._free, numbers, strict=False)), 4, 4])

    def _response(self, numbers: Array, with_slopes: bool) -> Signal:
        here = self._record(numbers)
        if not with_slopes:
            return Signal(here)
        slopes = np.zeros((len(numbers), len(here)), np.float32)
        for index, size in enumerate(_STEP * self._scales(numbers)):
            for step in (size, -size):
                moved = numbers.copy()
                moved[index] += step
                is_within = self._low[index] <= moved[index] <= self._high[index]
                if is_within and np.isfinite(there := self._record(moved)).all():
                    slopes[index] = (there - here) / step
                    break
        return Signal(here, {"cell": slopes})

    def _search(self, used: Array) -> Array:
        """Try each number far from its start, and then the best few cells at every position."""
        by_place = profiles(influence(self.data, used, products=True))[1]
        peak = self.data.place(*divmod(int(by_place.argmax()), by_place.shape[1]))
        given = [each.start for each in self._free]
        starts = [np.clip([*given, *place], self._low, self._high) for place in ((0, 0), peak)]
        if self._is_placed:
            return self._sweep(self._sweep(starts[0], used)[0], used)[0]
        match = functools.partial(self._match, used=used)
        best = [starts[0], *self._sweep(starts[1], used)[:3]]
        angles = [n for n, each in enumerate(self._free) if each.is_angle]
        found = starts[0]
        for attempt in range(_MOST_MOVES):
            moved = [self._best_place(each, used) for each in progress(best, "locating", "map")]
            winner = max(best + moved, key=match)
            if attempt and match(winner) <= _BETTER * match(found):
                break
            found = self._sweep(winner, used)[0]
            # Half a wavelength away, a field of the opposite polarity fits nearly as well.
            best = [found, *(found + 180 * (np.arange(len(found)) == n) for n in angles[:1])]
        return found

    def _sweep(self, start: Array, used: Array) -> list[Array]:
        """Change one number at a time, and return what was tried, the best first."""
        tried = [(self._match(start, used), start)]
        # Orientation comes first, since nothing else can be judged while it is far off.
        order = sorted(enumerate(self._free), key=lambda each: not each[1].is_angle)
        for index, free in progress(order, "finding a start", "parameter"):
            score, base = tried[0]
            is_unset = math.isnan(base[index])
            tried[0] = (-math.inf if is_unset else score + (_BETTER - 1) * abs(score), base)
            for value in free.others(base[index]):
                other = np.where(np.arange(len(base)) == index, value, base)
                tried.append((self._match(other, used), other))
            tried = [each for each in tried if not math.isnan(each[1][index])]
            if not tried:
                raise ValueError(f"{free.name} is None; give it a value to start from")
            tried.sort(key=lambda each: -each[0])
        return [numbers for _, numbers in tried]

    def _match(self, numbers: Array, used: Array) -> float:
        return float(self._matches(self._record(numbers), used))

    def _matches(self, responses: Array, used: Array) -> Array:
        """Correlate (frame, ...) responses with the neuron's, at the best lag."""
        spread = responses.std(0)
        best = self.data.triggered(responses, used)[: len(self._basis)].max(0)
        return np.where(spread > 0, best / np.where(spread > 0, spread, 1), -1e30)

    def _best_place(self, numbers: Array, used: Array) -> Array:
        if np.isnan(self._record(numbers)).any():
            return numbers
        stimulus = self.data.shown.stimulus
        maps = self._placed(np.append(numbers[:-2], [0, 0]))(stimulus)
        matches = self._matches(maps.values, used)
        best = maps[0, *np.unravel_index(matches.argmax(), matches.shape)]
        row, column = (int(np.argmax(stimulus[d].values == best[d].values)) for d in ("y", "x"))
        return np.append(numbers[:-2], self.data.place(row, column))
