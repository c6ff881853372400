"""Counting spikes in frames and windows, with NaN wherever they were not observed."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis.spikes._clocks import (
    ROUNDING,
    excluded,
    fit_when_rescaled,
    frame_edges,
    is_labelled,
)
from neurosim.analysis.spikes._observation import (
    NO_GAPS,
    OBSERVED_FROM,
    SLACK,
    UNOBSERVED,
    described,
    gaps_of,
    merged,
    overlaps,
    unusual_silences,
)
from neurosim.analysis.spikes._spike_times import Spikes, Trains, as_trains
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory

_LONGEST_SUPPRESSION = 5.0  # seconds; a movie is unlikely to silence an active neuron for longer


def bin_spikes(spike_times: Spikes, time: ArrayLike, *, exclude: Any = None) -> xr.DataArray:
    """Count the spikes in each frame, which lasts from its onset until the next.

    The last frame lasts as long as the usual one. Spikes before and after the frames are left out.

    Parameters
    ----------
    spike_times : array_like, dict or xarray.DataArray
        One train, a list of trials, a dict of units, a pynapple ``Ts`` or ``TsGroup``, or labelled
        trains along ``spike``.
    time : array_like or xarray.DataArray
        The frames' onsets, such as ``movie.time``. They may jitter. Like the spikes, they are in
        seconds unless labelled otherwise.
    exclude : list of (float, float), optional
        Seconds that were not observed, as for `align_spikes`.

    Returns
    -------
    xarray.DataArray
        The counts, with ``time`` in place of ``spike``. A frame that was not observed throughout
        is NaN, which `neurosim.fit` and `triggered_average` leave out.

    See Also
    --------
    psth : Bin spikes that are in trials, and average them.
    triggered_average : Correlate the counts with the frames.

    Examples
    --------
    >>> ns.analysis.bin_spikes([0.01, 0.02, 0.25], [0, 0.1, 0.2]).values
    array([2, 0, 1])
    >>> ns.analysis.bin_spikes([0.01, 0.02, 0.25], [0, 0.1, 0.2], exclude=[(0.1, 0.15)]).values
    array([ 2., nan,  1.])
    """
    trains, edges = as_trains(spike_times), frame_edges(time)
    times, gaps = trains.pooled(), excluded(exclude)
    if times.size:
        is_apart = np.ptp(times.searchsorted(edges[[0, -1]] - ROUNDING)) == 0
        both_labelled = is_labelled(spike_times) and is_labelled(time)
        if is_apart or (not both_labelled and fit_when_rescaled(times, edges[0], edges[-1])):
            raise ValueError(
                f"the spikes run from {times[0]:g} to {times[-1]:g} s, and the frames from "
                f"{edges[0]:g} to {edges[-1]:g} s; check that they share a clock, and label their "
                "units, as in xarray.DataArray(times, attrs={'units': 'ms'})"
            )
    silences = NO_GAPS
    if may_have_unknown_gaps(trains, exclude):
        silences = unusual_silences(times, edges[0], edges[-1], _LONGEST_SUPPRESSION)
        known = merged(gaps, *gaps_of(trains.labels))
        silent = overlaps(silences, edges[:-1], edges[1:]) & ~overlaps(known, edges[:-1], edges[1:])
        if silent.any():
            warnings.warn(
                f"there is no spike {described(silences)}, so {silent.sum():,} of the "
                f"{len(silent):,} frames are taken as not recorded, and are NaN; if they were "
                "recorded, give exclude=[]",
                stacklevel=2,
            )
    counts = count_between(trains, edges, merged(gaps, silences))
    if isinstance(time, xr.DataArray) and time.name == "time":  # so that it aligns with its movie
        return counts.assign_coords(time=("time", time.values, time.attrs))
    return counts


def may_have_unknown_gaps(trains: Trains, exclude: Any) -> bool:
    """Say whether nothing tells when a recording began and ended. ``exclude=[]`` does tell."""
    if "trial" in trains.labels.dims or (exclude is not None and not len(excluded(exclude))):
        return False
    return not any(np.isinf(each).any() for each in gaps_of(trains.labels))


def count_between(trains: Trains, edges: Array, gaps: Array = NO_GAPS) -> xr.DataArray:
    """Count each train's spikes from each edge until the next, along ``time``."""
    labels, bins = trains.labels, len(edges) - 1
    require_memory(9 * labels.size * bins, "counting the spikes", "use fewer trains or frames")
    counts = np.empty((labels.size, bins), np.int64)
    early_edges = edges - ROUNDING
    for row, train in zip(counts, trains.times, strict=True):
        passed = train.searchsorted(early_edges)
        row[:] = passed[1:] - passed[:-1]
    missing = _missing(labels, edges, gaps)
    values = np.where(missing, math.nan, counts) if missing.any() else counts
    coords = labels.drop_vars([UNOBSERVED, OBSERVED_FROM], errors="ignore").coords
    time = ("time", edges[:-1], {"long_name": "time", "units": "s"})
    return xr.DataArray(
        values.reshape(*labels.shape, bins),
        {name: each.variable for name, each in coords.items()} | {"time": time},
        (*labels.dims, "time"),
        "counts",
        {"long_name": "spike count", "units": "1"},
    )


def count_in(trains: Trains, window: tuple[float, float]) -> xr.DataArray:
    """Count each train's spikes in one window."""
    return count_between(trains, np.array(window)).isel(time=0, drop=True)


def over_trials(spike_times: Spikes) -> Trains:
    """Return spike times that must have been cut into trials."""
    trains = as_trains(spike_times)
    if not trains.labels.sizes.get("trial"):
        raise ValueError("these spikes have no trials; cut them into some with align_spikes")
    return trains


def _missing(labels: xr.DataArray, edges: Array, gaps: Array) -> Array:
    """Say which bins of each train were not observed. One row may stand for every train."""
    own = gaps_of(labels)
    if UNOBSERVED not in labels.coords:
        own = own[:1]
    missing = np.zeros((len(own), len(edges) - 1), bool)
    for row, each in zip(missing, own, strict=True):
        row[:] = overlaps(merged(each, gaps), edges[:-1], edges[1:])
    if OBSERVED_FROM in labels.coords:
        since = labels[OBSERVED_FROM].variable.set_dims(labels.sizes).values.reshape(-1, 1)
        missing = missing | ~(edges[:-1] >= since - SLACK)
    return missing
