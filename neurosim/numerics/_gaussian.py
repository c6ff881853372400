"""Separable Gaussian filters over (frame, y, x) maps.

Each returns only the pixels whose whole kernel lies inside the input.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled, inlined, memory_layout, with_dense_rows
from neurosim.numerics._simd import LANES, add_scaled, filled, load, prefetch, store
from neurosim.plumbing._threads import in_shares


@dispatched
def blur(maps: Array, sigma: float, radius: int, step: int = 1) -> Array:
    """Average with unit-sum Gaussian weights over a square that extends ``radius`` samples.

    Only every ``step``-th row and column is returned.
    """
    rows = _in_bands(_blur, maps, radius, step, _half_kernel(sigma, radius, maps.dtype), step)
    return np.ascontiguousarray(rows[:, :, ::step])


@dispatched
def difference_of_gaussians(maps: Array, centre: float, surround: float, radius: int) -> Array:
    """Subtract a wide blur from a narrow one, giving exactly 0 wherever the input is uniform.

    The loop sums differences between pixels, so its rounding error scales with local contrast
    and not with luminance.
    """
    narrow, wide = (_half_kernel(sigma, radius, maps.dtype) for sigma in (centre, surround))
    return _in_bands(_difference_of_gaussians, maps, radius, 1, narrow, wide)


def gaussian_kernel(sigma: float, radius: int) -> Array:
    """Return the square of weights that `blur` applies."""
    weights = gaussian_weights(sigma, radius)
    return np.outer(weights, weights)


def gaussian_weights(sigma: float, radius: int) -> Array:
    """Return the weights that `blur` applies along each axis."""
    half = _half_kernel(sigma, radius, np.dtype(float))
    return np.concatenate([half[:0:-1], half])


def _in_bands(
    loop: Callable[..., None], maps: Array, radius: int, step: int, *settings: Any
) -> Array:
    """Filter every ``step``-th row, sharing the frames among threads, or the rows of one frame."""
    maps = with_dense_rows(maps)
    frames, height, width = maps.shape
    out = np.empty(
        (frames, math.ceil((height - 2 * radius) / step), width - 2 * radius), maps.dtype
    )

    def fill(cut: tuple[int, int]) -> None:
        start, stop = cut
        if frames > 1:
            given, target = maps[start:stop], out[start:stop]
        else:
            given, target = maps[:, step * start :], out[:, start:stop]
        # Numba would free a scratch array of its own as soon as it had taken the address.
        scratch = np.zeros((2, width + LANES), maps.dtype)
        loop(memory_layout(given), *settings, scratch, target)

    in_shares(fill, frames if frames > 1 else out.shape[1], out.size, per_thread=1)
    return out


@functools.lru_cache(maxsize=256)
def _half_kernel(sigma: float, radius: int, dtype: np.dtype[Any]) -> Array:
    """Return the weights at distances 0 to ``radius``."""
    # Below 0.01 the kernel is a single sample anyway, and the exponent could overflow.
    weights = np.exp(-0.5 * (np.arange(radius + 1) / max(sigma, 0.01)) ** 2)
    weights[weights < 1e-12] = 0  # denormal products are very slow
    return (weights / (2 * weights.sum() - 1)).astype(dtype)


@inlined
def _filtered(at: int, count: int, step: int, weights: Array) -> Any:
    """Apply a symmetric filter to a block, with taps ``step`` bytes apart."""
    like = weights[0]
    total, before, after = weights[0] * load(at, count, like), at, at
    for k in range(1, len(weights)):
        before, after = before - step, after + step
        pair = load(before, count, like) + load(after, count, like)
        total = add_scaled(total, weights[np.uint64(k)], pair)  # unsigned needs no wrap-around
    return total


@inlined
def _change(at: int, count: int, step: int, weights: Array) -> Any:
    """Return what a symmetric filter of unit sum would add to a block."""
    like = weights[0]
    twice, total = 2 * load(at, count, like), filled(0, like)
    before = after = at
    for k in range(1, len(weights)):
        before, after = before - step, after + step
        pair = load(before, count, like) + load(after, count, like)
        total = add_scaled(total, weights[np.uint64(k)], pair - twice)
    return total


@inlined
def _two_changes(at: int, count: int, step: int, first: Array, second: Array) -> tuple[Any, Any]:
    """Return the `_change` of two filters of one length, reading each tap once."""
    like = first[0]
    twice, one, other = 2 * load(at, count, like), filled(0, like), filled(0, like)
    before = after = at
    for k in range(1, len(first)):
        before, after = before - step, after + step
        excess = load(before, count, like) + load(after, count, like) - twice
        one = add_scaled(one, first[np.uint64(k)], excess)
        other = add_scaled(other, second[np.uint64(k)], excess)
    return one, other


@compiled
def _blur(
    layout: tuple[int, int, int], weights: Array, step: int, scratch: Array, out: Array
) -> None:
    address, frame_step, row_step = layout
    frames, height, width = out.shape
    radius, item = len(weights) - 1, np.finfo(out.dtype).bits // 8
    full_width = width + 2 * radius
    columns, target = np.int64(scratch.ctypes.data), np.int64(out.ctypes.data)
    for frame in range(frames):
        for y in range(height):
            row = address + frame * frame_step + (step * y + radius) * row_step
            for x in range(0, full_width, LANES):
                at, left = row + x * item, full_width - x
                prefetch(at + (radius + 1) * row_step, weights[0])
                # A constant count compiles to plain loads, which are faster than masked ones.
                if left >= LANES:
                    store(columns + x * item, LANES, _filtered(at, LANES, row_step, weights))
                else:
                    store(columns + x * item, LANES, _filtered(at, left, row_step, weights))
            for x in range(0, width, LANES):
                block = _filtered(columns + (x + radius) * item, LANES, item, weights)
                prefetch(target + (width + x) * item, weights[0])
                store(target + x * item, width - x, block)
            target += width * item


@compiled
def _difference_of_gaussians(
    layout: tuple[int, int, int], narrow: Array, wide: Array, scratch: Array, out: Array
) -> None:
    # With D = G − identity, each blur less the input is Gx(Dy f) + Dx f.
    address, frame_step, row_step = layout
    frames, height, width = out.shape
    radius, item = len(wide) - 1, np.finfo(out.dtype).bits // 8
    full_width = width + 2 * radius
    centre, surround = np.int64(scratch[0].ctypes.data), np.int64(scratch[1].ctypes.data)
    difference, target = narrow - wide, np.int64(out.ctypes.data)
    for frame in range(frames):
        for y in range(height):
            row = address + frame * frame_step + (y + radius) * row_step
            for x in range(0, full_width, LANES):
                at, left = row + x * item, full_width - x
                prefetch(at + (radius + 1) * row_step, wide[0])
                by_centre, by_surround = _two_changes(at, left, row_step, narrow, wide)
                store(centre + x * item, LANES, by_centre)
                store(surround + x * item, LANES, by_surround)
            for x in range(0, width, LANES):
                middle = (x + radius) * item
                block = (
                    _filtered(centre + middle, LANES, item, narrow)
                    - _filtered(surround + middle, LANES, item, wide)
                    + _change(row + middle, width - x, item, difference)
                )
                prefetch(target + (width + x) * item, wide[0])
                store(target + x * item, width - x, block)
            target += width * item
