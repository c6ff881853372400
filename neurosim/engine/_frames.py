"""Reading a stimulus piece by piece, as luminance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._past import History, Past
from neurosim.numerics._arrays import Array, DuckArray
from neurosim.numerics._luminance import CHANNELS, luma, require_finite, to_float
from neurosim.numerics._sampling import gathered, mirrored_indices


@dataclass(frozen=True)
class MadeFrames:
    """Frames that are made as the engine reads them, and so are never all held."""

    #: Gives what slices of (frame, y, x) would.
    make: Callable[[slice, slice, slice], Array]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ndim = 3

    def __getitem__(self, index: tuple[slice, slice, slice]) -> Array:
        return self.make(*index)


class Frames:
    """A run of frames that extend without end by mirroring.

    ``planes`` are one grey (..., y, x) array, or red, green and blue ones. They may be only the
    part ``held`` of a larger ``image``, and may be read from a file as they are indexed. Given the
    ``interval`` between frames, in seconds, the dim before ``y`` is time; otherwise each frame is
    a still image. Given a ``history``, the movies go on from those that it was last used for.
    """

    def __init__(
        self,
        planes: Sequence[Any],
        held: Box | None = None,
        image: Box | None = None,
        interval: float | None = None,
        history: History | None = None,
    ) -> None:
        self._planes = planes
        self.box = image or Box.of_image(*planes[0].shape[-2:])
        self._corner = [span.start for span in (held or self.box).within(self.box)]
        self.count = math.prod(planes[0].shape[:-2])
        self.interval, self.history = interval, history
        #: The frames in each movie.
        self.length = planes[0].shape[-3] if interval else 1
        self.dtype = to_float(np.empty(0, planes[0].dtype)).dtype

    def stretch(self, chunk: int, has_state: bool) -> int:
        """Return how many frames share a `Past`: one movie's, or for a circuit, several movies'."""
        may_join = has_state and not self.history
        return self.length * (max(chunk // self.length, 1) if may_join else 1)

    def past(self, way: str, start: int, stop: int) -> Past:
        """Return what the movies in a stretch have left so far, for one way of computing them."""
        assert self.interval
        past = Past(self.interval, (stop - start) // self.length)
        if not self.history:
            return past
        return self.history.pasts.setdefault((way, start // self.length), past)

    def is_end(self, stop: int) -> bool:
        """Say whether a movie ends for good just before the frame of this number."""
        return stop % self.length == 0 and (not self.history or self.history.is_last)

    def read(self, frames: slice, box: Box, channel: str) -> Array:
        """Return one channel of some frames within a box, which may pass the border."""
        rows, columns = (
            mirrored_indices(span.start, span.stop, size) - first
            for span, size, first in zip(
                box.within(self.box), self.box.shape, self._corner, strict=True
            )
        )
        crop = tuple(slice(each.min(), each.max() + 1) for each in (rows, columns))
        if len(self._planes) == 1:
            part = _cut(self._planes[0], frames, crop)
        elif channel == "luminance":
            part = luma(*(_cut(plane, frames, crop) for plane in self._planes))
        else:
            part = _cut(self._planes[CHANNELS.index(channel)], frames, crop)
        is_inside = all(each[-1] - each[0] == len(each) - 1 for each in (rows, columns))
        return part if is_inside else gathered(part, rows - rows.min(), columns - columns.min())


def _cut(plane: Any, frames: slice, crop: tuple[slice, ...]) -> Array:
    if plane.ndim <= 3:
        part = (plane if plane.ndim == 3 else plane[None])[frames, *crop]
    else:
        # Flattening the leading dims instead could copy the whole stimulus.
        leading = np.unravel_index(np.arange(frames.start, frames.stop), plane.shape[:-2])
        index: tuple[Any, ...] = (*leading, *crop)
        part = plane[index]
    if isinstance(part, DuckArray):
        return cast(Array, part)
    part = np.ascontiguousarray(to_float(np.asarray(part)))
    require_finite(part)
    return part
