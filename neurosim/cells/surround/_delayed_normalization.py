"""Normalization by a cell's own recent past."""

import numpy as np

from neurosim.cells.filters._temporal import TemporalFilter
from neurosim.core._cell import Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array


class DelayedNormalization(Cell):
    """A cell's response over a sluggish copy of itself, which gives transients and adaptation.

    With ``L = source ∗ h₁``, the response is ``|L|ⁿ / (σⁿ + |L ∗ h₂|ⁿ)``. Here ``h₁ ∝ t e^(−t/τ₁)``
    and ``h₂ ∝ e^(−t/τ₂)``, both of unit area. Feed it a rectified cell, or an energy.

    Parameters
    ----------
    source : Cell
    tau : float
        τ₁, in seconds, at which ``h₁`` peaks. At 0 the source is taken as it is.
    pool_tau : float
        τ₂, in seconds.
    exponent : float
        n.
    semi_saturation : float
        σ, in units of the source's response.

    See Also
    --------
    NormalizationPool : Normalization by neighbouring cells.
    TemporalFilter : A linear filter in time.

    References
    ----------
    Zhou, Benson, Kay and Winawer (2019), Predicting neuronal dynamics with a delayed gain control
    model. The defaults are the paper's illustrative values.

    Examples
    --------
    >>> flash = ns.protocols.flash_response(ns.DelayedNormalization(ns.GaborEnergyCell()))
    >>> bool(ns.analysis.transience(flash) > 0.5)
    True
    """

    source: Cell
    tau: float = parameter(0.05, at_least=0, units="s")
    pool_tau: float = parameter(0.057, at_least=1e-6, units="s")
    exponent: float = parameter(2.0, above=0, at_most=10)
    semi_saturation: float = parameter(0.1, above=0)

    together = True

    @property
    def inputs(self) -> tuple[Cell, Cell]:
        linear = TemporalFilter(self.source, "gamma", self.tau, 2) if self.tau else self.source
        return linear, TemporalFilter(linear, "exponential", self.pool_tau)

    def respond(self, linear: Array, pool: Array) -> Array:
        drive, divisor = (
            np.abs(each / self.semi_saturation) ** self.exponent for each in (linear, pool)
        )
        return drive / (1 + divisor)
