"""Bringing an image's values to the range that a fitted network knows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neurosim.contours._readout import ContourModel, fitted_name
from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite, to_float

_WIDEST = 2  # the size and the range of luminance that the fitted models still cope with
_TAIL = 0.001  # of the values, which lie above white, and below the darkest shade
_MOST_SAMPLED = 200_000  # pixels
#: The darkest shade over white, between which it turns from haze into an offset. The haziest
#: photograph of BSDS train has 0.26.
_HAZE, _OFFSET = 0.5, 0.75
_FEW_SHADES = 32  # stretching fewer would make contours of their rounding


class Exposure(NamedTuple):
    """The luminances of a photograph that become 0 and 1."""

    black: float
    white: float

    @classmethod
    def of(cls, planes: Sequence[Array]) -> "Exposure":
        """Take white as the 99.9th percentile, and black as 0 unless the values rule that out."""
        step = math.ceil(math.sqrt(planes[0].size / _MOST_SAMPLED))
        sample = to_float(np.stack([plane[::step, ::step] for plane in planes])).ravel()
        require_finite(sample)
        darkest, white = _quantile(sample, _TAIL), _quantile(sample, 1 - _TAIL)
        if darkest == white:  # whatever there is to see is small
            ends = to_float(np.array([(plane.min(), plane.max()) for plane in planes]))
            require_finite(ends)
            darkest, white = float(ends.min()), float(ends.max())
        if darkest < 0 or white == 0:
            if white <= darkest:  # a uniform image still needs a range to divide by
                white = darkest + abs(darkest or 1)
            return cls(darkest, white)
        share = float(np.interp(darkest / white, (_HAZE, _OFFSET), (0, 1)))
        if share and darkest < white and (white > 255 or len(np.unique(sample)) >= _FEW_SHADES):
            return cls(share * darkest, white)
        return cls(0.0, white)

    def apply(self, values: Array) -> Array:
        """Return float32 from 0 to 1, with highlights and hot pixels cut off not far above."""
        # Single precision would lose the whole range of values near its limits.
        plain = 1e-30 < self.white - self.black < 1e30
        floats = to_float(values) if plain else values.astype(float)
        with np.errstate(over="ignore"):
            scaled = floats - self.black
            scaled /= self.white - self.black
        return scaled.clip(0, _WIDEST, out=scaled).astype(np.float32, copy=False)


def _quantile(values: Array, share: float) -> float:
    """Do as `numpy.quantile` does in a fraction of its time, by reordering the values."""
    below, between = divmod(share * (len(values) - 1), 1)
    values.partition(int(below))
    lower = float(values[int(below)])
    if not between:
        return lower
    upper = float(values[int(below) + 1 :].min())
    return lower + between * (upper - lower)


def in_fitted_range(model: ContourModel, image: ArrayLike) -> tuple[ArrayLike, str | None]:
    """Scale an image that would silence the colour model, and return a note of what was done."""
    if fitted_name(model) != "colour":
        return image, None
    shown = as_labelled(image)
    if shown.dtype.kind == "b" or (shown.dtype.kind == "u" and shown.dtype.itemsize <= 2):
        return image, None
    lowest, highest = float(shown.min()), float(shown.max())
    span = highest - lowest
    # The network reads brightness as well as contrast, so an offset silences it too.
    if not (0 < span < math.inf and max(span, highest, -lowest) > _WIDEST):
        return image, None
    note = f"values run from {lowest:g} to {highest:g}, and the colour model needs 0 to 1, so"
    if lowest >= 0 and 64 <= highest <= 255:  # these look like 8-bit levels
        return shown / np.float32(255), f"{note} they were divided by 255"
    return (shown - np.float32(lowest)) / np.float32(span), f"{note} they were mapped onto that"
