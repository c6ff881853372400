"""The words and numbers of the report on a recording: the population, the table and the cards."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neurosim.analysis.summary._design import Design
from neurosim.analysis.summary._recordings import Recording
from neurosim.plumbing._digits import to_precision
from neurosim.viz._style import short
from neurosim.viz.report._charts import (
    BARS_LEFT,
    BARS_RIGHT,
    Chart,
    Scale,
    histogram_outline,
    with_units,
)

_FALSE_DISCOVERY_RATE = 0.05
#: Beyond these a unit is flagged. They only direct the eye, and leave no unit out.
_LEAST_PRESENCE, _MOST_VIOLATIONS, _MOST_DRIFT = 0.9, 0.01, 0.5
_TITLES = {
    "osi": "OSI",
    "osi_vector": "OSI, vector",
    "dsi": "DSI",
    "dsi_vector": "DSI, vector",
    "f1_f0": "F1/F0",
    "half_width": "half-width",
    "q_responsive": "q responsive",
    "reliability": "split-half reliability",
}
_RANGES = {"preferred_direction": (0, 360), "preferred_orientation": (0, 180), "drift": (-1, 1)}
_RANGES |= dict.fromkeys(["osi", "osi_vector", "dsi", "dsi_vector", "presence_ratio"], (0, 1))
_ONLY_ON_CARDS = ("p_", "mean_", "peak_", "trials", "suppressed")
_BINS = 12
_BARS_TOP = 6


class _TableCell(NamedTuple):
    text: str = ""
    #: The number to sort by. Without one, the text is sorted.
    key: str = ""
    interval: str = ""


def page_content(
    table: pd.DataFrame,
    pictures: list[list[tuple[str, Chart]]],
    design: Design,
    recording: Recording,
) -> dict[str, Any]:
    """Return what the template ``units.html`` shows."""
    states = list(table.index.names[1:])
    from_file = table.attrs["from_file"]
    flat = table.reset_index()
    if states:
        flat["_state"] = [state_name(row) for row in flat[states].to_dict("records")]
    else:
        flat["_state"] = ""
    own = [name for name in table if name not in (*from_file, "reasons")]
    own = [name for name in own if not name.endswith(("_lower", "_upper"))]
    shown = [name for name in own if not name.startswith(_ONLY_ON_CARDS)]
    titles = {name: _title(name, table.attrs["units"].get(name)) for name in own}
    rows = [
        _row(row, own, from_file, titles) | {"charts": charts}
        for row, charts in zip(flat.to_dict("records"), pictures, strict=True)
    ]
    populations = []
    for state, part in flat.groupby("_state", sort=False):
        histograms = []
        for name in shown:
            if part[name].dtype.kind == "f" and name[:2] != "q_" and part[name].notna().any():
                histograms.append(_histogram(part[name], titles[name], table.attrs["units"]))
        counts = _counts(part)
        populations.append({"state": state, "counts": counts, "histograms": histograms})
    columns = [(name, titles[name]) for name in shown]
    columns += [(name, name) for name in from_file]
    return {
        "populations": populations,
        "headlines": [_headline(each["state"], each["counts"]) for each in populations],
        "method": _method(design, recording),
        "columns": columns,
        "has_states": bool(states),
        "rows": rows,
    }


def state_name(values: Mapping[Any, Any]) -> str:
    """Name a state by its values, as in ``running 1``."""
    return ", ".join(f"{name} {_exact(value)}" for name, value in values.items())


def _exact(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _title(name: str, units: str | None) -> str:
    return with_units(_TITLES.get(name, name), "ms" if name == "latency" else units)


def _in_shown_units(name: str, value: Any) -> Any:
    return 1000 * value if name == "latency" else value


def _counts(part: pd.DataFrame) -> dict[str, int]:
    counts = {"in all": len(part)}
    responds = part["q_responsive"] < _FALSE_DISCOVERY_RATE
    if part["q_responsive"].notna().any():
        counts["responsive"] = int(responds.sum())
    if part["q_tuned"].notna().any():
        counts["tuned"] = int((part["q_tuned"] < _FALSE_DISCOVERY_RATE).sum())
    if "responsive" in counts:
        counts["only suppressed"] = int((responds & part["suppressed"]).sum())
    return counts


def _headline(state: str, counts: dict[str, int]) -> str:
    found = ", ".join(f"{count:,} {words}" for words, count in counts.items())
    return f"Units with {state}: {found}." if state else f"Units: {found}."


def _method(design: Design, recording: Recording) -> str:
    attrs = recording.labels.attrs
    sentences = [
        f"Responses are from {design.window[0]:g} to {design.window[1]:g} s after each of "
        f"{recording.labels.sizes['trial']:,} onsets."
    ]
    left_out = attrs.get("trials_left_out")
    if left_out:
        sentences.append(f"Another {left_out:,} trials were not observed, and are left out.")
    if design.is_paired and design.blank_window:
        start, stop = design.blank_window
        sentences.append(f"The baseline is from {start:g} to {stop:g} s.")
    elif design.blank_window:
        sentences.append("The baseline is that of the blank trials.")
    else:
        sentences.append("There is no baseline, so no unit is tested for a response.")
    if design.stimuli:
        sentences.append(f"The stimulus varies in {' and '.join(design.stimuli)}.")
    if design.ignored:
        sentences.append(f"Not taken as conditions: {', '.join(design.ignored)}.")
    sentences.append(f"Counts are at a false discovery rate (q) of {_FALSE_DISCOVERY_RATE:.0%}.")
    return " ".join(sentences)


def _row(
    row: dict[str, Any], own: list[str], from_file: list[str], titles: dict[str, str]
) -> dict[str, Any]:
    cells = {name: _measured_cell(row, name) for name in own}
    cells |= {name: _plain_cell(row[name]) for name in from_file}
    figures = []
    for name, cell in cells.items():
        if cell.text and name not in ("suppressed", "p_responsive", "p_tuned"):
            figures.append((titles.get(name, name), cell))
    return {
        "unit": _exact(row["unit"]),
        "state": row["_state"],
        "cells": cells,
        "figures": figures,
        "verdicts": _verdicts(row),
        "flags": _flags(row),
        "reasons": [each for each in row["reasons"].split(" | ") if each],
    }


def _measured_cell(row: dict[str, Any], name: str) -> _TableCell:
    if isinstance(row[name], str | int) or pd.isna(row[name]):
        return _plain_cell(row[name])
    value, lower, upper = (
        _in_shown_units(name, row.get(name + end, math.nan)) for end in ("", "_lower", "_upper")
    )
    text, low, high = to_precision(value, lower, upper)
    if name.startswith(("p_", "q_")):
        text = f"{value:.2g}"
    elif name in ("reliability", "drift"):
        text = f"{value:.2f}"
    return _TableCell(text, f"{value:.9g}", "" if math.isnan(lower) else f"{low} to {high}")


def _plain_cell(value: Any) -> _TableCell:
    if pd.isna(value):
        return _TableCell()
    if isinstance(value, float):
        return _TableCell(f"{value:.5g}", f"{value:.9g}")
    return _TableCell(str(value))


def _verdicts(row: dict[str, Any]) -> list[str]:
    responds = row["q_responsive"] < _FALSE_DISCOVERY_RATE
    words = []
    if responds:
        words.append("suppressed" if row["suppressed"] else "responds")
    if row["q_tuned"] < _FALSE_DISCOVERY_RATE:
        words.append("tuned")
    return words


def _flags(row: dict[str, Any]) -> list[str]:
    flags = []
    if row.get("presence_ratio", 1) < _LEAST_PRESENCE:
        flags.append(f"silent for {1 - row['presence_ratio']:.0%} of the session")
    if row.get("refractory_violations", 0) > _MOST_VIOLATIONS:
        flags.append("refractory violations")
    if abs(row["drift"]) > _MOST_DRIFT:
        flags.append("drifts")
    return flags


def _histogram(column: pd.Series, title: str, units: dict[str, str]) -> dict[str, Any]:
    name = str(column.name)
    values = _in_shown_units(name, column.dropna().to_numpy())
    low, high = min(values.min(), 0), max(values.max(), 0)
    if name in _RANGES and units.get(name, "deg") in ("1", "deg"):
        low, high = min(_RANGES[name][0], low), max(_RANGES[name][1], high)
    counts, edges = np.histogram(values, _BINS, (low, high if high > low else low + 1))
    x = Scale(edges, BARS_LEFT, BARS_RIGHT, title)
    credit = f"{values.size:,} units"
    if name not in ("preferred_direction", "preferred_orientation"):  # an angle has no median
        credit += f", median {short(float(np.median(values)))}"
    return {
        "title": title,
        "outline": histogram_outline(counts, x(edges[1:]), _BARS_TOP),
        "ticks": x.ticks,
        "marks": [],
        "credit": credit,
    }
