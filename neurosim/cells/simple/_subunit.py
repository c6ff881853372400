"""The sub-units of a CORF cell."""

from typing import Any

from neurosim.cells.filters._blur import GaussianPool
from neurosim.cells.lgn._lgn import LGNCell, Polarity
from neurosim.core._cell import STIMULUS, Cell, Relay
from neurosim.core._value import parameter
from neurosim.numerics._angles import to_cartesian

#: The pool's standard deviation is ``(d₀ + αρ) / 6`` (Azzopardi and Petkov 2012, footnote 2).
_D0 = 2  # pixels
_ALPHA = 0.9


class SubUnit(Relay):
    """A dendritic branch that pools the LGN cells around one point of a receptive field.

    The pool has Gaussian weights of standard deviation ``(2 + 0.9 ρ) / 6``.

    Parameters
    ----------
    polarity : {"on", "off"}
        Of the LGN cells.
    sigma : float
        Of the LGN cells, in pixels.
    rho : float
        Distance of the pool from the centre of the receptive field, in pixels.
    phi : float
        Its direction, in degrees counter-clockwise from the right.
    saturation : float, optional
        Of the LGN cells.
    source : Cell
        The input of the LGN cells; by default the stimulus.

    See Also
    --------
    CORFCell : The cell that combines them.

    References
    ----------
    Azzopardi and Petkov (2012), eq. 4.

    Examples
    --------
    >>> ns.SubUnit("on", sigma=2.2, rho=7, phi=90).offset[1]
    7.0
    """

    polarity: Polarity = "on"
    sigma: float = parameter(2.2, above=0, units="px")
    rho: float = parameter(0.0, at_least=0, units="px")
    phi: float = parameter(0.0, units="deg")
    saturation: float | None = parameter(None, above=0)
    source: Cell = STIMULUS

    @property
    def inputs(self) -> tuple[Cell]:
        lgn = LGNCell(self.sigma, self.polarity, self.saturation, self.source)
        return (GaussianPool(lgn, sigma=(_D0 + _ALPHA * self.rho) / 6),)

    @property
    def offset(self) -> tuple[float, float]:
        return to_cartesian(self.rho, self.phi)

    def _shortcuts(self) -> dict[str, Any]:
        return {"fractions": "offset"}  # so cells at any places share their pools
