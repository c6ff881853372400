"""Pixel values as luminance."""

import numpy as np

from neurosim.numerics._arrays import Array

CHANNELS = ("red", "green", "blue")
#: The weights of red and of blue in luma, from ITU-R BT.601. Green has the rest.
_RED_WEIGHT = 0.299
_BLUE_WEIGHT = 0.114


def to_float(values: Array) -> Array:
    """Return pixel values as floats, with uint8 and uint16 scaled to run from 0 to 1.

    The result is float32, unless the values are floats of at least 64 bits.
    """
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind == "u" and size <= 2:
        return values.astype(np.float32) / np.float32(2 ** (8 * size) - 1)
    return values.astype(np.float64 if kind == "f" and size >= 8 else np.float32, copy=False)


def luma(red: Array, green: Array, blue: Array) -> Array:
    """Weight the channels as ITU-R BT.601 does, in a form that leaves grey exactly unchanged."""
    return green + _RED_WEIGHT * (red - green) + _BLUE_WEIGHT * (blue - green)


def require_finite(values: Array, name: str = "stimulus") -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(values).all():
        found = "NaN" if np.isnan(values).any() else "an infinite value"
        raise ValueError(f"{name} must be finite (got {found}); fill those pixels first")
