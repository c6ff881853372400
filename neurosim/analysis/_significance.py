"""Tests of whether trials differ among stimuli, or from a blank, by more than chance."""

import numpy as np

from neurosim.numerics._arrays import Array

#: The significance level: the chance of taking noise for a finding.
CHANCE = 0.05

_LEAST_FOR_RANKS = 5  # repeats, below which the chi-squared form of Kruskal and Wallis fails
_SHARE_FOR_RANKS = 0.9  # of the chance of a false finding


def tuning_p_value(values: Array, stimuli: Array) -> float:
    """Test whether responses differ among stimuli, given the number of each one's stimulus.

    It is the Kruskal–Wallis test, which bursts do not upset. Ranks hardly notice a strong response
    to one stimulus among many, so a tenth of the chance goes to an analysis of variance instead.
    """
    from scipy.special import chdtrc, fdtrc
    from scipy.stats import rankdata

    known = ~np.isnan(values)
    values, stimuli = values[known], np.unique(stimuli[known], return_inverse=True)[1]
    repeats = np.bincount(stimuli)
    between, within = len(repeats) - 1, len(values) - len(repeats)
    if between < 1 or within < 1:
        return np.nan
    if not np.ptp(values):
        return 1.0
    # The root makes the variance of spike counts about the same at every rate.
    share = _share_between(np.sqrt(values - min(values.min(), 0)), stimuli)
    of_means = fdtrc(between, within, share / between / max((1 - share) / within, 1e-300))
    if np.median(repeats) < _LEAST_FOR_RANKS:
        return float(of_means)
    of_ranks = chdtrc(between, (len(values) - 1) * _share_between(rankdata(values), stimuli))
    return float(min(of_ranks / _SHARE_FOR_RANKS, of_means / (1 - _SHARE_FOR_RANKS), 1))


def excess_p_value(count: Array, exposure: Array, other: Array, other_exposure: Array) -> Array:
    """Return the one-sided p-value of the exact test that two Poisson rates are equal.

    It is the chance of ``count`` or more events in the time ``exposure``, if their rate is that of
    the ``other`` events.

    Given the total of both, each count is binomial. Neither need be a whole number.
    """
    from scipy.special import betainc

    share = exposure / (exposure + other_exposure)
    return np.where(count > 0, betainc(np.maximum(count, 1e-12), other + 1, share), 1)


def _share_between(values: Array, stimuli: Array) -> float:
    """Return the share of the sum of squares that lies between the stimuli."""
    centred = values - values.mean()
    return float(
        np.sum(np.bincount(stimuli, centred) ** 2 / np.bincount(stimuli)) / (centred @ centred)
    )
