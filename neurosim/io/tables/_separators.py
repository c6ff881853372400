"""Finding what separates the cells of a text table, from its first rows."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from neurosim.io.tables._columns import cleaned
from neurosim.io.tables._headings import FIRST_ROWS, Row
from neurosim.io.tables._numbers import is_number

#: In the order in which they are tried. A comma comes late, since it may be the decimal mark.
SEPARATORS = "\t;|, "
_ENOUGH_ROWS = 50  # to show what the commas are


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """Walk through the rows one at a time, which is slow but knows their lines."""
    lines: Iterable[str] = (found[0] for found in re.finditer(r".*\n|.+", text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        cells = list(map(cleaned, cells))
        if separator == " " and not any(map(is_number, cells)):
            cells = _with_their_units(cells)
        yield Row(line, cells, reader.line_num - line + 1)
        line = reader.line_num + 1


def _with_their_units(cells: list[str]) -> list[str]:
    """Rejoin headings such as ``Rate (Hz)`` that spaces split, unless the row has only units."""
    if not cells or cells[0].startswith(("(", "[")):
        return cells
    return re.sub(r"\0(?=[(\[])", " ", "\0".join(cells)).split("\0")


def _first_rows(text: str, separator: str, most: int = FIRST_ROWS) -> list[Row]:
    rows, count = [], 0
    for row in rows_of(text, separator):
        rows.append(row)
        if row.is_content:
            count += 1
        if count == most:
            break
    return rows


def find_separator(text: str, decimal: str | None, of_times: bool) -> tuple[str, list[Row]]:
    """Return the first separator that gives rows of numbers, and the first rows."""
    fallback = "\t" if of_times else ","  # a lone column has no separator
    for separator in SEPARATORS:
        if separator not in text or (separator == "," and not _commas_separate(text, decimal)):
            continue
        try:
            rows = _first_rows(text, separator)
        except csv.Error:  # a long line is one vast cell under the wrong separator
            continue
        content = [row for row in rows if row.is_content]
        if separator == " " and _is_one_column(content):
            break
        is_data = [len(row.cells) > 1 and row.has_numbers for row in content]
        # Under many titles, a short table has only its last rows to show.
        ends_in_data = False
        if content and is_data[-1]:
            ends_in_data = len(content) == 1 or len(content[-1].cells) == len(content[-2].cells)
        if sum(is_data) > max(len(content) / 4, 1) or ends_in_data:
            return separator, rows
        if separator == "," and any(is_data):
            fallback = separator
    return fallback, _first_rows(text, fallback)


def _commas_separate(text: str, decimal: str | None) -> bool:
    """Say whether commas stand between cells, and not only in titles, quotations or numbers."""
    try:
        rows = [row for row in _first_rows(text, " ", _ENOUGH_ROWS) if row.is_content]
    except csv.Error:
        return True
    # If spaces are the separator, the last row of words above some numbers has the headings.
    top = None
    for index, (row, below) in enumerate(itertools.pairwise(rows)):
        if below.numbers and not row.numbers:
            if "," in "".join(row.cells) and "," in "".join(below.cells) and len(below.cells) == 1:
                return True
            top = index
    cells = itertools.chain.from_iterable(row.cells for row in rows[top:])
    with_commas = [cell for cell in cells if "," in cell and not re.search(r"\D, \w", cell)]
    if not with_commas:
        return not any(row.numbers for row in rows)
    if not all(is_number(cell, ",") and cell[-1] != "," for cell in with_commas):
        return True
    if decimal:
        return decimal == "."
    return top is None and len(rows[0].cells) == 1


def _is_one_column(rows: list[Row]) -> bool:
    """Say whether any spaces are only those of titles and headings."""
    widths = {len(row.cells) for row in rows if is_number(row.cells[0])}
    return widths == {1} and len(rows[-1].cells) == 1
