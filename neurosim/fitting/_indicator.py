"""A signal such as calcium, which follows the neuron's activity with a slow decay.

The decay is undone, the model is fitted to the activity, and the decay is put back. That also
makes the noise of the spikes independent from frame to frame, as least squares assumes.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from neurosim.core import Cell
from neurosim.fitting._data import Data
from neurosim.fitting._model import summed_cell
from neurosim.numerics._arrays import Array

_QUICKEST = 2  # frames; a quicker decay is left to the time course
_TAUS = 7  # that the kernel spans
_CLEAR_AUTOCORRELATION = 6  # standard errors of an autocorrelation


@dataclass(frozen=True)
class Decay:
    """An exponential of unit sum, with a time constant in frames. That of 0 changes nothing."""

    frames: float = 0.0

    @property
    def weights(self) -> Array:
        weights = np.exp(-np.arange(math.ceil(_TAUS * self.frames) + 1) / (self.frames or 1))
        return weights / weights.sum()

    def undone(self, data: Data) -> Data:
        if not self.frames:
            return data
        kept, before = math.exp(-1 / self.frames), np.pad(data.trials, ((0, 0), (1, 0)), "edge")
        return dataclasses.replace(data, trials=(data.trials - kept * before[:, :-1]) / (1 - kept))

    def within(self, used: Array) -> Array:
        """Mark the frames whose activity comes from ``used`` frames alone."""
        return used & np.roll(used, 1) if self.frames else used

    def applied(self, activity: Array) -> Array:
        if not self.frames:
            return activity
        padded = np.pad(activity, (len(self.weights) - 1, 0), "edge")
        return fftconvolve(padded, self.weights, "valid")

    def after(self, cell: Cell, data: Data) -> Cell:
        return summed_cell(data, [cell], [self.weights])


def apparent_decay(data: Data, used: Array) -> Decay | None:
    """Return the decay of the response's autocorrelation, if that is clearly slow."""
    longest = len(used) // (10 * _TAUS)
    if data.noise == "poisson" or not data.shown.interval or longest <= _QUICKEST:
        return None
    response, weights = data.normalised_response(used).astype(float), used.astype(float)
    sums, pairs = (fftconvolve(each, each[::-1])[len(used) :] for each in (response, weights))
    # It starts at lag 1, since lag 0 alone holds the noise of the measurement.
    autocorrelation = (used.sum() * sums / np.maximum(pairs, 1))[: longest + 1]
    span = np.append(np.flatnonzero(autocorrelation < autocorrelation[0] / 2), longest)[0]
    if autocorrelation[0] < _CLEAR_AUTOCORRELATION / np.sqrt(used.sum()) or span < _QUICKEST:
        return None
    kept = autocorrelation[1 : span + 1].sum() / autocorrelation[:span].sum()
    return Decay(-1 / math.log(np.clip(kept, math.exp(-1 / _QUICKEST), math.exp(-1 / longest))))
