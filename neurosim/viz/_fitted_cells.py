"""Plots of a cell that was fitted to a neuron."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from neurosim.fitting import Fit, Fits
from neurosim.viz._canvas import Canvas
from neurosim.viz._maps import draw_lagged, draw_map, limits, strongest
from neurosim.viz._style import axis_label, legend

_SHOWN = 300  # frames
_COLUMNS = 4
_MOST_NAMED = 30  # neurons along an axis


def is_readout(found: Fit | Fits) -> bool:
    """Say whether every fit is a readout of a population, which has a spatial pool."""
    fits = [found] if isinstance(found, Fit) else found.values()
    # The coordinates include the stimulus's own labels, which may have any name.
    return all("pool" in each.results.data_vars for each in fits)


def plot_fit(canvas: Canvas, results: xr.Dataset) -> None:
    """Draw the data beside the prediction, then the filters, time courses and nonlinearity."""
    filters = list(results["weights"]) if "weights" in results.data_vars else []
    courses = results.data_vars.get("time_course")
    if courses is None and filters and results.sizes["lag"] > 1 and min(filters[0].shape[1:]) > 1:
        courses = _leading_courses(results["weights"])
    is_placed = "share" in results.data_vars and bool(results["share"].notnull().all())
    count = len(filters) + 1  # the last panel is the nonlinearity
    if is_placed:
        count += 2  # the pool and the shares
    if courses is not None:
        count += 1
    columns = min(max(count, 2), _COLUMNS)
    rows = 1 + math.ceil(count / columns)
    canvas.resize(max(3.2 * columns, 8), 2.5 * rows)
    grid = canvas.grid(rows, columns)
    _draw_prediction(canvas.figure.add_subplot(grid[0, :]), results)
    *others, last = (canvas.figure.add_subplot(grid[columns + number]) for number in range(count))
    for axes, weights in zip(others, filters, strict=False):
        _draw_filter(axes, weights)
    if is_placed:
        pool = results["pool"].squeeze(drop=True)
        if pool.ndim == 2:
            draw_map(others[0], pool)
        else:
            draw_lagged(others[0], pool, pool)
        others[0].set_title("pool")
        _draw_shares(others[1], results["share"])
    if courses is not None:
        _draw_courses(others[-1], courses)
    (dots,) = last.plot(results["drive"], results["observed"], "o", color="0.45", markersize=3)
    (line,) = last.plot(results["drive"], results["nonlinearity"], "C3")
    last.set(xlabel=axis_label(results["drive"]), ylabel=axis_label(results["observed"]))
    last.set_title("nonlinearity")
    legend(last, [(dots, "recorded"), (line, "model")])


def plot_scores(canvas: Canvas, fits: Fits) -> None:
    """Draw each fit's held-out scores with their standard errors, and a readout's fields."""
    scores = fits.scores
    names = [name for name in ("correlation", "bits_per_spike") if scores[name].notnull().any()]
    shows_readout = "model" not in scores.dims and is_readout(fits)
    if not names and not shows_readout:
        raise ValueError("these fits have no scores, since no frames were held out; plot one fit")
    dim = scores["correlation"].dims[0]
    if shows_readout:  # one score, then the pools and the shares
        names = names[:1]
        panels = canvas.panels(len(names) + 2, (4.2, 3.2))
    else:
        width = min(max(3.6, 0.3 * scores.sizes[dim]), 7)
        panels = canvas.panels(len(names), (width, 3.0))
    for axes, name in zip(panels, names, strict=False):
        _draw_scores(axes, scores, name)
    if shows_readout:
        _draw_fields(panels[-2], fits)
        _draw_shares(panels[-1], fits.results["share"])


def _draw_scores(axes: Axes, scores: xr.Dataset, name: str) -> None:
    dim = scores[name].dims[0]
    are_many = scores.sizes[dim] > _MOST_NAMED
    if are_many:
        first = scores[name].values.reshape(scores.sizes[dim], -1)[:, 0]
        scores = scores.isel({dim: np.argsort(first)})
    values, errors, ceilings = (
        scores[each].values.reshape(scores.sizes[dim], -1).T
        for each in (name, f"{name}_error", "noise_ceiling")
    )
    places = np.arange(values.shape[1])
    marks = []
    look = {"markersize": 2, "elinewidth": 0.4} if are_many else {"markersize": 4}
    for number, (each, error) in enumerate(zip(values, errors, strict=True)):
        beside = 0.4 * ((number + 0.5) / len(values) - 0.5)
        marks.append(axes.errorbar(places + beside, each, error, fmt="o", **look))
    entries: list[tuple[Any, str]] = []
    if scores[name].ndim > 1:
        entries += zip(marks, map(str, scores["model"].values), strict=True)
    if name == "correlation" and np.isfinite(ceilings).any():
        entries.append((axes.plot(places, ceilings[0], "_", color="0.4")[0], "noise ceiling"))
    if not are_many:
        axes.set_xticks(places, map(str, scores[dim].values), rotation=45, ha="right")
    axes.set_xlabel(f"{dim}, in order of the score" if are_many else str(dim))
    axes.set(ylabel=f"{scores[name].attrs['long_name']}, held out", xlim=(-0.5, len(places) - 0.5))
    if entries:
        legend(axes, entries)


def _draw_fields(axes: Axes, fits: Fits) -> None:
    """Draw a circle of one σ about each neuron's place."""
    pool = next(iter(fits.values())).results["pool"]
    (left, right), (top, bottom) = (limits(pool[dim].values) for dim in "xy")
    pixel = abs(right - left) / pool.sizes["x"]
    for x, y, size in fits.parameters["estimate"].sel(parameter=["x", "y", "size"]).values:
        axes.add_patch(Circle((x, y), size * pixel, fill=False, color="C0", alpha=0.5, lw=0.7))
    axes.set(xlim=(left, right), ylim=(bottom, top), title="pools")
    axes.set(xlabel=axis_label(pool["x"]), ylabel=axis_label(pool["y"]))
    if min(pool.shape) > 1:
        axes.set_aspect("equal")


def _draw_shares(axes: Axes, shares: xr.DataArray) -> None:
    """Draw the mean share of each kind of cell, and a dot for each of several neurons."""
    places = np.arange(shares.sizes["kind"])
    values = shares.values.reshape(-1, shares.sizes["kind"])
    values = values[np.isfinite(values).all(1)]
    if len(values):
        axes.barh(places, values.mean(0), color="0.8")
    if len(values) > 1:
        beside = np.linspace(-0.3, 0.3, len(values))[:, None]
        axes.plot(values.ravel(), (places + beside).ravel(), ".", markersize=2)
    axes.set_yticks(places, shares["kind"].values)
    axes.set(
        xlabel=shares.attrs["long_name"], ylim=(len(places) - 0.5, -0.5), title="kinds of cell"
    )


def _draw_prediction(axes: Axes, results: xr.Dataset) -> None:
    held = results["held_out"].values.ravel().astype(bool)
    response, predicted = (results[name].values.ravel() for name in ("response", "predicted"))
    recorded: Artist
    chosen = np.flatnonzero(held if held.any() else ~held)
    if "time" in results["response"].dims:
        blocks = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
        chosen = blocks[len(blocks) // 2][:_SHOWN]
        places = chosen * results.attrs["duration"]
        label = "time since the first frame (s)"
        floor = 0 if results.attrs["noise"] == "poisson" else response[chosen].min()
        recorded = axes.fill_between(
            places, floor, response[chosen], step="mid", color="0.75", lw=0
        )
    else:
        chosen = chosen[np.argsort(predicted[chosen])][:: math.ceil(len(chosen) / _SHOWN)]
        places = np.arange(len(chosen))
        label = "images, in order of the prediction"
        recorded = axes.scatter(places, response[chosen], 9, "0.6")
    (line,) = axes.plot(places, predicted[chosen], "C3", linewidth=1)
    score = f"held out: r = {float(results['correlation']):.2f}" if held.any() else "none held out"
    axes.set(xlabel=label, ylabel=axis_label(results["response"]), xmargin=0.005)
    axes.set_title(f"{results.attrs['model'][:70]}; {score}", loc="left")
    entries = [(recorded, "recorded"), (line, "predicted")]
    legend(axes, entries, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))


def _draw_filter(axes: Axes, weights: xr.DataArray) -> None:
    """Draw the strongest lag; or for a line of pixels, every lag."""
    name = weights["filter"].item()
    line = weights.squeeze(drop=True)
    if line.ndim == 1 or (line.ndim == 2 and "lag" in line.dims):
        draw_lagged(axes, line, line)
        axes.set_title(name)
    else:
        best = weights.isel(lag=strongest(weights, "lag"))
        draw_map(axes, best)
        if len(weights) > 1:
            name += f", at {1000 * float(best['lag']):.0f} ms"
        axes.set_title(name)


def _leading_courses(weights: xr.DataArray) -> xr.DataArray:
    """Return the time course of each filter's strongest pixel."""
    flat = weights.values.reshape(*weights.shape[:2], -1)
    courses = [each[:, (each**2).sum(0).argmax()] for each in flat]
    return xr.DataArray(courses, {"part": weights["filter"].values, "lag": weights["lag"]})


def _draw_courses(axes: Axes, courses: xr.DataArray) -> None:
    axes.axhline(0, color="0.8", linewidth=0.8)
    # A centre and its surround share units, and so do even and odd; the rest have their own.
    shared = courses["part"].isin(["centre", "surround", "even", "odd"])
    peaks = abs(courses).max("lag")
    scaled = courses / peaks.where(~shared, peaks.where(shared).max()).clip(1e-30)
    lines = [(axes.plot(each["lag"], each)[0], each["part"].item()) for each in scaled]
    axes.set(xlabel=axis_label(courses["lag"]), ylabel="relative weight", title="time course")
    if len(lines) > 1:
        legend(axes, lines)
