"""The one form of traces, and moving them onto trials or onto the frames of a movie.

Traces are a DataArray whose last dim is ``time``, in seconds. A sample that was not observed is
NaN, or is absent from that coordinate.
"""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis._units import is_time
from neurosim.analysis.spikes._clocks import (
    ROUNDING,
    excluded,
    frame_edges,
    in_seconds,
    is_pynapple,
    pynapple_labels,
)
from neurosim.analysis.spikes._observation import overlaps
from neurosim.analysis.spikes._schedule import Schedule
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import brief

#: The share of a window that must have been sampled for it to have a mean.
LEAST_SAMPLED = 0.8
_GAP = 1.5  # usual steps between samples, beyond which some were dropped
_TIME = {"long_name": "time", "units": "s"}


def align_traces(
    traces: Any,
    trials: Any,
    duration: float | None = None,
    *,
    before: float = 0.0,
    exclude: Any = None,
    **conditions: ArrayLike,
) -> xr.DataArray:
    """Cut traces such as ΔF/F into trials, or resample them onto the frames of a movie.

    Each bin or frame takes the mean of the samples within it, or if it has none, the straight line
    between its neighbours. Nothing is interpolated across dropped frames.

    Parameters
    ----------
    traces : xarray.DataArray, pandas.DataFrame or pynapple ``TsdFrame``
        Along ``time``, as from `~neurosim.io.read_traces`.
    trials : array_like, table or xarray.DataArray
        As for `align_spikes`. Or, without a ``duration``, a movie or its ``time``.
    duration, before, exclude, **conditions
        As for `align_spikes`.

    Returns
    -------
    xarray.DataArray
        Over ``trial`` and the ``time`` at which each bin starts, for `trace_responses`,
        `unit_table`, `latency` and `f1_f0`. Or over the movie's ``time``, for `neurosim.fit` and
        `triggered_average`. What was not observed is NaN, and a trial that no unit was observed in
        is left out.

    See Also
    --------
    align_spikes : Cut spike times into trials.
    trace_responses : Average the trials by condition.

    Examples
    --------
    >>> import xarray as xr
    >>> traces = xr.DataArray(np.arange(8.0), {"time": np.arange(8) / 2})
    >>> ns.analysis.align_traces(traces, [1, 2.5], 1, before=0.5).values
    array([[1., 2., 3.],
           [4., 5., 6.]])
    """
    traces, gaps = as_traces(traces), excluded(exclude)
    if "trial" in traces.dims:
        raise ValueError("these traces are already in trials")
    if duration is None and isinstance(trials, xr.DataArray) and "time" in trials.dims:
        if before or conditions:
            raise ValueError("the frames of a movie take neither before nor conditions")
        return on_frames(traces, trials["time"], gaps)
    schedule = Schedule.of("align_traces", trials, duration, before, conditions)
    step = float(np.median(np.diff(traces["time"].values)))
    first, last = -int(schedule.before / step + 1e-6), int(schedule.duration / step + 1e-6)
    if not last:
        raise ValueError(
            f"the traces are sampled every {step:g} s, and a trial lasts {schedule.duration:g} s; "
            "check the frame rate"
        )
    times = step * np.arange(first, last)
    starts = schedule.onsets[:, None] + times
    values = _between(traces, starts, starts + step, gaps)
    is_asked = overlaps(gaps, schedule.onsets, schedule.stops)
    sampled = np.mean(~np.isnan(values[..., -first:]), -1).reshape(-1, len(starts))
    kept = (sampled >= LEAST_SAMPLED).any(0) & ~is_asked
    if not kept.any():
        raise _apart(traces, "trials", schedule.starts.min(), schedule.stops.max())
    lost = np.sum(~kept & ~is_asked)
    if lost:
        warnings.warn(
            f"{lost:,} of the {len(kept):,} trials were not observed throughout, and are left out",
            stacklevel=2,
        )
    coords = _unit_coords(traces) | schedule.coords(traces) | {"time": ("time", times, _TIME)}
    attrs = traces.attrs | schedule.attrs
    if not kept.all():
        attrs["trials_left_out"] = int(np.sum(~kept))
    dims = (*traces.dims[:-1], "trial", "time")
    return xr.DataArray(values, coords, dims, traces.name, attrs).isel(trial=kept)


def as_traces(given: Any) -> xr.DataArray:
    """Return any traces that say when they were sampled in the one form."""
    if is_pynapple(given):
        coords: dict[str, Any] = {"time": given.t}
        if given.ndim == 2:
            coords |= {"unit": given.columns.tolist()} | pynapple_labels(given.metadata)
        given = xr.DataArray(np.asarray(given.values), coords, ("time", "unit")[: given.ndim])
    elif isinstance(given, pd.DataFrame):
        given = table_traces(given)
    if not isinstance(given, xr.DataArray) or "time" not in given.indexes:
        raise ValueError(
            f"traces must have a coordinate time (got {brief(getattr(given, 'dims', given))}); "
            "io.read_traces gives one to an array, from its frame_rate"
        )
    if given.dtype.kind not in "biuf":
        raise TypeError(f"traces must be numbers (got {given.dtype})")
    times = frame_edges(given["time"])[:-1]
    return given.assign_coords(time=("time", times, _TIME)).transpose(..., "time")


def on_frames(traces: xr.DataArray, time: xr.DataArray, gaps: Array) -> xr.DataArray:
    """Give traces a value in each frame of a movie."""
    edges = frame_edges(time)
    values = _between(traces, edges[:-1], edges[1:], gaps)
    if np.isnan(values).all():
        raise _apart(traces, "frames", edges[0], edges[-1])
    coords = _unit_coords(traces) | {"time": ("time", time.values, time.attrs)}
    return xr.DataArray(values, coords, traces.dims, traces.name, traces.attrs)


def table_traces(table: pd.DataFrame) -> xr.DataArray:
    """Take a column for each unit, and the times from a column or an index that is named so."""
    table = table.reset_index() if table.index.name else table
    names = [name for name in table if is_time(xr.DataArray(0, name=name))]
    others = table.drop(columns=names[:1])
    coords = {"unit": others.columns.tolist()}
    if names:
        coords["time"] = in_seconds(table[names[0]], str(names[0]))
    return xr.DataArray(others.to_numpy(), coords, ("time", "unit"))


def _between(traces: xr.DataArray, starts: Array, stops: Array, gaps: Array) -> Array:
    """Return each trace's value in each window, which may lie along several dims."""
    times = traces["time"].values
    require_memory(24 * starts.size * traces.size / len(times), "the traces", "take fewer units")
    firsts, lasts = times.searchsorted(starts - ROUNDING), times.searchsorted(stops - ROUNDING)
    after = firsts.clip(1, len(times) - 1)
    is_bridged = (firsts == lasts) & (firsts == after)
    is_bridged &= times[after] - times[after - 1] < _GAP * np.median(np.diff(times))
    share = ((starts + stops) / 2 - times[after - 1]) / (times[after] - times[after - 1])
    values = np.empty((*traces.shape[:-1], *starts.shape))
    for index in np.ndindex(traces.shape[:-1]):
        trace = traces.values[index].astype(float)
        trace[np.isinf(trace)] = math.nan
        sums = np.append(0, np.nancumsum(trace))
        counts = np.append(0, np.cumsum(~np.isnan(trace)))
        count = counts[lasts] - counts[firsts]
        mean = (sums[lasts] - sums[firsts]) / np.where(count > 0, count, math.nan)
        line = trace[after - 1] + share * (trace[after] - trace[after - 1])
        values[index] = np.where(is_bridged, line, mean)
    values[..., overlaps(gaps, starts, stops)] = math.nan
    return values


def _unit_coords(traces: xr.DataArray) -> dict[Any, Any]:
    return {name: each.variable for name, each in traces.coords.items() if "time" not in each.dims}


def _apart(traces: xr.DataArray, what: str, first: float, last: float) -> ValueError:
    times = traces["time"].values
    return ValueError(
        f"the traces run from {times[0]:g} to {times[-1]:g} s, and none was observed in the {what} "
        f"from {first:g} to {last:g} s; check the frame rate, and their units and clocks"
    )
