"""Deciding whether the planes of a TIFF stack are the frames of one movie, and at what rate."""

from pathlib import Path

from neurosim.io._frame_times import FrameTimes, as_rate
from neurosim.io._messages import warn
from neurosim.io._tiff_stacks import DIMS, TiffStack
from neurosim.numerics._arrays import Array

_UNSTACK = "open it with read_image(path, unstack=True)"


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
        if axis == "T" or axis not in DIMS:
            return
        found = f"planes lie along {DIMS[axis]}, and not time"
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
