"""Reading the time axis of a movie."""

import numpy as np
import xarray as xr

from neurosim.plumbing._rules import brief
from neurosim.plumbing._units import seconds_or_none

#: How far a frame of an evenly timed movie may be from its place, as a share of a frame.
EVEN = 0.01
#: How far the length of a rig's frame may be from the usual one, as a share of that.
JITTER = 0.25
_MOST_IRREGULAR = 0.05  # of the frames; with more, the gaps would spoil most responses
_ADVICE = "give it one, in seconds, as in movie.assign_coords(time=np.arange(n) / frame_rate)"


def frame_interval(stimulus: xr.DataArray) -> float | None:
    """Return the seconds between frames, or None for still images."""
    if "time" not in stimulus.dims:
        unnamed = [dim for dim in stimulus.dims if dim == "frame" or str(dim).startswith("dim_")]
        if unnamed:
            raise ValueError(
                f"a cell with memory needs to know when each frame is shown, and {unnamed[-1]!r} "
                "does not say; for a movie, give xarray.DataArray(frames, {'time': seconds}, "
                "('time', 'y', 'x')), and for still images, another name for that dim"
            )
        return None
    times = _in_seconds(stimulus)
    if len(times) == 1:
        return None
    interval = (times[-1] - times[0]) / (len(times) - 1)
    errors = np.abs(times - times[0] - interval * np.arange(len(times)))
    slack = 0.0
    if stimulus["time"].dtype == np.float32:  # which cannot place a late frame exactly
        slack = np.abs(times).max() * 2e-7
    if not (interval > 0 and errors.max() <= EVEN * interval + slack):
        steps = np.diff(times)
        raise ValueError(
            f"the movie's time must rise in even steps (got steps from {steps.min():.6g} to "
            f"{steps.max():.6g} s); if it only jitters, {_ADVICE}"
        )
    return float(f"{interval:.10g}")


def rig_frames(movie: xr.DataArray) -> tuple[float, np.ndarray]:
    """Return the mean seconds between a rig's frames, and which of them are irregular.

    Onsets may jitter. A few frames may last too long, as where the next was dropped.
    """
    steps = np.diff(_in_seconds(movie))
    if not len(steps):
        raise ValueError("the movie must have more than one frame")
    usual = np.median(steps)
    irregular = ~(np.abs(steps - usual) < JITTER * usual)
    if irregular.mean() > _MOST_IRREGULAR or not (steps > 0).all():
        first = int(np.argmin(steps > 0) if not (steps > 0).all() else irregular.argmax())
        raise ValueError(
            f"the movie's time must rise in steady steps, with few gaps (frame {first} lasts "
            f"{steps[first]:.6g} s, and most last {usual:.6g} s); fill the gaps with the frames "
            "that were on the screen"
        )
    return float(f"{steps[~irregular].mean():.10g}"), np.append(irregular, False)


def _in_seconds(movie: xr.DataArray) -> np.ndarray:
    if "time" not in movie.coords:
        raise ValueError(f"the movie's dim time has no coordinate; {_ADVICE}")
    time = movie["time"]
    if time.dtype.kind in "mM":
        return (time.values - time.values[0]) / np.timedelta64(1, "s")
    units = time.attrs.get("units", "s")
    scale = seconds_or_none(units)
    if time.dtype.kind not in "iuf" or scale is None:
        got = repr(units) if scale is None else brief(time.values)
        raise ValueError(f"the movie's time must be numbers in s or ms (got {got}); {_ADVICE}")
    return time.values.astype(float) * scale
