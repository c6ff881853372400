"""Inhibition from beyond the classical receptive field."""

import functools
import math
from typing import Literal

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._layer import Layer
from neurosim.core._population import Population
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._correlation import correlate

#: The width of the outer Gaussian, in units of σ, as in step 2 of Petkov's framework.
_SURROUND = 4


class SurroundInhibition(Layer):
    """An oriented population, each cell less the activity in a ring around it.

    The response is ``max(0, r − α · (w ∗ s))``. The weights ``w`` are the positive part of
    ``G(4σ) − G(σ)``, scaled to sum to 1. The result is a population with the same dims.

    Parameters
    ----------
    population : Population
        Any with the dim ``cell_orientation``.
    kind : {"isotropic", "anisotropic"}
        ``s`` is the strongest response over orientations, or that of the cell's own orientation.
        Negative responses do not inhibit.
    alpha : float
        α, the strength of the inhibition; not a level of significance.
    sigma : float, optional
        In pixels. By default each cell's own ``sigma``.

    See Also
    --------
    NormalizationPool : Divisive normalization by neighbouring cells.
    LateralConnections : Excitation along a contour, and suppression across it.

    References
    ----------
    Petkov, Framework for testing biological utility hypotheses, step 2.

    Examples
    --------
    >>> v1 = ns.Population(ns.GaborEnergyCell(), orientation=range(0, 180, 15))
    >>> ns.SurroundInhibition(v1, "anisotropic")(np.eye(32)).dims
    ('cell_orientation', 'y', 'x')
    """

    population: Population
    kind: Literal["isotropic", "anisotropic"] = "isotropic"
    alpha: float = parameter(1.0, at_least=0)
    sigma: float | None = parameter(None, above=0, units="px")

    def validate(self) -> None:
        if "cell_orientation" not in self.population.dims:
            raise ValueError(
                "SurroundInhibition.population must have the dim cell_orientation "
                f"(got {self.population.dims})"
            )
        if self.sigma is None and not all("sigma" in cell.parameters for cell in self.population):
            raise ValueError(
                "SurroundInhibition.sigma must be given, since the cells have no sigma"
            )

    def _build(self) -> Population:
        inhibitor: dict[Cell, Cell] = {}

        def note_strongest(orientations: Population) -> Cell:
            strongest = orientations.max()
            inhibitor.update(dict.fromkeys(orientations, strongest))
            return strongest

        if self.kind == "isotropic":
            self.population.reduce(note_strongest, "orientation")

        def inhibit(cell: Cell) -> Cell:
            ring = RingPool(inhibitor.get(cell, cell), self.sigma or cell.parameters["sigma"])
            return Inhibited(cell, ring, self.alpha)

        return self.population.map(inhibit)


class Inhibited(Cell):
    """One cell less a multiple of another, rectified."""

    source: Cell
    inhibitor: Cell
    alpha: float = parameter(1.0, at_least=0)

    together = True

    def respond(self, excitation: Array, inhibition: Array) -> Array:
        return (excitation - self.alpha * inhibition).clip(0, np.inf)


class RingPool(Cell):
    """The weighted mean of a cell's rectified responses in a ring around a position."""

    source: Cell
    sigma: float = parameter(above=0, units="px")

    together = True

    @property
    def reach(self) -> int:
        return math.ceil(3 * _SURROUND * self.sigma / self.stride) * self.stride

    def respond(self, responses: Array) -> Array:
        return correlate(responses.clip(0, np.inf), [self._weights])[0]

    @functools.cached_property
    def _weights(self) -> Array:
        x = np.arange(-self.reach, self.reach + 1, self.stride)
        # A ring narrower than this would fall between the samples.
        squared = (x**2 + x[:, None] ** 2) / (2 * max(self.sigma, self.stride / 12) ** 2)
        ring = np.maximum(np.exp(-squared / _SURROUND**2) / _SURROUND**2 - np.exp(-squared), 0)
        return ring / ring.sum()
