"""How loops are compiled, and how they are handed their maps.

Loops read rows by address. That lets one compiled version serve any number of maps, cropped or not.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from neurosim.numerics._arrays import Array

inlined: Callable[..., Any] = numba.njit(forceinline=True, error_model="numpy", _nrt=False)

_MODULES: set[str] = set()  # those with compiled loops


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a loop on first use, and keep it on disk if there is anywhere to write."""
    _MODULES.add(function.__module__)
    # Numba names a loop's cache after it and watches only its file, but loops inline other files.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        loop = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except (RuntimeError, OSError):  # neither the package's folder nor the user's cache is writable
        return numba.njit(function, nogil=True, error_model="numpy")
    cache = getattr(loop, "_cache", None)  # there is none if compilation is switched off
    if cache:
        # A full disk, or a file that one left cut short, only costs the time to compile again.
        cache.save_overload = _ignoring_file_errors(cache.save_overload)
        cache.load_overload = _ignoring_file_errors(cache.load_overload)
    return loop


def _ignoring_file_errors(call: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*arguments: Any) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return call(*arguments)

    return attempt


@functools.cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _Announcer(event.Listener):
    """Says once why the first run is slow. A loop that is found in the cache raises no event."""

    def __init__(self) -> None:
        self.said = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__ in _MODULES
        if ours and not self.said and sys.stderr:  # without one, print would use standard output
            self.said = True
            print("neurosim: compiling its loops, which later runs will reuse", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def with_dense_rows(maps: Array) -> Array:
    """Return ``maps``, copied only if the pixels of a row are not adjacent in memory."""
    return maps if maps.strides[-1] == maps.itemsize else np.array(maps, order="C")


def memory_layout(maps: Array) -> tuple[int, int, int]:
    """Return the address of (frame, y, x) maps, and the bytes per frame and per row."""
    return maps.ctypes.data, *maps.strides[:2]  # type: ignore[return-value]
