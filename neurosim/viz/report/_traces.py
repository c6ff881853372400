"""A model's curves in the units of the page, drawn alone or over those of other models."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from neurosim.numerics._arrays import Array
from neurosim.viz.report._charts import Chart, Criterion, Line, line_chart, with_units
from neurosim.viz.report._results import Subject

_CYCLIC = ("orientation", "direction")
_SHORTER = {
    " above the blank": " − blank",
    " relative to the ": " / ",
    " relative to its ": " / ",
    "evoked by the test alone": "evoked response",  # it labels the masked curves too
}


@dataclasses.dataclass(frozen=True)
class Trace:
    """One model's curves along one axis, and the criterion on them if there is one."""

    subject: Subject
    x: Array
    curves: Mapping[str, Array]
    x_name: str
    x_units: str
    y_label: str
    log: bool
    #: Whether the heights are in the model's own units, and so mean nothing beside another's.
    is_response: bool
    #: The best orientation or direction, if ``x`` is one of those.
    best_angle: float | None
    criterion: Criterion | None = None

    @property
    def peak(self) -> float:
        return float(np.nan_to_num(np.abs(list(self.curves.values()))).max())

    def rescaled(self, shift: float, gain: float) -> "Trace":
        """Subtract a shift along x, and multiply heights by a gain."""
        mark = self.criterion
        if mark:
            limit = mark.limit * gain if mark.is_level else mark.limit - shift
            mark = mark._replace(
                x=mark.x - shift if shift else mark.x, y=mark.y * gain, limit=limit
            )
        curves = {label: each * gain for label, each in self.curves.items()}
        x = self.x - shift if shift else self.x
        return dataclasses.replace(self, x=x, curves=curves, criterion=mark)


def trace(
    subject: Subject, curves: Mapping[str, xr.DataArray], mark: Criterion | None = None
) -> Trace:
    """Take curves that lie along the same values, and turn a cycle so that its peak is whole."""
    first = next(iter(curves.values()))
    along = first[first.dims[0]]
    name = str(along.attrs.get("long_name", along.name)).replace("_", " ")
    x_units, factor = subject.shown_units(along.attrs.get("units", ""))
    y_units, gain = subject.shown_units(first.attrs.get("units", ""))
    y_name = str(first.attrs.get("long_name") or "response")
    heights = {label: each.values.astype(float) for label, each in curves.items()}
    x = along.values
    log = False
    best = None
    if x.dtype.kind in "biuf":
        x = x * factor
        period = along.attrs.get("period", 0)
        if mark:
            mark = mark._replace(
                x=mark.x * factor, limit=mark.limit * (1 if mark.is_level else factor)
            )
        best = float(x[_first_peak(heights)]) if name in _CYCLIC else None
        is_cycle = period and np.ptp(x) > 0.8 * period and (not mark or mark.is_level)
        if best is not None and is_cycle:
            start = best - min(90, period / 2)
            x = (x - start) % period + start
            if mark:
                mark = mark._replace(x=(mark.x - start) % period + start)
        order = np.argsort(x)
        x = x[order]
        heights = {label: each[order] for label, each in heights.items()}
        log = along.attrs["scale"] == "log" if "scale" in along.attrs else _is_ratio_scale(x)
    else:
        x = x.astype(str)
    is_response = y_units not in ("1", "deg", "octaves", "s") or "above the blank" in y_name
    for words, fewer in _SHORTER.items():
        y_name = y_name.replace(words, fewer)
    y_label = with_units(y_name, y_units)
    found = Trace(subject, x, heights, name, x_units, y_label, log, is_response, best, mark)
    return found.rescaled(0, gain)


def alone(one: Trace) -> Chart:
    """Draw a model's curves in its own units."""
    curves = [
        Line(one.x, y, one.subject.colour, label, rank)
        for rank, (label, y) in enumerate(one.curves.items())
    ]
    labels = (with_units(one.x_name, one.x_units), one.y_label)
    return line_chart(curves, labels, one.log, [one.criterion] if one.criterion else [])


def can_overlay(traces: Sequence[Trace]) -> bool:
    """Say whether each model has one curve, and all lie along the same quantity."""
    kinds = {(each.x_name, each.x_units, each.x.dtype.kind == "U") for each in traces}
    return len(kinds) == 1 and all(len(each.curves) == 1 for each in traces)


def overlaid(traces: Sequence[Trace]) -> Chart:
    """Draw a curve for each model: responses relative to their peaks, angles from the best."""
    first = traces[0]
    is_cyclic = first.best_angle is not None
    is_response = any(each.is_response for each in traces)
    traces = [_aligned(each, is_response) for each in traces]
    curves: list[Line] = []
    for each in traces:
        (y,) = each.curves.values()
        # Dashes let an equal curve show through.
        hidden = sum(_coincide(each.x, y, earlier) for earlier in curves)
        curves.append(Line(each.x, y, each.subject.colour, rank=hidden))
    x_name = f"{first.x_name} from the best" if is_cyclic else first.x_name
    y_label = "response / peak" if is_response else first.y_label
    labels = (with_units(x_name, first.x_units), y_label)
    criteria = [each.criterion for each in traces if each.criterion]
    return line_chart(curves, labels, any(each.log for each in traces), criteria)


def _aligned(one: Trace, normalise: bool) -> Trace:
    """Put a trace's best angle at 0, and if asked, its peak at 1."""
    gain = 1 / (one.peak or 1) if normalise else 1
    return one.rescaled(one.best_angle or 0, gain)


def _first_peak(curves: Mapping[str, Array]) -> int:
    """Return where curves are highest, whichever of two equal peaks rounding may favour."""
    tops = np.nan_to_num(list(curves.values())).max(0)
    return int((tops >= tops.max() - 1e-3 * abs(tops.max())).argmax())


def _coincide(x: Array, y: Array, other: Line) -> bool:
    if x.dtype.kind == "U":
        return False
    gaps = abs(np.interp(x, other.x, other.y) - y)
    return bool(np.mean(gaps < 0.015 * np.nan_to_num(abs(y)).max()) > 0.9)


def _is_ratio_scale(x: Array) -> bool:
    """Say whether ascending values spread out as powers do."""
    return len(x) > 3 and x[0] >= 0 and x[-1] > 16 * x[1] > 0 and np.median(x) < x[-1] / 3
