"""Applying a measure to each curve: the blank, the interval from the trials, and the labels."""

import contextlib
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._curves import Curve, jumps_at_wrap
from neurosim.analysis._reasons import mergeable
from neurosim.analysis._responses import provenance, remaining_coords
from neurosim.analysis._samples import (
    AT_BLANK,
    FLAT,
    SILENT,
    UNTUNED,
    CurveSample,
    UndefinedError,
    each_sample,
    stacked,
)
from neurosim.analysis._units import find_second_units, in_second_units, units_of
from neurosim.analysis.measures._resampling import (
    above_blank,
    bias_corrected,
    is_clearly_positive,
    is_suppressed,
)
from neurosim.analysis.measures._time_noise import TimeCourse
from neurosim.numerics._arrays import Array

NO_RESPONSE = "no response rises above the blank by more than its noise"
_SUPPRESSED = "the cell is suppressed, and never clearly rises above the blank"


class CurveMeasure(NamedTuple):
    """A number that describes a curve."""

    name: str
    #: Gives the value for each row of a curve.
    compute: Callable[[Curve], Array]
    #: The units of the value, or None if it has those of the stimulus.
    units: str | None = "1"
    #: Gives the 95% confidence interval from those values and their curve.
    interval: Callable[[Array, Curve], Array] = bias_corrected
    #: The range to which that interval is clipped.
    limits: tuple[float, float] = (0, np.inf)
    #: Whether it means nothing unless the responses differ among the stimuli.
    needs_tuning: bool = False
    #: Whether it means nothing unless some response rises above the blank.
    needs_response: bool = True
    #: Its value on a flat curve, if noise can only move it away from that.
    when_flat: float | None = None
    #: Whether it compares stimuli that noise may have picked, as it does a peak.
    picks_stimuli: bool = False
    #: Gives the value and its interval for a noisy response in time.
    of_time_course: Callable[[TimeCourse], Array] | None = None


def measure(
    what: CurveMeasure,
    recorded: xr.Dataset,
    dim: Hashable,
    period: float | None = None,
    may_double: bool = False,
) -> xr.DataArray:
    """Measure each curve along ``dim``, from the blank if the recording has one.

    With ``may_double``, a curve whose ends do not meet is taken as half of a longer cycle.
    """
    unlabelled = not period and not units_of(recorded[dim])

    def measure_one(sample: CurveSample) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # a resample may be silent
            course = TimeCourse.of(sample) if what.of_time_course else None
            if what.of_time_course and course:
                value, *bounds = what.of_time_course(course)
            else:
                own_period = period
                if period and may_double and jumps_at_wrap(sample.x[0], sample.y, period):
                    own_period = 2 * period
                value, *bounds = _of_curve(what, sample, own_period, unlabelled)
        lower, upper = np.clip(bounds, *what.limits)
        suppressed = not what.needs_response and is_suppressed(sample)
        return np.array([value, np.minimum(lower, value), np.maximum(upper, value), suppressed])

    results, reasons = each_sample(measure_one, recorded, [dim])
    values, lower, upper, suppressed = np.moveaxis(stacked(results, reasons, 4), -1, 0)
    units = what.units or units_of(recorded[dim])
    labels = {"long_name": what.name.replace("_", " ")}
    if units:
        labels["units"] = units
    parts = {"": xr.Variable(reasons.dims, values, labels)}
    if recorded.sizes["trial"] > 1 or "known_repeats" in recorded or not np.isnan(lower).all():
        for ending, bound in (("lower", lower), ("upper", upper)):
            described = labels | {"long_name": f"{ending} end of the 95% interval"}
            parts[f"_{ending}"] = xr.Variable(reasons.dims, bound, described)
    reasons = reasons.copy(data=np.where(suppressed == 1, _SUPPRESSED, reasons.values))
    coords: dict[Hashable, Any] = remaining_coords(recorded, [dim]) | {"reason": reasons}
    if not what.needs_response and "blank" in recorded and recorded.sizes["trial"] > 1:
        coords["suppressed"] = reasons == _SUPPRESSED
    known = find_second_units(recorded, [dim])
    for ending, part in parts.items():
        if ending:
            coords[what.name + ending] = part
        coords |= in_second_units(what.name, part, known, ending)
    attrs = labels | provenance(recorded, "blank" in recorded)
    return mergeable(xr.DataArray(values, coords, reasons.dims, what.name, attrs))


def with_interval(what: CurveMeasure, curve: Curve) -> Array:
    """Return the value of a curve that has resamples, and the ends of its interval."""
    values = what.compute(curve)
    bounds = what.interval(values, curve)
    if _could_be_flat(what, values[0], curve):
        bounds = _widened_to(bounds, what.when_flat)
    return np.append(values[0], bounds)


def _of_curve(
    what: CurveMeasure, sample: CurveSample, period: float | None, unlabelled: bool
) -> Array:
    curve = Curve(*_from_blank(what, sample, period), period, unlabelled)
    if not sample.noise:
        return np.array([what.compute(curve)[0], np.nan, np.nan])
    found = with_interval(what, curve)
    if what.picks_stimuli and not sample.is_tuned():
        found[1:] = _widened_to(found[1:], what.when_flat)
    return found


def _widened_to(bounds: Array, value: float | None) -> Array:
    """Widen an interval to hold a value."""
    return np.sort(np.append(bounds, value or 0))[[0, -1]]


def _could_be_flat(what: CurveMeasure, value: float, curve: Curve) -> bool:
    """Say whether the resamples' errors alone, on a flat curve, would give such a value."""
    if what.when_flat is None or what.picks_stimuli:
        return False
    with contextlib.suppress(UndefinedError):
        chance = what.compute(curve._replace(y=curve.y - curve.y[0] + curve.y[0].mean()))
        usual = np.nanquantile(np.abs(chance - what.when_flat), 0.95, method="nearest")
        return bool(abs(value - what.when_flat) < usual)
    return False


def _from_blank(
    what: CurveMeasure, sample: CurveSample, period: float | None
) -> tuple[Array, Array]:
    """Return the distinct stimuli and rows of rates above the blank, if there is a response."""
    x, evoked, blanks = above_blank(sample, period)
    # Without trials there is no noise to test against, so both tests count as passed.
    is_tuned = responds = True
    if sample.noise and what.needs_tuning and len(x) > 1:
        is_tuned = sample.is_tuned()
    # A signed response has no floor, so its noise must be cleared even without a blank.
    if sample.noise and (blanks[0].any() or sample.is_signed):
        responds = is_clearly_positive(evoked, sample.noise.freedom)
    if sample.noise and is_tuned and not responds and not what.needs_response:
        return x, evoked - evoked[0].min()
    rounding = FLAT * abs(blanks[0].max())
    if evoked[0].max() <= rounding:
        if evoked[0].min() < -rounding:
            raise UndefinedError(_SUPPRESSED if is_suppressed(sample, period) else NO_RESPONSE)
        raise UndefinedError(AT_BLANK if blanks[0].any() else SILENT)
    if not responds:
        raise UndefinedError(NO_RESPONSE)
    if not is_tuned:
        raise UndefinedError(UNTUNED)
    return x, evoked
