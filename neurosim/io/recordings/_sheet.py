"""A table's cells, kept as each column's distinct texts so that none is interpreted twice."""

import array
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neurosim.io.recordings._headings import Headings, Row, is_content, width_of
from neurosim.io.recordings._numbers import MISSING, is_number, to_number
from neurosim.io.recordings._words import name_and_units
from neurosim.numerics._arrays import Array

#: The rows that settle the separator and the headings.
FIRST_ROWS = 1000


@dataclass(eq=False)
class Column:
    """A heading, and a code for each row that indexes ``texts``.

    Where the numbers are already ``parsed``, the codes and texts cover only the first rows.
    """

    heading: str
    units: str | None
    texts: list[str]
    codes: Array
    parsed: Array | None = None

    @cached_property
    def name(self) -> str:
        return name_and_units(self.heading)[0]

    @cached_property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.texts))

    def where(self, test: Callable[[str], object]) -> Array:
        """Return whether each row's text passes a test."""
        if self.parsed is not None:
            return np.isnan(self.parsed) & bool(test(""))
        passing = np.array([bool(test(text)) for text in self.texts])
        return passing[self.codes] if passing.any() else np.zeros(len(self.codes), bool)

    def first_row(self, text: str) -> int:
        """Return the first row that holds a text."""
        return int(np.argmax(self.codes == self.texts.index(text)))


@dataclass
class Sheet:
    """Columns under their headings. ``line_of`` finds a row in the file, for an error."""

    headings: Headings
    columns: list[Column]
    line_of: Callable[[int], int]
    separator: str | None
    mark: str = "."

    def __len__(self) -> int:
        first = self.columns[0]
        return len(first.codes if first.parsed is None else first.parsed)

    def numbers(self, column: Column, excused: Array | None = None) -> tuple[Array, Array | None]:
        """Return a column's values and, if they are only the distinct ones, each row's index.

        A word is an error, except in the rows that are ``excused``, where it is NaN.
        """
        values = np.array([to_number(text, self.mark) for text in column.texts])
        wrong = np.isnan(values) & [text.lower() not in MISSING for text in column.texts]
        if wrong.any():
            rows = wrong[column.codes]
            rows = rows if excused is None else rows & ~excused[: len(rows)]
            if rows.any():
                text = column.texts[column.codes[rows.argmax()]]
                raise ValueError(
                    f"line {self.line_of(int(rows.argmax()))} has {text!r} for "
                    f"{column.name or 'a response'}, which is not a number"
                    + "; keep one table in a file or sheet" * (text == column.heading)
                    + f"; if it is the blank, say blank={text!r}"
                    * (excused is not None and text != column.heading)
                )
        return (values, column.codes) if column.parsed is None else (column.parsed, None)


def sheet_of(headings: Headings, rows: Iterable[Row], separator: str | None) -> Sheet:
    """Gather the rows of data into columns."""
    titles = headings.row.cells
    named, lines = width_of(titles), array.array("q")
    seen: list[dict[str, int]] = [{} for _ in titles]
    codes = [array.array("i") for _ in titles]
    for row in rows:
        if row.line < headings.start or not is_content(row):
            continue
        if len(row.cells) < named or any(row.cells[len(titles) :]):
            advice = "; with decimal commas, separate the columns by semicolons"
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values for {named} headings"
                + advice * (len(row.cells) > named and separator == ",")
            )
        lines.append(row.line)
        cells = itertools.chain(row.cells, itertools.repeat(""))
        for known, column, cell in zip(seen, codes, cells, strict=False):
            column.append(known.setdefault(cell, len(known)))
    units = itertools.chain(headings.units, itertools.repeat(""))
    columns = [
        Column(title, name_and_units(title)[1] or below or None, list(known), np.asarray(column))
        for title, below, known, column in zip(titles, units, seen, codes, strict=False)
    ]
    return Sheet(headings, columns, lines.__getitem__, separator)
