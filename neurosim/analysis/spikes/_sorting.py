"""From one value for each trial to responses by condition, beside the blank of each state."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis.spikes._blanks import blank_code
from neurosim.analysis.spikes._clocks import ROUNDING
from neurosim.analysis.spikes._conditions import By, by_condition, condition_names, state_names
from neurosim.analysis.spikes._schedule import JITTER, spacing
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, unknown_name

Window: TypeAlias = tuple[float, float] | None
BlankTime: TypeAlias = Window | Mapping[str, Any]


class SortedTrials(NamedTuple):
    """A value for each trial, with a dim for each condition."""

    values: xr.DataArray
    #: Along ``blank_trial``, with a dim for each state.
    blanks: xr.DataArray | None
    blank_window: tuple[float, float]
    #: Marks the trials that showed a stimulus.
    shown: Array
    #: How many of the values were not observed.
    missing: int


def sort_trials(
    value_in: Callable[[tuple[float, float]], xr.DataArray],
    trials: xr.DataArray,
    window: tuple[float, float],
    by: By,
    blank: BlankTime,
) -> SortedTrials:
    """Sort what ``value_in`` gives for a window of each trial. ``trials`` has their labels."""
    warn_if_trials_overlap(trials, window, stacklevel=4)
    values, blanks, span = value_in(window), None, window
    shown = np.ones(trials.sizes["trial"], bool)
    if isinstance(blank, Mapping):
        shown = ~blank_trials(trials, blank)
        blanks = values.isel(trial=~shown)
    elif blank is not None:
        span = checked_window(trials, Rule(tuple[float, float]).check("blank", blank))
        blanks = value_in(span)
    values = of_stimuli(values, shown)
    names = condition_names(values, by)
    for name in names:
        code = blank_code(values[name])
        if code is not None:
            warnings.warn(
                f"{code:g} is taken as a {name} that was shown; if it is a code for the blank, "
                f"give blank={{{name!r}: {code:g}}}",
                stacklevel=3,
            )
    if blanks is not None:
        blanks = by_state(blanks, values, names).rename(trial="blank_trial")
    missing = int(values.isnull().sum())
    return SortedTrials(by_condition(values, by), blanks, span, shown, missing)


def by_state(blanks: xr.DataArray, shown: xr.DataArray, names: list[str]) -> xr.DataArray:
    """Sort the blank's trials by each state, such as running, that they were recorded in."""
    states = []
    for name in state_names(shown, names):
        if set(blanks[name].values.tolist()) == set(shown[name].values.tolist()):
            states.append(name)
    return by_condition(blanks, states).drop_vars("trial")


def blank_trials(trials: xr.DataArray, blank: Mapping[str, Any]) -> Array:
    """Mark the trials that have the given value of each condition."""
    chosen = np.ones(trials.sizes["trial"], bool)
    for name in condition_names(trials, list(blank)):
        value, column = blank[name], trials[name]
        is_nan = value != value  # unlike np.isnan, this also takes text
        chosen &= (column.isnull() if is_nan else column == value).values
    if chosen.all() or not chosen.any():
        raise ValueError(f"blank={blank} must match some of the trials, and not all")
    return chosen


def of_stimuli(values: xr.DataArray, shown: Array) -> xr.DataArray:
    """Keep the trials that were ``shown``. A column of numbers and "blank" becomes numbers."""
    if shown.all():
        return values
    kept = values.isel(trial=shown)
    for name, column in values.coords.items():
        if column.dims == ("trial",) and column.dtype.kind == "U" and not _are_numbers(column):
            with contextlib.suppress(ValueError):
                kept = kept.assign_coords({name: kept[name].astype(float, keep_attrs=True)})
    return kept


def checked_window(
    trials: xr.DataArray, window: Any, from_onset: bool = True
) -> tuple[float, float]:
    """Return the seconds to measure from and until, by default the whole trial."""
    first, last = trials.attrs.get("start", -np.inf), trials.attrs.get("stop", np.inf)
    if window is None:
        if np.isinf(last - first):
            raise ValueError("these spikes do not say how long a trial is; give window=(from, to)")
        return (0.0 if from_onset and first < 0 < last else float(first)), float(last)
    start, stop = Rule(tuple[float, float]).check("window", window)
    if start >= stop:
        raise ValueError(f"a window must end after it starts (got {start:g} to {stop:g} s)")
    if start < first - ROUNDING or stop > last + ROUNDING:
        raise ValueError(
            f"the window from {start:g} to {stop:g} s is not within the trials, which run from "
            f"{first:g} to {last:g} s; aligning keeps more with before= and duration="
        )
    return start, stop


def warn_if_trials_overlap(
    trials: xr.DataArray, window: tuple[float, float], stacklevel: int
) -> None:
    """Warn if a window is so long that it must hold the responses to two stimuli."""
    if "onset" not in trials.coords or trials["onset"].dtype.kind not in "iuf":
        return
    onsets, length = trials["onset"].values, window[1] - window[0]
    if len(np.unique(onsets)) > 1 and length > (1 + JITTER) * spacing(onsets):
        warnings.warn(
            f"a trial starts every {spacing(onsets):.3g} s, so each response of {length:g} s "
            "includes that to another stimulus; give a shorter duration= or window=",
            stacklevel=stacklevel,
        )


def whole_cycles(
    trials: xr.DataArray, length: float, frequency: float | str, by: By
) -> tuple[xr.Variable, xr.Variable]:
    """Return each trial's hertz, and the seconds of its whole cycles within ``length``."""
    if isinstance(frequency, str):
        if frequency not in trials.coords:
            names = map(str, trials.coords)
            raise ValueError(unknown_name("the table of trials", "condition", frequency, names))
        hertz = trials[frequency].variable.astype(float)
        if frequency in set(condition_names(trials, None)) - set(condition_names(trials, by)):
            raise ValueError(f"{frequency} varies, so it must be among the conditions in by=")
    else:
        hertz = xr.Variable((), Rule(float, above=0).check("temporal_frequency", frequency))
    cycles = ((length + ROUNDING) * abs(hertz)) // 1
    if not (cycles > 0).any():
        raise ValueError(f"{length:g} s do not cover a cycle at that temporal_frequency")
    # A standing grating among drifting ones has no harmonics.
    return hertz, cycles.where(cycles > 0) / abs(hertz)


def as_result(
    variables: Mapping[str, tuple[xr.DataArray, str, str]],
    found: SortedTrials,
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """Label (values, long name, units) by the conditions."""
    taken = variables.keys() & found.values.coords.keys()
    if taken:
        raise ValueError(f"a condition cannot be called {taken.pop()}; rename it, or give by=")
    labelled = {
        name: (array.dims, array.values, {"long_name": long_name, "units": units})
        for name, (array, long_name, units) in variables.items()
    }
    result = xr.Dataset(labelled, found.values.coords, dict(attrs))
    result.attrs["trials"] = result["response"].attrs["trials"] = found.values.sizes["trial"]
    if found.missing:
        result.attrs["responses_left_out"] = found.missing
    return result


def inherited(trials: xr.DataArray) -> dict[str, Any]:
    """Return the attributes of a recording that also hold for what is made of it."""
    dropped = ("long_name", "units", "start", "stop")
    kept = {name: value for name, value in trials.attrs.items() if name not in dropped}
    return kept | {"neurosim_version": __version__}


def _are_numbers(column: xr.DataArray) -> bool:
    try:
        return not np.isnan(column.values.astype(float)).any()
    except ValueError:
        return False
