"""Plots of more neurons than could each have a line or a panel."""

import collections
import math
import textwrap
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from neurosim.analysis._responses import labels_cells
from neurosim.analysis.populations._ensemble import NOMINAL
from neurosim.core._source import PREFIX
from neurosim.io._map_colours import map_colours
from neurosim.numerics._arrays import Array
from neurosim.viz._canvas import Canvas
from neurosim.viz._recorded_units import MOST_UNITS, recorded_dim
from neurosim.viz._style import (
    MOST_PANELS,
    axis_label,
    has_equal_ratios,
    positions,
    scale_axis,
    short,
    slices,
)

_MOST_LINES = 24  # neurons
_TALL = (4.4, 3.8)  # inches
_MOST_LABELS = 12
_SATURATED = 0.002  # of the responses, so that a few strong ones do not darken the rest
_FADED = 0.25  # of its contrast, for a map that may be only noise
_FIELD_RADIUS = 3.5  # standard deviations of a field's energy


def neuron_dims(array: xr.DataArray) -> list[Hashable]:
    return [dim for dim in array.dims if labels_cells(dim)]


def neuron_count(array: xr.DataArray) -> int:
    return math.prod(array.sizes[dim] for dim in neuron_dims(array))


def has_many_neurons(responses: xr.DataArray) -> bool:
    """Say whether there are too many neurons to draw as curves."""
    dims = neuron_dims(responses)
    sizes = sorted(responses.sizes[dim] for dim in dims)
    if len(dims) == responses.ndim:  # a value against a swept parameter is still a curve
        return any(responses.sizes[d] > _MOST_LINES and not is_swept(responses, d) for d in dims)
    return bool(dims) and (sizes[-1] > _MOST_LINES or math.prod(sizes[:-1]) > MOST_PANELS)


def plot_many_neurons(
    canvas: Canvas, responses: xr.DataArray, fitted: xr.DataArray | None
) -> list[Axes]:
    """Draw a heat map with a row for each neuron, or a histogram if each has only one value."""
    cells = neuron_dims(responses)
    dims = [dim for dim in responses.dims if dim not in cells]
    if not dims:
        return [_histogram(canvas, responses)]
    if recorded_dim(responses) is not None:  # or the busiest units would take all the colours
        peak = abs(responses).max(dims)
        attrs = {"long_name": "response, relative to the unit's peak"}
        responses = (responses / peak.where(peak > 0)).drop_attrs(deep=False).assign_attrs(attrs)
        fitted = None if fitted is None else fitted / peak.where(peak > 0)
    across, *rest = sorted(dims, key=lambda d: (d != "time", d == "fit", -responses.sizes[d]))
    shown = {"": responses} if fitted is None else {"measured": responses, "fitted": fitted}
    is_number = responses[across].dtype.kind in "iuf"
    if is_number:
        shown = {name: each.sortby(each[across]) for name, each in shown.items()}
    responses = next(iter(shown.values()))
    by_parameter = len(cells) == 1 and is_swept(responses, cells[0])
    order, label = _row_order(responses, cells, [*rest, across])
    if by_parameter:
        order = np.argsort(responses[cells[0]].values)
    parts = []
    for where, title in slices(responses, rest):
        for name, each in shown.items():
            parts.append((each[where], ", ".join(filter(None, (title, name)))))
    look, extend = _colours(responses)
    drawn = canvas.panels(len(parts), _TALL if len(parts) < 3 else (3, 2.8))
    x = positions(responses[across]) if is_number else np.arange(responses.sizes[across])
    y = responses[cells[0]].values[order] if by_parameter else np.arange(len(order))
    for axes, (part, title) in zip(drawn, parts, strict=True):
        rows = part.transpose(*cells, across).values.reshape(len(order), -1)[order].astype(float)
        axes.set_facecolor("0.8")  # shows where a response is missing
        mesh = axes.pcolormesh(_edges(x), _edges(y), rows, rasterized=True, **look)
        scale_axis(axes, "x", responses[across])
        if not is_number:
            every = math.ceil(len(x) / _MOST_LABELS)
            names = [short(each) for each in responses[across].values[::every]]
            axes.set_xticks(x[::every], names, rotation=45, ha="right")
        if by_parameter:
            scale_axis(axes, "y", responses[cells[0]])
        else:
            axes.set_ylabel(label)
        axes.set_title(title)
    canvas.colorbar(mesh, ax=drawn, label=axis_label(responses), extend=extend)
    return drawn


def plot_mosaic(canvas: Canvas, maps: xr.DataArray, note: str = "") -> list[Axes]:
    """Draw every neuron's map as a tile of one image, in reading order; the rest as panels."""
    cells, count = neuron_dims(maps), neuron_count(maps)
    parts = list(slices(maps, [dim for dim in maps.dims if dim not in (*cells, "y", "x")]))
    height, width = maps.sizes["y"], maps.sizes["x"]
    columns = min(count, math.ceil(math.sqrt(count * height / width)))
    rows = math.ceil(count / columns)
    gap = 1 + max(height, width) // 25  # pixels between tiles
    side = float(np.clip(0.35 * columns, 4.5, 9 if len(parts) < 3 else 4.5))
    drawn = canvas.panels(len(parts), (side + 0.8, side), columns=3)
    look = map_colours(maps)
    extent = " × ".join(
        short(float(np.ptp(maps[d].values) * maps.sizes[d] / max(maps.sizes[d] - 1, 1)))
        for d in ("x", "y")
    )
    size = f"{count:,} neurons, in tiles of {extent} {maps['x'].attrs.get('units', 'px')}"
    is_named = cells == [recorded_dim(maps)] and count <= MOST_UNITS
    for axes, (where, title) in zip(drawn, parts, strict=True):
        tiles = np.full((rows * columns, height + gap, width + gap), np.nan, np.float32)
        values = maps[where].transpose(*cells, "y", "x").values
        tiles[:count, :height, :width] = values.reshape(count, height, width)
        by_row = tiles.reshape(rows, columns, height + gap, width + gap).swapaxes(1, 2)
        sheet = by_row.reshape(rows * (height + gap), -1)
        image = axes.imshow(sheet[:-gap, :-gap], **look)
        ticks = np.arange(0, rows, math.ceil(rows / _MOST_LABELS))
        axes.set_yticks(ticks * (height + gap) + height / 2, map(str, ticks * columns))
        axes.set(xticks=[], facecolor="0.7", title=title, xlabel=size + note)
        axes.set_ylabel("neurons before the row")
        if is_named:
            axes.set(yticks=[], ylabel="")
            for number, label in enumerate(maps[cells[0]].values):
                row, column = divmod(number, columns)
                place = column * (width + gap), row * (height + gap)
                axes.text(*place, short(label), size=7, va="top")
        axes.spines[:].set_visible(False)
    canvas.colorbar(image, ax=drawn, label=axis_label(maps), shrink=0.6)
    return drawn


def plot_fields(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw a mosaic of receptive fields, each on its own scale and at its strongest lag."""
    fields = result["receptive_field"].fillna(0)
    note = ""
    energy = (fields * result["significant"].astype(bool)) ** 2
    if "lag" in fields.dims:
        strongest = (energy + 1e-6 * fields**2).sum(["y", "x"]).argmax("lag")
        fields, energy = (each.isel(lag=strongest, drop=True) for each in (fields, energy))
        note += "\neach at its strongest lag"
    windows = {dim: _window(energy, dim) for dim in ("y", "x")}
    if any(each.sizes[dim] < fields.sizes[dim] for dim, each in windows.items()):
        coords = {dim: fields[dim].variable[: each.sizes[dim]] for dim, each in windows.items()}
        cut = fields.variable.isel(windows)
        labels = {dim: fields[dim].variable for dim in neuron_dims(fields)}
        fields = xr.DataArray(cut, coords | labels)
        note += "\neach cut out around its field"
    peak = abs(fields).max(["y", "x"])
    scaled = fields / peak.where(peak > 0, 1)
    is_significant = energy.sum(["y", "x"]) > 0
    if not is_significant.all():
        scaled = scaled.where(is_significant, _FADED * scaled)
        note += "\nfaded if nothing is significant"
    scaled.attrs = {"long_name": "receptive field, relative to its peak"}
    plot_mosaic(canvas, scaled, note)


def _window(energy: xr.DataArray, dim: str) -> xr.Variable:
    """Return indices along a dim about each field's centre, enough to hold nearly any of them."""
    size = energy.sizes[dim]
    index = xr.Variable(dim, np.arange(size))
    profile = energy.variable.sum({"y", "x"} - {dim})
    total = profile.sum(dim)
    weights = profile / total.where(total > 0, 1)
    centre = (weights * index).sum(dim).where(total > 0, size // 2)
    spreads = np.sqrt((weights * (index - centre) ** 2).sum(dim).values[total.values > 0])
    half = max(math.ceil(_FIELD_RADIUS * np.quantile(spreads, 0.98)), 4) if spreads.size else size
    length = min(2 * half + 1, size)
    return (centre.round().astype(int) - half).clip(0, size - length) + index[:length]


def is_swept(array: xr.DataArray, dim: Hashable) -> bool:
    """Say whether a dim of neurons holds values of a parameter, and not just their numbers."""
    is_parameter = str(dim).startswith(PREFIX) and dim not in (f"{PREFIX}index", f"{PREFIX}channel")
    return is_parameter and array[dim].dtype.kind in "iuf"


def _row_order(
    responses: xr.DataArray, cells: list[Hashable], dims: list[Hashable]
) -> tuple[Array, str]:
    """Sort neurons by the stimulus that they prefer, or else by when they peak; flat ones last."""
    count = neuron_count(responses)
    ordered = [
        dim
        for dim in dims
        if dim in responses.coords and dim not in NOMINAL and responses[dim].dtype.kind in "iuf"
    ]
    if not ordered:
        return np.arange(count), "neuron"
    dim = max(ordered, key=lambda d: (d != "time", responses.sizes[d]))
    values = responses.sortby(dim).transpose(*cells, dim, ...).values.astype(float)
    curves = np.fmax.reduce(values.reshape(count, responses.sizes[dim], -1), 2)
    varies = np.fmax.reduce(curves, 1) > np.fmin.reduce(curves, 1)
    peaks = np.where(varies, np.nan_to_num(curves, nan=-np.inf).argmax(1), np.inf)
    by = "time of peak" if dim == "time" else f"preferred {str(dim).replace('_', ' ')}"
    return np.argsort(peaks, kind="stable"), f"neurons, by {by}"


def _colours(responses: xr.DataArray) -> tuple[dict[str, Any], str]:
    """Return the colour map with its limits, and the ends of it that values go beyond."""
    values = responses.values[np.isfinite(responses.values)].astype(float)
    largest = np.abs(values).max(initial=0)
    limit = 1
    if largest:
        limit = np.quantile(np.abs(values), 1 - _SATURATED) or largest
    if values.min(initial=0) < -1e-3 * largest:
        look, ends = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}, "both"
    else:
        look, ends = {"cmap": "viridis", "vmin": 0, "vmax": limit}, "max"
    return look, ends if largest > limit else "neither"


def _edges(centres: Array) -> Array:
    """Return the borders between sorted values, which stay positive if those are far from even."""
    values = centres.astype(float)
    if len(values) == 1:
        return values + np.array([-0.5, 0.5])
    by_ratio = values[0] > 0 and has_equal_ratios(values) and np.ptp(np.log(values)) > 0.05
    values = np.log(values) if by_ratio else values
    padded = np.pad(values, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if by_ratio else edges


def _histogram(canvas: Canvas, measure: xr.DataArray) -> Axes:
    (axes,) = canvas.panels(1, (4.2, 3))
    defined = np.isfinite(measure.values.astype(float))
    values = measure.values[defined].astype(float)
    if values.size:
        is_constant = np.ptp(values) <= 1e-6 * np.abs(values).max()
        bins = int(np.clip(math.sqrt(values.size), 8, 40))
        margin = 0.05 * abs(values[0]) or 0.5
        span = (values[0] - margin, values[0] + margin) if is_constant else None
        odd_bins = bins | 1  # so that a constant lies in the middle of a bin
        axes.hist(values, odd_bins, range=span, edgecolor="w", linewidth=0.4)
    title = f"{measure.size:,} neurons"
    missing = measure.size - values.size
    if missing:
        title += f", {missing:,} undefined"
        if "reason" in measure.coords:
            reasons = measure["reason"].broadcast_like(measure).values[~defined]
            ((reason, count),) = collections.Counter(reasons).most_common(1)
            if reason:
                title += "\n" + textwrap.fill(f"{count:,}: {reason}", 55)
    axes.set(xlabel=axis_label(measure), ylabel="neurons", title=title)
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return axes
