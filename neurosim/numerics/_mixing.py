"""Several weighted sums of the same maps, a row at a time so that each is read from memory once."""

from collections.abc import Sequence

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled, inlined, memory_layout, with_dense_rows
from neurosim.numerics._simd import (
    CACHE_LINE,
    LANES,
    add_scaled,
    filled,
    load,
    maximum,
    prefetch,
    store,
)


@dispatched
def mix(
    maps: Sequence[Array],
    weights: Sequence[Sequence[float]],
    biases: Sequence[float],
    floors: Sequence[float],
) -> Array:
    """Return (sum, frame, y, x) results, each held at or above its floor."""
    dense, dtype = list(map(with_dense_rows, maps)), maps[0].dtype
    if any(each.shape != maps[0].shape or each.dtype != dtype for each in dense):
        raise ValueError("mix needs maps of one shape and type")
    out = np.empty((len(weights), *maps[0].shape), dtype)
    layouts = np.array(list(map(memory_layout, dense)), np.int64)
    tables = (np.array(each, dtype) for each in (weights, biases, floors))
    rows = np.empty((len(maps), (out.shape[-1] // LANES + 2) * LANES), dtype)
    _mix(layouts, *tables, rows, out)
    return out


@inlined
def _copy_row(source: int, row: int, target: int, width: int, item: int, like: float) -> None:
    for x in range(0, width - LANES + 1, LANES):
        prefetch(source + row + x * item, like)  # too many maps for the processor to follow
        store(target + x * item, LANES, load(source + x * item, LANES, like))
    done = width - width % LANES
    store(target + done * item, LANES, load(source + done * item, width - done, like))


@compiled
def _mix(
    layouts: Array, weights: Array, biases: Array, floors: Array, rows: Array, out: Array
) -> None:
    sums, frames, height, width = out.shape
    like, item, step, apart = biases[0], out.itemsize, rows.strides[0], out.strides[0]
    held, first = np.int64(rows.ctypes.data), np.int64(out.ctypes.data)
    held += -held % CACHE_LINE  # a load across two lines takes twice as long
    for frame in range(frames):
        for y in range(height):
            for i in range(len(layouts)):
                source = layouts[i, 0] + frame * layouts[i, 1] + y * layouts[i, 2]
                _copy_row(source, layouts[i, 2], held + i * step, width, item, like)
            for x in range(0, width, LANES):
                column, left = held + x * item, width - x
                target = first + ((frame * height + y) * width + x) * item
                # Two sums at once share each load; more would not fit in AVX2's registers.
                for n in range(0, sums, 2):
                    m = min(n + 1, sums - 1)
                    one, other = filled(biases[n], like), filled(biases[m], like)
                    for i in range(len(layouts)):
                        block = load(column + i * step, LANES, like)
                        one = add_scaled(one, weights[np.uint64(n), i], block)
                        other = add_scaled(other, weights[np.uint64(m), i], block)
                    store(target + n * apart, left, maximum(one, floors[n]))
                    store(target + m * apart, left, maximum(other, floors[m]))
