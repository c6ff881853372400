"""Numbers that describe a tuning curve."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from neurosim.analysis._curves import Curve, harmonic
from neurosim.analysis._responses import Along, Blank, Responses, gather, select
from neurosim.analysis._samples import FLAT, UndefinedError
from neurosim.analysis._units import degrees_in, is_half_turn_assumed, period_of, stimulus_kind
from neurosim.analysis.measures._measuring import CurveMeasure, measure
from neurosim.analysis.measures._resampling import (
    bias_corrected,
    could_be_peak,
    log_bias_corrected,
    lowered_peaks,
    percentiles,
)
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

_SUMMATION_LEVEL = 0.95  # of the peak, as for the summation field in `macaque`
#: The starts of those reasons that the other half of a turn would do away with.
_OUT_OF_RANGE = (
    "the orientations do not",
    "the response is greatest at an end",
    "the response does not fall",
)
_LONE_PEAK = 0.25  # of the peak; with both neighbours below it, a parabola says little of its place


def preferred_value(
    responses: Responses, along: Along = None, *, period: float | None = None, blank: Blank = None
) -> xr.DataArray:
    """Find the preferred stimulus, such as the preferred orientation or spatial frequency.

    It is the stimulus value at the peak of the tuning curve, which is placed between samples by a
    parabola through the top three.

    A peak that is notched or level within its top tenth gives the middle of that part. Values that
    were stepped by ratios are read on a logarithmic axis, unless a peak without trials is more
    symmetric on a linear one. A peak at an end of the range is undefined, and so are two exact
    responses that tie.

    Trials that differ among the stimuli have a peak even if it does not rise above the blank. A
    cell that only falls below the blank is marked as ``suppressed``, and its ``reason`` says so.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`.
    period : float, optional
        After which the stimulus repeats. Protocols record it. For a dim that is named as an angle
        it is 360, or 180 for orientations that span no more than that, unless the response jumps
        between their ends. Bare values need it given.

    See Also
    --------
    fit_von_mises : Estimate a preferred angle from the whole curve.
    full_width_half_height : Measure the width of the same peak.

    Examples
    --------
    >>> float(ns.analysis.preferred_value([0, 3, 4, 3, 0], along=[10, 20, 30, 40, 50]))
    30.0
    """
    recorded, dim = select(gather(responses, blank), along)
    least, greatest = float(recorded[dim].min()), float(recorded[dim].max())
    is_orientation = stimulus_kind(recorded[dim]) == "orientation"
    half_turn = 180 / degrees_in(recorded[dim]) if is_orientation else None

    def compute(curve: Curve) -> Array:
        top = curve.top()
        # With trials, an interval holds both peaks.
        if len(curve.y) == 1 and _peaks_tie(curve, half_turn):
            raise UndefinedError("two peaks tie")
        # With trials, noise would choose the axis, and no interval would allow for that.
        if curve.peaks_on_log_axis and (
            len(curve.y) > 1 or curve.in_octaves().lopsidedness() <= curve.lopsidedness()
        ):
            return 2 ** curve.in_octaves().top()
        cycle = curve.period
        if not cycle:
            return top
        # Resamples stay beside the observed peak, so an interval may pass the end of the cycle.
        first = 0 if least >= 0 and greatest <= 1.001 * cycle else least
        observed = first + round(top[0] - first, 3 if cycle > 10 else 5) % cycle
        return observed + (top - top[0] + cycle / 2) % cycle - cycle / 2

    what = CurveMeasure(
        "preferred_value",
        compute,
        units=None,
        interval=_peak_interval,
        limits=(-np.inf, np.inf),
        needs_tuning=True,
        needs_response=False,
    )
    return _measure_periodic(what, recorded, dim, period)


def full_width_half_height(
    responses: Responses, along: Along = None, *, period: float | None = None, blank: Blank = None
) -> xr.DataArray:
    """Measure the tuning width as the full width at half maximum (FWHM), in units of the stimulus.

    It is the distance between the points on either side of the main peak at which the response
    above the blank falls to half. The half-width at half height (HWHH) is half of it.

    Parameters
    ----------
    responses, along, period, blank
        As for `preferred_value`.

    See Also
    --------
    half_width_root_two : Measure the half-width at 1/√2 of the peak.
    octave_bandwidth : Measure the width on a logarithmic axis.

    Examples
    --------
    >>> float(ns.analysis.full_width_half_height([0, 2, 4, 2, 0], along=[0, 10, 20, 30, 40]))
    20.0
    """
    return _width("full_width_half_height", 0.5, 1, gather(responses, blank), along, period)


def half_width_root_two(
    responses: Responses, along: Along = None, *, period: float | None = None, blank: Blank = None
) -> xr.DataArray:
    """Measure the orientation bandwidth: half the width of the main peak at 1/√2 of its height.

    It is in units of the stimulus. A Gaussian curve gives ``σ √(ln 2)``, or 0.83 σ.

    Parameters
    ----------
    responses, along, period, blank
        As for `preferred_value`.

    See Also
    --------
    full_width_half_height : Measure the whole width at half the peak.
    circular_variance : Measure selectivity from the whole curve.

    References
    ----------
    Ringach, Shapley and Hawken (2002), Orientation selectivity in macaque V1.

    Examples
    --------
    >>> angles = np.arange(0, 180, 5)
    >>> rates = 30 * np.exp(-((angles - 90) ** 2) / (2 * 20**2))
    >>> round(float(ns.analysis.half_width_root_two(rates, along=angles)) / 20, 2)
    0.83
    """
    recorded = gather(responses, blank)
    return _width("half_width_root_two", math.sqrt(0.5), 0.5, recorded, along, period)


def octave_bandwidth(
    responses: Responses, along: Along = None, *, height: float = 0.5, blank: Blank = None
) -> xr.DataArray:
    """Measure the bandwidth of spatial or temporal frequency tuning, in octaves.

    It is ``log₂(high / low)`` of the two frequencies at which the response above the blank falls
    to ``height`` times its peak.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`.
    height : float
        The fraction of the peak at which to measure.

    See Also
    --------
    preferred_value : Find the frequency at the peak.
    full_width_half_height : Measure the width in units of the stimulus.

    Examples
    --------
    The response is half its peak at 1 and at 4 cycles/deg, which are two octaves apart.

    >>> frequencies = [0.25, 0.5, 1, 2, 4, 8, 16]
    >>> float(ns.analysis.octave_bandwidth([0, 2, 10, 20, 10, 2, 0], along=frequencies))
    2.0
    """
    Rule(float, above=0, at_most=0.99).check("octave_bandwidth.height", height)

    def compute(curve: Curve) -> Array:
        if curve.x[-1] <= 0:
            raise UndefinedError("no frequency is above 0")
        start, end = curve.in_octaves().edges(height)
        return end - start

    what = CurveMeasure(
        "octave_bandwidth", compute, "octaves", log_bias_corrected, needs_tuning=True
    )
    return measure(what, *select(gather(responses, blank), along, "frequency"))


def circular_variance(
    responses: Responses, along: Along = None, *, blank: Blank = False
) -> xr.DataArray:
    """Measure the circular variance (CV) of orientation tuning, ``1 − |Σ r e^{2iθ}| / Σ r``.

    Here ``r`` is the response at the orientation ``θ``. It is 0 for a cell that responds to one
    orientation alone, and 1 for no preference. The global orientation selectivity index (gOSI) is
    ``1 − CV``, which `unit_table` gives as ``osi_vector``.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. Orientations must cover a half or a whole turn. As in Ringach,
        Shapley and Hawken (2002), the blank is subtracted only on request.

    See Also
    --------
    orthogonal_ratio : Compare only the preferred and the orthogonal orientation.
    direction_index : Measure selectivity for the direction of motion.

    Examples
    --------
    >>> float(ns.analysis.circular_variance([2, 1, 0, 1], along=[0, 45, 90, 135]))
    0.5
    """
    recorded, dim = select(gather(responses, blank), along, "orientation")
    half_turn = 180 / degrees_in(recorded[dim])

    def compute(curve: Curve) -> Array:
        mean, amplitude = harmonic(curve._replace(y=curve.y.clip(0)), half_turn, "orientations")
        if np.ptp(curve.y[0]) > 0.1 * curve.y[0].max():
            curve.require_peak()
        return np.clip(1 - amplitude / (2 * mean), 0, 1).round(14)

    what = CurveMeasure("circular_variance", compute, limits=(0, 1), when_flat=1)
    return _measure_periodic(what, recorded, dim, oriented=True)


def orthogonal_ratio(
    responses: Responses, along: Along = None, *, blank: Blank = False
) -> xr.DataArray:
    """Measure the ratio of the orthogonal response to the preferred response (O/P).

    The orthogonal response is the mean of those at 90° to either side of the peak. With the blank
    subtracted, the orientation selectivity index (OSI) is ``(1 − O/P) / (1 + O/P)``, which
    `unit_table` gives as ``osi``.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. The blank is subtracted only on request.

    See Also
    --------
    circular_variance : Measure selectivity from the whole curve.
    direction_index : Compare the preferred direction with its opposite.

    Examples
    --------
    >>> float(ns.analysis.orthogonal_ratio([20, 12, 5, 12], along=[0, 45, 90, 135]))
    0.25
    """
    recorded, dim = select(gather(responses, blank), along, "orientation")
    quarter_turn = 90 / degrees_in(recorded[dim])

    def compute(curve: Curve) -> Array:
        x, y, peak = curve.around_peak()
        sides = x[peak, None] + np.array([-quarter_turn, quarter_turn])
        reached = np.abs(sides - sides.clip(x[0], x[-1])) < 0.01 * quarter_turn
        if not reached[0].any():
            raise UndefinedError("the orientations do not reach 90° from the peak")
        # Two orientations at right angles are a common test, with no peak to look for.
        if len(x) > 3 and np.ptp(y[0]) > 0.1 * y[0].max():
            curve.require_peak()
        place = np.interp(sides, x, np.arange(len(x)))
        before = np.take_along_axis(y, np.floor(place).astype(int), 1)
        after = np.take_along_axis(y, np.ceil(place).astype(int), 1)
        orthogonal = before + (after - before) * (place % 1)
        return (orthogonal * reached).sum(1) / reached.sum(1) / y.max(1)

    limits = (-np.inf if "blank" in recorded else 0, 1)
    what = CurveMeasure("orthogonal_ratio", compute, limits=limits, when_flat=1, picks_stimuli=True)
    return _measure_periodic(what, recorded, dim, oriented=True)


def suppression_index(
    responses: Responses, along: Along = None, *, blank: Blank = None
) -> xr.DataArray:
    """Measure the surround suppression index (SI), ``(peak − largest) / peak``.

    Here ``largest`` is the response to the largest size, and both responses are counted from the
    blank. The index passes 1 if the largest size takes the response below the blank.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. The stimulus values are diameters or lengths.

    See Also
    --------
    summation_diameter : Find the size at which the response nears its peak.
    fit_size_tuning : Fit a centre and a surround to the whole curve.

    Examples
    --------
    >>> float(ns.analysis.suppression_index([5, 20, 16, 15], along=[1, 2, 4, 8]))
    0.25
    """

    def compute(curve: Curve) -> Array:
        return 1 - curve.y[:, -1] / curve.y.max(1)

    def interval(values: Array, curve: Curve) -> Array:
        least = 1 - curve.y[:, -1] / lowered_peaks(curve)
        return np.array([percentiles(least, curve)[0], bias_corrected(values, curve)[1]])

    what = CurveMeasure(
        "suppression_index", compute, interval=interval, when_flat=0, picks_stimuli=True
    )
    return measure(what, *select(gather(responses, blank), along, "diameter"))


def summation_diameter(
    responses: Responses, along: Along = None, *, blank: Blank = None
) -> xr.DataArray:
    """Find the diameter of the grating summation field (GSF), in units of the stimulus.

    It is the smallest size that gives 95% of the peak response, interpolated between samples.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. The stimulus values are diameters or lengths.

    See Also
    --------
    suppression_index : Measure how much of the peak is lost at the largest size.
    fit_size_tuning : Fit a centre and a surround to the whole curve.

    Examples
    --------
    >>> round(float(ns.analysis.summation_diameter([5, 10, 20, 16, 15], along=[1, 2, 3, 4, 5])), 2)
    2.9
    """

    def compute(curve: Curve) -> Array:
        sizes = _first_reaching(curve, _SUMMATION_LEVEL * curve.y.max(1))
        if len(curve.x) == 1 or sizes[0] > curve.x[-2]:
            raise UndefinedError("the response is still rising at the largest size")
        if not sizes[0]:
            raise UndefinedError("the response is already at its peak at the smallest size")
        return sizes

    def interval(values: Array, curve: Curve) -> Array:
        # The highest response of a plateau is too high, and is reached too late; its mean is not.
        early = _first_reaching(curve, _SUMMATION_LEVEL * curve.y[:, could_be_peak(curve)].mean(1))
        return np.array([percentiles(early, curve)[0], percentiles(values, curve)[1]])

    what = CurveMeasure("summation_diameter", compute, None, interval, needs_tuning=True)
    return measure(what, *select(gather(responses, blank), along, "diameter"))


def _measure_periodic(
    what: CurveMeasure,
    recorded: xr.Dataset,
    dim: Hashable,
    period: float | None = None,
    oriented: bool = False,
) -> xr.DataArray:
    """Measure along a dim that may be an angle."""
    cycle = period_of(recorded[dim], period, oriented)
    if stimulus_kind(recorded[dim]) == "orientation" and cycle == 360 / degrees_in(recorded[dim]):
        what = _asking_for_whole_turn(what)
    return measure(what, recorded, dim, cycle, is_half_turn_assumed(recorded[dim], period))


def _asking_for_whole_turn(what: CurveMeasure) -> CurveMeasure:
    """Add advice to a measure's reason, if it is undefined since only half a turn was shown."""

    def compute(curve: Curve) -> Array:
        try:
            return what.compute(curve)
        except UndefinedError as error:
            is_half = curve.period and np.ptp(curve.x) <= 0.501 * curve.period
            if not (is_half and str(error).startswith(_OUT_OF_RANGE)):
                raise
            raise UndefinedError(
                f"{error}; the period is 360°, as for a drifting grating or an edge, so show "
                "orientations all the way from 0° to 360°"
            ) from None

    return what._replace(compute=compute)


def _peak_interval(values: Array, curve: Curve) -> Array:
    """Return the confidence interval of a peak's place.

    A peak that only one stimulus shows may lie anywhere within half a step of that stimulus.
    """
    lower, upper = percentiles(values)
    x, y, peaks = curve.around_peak()
    peak = peaks[0]
    before, top, after = y[0, peak - 1 : peak + 2] - y[0].min()
    if max(before, after) < _LONE_PEAK * top:
        steps = np.diff(x[peak - 1 : peak + 2])
        lower, upper = min(lower, values[0] - steps[0] / 2), max(upper, values[0] + steps[1] / 2)
    return np.array([lower, upper])


def _peaks_tie(curve: Curve, half_turn: float | None) -> bool:
    """Say whether a separate peak is as high. One a ``half_turn`` away is the same orientation."""
    y = curve.y[0]
    (start,), (end,) = curve.crossings(0.9)
    rivals = curve.x[y >= (1 - FLAT) * y.max()]
    period = half_turn or curve.period
    if period:
        return bool(np.isfinite(end - start) and ((rivals - start) % period > end - start).any())
    return bool(((rivals < start) | (rivals > end)).any())


def _first_reaching(curve: Curve, level: Array) -> Array:
    """Return where each row first rises to its level, or 0 if it starts there."""
    x, y, rows = curve.x, curve.y, np.arange(len(curve.y))
    first = np.argmax(y >= level[:, None], 1)
    before = np.maximum(first - 1, 0)
    short = (y[rows, first] - level) / (y[rows, first] - y[rows, before])
    return np.where(first, x[first] - short * (x[first] - x[before]), 0)


def _width(
    name: str, height: float, share: float, recorded: xr.Dataset, along: Along, period: float | None
) -> xr.DataArray:
    """Measure a ``share`` of the main peak's width, at a fraction ``height`` of the peak."""
    # Bare stimulus values need not be angles, so they must not be called orientations.
    named = along is None or isinstance(along, str)
    recorded, dim = select(recorded, along, "orientation" if named else "")

    def compute(curve: Curve) -> Array:
        if curve.peaks_on_log_axis and (curve.x[0] or curve.crossings(height)[0][0] >= curve.x[1]):
            start, end = np.exp2(curve.in_octaves().edges(height))
        else:
            start, end = curve.edges(height)
        return share * (end - start)

    what = CurveMeasure(name, compute, None, log_bias_corrected, needs_tuning=True)
    return _measure_periodic(what, recorded, dim, period)
