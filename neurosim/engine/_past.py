"""What is carried from one chunk of a movie to the next.

That is the recent frames of each input of a cell with memory, and the state of each circuit.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neurosim.engine._circuits import CircuitState
from neurosim.engine._node import Node
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory


def require_room_for_past(size: int, seconds: float) -> None:
    """Refuse a cell whose earlier frames, of ``size`` bytes, would not fit in the memory."""
    what = f"a cell that remembers {seconds:g} s"
    require_memory(size, what, "lower its tau or delay, or the frame rate")


def without_lag(node: Node, response: Any, frames: int, lag: int) -> Array:
    """Return the frames that were wanted of a cell with memory."""
    if np.ndim(response) != 3 or len(response) not in (frames, frames + lag):
        raise ValueError(
            f"{type(node.cell).__name__}.respond must return its {frames + lag} frames, "
            f"with or without the first {lag} of its memory (got shape {np.shape(response)})"
        )
    return response[-frames:]


class Past:
    """A movie's history so far, within one tile. Its frames are ``interval`` seconds apart.

    Several ``movies`` may come in one chunk, each whole and one after another. They then share
    the steps of a circuit, which are slow to take for one alone.
    """

    def __init__(self, interval: float, movies: int = 1) -> None:
        self.interval, self.movies = interval, movies
        #: For each input, a buffer of its recent frames, and where they end in it.
        self._buffers: dict[Hashable, tuple[Array, int]] = {}
        #: The inputs that have been extended in this chunk, for other cells that read them.
        self._current: dict[Hashable, Array] = {}
        self._states: dict[Hashable, list[CircuitState]] = {}
        self._is_last = True

    def next_chunk(self, is_last: bool) -> None:
        self._current.clear()
        self._is_last = is_last

    def respond(
        self, node: Node, key: Hashable, inputs: Sequence[Array], sources: Sequence[Hashable]
    ) -> Array:
        """Return the response of a cell with memory, or of a circuit, to the next frames.

        A circuit's state is kept under its ``key``. Cells that name the same ``sources`` for their
        inputs share the history of those.
        """
        if node.solver:
            states = self._states.setdefault(key, [])
            return node.solver.follow(inputs, self.movies, self.interval, states, self._is_last)
        lag, count = node.lag(self.interval), inputs[0].shape[-3] // self.movies
        responses = []
        for movie in range(self.movies):
            extended = []
            for source, maps in zip(sources, inputs, strict=True):
                own = maps[..., movie * count : (movie + 1) * count, :, :]
                extended.append(self._extended((source, maps.shape[:-3], lag, movie), own, lag))
            responses.append(
                without_lag(node, node.cell.respond(*extended, dt=self.interval), count, lag)
            )
        return responses[0] if self.movies == 1 else np.concatenate(responses)

    def _extended(self, key: Hashable, maps: Array, lag: int) -> Array:
        """Return (..., frame, y, x) maps after the ``lag`` frames that came before them."""
        if key in self._current or not lag:
            return self._current.get(key, maps)
        count = maps.shape[-3]
        # The first frame has always been there.
        buffer, end = self._buffers.get(key, (maps[..., :1, :, :], 1))
        if lag + count > buffer.shape[-3]:
            earlier = buffer[..., max(end - lag, 0) : end, :, :]
            # With room to spare, the history has to be moved back only now and then.
            shape = (*maps.shape[:-3], lag + max(count, lag), *maps.shape[-2:])
            require_room_for_past(math.prod(shape) * maps.itemsize, lag * self.interval)
            buffer = np.empty_like(maps, shape=shape, order="C")
            buffer[..., :lag, :, :] = earlier
            end = lag
        if end + count > buffer.shape[-3]:  # it is full, so the past moves back to its start
            buffer[..., :lag, :, :] = buffer[..., end - lag : end, :, :]
            end = lag
        buffer[..., end : end + count, :, :] = maps
        self._buffers[key] = buffer, end + count
        window = self._current[key] = buffer[..., end - lag : end + count, :, :]
        window.setflags(write=False)
        return window


@dataclass
class History:
    """The past of movies that are shown a part at a time, which a circuit cannot do without."""

    #: For each way of computing and each movie. The engine fills it, and then goes on from it.
    pasts: dict[Hashable, Past] = field(default_factory=dict)
    #: Whether the part in hand is the last.
    is_last: bool = False
