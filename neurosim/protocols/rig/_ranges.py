"""The values that a parameter is swept over when the user names no others."""

import math

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array

_SIZES = ("diameter", "length", "width", "check_size")


def frequencies(grid: Grid, per_octave: int) -> Array:
    """Return frequencies from half a cycle across the grid up to the Nyquist limit."""
    steps = math.floor(per_octave * math.log2(max(grid.shape)))
    return 0.5 * 2 ** (np.arange(-steps, 1) / per_octave)


def sizes(grid: Grid, count: int) -> Array:
    """Return sizes from one pixel to enough to cover the grid."""
    return np.geomspace(1, math.hypot(*grid.shape), count).round(2)


def dot_sizes(grid: Grid, per_octave: int) -> Array:
    """Return diameters from two pixels to a sixth of the grid."""
    steps = max(1, math.ceil(per_octave * math.log2(max(grid.shape) / 12)))
    return (2 * 2 ** (np.arange(steps + 1) / per_octave)).round(2)


def _positions(half: int, most: int) -> Array:
    """Step by whole pixels, since an edge between them is blurred and would ripple the curve."""
    step = max(1, math.ceil(half / most))
    return step * np.arange(-(half // step), half // step + 1.0)


def usual_range(name: str, grid: Grid, dots: bool) -> Array:
    """Return the values for a tuning curve over a parameter."""
    half = max(grid.shape) // 2
    if dots and name in ("diameter", "spacing"):
        return dot_sizes(grid, 6) * (1 if name == "diameter" else 2)
    if name in _SIZES:
        return sizes(grid, 32)
    ranges = {
        "orientation": np.arange(0.0, 360, 5),
        "direction": np.arange(0.0, 360, 15),
        "temporal_frequency": 2 ** (np.arange(-4, 13) / 2),
        "speed": 2 ** (np.arange(2, 21) / 2),
        "hue": np.arange(0.0, 360, 10),
        "frequency": frequencies(grid, 4),
        "phase": np.arange(0, 360, 11.25),
        "contrast": np.append(0, 2 ** (np.arange(-12, 1) / 2)),
        "offset": _positions(half, 80),
        "x0": grid.x[grid.shape[1] // 2] + _positions(half, 20),
        "y0": grid.y[grid.shape[0] // 2] + _positions(half, 20),
        "count": np.unique(np.geomspace(1, 150, 24).round().astype(int)),
        "jitter": np.arange(11) / 20,
    }
    if name not in ranges:
        raise ValueError(
            f"tuning has no usual range for {name!r}; give one, as in {name}=[1, 2, 4]"
        )
    return ranges[name]
