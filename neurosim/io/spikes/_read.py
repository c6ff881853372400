"""One reader for spike times, and one for the trials that go with them."""

import contextlib
import csv
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._units import seconds_per
from neurosim.analysis.spikes._observation import NO_GAPS, gap_coordinate
from neurosim.analysis.spikes._schedule import is_timing, labelled_columns
from neurosim.analysis.spikes._spike_times import Trains
from neurosim.io.recordings._workbooks import is_workbook
from neurosim.io.spikes._layout import chosen, find_trains, require_vector
from neurosim.io.spikes._nwb import is_nwb, nwb_intervals, nwb_units
from neurosim.io.spikes._phy import phy_units
from neurosim.io.spikes._variables import variables_in
from neurosim.plumbing._rules import Rule, unknown_name

#: The columns in which sorters and NWB files keep their verdict on a unit.
_VERDICTS = ("label", "quality", "KSLabel")


def read_spikes(
    path: str | os.PathLike[str],
    variable: str | Sequence[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    time_units: str | None = None,
    sample_rate: float | None = None,
    label: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
) -> xr.DataArray:
    """Read spike times from NWB, a Phy or Kilosort folder, MATLAB, NumPy, text or a workbook.

    Nothing in a file is run. Where its units or layout are in doubt, the error names the argument
    that settles it. NWB needs the extra ``nwb``.

    Parameters
    ----------
    path : path
    variable : str or list of str, optional
        The variable or column of times, if there is a choice. A list gives a ``unit`` for each.
        A struct's field is named as in ``"cell/times"``, and a column without a heading as ``"0"``.
    by : str or list of str, optional
        The columns that give each spike's unit or trial; by default those named so. For a cell
        array, a list of variables or the rows of a matrix, what each is: ``"unit"`` or ``"trial"``.
    time_units : {"s", "ms", "us"}, optional
        Needed unless the format says, or a name such as ``time (s)`` or ``spikes_ms``. For an NWB
        file, it overrides the seconds that the format prescribes.
    sample_rate : float, optional
        In hertz, for times that are sample numbers. A Phy folder states it in ``params.py``.
    label : str or list of str, optional
        Keep only the units with this ``label`` or ``quality``, such as ``"good"``.
    sheet : str or int, optional
        Which sheet of a workbook, by name or from 0, if several hold numbers.

    Returns
    -------
    xarray.DataArray
        Seconds along ``spike``, after ``unit`` and ``trial`` where the file has them. Shorter
        trains end in NaN. What the file says of each unit, such as its ``label``, is a coordinate.
        So is the time that an NWB file marks as ``unobserved``, by its ``invalid_times`` or by a
        unit's ``obs_intervals``.
    """
    return read_trains(Path(path), variable, by, time_units, sample_rate, label, sheet).padded()


def read_trains(
    path: Path,
    variable: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    time_units: str | None = None,
    sample_rate: float | None = None,
    label: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
) -> Trains:
    """Read what `read_spikes` does, without padding the trains."""
    Rule(float | None, above=0).check("read_spikes.sample_rate", sample_rate)
    with naming(path):
        _check_sheet(path, sheet)
        if path.is_dir() or is_nwb(path):
            if variable or by or (time_units if path.is_dir() else sample_rate):
                raise ValueError("its format fixes the layout and the units, so give neither")
            if path.is_dir():
                trains, columns = phy_units(path, sample_rate)
                gaps = [NO_GAPS] * len(trains)
            else:
                trains, columns, gaps = nwb_units(path, seconds_per(time_units, "time_units"))
            kept = _kept(columns, label)
            trains, sizes = [trains[index] for index in kept], {"unit": len(kept)}
            coords: Any = {name: ("unit", np.asarray(c)[kept]) for name, c in columns.items()}
            coords |= gap_coordinate([gaps[index] for index in kept], "unit")
        else:
            if label is not None:
                raise ValueError("only NWB files and Phy folders have labels")
            if path.name == "spike_times.npy" and any(path.parent.glob("spike_[ct][le]*.npy")):
                raise ValueError("it mixes the spikes of all clusters; read its folder instead")
            trains, coords = find_trains(
                variables_in(path, sheet), _names(variable), _names(by), time_units, sample_rate
            )
            sizes = {dim: len(labels) for dim, labels in coords.items()}
        if any(np.isinf(each).any() for each in trains):
            raise ValueError("spike times must be finite")
    return Trains.of(trains, sizes, coords, {"source": path.name})


def read_trials(
    path: str | os.PathLike[str],
    *,
    table: str = "trials",
    sheet: str | int | None = None,
    time_units: str | None = None,
    **columns: str,
) -> xr.Dataset:
    """Read onsets and conditions, for `~neurosim.analysis.align_spikes`.

    Parameters
    ----------
    path : path
        An NWB file, a text table or a workbook with headings, or a MATLAB or NumPy file of vectors.
    table : str
        Which of an NWB file's tables of intervals.
    sheet : str or int, optional
        Which sheet of a workbook, by name or from 0, if several hold numbers.
    time_units : {"s", "ms", "us"}, optional
        Of the onsets, ends and durations whose names do not say.
    **columns : str
        The columns or variables to take, under new names, as in
        ``onset="stimulus", diameter="values"``. By default all, under their own.

    Returns
    -------
    xarray.Dataset
        A variable for each column, along ``trial``. Times are in seconds, unless a name such as
        ``onset_ms`` says otherwise.
    """
    path = Path(path)
    with naming(path):
        _check_sheet(path, sheet)
        found: Any = nwb_intervals(path, table) if is_nwb(path) else variables_in(path, sheet)
        taken = {}
        for name, own in (columns or {each: each for each in found}).items():
            own = chosen(found, own)
            values = found[own]
            if not isinstance(values, xr.DataArray):
                values = xr.DataArray(require_vector(own, values.read()), dims="trial")
            taken[name] = values.rename(own)
        try:
            labelled = labelled_columns(taken)
        except ValueError as error:
            raise ValueError(f"{error}; name the columns to take, as in onset='times'") from None
    if time_units is not None:
        seconds_per(time_units, "read_trials.time_units")
        for name in filter(is_timing, labelled):
            labelled[name].attrs.setdefault("units", time_units)
    return xr.Dataset(labelled, attrs={"source": path.name})


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put a file's name before whatever goes wrong in reading it."""
    path.stat()
    try:
        yield
    except PermissionError:
        raise
    except (ValueError, OSError, EOFError, csv.Error, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path}: {error}") from None


def _check_sheet(path: Path, sheet: str | int | None) -> None:
    if sheet is not None and (not is_workbook(path) or path.suffix.lower() == ".npz"):
        raise ValueError("it is no workbook, so it has no sheets")


def _names(given: str | Sequence[str] | None) -> list[str] | None:
    if given is None:
        return None
    return [str(given)] if isinstance(given, str | int) else list(map(str, given))


def _kept(columns: dict[str, Any], label: str | Sequence[str] | None) -> Any:
    wanted = _names(label)
    if wanted is None:
        return np.arange(len(columns["unit"]))
    labels = next((np.asarray(columns[n], str) for n in _VERDICTS if n in columns), np.array([]))
    kept = np.flatnonzero(np.isin(labels, wanted))
    if not kept.size:
        raise ValueError(
            unknown_name("it", "unit labelled", " or ".join(wanted), np.unique(labels).tolist())
        )
    return kept
