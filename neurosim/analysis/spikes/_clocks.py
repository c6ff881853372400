"""Reading times in their own units, and checking that two sets of them share a clock."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis._units import seconds_per, units_in
from neurosim.analysis.spikes._observation import NO_GAPS, merged
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import brief

#: Seconds by which rounding may put a spike before the edge that it lies on.
ROUNDING = 1e-9
_ENOUGH_TO_JUDGE = 20  # spikes


def is_pynapple(given: Any) -> bool:
    """Say whether an object is one of pynapple's, without importing it."""
    return type(given).__module__.startswith("pynapple.")


def pynapple_labels(metadata: Any) -> dict[str, Any]:
    """Return the coordinates along ``unit`` for a pynapple object's table of metadata."""
    coords = {}
    for name, column in metadata.drop(columns="rate", errors="ignore").items():
        values = np.asarray(column)
        coords[name] = ("unit", values if values.dtype.kind in "biuf" else values.astype(str))
    return coords


def in_seconds(times: Any, what: str) -> Array:
    """Read times in the units of their label: an attribute, a name such as ``t_ms``, or a dtype."""
    if is_pynapple(times) and hasattr(times, "t"):
        times = times.t
    values = np.asarray(times.filled(np.nan) if np.ma.is_masked(times) else times)
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{what} must be numbers (got {brief(times)})")
    if np.isinf(values).any():
        raise ValueError(f"{what} must be finite")
    scale = seconds_per(time_units(times), what)
    return values.astype(float, copy=False) if scale == 1 else values.astype(float) * scale


def time_units(times: Any) -> str | None:
    """Return the units that some times are labelled with."""
    if hasattr(times, "attrs"):  # of xarray or pandas
        return times.attrs.get("units") or units_in(getattr(times, "name", None))
    # Neo's trains print their units as "1.0 ms".
    return str(times.units).removeprefix("1.0 ") if hasattr(times, "units") else None


def is_labelled(times: Any) -> bool:
    """Say whether times state their units."""
    return bool(time_units(times)) or getattr(getattr(times, "dtype", None), "kind", "") == "m"


def frame_edges(time: ArrayLike) -> Array:
    """Return the onset of each frame, and the end of the last, in seconds."""
    onsets = in_seconds(time, "time")
    if onsets.size < 2 or onsets.size != max(onsets.shape):
        raise ValueError(f"time must give the onsets of two or more frames (got {brief(time)})")
    if isinstance(time, xr.DataArray) and time.dims == (time.name,) and not time.coords:
        raise ValueError("the frames have no times; give them a time coordinate, in seconds")
    onsets = onsets.ravel()
    steps = np.diff(onsets)
    if not (steps > 0).all():
        at = int(np.argmin(steps > 0))
        raise ValueError(
            f"time must increase (got {onsets[at]:g} s at frame {at}, then {onsets[at + 1]:g} s)"
        )
    return np.append(onsets, onsets[-1] + np.median(steps))


def excluded(exclude: Any) -> Array:
    """Return the gaps in a user's ``exclude``: (from, to) pairs, or a table that starts so."""
    if exclude is None:
        return NO_GAPS
    pairs = exclude.values if is_pynapple(exclude) else exclude
    try:
        pairs = np.asarray(pairs)
        if pairs.dtype.kind == "m":
            pairs = pairs / np.timedelta64(1, "s")
        pairs = np.atleast_2d(pairs.astype(float)) if pairs.size else NO_GAPS
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or not (pairs[:, 0] < pairs[:, 1]).all():
        raise ValueError(
            "exclude must be pairs of seconds that each end after they start, as in "
            f"[(20, 36)] (got {brief(exclude)})"
        )
    return merged(pairs * seconds_per(time_units(exclude), "exclude"))


def fit_when_rescaled(times: Array, first: float, last: float) -> bool:
    """Say whether spikes would just span the stimuli, were either in milliseconds."""
    if times.size < _ENOUGH_TO_JUDGE:
        return False
    for scale in (1e-3, 1e3):
        spans_stimuli = np.ptp(times) * scale > 0.8 * (last - first)
        if spans_stimuli and np.mean((times >= first / scale) & (times < last / scale)) > 0.8:
            return True
    return False
