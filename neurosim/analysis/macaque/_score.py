"""Fifteen distributions over macaque V1, and how near a sample of neurons comes to each.

The method is that of Marques, Schrimpf and DiCarlo (2021).
"""

from typing import NamedTuple

import numpy as np

from neurosim.analysis.macaque._histograms import HISTOGRAMS, Histogram
from neurosim.numerics._arrays import Array

_RESAMPLES = 1000
_MOST_EMPTY = 0.1  # of the resamples; with more, the neurons lack the property and score 0


class Property(NamedTuple):
    """A measure of a neuron, and its histogram in the monkey."""

    label: str
    units: str
    histogram: Histogram
    #: The monkey's cells that were tested, but do not have the property.
    undefined: int = 0


def _even(low: float, high: float, counts: tuple[int, ...], credit: str) -> Histogram:
    return Histogram(np.linspace(low, high, len(counts) + 1).tolist(), counts, credit)


def _decades(low: float, high: float, counts: tuple[int, ...], credit: str) -> Histogram:
    return Histogram(np.logspace(low, high, len(counts) + 1).tolist(), counts, credit, True)


_RINGACH = HISTOGRAMS["circular_variance"].credit
_CAVANAUGH = HISTOGRAMS["suppression_index"].credit
_SCHILLER = HISTOGRAMS["frequency_ratio"].credit
_DE_VALOIS = "De Valois, Yund and Hepler (1982)"

#: Ringach's are the 304 cells that respond by more than 5 spikes/s.
PROPERTIES = {
    "preferred_orientation": Property(
        "preferred orientation", "deg", _even(-22.5, 157.5, (110, 83, 100, 92), _DE_VALOIS)
    ),
    "circular_variance": Property(
        "circular variance",
        "1",
        _even(0, 1, (4, 21, 26, 17, 24, 20, 24, 22, 31, 33, 34, 36, 12), _RINGACH),
    ),
    "orientation_bandwidth": Property(
        "orientation half-width",
        "deg",
        _even(0, 90, (0, 0, 27, 90, 68, 40, 30, 12, 10, 4, 8, 2, 4, 2, 0, 1, 0), _RINGACH),
        undefined=6,
    ),
    "orthogonal_ratio": Property(
        "orthogonal / preferred",
        "1",
        _even(0, 1, (114, 26, 22, 25, 23, 23, 21, 16, 12, 10, 8, 3, 1), _RINGACH),
    ),
    "orientation_selective": Property(
        "orientation selective", "1", _even(0, 1, (6, 298), _RINGACH)
    ),
    "variance_over_bandwidth": Property(
        "variance / half-width",
        "1/deg",
        _decades(-3, 0, (0, 0, 2, 8, 24, 62, 119, 70, 12, 1, 0, 0, 0, 0, 0), _RINGACH),
        undefined=6,
    ),
    "ratio_minus_variance": Property(
        "orthogonal ratio − variance",
        "1",
        _even(-1, 1, (0, 0, 0, 2, 21, 71, 93, 65, 46, 5, 1, 0, 0, 0, 0, 0, 0, 0, 0), _RINGACH),
    ),
    # Simple and complex cells, foveal and parafoveal.
    "peak_frequency": Property(
        "peak frequency",
        "cycles/deg",
        HISTOGRAMS["preferred_frequency_cpd"]._replace(
            counts=(3, 10, 15, 31, 57, 62, 67, 63, 31, 15, 5, 4)
        ),
    ),
    "frequency_selective": Property("frequency selective", "1", _even(0, 1, (14, 73), _SCHILLER)),
    "frequency_bandwidth": Property(
        "lower / upper frequency", "%", HISTOGRAMS["frequency_ratio"], undefined=14
    ),
    "summation_field": Property(
        "summation field", "deg", HISTOGRAMS["summation_diameter_deg"], undefined=42
    ),
    "surround_diameter": Property(
        "surround diameter",
        "deg",
        HISTOGRAMS["summation_diameter_deg"]._replace(counts=(0, 0, 2, 20, 33, 49, 40, 4)),
        undefined=42,
    ),
    "suppression_index": Property(
        "suppression index", "1", _even(0, 2, (66, 44, 38, 23, 16, 3, 0, 0, 0, 0), _CAVANAUGH)
    ),
    "f1_f0": Property(
        "F1 / F0", "1", _even(0, 2, (70, 47, 38, 17, 11, 11, 17, 39, 39, 15), _RINGACH)
    ),
    "largest_f0": Property(
        "largest F0", "spikes/s", _decades(0, 3, (0, 0, 23, 66, 114, 82, 16, 3, 0), _RINGACH)
    ),
}


def binned(values: Array, monkey: Property) -> Array:
    """Count values in the monkey's bins, with those beyond them in the outer ones."""
    edges = monkey.histogram.edges
    return np.histogram(values[~np.isnan(values)].clip(edges[0], edges[-1]), edges)[0]


def closeness(counts: Array, undefined: int, monkey: Property, seed: int) -> float:
    """Return the mean of ``1 − D / D_max`` over resamples as large as the monkey's sample.

    ``D`` is the Kolmogorov-Smirnov distance between the two histograms, and ``D_max`` is the
    greatest that any histogram could have.
    """
    theirs, shares = np.array(monkey.histogram.counts), np.append(counts, undefined)
    drawn = np.random.default_rng(seed).multinomial(
        theirs.sum() + monkey.undefined, shares / shares.sum(), _RESAMPLES
    )[:, :-1]
    drawn = drawn[drawn.any(1)]
    if len(drawn) < (1 - _MOST_EMPTY) * _RESAMPLES:
        return 0.0
    below = theirs.cumsum() / theirs.sum()
    gaps = abs(drawn.cumsum(1) / drawn.sum(1, keepdims=True) - below).max(1)
    return float(1 - gaps.mean() / max(1 - below[0], below[-2]))


def ceiling(monkey: Property, seed: int) -> float:
    """Return the closeness of the monkey's cells to themselves."""
    return closeness(np.array(monkey.histogram.counts), monkey.undefined, monkey, seed)
