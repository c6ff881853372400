"""Which columns hold the responses, and what differs between them if there are several."""

import dataclasses
import itertools
import re
from typing import NamedTuple

import numpy as np

from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column, Table, table_of, without_units
from neurosim.io.tables._headings import Headings, Row
from neurosim.io.tables._numbers import is_number
from neurosim.io.tables._words import means, name_and_units
from neurosim.plumbing._rules import unknown_name
from neurosim.plumbing._units import standard

_VALUE = re.compile(r"([^\W\d][\w ]*?)??[ _=]?([+−-]?\d[\d.,]*%?) ?([^\d\s]*)")
_ACROSS = 'across="trial", across="cell" or a stimulus, as in across="contrast"'


class Layout(NamedTuple):
    """The columns of responses, and the other columns by name.

    A wide table may have one more dim ``across``, with a code for each column of responses.
    """

    responses: list[Column]
    others: dict[str, Column]
    across: Column | None = None
    name: str = "response"


class _Value(NamedTuple):
    """The one value of a stimulus that a heading stands for."""

    name: str
    units: str | None
    number: str


def transposed_if_sideways(table: Table) -> Table:
    """Turn a table whose headings run down its first column, as ``orientation`` over ``rate``."""
    first, titles = table.columns[0], table.headings.row.cells
    if sum(map(is_number, titles)) < 2 or not first.name or _counts_rows(first):
        return table
    if not all(map(_names_responses, first.texts)):
        return table
    if any(column.parsed is not None for column in table.columns):
        return table
    line = table.headings.row.line
    rows = []
    for column in table.columns:
        cells = [column.texts[code] for code in column.codes]
        rows.append(Row(line, [column.heading, *cells]))
    data = [row for row in rows[1:] if any(row.cells)]
    return table_of(Headings(rows[0], [], [], line), data, table.separator)


def _names_responses(text: str) -> bool:
    patterns = (words.RESPONSE, words.ONE_TRIAL, words.ONE_NEURON, words.SUMMARY)
    return any(means(pattern, text) for pattern in patterns)


def find_layout(
    table: Table, response: str | None, by: list[str] | None, across: str | None
) -> Layout:
    """Return a long layout, with one column of responses, or else a wide one."""
    # An unnamed column, such as row numbers, is left out.
    named = [column for column in table.columns if column.heading]
    columns = {column.name: column for column in named}
    line = table.headings.row.line
    first = table.columns[0]
    is_unheaded = not (by or first.heading or first.has_numbers)
    if is_unheaded and 1 < len(set(first.texts) - {""}) <= table.rows / 2:
        raise ValueError(f"line {line} has no heading for the labels in the first column")
    if across or not response:
        series = _series(table, by, across)
        if series:
            return _wide(table, series, across, response)
    if len(columns) < len(named):
        raise ValueError(f"line {line} has the same heading twice")
    width = table.headings.row.width
    for column in table.columns[width:]:
        if any(column.texts):
            raise ValueError(
                f"line {column.line_of(int(column.where(bool).argmax()))} has more values than the "
                f'{width} headings; if they are further trials, say across="trial"'
            )
    chosen = named_column(response, columns) if response else _response(columns, table)
    del columns[chosen.name]
    return Layout([chosen], columns, name=chosen.name)


def named_column(name: str, columns: dict[str, Column]) -> Column:
    """Return the column that a user names, in any letter case and with or without its units."""
    key = name_and_units(name)[0]
    if key not in columns:
        raise ValueError(unknown_name("it", "column", name, columns))
    return columns[key]


def _counts_rows(column: Column) -> bool:
    return bool(words.TRIAL.fullmatch(column.name) or words.NEURON.fullmatch(column.name))


def _is_stimulus(column: Column | _Value) -> bool:
    units = (column.units or "").lower()
    return bool(words.STIMULUS.fullmatch(column.name)) or units in ("deg", "°", "cpd", "c/deg")


def _is_response(column: Column) -> bool:
    if words.RESPONSE.fullmatch(column.name) or words.MEAN.fullmatch(column.name):
        return True
    is_other = words.SPREAD.fullmatch(column.name) or words.NO_STIMULUS.fullmatch(column.name)
    return not is_other and bool(words.RATE_UNITS.fullmatch(column.units or ""))


def _response(columns: dict[str, Column], table: Table) -> Column:
    found = [each for each in columns.values() if words.PLAIN_RESPONSE.fullmatch(each.name)]
    found = found or list(filter(_is_response, columns.values()))
    if len(columns) == 2 and not any(map(words.TRIAL.fullmatch, columns)):
        first, second = columns.values()
        if not found and not _may_be_reversed(first, second):
            return second
    elif not found:
        in_hertz = [each for each in columns.values() if (each.units or "").lower() == "hz"]
        found = [c for c in in_hertz if not _is_stimulus(c) and not means(words.SPREAD, c.name)]
    if len(found) != 1:
        raise ValueError(
            f"line {table.headings.row.line} does not say which of {', '.join(columns)} is the "
            f"response; name it with response=, or if several are, say what differs with {_ACROSS}"
        )
    return found[0]


def _may_be_reversed(first: Column, second: Column) -> bool:
    """Say whether the second of two columns looks more like a stimulus than the first does."""
    if _is_stimulus(first) or not first.has_numbers:
        return False
    ordered, stepped = [], []
    for column in (first, second):
        values = column.values[~np.isnan(column.values)]
        ordered.append(len(set(np.sign(np.diff(values)))) < 2)
        steps = np.diff(np.sort(values))
        is_even = len(steps) > 2 and np.allclose(steps, steps[0])
        stepped.append(is_even or (len(steps) > 2 and np.allclose(steps[1:], 2 * steps[:-1])))
    if _is_stimulus(second):
        return not stepped[0] and (stepped[1] or not ordered[0] or first.units is not None)
    return stepped[1] and ordered[1] and not (ordered[0] or stepped[0])


def _series(table: Table, by: list[str] | None, across: str | None) -> list[Column]:
    """Return the columns of responses of a wide table, or none for a long one."""
    width = table.headings.row.width
    filled = [c for index, c in enumerate(table.columns) if index < width or any(c.texts)]
    keys = [name_and_units(name)[0] for name in by or []]
    free = [c for c in filled if c.name not in keys and not words.SUMMARY.fullmatch(c.name)]
    names = [column.name for column in filled]
    by_number = [c for c in free if is_number(c.heading)]
    by_trial = [c for c in free if words.ONE_TRIAL.fullmatch(c.name)]
    by_neuron = [c for c in free if words.ONE_NEURON.fullmatch(c.name)]
    repeated = [c for c in filled if _is_response(c) and names.count(c.name) > 1]
    by_stimulus = [c for c in free if _names_one_stimulus(c.heading)]
    kinds = (by_number, by_trial, by_neuron, repeated, by_stimulus)
    series = next((each for each in kinds if len(each) > 1), [])
    # Beside a column of rates, ori_1 and ori_2 describe a stimulus in two parts.
    has_own = sum(bool(words.RESPONSE.fullmatch(name)) for name in names) == 1
    if has_own and not across and series is not by_number and series is not by_trial:
        return []
    if not series and across:
        series = [c for c in free if c.has_numbers and c.heading and not _counts_rows(c)]
        series = [c for c in series if not words.NO_STIMULUS.fullmatch(c.name)]
        if not by:
            series = [c for c in series if c is not filled[0] and not _is_stimulus(c)]
            _require_distinct_rows(table, series)
        if not series:
            raise ValueError(f"line {table.headings.row.line} has no responses to read across")
    if not series:
        return []
    # Prism and merged cells leave the further columns of a group without a heading.
    start = table.columns.index(series[0])
    unnamed: list[Column] = []
    for before, column in itertools.pairwise(table.columns[start:]):
        if not column.heading and (before in series or before in unnamed) and column.has_numbers:
            unnamed.append(column)
    if unnamed and not across:
        raise ValueError(
            f"line {table.headings.row.line} has columns of numbers without headings; if each is "
            'another trial of the one before, say across="trial"'
        )
    return [column for column in table.columns if column in series or column in unnamed]


def _require_distinct_rows(table: Table, series: list[Column]) -> None:
    """Ask if stimuli repeat, since one of the supposed responses may be what tells them apart."""
    keys = [c for c in table.columns if c.heading and c not in series]
    if len(series) > 1 and all(column.parsed is None for column in keys):
        rows = np.stack([column.codes for column in keys or table.columns[:1]], 1)
        if len(np.unique(rows, axis=0)) < len(rows):
            raise ValueError(
                f"line {table.headings.row.line} leaves it open whether {series[0].name} holds "
                "responses; name the columns that do not with by="
            )


def _value(heading: str) -> _Value | None:
    """Split a heading such as ``ori_45`` or ``45 deg`` into a name, units and one value."""
    parts = _VALUE.fullmatch(heading)
    if not parts or not is_number(parts[2]):
        return None
    units = parts[3].strip("()[]_")
    if units and not words.UNITS.fullmatch(units):
        return None
    return _Value(name_and_units(parts[1] or "")[0], units or None, parts[2])


def _names_one_stimulus(heading: str) -> bool:
    value = _value(heading)
    return value is not None and _is_stimulus(value)


def _wide(table: Table, series: list[Column], across: str | None, response: str | None) -> Layout:
    """Return the layout of a table whose responses are in the columns ``series``."""
    line = table.headings.row.line
    rest = [c for c in table.columns if c not in series and c.heading]
    rest = [c for c in rest if not words.SUMMARY.fullmatch(c.name)]
    rest = [c for c in rest if not _is_response(c)]  # the mean of the others
    if len({column.name for column in rest}) < len(rest):
        raise ValueError(f"line {line} has the same heading twice")
    first = table.columns[0]
    if not first.heading and first not in series and not rest:
        rest = [_with_heading(first, series, line)]
    labels = _forward_filled([column.heading for column in series])
    if len(set(labels)) < len(labels) and all(column.heading for column in series):
        labels = _groups_above(table, series) or labels
    trials = [words.ONE_TRIAL.fullmatch(name_and_units(label)[0]) for label in labels]
    if all(trials):
        groups = [each["group"] or "" for each in trials if each]
        labels = [label[: len(group)] for label, group in zip(labels, groups, strict=True)]
    name, units = name_and_units(response) if response else ("response", None)
    if units:
        series[0].units = units
    elif len({standard(c.units) or c.units for c in series if c.units}) > 1:
        raise ValueError(f"line {line} has responses in different units; choose with response=")
    dim = _dim_across(labels, rest, across, line)
    return Layout(series, {column.name: column for column in rest}, dim, name)


def _with_heading(index: Column, series: list[Column], line: int) -> Column:
    """Name the index of a pandas table by what it holds."""
    if all(means(words.ONE_NEURON, text) for text in index.texts):
        return dataclasses.replace(index, heading="cell")
    if all(means(words.ONE_TRIAL, text) for text in index.texts):
        return dataclasses.replace(index, heading="trial")
    if index.has_numbers and not _counts_up(index.texts) and not is_number(series[0].heading):
        return dataclasses.replace(index, heading="stimulus")
    raise ValueError(f"line {line} has no heading for the first column; give it one")


def _counts_up(numbers: list[str]) -> bool:
    """Say whether the numbers are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    from_zero = [str(number) for number in range(len(numbers) + 1)]
    return numbers in (from_zero[:-1], from_zero[1:])


def _forward_filled(cells: list[str]) -> list[str]:
    """Fill each empty cell with the one before it."""
    carried = cells[:1]
    for cell in cells[1:]:
        carried.append(cell or carried[-1])
    return carried


def _groups_above(table: Table, series: list[Column]) -> list[str]:
    """Return the labels that span repeated headings, from the row above them."""
    above = _forward_filled([*table.headings.above, *[""] * len(table.columns)])
    groups = [above[table.columns.index(column)] for column in series]
    if all(groups) and len(set(groups)) > 1:
        return groups
    if all(words.ONE_TRIAL.fullmatch(column.name) for column in series):
        raise ValueError(f"line {table.headings.row.line} has the same heading twice")
    return []


def _dim_across(
    labels: list[str], rest: list[Column], across: str | None, line: int
) -> Column | None:
    """Return the dim that the headings label, or None if they are only trials."""
    texts = list(dict.fromkeys(labels))
    codes = np.array([texts.index(label) for label in labels])
    are_repeated = len(texts) < len(labels)
    are_trials = across is not None and means(words.TRIAL, across)
    if len(texts) == 1 or (are_trials and not are_repeated):
        return None
    values = [value for value in map(_value, texts) if value]
    numbers = [value.number for value in values]
    is_scale = len(values) == len(texts) and len({(v.name, v.units) for v in values}) == 1

    def dim(name: str, units: str | None, labels: list[str]) -> Column:
        mark = "," if "," in "".join(labels) else "."
        labels = [without_units(label, units) for label in labels]
        return Column(name, units, labels, codes, lambda _: line, mark=mark)

    if across and not are_trials:
        heading, units = name_and_units(across)
        if is_scale and not words.NEURON.fullmatch(heading):
            return dim(heading, units or values[0].units, numbers)
        return dim(heading, units, [_without_brackets(text) for text in texts])
    if all(means(words.ONE_NEURON, text) for text in texts):
        return dim("cell", None, [_without_brackets(text) for text in texts])
    if is_scale and _is_stimulus(values[0]) and not (values[0].name and _counts_up(numbers)):
        return dim(values[0].name or "stimulus", values[0].units, numbers)
    if is_scale and not values[0].name:
        counts_up = _counts_up(numbers)
        has_trials = any(words.TRIAL.fullmatch(column.name) for column in rest)
        if counts_up and not are_repeated and not has_trials and any(map(_is_stimulus, rest)):
            return None
        if not counts_up and not any(map(_is_stimulus, rest)) and any(map(_counts_rows, rest)):
            return dim("stimulus", values[0].units, numbers)
    choices = _ACROSS.removeprefix('across="trial", ') if are_repeated else _ACROSS
    listed = ", ".join(texts[:4])
    if len(texts) > 4:
        listed += ", …"
    raise ValueError(
        f"line {line} has a column for each of {listed}, "
        f"as a wide table does; say what they are with {choices}"
    )


def _without_brackets(heading: str) -> str:
    """Remove the units from a heading, but not the brackets of ``Rate (cell 1)``."""
    units = name_and_units(heading)[1]
    if units is None:
        return heading
    return re.sub(rf"\s*[(\[]{re.escape(units)}[)\]]", "", heading) or heading
