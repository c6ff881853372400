"""Degrees of visual angle: whatever is declared in pixels has a second name, in degrees."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from neurosim.plumbing._rules import Rule, is_sequence, unknown_name

#: For each unit in pixels: the suffix of its name in degrees, that unit, and the power of ppd.
IN_DEGREES = {
    "px": ("_deg", "deg", 1),
    "cycles/px": ("_cpd", "cycles/deg", -1),
    "px/s": ("_deg", "deg/s", 1),
}


def aliases(rules: Mapping[str, Rule]) -> dict[str, str]:
    """Return, for each name in degrees, the parameter in pixels."""
    found = {}
    for name, rule in rules.items():
        if rule.units in IN_DEGREES:
            suffix, _, _ = IN_DEGREES[rule.units]
            if name + suffix not in rules:
                found[name + suffix] = name
    return found


def in_pixels(
    owner: str, given: Mapping[str, Any], rules: Mapping[str, Rule], ppd: float | None
) -> dict[str, Any]:
    """Convert the arguments that are in degrees. A whole number of pixels is the nearest one."""
    known, converted = aliases(rules), dict(given)
    for name in given.keys() - known.keys() - rules.keys():
        raise TypeError(unknown_name(owner, "parameter", name, [*rules, *known]))
    for alias in given.keys() & known.keys():
        name, rule = known[alias], rules[known[alias]]
        if name in given:
            raise TypeError(f"{owner} takes {name} or {alias}, not both")
        if ppd is None:
            raise ValueError(f"{owner}.{alias} needs degrees; give a ppd, the pixels per degree")
        _, _, power = IN_DEGREES[rule.units or ""]
        scale = Rule(float, above=0).check(f"{owner}.ppd", ppd) ** power
        value = Rule(float | tuple[float, ...] | None).check(
            f"{owner}.{alias}", converted.pop(alias)
        )
        exact = _scaled(value, scale, float)
        converted[name] = exact if rule.fits(exact) else _scaled(value, scale, round)
        rule.check(f"{owner}.{alias}, in pixels,", converted[name])
    return converted


def in_degrees(
    name: str, labelled: tuple[Any, Any, dict[str, Any]], ppd: float | None
) -> dict[Hashable, Any]:
    """Convert a coordinate's (dims, values, attrs) from pixels, as ``{name in degrees: those}``.

    The result is empty without a ``ppd``, or if the coordinate is not in pixels.
    """
    dims, pixels, attrs = labelled
    if not ppd or attrs.get("units") not in IN_DEGREES or np.asarray(pixels).dtype.kind == "U":
        return {}
    suffix, units, power = IN_DEGREES[attrs["units"]]
    return {name + suffix: (dims, pixels / ppd**power, attrs | {"units": units})}


def _scaled(value: Any, scale: float, finish: Any) -> Any:
    if is_sequence(value):
        return tuple(_scaled(each, scale, finish) for each in value)
    # Twelve digits keep 0.1 × 30 from being a hair over 3, which would lengthen a reach.
    return value if value is None else finish(float(f"{value * scale:.12g}"))
