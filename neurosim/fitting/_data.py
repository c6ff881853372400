"""Checking a stimulus and the responses to it, and holding them as plain arrays."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from neurosim.analysis._responses import mean_of
from neurosim.analysis.traces._frames import left_out_note, may_be_counts, near_gaps
from neurosim.core._stimulus import as_labelled, colour_planes, without_channels
from neurosim.core._time import rig_frames
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import luma, require_finite, to_float
from neurosim.numerics._temporal import frames_in
from neurosim.plumbing._memory import require_memory

NoiseName: TypeAlias = Literal["poisson", "gaussian"]

#: What a dim of repeats may be called.
REPEATS = ("trial", "repeat")

#: So many frames are enough to tell how much the stimulus, or a filter's output, varies.
SAMPLE_FRAMES = 2000

#: A neuron with less than this is not fitted. Each lag after the first calls for more frames.
_FEWEST_SPIKES, _FEWEST_RECORDED_FRAMES, _FRAMES_PER_LAG = 50, 50, 10
#: By default a time course lasts so many seconds, or so many frames if that is longer.
_MEMORY, _FEWEST_LAGS = 0.25, 6
#: A time course with more lags is interpolated between so many knots.
_MOST_TIME_KNOTS = 16


class TooLittleError(ValueError):
    """A neuron responded too little to be fitted."""


class Shown(NamedTuple):
    """A stimulus with one leading dim: an even ``time``, or else ``image``."""

    stimulus: xr.DataArray
    #: Seconds between frames, or None for still images.
    interval: float | None
    #: Has the leading dims and labels that the stimulus came with.
    template: xr.DataArray
    #: Marks the frames that lasted too long or too little, as before one that was dropped.
    irregular: Array

    def label(self, values: Array, name: str, units: str) -> xr.DataArray:
        """Give a value for each frame the labels of the stimulus."""
        like, attrs = self.template, {"long_name": name, "units": units}
        return xr.DataArray(values.reshape(like.shape), like.coords, like.dims, name, attrs)


def as_shown(stimulus: Any) -> Shown:
    """Check a movie or some still images, and even out the jitter of a movie's frames."""
    given = as_labelled(stimulus)
    template = without_channels(given).isel(y=0, x=0, drop=True)
    if not template.dims or ("time" in template.dims and template.ndim > 1):
        raise ValueError(
            "the stimulus must be one movie (time, y, x) or several still images "
            f"(got the dims {given.dims}); repeats are a dim 'trial' of the responses alone"
        )
    interval, irregular = None, np.zeros(template.size, bool)
    if "time" in given.dims:
        interval, irregular = rig_frames(given)
    require_memory(16 * given.size, "fitting to this stimulus", "crop it, or use larger pixels")
    given = given.transpose(*template.dims, ...)
    values = to_float(given.values).reshape(-1, *given.shape[template.ndim :])
    require_finite(values)
    if values.min() < -1e-6 or values.max() > 1 + 1e-6:
        raise ValueError(
            f"the stimulus must be luminance from 0 to 1 (got {values.min():g} to "
            f"{values.max():g}); for contrast from −1 to 1, give (stimulus + 1) / 2"
        )
    inner = given.dims[template.ndim :]
    coords = {n: c.variable for n, c in given.coords.items() if c.dims and {*c.dims} <= {*inner}}
    if interval:
        coords["time"] = xr.Variable("time", interval * np.arange(len(values)))
    dims = ("time" if interval else "image", *inner)
    return Shown(
        xr.DataArray(values, coords, dims, attrs=given.attrs), interval, template, irregular
    )


def grey_frames(shown: Shown) -> Array:
    """Return the (frame, y, x) luminance."""
    planes = [each.values for each in colour_planes(shown.stimulus)]
    return luma(*planes) if len(planes) > 1 else planes[0]


def electrode_index(labels: Array) -> int:
    """Return where an electrode lies by default along y or x: at 0, or else in the middle."""
    zeros = np.flatnonzero(labels == 0)
    return int(zeros[0]) if zeros.size else len(labels) // 2


def lag_count(shown: Shown, memory: float | None) -> int:
    """Return the frames that a time course spans; for still images, that is 1."""
    if not shown.interval:
        return 1
    if memory is None:
        return max(frames_in(_MEMORY, shown.interval), _FEWEST_LAGS)
    return max(frames_in(memory, shown.interval), 1)


def unmasked(responses: Any) -> Array:
    """Return a plain array, with NaN for any values that were masked."""
    if np.ma.isMA(responses):
        responses = np.ma.filled(responses.astype(float), np.nan)
    return np.asarray(responses)


def as_trials(responses: Any, template: xr.DataArray) -> Array:
    """Return one neuron's responses as (trial, frame), in the order of the stimulus."""
    if isinstance(responses, xr.DataArray):
        repeats = [dim for dim in responses.dims if dim in REPEATS and dim not in template.dims]
        own = [dim for dim in responses.dims if dim not in repeats]
        order = template.dims if set(own) == set(template.dims) else own
        values = responses.transpose(*repeats, *order).values
        shape = values.shape[len(repeats) :]
    else:
        values = unmasked(responses)
        shape = values.shape
    if values.dtype.kind not in "biuf":
        raise TypeError(f"the responses must be numbers (got {values.dtype})")
    if shape not in (template.shape, (template.size,)):
        advice = (
            "label the other dim as 'trial' or 'neuron', in an xarray.DataArray"
            if len(shape) > template.ndim
            else "if they are spike times, count them with analysis.bin_spikes"
        )
        raise ValueError(
            f"there must be one response for each of the {template.size} frames of the stimulus "
            f"(got {' × '.join(map(str, shape)) or 'one'}); {advice}"
        )
    trials = values.reshape(-1, template.size).astype(float)
    infinite = np.isinf(trials).any(0)
    if infinite.any():
        raise ValueError(
            f"the responses must be finite (got infinity in {infinite.sum()} frames, first in "
            f"frame {infinite.argmax()}); mark a missing response as NaN"
        )
    return trials


def noise_of(trials: Array, noise: NoiseName | None, units: str | None) -> NoiseName:
    """Say how responses scatter, and refuse those that are too few to fit."""
    known = trials[~np.isnan(trials)]
    if not known.size:
        raise TooLittleError("the responses must be finite in some frames (got NaN in all)")
    are_counts = may_be_counts(units) and bool((known >= 0).all() and not (known % 1).any())
    if noise == "poisson" and not are_counts:
        labelled = "" if may_be_counts(units) else f" (got responses in {units})"
        raise ValueError(f"Poisson noise needs counts: whole numbers, and none below 0{labelled}")
    noise = noise or ("poisson" if are_counts else "gaussian")
    if noise == "poisson" and known.sum() < _FEWEST_SPIKES:
        raise TooLittleError(
            f"there are too few spikes to fit: {known.sum():.0f}, and it takes at least "
            f"{_FEWEST_SPIKES}; check that the spikes and the stimulus are on one clock"
        )
    means = mean_of(trials.T)
    if np.nanmin(means) == np.nanmax(means):
        raise TooLittleError("the response is the same in every frame, so there is nothing to fit")
    return noise


@dataclass
class Data:
    """The stimulus and one neuron's responses, as one fit is given them."""

    shown: Shown
    #: (trial, frame), with NaN for what was not observed.
    trials: Array
    noise: NoiseName
    #: The longest time course, and how long each still image's count took, in seconds.
    memory: float | None
    duration: float
    units: str
    #: The number of each frame's group, if there are groups.
    groups: Array | None = None

    def __post_init__(self) -> None:
        self.lags = lag_count(self.shown, self.memory)
        self.repeats = np.sum(~np.isnan(self.trials), 0)
        means, missing = mean_of(self.trials.T), self.repeats == 0
        #: A frame without any trial has the mean of the rest, and is not ``usable``.
        self.response = np.where(missing, np.nanmean(means), means)
        left_out = missing | near_gaps(self.shown.irregular, self.lags)
        self.note = left_out_note(missing, self.shown.irregular, self.lags)
        #: What was shown before the movie is not known, so its first frames are not fitted.
        self.usable = (np.arange(len(means)) >= self.lags - 1) & ~left_out
        frames = np.sum(~left_out)
        fewest = _FEWEST_RECORDED_FRAMES + _FRAMES_PER_LAG * (self.lags - 1)
        if frames < fewest:
            raise TooLittleError(
                f"there are too few frames to fit: {frames}, and it takes {fewest}"
            )

    # A readout never needs the pixels, so they are prepared only when asked for.
    @functools.cached_property
    def background(self) -> float:
        return float(grey_frames(self.shown).mean(dtype=float))

    @functools.cached_property
    def contrast(self) -> float:
        return float(self._centred().std())

    @functools.cached_property
    def frames(self) -> Array:
        """(frame, y, x), less the ``background`` and divided by the ``contrast``."""
        return self._centred() / self.contrast

    def _centred(self) -> Array:
        return (grey_frames(self.shown) - self.background).astype(np.float32, copy=False)

    @property
    def exposure(self) -> float:
        """The seconds that turn a rate into a count in one frame; 1 for least squares."""
        return (self.shown.interval or self.duration) if self.noise == "poisson" else 1.0

    @functools.cached_property
    def origin(self) -> tuple[int, int]:
        """The row and column at which an electrode lies by default."""
        stimulus = self.shown.stimulus
        return electrode_index(stimulus["y"].values), electrode_index(stimulus["x"].values)

    def place(self, row: float, column: float) -> tuple[float, float]:
        """Return the pixels right of the electrode, and above it."""
        return column - self.origin[1], self.origin[0] - row

    def labelling(self, dim: str) -> tuple[float, float, str]:
        """Return the electrode's x or y, its change with a pixel right or up, and its units."""
        labels, along_x = self.shown.stimulus[dim], dim == "x"
        values = labels.values.astype(float)
        step = np.diff(values).mean() * (1 if along_x else -1) if len(values) > 1 else 1.0
        units = labels.attrs.get("units") or ("px" if abs(step) == 1 else "1")
        return values[self.origin[along_x]], float(step), units

    @functools.cached_property
    def basis(self) -> Array:
        """The (lag, knot) weights that join the knots of a time course, closest at short lags."""
        steps = np.linspace(0, 1, min(self.lags, _MOST_TIME_KNOTS))
        spread = np.rint((self.lags - 1) * (0.6 * steps + 0.4 * steps**3))
        knots = np.maximum(spread, np.arange(len(steps)))
        lags = np.arange(self.lags)
        return np.stack([np.interp(lags, knots, each) for each in np.eye(len(knots))], 1)

    def normalised_response(self, used: Array) -> Array:
        """Return the responses less their mean, with unit length, and 0 where not ``used``."""
        centred = np.where(used, self.response - self.response[used].mean(), 0)
        return (centred / (np.linalg.norm(centred) or math.inf)).astype(np.float32)

    def reverse_correlation(self, signals: Array, used: Array) -> Array:
        """Correlate the response with (frame, ...) signals, at each lag.

        For the stimulus, this is the spike-triggered average (STA) up to a factor. If a signal is
        unrelated to the response, the result has about that signal's SD.
        """
        count = len(signals)
        later = np.pad(self.normalised_response(used)[:count], (0, self.lags - 1))
        ahead = np.ascontiguousarray(np.lib.stride_tricks.sliding_window_view(later, count))
        return np.tensordot(ahead, signals - signals.mean(0), 1)
