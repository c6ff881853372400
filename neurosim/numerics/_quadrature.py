"""The energy of pairs of even and odd filters, at every few samples of (frame, y, x) maps."""

import math

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled
from neurosim.numerics._simd import LANES, add_scaled, filled, load, store

_AT_ONCE = 4  # pairs, whose sums all stay in registers


@dispatched
def squared_energies(
    maps: Array, taps: Array, weights: Array, radius: int, step: int
) -> tuple[Array, int]:
    """Return (pair, frame, y, x) values of ``even² + odd²``, within a margin of ``radius``.

    Each row runs on beyond its true values, whose number is returned too.
    ``taps`` are the (row, column) offsets of one half of the filters, and ``weights`` are (pair,
    tap), with the even filter as the real part. The middle tap makes that one sum to 0, so a
    uniform region gives exactly 0.
    """
    frames, height, width = maps.shape
    rows, columns = math.ceil(height / step), math.ceil(width / step)
    wanted = [math.ceil((size - 2 * radius) / step) for size in (height, width)]
    # Samples that are a step apart become adjacent, and the rows of a plane run on into each other.
    planes = np.zeros((frames, step, step, rows + LANES // columns + 2, columns), maps.dtype)
    for down, right in np.ndindex(step, step):
        part = maps[:, down::step, right::step]
        planes[:, down, right, : part.shape[1], : part.shape[2]] = part
    whole, rest = np.divmod(radius + np.concatenate([taps, -taps, [[0, 0]]]), step)
    offsets = np.hstack([rest, whole]) @ planes.strides[1:]
    table = np.zeros((math.ceil(len(weights) / _AT_ONCE) * _AT_ONCE, len(taps), 2), maps.dtype)
    table[: len(weights), :, 0], table[: len(weights), :, 1] = weights.real, weights.imag
    out = np.empty((len(table), frames, wanted[0] * columns), maps.dtype)
    _energies(planes.reshape(frames, -1), offsets, table, out)
    return out.reshape(-1, frames, wanted[0], columns)[: len(weights)], wanted[1]


@compiled
def _energies(planes: Array, offsets: Array, weights: Array, out: Array) -> None:
    pairs, frames, size = out.shape
    like, item, taps, apart = weights[0, 0, 0], out.itemsize, weights.shape[1], out.strides[0]
    for frame in range(frames):
        for first in range(0, pairs, _AT_ONCE):
            a, b, c, d = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
            for x in range(0, size, LANES):
                at = np.int64(planes.ctypes.data) + frame * planes.strides[0] + x * item
                twice = 2 * load(at + offsets[2 * taps], LANES, like)
                even_a = even_b = even_c = even_d = filled(0, like)
                odd_a = odd_b = odd_c = odd_d = filled(0, like)
                for tap in range(taps):
                    one = load(at + offsets[tap], LANES, like)
                    other = load(at + offsets[np.uint64(taps + tap)], LANES, like)
                    both, gap = one + other - twice, one - other
                    even_a = add_scaled(even_a, a[tap, 0], both)
                    even_b = add_scaled(even_b, b[tap, 0], both)
                    even_c = add_scaled(even_c, c[tap, 0], both)
                    even_d = add_scaled(even_d, d[tap, 0], both)
                    odd_a = add_scaled(odd_a, a[tap, 1], gap)
                    odd_b = add_scaled(odd_b, b[tap, 1], gap)
                    odd_c = add_scaled(odd_c, c[tap, 1], gap)
                    odd_d = add_scaled(odd_d, d[tap, 1], gap)
                to = np.int64(out.ctypes.data) + first * apart + (frame * size + x) * item
                store(to, size - x, even_a * even_a + odd_a * odd_a)
                store(to + apart, size - x, even_b * even_b + odd_b * odd_b)
                store(to + 2 * apart, size - x, even_c * even_c + odd_c * odd_c)
                store(to + 3 * apart, size - x, even_d * even_d + odd_d * odd_d)
