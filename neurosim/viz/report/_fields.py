"""Pictures of a model: its receptive field or subunits, its best stimulus, and its wiring."""

from typing import Any

import numpy as np
import xarray as xr

from neurosim.protocols.battery._field_readings import at_best_lag
from neurosim.protocols.battery._reading import is_noise
from neurosim.viz._maps import limits, strongest
from neurosim.viz._movies import space_time_profile
from neurosim.viz.report._charts import Panel, as_picture, heat_chart, with_units
from neurosim.viz.report._html import inline_plot
from neurosim.viz.report._results import Results, Subject, format_number, why_unreliable

_MOST_SUBUNITS = 2
_STRONG = 0.25  # of the greatest z-score: what the crop of a map must hold


def portrait(subject: Subject) -> list[Panel]:
    """Return the receptive field, or the subunits, or why there is neither; then a stimulus."""
    maps, reason = _maps(subject)
    panels = [Panel(note=reason)] if reason else []
    panels += [_pictured(subject, title, _at_strongest_lag(m)) for title, m in maps.items()]
    best = subject.group("recordings", "preferred")
    if best is not None and not why_unreliable(best) and best["response"].notnull():
        shown = best["luminance"]
        shown = shown.isel(dict.fromkeys(set(shown.dims) - {"y", "x"}, 0))
        if maps:  # at the scale of the field, beside which it is shown
            field = next(iter(maps.values()))
            (left, right), (top, bottom) = (limits(field[dim].values) for dim in ("x", "y"))
            part = shown.sel(x=slice(left, right), y=slice(top, bottom))
            shown = part if part.size else shown
        panels.append(_pictured(subject, "best stimulus", shown))
    return panels


def space_time_field(subject: Subject) -> Panel | None:
    """Return the profile across a field's stripes at each lag, if the cell has a memory."""
    recording = subject.group("recordings", "receptive_field")
    if recording is None or "lag" not in recording.dims:
        return None
    maps, reason = _maps(subject)
    if reason:
        return Panel(note=reason)
    title, field = next(iter(maps.items()))
    if "lag" not in field.dims:
        return Panel(note="its subunits were not mapped in time")
    field = field.sortby("lag").transpose("lag", "y", "x")
    values = np.nan_to_num(field.values)
    is_strong = abs(values) > abs(values).max() / 2
    profile, orientation = space_time_profile(field, values * is_strong)
    units, factor = subject.shown_units("px")
    profile = profile.assign_coords(offset=profile["offset"].values * factor)
    labels = (with_units(f"position along {orientation:.0f}°", units), "time before response (s)")
    return Panel(heat_chart(profile, labels), note="" if title == "receptive field" else title)


def frames(subject: Subject) -> int:
    """Return how many frames of noise mapped the field, or 0."""
    recording = subject.group("recordings", "receptive_field")
    return 0 if recording is None else int(recording.attrs["frames"])


def wiring(results: Results) -> list[dict[str, Any]]:
    """Return the code that makes each model, with its diagram if the model itself is at hand."""
    models = []
    for each in results.subjects:
        diagram = "" if each.cell is None else inline_plot(each.cell)
        models.append({"subject": each, "code": each.summary["cell"].item(), "diagram": diagram})
    return models


def _maps(subject: Subject) -> tuple[dict[str, xr.DataArray], str]:
    """Return the maps that are more than noise by their titles, or else the reason."""
    field = subject.group("recordings", "receptive_field")
    if field is None:
        return {}, "the receptive field was not mapped"
    if not is_noise(at_best_lag(field)):
        return {"receptive field": _cropped(field)}, ""
    found = subject.group("recordings", "subunits")
    if found is not None and found["exceeds_null"].any():
        real = np.flatnonzero(found["exceeds_null"].values)[:_MOST_SUBUNITS]
        kinds = np.where(found["eigenvalue"].values < 0, "suppressive subunit", "subunit")
        return {f"{kinds[n]} {n + 1}": found["filters"].isel(component=n) for n in real}, ""
    reason = field["reason"].item() if "reason" in field.coords else ""
    return {}, f"no map: {reason or why_unreliable(field) or 'noise reveals nothing beyond chance'}"


def _cropped(field: xr.Dataset) -> xr.DataArray:
    """Cut a square around what is significant."""
    best = at_best_lag(field)
    scores = np.nan_to_num(abs(best["z_score"].values))
    marked = best["significant"].values.astype(bool) & (scores >= _STRONG * scores.max())
    places = np.nonzero(marked)
    half = int(0.75 * max(map(np.ptp, places))) + 3
    middles = [(each.min() + each.max()) // 2 for each in places]
    rows, columns = (slice(max(middle - half, 0), middle + half + 1) for middle in middles)
    return field["receptive_field"].isel(y=rows, x=columns)


def _at_strongest_lag(values: xr.DataArray) -> xr.DataArray:
    if "lag" not in values.dims:
        return values
    return values.isel(lag=strongest(values, "lag"))


def _pictured(subject: Subject, title: str, values: xr.DataArray) -> Panel:
    units, factor = subject.shown_units("px")
    width = factor * np.ptp(limits(values["x"].values))
    size = f"{width:.2f}°" if units == "deg" else f"{width:g} px"
    when = f" at {format_number(1000 * float(values['lag']))} ms" if "lag" in values.coords else ""
    note = f"{title}{when}, {size} wide"
    return Panel(picture=as_picture(values.transpose("y", "x")), note=note)
