"""Contours that bend: corners and curves."""

from typing import Annotated, TypeAlias

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics import _coverage as coverage
from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._generator import drawn_on
from neurosim.stimuli._parameters import (
    Angle,
    Contrast,
    Length,
    Luminance,
    OptionalLength,
    Position,
    axes,
    figure_on_ground,
    ground,
)

Opening: TypeAlias = Annotated[float, Rule(at_least=0, at_most=360, units="deg")]
Curvature: TypeAlias = Annotated[float, Rule(at_least=-1, at_most=1, units="1/px")]

_PARTS = 16  # along each side of a pixel that both sides of a corner cross


@drawn_on(ground)
def corner(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    angle: Opening = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a wedge of luminance ``mean · (1 + contrast)`` on ``mean · (1 − contrast)``.

    Parameters
    ----------
    grid : Grid
    orientation : float
        Where the tip points, in degrees.
    angle : float
        Between the two sides, in degrees. At 180 it is the `edge` of this orientation.
    contrast, mean : float
        As for `bar`.
    x0, y0 : float
        The tip, in pixels.

    See Also
    --------
    edge : A straight step in luminance.
    curve : A bar that bends smoothly.

    Examples
    --------
    >>> ns.stimuli.corner(ns.Grid((3, 3)), orientation=45).values
    array([[0.  , 0.  , 0.  ],
           [0.5 , 0.25, 0.  ],
           [1.  , 0.5 , 0.  ]], dtype=float32)
    """
    x, y = np.broadcast_arrays(*axes(grid, x0, y0))
    if angle > 180:
        return figure_on_ground(1 - _wedge(x, y, orientation + 180, 360 - angle), mean, contrast)
    return figure_on_ground(_wedge(x, y, orientation, angle), mean, contrast)


@drawn_on(ground)
def curve(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    curvature: Curvature = 0.1,
    width: Length = 4.0,
    length: OptionalLength = None,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a `bar` that is bent into an arc of a circle.

    Parameters
    ----------
    grid : Grid
    orientation : float
        Direction across the arc at its middle, in degrees.
    curvature : float
        One over the radius in pixels. At 0 the bar is straight, and above 0 it bulges towards
        ``orientation``.
    width, length : float
        In pixels. Without a length, the arc closes into a ring.
    contrast, mean : float
        As for `bar`.
    x0, y0 : float
        The middle of the arc, in pixels.

    See Also
    --------
    bar : A straight bar.
    corner : A contour that bends at one point.

    Examples
    --------
    Without a length this is a ring of radius 5 px, so it crosses the middle row twice.

    >>> row = ns.stimuli.curve(ns.Grid((33, 33)), curvature=1 / 5, width=1).sel(y=0)
    >>> row.x.values[row.values > 0.5].tolist()
    [-10, 0]
    """
    u, v = axes(grid, x0, y0, orientation)
    # Written so, the distance from the circle stays exact as its radius grows without bound.
    radial = np.hypot(1 + curvature * u, curvature * v)
    across = (2 * u + curvature * (u**2 + v**2)) / (1 + radial)
    covered = coverage.strip(across, width, orientation)
    if abs(curvature) * width >= 2:  # the ring has no hole
        covered = coverage.half_plane(np.sign(curvature) * across - width / 2, orientation)
    if length is not None and abs(curvature) * length < 2 * np.pi:
        along = v
        if abs(curvature) > 1e-12:
            along = np.arctan2(curvature * v, 1 + curvature * u) / curvature
        covered = covered * coverage.strip(along, length, orientation)
    return figure_on_ground(covered, mean, contrast)


def _wedge(x: Array, y: Array, orientation: float, angle: float) -> Array:
    """Cover a wedge of up to 180°, which is what two half planes have in common."""
    normals = [orientation + side * (90 - angle / 2) for side in (-1, 1)]

    def sides(x: Array, y: Array) -> list[Array]:
        return [coverage.half_plane(across_and_along(x, y, each)[0], each) for each in normals]

    one, other = sides(x, y)
    covered, both = one * other, (one % 1 > 0) & (other % 1 > 0)
    steps = np.arange(_PARTS) - (_PARTS - 1) / 2
    one, other = sides(
        _PARTS * x[both, None, None] + steps, _PARTS * y[both, None, None] + steps[:, None]
    )
    # Sides that face each other leave the gap between them, and others the smaller of their parts.
    common = np.maximum(one + other - 1, 0) if angle < 90 else np.minimum(one, other)
    covered[both] = common.mean((1, 2))
    return covered
