"""Centre-surround cells that respond to local contrast."""

import numpy as np

from neurosim.cells.filters._blur import Smoothed
from neurosim.cells.lgn._lgn import LGNCell, Polarity
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array


class NormalizedLGNCell(Cell):
    """An `LGNCell` divided by the luminance around it, and saturating at 1.

    With ``l`` the rectified response over the mean luminance under the surround's Gaussian, the
    response is ``l / (l + C)``. It is 0 where that luminance is not above 0.

    Parameters
    ----------
    sigma : float
        Standard deviation of the surround, in pixels. The centre has a radius of 0.96σ.
    polarity : {"on", "off"}
    semi_saturation : float
        ``C``, the local contrast that gives half of the greatest response. The paper gives no
        value, so the default is our choice.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    LGNCell : The cell before the division.
    SpotDetector : A detector that is built from these cells.

    References
    ----------
    Kruizinga and Petkov (2000), Computational model of dot-pattern selective cells, eqs. 1–6.

    Examples
    --------
    >>> spots = ns.stimuli.disc(ns.Grid((41, 41)), diameter=8, contrast=0.2, mean=[0.1, 0.8])
    >>> ns.NormalizedLGNCell(sigma=4)(spots).sel(x=0, y=0).values.round(2)
    array([0.8, 0.8], dtype=float32)
    """

    sigma: float = parameter(4.0, above=0, units="px")
    polarity: Polarity = "on"
    semi_saturation: float = parameter(0.05, above=0)
    source: Cell = STIMULUS

    together = True

    @property
    def inputs(self) -> tuple[LGNCell, Smoothed]:
        drive = LGNCell(self.sigma, self.polarity, source=self.source)
        return drive, Smoothed(self.sigma, self.source)

    def respond(self, drive: Array, luminance: Array) -> Array:
        return hyperbolic_ratio(drive, luminance, self.semi_saturation)


def hyperbolic_ratio(drive: Array, luminance: Array, semi_saturation: float) -> Array:
    """Return ``l / (l + C)`` for the local contrast ``l = drive / luminance``."""
    total = drive + semi_saturation * luminance
    return np.divide(drive, total, out=np.zeros_like(total), where=(luminance > 0) & (total > 0))
