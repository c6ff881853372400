"""Reading a stimulus axis in the units of its label, and giving results in a second unit."""

import math
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from neurosim.plumbing._rules import Rule
from neurosim.plumbing._units import seconds_or_none, standard

_DEGREES_IN = {"deg": 1.0, "rad": 180 / math.pi, "cycles": 360.0}
_ORIENTATION = re.compile(r"(orientations?|(\b|_)(ori|theta|(?<!visual_)angles?))$")
_DIRECTION = re.compile(r"(direction|(\b|_)dir)s?(_angle)?$")
_FULL_TURN = re.compile(r"(phase|hue|polar)s?(_angle)?$")
#: What stimuli vary in, with the names that labs give to each.
_STIMULI = {
    "contrast": re.compile(r"(.*_)?(contrast|con|ctr)s?"),
    "size": re.compile(r"((stim(ulus)?|patch|bar|grating)_?)?(size|diam(eter)?|radius|length)s?"),
    "temporal frequency": re.compile(r"(.*_)?(tf|temp(oral)?_?freq(uency)?)(_hz)?"),
    "spatial frequency": re.compile(r"(.*_)?sf|(spat(ial)?_?)?freq(uency)?"),
    "other": re.compile(
        r"(.*_)?(phase|hue|colou?r|disparity|coherence|luminance|azimuth|elevation)"
        r"|[xy](_?pos(ition)?)?|(image|frame|scene|movie|stim|stimulus)(_?(id|name|index))?"
    ),
}
_ROUNDING = 1.0  # degrees by which radians written to two places may miss a half turn
#: Just over 2π. Unlabelled angles that all stay below this were probably meant as radians.
MOST_RADIANS = 6.3


class SecondUnit(NamedTuple):
    """A second unit for a quantity, and the ending of its name in that unit."""

    suffix: str
    units: str
    factor: float


def units_of(coordinate: xr.DataArray) -> str | None:
    """Return the units of a coordinate, or those that its name ends in, as ``time_ms`` does."""
    return coordinate.attrs.get("units") or units_in(coordinate.name)


def units_in(name: Hashable) -> str | None:
    """Return the units that a name ends in."""
    return _split(name)[1]


def quantity(name: Hashable) -> str:
    """Return a name without any units at its end."""
    return _split(name)[0]


def degrees_in(coordinate: xr.DataArray) -> float:
    """Return the degrees in one unit of an angle."""
    return _DEGREES_IN.get(standard(units_of(coordinate)) or "", 1.0)


def is_direction(coordinate: xr.DataArray) -> bool:
    """Say whether a coordinate is named as a direction of motion."""
    return bool(_DIRECTION.search(quantity(coordinate.name)))


def stimulus_kind(coordinate: xr.DataArray) -> str | None:
    """Return what a coordinate's name says that it varies, such as "direction" or "contrast"."""
    name = quantity(coordinate.name)
    if is_direction(coordinate):
        return "direction"
    if _ORIENTATION.search(name):
        return "orientation"
    for kind, pattern in _STIMULI.items():
        if pattern.fullmatch(name):
            return kind
    return None


def is_time(coordinate: xr.DataArray) -> bool:
    """Say whether a coordinate is named or labelled as a time."""
    named = quantity(coordinate.name) in ("time", "times", "t")
    return named or bool(seconds_or_none(units_of(coordinate)))


def seconds_in(coordinate: xr.DataArray) -> float:
    """Return the seconds in one unit of a time."""
    return seconds_per(units_of(coordinate), coordinate.name)


def seconds_per(units: str | None, name: Hashable) -> float:
    """Return the seconds in a unit of time, which by default is the second."""
    seconds = seconds_or_none(units or "s")
    if seconds is None:
        raise ValueError(f"{name} must be a time in s or ms (got {units!r})")
    return seconds


def period_of(coordinate: xr.DataArray, period: float | None, oriented: bool) -> float | None:
    """Return the period in the coordinate's units: as given, as recorded, or guessed for an angle.

    An angle is known by its label, by values that step through 360 to 0, or because what is
    measured is ``oriented``.
    """
    name, degrees = quantity(coordinate.name), degrees_in(coordinate)
    if period is not None:
        period = Rule(float, above=0).check("period", period)
    period = period or coordinate.attrs.get("period")
    if period:
        return period / degrees if period in (180, 360) else period
    if is_direction(coordinate) or _FULL_TURN.search(name):
        return 360 / degrees
    if oriented or _ORIENTATION.search(name) or standard(units_of(coordinate)) == "rad":
        within_half_turn = degrees * np.ptp(coordinate.values) <= 180 + _ROUNDING
        return (180 if within_half_turn else 360) / degrees
    steps = np.diff(coordinate.values.astype(float))
    wraps = len(steps) > 2 and (steps < 0).sum() == 1 and np.ptp(steps % 360) < 1e-6
    return 360 if wraps else None


def is_half_turn_assumed(coordinate: xr.DataArray, period: float | None) -> bool:
    """Say whether angles are taken to repeat after half a turn only because they span no more."""
    if period or coordinate.attrs.get("period"):
        return False
    return period_of(coordinate, None, oriented=True) == 180 / degrees_in(coordinate)


def find_second_units(labelled: xr.Dataset, dims: Sequence[Hashable]) -> dict[str, SecondUnit]:
    """Return the second unit of each unit that has one, from coordinates such as ``x_deg``."""
    found = {}
    for dim in dims:
        own, units = labelled[dim].values, units_of(labelled[dim]) or "px"
        if standard(units) == "rad":
            found[units] = SecondUnit("_deg", "deg", _DEGREES_IN["rad"])
        for suffix, other_units in (("_deg", "deg"), ("_cpd", "cycles/deg")):
            other = labelled.coords.get(f"{dim}{suffix}")
            if other is None or other.dims != (dim,) or units == other_units or not np.ptp(own):
                continue
            factor = float(np.ptp(other.values) / np.ptp(own))
            if np.allclose(factor * own, other.values):
                found[units] = SecondUnit(suffix, other_units, factor)
                found[f"cycles/{units}"] = SecondUnit("_cpd", f"cycles/{other_units}", 1 / factor)
    return found


def in_second_units(
    name: str, variable: xr.Variable, known: dict[str, SecondUnit], ending: str = ""
) -> dict[Hashable, xr.Variable]:
    """Return a variable in its second unit under its name there, or nothing if it has none."""
    second = known.get(variable.attrs.get("units", ""))
    if second is None:
        return {}
    attrs = variable.attrs | {"units": second.units}
    converted = xr.Variable(variable.dims, second.factor * variable.values, attrs)
    return {name + second.suffix + ending: converted}


def _split(name: Hashable) -> tuple[str, str | None]:
    """Split a name such as ``Time (ms)`` or ``time_ms`` into its quantity and its units."""
    text = str(name).strip().lower()
    parts = re.fullmatch(r"(.+?)[ _]*[(\[](.+)[)\]]", text) or re.fullmatch(r"(.+)[ _](.+)", text)
    units = standard(parts[2]) if parts else None
    if units in ("min", "h") and not re.search(r"time|^t\W", text):
        units = None  # in rate_min and offset_h, the endings stand for other words
    return (parts[1], units) if parts and units else (text, None)
