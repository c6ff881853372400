"""When a recording was not observed. Such time is missing, and is never counted as silence.

A *gap* is a row of (from, to) in seconds. A whole recording carries its gaps as text in the
coordinate ``unobserved``, since a coordinate follows its unit through ``.sel`` and into a file.
Spikes that were cut into trials carry ``observed_from`` instead: the time in each trial from which
the unit was observed to the trial's end, or NaN for a trial that is missing.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.numerics._arrays import Array

UNOBSERVED = "unobserved"
OBSERVED_FROM = "observed_from"
NO_GAPS = np.empty((0, 2))
#: Seconds by which a window may reach into a gap, since clocks are rounded.
SLACK = 1e-6

_UNUSUAL = 4  # times the longest ordinary silence; chance gives that to under 1 train in 1,000
_MOST_PAUSES = 5
_LEAST_MISSED = 20  # spikes that the mean rate would have put in a silence
_LEAST_RECORDING = 10.0  # seconds; a shorter run of spikes may be one response


def merged(*gaps: ArrayLike) -> Array:
    """Return the union of some gaps, in order and without overlaps."""
    rows = np.concatenate([NO_GAPS, *(np.reshape(each, (-1, 2)) for each in gaps)])
    rows = rows[rows[:, 1] > rows[:, 0]]
    if not len(rows):
        return NO_GAPS
    rows = rows[np.argsort(rows[:, 0])]
    reached = np.maximum.accumulate(rows[:, 1])
    is_first = np.append(True, rows[1:, 0] > reached[:-1] + SLACK)
    is_last = np.append(is_first[1:], True)
    return np.column_stack([rows[is_first, 0], reached[is_last]])


def outside(intervals: ArrayLike) -> Array:
    """Return all the time that some intervals do not cover."""
    return merged(np.concatenate([[-math.inf], merged(intervals).ravel(), [math.inf]]))


def clear_since(gaps: Array, stops: Array) -> Array:
    """Return when the observation that lasts until each stop began. In a gap, it is later."""
    begun = np.searchsorted(gaps[:, 0], stops - SLACK)
    return np.append(-math.inf, gaps[:, 1])[begun]


def overlaps(gaps: Array, starts: Array, stops: Array) -> Array:
    """Say which windows reach into a gap."""
    return clear_since(gaps, stops) > starts + SLACK


def gap_coordinate(gaps: Sequence[Array], dim: str) -> dict[str, Any]:
    """Return the coordinate for one set of gaps for each train, or nothing if none has any."""
    texts = []
    for each in gaps:
        texts.append("; ".join(f"{start} to {stop}" for start, stop in each.tolist()))
    if not any(texts):
        return {}
    attrs = {"long_name": "seconds that were not observed"}
    if len(set(texts)) == 1:
        return {UNOBSERVED: ((), texts[0], attrs)}
    return {UNOBSERVED: (dim, np.array(texts, object), attrs)}


def gaps_of(labels: xr.DataArray) -> list[Array]:
    """Return each train's gaps, from an array that has the trains' dims, labels and attributes."""
    ends = outside([labels.attrs.get("start", -math.inf), labels.attrs.get("stop", math.inf)])
    if UNOBSERVED not in labels.coords:
        return [ends] * labels.size
    texts = labels[UNOBSERVED].variable.set_dims(labels.sizes).values.ravel()
    return [merged(_parsed(str(text)), ends) for text in texts]


def unusual_silences(times: Array, first: float, last: float, shortest: float) -> Array:
    """Find where all the spikes stop for far longer than they ever do otherwise.

    ``times`` has every unit's spikes, in order. The stimuli run from ``first`` to ``last``, and
    none of them could silence a neuron for ``shortest`` seconds.
    """
    if len(times) < _LEAST_MISSED or times[-1] - times[0] < _LEAST_RECORDING:
        return NO_GAPS
    bounds = np.concatenate([[min(first, times[0])], times, [max(last, times[-1])]])
    silences = np.diff(bounds)
    longest = np.argpartition(silences, -_MOST_PAUSES - 1)[-_MOST_PAUSES - 1 :]
    longest = longest[np.argsort(-silences[longest])]
    for count in range(_MOST_PAUSES, 0, -1):
        pauses, ordinary = longest[:count], silences[longest[count]]
        rate = len(times) / max(np.ptp(bounds) - silences[pauses].sum(), SLACK)
        if silences[pauses[-1]] > max(_UNUSUAL * ordinary, shortest, _LEAST_MISSED / rate):
            # An ordinary silence may adjoin a pause, so each is cut back by one.
            starts = np.where(pauses == 0, -math.inf, bounds[pauses] + ordinary)
            stops = np.where(pauses == len(times), math.inf, bounds[pauses + 1] - ordinary)
            return merged(np.column_stack([starts, stops]))
    return NO_GAPS


def described(gaps: Array) -> str:
    """Say in words when some gaps are."""
    phrases = []
    for start, stop in gaps[:_MOST_PAUSES]:
        if math.isinf(start):
            phrases.append(f"before {stop:.5g} s")
        elif math.isinf(stop):
            phrases.append(f"after {start:.5g} s")
        else:
            phrases.append(f"from {start:.5g} to {stop:.5g} s")
    return " and ".join(phrases)


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> Array:
    pairs = [each.split(" to ") for each in text.split("; ") if each]
    return np.array(pairs, float).reshape(-1, 2)
