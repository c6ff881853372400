"""What spike times over trials come to: rates, harmonics and variability."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis._harmonics import HARMONICS
from neurosim.analysis._reasons import mergeable
from neurosim.analysis._responses import moments
from neurosim.analysis.spikes._clocks import ROUNDING
from neurosim.analysis.spikes._conditions import By, by_condition
from neurosim.analysis.spikes._counting import count_in, over_trials
from neurosim.analysis.spikes._sorting import (
    BlankTime,
    SortedTrials,
    Window,
    as_result,
    checked_window,
    inherited,
    of_stimuli,
    sort_trials,
    whole_cycles,
)
from neurosim.analysis.spikes._spike_times import Spikes, Trains


def spike_responses(
    spike_times: Spikes,
    window: Window = None,
    *,
    by: By = None,
    blank: BlankTime = None,
    temporal_frequency: float | str | None = None,
) -> xr.Dataset:
    """Turn spike times into tuning curves: the mean firing rate in each condition.

    Every measure, fit and plot takes the result.

    Parameters
    ----------
    spike_times : xarray.DataArray or list of array_like
        Over trials, as from `align_spikes` or `~neurosim.protocols.spike_trains`.
    window : (float, float), optional
        The seconds to count from and until. By default from the onset to the end of the trial.
    by : str or list of str, optional
        The conditions that describe the stimulus. By default all that vary, apart from counters
        and continuous covariates that cannot be crossed with the rest.
    blank : (float, float) or dict, optional
        Where the spontaneous rate was recorded: a window such as ``(-0.5, 0)``, or the trials that
        showed nothing, such as ``{"contrast": 0}``. A state, such as ``running`` or ``laser``, has
        a blank for each of its values. Any second condition that is not named as a stimulus is
        taken for one.
    temporal_frequency : float or str, optional
        Of a drifting grating, in hertz, or the name of the condition that holds it.

    Returns
    -------
    xarray.Dataset
        With a dim for each condition: the ``counts`` on each ``trial``, which are NaN for a repeat
        that was not shown or observed, and their mean rate as ``response``, with its
        ``standard_error``. A blank gives ``blank`` and ``blank_counts``. A frequency gives ``f0``,
        ``f1`` and ``f2``, the amplitudes of the trials' average over whole cycles, so the grating
        must start at the same phase on each repeat.

    See Also
    --------
    trace_responses : Do the same for traces such as ΔF/F.
    psth : Keep the time course of the response.
    unit_table : Test and measure every unit in one call.

    Examples
    --------
    >>> trials = ns.analysis.align_spikes([1.2, 3.5, 3.7], [1, 3], 1, contrast=[0.1, 1])
    >>> ns.analysis.spike_responses(trials).response.values
    array([1., 2.])
    """
    trains = over_trials(spike_times)
    start, stop = checked_window(trains.labels, window)
    counter = functools.partial(count_in, trains)
    found = sort_trials(counter, trains.labels, (start, stop), by, blank)
    mean, variance, repeats = moments(found.values)
    # One trial shows no spread, so its error is that of a Poisson count.
    error = (variance.fillna(mean) / repeats) ** 0.5
    variables = {
        "response": (mean / (stop - start), "firing rate", "spikes/s"),
        "standard_error": (error / (stop - start), "standard error", "spikes/s"),
        "counts": (found.values, "spike count", "1"),
    }
    blank_duration = float(np.ptp(found.blank_window))
    if found.blanks is not None:
        rate = moments(found.blanks.rename(blank_trial="trial"))[0] / blank_duration
        variables["blank"] = (rate, "firing rate to a blank", "spikes/s")
        variables["blank_counts"] = (found.blanks, "spike count to a blank", "1")
    attrs = inherited(trains.labels) | {"start": start, "stop": stop, "duration": stop - start}
    if temporal_frequency is not None:
        amplitudes = _harmonics(trains, (start, stop), temporal_frequency, by, found)
        for order, each in enumerate(amplitudes):
            variables[f"f{order}"] = (each, HARMONICS[order], "spikes/s")
        if not isinstance(temporal_frequency, str):
            attrs["temporal_frequency"] = temporal_frequency
    result = as_result(variables, found, attrs)
    result["counts"].attrs["trial_duration"] = attrs["duration"]
    if found.blanks is not None:
        result["blank_counts"].attrs["duration"] = blank_duration
    return result


def fano_factor(
    spike_times: Spikes | xr.Dataset, window: Window = None, *, by: By = None
) -> xr.DataArray:
    """Measure the Fano factor: the variance of the spike count over trials, divided by its mean.

    Poisson spikes give 1.

    Parameters
    ----------
    spike_times : xarray.DataArray, list of array_like or xarray.Dataset
        As for `spike_responses`; or a result with ``counts``, or those from `bin_spikes`.
    window, by
        As for `spike_responses`.

    Returns
    -------
    xarray.DataArray
        With the 95% confidence interval ``fano_factor_lower`` to ``fano_factor_upper``, which takes
        the variance as chi-squared. That is too narrow for spikes that come in rare bursts.

    See Also
    --------
    spike_responses : Get the counts themselves, and their mean rates.

    Examples
    --------
    >>> float(ns.analysis.fano_factor([[0.1], [0.2, 0.4, 0.6]], window=(0, 1)))
    1.0
    """
    from scipy.special import chdtri

    given: Any = spike_times.get("counts") if isinstance(spike_times, xr.Dataset) else spike_times
    if given is None:
        raise ValueError("fano_factor needs spike times or counts, and this result has no counts")
    if isinstance(given, xr.DataArray) and given.name == "counts":
        if window is not None or "trial" not in given.dims:
            raise ValueError("counts must lie along trial, and cannot be given another window")
        counts = given
    else:
        trains = over_trials(given)
        counts = count_in(trains, checked_window(trains.labels, window))
    mean, variance, repeats = moments(by_condition(counts, by))
    reason = np.select([repeats < 2, mean == 0], ["it needs two trials", "there are no spikes"], "")
    factor = (variance / mean.where(mean > 0)).assign_coords(reason=(mean.dims, reason))
    freedom = np.maximum(repeats.values - 1, 1)
    for end, tail in (("lower", 0.025), ("upper", 0.975)):
        bound = factor.values * freedom / chdtri(freedom, tail)
        factor.coords[f"fano_factor_{end}"] = (factor.dims, bound)
    factor.attrs = {"long_name": "Fano factor", "units": "1", "neurosim_version": __version__}
    return mergeable(factor.rename("fano_factor"))


def _harmonics(
    trains: Trains, window: tuple[float, float], frequency: float | str, by: By, found: SortedTrials
) -> list[xr.DataArray]:
    """Return F0, F1 and F2 for each condition, from the Fourier sums of the spike times."""
    counts = count_in(trains, window)
    shown = of_stimuli(counts, found.shown)
    hertz, length = (
        each.set_dims(shown.sizes).values.ravel()
        for each in whole_cycles(shown, window[1] - window[0], frequency, by)
    )
    numbers = counts.copy(data=np.arange(counts.size).reshape(counts.shape)).isel(trial=found.shown)
    pieces = [trains.times[number] for number in numbers.values.ravel()]
    owners = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
    times = np.concatenate(pieces) - window[0]
    inside = (times >= -ROUNDING) & (times < length[owners] - ROUNDING)
    owners, times = owners[inside], times[inside]
    amplitudes = []
    for order in range(len(HARMONICS)):
        sums = np.zeros(len(pieces), complex)
        np.add.at(sums, owners, np.exp(2j * np.pi * order * times * hertz[owners]))
        terms = shown.copy(data=(sums * (1 / length)).reshape(shown.shape)).where(shown.notnull())
        amplitudes.append((2 if order else 1) * abs(moments(by_condition(terms, by))[0]))
    return amplitudes
