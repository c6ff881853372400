"""Individual neurons from the rows of a table."""

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from neurosim.core._cell import Cell, Shifted
from neurosim.core._source import PREFIX
from neurosim.core._value import rules, rules_with_degrees
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, brief, is_sequence, length, unknown_name

_PLACE = ("x", "y", "x_deg", "y_deg")


def as_columns(
    table: Any, more: Mapping[str, Any]
) -> tuple[dict[str, tuple[Any, ...]], dict[str, Any]]:
    """Return the columns, of one length, and the single values that every row shares."""
    if table is not None and not hasattr(table, "items"):
        raise TypeError(f"from_table takes a DataFrame or a dict of columns (got {brief(table)})")
    given = {
        str(name).removeprefix(PREFIX): each
        for name, each in ({} if table is None else table).items()
    }
    for name in given.keys() & more.keys():
        raise TypeError(f"from_table has the column {name} twice")
    given |= more
    lengths = {name: length(each) for name, each in given.items() if is_sequence(each)}
    if len(set(lengths.values())) != 1 or not all(lengths.values()):
        sizes = ", ".join(f"{name}: {size}" for name, size in lengths.items()) or "no column"
        raise ValueError(f"from_table needs columns with one value for each neuron (got {sizes})")
    columns = {
        name: tuple(
            map(_plain, given[name].tolist() if hasattr(given[name], "tolist") else given[name])
        )
        for name in lengths
    }
    return columns, {name: each for name, each in given.items() if name not in columns}


def build_rows(
    template: Cell | Callable[..., Cell], columns: Mapping[str, Any], shared: dict[str, Any]
) -> list[Cell]:
    """Make each row's cell, and move it to its place."""
    if isinstance(template, Cell | type):
        known = set(rules_with_degrees(template if isinstance(template, type) else type(template)))
    else:
        known = set(inspect.signature(template).parameters)
    build = template.replace if isinstance(template, Cell) else template
    for name in [*columns, *shared]:
        # Any other column is only a label, so a slip of the pen must not pass for one.
        close = difflib.get_close_matches(name.lower(), known - {*columns, *shared}, 1, 0.8)
        if name not in (*known, *_PLACE, "ppd") and (close or name in shared):
            raise TypeError(unknown_name("the cell", "parameter", name, sorted(known)))
    cells = []
    for number, values in enumerate(
        progress(list(zip(*columns.values(), strict=True)), "building", "cell")
    ):
        row = shared | dict(zip(columns, values, strict=True))
        try:
            cell = Rule(Cell).check(
                "its cell", build(**{n: v for n, v in row.items() if n in known})
            )
            place = {n: v for n, v in row.items() if n in _PLACE and not _is_own(n, template)}
            scale = {"ppd": row["ppd"]} if "ppd" in row else {}
            cells.append(Shifted(cell, **place, **scale) if place else cell)
        except (TypeError, ValueError) as error:
            raise type(error)(f"row {number}: {error}") from None
    return cells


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
