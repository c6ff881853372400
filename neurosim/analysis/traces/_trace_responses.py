"""What traces over trials come to: a mean response to each condition."""

import functools

import numpy as np
import xarray as xr

from neurosim.analysis._harmonics import HARMONICS
from neurosim.analysis._responses import moments
from neurosim.analysis.spikes._clocks import frame_edges
from neurosim.analysis.spikes._conditions import By, by_condition
from neurosim.analysis.spikes._sorting import (
    BlankTime,
    Window,
    as_result,
    checked_window,
    inherited,
    of_stimuli,
    sort_trials,
    whole_cycles,
)
from neurosim.analysis.traces._traces import LEAST_SAMPLED, as_traces


def trace_responses(
    traces: xr.DataArray,
    window: Window = None,
    *,
    by: By = None,
    blank: BlankTime = None,
    temporal_frequency: float | str | None = None,
) -> xr.Dataset:
    """Average traces by condition, to give a result that every measure, fit and plot takes.

    Parameters
    ----------
    traces : xarray.DataArray
        Over trials, as from `align_traces`.
    window, by, blank, temporal_frequency
        As for `spike_responses`. A slow indicator outlasts its stimulus, so a ``blank`` window
        should come well after the trial before.

    Returns
    -------
    xarray.Dataset
        What `spike_responses` gives, in the units of the traces, with ``trial_responses`` and
        ``blank_responses`` in place of the counts. A window of which over a fifth was not observed
        is NaN.

    See Also
    --------
    spike_responses : Do the same for spike times.
    unit_table : Test and measure every unit in one call.

    Examples
    --------
    >>> import xarray as xr
    >>> traces = xr.DataArray([0, 0, 1, 3, 0, 0, 4, 6], {"time": np.arange(8) / 2})
    >>> trials = ns.analysis.align_traces(traces, [1, 3], 1, contrast=[0.1, 1])
    >>> ns.analysis.trace_responses(trials).response.values
    array([2., 5.])
    """
    traces = traces_over_trials(traces)
    start, stop = checked_window(traces, window)
    found = sort_trials(functools.partial(mean_in, traces), traces, (start, stop), by, blank)
    mean, variance, repeats = moments(found.values)
    units = traces.attrs.get("units", "a.u.")
    variables = {
        "response": (mean, "response", units),
        "standard_error": ((variance / repeats) ** 0.5, "standard error", units),
        "trial_responses": (found.values, "response", units),
    }
    if found.blanks is not None:
        level = moments(found.blanks.rename(blank_trial="trial"))[0]
        variables["blank"] = (level, "response to a blank", units)
        variables["blank_responses"] = (found.blanks, "response to a blank", units)
    attrs = inherited(traces) | {"start": start, "stop": stop, "duration": stop - start}
    if temporal_frequency is not None:
        shown = of_stimuli(traces.where(mean_in(traces, (start, stop)).notnull()), found.shown)
        for order, each in enumerate(_harmonics(shown, start, stop, temporal_frequency, by)):
            variables[f"f{order}"] = (each, HARMONICS[order], units)
        if not isinstance(temporal_frequency, str):
            attrs["temporal_frequency"] = temporal_frequency
    return as_result(variables, found, attrs)


def traces_over_trials(given: xr.DataArray) -> xr.DataArray:
    """Return traces that must have been cut into trials, with the time that each trial spans."""
    traces = as_traces(given)
    if not traces.sizes.get("trial"):
        raise ValueError("these traces have no trials; cut them into some with align_traces")
    edges = frame_edges(traces["time"])
    if traces.attrs.get("start", edges[0]) < 2 * edges[0] - edges[1] or "stop" not in traces.attrs:
        return traces.assign_attrs(start=float(edges[0]), stop=float(edges[-1]))
    return traces


def mean_in(traces: xr.DataArray, window: tuple[float, float]) -> xr.DataArray:
    """Average each trial over the bins whose middle is in a window."""
    middles = _middles(traces).values
    part = traces.isel(time=(middles >= window[0]) & (middles < window[1]))
    if not part.sizes["time"]:
        raise ValueError(f"the traces have no sample from {window[0]:g} to {window[1]:g} s")
    return _mean(part).where(part.count("time") >= LEAST_SAMPLED * part.sizes["time"])


def _harmonics(
    traces: xr.DataArray, start: float, stop: float, frequency: float | str, by: By
) -> list[xr.DataArray]:
    """Return F0, F1 and F2 for each condition, over whole cycles of the stimulus."""
    hertz, length = whole_cycles(traces, stop - start, frequency, by)
    since = _middles(traces) - start
    inside = traces.where((since >= 0) & (since < length))
    level = _mean(inside)
    amplitudes = [moments(by_condition(level, by))[0]]
    for order in range(1, len(HARMONICS)):
        phases = 2 * np.pi * order * since * hertz
        # The bins need not fill whole cycles, so the mean must be kept out of the harmonics.
        terms = _mean((inside - level) * phases.copy(data=np.exp(1j * phases.values)))
        amplitudes.append(2 * abs(moments(by_condition(terms, by))[0]))
    return amplitudes


def _middles(traces: xr.DataArray) -> xr.Variable:
    edges = frame_edges(traces["time"])
    return xr.Variable("time", (edges[1:] + edges[:-1]) / 2)


def _mean(traces: xr.DataArray) -> xr.DataArray:
    """Average over time, without NumPy's warning for a trial that is missing."""
    count = traces.count("time")
    return traces.sum("time") * (1 / count.where(count > 0))
