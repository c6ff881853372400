"""Fitting every curve of a recording, judging each fit, and labelling the results."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._reasons import mergeable
from neurosim.analysis._responses import is_exact, mean_of, moments, provenance, remaining_coords
from neurosim.analysis._samples import CurveSample, each_sample, stacked, stimulus_values
from neurosim.analysis._units import SecondUnit, find_second_units, in_second_units
from neurosim.analysis.fits._intervals import intervals
from neurosim.analysis.fits._least_squares import RESPONSE, Function, Solution
from neurosim.numerics._arrays import Array

_STATISTICS = {"r_squared": "r²", "aicc": "corrected Akaike information criterion"}
_CLOSE_FIT = 0.9  # r², above which a fit without trials keeps its parameters, significant or not


class _Outcome(NamedTuple):
    """What is reported of the fit to one curve."""

    values: dict[str, float]
    intervals: dict[str, Array]
    evoked: Array
    reason: str


def fit(
    name: str,
    function: Function,
    recorded: xr.Dataset,
    dims: Sequence[Hashable],
    *,
    derived: Mapping[str, str] | None = None,
    solve: Callable[[CurveSample], Solution] | None = None,
    second_units: dict[str, SecondUnit] | None = None,
) -> xr.Dataset:
    """Fit each curve or surface along ``dims``.

    ``derived`` has the units of what follows from the parameters. ``solve`` may choose another
    function for a curve, whose extra parameters are among those.
    """
    x = stimulus_values(recorded, dims)
    # Among the many places of a map, noise alone will offer a good one.
    chance = 0.01 / (x.shape[1] if set(dims) == {"y", "x"} else 1)

    def fit_one(sample: CurveSample) -> _Outcome:
        return _judged(solve(sample) if solve else Solution(function, sample), x, chance)

    outcomes, failures = each_sample(
        fit_one, recorded.assign(known_is_exact=is_exact(recorded)), dims
    )
    others, response_units = failures.dims, recorded.attrs.get("units", "a.u.")
    units = {key: each.units for key, each in function.parameters.items()}
    units.update(derived or {})
    for key in units:
        if units[key] == RESPONSE:
            units[key] = response_units
    known = find_second_units(recorded, dims) if second_units is None else second_units
    variables: dict[Hashable, Any] = {}
    for key in (*units, *_STATISTICS):
        values = stacked([each and each.values.get(key) for each in outcomes], failures)
        long_name = _STATISTICS.get(key, key.replace("_", " "))
        variables[key] = xr.Variable(others, values, _labels(long_name, units.get(key, "1")))
        variables |= in_second_units(key, variables[key], known)
    used = set(function.parameters)
    for outcome in outcomes:
        if outcome:
            used.update(outcome.intervals)
    parameter_units = {key: units[key] for key in units if key in used}
    variables |= _interval_variables(outcomes, failures, parameter_units, known)
    subtracted = function.on_blank and "blank" in recorded
    evoked = stacked([each and each.evoked for each in outcomes], failures, x.shape[1])
    variables |= _curves(recorded, (*others, *dims), evoked, subtracted, response_units)
    reasons = []
    for outcome, failure in zip(outcomes, failures.values.flat, strict=True):
        reasons.append(outcome.reason if outcome else failure)
    # A held stimulus parameter, such as each cell's orientation, may have a fitted one's name.
    coords = {}
    for label, coordinate in remaining_coords(recorded, []).items():
        coords[f"stimulus_{label}" if label in variables else label] = coordinate
    coords |= {"reason": (others, np.reshape(reasons, failures.shape))}
    coords |= {"parameter": list(parameter_units), "bound": ["lower", "upper"]}
    return mergeable(
        xr.Dataset(variables, coords, provenance(recorded, subtracted) | {"fit": name})
    )


def _interval_variables(
    outcomes: Sequence[_Outcome | None],
    failures: xr.Variable,
    units: Mapping[str, str],
    second_units: Mapping[str, SecondUnit],
) -> dict[Hashable, Any]:
    """Return the confidence intervals of the parameters in ``units``, and in any second units."""
    by_parameter = []
    for name in units:
        by_curve = [each and each.intervals.get(name) for each in outcomes]
        by_parameter.append(stacked(by_curve, failures, 2))
    ends = np.stack(by_parameter, -2)
    dims, labels = (*failures.dims, "parameter", "bound"), _labels("95% interval", "various")
    variables: dict[Hashable, Any] = {"interval": (dims, ends, labels)}
    seconds = [second_units.get(each) for each in units.values()]
    suffixes = [each.suffix for each in seconds if each]
    if suffixes:
        factors = np.array([each.factor if each else 1 for each in seconds])
        name = "interval_rad" if suffixes[0] == "_rad" else "interval_deg"
        variables[name] = (dims, ends * factors[:, None], labels)
    return variables


def _labels(long_name: str, units: str) -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def _curves(
    recorded: xr.Dataset, dims: Sequence[Hashable], evoked: Array, on_blank: bool, units: str
) -> dict[Hashable, Any]:
    """Return the mean responses beside the fitted ones."""
    response, variance, repeats = (
        each.values for each in moments(recorded["trials"].transpose(*dims, "trial"))
    )
    fitted = xr.Variable(dims, evoked.reshape(response.shape))
    if on_blank:
        blank = recorded["blank"].variable.transpose(..., "blank_trial")
        fitted = fitted + xr.Variable(blank.dims[:-1], mean_of(blank.values))
    curves: dict[Hashable, Any] = {
        "response": (dims, response, _labels("response", units)),
        "fitted": (dims, fitted.values, _labels("fit", units)),
    }
    if recorded.sizes["trial"] > 1:
        error = np.sqrt(variance / repeats)
        curves["standard_error"] = (dims, error, _labels("standard error", units))
    return curves


def _judged(solution: Solution, x: Array, chance: float) -> _Outcome:
    """Return a fit's figures, without its parameters if noise alone could have given them."""
    sample = solution.sample
    with np.errstate(all="ignore"):
        evoked = solution.evoked(x, solution.values)
        squares = np.sum(
            (solution.evoked(sample.x, solution.values) + solution.blank - sample.y) ** 2
        )
    r_squared = 1 - squares / np.sum((sample.y - sample.y.mean()) ** 2)
    values, reason = {"r_squared": r_squared, "aicc": _aicc(solution)}, ""
    if not solution.beats_a_constant(chance if sample.noise else 5 * chance):
        if sample.noise or r_squared < _CLOSE_FIT:
            return _Outcome(values, {}, evoked, "the fit explains no more than noise would")
        reason = "there are too few responses to tell this fit from noise"
    named, reason = solution.named, reason or solution.remark
    ends = dict(zip(named, intervals(solution), strict=True))
    return _Outcome(values | named | dict(solution.function.derive(**named)), ends, evoked, reason)


def _aicc(solution: Solution) -> float:
    """Return the corrected Akaike information criterion, ``−2 ln L + 2kn / (n − k − 1)``."""
    sample, k = solution.sample, len(solution.parameters) + 1  # the noise is fitted too
    n = sample.repeats.sum() if sample.noise else len(sample.y)
    if n <= k + 1:
        return np.nan
    misfit = solution.cost
    if not sample.noise:
        misfit = n * np.log(max(solution.cost / n, 1e-14) * solution.scale**2)
    return misfit + 2 * k * n / (n - k - 1)
