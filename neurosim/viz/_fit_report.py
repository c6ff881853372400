"""The files that ``neurosim fit`` leaves: a report, the results, and the fitted cells."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim import protocols
from neurosim.core import Cell, Population
from neurosim.fitting import Fit, Fits
from neurosim.fitting._result import SCORES, parameter_rows
from neurosim.io import load, save
from neurosim.io._atomic import replacing_together
from neurosim.io._overwriting import Guard
from neurosim.plumbing._digits import with_error
from neurosim.plumbing._parallel import all_results
from neurosim.viz._result_folders import digest, is_report, is_result
from neurosim.viz.report._html import inline_plot, write_page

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
    guard, results = Guard(inputs), folder / "results.nc"
    guard.check(results, functools.partial(is_result, "bits_per_spike"))
    guard.check(folder / "report.html", lambda *given: results.exists() and is_report(*given))
    guard.check(
        folder / "model.json", lambda path, _: load(results).attrs["model_file"] == digest(path)
    )


def write_fits(found: Fit | Fits, title: str, folder: Path, client: Any = None) -> None:
    """Write all three files, or none."""
    results: xr.Dataset | xr.DataTree
    model: Cell | Population
    if isinstance(found, Fit):
        fits, results, model = {"": found}, found.results.copy(), found.cell
    else:
        names = (", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in found)
        fits, scores = dict(zip(names, found.values(), strict=True)), found.scores
        groups = {
            f"fits/{n}": each.results.assign_attrs(label=name)
            for n, (name, each) in enumerate(fits.items())
        }
        results = xr.DataTree.from_dict({"/": scores, **groups})
        labels = {str(dim): scores[dim].values for dim in scores["correlation"].dims}
        model = Population.from_cells([each.cell for each in fits.values()], **labels)
    with replacing_together() as staged:
        save(model, saved := staged(folder / "model.json"))
        results.attrs["model_file"] = digest(saved)  # by which a later run knows it as ours
        save(results, staged(folder / "results.nc"))
        sections = all_results(_section, list(fits.values()), client, "reporting", "fit")
        is_scored = isinstance(found, Fits) and found.scores["correlation"].notnull().any()
        write_page(
            staged(folder / "report.html"),
            "fit.html",
            title=title,
            sections=dict(zip(fits, sections, strict=True)),
            score_names=[name.replace("_", " ") for name in SCORES],
            overview=inline_plot(found) if is_scored else None,
            settings=next(iter(fits.values())).results.attrs,
        )


def _section(fit: Fit) -> dict[str, Any]:
    results = fit.results
    scores = [(float(results[n]), float(results[f"{n}_error"]), results[n].attrs) for n in SCORES]
    return {
        "model": results.attrs["model"],
        "notes": results.attrs["notes"].splitlines(),
        "scores": [_score(value, error, attrs) for value, error, attrs in scores],
        "parameters": list(parameter_rows(results)),
        "figure": inline_plot(fit),
        "tuning": _tuning(fit.cell) if results.attrs["trusted"] else [],
    }


def _score(value: float, error: float, attrs: dict[str, Any]) -> tuple[str, str]:
    if math.isnan(value):
        return "", attrs["reason"]
    shown, spread = with_error(value, error)
    return shown, f"± {spread}"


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
