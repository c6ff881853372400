"""Pairing a response with each frame of a movie by their times, and leaving out the gaps."""

import warnings

import numpy as np
import xarray as xr

from neurosim.analysis.spikes._clocks import frame_edges, in_seconds
from neurosim.analysis.spikes._observation import NO_GAPS
from neurosim.analysis.traces._traces import as_traces, on_frames
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import brief

_SAME = 0.01  # of a frame; times that are closer than this count as equal
_FAR = 0.5  # of a movie's length; a longer offset is not taken for a crop
_COUNT_UNITS = ("1", "count", "counts", "spike", "spikes")


def may_be_counts(units: object) -> bool:
    """Say whether a label allows counts. Rates and voltages can be whole numbers too."""
    return not units or str(units).strip().lower() in _COUNT_UNITS


def paired_in_time(responses: xr.DataArray, time: xr.DataArray) -> xr.DataArray | None:
    """Return the response in each frame, with NaN for a frame that has none.

    It is None if they do not share a clock, as when the movie was given only a frame rate.
    """
    if "time" not in responses.indexes or responses.sizes["time"] < 2:
        return None
    if "M" in (responses["time"].dtype.kind, time.dtype.kind):
        return None
    if not responses.indexes["time"].is_monotonic_increasing:
        responses = responses.sortby("time")
    own, edges = in_seconds(responses["time"], "time"), frame_edges(time)
    onsets, step = edges[:-1], float(np.median(np.diff(edges)))
    label = ("time", time.values, time.attrs)
    same_length = len(own) == len(onsets)
    if same_length and np.abs(own - onsets).max() <= (0.5 + _SAME) * step:
        return responses.assign_coords(time=label)
    places = own.searchsorted(onsets - _SAME * step).clip(max=len(own) - 1)
    offsets = (own[places] - onsets) / step
    found = (offsets >= -_SAME) & (offsets < 1 - _SAME)
    if not found.any() or (same_length and _is_other_clock(own, onsets, offsets[found])):
        return None
    if abs(np.median(np.diff(own)) / step - 1) < _SAME:
        paired = responses.isel(time=places).assign_coords(time=label)
        return paired if found.all() else paired.where(xr.DataArray(found, dims="time"))
    values = responses.values[~np.isnan(responses.values)]
    if may_be_counts(responses.attrs.get("units")) and not (values % 1).any():
        raise ValueError(
            f"the counts are for every {np.median(np.diff(own)):g} s, and the frames last "
            f"{step:g} s; count the spikes with bin_spikes(spike_times, movie.time)"
        )
    return on_frames(as_traces(responses), time, NO_GAPS)


def near_gaps(irregular: Array, lags: int) -> Array:
    """Mark each irregular frame, and those after it whose response may depend on it."""
    return np.convolve(irregular, np.ones(lags))[: len(irregular)] > 0


def left_out_note(missing: Array, irregular: Array, lags: int) -> str:
    """Say how many frames are left out, for lack of a response or for a gap in the movie."""
    causes = []
    if missing.any():
        causes.append(f"{missing.sum():,} have no response")
    if irregular.any():
        where = brief(np.flatnonzero(irregular).tolist())
        causes.append(f"{near_gaps(irregular, lags).sum():,} lie at the irregular frames {where}")
    count = np.sum(missing | near_gaps(irregular, lags))
    if not count:
        return ""
    return f"{count:,} of the {len(missing):,} frames are left out: {', and '.join(causes)}"


def _is_other_clock(own: Array, onsets: Array, offsets: Array) -> bool:
    """Judge equally long runs of times that overlap. A crop moves them by whole frames."""
    if abs(np.ptp(own) / np.ptp(onsets) - 1) > _SAME:
        return True
    is_crop = np.abs(offsets).max() <= _SAME and abs(own[0] - onsets[0]) < _FAR * np.ptp(onsets)
    if is_crop or 0 not in (onsets[0], own[0]):
        return False
    warnings.warn(
        f"the responses start at {own[0]:g} s and the frames at {onsets[0]:g} s, so the first "
        "response is taken as that to the first frame; if they share a clock, crop both alike",
        stacklevel=4,
    )
    return True
