"""The measures: in a table, and among those of real cells."""

import math
from typing import Any

import numpy as np

from neurosim.analysis.macaque._histograms import HISTOGRAMS
from neurosim.viz._style import axis_label
from neurosim.viz.report._charts import Scale, histogram_outline
from neurosim.viz.report._results import Results, figures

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
#: Of the bars, in a histogram of 200 by 70.
_LEFT, _RIGHT, _TOP, _BASE = 10, 190, 12, 55


def key_numbers(results: Results) -> list[dict[str, Any]]:
    """Return the histograms that best say what kind of cell each model is."""
    names = [name for name in _KEY if name in results.summary][:_MOST_KEY]
    return [_histogram(results, name) | {"title": _KEY[name]} for name in names]


def among_cells(results: Results) -> list[dict[str, Any]]:
    """Return every histogram of macaque cells that has a measure to mark on it."""
    return [_histogram(results, name) for name in HISTOGRAMS if name in results.summary]


def table(results: Results) -> list[tuple[str, list[tuple[str, str]]]]:
    """Return each measure's name, with every model's value and why that may be missing."""
    return [
        (
            axis_label(results.summary[name]),
            [(figures(s.measure(name)), s.why_undefined(name)) for s in results.subjects],
        )
        for name in results.summary["measure"].values
    ]


def _histogram(results: Results, name: str) -> dict[str, Any]:
    histogram = HISTOGRAMS[name]
    edges, counts = np.array(histogram.edges, float), np.array(histogram.counts)
    x = Scale(edges, _LEFT, _RIGHT, log=histogram.logarithmic)
    marks = []
    for subject in results.subjects:
        value = subject.measure(name)
        mark = {"subject": subject, "value": figures(value), "reason": subject.why_undefined(name)}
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
        "outline": histogram_outline(counts, x(edges[1:]), _LEFT, _TOP, _BASE),
        "ticks": x.ticks,
        "marks": marks,
        "credit": f"{counts.sum()} cells, from {histogram.credit}",
    }
