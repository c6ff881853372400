"""The greatest of a few weighted, shifted samples from several maps."""

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled
from neurosim.numerics._simd import LANES, filled, load, maximum, store


@dispatched
def shifted_max(maps: Array, places: Array, weights: Array, margin: int) -> Array:
    """Return the greatest weighted sample of (member, frame, y, x) maps, and at least 0.

    Each row of ``places`` is a member, and the samples right and up at which it is read. None is
    further than ``margin``, which the result lacks on every side.
    """
    return _shifted_max(np.ascontiguousarray(maps), places, weights.astype(maps.dtype), margin)


@compiled
def _shifted_max(maps: Array, places: Array, weights: Array, margin: int) -> Array:
    frames, height, width = maps.shape[1], maps.shape[2] - 2 * margin, maps.shape[3] - 2 * margin
    out = np.empty((frames, height, width), maps.dtype)
    # NumPy leaves the stride of a dim of one arbitrary.
    item = maps.itemsize
    row = item * maps.shape[3]
    plane = row * maps.shape[2]
    offsets = places[:, 0] * frames * plane + places[:, 1] * item - places[:, 2] * row
    first, target = np.int64(maps.ctypes.data) + margin * (row + item), np.int64(out.ctypes.data)
    zero = maps.dtype.type(0)
    for frame in range(frames):
        for y in range(height):
            for x in range(0, width, LANES):
                here, best = first + frame * plane + y * row + x * item, filled(zero, zero)
                for n in range(len(offsets)):
                    best = maximum(weights[n] * load(here + offsets[n], width - x, zero), best)
                store(target + ((frame * height + y) * width + x) * item, width - x, best)
    return out
