"""Columns of text. Unlike a table of responses, they may lack headings and differ in length."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from neurosim.io.recordings._headings import is_comment, with_their_units
from neurosim.io.recordings._numbers import MISSING, TWO_WAYS
from neurosim.io.recordings._workbooks import sheet_rows
from neurosim.numerics._arrays import Array
from neurosim.plumbing._text import read_text

_MOST_TITLES = 20
_LONG, _START = 2**20, 2**14  # bytes
_NUMBER = re.compile(r"[+−-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_FAULTY = re.compile(r"#[A-Z/]{3}.*|[+-]?inf|nan|n/a|[\d.,．]+", re.IGNORECASE)  # no heading


def text_columns(path: Path) -> dict[str, Array]:
    """Return each column under its heading, or else its number. A lone row is one column."""
    if path.stat().st_size > _LONG and (columns := _plain_columns(path)):
        return columns
    return _of_text(read_text(path))


def _of_text(whole: str) -> dict[str, Array]:
    lines = [(n, text) for n, text in enumerate(whole.split("\n"), 1) if text.strip()]
    return _columns(lines, _separator([text for _, text in lines if not _is_comment(text)]))


def _plain_columns(path: Path) -> dict[str, Array] | None:
    """Read a long file with pandas, if it is one row of headings over rows without any oddity.

    Its start is also read in the usual way, which must agree.
    """
    with path.open("rb") as file:
        start = file.read(_START).rpartition(b"\n")[0]
    try:
        text = start.decode("utf-8-sig").replace("\r\n", "\n")
        expected = _of_text(text)
        kinds = [float if each.dtype.kind == "f" else "category" for each in expected.values()]
        table = pd.read_csv(
            path,
            sep=_separator(text.split("\n")).replace(" ", "\t"),
            dtype=dict(enumerate(kinds)),
            na_filter=False,
        )
    except (ValueError, csv.Error):
        return None
    if table.shape[1] != len(expected) or not isinstance(table.index, pd.RangeIndex):
        return None
    columns = {}
    for (name, known), (_, column) in zip(expected.items(), table.items(), strict=True):
        if known.dtype.kind == "f":
            values = column.to_numpy()
            is_plain = np.isfinite(values).all()
            agrees = np.allclose(values[: len(known)], known, rtol=1e-13, atol=0)
        else:
            names = np.array(column.cat.categories, str)
            values = names.astype(object)[column.cat.codes]  # which holds each name only once
            is_plain = all(
                each and each == each.strip() and not _is_comment(each) for each in names
            )
            agrees = np.array_equal(values[: len(known)], known)
        if not (is_plain and agrees):
            return None
        columns[name] = values
    return columns


def sheet_columns(path: Path, sheet: str | int | None) -> dict[str, Array]:
    """Return the columns of a workbook's sheet, which may go unnamed if no other has numbers."""
    sheets = sheet_rows(path, None if sheet is None else [sheet])
    filled = {
        name: rows
        for name, rows in sheets.items()
        if any(_NUMBER.fullmatch(cell) for row in rows for cell in row.cells)
    }
    if len(filled) > 1:
        raise ValueError(f"it has the sheets {list(filled)}; choose one with sheet=")
    lines = [
        (line, "\t".join(" ".join(cell.split()) for cell in cells))
        for line, cells in next(iter(filled.values()), [])
    ]
    return _columns(lines, "\t")


def _columns(lines: list[tuple[int, str]], separator: str) -> dict[str, Array]:
    content = [(n, text) for n, text in lines if not _is_comment(text)]
    rows = [(n, cells) for n, text in content if any(cells := _split(text, separator))]
    first = _first_of_data([row for _, row in rows])
    data = rows[first:]
    above = [text.lstrip("#% ") for n, text in lines if n < data[0][0]]
    filled = max(max(i for i, cell in enumerate(row) if cell) for _, row in data) + 1
    headings = next((each for t in above[::-1] if any(each := _split(t, separator))), [])
    if filled == 1 and separator == " ":
        headings = [" ".join(headings)] * bool(headings)
    if not first and len(headings) != filled:  # a comment that is no heading
        headings = []
    if len(data) == 1 and sum(map(bool, headings)) < 2:
        data, filled = [(data[0][0], [cell]) for cell in data[0][1]], 1
    if not headings:
        if separator == "," and filled == 2 and _could_be_one_column(data):
            raise ValueError(
                f"line {data[0][0]} may be two numbers, or one with a decimal comma; add headings"
            )
        headings = list(map(str, range(filled)))
    for line, row in data:
        is_short = len(row) < filled and (separator == " " or not _NUMBER.fullmatch(row[0]))
        if is_short or any(row[len(headings) :]):
            raise ValueError(f"line {line} has {len(row)} values for {len(headings)} columns")
    named = {name: index for index, name in enumerate(headings) if name}
    if len(named) < sum(map(bool, headings)):
        raise ValueError("it has the same heading twice")
    return {
        name: _values([(line, row[index] if index < len(row) else "") for line, row in data])
        for name, index in named.items()
    }


def _is_comment(line: str) -> bool:
    start = line.lstrip().removeprefix('"')
    return is_comment(start) or start.startswith("%")


def _first_of_data(rows: list[list[str]]) -> int:
    """Find the first row with a number, unless that is a title such as "Mouse 12"."""
    first = None
    for index, row in enumerate(rows):
        if any(map(_NUMBER.fullmatch, row)) or _FAULTY.fullmatch(row[0]):
            first = index if first is None else first
            if _NUMBER.fullmatch(row[0]) or index > _MOST_TITLES:
                break
        elif not any(cell.lower() in MISSING or cell[0] == "#" for cell in row[1:2] or row):
            first = None
    if first is None:
        raise ValueError("it holds no numbers")
    return first


def _separator(lines: list[str]) -> str:
    last = lines[-20:][len(lines) > 1 :]
    for separator in "\t;|":
        if any(separator in line for line in last):
            return separator
    if not any("," in line for line in last):
        return " "
    # Under a heading that has no comma, a comma is the decimal mark.
    heading = [line for line in lines[:20] if not re.match(r'\s*"?[+−-]?[\d.,]', line)][-1:]
    is_decimal = all(_NUMBER.fullmatch(word) for line in last[-1:] for word in line.split())
    return " " if is_decimal and heading and "," not in heading[0] else ","


def _split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    return with_their_units(cells) if separator == " " else cells


def _could_be_one_column(data: list[tuple[int, list[str]]]) -> bool:
    return all(cell.isdigit() for _, row in data for cell in row)


def _values(cells: list[tuple[int, str]]) -> Array:
    """Return numbers if the column has only those and gaps, and otherwise its text."""
    given = [(line, cell) for line, cell in cells if cell.lower() not in MISSING]
    if not all(_NUMBER.fullmatch(cell) for _, cell in given):
        return np.array([cell for _, cell in cells])
    commas = [(line, cell) for line, cell in given if "," in cell]
    if commas and (
        any("." in cell for _, cell in given) or all(TWO_WAYS.fullmatch(cell) for _, cell in commas)
    ):
        line, cell = commas[0]
        raise ValueError(
            f"line {line} has {cell}, whose comma may mark decimals or thousands; save it with "
            "decimal points and no thousands separators"
        )
    return np.array(
        [
            np.nan if cell.lower() in MISSING else float(cell.replace(",", ".").replace("−", "-"))
            for _, cell in cells
        ]
    )
