"""A user's own recorded responses, from a table as a spreadsheet saves it."""

import collections
import csv
import io
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import unknown_name
from neurosim.plumbing._text import read_text

_RESPONSE_NAMES = ("response", "rate", "firing_rate", "spikes", "spike_count", "counts")
_TRIAL_NAMES = ("trial", "trial_number", "repeat", "repetition", "rep")
_ERROR_NAMES = ("sem", "se", "sd", "std", "stdev", "stderr", "standard_error", "error", "variance")
_LEAST_FILLED = 0.34
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "-")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)? ?%?", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_responses(
    path: str | os.PathLike[str], response: str | None = None, *, by: str | list[str] | None = None
) -> xr.DataArray:
    """Read recorded responses from a CSV file, with a row for each stimulus or trial.

    Commas, semicolons or tabs may separate the columns, and decimals may have commas. Title rows,
    blank rows, the encoding and the letter case of the headings make no difference. A heading such
    as ``Diameter (deg)`` gives the dim ``diameter`` with its units.

    Parameters
    ----------
    path : path
    response : str, optional
        The column of responses. By default one named like ``response`` or ``rate``, or the second
        of two.
    by : str or list of str, optional
        The columns that describe the stimulus. By default the others that hold numbers, except
        trial numbers and errors such as ``sem``.

    Returns
    -------
    xarray.DataArray
        A dim for each stimulus column, and ``trial`` if stimuli repeat. What was not recorded is
        NaN. Every measure and fit takes it.
    """
    path = Path(path)
    text, by = read_text(path), [by] if isinstance(by, str) else by
    try:
        return _labelled(*_table(text), response, by).assign_attrs(source=path.name)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def _table(text: str) -> tuple[_Row, list[_Row]]:
    """Return the headings and the data, split at whichever separator gives the most numbers."""
    splits = {}
    for separator in "\t;,":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        splits[separator] = [row for row in rows if any(row.cells) and not _is_comment(row)]
    # A comma is the last resort, since it may also be the decimal mark.
    rows = next(
        (rows for rows in splits.values() if sum(map(_is_data, rows)) > len(rows) / 4), splits[","]
    )
    for number, row in enumerate(rows[:-1]):
        if _is_heading(row) and _is_data(rows[number + 1]):
            for earlier in rows[: number + 1]:
                if sum(map(_is_number, earlier.cells)) > 1:
                    raise ValueError(
                        f"line {earlier.line} has numbers, but no headings come before it"
                    )
            return row, rows[number + 1 :]
    raise ValueError("it needs a row of headings, then rows of numbers in two or more columns")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace("−", "-")))


def _is_comment(row: _Row) -> bool:
    """Tell a comment from a spreadsheet's error, such as #DIV/0!, which must not vanish."""
    return row.cells[0].startswith("#") and not re.match(r"#[A-Z/]{3}", row.cells[0])


def _is_data(row: _Row) -> bool:
    return len(row.cells) > 1 and any(map(_is_number, row.cells))


def _is_heading(row: _Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and not any(map(_is_number, row.cells))


def _name_and_units(heading: str) -> tuple[str, str | None]:
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", heading)
    name, units = bracketed.groups() if bracketed else (heading, None)
    return re.sub(r"[\s-]+", "_", name.strip().lower()), units


def _labelled(
    header: _Row, rows: list[_Row], response: str | None, by: list[str] | None
) -> xr.DataArray:
    # An unnamed column, such as row numbers, is left out.
    named = {index: _name_and_units(cell) for index, cell in enumerate(header.cells) if cell}
    columns = {name: index for index, (name, _) in named.items()}
    if len(columns) < len(named):
        raise ValueError(f"line {header.line} has the same heading twice")
    for row in rows:
        if len(row.cells) <= max(named) or any(row.cells[max(named) + 1 :]):
            advice = "; with decimal commas, separate the columns by semicolons"
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values for {max(named) + 1} headings"
                + advice * (len(row.cells) > max(named))
            )
    _require_one_decimal_mark(rows)
    response = _column(response, columns) if response else _response_column(columns, header.line)
    others = [name for name in columns if name not in (response, *_TRIAL_NAMES, *_ERROR_NAMES)]
    numeric = [name for name in others if any(_is_number(r.cells[columns[name]]) for r in rows)]
    dims = [_column(name, columns) for name in by] if by else numeric or others
    for name in set() if by else set(others) - set(dims):
        # Remarks can be left aside, but not labels such as "left" and "right".
        labels_in_use = collections.Counter(row.cells[columns[name]] for row in rows)
        if "" not in labels_in_use and 1 < len(labels_in_use) <= len(rows) / 2:
            raise ValueError(
                f"line {header.line} has the text column {name}; say with by= whether it is part "
                "of the stimulus"
            )
    stimuli = [_stimulus_values(name, columns[name], rows) for name in dims]
    labels = [np.unique(values) for values in stimuli]
    trials: dict[tuple[int, ...], list[float]] = collections.defaultdict(list)
    for number, row in enumerate(rows):
        place = tuple(
            int(np.searchsorted(known, values[number]))
            for known, values in zip(labels, stimuli, strict=True)
        )
        trials[place].append(_number(row.cells[columns[response]], response, row.line))
    # A column such as the time of each trial would spread the responses over a nearly empty table.
    if not by and len(trials) < _LEAST_FILLED * math.prod(map(len, labels)):
        raise ValueError(
            f"line {header.line} has {', '.join(dims)}, and most of their combinations were not "
            "recorded; say with by= which describe the stimulus"
        )
    shape = (*map(len, labels), max(map(len, trials.values())))
    require_memory(8 * math.prod(shape), "the table", "name the stimulus columns with by=")
    values = np.full(shape, np.nan)
    for place, recorded in trials.items():
        values[place][: len(recorded)] = recorded

    def attrs(name: str) -> dict[str, str]:
        units = named[columns[name]][1]
        return {"long_name": name.replace("_", " ")} | ({"units": units} if units else {})

    coords = {name: (name, each, attrs(name)) for name, each in zip(dims, labels, strict=True)}
    table = xr.DataArray(values, coords, (*dims, "trial"), "response", attrs(response))
    return table.isel(trial=0) if shape[-1] == 1 else table


def _column(name: str, columns: dict[str, int]) -> str:
    key = _name_and_units(name)[0]
    if key not in columns:
        raise ValueError(unknown_name("it", "column", name, columns))
    return key


def _response_column(columns: dict[str, int], line: int) -> str:
    found = [name for name in columns if name in _RESPONSE_NAMES]
    found = found or (
        list(columns)[1:] if len(columns) == 2 and not columns.keys() & set(_TRIAL_NAMES) else []
    )
    if len(found) != 1:
        raise ValueError(
            f"line {line} does not say which of {', '.join(columns)} is the response; name it with "
            "response="
        )
    return found[0]


def _require_one_decimal_mark(rows: list[_Row]) -> None:
    lines = {
        mark: [r.line for r in rows if any(mark in c and _is_number(c) for c in r.cells)]
        for mark in ".,"
    }
    if all(lines.values()):
        raise ValueError(
            f"line {lines['.'][0]} has a decimal point and line {lines[','][0]} a comma, so one "
            "may mark thousands; save it without thousands separators"
        )


def _number(cell: str, name: str, line: int) -> float:
    if cell.lower() in _MISSING:
        return math.nan
    if not _is_number(cell):
        raise ValueError(f"line {line} has {cell!r} for {name}, which is not a number")
    return float(cell.replace("−", "-").replace(",", ".").rstrip("% ")) / (
        100 if cell.endswith("%") else 1
    )


def _stimulus_values(name: str, column: int, rows: list[_Row]) -> list[float] | list[str]:
    cells = [row.cells[column] for row in rows]
    if not any(map(_is_number, cells)):
        return cells
    values = [_number(cell, name, row.line) for cell, row in zip(cells, rows, strict=True)]
    for value, row in zip(values, rows, strict=True):
        if math.isnan(value):
            raise ValueError(f"line {row.line} has no value for {name}")
    return values
