"""Angles in degrees, exact at quarter turns."""

from scipy.special import cosdg, sindg

from neurosim.numerics._arrays import Array


def to_cartesian(radius: float, angle: float) -> tuple[float, float]:
    """Return the (x, y) that lies ``radius`` from the origin in the direction ``angle``."""
    return radius * float(cosdg(angle)), radius * float(sindg(angle))


def across_and_along(x: Array, y: Array, orientation: float) -> tuple[Array, Array]:
    """Return positions measured across an edge of this orientation, and along it."""
    cos, sin = to_cartesian(1, orientation)
    return x * cos + y * sin, y * cos - x * sin
