"""Cutting a recording of spikes into trials."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis.spikes._clocks import ROUNDING, excluded
from neurosim.analysis.spikes._counting import may_have_unknown_gaps
from neurosim.analysis.spikes._observation import (
    NO_GAPS,
    OBSERVED_FROM,
    SLACK,
    UNOBSERVED,
    clear_since,
    described,
    gaps_of,
    merged,
    overlaps,
    unusual_silences,
)
from neurosim.analysis.spikes._schedule import Schedule, spacing
from neurosim.analysis.spikes._spike_times import Spikes, Trains, as_trains, train_coords
from neurosim.numerics._arrays import Array

_ENOUGH_TO_JUDGE = 50  # spikes
_TOO_SLOW = 0.5  # spikes/s; a busiest unit below this is likely to be timed in milliseconds
_LEAST_SPONTANEOUS = 0.05  # of the mean rate


def align_spikes(
    spike_times: Spikes,
    trials: Any,
    duration: float | None = None,
    *,
    before: float = 0.0,
    exclude: Any = None,
    **conditions: ArrayLike,
) -> xr.DataArray:
    """Cut a recording into trials, with each spike timed from its trial's onset.

    A trial that was not observed from its onset to its end is left out.

    Parameters
    ----------
    spike_times : array_like, list, dict or xarray.DataArray
        One train, a list or a dict with a train for each unit, a pynapple ``Ts`` or ``TsGroup``,
        or what `~neurosim.io.read_spikes` gives. In seconds unless labelled otherwise, as the
        onsets are.
    trials : array_like or table
        The onsets. Or a dict, DataFrame, pynapple ``IntervalSet`` or Dataset, as from
        `~neurosim.io.read_trials`, with the column ``onset`` or ``start_time``; its other columns
        are conditions.
    duration : float, optional
        Seconds to keep after each onset. By default the table's shortest ``duration``, or the
        shortest time to its ``stop_time``, if the trials agree within 5%.
    before : float
        Seconds to keep before each onset.
    exclude : list of (float, float), optional
        Seconds that were not observed, beside any that the file states. If nothing says when the
        recording ended, a time in which all the units stop firing for far longer than they ever
        do otherwise is left out too, with a warning. ``exclude=[]`` keeps it.
    **conditions : array_like
        A value for each trial, as in ``diameter=sizes``.

    Returns
    -------
    xarray.DataArray
        Spike times over ``trial`` and ``spike``, with the ``onset`` and the conditions as
        coordinates. `unit_table`, `spike_responses`, `psth`, `fano_factor` and `neurosim.plot` take
        it. The attribute ``trials_left_out`` counts the trials that no unit was observed in. If
        other time is missing, the coordinate ``observed_from`` says from when each unit was
        observed in each trial, and is NaN if it was not.

    See Also
    --------
    align_traces : Cut traces such as ΔF/F into trials.
    bin_spikes : Count spikes in the frames of a movie.

    Examples
    --------
    >>> ns.analysis.align_spikes([1.25, 3.5, 3.75], [1, 3], 1, contrast=[0.1, 1]).values
    array([[0.25,  nan],
           [0.5 , 0.75]])
    >>> ns.analysis.align_spikes([1.25, 5.5], [1, 3, 5], 1, exclude=[(2.5, 4.5)]).onset.values
    array([1., 5.])
    """
    trains = as_trains(spike_times, listed="unit")
    schedule = Schedule.of("align_spikes", trials, duration, before, conditions)
    since = observed_trials(trains, schedule, exclude)
    return cut(trains, schedule, since, observed_by_any(since)).padded()


def observed_trials(trains: Trains, schedule: Schedule, exclude: Any) -> Array:
    """Return each (train, trial)'s `OBSERVED_FROM`, and warn of what the user did not exclude."""
    if "trial" in trains.labels.dims:
        raise ValueError("these spikes are already in trials")
    stated, asked, times = gaps_of(trains.labels), excluded(exclude), trains.pooled()
    since = _observed_from([merged(each, asked) for each in stated], schedule)
    observed = observed_by_any(since)
    _require_one_clock(trains, times, schedule, observed)
    lost = np.isnan(since) & ~overlaps(asked, schedule.onsets, schedule.stops)
    if lost.any():
        affected = lost.any(1)
        units = "" if affected.all() else f" for {affected.sum():,} of the {len(lost):,} units"
        warnings.warn(
            f"{lost.any(0).sum():,} of the {len(observed):,} trials were not observed throughout"
            f"{units}, and are left out",
            stacklevel=3,
        )
    if may_have_unknown_gaps(trains, exclude):
        silences = _unrecorded(times, schedule, observed)
        since = np.maximum(since, _observed_from([silences], schedule))
    return since


def observed_by_any(since: Array) -> Array:
    """Mark the trials in which at least one train was observed."""
    return np.asarray(~np.isnan(since).all(0))


def cut(trains: Trains, schedule: Schedule, since: Array, kept: Array) -> Trains:
    """Return the spikes in each trial that is ``kept``."""
    since, onsets, stops = since[:, kept], schedule.onsets[kept], schedule.stops[kept]
    pieces = []
    for train, own in zip(trains.times, since, strict=True):
        firsts = train.searchsorted(np.where(np.isnan(own), stops, onsets + own) - ROUNDING)
        lasts = train.searchsorted(stops - ROUNDING)
        for onset, first, last in zip(onsets, firsts, lasts, strict=True):
            pieces.append(np.maximum(train[first:last] - onset, -schedule.before))
    units = trains.labels.drop_vars(UNOBSERVED, errors="ignore")
    shape, dims = (*units.shape, len(kept)), (*units.dims, "trial")
    labels = xr.DataArray(
        np.broadcast_to(False, shape), train_coords(units) | schedule.coords(units), dims
    )
    labels = labels.isel(trial=kept).assign_attrs(units.attrs | schedule.attrs)
    if not kept.all():
        labels.attrs["trials_left_out"] = int(np.sum(~kept))
    if (since != -schedule.before).any():
        labels.coords[OBSERVED_FROM] = (dims, since.reshape(labels.shape), {"units": "s"})
    return Trains(pieces, labels)


def _observed_from(gaps: list[Array], schedule: Schedule) -> Array:
    since = np.array([clear_since(each, schedule.stops) - schedule.onsets for each in gaps])
    since = since.reshape(len(gaps), len(schedule.onsets))
    since[since > SLACK] = math.nan
    since[since < SLACK - schedule.before] = -schedule.before
    return np.minimum(since, 0)


def _unrecorded(times: Array, schedule: Schedule, observed: Array) -> Array:
    """Return the silences that are best explained by a recording that had stopped."""
    # A stimulus can silence a neuron for its own trial, but not through the next interval too.
    shortest = 2 * max(spacing(schedule.onsets), schedule.duration)
    silences = unusual_silences(times, schedule.onsets.min(), schedule.stops.max(), shortest)
    silent = overlaps(silences, schedule.onsets, schedule.stops) & observed
    if not silent.any():
        return NO_GAPS
    found = (
        f"there is no spike {described(silences)}, in {silent.sum():,} of {len(silent):,} trials"
    )
    if _fires_between_trials(times, schedule):
        advice = "they are left out as not recorded; if they were recorded, give exclude=[]"
    else:
        # Without spontaneous spikes, a block of poor stimuli looks just the same.
        advice = "they count as silent; if they were not recorded, give those times as exclude="
        silences = NO_GAPS
    warnings.warn(f"{found}; {advice}", stacklevel=4)
    return silences


def _fires_between_trials(times: Array, schedule: Schedule) -> bool:
    """Say whether there are spikes late in the intervals, when any response has died away."""
    onsets = np.sort(schedule.onsets)
    starts, stops = (onsets[:-1] + schedule.duration + onsets[1:]) / 2, onsets[1:]
    usable = (starts < stops) & (starts > times[0]) & (stops < times[-1])
    count = np.sum(times.searchsorted(stops[usable]) - times.searchsorted(starts[usable]))
    expected = len(times) / np.ptp(times) * np.sum((stops - starts)[usable])
    return bool(count >= max(_LEAST_SPONTANEOUS * expected, 10))


def _require_one_clock(trains: Trains, times: Array, schedule: Schedule, observed: Array) -> None:
    """Refuse trials that lie apart from the spikes, which would pass for silent ones."""
    first, last = schedule.starts.min(), schedule.stops.max()
    if not observed.any():
        raise ValueError(
            f"none of the trials, from {first:g} to {last:g} s, was observed throughout; check "
            "their units and clocks, their duration, and exclude"
        )
    if not times.size or {"start", "stop"} <= trains.labels.attrs.keys():
        return
    within = (schedule.stops > times[0]) & (schedule.starts <= times[-1])
    can_judge = times.size >= _ENOUGH_TO_JUDGE and len(within) > 2
    is_slow = can_judge and max(map(len, trains.times)) < _TOO_SLOW * np.ptp(times)
    # Milliseconds that are read as seconds make a recording a thousand times too long.
    is_stretched = is_slow and times[-1] > 300 * last > 0 and times[0] < 1000 * last
    # Seconds that are read as milliseconds pile all the trials up at the start.
    is_squeezed = can_judge and np.ptp(schedule.onsets) < np.ptp(times) / 100
    is_squeezed &= spacing(schedule.onsets) < schedule.duration / 100
    if within[observed].mean() <= (0.5 if can_judge else 0) or is_stretched or is_squeezed:
        raise ValueError(
            f"the spikes run from {times[0]:g} to {times[-1]:g} s, and the trials from {first:g} "
            f"to {last:g} s; check their units and clocks, and give any time that was not recorded "
            "as exclude="
        )
    if is_slow and spacing(schedule.onsets) > 300 * schedule.duration:
        warnings.warn(
            f"trials of {schedule.duration:g} s start every {spacing(schedule.onsets):g} s; if the "
            "spikes and the onsets are in milliseconds, label them so",
            stacklevel=4,
        )
