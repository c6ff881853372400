"""The values that a parameter is swept over: the usual ones, and more around a narrow peak."""

import math
from typing import NamedTuple

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array

_SIZES = ("diameter", "length", "width", "check_size")
_SAMPLES_IN_PEAK = 5  # above half its height, which gives the width to 3% or better
_MOST_PEAKS = 4  # a curve with more is noise, or too jagged to have a width
_WEAK = 0.1  # of a cell's best curve; a weaker curve is not refined
_LEAST_CONTRAST = 1e-4  # below which no more contrasts are added


class Scale(NamedTuple):
    """How a sweep of one parameter is refined."""

    logarithmic: bool
    #: In the parameter's units, or in octaves if the scale is logarithmic.
    finest_step: float


#: The parameters that may be refined. Positions stay on whole pixels, since a sharp edge between
#: them is blurred.
SCALES = {
    "orientation": Scale(logarithmic=False, finest_step=0.05),
    "hue": Scale(logarithmic=False, finest_step=0.5),
    "frequency": Scale(logarithmic=True, finest_step=0.002),
    "direction": Scale(logarithmic=False, finest_step=0.05),
    "temporal_frequency": Scale(logarithmic=True, finest_step=0.01),
    "speed": Scale(logarithmic=True, finest_step=0.01),
    "offset": Scale(logarithmic=False, finest_step=1),
    "x0": Scale(logarithmic=False, finest_step=1),
    "y0": Scale(logarithmic=False, finest_step=1),
    "contrast": Scale(logarithmic=True, finest_step=0),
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
        lowest = values[1]  # the first is 0
        starts_high = (curves[:, 1] > curves.max(-1) / 4).any()
        if starts_high and lowest > _LEAST_CONTRAST:
            return lowest * 2 ** -np.arange(0.5, 2.1, 0.5)  # two more octaves
        return np.empty(0)

    # Mark each step between neighbouring values that is too coarse, and then halve those.
    logarithmic, finest = SCALES[name]
    scale = np.log2(values) if logarithmic else values
    ends = np.append(scale, scale[0] + period) if period else scale
    coarse = np.zeros(len(ends) - 1, bool)
    for curve in curves:
        coarse |= _around_narrow_peaks(curve, bool(period))[: len(coarse)]
    is_any_member_silent = not (peaks.max(-1) > 0).all()
    if coarse.any() or is_any_member_silent:
        hinted = np.array(hints)
        if logarithmic:
            hinted = np.log2(hinted)
        elif period:
            hinted = np.mod(hinted, period)
        coarse[np.clip(np.searchsorted(ends, hinted) - 1, 0, len(coarse) - 1)] = True
    steps = np.diff(ends)
    coarse &= steps > 1.99 * finest  # twice the finest, but for rounding
    on_whole_pixels = finest == 1
    middles = ends[:-1] + (steps // 2 if on_whole_pixels else steps / 2)
    return 2 ** middles[coarse] if logarithmic else middles[coarse]


def _around_narrow_peaks(curve: Array, is_periodic: bool) -> Array:
    """Mark the steps in and beside each peak that has too few samples. Step n follows sample n."""
    # A periodic curve is turned to start at its minimum, so that no peak is split by its ends.
    turn = int(curve.argmin()) if is_periodic else 0
    curve = np.roll(curve, -turn)
    high = curve >= curve.max() / 2
    runs = np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2)
    marked = np.zeros(len(curve), bool)
    if len(runs) > _MOST_PEAKS:
        return marked
    for start, stop in runs:
        # A lesser peak, whose tip alone is that high, is judged at half of its own height.
        low = np.flatnonzero(np.r_[True, curve < curve[start:stop].max() / 2, True]) - 1
        if low[low >= stop][0] - low[low < start][-1] <= _SAMPLES_IN_PEAK:
            steps = np.arange(start - 3, stop + 2)
            marked[steps % len(curve) if is_periodic else steps.clip(0, len(curve) - 1)] = True
    return np.roll(marked, turn)
