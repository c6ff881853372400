"""Finding the spike trains among a file's arrays, and asking where that is in doubt."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from neurosim.analysis._units import seconds_per, units_in
from neurosim.analysis.spikes._spike_times import Trains
from neurosim.io._matlab import Variable
from neurosim.io._messages import warn
from neurosim.io.spikes._labels import default_labels, kind_of, split
from neurosim.io.spikes._variables import Source, chosen, in_memory, require_vector
from neurosim.io.tables._columns import Column
from neurosim.numerics._arrays import Array
from neurosim.plumbing._units import standard

_TIMES = re.compile(
    r"((spike|spk)s?[ _]?(times?|tms)?|times?|time_?stamps?|t)([ _]*[(\[].*|[ _]\w{1,7})?"
)
_ENOUGH_TO_JUDGE = 20  # values


def find_trains(
    variables: Mapping[str, Source],
    names: list[str] | None,
    by: list[str] | None,
    time_units: str | None,
    sample_rate: float | None,
) -> Trains:
    """Return the trains in seconds, along their units and trials."""
    if len(variables) == 1 and names and not set(names) <= set(variables):
        variables = _as_columns(variables)
    names = [chosen(variables, name) for name in names] if names else [_only_times(variables)]
    if len(names) > 1:
        trains, coords = _of_several(variables, names, by)
    else:
        trains, coords = _of_one(variables, names[0], by)
    for train in _with_many_repeats(trains):
        _require_spike_times(names[0], train)
    # The trains are copies that are in order by now, so they can be scaled where they are.
    scales = [_seconds(each, time_units, sample_rate) for each in names]
    if set(scales) != {1}:
        for train, scale in zip(trains, itertools.cycle(scales)):
            train *= scale
    sizes = {dim: len(coords[dim]) for dim in ("unit", "trial") if dim in coords}
    return Trains(trains, Trains.of([], sizes, coords).labels)


def _as_columns(variables: Mapping[str, Source]) -> Mapping[str, Source]:
    """Return the columns of a lone matrix, under their numbers."""
    (only,) = variables.values()
    matrix = None if isinstance(only, Column) else only.read()
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2:
        return variables
    return {str(number): in_memory(column) for number, column in enumerate(matrix.T)}


def _only_times(variables: Mapping[str, Source]) -> str:
    # Among what cannot be read, only a duration is likely to be the times.
    names = [
        name
        for name, each in variables.items()
        if isinstance(each, Column) or each.is_readable or each.kind == "duration"
    ]
    named = [n for n in variables if _TIMES.fullmatch(n.lower()) and not kind_of(n)]
    named = named or [n for n in names if _TIMES.fullmatch(n.lower().rpartition("/")[2])]
    if len(named) == 1:
        return named[0]
    if len(names) == 1:
        return names[0]
    longest = sorted(variables, key=lambda name: -math.prod(variables[name].shape))[:12]
    listed = ", ".join(longest) or "no arrays"
    if len(variables) > len(longest):
        listed += ", …"
    raise ValueError(f"it has {listed}; say with variable= which hold spike times")


def _dim(by: list[str] | None, what: str) -> str:
    if by is None or by not in (["unit"], ["trial"]):
        raise ValueError(f"{what} may be a unit or a trial; say by='unit' or by='trial'")
    return by[0]


def _of_several(
    variables: Mapping[str, Source], names: list[str], by: list[str] | None
) -> tuple[list[Array], Any]:
    """Return a train, in order, for each of some variables."""
    trains = [_ordered(_times(name, variables[name])) for name in names]
    coords = {_dim(by or ["unit"], "each variable"): names}
    unused = [name for name in variables if kind_of(name) and name not in names]
    if unused:
        warn(f"{unused[0]} is not used; to sort by it, read one variable at a time")
    return trains, coords


def _of_one(
    variables: Mapping[str, Source], name: str, by: list[str] | None
) -> tuple[list[Array], Any]:
    """Return the trains, each in order, of a cell array, a matrix or one list of spikes."""
    source = variables[name]
    values = source.numbers() if isinstance(source, Column) else source.read()
    if isinstance(values, list):
        trains, coords = _of_cells(name, values, by)
        return list(map(_ordered, trains)), coords
    if values.ndim == 2 and min(values.shape) > 1:
        trains, coords = _of_matrix(name, values, by)
        return list(map(_ordered, trains)), coords
    times = _numbers(name, values)
    if isinstance(source, Column):
        _check_gaps(source, times, variables)
    if by is None:
        labels = default_labels(variables, name, len(times))
    else:
        own_names = [chosen(variables, each) for each in by]
        labels = {own: variables[own] for own in own_names}
    return split(times, source, labels, is_chosen=by is not None)


def _ordered(train: Array) -> Array:
    return np.sort(train[~np.isnan(train)])


def _of_matrix(name: str, matrix: Array, by: list[str] | None) -> tuple[list[Array], Any]:
    """Return the trains of a matrix that has one in each row."""
    advice = f"{name} is a matrix of shape {matrix.shape}"
    dim = _dim(by, f"{advice}: choose a column with variable='0', or if it is so, each row")
    trains = [_numbers(name, row) for row in matrix]
    if any((np.diff(row) <= 0).any() for row in trains):
        raise ValueError(f"{advice}, whose rows are not rising times that are padded with NaN")
    return trains, {dim: range(len(trains))}


def _of_cells(name: str, cells: list[Any], by: list[str] | None) -> tuple[list[Array], Any]:
    """Return the trains of a cell array that has one dim, or one of units and one of trials."""
    rows = [row for row in cells if isinstance(row, list)]
    if not rows:
        dim = _dim(by, f"each cell of {name}")
        return [_numbers(name, each) for each in cells], {dim: range(len(cells))}
    if len(rows) < len(cells) or len(set(map(len, rows))) > 1:
        raise ValueError(f"the cells of {name} hold different numbers of trains")
    if by not in (["unit"], ["trial"], ["unit", "trial"], ["trial", "unit"]) or not by:
        raise ValueError(
            f"{name} has {len(rows)} × {len(rows[0])} cells; say what its rows are, with "
            "by='unit' or by='trial'"
        )
    if by[0] == "trial":
        rows = [list(column) for column in zip(*rows, strict=True)]
    trains = [_numbers(name, each) for each in itertools.chain.from_iterable(rows)]
    return trains, {"unit": range(len(rows)), "trial": range(len(rows[0]))}


def _times(name: str, source: Source) -> Array:
    if isinstance(source, Variable):
        return _numbers(name, source.read())
    times = source.numbers()
    _check_gaps(source, times, {})
    return times


def _numbers(name: str, values: Any) -> Array:
    vector = require_vector(name, values)
    if vector.dtype.kind == "b":
        raise ValueError(f"{name} is logical, as a raster is, and holds no spike times")
    if vector.dtype.kind not in "iuf" and vector.size:
        raise ValueError(f"{name} must hold numbers (got {vector[0]!s})")
    vector = vector.astype(float, copy=False)
    if np.isinf(vector).any():
        raise ValueError("spike times must be finite")
    return vector


def _check_gaps(column: Column, times: Array, beside: Mapping[str, Source]) -> None:
    """Warn of rows without a time. A column that stands alone may just end before the others."""
    gaps = np.isnan(times)
    if not gaps.any():
        return
    labels = [each for name, each in beside.items() if kind_of(name) and isinstance(each, Column)]
    if gaps[0] and labels and not any(each.has_numbers for each in labels):
        raise ValueError(
            f"{column.at(gaps)}, so it may be a spike or a second row of headings; give it its "
            "time, or delete it"
        )
    if labels or not gaps[gaps.argmax() :].all():
        column.warn_left_out(gaps)


def _with_many_repeats(trains: list[Array]) -> list[Array]:
    """Return the trains in which a third or more of the times repeat, by one pass over them all."""
    sizes = np.array(list(map(len, trains)), int)
    times = trains[0] if len(trains) == 1 else np.concatenate([np.empty(0), *trains])
    repeats = np.flatnonzero(times[1:] == times[:-1])
    counts = np.diff(repeats.searchsorted(np.cumsum(sizes)), prepend=0)
    return [trains[index] for index in np.flatnonzero((3 * counts >= sizes) & (sizes > 2))]


def _require_spike_times(name: str, train: Array) -> None:
    """Refuse counts or a raster, which are often kept beside the times. The train is in order."""
    distinct = 1 + np.count_nonzero(train[1:] != train[:-1])
    is_raster = len(train) > 2 and distinct == 2 and (train[0], train[-1]) == (0, 1)
    if is_raster or (len(train) >= _ENOUGH_TO_JUDGE and distinct < len(train) / 2):
        raise ValueError(f"most values of {name} repeat, so they are not spike times")


def _seconds(name: str, time_units: str | None, sample_rate: float | None) -> float:
    """Return the seconds in one unit of a variable's times."""
    stated = units_in(name)
    if sample_rate and not (time_units or stated):
        return 1 / sample_rate
    if sample_rate or (stated and time_units and standard(time_units) != stated):
        raise ValueError(f"{name} is in {stated or time_units}, and cannot also be in other units")
    if not (time_units or stated):
        name = f"column {name}" if name.isdigit() else name
        raise ValueError(
            f"it does not say what units {name} is in; give time_units='s' or 'ms', or for sample "
            "numbers, sample_rate="
        )
    return seconds_per(time_units or stated, name)
