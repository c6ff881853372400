"""Spikes and traces over trials, behind the few methods that a table of units needs of either."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from neurosim.analysis._responses import NEURON
from neurosim.analysis._units import stimulus_kind
from neurosim.analysis.spikes._counting import count_in, over_trials
from neurosim.analysis.spikes._psth import psth_of
from neurosim.analysis.spikes._spike_times import Trains
from neurosim.analysis.traces._trace_responses import mean_in, traces_over_trials
from neurosim.numerics._arrays import Array

_BIN = 0.01  # seconds, in a PSTH
_FEWEST_BINS = 50  # in the response to a brief stimulus
_BATCH_VALUES = 2_000_000  # bins of all the trials of some units, which are copied a few times


class SpikeTrials(NamedTuple):
    """Spike trains over (unit, trial)."""

    trains: Trains
    units: str = "spikes/s"

    @property
    def labels(self) -> xr.DataArray:
        return self.trains.labels

    @property
    def step(self) -> float:
        return bin_width(self.labels.attrs["stop"])

    def mean_in(self, window: tuple[float, float]) -> xr.DataArray:
        """Return the rate of each unit in a window of each trial."""
        return count_in(self.trains, window) / (window[1] - window[0])

    def isel(self, **where: Any) -> "SpikeTrials":
        numbers = np.arange(self.labels.size).reshape(self.labels.shape)
        chosen = xr.Variable(self.labels.dims, numbers).isel(where).values.ravel()
        times = [self.trains.times[number] for number in chosen]
        return SpikeTrials(Trains(times, self.labels.isel(where)))

    def drop_vars(self, names: list[Any]) -> "SpikeTrials":
        return SpikeTrials(self.trains._replace(labels=self.labels.drop_vars(names)))

    def time_course(self) -> xr.DataArray:
        """Return each unit's response to all the trials together, with a bin that starts at 0."""
        start, stop = self.labels.attrs["start"], self.labels.attrs["stop"]
        first = -self.step * int(-start / self.step + 1e-6) if start < 0 else start
        return psth_of(self.trains, self.step, (first, stop), [])


class TraceTrials(NamedTuple):
    """Traces over (unit, trial, time)."""

    traces: xr.DataArray

    @property
    def labels(self) -> xr.DataArray:
        return self.traces.isel(time=0, drop=True)

    @property
    def units(self) -> str:
        return self.traces.attrs.get("units", "a.u.")

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.traces["time"].values)))

    def mean_in(self, window: tuple[float, float]) -> xr.DataArray:
        return mean_in(self.traces, window)

    def isel(self, **where: Any) -> "TraceTrials":
        return TraceTrials(self.traces.isel(where))

    def drop_vars(self, names: list[Any]) -> "TraceTrials":
        return TraceTrials(self.traces.drop_vars(names))

    def time_course(self) -> xr.DataArray:
        return self.traces


Recording: TypeAlias = SpikeTrials | TraceTrials


def as_recording(given: Any) -> Recording:
    """Take spikes or traces that were cut into trials."""
    if isinstance(given, xr.Dataset):
        raise TypeError(
            "unit_table needs the trials themselves, as align_spikes or align_traces gives them "
            "(got a Dataset)"
        )
    if "time" in getattr(given, "dims", ()):
        return TraceTrials(_by_unit_and_trial(traces_over_trials(given)))
    trains = over_trials(given)
    if not {"start", "stop"} <= trains.labels.attrs.keys():
        raise ValueError("these spikes do not say how long a trial is; cut them with align_spikes")
    numbers = np.arange(trains.labels.size).reshape(trains.labels.shape)
    labels = _by_unit_and_trial(trains.labels.copy(data=numbers))
    return SpikeTrials(Trains([trains.times[number] for number in labels.values.flat], labels))


def bin_width(duration: float) -> float:
    """Return the seconds in a bin of the PSTH of a stimulus."""
    return min(_BIN, duration / _FEWEST_BINS)


def batches(units: int, trials: int, bins: float) -> list[slice]:
    """Divide units into runs whose time courses take little memory."""
    size = int(np.clip(_BATCH_VALUES // (trials * bins), 1, 20))
    return [slice(first, first + size) for first in range(0, units, size)]


def _by_unit_and_trial(array: xr.DataArray) -> xr.DataArray:
    """Join the dims of a model's stimuli into ``trial``, and those of its cells into ``unit``."""
    others = [dim for dim in array.dims if dim not in ("trial", "time")]
    stimuli = [dim for dim in others if stimulus_kind(array[dim])]
    cells = [dim for dim in others if dim not in stimuli]
    if stimuli:
        array = array.rename(trial="repeat").stack(trial=["repeat", *stimuli])
        array = array.reset_index("trial").drop_vars("repeat")
    if not cells:
        array = array.expand_dims("unit")
    elif len(cells) == 1 and NEURON.fullmatch(str(cells[0])):
        if cells != ["unit"]:
            array = array.rename({cells[0]: "unit"})
    else:
        if "unit" in array.coords:
            array = array.rename(unit="unit_label")
        cells = ["unit_label" if dim == "unit" else dim for dim in cells]
        array = array.stack(unit=cells).reset_index("unit")
    labels: dict[str, Array] = {dim: array[dim].values for dim in ("unit", "trial")}
    return array.assign_coords(labels).transpose("unit", "trial", ...)
