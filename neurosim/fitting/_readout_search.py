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

#: The smallest pool's σ in knots, which is little more than one knot, and the ratio to the next.
_SMALLEST, _SIZE_STEP = 0.6, 1.9
_WIDEST = 1 / 3  # of the stimulus
_MOST_TEAMS = 12  # sets of frames that get a search of their own
_LAG_FEATURES = 20  # the strongest, whose correlations with the response give a first time course
_LEARNED = 0.5  # the part of the prior's variance that follows the neurons' own weights


class Prior:
    """The covariance of the weights: partly that of all the neurons' weights, and partly even."""

    def __init__(self, weights: Array) -> None:
        count = weights.shape[1]
        lengths = np.linalg.norm(weights, axis=1)
        directions = weights[lengths > 0] / lengths[lengths > 0, None]
        _, sizes, self._axes = np.linalg.svd(directions, full_matrices=False)
        # A few neurons say little about many members.
        learned = _LEARNED * min(len(directions) / count * 3, 1)
        self._even = math.sqrt(1 - learned)
        variances = count * sizes**2 / max(len(directions), 1)
        self._extra = np.sqrt(1 - learned + learned * variances) - self._even

    def coloured(self, values: Array) -> Array:
        """Multiply (..., member) values by the symmetric square root of the covariance."""
        return self._even * values + (values @ self._axes.T * self._extra) @ self._axes


class Start(NamedTuple):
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


def search(maps: BankMaps, neurons: list[Data], used: list[Array]) -> list[Start]:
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

    teams = []
    for frames, members in _teams(used):
        own = targets[np.ix_(frames, members)]
        teams.append((frames, members, own - own.mean(0)))
    lines = list(_lines(maps))
    pools = np.array([(row, each, sigma) for row, columns, sigma in lines for each in columns])
    evidence = np.full((len(pools), len(neurons)), -np.inf)
    weights, tried = np.zeros((len(neurons), len(maps.scales))), 0
    for line in progress(lines, "placing", "row"):
        for features in maps.pooled_along(*line):
            for frames, members, own in teams:
                seen = features[frames]
                found, _, likely = Ridge(seen - seen.mean(0)).solve(own)
                is_best = likely > evidence[:, members].max(0)
                weights[members[is_best]] = found.T[is_best]
                evidence[tried, members] = likely
            tried += 1

    prior, starts = Prior(weights), []
    for likely, course in zip(evidence.T, courses, strict=True):
        chances = np.exp(likely - likely.max())
        overall = likely.max() + math.log(chances.mean())
        starts.append(Start(_posterior_mean(pools, chances), overall, course, prior))
    return starts


def _lines(maps: BankMaps) -> Iterator[tuple[float, Array, float]]:
    """Yield the pools to try, a row at a time: its place, its columns and their σ."""
    sigma = _SMALLEST * maps.spacing
    widest = max(_WIDEST * max(maps.shown.stimulus.shape[-2:]), sigma)
    while sigma <= widest:
        for row in _places(maps.rows, sigma):
            yield row, _places(maps.columns, sigma), sigma
        sigma *= _SIZE_STEP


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


def _teams(used: list[Array]) -> list[tuple[Array, Array]]:
    """Gather the neurons that saw much the same frames, as those of one recording do.

    Within a team, a response that is missing counts as the neuron's mean. That only blunts the
    search for a place; the weights are then fitted to the frames that were observed.
    """
    teams: list[tuple[Array, list[int]]] = [(np.any(used, 0), [])]
    for number, own in enumerate(used):
        overlaps = [np.sum(frames & own) / np.sum(frames | own) for frames, _ in teams]
        if max(overlaps) < 0.6 and len(teams) < _MOST_TEAMS:
            teams.append((own, [number]))
        else:
            teams[int(np.argmax(overlaps))][1].append(number)
    return [(frames, np.array(members)) for frames, members in teams if members]


def _first_course(maps: BankMaps, ahead: Array) -> Array:
    """Return the time course that the features' correlations with (lag, frame) responses share."""
    sums = (ahead @ maps.values).transpose(2, 0, 1, 3).reshape(len(ahead), -1)
    strongest = sums[:, np.argsort(np.square(sums).sum(0))[-_LAG_FEATURES:]]
    course = np.linalg.svd(strongest, full_matrices=False)[0][:, 0].astype(float)
    return course * np.sign(course[np.abs(course).argmax()])
