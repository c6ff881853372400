"""Fitting a function to one curve from several starts, with each response weighed by its noise."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from neurosim.analysis._noise import passes_f_test
from neurosim.analysis._samples import FLAT, SILENT, CurveSample, UndefinedError
from neurosim.analysis.fits._squared_error import SquaredError
from neurosim.numerics._arrays import Array

#: Stands for the units of the response, in which a parameter scales with the data.
RESPONSE = "response"

# Without trials, SciPy refines the best few starts one at a time, each for a few rounds.
_REFINED_STARTS = 4
_ROUNDS = 4
_SETTLED = 1e-3  # the share of the squared error that one more round may still remove
# With trials, the best few starts are refined together.
_STARTS_TOGETHER = 6
_STEPS_TOGETHER = 60
_SETTLED_TOGETHER = 5e-4  # of the cost of a fit to trials, in which a standard error is worth 1
_STEP = 1e-7  # of a parameter, for derivatives


class Parameter(NamedTuple):
    """The units and bounds of a fitted parameter."""

    units: str = "1"
    lower: float = -np.inf
    upper: float = np.inf
    #: After which it repeats, if it is an angle.
    period: float = np.inf
    #: Whether it is a response in itself, which cannot be negative if the responses are rates.
    is_level: bool = False
    #: The greatest size that an estimate may have, for where trials cannot bound it. Its interval
    #: may pass this.
    plausible: float = np.inf


@dataclass(frozen=True)
class Function:
    """A function to fit. ``x`` is (stimulus dim, sample), and ``y`` is scaled to peak at ±1."""

    parameters: Mapping[str, Parameter]
    #: ``predict(x, *parameters)``, where each parameter may be a column of values.
    predict: Callable[..., Array]
    #: ``starts(x, y)`` gives parameters to start from.
    starts: Callable[[Array, Array], Iterable[Sequence[float]]]
    #: Picks one among equivalent sets of parameters, such as angles a turn apart.
    canonical: Callable[..., Sequence[float]] = lambda *values: values
    #: Gives the values that follow from the parameters, which it takes by name.
    derive: Callable[..., Mapping[str, float]] = lambda **values: {}
    #: Whether it is added to the blank, having no baseline of its own.
    on_blank: bool = False


class Solution:
    """The best fit of a function to a sample.

    A blank that has trials is fitted too, as a last parameter with a last residual of its own, so
    that its noise reaches the intervals.
    """

    def __init__(self, function: Function, sample: CurveSample) -> None:
        self.function, self.sample = function, sample
        #: What a reader of the parameters must know.
        self.remark = ""
        count = len(function.parameters)
        if len(sample.y) <= count:
            raise UndefinedError(f"{count} parameters need more than {len(sample.y)} responses")
        self.blank = sample.blank if function.on_blank else np.zeros(1)
        self._evoked = sample.y - self.blank
        self.scale = np.abs(self._evoked).max()
        if not sample.y.any():
            raise UndefinedError(SILENT)
        if np.ptp(self._evoked) <= FLAT * np.abs(sample.y).max():
            raise UndefinedError("the responses are flat")
        noisy_blank = function.on_blank and sample.noise and np.isfinite(sample.blank_repeats)
        self.parameters = list(function.parameters.values())
        if noisy_blank:
            self.parameters.append(Parameter(RESPONSE))
        self.lower = np.array([each.lower for each in self.parameters], float)
        self.upper = np.array([each.upper for each in self.parameters], float)
        if not (sample.is_signed or sample.known.get("is_exact")):
            self.lower[[each.is_level for each in self.parameters]] = 0
        self.scales = np.array([self.scale if p.units == RESPONSE else 1 for p in self.parameters])
        self.freedom = len(sample.y) - count
        with np.errstate(all="ignore"):  # trial steps may overflow, and are then rejected
            self.values = np.array(self._search())
        self.values[:count] = function.canonical(*self.values[:count])
        self.cost = float(np.sum(self.residuals(self.values) ** 2))

    @property
    def named(self) -> dict[str, float]:
        """The parameters, in their own units."""
        return dict(zip(self.function.parameters, self.scales * self.values, strict=False))

    @property
    def dispersion(self) -> float:
        """The variance of a residual. With trials it is near 1, unless the function fits badly."""
        within = self.sample.noise.freedom if self.sample.noise else 0
        return (within + self.cost) / (within + self.freedom)

    def evoked(self, x: Array, values: Array) -> Array:
        """Return the responses above the recorded blank, for one or more sets of parameters."""
        count = len(self.function.parameters)
        columns = [values[..., number, None] for number in range(values.shape[-1])]
        evoked = self.function.predict(x, *columns[:count])
        if len(columns) > count:  # the last parameter is the error of the blank
            evoked = evoked + columns[count]
        return self.scale * evoked

    def residuals(self, values: Array) -> Array:
        """Return the errors whose sum of squares is least at the best parameters."""
        errors = self._errors(self.evoked(self.sample.x, values))
        if not self.sample.noise or len(self.parameters) == len(self.function.parameters):
            return errors
        blank = self.blank.mean()
        expected = blank + self.scale * values[..., -1:]
        own = self.sample.noise.residuals(expected, blank, self.sample.blank_repeats)
        return np.concatenate([errors, own], -1)

    def jacobian(self, values: Array) -> Array:
        """Return the (residual, parameter) derivatives."""
        steps = _STEP * np.maximum(np.abs(values), np.where(self.lower > 0, 0, 0.1))
        errors = self.residuals(np.vstack([values, values + np.diag(steps)]))
        return ((errors[1:] - errors[0]) / steps[:, None]).T

    def improves_on(self, cost: float, extra: int, chance: float) -> bool:
        """Say whether this beats a fit that has ``extra`` fewer parameters by more than luck."""
        freedom = self.freedom + (self.sample.noise.freedom if self.sample.noise else 0)
        least = 0 if self.sample.noise else (0.1 * FLAT) ** 2  # rounding is no evidence
        return passes_f_test(cost - self.cost, extra, max(self.dispersion, least), freedom, chance)

    def beats_a_constant(self, chance: float) -> bool:
        """Say whether this fits better than a flat line, by an F-test at the level ``chance``."""
        level = np.average(self._evoked, weights=self.sample.repeats)
        cost = float(np.sum(self._errors(np.full_like(self._evoked, level)) ** 2))
        if self.sample.noise:  # a shift of the whole curve hides none of its shape
            cost = self.cost + (cost - self.cost) / max(self.sample.noise.unshared, 1e-9)
        return self.improves_on(cost, len(self.function.parameters) - 1, chance)

    def _errors(self, evoked: Array) -> Array:
        if self.sample.noise:
            return self.sample.noise.residuals(
                evoked + self.blank, self.sample.y, self.sample.repeats
            )
        return (evoked - self._evoked) / self.scale

    def starts(self) -> Array:
        """Return rows of parameters to start from."""
        given = np.array(
            list(self.function.starts(self.sample.x, self._evoked / self.scale)), float
        )
        starts = np.pad(given, [(0, 0), (0, len(self.parameters) - given.shape[1])])
        return starts.clip(self.lower, self.upper)

    def _search(self) -> Array:
        starts = self.starts()
        costs = np.sum(self.residuals(starts) ** 2, -1)
        order = [each for each in np.argsort(costs, kind="stable") if np.isfinite(costs[each])]
        if self.sample.noise and order:
            return self._descend(starts[order[:_STARTS_TOGETHER]])
        tries = [self._refine(starts[each]) for each in order[:_REFINED_STARTS]]
        converged = [each for each in tries if each is not None]
        if not converged:
            raise UndefinedError("the fit did not converge")
        return min(converged, key=lambda each: each.cost).x

    def _descend(self, starts: Array) -> Array:
        """Refine a fit to trials, which needs less precision than SciPy spends time on."""
        most = np.array([each.plausible for each in self.parameters])
        lower, upper = np.maximum(self.lower, -most), np.minimum(self.upper, most)
        error = SquaredError(self.residuals, lower, upper)
        found = error.minimise(error.point(starts), _SETTLED_TOGETHER, _STEPS_TOGETHER)
        return error.values(found.points[found.costs.argmin()])

    def _refine(self, start: Array) -> Any:
        from scipy.optimize import least_squares

        # Along a valley with no lowest point, the parameters drift on after the curve has settled.
        cost, bounds = np.inf, (self.lower, self.upper)
        for _ in range(_ROUNDS):
            found = least_squares(
                self.residuals,
                start,
                self.jacobian,
                bounds,
                ftol=1e-8,
                x_scale="jac",
                max_nfev=200,
            )
            if found.success or found.cost > (1 - _SETTLED) * cost:
                return found
            start, cost = found.x, found.cost
        return None
