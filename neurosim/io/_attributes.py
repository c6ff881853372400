"""Fitting Python attributes into netCDF, which has only text and numbers."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from neurosim.plumbing._rules import brief

#: Holds the attributes that netCDF cannot, as JSON. The rest stay readable by any program.
EXTRA = "neurosim_attrs"

# Names that netCDF or xarray would act on.
_RESERVED = {
    "add_offset",
    "bounds",
    "calendar",
    "coordinates",
    "dtype",
    "missing_value",
    "scale_factor",
    "CLASS",
    "DIMENSION_LIST",
    "NAME",
    "REFERENCE_LIST",
    EXTRA,
}


def encode(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return attributes that netCDF can hold."""
    plain = {name: value for name, value in attrs.items() if _is_plain(name, value)}
    extra = {name: value for name, value in attrs.items() if name not in plain}
    if extra:
        plain[EXTRA] = json.dumps(_to_json(extra))
    return plain


def decode(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Undo `encode`."""
    plain = {}
    for name, value in attrs.items():
        if name != EXTRA:
            plain[name] = value.item() if isinstance(value, np.generic) else value
    return plain | json.loads(attrs.get(EXTRA, "{}"), object_hook=_from_json)


def _is_plain(name: Any, value: Any) -> bool:
    if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_" or name in _RESERVED:
        return False
    if isinstance(value, str):
        if name == "units" and "since" in value:  # which xarray would read as a date
            return False
        return type(value) is str and value.replace("\n", "").isprintable()
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def _to_json(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        return {"$array": value.tolist(), "dtype": value.dtype.str}
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":  # a time would lose its unit
        value = value.item()
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _to_json(each) for key, each in value.items()}
        return {"$items": [[_to_json(key), _to_json(each)] for key, each in value.items()]}
    if isinstance(value, tuple):
        return {"$tuple": list(map(_to_json, value))}
    if isinstance(value, list):
        return list(map(_to_json, value))
    if isinstance(value, range):
        return {"$range": [value.start, value.stop, value.step]}
    if isinstance(value, bool | int | float | str | None):
        return value
    raise TypeError(
        f"an attribute cannot be saved (got {brief(value)}, of type {type(value).__name__}); use "
        "numbers, text, True, False, None, or lists and dicts of these"
    )


def _from_json(value: dict[str, Any]) -> Any:
    if "$array" in value:
        return np.array(value["$array"], value["dtype"])
    if "$tuple" in value:
        return tuple(value["$tuple"])
    if "$range" in value:
        return range(*value["$range"])
    return dict(value["$items"]) if "$items" in value else value
