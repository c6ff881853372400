"""The neuron of `macaque_v1`'s second edition, whose rate is continuous in its parameters."""

import functools
import itertools
import math
from typing import NamedTuple

from neurosim.cells.filters._weighted_sum import weighted_sum
from neurosim.cells.v1._macaque_cell import (
    AMPLITUDE,
    ANGLES,
    MacaqueCell,
    angle_weights,
    pool_band,
    shared_pool,
)
from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import Source
from neurosim.numerics._arrays import Array

#: In pixels. The shared wavelengths and surround sizes are whole octaves above these.
_SHORTEST_BAND, _SMALLEST_SURROUND = 2 * math.sqrt(2), math.sqrt(2) / 2
#: The local pool's σ, in wavelengths: about one sample of a band's energy. A pool that is wider
#: than the Gabor cell would suppress every neuron, and shrink its summation field.
_LOCAL_SIGMA = 1 / 3
#: The surround is a Gaussian less this much of one that is half as wide. At a quarter its middle
#: would have no weight, and the sampling could make that weight negative.
_HOLE = 0.24


class _Pool(NamedTuple):
    """Which shared pool. Lengths are in pixels, and a local pool has no orientation."""

    wavelength: float
    orientation: float | None
    sigma: float


class Blend(NamedTuple):
    """Shared pools, and the weight that one neuron gives to each."""

    pools: Population
    weights: list[float]

    def total(self, responses: Array) -> Array:
        """Return the weighted sum of the pools' responses, which run along the first axis."""
        total = self.weights[0] * responses[0]
        for number in range(1, len(self.weights)):
            total = total + self.weights[number] * responses[number]
        return total


class ContinuousMacaqueCell(MacaqueCell):
    """A neuron of ``macaque_v1(edition=2)``, in spikes/s.

    It has the parameters and the terms of `MacaqueCell`. With the excitation
    ``E = max(0, D − θ) / (1 − θ)``, its rate is::

        (spontaneous + gain · (E² (α² + 1) / (α² + C))^(n/2)) / (1 + k·S / (α² + C))^(n/2)

    That is `MacaqueCell`'s equation, except that the surround divides the spontaneous rate too. The
    surround is a ring: a Gaussian of ``surround_sigma``, less a narrower one.

    Each pool is interpolated between the shared pools on either side of the neuron's wavelength,
    orientation and surround size. So the rate is continuous in them, and neurons still share pools.
    """

    together = True

    @property
    def inputs(self) -> tuple[Source, ...]:  # type: ignore[override]
        return *self._gabor_pair(), self._local.pools, self._surround.pools

    def respond(self, gabor: Array, quadrature: Array, local: Array, surround: Array) -> Array:
        local, surround = self._local.total(local), self._surround.total(surround)
        return self._rate(self._excitation(gabor, quadrature, local), local, surround)

    def _rate(self, excitation: Array, local: Array, surround: Array) -> Array:
        floor = self.semi_saturation**2
        normalized = excitation * ((floor + 1) / (floor + local)) ** 0.5
        suppression = (1 + self.surround_strength * surround / (floor + local)) ** 0.5
        centre = self.spontaneous + self.gain * normalized**self.exponent
        return centre / suppression**self.exponent

    @functools.cached_property
    def _local(self) -> Blend:
        shares = {}
        for length, share in _octaves_beside(self.wavelength, _SHORTEST_BAND):
            shares[_Pool(length, None, _LOCAL_SIGMA * length)] = share
        return self._blend(shares)

    @functools.cached_property
    def _surround(self) -> Blend:
        shares = {}
        for (length, by_length), (angle, by_angle), (sigma, by_sigma) in itertools.product(
            _octaves_beside(self.wavelength, _SHORTEST_BAND),
            _angles_beside(self.orientation),
            _octaves_beside(self.surround_sigma, _SMALLEST_SURROUND),
        ):
            shares[_Pool(length, angle, sigma)] = by_length * by_angle * by_sigma
        return self._blend(shares)

    def _blend(self, shares: dict[_Pool, float]) -> Blend:
        """Scale the shares of some pools, so that the large preferred grating gives 1."""
        full = 0.0
        for pool, share in shares.items():
            full += share * float(self._energies[pool.wavelength] @ angle_weights(pool.orientation))
        return Blend(_population(tuple(shares)), [share / full for share in shares.values()])

    @functools.cached_property
    def _energies(self) -> dict[float, Array]:
        """For each band's wavelength, the energies of the preferred grating at full contrast."""
        energies = {}
        for length, _ in _octaves_beside(self.wavelength, _SHORTEST_BAND):
            gains = pool_band(length).squared_gains(ANGLES, self.wavelength, self.orientation)
            energies[length] = AMPLITUDE**2 * gains
        return energies


def _octaves_beside(value: float, least: float) -> list[tuple[float, float]]:
    """Return the ``least · 2ⁿ`` below and above a value, each with its share in interpolating."""
    octave, share = divmod(max(math.log2(value / least), 0.0), 1)
    return [(least * 2**octave, 1 - share), (least * 2 ** (octave + 1), share)]


def _angles_beside(orientation: float) -> list[tuple[float, float]]:
    """Return the two of `ANGLES` beside an orientation, each with its share in interpolating."""
    count = len(ANGLES)
    step, share = divmod(orientation % 180 / 180 * count, 1)
    return [(ANGLES[int(step) % count], 1 - share), (ANGLES[int(step + 1) % count], share)]


@functools.lru_cache(maxsize=512)
def _population(pools: tuple[_Pool, ...]) -> Population:
    """Return pools as one input, which is much quicker to hand to a neuron than each alone."""
    return Population.from_cells(map(_cell, pools))


def _cell(pool: _Pool) -> Cell:
    band = pool_band(pool.wavelength)
    whole = shared_pool(band, pool.orientation, pool.sigma)
    if pool.orientation is None:
        return whole
    middle = shared_pool(band, pool.orientation, pool.sigma / 2)
    return weighted_sum((whole, middle), (1 / (1 - _HOLE), -_HOLE / (1 - _HOLE)))
