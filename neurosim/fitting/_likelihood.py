"""How unlikely the responses are, given what a model expects."""

from typing import NamedTuple

import numpy as np

from neurosim.fitting._data import Data
from neurosim.numerics._arrays import Array

_LEAST_NOISE = 1e-4  # of the responses' variance; without it, a perfect fit would never end
_LEAST_COUNT = 1e-4  # of the mean; so that a stray spike is unlikely, and not impossible


class Misfit(NamedTuple):
    """A negative log likelihood, and each frame's part in its slope and expected curvature."""

    loss: float
    slope: Array
    curvature: Array


def misfit(data: Data, expected: Array, used: Array) -> Misfit:
    """Compare the ``used`` frames, by Poisson likelihood or by least squares."""
    response = data.response
    if data.noise == "poisson":
        expected, weight = floored(response, expected), data.repeats * used
        loss = weight @ (expected - response * np.log(expected))
        return Misfit(float(loss), weight * (1 - response / expected), weight / expected)
    errors, count = used * (expected - response), used.sum()
    variance = errors @ errors / count + _LEAST_NOISE * response[used].var()
    return Misfit(float(count / 2 * np.log(variance)), errors / variance, used / variance)


def floored(response: Array, counts: Array) -> Array:
    """Keep expected counts above 0, given the counts that were recorded."""
    return np.maximum(counts, _LEAST_COUNT * response.mean())
