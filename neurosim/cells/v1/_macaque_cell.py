"""A V1 neuron anywhere between simple and complex, cheap enough to make by the thousand."""

import functools
import math

import numpy as np

from neurosim.cells.complex._bands import (
    WIDEST_STEP,
    Band,
    BandEnergy,
    power_of_two_below,
)
from neurosim.cells.filters._blur import GaussianPool
from neurosim.cells.filters._weighted_sum import weighted_sum
from neurosim.cells.simple._gabor import GaborCell
from neurosim.cells.v1._tuned_pool import STANDARD_POOL
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array

AMPLITUDE = 0.5  # of a grating of full contrast on mid-grey
#: The orientations of the energies that all neurons share, in degrees.
ANGLES = tuple(float(each) for each in range(0, 180, 30))
_SHORTEST_BAND = 4.0  # pixels


class MacaqueCell(Cell):
    """A neuron of `macaque_v1`, anywhere between simple and complex, in spikes/s.

    The rate is ``spontaneous + gain · (max(0, D − θ) / (1 − θ))ⁿ / N^(n/2)``. The drive ``D`` mixes
    a Gabor cell, the root energy of its quadrature pair, and ``√C``. The divisor is
    ``N = (α² + C + k·S) / (α² + 1)``, where ``C`` is the local energy at all orientations and ``S``
    that of a tuned surround. ``D``, ``C`` and ``S`` are about 1 for a large preferred grating.

    Unlike `V1Cell`'s, its pools have a single band, the nearest octave, so thousands share a few.

    Parameters
    ----------
    wavelength : float
        In pixels.
    orientation, phase : float
        In degrees, as for `GaborCell`.
    width, length : float
        Standard deviations of the envelope across and along the stripes, in wavelengths.
    linearity : float
        The Gabor cell's share of the tuned drive: 1 for a simple cell, and 0 for a complex one.
    untuned : float
        The share of ``√C`` in the drive.
    threshold, exponent, semi_saturation, surround_strength : float
        θ, n, α and k.
    surround_sigma : float
        Of the surround's Gaussian, in pixels.
    gain, spontaneous : float
        In spikes/s.
    """

    wavelength: float = parameter(11.1, above=2, units="px")
    orientation: float = parameter(0.0, units="deg")
    phase: float = parameter(90.0, units="deg")
    width: float = parameter(0.4, at_least=0.1)
    length: float = parameter(0.5, at_least=0.1)
    linearity: float = parameter(1.0, at_least=0, at_most=1)
    untuned: float = parameter(0.0, at_least=0, at_most=1)
    threshold: float = parameter(0.0, at_least=0, at_most=0.9)
    exponent: float = parameter(2.0, above=0, at_most=8)
    semi_saturation: float = parameter(0.5, at_least=1e-3)
    surround_strength: float = parameter(0.5, at_least=0)
    surround_sigma: float = parameter(16.0, above=0, units="px")
    gain: float = parameter(40.0, above=0, units="spikes/s")
    spontaneous: float = parameter(0.0, at_least=0, units="spikes/s")

    units = "spikes/s"
    together = True

    @property
    def inputs(self) -> tuple[Cell, ...]:
        local = shared_pool(self._band, None, self._band.wavelength / 2)
        surround = shared_pool(self._band, self._nearest_angle, self.surround_sigma)
        return *self._gabor_pair(), local, surround

    def respond(self, gabor: Array, quadrature: Array, local: Array, surround: Array) -> Array:
        local, surround = local / self._full_pools[0], surround / self._full_pools[1]
        excitation = self._excitation(gabor, quadrature, local)
        floor = self.semi_saturation**2
        divisor = (floor + local + self.surround_strength * surround) / (floor + 1)
        return self.spontaneous + self.gain * (excitation / np.sqrt(divisor)) ** self.exponent

    def _gabor_pair(self) -> list[Cell]:
        shape = (self.width * self.wavelength, self.orientation, self.wavelength)
        return [GaborCell(*shape, self.phase + lag, self.width / self.length) for lag in (0, 90)]

    def _excitation(self, gabor: Array, quadrature: Array, local: Array) -> Array:
        """Return ``max(0, D − θ) / (1 − θ)``."""
        tuned = self.linearity * gabor + (1 - self.linearity) * np.hypot(gabor, quadrature)
        drive = (1 - self.untuned) / AMPLITUDE * tuned + self.untuned * np.sqrt(local)
        return np.maximum(drive - self.threshold, 0) / (1 - self.threshold)

    @functools.cached_property
    def _band(self) -> Band:
        return pool_band(max(2.0 ** round(math.log2(self.wavelength)), _SHORTEST_BAND))

    @property
    def _nearest_angle(self) -> float:
        return ANGLES[round(self.orientation / 180 * len(ANGLES)) % len(ANGLES)]

    @functools.cached_property
    def _full_pools(self) -> list[float]:
        """What the preferred grating of full contrast gives each pool."""
        gains = self._band.squared_gains(ANGLES, self.wavelength, self.orientation)
        angles = (None, self._nearest_angle)
        return [float(AMPLITUDE**2 * gains @ angle_weights(angle)) for angle in angles]


def pool_band(wavelength: float) -> Band:
    """Return the shape of the filters whose energy is pooled, at a wavelength in pixels."""
    across, along = STANDARD_POOL.envelope(wavelength)
    return Band(wavelength, across, along, 1, power_of_two_below(WIDEST_STEP * across))


def angle_weights(orientation: float | None) -> tuple[float, ...]:
    """Return the weight of each of `ANGLES` in a pool; all are 1 if it has no orientation."""
    if orientation is None:
        return (1.0,) * len(ANGLES)
    return tuple(STANDARD_POOL.weights(ANGLES, orientation).tolist())


@functools.lru_cache(maxsize=512)
def shared_pool(band: Band, orientation: float | None, sigma: float) -> Cell:
    """Return a band's energy, summed with `angle_weights` and under a Gaussian."""
    energies = (BandEnergy(STIMULUS, band[:3], band.step, 2, angle) for angle in ANGLES)
    return weighted_sum(
        [GaussianPool(each, sigma) for each in energies], angle_weights(orientation)
    )
