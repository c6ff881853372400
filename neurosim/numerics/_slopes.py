"""Slopes of (frame, y, x) maps, and their size on a logarithmic scale, each in one pass."""

import math

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled, memory_layout, with_dense_rows
from neurosim.numerics._logarithms import log2
from neurosim.numerics._simd import LANES, load, maximum, store

_Layout = tuple[int, int, int]
_LN_2 = math.log(2)


@dispatched
def sobel(maps: Array, right: float, up: float) -> Array:
    """Return a weighted sum of how much the maps fall rightward and upward, by Sobel's operator.

    The result lacks one sample on every side.
    """
    maps = with_dense_rows(maps)
    out = np.empty(np.subtract(maps.shape, (0, 2, 2)), maps.dtype)
    _sobel(memory_layout(maps), np.array([right, up], maps.dtype), out)
    return out


@dispatched
def compressed(first: Array, second: Array, a: float, b: float, knee: float) -> Array:
    """Return ``ln(1 + |a · first + b · second| / knee)``."""
    first, second = with_dense_rows(first), with_dense_rows(second)
    if first.shape != second.shape or first.dtype != second.dtype:
        raise ValueError("compressed needs maps of one shape and type")
    out, factors = np.empty(first.shape, first.dtype), np.array([a, b, 1 / knee], first.dtype)
    _compress(memory_layout(first), memory_layout(second), factors, out)
    return out


@compiled
def _sobel(layout: _Layout, weights: Array, out: Array) -> None:
    (address, frame_step, row), (frames, height, width) = layout, out.shape
    right, up, item, target = weights[0], weights[1], out.itemsize, np.int64(out.ctypes.data)
    for frame in range(frames):
        for y in range(height):
            for x in range(0, width, LANES):
                top, count = address + frame * frame_step + y * row + x * item, width - x
                middle, bottom, far = top + row, top + 2 * row, 2 * item
                top_left, top_right = load(top, count, up), load(top + far, count, up)
                low_left, low_right = load(bottom, count, up), load(bottom + far, count, up)
                level = load(middle, count, up) - load(middle + far, count, up)
                upright = load(bottom + item, count, up) - load(top + item, count, up)
                across = (top_left - top_right) + 2 * level + (low_left - low_right)
                down = (low_left - top_left) + 2 * upright + (low_right - top_right)
                store(target + x * item, count, right * across + up * down)
            target += width * item


@compiled
def _compress(first: _Layout, second: _Layout, factors: Array, out: Array) -> None:
    (frames, height, width), a, b, gain = out.shape, factors[0], factors[1], factors[2]
    item, target = out.itemsize, np.int64(out.ctypes.data)
    for frame in range(frames):
        for y in range(height):
            one = first[0] + frame * first[1] + y * first[2]
            other = second[0] + frame * second[1] + y * second[2]
            for x in range(0, width, LANES):
                at, count = x * item, width - x
                total = a * load(one + at, count, a) + b * load(other + at, count, a)
                size = log2(maximum(total, 0 - total) * gain + 1) * _LN_2
                store(target + at, count, size + (total - total))  # log2 would lose a NaN
            target += width * item
