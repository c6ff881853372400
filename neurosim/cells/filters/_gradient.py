"""The gradient of a map, as in Canny's edge detector."""

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._value import parameter
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.numerics._slopes import sobel

_SOBEL_GAIN = 8  # what Sobel's operator gives for a slope of 1 per sample


class Slope(Cell):
    """How fast the input falls in the direction ``orientation``, per pixel, by Sobel's operator.

    Parameters
    ----------
    source : Cell
    orientation : float
        In degrees.

    See Also
    --------
    Magnitude : The length of the gradient, from two slopes.
    BoundaryCell : A compressed slope at any orientation.

    Examples
    --------
    >>> ramp = np.tile([0.8, 0.6, 0.4, 0.2, 0.0], (5, 1))
    >>> round(float(ns.Slope(ns.Input(), orientation=0)(ramp).sel(x=0, y=0)), 3)
    0.2
    """

    source: Cell
    orientation: float = parameter(0.0, units="deg")

    together = True

    @property
    def reach(self) -> int:
        return self.stride

    def respond(self, maps: Array) -> Array:
        return sobel(maps, *to_cartesian(1 / (_SOBEL_GAIN * self.stride), self.orientation))


class Magnitude(Cell):
    """The length of the vector whose components are two cells' responses.

    Parameters
    ----------
    rightward, upward : Cell

    See Also
    --------
    Slope : One component of a gradient.

    Examples
    --------
    This ramp rises by 0.03 a pixel along x, and by 0.04 along y.

    >>> ramp = 0.03 * np.arange(5) + 0.04 * np.arange(5)[:, None]
    >>> gradient = ns.Magnitude(ns.Slope(ns.Input(), 0), ns.Slope(ns.Input(), 90))
    >>> round(float(gradient(ramp).sel(x=0, y=0)), 3)
    0.05
    """

    rightward: Cell
    upward: Cell

    together = True

    def respond(self, rightward: Array, upward: Array) -> Array:
        return np.sqrt(rightward**2 + upward**2)


class Direction(Cell):
    """The direction of the vector whose components are two cells' responses."""

    rightward: Cell
    upward: Cell

    units = "deg"
    together = True

    def respond(self, rightward: Array, upward: Array) -> Array:
        return np.degrees(np.arctan2(upward, rightward)) % 360
