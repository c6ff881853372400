"""A simple cell whose receptive field is slanted in space and time."""

import functools
import math
from typing import Any, Literal, TypeAlias

import numpy as np

from neurosim.cells.filters._temporal import TemporalFilter
from neurosim.cells.simple._gabor import GaborCell, check_wavelength
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array

TimeCourse: TypeAlias = Literal["gabor", "adelson-bergen"]

_STAGES = 5  # leaky integrators in the envelope of the time course "gabor"
#: The n of the fast and of the slow biphasic filter of Adelson and Bergen (1985).
_BIPHASIC_ORDERS = (3, 5)
#: That pair gives its most energy at this many hertz for each unit of k, where k = 1/τ.
_BEST_RATE = 0.07267
#: The pair's gain at that frequency.
_BEST_GAIN = 0.90929


class SpaceTimeGaborCell(Cell):
    """A simple cell that prefers one direction of motion.

    Its weights are a `GaborCell`'s, with a carrier that drifts at ``temporal_frequency``, under a
    causal gamma envelope in time: five stages, each of τ = 1 / (2π · temporal_frequency). The
    preferred grating gives its own amplitude.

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
    phase, gamma, rectify, threshold, source
        As for `GaborCell`. The phase is the carrier's at no lag.
    selectivity : float
        The weight of the second of the two separable parts. At 0 the cell is separable in space
        and time, and has no preferred direction.
    time_course : {"gabor", "adelson-bergen"}
        The second is that paper's two biphasic filters, of orders 3 and 5. They are further from
        quadrature, and so less selective, but ignore what stands still.

    See Also
    --------
    MotionEnergyCell : The complex cell that a quadrature pair makes.
    GaborCell : The same weights in space, with no time course.

    Examples
    --------
    >>> cell, grid = ns.SpaceTimeGaborCell(sigma=4), ns.Grid((65, 65))
    >>> movies = ns.stimuli.drifting_grating(grid, direction=[0, 180], temporal_frequency=4)
    >>> ns.protocols.electrode(cell, movies)[:, 75:].max("time").values.round(2)
    array([0.5 , 0.01], dtype=float32)
    """

    sigma: float = parameter(2.2, above=0, units="px")
    direction: float = parameter(0.0, units="deg")
    wavelength: float | None = parameter(None, above=0, units="px")
    temporal_frequency: float = parameter(4.0, above=0, at_most=10_000, units="Hz")
    phase: float = parameter(90.0, units="deg")
    gamma: float = parameter(0.5, above=0)
    rectify: bool = False
    threshold: float = parameter(0.0, at_least=0)
    selectivity: float = parameter(1.0, at_least=0, at_most=1)
    time_course: TimeCourse = "gabor"
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        check_wavelength(type(self).__name__, self.sigma, self.wavelength, self.source)
        if self.threshold and not self.rectify:
            raise ValueError(f"{type(self).__name__}.threshold needs rectify=True")

    @property
    def inputs(self) -> tuple[Cell, ...]:
        return separable_parts(self)

    def respond(self, even_a: Array, odd_a: Array, even_b: Array, odd_b: Array) -> Array:
        cos, sin = to_cartesian(1, self.phase)
        sign, gain = sign_and_gain(self)
        first = cos * even_a + sign * sin * odd_a
        second = sign * cos * odd_b - sin * even_b
        linear = gain * (first + self.selectivity * second)
        return (linear - self.threshold).clip(0, np.inf) if self.rectify else linear


def separable_parts(cell: Any) -> tuple[Cell, ...]:
    """Return the even and the odd Gabor cell under one time course, then under the other.

    Opposite directions share them all. The second course lags the first.
    """
    even = GaborCell(
        cell.sigma, cell.direction % 180, cell.wavelength, 0, cell.gamma, source=cell.source
    )
    rate = cell.temporal_frequency
    if cell.time_course == "gabor":
        tau = 1 / (2 * math.pi * rate)
        early = functools.partial(TemporalFilter, tau=tau, order=_STAGES, frequency=rate)
        late = functools.partial(early, phase=-90)
    else:
        biphasic = functools.partial(TemporalFilter, kernel="biphasic", tau=_BEST_RATE / rate)
        early, late = (functools.partial(biphasic, order=n) for n in _BIPHASIC_ORDERS)
    odd = even.replace(phase=90)
    return early(even), early(odd), late(even), late(odd)


def sign_and_gain(cell: Any) -> tuple[int, float]:
    """Return the sign of the odd parts, which half a turn reverses, and the scale of their sum."""
    sign = 1 if cell.direction % 360 < 180 else -1
    return sign, 1.0 if cell.time_course == "gabor" else 1 / _BEST_GAIN
