"""Text tables. The first rows show the separator and the headings, and pandas parses the rest."""

import codecs
import csv
import dataclasses
import functools
import io
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from neurosim.io._messages import warn
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import (
    Column,
    Table,
    cleaned,
    column_of,
    is_lone_row,
    table_of,
    table_of_lone_row,
)
from neurosim.io.tables._decimal_mark import set_decimal_marks
from neurosim.io.tables._headings import (
    COMMENT,
    FIRST_ROWS,
    Headings,
    Row,
    find_headings,
    warn_of_commented_data,
)
from neurosim.io.tables._numbers import MISSING, is_missing, is_number
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._text import read_text

_MOST_LABELS = 100  # distinct among the first rows; a column with more holds measurements
_MOST_DIGITS = 15  # that a float is sure to keep
_MOST_BYTES, _MARGIN = 30, 2  # of a short text, and by which later ones may well be longer
_ENOUGH_ROWS = 100  # to show what the commas are
_BLOCK = 2**18  # bytes
_GAPS = sorted({*MISSING, *map(str.upper, MISSING), "NaN"})
_COMMENT_LINE = re.compile(rf'\n *"?(?:{COMMENT.pattern}).*')


def read_delimited(
    path: Path, decimal: str | None, of_times: bool, labels: Collection[str]
) -> Table:
    """Read a table whose columns are separated by tabs, semicolons, bars, commas or spaces."""
    whole_text = functools.cache(lambda: read_text(path))
    plain_start = _plain_start(path)
    separator, first_rows = _dialect(plain_start or whole_text(), decimal, of_times)
    headings = find_headings(first_rows, of_times)
    data = [row for row in first_rows if row.is_content and row.line >= headings.start]
    are_pairs = all(len(row.cells) == 2 and "".join(row.cells).isdigit() for row in data)
    if separator == "," and not (headings.row.line or decimal) and are_pairs and len(data) > 1:
        raise ValueError(
            f"line {data[0].line} may be two numbers, or one with a decimal comma; add headings, "
            'or say which with decimal="." or decimal=","'
        )
    if of_times and is_lone_row(headings, data):
        return table_of_lone_row(headings, data[0], separator)
    start = table_of(headings, data, separator)
    set_decimal_marks(start, decimal, of_times)

    def rows() -> Iterator[Row]:
        for row in _rows(whole_text(), separator):
            if row.line >= headings.start and row.is_content:
                yield row

    source: Path | bytes = path.absolute()
    if not plain_start or not _can_skip_titles(plain_start, headings.start):
        source = _without_comments(whole_text(), headings, separator).encode()
    table = None
    if sum(row.is_content for row in first_rows) == FIRST_ROWS:
        # Later rows may hold what the first did not, such as a word among the numbers.
        quickest = _quick_types(start, labels)
        dense = {i: t for i, t in quickest.items() if len(start.columns[i].texts) > FIRST_ROWS / 2}
        table = _parsed(source, start, quickest, rows) or _parsed(source, start, dense, rows)
    table = table or _parsed(source, start, {}, rows)
    if table is None:
        *_, last = rows()
        raise ValueError(f"a quotation mark is not closed, on line {last.line} or before it")
    _warn_of_stray_quotes(table)
    return table


def _plain_start(path: Path) -> str:
    """Return the first lines of a long file that pandas can be given as it is, or else nothing.

    Such a file is never held in memory, and pandas reads it on several cores.
    """
    if not path.is_file() or path.stat().st_size < _BLOCK:
        return ""
    decoder = codecs.getincrementaldecoder("utf-8-sig")()
    with path.open("rb") as file:
        start = b"".join(itertools.islice(file, 2 * FIRST_ROWS))
        if b"\0" in start or re.search(rb"\r[^\n]", start):
            return ""
        try:
            text = decoder.decode(start).replace("\r\n", "\n")
            while block := file.read(_BLOCK):
                decoder.decode(block)
                if any(mark in block for mark in (b"\0", b"#", b"%", b"`")):
                    return ""
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return ""
    has_enough_rows = len(re.findall(r"(?m)^[^#%\n]*\d", text)) >= FIRST_ROWS
    return text if has_enough_rows else ""


def _can_skip_titles(text: str, first_line: int) -> bool:
    """Say whether skipping some lines is all that stands between pandas and the data."""
    *titles, body = text.split("\n", first_line - 1)
    return not any(line.count('"') % 2 for line in titles) and not _COMMENT_LINE.search(body)


def _without_comments(text: str, headings: Headings, separator: str) -> str:
    """Return the lines of data. A comment with a quotation mark may span lines, so it stays."""
    comments, line, place = [], 1, 0
    for found in _COMMENT_LINE.finditer(text):
        line, place = line + text.count("\n", place, found.start() + 1), found.start() + 1
        comments += [Row(line, row.cells) for row in _rows(found[0][1:], separator)]
    warn_of_commented_data(comments, headings)
    body = text.split("\n", headings.start - 1)[-1]
    return _COMMENT_LINE.sub(lambda found: found[0] if '"' in found[0] else "", body)


def _rows(text: str, separator: str) -> Iterator[Row]:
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
        yield Row(line, cells)
        line = reader.line_num + 1


def _with_their_units(cells: list[str]) -> list[str]:
    """Rejoin headings such as ``Rate (Hz)`` that spaces split, unless the row has only units."""
    if not cells or cells[0].startswith(("(", "[")):
        return cells
    return re.sub(r"\0(?=[(\[])", " ", "\0".join(cells)).split("\0")


def _first_rows(text: str, separator: str, most: int = FIRST_ROWS) -> list[Row]:
    rows, count = [], 0
    for row in _rows(text, separator):
        rows.append(row)
        count += row.is_content
        if count == most:
            break
    return rows


def _dialect(text: str, decimal: str | None, of_times: bool) -> tuple[str, list[Row]]:
    """Return the first separator that gives rows of numbers, and the first rows."""
    # A comma comes late, since it may also be the decimal mark.
    for separator in "\t;|, ":
        if separator not in text:
            continue
        if separator == "," and not _commas_separate(text, decimal):
            continue
        try:
            rows = _first_rows(text, separator)
        except csv.Error:  # a long line is one vast cell under the wrong separator
            continue
        content = [row for row in rows if row.is_content]
        is_data = [len(row.cells) > 1 and row.numbers > 0 for row in content]
        if separator == " " and _is_one_column(content):
            break
        # Under many titles, a short table has only its last rows to show.
        if sum(is_data) > len(content) / 4 or (any(is_data[-2:]) and _ends_alike(content)):
            return separator, rows
    separator = "\t" if of_times else ","  # a lone column has none
    return separator, _first_rows(text, separator)


def _ends_alike(rows: list[Row]) -> bool:
    return len({len(row.cells) for row in rows[-2:]}) == 1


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
            top = index
    cells = [cell for row in rows[top:] for cell in row.cells]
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
    return widths == {1}


def _quick_types(start: Table, labels: Collection[str]) -> dict[int, str]:
    """Choose types that pandas parses far more quickly than text, and that lose nothing.

    Measurements are floats, or integers if a later 1.000 could be a thousand. Labels are bytes.
    """
    types = {}
    mark = _mark_for_pandas(start.columns)
    plain = re.compile(rf"[+-]?(\d{{1,{_MOST_DIGITS}}}|\d*[{mark}]\d*([eE][+-]?\d+)?|\d+[eE].*)")
    for index, column in enumerate(start.columns):
        texts = [text for text in column.texts if not is_missing(text)]
        is_varied = len(texts) > _MOST_LABELS or words.TIME.fullmatch(column.name)
        is_label = words.IDENTIFIER.fullmatch(column.name) or column.name in labels
        if words.TRIAL.fullmatch(column.name) and len(texts) < len(column):
            is_label = True
        is_measured = texts and is_varied and not is_label and all(map(plain.fullmatch, texts))
        longest = max(len(text.encode()) for text in column.texts)
        if is_measured and not any(mark in text for text in texts):
            types[index] = "float" if start.separator == "," else "int"
        elif is_measured and column.mark == mark:
            types[index] = "float"
        elif longest < _MOST_BYTES:
            types[index] = f"S{8 * ((longest + _MARGIN) // 8 + 1)}"
    return types


def _mark_for_pandas(columns: list[Column]) -> str:
    return "," if any(column.mark == "," for column in columns) else "."


def _parsed(
    source: Path | bytes, start: Table, types: dict[int, str], rows: Callable[[], Iterator[Row]]
) -> Table | None:
    """Return the whole of the table whose first rows are ``start``, if it suits the types."""
    headings, width = start.headings, len(start.headings.row.cells)
    # pandas cuts some long rows short without a word, so a spare column shows what they have.
    arrays = _arrays(source, start, types, max(len(start.columns), width + 1))
    if arrays is None:
        longest, _, count = _walk(rows(), start)
        require_memory(32 * longest * count, "the table", "delete the columns beyond the headings")
        arrays = _arrays(source, start, types, max(longest, width) + 1)
    if arrays is None or not all(_suits(arrays[i], kind) for i, kind in types.items() if i < width):
        return None

    def line_of(row: int) -> int:
        return next(itertools.islice(rows(), row, None)).line

    has_more = any(cells.view(np.uint8).any() for cells in arrays[width:])
    columns = []
    for index in range(width):
        cells = arrays.pop(0)
        if types.get(index) in ("float", "int"):
            columns.append(
                dataclasses.replace(start.columns[index], parsed=np.asarray(cells, float))
            )
        else:
            columns.append(column_of(headings, index, cells, line_of))
    is_comment = columns[0].where(COMMENT.match)
    is_row = ~is_comment & functools.reduce(np.logical_or, map(_is_filled, columns))
    short_row = None
    # pandas pads a short row, and cannot tell an empty row from one of NaN. Both are rare.
    if has_more or not (_is_filled(columns[headings.row.width - 1]) | is_comment).all():
        _, short_row, count = _walk(rows(), start)
        is_row = ~is_comment if count == np.count_nonzero(~is_comment) else is_row
        if count != np.count_nonzero(is_row):
            return None
    table = Table(headings, columns, start.separator, short_row).only(is_row)
    for column in table.columns:
        column.line_of = line_of
    return table


def _arrays(
    source: Path | bytes, start: Table, types: dict[int, str], width: int
) -> list[Array] | None:
    """Parse the rows of data. Of the columns beyond the headings, one byte shows enough."""
    headed = len(start.headings.row.cells)
    kinds = [types.get(index, "object") if index < headed else "S1" for index in range(width)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                source if isinstance(source, Path) else io.BytesIO(source),
                skiprows=start.headings.start - 1 if isinstance(source, Path) else 0,
                sep=r"\s+" if start.separator == " " else start.separator,
                decimal=_mark_for_pandas(start.columns),
                skipinitialspace=True,
                compression=None,
                header=None,
                names=range(width),
                index_col=False,
                # Asked for integers, pandas would take 1.000 as one.
                dtype={index: kind for index, kind in enumerate(kinds) if kind != "int"},
                keep_default_na=False,
                na_values={index: _GAPS for index, kind in enumerate(kinds) if kind == "float"},
            )
    except (ValueError, pd.errors.ParserWarning, pd.errors.DtypeWarning):
        return None
    return [
        np.ascontiguousarray(frame.pop(index), None if kind == "int" else kind)
        for index, kind in enumerate(kinds)
    ]


def _suits(cells: Array, kind: str) -> bool:
    """Say whether a column's type held all that the column has."""
    if kind == "float":
        return not np.isinf(cells).any()
    if kind == "int":
        return cells.dtype.kind == "i"
    last_bytes = cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize]
    return not last_bytes.any()  # since a longer text is cut off


def _is_filled(column: Column) -> Array:
    return ~column.where(lambda text: not text)


def _walk(rows: Iterable[Row], start: Table) -> tuple[int, Row | None, int]:
    """Refuse a row that is too long. Return the most cells, the shortest row and the count."""
    titles, named = len(start.headings.row.cells), start.headings.row.width
    longest, short_row, count = 0, None, 0
    for row in rows:
        if any(row.cells[titles:]):
            message = f"line {row.line} has {len(row.cells)} values for {named} headings"
            if start.separator == ",":
                message += "; with decimal commas, separate the columns by semicolons"
            raise ValueError(message)
        if len(row.cells) < (len(short_row.cells) if short_row else named):
            short_row = row
        longest, count = max(longest, len(row.cells)), count + 1
    return longest, short_row, count


def _warn_of_stray_quotes(table: Table) -> None:
    """Warn of rows that vanished into one cell, between two quotation marks such as dittos."""
    least = max(table.headings.row.width - 1, 1)

    def holds_a_row(text: str) -> bool:
        return "\n" in text and text.partition("\n")[2].count(str(table.separator)) >= least

    for column in table.columns:
        if (rows := column.where(holds_a_row)).any():
            line = column.line_of(int(rows.argmax()))
            warn(f"line {line} opens a quotation that runs over further rows, which are left out")
