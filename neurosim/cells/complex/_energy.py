"""The energy model of a complex cell."""

from typing import Any

import numpy as np

from neurosim.cells.simple._gabor import GaborCell, check_wavelength
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array


class GaborEnergyCell(Cell):
    """A complex cell: ``√(even² + odd²)`` of two linear Gabor cells a quarter cycle apart.

    Parameters
    ----------
    sigma : float
        Standard deviation of the envelope across the stripes, in pixels.
    orientation : float
        Direction across the stripes, in degrees.
    wavelength : float, optional
        In pixels; ``sigma / 0.4`` by default.
    gamma : float
        Aspect ratio: the envelope is ``sigma / gamma`` long.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    GaborCell : One cell of the pair.
    V1Cell : The same energy, with divisive normalization.
    MotionEnergyCell : A complex cell that prefers one direction of motion.

    References
    ----------
    Petkov, Framework for testing biological utility hypotheses.

    Examples
    --------
    >>> gratings = ns.stimuli.sine_grating(ns.Grid((65, 65)), frequency=1 / 8, phase=[0, 45, 90])
    >>> ns.GaborEnergyCell(sigma=3.2)(gratings).sel(x=0, y=0).values.round(2)
    array([0.5, 0.5, 0.5], dtype=float32)
    """

    sigma: float = parameter(2.2, above=0, units="px")
    orientation: float = parameter(0.0, units="deg")
    wavelength: float | None = parameter(None, above=0, units="px")
    gamma: float = parameter(0.5, above=0)
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        check_wavelength(type(self).__name__, self.sigma, self.wavelength, self.source)

    @property
    def inputs(self) -> tuple[GaborCell, GaborCell]:
        even = GaborCell(
            self.sigma, self.orientation, self.wavelength, 0, self.gamma, source=self.source
        )
        return even, even.replace(phase=90)

    def respond(self, even: Array, odd: Array) -> Array:
        return np.sqrt(even**2 + odd**2)

    def _shortcuts(self) -> dict[str, Any]:
        return {"batch_key": "root energy"}
