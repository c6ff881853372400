"""Reading when each trial was, and what was shown in it, from whatever table holds that."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.analysis._pairing import matching_order
from neurosim.analysis._units import quantity, seconds_per, units_in
from neurosim.analysis.spikes._clocks import in_seconds, is_labelled, is_pynapple, time_units
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, unknown_name

_ONSETS = ("onset", "onsets", "onset_time", "start_time", "start")
_OTHER_ONSETS = re.compile(r"(stim(ulus)?|trial)[_.]?(onset|on|start(ed)?)s?(_?times?)?")
_ENDS = ("stop_time", "stop", "end_time", "end", "offset_time")
#: The columns that may say how long a trial is, with the likeliest first.
_LENGTHS = ("duration", *_ENDS)
#: PsychoPy logs the times of every routine and component, as in ``grating.started``.
STARTED, STOPPED = ".started", ".stopped"
_NO_STIMULUS = re.compile(
    r"(\b|_)(key|port|cue|(isi|iti|rest|cross)(\b|_?\d))|mouse|resp|button|fix|text(?!ure)|instr"
    r"|blank|gr[ae]y|feedback|sound|trigger|diode|wait|pause|break|baseline"
)
#: The names of its components that show a stimulus, with the surest first and the whole trial last.
_COMPONENTS = ("grating|gabor|plaid|image|movie|dots|noise|patch", "stim|target", "^(?!trial)", "")
_NUMBERING = ("trial", "trial_number", "id", "repeat", "repetition")
JITTER = 0.05  # of a trial's length
_TWO_FRAMES = 0.035  # seconds at 60 Hz, by which a screen may start or stop a stimulus late
_SHORT_TRIAL = 0.2  # seconds, below which two frames are no longer a small part
_MOST_OVERLAP = 20  # onsets within one trial, beyond which its length must be in other units
_USUAL_SPACING = 2.0  # seconds, for judging a lone trial


class Schedule(NamedTuple):
    """The trials of a recording, each kept from ``before`` its onset until ``duration`` after."""

    onsets: Array
    before: float
    duration: float
    conditions: dict[str, xr.DataArray]

    @classmethod
    def of(
        cls,
        owner: str,
        trials: Any,
        duration: float | None,
        before: float,
        conditions: Mapping[str, Any],
    ) -> "Schedule":
        """Read the arguments that `align_spikes` and `align_traces` share."""
        duration = Rule(float | None, above=0).check(f"{owner}.duration", duration)
        before = Rule(float, at_least=0).check(f"{owner}.before", before)
        if is_pynapple(trials):
            trials = trials.t if hasattr(trials, "t") else trials.as_dataframe()
        is_table = isinstance(trials, Mapping) or hasattr(trials, "columns")
        columns = labelled_columns({**(trials if is_table else {"onset": trials}), **conditions})
        name = onset_column(columns)
        onsets = in_seconds(columns[name], "onsets")
        if not onsets.size or np.isnan(onsets).any():
            raise ValueError(
                "there must be one or more trials, each with an onset (got none, or NaN)"
            )
        lengths = _lengths(columns, name)
        duration = duration or _duration(owner, lengths, onsets)
        if len(onsets) > _MOST_OVERLAP and duration > np.ptp(onsets) > 0:
            raise ValueError(
                f"all the trials start within {np.ptp(onsets):.4g} s, so one cannot last "
                f"{duration:g} s; give duration= in seconds, or check the units of the onsets"
            )
        unwanted = {name, *_ONSETS, *_ENDS, *_NUMBERING}
        if "duration" in columns and lengths is not None and np.ptp(lengths) < JITTER * duration:
            unwanted.add("duration")  # so it is no condition
        kept = {name: each for name, each in columns.items() if name not in unwanted}
        return cls(onsets, before, duration, kept)

    @property
    def starts(self) -> Array:
        return self.onsets - self.before

    @property
    def stops(self) -> Array:
        return self.onsets + self.duration

    @property
    def attrs(self) -> dict[str, float]:
        return {"start": 0.0 - self.before, "stop": self.duration}

    def coords(self, recording: xr.DataArray) -> dict[Hashable, Any]:
        """Return the coordinates along ``trial``, to go with a recording's own."""
        taken = self.conditions.keys() & set(recording.dims)
        if taken:
            raise ValueError(f"{taken.pop()} labels both the recording and the trials; rename one")
        coords: dict[Hashable, Any] = {"trial": range(len(self.onsets))}
        coords["onset"] = ("trial", self.onsets, {"units": "s"})
        for name, column in self.conditions.items():
            coords[name] = column.variable
            if name in recording.coords:  # such as a unit's depth, beside a stimulus's
                coords[f"unit_{name}"] = recording[name].variable
        return coords


def spacing(onsets: Array) -> float:
    """Return the usual seconds from one onset to the next."""
    steps = np.diff(np.unique(onsets))
    return float(np.median(steps)) if steps.size else _USUAL_SPACING


def onset_column(columns: Mapping[Any, Any]) -> str:
    """Return the name of the column that holds the onsets."""
    names = [each for each in _ONSETS if each in columns]
    names += [n for n in columns if _OTHER_ONSETS.fullmatch(n) and not n.endswith(STARTED)]
    names = names or _logged_onsets(columns)
    # In a table with both, a trial may start well before its stimulus.
    names.sort(key=lambda name: name.startswith("trial"))
    if not names:
        raise ValueError(unknown_name("the table of trials", "column", "onset", columns))
    return names[0]


def length_column(columns: Mapping[Any, Any], onset: str) -> str | None:
    """Return the name of a column that holds the durations or the ends, if there is one."""
    names = [name for name in _LENGTHS if name in columns]
    if onset.endswith(STARTED):
        # PsychoPy logs no stop for a component that lasts until the end of its routine.
        for name in (onset.replace(STARTED, STOPPED), f"trial{STOPPED}"):
            if name in columns and pd.notna(np.asarray(columns[name])).any():
                names.append(name)
    return names[0] if names else None


def _logged_onsets(columns: Mapping[Any, Any]) -> list[str]:
    """Return the columns of PsychoPy's log in which the stimulus starts, if they agree."""
    times = {name: np.asarray(columns[name]) for name in columns if name.endswith(STARTED)}
    counts = {n: np.isfinite(each).sum() for n, each in times.items() if each.dtype.kind in "iuf"}
    # Instructions and breaks are on few rows.
    frequent = [name for name, count in counts.items() if count > max(counts.values()) / 2]
    frequent = [name for name in frequent if not _NO_STIMULUS.search(name)]
    for pattern in _COMPONENTS:
        names = [name for name in frequent if re.search(pattern, name)]
        if names:
            if any((abs(times[name] - times[names[0]]) > _TWO_FRAMES).any() for name in names):
                raise ValueError(f"the stimulus may start at any of {', '.join(names)}")
            # A routine starts a little before the frame that shows its stimulus.
            return sorted(names, key=lambda name: -np.nanmean(times[name]))
    return []


def is_timing(name: str) -> bool:
    """Say whether a column says when each trial starts or ends."""
    return (
        name in (*_ONSETS, *_LENGTHS)
        or name.endswith((STARTED, STOPPED))
        or bool(_OTHER_ONSETS.fullmatch(name))
    )


def column_name(heading: Any) -> str:
    """Return the name of a condition: its heading in lower case, without spaces or units."""
    return re.sub(r"\s+", "_", quantity(heading))


def labelled_columns(table: Mapping[Any, Any]) -> dict[str, xr.DataArray]:
    """Label each column along ``trial``, with any units moved from its heading to an attribute."""
    columns: dict[str, xr.DataArray] = {}
    for heading, column in _paired_by_index(table).items():
        values = np.asarray(column)
        values = values.ravel() if values.size == max(values.shape, default=1) else values
        if values.dtype == object:
            is_text = any(isinstance(each, str) for each in values)
            values = values.astype(str if is_text else float)
        count = len(next(iter(columns.values()), values))
        if values.shape != (count,):
            raise ValueError(
                f"{heading} must have one value for each of the {count} trials "
                f"(got shape {values.shape})"
            )
        name, attrs = column_name(heading), dict(getattr(column, "attrs", {}))
        if name in columns:
            raise ValueError(f"the trials have {name} twice")
        own_name = getattr(column, "name", None)
        units = attrs.get("units") or units_in(heading) or units_in(own_name)
        if units:
            attrs["units"] = units
        columns[name] = xr.DataArray(values, dims="trial", attrs=attrs)
    return columns


def _paired_by_index(table: Mapping[Any, Any]) -> dict[Any, Any]:
    """Put pandas Series that label the same trials in the order of the first."""
    indexes = [each.index for each in table.values() if isinstance(each, pd.Series)]
    paired = dict(table)
    for heading, column in table.items():
        if not isinstance(column, pd.Series):
            continue
        order = matching_order(column.index, indexes[0])
        if order is not None:
            paired[heading] = column.iloc[order]
    return paired


def _lengths(columns: Mapping[str, xr.DataArray], onset_name: str) -> Array | None:
    """Return how long each trial lasts, if the table says."""
    name, onset = length_column(columns, onset_name), columns[onset_name]
    if name is None or columns[name].dtype.kind not in "iufm":
        return None
    onsets = in_seconds(onset, "onsets")
    origin = 0 if name == "duration" else onsets
    lengths = in_seconds(columns[name], name) - origin
    if name.endswith(STOPPED):
        return lengths[~np.isnan(lengths)]
    if is_labelled(columns[name]) or not lengths.max() > 2 * spacing(onsets):
        return lengths
    # Read as seconds it would outlast the next trials, so it has the units of the onsets.
    return columns[name].values * seconds_per(time_units(onset), name) - origin


def _duration(owner: str, lengths: Array | None, onsets: Array) -> float:
    """Return the shortest trial's seconds, if the lengths agree and are plausible."""
    if lengths is None:
        raise ValueError(f"{owner} needs the duration of a trial, in seconds")
    slack = max(JITTER * abs(lengths.max()), _TWO_FRAMES if lengths.min() > _SHORT_TRIAL else 0)
    if not np.ptp(lengths) < slack or lengths.min() <= 0:
        raise ValueError(
            f"the trials last from {lengths.min():g} to {lengths.max():g} s; say with duration= "
            "how much of each to keep"
        )
    if len(onsets) > 1 and lengths.min() > _MOST_OVERLAP * spacing(onsets):
        raise ValueError(
            f"the trials last {lengths.min():g} s, and one starts every {spacing(onsets):g} s; "
            "label the units of their length, as in 'Duration (ms)', or give duration= in seconds"
        )
    return round(float(lengths.min()), 9)
