"""The units and the trials of an NWB file."""

import contextlib
import datetime
import math
import os
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis._responses import labels_cells
from neurosim.analysis._units import stimulus_kind
from neurosim.analysis.spikes._conditions import level_count
from neurosim.analysis.spikes._observation import (
    NO_GAPS,
    OBSERVED_FROM,
    UNOBSERVED,
    gaps_of,
    merged,
    outside,
)
from neurosim.analysis.spikes._spike_times import Spikes, as_spikes, as_trains
from neurosim.io._atomic import replacing
from neurosim.io._delayed_errors import open_delaying_errors
from neurosim.io._messages import warn
from neurosim.io.spikes._nwb_columns import plain_columns, trial_columns
from neurosim.numerics._arrays import Array
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import unknown_name

_PAUSE = 1.0  # seconds between trials that are written end to end
_FOREVER = 1e9  # seconds
_OURS = "Spike times written by neurosim"
#: The tables of intervals that the schema reserves for other things than stimuli.
_NOT_TRIALS = ("invalid_times", "epochs")


def write_nwb(spike_times: Spikes, path: str | os.PathLike[str]) -> None:
    """Write spike times as the units of a Neurodata Without Borders (NWB) file.

    Trials and stimuli are laid end to end, a second apart, and listed in the trials table with
    their ``onset`` and conditions. `~neurosim.analysis.align_spikes` takes them apart again. The
    file is replaced whole or not at all. This function needs the extra ``nwb``.

    Parameters
    ----------
    spike_times : xarray.DataArray or array_like
        In seconds, as from `~neurosim.protocols.spike_trains`. Each cell becomes a unit, with its
        labels.
    path : path

    See Also
    --------
    read_spikes : Read the units back.
    read_trials : Read the trials table back.

    Examples
    --------
    >>> ns.io.write_nwb([0.1, 0.25, 0.7], "spikes.nwb")
    >>> spikes = ns.io.read_spikes("spikes.nwb")
    >>> spikes.dims, spikes.values.tolist()
    (('unit', 'spike'), [[0.1, 0.25, 0.7]])
    """
    pynwb = import_extra("pynwb", "nwb")
    spikes = as_spikes(spike_times)
    cells = [dim for dim in spikes.dims[:-1] if labels_cells(dim)]
    shown = [dim for dim in spikes.dims[:-1] if dim not in cells]
    spikes = spikes.transpose(*cells, *shown, "spike")
    labels = as_trains(spikes).labels
    spikes = spikes.drop_vars([OBSERVED_FROM, UNOBSERVED], errors="ignore")
    units, trials = _rows(spikes, cells), _rows(spikes, shown)
    unit_count = math.prod(spikes.sizes[dim] for dim in cells)
    trial_count = math.prod(spikes.sizes[dim] for dim in shown)
    shape = (unit_count, trial_count)
    times = spikes.values.reshape(*shape, spikes.sizes["spike"])
    nwb = pynwb.NWBFile(
        session_description=f"{_OURS} {__version__}",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.datetime.now(datetime.UTC),
        notes="\n".join(f"{name}: {value}" for name, value in spikes.attrs.items()),
    )
    observed: list[dict[str, Array]] = [{}] * unit_count
    if UNOBSERVED in labels.coords and not shown:
        # NWB has no open-ended interval, so one ends at a time that no recording reaches.
        spans = (outside(gaps).clip(-_FOREVER, _FOREVER) for gaps in gaps_of(labels))
        observed = [{"obs_intervals": each} for each in spans]
    if shown:
        if not {"start", "stop"} <= spikes.attrs.keys():
            raise ValueError("spikes in trials need the attributes start and stop, in seconds")
        start, stop = spikes.attrs["start"], spikes.attrs["stop"]
        onsets = np.arange(trial_count) * (stop - min(start, 0) + _PAUSE) - min(start, 0)
        times = times + onsets[:, None]
        trials |= {"onset": onsets, "start_time": onsets + start, "stop_time": onsets + stop}
        columns = [_column(pynwb, spikes, name, each) for name, each in trials.items()]
        nwb.trials = pynwb.epoch.TimeIntervals(name="trials", description="trials", columns=columns)
        if OBSERVED_FROM in labels.coords:
            since = labels[OBSERVED_FROM].variable.set_dims(labels.sizes).values.reshape(shape)
            spans = (np.column_stack([onsets + own, onsets + stop]) for own in since)
            observed = [{"obs_intervals": merged(each)} for each in spans]
    numbered = "unit" in units and units["unit"].dtype.kind in "iu" and cells == ["unit"]
    ids = units.pop("unit").tolist() if numbered else range(unit_count)
    for number, own, when in zip(ids, times, observed, strict=True):
        nwb.add_unit(id=number, spike_times=own[~np.isnan(own)], **when)
    for name, values in units.items():
        column = _column(pynwb, spikes, name, values)
        nwb.add_unit_column(column.name, column.description, data=column.data)
    with (
        replacing(Path(path)) as temporary,
        open_delaying_errors(temporary) as file,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "The file path provided")  # it is given an open file
        with pynwb.NWBHDF5IO(file=h5py.File(file, "w"), mode="w") as writer:
            writer.write(nwb)


def nwb_units(path: Path, seconds: float) -> tuple[list[Array], dict[str, Any], list[Array]]:
    """Return each unit's times, the columns that describe the units, and each unit's gaps.

    The file's spike times are in units of so many ``seconds``.
    """
    with opened(path) as nwb:
        if nwb.units is None or "spike_times" not in nwb.units.colnames:
            raise ValueError("it has no units with spike times")
        index = nwb.units["spike_times"]
        require_memory(24 * len(index.target.data), "the spike times", "read them with pynwb")
        times = np.asarray(index.target.data[:], float)
        times *= seconds
        trains = np.split(times, index.data[:])[:-1]
        invalid = invalid_times(nwb)
        gaps = [invalid] * len(trains)
        if "obs_intervals" in nwb.units.colnames:
            index = nwb.units["obs_intervals"]
            spans = np.asarray(index.target.data[:], float).reshape(-1, 2)
            # Beside spikes in other units, the intervals may have those too.
            if seconds < 1 and spans.max(initial=0) * seconds > 0.5 * times.max(initial=0):
                spans *= seconds
            for number, own in enumerate(np.split(spans, index.data[:])[:-1]):
                if len(own) or not len(trains[number]):  # spikes without intervals say nothing
                    gaps[number] = merged(invalid, outside(own))
        return trains, _unit_columns(nwb), gaps


def _unit_columns(nwb: Any) -> dict[str, Array]:
    """Return the ids of the units, their own columns, and where their electrodes were."""
    columns = {"unit": np.asarray(nwb.units.id[:])}
    if len(set(columns["unit"])) < len(columns["unit"]):
        warn("several units have the same id, so they are numbered by their rows")
        columns = {"unit": np.arange(len(columns["unit"])), "id": columns["unit"]}
    for name, values in plain_columns(nwb.units).items():
        # write_nwb keeps names that cannot be ids in the column unit.
        is_ours = name == "unit" and nwb.session_description.startswith(_OURS)
        is_taken = name in ("unit", "spike", "trial", UNOBSERVED) and not is_ours
        columns[f"file_{name}" if is_taken else name] = values.values
    # The Allen Institute names each unit's electrode by its id.
    if "peak_channel_id" in columns and nwb.electrodes is not None and "location" not in columns:
        places = plain_columns(nwb.electrodes)["location"].values
        known = dict(zip(nwb.electrodes.id[:], places, strict=True))
        columns["location"] = np.array([known.get(n, "") for n in columns["peak_channel_id"]], str)
    return columns


def invalid_times(nwb: Any) -> Array:
    """Return the gaps that an open file marks for all its data."""
    table = nwb.invalid_times
    if table is None:
        return NO_GAPS
    return merged(np.column_stack([table[end].data[:] for end in ("start_time", "stop_time")]))


def nwb_intervals(path: Path, table: str | None) -> dict[str, xr.DataArray]:
    """Return the columns of a table of time intervals, or with None, those of the likeliest."""
    with opened(path) as nwb:
        tables = [name for name in nwb.intervals if name not in _NOT_TRIALS]
        if table in ("trials", None) and len(tables) == 1:
            table = tables[0]
        elif table is None and tables and "trials" not in tables:
            table = max(tables, key=lambda name: _preference(nwb.intervals[name]))
            others = ", ".join(name for name in tables if name != table)
            warn(f"the trials are those of {table}; table= chooses another of {others}")
        table = table or "trials"
        if table not in nwb.intervals:
            advice = "; choose one with table=" if nwb.intervals else ""
            raise ValueError(
                unknown_name("it", "table of intervals", table, nwb.intervals) + advice
            )
        return trial_columns(nwb.intervals[table])


def _preference(table: Any) -> tuple[bool, bool, bool, float]:
    """Rank a table: drifting gratings first, then any that vary an angle or another stimulus."""
    columns = plain_columns(table)
    varied = [each.rename(name) for name, each in columns.items() if level_count(each) > 2]
    kinds = {stimulus_kind(each) for each in varied} - {None}
    has_angles = bool(kinds & {"direction", "orientation"})
    seconds = float((columns["stop_time"] - columns["start_time"]).sum())
    return has_angles and "drifting" in table.name.lower(), has_angles, bool(kinds), seconds


def is_nwb(path: Path) -> bool:
    """Say whether a file is NWB, by its name or its contents."""
    if path.suffix.lower() == ".nwb":
        return True
    if not h5py.is_hdf5(path):
        return False
    with h5py.File(path) as file:
        return "nwb_version" in file.attrs


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open an NWB file for reading."""
    pynwb = import_extra("pynwb", "nwb")
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", DeprecationWarning)  # of fields that older files have
        warnings.filterwarnings("ignore", "Ignoring .*cached namespace")
        try:
            nwb = stack.enter_context(pynwb.NWBHDF5IO(path, "r")).read()
        except Exception as error:  # of many kinds, for a file that is damaged
            raise ValueError(f"pynwb cannot read it: {str(error)[-300:]}") from error
        yield nwb


def _rows(spikes: xr.DataArray, dims: list[Any]) -> dict[str, Array]:
    """Return the labels along some dims, with a value for each combination of those."""
    sizes = {dim: spikes.sizes[dim] for dim in dims}
    return {
        str(name): spikes[name].variable.set_dims(sizes).values.ravel()
        for name in dict.fromkeys([*dims, *spikes.coords])
        if spikes[name].dims and set(spikes[name].dims) <= set(dims) and name != "trial"
    }


def _column(pynwb: Any, spikes: xr.DataArray, name: str, values: Array) -> Any:
    units = spikes[name].attrs.get("units") if name in spikes.coords else None
    return pynwb.core.VectorData(
        name=name,
        description=f"{name}, in {units}" if units else name,
        data=values if values.dtype.kind in "biuf" else list(map(str, values)),
    )
