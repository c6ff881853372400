"""When frames are shown, and what a frame rate can carry."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress
from neurosim.stimuli._limits import MOST_IMAGES


def frame_count(duration: float, frame_rate: float) -> int:
    """Return the whole number of frames that is nearest to the duration."""
    count = round(duration * frame_rate)
    if not 1 <= count <= MOST_IMAGES:
        raise ValueError(
            f"a duration of {duration:g} s at a frame_rate of {frame_rate:g} Hz gives "
            f"{count:,} frames; a movie has from 1 to {MOST_IMAGES:,}"
        )
    return count


def frame_times(duration: float, frame_rate: float) -> Array:
    """Return when each frame begins, in seconds."""
    return np.arange(frame_count(duration, frame_rate)) / frame_rate


def time_coordinate(times: Array) -> tuple[str, Array, dict[str, str]]:
    """Label times in seconds, ready for `xarray.DataArray`."""
    return "time", times, {"long_name": "time", "units": "s"}


def is_movie(stimulus: xr.DataArray) -> bool:
    """Tell a movie from a sweep over a user's parameter that happens to be called time."""
    return "time" in stimulus.dims and stimulus["time"].attrs.get("units") == "s"


def filmed(draw: Callable[[Any], Array], moments: Array) -> Array:
    """Stack the frame that is drawn for each moment."""
    for number in progress(range(len(moments)), "drawing", "frame"):
        frame = draw(moments[number])
        if number == 0:  # only a frame shows whether the movie has colour
            movie = np.empty((len(moments), *frame.shape))
        movie[number] = frame
    return movie


def travelled(speed: float, duration: float, frame_rate: float) -> Array:
    """Return the distance in each frame from the place that is passed halfway through."""
    return speed * (frame_times(duration, frame_rate) - duration / 2)


def require_below_nyquist(name: str, temporal_frequency: float, frame_rate: float) -> None:
    """Refuse a frequency from half of the frame rate, where direction and phase are lost."""
    if temporal_frequency >= frame_rate / 2:
        raise ValueError(
            f"{name}.temporal_frequency must be below {frame_rate / 2:g} Hz, the Nyquist limit "
            f"(got {temporal_frequency:g}); use a frame_rate above {2 * temporal_frequency:g}"
        )


def require_short_steps(name: str, speed: float, frame_rate: float, size: float, of: str) -> None:
    """Refuse a figure that jumps further than its ``size``. A pixel's step never aliases."""
    longest = max(size, 1)
    if speed > longest * frame_rate * (1 + 1e-9):
        raise ValueError(
            f"{name}.speed must be at most {longest * frame_rate:g} px/s, or it jumps over {of} "
            f"in a frame and aliases (got {speed:g}); use a frame_rate from {speed / longest:g}"
        )


def require_frames(name: str, seconds: float, frames: int, frame_rate: float) -> None:
    """Refuse an interval that is shorter than some frames."""
    if seconds * frame_rate < frames * (1 - 1e-9):
        raise ValueError(
            f"{name} must be at least {frames / frame_rate:g} s, or the frames cannot show it "
            f"(got {seconds:g}); raise that, or the frame_rate"
        )
