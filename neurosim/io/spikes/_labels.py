"""Sorting one long list of spikes into trains, by the labels of their units and trials."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neurosim.analysis._units import units_in
from neurosim.analysis.spikes._schedule import column_name
from neurosim.io._messages import warn
from neurosim.io.spikes._variables import Source, require_vector
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column, differs_within
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import brief

#: For each dim, the usual names of its column and then the rarer ones.
_KINDS = {
    "unit": (re.compile(r"(spike_)?(unit|cluster|neuron|cell)s?(_?(id|number))?"), words.NEURON),
    "trial": (re.compile(r"(trial|repeat|sweep)s?(_?(id|number))?"), words.TRIAL),
}
#: What trials may be numbered afresh for.
_CONDITION = re.compile(rf"{words.STIMULUS.pattern}|(cond(ition)?|block|run){words.NUMBERED}")
#: What is measured of each spike, or only counts them.
_OF_ONE_SPIKE = re.compile(
    r"(.*_)?(amp(litude)?s?|depths?|peak|trough|width|energy|snr|pc_?\d|[xyz]|isi|templates?)"
    rf"|spikes?{words.NUMBERED}|{words.ROW_NUMBER.pattern}|{words.TIME.pattern}"
)
_BLOCK = 2**16  # spikes that are sorted at a time, which keeps them in the processor's cache
_BYTES_PER_TRAIN = 200  # allowed for its array and its labels, before any spikes


class _Labels(NamedTuple):
    """The distinct labels in order, and where each spike's is among them."""

    distinct: Array
    places: Array


def kind_of(name: str) -> str | None:
    """Say whether a column or a field is named as the "unit" or the "trial"."""
    for dim, patterns in _KINDS.items():
        if any(pattern.fullmatch(_word(name)) for pattern in patterns):
            return dim
    return None


def default_labels(variables: Mapping[str, Source], times: str, count: int) -> dict[str, Source]:
    """Return all that may label the spikes, which is whatever has a value for each."""
    others = {}
    for name, each in variables.items():
        is_hidden = not isinstance(each, Column) and not each.is_readable and kind_of(name)
        is_vector = math.prod(each.shape) == max(each.shape, default=1) == count
        if name != times and (is_vector or is_hidden):
            others[name] = each
    return others


def split(
    times: Array, source: Source, labels: Mapping[str, Source], is_chosen: bool
) -> tuple[list[Array], dict[str, Any]]:
    """Return the trains, each in order, and the coordinates of their dims.

    Unless the user has chosen the ``labels``, those that are named as the unit and the trial are
    taken, and the others are checked.
    """
    by = list(labels) if is_chosen else _named_labels(labels)
    used = _filled_down({name: labels[name] for name in by}, source)
    found = {name: _labels_of(name, each, len(times)) for name, each in used.items()}
    if not is_chosen:
        others = {name: each for name, each in labels.items() if name not in by}
        for name in _conditions(others, found, len(times)):
            found[name] = _labels_of(name, labels[name], len(times))
    of_trials = [name for name in found if kind_of(name) == "trial"]
    of_units = [n for n in found if kind_of(n) == "unit" or words.SITE.fullmatch(_word(n))]
    rest = [name for name in found if name not in of_trials + of_units]
    # A column of any other name tells units apart, unless there are those and trials already.
    if not of_trials or (is_chosen and not of_units and len(rest) == 1):
        of_units = [name for name in found if name not in of_trials]
    else:
        of_trials = rest + of_trials
    coords: dict[str, Any] = {}
    dims = []
    for dim, names, label in (("unit", of_units, _units), ("trial", of_trials, _trials)):
        if names:
            places, own = label({name: found[name] for name in names})
            dims.append(_Labels(own[dim], places))
            coords |= own
    count = math.prod(len(each.distinct) for each in dims)
    require_memory(_BYTES_PER_TRAIN * count, "the trains", "check by=")
    if not dims:
        train = np.sort(times)  # which puts any NaN last
        return [train[: train.searchsorted(np.nan)]], coords
    return in_groups(times, _combined(dims), count), coords


def in_groups(times: Array, groups: Array, count: int) -> list[Array]:
    """Return the times of each group from 0 to ``count``, each in order."""
    gaps = np.isnan(times)
    if gaps.any():
        times, groups = times[~gaps], groups[~gaps]
    result, ends = _counting_sort(times, groups, count)
    trains = [result[start:end] for start, end in itertools.pairwise([0, *ends.tolist()])]
    falls = np.flatnonzero(result[1:] < result[:-1])[: count + 1] + 1
    if not np.isin(falls, ends).all():  # most files have their spikes in order already
        for train in trains:
            train.sort()
    return trains


def _counting_sort(times: Array, groups: Array, count: int) -> tuple[Array, Array]:
    """Return the times group by group, and where each group ends."""
    step = max(_BLOCK, count)
    blocks = [slice(start, start + step) for start in range(0, len(times), step)]
    tallies = [np.bincount(groups[block], minlength=count) for block in blocks]
    sizes = sum(tallies, np.zeros(count, int))
    ends = np.cumsum(sizes)
    result = np.empty(len(times))
    free = ends - sizes  # the next place to fill in each group
    for block, tally in zip(blocks, tallies, strict=True):
        places = np.repeat(free - (np.cumsum(tally) - tally), tally)
        places += np.arange(len(places))
        result[places] = times[block].take(np.argsort(groups[block], kind="stable"))
        free += tally
    return result, ends


def numbered(labels: Array) -> _Labels:
    """Return the distinct labels in order, and where each label is among them."""
    native = np.asarray(labels, labels.dtype.newbyteorder("="))
    places, distinct = pd.factorize(native, sort=True, size_hint=1024, use_na_sentinel=False)
    if distinct.dtype.kind in "uf" and (abs(distinct) < 2**63).all() and not (distinct % 1).any():
        distinct = distinct.astype(np.int64)
    distinct = distinct.astype(str) if distinct.dtype == object else distinct
    # Small numbers take less memory, and NumPy sorts them far more quickly.
    return _Labels(distinct, places.astype(np.min_scalar_type(len(distinct))))


def _field(name: str) -> str:
    """Drop the struct from ``sp/trial``. A slash within brackets is that of units, as in deg/s."""
    return name if "(" in name else name.rpartition("/")[2]


def _word(name: str) -> str:
    return words.name_and_units(_field(name))[0]


def _named_labels(labels: Mapping[str, Source]) -> list[str]:
    """Return the column that is named as the unit and the one named as the trial, if any are."""
    names = []
    for patterns in _KINDS.values():
        matching = []
        for pattern in patterns:
            matching += [name for name in labels if pattern.fullmatch(_word(name))]
        names += matching[:1]
    return names


def _filled_down(labels: dict[str, Source], times: Source) -> dict[str, Source]:
    """Fill the gaps below a label that heads its rows, as a merged cell does."""
    columns = {name: each for name, each in labels.items() if isinstance(each, Column)}
    gappy = [name for name, each in columns.items() if each.parsed is None and "" in each.texts]
    for name in gappy:
        column = columns[name]
        heads = column.where(bool)
        whole = [each for each in columns.values() if each.parsed is None and "" not in each.texts]
        keys = pd.DataFrame(np.stack([each.codes[heads] for each in [column, *whole]], 1))
        # A label that is typed on each row and lost on one heads no block: it comes again.
        is_before = isinstance(times, Column) and column.position < times.position
        if heads[0] and not keys.duplicated().any() and (is_before or len(keys) > 1):
            columns[name] = column.filled_down()
    return labels | columns


def _labels_of(name: str, source: Source, count: int) -> _Labels:
    lacking = f"{name} must have a value for each of the {count:,} spikes"
    if isinstance(source, Column) and source.parsed is None:
        is_stimulus = words.STIMULUS.fullmatch(source.name) and not source.words
        values = source.values if is_stimulus else source.identifiers()
        gaps = values == "" if values.dtype.kind == "U" else np.isnan(values)
        if gaps.any():
            raise ValueError(f"{source.at(gaps[source.codes])}; {lacking}")
        distinct, places = numbered(values)
        return _Labels(distinct, places[source.codes])
    values = require_vector(name, source.read())
    if len(values) != count or (values != values).any():
        where = f"{source.at(values != values)}; " if isinstance(source, Column) else ""
        raise ValueError(where + lacking)
    return numbered(values)


def _combined(labels: list[_Labels]) -> Array:
    """Return each spike's place in the flattened grid of some labels."""
    size = math.prod(len(each.distinct) for each in labels)
    if size >= 2**63:
        raise ValueError("it has too many combinations of labels; check by=")
    places = labels[0].places.astype(np.min_scalar_type(size) if size < 2**32 else np.int64)
    for each in labels[1:]:
        places *= len(each.distinct)
        places += each.places.astype(places.dtype)
    return places


def _conditions(others: Mapping[str, Source], by: dict[str, _Labels], count: int) -> list[str]:
    """Check the columns that differ within a train, and return those that tell trials apart."""
    trains = _combined(list(by.values())) if by else np.zeros(count, np.uint8)
    has_trials = any(kind_of(name) == "trial" for name in by)
    conditions = []
    for name, source in others.items():
        word = _word(name)
        if words.REMARK.fullmatch(word) or (by and _OF_ONE_SPIKE.fullmatch(word)):
            continue
        values = _comparable(name, source)
        if values is not None and not differs_within(values, trains):
            continue
        question = f"say with by={[name, *by]} if it tells units or trials apart, or by={list(by)}"
        if not by:
            raise ValueError(
                f"it also has {', '.join(others)}; say with by= which tells units or trials apart, "
                "or by=[] for none"
            )
        if words.SITE.fullmatch(word) or kind_of(name):
            raise ValueError(f"it also has {name}; {question} if not")
        if has_trials and _CONDITION.fullmatch(word):
            conditions.append(name)
        elif values is not None and _makes_groups(source, values):
            warn(f"spikes that differ in {name} are in one train; {question} if not")
    return conditions


def _comparable(name: str, source: Source) -> Array | None:
    """Return a value for each spike that is equal wherever the source's is, if it can be read."""
    if isinstance(source, Column):
        return source.keys
    try:
        return require_vector(name, source.read())
    except ValueError:  # such as a cell array of waveforms
        return None


def _makes_groups(source: Source, values: Array) -> bool:
    """Tell labels from what is measured of each spike, whose fractions seldom repeat."""
    if isinstance(source, Column) and source.parsed is None and len(source) <= 20:
        return not any(re.search(r"\d[.,]\d", text) for text in source.texts)
    return len(pd.unique(values)) <= len(values) / 2


def _coordinate(name: str, dim: str, values: Array) -> dict[str, Any]:
    own = column_name(_field(name))
    if own in ("unit", "trial", "spike"):  # which are the names of dims
        own = f"file_{own}"
    units = units_in(name)
    attrs = {"units": units} if units else {}
    return {own: (dim, values, attrs)}


def _pairs(labels: dict[str, _Labels]) -> tuple[Array, dict[str, Array]]:
    """Return each spike's place among the combinations that occur, and those combinations."""
    if len(labels) == 1:
        ((name, only),) = labels.items()
        return only.places, {name: only.distinct}
    combinations, places = numbered(_combined(list(labels.values())))
    indexes = np.unravel_index(combinations, [len(each.distinct) for each in labels.values()])
    return places, {n: labels[n].distinct[index] for n, index in zip(labels, indexes, strict=True)}


def _units(labels: dict[str, _Labels]) -> tuple[Array, dict[str, Any]]:
    """Name each unit by its labels, as ``3/1`` for channel 3's first."""
    places, parts = _pairs(labels)
    if len(parts) == 1:
        return places, {"unit": parts.popitem()[1]}
    coords: dict[str, Any] = {}
    coords["unit"] = np.array(
        ["/".join(map(str, own)) for own in zip(*parts.values(), strict=True)]
    )
    for name, values in parts.items():
        coords |= _coordinate(name, "unit", values)
    return places, coords


def _trials(labels: dict[str, _Labels]) -> tuple[Array, dict[str, Any]]:
    """List the trials, which the last of the labels numbers, with any that had no spikes."""
    *conditions, counter = labels
    places, parts = _pairs(labels)
    numbers = parts[counter]
    # Numbers that run on from one condition to the next do not say whose a skipped one was.
    if numbers.dtype.kind == "i" and (not conditions or len(set(numbers)) < len(numbers)):
        # Each trial stands for itself, and for those that its condition skips after it.
        counts = np.append(np.diff(numbers.astype(float)), 1)[: len(numbers)]
        for name in conditions:
            counts[:-1][parts[name][1:] != parts[name][:-1]] = 1
        require_memory(_BYTES_PER_TRAIN * counts.sum(), f"the trials in {counter}", "renumber them")
        repeats = counts.astype(int)
        listed = np.cumsum(repeats) - repeats
        parts = {name: values.repeat(repeats) for name, values in parts.items()}
        parts[counter] = parts[counter] + np.arange(repeats.sum()) - listed.repeat(repeats)
        places = listed.astype(np.min_scalar_type(repeats.sum()))[places]
        silent = np.delete(parts[counter], listed).tolist()
        if silent:
            warn(
                f"{counter} {brief(silent)} has no rows, and is taken as shown without a spike; "
                "if it was not shown, leave it out with .drop_sel(trial=...)"
            )
    if not conditions:
        return places, {"trial": parts[counter]}
    coords: dict[str, Any] = {"trial": range(len(parts[counter]))}
    for name, values in parts.items():
        coords |= _coordinate(name, "trial", values)
    return places, coords
