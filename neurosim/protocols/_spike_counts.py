"""Turning responses into the noisy spike counts of a real recording."""

import warnings
import zlib
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from neurosim.analysis._responses import gather, labels_cells
from neurosim.core._source import PREFIX
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule
from neurosim.plumbing._units import standard

_PEAK_RATE = 50.0  # spikes/s
_MOST_SPIKES = 1e15  # in one trial; counts stay exact as floats
_LEAST_VARIANCE = 1e-30  # of a gain; its inverse is the gamma's shape


def spike_counts(
    result: xr.Dataset | xr.DataArray,
    trials: int = 20,
    seed: int = 0,
    *,
    duration: float = 1.0,
    peak_rate: float | None = None,
    gain: float | None = None,
    spontaneous_rate: float = 0.0,
    shared_gain: float = 0.0,
) -> xr.Dataset:
    """Repeat a protocol's stimuli over trials, with Poisson spikes at the rectified response.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        From a tuning or masking protocol, or from the electrode.
    trials, seed : int
    duration : float
        Of a trial, in seconds.
    peak_rate : float, optional
        What each cell's strongest response stands for, in spikes per second. By default 50, except
        that a response which is already in spikes per second keeps its rate.
    gain : float, optional
        Spikes per second for a response of 1, in place of ``peak_rate``. It keeps cells and
        protocols on one scale.
    spontaneous_rate : float
        Added to every stimulus and to the blank, in spikes per second.
    shared_gain : float
        The standard deviation ``s`` of a gamma gain of mean 1, which is drawn for each trial of
        each stimulus and multiplies every neuron's rate. A count of mean ``μ`` then has the
        variance ``μ + s² μ²``, and two have the covariance ``s² μ₁ μ₂``. It lasts through a movie.

    Returns
    -------
    xarray.Dataset
        The ``counts`` on each ``trial``; their mean rate as ``response``, with its
        ``standard_error``; and the true ``rate``. A result that has a blank, or a spontaneous rate,
        also gives ``blank_counts`` and their mean rate, ``blank``. Measures and plots take it like
        any result, and the trials give them intervals.

    See Also
    --------
    spike_trains : Draw spike times from a response in time.

    Examples
    --------
    >>> curve = ns.protocols.orientation_tuning(ns.CORFCell())
    >>> ns.protocols.spike_counts(curve, trials=10, seed=0).counts.dims
    ('orientation', 'trial')
    """
    check_spiking("spike_counts", trials, seed, peak_rate, gain, spontaneous_rate)
    Rule(float, above=0).check("spike_counts.duration", duration)
    Rule(float, at_least=0, at_most=10).check("spike_counts.shared_gain", shared_gain)
    recorded = gather(result)
    drive = recorded["trials"].mean("trial").clip(min=0)
    blank = recorded["blank"].mean("blank_trial").clip(min=0) if "blank" in recorded else None
    if drive.isnull().any() or (blank is not None and blank.isnull().any()):
        raise ValueError("spike_counts needs a response to every stimulus (got NaN)")
    require_memory(32 * drive.size * trials, f"spike_counts with trials={trials:,}", "use fewer")
    cell_dims = [dim for dim in drive.dims if str(dim).startswith(PREFIX)]
    scale, gain, peak_rate = rate_scale(drive, cell_dims, recorded.attrs, gain, peak_rate)
    rates = [spontaneous_rate + drive * scale]
    if blank is not None or spontaneous_rate:
        rates.append(spontaneous_rate + (0 if blank is None else blank) * scale)
    most = duration * max(float(each.max()) for each in rates)
    if most > _MOST_SPIKES:
        raise ValueError(f"the rate and duration give {most:.2g} spikes in a trial; lower them")
    expected = [duration * each for each in rates]
    counts, *blank_counts = _draw(expected, cell_dims, trials, seed, shared_gain)
    mean = counts.mean("trial")
    # One trial shows no spread, so its error is that of a Poisson count.
    error = counts.std("trial", ddof=1) / np.sqrt(trials) if trials > 1 else mean**0.5
    variables = {
        "response": (mean / duration, "firing rate", "spikes/s"),
        "standard_error": (error / duration, "standard error", "spikes/s"),
        "rate": (rates[0], "expected firing rate", "spikes/s"),
        "counts": (counts, "spike count", "1"),
    }
    for each in blank_counts:
        variables["blank"] = (each.mean("trial") / duration, "firing rate to a blank", "spikes/s")
        variables["blank_counts"] = (each, "spike count to a blank", "1")
    settings = {"trials": trials, "spike_seed": seed, "duration": duration, "gain": gain}
    settings |= {"peak_rate": peak_rate, "spontaneous_rate": spontaneous_rate}
    settings |= {"shared_gain": shared_gain}
    of_the_drive = ("long_name", "units", "input_units")
    inherited = {k: v for k, v in result.attrs.items() if k not in of_the_drive}
    drawn = xr.Dataset(
        {
            name: (array.dims, array.values, {"long_name": long_name, "units": units})
            for name, (array, long_name, units) in variables.items()
        },
        counts.coords,
        {"seed": seed} | inherited | settings,
    )
    # Taken out on its own, each of these still says what noise goes with it.
    drawn["response"].attrs["trials"] = trials
    drawn["counts"].attrs["trial_duration"] = duration
    drawn["rate"].attrs |= {"trial_duration": duration, "shared_gain": shared_gain}
    return drawn


def check_spiking(
    owner: str, trials: int, seed: int, peak_rate: float | None, gain: float | None, rest: float
) -> None:
    """Check the arguments that counts and trains share. ``rest`` is the spontaneous rate."""
    Rule(int, at_least=1).check(f"{owner}.trials", trials)
    Rule(int, at_least=0).check(f"{owner}.seed", seed)
    Rule(float | None, above=0).check(f"{owner}.peak_rate", peak_rate)
    Rule(float | None, above=0).check(f"{owner}.gain", gain)
    Rule(float, at_least=0).check(f"{owner}.spontaneous_rate", rest)


def rate_scale(
    drive: xr.DataArray,
    cell_dims: list[Hashable],
    attrs: Mapping[str, object],
    gain: float | None,
    peak_rate: float | None,
) -> tuple[xr.DataArray, float | None, float | None]:
    """Return each cell's spikes/s for a response of 1, and the gain or peak rate behind that."""
    peak = drive.max([dim for dim in drive.dims if dim not in cell_dims])
    if gain or (not peak_rate and standard(attrs.get("units")) == "spikes/s"):
        return xr.full_like(peak, gain or 1.0), gain or 1.0, None
    if not peak_rate and "input_units" in attrs:
        warnings.warn(
            "the cell is fed by rates in spikes/s, but its own response is in arbitrary units, so "
            f"each neuron is scaled to peak at {_PEAK_RATE:g} spikes/s; if it is a rate too, write "
            'units = "spikes/s" in its class or give gain=1, and otherwise give a peak_rate',
            stacklevel=3,
        )
    peak_rate = peak_rate or _PEAK_RATE
    return peak_rate / peak.where(peak > 0, 1), None, peak_rate


def _draw(
    expected: list[xr.DataArray], cell_dims: list[Hashable], trials: int, seed: int, spread: float
) -> list[xr.DataArray]:
    """Return Poisson counts about each array of expected counts."""
    counts = [each.expand_dims(trial=range(trials), axis=-1).astype(np.int64) for each in expected]
    shared = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
    gains = [_gains(each, cell_dims, spread, shared) for each in counts]
    for index in np.ndindex(*(expected[0].sizes[dim] for dim in cell_dims)):
        member = dict(zip(cell_dims, index, strict=True))
        # Seeding by label keeps a cell's spikes the same whichever others are recorded with it.
        labels = repr([expected[0][dim].values[at].item() for dim, at in member.items()])
        random = np.random.default_rng([seed, zlib.crc32(labels.encode())])
        for means, gain, drawn in zip(expected, gains, counts, strict=True):
            own = means.variable[member].values
            drawn.variable[member] = random.poisson(gain * own[..., None], (*own.shape, trials))
    return counts


def _gains(
    counts: xr.DataArray, cell_dims: list[Hashable], spread: float, random: np.random.Generator
) -> Array | float:
    """Return the gain on each trial of each stimulus, to multiply one cell's expected counts."""
    if not spread:
        return 1.0
    shape = []
    for dim, size in counts.sizes.items():
        if dim not in cell_dims:
            shares_one_gain = labels_cells(dim) or dim in ("time", "y", "x")
            shape.append(1 if shares_one_gain else size)
    variance = max(spread**2, _LEAST_VARIANCE)
    return random.gamma(1 / variance, variance, shape)
