"""Signals that carry their derivatives along, so that a model is written only once."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import convolution_matrix
from scipy.special import expit

from neurosim.numerics._arrays import Array

_RUN = 32  # frames that one row of a matrix product filters


@dataclass
class Signal:
    """A value for each frame, and its (number, frame) slopes by each group of unknowns."""

    value: Array
    slopes: dict[str, Array] = field(default_factory=dict)

    def __add__(self, other: Self) -> "Signal":
        shared = {n: each + other.slopes[n] for n, each in self.slopes.items() if n in other.slopes}
        return Signal(self.value + other.value, self.slopes | other.slopes | shared)

    def through(self, value: Array, derivative: Array) -> "Signal":
        """Return a function of this signal, given that function's value and derivative."""
        factor = np.asarray(derivative, np.float32)
        return Signal(value, {name: each * factor for name, each in self.slopes.items()})

    def softplus(self, gain: float = 1.0, threshold: float = 0.0) -> "Signal":
        above = gain * self.value - threshold
        value = softplus(above)
        return self.through(value, gain * expit(above)) if self.slopes else Signal(value)

    def filtered(self, name: str, knots: Array, basis: Array, with_slopes: bool) -> "Signal":
        """Apply the time course ``basis @ knots``, whose knots are the unknowns of this name."""
        weights = basis @ knots
        slopes = {each: convolved(rows, weights) for each, rows in self.slopes.items()}
        if with_slopes:
            past = lagged(self.value.astype(np.float32), len(basis))
            slopes[name] = basis.T.astype(np.float32) @ np.ascontiguousarray(past)
        return Signal(convolved(self.value[None].astype(float), weights)[0], slopes)


def softplus(values: Array) -> Array:
    """Return ``log(1 + exp(values))``, several times as fast as `numpy.logaddexp`."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))


def lagged(values: Array, lags: int) -> Array:
    """Return a (lag, frame) view. Before the first frame, that frame has always been there."""
    return sliding_window_view(np.pad(values, (lags - 1, 0), "edge"), len(values))[::-1]


def convolved(rows: Array, weights: Array) -> Array:
    """Weigh the past of each (row, frame), as products of matrices, which are quickest."""
    frames, past = rows.shape[1], len(weights) - 1
    padded = np.pad(rows, ((0, 0), (past, -frames % _RUN)), "edge")
    runs = sliding_window_view(padded, past + _RUN, axis=1)[:, ::_RUN].reshape(-1, past + _RUN)
    matrix = convolution_matrix(weights, past + _RUN, "valid").T.astype(rows.dtype)
    return (runs @ matrix).reshape(len(rows), -1)[:, :frames]
