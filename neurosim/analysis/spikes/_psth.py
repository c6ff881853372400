"""The peri-stimulus time histogram (PSTH), and what its trials say of its noise."""

from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._responses import moments
from neurosim.analysis.spikes._clocks import ROUNDING
from neurosim.analysis.spikes._conditions import By, by_condition, combined_levels, condition_names
from neurosim.analysis.spikes._counting import count_between, count_in, over_trials
from neurosim.analysis.spikes._sorting import Window, by_state, checked_window, inherited
from neurosim.analysis.spikes._spike_times import Spikes, Trains
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule

#: Seconds in which to count for ``fano_short``: enough to hold a burst.
SHORT_WINDOW = 0.1
#: The coordinates from which measures of a PSTH take its blank and its noise.
PSTH_COORDS = ("repeats", "fano_short", "fano_long", "baseline", "baseline_seconds")


def psth(
    spike_times: Spikes, bin_width: float = 0.01, window: Window = None, *, by: By = None
) -> xr.DataArray:
    """Average the firing rate over trials, to give the peri-stimulus time histogram (PSTH).

    Parameters
    ----------
    spike_times, by
        As for `spike_responses`. ``by=[]`` pools all the trials.
    bin_width : float
        In seconds. A last bin that is incomplete is left out.
    window : (float, float), optional
        In seconds. By default all that was observed.

    Returns
    -------
    xarray.DataArray
        Spikes per second for each condition, along the ``time`` at which each bin starts. Its
        coordinates give `latency`, `transience` and `f1_f0` their blank and their intervals. They
        are the ``repeats``; the Fano factor of counts in 0.1 s, ``fano_short``, and in the whole
        response, ``fano_long``; and the ``baseline`` rate before the onset of all the trials, with
        the ``baseline_seconds`` of Poisson spikes that would fix it as well.

    See Also
    --------
    spike_responses : Count the spikes in one window of each trial.
    latency : Measure when the response begins.

    Examples
    --------
    >>> ns.analysis.psth([[0.1, 0.2], [0.3, 0.7]], 0.5, window=(0, 1)).values
    array([3., 1.])
    """
    return psth_of(over_trials(spike_times), bin_width, window, by)


def psth_of(trains: Trains, bin_width: float, window: Window, by: By) -> xr.DataArray:
    """Return the `psth` of trains that are known to be in trials."""
    start, stop = checked_window(trains.labels, window, from_onset=False)
    Rule(float, above=0, at_most=stop - start + ROUNDING).check("psth.bin_width", bin_width)
    bins = (stop - start + ROUNDING) / bin_width
    require_memory(24 * bins, "the histogram", "use a larger bin_width")
    edges = (start + bin_width * np.arange(int(bins) + 1)).round(12)
    counts = by_condition(count_between(trains, edges), by)
    repeats = counts.count("trial")
    rate = counts.sum("trial") / repeats.where(repeats > 0) / bin_width
    noise = _noise(trains, start, stop, by) | {"repeats": repeats.isel(time=-1)}
    coords = {name: each.variable for name, each in noise.items() if name not in rate.coords}
    rate.attrs = inherited(trains.labels) | {"long_name": "firing rate", "units": "spikes/s"}
    return rate.assign_coords(coords).transpose(..., "time").rename("response")


def _noise(trains: Trains, start: float, stop: float, by: By) -> dict[str, Any]:
    """Return the Fano factors and any baseline, under their names in `PSTH_COORDS`."""
    onset = 0.0 if start < 0 < stop else start
    pieces = max(round((stop - start) / SHORT_WINDOW), 1)
    short = count_between(trains, np.linspace(start, stop, pieces + 1))
    long = count_in(trains, (onset, stop))
    mean, variance, _ = moments(by_condition(long, by))
    found: dict[str, Any] = {"fano_short": _pooled_fano(short), "fano_long": _pooled_fano(long)}
    if set(condition_names(long, by)) == set(condition_names(long, None)):
        # A gain that fluctuates adds most to the stimuli that drive the cell best.
        found["fano_long"] = np.fmax(variance / mean.where(mean > 0), found["fano_long"])
    if start < onset:
        before = by_state(count_in(trains, (start, onset)), long, condition_names(long, by))
        mean, variance, repeats = moments(before)
        fano = np.fmax(variance / mean.where(mean > 0), 1)
        found |= {"baseline": mean / -start, "baseline_seconds": repeats * -start / fano}
    return found


def _pooled_fano(counts: xr.DataArray) -> xr.DataArray:
    """Return each unit's Fano factor, from the repeats of every stimulus. It is at least 1."""
    stimuli = combined_levels(counts, condition_names(counts, None))
    dims = [dim for dim in counts.dims if dim not in ("trial", "time")]
    shape = [counts.sizes[dim] for dim in dims]
    values = counts.transpose(*dims, "trial", ...).values.reshape(*shape, len(stimuli), -1)
    squares, expected = np.zeros((2, *shape))
    for stimulus in np.flatnonzero(np.bincount(stimuli) > 1):
        own = values[..., stimuli == stimulus, :]
        repeats = np.sum(~np.isnan(own), -2)
        mean = np.nansum(own, -2) / np.maximum(repeats, 1)
        squares = squares + np.nansum((own - mean[..., None, :]) ** 2, (-2, -1))
        expected = expected + np.sum(mean * np.maximum(repeats - 1, 0), -1)
    return xr.DataArray(np.maximum(squares / np.where(expected > 0, expected, 1), 1), dims=dims)
