"""The small cells that the colour contour network is wired from."""

import functools
from typing import Literal

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._value import parameter
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.numerics._slopes import compressed


class Compressed(Cell):
    """A full-wave rectified response on a logarithmic scale: ``ln(1 + |r| / knee)``.

    A weighted sum of such responses multiplies and divides the plain ones.

    Parameters
    ----------
    source : Cell
    knee : float
        Where compression sets in, in units of the source's response.

    See Also
    --------
    BoundaryCell : The same compression, of a slope at any orientation.
    Nonlinearity : A soft threshold that may saturate.

    Examples
    --------
    >>> ns.Compressed(ns.Input(), knee=0.1)([[0.0, 0.1, 0.9]]).values.round(2)  # ln 1, ln 2, ln 10
    array([[0.  , 0.69, 2.3 ]])
    """

    source: Cell
    knee: float = parameter(above=0)

    together = True

    def respond(self, response: Array) -> Array:
        return compressed(response, response, 1, 0, self.knee)


class BoundaryCell(Cell):
    """A compressed response to a boundary of either polarity, steered from two `Slope` cells.

    Parameters
    ----------
    rightward, upward : Cell
        The slopes at 0° and 90°.
    orientation : float
        Direction across the boundary, in degrees.
    knee : float
        As for `Compressed`.

    See Also
    --------
    Slope : The two inputs.
    Compressed : The same compression, of one response.

    Examples
    --------
    A vertical edge drives the cell that looks across it, whichever side is bright.

    >>> slopes = ns.Slope(ns.Input(), 0), ns.Slope(ns.Input(), 90)
    >>> cells = ns.Population(ns.BoundaryCell(*slopes, 0, knee=0.5), orientation=[0, 90, 180])
    >>> cells(ns.stimuli.edge(ns.Grid((9, 9)))).sel(x=0, y=0).values.round(2)
    array([0.69, 0.  , 0.69], dtype=float32)
    """

    rightward: Cell
    upward: Cell
    orientation: float = parameter(units="deg")
    knee: float = parameter(above=0)

    together = True

    def respond(self, rightward: Array, upward: Array) -> Array:
        return compressed(rightward, upward, *to_cartesian(1, self.orientation), self.knee)


class FlankPool(Cell):
    """A cell's responses at equal distances to either side, combined.

    Along a contour their mean is collinear facilitation. Across it, the weaker says whether there
    is texture on both sides.

    Parameters
    ----------
    source : Cell
    direction : float
        Towards one of the two sides, in degrees.
    distances : sequence of float
        In pixels. Each place is rounded to the nearest pixel.
    combine : {"mean", "weakest", "strongest"}

    See Also
    --------
    LateralConnections : Collinear facilitation for a whole population.

    Examples
    --------
    Only the gap in this line has activity on both sides.

    >>> both_sides = ns.FlankPool(ns.Input(), direction=0, distances=[1], combine="weakest")
    >>> both_sides([[0.0, 0, 1, 0, 1, 0, 0]]).values
    array([[0., 0., 0., 1., 0., 0., 0.]])
    """

    source: Cell
    direction: float = parameter(units="deg")
    distances: tuple[float, ...] = parameter(above=0, units="px")
    combine: Literal["mean", "weakest", "strongest"] = "mean"

    together = True

    @property
    def inputs(self) -> tuple[Cell, ...]:
        # The nearest pixels serve, since the source is smooth and interpolating would be slow.
        flanks = []
        for distance in self.distances:
            for side in (1, -1):
                x, y = to_cartesian(side * distance, self.direction)
                flanks.append(self.source.shifted(round(x), round(y)))
        return tuple(flanks)

    def respond(self, *flanks: Array) -> Array:
        if self.combine == "mean":
            return functools.reduce(np.add, flanks) / len(flanks)
        return functools.reduce(np.minimum if self.combine == "weakest" else np.maximum, flanks)
