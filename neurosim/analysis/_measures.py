"""Numbers that describe a tuning curve."""

import contextlib
import math

import numpy as np
import xarray as xr

from neurosim.analysis._curves import Along, Curve, Responses, UndefinedError, measure
from neurosim.plumbing._rules import Rule

_FLAT = 1e-4  # of the peak: variation that is only rounding
_TOP = 0.9  # of the peak


def preferred_value(
    responses: Responses, along: Along = None, *, period: float | None = None
) -> xr.DataArray:
    """Find the stimulus value at the peak, between samples by a parabola through the top three.

    A peak that is notched or level within its top tenth gives the middle of that part.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`.
    period : float, optional
        After which the stimulus repeats. Protocols record it. For a dim that is named as an angle
        it is 360, or 180 for orientations that span no more than that. Bare values need it given.

    Examples
    --------
    >>> float(ns.analysis.preferred_value([0, 3, 4, 3, 0], along=[10, 20, 30, 40, 50]))
    30.0
    """

    def compute(curve: Curve) -> float:
        if np.ptp(curve.y) <= _FLAT * curve.y.max():
            raise UndefinedError("the curve is flat")
        top = _middle_of_top(curve)
        if not curve.period:
            return top
        return curve.x[0] + round(top - curve.x[0], 3) % curve.period

    return measure(compute, "preferred_value", responses, along, period=period, units=None)


def full_width_half_height(
    responses: Responses, along: Along = None, *, period: float | None = None
) -> xr.DataArray:
    """Measure the whole width of the main peak at half its height, in units of the stimulus.

    Parameters
    ----------
    responses, along, period
        As for `preferred_value`.

    Examples
    --------
    >>> float(ns.analysis.full_width_half_height([0, 2, 4, 2, 0], along=[0, 10, 20, 30, 40]))
    20.0
    """
    return measure(
        lambda curve: _width(curve, 0.5),
        "full_width_half_height",
        responses,
        along,
        usual="orientation" if _is_named(along) else "",
        period=period,
        units=None,
    )


def half_width_root_two(
    responses: Responses, along: Along = None, *, period: float | None = None
) -> xr.DataArray:
    """Measure half the width of the main peak at 1/√2 of its height, in units of the stimulus.

    Parameters
    ----------
    responses, along, period
        As for `preferred_value`.

    References
    ----------
    Ringach, Shapley and Hawken (2002), Orientation selectivity in macaque V1.
    """
    return measure(
        lambda curve: _width(curve, math.sqrt(0.5)) / 2,
        "half_width_root_two",
        responses,
        along,
        usual="orientation" if _is_named(along) else "",
        period=period,
        units=None,
    )


def octave_bandwidth(
    responses: Responses, along: Along = None, *, height: float = 0.5
) -> xr.DataArray:
    """Measure the whole width of a spatial frequency tuning curve, in octaves.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`.
    height : float
        The fraction of the peak at which to measure.
    """
    Rule(float, above=0, at_most=0.99).check("octave_bandwidth.height", height)

    def compute(curve: Curve) -> float:
        positive = curve.x > 0
        if not positive.any():
            raise UndefinedError("no frequency is above 0")
        return _width(Curve(np.log2(curve.x[positive]), curve.y[positive], None), height)

    return measure(
        compute, "octave_bandwidth", responses, along, usual="frequency", units="octaves"
    )


def circular_variance(responses: Responses, along: Along = None) -> xr.DataArray:
    """Measure ``1 − |Σ r e^{2iθ}| / Σ r``: 0 for one orientation alone, and 1 for no preference.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. Orientations are in degrees, and must cover 180 or 360.

    Examples
    --------
    >>> float(ns.analysis.circular_variance([2, 1, 0, 1], along=[0, 45, 90, 135]))
    0.5
    """

    def compute(curve: Curve) -> float:
        _require_closed(curve, "orientations")
        return float(np.clip(1 - abs(_harmonic(curve, 2)) / _harmonic(curve, 0).real, 0, 1))

    return measure(
        compute, "circular_variance", responses, along, usual="orientation", oriented=True
    )


def orthogonal_ratio(responses: Responses, along: Along = None) -> xr.DataArray:
    """Divide the mean response at 90° to either side of the peak by the peak response.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. Orientations are in degrees.
    """

    def compute(curve: Curve) -> float:
        x, y, peak = curve.around_peak()
        orthogonal = [each for each in (x[peak] - 90, x[peak] + 90) if x[0] <= each <= x[-1]]
        if not orthogonal:
            raise UndefinedError("the orientations do not reach 90° from the peak")
        return float(np.interp(orthogonal, x, y).mean() / y[peak])

    return measure(
        compute, "orthogonal_ratio", responses, along, usual="orientation", oriented=True
    )


def f1_f0(responses: Responses, along: Along = None) -> xr.DataArray:
    """Divide the amplitude at a drifting grating's own frequency by the mean response.

    A simple cell is above 1, and a complex cell below. A rectified linear cell gives π/2.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. Phases are in degrees, and must cover a full cycle.
    """

    def compute(curve: Curve) -> float:
        _require_closed(curve, "phases")
        return 2 * abs(_harmonic(curve, 1)) / _harmonic(curve, 0).real

    return measure(compute, "f1_f0", responses, along, usual="phase", period=360)


def suppression_index(responses: Responses, along: Along = None) -> xr.DataArray:
    """Measure the fraction of the peak response that is lost at the largest size.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. The stimulus values are diameters or lengths.

    Examples
    --------
    >>> float(ns.analysis.suppression_index([5, 20, 16, 15], along=[1, 2, 4, 8]))
    0.25
    """
    return measure(
        lambda curve: 1 - curve.y[-1] / curve.y.max(),
        "suppression_index",
        responses,
        along,
        usual="diameter",
    )


def summation_diameter(responses: Responses, along: Along = None) -> xr.DataArray:
    """Find the smallest size that gives 95% of the peak response, in units of the stimulus.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. The stimulus values are diameters or lengths.
    """

    def compute(curve: Curve) -> float:
        level = 0.95 * curve.y.max()
        first = int(np.argmax(curve.y >= level))
        if first == len(curve.x) - 1:
            raise UndefinedError("the response is still rising at the largest size")
        rise = slice(max(first - 1, 0), first + 1)
        return float(np.interp(level, curve.y[rise], curve.x[rise]))

    return measure(compute, "summation_diameter", responses, along, usual="diameter", units=None)


def _is_named(along: Along) -> bool:
    """Bare stimulus values need not be angles, so they must not be called orientations."""
    return along is None or isinstance(along, str)


def _middle_of_top(curve: Curve) -> float:
    x, y, peak = curve.around_peak()
    if peak in (0, len(x) - 1):
        return x[peak]
    with contextlib.suppress(UndefinedError):
        start, end = _crossings(curve, _TOP)
        rises = np.diff(y[(x > start) & (x < end)])
        if np.any(np.diff(np.sign(rises)) > 0) or not rises.all():
            return (start + end) / 2
    x, y = x[peak - 1 : peak + 2], y[peak - 1 : peak + 2]
    (up, down), (left, right) = np.diff(y) / np.diff(x), (x[1:] + x[:-1]) / 2
    return x[1] if up == down else left + (right - left) * up / (up - down)


def _crossings(curve: Curve, height: float) -> list[float]:
    """Find where the response first falls to a fraction of the peak, on each side."""
    x, y, peak = curve.around_peak()
    level, ends = height * y[peak], []
    for side in (slice(peak, None, -1), slice(peak, None)):
        below = np.flatnonzero(y[side] <= level)
        if not below.size or not below[0]:
            could_wrap = not curve.period and bool(120 <= np.ptp(x) <= 360)
            raise UndefinedError(
                f"the response does not fall to {height:.0%} on both sides"
                + "; if these are angles, give period=" * could_wrap
            )
        crossing = [below[0], below[0] - 1]
        ends.append(float(np.interp(level, y[side][crossing], x[side][crossing])))
    return ends


def _width(curve: Curve, height: float) -> float:
    start, end = _crossings(curve, height)
    return end - start


def _harmonic(curve: Curve, order: int) -> complex:
    return complex(np.sum(curve.shares * curve.y * np.exp(1j * order * np.radians(curve.x))))


def _require_closed(curve: Curve, what: str) -> None:
    if not curve.is_closed:
        radians = ", in degrees" if np.ptp(curve.x) <= 2 * np.pi else ""
        raise UndefinedError(f"the {what} do not cover a full cycle{radians}")
