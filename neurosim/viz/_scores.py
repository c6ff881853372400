"""Plots of contour scores and of comparisons."""

import textwrap
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from neurosim.numerics._arrays import Array
from neurosim.viz._canvas import Canvas

# They stay distinct under the common kinds of colour blindness.
OVERLAY = {"misses": (0.0, 0.45, 0.85), "false_alarms": (0.9, 0.45, 0.0), "hits": (0.0, 0.0, 0.0)}


def plot_precision_recall(canvas: Canvas, results: xr.Dataset | Mapping[str, xr.Dataset]) -> None:
    """Draw each detector's curve over lines of equal F, with a dot at its ODS."""
    named = {"": results} if isinstance(results, xr.Dataset) else results
    if len({each.attrs.get("tolerance") for each in named.values()}) > 1:
        raise ValueError("scores under different tolerances cannot share a plot")
    (axes,) = canvas.panels(1, (4.8, 4.6))
    steps = np.linspace(0.01, 1, 100)
    recall, precision = np.meshgrid(steps, steps)
    f = 2 * recall * precision / (recall + precision)
    axes.contour(
        recall, precision, f, np.arange(1, 10) / 10, colors="0.88", linewidths=0.7, zorder=0
    )
    for name, result in sorted(named.items(), key=lambda pair: -float(pair[1]["ods"])):
        label = f"ODS {float(result['ods']):.3f}  {name}"
        (line,) = axes.plot(result["recall"], result["precision"], label=label)
        axes.plot(result["ods_recall"], result["ods_precision"], "o", color=line.get_color())
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="recall", ylabel="precision", aspect=1)
    axes.legend(loc="lower left")


def overlay(result: xr.Dataset) -> Array:
    """Return a (y, x, RGB) picture of hits in black, misses in blue and false alarms in orange."""
    picture = np.ones((*result["hits"].shape, 3))
    for name, colour in OVERLAY.items():
        picture[result[name].values] = colour
    return picture


def plot_overlay(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw hits, misses and false alarms."""
    height, width = result["hits"].shape
    (axes,) = canvas.panels(1, (6, min(6 * height / width, 9) + 0.6))
    axes.imshow(overlay(result))
    scores = (f"{name} {float(result[name]):.2f}" for name in ("precision", "recall"))
    axes.set(xticks=[], yticks=[], title=", ".join(scores))
    key = [Patch(color=colour, label=name.replace("_", " ")) for name, colour in OVERLAY.items()]
    canvas.key(key, 3)


def plot_comparison(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw a box plot of the improvement with its mean, and the scores with and without."""
    box, scatter = canvas.panels(2, (3.4, 3.4))
    improvement = result["improvement"].dropna("image").values
    box.axhline(0, color="0.7", linewidth=0.8)
    box.boxplot(improvement, widths=0.4)
    box.vlines(1.35, *result["interval"].values, color="C0")
    box.plot(1.35, result["mean"], "o", color="C0")
    box.set(ylabel=result["improvement"].attrs["long_name"])
    box.set_xticks([1, 1.35], [f"{len(improvement)} images", "mean and\n95% interval"])
    ours, theirs = result["score"].values
    lowest = float(np.nanmin(result["score"]))
    scatter.axline((lowest, lowest), slope=1, color="0.7", linewidth=0.8)
    scatter.plot(theirs, ours, ".")
    scatter.set(xlabel="without", ylabel="with", title=result["score"].attrs["long_name"])
    claim = textwrap.fill(result.attrs.get("hypothesis", "the scores are higher"), 65)
    canvas.title(
        f"Hypothesis: {claim}\nVerdict: {result['verdict'].item()} (p = {float(result['p']):.2g})"
    )
