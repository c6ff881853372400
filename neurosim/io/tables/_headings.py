"""Finding the headings among the first rows, below any titles and above any units."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from neurosim.io._messages import warn
from neurosim.io.tables import _words as words
from neurosim.io.tables._numbers import ERROR, MISSING, is_missing, is_number
from neurosim.io.tables._words import means

#: The rows that settle the separator and the headings.
FIRST_ROWS = 300
#: As Python and MATLAB start one, or the fence around a table that was copied from a page.
#: A spreadsheet's error, such as #DIV/0!, is no comment, since it must not vanish.
COMMENT = re.compile(r"#(?![A-Z/]{3})|%|```")

_MOST_NOTES = 50  # rows between a note that has numbers and the headings
_KNOWN = (words.RESPONSE, words.STIMULUS, words.NEURON, words.TRIAL, words.TIME)


def _is_known_name(cell: str) -> bool:
    return any(means(pattern, cell) for pattern in _KNOWN)


class Row(NamedTuple):
    """The cells of one line, without the space around them."""

    line: int
    cells: list[str]
    #: How many lines it takes, which is more than one if a quotation runs on.
    lines: int = 1

    @property
    def width(self) -> int:
        """How many cells there are, up to the last that is filled."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)

    @property
    def filled_cells(self) -> int:
        """How many cells are not empty."""
        return sum(map(bool, self.cells))

    @property
    def numbers(self) -> int:
        """How many cells are numbers."""
        return sum(map(is_number, self.cells))

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def known_names(self) -> int:
        """How many cells are the usual names of columns, such as orientation or rate."""
        return sum(map(_is_known_name, self.cells))

    @property
    def is_content(self) -> bool:
        """Whether it is neither empty nor a comment."""
        return any(self.cells) and not COMMENT.match(self.cells[0])


class Headings(NamedTuple):
    """The headings, the rows just above and below them, and the line where the data start."""

    row: Row
    above: list[str]
    units: list[str]
    start: int

    def of_column(self, index: int) -> tuple[str, str | None]:
        """Return a column's heading, and the units that are in it or below it."""
        heading = " ".join("".join(self.row.cells[index : index + 1]).split())
        below = "".join(self.units[index : index + 1])
        return heading, words.name_and_units(heading)[1] or below or None


def find_headings(first_rows: list[Row], of_times: bool) -> Headings:
    """Find headings of words, else in a comment as NumPy writes them, else with numbers.

    A table ``of_times`` may have one column, and may lack headings. Those are then on line 0, and
    are the columns' numbers.
    """
    rows = [row for row in first_rows if row.is_content]
    found = _worded(rows, of_times)
    commented = _in_a_comment(first_rows, of_times)
    if commented and (not found or commented.row.known_names > found.row.known_names):
        return commented
    if not (found and found.row.known_names):
        # A note such as "Mouse,M12" may stand above headings that are numbers.
        numbered = _numbered(rows, of_times)
        if numbered and not found:
            return numbered
        if numbered and found and numbered.row.known_names and numbered.row.width > found.row.width:
            return numbered
    if found:
        return found
    if of_times:
        data = [row for row in rows if row.has_numbers or _has_only_gaps(row)]
        if not any(row.has_numbers for row in data):
            raise ValueError("it holds no numbers")
        width = max(row.width for row in data)
        return Headings(Row(0, list(map(str, range(width)))), [], [], data[0].line)
    for row in rows:
        if row.numbers > 1:
            raise ValueError(
                f"line {row.line} has numbers, but no headings come before it; it needs a row of "
                "headings, such as orientation,rate"
            )
    raise ValueError("it needs a row of headings, then rows of numbers in two or more columns")


def warn_of_commented_data(comments: Iterable[Row], headings: Headings) -> None:
    """Warn of a row that is taken as a comment, although it may be that of a unit named #3."""
    for row in comments:
        if row.line > headings.row.line > 0 and row.width == headings.row.width and row.numbers:
            warn(f"line {row.line} starts with {row.cells[0]!r}, so it is left out as a comment")
            return


def _worded(rows: list[Row], of_times: bool) -> Headings | None:
    """Find the row of words above the data. Notes such as ``Depth,350`` may come before it."""
    found = None
    for index, row in enumerate(rows):
        if not row.numbers or (len(row.cells) < 2 and not of_times):
            continue
        if index and not rows[index - 1].numbers:
            top = _top_of_words(rows, index)
            is_heading = _may_be_headings(rows[top], row, of_times)
            if is_heading and _follows_notes(rows, top, row, found, of_times):
                found = _headings_at(rows, top)
        is_plainly_data = row.numbers > 1 or (of_times and is_number(row.cells[0]))
        if is_plainly_data and not _is_note(row, rows[index + 1 :][:_MOST_NOTES], of_times):
            break
    return found


def _top_of_words(rows: list[Row], index: int) -> int:
    """Go up from the first row with a number, past any units and any data that lack theirs."""
    data = rows[index]
    for top in reversed(range(max(index - _MOST_NOTES, 0), index - 1)):
        row, between = rows[top], rows[top + 1 : index]
        if row.numbers:
            break
        if _is_heading(row, data) and _is_units(between[0], row):
            between = between[1:]
        elif _lacks_a_number(row, row, data):
            continue
        if all(_lacks_a_number(each, row, data) for each in between):
            return top
    return index - 1


def _lacks_a_number(row: Row, headings: Row, data: Row) -> bool:
    """Say whether a row of words is data with a gap, such as ``a,n/a`` above ``b,0.2``."""
    if row.known_names or headings.width < max(data.width, row.width):
        return False
    is_named = headings.known_names > 0
    if not (is_named or all(headings.cells[: data.width])):
        return False
    cells = row.cells + [""] * len(data.cells)
    for index, below in enumerate(data.cells):
        is_gap = is_missing(cells[index]) or ERROR.fullmatch(cells[index])
        if is_number(below) and is_gap and (is_named or index or cells[index]):
            return True
    # Under two usual names, even a word may stand for a number, if the data have labels too.
    return headings.known_names > 1 and row is not headings and data.numbers < data.width


def _headings_at(rows: list[Row], top: int) -> Headings:
    has_units = top + 2 < len(rows) and _is_units(rows[top + 1], rows[top])
    below = rows[top + 1].cells if has_units else []
    units = [_bare_units(cell) for cell in below]
    above = rows[top - 1].cells if top else []
    first_data = rows[top + 2] if has_units else rows[top + 1]
    return Headings(rows[top], above, units, first_data.line)


def _bare_units(cell: str) -> str:
    return "" if cell in ("-", "#") else cell.strip("()[]")


def _numbered(rows: list[Row], of_times: bool) -> Headings | None:
    """Find headings such as ``cell,0,45,90``."""
    for index, row in enumerate(rows[:-1]):
        if row.numbers > 1:
            if is_number(row.cells[0]) or (of_times and not means(words.TIME, row.cells[0])):
                return None
            found = _headings_at(rows, index)
            first = rows[index + 2] if found.units else rows[index + 1]
            return found if first.numbers and len(first.cells) > 1 else None
    return None


def _in_a_comment(first_rows: list[Row], of_times: bool) -> Headings | None:
    """Find headings in the last comments above the data that have a word for each column."""
    data = next((row for row in first_rows if row.is_content and row.has_numbers), Row(0, []))
    headings = []
    for line, cells, _ in first_rows:
        if line < data.line and any(cells) and COMMENT.match(cells[0]):
            cells = [cells[0].lstrip("#% "), *cells[1:]]
            spaced = Row(line, re.findall(r"\S+(?: [(\[].*?[)\]])?", " ".join(cells)))
            # A lone # may head the numbers of the rows, but only beside usual names.
            ways = [Row(line, cells), spaced] if cells[0] or spaced.known_names else [spaced]
            headings += [row for row in ways if row.width == data.width][:1]
    named = [index for index, row in enumerate(headings) if row.known_names]
    if named and not all(_is_units(row, headings[named[-1]]) for row in headings[named[-1] + 1 :]):
        headings = [headings[named[-1]]]
    if not headings:
        return None
    below = [row for row in first_rows if row.is_content and row.line > headings[-1].line]
    found = _worded(headings + below, of_times)
    return found if found and found.row in headings else None


def _is_heading(row: Row, data: Row) -> bool:
    return row.filled_cells > 1 or row.width >= data.width


def _may_be_headings(row: Row, data: Row, of_times: bool) -> bool:
    if not of_times:
        return row.filled_cells > 1
    is_lone_row = data.numbers == data.width and row.width == 1 and row.known_names > 0
    return (_is_heading(row, data) or is_lone_row) and not _has_only_gaps(row)


def _has_only_gaps(row: Row) -> bool:
    """Say whether a row has only what is left of numbers, such as NaN, inf or 1.2.3."""
    return all(
        is_missing(cell) or ERROR.fullmatch(cell) or re.fullmatch(r"(?i)[+-]?inf|[\d.,]+", cell)
        for cell in row.cells
    )


def _names_a_measurement(cells: list[str], of_times: bool) -> bool:
    return any(means(words.TIME if of_times else words.RESPONSE, cell) for cell in cells)


def _is_units(row: Row, above: Row) -> bool:
    if row.numbers or row.width > above.width:
        return False
    if set(row.cells) <= set(MISSING):
        return row.cells.count("-") > 1
    if any(means(words.STIMULUS, cell) for cell in row.cells):
        return False
    if all(words.UNITS.fullmatch(cell) for cell in row.cells if cell):
        return True
    for name, cell in zip(above.cells, row.cells, strict=False):
        is_measured = any(
            means(each, name) for each in (words.STIMULUS, words.RESPONSE, words.TIME)
        )
        if is_measured and cell != "-" and words.UNITS.fullmatch(cell):
            return True
    return False


def _is_note(row: Row, later: list[Row], of_times: bool) -> bool:
    """Tell ``Position,12,14`` from data, by the headings that follow it."""
    headings = next((each for each in later if not each.numbers and each.width > 1), None)
    if not headings or (is_number(row.cells[0]) and row.width > 1):
        return False
    if not (_names_a_measurement(headings.cells, of_times) or (of_times and headings.known_names)):
        return False
    return row.width < headings.width or later[0].numbers < 2


def _follows_notes(
    rows: list[Row], top: int, data: Row, found: Headings | None, of_times: bool
) -> bool:
    """Say whether the rows above some words are notes, and not the start of the same table."""
    row = rows[top]
    notes = [each for each in rows[:top] if each.numbers]
    labels = {each.cells[0] for each in rows[top:]} - {""}
    if not row.known_names and any(n.width == data.width and n.cells[0] in labels for n in notes):
        return False
    if found is None:
        return sum(is_number(each.cells[0]) for each in notes) < 2 or not of_times
    if row.cells == found.row.cells or any(is_number(each.cells[0]) for each in notes):
        return False
    if any(cell and is_missing(cell) for cell in row.cells) or row.cells[1:2] == [""]:
        return data.numbers > 1 and row.known_names > 0
    if _names_a_measurement(found.row.cells[1:], of_times):
        return of_times and len(notes) == 1 and row.known_names > found.row.known_names
    if of_times and row.known_names > found.row.known_names:
        return True
    return data.numbers > 1 or _names_a_measurement(row.cells, of_times)
