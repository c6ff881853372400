"""Causal filters over frames.

A frame lasts until the next, and a response is its mean over the frame. Each instant of a kernel
is therefore shared between the two lags beside it, which delays nothing at any frame rate.
"""

import math

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled
from neurosim.numerics._simd import LANES, add_scaled, filled, load, prefetch, store
from neurosim.plumbing._threads import in_shares

_STRIP = 7  # blocks of pixels that are filtered together, through all their frames


def frames_in(seconds: float, interval: float) -> int:
    """Return the frames that cover a time."""
    return math.ceil(round(seconds / interval, 9))


def frame_weights(times: Array, masses: Array, interval: float, lags: int) -> Array:
    """Return the weight of each lag from 0 to ``lags``, for a kernel that has these masses."""
    places = np.minimum(np.round(times / interval, 9), lags)
    before = np.floor(places).astype(int)
    later = masses * (places - before)
    on_lag_before = np.bincount(before, masses - later, lags + 2)
    on_lag_after = np.bincount(before + 1, later, lags + 2)
    return (on_lag_before + on_lag_after)[:-1]


@dispatched
def filter_frames(maps: Array, weights: Array, gain: float) -> Array:
    """Weigh the past of (frame, y, x) maps, wherever they hold all of it. ``gain`` is Σ weights.

    The sum is of changes from the first frame, so a steady input is scaled exactly by ``gain``.
    """
    flat = np.ascontiguousarray(maps).reshape(len(maps), -1)
    out = np.empty((len(maps) - len(weights) + 1, flat.shape[1]), maps.dtype)
    lags = np.flatnonzero(weights)
    taps, level = weights[lags].astype(maps.dtype), maps.dtype.type(gain)
    if not len(lags):
        return np.zeros((len(out), *maps.shape[1:]), maps.dtype)

    def fill(cut: tuple[int, int]) -> None:
        scratch = np.empty((len(flat), (min(_STRIP, cut[1] - cut[0]) | 1) * LANES), maps.dtype)
        _filter(flat.ctypes.data, lags, taps, level, *cut, scratch, out)

    in_shares(fill, math.ceil(flat.shape[1] / LANES), out.size * len(lags) / 8, per_thread=1)
    return out.reshape(-1, *maps.shape[1:])


@dispatched
def paired_energy(a: Array, b: Array, c: Array, d: Array, sign: int, gain: float) -> Array:
    """Return ``gain · √((a + sign · d)² + (sign · b − c)²)``, in one pass."""
    out, like = np.empty(a.shape, a.dtype), a.dtype.type
    flat = (np.ascontiguousarray(each).ravel() for each in (a, b, c, d))
    _energy(*flat, like(sign), like(gain), out.ravel())
    return out


@compiled
def _energy(a: Array, b: Array, c: Array, d: Array, sign: float, gain: float, out: Array) -> None:
    for x in range(len(out)):
        even, odd = a[x] + sign * d[x], sign * b[x] - c[x]
        out[x] = gain * np.sqrt(even * even + odd * odd)


@compiled
def _filter(
    source: int,
    lags: Array,
    taps: Array,
    gain: float,
    start: int,
    stop: int,
    scratch: Array,
    out: Array,
) -> None:
    (frames, width), item, like = out.shape, out.itemsize, taps[0]
    held, target, row = np.int64(scratch.ctypes.data), np.int64(out.ctypes.data), LANES * item
    step = scratch.strides[0]
    for first_block in range(start, stop, _STRIP):
        blocks = range(first_block, min(first_block + _STRIP, stop))
        # Side by side, a strip's frames stay in the cache. A whole map apart, they would clash.
        for frame in range(len(scratch)):
            for block in blocks:
                at, count = source + block * row, width - block * LANES
                change = load(at + frame * width * item, count, like) - load(at, count, like)
                store(held + frame * step + (block - first_block) * row, LANES, change)
                prefetch(at + min(frame + 2, len(scratch) - 1) * width * item, like)
        for frame in range(frames):
            for block in blocks:
                now = held + (len(scratch) - frames + frame) * step + (block - first_block) * row
                count = width - block * LANES
                total, other = gain * load(source + block * row, count, like), filled(0, like)
                for n in range(1, len(lags), 2):  # two sums, so that neither waits on the other
                    total = add_scaled(total, taps[n], load(now - lags[n] * step, LANES, like))
                    other = add_scaled(
                        other, taps[n - 1], load(now - lags[n - 1] * step, LANES, like)
                    )
                if len(lags) % 2:
                    other = add_scaled(other, taps[-1], load(now - lags[-1] * step, LANES, like))
                store(target + frame * width * item + block * row, count, total + other)
