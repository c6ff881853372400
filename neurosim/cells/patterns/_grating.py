"""Cells that respond to gratings, and not to single bars."""

import functools
import math

import numpy as np

from neurosim.cells.filters._blur import GaussianPool, Smoothed
from neurosim.cells.lgn._normalized_lgn import hyperbolic_ratio
from neurosim.cells.simple._gabor import GaborCell, carrier_wavelength, check_wavelength
from neurosim.core._cell import STIMULUS, Bilinear, Cell
from neurosim.core._population import Population
from neurosim.core._value import parameter
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array

# These three follow an outline of Petkov and Kruizinga (1997), not checked against that paper.
_INTERVALS = 6  # of half a wavelength each
_AGREEMENT = 0.9  # of the strongest interval, which every other must reach
_POOL = 5  # the width of the Gaussian that pools the sub-units, in units of σ


class GratingCell(Cell):
    """A cell that responds to three or more parallel bars of one spacing.

    A segment of three wavelengths across the stripes is split into six intervals. A sub-unit fires
    if contrast-normalized Gabor cells, on and off by turns, respond about equally in all six. The
    response, from 0 to 1, is the mean of the sub-units of both phases under a Gaussian of 5σ.

    Parameters
    ----------
    sigma : float
        Of the Gabor cells, in pixels.
    orientation : float
        Direction across the stripes, in degrees.
    wavelength : float, optional
        In pixels; ``sigma / 0.4`` by default.
    semi_saturation, threshold : float
        As for `SpotDetector`. With earlier saturation, the intervals would agree in any texture.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    DotPatternCell : The counterpart for dots.

    References
    ----------
    After an outline of Petkov and Kruizinga (1997), not checked against that paper.

    Examples
    --------
    >>> grid, cell = ns.Grid((129, 129)), ns.GratingCell(sigma=4)
    >>> bool(cell(ns.stimuli.square_grating(grid)).any()), bool(cell(ns.stimuli.bar(grid)).any())
    (True, False)
    """

    sigma: float = parameter(4.0, above=0, at_most=4_000, units="px")
    orientation: float = parameter(0.0, units="deg")
    wavelength: float | None = parameter(None, above=0, at_most=10_000, units="px")
    semi_saturation: float = parameter(0.5, above=0)
    threshold: float = parameter(0.02, at_least=0, at_most=1)
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        check_wavelength(type(self).__name__, self.sigma, self.wavelength, self.source)

    @property
    def inputs(self) -> tuple[Cell]:
        half = carrier_wavelength(self.sigma, self.wavelength) / 2
        linear = GaborCell(self.sigma, self.orientation, self.wavelength, 0, source=self.source)
        # Under the Gabor's own envelope, one bar on black would look like a whole grating.
        luminance = Smoothed(self.sigma / linear.gamma, self.source)
        samples = math.ceil(half)
        within_interval = half * (np.arange(samples) - (samples - 1) / 2) / samples
        middles = half * (np.arange(_INTERVALS) - (_INTERVALS - 1) / 2)

        def intervals(sign: int) -> Population:
            """Return the strongest response of the on or of the off cells in each interval."""
            bar_cell = NormalizedBarCell(linear, luminance, sign, self.semi_saturation)
            return self._along(self._along(bar_cell, within_interval).max(), middles)

        on, off = intervals(1), intervals(-1)
        return (GaussianPool(GratingSubUnit(on, off, self.threshold), _POOL * self.sigma),)

    def respond(self, pooled: Array) -> Array:
        return pooled

    def _along(self, cell: Cell, distances: Array) -> Population:
        return Population.from_cells(
            Bilinear(cell, *to_cartesian(d, self.orientation)) for d in distances.tolist()
        )


class NormalizedBarCell(Cell):
    """One sign of a symmetric Gabor cell's response, as saturating local contrast."""

    linear: Cell
    luminance: Cell
    sign: int
    semi_saturation: float = parameter(above=0)

    together = True

    def respond(self, linear: Array, luminance: Array) -> Array:
        return hyperbolic_ratio(
            (self.sign * linear).clip(0, np.inf), luminance, self.semi_saturation
        )


class GratingSubUnit(Cell):
    """The mean of two sub-units, one starting with an on interval and the other with an off one."""

    on: Population
    off: Population
    threshold: float = parameter(at_least=0)

    together = True

    def respond(self, on: Array, off: Array) -> Array:
        fired = np.zeros_like(on[0])
        for first, second in ((on, off), (off, on)):
            intervals = [*first[::2], *second[1::2]]
            weakest = functools.reduce(np.minimum, intervals)
            strongest = functools.reduce(np.maximum, intervals)
            fired += (weakest >= _AGREEMENT * strongest) & (weakest > self.threshold)
        return fired / 2
