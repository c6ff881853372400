"""Telling stimuli, states and counters apart in a table of trials, and sorting trials by them."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.analysis._units import quantity, stimulus_kind
from neurosim.analysis.spikes._observation import OBSERVED_FROM
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import unknown_name

By: TypeAlias = str | Sequence[str] | None

_LEAST_FILLED = 0.5  # of all the combinations of some conditions
_ENOUGH_TO_JUDGE = 8  # trials
#: Names such as ``block``, ``rep_number`` and PsychoPy's ``trials.thisN``.
_COUNTER = re.compile(
    r"(trial|rep|repeat|repetition|block|run|sweep)s?([_. ]?(#|n|no|nr|num|number|id|idx|index))?"
    r"|(.*\.)?this((rep|trial)?n|index)|stimulus_block|index|order|unnamed.*"
)
_STATE = re.compile(
    r"(.*_)?(state|run(ning)?|moving|locomot\w+|laser|opto\w*|led|light|drug|attention)(_.*)?"
)


def condition_names(trials: xr.DataArray, by: By) -> list[str]:
    """Return the conditions that were asked for, or else those that vary from trial to trial.

    If those cannot all be crossed, counters and continuous covariates are left out.
    """
    if by is None:
        names = varying_names(trials)
        if len(names) > 1 and not _are_crossed(trials, names):
            return [name for name in names if not is_incidental(trials[name])] or names
        return names
    names, known = [by] if isinstance(by, str) else list(by), _columns(trials)
    for name in names:
        if name not in known:
            raise ValueError(unknown_name("the table of trials", "condition", name, known))
    return names


def varying_names(trials: xr.DataArray) -> list[str]:
    """Return the columns of the table of trials that are not the same throughout."""
    return [name for name in _columns(trials) if name != "onset" and level_count(trials[name]) > 1]


def levels(column: xr.DataArray) -> Array:
    """Return a number for each trial, by its value in a column. Missing values share one."""
    return pd.factorize(column.values, use_na_sentinel=False)[0]


def combined_levels(trials: xr.DataArray, names: Sequence[str]) -> Array:
    """Return a number for each trial, by its combination of some conditions."""
    codes = [np.zeros(trials.sizes["trial"], int), *(levels(trials[name]) for name in names)]
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()


def level_count(column: xr.DataArray) -> int:
    """Count the distinct values in a column."""
    return int(levels(column).max(initial=-1)) + 1


def is_incidental(column: xr.DataArray) -> bool:
    """Say whether a column counts the trials, or is measured on each, as a pupil's size is."""
    if column.size < _ENOUGH_TO_JUDGE or stimulus_kind(column):
        return False
    # A column "run" of 0 and 1 may say whether the animal ran.
    if level_count(column) == 2 and is_named_as_state(column):
        return False
    return bool(_COUNTER.fullmatch(quantity(column.name))) or is_continuous(column)


def is_continuous(column: xr.DataArray) -> bool:
    """Say whether most of a column's values occur only once."""
    return bool(np.mean(np.bincount(levels(column)) == 1) > 0.5)


def is_named_as_state(column: xr.DataArray) -> bool:
    """Say whether a column's name or type marks it as a state of the animal."""
    if stimulus_kind(column):
        return False
    return column.dtype.kind == "b" or bool(_STATE.fullmatch(quantity(column.name)))


def state_names(trials: xr.DataArray, names: Sequence[str]) -> list[str]:
    """Return the conditions that may change the spontaneous rate, since they are no stimulus."""
    others = [name for name in names if not stimulus_kind(trials[name])]
    unknown = [name for name in others if not is_named_as_state(trials[name])]
    if unknown and len(others) == len(names):  # then the stimulus has a name of the user's own
        others.remove(max(unknown, key=lambda name: level_count(trials[name])))
    return others


def by_condition(values: xr.DataArray, by: By) -> xr.DataArray:
    """Give each condition a dim, with its repeats along ``trial`` and NaN for those it lacks."""
    names = condition_names(values, by)
    coords: dict[Hashable, Any] = {
        name: each.variable for name, each in values.coords.items() if "trial" not in each.dims
    }
    places = []
    for name in names:
        if values[name].isnull().any():
            raise ValueError(
                f"some trials have no {name}; leave them out with "
                f"trials.sel(trial=trials[{name!r}].notnull()), or if they showed a blank, give "
                f"spike_responses blank={{{name!r}: np.nan}}"
            )
        labels, place = np.unique(values[name].values, return_inverse=True)
        coords[name] = (name, labels, values[name].attrs)
        places.append(place)
    shape = tuple(int(place.max()) + 1 for place in places)
    if by is None and len(names) > 1 and not _are_crossed(values, names):
        raise ValueError(
            f"the trials differ in {', '.join(names)}, and many combinations of those were not "
            "shown; say with by= which describe the stimulus"
        )
    values = values.transpose(..., "trial")
    group = np.ravel_multi_index(places, shape) if names else np.zeros(values.shape[-1], int)
    order, repeat = np.argsort(group, kind="stable"), np.empty_like(group)
    repeat[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    shape = (*values.shape[:-1], *shape, int(repeat.max()) + 1)
    require_memory(16 * math.prod(shape), "sorting the trials", "name fewer conditions with by=")
    table = np.full(shape, np.nan, np.result_type(values.dtype, float))
    table[(..., *places, repeat)] = values.values
    coords["trial"] = range(shape[-1])
    return xr.DataArray(table, coords, (*values.dims[:-1], *names, "trial"))


def _columns(trials: xr.DataArray) -> list[str]:
    names = [str(name) for name, each in trials.coords.items() if each.dims == ("trial",)]
    return [name for name in names if name not in ("trial", OBSERVED_FROM)]


def _are_crossed(trials: xr.DataArray, names: Sequence[str]) -> bool:
    """Say whether most combinations of some conditions were shown."""
    possible = math.prod(level_count(trials[name]) for name in names)
    return bool(combined_levels(trials, names).max() + 1 > _LEAST_FILLED * possible)
