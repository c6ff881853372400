"""The measures that Marques, Schrimpf and DiCarlo (2021) take from three sets of gratings.

Each set's responses are shaped (neuron, diameter, frequency, orientation, phase). Their smoothing
and their grids are kept, since the published scores depend on them.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d

from neurosim.analysis._harmonics import first_harmonic
from neurosim.numerics._arrays import Array

#: In cycles per degree, and in degrees.
FREQUENCIES = 0.77125 * 2 ** (np.arange(-4, 18) / 4)
DIAMETERS = 2 ** (np.arange(12) / 2 - 2.25)

# Rates in spikes/s, among the cells of Ringach, Shapley and Hawken (2002).
_MEDIAN_BEST = 33.8
_MEDIAN_BLANK = 0.82
_HIGHEST = 243.1
_LEAST_RESPONSE = 5.0  # above the blank, for a neuron to count
_CRITERION = 0.707  # of the peak, at which a bandwidth is measured
_LEAST_SUPPRESSION = 0.1  # suppression index, for a neuron to have a summation field and a surround


class Measured(NamedTuple):
    """One property of each neuron, NaN where it has none, and whether the neuron counts."""

    values: Array
    responsive: Array


def rate_scale(blank: Array, by_orientation: Array) -> tuple[float, float] | None:
    """Return the gain and offset that give a population the monkey's median rates, if any do."""
    blank, best = blank.clip(0), by_orientation.clip(0).mean(-1).max((1, 2, 3))
    rise = best - blank
    driven = (rise > _LEAST_RESPONSE / _HIGHEST * rise.max()) & (rise > 1e-5 * best)  # not rounding
    if not driven.any():
        return None
    low, high = float(np.median(blank[driven])), float(np.median(best[driven]))
    gain = (_MEDIAN_BEST - _MEDIAN_BLANK) / (high - low)
    return gain, _MEDIAN_BLANK - gain * low


def orientation_properties(rates: Array, blank: Array) -> dict[str, Measured]:
    """Measure the curve through the best grating. Its orientations are evenly spaced from 0."""
    f0, f1 = _harmonics(rates)
    curve, modulation = _through_best(f0, 3), _through_best(f1, 3, by=f0)
    neurons, best, count = np.arange(len(curve)), curve.argmax(1), curve.shape[1]
    peak = curve[neurons, best]
    with np.errstate(invalid="ignore"):  # a silent neuron
        variance = 1 - abs(curve @ np.exp(2j * np.pi * np.arange(count) / count)) / curve.sum(1)
        ratio = curve[neurons, (best + count // 2) % count] / peak
        f1_f0 = modulation[neurons, best] / peak
    fine = _each_degree(curve, 0.4)
    around = np.take_along_axis(fine, (fine.argmax(1)[:, None] + np.arange(-180, 181)) % 180, 1)
    lower, upper = _crossings(around, np.full(len(curve), 180))
    half_width = (upper - lower) / 2
    values = {
        "preferred_orientation": (_each_degree(curve, 0.2).argmax(1) + 22.5) % 180 - 22.5,
        "circular_variance": variance,
        "orientation_bandwidth": half_width,
        "orthogonal_ratio": ratio,
        "orientation_selective": np.isfinite(half_width).astype(float),
        "variance_over_bandwidth": variance / half_width,
        "ratio_minus_variance": ratio - variance,
        "f1_f0": f1_f0,
        "largest_f0": peak,
    }
    return {name: Measured(each, peak > blank + _LEAST_RESPONSE) for name, each in values.items()}


def frequency_properties(rates: Array, blank: Array) -> dict[str, Measured]:
    """Measure the curve over `FREQUENCIES` through the best grating."""
    octaves = np.log2(FREQUENCIES)
    places, step = np.linspace(octaves[0], octaves[-1], 100, retstep=True)

    def interpolated(curve: Array) -> Array:
        return CubicSpline(octaves, _smoothed(curve, 0.2, "nearest"), axis=1)(places)

    evoked, mean = _through_best(_evoked(rates, blank), 2), _through_best(rates.mean(-1), 2)
    fine = interpolated(mean)
    lower, upper = _crossings(fine, fine.argmax(1))
    ratio, responsive = 100 * 2 ** (step * (lower - upper)), mean.max(1) > blank + _LEAST_RESPONSE
    peak = 2 ** places[interpolated(evoked).argmax(1)]
    return {
        "peak_frequency": Measured(peak, evoked.max(1) > _LEAST_RESPONSE),
        "frequency_selective": Measured(np.isfinite(ratio).astype(float), responsive),
        "frequency_bandwidth": Measured(ratio, responsive),
    }


def size_properties(rates: Array, blank: Array) -> dict[str, Measured]:
    """Measure the curve over `DIAMETERS` through the best grating."""
    curve = _through_best(_evoked(rates, blank), 1)
    peak, last = curve.max(1, keepdims=True), curve[:, -1:]
    with np.errstate(invalid="ignore", divide="ignore"):  # a silent neuron
        index = ((peak - last) / peak)[:, 0]
    is_past_peak = np.arange(len(DIAMETERS)) > curve.argmax(1)[:, None]
    reached = {
        "summation_field": curve >= 0.95 * peak,
        "surround_diameter": is_past_peak & (curve <= last + 0.05 * abs(last)),
    }
    values = {"suppression_index": index}
    for name, is_reached in reached.items():
        values[name] = np.where(index > _LEAST_SUPPRESSION, DIAMETERS[is_reached.argmax(1)], np.nan)
    return {name: Measured(each, peak[:, 0] > _LEAST_RESPONSE) for name, each in values.items()}


def _harmonics(rates: Array) -> tuple[Array, Array]:
    return rates.mean(-1), first_harmonic(rates.astype(float))


def _evoked(rates: Array, blank: Array) -> Array:
    """Return F0 less the blank, and F1, along a last axis."""
    f0, f1 = _harmonics(rates)
    return np.stack([f0 - blank[:, None, None, None], f1], -1)


def _through_best(responses: Array, axis: int, by: Array | None = None) -> Array:
    """Return each neuron's responses along one axis, with the others held at its best stimulus."""

    def as_curves(values: Array) -> Array:
        return np.moveaxis(values, axis, -1).reshape(len(values), -1, values.shape[axis])

    best = as_curves(responses if by is None else by).max(2).argmax(1)
    return as_curves(responses)[np.arange(len(responses)), best]


def _smoothed(curves: Array, side: float, ends: str) -> Array:
    return convolve1d(curves, np.array([side, 1, side]) / (1 + 2 * side), axis=1, mode=ends)


def _each_degree(curves: Array, side: float) -> Array:
    smooth = _smoothed(curves, side, "wrap")
    angles = np.linspace(0, 180, curves.shape[1] + 1)
    return CubicSpline(angles, np.hstack([smooth, smooth[:, :1]]), 1, "periodic")(np.arange(180))


def _crossings(curves: Array, peaks: Array) -> tuple[Array, Array]:
    """Return the nearest sample on each side of a peak that is down to the criterion, or NaN."""
    places, peaks = np.arange(curves.shape[1]), peaks[:, None]
    low = curves <= _CRITERION * np.take_along_axis(curves, peaks, 1)
    return (
        np.fmax.reduce(np.where(low & (places < peaks), places, np.nan), 1),
        np.fmin.reduce(np.where(low & (places > peaks), places, np.nan), 1),
    )
