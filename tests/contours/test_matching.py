import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from skimage.morphology import thin

from neurosim.contours._matching import Matching


def pairable(detected, truth):
    """Distances between the pixels, infinite beyond the 5×5 window."""
    apart = abs(np.argwhere(detected)[:, None] - np.argwhere(truth))
    return np.where(apart.max(-1, initial=0) <= 2, np.linalg.norm(apart, axis=-1), np.inf)


def by_brute_force(distances):
    """The most pairs, and their least total distance, by trying every assignment."""

    @functools.cache
    def best(row, taken):
        if row == len(distances):
            return 0, 0.0
        options = [best(row + 1, taken)]
        for column in set(np.flatnonzero(np.isfinite(distances[row]))) - taken:
            pairs, total = best(row + 1, taken | {column})
            options.append((pairs - 1, total + distances[row, column]))
        return min(options)

    pairs, total = best(0, frozenset())
    return -pairs, total


def by_dense_assignment(distances):
    chosen = distances[linear_sum_assignment(np.minimum(distances, 1e6))]
    return np.isfinite(chosen).sum(), chosen[np.isfinite(chosen)].sum()


def check_every_threshold(seed, side, density, solve):
    random = np.random.default_rng(seed)
    levels = random.random((side, side)) * (random.random((side, side)) < density)
    truth, thresholds = random.random((side, side)) < 0.6 * density, np.array([0.8, 0.5, 0.3, 0.01])
    matching = Matching(levels, thresholds, truth[None], "window")
    # Thinning takes pixels away as well as adding them.
    matching.present &= random.random(matching.present.shape) < 0.8
    (paired,) = matching.paired()
    for present, chosen in zip(matching.present, paired, strict=True):
        distances = pairable(levels >= 0.01, truth)
        most, least = solve(distances[present])
        assert chosen.sum() == most
        assert not (chosen & ~present).any()
        # The pixels that were chosen admit a matching that is as short as any.
        assert solve(distances[chosen]) == pytest.approx((most, least), abs=1e-3)


@settings(max_examples=60)
@given(st.integers(0, 9999))
def test_the_matching_is_the_brute_force_optimum(seed):
    check_every_threshold(seed, 7, 0.22, by_brute_force)


@given(st.integers(0, 9999), st.floats(0.05, 0.6))
def test_larger_matchings_agree_with_a_dense_solver(seed, density):
    check_every_threshold(seed, 30, density, by_dense_assignment)


@given(st.integers(0, 9999), st.floats(0.1, 0.97))
def test_thinning_is_scikit_images(seed, density):
    blobs = np.random.default_rng(seed).random((25, 31)) < density
    _, thinned, _ = Matching(
        blobs * 1.0, np.ones(1), np.zeros((1, 25, 31), bool), "berkeley"
    ).maps()
    np.testing.assert_array_equal(thinned, thin(blobs))
