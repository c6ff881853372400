"""The recording and the trials that ``neurosim measure`` is given as files."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis.spikes._schedule import (
    STARTED,
    STOPPED,
    Schedule,
    column_name,
    length_column,
    onset_column,
)
from neurosim.analysis.spikes._spike_times import Trains
from neurosim.analysis.spikes._trials import cut, observed_by_any, observed_trials
from neurosim.analysis.summary._recordings import (
    Recording,
    as_recording,
    batches,
    bin_width,
)
from neurosim.analysis.traces._traces import align_traces
from neurosim.io._messages import warn
from neurosim.io.spikes._nwb import is_nwb, opened
from neurosim.io.spikes._read import read_trains
from neurosim.io.spikes._traces import read_traces
from neurosim.io.spikes._trials import trials_in
from neurosim.numerics._arrays import Array

#: The seconds before each onset that give the baseline, if the intervals are long enough.
_BEFORE_SPIKES, _BEFORE_TRACES = 0.5, 1.0
_LEAST_BEFORE = 0.05


class Session(NamedTuple):
    """A whole recording, which is cut into trials a few units at a time to keep it small."""

    whole: Trains | xr.DataArray
    schedule: Schedule
    #: For spikes, from when each unit was observed in each trial.
    since: Array | None

    @classmethod
    def of(cls, whole: Trains | xr.DataArray, schedule: Schedule, exclude: Any) -> "Session":
        if isinstance(whole, xr.DataArray):
            table = {"onset": schedule.onsets, **schedule.conditions}
            aligned = align_traces(
                whole, table, schedule.duration, before=schedule.before, exclude=exclude
            )
            return cls(aligned, schedule, None)
        since = observed_trials(whole, schedule, exclude)
        _warn_if_only_trials_were_saved(whole, schedule)
        return cls(whole, schedule, since)

    @property
    def parts(self) -> list[slice]:
        """The runs of units to take together."""
        schedule = self.schedule
        if isinstance(self.whole, xr.DataArray):
            return batches(*self.whole.shape)
        bins = (schedule.before + schedule.duration) / bin_width(schedule.duration)
        return batches(len(self.whole.times), len(schedule.onsets), bins)

    def recording(self, units: slice) -> Recording:
        """Return the trials of some units."""
        if isinstance(self.whole, xr.DataArray):
            return as_recording(self.whole[units])
        assert self.since is not None
        kept = observed_by_any(self.since)
        return as_recording(cut(self.whole.part(units), self.schedule, self.since[units], kept))


def read_recording(
    path: Path, frame_rate: float | None, start: float, **layout: Any
) -> Trains | xr.DataArray:
    """Read spikes along ``unit``, or traces if the file has those or a frame rate is given."""
    if frame_rate or _holds_traces(path):
        variables = layout.pop("variable", [None])
        options = {name: layout.pop(name, None) for name in ("sheet", "decimal")}
        if layout or len(variables) > 1:
            raise ValueError(
                f"{path} holds traces, which take no {next(iter(layout), 'variables')}="
            )
        return read_traces(path, variables[0], frame_rate=frame_rate, start=start, **options)
    trains = read_trains(path, **layout)
    if "trial" in trains.labels.dims:
        raise ValueError(
            f"{path} times its spikes trial by trial; if they are on one clock, ignore its trials "
            "with by=unit or by=[]"
        )
    if not trains.labels.size:
        raise ValueError(f"{path} has no units")
    if not trains.labels.dims:
        return Trains(trains.times, trains.labels.expand_dims(unit=[path.stem]))
    return trains


def read_schedule(
    path: Path,
    duration: float | None,
    before: float | None,
    are_traces: bool,
    onset: str | None,
    **layout: Any,
) -> Schedule:
    """Read a table of trials. By default the baseline is the later half of each interval."""
    table = trials_in(path, {"onset": onset} if onset else {}, True, **layout)
    stop = column_name(onset or "").replace(STARTED, STOPPED)
    if stop.endswith(STOPPED) and stop in table and table[stop].notnull().all():
        table["stop_time"] = table[stop]
    try:
        name = onset_column(table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}; name the column of onsets with onset=") from None
    if name.endswith(STARTED):
        warn(
            f"{path}: the onsets are those of {name}, taken to be on the recording's clock; "
            "onset= names another column"
        )
    if duration is None and not length_column(table, name):
        raise ValueError(f"{path} does not say how long a trial is; give duration= in seconds")
    schedule = Schedule.of("neurosim measure", table, duration, before or 0.0, {})
    if before is None and len(schedule.onsets) > 1:
        interval = np.quantile(np.diff(np.sort(schedule.onsets)), 0.05) - schedule.duration
        before = min(round(interval / 2, 2), _BEFORE_TRACES if are_traces else _BEFORE_SPIKES)
        return schedule._replace(before=float(before) if before >= _LEAST_BEFORE else 0.0)
    return schedule


def _holds_traces(path: Path) -> bool:
    if path.is_dir():
        return any(any(path.glob(place)) for place in ("F.npy", "*/F.npy", "suite2p/*/F.npy"))
    if not (path.exists() and is_nwb(path)):
        return False
    with opened(path) as nwb:
        return nwb.units is None and any(hasattr(each, "rois") for each in nwb.objects.values())


def _warn_if_only_trials_were_saved(trains: Trains, schedule: Schedule) -> None:
    """Warn of a rig that keeps no spikes between trials, which would pass for a baseline of 0."""
    if not schedule.before:
        return
    for train in trains.times:
        if (train.searchsorted(schedule.onsets) > train.searchsorted(schedule.starts)).any():
            return
    warn("no unit has a spike just before any onset; if that time was not recorded, give before=0")
