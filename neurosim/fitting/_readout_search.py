"""The part of a readout that all neurons share: the search for their places, and their prior."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neurosim.fitting._bank_maps import BankMaps, Knots, Pool
from neurosim.fitting._data import Data
from neurosim.fitting._ridge import Ridge
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

#: The smallest pool's σ in knots, which covers only one knot, and the ratio to the next.
_SMALLEST, _SIZE_STEP = 0.315, 1.9
#: The prior odds of that size. It suits a neuron that is itself a member, but also noise.
_SMALLEST_ODDS = 0.01
_WIDEST = 1 / 3  # of the stimulus
_MOST_COHORTS = 12  # sets of frames that get a search of their own
_LEAST_OVERLAP = 0.6  # of a neuron's frames with a cohort's, as intersection over union
_LAG_FEATURES = 20  # the strongest, whose correlations with the response give a first time course
#: The part of the prior's variance that follows the other neurons' weights, once there is a neuron
#: for every so many members.
_LEARNED, _MEMBERS_PER_NEURON = 0.5, 3
#: The log of the Bayes factor below which a neuron is given no place; 5 is odds of 150 to 1.
CLEAR_EVIDENCE = 5


class Prior(NamedTuple):
    """A square root of the covariance of one neuron's weights, which is never formed in full.

    The covariance is partly even, and partly that of the other neurons' weights. Their ``axes``
    have ``extra`` variance, less that along ``own``, which the neuron's own weights contributed.
    """

    even: float
    axes: Array
    extra: Array
    own: Array

    def of_features(self, features: Array) -> Array:
        """Transform (frame, member) values, so that plain ridge regression has this prior."""
        frames, members = features.shape
        if frames > members:  # then it is quicker to form the root
            return features @ self.of_features(np.eye(members))
        return self._without_own(self._shared(features))

    def of_weights(self, found: Array) -> Array:
        """Turn the weights of those transformed values into weights of the members."""
        return self._shared(self._without_own(found))

    def _shared(self, values: Array) -> Array:
        return self.even * values + (values @ self.axes.T * self.extra) @ self.axes

    def _without_own(self, values: Array) -> Array:
        return values - np.multiply.outer(values @ self.own, self.own)


def priors(weights: Array) -> list[Prior]:
    """Return each neuron's prior, from (neuron, member) weights. Rows of 0 have no part in them."""
    members, lengths = weights.shape[1], np.linalg.norm(weights, axis=1, keepdims=True)
    directions, count = weights / np.where(lengths, lengths, 1), np.count_nonzero(lengths)
    # Each neuron adds this variance along its own direction. A few say little about many members.
    each = _LEARNED * min(_MEMBERS_PER_NEURON, members / max(count, 1))
    even = math.sqrt(1 - each * count / members)
    _, sizes, axes = np.linalg.svd(directions, full_matrices=False)
    roots = np.sqrt(even**2 + each * sizes**2)
    found = []
    for direction in directions:
        # A rank-one downdate of the root.
        whitened = math.sqrt(each) * (axes @ direction / roots) @ axes
        own = whitened / math.sqrt(1 + math.sqrt(1 - whitened @ whitened))
        found.append(Prior(even, axes, roots - even, own))
    return found


class SearchResult(NamedTuple):
    """What the search found for one neuron."""

    pool: Pool
    #: The log of the Bayes factor for a field anywhere, against none.
    evidence: float
    #: The weight of each lag.
    course: Array
    prior: Prior


def stabilised(data: Data, used: Array) -> Array:
    """Return responses whose noise is about equal: the square root of those that are rates."""
    is_rate = data.response[used].min() >= 0
    return np.sqrt(data.response.clip(0)) if is_rate else data.response


def search(maps: BankMaps, neurons: list[Data], used: list[Array]) -> list[SearchResult]:
    """Try every pool on every neuron's ``used`` frames, with one decomposition for each pool."""
    courses, targets = [], np.zeros((maps.values.shape[2], len(neurons)), np.float32)
    for number, (data, frames) in enumerate(zip(neurons, used, strict=True)):
        response = stabilised(data, frames)
        target = np.where(frames, response - response[frames].mean(), 0)
        target = (target / (target.std() or 1)).astype(np.float32)
        if data.lags == 1:
            courses.append(np.ones(1))
        else:
            # Credit each frame with the responses that follow it, so that frames become images.
            ahead = sliding_window_view(np.pad(target, (0, data.lags - 1)), len(target))
            courses.append(_first_course(maps, np.ascontiguousarray(ahead)))
            target = courses[-1] @ ahead
        targets[:, number] = target

    cohorts = []
    for frames, members in _cohorts(used):
        own = targets[np.ix_(frames, members)]
        cohorts.append((frames, members, own - own.mean(0)))
    lines = list(_lines(maps))
    pools = np.concatenate([_pools_of(*line) for line in lines])
    evidence = np.full((len(pools), len(neurons)), -np.inf)
    weights, tried = np.zeros((len(neurons), len(maps.scales))), 0
    for line in progress(lines, "placing", "row"):
        for features in maps.pooled_along(*line):
            for frames, members, own in cohorts:
                seen = features[frames]
                found, _, likely = Ridge(seen - seen.mean(0)).solve(own)
                is_best = likely > evidence[:, members].max(0)
                weights[members[is_best]] = found.T[is_best]
                evidence[tried, members] = likely
            tried += 1

    prior_odds = np.where(pools[:, 2] == pools[0, 2], _SMALLEST_ODDS, 1.0)[:, None]
    chances = np.exp(evidence - evidence.max(0)) * prior_odds / prior_odds.sum()
    overall = evidence.max(0) + np.log(chances.sum(0))
    places = [_posterior_mean(pools, each) for each in chances.T]
    learned = priors(weights * (overall >= CLEAR_EVIDENCE)[:, None])
    return list(map(SearchResult, places, overall.tolist(), courses, learned))


def _lines(maps: BankMaps) -> Iterator[tuple[float, Array, float]]:
    """Yield the pools to try, a row at a time: its place, its columns and their σ."""
    sigma = _SMALLEST * maps.spacing
    widest = max(_WIDEST * max(maps.shown.stimulus.shape[-2:]), sigma)
    while sigma <= widest:
        for row in _places(maps.rows, sigma):
            yield row, _places(maps.columns, sigma), sigma
        sigma *= _SIZE_STEP


def _pools_of(row: float, columns: Array, sigma: float) -> Array:
    """Return the row, column and σ of each pool in one line."""
    return np.array([(row, column, sigma) for column in columns])


def _places(knots: Knots, sigma: float) -> Array:
    """Return places about σ apart, or the knots themselves if those are further apart."""
    first, last = knots.places[[0, -1]]
    return np.linspace(first, last, min(math.ceil((last - first) / sigma) + 1, len(knots.places)))


def _posterior_mean(pools: Array, chances: Array) -> Pool:
    """Average the pools that overlap the best one; a mean of two far places would be neither."""
    best = pools[chances.argmax()]
    apart = np.hypot(*(pools[:, :2] - best[:2]).T)
    near = chances * (apart <= 1.5 * (pools[:, 2] + best[2]))
    row, column = np.average(pools[:, :2], 0, near)
    return Pool(float(row), float(column), math.exp(np.average(np.log(pools[:, 2]), 0, near)))


def _cohorts(used: list[Array]) -> list[tuple[Array, Array]]:
    """Gather the neurons that saw much the same frames, as those of one recording do.

    Within a cohort, a response that is missing counts as the neuron's mean. That only blunts the
    search for a place; the weights are then fitted to the frames that were observed.
    """
    cohorts: list[tuple[Array, list[int]]] = [(np.any(used, 0), [])]
    for number, own in enumerate(used):
        overlaps = [np.sum(frames & own) / np.sum(frames | own) for frames, _ in cohorts]
        if max(overlaps) < _LEAST_OVERLAP and len(cohorts) < _MOST_COHORTS:
            cohorts.append((own, [number]))
        else:
            cohorts[int(np.argmax(overlaps))][1].append(number)
    return [(frames, np.array(members)) for frames, members in cohorts if members]


def _first_course(maps: BankMaps, ahead: Array) -> Array:
    """Return the time course that the features' correlations with (lag, frame) responses share."""
    sums = (ahead @ maps.values).transpose(2, 0, 1, 3).reshape(len(ahead), -1)
    strongest = sums[:, np.argsort(np.square(sums).sum(0))[-_LAG_FEATURES:]]
    course = np.linalg.svd(strongest, full_matrices=False)[0][:, 0].astype(float)
    return course * np.sign(course[np.abs(course).argmax()])
