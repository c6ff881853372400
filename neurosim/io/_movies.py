"""Reading movies a few frames at a time, whatever holds them."""

import os
import re
import threading
from pathlib import Path
from typing import Any, Protocol

import cachetools
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from neurosim.io._array_formats import mat_stack
from neurosim.io._folders import IMAGE_SUFFIXES, folder_contents
from neurosim.io._images import (
    MAX_PIXELS,
    checked_limits,
    is_tiff,
    label_image,
    read_pages,
    reading,
)
from neurosim.io._messages import warn
from neurosim.io._pages import Page, require_pixels
from neurosim.io._tiff_stacks import TiffMovie
from neurosim.io._video import Video
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._timing import time_coordinate

_RECENT_BYTES = 32 * 2**20  # of frames, since a cell with memory reads slices that overlap


def read_movie(
    path: str | os.PathLike[str],
    *,
    frame_rate: float | None = None,
    colour: bool = False,
    ground: float = 1.0,
    ppd: float | None = None,
    series: int | None = None,
    variable: str | None = None,
    max_pixels: int = MAX_PIXELS,
) -> xr.DataArray:
    """Open a video, a TIFF stack, a folder of frames, a ``.npy`` or a ``.mat``, as luminance.

    Frames are read when they are used, so a movie may be larger than the memory. Its files must
    stay in place until then; ``.load()`` reads them all. Video needs the extra ``video``.

    Parameters
    ----------
    path : path
        A folder's images are taken in natural order, with ``2.png`` before ``10.png``. An array
        is ``(time, y, x)``, with any colour last. In MATLAB it is y × x × time, or
        y × x × 3 × time, and is read whole. Values are scaled as by `read_image`.
    frame_rate : float, optional
        In hertz. The frames are then taken as evenly spaced, whatever the file says. It is needed
        if the file has no times, or uneven ones.
    colour, ground, ppd, series, variable
        As for `read_image`.
    max_pixels : int
        A frame with more pixels than this is refused.

    Returns
    -------
    xarray.DataArray
        Over ``time``, in seconds from 0, any ``channel``, ``y`` and ``x``.

    See Also
    --------
    read_image : Read one image, or a TIFF stack with dims other than time.
    save : Write a movie as a GIF or an MP4.

    Examples
    --------
    >>> np.save("frames.npy", np.zeros((3, 4, 6)))
    >>> movie = ns.read_movie("frames.npy", frame_rate=50)
    >>> dict(movie.sizes)
    {'time': 3, 'y': 4, 'x': 6}
    >>> movie.time.values.tolist()
    [0.0, 0.02, 0.04]
    """
    path = Path(path)
    rate = Rule(float | None, at_least=1e-12, at_most=1e12).check(
        "read_movie.frame_rate", frame_rate
    )
    ground, limit = checked_limits(ground, max_pixels, "read_movie")
    series = Rule(int | None, at_least=0).check("read_movie.series", series)
    if not path.exists():
        raise FileNotFoundError(f"cannot read {path}: there is no such file or folder")
    with reading(path):
        source = _open(path.absolute(), limit, series, variable)
        if not len(source):
            raise ValueError("it holds no frames")
        if isinstance(source, TiffMovie):
            source.check(has_rate=rate is not None)
        rate = rate or source.frame_rate()
        if rate is None:
            raise ValueError("it does not say when its frames are shown; give frame_rate=, in Hz")
    frames = _Frames(source, path, colour, ground)
    first = label_image(frames.first, path, ppd)
    lazy: Any = indexing.LazilyIndexedArray(frames)
    lazy = indexing.CopyOnWriteArray(lazy)
    coords = {"time": time_coordinate(np.arange(len(source)) / rate), **first.coords}
    attrs = first.attrs | {"frame_rate": rate}
    return xr.DataArray(xr.Variable(("time", *first.dims), lazy), coords, name="movie", attrs=attrs)


class _Source(Protocol):
    """Where frames come from. It can be pickled, and is used by one thread at a time."""

    def __len__(self) -> int: ...

    def frame_rate(self) -> float | None: ...

    def frame(self, number: int, colour: bool, ground: float) -> Array: ...


class _Frames(BackendArray):
    """The (time, [channel,] y, x) values of a movie, for xarray to index."""

    def __init__(self, source: _Source, path: Path, colour: bool, ground: float) -> None:
        self.source = source
        self.path = path
        self.colour = colour
        self.ground = ground
        with reading(path):
            self.first = source.frame(0, colour, ground)
        self.shape = (len(source), *self.first.shape[0 if colour else 1 :])
        self.dtype = self.first.dtype
        self.lock = threading.Lock()
        self.recent: Any = cachetools.LRUCache(max(1, _RECENT_BYTES // self.first.nbytes))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Frames, (self.source, self.path, self.colour, self.ground)

    def __deepcopy__(self, memo: Any) -> "_Frames":
        return self  # it is never written to

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        when, *where = key
        numbers = np.arange(*when.indices(self.shape[0])) if isinstance(when, slice) else when
        numbers = np.asarray(numbers)
        shape = _part(np.broadcast_to(0, self.shape[1:]), where).shape
        require_memory(
            numbers.size * int(np.prod(shape)) * self.dtype.itemsize,
            f"reading {numbers.size:,} frames of {self.path}",
            "take a part at a time, as in movie.sel(time=slice(0, 10))",
        )
        values = np.empty((numbers.size, *shape), self.dtype)
        with self.lock, reading(self.path):
            for place in progress(range(numbers.size), "reading", "frame"):
                values[place] = _part(self._frame(int(numbers.flat[place])), where)
        return values.reshape(numbers.shape + shape)

    def _frame(self, number: int) -> Array:
        if number not in self.recent:
            planes = self.source.frame(number, self.colour, self.ground)
            if planes.shape != self.first.shape:
                raise ValueError(
                    f"frame {number} has the size {planes.shape[1:]}, and the first has "
                    f"{self.first.shape[1:]}"
                )
            self.recent[number] = planes.reshape(self.shape[1:])
        return self.recent[number]


def _part(frame: Array, where: list[Any]) -> Array:
    """Index each axis by itself, where NumPy would move an array's axis past a number's."""
    for axis, index in reversed(list(enumerate(where))):
        frame = frame[(slice(None),) * axis + (index,)]
    return frame


class _Folder:
    """An image file for each frame."""

    def __init__(self, folder: Path, limit: int) -> None:
        self.files = sorted(folder_contents(folder)[0], key=lambda path: natural_key(path.stem))
        self.limit = limit
        self._warn_if_numbered_unevenly(folder)

    def _warn_if_numbered_unevenly(self, folder: Path) -> None:
        numbers = [re.findall(r"\d+", file.stem) for file in self.files]
        if len(numbers) <= 2 or not all(numbers):
            return
        steps = np.diff([float(in_name[-1]) for in_name in numbers])
        uneven = np.flatnonzero(steps != np.median(steps))
        if uneven.size:
            before, after = self.files[uneven[0]].name, self.files[uneven[0] + 1].name
            warn(
                f"the frames in {folder} are not numbered evenly, as from {before} to {after}; "
                "they are taken as evenly spaced"
            )

    def __len__(self) -> int:
        return len(self.files)

    def frame_rate(self) -> None:
        return None

    def frame(self, number: int, colour: bool, ground: float) -> Array:
        file = self.files[number]
        pages = read_pages(file, colour=colour, ground=ground, max_pixels=self.limit)
        if len(pages) > 1:
            raise ValueError(f"{file.name} has {len(pages)} pages, and a frame is one")
        return pages[0]


class _ArrayFile:
    """A NumPy array over time, y, x and any colour."""

    def __init__(self, path: Path, limit: int) -> None:
        frames = np.load(path, mmap_mode="r", allow_pickle=False)
        self.path = path
        self.count = len(frames) if frames.ndim else 0
        shape = frames.shape[1:]
        if frames.dtype.kind not in "biuf":
            raise ValueError(f"it must hold real numbers (got {frames.dtype})")
        if len(shape) < 2 or shape[2:] not in ((), (1,), (3,), (4,)):
            raise ValueError(f"it must be (time, y, x) or (time, y, x, 3) (got {frames.shape})")
        require_pixels(shape[0] * shape[1], limit)

    def __len__(self) -> int:
        return self.count

    def frame_rate(self) -> None:
        return None

    def frame(self, number: int, colour: bool, ground: float) -> Array:
        frames = np.load(self.path, mmap_mode="r", allow_pickle=False)
        return Page.of(frames[number]).flattened(colour, ground)


class _HeldFrames:
    """An array over time, y, x and colour that is in memory."""

    def __init__(self, frames: Array) -> None:
        self.frames = frames

    def __len__(self) -> int:
        return len(self.frames)

    def frame_rate(self) -> None:
        return None

    def frame(self, number: int, colour: bool, ground: float) -> Array:
        return Page.of(self.frames[number]).flattened(colour, ground)


def natural_key(name: str) -> list[Any]:
    """Return what sorts names by the numbers in them, with 2 before 10."""
    parts: list[Any] = re.split(r"(\d+)", name.casefold())
    parts[1::2] = [int(digits) for digits in parts[1::2]]  # text and digits alternate
    return parts


def _open(path: Path, limit: int, series: int | None, variable: str | None) -> _Source:
    is_matlab = path.suffix.lower() == ".mat"
    if variable is not None and not is_matlab:
        raise ValueError("it is no MATLAB file, and only those have a variable to choose")
    if is_tiff(path):
        return TiffMovie(path, limit, series)
    if series is not None:
        raise ValueError("it is not a TIFF, and only those have a series to choose")
    if path.is_dir():
        return _Folder(path, limit)
    if not path.stat().st_size:
        raise ValueError("it is empty")
    if is_matlab:
        return _HeldFrames(mat_stack(path, limit, variable, is_movie=True))
    if path.suffix.lower() == ".npy":
        return _ArrayFile(path, limit)
    if path.suffix.lower() in IMAGE_SUFFIXES - {".gif"}:
        raise ValueError(
            "it is not a video, a TIFF stack or a folder; open it with read_image, and rename "
            "any dim page to time, with a coordinate in seconds"
        )
    return Video(path, limit)
