"""Adding values to a sweep where its samples are too few to show a peak's width."""

import numpy as np

from neurosim.numerics._arrays import Array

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
