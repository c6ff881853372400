"""The spike-triggered average and covariance of a user's own stimulus."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.analysis._responses import moments
from neurosim.analysis.receptive_fields._lagged_sums import LaggedSums
from neurosim.analysis.spikes._clocks import frame_edges
from neurosim.analysis.spikes._counting import bin_spikes
from neurosim.analysis.spikes._spike_times import as_trains
from neurosim.analysis.traces._frames import left_out_note, may_be_counts, near_gaps, paired_in_time
from neurosim.core._grid import Grid
from neurosim.core._time import rig_frames
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import to_float
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule

#: The most values, and the most frames, that are read from the stimulus at a time.
_BLOCK_VALUES, _BLOCK_FRAMES = 2**22, 4096
#: The results that are means over frames, and so must be rescaled when some are left out.
_AVERAGES = {"receptive_field", "eigenvalue", "spectrum", "null_bounds"}
_LABEL_TIMES = "give its frames their times, as in movie.assign_coords(time=onsets)"


def triggered_average(
    stimulus: ArrayLike,
    spikes: ArrayLike,
    max_lag: float = 0.2,
    *,
    frame_rate: float | None = None,
    alpha: float = 0.05,
) -> xr.Dataset:
    """Compute the spike-triggered average (STA), which is the method of reverse correlation.

    It is the mean of the frames at each lag before a spike, less the mean frame.

    It is scaled so that under white noise it tends to a linear cell's kernel, whatever the frame
    rate. Under any other stimulus it is that kernel blurred by the stimulus's correlations.

    Parameters
    ----------
    stimulus : xarray.DataArray or array_like
        Frames along ``time``, with two spatial dims, one or none. They are read a block at a time,
        so a memory map or a Dask array may be of any length.
    spikes : xarray.DataArray or array_like
        Spike times along the dim ``spike``; or a count for each frame, as from `bin_spikes`; or
        another response along ``time``, labelled with its units. Trials are averaged, and other
        dims such as ``unit`` are kept. Responses that have a ``time`` coordinate are paired with
        the frames by it. A frame whose response is NaN is left out, and so are those just after a
        dropped frame; a warning says how many.
    max_lag : float
        How far to look back, in seconds. Responses in the first ``max_lag`` are left out.
    frame_rate : float, optional
        In hertz, for a stimulus that has no ``time`` coordinate.
    alpha : float
        The chance that any pixel at any lag is called significant by accident.

    Returns
    -------
    xarray.Dataset
        Over ``lag`` and space: the ``receptive_field``, in response per unit of one pixel's
        luminance and per second; its ``z_score`` against responses that are shifted in time; and
        whether it is ``significant``. A pixel that never changes is NaN. The attribute
        ``frames_left_out`` counts the frames that any unit lacks.

    See Also
    --------
    triggered_covariance : Find the filters of a cell whose average is flat.
    fit_gabor : Describe the receptive field at one lag.
    neurosim.protocols.reverse_correlation : Show noise to a model cell, and map its field.

    Examples
    --------
    >>> bars = np.random.default_rng(0).integers(0, 2, (2000, 8))
    >>> counts = np.roll(bars[:, 4], 3)
    >>> field = ns.analysis.triggered_average(bars, counts, 0.1, frame_rate=100)
    >>> float(field.receptive_field.sel(x=0).idxmax())
    0.03
    """
    Rule(float, above=0, at_most=1).check("triggered_average.alpha", alpha)
    return _triggered("triggered_average", stimulus, spikes, max_lag, frame_rate, alpha, 0)


def triggered_covariance(
    stimulus: ArrayLike,
    spikes: ArrayLike,
    max_lag: float = 0.2,
    *,
    frame_rate: float | None = None,
    components: int = 4,
) -> xr.Dataset:
    """Compute the spike-triggered covariance (STC), and the filters that are its eigenvectors.

    They are the space-time patterns whose energy changes the firing, as a complex cell's filters
    do. A positive eigenvalue marks an excitatory filter, and a negative one a suppressive filter.

    The stimulus's own covariance is divided out, so a Gaussian stimulus gives no bias even if it is
    correlated. Patterns with under 10⁻⁴ of its greatest variance are left out.

    Parameters
    ----------
    stimulus, spikes, max_lag, frame_rate
        As for `triggered_average`. The work grows with the square of pixels × lags.
    components : int
        How many filters to keep, by the size of their eigenvalue.

    Returns
    -------
    xarray.Dataset
        What `triggered_average` gives, and the ``filters``, ``eigenvalue``, ``spectrum``,
        ``null_bounds`` and ``exceeds_null`` of `neurosim.protocols.triggered_covariance`. The
        bounds come from 20 shifts of the responses in time.

    See Also
    --------
    triggered_average : Find the linear receptive field.
    neurosim.protocols.triggered_covariance : Show noise to a model cell, and find its filters.

    Examples
    --------
    This cell squares the difference between two bars, so its average shows nothing.

    >>> random = np.random.default_rng(0)
    >>> bars = random.standard_normal((5000, 4))
    >>> counts = random.poisson((bars[:, 1] - bars[:, 2]) ** 2)
    >>> result = ns.analysis.triggered_covariance(bars, counts, max_lag=0, frame_rate=100)
    >>> abs(result.filters.sel(component=0, lag=0)).values.round(1).tolist()
    [0.0, 0.7, 0.7, 0.0]
    """
    Rule(int, at_least=1).check("triggered_covariance.components", components)
    return _triggered(
        "triggered_covariance", stimulus, spikes, max_lag, frame_rate, 0.05, components
    )


def _triggered(
    name: str,
    stimulus: Any,
    spikes: Any,
    max_lag: float,
    frame_rate: float | None,
    alpha: float,
    components: int,
) -> xr.Dataset:
    Rule(float | None, above=0).check(f"{name}.frame_rate", frame_rate)
    movie = _movie(stimulus, frame_rate)
    edges = frame_edges(movie["time"])
    step, irregular = rig_frames(xr.DataArray(edges[:-1], {"time": edges[:-1]}))
    Rule(
        float, at_least=0, at_most=np.ptp(edges) / 4, units="s", limit="a quarter of the stimulus"
    ).check(f"{name}.max_lag", max_lag)
    responses, units = _responses(spikes, movie["time"], step, has_clock=not frame_rate)
    frame, cells = (each.isel(time=0, drop=True) for each in (movie, responses))
    lags = int(max_lag / step + 0.01) + 1
    sums = LaggedSums(lags, frame.size, cells.size, components)
    table = responses.values.reshape(len(responses), -1)
    missing = np.isnan(table) | near_gaps(irregular, lags)[:, None]
    note = left_out_note(np.isnan(table).any(1), irregular, lags)
    table, shares = _filled(table, missing, lags)
    if note:
        warnings.warn(note, RuntimeWarning, stacklevel=3)

    length = int(np.clip(_BLOCK_VALUES // frame.size, 1, _BLOCK_FRAMES))
    for start in progress(range(0, len(movie), length), "correlating", "block"):
        block = slice(start, start + length)
        sums.add(to_float(movie.variable[block].values), table[block])
    attrs = {"protocol": name, "frames": len(movie), "frame_rate": 1 / step, "alpha": alpha}
    attrs |= {key: movie.attrs[key] for key in ("stimulus", "ppd") if key in movie.attrs}
    result = sums.result(frame, cells, step, units, alpha)
    if missing.any():
        attrs["frames_left_out"] = int(missing.any(1).sum())
        share = xr.Variable(cells.dims, shares.reshape(cells.shape))
        for averaged in result.keys() & _AVERAGES:
            result[averaged].values = (result[averaged].variable / share).values
    return result.assign_attrs(attrs, neurosim_version=__version__)


def _filled(table: Array, missing: Array, lags: int) -> tuple[Array, Array]:
    """Give each missing (time, cell) response its cell's mean, so that it adds to no sum.

    Averages over all the frames must then be divided by the share that was observed.
    """
    counted, observed = table[lags - 1 :], ~missing[lags - 1 :]
    if not observed.any():
        raise ValueError("the responses must be finite in some frames (got NaN in all)")
    frames = np.maximum(observed.sum(0), 1)
    means = np.where(observed, counted, 0).sum(0) / frames
    return np.where(missing, means, table), frames / len(counted)


def _movie(stimulus: Any, frame_rate: float | None) -> xr.DataArray:
    """Return the stimulus with ``time`` first, and a coordinate for each dim."""
    if not isinstance(stimulus, xr.DataArray):
        values = stimulus if hasattr(stimulus, "dask") else np.asarray(stimulus)
        if not 1 <= values.ndim <= 3:
            raise ValueError(f"stimulus must be (time, y, x) or (time, x) (got {values.shape})")
        stimulus = xr.DataArray(values, dims=("time", *("y", "x")[3 - values.ndim :]))
    if "time" not in stimulus.dims and "frame" in stimulus.dims:
        stimulus = stimulus.drop_vars("frame", errors="ignore").rename(frame="time")
    space = [dim for dim in stimulus.dims if dim != "time"]
    if "time" not in stimulus.dims or (len(space) > 1 and set(space) != {"y", "x"}):
        raise ValueError(
            f"stimulus must have the dim time, with y and x or one other (got {stimulus.dims})"
        )
    if stimulus.dtype.kind not in "biuf" or not stimulus.size:
        raise ValueError(f"stimulus must hold real numbers (got {stimulus.size} {stimulus.dtype})")
    if ("time" in stimulus.coords) == bool(frame_rate):
        raise ValueError(
            "stimulus needs either a time coordinate or frame_rate=, and not both; with "
            f"frame_rate= it starts at 0 s, and otherwise {_LABEL_TIMES}"
        )
    coords = Grid((stimulus.sizes.get("y", 1), stimulus.sizes.get("x", 1))).coords
    missing = {d: coords[d] for d in ("y", "x") if d in space and d not in stimulus.coords}
    if frame_rate:
        missing["time"] = np.arange(stimulus.sizes["time"]) / frame_rate
    return stimulus.assign_coords(missing).transpose("time", *sorted(space, key=str, reverse=True))


def _responses(
    spikes: Any, time: xr.DataArray, step: float, has_clock: bool
) -> tuple[xr.DataArray, str]:
    """Return the responses with ``time`` first, and their units; counts become rates."""
    if "spike" in getattr(spikes, "dims", ()) or isinstance(spikes, Mapping):
        _warn_if_shown_later(spikes, time)
        spikes = bin_spikes(spikes, time)
    if "time" not in getattr(spikes, "dims", ()):
        values = np.squeeze(spikes)
        if values.ndim != 1:
            raise ValueError(f"label the responses' dims, one of them time (got {values.shape})")
        spikes = xr.DataArray(values, dims="time", attrs=getattr(spikes, "attrs", {}))
    same_length = spikes.sizes["time"] == len(time)
    paired = paired_in_time(spikes, time) if has_clock or not same_length else None
    if paired is not None:
        spikes = paired
    elif not same_length:
        raise ValueError(
            f"there are {len(time):,} frames and {spikes.sizes['time']:,} responses; if these are "
            "spike times, count them first with bin_spikes(spike_times, movie.time)"
        )
    elif "time" in spikes.coords:
        own, edges = frame_edges(spikes["time"]), frame_edges(time)
        # Frames that were given only a rate have no clock of their own.
        if edges[0] != 0 or abs(own - own[0] - edges).max() > step / 2:
            raise ValueError(f"the responses and the stimulus have different times; {_LABEL_TIMES}")
    units, known = spikes.attrs.get("units"), spikes.fillna(0)
    # The units "1" are also those of a model's response, which may happen to be whole.
    are_whole = units != "1" and bool(((known % 1 == 0) & (known >= 0)).all())
    is_count = may_be_counts(units) and (spikes.name == "counts" or are_whole)
    responses = spikes.astype(float)
    if "trial" in responses.dims:
        responses = moments(responses)[0]
    responses = responses.transpose("time", ...)
    return (responses / step, "spikes/s") if is_count else (responses, units or "1")


def _warn_if_shown_later(spikes: Any, time: xr.DataArray) -> None:
    """Warn of a movie that starts at 0 s, perhaps by default, in a much longer recording."""
    edges = frame_edges(time)
    last = max((train.max() for train in as_trains(spikes).times if train.size), default=0)
    if edges[0] == 0 and last > 2 * edges[-1]:
        warnings.warn(
            f"the stimulus is taken to run from 0 to {edges[-1]:.4g} s, of spikes that go on until "
            f"{last:.4g} s; if it was shown later, {_LABEL_TIMES}",
            stacklevel=5,
        )
