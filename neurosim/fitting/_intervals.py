"""Intervals on fitted parameters, which allow for noise that is not as the likelihood says."""

import math
from typing import Any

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


def parameter_table(model: Model, confidence: float, doubt: str, decay: float) -> xr.Dataset:
    """Return each parameter with its interval, or NaN and why. The decay is in frames."""
    measures = model.measures(model.values)
    if not doubt and not model.has_intervals:
        doubt = "the filters are regularised, which biases any interval"
    errors, reasons = np.full(len(measures), np.nan), [doubt] * len(measures)
    if not doubt:
        usual, errors = _standard_errors(model, measures)
        no_axis = _lacks_axis(measures, errors, confidence)
        errors *= stats.t.ppf(0.5 + confidence / 2, blocks(model.data).max())
        periods = np.array([each.period or np.inf for each in measures.values()])
        known = (usual > 0) & (errors < 3 * usual * stats.norm.ppf(0.5 + confidence / 2))
        known &= (errors < periods / 2) & ~no_axis
        reasons = ["" if each else "the data do not determine it" for each in known]
        for rival in model.rivals():
            for index in np.flatnonzero(known & (np.abs(_changes(measures, rival)) > errors)):
                known[index], reasons[index] = False, "a quite different value fits as well"
        errors[~known] = np.nan
    rows: dict[str, tuple[Any, ...]] = {
        name: (m.value, np.maximum(m.value - e, m.low), np.minimum(m.value + e, m.high), m.units, r)
        for (name, m), e, r in zip(measures.items(), errors, reasons, strict=True)
    }
    if seconds := decay * (model.data.shown.interval or 0):
        rows["decay"] = (seconds, np.nan, np.nan, "s", "it is read from the autocorrelation")
    if ppd := ppd_of(model.data.shown.stimulus):
        for name, (*numbers, units, reason) in list(rows.items()):
            if units in IN_DEGREES:
                suffix, units, power = IN_DEGREES[units]
                rows[name + suffix] = (
                    *np.divide(numbers, (ppd * measures[name].pixel) ** power),
                    units,
                    reason,
                )
    names = ("estimate", "low", "high", "units", "reason")
    columns = {
        name: ("parameter", [row[n] for row in rows.values()]) for n, name in enumerate(names)
    }
    return xr.Dataset(columns, {"parameter": list(rows)}).set_coords(["units", "reason"])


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

    Each is the larger of the likelihood's own, and what the scatter among blocks implies.
    """
    data = model.data
    slopes, found = jacobian(model, data.usable)
    slopes = slopes.astype(float)
    movable = model.flat("low") < model.flat("high")
    slopes, gradients = slopes[movable], _gradients(model, measures)[movable]
    curvature = (slopes * found.curvature) @ slopes.T
    numbers = blocks(data)
    pulls = np.array([np.bincount(numbers, each * found.slope) for each in slopes])
    inflation = data.usable.sum() / max(data.usable.sum() - len(slopes), 1)

    def errors(precision: Array) -> Array:
        matrix = curvature + np.diag(precision)
        size = np.sqrt(np.diag(matrix))[:, None]
        moved = np.linalg.solve(
            matrix / size / size.T + 1e-12 * np.eye(len(size)), gradients / size
        )
        moved /= size
        variance = np.maximum((gradients * moved).sum(0), ((pulls.T @ moved) ** 2).sum(0))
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
    changes = [after[name].value - each.value for name, each in before.items()]
    return np.array(
        [
            math.remainder(change, each.period) if each.period else change
            for change, each in zip(changes, before.values(), strict=True)
        ]
    )
