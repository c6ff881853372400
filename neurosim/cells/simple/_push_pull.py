"""A CORF cell with push-pull inhibition."""

import numpy as np

from neurosim.cells.simple._corf import CORFCell, check_geometry
from neurosim.cells.simple._fused_push_pull import FusedPushPull
from neurosim.cells.simple._layout import Layout
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array


class PushPullCell(Cell):
    """A CORF cell that is inhibited by a broader one of opposite contrast: ``push − k · pull``.

    Parameters
    ----------
    sigma : float
        Of the LGN cells, in pixels.
    orientation : float
        Direction across the preferred edge from bright to dark, in degrees.
    beta : float
        Extra distance between the on and off rows of the pull cell, in pixels. The authors'
        program moves each row by its β, so its 4 is 8 here. It is not the β that sizes a
        `DotPatternCell`'s field.
    k : float
        Strength of the inhibition: the factor on the pull cell's response.
    radii : sequence of float, optional
        Circles on which the push cell's sub-units lie, in pixels; see `CORFCell`.
    rectify : bool
        If false, the response is negative where the pull wins.
    saturation : float, optional
        Of the LGN cells.
    layout : sequence of (polarity, rho, phi), optional
        The push cell's sub-units, such as ``CORFCell.from_prototype(image).layout``.
    source : Cell
        The input of the LGN cells; by default the stimulus.
    delay : float
        Of the push cell's on row and of the pull cell's row on that side, in seconds; see
        `CORFCell`.

    See Also
    --------
    CORFCell : The push cell alone.

    References
    ----------
    Azzopardi, Rodríguez-Sánchez, Piater and Petkov (2014), A push-pull CORF model of a simple cell
    with antiphase inhibition improves SNR and contour detection, eqs. 2–5.

    Examples
    --------
    >>> ns.PushPullCell(sigma=2.2, beta=4).pull
    CORFCell(sigma=2.2, beta=4.0, inverted=True)
    """

    # σ, β and k are those that scored best on the RuG images in the paper.
    sigma: float = parameter(2.2, above=0, units="px")
    orientation: float = parameter(0.0, units="deg")
    beta: float = parameter(4.0, at_least=0, units="px")
    k: float = parameter(1.8, at_least=0)
    radii: tuple[float, ...] | None = parameter(None, above=0, units="px")
    rectify: bool = True
    saturation: float | None = parameter(None, above=0)
    layout: Layout | None = None
    source: Cell = STIMULUS
    delay: float = parameter(0.0, units="s")

    together = True

    def validate(self) -> None:
        check_geometry(type(self).__name__, self.radii, self.layout)

    @property
    def push(self) -> CORFCell:
        """The excitatory cell."""
        return CORFCell(
            sigma=self.sigma,
            orientation=self.orientation,
            radii=self.radii,
            saturation=self.saturation,
            layout=self.layout,
            source=self.source,
            delay=self.delay,
        )

    @property
    def pull(self) -> CORFCell:
        """The inhibitory cell."""
        return self.push.replace(beta=self.beta, inverted=True)

    @property
    def inputs(self) -> tuple[CORFCell, CORFCell]:
        return self.push, self.pull

    def respond(self, push: Array, pull: Array) -> Array:
        response = push - self.k * pull
        return response.clip(0, np.inf, out=response) if self.rectify else response

    @property
    def _fused(self) -> Cell | None:
        return FusedPushPull(self.push, self.pull, self.k, self.rectify)
