"""The recent frames of each input of a cell with memory, carried from one chunk to the next."""

import math
from collections.abc import Hashable

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory


def require_room_for_past(size: int, seconds: float) -> None:
    """Refuse a cell whose earlier frames, of ``size`` bytes, would not fit in the memory."""
    what = f"a cell that remembers {seconds:g} s"
    require_memory(size, what, "lower its tau or delay, or the frame rate")


class Past:
    """One movie's history so far, within one tile. Its frames are ``interval`` seconds apart."""

    def __init__(self, interval: float) -> None:
        self.interval = interval
        self._buffers: dict[Hashable, tuple[Array, int]] = {}
        self._current: dict[Hashable, Array] = {}

    def next_chunk(self) -> None:
        self._current.clear()

    def extended(self, key: Hashable, maps: Array, lag: int) -> Array:
        """Return (..., frame, y, x) maps after the ``lag`` frames that came before them.

        Cells that give the same ``key`` read the same input, and share its history.
        """
        if key in self._current or not lag:
            return self._current.get(key, maps)
        count = maps.shape[-3]
        if key not in self._buffers:
            # With room to spare, the history has to be moved back only now and then.
            shape = (*maps.shape[:-3], lag + max(count, lag), *maps.shape[-2:])
            require_room_for_past(math.prod(shape) * maps.itemsize, lag * self.interval)
            buffer = np.empty_like(maps, shape=shape, order="C")
            buffer[..., :lag, :, :] = maps[..., :1, :, :]  # the first frame has always been there
            self._buffers[key] = buffer, lag
        buffer, end = self._buffers[key]
        if end + count > buffer.shape[-3]:
            buffer[..., :lag, :, :], end = buffer[..., end - lag : end, :, :], lag
        buffer[..., end : end + count, :, :] = maps
        self._buffers[key] = buffer, end + count
        window = self._current[key] = buffer[..., end - lag : end + count, :, :]
        window.setflags(write=False)
        return window
