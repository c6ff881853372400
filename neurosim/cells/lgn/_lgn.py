"""Centre-surround cells of the lateral geniculate nucleus."""

from typing import Any, Literal, TypeAlias

import numpy as np

from neurosim.cells.filters._blur import gaussian_reach
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._gaussian import difference_of_gaussians, gaussian_kernel

Polarity: TypeAlias = Literal["on", "off"]


class LGNCell(Cell):
    """A centre-surround cell: a difference of Gaussians, half-wave rectified.

    The centre-on response is ``max(0, I ∗ (G(σ/2) − G(σ)))``, with Gaussians of unit sum. The
    centre-off cell has the opposite sign before rectification.

    Parameters
    ----------
    sigma : float
        Standard deviation of the surround, in pixels. The centre has half of it.
    polarity : {"on", "off"}
        Whether light or dark in the centre excites the cell.
    saturation : float, optional
        The ceiling ``s`` of the sigmoid ``s · tanh(r / s)``, in units of the response. Without
        one, a black-to-white edge gives at most 0.16.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    CentreSurround : The linear stage, before rectification.
    NormalizedLGNCell : A cell that responds to local contrast.
    DynamicLGNCell : A cell with the time course of a P or an M cell.

    References
    ----------
    Azzopardi and Petkov (2012), A CORF computational model of a simple cell that relies on LGN
    input outperforms the Gabor function model, eqs. 1–3.

    Examples
    --------
    >>> spot = ns.stimuli.disc(ns.Grid((33, 33)), diameter=4)
    >>> [bool(ns.LGNCell(2.2, polarity)(spot).sel(x=0, y=0) > 0) for polarity in ("on", "off")]
    [True, False]
    """

    sigma: float = parameter(2.2, above=0, units="px")
    polarity: Polarity = "on"
    saturation: float | None = parameter(None, above=0)
    source: Cell = STIMULUS

    together = True

    @property
    def inputs(self) -> tuple[Cell]:
        return (CentreSurround(self.sigma, self.source),)

    def respond(self, drive: Array) -> Array:
        rate = (drive if self.polarity == "on" else -drive).clip(0, np.inf)
        if self.saturation is None:
            return rate
        return self.saturation * np.tanh(rate / self.saturation)

    def _shortcuts(self) -> dict[str, Any]:
        return {"batch_key": (self.polarity, self.saturation)}


class CentreSurround(Cell):
    """The linear stage that on and off cells of one size share: ``I ∗ (G(σ/2) − G(σ))``.

    Parameters
    ----------
    sigma : float
        Standard deviation of the surround, in pixels. The centre has half of it.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    LGNCell : The rectified cell.

    Examples
    --------
    The response is signed, and a uniform field gives none.

    >>> spots = ns.stimuli.disc(ns.Grid((33, 33)), diameter=4, contrast=[-1, 0, 1])
    >>> ns.CentreSurround(2.2)(spots).sel(x=0, y=0).values.round(2)
    array([-0.45,  0.  ,  0.45], dtype=float32)
    """

    sigma: float = parameter(above=0, units="px")
    source: Cell = STIMULUS

    together = True

    @property
    def reach(self) -> int:
        return gaussian_reach(self.sigma, self.stride)

    def respond(self, luminance: Array) -> Array:
        sigma = self.sigma / self.stride
        return difference_of_gaussians(luminance, sigma / 2, sigma, self.reach // self.stride)

    def _shortcuts(self) -> dict[str, Any]:
        def weights() -> Array:
            centre, surround = (
                gaussian_kernel(s, self.reach) for s in (self.sigma / 2, self.sigma)
            )
            return centre - surround

        return {"linear": lambda: (weights(), None), "affine": True}
