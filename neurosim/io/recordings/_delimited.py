"""Text tables: the first rows give the dialect, and pandas parses a long one."""

import csv
import dataclasses
import io
import itertools
import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from neurosim.io.recordings._headings import Row, find_headings, is_comment, is_content, is_data
from neurosim.io.recordings._numbers import MISSING, TWO_WAYS, is_number
from neurosim.io.recordings._sheet import FIRST_ROWS, Column, Sheet, sheet_of

_MOST_TEXTS = 100  # distinct among the first rows; with more, parsing each row is quicker
_GAPS = sorted({way for gap in MISSING for way in (gap, gap.upper())} | {"NaN"})


def read_delimited(text: str) -> Sheet:
    """Read a table whose columns are separated by tabs, semicolons, commas or spaces."""
    separator, first_rows = _dialect(text)
    headings = find_headings(first_rows)
    start = sheet_of(headings, first_rows, separator)
    if sum(map(is_content, first_rows)) < FIRST_ROWS:
        return start
    width = next(len(row.cells) for row in first_rows if row.line == headings.start)
    # Whatever is irregular is left to the reader that knows each row's line.
    return _parsed(text, start, width) or sheet_of(headings, _rows(text, separator), separator)


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if separator == " " and not any(map(is_number, cells)):
            cells = _with_their_units(cells)
        yield Row(reader.line_num, cells)


def _with_their_units(cells: list[str]) -> list[str]:
    """Rejoin headings such as ``Rate (Hz)``, unless the row has only units."""
    if not cells or cells[0].startswith(("(", "[")):
        return cells
    return re.sub(r"\0(?=[(\[])", " ", "\0".join(cells)).split("\0")


def _dialect(text: str) -> tuple[str, list[Row]]:
    """Return the first separator that gives rows of numbers, and the first rows."""
    splits: dict[str, list[Row]] = {}
    # A comma comes late, since it may also be the decimal mark.
    for separator in "\t;, ":
        rows, content = splits.setdefault(separator, []), []
        if separator == " " and any(map(is_data, filter(is_content, splits[","][-2:]))):
            break
        for row in _rows(text, separator):
            rows.append(row)
            content += [row] * is_content(row)
            if len(content) == FIRST_ROWS:
                break
        if sum(map(is_data, content)) > len(content) / 4:
            return separator, rows
    return ",", splits[","]


def _parsed(text: str, start: Sheet, width: int) -> Sheet | None:
    """Parse all the rows with pandas, or return None unless each has ``width`` cells."""
    separator, first_line = str(start.separator), start.headings.start
    body = text.encode().split(b"\n", first_line - 1)[-1]
    if b"#" in body:
        body = re.sub(rb'\n#(?![A-Z/]{3})[^\n"]*(?=\n|\Z)', b"", body)
    texts = [text for column in start.columns for text in column.texts if "," in text]
    mark = "," if any(is_number(text) and not is_number(text, ".") for text in texts) else "."
    dense = [index for index, each in enumerate(start.columns) if _is_dense(each, mark)]
    frame = _frame(body, separator, mark, width, dense)
    if frame is None:  # a word among the numbers, such as a late blank
        dense = [index for index in dense if len(start.columns[index].texts) > FIRST_ROWS / 2]
        frame = _frame(body, separator, mark, width, dense)
    if frame is None or width < len(start.columns):
        return None
    spare = [Column("", None, [], np.empty(0))] * (width - len(start.columns))
    columns = [
        dataclasses.replace(each, parsed=frame[index].to_numpy())
        if index in dense
        else _from_categories(each, frame[index])
        for index, each in enumerate(start.columns + spare)
    ]
    # pandas pads short rows without a word, so count the separators.
    found = np.count_nonzero(np.frombuffer(body, np.uint8) == ord(separator))
    found -= sum(_separators_within(each, separator) for each in columns)
    if separator == " ":
        is_regular = not columns[len(start.columns) - 1].where(lambda text: not text).any()
    else:
        is_regular = found == len(frame) * (width - 1)
    if not is_regular or any(any(each.texts) for each in columns[len(start.columns) :]):
        return None
    empty = np.logical_and.reduce([each.where(lambda text: not text) for each in columns])
    if (dropped := empty | columns[0].where(is_comment)).any():
        columns = [_without(each, dropped) for each in columns]

    def line_of(row: int) -> int:
        rows = (r for r in _rows(text, separator) if r.line >= first_line and is_content(r))
        return next(itertools.islice(rows, row, None)).line

    return Sheet(start.headings, columns[: len(start.columns)], line_of, separator)


def _is_dense(column: Column, mark: str) -> bool:
    """Say whether a column holds many different numbers that can be read in only one way."""
    plain = re.compile(rf"[+-]?\d*[{mark}]?\d*([eE][+-]?\d+)?")
    texts = [text for text in column.texts if text not in _GAPS]
    marked = [text for text in texts if mark in text]
    is_clear = not marked or not all(map(TWO_WAYS.fullmatch, marked))
    return len(texts) > _MOST_TEXTS and all(map(plain.fullmatch, texts)) and is_clear


def _frame(body: bytes, separator: str, mark: str, width: int, dense: list[int]) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=separator,
                decimal=mark,
                names=range(width),
                index_col=False,
                skipinitialspace=True,
                dtype={index: float if index in dense else "category" for index in range(width)},
                keep_default_na=False,
                na_values=dict.fromkeys(dense, _GAPS),
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    return None if any(np.isinf(frame[index]).any() for index in dense) else frame


def _from_categories(column: Column, cells: pd.Series) -> Column:
    recoded, texts = pd.factorize(np.array([text.strip() for text in cells.cat.categories], object))
    codes = cells.cat.codes.to_numpy()
    codes = codes if len(texts) == len(recoded) else recoded[codes]
    return dataclasses.replace(column, texts=list(texts), codes=codes)


def _separators_within(column: Column, separator: str) -> int:
    counts = np.array([text.count(separator) for text in column.texts])
    if column.parsed is not None:
        return int(np.sum(~np.isnan(column.parsed))) if counts.any() else 0
    return int(counts[column.codes].sum()) if counts.any() else 0


def _without(column: Column, dropped: np.ndarray) -> Column:
    if column.parsed is not None:
        return dataclasses.replace(column, parsed=column.parsed[~dropped])
    codes, used = pd.factorize(column.codes[~dropped])
    return dataclasses.replace(column, texts=[column.texts[code] for code in used], codes=codes)
