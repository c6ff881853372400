"""Numbers that describe a response in time, and to motion."""

import numpy as np
import xarray as xr

from neurosim.analysis._curves import Curve
from neurosim.analysis._responses import Along, Blank, Responses, gather, select
from neurosim.analysis._samples import SILENT, UndefinedError
from neurosim.analysis._units import degrees_in, seconds_in
from neurosim.analysis.measures._measuring import NO_RESPONSE, CurveMeasure, measure
from neurosim.analysis.measures._resampling import lowered_peaks, percentiles
from neurosim.analysis.measures._time_noise import TimeCourse, running_mean, with_blank_and_noise
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

_SUSTAINED = 0.2  # the last part of a flash
#: Standard errors above the blank, which noise before the response seldom reaches.
_LEAST_Z_SCORE = 3.0
_NEAR_PEAK = 0.8  # of the peak; above it, single noisy bins no longer show the rise


def direction_index(
    responses: Responses, along: Along = None, *, blank: Blank = None
) -> xr.DataArray:
    """Measure the direction selectivity index (DSI), ``(preferred − null) / (preferred + null)``.

    It is 0 for no preference, and 1 at most. The null direction is opposite the best one. It counts
    as 0 if it falls below the blank.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. The stimulus values are directions of motion.

    See Also
    --------
    orthogonal_ratio : Compare the preferred orientation with the orthogonal one.
    fit_von_mises : Fit a lobe to each of the two directions.

    Examples
    --------
    >>> float(ns.analysis.direction_index([30, 5, 10, 5], along=[0, 90, 180, 270]))
    0.5
    """
    recorded, dim = select(gather(responses, blank), along, "direction")
    turn = 360 / degrees_in(recorded[dim])
    if recorded[dim].attrs.get("period", turn) < 0.75 * turn:
        raise ValueError(f"{dim} repeats after half a turn; record with protocols.direction_tuning")

    def compute(curve: Curve) -> Array:
        # Every resample keeps the observed best direction, so an interval can include 0.
        best = int(curve.y[0].argmax())
        away = (curve.x - curve.x[best]) % turn - turn / 2
        order = np.argsort(away)
        place = np.interp(0, away[order], np.arange(len(away)))
        beside = order[[int(np.floor(place)), int(np.ceil(place))]]
        is_sampled = np.abs(away).min() < 0.003 * turn
        if not (is_sampled or (curve.is_closed and np.ptp(away[beside]) < turn / 8)):
            raise UndefinedError("no direction lies opposite the best one")
        null = (curve.y[:, beside] @ [1 - place % 1, place % 1]).clip(min=0)
        preferred = curve.y[:, best].clip(min=0)
        return (preferred - null) / (preferred + null)

    what = CurveMeasure(
        "direction_index", compute, "1", percentiles, (0, 1), when_flat=0, picks_stimuli=True
    )
    return measure(what, recorded, dim, turn)


def latency(
    responses: Responses, along: Along = None, *, height: float = 0.5, blank: Blank = None
) -> xr.DataArray:
    """Measure the response latency: when the response first reaches a fraction of its peak.

    A noisy response, such as a `psth` or trials of a trace, has a latency only if it rises by more
    than chance. Its peak is then averaged over as many bins as its noise calls for, and the
    latency is the time that best parts the bins below that level from those above.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. Times count from the onset, and each is the start of a frame or a
        bin. Without a recorded blank, it is the mean before the onset.
    height : float
        The fraction of the peak; 1 gives the time of the peak itself.

    See Also
    --------
    transience : Measure how much of the peak is lost later on.
    psth : Turn spike times into the response in time that this takes.

    Examples
    --------
    >>> cell = ns.TemporalFilter(ns.GaborEnergyCell(), "delay", delay=0.04)
    >>> round(float(ns.analysis.latency(ns.protocols.flash_response(cell))), 3)
    0.04
    """
    Rule(float, above=0, at_most=1).check("latency.height", height)
    recorded, dim, per_unit = _from_onset(responses, along, blank)
    half_frame = float(np.median(np.diff(np.sort(recorded[dim].values)))) / 2

    def crossing(x: Array, y: Array, first: Array, level: Array) -> Array:
        """Place the level between each row's ``first`` frame above it and the frame before."""
        if first[0] == 0:
            raise UndefinedError("the response has already risen in the first frame")
        x, rows, before = x + half_frame, np.arange(len(y)), np.maximum(first - 1, 0)
        rise = np.maximum(y[rows, first] - y[rows, before], 1e-300)
        back = np.clip((y[rows, first] - level) / rise, 0, 1)
        return np.maximum(x[first] - back * (x[first] - x[before]), 0)

    def compute(curve: Curve) -> Array:
        start, y = int(np.searchsorted(curve.x, -half_frame)), curve.y
        level = height * y[:, start:].max(1)
        if not level[0] > 0 or (y[0, :start] >= level[0]).any():
            raise UndefinedError("the response does not rise above what came before the onset")
        values = crossing(curve.x, y, start + np.argmax(y[:, start:] >= level[:, None], 1), level)
        _require_levelled(y[0], 0)
        return values

    def of_time_course(course: TimeCourse) -> Array:
        start, bins, y = course.onset, _smoothing(course, len(course.y)), course.evoked()
        smooth = running_mean(y[:, start:], bins)
        peak = smooth.max(1)
        _require_levelled(smooth[0], 2 * course.standard_error(peak[0], bins))
        # Noise lifts the observed peak, and that of a resample as much again.
        lift = 0.0
        if height < _NEAR_PEAK:
            lift = np.clip(np.median(peak) - peak[0], 0, peak[0] / 4)
        times_lifted = np.full(len(peak), 2)
        times_lifted[0] = 1
        level = height * (peak - lift * times_lifted)
        clear = np.minimum(_LEAST_Z_SCORE * course.standard_error(0, bins), _NEAR_PEAK * peak)
        reached = np.argmax(smooth >= np.maximum(level, clear)[:, None], 1)
        if height >= _NEAR_PEAK:
            first = start + reached + bins // 2
        else:
            # The running total of the excess over the level is lowest where the rise begins.
            excess = y[:, start:] - level[:, None]
            totals = np.cumsum(excess, 1) - excess
            is_later = np.arange(totals.shape[1]) >= reached[:, None] + bins
            first = start + np.where(is_later, np.inf, totals).argmin(1)
        values = crossing(course.times / per_unit, y, first, level)
        return np.append(values[0], percentiles(values) + np.array([-half_frame, half_frame]))

    what = CurveMeasure("latency", compute, None, percentiles, of_time_course=of_time_course)
    return measure(what, recorded, dim)


def transience(
    responses: Responses, along: Along = None, *, duration: float | None = None, blank: Blank = None
) -> xr.DataArray:
    """Measure the transience index of the response to a flash, ``1 − sustained / peak``.

    The sustained response is the mean over the last fifth of the flash. The index runs from 0 for
    a sustained cell to 1 for a transient one.

    Parameters
    ----------
    responses, along, blank
        As for `latency`.
    duration : float, optional
        Of the flash, in seconds. `~neurosim.protocols.flash_response` records it.

    See Also
    --------
    latency : Measure when the response begins.

    Examples
    --------
    >>> rates = [0, 40, 30, 20, 10, 10, 10, 10, 10, 10]
    >>> float(ns.analysis.transience(rates, along=np.arange(10) / 10, duration=1))
    0.75
    """
    recorded, dim, per_unit = _from_onset(responses, along, blank)
    duration = recorded.attrs.get("flash_duration") if duration is None else duration
    if duration is None:
        raise ValueError("transience needs to know when the flash ends; give duration=, in seconds")
    end = Rule(float, above=0).check("transience.duration", duration) / per_unit

    def flash_masks(x: Array) -> tuple[Array, Array]:
        during = (x > -1e-9 * end) & (x < end * (1 - 1e-9))
        late = during & (x >= (1 - _SUSTAINED) * end)
        if not late.any() or during.sum() < 5:
            raise UndefinedError("too few frames lie within the flash")
        return during, late

    def compute(curve: Curve) -> Array:
        during, late = flash_masks(curve.x)
        peak = curve.y[:, during].max(1)
        if not peak[0] > 0.01 * curve.y[0].max():
            raise UndefinedError("the cell does not respond until the flash has ended")
        return np.clip(1 - curve.y[:, late].mean(1) / peak, 0, 1)

    def of_time_course(course: TimeCourse) -> Array:
        during, late = flash_masks(course.times / per_unit)
        bins = min(_smoothing(course, np.flatnonzero(during)[-1] + 1), during.sum())
        y = course.evoked()
        sustained, smooth = y[:, late].mean(1), running_mean(y[:, during], bins)
        value = np.clip(1 - sustained[0] / smooth[0].max(), 0, 1)
        # Noise raises a peak and smoothing lowers it, so each end allows for one of those.
        least = 1 - sustained / lowered_peaks(Curve(np.arange(smooth.shape[1]), smooth))
        most = 1 - sustained / running_mean(y[:, during], max(bins // 4, 1)).max(1).clip(1e-300)
        return np.array([value, percentiles(least)[0], percentiles(most)[1]])

    what = CurveMeasure("transience", compute, limits=(0, 1), of_time_course=of_time_course)
    return measure(what, recorded, dim)


def _smoothing(course: TimeCourse, end: int) -> int:
    """Return the bins over which to average a response that is found before ``end``."""
    bins = course.smoothing(end)
    if bins is None:
        raise UndefinedError(NO_RESPONSE if course.y.any() else SILENT)
    return bins


def _require_levelled(y: Array, noise: float) -> None:
    """Refuse a response whose last value is well above all that came before its last tenth."""
    earlier = y[: 1 - max(2, len(y) // 10)]
    if earlier.size and y[-1] > 1.05 * earlier.max() + noise:
        raise UndefinedError("the response is still rising at the end")


def _from_onset(responses: Responses, along: Along, blank: Blank) -> tuple[xr.Dataset, str, float]:
    """Return a time course with its blank, its dim, and the seconds in one of its units."""
    recorded, dim = select(gather(responses, blank), along, "time")
    if recorded.sizes[dim] < 3:
        raise ValueError(f"responses must have at least 3 times (got {recorded.sizes[dim]})")
    return with_blank_and_noise(recorded, dim, blank), str(dim), seconds_in(recorded[dim])
