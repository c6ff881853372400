"""Showing a still stimulus to a cell with memory: a grating drifts, and the rest are flashed."""

import functools
import math
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._harmonics import (
    HARMONICS,
    cycle_harmonics,
    first_harmonic,
    fitted_harmonics,
)
from neurosim.numerics._arrays import Array
from neurosim.numerics._temporal import frames_in
from neurosim.plumbing._memory import require_memory
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._stimuli import Timed, blank_level, drift_rate, is_periodic
from neurosim.stimuli._drawing import Drawing

#: Frames in one cycle of a drifting grating, when recording and when only searching.
CYCLE, QUICK_CYCLE = 32, 16

_FLASH_STEPS = 2  # for each frame of a cycle
_MOST_PARTS = 32  # that one frame is split into, for a model that needs short frames
_SHORTEST_FLASH = 0.05  # seconds
_CIRCUIT_FRAME = 0.002  # seconds; the longest that is recorded, so that an onset keeps its peak
_BYTES_PER_FRAME = 40  # to list the frames of a flash
_LONGEST_CYCLE = 16  # seconds, to which a periodic movie is lengthened
#: Three phases give every other phase of a sine grating. A fourth shows whether a grating is one.
_BASES, _TRIAL_PHASE = (0.0, 120.0, 240.0), 50.0
#: A response is still rising if it gains this share of its height in the last quarter of a flash.
#: One that nears its steady state exponentially is then about as far short of it.
_RISING = 0.05
_WEAK = 0.05  # of the strongest response; a weaker one's rise matters little
_SOLVER_ERROR = 1e-3  # of a response
_ROUNDING = 1e-6  # of a luminance that was drawn in float32


class Clip(NamedTuple):
    """A movie that is made of a few pictures."""

    pictures: Array
    #: The number of the picture in each frame. A fraction blends it with the next.
    order: Array
    #: Seconds between frames.
    interval: float
    #: How many frames count, from the end.
    scored: int
    #: How those frames become one number: as a cycle in its steady state, by their peak, or by
    #: their mean.
    summary: Literal["cycle", "peak", "mean"]
    #: Only one frame in so many is recorded.
    every: int = 1
    #: If given, ``order`` counts blends of the pictures, each with the weights of one row.
    mixing: Array | None = None

    def is_timed_like(self, other: "Clip") -> bool:
        """Say whether two clips differ only in their pictures, and so can be shown in one batch."""
        return (
            (self.interval, self.summary, self.every)
            == (other.interval, other.summary, other.every)
            and self.mixing is other.mixing
            and self.pictures.shape == other.pictures.shape
            and np.array_equal(self.order, other.order)
        )

    def strength(self, responses: Array) -> Array:
        """Reduce (frame, member) responses. A cycle gives F0 + F1, as either may be tuned."""
        scored = responses[-self.scored :]
        if self.summary == "peak":
            return scored.max(0)
        rates = scored.clip(min=0)
        if self.summary == "cycle":
            return rates.mean(0) + first_harmonic(rates.T)
        return rates.mean(0)


def image_or_clip(
    drawing: Drawing, screen: Screen, parameters: dict[str, Any], cycle: int
) -> Array | Clip:
    """Return a still image, or the clip that stands for the stimulus."""
    if drawing.is_movie:
        return _movie(drawing, screen, parameters)
    if not isinstance(drawing, Timed):
        return drawing.image(screen, parameters)
    rate = drift_rate(drawing, parameters)
    if rate:
        return drifting(drawing, screen, parameters, rate, cycle)
    return _flash(drawing, screen, parameters, cycle)


def drifting(
    drawing: Drawing, screen: Screen, parameters: dict[str, Any], rate: float, cycle: int
) -> Clip:
    """Return one cycle of a drift at ``rate`` hertz. It starts at the phase that was given."""
    interval = 1 / (rate * cycle)
    every = parts_of_frame(interval, screen, cycle)
    steps = tuple(-360 * frame / cycle for frame in range(cycle))
    pictures, mixing = at_phases(drawing, screen, parameters, steps)
    order = np.arange(every * cycle) / every
    return Clip(pictures, order, interval / every, cycle, "cycle", every, mixing)


def at_phases(
    drawing: Drawing, screen: Screen, parameters: dict[str, Any], steps: tuple[float, ...]
) -> tuple[Array, Array | None]:
    """Return the pictures and the mixing of a grating whose phase is advanced by some degrees."""

    def drawn(step: float) -> Array:
        return drawing.image(screen, parameters | {"phase": parameters["phase"] + step})

    if len(steps) > len(_BASES) + 1:
        bases = np.array([drawn(step) for step in _BASES])
        error = np.tensordot(_mixing((_TRIAL_PHASE,))[0], bases, 1) - drawn(_TRIAL_PHASE)
        if max(error.max(), -error.min()) <= _ROUNDING * abs(bases[0].max()):
            return bases, _mixing(steps)
    return np.array([drawn(step) for step in steps]), None


@functools.lru_cache(maxsize=16)
def _mixing(steps: tuple[float, ...]) -> Array:
    """Return the weights of the three bases that give a sinusoid at each of some phases."""
    return (1 + 2 * np.cos(np.radians(np.subtract.outer(steps, _BASES)))) / 3


def _flash(drawing: Drawing, screen: Screen, parameters: dict[str, Any], cycle: int) -> Clip:
    # A long flash is cut where the cell has reached its steady state, which a circuit may not have.
    longest = max(screen.memory, _SHORTEST_FLASH)
    duration = parameters["duration"] or longest
    steps = cycle * _FLASH_STEPS
    if screen.has_state:
        # A circuit's response is its mean over a frame, so long frames would flatten its peak.
        frame = longest / steps
        if cycle == CYCLE:  # a search can do with longer ones
            frame = min(frame, _CIRCUIT_FRAME)
        require_memory(_BYTES_PER_FRAME * duration / frame, "the flash", "lower its duration")
        steps = max(steps, frames_in(duration, frame))
    else:
        duration = min(duration, longest)
    steps *= parts_of_frame(duration / steps, screen, cycle)
    order = np.minimum(np.arange(steps + 1), 1)
    pictures = blank_and_stimulus(drawing, screen, parameters)
    return Clip(pictures, order, duration / steps, steps, "peak")


def is_still_rising(courses: Array) -> bool:
    """Say whether any of the (flash, frame, member) responses is clearly rising at its end."""
    before, end = courses[:, 0], courses[:, -1]
    height = end - before
    late = courses[:, -(courses.shape[1] // 4) - 1 :]
    # An oscillation may happen to end on its way up, but it does not rise all the while.
    is_rising = (np.diff(late, axis=1) >= 0).all(1) & (end - late[:, 0] > _RISING * height)
    least = np.maximum(_WEAK * np.ptp(courses, axis=1).max(), _SOLVER_ERROR * abs(end))
    return bool((is_rising & (end >= courses.max(1)) & (height > least)).any())


def _movie(drawing: Drawing, screen: Screen, parameters: dict[str, Any]) -> Clip:
    if is_periodic(drawing) and parameters["duration"] == drawing.defaults.get("duration"):
        # The default duration is lengthened, if a whole cycle would not fit after the settling.
        period = 1 / max(_hertz(parameters), 1e-9)
        needed = period + min(screen.memory, period) + 2 / parameters["frame_rate"]
        if period <= _LONGEST_CYCLE and needed > parameters["duration"]:
            parameters = parameters | {"duration": needed}
    frames = drawing.image(screen, parameters)
    order, interval = np.arange(len(frames)), 1 / parameters["frame_rate"]
    if "speed" in drawing.rules and "coherence" not in drawing.rules:  # it passes the field
        return Clip(frames, order, interval, len(order), "peak")
    # The mean leaves out the cell's settling, or at most half of the movie.
    settling = min(frames_in(screen.memory, interval), len(order) // 2)
    return Clip(frames, order, interval, len(order) - settling, "mean")


def _hertz(parameters: dict[str, Any]) -> float:
    """Return a periodic movie's frequency; or 0 for a user's own that gives it as no number."""
    frequency = parameters["temporal_frequency"]
    return abs(frequency) if isinstance(frequency, int | float) else 0


def parts_of_frame(interval: float, screen: Screen, cycle: int) -> int:
    """Return how many frames the model needs for each of ours. A search can do with fewer."""
    if not screen.longest_frame:
        return 1
    longest = screen.longest_frame * (CYCLE / cycle) ** 2
    return min(frames_in(interval, longest), _MOST_PARTS)


def blank_and_stimulus(drawing: Drawing, screen: Screen, parameters: dict[str, Any]) -> Array:
    """Return the two pictures of a flash."""
    image = drawing.image(screen, parameters)
    return np.array([np.full_like(image, blank_level(drawing, screen, parameters)), image], "f4")


def harmonics(result: xr.Dataset) -> xr.Dataset:
    """Replace a cycle of responses by its rectified mean, and add ``f0``, ``f1`` and ``f2``."""
    cycle = result["response"].transpose(..., "phase")
    spectrum = cycle_harmonics(cycle.values.clip(min=0).astype(float))
    spectrum[spectrum < 1e-6 * spectrum[..., :1]] = 0  # rounding
    dims, amplitudes = cycle.dims[:-1], spectrum.astype(cycle.dtype)
    variables = {
        f"f{order}": (dims, amplitudes[..., order], cycle.attrs | {"long_name": name})
        for order, name in enumerate(HARMONICS)
    }
    rest = result.drop_dims("phase")
    mean = (dims, amplitudes[..., 0].copy(), cycle.attrs)
    blank = rest["blank"].clip(min=0, keep_attrs=True)
    return rest.assign({"response": mean, "blank": blank} | variables)[
        ["response", "blank", *variables]
    ]


def movie_harmonics(responses: Array, clip: Clip, parameters: dict[str, Any]) -> Array:
    """Return F0, F1 and F2 of rectified (frame, member) responses, over the last whole cycles.

    A harmonic is NaN if no whole cycle counts, or if the frames are too few to carry it.
    """
    per_frame = _hertz(parameters) * clip.interval  # cycles
    cycles = math.floor(round(clip.scored * per_frame, 6))
    rates = responses[-(round(cycles / per_frame) if cycles else clip.scored) :].clip(min=0)
    found = np.full((len(HARMONICS), rates.shape[1]), np.nan)
    found[0] = rates.mean(0)
    orders = [n for n in range(1, len(HARMONICS)) if cycles and n * per_frame < 0.5 - 1e-9]
    # Least squares, since a cycle need not be a whole number of frames.
    angles = 2 * np.pi * per_frame * np.arange(len(rates))
    amplitudes = fitted_harmonics(angles, rates.T, np.ones(len(rates)), orders)[1:]
    found[orders] = np.where(amplitudes < 1e-6 * found[0], 0, amplitudes)  # rounding
    return found
