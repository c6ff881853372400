"""The report on characterized models: one HTML page that needs no other file."""

import base64
import io
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from matplotlib.figure import Figure

from neurosim.analysis._macaque import HISTOGRAMS, Histogram
from neurosim.io._atomic import write_text
from neurosim.io._shown_text import printable
from neurosim.plumbing._progress import progress
from neurosim.protocols.battery._battery import named_cells
from neurosim.protocols.rig._subject import Model
from neurosim.viz._plot import plot
from neurosim.viz._style import (
    axis_label,
    keep_text_literal,
    legend,
    make_logarithmic,
    panels,
    style,
)

#: The title and caption of each recording that is shown.
_FIGURES = {
    "receptive_field": (
        "Receptive field",
        "Reverse correlation with binary noise. Significant checks are outlined.",
    ),
    "preferred": ("Preferred grating", "The sine grating that drives the cell best."),
    "edge_orientation": ("Orientation: edges", "One curve for each contrast."),
    "grating_orientation": (
        "Orientation: gratings",
        "Mean rectified response to a drifting grating.",
    ),
    "spatial_frequency": ("Spatial frequency", "Mean rectified response to a drifting grating."),
    "orientation_by_frequency": (
        "Orientation × frequency",
        "Mean rectified response to a drifting grating.",
    ),
    "drifting_grating": ("Phase", "One cycle of the preferred grating."),
    "contrast_response": ("Contrast", "The preferred grating, standing still."),
    "bar_position": ("Position", "A light and a dark bar, moved across the receptive field."),
    "bar_length": ("Length", "The preferred bar, lengthened."),
    "patch_size": ("Size", "A patch of the preferred grating, drifting."),
    "dot_size": ("Dot size", "The preferred lattice of dots."),
    "cross_orientation": (
        "Cross-orientation mask",
        "A second edge over one of contrast 0.5.",
    ),
    "surround": (
        "Surround grating",
        "A drifting ring of equal contrast around the summation field. Dotted: no ring.",
    ),
    "texture": ("Texture of bars", "The preferred bar among others. Dotted: the bar alone."),
}


def write_report(
    results: xr.DataTree,
    path: str | os.PathLike[str],
    models: Model | Mapping[str, Model] | None = None,
) -> None:
    """Write the result of `~neurosim.protocols.characterize` as one self-contained HTML page.

    Parameters
    ----------
    results : xarray.DataTree
    path : path
    models : optional
        What was characterized, which adds the wiring diagrams.
    """
    if not isinstance(results, xr.DataTree) or results.attrs.get("protocol") != "characterize":
        raise TypeError("write_report takes the result of protocols.characterize")
    summary = results.to_dataset()
    names = summary["model"].values.tolist()
    cells = {} if models is None else named_cells(models)
    figures = [
        {
            "title": title,
            "caption": caption,
            "images": [
                embedded(plot, results[f"recordings/{name}/{key}"].to_dataset(False))
                for name in names
            ],
        }
        for key, (title, caption) in progress(list(_FIGURES.items()), "drawing", "figure")
    ]
    macaque = [
        {
            "title": summary[name].attrs["long_name"],
            "caption": f"{sum(histogram.counts)} cells, from {histogram.credit}.",
            "image": embedded(_plot_among_cells, (summary[name], histogram)),
        }
        for name, histogram in HISTOGRAMS.items()
        if name in summary
    ]
    write_page(
        Path(path),
        "report.html",
        names=names,
        cells=summary["cell"].values.tolist(),
        phenomena=_phenomena(summary),
        measures=_measures(summary),
        figures=figures,
        macaque=macaque,
        wiring={name: embedded(plot, cell) for name, cell in cells.items()},
        frames=[results[f"recordings/{name}/receptive_field"].attrs["frames"] for name in names],
        settings=summary.attrs,
    )


def write_page(path: Path, template: str, **contents: Any) -> None:
    """Fill in one of the templates, and write it."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("neurosim.viz"), autoescape=True)
    write_text(path, printable(environment.get_template(template).render(**contents)))


def _phenomena(summary: xr.Dataset) -> list[dict[str, Any]]:
    rows = (summary.sel(phenomenon=name) for name in summary["phenomenon"].values)
    return [
        {
            "name": row["phenomenon"].item(),
            "criterion": row["criterion"].item(),
            "cells": list(
                zip(row["verdict"].values, map(_number, row["evidence"].values), strict=True)
            ),
        }
        for row in rows
    ]


def _measures(summary: xr.Dataset) -> list[dict[str, Any]]:
    return [
        {
            "name": axis_label(summary[name]),
            "cells": list(
                zip(
                    map(_number, summary[name].values),
                    summary["undefined_because"].sel(measure=name).values,
                    strict=True,
                )
            ),
        }
        for name in summary["measure"].values
    ]


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{round(value, 3) + 0:.3g}"


def _plot_among_cells(data: tuple[xr.DataArray, Histogram], figure: Figure) -> None:
    measure, histogram = data
    (axes,) = panels(figure, 1, (3.6, 2.4))
    axes.stairs(histogram.counts, histogram.edges, fill=True, color="0.82")
    entries = []
    for number, (name, value) in enumerate(
        zip(measure["model"].values, measure.values, strict=True)
    ):
        known = not math.isnan(value)
        place = f"above {histogram.percentile(value):.0f}% of cells" if known else "undefined"
        look: dict[str, Any] = {
            "color": f"C{number}",
            "linestyle": ("-", "--", ":")[number % 3],
            "linewidth": 1.8,
        }
        line = axes.axvline(value, ymax=1 / (1.1 + 0.16 * measure.size), **look)
        entries.append((line, f"{name}: {place}"))
    if histogram.logarithmic:
        make_logarithmic(axes)
    axes.set(
        xlabel=axis_label(measure),
        ylabel="cells",
        ylim=(0, max(histogram.counts) * (1.15 + 0.16 * measure.size)),
    )
    legend(axes, entries, loc="upper left", borderaxespad=0)


def embedded(draw: Callable[[Any, Figure], Any], thing: Any) -> str:
    """Draw a figure, and return it as the address of an inline image."""
    picture = io.BytesIO()
    with style():
        figure = Figure(layout="constrained")
        draw(thing, figure)
        keep_text_literal(figure)
        figure.savefig(picture, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
