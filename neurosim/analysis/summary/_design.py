"""Working out an experiment from its table of trials: the stimuli, the states and the blank."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.analysis._units import stimulus_kind
from neurosim.analysis.spikes._blanks import blank_code, flagged_as_blank
from neurosim.analysis.spikes._conditions import (
    By,
    combined_levels,
    condition_names,
    is_continuous,
    is_incidental,
    is_named_as_state,
    level_count,
    levels,
    state_names,
    varying_names,
)
from neurosim.analysis.spikes._sorting import (
    BlankTime,
    Window,
    blank_trials,
    checked_window,
    of_stimuli,
    warn_if_trials_overlap,
)
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

_BLANK_WORDS = {"", "blank", "gray", "grey", "n/a", "nan", "none", "null"}
_LEAST_REPEATED = 0.75  # of the combinations of two conditions, for both to be kept
_MOST_BLANK = 0.55  # of the trials; some labs show a blank after every stimulus
_MOST_STATES = 6  # values of one state
_FEWEST_FOR_A_CURVE = 3


class State(NamedTuple):
    """The trials that share a value of each state."""

    values: dict[str, Any]
    shown: Array
    #: The trials that hold its blank.
    blank: Array


class Design(NamedTuple):
    """What to measure in a recording. It is the same for every unit."""

    window: tuple[float, float]
    #: Where the spontaneous rate is counted in the trials that hold it, or None if none does.
    blank_window: tuple[float, float] | None
    #: Each stimulus condition's value on every trial, with anything at all on a blank trial.
    stimuli: dict[str, xr.DataArray]
    states: list[State]
    #: In hertz, on every trial.
    frequencies: Array | None
    #: The columns that vary, and are taken as neither a stimulus nor a state.
    ignored: list[str]

    @classmethod
    def of(
        cls,
        trials: xr.DataArray,
        window: Window,
        by: By,
        states: By,
        blank: BlankTime,
        frequency: float | str | None,
    ) -> "Design":
        """Read the labels of some trials, with the arguments of `unit_table`."""
        trials = trials.isel(unit=0, drop=True)
        window = checked_window(trials, window)
        warn_if_trials_overlap(trials, window, stacklevel=5)
        blank_window = _blank_window(trials, window, blank)
        asked = [] if states is None else condition_names(trials, states)
        stimuli = _likely_stimuli(trials, asked) if by is None else condition_names(trials, by)
        if isinstance(blank, Mapping):
            is_blank = blank_trials(trials, blank)
        else:
            is_blank = _showed_nothing(trials, stimuli, asked, blank_window is not None)
        shown = of_stimuli(trials, ~is_blank)
        others = [name for name in varying_names(shown) if name not in (*stimuli, *asked)]
        others = [name for name in others if _may_be_state(shown[name])]
        if by is None:
            stimuli, others = _crossed_stimuli(shown, stimuli, others, states is None)
        if states is None:
            asked = _crossed_states(shown, stimuli, others)
        ignored = [name for name in varying_names(shown) if name not in (*stimuli, *asked)]
        holds_blank = np.ones(len(is_blank), bool) if blank_window else is_blank
        if blank_window is None and is_blank.any():
            blank_window = window
        # Blank trials borrow a stimulus's values, which nothing reads, so that no column has gaps.
        nearest = np.maximum(np.cumsum(~is_blank) - 1, 0)
        return cls(
            window,
            blank_window,
            {name: shown[name].reset_coords(drop=True)[nearest] for name in stimuli},
            _states(trials, asked, ~is_blank, holds_blank),
            _frequencies(shown, frequency, nearest),
            ignored,
        )

    @property
    def is_paired(self) -> bool:
        """Whether each trial has a blank of its own."""
        return self.blank_window not in (None, self.window)


def _blank_window(
    trials: xr.DataArray, window: tuple[float, float], blank: BlankTime
) -> tuple[float, float] | None:
    if isinstance(blank, Mapping):
        return None
    if blank is not None:
        return checked_window(trials, Rule(tuple[float, float]).check("unit_table.blank", blank))
    start = float(trials.attrs["start"])
    return (start, 0.0) if start < 0 <= window[0] else None


def _likely_stimuli(trials: xr.DataArray, states: list[str]) -> list[str]:
    names = [name for name in varying_names(trials) if name not in states]
    names = [name for name in names if not is_incidental(trials[name])]
    # A head's direction or a random phase is named as a stimulus, but is never repeated.
    repeated = [name for name in names if not is_continuous(trials[name])]
    if any(stimulus_kind(trials[name]) for name in repeated):
        names = repeated
    return [name for name in names if name not in state_names(trials, names)]


def _showed_nothing(
    trials: xr.DataArray, stimuli: list[str], states: list[str], has_other_blank: bool
) -> Array:
    """Mark the trials that are called blank, lack a stimulus value, or have a contrast of 0."""
    is_blank = np.zeros(trials.sizes["trial"], bool)
    for name in varying_names(trials):
        if name not in states:
            is_blank |= flagged_as_blank(trials[name])
    for name in stimuli:
        column = trials[name]
        is_blank |= pd.isna(column.values)
        code = blank_code(column)
        if code is not None:
            is_blank |= column.values == code
        if column.dtype.kind in "OU":
            is_blank |= [str(each).strip().lower() in _BLANK_WORDS for each in column.values]
        elif stimulus_kind(column) in ("contrast", "size"):
            # In a series, 0 is a point of the curve too.
            is_blank |= (column.values == 0) & (level_count(column) == 2 or not has_other_blank)
        elif stimulus_kind(column) == "spatial frequency" and len(stimuli) > 1:
            # A screen without stripes is no part of an experiment with only one frequency.
            is_blank |= (column.values == 0) & (level_count(column) == 2)
    if is_blank.all():
        raise ValueError(f"no trial has a value of {' and '.join(stimuli)}; choose others with by=")
    if is_blank.mean() > _MOST_BLANK:
        warnings.warn(
            f"{is_blank.sum():,} of the {len(is_blank):,} trials are taken as blanks, for lack of "
            f"{' or '.join(stimuli)}; if they showed other stimuli, leave them out",
            stacklevel=5,
        )
    return is_blank


def _may_be_state(column: xr.DataArray) -> bool:
    """Say whether a column could be a state, as opposed to a stimulus or a counter."""
    if is_incidental(column) or stimulus_kind(column):
        return False
    counts_up = column.dtype.kind in "iuf" and set(np.diff(column.values)) <= {0, 1}
    return is_named_as_state(column) or not (counts_up and level_count(column) > 2)


def _crossed_stimuli(
    shown: xr.DataArray, likely: list[str], others: list[str], may_make_states: bool
) -> tuple[list[str], list[str]]:
    """Keep the stimuli that are crossed with the main one, and return what may be a state too."""

    def rank(name: str) -> tuple[bool, bool, int]:
        # A column that merely numbers the stimuli comes late, and so is found to add nothing.
        count, is_vague = level_count(shown[name]), stimulus_kind(shown[name]) in (None, "other")
        return count < _FEWEST_FOR_A_CURVE, is_vague, -count

    # A column with many values that were each shown equally often was varied by design.
    designed = [name for name in others if _is_balanced_series(shown[name])]
    others = [name for name in others if name not in designed]
    varying = sorted((name for name in likely + designed if level_count(shown[name]) > 1), key=rank)
    stimuli = varying[:1]
    for name in varying[1:]:
        if level_count(shown[name]) < _FEWEST_FOR_A_CURVE and may_make_states:
            others.append(name)
        elif _are_repeated(shown, [*stimuli, name]):
            stimuli.append(name)
        elif not _follows(shown, name, stimuli):
            _warn_of_pooling(name, "by")
    return stimuli, others


def _crossed_states(shown: xr.DataArray, stimuli: list[str], others: list[str]) -> list[str]:
    """Return the conditions among ``others`` whose values should each have their own row."""
    states: list[str] = []
    for name in others:
        if _follows(shown, name, [*stimuli, *states]) or level_count(shown[name]) > _MOST_STATES:
            continue
        # An animal may run in only a few trials, but its rate then still differs.
        if is_named_as_state(shown[name]) or _are_repeated(shown, [*stimuli, *states, name]):
            states.append(name)
        else:
            _warn_of_pooling(name, "states")
    return states


def _is_balanced_series(column: xr.DataArray) -> bool:
    repeats = np.bincount(levels(column))
    return len(repeats) > _MOST_STATES and bool(repeats.min() >= _LEAST_REPEATED * repeats.max())


def _combinations(trials: xr.DataArray, names: list[str]) -> Array:
    """Count the trials of each combination that was shown."""
    return np.bincount(combined_levels(trials, names))


def _are_repeated(trials: xr.DataArray, names: list[str]) -> bool:
    possible = np.prod([float(level_count(trials[name])) for name in names])
    return bool(np.sum(_combinations(trials, names) > 1) >= _LEAST_REPEATED * possible)


def _follows(trials: xr.DataArray, name: str, others: list[str]) -> bool:
    """Say whether other conditions fix this one, as a direction fixes an orientation."""
    return len(_combinations(trials, [*others, name])) == len(_combinations(trials, others))


def _warn_of_pooling(name: str, argument: str) -> None:
    warnings.warn(
        f"the trials differ in {name}, but too few repeats cross it with the other conditions, so "
        f"they are pooled; name it with {argument}= to keep them apart, or if it marks the blank "
        "trials, say so with blank=",
        stacklevel=6,
    )


def _states(
    trials: xr.DataArray, names: list[str], shown: Array, holds_blank: Array
) -> list[State]:
    """Return the trials, and the blank trials, of each combination of the states."""
    numbers = combined_levels(trials, names)
    table = pd.DataFrame({name: trials[name].values for name in names}, index=range(len(shown)))
    # The first trial of each combination stands for it.
    firsts = table[shown].dropna().drop_duplicates().sort_values(names).index if names else [0]
    states = []
    for first in firsts:
        values, own = {name: table[name][first] for name in names}, numbers == numbers[first]
        blank = holds_blank & own
        # A second stimulus shares the blank trials. A state without any of its own has no blank.
        if not blank.any():
            true_states = combined_levels(
                trials, [n for n in names if not stimulus_kind(trials[n])]
            )
            blank = holds_blank & (true_states == true_states[first])
        states.append(State(values, shown & own, blank))
    return states


def _frequencies(shown: xr.DataArray, given: float | str | None, nearest: Array) -> Array | None:
    """Return each trial's temporal frequency in hertz, if it was given or is a condition."""
    if given is None:
        names = [n for n, c in shown.coords.items() if stimulus_kind(c) == "temporal frequency"]
        names = [name for name in names if shown[name].dtype.kind in "iuf"]
        if not names:
            return None
        given = str(names[0])
    if not isinstance(given, str):
        return np.full(len(nearest), Rule(float, above=0).check("temporal_frequency", given))
    if given not in shown.coords:
        condition_names(shown, given)  # which refuses it, with the names that there are
    return np.abs(shown[given].broadcast_like(shown).values.astype(float))[nearest]
