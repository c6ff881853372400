"""Measuring some units in one state: their rates, tests, tuning and time course."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._responses import gather, mean_of, moments
from neurosim.analysis._samples import CurveSample, each_sample, stacked
from neurosim.analysis._significance import CHANCE, tuning_p_value
from neurosim.analysis.fits._fine_curves import trusted_curves
from neurosim.analysis.measures._dynamics import latency
from neurosim.analysis.measures._measuring import NO_RESPONSE
from neurosim.analysis.measures._modulation import f1_f0
from neurosim.analysis.measures._resampling import above_blank, is_clearly_positive, is_suppressed
from neurosim.analysis.spikes._conditions import by_condition, combined_levels
from neurosim.analysis.spikes._counting import count_between
from neurosim.analysis.spikes._psth import psth_of
from neurosim.analysis.summary import _statistics
from neurosim.analysis.summary._design import Design, State
from neurosim.analysis.summary._recordings import Recording, SpikeTrials
from neurosim.analysis.summary._tuning_columns import MeasureColumn, tuning_columns
from neurosim.numerics._arrays import Array

_BINS_IN_A_CYCLE = 32  # which lose 0.2% of the amplitude
#: F1/F0 is undefined if averaging the trials lowers it by more than this.
_MOST_LOST_MODULATION = 0.2


class Findings(NamedTuple):
    """All that is found of some units in one state."""

    #: Each has a value for each unit.
    figures: dict[str, Array]
    measures: dict[str, MeasureColumn]
    #: As `trace_responses` gives them, over every stimulus condition.
    responses: xr.Dataset
    #: Each stimulus's curve at the best values of the others, and any fit between its points.
    curves: dict[str, tuple[xr.Dataset, xr.DataArray | None]]
    #: The mean over the trials of all the stimuli.
    time_course: xr.DataArray


def measure_state(recording: Recording, design: Design, state: State) -> Findings:
    """Measure each unit of a recording, from the trials of one state."""
    # A file's own names for what it knows of a unit may clash with those of results.
    known = [name for name, each in recording.labels.coords.items() if each.dims == ("unit",)]
    recording = recording.drop_vars([name for name in known if name != "unit"])
    shown = recording.isel(trial=state.shown)
    conditions = {name: each.variable[state.shown] for name, each in design.stimuli.items()}
    values = _without_trial_labels(shown.mean_in(design.window)).assign_coords(conditions)
    blanks = None
    if design.blank_window and state.blank.any():
        blanks = _without_trial_labels(
            recording.isel(trial=state.blank).mean_in(design.blank_window)
        )
    stimuli = combined_levels(values, list(conditions))
    every = _responses(values.assign_coords(_number=("trial", stimuli)), ["_number"], blanks)
    figures = _rates(every, "rate" if isinstance(recording, SpikeTrials) else "response")
    figures |= _p_values(recording, design, state, values.values, stimuli, blanks)
    figures["reliability"] = np.array(
        [_statistics.split_half_reliability(each) for each in every["trial_responses"].values]
    )
    is_driven, suppressed = _signs(every)
    figures["suppressed"] = suppressed & (figures["p_responsive"] < CHANCE)

    responses = _responses(values, list(conditions), blanks).assign_attrs(units=recording.units)
    measures, curves = {}, {}
    for name in conditions:
        along = _at_best_of_others(responses, name)
        rows = along["trial_responses"].values
        numbers = np.repeat(np.arange(rows.shape[1]), rows.shape[2])
        p_tuned = np.array([tuning_p_value(each.ravel(), numbers) for each in rows])
        found, fit = tuning_columns(along, name, p_tuned, isinstance(recording, SpikeTrials))
        for key, column in found.items():
            measures[f"{name}_{key}" if key in measures else key] = column
        curves[name] = along, None if fit is None else trusted_curves(fit)

    course = shown.time_course()
    # A time course that starts before the onset has that baseline already.
    blank = None if design.blank_window == (recording.labels.attrs["start"], 0) else blanks
    if course.sizes["time"] >= 3:
        measures["latency"] = MeasureColumn.of(latency(course, "time", blank=blank))
    if design.frequencies is not None:
        best = every["response"].fillna(-np.inf).argmax("_number").values
        chosen = stimuli == best[:, None]
        modulation = _modulation(
            shown, chosen, design.frequencies[state.shown], design.window, blanks
        )
        measures["f1_f0"] = modulation.undefined_where(~is_driven, NO_RESPONSE)
    mean = moments(course)[0] if "trial" in course.dims else course
    return Findings(figures, measures, responses, curves, mean.reset_coords(drop=True))


def quality(recording: Recording, design: Design) -> dict[str, Array]:
    """Return the figures that say how well each unit was held through the whole session."""
    labels = recording.labels
    order = np.arange(labels.sizes["trial"])
    if "onset" in labels.coords:
        order = np.argsort(labels["onset"].values, kind="stable")
    whole = recording.mean_in((labels.attrs["start"], labels.attrs["stop"])).values
    # A trial's stimulus and state are no part of a drift. Blank trials make one more condition.
    stimuli = {name: each.variable for name, each in design.stimuli.items()}
    conditions = 1 + combined_levels(labels.assign_coords(stimuli), list(stimuli))
    groups = np.zeros(len(conditions), int)
    for number, state in enumerate(design.states):
        groups[state.shown] = conditions[state.shown] + number * conditions.max()
    figures = {"drift": np.array([_statistics.drift(row[order], groups[order]) for row in whole])}
    if not isinstance(recording, SpikeTrials):
        return figures
    times, count = recording.trains.times, labels.sizes["trial"]
    trains = [times[first : first + count] for first in range(0, len(times), count)]
    return {
        "refractory_violations": np.array(list(map(_statistics.refractory_violations, trains))),
        "presence_ratio": np.array([_statistics.presence_ratio(row[order]) for row in whole]),
    } | figures


def _without_trial_labels(values: xr.DataArray) -> xr.DataArray:
    """Drop the labels of the trials."""
    return xr.DataArray(values.values, {"unit": values["unit"].values}, ("unit", "trial"))


def _responses(values: xr.DataArray, names: list[str], blanks: xr.DataArray | None) -> xr.Dataset:
    trials = by_condition(values, names)
    mean, variance, repeats = moments(trials)
    result = xr.Dataset(
        {"response": mean, "standard_error": (variance / repeats) ** 0.5, "trial_responses": trials}
    )
    if blanks is not None:
        result["blank"] = moments(blanks)[0]
        result["blank_responses"] = blanks.rename(trial="blank_trial")
    return result


def _rates(every: xr.Dataset, word: str) -> dict[str, Array]:
    trials = every["trial_responses"].values.reshape(every.sizes["unit"], -1)
    peak = np.fmax.reduce(every["response"].values, 1)
    spontaneous = every["blank"].values if "blank" in every else np.full(len(peak), np.nan)
    return {
        "trials": np.sum(~np.isnan(trials), 1),
        f"spontaneous_{word}": spontaneous,
        f"mean_{word}": mean_of(trials),
        f"peak_{word}": peak,
        f"evoked_{word}": peak - spontaneous,
    }


def _p_values(
    recording: Recording,
    design: Design,
    state: State,
    values: Array,
    stimuli: Array,
    blanks: xr.DataArray | None,
) -> dict[str, Array]:
    """Test whether each unit responds at all, and whether it is tuned."""
    tuned = np.array([tuning_p_value(row, stimuli) for row in values])
    if blanks is None or design.blank_window is None:
        return {"p_responsive": np.full(len(values), np.nan), "p_tuned": tuned}
    seconds = None
    if isinstance(recording, SpikeTrials):
        seconds = float(np.ptp(design.window)), float(np.ptp(design.blank_window))
    resting = blanks.values[:, state.shown[state.blank]] if design.is_paired else blanks.values
    changed = np.array(
        [
            _statistics.change_p_value(row, blank, design.is_paired, seconds)
            for row, blank in zip(values, resting, strict=True)
        ]
    )
    # Excitation by some stimuli may cancel suppression by others, so tuning counts as well.
    tests = np.sum(~np.isnan([changed, tuned]), 0)
    return {"p_responsive": np.minimum(tests * np.fmin(changed, tuned), 1), "p_tuned": tuned}


def _signs(every: xr.Dataset) -> tuple[Array, Array]:
    """Say which units some stimulus drives above the blank, and which are only suppressed."""

    def signs(sample: CurveSample) -> tuple[bool, bool]:
        evoked = above_blank(sample, None)[1]
        if not sample.noise:
            return evoked.max() > 0, False
        return is_clearly_positive(evoked, sample.noise.freedom), is_suppressed(sample)

    found, reasons = each_sample(signs, gather(every), ["_number"])
    is_driven, suppressed = (stacked(found, reasons, 2) == 1).T
    return is_driven, suppressed


def _at_best_of_others(responses: xr.Dataset, name: str) -> xr.Dataset:
    """Hold every other stimulus at each unit's best value, by the mean along this one."""
    others = [dim for dim in responses["response"].dims if dim not in ("unit", name)]
    if not others:
        return responses
    known = responses["response"].count(name)
    means = responses["response"].sum(name) / known.where(known >= known.max() / 2)
    best: Any = means.fillna(-np.inf).argmax(others)
    along = responses.isel({dim: each.variable for dim, each in best.items()})
    return along.drop_vars(others).transpose("unit", name, ...)


def _modulation(
    shown: Recording,
    chosen: Array,
    frequencies: Array,
    window: tuple[float, float],
    blanks: xr.DataArray | None,
) -> MeasureColumn:
    """Measure F1/F0 in each unit's ``chosen`` trials, with the blank of all the trials."""
    rows = []
    for number, own in enumerate(chosen):
        hertz = np.unique(frequencies[own])
        if len(hertz) > 1 or not hertz[0] > 0:
            rows.append((np.nan, np.nan, np.nan, "the best stimulus has no one temporal frequency"))
            continue
        best = shown.isel(unit=[number], trial=own)
        blank = None if blanks is None else blanks[[number]]
        if isinstance(best, SpikeTrials):
            width = min(best.step, 1 / (_BINS_IN_A_CYCLE * hertz[0]))
            response = psth_of(best.trains, width, window, [])
        else:
            response = best.traces.sel(time=slice(*window))
        if _loses_modulation(best, hertz[0], window, blank):
            reason = "the phase of the response differs between repeats, as the grating's may"
            rows.append((np.nan, np.nan, np.nan, reason))
            continue
        found = MeasureColumn.of(f1_f0(response, "time", temporal_frequency=hertz[0], blank=blank))
        rows.append(tuple(np.ravel(each)[0] for each in found[:4]))  # type: ignore[arg-type]
    values, lower, upper, reasons = map(np.array, zip(*rows, strict=True))
    return MeasureColumn(values, lower, upper, reasons)


def _loses_modulation(
    unit: Recording, hertz: float, window: tuple[float, float], blank: xr.DataArray | None
) -> bool:
    """Say whether averaging a unit's trials would make a simple cell look more like a complex."""
    cycles = int((window[1] - window[0]) * hertz + 1e-6)
    if not cycles:
        return False
    edges = window[0] + np.arange(_BINS_IN_A_CYCLE * cycles + 1) / (_BINS_IN_A_CYCLE * hertz)
    if isinstance(unit, SpikeTrials):
        responses = count_between(unit.trains, edges).values[0] / np.diff(edges)
    else:
        times = unit.traces["time"].values
        responses = unit.traces.values[0][:, (times >= edges[0]) & (times < edges[-1])]
    lost = _statistics.unlocked_modulation(responses, cycles)
    if not lost:
        return False
    resting = 0 if blank is None else np.nan_to_num(mean_of(blank.values[0]))
    return bool(lost > _MOST_LOST_MODULATION * (np.nanmean(responses) - resting))
