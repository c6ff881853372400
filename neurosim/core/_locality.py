"""Finding a cell that looks further than the reach it declares."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from neurosim.core._circuit import Circuit
from neurosim.core._recording import frames_of, respond
from neurosim.core._source import Source, members, nodes_of
from neurosim.core._time import frame_interval
from neurosim.core._wiring import afferents, has_state
from neurosim.engine._box import Box
from neurosim.engine._graph import with_afferents
from neurosim.numerics._arrays import Array, differ

_FRAMES_IN_MEMORY = 12  # enough to drive a filter in time, if not to measure it
_MOST_FRAMES = 64
_TURN = 4 / 3  # of the model's memory, for the image to go once round its circle
_RADIUS = 6  # pixels; the speed then suits cells with wavelengths of about 10
#: Of the peak. A circuit's time steps differ with the part of the image that it is given.
CIRCUIT_TOLERANCE = 1e-3
#: The luminance that a trial movie starts with, since an integrator can only start from a blank.
BLANK = 0.5


def driving(model: Source, image: xr.DataArray) -> xr.DataArray:
    """Return an image, or for a model with memory, a short movie of it moving in every direction.

    A still image may give such a model nothing but rounding error.
    """
    memory = model.total_memory
    if not memory:
        return image
    # A filter that does not state its weights may be unsound at frames as long as its memory.
    shortest = memory
    for node in with_afferents(nodes_of(model)):
        if node.memory and not (node.time_weights or node.solver):
            shortest = min(shortest, node.memory)
    count = min(round(_TURN * _FRAMES_IN_MEMORY * memory / shortest), _MOST_FRAMES)
    frames = []
    for angle in 2 * np.pi * np.arange(count) / count:
        shift = [0] * (image.ndim - 2) + [_RADIUS * np.sin(angle), _RADIUS * (1 - np.cos(angle))]
        frames.append(ndimage.shift(image.values, shift, order=1, mode="reflect"))
    if has_state(model):
        frames[0] = np.full_like(frames[0], BLANK)
    times = np.arange(count) * _TURN * memory / count
    return image.expand_dims(time=times).copy(data=np.array(frames))


def maps_of(model: Source, stimulus: xr.DataArray, window: Box | None = None) -> list[Array]:
    """Return each member's (frame, y, x) maps, with any movie in one chunk.

    How a movie is cut into chunks then cannot pass for a fault in space.
    """
    frames = frames_of(stimulus, frame_interval(stimulus))
    return [each[:, 0] for each in respond(members(model), frames, window, frames.count)]


def reach_faults(cells: Iterable[Any], stimulus: Any, tolerance: float) -> Iterator[str]:
    """Try the first cell of each type, and say what to fix. ``tolerance`` is of the peak."""
    first_of_type = {type(each): each for each in reversed(list(cells))}
    for cell in first_of_type.values():
        if _is_local(cell, stimulus, tolerance):
            continue
        if all(_is_local(each, stimulus, tolerance) for each in afferents(cell)):
            hook = "rate_of_change" if isinstance(cell, Circuit) else "respond"
            yield (
                f"{type(cell).__name__}.{hook} looks further than its reach, {cell.reach}; raise "
                "it, or make it math.inf if it needs the whole image or a statistic of it"
            )


def _is_local(cell: Any, stimulus: xr.DataArray, tolerance: float) -> bool:
    """Say whether the strongest positions are the same when computed alone."""
    whole = np.concatenate(maps_of(cell, stimulus))  # a circuit has several members
    tolerance = max(tolerance, CIRCUIT_TOLERANCE) if has_state(cell) else tolerance
    first = Box.of_image(*stimulus.shape[-2:]).sampled(cell.stride)
    strength = np.nan_to_num(np.abs(whole)).max(0)
    ranked = np.argsort(-strength, axis=None)
    for flat in (ranked[0], ranked[strength.size // 50]):  # the peak, and the 98th percentile
        row, column = divmod(int(flat), whole.shape[-1])
        place = Box(row, row + 1, column, column + 1).moved(first.top, first.left)
        alone = np.concatenate(maps_of(cell, stimulus, place.refined(cell.stride)))[:, 0, 0]
        if differ(alone, whole[:, row, column], tolerance, strength):
            return False
    return True
