"""Choosing the plot that suits a result or a model."""

import itertools
from collections.abc import Callable
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from neurosim.analysis.fits._fine_curves import finely_sampled, trusted_curves
from neurosim.core import Cell, Network, Population, Recording
from neurosim.fitting import Fit, Fits
from neurosim.plumbing._rules import brief
from neurosim.viz import _covariance, _curves, _maps, _movies, _populations, _scores, _spikes
from neurosim.viz._canvas import Canvas
from neurosim.viz._fitted_cells import plot_fit, plot_scores
from neurosim.viz._macaque import plot_similarity
from neurosim.viz._recorded_units import suits_panels
from neurosim.viz._style import MOST_PANELS, keep_text_literal, style
from neurosim.viz._thresholds import plot_thresholds
from neurosim.viz._weights import plot_weights
from neurosim.viz._wiring import plot_wiring


def plot(thing: Any, figure: Figure | SubFigure | Axes | None = None) -> Figure:
    """Draw a result, a fit, a stimulus, maps of responses, spike times, or the wiring of a model.

    What was recorded with a ``ppd`` is drawn in degrees. Recorded units get a small panel each,
    which is polar for directions. Many neurons of a model are drawn as a heat map, one value for
    each as a histogram, and their maps or fields as a mosaic.

    Parameters
    ----------
    thing : Dataset, DataArray, Recording, Fit, Fits, Cell, Population or Network
        A dict of name to the result of `~neurosim.contours.evaluate` gives one plot of them all.
    figure : matplotlib Figure, SubFigure or Axes, optional
        Where to draw; by default a new figure from pyplot. An empty Figure is resized. A SubFigure
        or an Axes leaves the rest of its figure as it is, and an Axes is divided if the plot has
        several panels.

    Returns
    -------
    matplotlib.figure.Figure
        The whole figure.

    See Also
    --------
    neurosim.viz.write_report : A whole HTML page on characterized or fitted models.

    Examples
    --------
    >>> figure = ns.plot(ns.protocols.orientation_tuning(ns.CORFCell()))
    >>> figure.axes[0].get_xlabel()
    'orientation (deg)'
    >>> import matplotlib.pyplot as plt
    >>> figure, (left, right) = plt.subplots(1, 2)
    >>> ns.plot(ns.protocols.orientation_tuning(ns.CORFCell()), right) is figure
    True
    """
    if isinstance(thing, Cell | Population):
        thing = Network(response=thing)
    thing = thing.results if isinstance(thing, Fit) else thing
    draw = _choose_plot(thing)
    with style():
        if figure is None:
            import matplotlib.pyplot as plt

            figure = plt.figure()
        canvas = Canvas(figure)
        draw(canvas, _in_degrees(thing))
        for drawn in canvas.axes if canvas.given else [canvas.figure]:
            keep_text_literal(drawn)
    return canvas.root


def _in_degrees(thing: Any) -> Any:
    """Label each dim in degrees of visual angle, if it has that coordinate too."""
    if isinstance(thing, Recording):
        return Recording({name: _in_degrees(maps) for name, maps in thing.items()})
    if isinstance(thing, xr.DataArray | xr.Dataset):
        for dim, suffix in itertools.product(thing.dims, ("_deg", "_cpd")):
            degrees = thing.coords.get(f"{dim}{suffix}")
            if degrees is not None and degrees.dims == (dim,):
                thing = thing.assign_coords({dim: (dim, degrees.values, degrees.attrs)})
    return thing


def _choose_plot(thing: Any) -> Callable[[Canvas, Any], Any]:
    if isinstance(thing, Network):
        return plot_wiring
    if isinstance(thing, Fits):
        return plot_scores
    if isinstance(thing, Recording):
        return _maps.plot_recording
    if (
        isinstance(thing, dict)
        and thing
        and all("ods" in getattr(r, "data_vars", ()) for r in thing.values())
    ):
        return _scores.plot_precision_recall
    if isinstance(thing, xr.DataArray):
        if "spike" in thing.dims:
            return _spikes.plot_raster
        if {"dy", "dx"} <= set(thing.dims):
            return plot_weights
        if {"time", "y", "x"} <= set(thing.dims) and thing.sizes["time"] > 1:
            return _movies.plot_movie
        return _maps.plot_maps if {"y", "x"} <= set(thing.dims) else _curves.plot_curves
    if isinstance(thing, xr.Dataset):
        is_field = "receptive_field" in thing and "filters" not in thing
        if is_field and _is_many_fields(thing["receptive_field"]):
            return _populations.plot_fields
        if is_field and "lag" in thing["receptive_field"].dims:
            is_map = {"y", "x"} <= set(thing.dims)
            return _movies.plot_space_time_field if is_map else _covariance.plot_lagged_field
        for variable, draw in _BY_VARIABLE.items():
            if variable in thing.data_vars:
                return draw
        raise ValueError(
            f"there is no ready plot of {', '.join(map(str, thing))}; plot one of them"
        )
    advice = ""
    if isinstance(thing, xr.DataTree):
        advice = "; for the result of characterize, use viz.write_report"
    raise TypeError(f"plot takes a labelled result or a model (got {brief(thing)}){advice}")


def _is_many_fields(fields: xr.DataArray) -> bool:
    most = _movies.MOST_ROWS if "lag" in fields.dims else MOST_PANELS
    return {"y", "x"} <= set(fields.dims) and _populations.neuron_count(fields) > most


def _plot_fitted_function(canvas: Canvas, fit: xr.Dataset) -> None:
    if {"y", "x"} <= set(fit.dims):
        _maps.plot_fitted_maps(canvas, fit)
    elif "fit" in fit.dims:
        labels = []
        for name, weight in zip(fit["fit"].values, fit["weight"], strict=True):
            labels.append(f"{name}\nweight {float(weight.mean()):.2f}")
        fit = fit.assign_coords(fit=labels)
        _curves.plot_curves(
            canvas, fit["response"].broadcast_like(fit["fitted"]), fitted=fit["fitted"]
        )
    else:
        if suits_panels(fit["response"]):
            fitted = trusted_curves(fit)
        elif _populations.has_many_neurons(fit["response"]):
            fitted = fit["fitted"]
        else:
            fitted = finely_sampled(fit)
        _curves.plot_curves(canvas, fit["response"], fit.get("standard_error"), fitted)


def _plot_mean_score(canvas: Canvas, result: xr.Dataset) -> None:
    _curves.plot_curves(canvas, result["mean_score"])


def _plot_luminance(canvas: Canvas, result: xr.Dataset) -> None:
    _maps.plot_maps(canvas, result["luminance"])


def _plot_response(canvas: Canvas, result: xr.Dataset) -> None:
    error, blank = result.get("standard_error"), result.get("blank")
    _curves.plot_curves(canvas, result["response"], error, blank=blank)


#: The plot of a Dataset is that of the first of these variables that it has.
_BY_VARIABLE: dict[str, Callable[[Canvas, Any], Any]] = {
    "ods": _scores.plot_precision_recall,
    "held_out": plot_fit,
    "macaque_count": plot_similarity,
    "hits": _scores.plot_overlay,
    "improvement": _scores.plot_comparison,
    "mean_score": _plot_mean_score,
    "threshold": plot_thresholds,
    "confusion": _curves.plot_decoding,
    "snr": _maps.plot_noise_masking,
    "filters": _covariance.plot_covariance,
    "receptive_field": _maps.plot_receptive_field,
    "fitted": _plot_fitted_function,
    "test_alone": _curves.plot_masking,
    "luminance": _plot_luminance,
    "response": _plot_response,
}
