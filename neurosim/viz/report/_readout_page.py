"""The part of a fit's report that shows readouts: one table, and a small card for each neuron."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from neurosim.fitting import Fit
from neurosim.fitting._portraits import portraits
from neurosim.plumbing._digits import with_error
from neurosim.viz._style import short
from neurosim.viz.report._charts import Chart, Line, as_picture, blank_line, line_chart, with_units

_COLOUR = "#0b66a8"
_PLACE = ("x", "y", "size")
#: Tuning that is shallower than this share of the best response gives no preferred value.
_LEAST_DEPTH = 0.2
_LEAST_SELECTIVITY = 0.1  # 1 − circular variance, which is the usual bound on a tuned neuron
_MOST_KINDS = 8  # that get a bar, and a column each


def readout_content(models: Mapping[str, Mapping[str, Fit]]) -> dict[str, Any]:
    """Return what ``readouts.html`` shows of each model's fits, by the names of the neurons."""
    rows, reasons = [], set()
    for model, fits in models.items():
        placed = {name: fit for name, fit in fits.items() if fit.results["share"].notnull().all()}
        drawn = {}
        if any(_source(fit).total_memory for fit in placed.values()):
            reasons.add("Fields and tuning are not drawn for a population that has a memory.")
        elif placed:
            found = portraits(list(placed.values()))
            drawn = {name: found.isel(neuron=number) for number, name in enumerate(placed)}
            if "no_image" in found.attrs:
                reasons.add(f"There is no most exciting image: {found.attrs['no_image']}.")
        for name, fit in fits.items():
            rows.append({"name": name, "model": model} | _row(fit, drawn.get(name)))
    headings: list[str] = []
    for row in rows:
        headings += row["cells"]
    return {
        "rows": rows,
        "columns": list(dict.fromkeys(headings)),
        "reasons": sorted(reasons),
        "several": len(models) > 1,
    }


def _row(fit: Fit, portrait: xr.Dataset | None) -> dict[str, Any]:
    cells = _scores_and_place(fit.results)
    charts = _time_course(fit)
    pictures, shares = [], []
    if portrait is not None:
        cells |= _preferences(portrait)
        pictures = _pictures(fit, portrait)
        charts = _tuning(portrait) + charts
    by_kind = fit.results["share"].to_series().dropna()
    largest = by_kind.nlargest(_MOST_KINDS).reindex(by_kind.index).dropna()  # in their own order
    for kind, share in largest.items():
        text = f"{round(100 * share)}%"
        shares.append((kind, text, round(100 * min(max(share, 0), 1))))
        if len(by_kind) <= _MOST_KINDS:
            cells[f"{kind} share"] = _table_cell(share, text)
    return {
        "cells": cells,
        "pictures": pictures,
        "charts": charts,
        "shares": shares,
        "notes": _notes(fit),
    }


def _source(fit: Fit) -> Any:
    """Return the population that a fit reads."""
    cell = fit.cell
    while "population" not in cell.parameters:
        cell = cell.parameters["source"]
    return cell.parameters["population"]


def _table_cell(value: float, text: str | None = None) -> tuple[str, str]:
    """Return the text of a table's cell, and the number to sort it by."""
    return ("", "") if math.isnan(value) else (text or f"{value:.3g}", f"{value:.9g}")


def _scores_and_place(results: xr.Dataset) -> dict[str, tuple[str, str]]:
    cells = {}
    for name in ("correlation", "noise_ceiling", "bits_per_spike"):
        value = float(results[name])
        if not math.isnan(value):
            shown, error = with_error(value, float(results[f"{name}_error"]))
            text = shown if error == "nan" else f"{shown} ± {error}"
            cells[name.replace("_", " ")] = _table_cell(value, text)
    for name in _PLACE:
        row = results["estimate"].sel(parameter=name)
        cells[with_units(name, row["units"].item())] = _table_cell(
            float(row), short(round(float(row), 2))
        )
    return cells


def _notes(fit: Fit) -> list[str]:
    """Return what went wrong, without the advice, which hundreds of cards need not repeat."""
    return [note.partition(";")[0] for note in fit.results.attrs["notes"].splitlines()]


def _preferences(own: xr.Dataset) -> dict[str, tuple[str, str]]:
    cells = {}
    for name, curve in _curves(own).items():
        evoked = curve.values - float(min(own["blank"], curve.min()))
        is_tuned = np.ptp(evoked) > _LEAST_DEPTH * evoked.max() and curve.max() > own["blank"]
        if name == "orientation":  # a ragged curve is deep too, but has no one peak
            resultant = abs(evoked @ np.exp(2j * np.radians(curve[name].values)))
            is_tuned &= resultant > _LEAST_SELECTIVITY * evoked.sum()
        best = float(curve.idxmax()) if is_tuned else math.nan
        cells[with_units(f"best {name}", curve[name].attrs["units"])] = _table_cell(best)
    return cells


def _curves(own: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the tuning along each dim, through the best grating."""
    tuning = own["tuning"]
    orientation, frequency = np.unravel_index(tuning.values.argmax(), tuning.shape)
    curves = {"orientation": tuning[:, frequency], "frequency": tuning[orientation]}
    return {name: curve for name, curve in curves.items() if curve.size > 1}


def _tuning(own: xr.Dataset) -> list[tuple[str, Chart]]:
    charts = []
    for name, curve in _curves(own).items():
        x, y = curve[name].values, curve.values
        if name == "orientation":  # which wraps round
            x, y = np.append(x, 180), np.append(y, y[0])
        level = blank_line(x, float(own["blank"]))
        labels = with_units(name, curve[name].attrs["units"]), curve.attrs["units"]
        chart = line_chart(
            [level, Line(x, y, _COLOUR, is_marked=False)], labels, name == "frequency"
        )
        charts.append((f"Predicted {name} tuning", chart))
    return charts


def _time_course(fit: Fit) -> list[tuple[str, Chart]]:
    if "time_course" not in fit.results.data_vars:
        return []
    course = fit.results["time_course"][0]
    curve = Line(course["lag"].values, course.values, _COLOUR, is_marked=False)
    return [("Time course", line_chart([curve], ("lag (s)", "relative weight")))]


def _pictures(fit: Fit, own: xr.Dataset) -> list[tuple[str, str]]:
    """Return titled pictures of the whole stimulus. Both kinds of spot share one scale."""
    light, dark = own["spots"] / (float(abs(own["spots"]).max()) or 1)
    signed = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    pool = fit.results["pool"]
    pictures = [
        ("Pool", as_picture(pool, {"cmap": "Greys", "vmin": 0, "vmax": float(pool.max())})),
        ("Light spots", as_picture(light, signed)),
        ("Dark spots", as_picture(dark, signed)),
    ]
    if "image" in own and own["image"].notnull().all():
        grey = {"cmap": "gray", "vmin": 0, "vmax": 1}
        pictures.append(("Most exciting image", as_picture(own["image"], grey)))
    return pictures
