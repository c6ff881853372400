"""The usual tuning curves, in space and in time, with every model on the same axes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.viz.report._charts import Panel, heat_chart, with_units
from neurosim.viz.report._fields import space_time_field
from neurosim.viz.report._results import Results, Subject, why_unreliable
from neurosim.viz.report._traces import Trace, alone, overlaid, trace


class _Plot(NamedTuple):
    title: str
    along: str
    caption: str


_IN_SPACE = {
    "grating_orientation": _Plot("Orientation", "orientation", "A drifting grating."),
    "spatial_frequency": _Plot("Spatial frequency", "frequency", "A grating."),
    "contrast_response": _Plot("Contrast", "contrast", "The best grating."),
    "patch_size": _Plot("Size", "diameter", "A drifting patch."),
    "drifting_grating": _Plot("Phase", "phase", "The best grating."),
    "edge_orientation": _Plot("Orientation", "orientation", "A still edge."),
    "bar_position": _Plot("Position", "offset", "A bar, stepped across."),
    "bar_length": _Plot("Length", "length", "The best bar, lengthened."),
    "dot_size": _Plot("Dot size", "diameter", "The best lattice of dots."),
    "cross_orientation": _Plot("Mask", "mask_angle", "A second edge on top."),
    "surround": _Plot("Surround", "surround_angle", "A ring of grating."),
    "texture": _Plot("Texture", "surround_angle", "The best bar among others."),
}
_IN_TIME = {
    "flash": _Plot("Time course", "time", "A flashed grating."),
    "direction": _Plot("Direction", "direction", "A drifting grating."),
    "temporal_frequency": _Plot("Temporal frequency", "temporal_frequency", "A grating."),
    "speed": _Plot("Speed", "speed", "A drifting grating."),
    "adaptation": _Plot("Recovery", "interval", "A flash after an adapter."),
}
_MOST_CURVES = 4  # of a family, for as many kinds of dashes


def in_space(results: Results) -> dict[str, list[Any]]:
    """Return the tuning ``curves``, and ``maps`` of orientation by frequency."""
    return _section(results, _IN_SPACE, _orientation_by_frequency)


def in_time(results: Results) -> dict[str, list[Any]]:
    """Return the ``curves`` of cells with memory, and ``maps`` of their space-time fields."""
    return _section(results, _IN_TIME, space_time_field)


def _section(
    results: Results, plots: Mapping[str, _Plot], draw_map: Callable[[Subject], Panel | None]
) -> dict[str, list[Any]]:
    curves = []
    for name, plot in plots.items():
        card = _card(results, name, plot)
        if card:
            curves.append(card)
    maps = []
    for subject in results.subjects:
        panel = draw_map(subject)
        if panel is not None:
            maps.append((subject, panel))
    return {"curves": curves, "maps": maps} if curves or maps else {}


def _card(results: Results, name: str, plot: _Plot) -> dict[str, Any]:
    is_alone = len(results.subjects) == 1
    traces, left_out = [], []
    for subject in results.subjects:
        recording = subject.group("recordings", name)
        if recording is None or plot.along not in recording.dims:
            continue
        reason = _unusable(recording)
        if reason:
            left_out.append((subject, subject.briefly(reason)))
        else:
            traces.append(_trace(subject, recording, plot.along, is_alone))
    if not traces and not left_out:
        return {}
    chart = None
    if traces:
        chart = alone(traces[0]) if is_alone else overlaid(traces)
    return plot._asdict() | {"chart": chart, "left_out": left_out}


def _responses(recording: xr.Dataset) -> xr.DataArray:
    return recording["evoked" if "evoked" in recording else "response"]


def _unusable(recording: xr.Dataset) -> str:
    is_silent = not np.nan_to_num(_responses(recording).values).any()
    reason = why_unreliable(recording)
    if is_silent and not reason:
        return "the cell is silent"
    return reason


def _trace(subject: Subject, recording: xr.Dataset, along: str, whole_family: bool) -> Trace:
    """Take a curve for each value of a second dim, strongest first, or only the strongest."""
    is_masked = "ratio" in recording and recording["ratio"].notnull().any()
    values = (recording["ratio"] if is_masked else _responses(recording)).transpose(..., along)
    if along == "offset":  # most of this sweep lies outside the field
        strength = abs(values.fillna(0))
        reach = 1.5 * float(abs(values[along]).where(strength > 0.02 * strength.max()).max())
        near = abs(values[along].values) <= reach
        values = values[..., near] if near.sum() > 4 else values
    if values.ndim == 1:
        return trace(subject, {"": values})
    dim = values.dims[0]
    levels = values[dim].values
    # A light and a dark bar are as strong as each other, so the better one leads.
    order = np.lexsort((-values.fillna(0).max(along).values, -abs(levels)))
    chosen = order[: _MOST_CURVES if whole_family else 1]
    name = str(dim).replace("_", " ")
    return trace(subject, {f"{name} {levels[n]:.3g}": values[n] for n in chosen})


def _orientation_by_frequency(subject: Subject) -> Panel | None:
    recording = subject.group("recordings", "orientation_by_frequency")
    if recording is None:
        return None
    reason = _unusable(recording)
    if reason:
        return Panel(note=subject.briefly(reason))
    values = _responses(recording).transpose("orientation", "frequency").clip(min=0)
    angles = values["orientation"].values
    start = float(values.fillna(0).max("frequency").idxmax()) - 90
    units, factor = subject.shown_units("cycles/px")
    values = values.assign_coords(
        orientation=(angles - start) % 180 + start, frequency=values["frequency"].values * factor
    )
    return Panel(heat_chart(values, (with_units("frequency", units), "orientation (deg)"), True))
