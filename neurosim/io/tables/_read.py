"""`read_tables`, which the readers of spikes, trials, traces and responses all call."""

from collections.abc import Collection, Sequence
from pathlib import Path

from neurosim.io.tables._columns import Table
from neurosim.io.tables._decimal_mark import set_decimal_marks
from neurosim.io.tables._text import read_delimited
from neurosim.io.tables._words import name_and_units
from neurosim.io.tables._workbooks import is_workbook, read_workbook
from neurosim.plumbing._rules import brief


def read_tables(
    path: Path,
    sheets: Sequence[str | int] = (),
    decimal: str | None = None,
    *,
    of_times: bool,
    labels: Collection[str] = (),
) -> dict[str, Table]:
    """Return the tables of some sheets by name, or else the only one. A text file's name is "".

    A table ``of_times`` may have a single column, and may lack headings. One of responses has
    headings, which may be numbers. The columns that are named as ``labels`` keep their text.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or "," (got {brief(decimal)})')
    if is_workbook(path):
        tables = read_workbook(path, sheets, of_times)
    elif sheets:
        raise ValueError("it is no workbook, so it has no sheets")
    else:
        names = [name_and_units(label)[0] for label in labels]
        tables = {"": read_delimited(path, decimal, of_times, names)}
    for table in tables.values():
        set_decimal_marks(table, decimal, of_times)
    return tables
