"""Plots of spike-triggered covariance (STC), and of fields over lag and at most one spatial dim."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from neurosim.analysis._responses import labels_cells
from neurosim.viz._canvas import Canvas
from neurosim.viz._maps import draw_lagged, draw_map, outline, strongest
from neurosim.viz._style import axis_label, short, slices

_PANEL = (2.4, 2.3)  # inches
_BY_COMPONENT = ("filters", "eigenvalue", "exceeds_null")


def plot_covariance(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw a row for each cell: the spectrum within the band of chance, then the filters.

    A filter over lag, y and x is drawn at its strongest lag, with a row below for its course in
    time along its strongest row of pixels. One that chance could give is faded.
    """
    if "component" not in result.dims:
        result = result.assign(
            {n: result[n].expand_dims("component") for n in result if n in _BY_COMPONENT}
        )
    filters = result["filters"]
    count = result.sizes["component"]
    cell_dims = [dim for dim in result["eigenvalue"].dims if dim != "component"]
    members = list(slices(filters, cell_dims))
    rows = 2 if {"lag", "y", "x"} <= set(filters.dims) else 1
    drawn = canvas.panels(len(members) * rows * (count + 1), _PANEL, count + 1)
    grid = np.array(drawn, object).reshape(len(members), rows, count + 1)
    for (where, title), own in zip(members, grid, strict=True):
        cell = result[where]
        own[0, 0].plot(cell["spectrum"], ".", markersize=3)
        own[0, 0].set(xlabel="rank", ylabel="eigenvalue", title=title)
        if "null_bounds" in cell and cell["null_bounds"].notnull().all():
            own[0, 0].axhspan(*cell["null_bounds"].values, color="0.88", zorder=0, label="chance")
            own[0, 0].legend(loc="upper right")
        for unused in own[1:, 0]:
            unused.remove()
        for number, column in enumerate(own.T[1:]):
            part = cell.isel(component=number)
            note = _draw_filter(list(column), part["filters"], filters)
            if not part.get("exceeds_null", True):
                note += "\nwithin chance"
                for axes in column:
                    for artist in (*axes.images, *axes.collections, *axes.lines):
                        artist.set_alpha(0.35)
            column[0].set_title(f"eigenvalue {short(part['eigenvalue'])}{note}")


def plot_lagged_field(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw receptive fields against lag, with a line around what is significant."""
    field = result["receptive_field"]
    last = [dim for dim in field.dims[field.dims.index("lag") :] if not labels_cells(dim)][:2]
    parts = list(slices(field, [dim for dim in field.dims if dim not in last]))
    for axes, (where, title) in zip(canvas.panels(len(parts)), parts, strict=True):
        draw_lagged(axes, field[where], field)
        axes.set_title(title)
        if len(last) == 2:
            canvas.colorbar(axes.collections[0], ax=axes, label=axis_label(field))
            outline(axes, result["significant"][where].transpose(*last))


def _draw_filter(column: list[Axes], values: xr.DataArray, scale: xr.DataArray) -> str:
    """Draw one filter, and return what its title should add."""
    if "lag" not in values.dims and {"y", "x"} <= set(values.dims):
        draw_map(column[0], values, scale)
    elif len(column) == 1:
        draw_lagged(column[0], values, scale)
    else:
        frame = values.isel(lag=strongest(values, "lag"))
        draw_map(column[0], frame, scale)
        row = values.isel(y=strongest(values, "y"))
        draw_lagged(column[1], row, scale)
        column[1].set_title(f"at y = {short(row['y'])}")
        return f"\nat {short(frame['lag'])} s"
    return ""
