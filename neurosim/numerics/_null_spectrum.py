"""Significance bounds for the eigenvalues of a spike-triggered covariance (STC)."""

import math

import numpy as np

from neurosim.numerics._arrays import Array

#: The 97.5th percentile of the Tracy–Widom distribution for real matrices.
_TRACY_WIDOM = 1.45
_TAIL = 0.025  # the chance of a false eigenvalue beyond each of the two bounds


def null_bounds(weights: Array, size: int, kurtosis: float = 3.0) -> Array:
    """Bound the spectrum of ``Σ w x xᵀ``, 95 times in 100, for ``size`` independent unit values x.

    Each edge is the turning point of ``1/g + Σ w / (1 − size · w · g)``, as for Marchenko and
    Pastur's law, and the extreme eigenvalue scatters about it by Tracy and Widom's.
    """
    from scipy.special import ndtri

    # Values with heavy tails scatter the diagonal, and an outlying entry there moves an edge.
    scatter = math.sqrt(max(kurtosis - 3, 0) * np.sum(weights**2))
    outlier = -ndtri(_TAIL / size) * scatter
    radius = math.sqrt(size * np.sum(weights**2))
    beyond = outlier**2 / (outlier + radius) if outlier else 0  # which errs on the safe side
    return np.array([sign * (_upper_edge(sign * weights, size) + beyond) for sign in (-1, 1)])


def diagonal_bias(eigenvalues: Array, filters: Array, bounds: Array, kurtosis: float) -> float:
    """Bound the false eigenvalues that real filters bring with them, unless the noise is Gaussian.

    Other noise scales the diagonal by ``(kurtosis − 1) / 2``. The filters come strongest first.
    """
    diagonal, bias = np.zeros(filters.shape[1]), 0.0
    for eigenvalue, pattern in zip(eigenvalues, filters, strict=True):
        if not bounds[0] - bias <= eigenvalue <= bounds[1] + bias:
            diagonal += abs(eigenvalue) * pattern**2
            bias = abs(kurtosis - 3) / max(kurtosis - 1, 2) * float(diagonal.max())
    return bias


def _upper_edge(weights: Array, size: int) -> float:
    from scipy.optimize import minimize_scalar

    largest = size * weights.max()
    if largest <= 0:
        return 0.0

    def edge(fraction: float) -> float:
        return largest / fraction + np.sum(weights / (1 - size * weights * fraction / largest))

    turn = minimize_scalar(edge, bounds=(1e-9, 1 - 1e-9), options={"xatol": 1e-7}).x
    g = turn / largest
    bend = 2 / g**3 + 2 * size**2 * np.sum((weights / (1 - size * weights * g)) ** 3)
    return edge(turn) + _TRACY_WIDOM * np.cbrt(bend / 2) / size ** (2 / 3)
