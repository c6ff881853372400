"""The planes of a TIFF stack, one at a time."""

import bisect
import itertools
import math
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from neurosim.io._pages import require_pixels
from neurosim.io._picture_formats import quiet, tiff_page
from neurosim.numerics._arrays import Array

_SECONDS_IN = {"s": 1, "sec": 1, "second": 1, "ms": 1e-3, "msec": 1e-3, "min": 60, "hr": 3600}


class TiffStack:
    """Frames from every series of a file, since some writers begin one with each frame."""

    def __init__(self, path: Path, limit: int) -> None:
        import tifffile

        self.path, self.limit = path, limit
        with quiet("tifffile") as complaints:
            self.file = tifffile.TiffFile(path)
            weakref.finalize(self, self.file.close)
            every = self.file.series
            self.series = [each for each in every if not each.keyframe.is_reduced] or every
        # tifffile logs a broken chain of pages or a short stack and goes on, without those planes.
        if any("offset" in each or "corrupted" in each for each in complaints):
            raise ValueError("it is cut short or damaged")
        if len({each.keyframe.shape for each in self.series}) > 1:
            raise ValueError("its pages differ in size")
        if len(self.series) > 1 and any(each.kind == "generic" for each in self.series):
            # These group pages by how they are stored, which need not be their order.
            places = [page.offset for each in self.series for page in each]
            if places != sorted(places):
                raise ValueError("its pages are stored in different ways; save them alike")
        self.starts = [0, *itertools.accumulate(map(self._count, self.series))]

    def __reduce__(self) -> tuple[Any, ...]:
        return TiffStack, (self.path, self.limit)

    def __len__(self) -> int:
        return self.starts[-1]

    def frame_rate(self) -> float | None:
        """Return the rate from ImageJ's frame interval, or failing that its rate of play."""
        notes = self.file.imagej_metadata or {}
        if "finterval" not in notes:
            rate = float(notes.get("fps", 0))
        else:
            units = str(notes.get("tunit", "s")).lower()
            scale = _SECONDS_IN.get(units) or _SECONDS_IN.get(units.removesuffix("s"), 0)
            interval = float(notes["finterval"]) * scale
            rate = interval and 1 / interval
        return rate if 0 < rate < math.inf else None

    def frame(self, number: int, colour: bool, ground: float) -> Array:
        which = bisect.bisect(self.starts, number) - 1
        series = self.series[which]
        first = series.keyframe
        page, depth = divmod(number - self.starts[which], first.imagedepth)
        if series.is_truncated:  # only the first plane has a header, as in ImageJ's large stacks
            self.file.filehandle.seek(series.dataoffset + page * first.nbytes)
            stored = self.file.filehandle.read_array(
                self.file.byteorder + first.dtype.char, first.size
            )
        elif series[page] is None:
            raise ValueError(f"frame {number} is missing")
        else:
            stored = series[page].asarray()
        planar = stored.reshape(first.shaped)[:, depth]  # (sample, y, x, sample)
        samples = np.moveaxis(planar, 0, -1).reshape(*planar.shape[1:3], -1)
        return tiff_page(first, samples).flattened(colour, ground)

    def _count(self, series: Any) -> int:
        first = series.keyframe
        require_pixels(
            first.size // first.samplesperpixel, self.limit, samples=first.samplesperpixel
        )
        tile = first.tiledepth * first.tilelength * first.tilewidth
        require_pixels(tile, max(self.limit, 4096**2))
        sizes = zip(series.axes, series.shape, strict=True)
        stacked = [(axis, size) for axis, size in sizes if axis not in "YXS" and size > 1]
        if len(stacked) > 1:
            found = " × ".join(f"{size} {axis}" for axis, size in stacked)
            raise ValueError(f"its planes are {found}, and a movie has only time; save one part")
        return series.size // first.size * first.imagedepth
