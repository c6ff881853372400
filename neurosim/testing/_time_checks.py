"""What the engine relies on in a cell with memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._recording import frames_of, respond
from neurosim.core._source import members
from neurosim.numerics._arrays import Array

_FRAMES = 120  # in the model's memory
_SIDE = 40  # pixels
_TAIL = 2e-3  # of the strongest response, which a kernel may have beyond the memory
_RATE_ERROR = 0.08


def drifting(model: Any, image: xr.DataArray, frames: int = _FRAMES) -> xr.DataArray:
    """Return a movie, two memories long, of a part of the image fading into its mirror image."""
    part = image[..., :_SIDE, -_SIDE:]
    times = np.arange(2 * frames) / frames
    # It starts smoothly, and has both slow and quick changes.
    blend = np.sin(np.pi * times) ** 2 * np.where(times < 1, 1, np.cos(2 * np.pi * times) ** 2)
    weights = xr.DataArray(blend, {"time": times * model.total_memory})
    other = part.copy(data=part.values[..., ::-1, ::-1])
    return (part + weights * (other - part)).transpose("time", ...)


def causality(model: Any, image: xr.DataArray) -> Iterator[str]:
    if model.total_memory:
        movie = drifting(model, image)
        changed = movie.where(movie["time"] < movie["time"][_FRAMES], 1 - movie)
        one, other = (_in_chunks(model, each, len(movie))[:_FRAMES] for each in (movie, changed))
        if _error(one, other) > 1e-6:
            yield (
                "a response depends on later frames; in respond, read only the frames before it, "
                "and use no statistic of the whole array"
            )


def memory(model: Any, image: xr.DataArray) -> Iterator[str]:
    if model.total_memory:
        movie = drifting(model, image)
        # In chunks, a cell sees no more of the past than it has asked for.
        if _error(_in_chunks(model, movie, 7), _in_chunks(model, movie, len(movie))) > _TAIL:
            yield (
                "it depends on frames before its memory; raise that until the kernel has died "
                "away, and keep no state"
            )


def frame_rate(model: Any, image: xr.DataArray) -> Iterator[str]:
    if model.total_memory:
        slow, fast = (model(drifting(model, image, n)).values for n in (_FRAMES, 3 * _FRAMES))
        if _error(slow, fast[::3]) > _RATE_ERROR:
            yield (
                "the response changes with the frame rate; give every time in seconds, and scale "
                "the weights by dt"
            )


def _in_chunks(model: Any, movie: xr.DataArray, size: int) -> Array:
    frames = frames_of(movie, model.total_memory / _FRAMES)
    parts = respond(members(model), frames, batch=size)
    return np.concatenate([each.reshape(len(movie), -1) for each in parts], 1)


def _error(found: Array, expected: Array) -> float:
    """Return the largest difference as a fraction of the largest response."""
    largest = np.abs(np.nan_to_num(expected)).max()
    return float(np.abs(np.nan_to_num(found - expected)).max() / (largest or 1))
