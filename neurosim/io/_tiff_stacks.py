"""The planes of a TIFF stack, the dims that they lie along, and whether they make a movie."""

import bisect
import contextlib
import functools
import itertools
import math
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from neurosim.io import _tiff_pages
from neurosim.io._frame_times import FrameTimes, as_rate
from neurosim.io._messages import warn
from neurosim.io._ome import OmeImage, ome_images
from neurosim.io._pages import Page
from neurosim.io._picture_formats import quiet
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.plumbing._units import seconds_or_none

_DIMS = {"T": "time", "Z": "depth", "C": "band", "E": "wavelength", "R": "region", "M": "tile"}

#: The axes that planes lie along, by tifffile's letters, with their sizes. The slowest is first.
Layout = tuple[tuple[str, int], ...]

_UNSTACK = "open it with read_image(path, unstack=True)"


class TiffStack:
    """Planes from one series, or from all, since some writers begin one with each plane."""

    def __init__(self, path: Path, limit: int, chosen: int | None = None) -> None:
        import tifffile

        self.path, self.limit, self.chosen = path, limit, chosen
        with quiet("tifffile") as complaints:
            self.file = tifffile.TiffFile(path)
            weakref.finalize(self, self.file.close)
            every = self.file.series
            self.series = [each for each in every if not each.keyframe.is_reduced] or every
        # tifffile logs a broken chain of pages or a short stack and goes on, without those planes.
        if any("offset" in each or "corrupted" in each for each in complaints):
            raise ValueError("it is cut short or damaged")
        if any(each.is_truncated for each in every):
            headers = sum(map(_header_count, every))
            if headers < len(self.file.pages):
                raise ValueError("it joins several stacks; read them as pages, with read_image")
        #: The OME images that the series hold, which is one each if they can be paired.
        self.images = ome_images(self.file)
        self.layouts = list(map(_layout, self.series))
        is_paired = len(self.images) == len(self.series)
        if is_paired:
            self.layouts = list(map(_named_by_ome, self.layouts, self.images))
        if chosen is not None:
            Rule(int, at_least=0, at_most=len(self.series) - 1).check("series", chosen)
            self.series, self.layouts = [self.series[chosen]], [self.layouts[chosen]]
            self.images = [self.images[chosen]] if is_paired else self.images
        if len({each.keyframe.shape for each in self.series}) > 1:
            raise ValueError(f"its pages differ in size; {self.choice()}")
        if len(self.series) > 1 and any(each.kind == "generic" for each in self.series):
            # These group pages by how they are stored, which need not be their order.
            places = [page.offset for page in itertools.chain.from_iterable(self.series)]
            if places != sorted(places):
                raise ValueError("its pages are stored in different ways; save them alike")
        #: The number of each series' first plane, and then the count of all planes.
        self.starts = [0, *itertools.accumulate(map(self._count, self.series))]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.limit, self.chosen)

    def __len__(self) -> int:
        return self.starts[-1]

    def choice(self) -> str:
        """Say how to take one series."""
        return f"choose one of its images with series=, from 0 to {len(self.series) - 1}"

    def times(self) -> FrameTimes | None:
        """Return the times that OME or ImageJ gives, or None if they differ between images."""
        if self.images:
            first = self.images[0].times
            count = self.images[0].sizes["T"]
            if not all(first.agrees_with(each.times, count) for each in self.images):
                return None
            # OME's T may hide another dim, as of lifetimes, or be copied from another stack.
            is_as_declared = dict(self.layouts[0]).get("T", 1) == count
            if first != FrameTimes() and is_as_declared:
                return first
        notes = self.file.imagej_metadata or {}
        if "finterval" in notes:
            interval = float(notes["finterval"]) * (seconds_or_none(notes.get("tunit", "s")) or 0)
        else:
            rate_of_play = float(notes.get("fps", 0))
            interval = 1 / rate_of_play if rate_of_play else 0
        return FrameTimes.measured({}, interval)

    def sizes(self) -> dict[str, int]:
        """Name the dims that the planes lie along, the slowest first."""
        layouts = set(self.layouts)
        if len(layouts) > 1 or layouts == {()}:
            return {"page": len(self)}
        sizes = {"series": len(self.series)}
        for place, (axis, size) in enumerate(layouts.pop()):
            name = _DIMS.get(axis, "page")
            sizes[f"{name}_{place}" if name in sizes else name] = size
        return sizes

    def pictures(self, number: int) -> list[Page]:
        """Return one plane, as a picture for each of its bands."""
        return _tiff_pages.pictures(*self._plane(number), self._ink)

    def _plane(self, number: int) -> tuple[Any, Array]:
        which = bisect.bisect(self.starts, number) - 1
        series = self.series[which]
        first = series.keyframe
        page, depth = divmod(number - self.starts[which], first.imagedepth)
        if series.is_truncated:
            stored = _tiff_pages.read_from_run(first, page)
        elif series[page] is None:
            raise ValueError(f"frame {number} is missing")
        else:
            with _opened(series[page].parent.filehandle):
                stored = series[page].asarray()
        return first, _tiff_pages.by_depth(first, stored)[depth]

    @functools.cached_property
    def _ink(self) -> float:
        if not any(_tiff_pages.has_unbounded_ink(each.keyframe) for each in self.series):
            return 1.0
        return _tiff_pages.darkest_ink(self._plane(number)[1] for number in range(len(self)))

    def _count(self, series: Any) -> int:
        first = series.keyframe
        _tiff_pages.require_room([(first, 1)], self.limit)
        return series.size // first.size * first.imagedepth


def _header_count(series: Any) -> int:
    return 1 if series.is_truncated else len(series)


def _layout(series: Any) -> Layout:
    """Return the axes of a series that are not those of one plane, with their sizes."""
    axes = [pair for pair in zip(series.axes, series.shape, strict=True) if pair[1] > 1]
    planes = series.size // series.keyframe.size * series.keyframe.imagedepth
    while math.prod(size for _, size in axes) > planes:
        axes.pop()
    if math.prod(size for _, size in axes) == planes:
        return tuple(axes)
    return (("I", planes),)  # tifffile's letter for a plain sequence of images


def _named_by_ome(layout: Layout, image: OmeImage) -> Layout:
    """Name plain pages as OME does, where tifffile has preferred another description."""
    declared = tuple((axis, size) for axis, size in image.sizes.items() if size > 1)
    is_plain = all(axis in "IQ" for axis, _ in layout)
    if is_plain and math.prod(size for _, size in layout) == math.prod(image.sizes.values()):
        return declared
    return layout


@contextlib.contextmanager
def _opened(handle: Any) -> Iterator[None]:
    """Open one of the further files of an OME set, which tifffile leaves closed."""
    if not handle.closed:
        yield
        return
    handle.open()
    try:
        yield
    finally:
        handle.close()


class TiffMovie(TiffStack):
    """A stack whose planes lie along one dim, which is taken as time."""

    def __init__(self, path: Path, limit: int, chosen: int | None = None) -> None:
        super().__init__(path, limit, chosen)
        for layout in self.layouts:
            if len(layout) > 1:
                raise _not_a_movie(" × ".join(f"{size} {axis}" for axis, size in layout))
        #: The frames that are declared and not stored, as after a recording was stopped early.
        self.absent: list[int] = []
        if len(self.series) == 1 and self.series[0].kind in ("ome", "mmstack"):
            self.absent = [number for number, page in enumerate(self.series[0]) if page is None]
        self.declared = self.starts[-1]
        for number in reversed(self.absent):
            if number == self.starts[-1] - 1:
                self.starts[-1] = number

    def check(self, has_rate: bool) -> None:
        """Question planes that may not be one movie. A caller who gives a rate means them to be."""
        if len(self.series) > 1 and len(self.images) > 1:
            self._check_joined_images(has_rate)
        elif self.layouts and self.layouts[0]:
            axis, _ = self.layouts[0][0]
            self._check_axis(axis, has_rate)
        if self.absent:
            self._warn(
                f"lacks {len(self.absent):,} of the {self.declared:,} frames that it declares, "
                f"from frame {self.absent[0]}; the movie ends with the last that it has"
            )

    def frame_rate(self) -> float | None:
        times = self.times()
        if times is None or not times.covers(len(self)):
            return None
        if not times.uneven:
            return as_rate(times.interval) if times.interval else None
        interval, error = times.mean_interval()
        self._warn(
            f"has frames up to {error:.2g} s from even steps of {interval:.4g} s, and they are "
            "taken as even; read_image(path, unstack=True) keeps their times"
        )
        return as_rate(interval)

    def frame(self, number: int, colour: bool, ground: float) -> Array:
        pictures = self.pictures(number)
        if len(pictures) > 1:
            raise _not_a_movie(f"of {len(pictures)} bands")
        return pictures[0].flattened(colour, ground)

    def _check_joined_images(self, has_rate: bool) -> None:
        are_stacks = any(self.layouts)  # otherwise a writer has made an image of each frame
        has_moved = len({image.position for image in self.images}) > 1
        found = f"holds {len(self.series)} images"
        if has_moved:
            found += " from different stage positions"
        if are_stacks and (has_moved or not has_rate):
            raise ValueError(f"it {found}; {self.choice()}, or {_UNSTACK}")
        if are_stacks or has_moved:
            self._warn(f"{found}, which are joined in time; {self.choice()}")

    def _check_axis(self, axis: str, has_rate: bool) -> None:
        # ImageJ and tifffile call a plain stack's pages Z or C, so those may well be frames.
        if axis == "T" or axis not in _DIMS:
            return
        found = f"planes lie along {_DIMS[axis]}, and not time"
        if has_rate:
            is_doubtful = axis == "Z" and any(image.has_depth for image in self.images)
        elif self.images and axis != "C":
            raise ValueError(
                f"its {found}; to take them as frames all the same, give frame_rate=, in Hz, "
                f"or {_UNSTACK}"
            )
        else:  # an interval may be left from the hyperstack that these planes were taken from
            is_rate_of_play = not self.images and "finterval" not in (
                self.file.imagej_metadata or {}
            )
            is_doubtful = self.times() != FrameTimes() and not is_rate_of_play
        if is_doubtful:
            self._warn(f"says that its {found}; they are taken as frames")

    def _warn(self, message: str) -> None:
        warn(f"{self.path} {message}")


def _not_a_movie(found: str) -> ValueError:
    return ValueError(f"its planes are {found}, and a movie has only time; {_UNSTACK}")
