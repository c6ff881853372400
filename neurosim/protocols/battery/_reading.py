"""What a measure reads from a recording: its value, and the place on a curve where it was read."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._samples import UndefinedError

_FAINT = 0.01  # of the cell's best response, for one curve of a family at full contrast


class Reading(NamedTuple):
    """A value, with the curves that it came from and the means to mark it on a plot of them.

    For example, a ratio of 0.4 to a peak of 50, read at 90°, has ``at=90`` and a ``place`` that
    multiplies by 50. The plot then marks the point (90, 20), and ``place`` gives the bound's line.
    """

    value: float
    #: By label. All lie along the same values.
    curves: Mapping[str, xr.DataArray]
    #: Where the value lies along the axis that it is not read on.
    at: Any = math.nan
    #: Gives where any value would lie along the ``axis`` that it is read on.
    place: Callable[[float], float] = float
    axis: Literal["x", "y"] = "y"
    #: Which further condition of the criterion the curves fail, if any.
    unmet: str = ""

    def provided(self, condition: Any, otherwise: str) -> "Reading":
        """Add a condition, and what to say if it does not hold."""
        return self if condition or self.unmet else self._replace(unmet=otherwise)


class Span(NamedTuple):
    """Where a peak falls to half its height, or else where its curve ends."""

    low: float
    high: float
    is_closed: bool

    def closed(self) -> tuple[float, float]:
        if not self.is_closed:
            raise UndefinedError("the tuning does not fall to half its height on both sides")
        return self.low, self.high


def half_height(curve: xr.DataArray, octaves: bool = False, near: float | None = None) -> Span:
    """Measure the highest peak, or the one that is ``near`` some value."""
    x, y = positions(curve), curve.values
    x = np.log2(x) if octaves else x
    top = int(y.argmax() if near is None else abs(x - near).argmin())
    if not y[top] > 0:
        raise UndefinedError("the curve does not rise above 0")
    ends, is_closed = [], True
    for side in (np.s_[top::-1], np.s_[top:]):
        below = np.flatnonzero(y[side] < y[top] / 2)
        pair = [below[0], below[0] - 1] if below.size else [-1]
        ends.append(float(np.interp(y[top] / 2, y[side][pair], x[side][pair])))
        is_closed &= bool(below.size)
    low, high = np.exp2(ends).tolist() if octaves else ends
    return Span(low, high, is_closed)


def positions(curve: xr.DataArray) -> Any:
    """Return the stimulus values of a curve."""
    return curve[curve.dims[-1]].values


def ratio(curves: Mapping[str, xr.DataArray], at: Any, height: Any, reference: Any) -> Reading:
    """Read a height on a curve as a multiple of a reference height."""
    reference = float(reference)
    if not reference > 0:
        raise UndefinedError("the cell is silent to the reference stimulus")
    return Reading(float(height) / reference, curves, at, lambda value: value * reference)


def family(responses: xr.DataArray, dim: str) -> dict[str, xr.DataArray]:
    """Split responses into a curve for each value along a dim."""
    name = dim.replace("_", " ")
    labels, curves = responses[dim].values.tolist(), {}
    for value, curve in zip(labels, responses.transpose(dim, ...), strict=True):
        label = f"{name} {value:.3g}" if isinstance(value, int | float) else str(value)
        curves[label] = curve
    return curves


def nowhere(_value: float) -> float:
    """Serve as the ``place`` of a value that cannot be marked on its curves."""
    return math.nan


def strong(recording: xr.Dataset, along: str) -> xr.DataArray:
    """Return what was evoked, with NaN for each curve that is too faint to have a shape."""
    evoked, attrs = recording["evoked"], recording.attrs
    contrast = evoked.coords.get("contrast", 1) if along != "contrast" else 1
    least = np.maximum(_FAINT * attrs["best_response"] * contrast**2, attrs["least_response"])
    return evoked.where(evoked.max(along) > least)


def normalized(responses: xr.DataArray, along: str) -> xr.DataArray:
    """Scale each curve to a peak of 1."""
    if responses.isnull().any():
        raise UndefinedError("one of the curves is too faint to have a shape")
    scaled = responses / responses.max(along)
    scaled.attrs = {"long_name": "response relative to its peak", "units": "1"}
    return scaled


def number(measure: Any) -> float:
    """Return a measure as a number, or raise the reason why it has none."""
    value = float(measure)
    if math.isnan(value):
        reason = getattr(measure, "coords", {}).get("reason")
        raise UndefinedError("the measure is NaN" if reason is None else reason.item())
    return value


def is_noise(field: xr.Dataset) -> bool:
    """Say whether a map shows no more than chance may, which is one significant check."""
    return int(field["significant"].sum()) < 2


def as_picture(reading: Reading, bound: float, relation: str) -> xr.Dataset:
    """Label the curves of a reading, with the point that was judged and the limit that it has."""
    first = next(iter(reading.curves.values()))
    along = first[first.dims[-1]]
    x = along.values
    is_ratio_scale = x.dtype.kind == "f" and len(x) > 2 and 0 <= x[0] < x[1] < x[-1] / 4
    is_ratio_scale = is_ratio_scale and x[-1] - x[-2] > 1.9 * (x[2] - x[1])
    x_labels = {"long_name": str(along.name).replace("_", " "), "units": "1"} | along.attrs
    x_labels["scale"] = "log" if is_ratio_scale else "linear"
    y_labels = {name: first.attrs.get(name, "") for name in ("long_name", "units")}
    own, other = ("x", "y") if reading.axis == "x" else ("y", "x")
    point, limit = reading.place(reading.value), reading.place(bound)
    rises = (reading.place(bound + 1) > limit) == (relation == ">")
    marks = {f"point_{own}": point, f"point_{other}": reading.at, "limit": limit}
    sides = ("left", "right") if reading.axis == "x" else ("below", "above")
    return xr.Dataset(
        {
            "curve": (("series", "x"), [each.values for each in reading.curves.values()], y_labels),
            **{name: ((), each) for name, each in marks.items()},
        },
        {"series": list(reading.curves), "x": ("x", x, x_labels)},
        {"limit_axis": reading.axis, "shows_if": sides[bool(rises)]},
    )
