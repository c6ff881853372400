"""One candidate in the fit of a user's cell: the model that descends from a single start."""

import numpy as np

from neurosim.core import Cell
from neurosim.fitting._family import Family
from neurosim.fitting._model import (
    START_DRIVE_SD,
    Model,
    ReportedValue,
    Unknown,
    Values,
    summed_cell,
)
from neurosim.fitting._signal import Signal
from neurosim.numerics._arrays import Array

#: The SD of each parameter's prior, in units of its scale. It is wide, so that the data decide.
_PRIOR_WIDTH = 30


class Candidate(Model):
    """A cell at some position, then a time course if it has none, and then a nonlinearity.

    The unknowns ``cell`` are the cell's free parameters, followed by x and y. A cell that already
    gives a firing rate with the right latency gets no time course and no nonlinearity.
    """

    def __init__(self, family: Family) -> None:
        super().__init__(family.data)
        self.family = family
        #: The (lag, knot) basis of the time course. A cell with its own memory gets only a gain.
        self.basis = np.ones((1, 1)) if family.given.total_memory else self.data.basis
        self.converged = False

    def begin(self, start: Array, used: Array) -> bool:
        """Give every unknown its first value. Return False if the stimulus does not drive it."""
        data, family = self.data, self.family
        response = family.record(start)
        if not response.std() > 0:  # also if it is NaN
            return False
        prior_sd = _PRIOR_WIDTH * family.scales(start)
        self.add("cell", start, Unknown(start, prior_sd, family.low, family.high))
        self._response_mean, self._response_sd = response.mean(), response.std()

        by_lag = data.reverse_correlation(response, used)[: len(self.basis)]
        is_rate = data.noise == "poisson" and family.given.units == data.units
        needs_delay = np.abs(by_lag).argmax() > 0
        self.has_output = bool(needs_delay or not is_rate)
        if self.has_output:
            self.add("course", np.linalg.pinv(self.basis) @ by_lag, Unknown(0, 10))
            self.values["course"] *= START_DRIVE_SD / (self.drive(self.values).value.std() or 1)
            self.add_output(used, self.drive(self.values).value)
        return True

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        response = self.family.response(values["cell"], with_slopes)
        z_scores = (response.value - self._response_mean) / self._response_sd
        standardised = response.through(z_scores, 1 / self._response_sd)
        return standardised.filtered("course", values["course"], self.basis, with_slopes)

    def expected(self, values: Values, with_slopes: bool = False) -> Signal:
        if self.has_output:
            return super().expected(values, with_slopes)
        rate = self.family.response(values["cell"], with_slopes)
        return rate.through(rate.value * self.data.exposure, np.array(self.data.exposure))

    def cell(self) -> Cell:
        placed = self.family.placed(self.values["cell"])
        if not self.has_output:
            return placed
        course = self._time_course()
        bias = -course.sum() * self._response_mean
        return self.output_cell(summed_cell(self.data, [placed], [course], bias))

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        *numbers, x, y = values["cell"]
        own = {}
        for free, value in zip(self.family.free, numbers, strict=True):
            if free.is_angle:
                own[free.name] = ReportedValue(value % 360, "deg", period=360)
            else:
                own[free.name] = ReportedValue(value, free.rule.units or "1", *free.bounds)
        added: dict[str, ReportedValue] = {}
        if not self.family.is_placed:
            row, column = self.data.origin
            added |= self.position(row - y, column + x)
        if self.has_output:
            added |= self.output_measures(values)
        # The cell may have a parameter of the same name, such as its own gain.
        return own | {f"fitted_{n}" if n in own else n: each for n, each in added.items()}

    def time_courses(self) -> dict[str, Array]:
        if len(self.basis) == 1 or not self.has_output:
            return {}
        return {"cell": self._time_course()}

    def _time_course(self) -> Array:
        """Return the weight of the cell's response at each lag."""
        return self.basis @ self.values["course"] / self._response_sd
