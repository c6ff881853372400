"""A small panel for each recorded unit, on its own scale, so that a quiet one shows its tuning."""

import math
from collections.abc import Hashable
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from neurosim.analysis._curves import covers_cycle
from neurosim.analysis._responses import NEURON
from neurosim.analysis._units import degrees_in, is_direction
from neurosim.core._source import PREFIX
from neurosim.viz._canvas import Canvas
from neurosim.viz._style import axis_label, legend, positions, scale_axis, short, slices

#: Beyond so many, the panels would be too small to read.
MOST_UNITS = 100
_MOST_LINES = 8
_PANEL, _POLAR_PANEL = (1.7, 1.45), (1.6, 1.75)  # inches
_ENLARGED = 1.5  # how much larger the panels are if they are few


def recorded_dim(responses: xr.DataArray) -> Hashable | None:
    """Return the dim of recorded units, as opposed to that of a model's population."""
    names = [dim for dim in responses.dims if not str(dim).startswith(PREFIX)]
    return next((dim for dim in names if NEURON.fullmatch(str(dim))), None)


def suits_panels(responses: xr.DataArray) -> bool:
    """Say whether responses are a curve, or a few, for each of some recorded units."""
    units = recorded_dim(responses)
    if units is None or responses.sizes[units] > MOST_UNITS:
        return False
    sizes = sorted(size for dim, size in responses.sizes.items() if dim != units)
    return len(sizes) == 1 or (len(sizes) == 2 and sizes[0] <= _MOST_LINES)


def plot_units(
    canvas: Canvas,
    responses: xr.DataArray,
    error: xr.DataArray | None,
    fitted: xr.DataArray | None,
    blank: xr.DataArray | None,
) -> list[Axes]:
    """Draw each unit's curves, round a circle for directions, with its blank as a dotted line."""
    units = recorded_dim(responses)
    across, *others = sorted(
        (dim for dim in responses.dims if dim != units),
        key=lambda dim: (dim != "time", -responses.sizes[dim]),
    )
    count = responses.sizes[units]
    # A radius cannot show a negative response.
    polar = _is_whole_turn(responses[across]) and not (responses < 0).any()
    columns = count if count <= 4 else math.ceil(math.sqrt(1.3 * count))
    size = np.multiply(_POLAR_PANEL if polar else _PANEL, _ENLARGED if count <= 8 else 1)
    drawn = canvas.panels(count, (size[0], size[1]), columns, MOST_UNITS, polar)
    lines = list(slices(responses, others))
    colours: Any = matplotlib.colormaps["viridis"](np.linspace(0.8, 0, len(lines)))
    for number, axes in enumerate(drawn):
        entries = []
        for (where, name), colour in zip(lines, colours if others else ["C0"], strict=True):
            own = {units: number, **where}
            parts = [_select(each, own) for each in (error, fitted, blank)]
            entries.append((_draw_curve(axes, responses[own], *parts, colour=colour), name))
        axes.set_title(f"{units} {short(responses[units][number])}", pad=3)
        _label(axes, responses, across, number % columns == 0, number >= count - columns)
    if others:
        legend(drawn[columns - 1], entries, loc="upper left", bbox_to_anchor=(1.1, 1))
    return drawn


def plot_polar(
    axes: Axes,
    curve: xr.DataArray,
    error: xr.DataArray | None,
    fitted: xr.DataArray | None,
    blank: xr.DataArray | None,
) -> list[Axes]:
    """Draw one curve in a user's own polar Axes."""
    _draw_curve(axes, curve, error, fitted, blank, colour="C0")
    axes.set(ylim=(0, None), xlabel=axis_label(curve))
    return [axes]


def _select(values: xr.DataArray | None, where: dict[Any, int]) -> xr.DataArray | None:
    return None if values is None else values.isel(where, missing_dims="ignore")


def _is_whole_turn(coordinate: xr.DataArray) -> bool:
    if not is_direction(coordinate) or coordinate.dtype.kind not in "iuf":
        return False
    return covers_cycle(np.unique(degrees_in(coordinate) * coordinate.values % 360), 360)


def _draw_curve(
    axes: Axes,
    curve: xr.DataArray,
    error: xr.DataArray | None,
    fitted: xr.DataArray | None,
    blank: xr.DataArray | None,
    *,
    colour: Any,
) -> Any:
    is_polar = axes.name == "polar"

    def places(values: xr.DataArray) -> tuple[Any, Any]:
        along = values[values.dims[0]]
        order = np.argsort(along.values) if along.dtype.kind in "iuf" else np.arange(along.size)
        if not is_polar:
            return positions(along)[order], values.values[order]
        if np.ptp(along.values) * degrees_in(along) > 180:
            order = np.append(order, order[0])  # which closes the curve
        return np.radians(degrees_in(along) * along.values[order]), values.values[order]

    x, y = places(curve)
    has_fit = fitted is not None and bool(fitted.notnull().any())
    (line,) = axes.plot(
        *places(fitted if fitted is not None and has_fit else curve), color=colour, linewidth=1
    )
    if has_fit or error is not None:
        bars = None if error is None else places(error)[1]
        axes.errorbar(x, y, bars, fmt="o", markersize=2, elinewidth=0.7, color=colour)
    if blank is not None and not blank.ndim:
        look = {"color": colour, "linestyle": ":", "linewidth": 1}
        if is_polar:
            axes.plot(np.linspace(0, 2 * np.pi, 73), np.full(73, float(blank)), **look)
        else:
            axes.axhline(float(blank), **look)
    return line


def _label(
    axes: Axes, responses: xr.DataArray, across: Hashable, is_left: bool, is_lowest: bool
) -> None:
    axes.tick_params(labelsize=7, pad=1)
    if responses.min() >= 0:
        axes.set_ylim(bottom=0)
    if axes.name == "polar":
        axes.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "", "180°", ""])
        axes.tick_params("x", pad=-1)
        rim = float(f"{axes.get_ylim()[1]:.2g}")
        axes.set(
            ylim=(0, rim), yticks=[], xlabel=f"rim: {rim:g} {responses.attrs.get('units', '')}"
        )
        axes.xaxis.label.set_fontsize(7)
        axes.xaxis.labelpad = -6
        axes.spines[:].set_color("0.7")
        return
    scale_axis(axes, "x", responses[across])
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.set_ylabel(axis_label(responses).replace(" (", "\n(") if is_left else "")
    if not is_lowest:
        axes.set_xlabel("")
