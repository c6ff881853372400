"""The sheets of Excel and OpenDocument workbooks."""

import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from neurosim.io.tables._cell_marks import MERGED, PERCENT, Marks, cell_marks, column_number
from neurosim.io.tables._columns import Table, cleaned, is_lone_row, table_of, table_of_lone_row
from neurosim.io.tables._headings import FIRST_ROWS, Row, find_headings, warn_of_commented_data
from neurosim.io.tables._numbers import TWO_WAYS
from neurosim.io.tables._words import RESPONSE, means
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import unknown_name

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BYTES_A_CELL = 100


def is_workbook(path: Path) -> bool:
    """Say whether a file starts as a workbook does, whatever its extension."""
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        return file.read(4) in _SIGNATURES


def read_workbook(path: Path, wanted: Sequence[str | int], of_times: bool) -> dict[str, Table]:
    """Return the sheets that are wanted, by name or from 0, or else the only one with a table."""
    from python_calamine import PasswordError

    sheets = {}
    try:
        _require_room(path)
        with path.open("rb") as file, pd.ExcelFile(file, engine="calamine") as book:
            known = book.sheet_names
            for name in [_sheet_name(each, known) for each in wanted] or known:
                sheets[name] = _rows_and_marks(path, book, name)
    except PasswordError:
        raise ValueError("it has a password; save a copy without one") from None
    except (MemoryError, PermissionError, ValueError):
        raise
    except Exception as error:  # of many kinds, from the archive, its XML and two decoders
        raise ValueError(f"it is damaged, or is no workbook ({error})") from None
    names = list(sheets)
    if not wanted:
        names = [name for name in names if _has_table(sheets[name][0], of_times)] or names[:1]
        if len(names) != 1:
            advice = "" if of_times else ", or list one for each neuron"
            raise ValueError(f"it has the sheets {names}; choose one with sheet={advice}")
    tables = {}
    for name in names:
        try:
            tables[name] = _table(*sheets[name], of_times)
        except ValueError as error:
            raise ValueError(f"in sheet {name!r}, {error}") from None
    return tables


def _require_room(path: Path) -> None:
    """Refuse a sheet that one stray cell makes vast, since the whole rectangle is allocated."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                start = part.read(4096).decode("latin-1")
            corner = re.search(r'<dimension ref="\w+:([A-Z]{1,3})(\d+)"', start)
            if corner:
                require_memory(
                    _BYTES_A_CELL * (column_number(corner[1]) + 1) * int(corner[2]),
                    f"a sheet of {path} that reaches to {corner[1]}{corner[2]}",
                    "delete the rows and columns beyond the table",
                )


def _sheet_name(wanted: str | int, known: list[str]) -> str:
    if isinstance(wanted, int) and 0 <= wanted < len(known):
        return known[wanted]
    if wanted not in known:
        raise ValueError(unknown_name("it", "sheet", str(wanted), known))
    return str(wanted)


def _rows_and_marks(path: Path, book: pd.ExcelFile, name: str) -> tuple[list[Row], Marks]:
    """Return every row of a sheet as text, with the cells that errors and percentages show."""
    with warnings.catch_warnings():
        # pandas leaves this option to its default, and has no use for merged cells.
        warnings.filterwarnings("ignore", ".*load_merged_cells", DeprecationWarning)
        values = pd.read_excel(book, name, header=None, dtype=object, na_filter=False).to_numpy()
    marks = cell_marks(path, name)
    for (top, column), (bottom, _) in _merged_ranges(book.book, name):
        marks |= {(row, column): MERGED for row in range(top + 1, min(bottom + 1, len(values)))}
    faults = [place for place, mark in marks.items() if mark not in (MERGED, PERCENT)]
    height = max([len(values), *(row + 1 for row, _ in faults)])
    width = max([values.shape[1], *(column + 1 for _, column in faults)])
    require_memory(_BYTES_A_CELL * height * width, f"sheet {name!r}", "delete any stray cells")
    rows = [Row(line, [""] * width) for line in range(1, height + 1)]
    for row, own in enumerate(values):
        for column, value in enumerate(own):
            rows[row].cells[column] = _text(value, marks.get((row, column)) == PERCENT)
    for row, column in faults:
        rows[row].cells[column] = marks[row, column]
    return rows, marks


def _merged_ranges(workbook: Any, name: str) -> list[Any]:
    """Return the corners of a sheet's merged cells, which newer calamines give only if asked."""
    import python_calamine

    refusal = getattr(python_calamine, "MergedCellsNotSupported", None)
    if refusal is None:
        return workbook.get_sheet_by_name(name).merged_cell_ranges or []
    try:
        return workbook.get_sheet_by_name(name, load_merged_cells=True).merged_cell_ranges or []
    except refusal:  # OpenDocument, whose merged cells are among the marks
        return []


def _text(value: Any, is_percent: bool) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return cleaned(str(value))
    if is_percent:
        return f"{100 * value:.15g}%"
    if abs(value) > 2**53:  # its further digits are those of the float, and not what was typed
        return f"{value:.14e}"
    # A further zero shows that the point of a true number marks no thousands.
    return f"{value}0" if TWO_WAYS.fullmatch(str(value)) else str(value)


def _table(rows: list[Row], marks: Marks, of_times: bool) -> Table:
    filled = [row for row in rows if any(row.cells)]
    margin = min(map(_first_filled, filled), default=0)  # the empty columns left of the table
    filled = [Row(row.line, row.cells[margin:]) for row in filled]
    headings = find_headings(filled[:FIRST_ROWS], of_times)
    by_line = {row.line: row.cells for row in filled}
    for row, column in sorted(place for place, mark in marks.items() if mark == MERGED):
        # Lines count from 1, so this cell is on line row + 1. Merged headings stay as they are.
        above, own = by_line.get(row, []), by_line.get(row + 1)
        if own and row >= headings.start and 0 <= column - margin < len(above):
            own[column - margin] = above[column - margin]
    warn_of_commented_data((row for row in filled if not row.is_content), headings)
    data = [row for row in filled if row.line >= headings.start and row.is_content]
    if of_times and is_lone_row(headings, data):
        return table_of_lone_row(headings, data[0], None)
    table = table_of(headings, data, None)
    for number, each in enumerate(table.columns, margin):
        each.letter = _letters(number)
    return table


def _first_filled(row: Row) -> int:
    return next(index for index, cell in enumerate(row.cells) if cell)


def _letters(number: int) -> str:
    """Turn a column's number from 0 into its letters."""
    before, last = divmod(number, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)


def _has_table(rows: list[Row], of_times: bool) -> bool:
    """Tell a sheet of data, even a faulty one, from an empty one or a page of notes."""
    rows = [row for row in rows if row.is_content]
    if of_times:
        return any(row.numbers for row in rows)
    return any(row.numbers > 1 or _names_a_response(row) for row in rows)


def _names_a_response(row: Row) -> bool:
    return any(means(RESPONSE, cell) for cell in row.cells)
