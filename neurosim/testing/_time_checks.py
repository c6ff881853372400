"""What the engine relies on in the cells of a model with memory."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core import Cell, Circuit
from neurosim.core._hooks import overridden
from neurosim.core._locality import BLANK
from neurosim.core._recording import frames_of
from neurosim.core._source import nodes_of
from neurosim.core._time import frame_interval
from neurosim.core._wiring import has_state
from neurosim.engine._node import Applied
from neurosim.engine._run import run
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import ShiftedMaps
from neurosim.testing._trial import Trial

_FRAMES = 120  # in the model's memory
_SIDE, _CIRCUIT_SIDE = 40, 8  # pixels
_ROUNDING = 1e-6  # of the strongest response, in float64
#: Of the strongest response, what a kernel may have beyond the memory. Quick changes leave a
#: sluggish cell little response, so the same tail counts for more of it.
_TAIL, _TAIL_IN_MOTION = 2e-3, 2e-2
_RATE_ERROR = 0.08  # of the strongest response, by which tripling the frame rate may change it
_TRIED_FRAMES = 24  # of a movie, which are each computed again from fewer frames


def fading(trial: Trial, frames: int = _FRAMES) -> xr.DataArray:
    """Return a movie of a part of the image fading into its mirror image, and coming to rest.

    It rests halfway between the two for over a memory, so that a cell that clings to its strongest
    input, or to its weakest, is found out.
    """
    side = _CIRCUIT_SIDE if has_state(trial.model) else _SIDE
    part = trial.image[..., :side, -side:]
    times = np.arange(round(3.75 * frames)) / frames  # in memories
    # It starts and ends smoothly, and has both slow and quick changes.
    blend = np.sin(np.pi * times) ** 2 * np.where(times < 1, 1, np.cos(2 * np.pi * times) ** 2)
    blend = np.where(times < 2, blend, np.sin(np.pi * np.minimum(times, 2.5)) ** 2 / 2)
    weights = xr.DataArray(blend, {"time": times * trial.model.total_memory})
    other = part.copy(data=part.values[..., ::-1, ::-1])
    movie = part + weights * (other - part)
    if has_state(trial.model):  # it fades in from a blank
        onset = weights.copy(data=np.sin(np.pi * np.minimum(times, 0.5)) ** 2)
        movie = BLANK + onset * (movie - BLANK)
    return movie.transpose("time", ...)


def mixing_of_frames(trial: Trial) -> Iterator[Cell]:
    """Yield each cell without a memory of its own whose frames depend on one another."""
    for cell in _cells_to_check(trial, with_memory=False):
        if _Replay(cell, trial.shown).error(earlier=0) > _ROUNDING:
            yield cell


def causality(trial: Trial) -> Iterator[str]:
    for cell in _cells_to_check(trial, with_memory=True):
        if any(_Replay(cell, movie).error() > _ROUNDING for movie in (trial.shown, fading(trial))):
            yield (
                f"{type(cell).__name__}.respond depends on later frames; read only the frames "
                "before each, and use no statistic of the whole array"
            )


def memory(trial: Trial) -> Iterator[str]:
    for cell in _cells_to_check(trial, with_memory=True):
        for movie, allowed in ((fading(trial), _TAIL), (_then_weaker(trial), _TAIL_IN_MOTION)):
            replay = _Replay(cell, movie)
            if replay.error(earlier=replay.lag) > allowed:
                yield (
                    f"{type(cell).__name__}.respond depends on frames before its memory, "
                    f"{nodes_of(cell)[0].memory:g} s; raise that until the kernel has died away, "
                    "and keep no state"
                )


def frame_rate(trial: Trial) -> Iterator[str]:
    if trial.model.total_memory:
        slow, fast = (trial.model(fading(trial, n)).values for n in (_FRAMES, 3 * _FRAMES))
        # This gentle movie may leave the model nothing but rounding error.
        least = _ROUNDING * _peak(trial.model(trial.shown).values)
        if _peak(slow - fast[::3]) > _RATE_ERROR * max(_peak(fast), least):
            yield (
                "the response changes with the frame rate; give every time in seconds, and scale "
                "the weights by dt"
            )


class _Replay:
    """The arrays that one cell is given for a whole movie, to be given to it again in part.

    That tries the cell alone, so a fault is never laid on those that it feeds.
    """

    def __init__(self, cell: Cell, movie: xr.DataArray) -> None:
        (node,) = nodes_of(cell)
        interval = frame_interval(movie)
        assert interval
        self.cell = cell
        self.lag = node.lag(interval)
        self.timing = {} if node.memory is None else {"dt": interval}
        listener = Applied(self._listen, together=False)
        tapped = dataclasses.replace(node, cell=listener, identity=listener, fuse=lambda: None)
        frames = frames_of(movie, interval)
        run([[tapped]], frames, frames.box, batch=frames.count)

    def error(self, earlier: int | None = None) -> float:
        """Return what changes when a frame comes last, after only so many ``earlier`` ones.

        That is a fraction of the largest response.
        """
        count = self.inputs[0].shape[-3]
        whole = self._respond(slice(None))
        worst = 0.0
        for last in np.unique(np.linspace(self.lag, count - 1, _TRIED_FRAMES).astype(int)):
            first = 0 if earlier is None else last - earlier
            alone = self._respond(slice(first, last + 1))[-1]
            worst = max(worst, _peak(alone - whole[last - count]))
        return worst / (_peak(whole) or 1)

    def _listen(self, *inputs: Array, **_timing: float) -> Array:
        self.inputs = [np.array(each) for each in inputs]
        return self._respond(slice(None))

    def _respond(self, frames: slice) -> Array:
        given: list[Any] = [each[..., frames, :, :] for each in self.inputs]
        if self.cell.defers_shifts and not self.timing:
            for number, each in enumerate(given):
                if each.ndim == 3:
                    given[number] = ShiftedMaps.of(each)
        return np.asarray(self.cell.respond(*given, **self.timing), float)


def _cells_to_check(trial: Trial, with_memory: bool) -> Iterator[Cell]:
    """Yield the cells that respond in time: all of the user's, and one of each other type."""
    seen = set()
    for cell in trial.own_code:
        if isinstance(cell, Circuit):  # the engine takes it through time, a frame after another
            continue
        has_memory = nodes_of(cell)[0].memory is not None
        is_new = type(cell) not in seen or overridden(type(cell))
        if cell.total_memory and has_memory == with_memory and is_new:
            seen.add(type(cell))
            yield cell


def _then_weaker(trial: Trial) -> xr.DataArray:
    """Return the driving movie, and then the same twice at under half of its contrast."""
    strong = trial.shown
    weak = strong.mean() + 0.4 * (strong - strong.mean())
    joined = xr.concat([strong, weak, weak], "time")
    interval = float(strong["time"][1] - strong["time"][0])
    return joined.assign_coords(time=interval * np.arange(joined.sizes["time"]))


def _peak(values: Array) -> float:
    return float(np.abs(np.nan_to_num(values)).max())
