"""How strongly a drifting grating modulates the response."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from neurosim.analysis._curves import Curve, harmonic
from neurosim.analysis._harmonics import fitted_harmonics
from neurosim.analysis._responses import (
    Along,
    Blank,
    Responses,
    gather,
    select,
)
from neurosim.analysis._samples import SILENT, TOO_FEW, UndefinedError
from neurosim.analysis._significance import CHANCE
from neurosim.analysis._units import degrees_in, is_time, seconds_in
from neurosim.analysis.measures._measuring import CurveMeasure, measure, with_interval
from neurosim.analysis.measures._resampling import bias_corrected, percentiles
from neurosim.analysis.measures._time_noise import TimeCourse, with_blank_and_noise
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

_AT_BLANK = "the mean rate does not rise above the blank; blank=False divides by the whole rate"
_FEWEST_SPIKES = 10


def f1_f0(
    responses: Responses,
    along: Along = None,
    *,
    temporal_frequency: float | None = None,
    blank: Blank = None,
) -> xr.DataArray:
    """Measure the modulation ratio F1/F0 of the response to a drifting grating.

    F1 is the amplitude of the first harmonic, at the grating's own temporal frequency. F0 is the
    mean response above the blank.

    A simple cell is above 1, and a complex cell below. A rectified linear cell gives π/2.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. The stimulus values are phases or times, and must cover a full
        cycle. Unless labelled otherwise they are in degrees or seconds.
    temporal_frequency : float, optional
        Of the grating, in hertz. A response in time needs it, unless it has an attribute of that
        name. Whole cycles are used, from the start. Times below 0 come before the grating, and
        without a recorded blank their mean is the blank. For a `psth`, that is the mean of all the
        trials, whichever stimulus followed.

    See Also
    --------
    psth : Turn spike times into the response in time that this takes.
    spike_responses : Get F0, F1 and F2 for every condition.

    Examples
    --------
    >>> times = np.arange(0, 1, 0.01)
    >>> rates = 10 + 4 * np.cos(2 * np.pi * 3 * times)
    >>> round(float(ns.analysis.f1_f0(rates, times, temporal_frequency=3, blank=2)), 3)
    0.5
    """
    rule = Rule(float | None, above=0)
    hertz = rule.check("f1_f0.temporal_frequency", temporal_frequency)
    recorded = gather(responses, blank)
    if "f1" in recorded:
        raise ValueError(
            "this result is already averaged over the drift; divide its f1 by its f0 less its "
            "blank, or measure phase_tuning, or the psth of spike times"
        )
    in_time = hertz or (along is None and "time" in recorded.dims and "phase" not in recorded.dims)
    recorded, dim = select(recorded, along, "time" if in_time else "phase")
    if hertz or is_time(recorded[dim]):
        hertz = hertz or rule.check("temporal_frequency", _recorded_frequency(recorded, dim))
        recorded = with_blank_and_noise(recorded, dim, blank)
        cycle, period = 1 / (hertz * seconds_in(recorded[dim])), None
    else:
        cycle = period = 360 / degrees_in(recorded[dim])

    def compute(curve: Curve) -> Array:
        mean, amplitude = harmonic(curve, cycle, "phases") if period else _in_time(curve, cycle)
        if mean[0] <= 1e-3 * amplitude[0] or np.mean(mean <= 0) > CHANCE:
            raise UndefinedError(_AT_BLANK)
        return np.where(mean > 0, amplitude / mean, np.inf)

    def of_time_course(course: TimeCourse) -> Array:
        first, bins = course.onset, len(course.y) - course.onset
        spikes = 0.0
        if bins:
            spikes = (course.y[first:].mean() - course.origin) * bins * course.exposure(1)
        if spikes < _FEWEST_SPIKES:
            raise UndefinedError(TOO_FEW if course.y.any() else SILENT)
        if course.blank is not None and course.p_values(np.array([first]), bins)[0] > CHANCE:
            raise UndefinedError(_AT_BLANK)
        return with_interval(what, Curve(course.times / seconds_in(recorded[dim]), course.evoked()))

    what = CurveMeasure(
        "f1_f0",
        compute,
        "1",
        _interval,
        when_flat=0,
        of_time_course=None if period else of_time_course,
    )
    return measure(what, recorded, dim, period)


def _interval(ratios: Array, curve: Curve) -> Array:
    """Return the confidence interval. Its lower end allows for noise, which inflates F1."""
    plain = percentiles(ratios, curve)
    return np.array([min(plain[0], bias_corrected(ratios, curve)[0]), plain[1]])


def _recorded_frequency(recorded: xr.Dataset, dim: Hashable) -> object:
    frequency = recorded.coords.get("temporal_frequency", recorded.attrs.get("temporal_frequency"))
    if frequency is None:
        raise ValueError(
            f"f1_f0 along {dim} needs the stimulus's frequency in hertz, as in temporal_frequency=4"
        )
    return frequency


def _in_time(curve: Curve, cycle: float) -> tuple[Array, Array]:
    """Return the mean and the amplitude over as many whole cycles as were recorded."""
    is_shown = curve.x >= 0
    if is_shown.any():
        curve = Curve(curve.x[is_shown], curve.y[:, is_shown])
    times = curve.x - curve.x[0]
    step = np.median(np.diff(times)) if len(times) > 1 else 0
    if step > 0.4 * cycle:
        raise UndefinedError("the times are too far apart for that frequency; are they in seconds?")
    end = cycle * np.floor((times[-1] + 1.01 * step) / cycle)
    if not end:
        raise UndefinedError("the times do not cover a full cycle")
    # Each sample is weighted by how long it lasts within the whole cycles.
    lasts = np.minimum(np.diff(times, append=times[-1] + step), end - times).clip(0)
    phases, place = np.unique((times[lasts > 0] / cycle).round(6) % 1, return_inverse=True)
    steps = np.diff(phases, append=phases[0] + 1)
    if steps.max() > max(1.5 * step / cycle, 1 / 6) + 1e-3:
        raise UndefinedError("the times do not cover a full cycle")
    if lasts.max() > 1.5 * step:  # with gaps, each phase counts once however often it was seen
        shares = (steps + np.roll(steps, 1)) / np.bincount(place)
        lasts[lasts > 0] = shares[place]
    mean, amplitude = fitted_harmonics(2 * np.pi * times / cycle, curve.y, lasts)
    return mean, amplitude
