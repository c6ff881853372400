"""Weighted geometric means of shifted maps.

Several means are made a strip at a time, so that the maps they share are read from the cache.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import (
    aligned_scratch,
    compiled,
    inlined,
    memory_layout,
    with_dense_rows,
)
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
from neurosim.numerics._threads import in_threads, thread_count

#: An input is silent at or below this fraction of the strongest input at the same position.
SILENCE = 1e-4

_GROUP = 8  # SILENCE ** _GROUP is still a normal float32
_ROWS = 8  # in a strip: they share loads, and their arithmetic overlaps
_PANEL = 16 * LANES  # columns whose inputs fit in the cache together


class _Groups(NamedTuple):
    """Inputs of equal weight, whose product needs only one logarithm."""

    #: For each mean, the order in which to take its inputs.
    orders: list[list[int]]
    #: Where each mean's groups start, and where each group's inputs start.
    first_group: Array
    first_input: Array
    shares: Array


def geometric_means(
    inputs: Sequence[Sequence[ShiftedMaps]], weights: tuple[tuple[float, ...], ...]
) -> list[Array]:
    """Combine each set of non-negative maps as ``prod(s ** w) ** (1 / sum(w))``.

    A result is 0 where any input is silent, and fades in linearly as the weakest input rises
    from ``SILENCE`` to twice that. Without the fade, rounding would flip a pixel between no
    response and most of one.
    """
    groups = _groups(weights)
    ordered = [each[i] for each, order in zip(inputs, groups.orders, strict=True) for i in order]
    shape, dtype = ordered[0].shape, ordered[0].whole.dtype
    # Hundreds of inputs are parts of a few maps, so each of those is looked at only once.
    sources = {id(each.whole): each.whole for each in ordered}
    dense = list(map(with_dense_rows, sources.values()))
    number = {key: n for n, key in enumerate(sources)}
    which = [number[id(each.whole)] for each in ordered]
    layouts = np.array([(*memory_layout(each), *each.shape) for each in dense], np.int64)[which]
    parts = np.array([(*each.window, each.down, each.right) for each in ordered])
    corners, shifts = parts[:, :2].astype(np.int64), parts[:, 4:].astype(dtype)
    inside = (corners >= 0) & (corners + shape[1:] + (shifts > 0) <= layouts[:, 4:])
    alike = (parts[:, 2:4] == shape[1:]).all() and (layouts[:, 3] == shape[0]).all()
    if not (alike and inside.all() and all(each.dtype == dtype for each in dense)):
        raise ValueError("geometric_means needs parts of one shape and type, within their maps")
    layouts[:, 0] += corners[:, 0] * layouts[:, 2] + corners[:, 1] * dtype.itemsize
    out = [np.empty(shape, dtype) for _ in inputs]
    targets = np.array([each.ctypes.data for each in out], np.int64)
    tables = (groups.first_group, groups.first_input, groups.shares.astype(dtype))
    room = (max(map(len, weights)) + 3) * _ROWS * LANES

    def fill(strips: tuple[int, int]) -> None:
        scratch = aligned_scratch(room, dtype)
        _geometric_means(layouts, shifts, *tables, scratch, targets, shape[1:], strips)

    strips, shares = shape[0] * -(-shape[1] // _ROWS), 2 * thread_count()
    cuts = list(itertools.pairwise(strips * part // shares for part in range(shares + 1)))
    in_threads(fill, cuts, out[0].size * len(out))
    return out


@functools.lru_cache(maxsize=256)
def _groups(weights: tuple[tuple[float, ...], ...]) -> _Groups:
    orders, first_group, first_input, shares = [], [0], [0], []
    for own in weights:
        orders.append(sorted(range(len(own)), key=own.__getitem__))
        for weight, equal in itertools.groupby(sorted(own)):
            count = len(list(equal))
            for start in range(0, count, _GROUP):
                first_input.append(first_input[-1] + min(_GROUP, count - start))
                shares.append(weight / sum(own))
        first_group.append(len(shares))
    return _Groups(orders, np.array(first_group), np.array(first_input), np.array(shares))


@inlined
def _across(at: int, beside: int, count: int, right: float) -> Any:
    return add_scaled((1 - right) * load(at, count, right), right, load(at + beside, count, right))


@inlined
def _interpolate(
    at: int, row_step: int, down: float, right: float, rows: int, count: int, to: int, item: int
) -> None:
    """Write some rows of one input as consecutive blocks."""
    # A whole-sample shift has no spare row or column to read.
    below, beside = row_step if down else 0, item if right else 0
    upper = _across(at, beside, count, right)
    for row in range(rows):
        lower = _across(at + row * row_step + below, beside, count, right)
        store(
            to + row * LANES * item,
            LANES,
            add_scaled(down * lower, 1 - down, upper) if below else lower,
        )
        upper = lower


@inlined
def _combine(
    work: int,
    plane: int,
    size: int,
    rows: int,
    first_input: Array,
    shares: Array,
    groups: tuple[int, int],
    tiny: float,
) -> None:
    """From the inputs in the later planes of ``work``, leave the mean in its first."""
    totals, scales, gains, samples = work, work + plane, work + 2 * plane, work + 3 * plane
    like, base = shares[0], first_input[groups[0]]
    for row in range(0, rows * size, size):
        weakest, strongest = filled(np.inf, like), filled(tiny, like)
        for i in range(first_input[groups[1]] - base):
            block = load(samples + i * plane + row, LANES, like)
            weakest, strongest = minimum(weakest, block), maximum(strongest, block)
        fade = maximum(weakest * (1 / SILENCE) - strongest, 0)
        store(gains + row, LANES, minimum(fade, strongest))
        store(scales + row, LANES, 1 / strongest)
        store(totals + row, LANES, filled(0, like))
    for group in range(*groups):
        for row in range(0, rows * size, size):
            # Dividing by the strongest input keeps products in range at any contrast.
            scale, product = load(scales + row, LANES, like), filled(1, like)
            for i in range(first_input[group] - base, first_input[group + 1] - base):
                product = product * (scale * load(samples + i * plane + row, LANES, like))
            total, logarithm = load(totals + row, LANES, like), log2(maximum(product, tiny))
            store(totals + row, LANES, add_scaled(total, shares[group], logarithm))
    for row in range(0, rows * size, size):
        store(
            totals + row,
            LANES,
            exp2(load(totals + row, LANES, like)) * load(gains + row, LANES, like),
        )


@compiled
def _geometric_means(
    layouts: Array,
    shifts: Array,
    first_group: Array,
    first_input: Array,
    shares: Array,
    scratch: Array,
    targets: Array,
    shape: tuple[int, int],
    strips: tuple[int, int],
) -> None:
    height, width = shape
    item, tiny, work = scratch.itemsize, np.finfo(scratch.dtype).tiny, np.int64(scratch.ctypes.data)
    size, plane, per_frame = LANES * item, _ROWS * LANES * item, -(-height // _ROWS)
    for panel in range(0, width, _PANEL):
        for strip in range(*strips):
            frame, top = strip // per_frame, strip % per_frame * _ROWS
            rows = min(_ROWS, height - top)
            for mean in range(len(targets)):
                groups = first_group[mean], first_group[mean + 1]
                for start in range(panel, min(panel + _PANEL, width), LANES):
                    x = max(0, min(start, width - LANES))  # the last block overlaps the one before
                    to = work + 3 * plane
                    for i in range(first_input[groups[0]], first_input[groups[1]]):
                        step, down, right = layouts[i, 2], shifts[i, 0], shifts[i, 1]
                        at = layouts[i, 0] + frame * layouts[i, 1] + top * step + x * item
                        # A constant count gives plain loads, which are faster than masked ones.
                        if width >= LANES:
                            _interpolate(at, step, down, right, rows, LANES, to, item)
                        else:
                            _interpolate(at, step, down, right, rows, width, to, item)
                        to += plane
                    _combine(work, plane, size, rows, first_input, shares, groups, tiny)
                    target = targets[mean] + ((frame * height + top) * width + x) * item
                    for row in range(rows):
                        store(
                            target + row * width * item,
                            width,
                            load(work + row * size, LANES, shares[0]),
                        )
