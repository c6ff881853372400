"""Rasters of spike times, above their peri-stimulus time histogram (PSTH)."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from neurosim.analysis.spikes._blanks import flagged_as_blank
from neurosim.analysis.spikes._conditions import condition_names, level_count
from neurosim.analysis.spikes._psth import psth
from neurosim.analysis.spikes._spike_times import as_spikes
from neurosim.viz._canvas import Canvas
from neurosim.viz._populations import neuron_count, neuron_dims
from neurosim.viz._style import MOST_PANELS, axis_label, short, slices

_BINS = 100
_MOST_LABELS = 16
_MOST_AS_VECTORS = 5000  # spikes


def plot_raster(canvas: Canvas, spike_times: xr.DataArray) -> None:
    """Draw a row for each trial, sorted by condition, or else for each unit; the rest as panels."""
    spikes = as_spikes(spike_times)
    spikes = spikes if spikes.ndim > 1 else spikes.expand_dims(unit=[""])
    rows = "trial" if "trial" in spikes.dims else spikes.dims[-2]
    others = [dim for dim in spikes.dims[:-1] if dim != rows]
    if math.prod(spikes.sizes[dim] for dim in others) > MOST_PANELS and neuron_dims(spikes):
        _plot_population(canvas, spikes)
        return
    parts = list(slices(spikes, others))
    for axes, (where, title) in zip(canvas.panels(len(parts), (4.4, 3.6)), parts, strict=True):
        is_timed = rows == "trial" and {"start", "stop"} <= spikes.attrs.keys()
        if is_timed and axes is not canvas.given:
            place = axes.get_subplotspec()
            assert place is not None
            grid = place.subgridspec(2, 1, height_ratios=(3, 1))
            axes.remove()
            axes, lower = grid.subplots(sharex=True)  # type: ignore[misc]
            _draw_psth(lower, spikes[where])
        else:
            axes.set_xlabel("time (s)")
            if is_timed:
                axes.set_xlim(spikes.attrs["start"], spikes.attrs["stop"])
        _draw_raster(axes, spikes[where], str(rows))
        axes.set_title(title)


def _plot_population(canvas: Canvas, spikes: xr.DataArray) -> None:
    """Draw a row for each neuron in the first trial, with a panel for each of a few stimuli."""
    cells = neuron_dims(spikes)
    note = ""
    if "trial" in spikes.dims:
        note = f"trial {short(spikes['trial'][0])}, of {spikes.sizes['trial']:,}"
        spikes = spikes.isel(trial=0, drop=True)
    parts = list(slices(spikes, [dim for dim in spikes.dims[:-1] if dim not in cells]))
    size = (6, 4.5) if len(parts) == 1 else (4.4, 3.6)
    for axes, (where, title) in zip(canvas.panels(len(parts), size), parts, strict=True):
        part = spikes[where].transpose(*cells, "spike")
        if len(cells) > 1:
            part = xr.DataArray(
                part.values.reshape(neuron_count(part), -1), dims=("neuron", "spike")
            )
        _draw_raster(axes, part, str(part.dims[0]))
        axes.set(xlabel="time (s)", title=", ".join(filter(None, (title, note))))


def _draw_raster(axes: Axes, spikes: xr.DataArray, rows: str) -> None:
    conditions = condition_names(spikes, None) if rows == "trial" else []
    name = _sorting_condition(spikes, conditions) if conditions else rows
    if conditions:
        spikes = spikes.isel(trial=np.argsort(spikes[name].values, kind="stable"))
    row, _ = np.nonzero(~np.isnan(spikes.values))
    times = spikes.values[~np.isnan(spikes.values)]
    # One broken line draws far more quickly than a line for each spike.
    axes.plot(
        np.repeat(times, 3),
        (row[:, None] + [-0.4, 0.4, np.nan]).ravel(),
        color="k",
        linewidth=0.5,
        rasterized=len(times) > _MOST_AS_VECTORS,
    )
    labels = np.array([short(each) for each in spikes[name].values])
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    ends = np.append(starts[1:], len(labels))
    if conditions:
        for start, end in zip(starts[1::2], ends[1::2], strict=True):
            axes.axhspan(start - 0.5, end - 0.5, color="0.92", linewidth=0)
    every = math.ceil(len(starts) / (_MOST_LABELS if conditions else _MOST_LABELS / 2))
    axes.set_yticks((starts + ends - 1)[::every] / 2, labels[starts][::every])
    axes.set(ylim=(len(labels) - 0.5, -0.5), ylabel=axis_label(spikes[name]))


def _sorting_condition(spikes: xr.DataArray, conditions: list[str]) -> str:
    """Choose the condition with the fewest values, unless it only tells blanks from stimuli."""
    is_shown = np.ones(spikes.sizes["trial"], bool)
    for name in conditions:
        is_shown &= spikes[name].notnull().values & ~flagged_as_blank(spikes[name])
    varied = [name for name in conditions if level_count(spikes[name][is_shown]) > 1]
    return min(varied or conditions, key=lambda name: level_count(spikes[name]))


def _draw_psth(axes: Axes, spikes: xr.DataArray) -> None:
    edges = np.linspace(spikes.attrs["start"], spikes.attrs["stop"], _BINS + 1)
    axes.stairs(psth(spikes, np.ptp(edges) / _BINS, by=[]), edges, fill=True)
    axes.set(xlim=edges[[0, -1]], xlabel="time (s)", ylabel="spikes/s")
