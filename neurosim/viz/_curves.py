"""Plots of responses against stimulus parameters."""

from collections.abc import Callable, Hashable
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from neurosim.analysis._responses import labels_cells
from neurosim.core._source import PREFIX
from neurosim.viz._canvas import Canvas
from neurosim.viz._populations import has_many_neurons, is_swept, neuron_dims, plot_many_neurons
from neurosim.viz._recorded_units import plot_polar, plot_units, recorded_dim, suits_panels
from neurosim.viz._style import (
    PANEL,
    axis_label,
    legend,
    positions,
    scale_axis,
    short,
    slices,
)

_MOST_LINES = 8  # beyond which two stimulus dims make a heat map


def plot_curves(
    canvas: Canvas,
    responses: xr.DataArray,
    error: xr.DataArray | None = None,
    fitted: xr.DataArray | None = None,
    blank: xr.DataArray | None = None,
) -> list[Axes]:
    """Draw time or the longest stimulus dim across, the next as lines or up, the rest as panels."""
    if "trial" in responses.dims and responses.ndim > 1:
        error = responses.std("trial") / (responses.count("trial") - 1).clip(min=1) ** 0.5
        responses = responses.mean("trial", keep_attrs=True)
    if not responses.ndim:
        raise ValueError(f"there is one value and no curve to plot: {short(responses)}")
    # In one Axes, a few units are best compared as lines.
    has_room = canvas.given is None or has_many_neurons(responses)
    if has_room and suits_panels(responses) and "fit" not in responses.dims:
        return plot_units(canvas, responses, error, fitted, blank)
    if canvas.given is not None and canvas.given.name == "polar" and responses.ndim == 1:
        return plot_polar(canvas.given, responses, error, fitted, blank)
    if has_many_neurons(responses):
        return plot_many_neurons(canvas, responses, fitted)
    units = recorded_dim(responses) if responses.ndim > 2 else None  # which each get a panel

    def order(dim: Hashable) -> tuple[Any, ...]:
        is_model = str(dim).startswith(PREFIX)
        return dim != "time", dim == units, dim == "fit", is_model, -responses.sizes[dim]

    dims = sorted(responses.dims, key=order)
    if dims[0] == "orientation" and "period" in responses["orientation"].attrs:
        centred = _peak_in_the_middle(responses)
        responses = responses.assign_coords(orientation=centred(responses["orientation"]))
        if fitted is not None:
            fitted = fitted.assign_coords(orientation=centred(fitted["orientation"]))
    width, height = PANEL
    if len(dims) > 1:
        width += _legend_width(responses[dims[1]])
    parts = list(slices(responses, dims[2:]))
    drawn = canvas.panels(len(parts), (width, height))
    for axes, (where, title) in zip(drawn, parts, strict=True):
        part = responses[where]
        many = len(dims) > 1 and responses.sizes[dims[1]] > _MOST_LINES
        if many and not labels_cells(dims[1]) and error is None and fitted is None:
            _heat_map(axes, part, dims[0], dims[1])
        else:
            own_error = None if error is None else error[where]
            own_fit = None if fitted is None else fitted[where]
            _lines(axes, part, dims[0], own_error, own_fit)
        axes.set_title(title)
    return drawn


def plot_masking(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw masked responses, with the response to the test alone as a level to compare with."""
    for axes in plot_curves(canvas, result["response"]):
        if not result["test_alone"].ndim and not axes.collections:
            axes.axhline(float(result["test_alone"]), color="0.5", linestyle=":", zorder=0)


def plot_decoding(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw each confusion matrix, under its scores."""
    confusion = result["confusion"]
    parts = list(slices(confusion, confusion.dims[:-2]))
    for axes, (where, title) in zip(canvas.panels(len(parts), (4.2, 3.5)), parts, strict=True):
        part = result[where]
        _heat_map(axes, part["confusion"], *confusion.dims[-2:])
        lines = [title, f"accuracy {short(part['accuracy'])}, chance {short(part['chance'])}"]
        if "error" in part:
            units = part["error"].attrs.get("units", "1")
            suffix = "" if units == "1" else f" {units}"
            lines.append(f"RMS error {short(part['error'])}{suffix}")
        axes.set_title("\n".join(filter(None, lines)))


def _legend_width(labels: xr.DataArray) -> float:
    """Return the inches that a legend of these labels needs beside its panel."""
    lines = []
    for label in labels:
        lines += short(label).split("\n")
    longest = max(len(line) for line in lines)
    return 0.5 + 0.05 * longest if longest else 0


def _peak_in_the_middle(responses: xr.DataArray) -> Callable[[xr.DataArray], xr.Variable]:
    """Relabel a whole cycle of orientations so that one cell's peak is not cut in two."""
    angles, period = responses["orientation"].variable, responses["orientation"].attrs["period"]
    one_cell = not any(str(dim).startswith(PREFIX) for dim in responses.dims)
    if not (one_cell and 0.8 * period < np.ptp(angles.values) < period):
        return lambda each: each.variable
    strongest = responses.fillna(0).max([d for d in responses.dims if d != "orientation"])
    start = 45 * round(float(strongest.idxmax()) / 45) % period - period / 2
    return lambda each: each.variable.copy(data=(each.values - start) % period + start)


def _lines(
    axes: Axes,
    responses: xr.DataArray,
    across: Hashable,
    error: xr.DataArray | None,
    fitted: xr.DataArray | None,
) -> None:
    others = [dim for dim in responses.dims if dim != across]
    lines = [where for where, _ in slices(responses, others)]
    colours: Any = matplotlib.colormaps["viridis"](np.linspace(0.85, 0, len(lines)))
    order = _ascending(responses[across])
    x = positions(responses[across])[order]
    is_curve = across not in neuron_dims(responses) or is_swept(responses, across)
    if not is_curve:
        style = "o"  # nothing lies between two neurons
    elif len(x) < 16:
        style = "o-"
    else:
        style = "-"
    entries: list[tuple[Any, str]] = []
    for where, colour in zip(lines, colours if others else ["C0"], strict=True):
        label = short(responses[others[0]][where[others[0]]]) if others else ""
        look: dict[str, Any] = {"color": colour, "label": label or None}
        y = responses[where].values[order]
        if error is None and fitted is None:
            (curve,) = axes.plot(x, y, style, markersize=3, **look)
            entries.append((curve, label))
            continue
        bars = None if error is None else error[where].values[order]
        compares_fits = others == ["fit"]  # which share one set of responses
        points: dict[str, Any] = {"color": "0.2"} if compares_fits else look
        line: dict[str, Any] = look if compares_fits else {"color": colour}
        marks = axes.errorbar(x, y, bars, fmt="o", markersize=3, elinewidth=1, **points)
        through = (responses if fitted is None else fitted)[where]
        through = through[_ascending(through[across])]
        (curve,) = axes.plot(positions(through[across]), through, linewidth=1, **line)
        entries.append((curve if compares_fits else marks, label))
    scale_axis(axes, "x", responses[across])
    if not is_curve and responses[across].dtype.kind in "iu":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_ylabel(axis_label(responses))
    if responses.min() >= 0 and responses.max() > 0:
        # Fixed limits would hide whatever is drawn later, such as the unmasked level.
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale(axis="y")
    if others:
        title = axis_label(responses[others[0]]).replace(" ", "\n", 1)
        legend(
            axes,
            entries,
            title=title,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            handlelength=1.2,
            ncols=1 + len(lines) // 13,
        )


def _ascending(coordinate: xr.DataArray) -> Any:
    return np.argsort(coordinate.values) if coordinate.dtype.kind in "iuf" else slice(None)


def _heat_map(axes: Axes, responses: xr.DataArray, across: Hashable, up: Hashable) -> None:
    responses = responses.sortby([across, up]).transpose(up, across)
    signed = bool(responses.min() < -1e-3 * abs(responses).max())
    limit = float(abs(responses).max()) or 1
    mesh = axes.pcolormesh(
        positions(responses[across]),
        positions(responses[up]),
        responses,
        cmap="RdBu_r" if signed else "viridis",
        vmin=-limit if signed else 0,
        vmax=limit,
        rasterized=True,
    )
    scale_axis(axes, "x", responses[across])
    scale_axis(axes, "y", responses[up])
    axes.figure.colorbar(mesh, ax=axes, label=axis_label(responses))
