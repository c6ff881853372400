"""The weights of a Gabor function, made quickly enough for thousands of different cells."""

import math

import numpy as np

from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled

_FAINTEST = math.log(1e-20)  # of the envelope, below which products are denormal and very slow


def gabor_weights(
    radius: int, sigma: float, gamma: float, wavelength: float, orientation: float, phase: float
) -> Array:
    """Return ``envelope · (carrier − its mean under the envelope)``, with the envelope's sum at 2.

    Lengths are in samples and angles in degrees. Rows run from the top.
    """
    weights = np.empty((2 * radius + 1, 2 * radius + 1))
    cos, sin = to_cartesian(1, orientation)
    _fill(weights, sigma, gamma, 2 * math.pi / wavelength, cos, sin, math.radians(phase))
    return weights


@compiled
def _fill(
    weights: Array, sigma: float, gamma: float, rate: float, cos: float, sin: float, phase: float
) -> None:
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

    # cos(a + b) = cos a · cos b − sin a · sin b, with a along the row and b down the column.
    along_row = rate * cos * np.arange(-radius, radius + 1)
    row_cos, row_sin = np.cos(along_row), np.sin(along_row)
    envelope_sums, carrier_sums = np.zeros(side), np.zeros(side)
    for row in range(side):
        angle = rate * sin * (radius - row) + phase
        own_cos, own_sin = math.cos(angle), math.sin(angle)
        for column in range(side):
            carrier = row_cos[column] * own_cos - row_sin[column] * own_sin
            weights[row, column] = carrier
            envelope_sums[column] += envelope[row, column]
            carrier_sums[column] += envelope[row, column] * carrier

    mean, scale = carrier_sums.sum() / envelope_sums.sum(), 2 / envelope_sums.sum()
    for row in range(side):
        for column in range(side):
            weights[row, column] = scale * envelope[row, column] * (weights[row, column] - mean)
