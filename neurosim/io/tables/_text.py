"""Text tables. The first rows show the separator and the headings, and pandas parses the rest."""

import codecs
import collections
import dataclasses
import functools
import io
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurosim.io._messages import warn
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import (
    Column,
    Table,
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
from neurosim.io.tables._separators import SEPARATORS, find_separator, rows_of
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._text import read_text

_MOST_LABELS = 100  # distinct among the first rows; a column with more holds measurements
_MOST_DIGITS = 15  # that a float is sure to keep
_MOST_BYTES = 30  # of a text that is parsed as bytes
_MARGIN = 2  # bytes by which a later text may well be longer than the first ones
_BLOCK = 2**18  # bytes
_GAPS = sorted({*MISSING, *map(str.upper, MISSING), "NaN"})
_COMMENT_LINE = re.compile(rf'\n *"?(?:{COMMENT.pattern}).*')


class _Body(NamedTuple):
    """The lines of data, as a file whose titles pandas skips, or as bytes without the titles."""

    source: Path | bytes
    #: How often each separator and the newline occur in them.
    counts: collections.Counter[str]
    rows: Callable[[], Iterator[Row]]


def read_delimited(
    path: Path, decimal: str | None, of_times: bool, labels: Collection[str]
) -> Table:
    """Read a table whose columns are separated by tabs, semicolons, bars, commas or spaces."""
    whole_text = functools.cache(lambda: read_text(path))
    beginning, later_counts = _scan(path)
    separator, first_rows = find_separator(beginning or whole_text(), decimal, of_times)
    headings = find_headings(first_rows, of_times)
    data = [row for row in first_rows if row.is_content and row.line >= headings.start]
    are_pairs = all(re.fullmatch(r"\d+,\d+", ",".join(row.cells)) for row in data)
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
        return (row for row in rows_of(whole_text(), separator) if row.line >= headings.start)

    *titles, text = beginning.split("\n", headings.start - 1)
    if text and not any(line.count('"') % 2 for line in titles) and not _COMMENT_LINE.search(text):
        body = _Body(path.absolute(), _counts(text.encode()) + later_counts, rows)
    else:
        source = _without_comments(whole_text(), headings, separator).encode()
        source = source.rstrip(b"\n") + b"\n"
        body = _Body(source, _counts(source), rows)
    table = None
    if sum(row.is_content for row in first_rows) == FIRST_ROWS:
        # Later rows may hold what the first did not, such as a word among the numbers.
        quickest = _quick_types(start, labels)
        dense = {i: t for i, t in quickest.items() if len(start.columns[i].texts) > FIRST_ROWS / 2}
        table = _parsed(body, start, quickest) or _parsed(body, start, dense)
    table = table or _parsed(body, start, {})
    if table is None:
        *_, last = rows()
        raise ValueError(f"a quotation mark is not closed, on line {last.line} or before it")
    if body.counts["\n"] > table.rows and any(
        _separators_within(c, separator) for c in table.columns
    ):
        _warn_of_stray_quotes(rows(), table)
    return table


def _scan(path: Path) -> tuple[str, collections.Counter[str]]:
    """Return the beginning of a long file and the counts in the rest, if that is plain UTF-8.

    Such a file is never held in memory, and pandas reads it on several cores.
    """
    counts: collections.Counter[str] = collections.Counter()
    if not path.is_file() or path.stat().st_size < _BLOCK:
        return "", counts
    decoder = codecs.getincrementaldecoder("utf-8-sig")()
    with path.open("rb") as file:
        beginning = b"".join(itertools.islice(file, 2 * FIRST_ROWS))
        if b"\0" in beginning or re.search(rb"\r[^\n]", beginning):
            return "", counts
        try:
            text = decoder.decode(beginning).replace("\r\n", "\n")
            for block in iter(lambda: file.read(_BLOCK), b""):
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block)
                if any(mark in block for mark in (b"\0", b"#", b"%", b"`")):  # perhaps a comment
                    return "", counts
                counts += _counts(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return "", counts
    has_enough_rows = len(re.findall(r"(?m)^[^#%\n\d]*\d", text)) >= FIRST_ROWS
    return text if has_enough_rows else "", counts


def _counts(data: bytes) -> collections.Counter[str]:
    values = np.frombuffer(data, np.uint8)
    present = [each for each in SEPARATORS + "\n" if each.encode() in data]
    return collections.Counter({c: int(np.count_nonzero(values == ord(c))) for c in present})


def _without_comments(text: str, headings: Headings, separator: str) -> str:
    """Return the lines of data. A comment with a quotation mark may span lines, so it stays."""
    comments, line, place = [], 1, 0
    for found in _COMMENT_LINE.finditer(text):
        line += text.count("\n", place, found.start() + 1)
        place = found.start() + 1
        comments += [Row(line, row.cells) for row in rows_of(found[0][1:], separator)]
    warn_of_commented_data(comments, headings)
    body = text.split("\n", headings.start - 1)[-1]

    def kept_if_quoted(comment: re.Match[str]) -> str:
        return comment[0] if '"' in comment[0] else ""

    return _COMMENT_LINE.sub(kept_if_quoted, body)


def _quick_types(start: Table, labels: Collection[str]) -> dict[int, str]:
    """Choose types that pandas parses far more quickly than text, and that lose nothing.

    Measurements are floats, or integers if a later 1.000 could be a thousand. Labels are
    categories or bytes.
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
        elif _categories_keep_text():
            types[index] = "category"
        elif longest < _MOST_BYTES:
            # Bytes come in whole words of eight, which is how `column_of` compares them.
            types[index] = f"S{8 * ((longest + _MARGIN) // 8 + 1)}"
    return types


@functools.cache
def _categories_keep_text() -> bool:
    """Say whether pandas is from before 3.1, which turns the category 1.10 into the number 1.1."""
    return pd.read_csv(io.StringIO("a\n1.10"), dtype="category")["a"][0] == "1.10"


def _mark_for_pandas(columns: list[Column]) -> str:
    return "," if any(column.mark == "," for column in columns) else "."


def _parsed(body: _Body, start: Table, types: dict[int, str]) -> Table | None:
    """Return the whole of the table whose first rows are ``start``, if it suits the types."""
    headings, separator = start.headings, str(start.separator)
    headed = len(headings.row.cells)  # the columns that have a place in the row of headings
    width = len(start.columns)
    arrays = _arrays(body, start, types)
    if arrays is None or not all(_suits(arrays[i], t) for i, t in types.items() if i < headed):
        return None
    count = len(arrays[0])

    def line_of(row: int) -> int:
        if body.counts["\n"] == count and is_row.all() and isinstance(body.source, Path):
            return headings.start + row
        content = (each for each in body.rows() if each.is_content)
        return next(itertools.islice(content, row, None)).line

    has_more = any(cells.view(np.uint8).any() for cells in arrays[headed:])
    columns = []
    for index in range(headed):
        cells = arrays.pop(0)
        if types.get(index) in ("float", "int"):
            parsed = np.asarray(cells, float)
            columns.append(dataclasses.replace(start.columns[index], parsed=parsed))
        else:
            columns.append(column_of(headings, index, cells, line_of))
    is_comment = columns[0].where(COMMENT.match)
    is_row = ~is_comment & functools.reduce(np.logical_or, map(Column.filled, columns))
    # pandas pads a short row, and without a column of text, an empty row looks like one of NaN.
    may_be_short = not columns[headings.row.width - 1].filled().all()
    if may_be_short and separator != " " and width == headed:
        quoted = sum(_separators_within(column, separator) for column in columns)
        may_be_short = body.counts[separator] - quoted != count * (width - 1)
    may_be_nan = not is_row.all() and all(c.parsed is not None for c in columns if c.heading)
    short_row = None
    if has_more or may_be_short or may_be_nan:
        _, short_row, found = _check_rows(body.rows(), headings, separator)
        if found == np.count_nonzero(~is_comment):
            is_row = ~is_comment
        elif found != np.count_nonzero(is_row):
            return None
    table = Table(headings, columns, separator, short_row).only(is_row)
    for column in table.columns:
        column.line_of = line_of
    return table


def _arrays(body: _Body, start: Table, types: dict[int, str]) -> list[Array] | None:
    """Parse the rows of data, with as many columns as the longest has."""
    separator, width = str(start.separator), len(start.columns)
    # pandas cuts some long rows short without a word. A spare column shows what they have.
    is_even = body.counts[separator] == body.counts["\n"] * (width - 1) and separator != " "
    try:
        return _read_csv(body, start, types, width if is_even else width + 1)
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        longest, _, count = _check_rows(body.rows(), start.headings, separator)
    except (ValueError, pd.errors.DtypeWarning):  # a word among the numbers
        return None
    require_memory(32 * longest * count, "the table", "delete the columns beyond the headings")
    try:
        return _read_csv(body, start, types, max(longest, width) + 1)
    except (ValueError, pd.errors.ParserWarning, pd.errors.DtypeWarning):
        return None


def _read_csv(body: _Body, start: Table, types: dict[int, str], width: int) -> list[Array]:
    """Call pandas. Of the columns beyond the headings, one byte shows enough."""
    titles, source = start.headings.row.cells, body.source
    kinds = [types.get(index, "object") for index in range(len(titles))]
    kinds += ["S1"] * (width - len(titles))
    # A repeated heading is a gap among the numbers, if a column of text will still show it.
    has_text = any(title and kinds[i] not in ("float", "int") for i, title in enumerate(titles))
    gaps = {}
    for index, kind in enumerate(kinds):
        if kind == "float":
            is_word = has_text and not is_number(titles[index])
            gaps[index] = [*_GAPS, titles[index]] if is_word else _GAPS
    file: Path | io.BytesIO
    if isinstance(source, Path):
        file, title_lines = source, start.headings.start - 1
    else:
        file, title_lines = io.BytesIO(source), 0
    # Asked for integers, pandas would take 1.000 as one.
    dtypes = {index: kind for index, kind in enumerate(kinds) if kind != "int"}
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        warnings.simplefilter("error", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            file,
            skiprows=title_lines,
            sep=r"\s+" if start.separator == " " else start.separator,
            decimal=_mark_for_pandas(start.columns),
            skipinitialspace=body.counts[" "] > 0,
            compression=None,
            header=None,
            names=range(width),
            index_col=False,
            dtype=dtypes,
            keep_default_na=False,
            na_values=gaps,
        )
    arrays = []
    for kind, (_, cells) in zip(kinds, frame.items(), strict=True):
        if kind in ("category", "int"):
            arrays.append(cells.values)
        else:
            arrays.append(np.ascontiguousarray(cells.to_numpy(), kind))
    return arrays


def _separators_within(column: Column, separator: str) -> int:
    counts = np.array([text.count(separator) for text in column.texts])
    return int(counts[column.codes].sum()) if column.parsed is None and counts.any() else 0


def _suits(cells: Array, kind: str) -> bool:
    """Say whether a column's type held all that the column has."""
    if kind == "float":
        return not np.isinf(cells).any()
    if kind == "category":
        return True
    if kind == "int":
        return cells.dtype.kind == "i"
    last_bytes = cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize]
    return not last_bytes.any()  # since a longer text is cut off


def _check_rows(
    rows: Iterable[Row], headings: Headings, separator: str
) -> tuple[int, Row | None, int]:
    """Refuse a row that is too long. Return the most cells, the shortest row and the count."""
    titles, named = len(headings.row.cells), headings.row.width
    longest, short_row, count = 0, None, 0
    for row in rows:
        longest = max(longest, len(row.cells))
        if not row.is_content:
            continue
        if any(row.cells[titles:]):
            message = f"line {row.line} has {len(row.cells)} values for {named} headings"
            if separator == ",":
                message += "; with decimal commas, separate the columns by semicolons"
            raise ValueError(message)
        if len(row.cells) < (len(short_row.cells) if short_row else named):
            short_row = row
        count += 1
    return longest, short_row, count


def _warn_of_stray_quotes(rows: Iterable[Row], table: Table) -> None:
    """Warn of rows that vanished into one cell, between two quotation marks such as dittos."""
    least = max(table.headings.row.width - 1, 1)
    for row in rows:
        if row.lines > 1 and any(cell.count(str(table.separator)) >= least for cell in row.cells):
            warn(f"line {row.line} opens a quotation that runs over the next, which is left out")
            return
