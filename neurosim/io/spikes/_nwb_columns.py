"""The columns of NWB's tables, as one number or text in each row."""

import re
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis.spikes._schedule import is_timing
from neurosim.io._messages import warn
from neurosim.io.tables._numbers import is_missing, is_number, to_number
from neurosim.io.tables._words import IDENTIFIER
from neurosim.numerics._arrays import Array
from neurosim.plumbing._units import seconds_or_none, standard

_MOST_IN_A_ROW = 16  # values on average, beyond which a row holds a signal and not a condition
_UNITS = re.compile(
    r"(?:\bin |[(\[])([^,.;:()\[\]]+?)(?: (?:relative|from|since|after|of)\b|[,.;:()\[\]]|$)"
)


def plain_columns(table: Any) -> dict[str, xr.DataArray]:
    """Return the columns that have one number or text in each row."""
    columns = {}
    for name in table.colnames:
        column = table[name]
        if not hasattr(column, "target") and len(_shape(column)) == 1:
            values = _values(column)
            if values.dtype.kind in "biufU":
                columns[name] = _labelled(name, values, column.description)
    return columns


def trial_columns(table: Any) -> dict[str, xr.DataArray]:
    """Return every column that may tell trials apart. Several values in a row become one text."""
    columns = plain_columns(table)
    for name in table.colnames:
        if name in columns or name == "timeseries":  # which only points into the recorded data
            continue
        column = table[name]
        data = getattr(column, "target", column)
        if hasattr(data, "target") or np.prod(_shape(data)) > _MOST_IN_A_ROW * len(table):
            warn(f"the column {name} has many values for each trial, and is left out")
            continue
        values = _values(data)
        rows = values if data is column else np.split(values, column.data[:])[:-1]
        if values.dtype.kind in "iufU" and all(row.size <= 1 for row in rows):
            values = np.array([_lone_value(row) for row in rows])
        else:
            values = np.array([str(row.tolist()) for row in rows])
        if name != "tags" or len(set(values)) > 1:
            columns[name] = _labelled(name, values, data.description)
    return columns


def _lone_value(row: Array) -> Any:
    """Return a row's only value, or a gap if it is empty."""
    if row.size:
        return row.item()
    return "" if row.dtype.kind == "U" else np.nan


def _shape(column: Any) -> tuple[int, ...]:
    return tuple(getattr(column.data, "shape", None) or [len(column.data)])


def _values(column: Any) -> Array:
    """Return a column's values: words for an enumeration's codes, and names for references."""
    stored = column.data[:]
    if hasattr(column, "elements"):
        return _values(column.elements)[stored]
    if isinstance(stored, np.ndarray) and stored.dtype.kind not in "OS":
        return stored
    if len(_shape(column)) > 1:
        return np.array([_text(each) for each in np.ravel(stored)], str).reshape(_shape(column))
    return np.array([_text(each) for each in stored], str)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(getattr(value, "name", value))


def _labelled(name: str, values: Array, description: str) -> xr.DataArray:
    if values.dtype.kind == "U" and not IDENTIFIER.fullmatch(name.lower()):
        # The Allen Institute stores numbers as text wherever a blank has "null" or "N/A".
        texts, places = np.unique(np.char.strip(values), return_inverse=True)
        given = [text for text in texts if not is_missing(text)]
        if given and all(is_number(text, ".") and "%" not in text for text in given):
            values = np.array([to_number(text, ".") for text in texts])[places]
    units = _units(name, description) if values.dtype.kind in "iuf" else None
    return xr.DataArray(values, dims="trial", attrs={"units": units} if units else {})


def _units(name: str, description: str) -> str | None:
    """Return the units that a description states, since the schema has no field for them."""
    if description.startswith(f"{name}, in "):  # as write_nwb words it, for any units
        units = description.removeprefix(f"{name}, in ").rstrip(".")
        if standard(units) or " " not in units:
            return units
    if name in ("start_time", "stop_time"):  # whose stock descriptions say seconds regardless
        return None
    for units in _UNITS.findall(description):
        if seconds_or_none(units) or (standard(units) and not is_timing(name)):
            return str(units if standard(units) == "spikes/s" else standard(units))
    return None
