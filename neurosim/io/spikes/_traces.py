"""One reader for traces: suite2p's folder, NWB's ROI series, and arrays or tables."""

import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.analysis.spikes._clocks import is_pynapple
from neurosim.analysis.spikes._observation import overlaps
from neurosim.analysis.traces._fluorescence import DELTA_F, delta_f_over_f, is_raw
from neurosim.analysis.traces._traces import as_traces, table_traces
from neurosim.io._messages import naming
from neurosim.io.spikes._nwb import invalid_times, is_nwb, opened
from neurosim.io.spikes._nwb_columns import plain_columns
from neurosim.io.spikes._variables import chosen, load_array, variables_in
from neurosim.io.tables._columns import Column
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule

#: The share of the neuropil that suite2p subtracts by default, after Chen et al. (2013).
_NEUROPIL = 0.7
_FRAME_COUNTER = re.compile(r"(frame|sample|index)s?([_ ]?(#|no\.?|number|index))?|", re.IGNORECASE)
_DERIVED = re.compile(r"neuropil|deconv|event|chan2", re.IGNORECASE)
_SUITE2P = {"F": "F.npy", "Fneu": "Fneu.npy", "spks": "spks.npy"}


class _Found(NamedTuple):
    #: (unit, time), with or without a time coordinate.
    traces: xr.DataArray
    neuropil: Array | None = None
    #: Whether they are raw fluorescence, if the format says.
    raw: bool | None = None


def read_traces(
    path: Any,
    variable: str | None = None,
    *,
    frame_rate: float | None = None,
    start: float = 0.0,
    neuropil: float = _NEUROPIL,
    delta_f: bool | None = None,
    baseline_window: float = 60.0,
    cells_only: bool = True,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read calcium imaging, subtract the neuropil, and give ΔF/F.

    suite2p's ``ops.npy`` and ``stat.npy`` are pickles, which can run code, so they are never
    opened. NWB needs the extra ``nwb``.

    Parameters
    ----------
    path : path, array_like, pandas.DataFrame, xarray.DataArray or pynapple ``TsdFrame``
        A suite2p folder such as ``suite2p/plane0``; an NWB file with a ``RoiResponseSeries``; a
        MATLAB or NumPy matrix, whose longer axis is time; or a table with a column for each unit,
        and perhaps one named as ``time (s)``.
    variable : str, optional
        Which series or matrix, if there is a choice. In NWB, raw fluorescence is taken only if
        there is no ΔF/F. For suite2p, ``"spks"`` gives the deconvolved activity.
    frame_rate : float, optional
        In hertz, for traces that do not say when they were sampled. For several planes, it is the
        rate of one.
    start : float
        The time of the first frame on the clock of the stimuli, in seconds, with ``frame_rate``.
    neuropil : float
        The share of the neuropil's fluorescence to subtract, where the file has that.
    delta_f : bool, optional
        Whether to turn the traces into ΔF/F. By default, if the format says that they are raw
        fluorescence, or else if they stay well above 0 as that does.
    baseline_window : float
        F₀ is the 20th percentile of one-second means, in a running window of so many seconds. It
        must be well over the length of a response.
    cells_only : bool
        Keep only the regions of interest (ROIs) that ``iscell`` marks as cells.
    sheet : str or int, optional
        Which sheet of a workbook.
    decimal : {".", ","}, optional
        The decimal mark of a table. By default its numbers show which it is.

    Returns
    -------
    xarray.DataArray
        Over ``unit`` and ``time``, for `~neurosim.analysis.align_traces`. A unit keeps the number
        that it has in the file. Time that NWB marks as invalid is NaN.

    See Also
    --------
    read_trials : Read the onsets and conditions that go with the traces.
    neurosim.analysis.align_traces : Cut the traces into trials.

    Examples
    --------
    The first of two cells brightens by half, for one second.

    >>> fluorescence = np.full((2, 600), 200.0)
    >>> fluorescence[0, 300:330] = 300
    >>> traces = ns.io.read_traces(fluorescence, frame_rate=30)
    >>> traces.units, traces.max("time").values.round(3).tolist()
    ('ΔF/F', [0.5, 0.0])
    """
    Rule(float | None, above=0).check("read_traces.frame_rate", frame_rate)
    Rule(float).check("read_traces.start", start)
    Rule(float, at_least=0, at_most=2).check("read_traces.neuropil", neuropil)
    Rule(bool | None).check("read_traces.delta_f", delta_f)
    Rule(float, above=0).check("read_traces.baseline_window", baseline_window)
    if isinstance(path, str | os.PathLike):
        path = Path(path)
        with naming(path):
            found = _of_file(path, variable, sheet, decimal)
            traces = _timed(found.traces, frame_rate, start).assign_attrs(source=path.name)
    else:
        found = _Found(_of_values(path))
        traces = _timed(found.traces, frame_rate, start)
    kept = np.ones(traces.sizes["unit"], bool)
    if cells_only and "is_cell" in traces.coords:
        kept = traces["is_cell"].values
        if not kept.any():
            raise ValueError(f"{path} marks no ROI as a cell; cells_only=False reads them all")
        traces = traces[kept].drop_vars("is_cell")
    share = None
    if found.neuropil is not None:
        share = neuropil * np.asarray(found.neuropil[kept], np.float32)
        traces.attrs["neuropil"] = neuropil
    if delta_f is None:
        delta_f = is_raw(traces) if found.raw is None else found.raw
    if delta_f:
        return delta_f_over_f(traces, share, baseline_window).rename("traces")
    traces = traces.copy(data=traces.values - (np.float32(0) if share is None else share))
    return traces.rename("traces").assign_attrs(units=traces.attrs.get("units", "a.u."))


def _timed(traces: xr.DataArray, frame_rate: float | None, start: float) -> xr.DataArray:
    if "time" not in traces.coords:
        if not frame_rate:
            raise ValueError("it does not say how often it was sampled; give frame_rate= in hertz")
        return as_traces(traces.assign_coords(time=start + traces["time"].values / frame_rate))
    traces = as_traces(traces)
    own = 1 / float(np.median(np.diff(traces["time"].values)))
    if start or not math.isclose(frame_rate or own, own, rel_tol=0.01):
        raise ValueError(f"it has its own times, at {own:g} Hz; give neither frame_rate nor start")
    return traces


def _of_file(
    path: Path, variable: str | None, sheet: str | int | None, decimal: str | None
) -> _Found:
    if path.is_dir():
        return _of_suite2p(path, variable or "F")
    if is_nwb(path):
        return _of_nwb(path, variable)
    if path.name == "F.npy" and path.with_name("Fneu.npy").exists():
        return _of_suite2p(path.parent, "F")
    variables = variables_in(path, sheet, decimal)
    if variable is None and {"F", "Fneu", "iscell"} <= variables.keys():  # suite2p's Fall.mat
        return _suite2p_traces(*(variables[name].read() for name in ("F", "Fneu", "iscell")))
    matrices = [name for name, each in variables.items() if min(each.shape, default=0) > 1]
    matrices = [name for name in matrices if len(variables[name].shape) == 2]
    if variable is None and len(matrices) > 1:
        raise ValueError(f"it has {', '.join(matrices)}; say with variable= which holds the traces")
    if variable is not None or matrices:
        return _Found(_of_values(variables[chosen(variables, variable or matrices[0])].read()))
    columns = {}
    for name, each in variables.items():
        if isinstance(each, Column) and not _FRAME_COUNTER.fullmatch(name):
            columns[name] = each.numbers()
        elif isinstance(each, Column) or each.is_readable:
            columns[name] = np.ravel(each.read())
    return _Found(_of_values(pd.DataFrame(columns)))


def _of_values(given: Any) -> xr.DataArray:
    """Return (unit, time) traces from what is already in memory."""
    if isinstance(given, pd.DataFrame):
        given = given.drop(columns=[n for n in given if _FRAME_COUNTER.fullmatch(str(n).strip())])
        texts = [str(name) for name, each in given.items() if each.dtype.kind not in "biufm"]
        if texts:
            raise ValueError(f"the column {texts[0]} must hold numbers, as a unit's trace does")
        given = table_traces(given)
    elif is_pynapple(given):
        given = as_traces(given)
    elif not isinstance(given, xr.DataArray):
        values = np.atleast_2d(np.squeeze(given))
        if values.ndim != 2 or values.dtype.kind not in "biuf":
            raise ValueError(f"traces must be a matrix of numbers (got shape {values.shape})")
        given = xr.DataArray(
            values.T if len(values) > values.shape[1] else values, dims=("unit", "time")
        )
    others = [dim for dim in given.dims if dim != "time"]
    if "time" not in given.dims or len(others) > 1:
        raise ValueError(f"traces must have the dim time, and one for the units (got {given.dims})")
    given = given.rename({others[0]: "unit"}) if others else given.expand_dims("unit")
    return given.assign_coords(unit=given["unit"]).transpose("unit", "time")


def _of_suite2p(folder: Path, variable: str) -> _Found:
    if not (folder / "F.npy").exists():
        planes = sorted(
            each.parent for each in [*folder.glob("*/F.npy"), *folder.glob("suite2p/*/F.npy")]
        )
        if len(planes) != 1:
            names = ", ".join(str(each.relative_to(folder)) for each in planes)
            raise ValueError(
                f"name one of its planes: {names}" if planes else "a suite2p folder has F.npy"
            )
        folder = planes[0]
    name = chosen(_SUITE2P, variable)
    traces = _load_if_present(folder / _SUITE2P[name])
    neuropil = _load_if_present(folder / "Fneu.npy")
    is_cell = _load_if_present(folder / "iscell.npy")
    if traces is None:
        raise ValueError(f"it has no {_SUITE2P[name]}")
    found = _suite2p_traces(traces, neuropil if name == "F" else None, is_cell)
    return found._replace(raw=name != "spks")


def _load_if_present(path: Path) -> Array | None:
    return load_array(path) if path.exists() else None


def _suite2p_traces(traces: Array, neuropil: Array | None, is_cell: Array | None) -> _Found:
    if traces.ndim != 2 or (neuropil is not None and neuropil.shape != traces.shape):
        raise ValueError(
            "F and Fneu must both have a row for each ROI, and a column for each frame"
        )
    coords = {"unit": range(len(traces))} | _cell_labels(is_cell, len(traces))
    return _Found(xr.DataArray(np.asarray(traces), coords, ("unit", "time")), neuropil, raw=True)


def _cell_labels(is_cell: Array | None, count: int) -> dict[str, Any]:
    """Return the coordinates for suite2p's verdict on each ROI, and its classifier's confidence."""
    if is_cell is None:
        return {}
    if len(is_cell) != count:
        raise ValueError(f"iscell has {len(is_cell):,} rows, and there are {count:,} ROIs")
    columns = np.array(is_cell, float).reshape(count, -1)
    coords = {"is_cell": ("unit", columns[:, 0] > 0)}
    if columns.shape[1] > 1:
        coords["cell_probability"] = ("unit", columns[:, 1])
    return coords


def _of_nwb(path: Path, variable: str | None) -> _Found:
    with opened(path) as nwb:
        every = {
            f"{each.parent.name}/{each.name}": each
            for each in nwb.objects.values()
            if hasattr(each, "rois") and hasattr(each, "data")
        }
        name = _chosen_series(every, variable)
        series = every[name]
        rows = np.asarray(series.rois.data[:])
        table = series.rois.table
        coords: dict[str, Any] = {"unit": np.asarray(table.id[:])[rows]}
        coords |= {n: ("unit", each.values[rows]) for n, each in plain_columns(table).items()}
        if "iscell" in table.colnames:
            coords.pop("iscell", None)
            coords |= _cell_labels(np.asarray(table["iscell"].data[:])[rows], len(rows))
        values = _series_values(series)
        if series.timestamps is None:
            times = series.starting_time + np.arange(values.shape[1]) / series.rate
        else:
            times = np.asarray(series.timestamps[:], float)
        values[:, overlaps(invalid_times(nwb), times, times + np.median(np.diff(times)))] = np.nan
        is_relative = _is_delta_f(name, series)
        is_derived = bool(_DERIVED.search(name))
        attrs = {"units": DELTA_F, "long_name": DELTA_F} if is_relative else {}
        traces = xr.DataArray(values, coords | {"time": times}, ("unit", "time"), attrs=attrs)
        if is_relative or is_derived:
            return _Found(traces, raw=False)
        if "corrected" in name.lower():  # so the neuropil is gone already
            return _Found(traces)
        neuropils = [
            each
            for other, each in every.items()
            if re.search("neuropil(?!.*chan2)", other, re.IGNORECASE)
            and each.rois.table is table
            and np.array_equal(each.rois.data[:], rows)
            and each.data.shape == series.data.shape
        ]
        return _Found(traces, _series_values(neuropils[0]) if len(neuropils) == 1 else None)


def _chosen_series(every: dict[str, Any], variable: str | None) -> str:
    if not every:
        raise ValueError("it has no RoiResponseSeries")
    if variable is not None:
        names = [name for name in every if variable.lower() in name.lower().split("/")]
        return names[0] if len(names) == 1 else chosen(every, variable)
    names = [name for name in every if not _DERIVED.search(name)] or list(every)
    names = [name for name in names if _is_delta_f(name, every[name])] or names
    if len(names) > 1:
        raise ValueError(f"it has {', '.join(sorted(every))}; choose one with variable=")
    return names[0]


def _is_delta_f(name: str, series: Any) -> bool:
    is_named = re.search(r"df_?(over|/)?_?f", name, re.IGNORECASE)
    return bool(is_named) or type(series.parent).__name__ == "DfOverF"


def _series_values(series: Any) -> Array:
    """Return (ROI, time) values in the series' own units."""
    require_memory(16 * math.prod(series.data.shape), "the traces", "read them with pynwb")
    values = np.asarray(series.data[:], np.float32).reshape(len(series.data), -1)
    count = len(series.rois.data)
    # The format puts time first, but suite2p's earlier files do not.
    values = values.T if values.shape[1] == count else values
    if len(values) != count:
        raise ValueError(f"{series.name} has the shape {series.data.shape}, and {count:,} ROIs")
    return values * np.float32(series.conversion) + np.float32(series.offset)
