"""Finding the spike trains among a file's arrays, and asking where that is in doubt."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from neurosim.analysis._units import seconds_per, units_in
from neurosim.io.spikes._phy import grouped, numbered
from neurosim.io.spikes._variables import Variable
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import brief, unknown_name
from neurosim.plumbing._units import standard

_TIMES = re.compile(
    r"((spike|spk)s?[ _]?(times?|tms)?|times?|time_?stamps?|t)([ _]*[(\[].*|[ _]\w{1,7})?"
)
_LABELS = {
    "unit": re.compile(r"(spike[ _])?(unit|cluster|neuron|cell)s?([ _]?(id|number))?"),
    "trial": re.compile(r"(trial|repeat|sweep)s?([ _]?(id|number))?"),
}
_ENOUGH_TO_JUDGE = 20  # values


def find_trains(
    variables: Mapping[str, Variable],
    names: list[str] | None,
    by: list[str] | None,
    time_units: str | None,
    sample_rate: float | None,
) -> tuple[list[Array], dict[str, Any]]:
    """Return the trains in seconds, and the labels along each of their dims."""
    if len(variables) == 1 and not {*(names or ())} <= {*variables}:
        variables = _as_columns(variables)
    names = [chosen(variables, name) for name in names] if names else [_only_times(variables)]
    values = [variables[name].read() for name in names]
    if len(names) > 1:
        trains = [_numbers(name, each) for name, each in zip(names, values, strict=True)]
        coords: dict[str, Any] = {_dim(by or ["unit"], "each variable"): names}
    elif isinstance(values[0], list):
        trains = [_numbers(names[0], each) for each in values[0]]
        coords = {_dim(by, f"each cell of {names[0]}"): range(len(trains))}
    elif sum(size > 1 for size in values[0].shape) == 2 == values[0].ndim:
        advice = f"{names[0]} is a matrix of shape {values[0].shape}"
        dim = _dim(by, f"{advice}: choose a column with variable='0', or if it is so, each row")
        trains = [_numbers(names[0], row) for row in values[0]]
        if any((np.diff(row) <= 0).any() for row in trains):
            raise ValueError(f"{advice}, whose rows are not rising times that are padded with NaN")
        coords = {dim: range(len(trains))}
    else:
        times = _numbers(names[0], values[0])
        others = [
            n for n, v in variables.items() if n != names[0] and math.prod(v.shape) == len(times)
        ]
        if by is None:
            by = [name for name in others if _kind(name)]
            if others and not by:
                raise ValueError(
                    f"it also has {', '.join(others)}; say with by= which tells units or trials "
                    "apart, or by=[] for none"
                )
        trains, coords = _split(times, {name: variables[chosen(variables, name)] for name in by})
    for train in trains:
        times = train[~np.isnan(train)]
        if len(times) >= _ENOUGH_TO_JUDGE and len(np.unique(times)) < len(times) / 2:
            raise ValueError(f"most values of {names[0]} repeat, so they are not spike times")
    scales = [_seconds(name, time_units, sample_rate) for name in names]
    return [train * scales[index % len(scales)] for index, train in enumerate(trains)], coords


def chosen(variables: Mapping[str, Any], name: str) -> str:
    """Return a variable's own name, whatever its letter case."""
    found = [name] if name in variables else [n for n in variables if n.lower() == name.lower()]
    if len(found) != 1:
        raise ValueError(unknown_name("it", "variable", name, variables))
    return found[0]


def require_vector(name: str, values: Any) -> Array:
    """Return a row or a column of values, flat."""
    if isinstance(values, list) and all(each.size == 1 for each in values):
        values = np.array([each.item() for each in values])
    if isinstance(values, list) or sum(size > 1 for size in values.shape) > 1:
        raise ValueError(f"{name} must be one row or column of values")
    return np.asarray(values).ravel()


def _as_columns(variables: Mapping[str, Variable]) -> Mapping[str, Variable]:
    """Return the columns of a lone matrix, under their numbers."""
    (only,) = variables.values()
    matrix = only.read()
    if isinstance(matrix, list) or matrix.ndim != 2:
        return variables
    return {str(n): Variable(each.shape, each.copy) for n, each in enumerate(matrix.T)}


def _only_times(variables: Mapping[str, Variable]) -> str:
    names = list(variables)
    named = [name for name in names if _TIMES.fullmatch(name.lower()) and not _kind(name)]
    if len(names) > 1 and len(named) == 1:
        names = named
    if len(names) != 1:
        longest = sorted(names, key=lambda name: -math.prod(variables[name].shape))[:12]
        raise ValueError(
            f"it has {', '.join(longest) or 'no arrays'}{', …' * (len(names) > len(longest))}; say "
            "with variable= which hold spike times"
        )
    return names[0]


def _kind(name: str) -> str | None:
    return next((dim for dim, words in _LABELS.items() if words.fullmatch(name.lower())), None)


def _dim(by: list[str] | None, what: str) -> str:
    if by is None or by not in (["unit"], ["trial"]):
        raise ValueError(f"{what} may be a unit or a trial; say by='unit' or by='trial'")
    return by[0]


def _numbers(name: str, values: Any) -> Array:
    vector = require_vector(name, values)
    if vector.dtype.kind not in "iuf":
        words = [str(each) for each in vector if not re.fullmatch(r"\d*[.,]?\d*", str(each))]
        raise ValueError(f"{name} must hold numbers (got {(words or [str(vector.dtype)])[0]!r})")
    return vector.astype(float, copy=False)


def _split(times: Array, by: Mapping[str, Variable]) -> tuple[list[Array], dict[str, Any]]:
    """Sort spikes into trains by their labels. A column with another name tells units apart."""
    labels = {_kind(name) or "unit": (name, each) for name, each in by.items()}
    if len(labels) < len(by):
        raise ValueError(f"{' and '.join(by)} cannot all label spikes; choose with by=")
    coords, group = {}, np.zeros(len(times), int)
    for dim, (name, variable) in sorted(labels.items(), reverse=True):
        values = require_vector(name, variable.read())
        if len(values) != len(times) or (values != values).any():
            raise ValueError(f"{name} must have a value for each of the {len(times):,} spikes")
        distinct, places = numbered(values)
        if dim == "trial" and distinct.dtype.kind == "i" and distinct.size:
            # A trial without spikes has no row.
            require_memory(200 * int(np.ptp(distinct)), f"the trials in {name}", "renumber them")
            listed, distinct = distinct, np.arange(distinct[0], distinct[-1] + 1)
            if silent := np.setdiff1d(distinct, listed).tolist():
                warnings.warn(
                    f"{name} {brief(silent)} has no rows, and is taken as shown without a spike; "
                    "if it was not shown, leave it out with .drop_sel(trial=...)",
                    stacklevel=4,
                )
            places = (listed - distinct[0])[places]
        coords[dim] = distinct
        group *= len(distinct)
        group += places
        del places
    found = dict(zip(*grouped(times, group), strict=True))
    count = math.prod(map(len, coords.values()))
    require_memory(200 * count, "the trains", "check by=")
    return [found.get(number, times[:0]) for number in range(count)], coords


def _seconds(name: str, time_units: str | None, sample_rate: float | None) -> float:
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
