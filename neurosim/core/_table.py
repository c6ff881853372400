"""Individual neurons from the rows of a table."""

import difflib
import inspect
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from neurosim.core._cell import Cell, Shifted
from neurosim.core._source import PREFIX
from neurosim.core._value import rules, rules_with_degrees
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, brief, is_sequence, length, unknown_name
from neurosim.plumbing._units import standard

_PLACE: dict[str, str | None] = {"x": "px", "y": "px", "x_deg": "deg", "y_deg": "deg"}
_PIXELS = ("px", "pix", "pixel", "pixels")


def as_columns(
    template: Cell | Callable[..., Cell], table: Any, more: Mapping[str, Any]
) -> tuple[dict[str, tuple[Any, ...]], dict[str, Any]]:
    """Return the columns, of one length, and the single values that every row shares."""
    if table is not None and not hasattr(table, "items"):
        raise TypeError(f"from_table takes a DataFrame or a dict of columns (got {brief(table)})")
    given = {}
    if table is not None:
        given = {str(name).removeprefix(PREFIX): each for name, each in table.items()}
    for name in given.keys() & more.keys():
        raise TypeError(f"from_table has the column {name} twice")
    given = _in_one_order(_with_parameter_names(template, given | dict(more)))
    lengths = {name: length(each) for name, each in given.items() if is_sequence(each)}
    if len(set(lengths.values())) != 1 or not all(lengths.values()):
        sizes = ", ".join(f"{name}: {size}" for name, size in lengths.items()) or "no column"
        raise ValueError(f"from_table needs columns with one value for each neuron (got {sizes})")
    columns, shared = {}, {}
    for name, each in given.items():
        if name in lengths:
            values = each.tolist() if hasattr(each, "tolist") else each
            columns[name] = tuple(map(_plain, values))
        else:
            shared[name] = each
    return columns, shared


def build_rows(
    template: Cell | Callable[..., Cell], columns: Mapping[str, Any], shared: dict[str, Any]
) -> list[Cell]:
    """Make each row's cell, and move it to its place."""
    known = set(_parameter_units(template))
    build = template.replace if isinstance(template, Cell) else template
    for name in [*columns, *shared]:
        # Any other column is only a label, so a slip of the pen must not pass for one.
        close = difflib.get_close_matches(name.lower(), known - {*columns, *shared}, 1, 0.8)
        if name not in (*known, *_PLACE, "ppd") and (close or name in shared):
            raise TypeError(unknown_name("the cell", "parameter", name, sorted(known)))
    cells = []
    rows = list(zip(*columns.values(), strict=True))
    for number, values in enumerate(progress(rows, "building", "cell")):
        row = shared | dict(zip(columns, values, strict=True))
        try:
            parameters = {name: value for name, value in row.items() if name in known}
            cell = Rule(Cell).check("its cell", build(**parameters))
            place = {n: v for n, v in row.items() if n in _PLACE and not _is_own(n, template)}
            scale = {"ppd": row["ppd"]} if "ppd" in row else {}
            cells.append(Shifted(cell, **place, **scale) if place else cell)
        except (TypeError, ValueError) as error:
            raise type(error)(f"row {number}: {error}") from None
    return cells


def _parameter_units(template: Cell | Callable[..., Cell]) -> dict[str, str | None]:
    """Return the parameters that make a row's cell, with their units where those are known."""
    if isinstance(template, Cell | type):
        kind = template if isinstance(template, type) else type(template)
        return {name: rule.units for name, rule in rules_with_degrees(kind).items()}
    return dict.fromkeys(inspect.signature(template).parameters)


def _with_parameter_names(
    template: Cell | Callable[..., Cell], columns: dict[str, Any]
) -> dict[str, Any]:
    """Read headings such as ``X`` and ``Orientation (deg)`` as the parameters that they name."""
    known = _PLACE | _parameter_units(template)
    by_lower_case = {name.lower(): name for name in known}
    renamed: dict[str, Any] = {}
    for heading, values in columns.items():
        quantity, units = _split_heading(heading, by_lower_case.keys())
        twins = [by_lower_case[n] for n in (quantity, f"{quantity}_deg") if n in by_lower_case]
        if heading in known or not twins or any(name in columns for name in twins):
            renamed[heading] = values
            continue
        fitting = [n for n in twins if units is None or _are_same_units(units, n, known[n])]
        if not fitting:
            raise ValueError(
                f"the column {heading!r} is not in units that {twins[0]} is known to take; convert "
                f"it and name it {' or '.join(twins)}, or rename it if it is only a label"
            )
        if fitting[0] in renamed:
            raise TypeError(f"from_table has the column {fitting[0]} twice")
        renamed[fitting[0]] = values
    return renamed


def _split_heading(heading: str, parameters: Collection[str]) -> tuple[str, str | None]:
    """Return what a heading names, in lower case, and any units that it ends in."""
    text = heading.strip().lower()
    parts = re.fullmatch(r"(.+?)[ _]*[(\[](.+)[)\]]", text)  # "name (units)" or "name [units]"
    if parts:
        return parts[1].replace(" ", "_"), parts[2].strip()
    text = text.replace(" ", "_")
    quantity, _, ending = text.rpartition("_")
    # In sigma_min and x_h, the endings stand for other words.
    is_unit = ending in _PIXELS or standard(ending) not in (None, "min", "h")
    return (quantity, ending) if is_unit and text not in parameters else (text, None)


def _are_same_units(written: str, parameter: str, units: str | None) -> bool:
    units = units or ("deg" if parameter.endswith("_deg") else "")
    if units == "px":
        return written in _PIXELS
    return (standard(written) or written) == (standard(units) or units.lower())


def _in_one_order(columns: dict[str, Any]) -> dict[str, Any]:
    """Put every column that has an index in the order of the first such."""
    ordered, first = dict(columns), None
    for name, values in columns.items():
        if isinstance(values, xr.DataArray) and values.ndim == 1 and values.indexes:
            values = values.to_series()
        if not isinstance(values, pd.Series):
            continue
        first = values.index if first is None else first
        if len(values) != len(first) or values.index.equals(first):
            continue
        if first.is_unique and set(values.index) == set(first):
            ordered[name] = values.reindex(first)
        else:
            warnings.warn(
                f"the column {name} has another index than those before it, so its rows are paired "
                "in the order given; if that is right, pass its .to_numpy()",
                stacklevel=4,
            )
    return ordered


def _is_own(name: str, template: Any) -> bool:
    """Say whether a type of cell has a parameter with the name of a position."""
    kind = type(template) if isinstance(template, Cell) else template
    return isinstance(kind, type) and name.removesuffix("_deg") in rules(kind)


def _plain(value: Any) -> Any:
    """Turn a table's missing value into None, and its other values into Python's own."""
    if is_sequence(value):
        return tuple(map(_plain, value))
    value = value.item() if hasattr(value, "item") else value
    is_missing = type(value).__name__ == "NAType" or (isinstance(value, float) and value != value)
    return None if is_missing else value
