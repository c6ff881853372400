"""How much a response varies from trial to trial, pooled over the stimuli of one curve."""

from typing import NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array

_LEAST_FREEDOM = 3  # degrees of freedom; the variance has three terms to estimate
_LEAST_LEVEL = 0.005  # of the peak; below it, a curve's tails would outweigh all the rest
_REWEIGHTINGS = 5  # rounds of iteratively reweighted least squares
#: Three-point Gauss-Legendre quadrature from 0 to 1, for the integral that defines the deviance.
_NODES = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
_WEIGHTS = 2 * (1 - _NODES) * np.array([5, 8, 5]) / 18


class TrialNoise(NamedTuple):
    """The variance of one trial, as ``a + b·m + c·m²`` of its mean ``m``.

    The terms are those of additive noise, of Poisson spikes and of a gain that fluctuates. A few
    trials say little about one stimulus's variance, but together they fix these three.
    """

    terms: Array
    #: The mean from which ``m`` is counted, which is 0 unless responses are negative.
    origin: float
    #: The least ``m``. No spikes in a few trials do not show that the rate is 0.
    floor: float
    #: The degrees of freedom among the trials.
    freedom: float
    #: The part of the variance that is left without each trial's shift of the whole curve.
    unshared: float = 1

    @classmethod
    def of(cls, values: Array, stimuli: Array) -> "TrialNoise | None":
        """Fit the variance to responses, given the number of each one's stimulus.

        Return None if there are too few repeats, or if the repeats do not vary.
        """
        recorded = ~np.isnan(values)
        values, group = values[recorded], np.unique(stimuli[recorded], return_inverse=True)[1]
        counts = np.bincount(group)
        if (counts - 1).sum() < _LEAST_FREEDOM:
            return None
        means = np.bincount(group, values) / counts
        squares = np.bincount(group, (values - means[group]) ** 2)
        if squares.sum() <= 1e-12 * np.sum(values**2):
            return None
        origin = min(means.min(), 0)
        peak = means.max() - origin or np.ptp(values)
        one_spike = np.diff(np.unique(values)).min() / counts.max()
        floor = max(one_spike / 2, _LEAST_LEVEL * peak)
        is_repeated = counts > 1
        freedom = counts[is_repeated] - 1
        levels = means[is_repeated] - origin
        variances = squares[is_repeated] / freedom
        powers = np.arange(3)
        design = (levels[:, None] / peak) ** powers
        floored = (levels.clip(floor)[:, None] / peak) ** powers
        expected = np.full(len(levels), variances.mean())
        for _ in range(_REWEIGHTINGS):
            weights = np.sqrt(freedom) / expected
            terms = _non_negative_fit(design * weights[:, None], variances * weights)
            expected = np.sqrt(expected * (floored @ terms))  # half steps, since whole ones cycle
        return cls(terms / peak**powers, origin, floor, float(freedom.sum()))

    @property
    def effective_freedom(self) -> float:
        """The degrees of freedom behind the variance at any one mean, shared among the terms."""
        return max(self.freedom / 3, _LEAST_FREEDOM)

    def variance(self, mean: Array) -> Array:
        level = np.maximum(mean - self.origin, self.floor)
        return self.terms[0] + level * (self.terms[1] + level * self.terms[2])

    def residuals(self, expected: Array, observed: Array, repeats: Array | float) -> Array:
        """Return the signed roots of the quasi-likelihood deviance of each mean of trials."""
        error = expected - observed
        # The nodes come first, since NumPy is slow along a last axis as short as theirs.
        between = expected - np.multiply.outer(_NODES, error)
        precision = _WEIGHTS @ (1 / self.variance(between)).reshape(len(_NODES), -1)
        return error * np.sqrt(repeats * precision.reshape(error.shape))


def _non_negative_fit(design: Array, values: Array) -> Array:
    from scipy.optimize import lsq_linear, nnls

    try:
        return nnls(design, values)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        # SciPy 1.13 fails when the terms are alike, as they are for a nearly silent cell.
        return lsq_linear(design, values, (0, np.inf)).x


def unshared_part(trials: Array) -> float:
    """Return `TrialNoise.unshared` from (stimulus, trial) responses; 1 unless trials shift."""
    complete = trials[~np.isnan(trials).any(1)]
    stimuli, count = complete.shape
    if min(stimuli, count) < 2:
        return 1
    errors = complete - complete.mean(1, keepdims=True)
    freedom = (stimuli - 1) * (count - 1)
    left = np.sum((errors - errors.mean(0)) ** 2) / freedom
    shifts = stimuli * np.sum(errors.mean(0) ** 2)
    if not passes_f_test(shifts, count - 1, left, freedom, 1e-4):
        return 1
    return left * stimuli * (count - 1) / np.sum(errors**2)


def passes_f_test(
    gain: float, extra: int, dispersion: float, freedom: float, chance: float
) -> bool:
    """Say whether ``extra`` parameters remove more squared error than they would from noise.

    They removed ``gain``. The noise has the variance ``dispersion``, which was estimated with
    ``freedom`` degrees of freedom, and ``chance`` is the significance level.
    """
    from scipy.special import fdtrc

    return gain > 0 and bool(fdtrc(extra, freedom, gain / extra / max(dispersion, 1e-30)) < chance)
