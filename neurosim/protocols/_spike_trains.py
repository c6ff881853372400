"""Turning a rate in time into spike times."""

import collections
import hashlib
from collections.abc import Hashable

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis._responses import labels_cells
from neurosim.analysis.spikes._clocks import frame_edges
from neurosim.analysis.spikes._spike_times import Trains
from neurosim.core._source import PREFIX
from neurosim.numerics._point_process import PointProcess
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, brief
from neurosim.protocols._spike_counts import check_spiking, rate_scale


def spike_trains(
    rate: xr.DataArray | xr.Dataset,
    trials: int = 20,
    seed: int = 0,
    *,
    refractory_period: float = 0.0,
    peak_rate: float | None = None,
    gain: float | None = None,
    spontaneous_rate: float = 0.0,
) -> xr.DataArray:
    """Draw spike times at a rectified response, over trials.

    Parameters
    ----------
    rate : xarray.DataArray or xarray.Dataset
        A response along ``time``, as from `electrode`. Each value lasts until the next.
    trials, seed : int
    refractory_period : float
        The shortest interval, in seconds; 0 gives Poisson spikes. The mean rate stays as given at
        every moment, so a rate that needs a spike or more in each period is an error.
    peak_rate, gain, spontaneous_rate
        As for `spike_counts`: a response in spikes per second keeps its rate.

    Returns
    -------
    xarray.DataArray
        Seconds, with ``trial`` and ``spike`` in place of ``time``, and NaN after a train's last
        spike. A cell's spikes depend on its labels, and not on the others recorded with it.

    See Also
    --------
    spike_counts : Draw a spike count for each trial.
    neurosim.analysis.psth : Average spike times into a rate.

    Examples
    --------
    >>> import xarray as xr
    >>> rate = xr.DataArray([0, 80, 20], {"time": [0, 0.1, 0.2]}, attrs={"units": "spikes/s"})
    >>> spikes = ns.protocols.spike_trains(rate, trials=5, refractory_period=0.002)
    >>> spikes.dims, bool(spikes.min() > 0.1)
    (('trial', 'spike'), True)
    """
    check_spiking("spike_trains", trials, seed, peak_rate, gain, spontaneous_rate)
    Rule(float, at_least=0).check("spike_trains.refractory_period", refractory_period)
    if isinstance(rate, xr.Dataset) and "response" in rate:
        rate = rate["response"].assign_attrs(rate.attrs | rate["response"].attrs)
    if not isinstance(rate, xr.DataArray) or "time" not in rate.dims:
        raise ValueError(
            "spike_trains needs a response along the dim time, as the electrode gives for a movie "
            f"(got {brief(getattr(rate, 'dims', rate))}); without time, use spike_counts"
        )
    edges = frame_edges(rate["time"])
    drive = rate.astype(float).mean({"trial"} & set(rate.dims)).transpose(..., "time")
    if not np.isfinite(drive).all():
        raise ValueError("spike_trains needs a finite response in every frame")
    drive, cell_dims = drive.clip(min=0), list(filter(labels_cells, drive.dims))
    scale, gain, peak_rate = rate_scale(drive, cell_dims, rate.attrs, gain, peak_rate)
    rates = (spontaneous_rate + drive * scale).values.reshape(-1, len(edges) - 1)
    size = (200 + 24 * (rates @ np.diff(edges)).max(initial=0)) * len(rates) * trials
    require_memory(size, f"spike_trains with trials={trials:,}", "use fewer, or a lower rate")
    labels = drive.isel(time=0, drop=True)
    trains = []
    for own, key in progress(list(zip(rates, _keys(labels), strict=True)), "spiking", "rate"):
        process = PointProcess(edges, own, refractory_period)
        if process.crowding > 1 - 1e-9:
            raise ValueError(
                f"a refractory_period of {refractory_period:g} s allows under "
                f"{1 / refractory_period:.4g} spikes/s, and the rate reaches "
                f"{process.crowding / refractory_period:.4g}; lower one of them"
            )
        require_memory(100 * process.candidates, "so high a rate", "lower it")
        random = np.random.default_rng([seed, key])
        trains += [process.draw(random) for _ in range(trials)]
    settings = {"spike_seed": seed, "refractory_period": refractory_period, "gain": gain}
    settings |= {"peak_rate": peak_rate, "spontaneous_rate": spontaneous_rate}
    settings |= {"start": float(edges[0]), "stop": float(edges[-1])}
    return Trains.of(
        trains,
        {**labels.sizes, "trial": trials},
        {**labels.coords.variables, "trial": range(trials)},
        {"seed": seed} | rate.attrs | settings | {"neurosim_version": __version__},
    ).padded()


def _keys(labels: xr.DataArray) -> list[int]:
    """Return a seed for each rate, from its cell's labels and its place among that cell's."""
    # A stride is a label only where the other cells have different ones.
    names = sorted(
        str(name) for name in labels.coords if labels_cells(name) and name != f"{PREFIX}stride"
    )
    columns = [labels[name].variable.set_dims(labels.sizes).values.ravel() for name in names]
    columns = [each.astype(float) if each.dtype.kind in "iuf" else each for each in columns]
    seen: collections.Counter[Hashable] = collections.Counter()
    keys = []
    for index in range(labels.size):
        cell = repr([str(each[index]) for each in columns])
        keys.append(int.from_bytes(hashlib.sha256(f"{cell}{seen[cell]}".encode()).digest()[:16]))
        seen[cell] += 1
    return keys
