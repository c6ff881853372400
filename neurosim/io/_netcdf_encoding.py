"""Fitting into netCDF what it cannot hold, and getting that back. There are three such things.

Attributes: netCDF has only text and numbers, so the others are kept together as JSON.

Data types: those that netCDF lacks are stored in ones that it has. What is stored follows the
Climate and Forecast (CF) conventions, so a reader that ignores our notes has the same values.

Names and text: HDF5 reads a slash as a path, ends text at a NUL, and cannot hold the bytes of a
file name that is not UTF-8. Such characters are escaped as in a URL, so ``SF c/deg`` is stored as
``SF c%2Fdeg``.
"""

import json
import re
import urllib.parse
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.coders import CFDatetimeCoder, CFTimedeltaCoder

from neurosim.io._messages import warn
from neurosim.plumbing._rules import brief

#: Holds the attributes that netCDF cannot, as JSON. The rest stay readable by any program.
_EXTRA = "neurosim_attrs"

# Names that netCDF or xarray would act on.
_RESERVED_ATTRS = {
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
    _EXTRA,
}

#: A variable's attribute that says, as JSON, what its stored form leaves out.
_NOTES = "neurosim_encoding"
#: The CF name of each resolution that xarray's dates can have.
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}

Groups = dict[str, xr.Dataset]

_NOT_TEXT = "\0\ud800-\udfff"
_RESERVED_IN_NAMES = r"\A\.\Z|_(?=nc4_non_coord_)"


def encode_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return attributes that netCDF can hold."""
    plain = {name: value for name, value in attrs.items() if _is_plain_attr(name, value)}
    extra = {name: value for name, value in attrs.items() if name not in plain}
    if extra:
        plain[_EXTRA] = json.dumps(_to_json(extra))
    return plain


def decode_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Undo `encode_attrs`."""
    plain = {}
    for name, value in attrs.items():
        if name != _EXTRA:
            plain[name] = value.item() if isinstance(value, np.generic) else value
    return plain | json.loads(attrs.get(_EXTRA, "{}"), object_hook=_from_json)


def _is_plain_attr(name: Any, value: Any) -> bool:
    if (
        not (isinstance(name, str) and name.isidentifier())
        or name[0] == "_"
        or name in _RESERVED_ATTRS
    ):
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


def encode_dtypes(dataset: xr.Dataset) -> xr.Dataset:
    """Return a dataset whose types every netCDF-4 library can read. Lazy values stay lazy."""
    return _with_variables(dataset, _encoded_variable)


def decode_dtypes(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `encode_dtypes`, in a dataset that was read with its times left as numbers."""
    return _with_variables(dataset, _decoded_variable)


def _encoded_variable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    dtype = variable.dtype
    if not isinstance(dtype, np.dtype):
        raise TypeError(
            f"{name!r} cannot be saved as pandas' type {dtype}; convert it with astype, to "
            "numbers, text, or dates without a time zone"
        )
    if dtype.type is np.longdouble:
        warn(f"{name!r} is rounded to float64, netCDF's widest type")
        return variable.to_base_variable().astype(np.float64)
    stored = variable.to_base_variable()
    notes: dict[str, Any] = {}
    if dtype.type is np.float16:
        stored = stored.astype(np.float32)
        notes["dtype"] = "float16"
    if dtype.kind == "M":
        # Whole ticks from 1970 are exact at any date, as xarray's own choice is not.
        notes["resolution"] = resolution = np.datetime_data(dtype)[0]
        stored.encoding = {"units": f"{_TIME_UNITS[resolution]} since 1970-01-01", "dtype": "int64"}
    if dtype.kind in "mM" and "units" in stored.attrs:  # CF needs that attribute for the ticks
        notes["units"] = stored.attrs.pop("units")
    if dtype.kind == "O":
        missing = np.flatnonzero(pd.isna(stored.values))  # which xarray writes as empty text
        if missing.size:
            notes["missing"] = missing.tolist()
    if not notes:
        return variable
    stored.attrs[_NOTES] = json.dumps(notes)
    return stored


def _decoded_variable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    # Another program may have changed the values and kept the notes, so none may lose a value.
    notes = json.loads(variable.attrs.pop(_NOTES, "{}"))
    if str(variable.attrs.get("dtype")).startswith("timedelta64"):  # xarray's own mark
        variable = CFTimedeltaCoder().decode(variable, name).load()
    elif "since" in str(variable.attrs.get("units")):
        coder = CFDatetimeCoder(time_unit=notes.get("resolution", "ns"))
        variable = coder.decode(variable, name).load()
    if "units" in notes:
        variable.attrs["units"] = notes["units"]
    if notes.get("dtype") == "float16" and variable.dtype == np.float32:
        with np.errstate(over="ignore"):
            narrow = variable.to_base_variable().astype(np.float16)
        if narrow.equals(variable):
            return narrow
    if "missing" in notes and variable.dtype.kind in "OU":
        texts = variable.values.astype(object)
        was_missing = np.isin(np.arange(texts.size), notes["missing"]).reshape(texts.shape)
        texts[was_missing & (texts == "")] = np.nan
        return xr.Variable(variable.dims, texts, variable.attrs)
    return variable


def _with_variables(
    dataset: xr.Dataset, convert: Callable[[Hashable, xr.Variable], xr.Variable]
) -> xr.Dataset:
    old = dataset.variables
    new = {name: convert(name, variable) for name, variable in old.items()}
    if all(new[name] is old[name] for name in old):
        return dataset
    with warnings.catch_warnings():
        # pandas has no index of float16, which xarray says again each time that it makes one.
        warnings.filterwarnings("ignore", ".*does not support the `float16`")
        return xr.Dataset(new, attrs=dataset.attrs).set_coords(list(dataset.coords))


def escape(groups: Groups) -> tuple[Groups, dict[str, Any] | None]:
    """Return groups that netCDF can hold, and what `unescape` needs if any had to change."""
    aliases = _aliases(groups)
    texts = []  # the group and the name of each variable whose text is escaped
    stored = {}
    for path, group in groups.items():
        path, group = _renamed(path, group, aliases)
        names = [name for name, each in group.variables.items() if _has_bad_text(each)]
        stored[path] = _with_text(group, names, lambda text: _quoted(f"[%{_NOT_TEXT}]", text))
        texts += [(path, name) for name in names]
    originals = {alias: name for name, alias in aliases.items()}
    if not (originals or texts):
        return stored, None
    return stored, {"names": originals, "texts": texts}


def unescape(stored: Groups, escapes: Mapping[str, Any]) -> Groups:
    """Undo `escape`."""
    groups = {}
    for path, group in stored.items():
        names = [name for where, name in escapes["texts"] if where == path]
        group = _with_text(group, names, lambda t: urllib.parse.unquote(t, errors="surrogatepass"))
        path, group = _renamed(path, group, escapes["names"])
        groups[path] = group
    return groups


def _aliases(groups: Groups) -> dict[Hashable, str]:
    """Return an unused stand-in for each name that netCDF cannot hold."""
    names: dict[Hashable, None] = {}  # a set that keeps its order
    listed = set()  # in an attribute that separates them by spaces
    for path, group in groups.items():
        names |= dict.fromkeys([*filter(None, path.split("/")), *group.dims, *group.variables])
        listed |= set(group.coords) - set(group.dims)
    aliases = {}
    for name in list(names):
        spaces = r"\s" if name in listed else ""
        alias = _quoted(f"[/{spaces}{_NOT_TEXT}]|{_RESERVED_IN_NAMES}", str(name)) or "_"
        if alias != name:
            while alias in names:
                alias += "_"
            aliases[name] = alias
            names[alias] = None
    return aliases


def _quoted(pattern: str, text: str) -> str:
    def quote(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass"))

    return re.sub(pattern, quote, text)


def _renamed(path: str, group: xr.Dataset, names: Mapping[Any, Any]) -> tuple[str, xr.Dataset]:
    own = {old: new for old, new in names.items() if old in group.variables or old in group.dims}
    parts = [names.get(part, part) if part else "" for part in path.split("/")]
    return "/".join(parts), group.rename(own) if own else group


def _has_bad_text(variable: xr.Variable) -> bool:
    if variable.dtype.kind not in "OU":
        return False
    texts = (each for each in variable.values.flat if isinstance(each, str))
    return any(map(re.compile(f"[{_NOT_TEXT}]").search, texts))


def _with_text(group: xr.Dataset, names: list[Any], change: Callable[[str], str]) -> xr.Dataset:
    def changed(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    for name in names:
        old = group.variables[name]
        values = [changed(each) for each in old.values.flat]
        array = np.array(values, str if old.dtype.kind == "U" else object).reshape(old.shape)
        new = {name: xr.Variable(old.dims, array, old.attrs)}
        group = group.assign_coords(new) if name in group.coords else group.assign(new)
    return group
