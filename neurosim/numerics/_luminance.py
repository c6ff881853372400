"""Pixel values as luminance."""

import numpy as np

from neurosim.numerics._arrays import Array

CHANNELS = ("red", "green", "blue")


def to_float(values: Array) -> Array:
    """Convert pixel values by the luminance convention. Only float64 gives float64."""
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind == "u" and size <= 2:
        return values.astype(np.float32) / np.float32(2 ** (8 * size) - 1)
    return values.astype(np.float64 if kind == "f" and size >= 8 else np.float32, copy=False)


def luma(red: Array, green: Array, blue: Array) -> Array:
    """Weight the channels as ITU-R BT.601 does, in a form that leaves grey exactly unchanged."""
    return green + 0.299 * (red - green) + 0.114 * (blue - green)


def require_finite(values: Array, name: str = "stimulus") -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(values).all():
        found = "NaN" if np.isnan(values).any() else "an infinite value"
        raise ValueError(f"{name} must be finite (got {found}); fill those pixels first")
