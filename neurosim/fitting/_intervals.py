"""Intervals on fitted parameters, which allow for noise that is not as the likelihood says."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from neurosim.core._stimulus import ppd_of
from neurosim.fitting._blocks import blocks
from neurosim.fitting._fisher_scoring import jacobian
from neurosim.fitting._model import Model, ReportedValue
from neurosim.numerics._arrays import Array
from neurosim.plumbing._degrees import IN_DEGREES

_WEAKER = 0.01  # a prior's precision, when asking whether an interval rests on it
#: If the weaker priors widen an interval by this factor, it came from them and not from the data.
_MOST_WIDENING = 3


class _Row(NamedTuple):
    """One parameter in the table. The ``reason`` says why it has no interval."""

    estimate: float
    low: float
    high: float
    units: str
    reason: str


def parameter_table(model: Model, confidence: float, doubt: str, decay: float) -> xr.Dataset:
    """Return each parameter with its interval, or NaN and why. The decay is in frames."""
    measures = model.measures(model.values)
    if not doubt and not model.has_intervals:
        doubt = "the filters are regularised, which biases any interval"
    if doubt:
        margins, reasons = np.full(len(measures), np.nan), [doubt] * len(measures)
    else:
        margins, reasons = _margins(model, measures, confidence)
    rows = {}
    for (name, each), margin, reason in zip(measures.items(), margins, reasons, strict=True):
        low = np.maximum(each.value - margin, each.low)
        high = np.minimum(each.value + margin, each.high)
        rows[name] = _Row(each.value, low, high, each.units, reason)
    seconds = decay * (model.data.shown.interval or 0)
    if seconds:
        rows["decay"] = _Row(seconds, np.nan, np.nan, "s", "it is read from the autocorrelation")
    ppd = ppd_of(model.data.shown.stimulus)
    for name, row in list(rows.items()):
        if ppd and row.units in IN_DEGREES:
            suffix, units, power = IN_DEGREES[row.units]
            estimate, low, high = np.divide(row[:3], (ppd * measures[name].pixel) ** power)
            rows[name + suffix] = _Row(estimate, low, high, units, row.reason)
    table = xr.Dataset()
    for column in _Row._fields:
        table[column] = "parameter", [getattr(row, column) for row in rows.values()]
    return table.assign_coords(parameter=list(rows)).set_coords(["units", "reason"])


def _margins(
    model: Model, measures: dict[str, ReportedValue], confidence: float
) -> tuple[Array, list[str]]:
    """Return the half-width of each confidence interval, or NaN and the reason for having none."""
    with_priors, with_weak_priors = _standard_errors(model, measures)
    quantile = 0.5 + confidence / 2
    margins = with_weak_priors * stats.t.ppf(quantile, blocks(model.data).max())
    periods = np.array([each.period or np.inf for each in measures.values()])
    known = (with_priors > 0) & (margins < _MOST_WIDENING * with_priors * stats.norm.ppf(quantile))
    known &= (margins < periods / 2) & ~_lacks_axis(measures, with_weak_priors, confidence)
    reasons = ["" if each else "the data do not determine it" for each in known]
    for rival in model.rivals():
        for index in np.flatnonzero(known & (np.abs(_changes(measures, rival)) > margins)):
            known[index], reasons[index] = False, "a quite different value fits as well"
    return np.where(known, margins, np.nan), reasons


def _lacks_axis(measures: dict[str, ReportedValue], errors: Array, confidence: float) -> Array:
    """Mark the axes of shapes that may be round, since noise alone gives every shape an axis."""
    chance = math.sqrt(stats.chi2.ppf(confidence, 2))  # a stretch has two components
    may_be_round = {
        name: not each.value - each.low > chance * error
        for (name, each), error in zip(measures.items(), errors, strict=True)
    }
    return np.array([m.axis_of and may_be_round[m.axis_of] for m in measures.values()], bool)


def _standard_errors(model: Model, measures: dict[str, ReportedValue]) -> tuple[Array, Array]:
    """Return the errors under the priors, and under much weaker ones.

    Each is the larger of two estimates: that from the Fisher information, and the sandwich
    estimate from the scatter of the gradient among blocks.
    """
    data = model.data
    slopes, found = jacobian(model, data.usable)
    slopes = slopes.astype(float)
    movable = model.flat("low") < model.flat("high")
    slopes, gradients = slopes[movable], _gradients(model, measures)[movable]
    curvature = (slopes * found.curvature) @ slopes.T
    numbers = blocks(data)
    block_gradients = np.array([np.bincount(numbers, each * found.slope) for each in slopes])
    inflation = data.usable.sum() / max(data.usable.sum() - len(slopes), 1)

    def errors(precision: Array) -> Array:
        matrix = curvature + np.diag(precision)
        size = np.sqrt(np.diag(matrix))[:, None]
        moved = np.linalg.solve(
            matrix / size / size.T + 1e-12 * np.eye(len(size)), gradients / size
        )
        moved /= size
        variance = np.maximum((gradients * moved).sum(0), ((block_gradients.T @ moved) ** 2).sum(0))
        return np.sqrt(inflation * variance)

    precision = model.flat("prior_sd")[movable] ** -2.0
    return errors(precision), errors(_WEAKER * precision)


def _gradients(model: Model, measures: dict[str, ReportedValue]) -> Array:
    """Return the (unknown, measure) derivatives."""
    here = model.flat()
    steps = np.diag(1e-6 * (np.abs(here) + 1e-2))
    return np.array(
        [_changes(measures, model.measures(model.grouped(here + s))) / s.sum() for s in steps]
    )


def _changes(before: dict[str, ReportedValue], after: dict[str, ReportedValue]) -> Array:
    """Return how far each measure has moved; an angle, by the shorter way."""
    changes = []
    for name, each in before.items():
        change = after[name].value - each.value
        changes.append(math.remainder(change, each.period) if each.period else change)
    return np.array(changes)
