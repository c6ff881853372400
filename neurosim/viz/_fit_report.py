"""The files that ``neurosim fit`` leaves: a report, the results, and the fitted cells."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim import protocols
from neurosim.core import Cell
from neurosim.fitting import Fit, Fits, compare
from neurosim.fitting._readout_fits import V1_BANK
from neurosim.fitting._result import SCORES, parameter_rows
from neurosim.io import load, save
from neurosim.io._atomic import replacing_together
from neurosim.io._overwriting import OverwriteGuard
from neurosim.plumbing._digits import to_precision, with_error
from neurosim.plumbing._parallel import all_results
from neurosim.viz._fitted_cells import is_readout
from neurosim.viz._result_folders import digest, is_report, is_result
from neurosim.viz.report._html import inline_plot, write_page
from neurosim.viz.report._readout_page import readout_content

_TUNING: dict[str, Callable[..., xr.Dataset]] = {
    "Spatial frequency": functools.partial(protocols.frequency_tuning, drift=True),
    "Orientation": functools.partial(
        protocols.orientation_tuning, stimulus="sine_grating", drift=True
    ),
    "Size": functools.partial(protocols.size_tuning, drift=True),
    "Contrast": functools.partial(protocols.contrast_tuning, drift=True),
    "Temporal frequency": protocols.temporal_frequency_tuning,
}


def check_fit_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which `write_fits` would destroy something."""
    guard, results = OverwriteGuard(inputs), folder / "results.nc"
    guard.check(results, functools.partial(is_result, "bits_per_spike"))
    guard.check(folder / "report.html", lambda *given: results.exists() and is_report(*given))
    guard.check(
        folder / "model.json", lambda path, _: load(results).attrs["model_file"] == digest(path)
    )


def write_fits(found: Fit | Fits, title: str, folder: Path, client: Any = None) -> None:
    """Write all three files, or none."""
    results = found.results.copy() if isinstance(found, Fit) else _as_tree(found)
    with replacing_together() as staged:
        saved = staged(folder / "model.json")
        save(found.cell, saved)
        results.attrs["model_file"] = digest(saved)  # by which a later run knows it as ours
        save(results, staged(folder / "results.nc"))
        write_fit_page(found, title, staged(folder / "report.html"), client)


def write_fit_page(found: Fit | Fits, title: str, path: Path, client: Any = None) -> None:
    """Write the report. A readout's neurons get a small card each, and other fits a section."""
    fits = _by_name(found)
    others = {name: each for name, each in fits.items() if not is_readout(each)}
    sections = all_results(_section, list(others.values()), client, "reporting", "fit")
    models = found.by_model() if isinstance(found, Fits) else {found.results.attrs["model"]: found}
    readouts = {name: _by_name(each) for name, each in models.items() if is_readout(each)}
    is_scored = isinstance(found, Fits) and found.scores["correlation"].notnull().any()
    settings = next(iter(fits.values())).results.attrs
    summaries = [_summary(name, each) for name, each in models.items() if isinstance(each, Fits)]
    is_tuned = any(each.results.attrs["model"] == V1_BANK for each in fits.values())
    write_page(
        path,
        "fit.html",
        title=title,
        summaries=summaries,
        comparison=comparison_rows(found),
        sections=dict(zip(others, sections, strict=True)),
        readouts=readout_content(readouts) if readouts else None,
        score_names=[name.replace("_", " ") for name in SCORES],
        overview=inline_plot(found) if is_scored else None,
        settings=settings,
        is_tuned=is_tuned,
    )


def comparison_rows(found: Fit | Fits) -> list[tuple[str, str, str]]:
    """Return each pair of models, their gain in correlation, and its confidence interval and p."""
    test = _compared(found)
    if test is None:
        return []
    rows = []
    best_first = test["mean"].to_series().sort_values().index[::-1]
    for pair in itertools.combinations(best_first, 2):
        own = test.sel(model=pair[0], versus=pair[1])
        value, low, high = to_precision(*(float(own[n]) for n in ("difference", "low", "high")))
        rows.append((" over ".join(pair), value, f"{low} to {high}, p = {own['p_value']:.2g}"))
    return rows


def _compared(found: Fit | Fits) -> xr.Dataset | None:
    if isinstance(found, Fit):
        return None
    try:
        return compare(found, confidence=next(iter(found.values())).results.attrs["confidence"])
    except ValueError:  # there is one model, or too little was held out
        return None


def _as_tree(found: Fits) -> xr.DataTree:
    """Put the scores at the root, with a group for each fit, or for each readout's neurons."""
    groups = {"/": found.scores}
    for number, (name, each) in enumerate(_by_name(found).items()):
        if not is_readout(each):
            groups[f"fits/{number}"] = each.results.assign_attrs(label=name)
    for number, (name, fits) in enumerate(found.by_model().items()):
        if is_readout(fits):
            groups[f"readouts/{number}"] = fits.results.assign_attrs(label=name)
    test = _compared(found)
    if test is not None:
        groups["comparison"] = test
    return xr.DataTree.from_dict(groups)


def _by_name(found: Fit | Fits) -> dict[str, Fit]:
    if isinstance(found, Fit):
        return {"": found}
    named = {}
    for key, fit in found.items():
        name = ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)
        named[name] = fit
    return named


def _summary(model: str, fits: Fits) -> dict[str, Any]:
    scores = fits.scores
    figures = {"neurons": f"{len(fits):,}"}
    if scores["correlation"].notnull().any():
        trusted = sum(each.results.attrs["trusted"] for each in fits.values())
        figures["trusted fits"] = f"{trusted:,}"
    for name in ("correlation", "noise_ceiling"):
        if scores[name].notnull().any():
            figures[f"mean {name.replace('_', ' ')}"] = f"{float(scores[name].mean()):.2f}"
    return {"model": model, "figures": figures}


def _section(fit: Fit) -> dict[str, Any]:
    results = fit.results
    return {
        "model": results.attrs["model"],
        "notes": results.attrs["notes"].splitlines(),
        "scores": [_score(results, name) for name in SCORES],
        "parameters": list(parameter_rows(results)),
        "figure": inline_plot(fit),
        "tuning": _tuning(fit.cell) if results.attrs["trusted"] else [],
    }


def _score(results: xr.Dataset, name: str) -> tuple[str, str]:
    """Return a score and its standard error as text, or else the reason why it is undefined."""
    value, error = float(results[name]), float(results[f"{name}_error"])
    if math.isnan(value):
        return "", results[name].attrs["reason"]
    shown, spread = with_error(value, error)
    return shown, "" if math.isnan(error) else f"± {spread}"


def _stronger_harmonic(curve: xr.Dataset) -> xr.Dataset | xr.DataArray:
    """Choose F1 for a nearly linear cell, whose mean rate hardly changes with the grating."""
    if "f1" in curve and np.ptp(curve["f1"].values) > np.ptp(curve["response"].values):
        return curve["f1"]
    return curve


def _tuning(cell: Cell) -> list[dict[str, str]]:
    """Return a picture of each curve, with whatever the protocol had to say about it."""
    cards = []
    for title, protocol in _TUNING.items():
        if title == "Temporal frequency" and not cell.total_memory:
            continue
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                image = inline_plot(_stronger_harmonic(protocol(cell)))
                notes = [str(each.message) for each in said]
            except ValueError as error:
                image, notes = "", [f"Not measured: {error}"]
        cards.append({"title": title, "image": image, "caption": " ".join(notes)})
    return cards
