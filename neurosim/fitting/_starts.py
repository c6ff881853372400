"""Where to start fitting a cell, and where else a better optimum may lie."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from neurosim.fitting._family import Family
from neurosim.fitting._locating import influence, profiles
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

#: A distant start must match this much better, so that a near tie keeps the value that was given.
_BETTER = 1.02
_SCATTERED = 8  # cells for each free number


class Starts:
    """Proposes cells to start from, judged by their best correlation with the neuron over lags."""

    def __init__(self, family: Family, lags: int, used: Array) -> None:
        self._family, self._data, self._lags, self._used = family, family.data, lags, used

    def first(self) -> Array:
        """Try each number far from its start, and then the best few cells at every position."""
        family, data = self._family, self._data
        by_place = profiles(influence(data, self._used, products=True))[1]
        peak = data.place(*divmod(int(by_place.argmax()), by_place.shape[1]))
        given = [each.start for each in family.free]
        starts = [np.clip([*given, *place], family.low, family.high) for place in ((0, 0), peak)]
        best = [starts[0], *self._sweep(starts[1])[:3]]
        best += [self._places(each)[0] for each in progress(best, "locating", "map")]
        return self._sweep(max(best, key=self._match))[0]

    def scattered(self, around: Array) -> list[Array]:
        """Change all the numbers at once, and return the best two cells, each at its best place."""
        free, rng = self._family.free, np.random.default_rng(0)
        choices = []
        for each, value in zip(free, around[:-2], strict=True):
            centre = value if math.isnan(each.start) else each.start
            choices.append([value, *each.alternatives(centre)])
        # As in a Latin hypercube, each value of each parameter is tried about equally often.
        count = _SCATTERED * len(free)
        columns = [rng.permutation(np.resize(rng.permutation(each), count)) for each in choices]
        rows = [np.append(row, around[-2:]) for row in sorted(set(zip(*columns, strict=True)))]
        placed = [self._places(each)[0] for each in progress(rows, "looking further", "map")]
        return sorted(placed, key=self._match, reverse=True)[:2]

    def lookalikes(self, numbers: Array) -> Iterator[Array]:
        """Yield cells that respond much like this one: half a wavelength away, or reversed."""
        for index, free in enumerate(self._family.free):
            if free.is_angle:
                turned = numbers.astype(float)
                turned[index] += 180
                here, there = map(self._family.record, (numbers, turned))
                if not np.allclose(here, there, atol=1e-3 * here.std()):
                    yield self._places(turned)[0]
        # The opposite sign comes last, so that of two equal fits the upright one is kept.
        for other in self._places(numbers):
            if np.abs(other - numbers).max() > 1:
                yield other

    def _sweep(self, start: Array) -> list[Array]:
        """Change one number at a time, and return what was tried, the best first."""
        tried = [(self._match(start), start)]
        # Orientation comes first, since nothing else can be judged while it is far off.
        order = sorted(enumerate(self._family.free), key=lambda each: not each[1].is_angle)
        for index, free in progress(order, "finding a start", "parameter"):
            score, base = tried[0]
            if math.isnan(base[index]):  # the parameter is None, so any value is better
                tried[0] = (-math.inf, base)
            else:
                tried[0] = (score + (_BETTER - 1) * abs(score), base)
            for value in free.alternatives(base[index]):
                other = np.where(np.arange(len(base)) == index, value, base)
                tried.append((self._match(other), other))
            tried = [each for each in tried if not math.isnan(each[1][index])]
            if not tried:
                raise ValueError(f"{free.name} is None; give it a value to start from")
            tried.sort(key=lambda each: -each[0])
        return [numbers for _, numbers in tried]

    def _match(self, numbers: Array) -> float:
        return float(np.nan_to_num(self._matches(self._family.record(numbers)).max(), nan=-1e30))

    def _matches(self, responses: Array) -> Array:
        """Correlate (frame, ...) responses with the neuron's, at each lag. NaN if they are flat."""
        spread = responses.std(0)
        by_lag = self._data.reverse_correlation(responses, self._used)[: self._lags]
        return by_lag / np.where(spread > 0, spread, np.nan)

    def _places(self, numbers: Array) -> list[Array]:
        """Move a cell to its best place, its next best, and that where it is most opposed."""
        if self._family.is_placed or np.isnan(self._family.record(numbers)).any():
            return [numbers]
        stimulus = self._data.shown.stimulus
        maps = self._family.placed(np.append(numbers[:-2], [0, 0]))(stimulus)
        by_lag = np.nan_to_num(self._matches(maps.values))
        matches, opposed = by_lag.max(0), -by_lag.min(0)
        order = np.argsort(-matches, axis=None, kind="stable")
        peaks = order[(matches == ndimage.maximum_filter(matches, 3)).flat[order]]
        # One that is under half as good is no rival, however it is adjusted.
        others = [n for n in peaks[1:2] if matches.flat[n] > matches.max() / 2]
        if opposed.max() > matches.max() / 2:
            others.append(opposed.argmax())
        found = []
        for index in (peaks[0], *others):
            at = maps[0, *np.unravel_index(index, matches.shape)]
            row, column = (int(np.argmax(stimulus[d].values == at[d].values)) for d in ("y", "x"))
            found.append(np.append(numbers[:-2], self._data.place(row, column)))
        return found
