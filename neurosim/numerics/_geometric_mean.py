"""The weighted geometric mean of shifted maps, in one pass."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled, inlined, memory_layout, with_dense_rows
from neurosim.numerics._sampling import ShiftedMaps
from neurosim.numerics._simd import (
    LANES,
    add_scaled,
    exp2,
    filled,
    load,
    log2,
    maximum,
    minimum,
    store,
)

#: An input is silent at or below this fraction of the strongest input at the same position.
SILENCE = 1e-4

_GROUP = 8  # SILENCE ** _GROUP is still a normal float32


def geometric_mean(inputs: Sequence[ShiftedMaps], weights: tuple[float, ...]) -> Array:
    """Combine non-negative maps as ``prod(s ** w) ** (1 / sum(w))``.

    The result is 0 where any input is silent, and fades in linearly as the weakest input rises
    from ``SILENCE`` to twice that. Without the fade, rounding would flip a pixel between no
    response and most of one.
    """
    shape, dtype = inputs[0].shape, inputs[0].maps.dtype
    if len(inputs) != len(weights) or any(
        each.shape != shape or each.maps.dtype != dtype for each in inputs
    ):
        raise ValueError("geometric_mean needs one weight per input, and inputs of one shape")
    order, group_ends, group_weights = _groups(weights)
    ordered = [inputs[index] for index in order]
    maps = [with_dense_rows(each.maps) for each in ordered]
    # A whole-sample shift has no spare row or column to read, so its corners coincide.
    layouts = [
        (*memory_layout(each), each.strides[1] * bool(down), each.itemsize * bool(right))
        for each, (_, down, right) in zip(maps, ordered, strict=True)
    ]
    corners = [((1 - d) * (1 - r), (1 - d) * r, d * (1 - r), d * r) for _, d, r in ordered]
    out = np.empty(shape, dtype)
    _geometric_mean(
        np.array(layouts, np.int64),
        np.array(corners, dtype),
        group_ends,
        group_weights.astype(dtype),
        np.empty((len(inputs), LANES), dtype),
        out,
    )
    return out


@functools.lru_cache(maxsize=256)
def _groups(weights: tuple[float, ...]) -> tuple[list[int], Array, Array]:
    """Group inputs of equal weight, since their product needs only one logarithm."""
    order = sorted(range(len(weights)), key=weights.__getitem__)
    ends: list[int] = []
    for end in range(1, len(order) + 1):
        full = end - (ends[-1] if ends else 0) == _GROUP
        if end == len(order) or full or weights[order[end]] != weights[order[end - 1]]:
            ends.append(end)
    shares = [weights[order[end - 1]] / sum(weights) for end in ends]
    return order, np.array(ends), np.array(shares)


@inlined
def _sample(
    layouts: Array, corners: Array, i: int, frame: int, y: int, offset: int, count: int
) -> Any:
    at = layouts[i, 0] + frame * layouts[i, 1] + y * layouts[i, 2] + offset
    below, beside, like = layouts[i, 3], layouts[i, 4], corners[i, 0]
    block = corners[i, 0] * load(at, count, like)
    block = add_scaled(block, corners[i, 1], load(at + beside, count, like))
    block = add_scaled(block, corners[i, 2], load(at + below, count, like))
    return add_scaled(block, corners[i, 3], load(at + below + beside, count, like))


@compiled
def _geometric_mean(
    layouts: Array,
    corners: Array,
    group_ends: Array,
    group_weights: Array,
    scratch: Array,
    out: Array,
) -> None:
    frames, height, width = out.shape
    like, item, tiny = corners[0, 0], out.itemsize, np.finfo(out.dtype).tiny
    samples, target = np.int64(scratch.ctypes.data), np.int64(out.ctypes.data)
    for frame in range(frames):
        for y in range(height):
            for start in range(0, width, LANES):
                x = max(0, min(start, width - LANES))  # the last block overlaps the one before
                weakest, strongest = filled(np.inf, like), filled(tiny, like)
                for i in range(len(layouts)):
                    if width >= LANES:
                        block = _sample(layouts, corners, i, frame, y, x * item, LANES)
                    else:
                        block = _sample(layouts, corners, i, frame, y, 0, width)
                    store(samples + i * LANES * item, LANES, block)
                    weakest, strongest = minimum(weakest, block), maximum(strongest, block)
                # Dividing by the strongest input keeps products in range at any contrast.
                scale, total, first = 1 / strongest, filled(0, like), 0
                for group in range(len(group_ends)):
                    product = filled(1, like)
                    for i in range(first, group_ends[group]):
                        share = scale * load(samples + i * LANES * item, LANES, like)
                        product = product * maximum(share, SILENCE)
                    total = add_scaled(total, group_weights[group], log2(product))
                    first = group_ends[group]
                fade = minimum(maximum(weakest * scale * (1 / SILENCE) - 1, 0), 1)
                store(target + x * item, width, fade * strongest * exp2(total))
            target += width * item
