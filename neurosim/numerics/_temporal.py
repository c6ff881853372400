"""Causal filters over frames.

A frame lasts until the next, and a response is its mean over the frame. Each instant of a kernel
is therefore shared between the two lags beside it, which delays nothing at any frame rate.
"""

import math

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled
from neurosim.plumbing._threads import in_shares

_BLOCK = 1024  # pixels, whose whole past stays in the cache


def frames_in(seconds: float, interval: float) -> int:
    """Return the frames that cover a time."""
    return math.ceil(round(seconds / interval, 9))


def frame_weights(times: Array, masses: Array, interval: float, lags: int) -> Array:
    """Return the weight of each lag from 0 to ``lags``, for a kernel that has these masses."""
    places = np.minimum(np.round(times / interval, 9), lags)
    before = np.floor(places).astype(int)
    later = masses * (places - before)
    weights = np.bincount(before, masses - later, lags + 2) + np.bincount(
        before + 1, later, lags + 2
    )
    return weights[:-1]


def filter_frames(maps: Array, weights: Array, gain: float) -> Array:
    """Weigh the past of (frame, y, x) maps, wherever they hold all of it. ``gain`` is Σ weights.

    The sum is of changes from the present, so a steady input gives exactly ``gain`` times itself.
    """
    flat = np.ascontiguousarray(maps).reshape(len(maps), -1)
    out = np.empty((len(maps) - len(weights) + 1, flat.shape[1]), maps.dtype)
    lags = np.flatnonzero(weights[1:]) + 1
    taps, level = weights[lags].astype(maps.dtype), maps.dtype.type(gain)

    def fill(cut: tuple[int, int]) -> None:
        _filter(flat, lags, taps, level, cut[0] * _BLOCK, cut[1] * _BLOCK, out)

    in_shares(fill, math.ceil(flat.shape[1] / _BLOCK), out.size * len(lags) / 8, per_thread=1)
    return out.reshape(-1, *maps.shape[1:])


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
    maps: Array, lags: Array, taps: Array, gain: float, start: int, stop: int, out: Array
) -> None:
    first = len(maps) - len(out)
    for left in range(start, min(stop, maps.shape[1]), _BLOCK):
        right = min(left + _BLOCK, maps.shape[1])
        for frame in range(len(out)):
            now, total = maps[first + frame, left:right], out[frame, left:right]
            for x in range(len(now)):
                total[x] = gain * now[x]
            for n in range(0, len(lags) - 3, 4):  # four at once, to store a quarter as often
                a, b = (
                    maps[first + frame - lags[n], left:],
                    maps[first + frame - lags[n + 1], left:],
                )
                c = maps[first + frame - lags[n + 2], left:]
                d = maps[first + frame - lags[n + 3], left:]
                wa, wb, wc, wd = taps[n], taps[n + 1], taps[n + 2], taps[n + 3]
                for x in range(len(now)):
                    here = now[x]
                    pair = wa * (a[x] - here) + wb * (b[x] - here)
                    total[x] += pair + (wc * (c[x] - here) + wd * (d[x] - here))
            for n in range(len(lags) - len(lags) % 4, len(lags)):
                past, weight = maps[first + frame - lags[n], left:], taps[n]
                for x in range(len(now)):
                    total[x] += weight * (past[x] - now[x])
