"""Plots of thresholds, and of the psychometric function of one target."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import ndtr

from neurosim.viz._canvas import Canvas
from neurosim.viz._curves import plot_curves
from neurosim.viz._style import PANEL, axis_label, make_logarithmic, short

_NAME_HEIGHT = 0.15  # inches


def plot_thresholds(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw thresholds against what was swept, or for one target, its psychometric function."""
    result = result.squeeze([dim for dim in result["threshold"].dims if result.sizes[dim] == 1])
    thresholds = result["threshold"]
    if not thresholds.ndim and "proportion_correct" in result:
        _plot_psychometric_function(canvas, result)
        return
    if thresholds.ndim and thresholds.isnull().all():
        raise ValueError(f"there is no threshold to plot: {result['reason'].values.flat[0]}")
    if thresholds.ndim == 1 and thresholds[thresholds.dims[0]].dtype.kind in "OU":
        _plot_named_targets(canvas, result)
        return
    for axes in plot_curves(canvas, thresholds, result.get("standard_error")):
        if axes.lines:  # and not a heat map
            make_logarithmic(axes, "y", _ticks_per_decade(thresholds))
            _spread_out_contrasts(axes)


def _spread_out_contrasts(axes: Axes) -> None:
    """Give a dipper function a logarithmic axis of mask contrast, with a place for 0."""
    x = np.unique(axes.lines[0].get_xdata())
    if x.dtype.kind in "iuf" and len(x) > 3 and x[0] == 0 and x[-1] > 20 * x[1]:
        axes.set_xscale("symlog", linthresh=x[1], linscale=0.5)
        ticks = x[:: 1 + len(x) // 7]
        axes.set_xticks(ticks, [short(each) for each in ticks])
        axes.autoscale(axis="x")


def _plot_psychometric_function(canvas: Canvas, result: xr.Dataset) -> None:
    (axes,) = canvas.panels(1)
    curve = result.sortby("multiple")
    axes.plot(curve["multiple"], curve["proportion_correct"], "o-", markersize=3)
    axes.set(xlabel=axis_label(curve["multiple"]), ylabel="proportion correct")
    axes.locator_params("x", nbins=4)
    axes.set(xlim=(0, None), ylim=(0.48, 1.02))
    if "criterion" in result.attrs:
        # The proportion correct in a two-alternative forced choice, at the criterion's d′.
        level = ndtr(result.attrs["criterion"] / math.sqrt(2))
        axes.axhline(level, color="0.5", linestyle=":")
    if result["threshold"].notnull():
        axes.axvline(float(result["threshold"]), color="0.5", linestyle=":")
        axes.set_title(f"threshold {short(result['threshold'])}")
    else:
        axes.set_title("no threshold")


def _plot_named_targets(canvas: Canvas, result: xr.Dataset) -> None:
    """Give each target a row, since names have no order for a curve to follow."""
    thresholds = result["threshold"]
    names = [str(each) for each in thresholds[thresholds.dims[0]].values]
    (axes,) = canvas.panels(1, (PANEL[0] + 1, max(PANEL[1], 0.6 + _NAME_HEIGHT * len(names))))
    rows = range(len(names))
    axes.errorbar(thresholds, rows, xerr=result.get("standard_error"), fmt="o", markersize=3)
    axes.set_yticks(rows, names)
    axes.set(xlabel=axis_label(thresholds), ylim=(len(names) - 0.5, -0.5))
    axes.grid(axis="y", color="0.92")
    make_logarithmic(axes, "x", _ticks_per_decade(thresholds))


def _ticks_per_decade(thresholds: xr.DataArray) -> tuple[float, ...]:
    """Return the digits to label, so that a narrow range still has some ticks."""
    return (1, 3) if thresholds.max() > 10 * thresholds.min() else (1, 1.5, 2, 3, 5, 7)
