"""How loops are compiled, and how they are handed their maps.

Loops read rows by address. That lets one compiled version serve any number of maps, cropped or not.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from neurosim.numerics._arrays import Array

compiled: Callable[..., Any] = numba.njit(cache=True, nogil=True, error_model="numpy")
inlined: Callable[..., Any] = numba.njit(forceinline=True, error_model="numpy", _nrt=False)

_CACHE_LINE = 64  # bytes


def with_dense_rows(maps: Array) -> Array:
    """Return ``maps``, copied only if the pixels of a row are not adjacent in memory."""
    return maps if maps.strides[-1] == maps.itemsize else np.array(maps, order="C")


def memory_layout(maps: Array) -> tuple[int, int, int]:
    """Return the address of (frame, y, x) maps, and the bytes per frame and per row."""
    return maps.ctypes.data, *maps.strides[:2]  # type: ignore[return-value]


def aligned_scratch(count: int, dtype: np.dtype[Any]) -> Array:
    """Return room for ``count`` numbers that starts on a cache line."""
    room = np.empty(count + _CACHE_LINE, dtype)
    return room[-room.ctypes.data % _CACHE_LINE // room.itemsize :]
