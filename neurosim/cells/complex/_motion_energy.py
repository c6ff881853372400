"""The motion energy model of a direction-selective complex cell."""

from typing import Any

from neurosim.cells.simple._gabor import check_wavelength
from neurosim.cells.simple._space_time import TimeCourse, separable_parts, sign_and_gain
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._temporal import paired_energy


class MotionEnergyCell(Cell):
    """A complex cell: ``√(even² + odd²)`` of two `SpaceTimeGaborCell` a quarter cycle apart.

    The preferred grating gives a steady response of its own amplitude.

    Parameters
    ----------
    sigma : float
        Standard deviation of the envelope across the stripes, in pixels.
    direction : float
        Of the preferred motion, in degrees: 0 is rightward and 90 upward.
    wavelength : float, optional
        In pixels; ``sigma / 0.4`` by default.
    temporal_frequency : float
        The preferred one, in hertz.
    gamma, time_course, source
        As for `SpaceTimeGaborCell`.

    See Also
    --------
    SpaceTimeGaborCell : One cell of the pair.
    GaborEnergyCell : A complex cell with no time course.

    References
    ----------
    Adelson and Bergen (1985), Spatiotemporal energy models for the perception of motion.

    Examples
    --------
    >>> cell = ns.MotionEnergyCell(sigma=4, wavelength=10, direction=30, temporal_frequency=8)
    >>> round(float(ns.analysis.direction_index(ns.protocols.direction_tuning(cell))), 2)
    0.96
    """

    sigma: float = parameter(2.2, above=0, units="px")
    direction: float = parameter(0.0, units="deg")
    wavelength: float | None = parameter(None, above=0, units="px")
    temporal_frequency: float = parameter(4.0, above=0, at_most=10_000, units="Hz")
    gamma: float = parameter(0.5, above=0)
    time_course: TimeCourse = "gabor"
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        check_wavelength(type(self).__name__, self.sigma, self.wavelength, self.source)

    @property
    def inputs(self) -> tuple[Cell, ...]:
        return separable_parts(self)

    def respond(self, even_a: Array, odd_a: Array, even_b: Array, odd_b: Array) -> Array:
        return paired_energy(even_a, odd_a, even_b, odd_b, *sign_and_gain(self))

    def _shortcuts(self) -> dict[str, Any]:
        return {"batch_key": sign_and_gain(self)}
