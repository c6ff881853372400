"""The files that ``neurosim measure`` leaves: a report, a table of units, and the results."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis.summary._design import Design
from neurosim.analysis.summary._findings import Findings
from neurosim.analysis.summary._table import joined, measure_units
from neurosim.io import save
from neurosim.io._atomic import replacing_together
from neurosim.io._overwriting import OverwriteGuard
from neurosim.io.spikes._sessions import Session
from neurosim.io.tables._writing import write_table
from neurosim.plumbing._progress import progress
from neurosim.viz._result_folders import digest, is_report, is_result
from neurosim.viz.report._html import write_page
from neurosim.viz.report._unit_cards import pictures
from neurosim.viz.report._unit_page import page_content, state_name

#: States may differ in their stimuli and in their numbers of trials.
_CONCAT_OPTIONS: dict[str, Any] = {
    "data_vars": "all",
    "coords": "minimal",
    "compat": "override",
    "join": "outer",
}


def check_unit_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which `write_units` would destroy something."""
    guard, results = OverwriteGuard(inputs), folder / "results.nc"
    guard.check(results, functools.partial(is_result, "p_tuned"))
    guard.check(folder / "report.html", lambda *given: results.exists() and is_report(*given))
    guard.check(folder / "units.csv", lambda path, _: _is_our_table(path, results))


def write_units(
    session: Session, design: Design, title: str, notes: list[str], folder: Path
) -> str:
    """Measure every unit and write all three files, or none. Return what was found, in a line."""
    parts, findings, drawn = [], [], []
    for units in progress(session.parts, "measuring", "batch"):
        recording = session.recording(units)
        rows, found = measure_units(recording, design)
        parts.append(rows)
        findings.append(found)
        drawn += pictures(recording, design, found)
    table = joined(parts, design)
    content = page_content(table, drawn, design, recording)
    results = _results(table, findings, design)
    results.attrs |= {"source": title, "notes": "\n".join(notes)}
    with replacing_together() as staged:
        flat = table.reset_index()
        cells = flat.astype(object).where(flat.notna(), "")
        written = staged(folder / "units.csv")
        write_table(written, {name: cells[name] for name in flat})
        results.attrs["table_file"] = digest(written)  # by which a later run knows it as ours
        save(results, staged(folder / "results.nc"))
        write_page(
            staged(folder / "report.html"),
            "units.html",
            title=title,
            notes=notes,
            version=__version__,
            **content,
        )
    return "\n".join(content["headlines"])


def _is_our_table(path: Path, results: Path) -> bool:
    """Know the table by its contents, so that one with a user's own notes in it is kept."""
    with xr.open_dataset(results, engine="h5netcdf") as saved:
        return saved.attrs["table_file"] == digest(path)


def _results(table: pd.DataFrame, findings: list[list[Findings]], design: Design) -> xr.DataTree:
    """Put the table at the root, with the responses, the time course and each curve below it."""
    names = [state_name(state.values) for state in design.states]
    units = np.concatenate([each[0].responses["unit"].values for each in findings])
    root = xr.Dataset(coords={"unit": units, "state": names})
    for name, column in table.items():
        values = column.to_numpy() if column.dtype.kind in "biuf" else column.to_numpy(str)
        attrs = {"units": table.attrs["units"][name]} if name in table.attrs["units"] else {}
        root[name] = (("unit", "state"), values.reshape(len(units), -1), attrs)
    root.attrs = {"protocol": "measure", "window": design.window, "neurosim_version": __version__}
    root.attrs |= {"blank_window": design.blank_window, "ignored": design.ignored}

    def gathered(part: Callable[[Findings], xr.Dataset]) -> xr.Dataset:
        states = []
        for number in range(len(names)):
            states.append(
                xr.concat([part(each[number]) for each in findings], "unit", **_CONCAT_OPTIONS)
            )
        return xr.concat(states, xr.DataArray(names, dims="state", name="state"), **_CONCAT_OPTIONS)

    groups = {
        "/": root,
        "responses": gathered(lambda found: _numbered(found.responses)),
        "time_course": gathered(lambda found: found.time_course.to_dataset(name="response")),
    }
    for number, name in enumerate(design.stimuli):
        path = f"tuning/{name if name.isidentifier() else number}"
        groups[path] = gathered(functools.partial(_curve, name))
    if not design.states[0].values:
        groups = {path: each.isel(state=0, drop=True) for path, each in groups.items()}
    return xr.DataTree.from_dict(groups)


def _numbered(responses: xr.Dataset) -> xr.Dataset:
    """Label the blank's trials, so that states with different numbers of them can be joined."""
    if "blank_trial" not in responses.dims:
        return responses
    return responses.assign_coords(blank_trial=range(responses.sizes["blank_trial"]))


def _curve(name: str, found: Findings) -> xr.Dataset:
    curve, fitted = found.curves[name]
    curve = curve[["response", "standard_error"]]
    if fitted is None:
        return curve
    return curve.assign(fitted=fitted.reset_coords(drop=True).rename({name: f"fitted_{name}"}))
