"""Plots of anything laid out over the visual field."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from neurosim.core._recording import Recording
from neurosim.io._map_colours import map_colours
from neurosim.viz._canvas import Canvas
from neurosim.viz._populations import neuron_count, plot_mosaic
from neurosim.viz._style import MOST_PANELS, PANEL, axis_label, slices

_SMALL = (2.4, 2.3)  # inches, for one of many maps
_FEWEST_TILES = 24


def draw_map(axes: Axes, values: xr.DataArray, scale: xr.DataArray | None = None) -> AxesImage:
    """Draw one map upright, in colours that suit the range of ``scale``."""
    look = map_colours(values if scale is None else scale)
    pixels = values.transpose("y", "x", ...).values.astype(np.float32)
    (left, right), (top, bottom) = (limits(values[dim].values) for dim in ("x", "y"))
    image = axes.imshow(
        pixels.clip(0, 1) if pixels.ndim == 3 else pixels, extent=(left, right, bottom, top), **look
    )
    axes.set(
        xlabel=f"x ({values['x'].attrs.get('units', 'px')})",
        ylabel=f"y ({values['y'].attrs.get('units', 'px')})",
    )
    return image


def strongest(values: xr.DataArray, dim: Hashable) -> int:
    """Return the index along a dim that holds the most power."""
    return int((values**2).sum([each for each in values.dims if each != dim]).values.argmax())


def draw_lagged(axes: Axes, values: xr.DataArray, scale: xr.DataArray) -> None:
    """Draw a field against lag, or as a curve if it has only one dim."""
    if values.ndim == 1:
        along = values[values.dims[0]]
        axes.plot(along, values)
        axes.set(xlabel=axis_label(along), ylabel=axis_label(values))
        return
    values = values.transpose("lag", ...)
    across = values[values.dims[1]]
    limit = float(abs(scale).fillna(0).max()) or 1
    axes.pcolormesh(
        across, values["lag"], values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    axes.set(xlabel=axis_label(across), ylabel=axis_label(values["lag"]))


def plot_maps(canvas: Canvas, maps: xr.DataArray) -> list[Axes]:
    """Draw a panel for each map, all on one colour scale, or a mosaic for many neurons."""
    parts = list(slices(maps, [dim for dim in maps.dims if dim not in ("channel", "y", "x")]))
    if len(parts) > MOST_PANELS and neuron_count(maps) > _FEWEST_TILES:
        return plot_mosaic(canvas, maps)
    drawn = canvas.panels(len(parts), PANEL if len(parts) == 1 else _SMALL, columns=6)
    for axes, (where, title) in zip(drawn, parts, strict=True):
        image = draw_map(axes, maps[where], maps)
        axes.set_title(title.replace(", ", "\n"))
        if len(drawn) > 1:
            axes.label_outer()
    if maps.dtype != bool and "channel" not in maps.dims:
        canvas.colorbar(image, ax=drawn, label=axis_label(maps), shrink=0.8)
    return drawn


def plot_recording(canvas: Canvas, recording: Recording) -> None:
    """Draw each response; of several maps, the strongest at each position."""
    drawn = canvas.panels(len(recording))
    for axes, (name, maps) in zip(drawn, recording.items(), strict=True):
        greatest = maps.max(maps.dims[:-2], keep_attrs=True)
        canvas.colorbar(draw_map(axes, greatest), ax=axes, shrink=0.8)
        axes.set_title(name if maps.ndim == 2 else f"{name}, maximum")


def plot_receptive_field(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw receptive fields, with a line around what is significant."""
    field, significant = result["receptive_field"], result["significant"]
    for axes, (where, _) in zip(
        plot_maps(canvas, field), slices(field, field.dims[:-2]), strict=True
    ):
        outline(axes, significant[where])


def outline(axes: Axes, marked: xr.DataArray) -> None:
    """Draw a line around the true part of a map."""
    if marked.any() and not marked.all() and min(marked.shape) > 1:
        up, across = (marked[dim] for dim in marked.dims)
        axes.contour(across, up, marked, [0.5], colors="k", linewidths=0.5)


def plot_fitted_maps(canvas: Canvas, fit: xr.Dataset) -> None:
    """Draw each map beside the function fitted to it."""
    pair = xr.concat([fit["response"], fit["fitted"]], "map").assign_coords(
        map=["measured", "fitted"]
    )
    plot_maps(canvas, pair.transpose(..., "map", "y", "x"))


def plot_noise_masking(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw each response map on its own scale, with its signal-to-noise ratio."""
    snr = result["snr"]
    parts = list(slices(snr, snr.dims))
    drawn = canvas.panels(len(parts), (2.6, 2.7), snr.shape[-1] if snr.ndim else 1)
    for axes, (where, title) in zip(drawn, parts, strict=True):
        draw_map(axes, result["response"][where].clip(min=0))
        axes.set_title(f"{title}\nSNR {float(snr[where]):.1f} dB".strip(), fontsize="small")
        axes.set_axis_off()


def limits(positions: Any) -> tuple[float, float]:
    """Return the outer edges of the first and the last of some evenly spaced pixels."""
    half = (positions[1] - positions[0]) / 2 if len(positions) > 1 else 0.5
    return positions[0] - half, positions[-1] + half
