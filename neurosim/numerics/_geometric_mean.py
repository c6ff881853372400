"""Weighted geometric means of shifted maps.

Several means are made a strip at a time, so that the maps they share are read from the cache.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled, inlined, memory_layout, with_dense_rows
from neurosim.numerics._logarithms import exp2, log2
from neurosim.numerics._patches import ROW_BYTES, ROWS, blank_patch, load_patch, store_patch
from neurosim.numerics._sampling import ShiftedMaps
from neurosim.numerics._simd import add_scaled, filled, maximum, minimum
from neurosim.plumbing._threads import in_shares

#: An input is silent at or below this fraction of the strongest input at the same position.
SILENCE = 1e-4

_GROUP = 8  # SILENCE ** ±_GROUP is still a normal float32
_OCTAVES = 20  # more than lie between inputs that are not silent
_PANEL_BYTES = 4096  # this much of each row, for every input, fits in the cache


class _Tables(NamedTuple):
    """Where to read each input. Those of equal weight form a group, with one logarithm for all."""

    #: One record for each input, in the order of the groups.
    inputs: Array
    #: Where each mean's groups start, and where each group's inputs start.
    first_group: Array
    first_input: Array
    shares: Array


def geometric_means(
    inputs: Sequence[Sequence[ShiftedMaps]], weights: tuple[tuple[float, ...], ...]
) -> Array:
    """Combine each set of non-negative maps as ``prod(s ** w) ** (1 / sum(w))``.

    The result is (mean, frame, y, x). It is 0 where any input is silent, and fades in linearly as
    the weakest input rises from ``SILENCE`` to twice that. Without the fade, rounding would flip a
    pixel between no response and most of one.
    """
    parts = [part for each in inputs for part in each]
    return summed_geometric_means(parts, weights, [(1,)] * len(inputs), [0] * len(inputs))


@dispatched
def summed_geometric_means(
    parts: Sequence[ShiftedMaps],
    weights: tuple[tuple[float, ...], ...],
    gains: Sequence[Sequence[float]],
    floors: Sequence[float],
) -> Array:
    """Return (sum, frame, y, x) sums of `geometric_means`, each held at or above its floor.

    Each row of ``weights`` takes the next parts, and each row of ``gains`` the next means.
    """
    # Hundreds of inputs are parts of a few maps, so each of those is looked at only once.
    sources = {id(part.whole): part.whole for part in parts}
    number = {key: n for n, key in enumerate(sources)}
    dense = list(map(with_dense_rows, sources.values()))
    tables = _tables(
        tuple([(number[id(part.whole)], part[1:]) for part in parts]),
        tuple((each.shape, each.strides, each.dtype) for each in dense),
        weights,
    )
    addresses = np.array([memory_layout(each)[0] for each in dense], np.int64)
    out = np.empty((len(gains), *parts[0].shape), dense[0].dtype)
    sums = np.array(gains, out.dtype), np.array(floors, out.dtype)
    strips = out.shape[1] * -(-out.shape[2] // ROWS)
    in_shares(
        lambda cut: _summed_means(addresses, *tables, *sums, cut, out),
        strips,
        out.size,
        per_thread=6,
    )
    return out


@functools.lru_cache(maxsize=256)
def _tables(
    parts: tuple[Any, ...], sources: tuple[Any, ...], weights: tuple[tuple[float, ...], ...]
) -> _Tables:
    if len({(sources[n][0][0], sources[n][2], window[2:]) for n, (window, _, _) in parts}) > 1:
        raise ValueError("geometric_means needs parts of one shape and type")
    order: list[int] = []
    first_group, first_input, shares = [0], [0], []
    for own in weights:
        order += [first_input[-1] + i for i in sorted(range(len(own)), key=own.__getitem__)]
        for weight, equal in itertools.groupby(sorted(own)):
            count = len(list(equal))
            for start in range(0, count, _GROUP):
                first_input.append(first_input[-1] + min(_GROUP, count - start))
                shares.append(weight / sum(own))
        first_group.append(len(shares))
    dtype = sources[0][2]
    # After "source", these are the fields that `_reading` returns.
    whole_numbers = ("source", "offset", "frame_step", "row_step", "beside", "spare_rows")
    fields = [(name, np.int64) for name in whole_numbers]
    fields += [(name, dtype) for name in ("other", "upper", "lower")]
    records = []
    for index in order:
        source, (window, down, right) = parts[index]
        shape, steps, _ = sources[source]
        records.append((source, *_reading(shape, steps, window, down, right)))
    return _Tables(
        np.array(records, np.dtype(fields, align=True)),
        np.array(first_group),
        np.array(first_input),
        np.array(shares, dtype),
    )


def _reading(
    shape: Sequence[int], steps: Sequence[int], window: Sequence[int], down: float, right: float
) -> tuple[float, ...]:
    """Say how `load_patch` is to read a part: from the nearer column, with the other as a ratio."""
    top, left, height, width = window
    beyond = top + height + bool(down) > shape[1] or left + width + bool(right) > shape[2]
    if min(top, left) < 0 or beyond:
        raise ValueError("geometric_means needs parts that lie within their maps")
    frame_step, row_step, item = steps
    # A whole-sample shift has no spare row or column to read.
    if right > 0.5:
        column, to_other, share = left + 1, -1, right
    else:
        column, to_other, share = left, int(right > 0), 1 - right
    offset = top * row_step + column * item
    other, upper, lower = (1 - share) / share, share * (1 - down), share * down
    return offset, frame_step, row_step, to_other * item, down > 0, other, upper, lower


@inlined
def _sample(inputs: Array, starts: Array, i: int, place: tuple[int, int, int]) -> Any:
    left, rows, columns = place
    # An unsigned index spares the check for a negative one.
    part, at = inputs[np.uint64(i)], starts[np.uint64(i)] + left
    steps, weights = (part.beside, part.row_step), (part.other, part.upper, part.lower)
    return load_patch(at, steps, weights, rows if part.spare_rows else rows - 1, columns)


@inlined
def _mean(
    inputs: Array,
    starts: Array,
    first_input: Array,
    shares: Array,
    groups: tuple[int, int],
    place: tuple[int, int, int],
) -> Any:
    start = first_input[groups[0]]
    weakest = _sample(inputs, starts, start, place)
    first = strongest = maximum(weakest, np.finfo(shares.dtype).tiny)
    # Taking the inputs relative to the first keeps their products in range at any contrast.
    scale, total = 1 / first, filled(0, first)
    for group in range(*groups):
        product = filled(1, first)
        for i in range(max(first_input[group], start + 1), first_input[group + 1]):
            each = _sample(inputs, starts, i, place)
            weakest, strongest = minimum(weakest, each), maximum(strongest, each)
            product = product * (scale * each)
        total = add_scaled(total, shares[group], log2(product))
    fade = minimum(maximum(weakest / strongest * (1 / SILENCE) - 1, 0), 1)
    return exp2(minimum(maximum(total, -_OCTAVES), _OCTAVES)) * (first * fade)


@compiled
def _summed_means(
    addresses: Array,
    inputs: Array,
    first_group: Array,
    first_input: Array,
    shares: Array,
    gains: Array,
    floors: Array,
    strips: tuple[int, int],
    out: Array,
) -> None:
    sums, frames, height, width = out.shape
    item, per_frame = np.finfo(out.dtype).bits // 8, -(-height // ROWS)
    row_step, whole, starts = width * item, ROW_BYTES // item, np.empty(len(inputs), np.int64)
    for panel in range(0, row_step, _PANEL_BYTES):
        for strip in range(*strips):
            frame, top = strip // per_frame, strip % per_frame * ROWS
            rows = min(ROWS, height - top)
            for i, part in enumerate(inputs):
                corner = addresses[part.source] + part.offset
                starts[i] = corner + frame * part.frame_step + top * part.row_step
            for n in range(sums):
                target = (
                    np.int64(out.ctypes.data) + ((n * frames + frame) * height + top) * row_step
                )
                for left in range(panel, min(panel + _PANEL_BYTES, row_step), ROW_BYTES):
                    columns, total = (row_step - left) // item, blank_patch(floors[n])
                    for term in range(gains.shape[1]):
                        mean = n * gains.shape[1] + term
                        groups = first_group[mean], first_group[mean + 1]
                        # Constant sizes give plain loads, which are faster than masked ones.
                        if rows == ROWS and columns >= whole:
                            place = left, ROWS, whole
                            patch = _mean(inputs, starts, first_input, shares, groups, place)
                        else:
                            place = left, rows, columns
                            patch = _mean(inputs, starts, first_input, shares, groups, place)
                        total = total + gains[n, term] * patch
                    store_patch(target + left, row_step, rows, columns, maximum(total, floors[n]))
