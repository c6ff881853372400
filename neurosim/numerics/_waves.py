"""Sine gratings and Gabor functions, made quickly enough for thousands of different ones."""

import math

import numpy as np

from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled

_FAINTEST = math.log(1e-20)  # of the envelope, below which products are denormal and very slow


@compiled
def plane_wave(along_row: Array, down_column: Array, mean: float, amplitude: float) -> Array:
    """Return ``mean + amplitude · cos(a + b)``, for each angle b of a column and a of a row."""
    wave = np.empty((len(down_column), len(along_row)))
    # cos(a + b) = cos a · cos b − sin a · sin b, which needs the cosines of one row and one column.
    row_cos, row_sin = np.cos(along_row), np.sin(along_row)
    for row, angle in enumerate(down_column):
        own_cos, own_sin = math.cos(angle), math.sin(angle)
        for column in range(len(along_row)):
            value = row_cos[column] * own_cos - row_sin[column] * own_sin
            wave[row, column] = mean + amplitude * min(max(value, -1.0), 1.0)
    return wave


def gabor_weights(
    radius: int, sigma: float, gamma: float, wavelength: float, orientation: float, phase: float
) -> Array:
    """Return ``envelope · (carrier − its mean under the envelope)``, with the envelope's sum at 2.

    Lengths are in samples and angles in degrees. Rows run from the top.
    """
    (cos, sin), rate = to_cartesian(1, orientation), 2 * math.pi / wavelength
    steps = np.arange(-radius, radius + 1)
    weights = plane_wave(rate * cos * steps + math.radians(phase), -rate * sin * steps, 0.0, 1.0)
    _put_under_envelope(weights, sigma, gamma, cos, sin)
    return weights


@compiled
def _put_under_envelope(weights: Array, sigma: float, gamma: float, cos: float, sin: float) -> None:
    side, radius = len(weights), len(weights) // 2
    # The envelope is the same after half a turn, which saves half of the exponentials.
    envelope = np.empty_like(weights)
    for row in range(radius + 1):
        for column in range(side):
            x, y = column - radius, radius - row
            across, along = x * cos + y * sin, gamma * (y * cos - x * sin)
            exponent = -(across * across + along * along) / (2 * sigma * sigma)
            value = math.exp(exponent) if exponent > _FAINTEST else 0.0
            envelope[row, column] = envelope[side - 1 - row, side - 1 - column] = value

    envelope_sums, carrier_sums = np.zeros(side), np.zeros(side)
    for row in range(side):
        for column in range(side):
            envelope_sums[column] += envelope[row, column]
            carrier_sums[column] += envelope[row, column] * weights[row, column]

    mean, scale = carrier_sums.sum() / envelope_sums.sum(), 2 / envelope_sums.sum()
    for row in range(side):
        for column in range(side):
            weights[row, column] = scale * envelope[row, column] * (weights[row, column] - mean)
