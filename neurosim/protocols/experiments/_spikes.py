"""Turning responses into the noisy spike counts of a real recording."""

import zlib

import numpy as np
import xarray as xr

from neurosim.analysis._curves import as_responses
from neurosim.core._source import PREFIX
from neurosim.plumbing._rules import Rule


def spike_counts(
    result: xr.Dataset | xr.DataArray,
    trials: int = 20,
    seed: int = 0,
    *,
    duration: float = 1.0,
    peak_rate: float = 50.0,
    gain: float | None = None,
    spontaneous_rate: float = 0.0,
) -> xr.Dataset:
    """Repeat a protocol's stimuli over trials, with Poisson spikes at the rectified response.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        From a tuning or masking protocol, or from the electrode.
    trials, seed : int
    duration : float
        Of a trial, in seconds.
    peak_rate : float
        What each cell's strongest response stands for, in spikes per second.
    gain : float, optional
        Spikes per second for a response of 1, in place of ``peak_rate``. It keeps cells and
        protocols on one scale.
    spontaneous_rate : float
        Added to every stimulus, in spikes per second.

    Returns
    -------
    xarray.Dataset
        The ``counts`` on each ``trial``; their mean rate as ``response``, with its
        ``standard_error``; and the true ``rate``. Measures and plots take it like any result.

    Examples
    --------
    >>> curve = ns.protocols.orientation_tuning(ns.CORFCell())
    >>> ns.protocols.spike_counts(curve, trials=10, seed=0).counts.dims
    ('orientation', 'trial')
    """
    Rule(int, at_least=2).check("spike_counts.trials", trials)
    Rule(int, at_least=0).check("spike_counts.seed", seed)
    Rule(float, above=0).check("spike_counts.duration", duration)
    Rule(float, above=0).check("spike_counts.peak_rate", peak_rate)
    Rule(float | None, above=0).check("spike_counts.gain", gain)
    Rule(float, at_least=0).check("spike_counts.spontaneous_rate", spontaneous_rate)
    drive = as_responses(result).clip(min=0)
    if drive.isnull().any():
        raise ValueError("spike_counts needs a response to every stimulus (got NaN)")
    cell_dims = [dim for dim in drive.dims if str(dim).startswith(PREFIX)]
    peak = drive.max([dim for dim in drive.dims if dim not in cell_dims])
    rate = spontaneous_rate + drive * (gain or peak_rate / peak.where(peak > 0, 1))
    counts = rate.expand_dims(trial=range(trials), axis=-1).astype(np.int64)
    for index in np.ndindex(*(rate.sizes[dim] for dim in cell_dims)):
        member = dict(zip(cell_dims, index, strict=True))
        # Seeding by label keeps a cell's spikes the same whichever others are recorded with it.
        labels = repr([rate[dim].values[at].item() for dim, at in member.items()])
        random = np.random.default_rng([seed, zlib.crc32(labels.encode())])
        expected = duration * rate[member].values[..., None]
        counts[member] = random.poisson(expected, (*expected.shape[:-1], trials))
    error = counts.std("trial", ddof=1) / np.sqrt(trials)
    variables = {
        "response": (counts.mean("trial") / duration, "firing rate", "spikes/s"),
        "standard_error": (error / duration, "standard error", "spikes/s"),
        "rate": (rate, "expected firing rate", "spikes/s"),
        "counts": (counts, "spike count", "1"),
    }
    settings = {"trials": trials, "spike_seed": seed, "duration": duration, "gain": gain}
    settings |= {"peak_rate": None if gain else peak_rate, "spontaneous_rate": spontaneous_rate}
    inherited = {k: v for k, v in result.attrs.items() if k not in ("long_name", "units")}
    return xr.Dataset(
        {
            name: (array.dims, array.values, {"long_name": long_name, "units": units})
            for name, (array, long_name, units) in variables.items()
        },
        counts.coords,
        {"seed": seed} | inherited | settings,
    )
