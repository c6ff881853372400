"""Where and when a stimulus matters to a neuron, before anything is known of its form."""

import copy
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from neurosim.fitting._blocks import every_fifth
from neurosim.fitting._data import Data
from neurosim.numerics._arrays import Array

_CLEAR_RESIDUAL = 5  # standard errors of a correlation


def influence(data: Data, used: Array, products: bool) -> Array:
    """Return the (lag, y, x) power of the spike-triggered average (STA), beyond what chance gives.

    With ``products`` of neighbouring pixels it also finds a complex cell, whose average is flat.
    """
    power = np.zeros((data.lags, *data.frames.shape[1:]))
    for signals in _signals(data.frames, products):
        spread = signals.std(0)
        z = data.reverse_correlation(signals, used) / np.where(spread > 1e-3, spread, np.inf)
        power += z**2 - (spread > 1e-3)
    return ndimage.gaussian_filter(power, (0.5, 1, 1))


def profiles(power: Array) -> tuple[Array, Array]:
    """Return that power along lags and across space, each with a peak of 1."""
    strong = np.maximum(power, 0) ** 2
    by_lag, by_place = strong.sum((1, 2)), strong.sum(0)
    by_lag, by_place = np.tensordot(power, by_place, 2), np.tensordot(by_lag, power, 1)
    by_lag, by_place = (np.maximum(each, 0) + 1e-30 for each in (by_lag, by_place))
    return by_lag / by_lag.max(), by_place / by_place.max()


def missed_share(data: Data, expected: Array) -> float:
    """Return the variance that a linear filter finds in a fit's errors, over what the fit explains.

    Each fifth of the errors is predicted from the rest, so this is too low if anything.
    """
    left, used = copy.copy(data), data.usable
    if not np.ptp(expected[used]):
        return 0.0
    # A wrong gain is no sign of a wrong field.
    expected = expected * np.cov(expected[used], data.response[used])[0, 1] / expected[used].var()
    left.response, predicted = data.response - expected, np.zeros(len(used))
    pixels = data.frames.reshape(len(used), -1)
    for fifth in (every_fifth(data, first) for first in range(5)):
        average = left.reverse_correlation(pixels, used & ~fifth)
        average *= np.maximum(1 - 2 / np.maximum(average**2, 1), 0)  # most weights are only noise
        for lag, seen in enumerate(average @ (pixels - pixels.mean(0)).T):
            predicted[fifth] += np.roll(seen, lag)[fifth]
    if not np.ptp(predicted[used]):
        return 0.0
    found = np.corrcoef(predicted[used], left.response[used])[0, 1]
    if not found * np.sqrt(used.sum()) > _CLEAR_RESIDUAL:
        return 0.0
    return float(found**2 * left.response[used].var() / expected[used].var())


def _signals(frames: Array, products: bool) -> Iterator[Array]:
    yield frames
    if products:
        yield frames * frames
        for axis in np.flatnonzero(np.array(frames.shape[1:]) > 1) + 1:
            for distance in (1, 2):
                yield frames * np.roll(frames, distance, axis)
