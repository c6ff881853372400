"""The fraction of each pixel's area that a shape covers, which is what anti-aliases stimuli."""

import math

import numpy as np
from scipy.special import cosdg, sindg

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled, inlined


def half_plane(distance: Array, orientation: float) -> Array:
    """Cover the side of a line where ``distance``, measured along ``orientation``, is negative."""
    short, long = _projected_sides(orientation)
    distance = np.asarray(distance, float)
    return _half_plane(distance.ravel(), short, long).reshape(distance.shape)


def strip(distance: Array, width: float, orientation: float) -> Array:
    """Cover the band where ``distance`` is within half of ``width`` from 0."""
    return half_plane(distance - width / 2, orientation) - half_plane(
        distance + width / 2, orientation
    )


def square_wave(distance: Array, period: float, orientation: float) -> Array:
    """Average over each pixel the sign of ``cos(2π distance / period)``, for periods from 2."""
    nearest = (distance + period / 2) % period - period / 2
    bars = (strip(nearest + shift, period / 2, orientation) for shift in (-period, 0, period))
    return 2 * sum(bars, np.zeros(())) - 1


def disc(x: Array, y: Array, diameter: float) -> Array:
    """Cover a disc centred where ``x`` and ``y`` are 0."""
    x, y = np.broadcast_arrays(x, y)
    flat = (np.array(each, float).ravel() for each in (x, y))
    return _disc(*flat, diameter / 2).reshape(x.shape)


def checks(positions: Array, size: float) -> Array:
    """Return a (position, check) matrix of how far 1-D checks cover the pixels at ``positions``.

    One check is centred on 0.
    """
    first, last = np.floor(np.array([positions.min() - 0.5, positions.max() + 0.5]) / size + 0.5)
    return strip(positions[:, None] - size * np.arange(first, last + 1), size, 0)


def _projected_sides(orientation: float) -> tuple[float, float]:
    short, long = sorted((abs(float(cosdg(orientation))), abs(float(sindg(orientation)))))
    return short, long


@compiled
def _half_plane(distances: Array, short: float, long: float) -> Array:
    covered = np.empty_like(distances)
    for pixel, distance in enumerate(distances):
        depth = max((short + long) / 2 - abs(distance), 0.0)
        smaller_part = 0.0
        if depth > 0:
            # The line first cuts a triangle off the pixel's corner, then a trapezium.
            corner = min(depth, short)
            smaller_part = (depth - corner + (corner**2 / (2 * short) if short else 0)) / long
        covered[pixel] = smaller_part if distance > 0 else 1 - smaller_part
    return covered


@compiled
def _disc(xs: Array, ys: Array, radius: float) -> Array:
    covered = np.zeros_like(xs)
    for pixel in range(len(xs)):
        x, y = abs(xs[pixel]), abs(ys[pixel])
        if (x + 0.5) ** 2 + (y + 0.5) ** 2 <= radius**2:  # its farthest corner is inside
            covered[pixel] = 1
        elif max(x - 0.5, 0) ** 2 + max(y - 0.5, 0) ** 2 < radius**2:  # and its nearest point
            area = 0.0
            for dx in (-1, 1):
                for dy in (-1, 1):
                    area += dx * dy * _disc_within_rectangle(x + dx / 2, y + dy / 2, radius)
            covered[pixel] = min(max(area, 0), 1)
    return covered


@inlined
def _disc_within_rectangle(x: float, y: float, radius: float) -> float:
    """Return the signed area of a disc inside the rectangle from its centre to (x, y)."""
    width, height = min(abs(x), radius), min(abs(y), radius)
    full_height = min(width, math.sqrt((radius - height) * (radius + height)))
    area = full_height * height + _under_arc(width, radius) - _under_arc(full_height, radius)
    return np.sign(x) * np.sign(y) * area


@inlined
def _under_arc(to: float, radius: float) -> float:
    height = math.sqrt((radius - to) * (radius + to))
    return (to * height + radius**2 * math.atan2(to, height)) / 2
