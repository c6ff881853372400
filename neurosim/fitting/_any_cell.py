"""Fitting any cell, by finite differences at the electrode and from several starts."""

import copy
from typing import Self

import numpy as np

from neurosim.core import Cell
from neurosim.fitting._family import Family
from neurosim.fitting._fisher_scoring import MOST_STEPS, descend
from neurosim.fitting._likelihood import misfit
from neurosim.fitting._locating import missed_share
from neurosim.fitting._model import Model, ReportedValue, Unknown, Values, summed_cell
from neurosim.fitting._signal import Signal
from neurosim.fitting._starts import Starts
from neurosim.numerics._arrays import Array

_MOST_MOVES = 4
_TIE = 4.0  # of log likelihood, within which the data do not choose between two optima
_SAME = 1.0  # of expected log likelihood, within which two cells are one
_MOST_MISSED = 0.5  # of the variance that the cell explains


class AnyCell(Model):
    """A cell at some position, then a time course if it has none, and then a nonlinearity.

    Its unknowns ``cell`` are the numbers of its family.
    """

    def __init__(self, family: Family) -> None:
        super().__init__(family.data)
        self._family = family
        self._basis = np.ones((1, 1)) if family.given.total_memory else self.data.basis
        self._converged = False
        #: The other optima that came close to this one.
        self._rivals: list[Self] = []

    def train(self, used: Array) -> bool:
        starts = Starts(self._family, len(self._basis), used)
        if not self._begin(starts.first(), used):
            raise ValueError(
                f"{type(self._family.given).__name__} responds alike to every frame, or with NaN, "
                "at every start that was tried; give it parameters at which the stimulus drives it"
            )
        self._converged = descend(self, used)
        for start in starts.scattered(self.values["cell"]):
            self._challenge(start, used)
        for _ in range(_MOST_MOVES):
            # Each is tried, even after one has won.
            if not sum(self._challenge(s, used) for s in starts.lookalikes(self.values["cell"])):
                break
        else:
            self._converged = False
        self._family.is_two_sided = True  # the search could be rough, but not the intervals
        return self._converged

    def refine(self, used: Array) -> bool:
        self._converged = descend(self, used)
        rivals, self._rivals = self._rivals, []
        for rival in rivals:
            rival._converged = descend(rival, used)
            self._keep_better(rival, used)
        return self._converged

    def rivals(self) -> list[dict[str, ReportedValue]]:
        used = self.data.usable
        tied = (each for each in self._rivals if self._lead(each, used) < _TIE)
        return [each.measures(each.values) for each in tied if self._differs(each, used)]

    def doubt(self) -> str:
        if self._family.is_placed and not self._family.free:
            return ""
        missed = missed_share(self.data, self.expected(self.values).value)
        return "the cell misses much of the receptive field" * (missed > _MOST_MISSED)

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        response = self._family.response(values["cell"], with_slopes)
        scaled = response.through((response.value - self._mean) / self._spread, 1 / self._spread)
        return scaled.filtered("course", values["course"], self._basis, with_slopes)

    def expected(self, values: Values, with_slopes: bool = False) -> Signal:
        if self.has_output:
            return super().expected(values, with_slopes)
        rate = self._family.response(values["cell"], with_slopes)
        return rate.through(rate.value * self.data.exposure, np.array(self.data.exposure))

    def cell(self) -> Cell:
        placed = self._family.placed(self.values["cell"])
        if not self.has_output:
            return placed
        course = self._basis @ self.values["course"] / self._spread
        return self.output_cell(
            summed_cell(self.data, [placed], [course], -course.sum() * self._mean)
        )

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        *numbers, x, y = values["cell"]
        own = {
            f.name: ReportedValue(value % 360, "deg", period=360)
            if f.is_angle
            else ReportedValue(value, f.rule.units or "1", *f.bounds)
            for f, value in zip(self._family.free, numbers, strict=True)
        }
        row, column = self.data.origin
        added = {} if self._family.is_placed else self.position(row - y, column + x)
        added |= self.output_measures(values) if self.has_output else {}
        return own | {f"fitted_{n}" if n in own else n: each for n, each in added.items()}

    def time_courses(self) -> dict[str, Array]:
        if len(self._basis) == 1 or not self.has_output:
            return {}
        return {"cell": self._basis @ self.values["course"] / self._spread}

    def _begin(self, start: Array, used: Array) -> bool:
        """Set every unknown for one cell, unless the stimulus does not drive it."""
        data, family = self.data, self._family
        response = family.record(start)
        if not response.std() > 0:
            return False
        self.add("cell", start, Unknown(start, 30 * family.scales(start), family.low, family.high))
        self._mean, self._spread = response.mean(), response.std()
        by_lag = data.reverse_correlation(response, used)[: len(self._basis)]
        is_rate = data.noise == "poisson" and family.given.units == data.units
        self.has_output = not (is_rate and np.abs(by_lag).argmax() == 0)
        if self.has_output:
            self.add("course", np.linalg.pinv(self._basis) @ by_lag, Unknown(0, 10))
            self.values["course"] *= 1.5 / (self.drive(self.values).value.std() or 1)
            self.add_output(used, self.drive(self.values).value)
        return True

    def _challenge(self, start: Array, used: Array) -> bool:
        """Descend from another start for as long as it may catch up. Say whether it won."""
        rival = type(self)(self._family)
        if not rival._begin(start, used) or rival.has_output != self.has_output:
            return False
        lead = self._lead(rival, used)
        for _ in range(MOST_STEPS // 2):
            rival._converged = descend(rival, used, steps=2)
            before, lead = lead, self._lead(rival, used)
            if not lead < _TIE + 3 * (before - lead):
                return False
            if rival._converged or (abs(lead) < _SAME and not self._differs(rival, used)):
                break
        return self._keep_better(rival, used)

    def _keep_better(self, rival: Self, used: Array) -> bool:
        """Become the better of two optima, remember the other, and say whether that was a move."""
        if not self._differs(rival, used):
            return False
        if (lead := self._lead(rival, used)) < 0:
            rivals, loser = self._rivals, copy.copy(self)
            vars(self).update(vars(rival), _rivals=rivals)
            rival, loser._rivals = loser, []
        self._rivals = [r for r in (*self._rivals, rival) if self._lead(r, used) < 3 * _TIE]
        return lead < -_SAME

    def _lead(self, rival: Self, used: Array) -> float:
        """Return by how much this fit is the likelier, allowing for noise beyond Poisson's."""
        own, other = (misfit(self.data, m.expected(m.values).value, used) for m in (self, rival))
        better = min(own, other, key=lambda each: each.loss)
        dispersion = np.mean(better.slope[used] ** 2 / better.curvature[used])
        return float((other.loss - own.loss) / max(dispersion, 1))

    def _differs(self, rival: Self, used: Array) -> bool:
        """Say whether two fits lie apart or respond differently.

        Their other numbers cannot tell, since turned half round, many a cell is the same.
        """
        if np.abs(self.values["cell"] - rival.values["cell"])[-2:].max() > 1:
            return True
        own, other = (each.expected(each.values).value for each in (self, rival))
        return bool(misfit(self.data, own, used).curvature @ (own - other) ** 2 / 2 > _SAME)
