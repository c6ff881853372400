"""The measures: in a table, and among those of real cells."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from neurosim.analysis.macaque._histograms import HISTOGRAMS
from neurosim.viz._plot import plot
from neurosim.viz._style import axis_label
from neurosim.viz.report._charts import BARS_LEFT, BARS_RIGHT, Scale, histogram_outline
from neurosim.viz.report._html import inline
from neurosim.viz.report._results import Results, format_number

#: Short titles for the first screen, which takes the first few that the result has.
_KEY = {
    "f1_f0": "modulation, F1/F0",
    "grating_half_width": "orientation half-width (deg)",
    "circular_variance": "circular variance",
    "preferred_frequency_cpd": "best frequency (cycles/deg)",
    "summation_diameter_deg": "summation diameter (deg)",
    "suppression_index": "surround suppression index",
    "frequency_ratio": "low/high frequency (%)",
    "orthogonal_ratio": "orthogonal/preferred ratio",
}
_MOST_KEY = 6
_BARS_TOP = 12  # which leaves room for the models' pins


def key_numbers(results: Results) -> list[dict[str, Any]]:
    """Return the histograms that best say what kind of cell each model is."""
    names = [name for name in _KEY if name in results.summary][:_MOST_KEY]
    return [_histogram(results, name) | {"title": _KEY[name]} for name in names]


def among_cells(results: Results) -> list[dict[str, Any]]:
    """Return every histogram of macaque cells that has a measure to mark on it."""
    return [_histogram(results, name) for name in HISTOGRAMS if name in results.summary]


def similarity(results: Results) -> list[dict[str, Any]]:
    """Return each population's histograms over those of macaque V1, with its score."""
    scored = []
    for each in results.subjects:
        result = each.group("populations", "similarity")
        if result is None:
            continue
        figure = plot(result, Figure())
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=110)
        scored.append(
            {"subject": each, "title": figure.get_suptitle(), "picture": inline(file, "png")}
        )
    return scored


def table(results: Results) -> list[tuple[str, list[tuple[str, str]]]]:
    """Return each measure's name, with every model's value and why that may be missing."""
    rows = []
    for name in results.summary["measure"].values:
        cells = [(format_number(s.measure(name)), s.why_undefined(name)) for s in results.subjects]
        rows.append((axis_label(results.summary[name]), cells))
    return rows


def _histogram(results: Results, name: str) -> dict[str, Any]:
    histogram = HISTOGRAMS[name]
    edges, counts = np.array(histogram.edges, float), np.array(histogram.counts)
    x = Scale(edges, BARS_LEFT, BARS_RIGHT, log=histogram.logarithmic)
    marks = []
    for subject in results.subjects:
        value = subject.measure(name)
        mark = {
            "subject": subject,
            "value": format_number(value),
            "reason": subject.why_undefined(name),
        }
        if not math.isnan(value):
            # The first model's pin is the tallest, so that equal values all stay in sight.
            mark |= {
                "x": float(x(np.clip(value, edges[0], edges[-1]))),
                "y": 5 + (subject.number - 1) * min(9, 42 / len(results.subjects)),
                "percentile": round(histogram.percentile(value)),
            }
        marks.append(mark)
    return {
        "title": axis_label(results.summary[name]),
        "outline": histogram_outline(counts, x(edges[1:]), _BARS_TOP),
        "ticks": x.ticks,
        "marks": marks,
        "credit": f"{counts.sum()} cells, from {histogram.credit}",
    }
