"""Gabor energy for a pool, on grids as coarse as each wavelength allows.

A Gabor function is a Gaussian blur followed by a narrower Gabor function. So the stimulus is
blurred and thinned first, and the energy, which varies only as fast as the envelope, is thinned
again.
"""

import collections
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from neurosim.cells.filters._blur import Thinned
from neurosim.core._cell import Cell
from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array
from neurosim.numerics._quadrature import squared_energies
from neurosim.numerics._sampling import cut_out

_SUPPORT = 2.6  # standard deviations of the envelope's long axis
_BLUR = 0.8  # of the step between the samples that are read
#: The filters read at least this many samples in a wavelength, and in a standard deviation.
_SAMPLES_PER_WAVELENGTH = 3.9
_SAMPLES_PER_SIGMA = 1.5
#: The step between energies, in standard deviations. A thin line's sum then ripples by under 1%.
WIDEST_STEP = 1.35


class Band(NamedTuple):
    """The shape that Gabor functions of all orientations share. Lengths are in pixels."""

    wavelength: float
    #: Standard deviations of the envelope.
    across: float
    along: float
    #: Between the samples of the source, and between those of the energy.
    source_step: int
    step: int

    @property
    def read_step(self) -> int:
        """Pixels between the samples that the filters read."""
        widest = min(
            self.wavelength / _SAMPLES_PER_WAVELENGTH,
            min(self.across, self.along) / _SAMPLES_PER_SIGMA,
        )
        return max(power_of_two_below(min(widest, max(self.step / 2, 1))), self.source_step)

    @property
    def blur(self) -> float:
        """The σ of the blur before thinning, in pixels; 0 if the source is read as it is."""
        return _BLUR * self.read_step if self.read_step > self.source_step else 0.0

    @property
    def radius(self) -> int:
        """Of the filters, in the samples that they read."""
        longest = math.sqrt(max(self.across, self.along) ** 2 - self.blur**2)
        return math.ceil(_SUPPORT * longest / self.read_step)

    def squared_gains(self, orientations: tuple[float, ...], wavelength: float, at: float) -> Array:
        """Return each squared energy, averaged over the phases of a grating of amplitude 1."""
        taps, weights = _filters(self, orientations)
        across, _ = across_and_along(taps[:, 1], -taps[:, 0], at)
        even, odd = _gains(self, weights, across * self.read_step, wavelength)
        return (even**2 + odd**2) / 2


class _BandCell(Cell):
    """A cell that filters its source in one `Band`."""

    source: Cell
    shape: tuple[float, float, float]
    step: int
    exponent: float

    @functools.cached_property
    def _band(self) -> Band:
        return Band(*self.shape, self.source.stride, self.step)

    @property
    def inputs(self) -> tuple[Cell]:
        if not self._band.blur:
            return (self.source,)
        return (Thinned(self.source, self._band.blur, self._band.read_step),)

    @property
    def reach(self) -> int:
        return self._band.radius * self._band.read_step

    @property
    def stride(self) -> int:
        return self.step

    def _energies(
        self, maps: Any, orientations: tuple[float, ...], weights: Sequence[float] | None = None
    ) -> Array:
        """Return the energy at each orientation, or with ``weights``, their weighted sum."""
        band = self._band
        filters = _filters(band, orientations)
        step = band.step // band.read_step
        squares, width = squared_energies(cut_out(maps), *filters, band.radius, step)
        energies = squares if self.exponent == 2 else squares ** (self.exponent / 2)
        # Whole rows are added much faster than cut ones, so the cut comes last.
        return (energies if weights is None else _weighted(weights, energies))[..., :width]


class BandEnergy(_BandCell):
    """``(even² + odd²)^(exponent / 2)`` of one pair of Gabor functions, each of gain 1."""

    orientation: float

    defers_shifts = True
    together = True

    def respond(self, maps: Any) -> Array:
        return self._energies(maps, (self.orientation,))[0]

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> list[Array]:
        alike = collections.defaultdict(list)
        for number, cell in enumerate(cells):
            alike[cell.source, cell.shape, cell.exponent].append(number)
        energies: dict[int, Array] = {}
        for numbers in alike.values():
            orientations = tuple(cells[number].orientation for number in numbers)
            maps = cells[numbers[0]]._energies(inputs[numbers[0]][0], orientations)
            energies.update(zip(numbers, maps, strict=True))
        return [energies[number] for number in range(len(cells))]


class OrientationPool(Cell):
    """A weighted sum of the energies in one band, which rounds exactly as its fused form does."""

    cells: tuple[Cell, ...]
    weights: tuple[float, ...]

    together = True

    @property
    def inputs(self) -> tuple[Cell, ...]:
        return self.cells

    def respond(self, *responses: Array) -> Array:
        return _weighted(self.weights, responses)

    @property
    def _fused(self) -> Cell | None:
        parts = [each.parameters for each in self.cells]
        shared = (parts[0][name] for name in ("source", "shape", "step", "exponent"))
        orientations = tuple(each["orientation"] for each in parts)
        return FusedOrientationPool(*shared, orientations, self.weights)  # type: ignore[call-arg]


class FusedOrientationPool(_BandCell):
    """An `OrientationPool` that makes its own energies, when no other cell reads them."""

    orientations: tuple[float, ...]
    weights: tuple[float, ...]

    defers_shifts = True
    together = True

    def respond(self, maps: Any) -> Array:
        return self._energies(maps, self.orientations, self.weights)


def _weighted(weights: Sequence[float], maps: Sequence[Array] | Array) -> Array:
    """Add up maps in their order, so that a map, a tile and an electrode round alike."""
    total = weights[0] * maps[0]
    for weight, each in zip(weights[1:], maps[1:], strict=True):
        total += weight * each
    return total


def power_of_two_below(length: float) -> int:
    """Return the largest stride that does not exceed a length, or else 1."""
    return 2 ** max(math.floor(math.log2(length)), 0)


@functools.lru_cache(maxsize=256)
def _filters(band: Band, orientations: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the taps of half a disc, and their complex weights for each orientation."""
    taps = np.indices((2 * band.radius + 1,) * 2).reshape(2, -1).T - band.radius
    taps = taps[: len(taps) // 2]
    taps = taps[np.hypot(*taps.T) <= band.radius + 0.5]
    x, y = taps[:, 1] * band.read_step, -taps[:, 0] * band.read_step
    u, v = np.stack([across_and_along(x, y, each) for each in orientations], 1)
    across, along = (each**2 - band.blur**2 for each in (band.across, band.along))
    envelope = np.exp(-(u**2 / across + v**2 / along) / 2)
    envelope[envelope < 1e-12] = 0  # denormal products are very slow
    carrier = np.exp(2j * np.pi * u / band.wavelength * band.across**2 / across)
    total = 1 + 2 * envelope.sum(1, keepdims=True)  # with the middle tap, and the other half
    mean = (1 + 2 * (envelope * carrier.real).sum(1, keepdims=True)) / total
    weights = envelope * (carrier - mean)
    even, odd = _gains(band, weights, u, band.wavelength)
    return taps, weights / np.sqrt((even**2 + odd**2) / 2)[:, None]


def _gains(band: Band, weights: Array, across: Array, wavelength: float) -> tuple[Array, Array]:
    """Return what the even and the odd filters, with their blur, make of a grating."""
    angles = 2 * np.pi * across / wavelength
    both_halves = 2 * math.exp(-2 * (math.pi * band.blur / wavelength) ** 2)
    even, odd = weights.real * (np.cos(angles) - 1), weights.imag * np.sin(angles)
    return both_halves * even.sum(1), both_halves * odd.sum(1)
