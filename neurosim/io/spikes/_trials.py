"""One reader for the onsets and conditions of trials."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.analysis._units import seconds_per
from neurosim.analysis.spikes._schedule import (
    STARTED,
    column_name,
    is_timing,
    labelled_columns,
    onset_column,
)
from neurosim.io._messages import naming, warn
from neurosim.io.spikes._nwb import is_nwb, nwb_intervals
from neurosim.io.spikes._variables import (
    chosen,
    require_no_sheet,
    require_vector,
    variables_in,
)
from neurosim.io.tables import _words as words
from neurosim.io.tables._columns import Column
from neurosim.io.tables._numbers import NOT_AVAILABLE, is_missing

_CHOOSE = "name the columns to take, as in onset='times'"


def read_trials(
    path: str | os.PathLike[str],
    *,
    table: str = "trials",
    sheet: str | int | None = None,
    time_units: str | None = None,
    decimal: str | None = None,
    **columns: str,
) -> xr.Dataset:
    r"""Read onsets and conditions, for `~neurosim.analysis.align_spikes`.

    A row that has no onset and lacks most of the conditions, as PsychoPy's row for the instructions
    does, is left out with a warning.

    Parameters
    ----------
    path : path
        An NWB file, a text table or a workbook with headings, or a MATLAB or NumPy file of vectors.
    table : str
        Which of an NWB file's tables of intervals. A file without ``trials`` may have only one.
    sheet : str or int, optional
        Which sheet of a workbook, by name or from 0, if several hold numbers.
    time_units : {"s", "ms", "us"}, optional
        Of the onsets, ends and durations whose names do not say.
    decimal : {".", ","}, optional
        The decimal mark of a table. By default its numbers show which it is.
    **columns : str
        The columns or variables to take, under new names, as in
        ``onset="stimulus", diameter="values"``. By default all, under their own.

    Returns
    -------
    xarray.Dataset
        A variable for each column, along ``trial``. Times are in seconds, unless a name such as
        ``onset_ms`` says otherwise.

    See Also
    --------
    read_spikes : The spikes that go with the trials.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("trials.csv").write_text("Onset (s);Contrast (%)\n1,5;25%\n3,5;50%\n")
    >>> trials = ns.io.read_trials("trials.csv")
    >>> trials.onset.values.tolist(), trials.contrast.values.tolist(), trials.contrast.units
    ([1.5, 3.5], [25.0, 50.0], '%')
    """
    return trials_in(Path(path), columns, False, table, sheet, time_units, decimal)


def trials_in(
    path: Path,
    renamed: Mapping[str, str],
    with_others: bool,
    table: str | None = None,
    sheet: str | int | None = None,
    time_units: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Read what `read_trials` does, and perhaps the other columns beside those ``renamed``."""
    with naming(path):
        found: Any
        if is_nwb(path):
            require_no_sheet(sheet)
            found = nwb_intervals(path, table)
        else:
            found = variables_in(path, sheet, decimal)
        names = {name: chosen(found, own) for name, own in renamed.items()}
        if found and all(isinstance(each, Column) for each in found.values()):
            found = _rows_of_trials(found, names.get("onset"))
        if with_others or not renamed:
            for own, each in found.items():
                if not getattr(each, "is_readable", True):
                    warn(f"{own} is a MATLAB {each.kind}, which cannot be read, and is left out")
                elif own not in names.values() and column_name(own) not in renamed:
                    names[own] = own
        taken = {name: _values(name, own, found[own]).rename(own) for name, own in names.items()}
        try:
            labelled = labelled_columns(taken)
        except ValueError as error:
            raise ValueError(f"{error}; {_CHOOSE}") from None
        if not labelled:
            raise ValueError("it has no columns or variables that can be read")
    if time_units is not None:
        seconds_per(time_units, "read_trials.time_units")
        for name in filter(is_timing, labelled):
            labelled[name].attrs.setdefault("units", time_units)
    return xr.Dataset(labelled, attrs={"source": path.name})


def _values(name: str, own: str, source: Any) -> xr.DataArray:
    if isinstance(source, xr.DataArray):
        return source
    if isinstance(source, Column):
        source.require_no_errors(f", or {_CHOOSE}")
        if source.has_numbers and is_timing(column_name(name)):
            source.require_numbers()
        _warn_of_words(source)
        failed = source.where(NOT_AVAILABLE.__eq__)
        if failed.any():
            warn(f"{source.at(failed)}, only {NOT_AVAILABLE}, so that trial may pass for a blank")
    return xr.DataArray(require_vector(own, source.read()), dims="trial")


def _warn_of_words(column: Column) -> None:
    """Warn of a slip among numbers, which turns them all into text."""
    if not column.has_numbers or "." in column.name:  # such as the keys in PsychoPy's key_resp.keys
        return
    if words.IDENTIFIER.fullmatch(column.name) or words.REMARK.fullmatch(column.name):
        return
    odd = {text for text in column.words if not words.means(words.NO_STIMULUS, text)}
    rows = column.where(lambda text: text in odd and text.lower() != "none")
    if 0 < rows.sum() <= len(column) / 2:
        warn(f"{column.at(rows)}, which is not a number, so that column is read as text")


def _rows_of_trials(columns: Mapping[str, Column], onset: str | None) -> dict[str, Column]:
    """Leave out the rows that are no trials, such as those of instructions and breaks."""
    columns = dict(columns)
    if any(name.endswith(STARTED) for name in columns):
        for name, column in columns.items():
            if "." in name and "None" in column.texts:  # for what PsychoPy did not see happen
                texts = ["" if text == "None" else text for text in column.texts]
                columns[name] = dataclasses.replace(column, texts=texts)
    onset = onset or _likely_onsets(columns)
    no_onset = columns[onset].where(is_missing) if onset else np.zeros(1, bool)
    if onset and no_onset.any() and not no_onset.all():
        varying = [c for c in columns.values() if len(pd.unique(c.keys[~no_onset])) > 1]
        gaps = sum(column.where(is_missing) for column in varying)
        others = no_onset & (gaps > len(varying) / 2)
        if others.any():
            columns[onset].warn_left_out(others)
            columns = {name: column.only(~others) for name, column in columns.items()}
    *_, last = columns.values()
    gaps = ~last.filled()
    if last.is_cut and gaps[-1] and gaps.sum() == 1 and len(gaps) > 1:
        warn(f"{last.at(gaps)}, so the file may be cut short")
    return columns


def _likely_onsets(columns: Mapping[str, Column]) -> str | None:
    timing = {column_name(name): name for name in columns if is_timing(column_name(name))}
    try:
        return timing[onset_column({n: columns[own].read() for n, own in timing.items()})]
    except ValueError:
        return None
