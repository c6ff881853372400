"""Writing tables for spreadsheets."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from neurosim.io._atomic import replacing
from neurosim.io._printable import printable


def write_table(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write named columns as CSV, with the mark by which spreadsheets recognise UTF-8."""
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        rows = zip(*columns.values(), strict=True)
        csv.writer(file).writerows(map(_as_text, row) for row in [columns, *rows])


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + printable(value)
    return printable(value)
