"""The pictures on each unit's card: its raster, its PSTH, and its tuning curves with their fits."""

import io
import math

import matplotlib
import numpy as np
import xarray as xr
from PIL import Image

from neurosim.analysis._curves import is_stepped_by_ratios
from neurosim.analysis._units import stimulus_kind
from neurosim.analysis.summary._design import Design, State
from neurosim.analysis.summary._findings import Findings
from neurosim.analysis.summary._recordings import Recording, SpikeTrials
from neurosim.analysis.summary._tuning_columns import is_nominal
from neurosim.numerics._arrays import Array
from neurosim.viz._style import short
from neurosim.viz.report._charts import (
    BOTTOM,
    LEFT,
    RIGHT,
    TOP,
    Chart,
    Line,
    Scale,
    blank_line,
    line_chart,
    with_units,
)
from neurosim.viz.report._html import inline

_DATA, _FIT = "#1b2330", "#c2410c"
_RASTER = (2 * (BOTTOM - TOP), RIGHT - LEFT)  # pixels, which keeps 400 cards to some megabytes
_MOST_BINS, _MOST_LABELS, _MOST_NAMES = 130, 8, 16
_LONGEST_LABEL = 7  # characters that fit beside a raster
_UNOBSERVED = (250, 215, 200)  # the RGB tint of a trial that was not observed


def pictures(
    recording: Recording, design: Design, findings: list[Findings]
) -> list[list[tuple[str, Chart]]]:
    """Return the titled charts of each row of the table: by unit, and within a unit by state."""
    cards = []
    for unit in range(recording.labels.sizes["unit"]):
        for state, found in zip(design.states, findings, strict=True):
            is_spikes = isinstance(recording, SpikeTrials)
            charts = [
                ("Raster" if is_spikes else "Trials", _raster(recording, unit, design, state)),
                ("PSTH" if is_spikes else "Mean trace", _time_course(found, unit, recording.units)),
            ]
            for name, (curves, fitted) in found.curves.items():
                fit = None if fitted is None else fitted[unit]
                has_fit = fit is not None and fit.notnull().any()
                title = "Tuning and fit" if has_fit else "Tuning"
                charts.append((title, _tuning(curves.isel(unit=unit), name, fit, recording.units)))
            cards.append(charts)
    return cards


def _raster(recording: Recording, unit: int, design: Design, state: State) -> Chart:
    """Draw a row for each trial, sorted by the first stimulus."""
    trials = np.flatnonzero(state.shown)
    name, stimulus = next(iter(design.stimuli.items()), ("trial", recording.labels["trial"]))
    trials = trials[np.argsort(stimulus.values[trials], kind="stable")]
    span = recording.labels.attrs["start"], recording.labels.attrs["stop"]
    if isinstance(recording, SpikeTrials):
        pixels = _spike_pixels(recording, unit, trials, span)
    else:
        pixels = _trace_pixels(recording.traces.values[unit, trials])
    file = io.BytesIO()
    Image.fromarray(pixels).quantize(16, dither=Image.Dither.NONE).save(file, "png", bits=4)
    values, firsts, counts = np.unique(
        stimulus.values[trials], return_index=True, return_counts=True
    )
    rows = Scale([0, len(trials)], TOP, BOTTOM)(firsts + counts / 2)
    every = math.ceil(len(values) / _MOST_LABELS)
    up = Scale([0, 1], BOTTOM, TOP, with_units(name, stimulus.attrs.get("units")))
    for at, value in zip(rows[::every], values[::every], strict=True):
        up.own_ticks.append((float(at), short(value)[:_LONGEST_LABEL]))
    return Chart(Scale(span, LEFT, RIGHT, "time (s)"), up, image=inline(file, "png"))


def _spike_pixels(
    recording: SpikeTrials, unit: int, trials: Array, span: tuple[float, float]
) -> Array:
    labels = recording.labels
    height, width = _RASTER
    height = min(height, len(trials))
    trains = [recording.trains.times[unit * labels.sizes["trial"] + each] for each in trials]
    rows = np.arange(len(trials)) * height // len(trials)
    own_rows = np.repeat(rows, list(map(len, trains)))
    edges = np.arange(height + 1), np.linspace(*span, width + 1)
    counts = np.histogram2d(own_rows, np.concatenate(trains), edges)[0]
    # Where a pixel holds several trials or spikes, the busiest are black.
    darkest = np.quantile(counts[counts > 0], 0.9) if counts.any() else 1
    pixels = np.repeat(255 - 255 * (counts / darkest).clip(0, 1)[..., None], 3, -1).astype(np.uint8)
    if "observed_from" in labels.coords:
        is_observed = ~np.isnan(labels["observed_from"].values[unit, trials])
        pixels[np.bincount(rows, is_observed) == 0] = _UNOBSERVED
    return pixels


def _trace_pixels(traces: Array) -> Array:
    rows, columns = (
        math.ceil(size / most) for size, most in zip(traces.shape, _RASTER, strict=True)
    )
    traces = traces[::rows, ::columns]
    known = traces[~np.isnan(traces)]
    low, high = np.quantile(known, [0.5, 0.995]) if known.size else (0, 1)
    pixels = matplotlib.colormaps["Greys"]((traces - low) / (high - low or 1), bytes=True)[..., :3]
    pixels[np.isnan(traces)] = _UNOBSERVED
    return pixels


def _time_course(found: Findings, unit: int, units: str) -> Chart:
    course = found.time_course[unit]
    together = math.ceil(course.size / _MOST_BINS)  # bins that are averaged into one
    times = course["time"].values
    times = times + (np.diff(times).mean() / 2 if len(times) > 1 else 0)
    kept = len(times) // together * together
    x, y = (each[:kept].reshape(-1, together).mean(1) for each in (times, course.values))
    curves = [Line(x, y, _DATA), *_blank_level(found.responses.isel(unit=unit), x)]
    return line_chart(curves, ("time (s)", units))


def _tuning(curve: xr.Dataset, name: str, fitted: xr.DataArray | None, units: str) -> Chart:
    x, y, error = curve[name].values, curve["response"].values, curve["standard_error"].values
    is_angle = stimulus_kind(curve[name]) in ("direction", "orientation")
    label = with_units(name, curve[name].attrs.get("units", "deg" if is_angle else None))
    if x.dtype.kind not in "iuf":
        if len(x) > _MOST_NAMES:
            x, label = np.arange(len(x)), f"{name}, in the order of their names"
        else:
            x = np.array([str(each) for each in x])
    is_number = x.dtype.kind in "iuf"
    lines = _blank_level(curve, x) if is_number else []
    if fitted is not None and fitted.notnull().any():
        lines.append(Line(fitted[name].values, fitted.values, _FIT))
    elif not is_nominal(curve[name]):
        lines.append(Line(x, y, _DATA))
    log = is_number and is_stepped_by_ratios(x)
    return line_chart(lines, (label, units), log, measured=(x, y, np.nan_to_num(error)))


def _blank_level(responses: xr.Dataset, x: Array) -> list[Line]:
    if "blank" not in responses:
        return []
    return [blank_line(x, float(responses["blank"]))]
