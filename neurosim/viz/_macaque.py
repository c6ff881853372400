"""A population's histograms over those of macaque V1."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from neurosim.viz._canvas import Canvas
from neurosim.viz._style import make_logarithmic

_COLUMNS = 5


def plot_similarity(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw each pair of histograms, under the score and that of a flat histogram."""
    result = result if "property" in result.dims else result.expand_dims("property")
    count = result.sizes["property"]
    grid = canvas.panels(count, (2.4, 2.1), columns=_COLUMNS)
    for number, axes in enumerate(grid):
        one = result.isel(property=number, missing_dims="ignore")
        _plot_pair(axes, one)
        axes.set(ylabel="% of neurons" if number % _COLUMNS == 0 else "")
    canvas.resize(max(canvas.root.get_figwidth(), 6), canvas.root.get_figheight())
    canvas.key(grid[0].get_legend_handles_labels()[0], 2)
    score, flat = (float(result[name].mean(skipna=False)) for name in ("similarity", "flat"))
    shown = f"{score:.3f}" if np.isfinite(score) else "undefined"
    over = f" over {count} properties" if count > 1 else ""
    canvas.title(f"Similarity to macaque V1{over}: {shown}; a flat histogram scores {flat:.2f}")


def _plot_pair(axes: Axes, one: xr.Dataset) -> None:
    edges = one["edges"].dropna("edge").values
    looks: dict[str, Any] = {
        "macaque_count": {"label": "macaque", "fill": True, "color": "0.8"},
        "count": {"label": "model", "color": "C0", "linewidth": 1.5},
    }
    for name, look in looks.items():
        counts = one[name].values[: len(edges) - 1]
        axes.stairs(100 * counts / max(counts.sum(), 1), edges, **look)
    if one["logarithmic"]:
        make_logarithmic(axes)
        if edges[-1] > 300 * edges[0]:
            axes.set_xticks(10.0 ** np.arange(np.log10(edges[0]), np.log10(edges[-1]) + 0.5))
    elif len(edges) == 3:
        axes.set_xticks([0.25, 0.75], ["no", "yes"])
    unit, similarity = one["unit"].item(), float(one["similarity"])
    title = f"{similarity:.2f}" if np.isfinite(similarity) else "undefined"
    label = one["label"].item()
    axes.set(xlabel=label if unit == "1" else f"{label} ({unit})", title=title)
