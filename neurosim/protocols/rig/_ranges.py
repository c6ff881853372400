"""The values that a parameter is swept over: the usual ones, and more around a narrow peak."""

import math

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array

_SIZES = ("diameter", "length", "width", "check_size")
_SAMPLES_IN_PEAK = 5  # above half its height, which gives the width to 3% or better
_MOST_PEAKS = 4  # a curve with more is noise, or too jagged to have a width
_WEAK = 0.1  # of a cell's best curve
_LEAST_CONTRAST = 1e-4

#: For each parameter that may be refined: whether its scale is logarithmic, and its finest step.
#: Positions stay on whole pixels, since a sharp edge between them is blurred.
SCALES = {
    "orientation": (False, 0.05),
    "hue": (False, 0.5),
    "frequency": (True, 0.002),
    "direction": (False, 0.05),
    "temporal_frequency": (True, 0.01),
    "speed": (True, 0.01),
    "offset": (False, 1),
    "x0": (False, 1),
    "y0": (False, 1),
    "contrast": (True, 0),
}


def frequencies(grid: Grid, per_octave: int) -> Array:
    """Return frequencies from half a cycle across the grid up to the Nyquist limit."""
    steps = math.floor(per_octave * math.log2(max(grid.shape)))
    return 0.5 * 2 ** (np.arange(-steps, 1) / per_octave)


def sizes(grid: Grid, count: int) -> Array:
    """Return sizes from one pixel to enough to cover the grid."""
    return np.geomspace(1, math.hypot(*grid.shape), count).round(2)


def dot_sizes(grid: Grid, per_octave: int) -> Array:
    """Return diameters from two pixels to a sixth of the grid."""
    steps = max(1, math.ceil(per_octave * math.log2(max(grid.shape) / 12)))
    return (2 * 2 ** (np.arange(steps + 1) / per_octave)).round(2)


def _positions(half: int, most: int) -> Array:
    """Step by whole pixels, since an edge between them is blurred and would ripple the curve."""
    step = max(1, math.ceil(half / most))
    return step * np.arange(-(half // step), half // step + 1.0)


def usual_range(name: str, grid: Grid, dots: bool) -> Array:
    """Return the values for a tuning curve over a parameter."""
    half = max(grid.shape) // 2
    if dots and name in ("diameter", "spacing"):
        return dot_sizes(grid, 6) * (1 if name == "diameter" else 2)
    if name in _SIZES:
        return sizes(grid, 32)
    ranges = {
        "orientation": np.arange(0.0, 360, 5),
        "direction": np.arange(0.0, 360, 15),
        "temporal_frequency": 2 ** (np.arange(-4, 13) / 2),
        "speed": 2 ** (np.arange(2, 21) / 2),
        "hue": np.arange(0.0, 360, 10),
        "frequency": frequencies(grid, 4),
        "phase": np.arange(0, 360, 11.25),
        "contrast": np.append(0, 2 ** (np.arange(-12, 1) / 2)),
        "offset": _positions(half, 80),
        "x0": grid.x[grid.shape[1] // 2] + _positions(half, 20),
        "y0": grid.y[grid.shape[0] // 2] + _positions(half, 20),
        "count": np.unique(np.geomspace(1, 150, 24).round().astype(int)),
        "jitter": np.arange(11) / 20,
    }
    if name not in ranges:
        raise ValueError(
            f"tuning has no usual range for {name!r}; give one, as in {name}=[1, 2, 4]"
        )
    return ranges[name]


def more_values(
    name: str, values: Array, evoked: Array, period: float | None, hints: list[float]
) -> Array:
    """Return the values to add to a sweep, given (member, curve, value) responses above blank.

    ``hints`` are where a search found peaks, which the sweep may have stepped over.
    """
    evoked = np.nan_to_num(evoked)
    evoked = evoked - np.maximum(evoked.min(-1, keepdims=True), 0)
    peaks = evoked.max(-1)
    curves = evoked[peaks > np.maximum(_WEAK * peaks.max(-1, keepdims=True), 0)]
    if name == "contrast":
        lowest = values[1]
        is_late = lowest > _LEAST_CONTRAST and (curves[:, 1] > curves.max(-1) / 4).any()
        return lowest * 2 ** -np.arange(0.5, 2.1, 0.5) if is_late else np.empty(0)
    logarithmic, finest = SCALES[name]
    scale = np.log2(values) if logarithmic else values
    ends = np.append(scale, scale[0] + period) if period else scale
    coarse = np.zeros(len(ends) - 1, bool)
    for curve in curves:
        coarse |= _around_narrow_peaks(curve, bool(period))[: len(coarse)]
    if coarse.any() or not (peaks.max(-1) > 0).all():
        at = np.log2(hints) if logarithmic else np.mod(hints, period) if period else hints
        coarse[np.clip(np.searchsorted(ends, at) - 1, 0, len(coarse) - 1)] = True
    coarse &= np.diff(ends) > 1.99 * finest
    middles = ends[:-1] + (np.diff(ends) // 2 if finest == 1 else np.diff(ends) / 2)
    return 2 ** middles[coarse] if logarithmic else middles[coarse]


def _around_narrow_peaks(curve: Array, is_closed: bool) -> Array:
    """Mark the steps, each by the sample before it, within and beside peaks that have too few."""
    turn = int(curve.argmin()) if is_closed else 0
    curve = np.roll(curve, -turn)
    high = curve >= curve.max() / 2
    runs = np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2)
    marked = np.zeros(len(curve), bool)
    for start, stop in runs if len(runs) <= _MOST_PEAKS else ():
        # A lesser peak, whose tip alone is that high, is judged at half of its own height.
        low = np.flatnonzero(np.r_[True, curve < curve[start:stop].max() / 2, True]) - 1
        if low[low >= stop][0] - low[low < start][-1] <= _SAMPLES_IN_PEAK:
            steps = np.arange(start - 3, stop + 2)
            marked[steps % len(curve) if is_closed else steps.clip(0, len(curve) - 1)] = True
    return np.roll(marked, turn)
