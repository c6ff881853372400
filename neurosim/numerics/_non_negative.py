"""Minimising ``w·G·w − 2 b·w`` over non-negative ``w``: least squares from its running sums."""

from typing import NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array

_MOST_STEPS = 50_000


class WeightFit(NamedTuple):
    """The weights, and how the search for them went."""

    weights: Array
    iterations: int
    converged: bool


def active_set(gram: Array, target: Array) -> WeightFit:
    """Solve exactly, by Lawson and Hanson's method."""
    from scipy.optimize import nnls

    gram, target, scale = _standardised(gram, target)
    spectrum, vectors = np.linalg.eigh(gram)
    kept = spectrum > 1e-12 * spectrum[-1]
    root, basis = np.sqrt(spectrum[kept]), vectors[:, kept].T
    weights, _ = nnls(root[:, None] * basis, basis @ target / root, maxiter=50 * len(target))
    return WeightFit(weights / scale, 1, True)


def gradient_descent(gram: Array, target: Array) -> WeightFit:
    """Descend the gradient with Nesterov's momentum, clipping at 0."""
    gram, target, scale = _standardised(gram, target)
    rate, tolerance = 1 / np.linalg.eigvalsh(gram)[-1], 1e-9 * np.abs(target).max()
    weights, ahead = np.zeros_like(target), np.zeros_like(target)
    run = 0  # steps since the momentum was last restarted
    for step in range(1, _MOST_STEPS + 1):
        moved = np.maximum(ahead - rate * (gram @ ahead - target), 0)
        if np.abs(moved - ahead).max() <= rate * tolerance:
            return WeightFit(moved / scale, step, True)
        heads_uphill = (ahead - moved) @ (moved - weights) > 0
        run = 0 if heads_uphill else run + 1
        weights, ahead = moved, moved + run / (run + 3) * (moved - weights)
    return WeightFit(weights / scale, _MOST_STEPS, False)


def _standardised(gram: Array, target: Array) -> tuple[Array, Array, Array]:
    """Rescale the unknowns so that ``gram`` has a diagonal of 1, and return that scale too."""
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    return gram / np.outer(scale, scale), target / scale, scale
