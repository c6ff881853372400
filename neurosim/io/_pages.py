"""Decoded pixels, whatever file they came from, and their conversion to luminance."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import luma, to_float
from neurosim.plumbing._memory import require_memory

MOST_PAGES = 100_000

_MOST_SAMPLES = 1024
_USUAL_SAMPLES = 5  # CMYK and alpha
_ROWS_AT_ONCE = 256  # so that a large photograph is never held as floats in every channel


class TooManyPixelsError(ValueError):
    """An image is larger than the caller allows."""


def require_few_pages(count: int) -> None:
    """Refuse a stack whose pages, however small, would take long to go through."""
    if count > MOST_PAGES:
        raise ValueError(f"it has more pages than the limit of {MOST_PAGES:,}")


def require_pixels(count: int, limit: int, *, samples: int = 1, pages: int = 1) -> None:
    """Refuse an image by what its header declares: pixels in all, and samples in each."""
    if samples > _MOST_SAMPLES:
        raise ValueError(
            f"it has {samples:,} samples a pixel, above the limit of {_MOST_SAMPLES:,}"
        )
    require_few_pages(pages)
    if count > limit:
        raise TooManyPixelsError(
            f"it has {count:,} pixels, above the limit of {limit:,}; "
            "raise max_pixels (--max-pixels) to read it"
        )
    if count * samples > _USUAL_SAMPLES * limit:
        raise TooManyPixelsError(
            f"it has {count:,} pixels of {samples:,} samples, which is too many for the limit of "
            f"{limit:,} pixels; raise max_pixels (--max-pixels) to read it"
        )
    require_memory(count * (4 + 2 * samples), f"an image of {count:,} pixels", "use a smaller one")


@dataclass(frozen=True)
class Page:
    """One picture as stored."""

    #: (y, x, sample): the colour samples, then alpha if there is one more.
    samples: Array
    space: Literal["grey", "inverted grey", "rgb", "cmyk"]
    #: The value of full intensity, if it is not the one that the data type implies.
    maximum: float | None = None
    premultiplied: bool = False
    #: The EXIF code for how the picture must be turned or flipped to stand upright.
    orientation: int = 1

    @classmethod
    def of(cls, pixels: Array, *, maximum: float | None = None, orientation: int = 1) -> "Page":
        """Take a 2-D array as grey, and a last dim of 1 to 4 as grey or RGB, with any alpha."""
        samples = pixels[..., None] if pixels.ndim == 2 else pixels
        space: Literal["grey", "rgb"] = "grey" if samples.shape[-1] < 3 else "rgb"
        return cls(samples, space, maximum, orientation=orientation)

    def flattened(self, colour: bool, ground: float) -> Array:
        """Return upright (channel, y, x) floats: luminance alone, or red, green and blue."""
        samples = self._upright()
        dtype = to_float(samples[:0]).dtype
        result = np.empty((3 if colour else 1, *samples.shape[:2]), dtype)
        for top in range(0, len(samples), _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            planes = self._opaque(np.moveaxis(samples[rows], -1, 0), ground)
            result[:, rows] = planes if colour or len(planes) == 1 else luma(*planes)
        return result

    def _upright(self) -> Array:
        samples = self.samples.swapaxes(0, 1) if self.orientation in (5, 6, 7, 8) else self.samples
        samples = samples[:, ::-1] if self.orientation in (2, 3, 6, 7) else samples
        return samples[::-1] if self.orientation in (3, 4, 7, 8) else samples

    def _opaque(self, samples: Array, ground: float) -> Array:
        values = samples.astype(np.float32) / self.maximum if self.maximum else to_float(samples)
        count = {"rgb": 3, "cmyk": 4}.get(self.space, 1)
        planes = values[:count]
        if self.space == "cmyk":
            planes = (1 - planes[:3]) * (1 - planes[3])
        elif self.space == "inverted grey":
            planes = 1 - planes
        if len(values) == count:
            return planes
        alpha = values[count]
        return (planes if self.premultiplied else planes * alpha) + ground * (1 - alpha)
