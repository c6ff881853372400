"""Separable Gaussian filters over (frame, y, x) maps.

Each returns only the pixels whose whole kernel lies inside the input.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled, inlined, memory_layout, with_dense_rows
from neurosim.numerics._simd import LANES, add_scaled, filled, load, store
from neurosim.numerics._threads import in_threads, thread_count


def blur(maps: Array, sigma: float, radius: int) -> Array:
    """Average with unit-sum Gaussian weights over a square that extends ``radius`` samples."""
    return _in_bands(_blur, maps, radius, _half_kernel(sigma, radius, maps.dtype))


def difference_of_gaussians(maps: Array, centre: float, surround: float, radius: int) -> Array:
    """Subtract a wide blur from a narrow one, giving exactly 0 wherever the input is uniform.

    The loop sums differences between pixels, so its rounding error scales with local contrast
    and not with luminance.
    """
    narrow, wide = (_half_kernel(sigma, radius, maps.dtype) for sigma in (centre, surround))
    return _in_bands(_difference_of_gaussians, maps, radius, narrow, wide)


def _in_bands(loop: Callable[..., None], maps: Array, radius: int, *kernels: Array) -> Array:
    """Run a filter, sharing the rows of a single frame among threads."""
    maps = with_dense_rows(maps)
    frames, height, width = maps.shape
    out = np.empty((frames, height - 2 * radius, width - 2 * radius), maps.dtype)

    def fill(rows: tuple[int, int]) -> None:
        # Numba would free a scratch array of its own as soon as it had taken the address.
        scratch = np.zeros((2, width + LANES), maps.dtype)
        loop(memory_layout(maps[:, rows[0] :]), *kernels, scratch, out[:, rows[0] : rows[1]])

    bands = min(thread_count(), out.shape[1]) if frames == 1 else 1
    cuts = itertools.pairwise(out.shape[1] * band // bands for band in range(bands + 1))
    in_threads(fill, list(cuts), out.size)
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
    total = weights[0] * load(at, count, like)
    for k in range(1, len(weights)):
        pair = load(at - k * step, count, like) + load(at + k * step, count, like)
        total = add_scaled(total, weights[k], pair)
    return total


@inlined
def _change(at: int, count: int, step: int, weights: Array) -> Any:
    """Return what a symmetric filter of unit sum would add to a block."""
    like = weights[0]
    twice, total = 2 * load(at, count, like), filled(0, like)
    for k in range(1, len(weights)):
        pair = load(at - k * step, count, like) + load(at + k * step, count, like)
        total = add_scaled(total, weights[k], pair - twice)
    return total


@compiled
def _blur(layout: tuple[int, int, int], weights: Array, scratch: Array, out: Array) -> None:
    address, frame_step, row_step = layout
    frames, height, width = out.shape
    radius, item = len(weights) - 1, out.itemsize
    full_width = width + 2 * radius
    columns, target = np.int64(scratch.ctypes.data), np.int64(out.ctypes.data)
    for frame in range(frames):
        for y in range(height):
            row = address + frame * frame_step + (y + radius) * row_step
            for x in range(0, full_width, LANES):
                at, left = row + x * item, full_width - x
                # A constant count compiles to plain loads, which are faster than masked ones.
                if left >= LANES:
                    store(columns + x * item, LANES, _filtered(at, LANES, row_step, weights))
                else:
                    store(columns + x * item, LANES, _filtered(at, left, row_step, weights))
            for x in range(0, width, LANES):
                block = _filtered(columns + (x + radius) * item, LANES, item, weights)
                store(target + x * item, width - x, block)
            target += width * item


@compiled
def _difference_of_gaussians(
    layout: tuple[int, int, int], narrow: Array, wide: Array, scratch: Array, out: Array
) -> None:
    # With D = G − identity, each blur less the input is Gx(Dy f) + Dx f.
    address, frame_step, row_step = layout
    frames, height, width = out.shape
    radius, item = len(wide) - 1, out.itemsize
    full_width = width + 2 * radius
    centre, surround = np.int64(scratch[0].ctypes.data), np.int64(scratch[1].ctypes.data)
    difference, target = narrow - wide, np.int64(out.ctypes.data)
    for frame in range(frames):
        for y in range(height):
            row = address + frame * frame_step + (y + radius) * row_step
            for x in range(0, full_width, LANES):
                at, left = row + x * item, full_width - x
                store(centre + x * item, LANES, _change(at, left, row_step, narrow))
                store(surround + x * item, LANES, _change(at, left, row_step, wide))
            for x in range(0, width, LANES):
                middle = (x + radius) * item
                block = (
                    _filtered(centre + middle, LANES, item, narrow)
                    - _filtered(surround + middle, LANES, item, wide)
                    + _change(row + middle, width - x, item, difference)
                )
                store(target + x * item, width - x, block)
            target += width * item
