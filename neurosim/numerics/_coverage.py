"""The fraction of each pixel's area that a shape covers, which is what anti-aliases stimuli."""

import numpy as np
from scipy.special import cosdg, sindg

from neurosim.numerics._arrays import Array


def half_plane(distance: Array, orientation: float) -> Array:
    """Cover the side of a line where ``distance``, measured along ``orientation``, is negative."""
    short, long = _projected_sides(orientation)
    depth = np.maximum((short + long) / 2 - np.abs(distance), 0)
    # The line first cuts a triangle off the pixel's corner, then a trapezium.
    corner = np.minimum(depth, short)
    smaller_part = (depth - corner + (corner**2 / (2 * short) if short else 0)) / long
    return np.where(distance > 0, smaller_part, 1 - smaller_part)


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
    radius = diameter / 2
    x, y = np.broadcast_arrays(np.abs(x), np.abs(y))
    inside = np.hypot(x + 0.5, y + 0.5) <= radius
    rim = ~inside & (np.hypot(np.maximum(x - 0.5, 0), np.maximum(y - 0.5, 0)) < radius)
    coverage = inside.astype(float)
    coverage[rim] = sum(
        dx * dy * _disc_within_rectangle(x[rim] + dx / 2, y[rim] + dy / 2, radius)
        for dx in (-1, 1)
        for dy in (-1, 1)
    )
    return coverage.clip(0, 1)


def checks(positions: Array, size: float) -> Array:
    """Return a (position, check) matrix of how far 1-D checks cover the pixels at ``positions``.

    One check is centred on 0.
    """
    first, last = np.floor(np.array([positions.min() - 0.5, positions.max() + 0.5]) / size + 0.5)
    return strip(positions[:, None] - size * np.arange(first, last + 1), size, 0)


def _projected_sides(orientation: float) -> tuple[float, float]:
    short, long = sorted((abs(cosdg(orientation)), abs(sindg(orientation))))
    return short, long


def _disc_within_rectangle(x: Array, y: Array, radius: float) -> Array:
    """Return the signed area of a disc inside the rectangle from its centre to (x, y)."""

    def under_arc(to: Array) -> Array:
        height = np.sqrt((radius - to) * (radius + to))
        return (to * height + radius**2 * np.arctan2(to, height)) / 2

    width, height = np.minimum(np.abs(x), radius), np.minimum(np.abs(y), radius)
    full_height = np.minimum(width, np.sqrt((radius - height) * (radius + height)))
    area = full_height * height + under_arc(width) - under_arc(full_height)
    return np.sign(x) * np.sign(y) * area
