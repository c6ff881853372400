"""Finding isolated peaks in (frame, y, x) maps, and spreading a pattern from each.

Each returns only the pixels that are at least its margin from the border.
"""

import math

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled


@dispatched
@compiled
def local_maxima(maps: Array, margin: int) -> Array:
    """Mark the positive pixels that top their 8 neighbours. Of equal neighbours, the first wins."""
    frames, height, width = maps.shape
    found = np.empty((frames, height - 2 * margin, width - 2 * margin), np.bool_)
    for frame in range(frames):
        for y in range(margin, height - margin):
            above, row, below = maps[frame, y - 1], maps[frame, y], maps[frame, y + 1]
            for x in range(margin, width - margin):
                earlier = max(max(above[x - 1], above[x]), max(above[x + 1], row[x - 1]))
                later = max(max(below[x - 1], below[x]), max(below[x + 1], row[x + 1]))
                found[frame, y - margin, x - margin] = (row[x] > max(earlier, 0)) & (
                    row[x] >= later
                )
    return found


@dispatched
@compiled
def uninhibited(maps: Array, where: Array, offsets: Array, fraction: float) -> Array:
    """Keep the marked pixels whose neighbours at every (down, right) are below a fraction."""
    margin = (maps.shape[1] - where.shape[1]) // 2
    kept = np.zeros(where.shape, maps.dtype)
    frames, rows, columns = np.nonzero(where)
    for n in range(len(frames)):
        plane, y, x = maps[frames[n]], rows[n] + margin, columns[n] + margin
        for i in range(len(offsets)):
            top, left = math.floor(offsets[i, 0]), math.floor(offsets[i, 1])
            down, right = offsets[i, 0] - top, offsets[i, 1] - left
            top, left = top + y, left + x
            upper = (1 - right) * plane[top, left] + right * plane[top, left + 1]
            lower = (1 - right) * plane[top + 1, left] + right * plane[top + 1, left + 1]
            if (1 - down) * upper + down * lower >= fraction * plane[y, x]:
                break
        else:
            kept[frames[n], rows[n], columns[n]] = plane[y, x]
    return kept


@dispatched
@compiled
def sparse_sum(maps: Array, kernel: Array, strongest: bool) -> Array:
    """Weight mostly blank maps by a square kernel, taking the sum or else the strongest product."""
    side = len(kernel)
    out = np.zeros((len(maps), maps.shape[1] - side + 1, maps.shape[2] - side + 1), maps.dtype)
    flipped = kernel[::-1, ::-1].copy()
    frames, rows, columns = np.nonzero(maps)
    for n in range(len(frames)):
        value, top, left = (
            maps[frames[n], rows[n], columns[n]],
            rows[n] - side + 1,
            columns[n] - side + 1,
        )
        start, stop = max(left, 0), min(columns[n] + 1, out.shape[2])
        for y in range(max(top, 0), min(rows[n] + 1, out.shape[1])):
            target, weights = out[frames[n], y, start:stop], flipped[y - top, start - left :]
            for x in range(stop - start):
                product = value * weights[x]
                target[x] = max(target[x], product) if strongest else target[x] + product
    return out
