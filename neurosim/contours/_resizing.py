"""Showing a model an image at another size, and bringing its ridges back."""

import math
from collections.abc import Callable

import numpy as np
from PIL import Image

from neurosim.contours._thinning import thin
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite
from neurosim.numerics._tracing import cut_corners, traced
from neurosim.plumbing._memory import require_memory

_FITTED_AREA = 481 * 321  # pixels, the size of a BSDS photograph
_NEAR = 1.05  # a factor that is not worth the blur of resampling
_MOST_ENLARGED = 4  # beyond that, edges are too blurred to gain from it
_WIDEST_SCENE, _MOST_SCENES = 2, 4  # a panorama counts as several scenes side by side
_PIXELS_AT_ONCE = 2**17


def working_shape(shape: tuple[int, ...], detail: float, fitted: bool) -> tuple[int, int]:
    """Return the size at which a model sees an image."""
    scale = detail
    if fitted:
        scenes = min(max(max(shape) / min(shape) / _WIDEST_SCENE, 1), _MOST_SCENES)
        scale *= min(math.sqrt(scenes * _FITTED_AREA / math.prod(shape)), _MOST_ENLARGED)
        if 1 / _NEAR < scale < _NEAR:
            scale = 1
    height, width = (max(1, round(side * scale)) for side in shape)
    require_memory(64 * height * width, f"an image of {width:,}×{height:,}", "lower detail")
    return height, width


def resized(plane: Array, shape: tuple[int, ...], convert: Callable[[Array], Array]) -> Array:
    """Resample without aliasing, converting the values a strip at a time to spare the memory."""

    def strip(rows: slice) -> Array:
        require_finite(plane[rows])
        return convert(plane[rows])

    if plane.shape == shape:
        return strip(slice(None))
    # Means over blocks are quick, and do no harm while two remain for each new pixel.
    block = max(1, min(old // (2 * new) for old, new in zip(plane.shape, shape, strict=True)))
    step = block * math.ceil(_PIXELS_AT_ONCE / (block * plane.shape[1]))
    strips = (_picture(strip(slice(top, top + step))) for top in range(0, len(plane), step))
    reduced = _picture(np.concatenate([each.reduce(block) for each in strips]))
    field = (0, 0, plane.shape[1] / block, plane.shape[0] / block)
    return np.asarray(reduced.resize((shape[1], shape[0]), Image.Resampling.LANCZOS, field))


def ridges_at(shape: tuple[int, ...], strength: Array, orientation: Array) -> Array:
    """Thin a map to its ridges, on a grid of ``shape`` that covers the same field."""
    if math.prod(shape) > strength.size:
        return traced(thin(strength, orientation).values, strength, orientation, shape)
    if shape == strength.shape:
        thinned = thin(strength, orientation).values
    else:
        thinned = _coarser(shape, strength, orientation)
    cut_corners(thinned)  # as in traced lines, so that a contour has one width at every size
    return thinned


def _coarser(shape: tuple[int, ...], strength: Array, orientation: Array) -> Array:
    """Find ridges on the coarser grid itself, where those of the finer would merge into patches."""
    # Averaging places them well, but would weaken them.
    peaks = strength
    for axis, (old, new) in enumerate(zip(strength.shape, shape, strict=True)):
        peaks = np.maximum.reduceat(peaks, np.rint(np.arange(new) * old / new).astype(int), axis)
        orientation = orientation.take(((np.arange(new) + 0.5) * old / new).astype(int), axis)
    means = _picture(strength).resize((shape[1], shape[0]), Image.Resampling.HAMMING)
    return np.where(thin(np.asarray(means), orientation).values > 0, peaks, 0)


def _picture(values: Array) -> Image.Image:
    return Image.fromarray(values.astype(np.float32, copy=False))
