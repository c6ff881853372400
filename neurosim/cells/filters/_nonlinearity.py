"""Turning a drive into a firing rate."""

import numpy as np

from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array


class Nonlinearity(Cell):
    """A soft threshold that may saturate: ``baseline + gain · v / (1 + saturation · v)``.

    Here ``v = log(1 + exp(drive − threshold)) ** exponent``, so the knee is about 1 wide in the
    units of the drive.

    Parameters
    ----------
    source : Cell
        Gives the drive; by default the stimulus.
    gain, baseline : float
        In the units of the response.
    threshold : float
        In the units of the drive.
    exponent : float
    saturation : float
        The response never passes ``baseline + gain / saturation``.
    response_units : str

    See Also
    --------
    SpatialFilter : A linear stage to put before it, which makes a linear-nonlinear (LN) model.

    Examples
    --------
    >>> ns.Nonlinearity(gain=2, threshold=50, baseline=1)([[0.0, 100]]).values
    array([[  1., 101.]])
    """

    source: Cell = STIMULUS
    gain: float = parameter(1.0, at_least=0)
    threshold: float = 0.0
    exponent: float = parameter(1.0, above=0, at_most=5)
    saturation: float = parameter(0.0, at_least=0)
    baseline: float = 0.0
    response_units: str = "spikes/s"

    together = True

    @property
    def units(self) -> str:  # type: ignore[override]
        return self.response_units

    def respond(self, drive: Array) -> Array:
        rising = np.logaddexp(0, drive - self.threshold) ** self.exponent
        return self.baseline + self.gain * rising / (1 + self.saturation * rising)


class Squared(Cell):
    """The square of a cell's response."""

    source: Cell

    together = True

    def respond(self, drive: Array) -> Array:
        return drive * drive
