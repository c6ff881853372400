"""Colour-opponent channels and cells."""

from typing import Literal, TypeAlias

import numpy as np

from neurosim.cells.filters._blur import Smoothed
from neurosim.cells.lgn._lgn import CentreSurround, Polarity
from neurosim.cells.simple._gabor import GaborCell
from neurosim.core._cell import Cell, Input
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array

Axis: TypeAlias = Literal["red-green", "blue-yellow"]


class OpponentChannel(Cell):
    """A signed channel that any cell can take as its ``source``.

    Red-green is ``R − G``, and blue-yellow is ``B − (R + G) / 2``. Both are 0 for grey input.

    Parameters
    ----------
    axis : {"luminance", "red-green", "blue-yellow"}

    See Also
    --------
    Input : The luminance, or one colour plane.
    DoubleOpponentCell : A cell that responds to borders in such a channel.

    Examples
    --------
    >>> cell = ns.CORFCell(source=ns.OpponentChannel("red-green"))
    >>> edge = ns.stimuli.isoluminant_edge(ns.Grid((65, 65)))
    >>> bool(cell(edge).max() > 0.05), bool(ns.CORFCell()(edge).max() > 1e-6)
    (True, False)
    """

    axis: Literal["luminance", "red-green", "blue-yellow"] = "red-green"

    together = True

    @property
    def inputs(self) -> tuple[Cell, ...]:
        if self.axis == "luminance":
            return (Input(),)
        return opposed(self.axis)

    def respond(self, first: Array, second: Array | None = None) -> Array:
        return first if second is None else first - second


class Yellow(Cell):
    """The mean of red and green."""

    together = True

    @property
    def inputs(self) -> tuple[Cell, Cell]:
        return Input("red"), Input("green")

    def respond(self, red: Array, green: Array) -> Array:
        return (red + green) / 2


class SingleOpponentCell(Cell):
    """A cell with one colour in its centre and the opposite colour in its surround.

    It responds to a field of its colour, and also to a small bright spot. The response is
    ``max(0, first ∗ G(σ/2) − second ∗ G(σ))``.

    Parameters
    ----------
    sigma : float
        Standard deviation of the surround, in pixels.
    axis : {"red-green", "blue-yellow"}
    polarity : {"on", "off"}
        ``"on"`` has the first colour in the centre, and ``"off"`` the second.

    See Also
    --------
    DoubleOpponentCell : A cell that responds only to colour borders.

    Examples
    --------
    A uniform red field excites the cell, but a green one does not.

    >>> fields = ns.stimuli.isoluminant_edge(ns.Grid((33, 33)), hue=[0, 180], offset=100)
    >>> ns.SingleOpponentCell(axis="red-green")(fields).sel(x=0, y=0).values.round(2)
    array([0.5, 0. ], dtype=float32)
    """

    sigma: float = parameter(2.2, above=0, units="px")
    axis: Axis = "red-green"
    polarity: Polarity = "on"

    together = True

    @property
    def inputs(self) -> tuple[Cell, Cell]:
        centre = opposed(self.axis)[0 if self.polarity == "on" else 1]
        # In this form, a grey field gives exactly 0.
        return CentreSurround(self.sigma, centre), Smoothed(self.sigma, OpponentChannel(self.axis))

    def respond(self, spatial: Array, chromatic: Array) -> Array:
        drive = spatial + chromatic if self.polarity == "on" else spatial - chromatic
        return drive.clip(0, np.inf)


class DoubleOpponentCell(Cell):
    """A cell that is opponent in both colour and space, and so responds only to colour borders.

    Parameters
    ----------
    sigma : float
        In pixels, as for `GaborCell` or `LGNCell`.
    orientation : float or None
        Direction from the first colour to the second, in degrees. With None the receptive field is
        concentric, with the first colour in its centre.
    axis : {"red-green", "blue-yellow"}
    polarity : {"on", "off"}
        ``"off"`` swaps the two colours.

    See Also
    --------
    SingleOpponentCell : A cell that also responds to a uniform colour.
    OpponentChannel : A colour input for any other cell.

    Examples
    --------
    >>> curve = ns.protocols.hue_tuning(ns.DoubleOpponentCell(axis="blue-yellow"), orientation=0)
    >>> round(float(ns.analysis.preferred_value(curve)))
    90
    """

    sigma: float = parameter(2.2, above=0, units="px")
    orientation: float | None = parameter(0.0, units="deg")
    axis: Axis = "red-green"
    polarity: Polarity = "on"

    together = True

    @property
    def inputs(self) -> tuple[Cell]:
        channel = OpponentChannel(self.axis)
        if self.orientation is None:
            return (CentreSurround(self.sigma, channel),)
        return (GaborCell(self.sigma, self.orientation, source=channel),)

    def respond(self, linear: Array) -> Array:
        return (linear if self.polarity == "on" else -linear).clip(0, np.inf)


def opposed(axis: Axis) -> tuple[Cell, Cell]:
    """Return the two colours of an axis."""
    return (Input("red"), Input("green")) if axis == "red-green" else (Input("blue"), Yellow())
