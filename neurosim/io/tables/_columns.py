"""A table's columns, each kept as its distinct texts so that none is interpreted twice."""

import dataclasses
import decimal
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neurosim.io._messages import warn
from neurosim.io.tables import _words as words
from neurosim.io.tables._headings import Headings, Row
from neurosim.io.tables._numbers import (
    ERROR,
    NOT_AVAILABLE,
    UNCOMPUTED,
    is_missing,
    is_number,
    to_number,
)
from neurosim.numerics._arrays import Array
from neurosim.plumbing._units import standard

#: No-break spaces and full-width marks become plain ones, and zero-width spaces vanish.
_LOOK_ALIKES = str.maketrans("\xa0\u2007\u2009\u202f（）．", "    ().", "\u200b\ufeff")
_WITH_UNITS = re.compile(r"(.*[\d.,]) ?(\D+)")
_MEND = "; correct or compute it in a spreadsheet, and save the file again"
_BLOCK = 2**17  # cells that are coded at a time, to keep a long column's memory low
_EXACT = 2**53  # a float holds every whole number up to this
_SHORTENED = 1e11  # from here on, Excel shows a number and saves it to text as 1.23457E+11


@dataclasses.dataclass(eq=False)
class Column:
    """A heading, and a code for each row that indexes ``texts``.

    A long column of measurements is ``parsed`` straight to numbers. Its codes and texts then cover
    only the first rows.
    """

    heading: str
    units: str | None
    texts: list[str]
    codes: Array
    #: Finds a row in the file, for a message.
    line_of: Callable[[int], int]
    parsed: Array | None = None
    #: Its place among the columns, and in a workbook its letter.
    position: int = 0
    letter: str = ""
    #: Whether some row of its table is short.
    is_cut: bool = False
    #: The decimal mark, or if that is in doubt, a function that words the question.
    mark: str | Callable[[], str] = "."

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def keys(self) -> Array:
        """A value for each row, which is equal wherever the cells are."""
        return self.codes if self.parsed is None else self.parsed

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    @cached_property
    def name(self) -> str:
        return words.name_and_units(self.heading)[0]

    @cached_property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.texts))

    @cached_property
    def values(self) -> Array:
        """The number that each text stands for, or NaN."""
        if not isinstance(self.mark, str):
            raise ValueError(self.mark())
        return np.array([to_number(text, self.mark) for text in self.texts])

    @cached_property
    def words(self) -> list[str]:
        """The texts that are neither numbers nor missing."""
        others = itertools.compress(self.texts, np.isnan(self.values))
        return [text for text in others if not is_missing(text)]

    def where(self, test: Callable[[str], object]) -> Array:
        """Return whether each row's text passes a test."""
        if self.parsed is not None:
            return np.isnan(self.parsed) & bool(test(""))
        passing = np.array([bool(test(text)) for text in self.texts], bool)
        return passing[self.codes] if passing.any() else np.zeros(len(self.codes), bool)

    def filled(self) -> Array:
        """Return whether each row has anything here."""
        return ~self.where(lambda text: not text)

    def at(self, rows: Array) -> str:
        """Begin a message about the first of some marked rows."""
        row = int(rows.argmax())
        line = self.line_of(row)
        text = self.texts[self.codes[row]] if self.parsed is None else ""
        shown = "no value" if is_missing(text) else repr(text)
        if text == UNCOMPUTED:
            shown = "a formula that was never computed"
        found = f"line {line} has {shown} for {self.name or 'a column without a heading'}"
        return f"{found} (cell {self.letter}{line})" if self.letter else found

    def warn_left_out(self, rows: Array) -> None:
        """Warn that the marked rows are left out, for what they have here."""
        which = "that row is" if rows.sum() == 1 else f"{rows.sum():,} such rows are"
        warn(f"{self.at(rows)}, so {which} left out")

    def read(self) -> Array:
        """Return numbers if the column has only those and gaps, and otherwise its text."""
        if self.parsed is not None:
            return self.parsed
        if words.REMARK.fullmatch(self.name) and any(self.texts) and not self.has_numbers:
            return np.array(self.texts, str)[self.codes]
        if not all(is_number(text) or is_missing(text) for text in self.texts):
            return self.names()[self.codes]
        if words.IDENTIFIER.fullmatch(self.name):
            return self.identifiers()[self.codes]
        return self.numbers()

    def numbers(self) -> Array:
        """Return each row's number, or NaN where it is missing. A word is an error."""
        self.require_numbers()
        return self.values[self.codes] if self.parsed is None else self.parsed

    def require_numbers(self, excused: Array | None = None, advice: str = "") -> None:
        """Refuse a word, except in the ``excused`` rows. It fills any ``{}`` in the advice."""
        if not self.words:
            return
        rows = self.where(set(self.words).__contains__)
        if excused is not None:
            rows &= ~excused
        if not rows.any():
            return
        text = self.texts[self.codes[rows.argmax()]]
        if text == self.heading:
            advice = "; keep one table in a file or sheet"
        elif ERROR.fullmatch(text):
            advice = _MEND
        raise ValueError(f"{self.at(rows)}, which must hold numbers{advice.format(repr(text))}")

    def require_no_errors(self, advice: str = "") -> None:
        """Refuse a spreadsheet's error, which would otherwise pass for a name."""
        rows = self.where(ERROR.fullmatch)
        if rows.any():
            raise ValueError(f"{self.at(rows)}, in place of a value{_MEND}{advice}")

    def identifiers(self) -> Array:
        """Return what each text identifies: as numbers, if those keep them all apart."""
        self.require_no_errors()
        if NOT_AVAILABLE in self.texts:  # which would gather all whose names were not found
            raise ValueError(f"{self.at(self.where(NOT_AVAILABLE.__eq__))}, only {NOT_AVAILABLE}")
        numbers = ~np.isnan(self.values)
        for text in itertools.compress(self.texts, np.abs(self.values) >= _SHORTENED):
            if _is_rounded(text):
                raise ValueError(
                    f"{self.at(self.where(text.__eq__))}, whose last digits were rounded away; "
                    "save that column as text"
                )
        spellings = {re.sub(r"[.,]0$", "", t) for t in itertools.compress(self.texts, numbers)}
        values = self.values[numbers]
        is_long = (abs(values) >= _EXACT).any()
        if is_long and all(re.fullmatch(r"0|[1-9][0-9]{0,17}", text) for text in self.texts):
            return np.array(self.texts).astype(np.int64)
        if is_long or self.words or len(set(values)) < len(spellings):
            return self.names()
        return self.values

    def names(self) -> Array:
        """Return the texts as labels, with a warning if two may be one that was mistyped."""
        seen: dict[str, str] = {}
        for text in self.texts:
            key = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
            other = seen.setdefault(key, text)
            if other and other != text:
                warn(f"{self.at(self.where(text.__eq__))}, which is kept apart from {other!r}")
                break
        return np.array(self.texts, str)

    def filled_down(self) -> "Column":
        """Repeat each label in the empty rows below it, as merged cells mean."""
        source = np.maximum.accumulate(np.where(self.where(bool), np.arange(len(self)), 0))
        return self._recoded(self.codes[source])

    def only(self, rows: Array) -> "Column":
        """Keep the marked rows."""
        kept = np.flatnonzero(rows)
        line_of = self.line_of
        column = dataclasses.replace(self, line_of=lambda row: line_of(int(kept[row])))
        if self.parsed is not None:
            return dataclasses.replace(column, parsed=self.parsed[rows])
        return column._recoded(self.codes[rows])

    def _recoded(self, codes: Array) -> "Column":
        codes, used = pd.factorize(codes)
        return dataclasses.replace(self, texts=[self.texts[code] for code in used], codes=codes)


class Table(NamedTuple):
    """Columns of one length, under their headings."""

    headings: Headings
    columns: list[Column]
    #: What separates the cells, or None in a workbook.
    separator: str | None
    #: The shortest row, if it has fewer cells than there are headings. Those it lacks are empty.
    short_row: Row | None = None

    @property
    def rows(self) -> int:
        return len(self.columns[0])

    def require_whole_rows(self) -> None:
        """Refuse a row that lacks some of its cells, as where a file is cut short."""
        row = self.short_row
        if row:
            named = self.headings.row.width
            raise ValueError(f"line {row.line} has {len(row.cells)} values for {named} headings")

    def warn_of_unnamed(self, used: Sequence[Column] = ()) -> None:
        """Warn of a column that is left out for lack of a heading, unless it numbers the rows."""
        for column in self.columns:
            if column.heading or any(column.codes is each.codes for each in used):
                continue
            if column is self.columns[0] and _numbers_rows(column):
                continue
            rows = column.filled()
            if rows.any():
                warn(f"{column.at(rows)}, which is left out; give that column a heading to keep it")

    def only(self, rows: Array) -> "Table":
        """Keep the marked rows."""
        if rows.all():
            return self
        return self._replace(columns=[column.only(rows) for column in self.columns])


def _numbers_rows(column: Column) -> bool:
    """Say whether a column is an index, as pandas saves one. In joined tables it starts afresh."""
    if not all(map(str.isdecimal, column.texts)):
        return False
    if len(column.texts) == len(column.codes):
        return True
    return column.texts[0] == "0" and np.mean(np.diff(column.values[column.codes]) == 1) > 0.5


def differs_within(values: Array, groups: Array) -> bool:
    """Say whether any group of rows has more than one value."""
    if groups.max(initial=0) > len(groups):
        groups = pd.factorize(groups)[0]
    one_each = np.empty(int(groups.max(initial=0)) + 1, values.dtype)
    one_each[groups] = values
    differs = one_each[groups] != values
    if not differs.any():
        return False
    both_missing = pd.isna(values) & pd.isna(one_each)[groups]  # NaN differs even from NaN
    return not both_missing[differs].all()


def cleaned(cell: str) -> str:
    """Remove the differences that nobody can see, such as the two encodings of an accent."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_LOOK_ALIKES)
    return cell.strip()


def column_of(
    headings: Headings, index: int, cells: Array, line_of: Callable[[int], int]
) -> Column:
    """Put cells under the heading of this index. Cells that look the same get the same code."""
    heading, units = headings.of_column(index)
    codes, distinct = _factorized(cells)
    texts = list(map(cleaned, distinct))
    if standard(units) == "%" or words.PERCENT.search(heading):
        texts = [without_units(text, "%") for text in texts]
    elif standard(units):
        texts = [without_units(text, units) for text in texts]
    new_codes, distinct = pd.factorize(np.array(texts, object))
    codes = new_codes.astype(np.min_scalar_type(-len(distinct)))[codes]
    return Column(heading, units, list(distinct), codes, line_of, position=index)


def _factorized(cells: Array) -> tuple[Array, Any]:
    """Return a code for each cell, and the distinct texts in the order of the rows."""
    if cells.dtype == object:
        return pd.factorize(cells)
    if isinstance(cells, pd.Categorical):
        order = pd.unique(cells.codes)
        return np.argsort(order).astype(order.dtype)[cells.codes], cells.categories[order]
    codes = np.empty(len(cells), np.int32)
    seen: dict[bytes, int] = {}
    for start in range(0, len(cells), _BLOCK):
        block = cells[start : start + _BLOCK]
        # Bytes are compared eight at a time, as whole numbers, which is far quicker than as text.
        first, *further = block.view(np.uint64).reshape(len(block), -1).T
        own, distinct = pd.factorize(first, size_hint=1024)
        for part in further:
            own, distinct = pd.factorize(own * _BLOCK + pd.factorize(part, size_hint=1024)[0])
        examples = np.empty(len(distinct), int)
        examples[own] = np.arange(len(block))
        known = [seen.setdefault(text, len(seen)) for text in block[examples].tolist()]
        codes[start : start + _BLOCK] = np.array(known, np.int32)[own]
    return codes, [text.decode() for text in seen]


def table_of(headings: Headings, rows: Sequence[Row], separator: str | None) -> Table:
    """Gather rows of data that are in memory into columns."""
    lines = [row.line for row in rows]
    by_column: Iterable[Any] = itertools.zip_longest(
        headings.row.cells, *(row.cells for row in rows), fillvalue=""
    )
    columns = []
    for index, cells in enumerate(by_column):
        columns.append(column_of(headings, index, np.array(cells[1:], object), lines.__getitem__))
    return Table(headings, columns, separator)


def is_lone_row(headings: Headings, rows: Sequence[Row]) -> bool:
    """Say whether all the data are on one line, under no more than one heading."""
    return len(rows) == 1 and (headings.row.width == 1 or not headings.row.line)


def table_of_lone_row(headings: Headings, row: Row, separator: str | None) -> Table:
    """Take times that are all on one line as a column."""
    rows = [Row(row.line, [cell]) for cell in row.cells if cell]
    heading = Row(headings.row.line, headings.row.cells[:1])
    return table_of(headings._replace(row=heading), rows, separator)


def without_units(text: str, units: str | None) -> str:
    """Turn ``25%`` into ``25`` where the heading gives those units already."""
    parts = None if text[-1:].isdigit() else _WITH_UNITS.fullmatch(text)
    if parts and standard(units) and standard(parts[2]) == standard(units) and is_number(parts[1]):
        return parts[1]
    return text


def _is_rounded(text: str) -> bool:
    """Say whether a number in exponent form has fewer digits than its size calls for."""
    if not re.fullmatch(r"-?\d([.,]\d+)?[eE]\+?\d{1,3}", text):
        return False
    return int(decimal.Decimal(text.replace(",", ".")).as_tuple().exponent) > 0
