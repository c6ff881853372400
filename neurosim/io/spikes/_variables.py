"""The named arrays in a MATLAB or NumPy file, and the columns of a table."""

import dataclasses
import zipfile
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neurosim.analysis._units import quantity
from neurosim.analysis.spikes._schedule import column_name, is_timing
from neurosim.io._matlab import Variable, matlab_variables, require_room
from neurosim.io._messages import warn
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column, Table, cleaned
from neurosim.io.tables._numbers import is_number
from neurosim.io.tables._read import read_tables
from neurosim.io.tables._workbooks import is_workbook
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import unknown_name
from neurosim.plumbing._units import standard

#: Either has a shape, and is read on demand.
Source = Variable | Column


def variables_in(
    path: Path,
    sheet: str | int | None = None,
    decimal: str | None = None,
    labels: Collection[str] = (),
) -> Mapping[str, Source]:
    """List a file's arrays or columns. Columns that are named as ``labels`` keep their text."""
    with path.open("rb") as file:
        start = file.read(20)
    is_npz = start.startswith(b"PK") and path.suffix.lower() == ".npz"
    is_npy = start.startswith(b"\x93NUMPY")
    is_matlab = b" MAT-file" in start or path.suffix.lower() == ".mat" or h5py.is_hdf5(path)
    if (is_workbook(path) and not is_npz) or not (is_npz or is_matlab or is_npy):
        sheets = [] if sheet is None else [sheet]
        (table,) = read_tables(path, sheets, decimal, of_times=True, labels=labels).values()
        return _named_columns(table)
    require_no_sheet(sheet)
    if is_npz:
        return dict(_npz(path))
    return matlab_variables(path) if is_matlab else {path.stem: in_memory(load_array(path))}


def require_no_sheet(sheet: str | int | None) -> None:
    """Refuse a sheet of a file that is no workbook."""
    if sheet is not None:
        raise ValueError("it is no workbook, so it has no sheets")


def chosen(variables: Mapping[str, Any], name: str) -> str:
    """Return a variable's own name, which may be given in any letter case and without its units."""
    wanted = cleaned(name).lower()
    exact = [own for own in variables if own == name]
    in_any_case = [own for own in variables if own.lower() == wanted]
    without_units = [own for own in variables if quantity(own) == wanted]
    for found in (exact, in_any_case, without_units):
        if len(found) == 1:
            return found[0]
    raise ValueError(unknown_name("it", "variable", name, variables))


def require_vector(name: str, values: Any) -> Array:
    """Return a row or a column of values, flat. In a cell array, an empty cell is a gap."""
    if isinstance(values, list) and all(np.size(each) <= 1 for each in values):
        is_text = any(np.asarray(each).dtype.kind == "U" for each in values)
        gap = "" if is_text else np.nan
        items = []
        for cell in values:
            items.append(np.ravel(cell)[0] if np.size(cell) else gap)
        values = np.array(items)
    if isinstance(values, list) or sum(size > 1 for size in values.shape) > 1:
        raise ValueError(f"{name} must be one row or column of values")
    return np.asarray(values).ravel()


def load_array(path: Path) -> Array:
    """Open a NumPy file, without running anything in it."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise ValueError(
            f"{path.name} holds pickled objects, which could run code; save each train as an "
            "array of its own, with numpy.savez"
        ) from None


def in_memory(values: Array) -> Variable:
    """Wrap an array that is in memory."""
    return Variable(values.shape, lambda: values)


def _named_columns(table: Table) -> dict[str, Column]:
    """Return each column under its heading. Here they may differ in length."""
    named = [column for column in table.columns if column.heading]
    row = table.short_row
    if row:
        filled = [index for index, column in enumerate(table.columns) if any(column.texts)]
        # Between spaces, or after a word, a short row could not say which cells it lacks.
        if len(row.cells) <= filled[-1] and (table.separator == " " or not is_number(row.cells[0])):
            table.require_whole_rows()
    # Files that were joined end to end repeat their headings.
    matches = [each.where(each.heading.__eq__) for each in named if each.parsed is None]
    gaps = [np.isnan(each.parsed) for each in named if each.parsed is not None]
    repeated = np.logical_and.reduce(matches + gaps) if matches else np.zeros(1, bool)
    if repeated.any() and table.headings.row.line:
        # With neither units nor onsets to tell, each part may be another neuron's.
        if not any(
            words.IDENTIFIER.fullmatch(c.name) or is_timing(column_name(c.heading)) for c in named
        ):
            line = named[0].line_of(int(repeated.argmax()))
            warn(f"line {line} repeats the headings, and the rows below are joined to those above")
        table = table.only(~repeated)
    _require_no_totals(table)
    table.warn_of_unnamed()
    columns = {}
    for column in table.columns:
        name = column.heading
        if standard(column.units) and not words.name_and_units(name)[1]:  # from the row below
            name = f"{name} ({column.units})"
        if name in columns:
            raise ValueError(f"line {table.headings.row.line} has the same heading twice")
        if column.heading:
            columns[name] = dataclasses.replace(column, is_cut=table.short_row is not None)
    return columns


def _require_no_totals(table: Table) -> None:
    """Refuse a row that sums up the others, which would pass for a unit or a trial."""
    for column in table.columns:
        rows = column.where(lambda text: words.TOTAL.fullmatch(text.lower()))
        # A stimulus may be called sum or mean, but then it is not just once and at the end.
        if rows.any() and not (rows[rows.argmax() :].all() and _are_distinct(column, rows)):
            rows = column.where(lambda text: text.lower().rstrip(":") in ("total", "subtotal"))
        if rows.any() and not rows.all():
            raise ValueError(f"{column.at(rows)}, which sums up other rows; delete that row")


def _are_distinct(column: Column, rows: Array) -> bool:
    return len(np.unique(column.codes[rows])) == rows.sum()


def _npz(path: Path) -> Iterator[tuple[str, Variable]]:
    with zipfile.ZipFile(path) as archive:
        require_room(sum(each.file_size for each in archive.infolist()))
    with np.load(path, allow_pickle=False) as arrays:
        for name in arrays:
            try:
                yield name, in_memory(np.asarray(arrays[name]))
            except ValueError as error:  # pickled, which matters only if it is asked for
                yield name, Variable((), partial(_refuse, f"{name} cannot be read: {error}"))


def _refuse(message: str) -> None:
    raise ValueError(message)
