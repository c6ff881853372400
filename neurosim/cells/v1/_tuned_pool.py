"""The suppressive drive of the standard model: energy, pooled in space, frequency and angle."""

import collections
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neurosim.cells.complex._bands import (
    WIDEST_STEP,
    Band,
    BandEnergy,
    OrientationPool,
    power_of_two_below,
)
from neurosim.cells.filters._blur import GaussianPool
from neurosim.cells.filters._weighted_sum import weighted_sum
from neurosim.core._cell import Cell
from neurosim.core._wiring import never_changes
from neurosim.numerics._arrays import Array

#: A Gaussian's full width at half height, in standard deviations.
FULL_WIDTH = math.sqrt(8 * math.log(2))
#: In pixels: the 2 cycles/deg of Sawada and Petrov's (2017) cell, at their 0.045° a pixel. Pools
#: take their bands from half octaves around it, so that they can share them.
STANDARD_WAVELENGTH = 11.1

#: Their pool has this many frequencies, half an octave apart, and this many orientations.
_BANDS = 7
_ANGLES = 12
_NEGLIGIBLE = 1e-3  # of the heaviest weight
#: Narrower tuning than this would show the steps between shared bands and angles.
_BROAD_OCTAVES = 1.0
_BROAD_DEGREES = 30.0


class Widths(NamedTuple):
    """Full widths at half height."""

    octaves: float
    degrees: float

    def envelope(self, wavelength: float) -> tuple[float, float]:
        """Return the σ, across and along the stripes, of a Gabor function that is so tuned."""
        across = FULL_WIDTH / (4 * math.pi * math.tanh(self.octaves * math.log(2) / 2))
        along = FULL_WIDTH / (2 * math.pi * math.radians(self.degrees))
        return across * wavelength, along * wavelength

    def weights(self, angles: ArrayLike, orientation: float) -> Array:
        """Return ``exp(κ cos 2Δθ)`` at some angles, as a fraction of its peak."""
        turns = 2 * np.radians(np.subtract(angles, orientation))
        return np.exp(concentration(self.degrees) * (np.cos(turns) - 1))


#: The tuning of the Gabor functions and of the pool's weights in Sawada and Petrov (2017).
STANDARD_GABOR = Widths(octaves=1.5, degrees=40.0)
STANDARD_POOL = Widths(octaves=2.0, degrees=60.0)
#: The full width at half height of their pool in space, in wavelengths.
STANDARD_POOL_SIZE = 2.0


def tuned_pool(
    source: Cell,
    grating: tuple[float, float, float],
    gabor: Widths,
    pool: Widths,
    sigma: float,
    shift: float,
    exponent: float,
) -> Cell:
    """Return ``Σ w·Eⁿ``, scaled to give 1 for a large ``grating``.

    That is a wavelength, an orientation and an amplitude. ``gabor`` is the tuning of each energy.
    The weights have the widths ``pool`` and ``sigma`` pixels, about a centre that is ``shift``
    octaves above the grating's frequency.
    """
    wavelength, orientation, _ = grating
    bands = _wavelengths(wavelength * 2**-shift, gabor, pool, source.stride)
    angles, tuning = _angles(orientation, gabor, pool)
    return pool_of_bands(source, grating, gabor, bands, angles, tuning, sigma, exponent)


def pool_of_bands(
    source: Cell,
    grating: tuple[float, float, float],
    gabor: Widths,
    wavelengths: Sequence[tuple[float, float]],
    angles: tuple[float, ...],
    tuning: tuple[float, ...],
    sigma: float,
    exponent: float,
) -> Cell:
    """Do as `tuned_pool` does, with weights that are given.

    ``wavelengths`` pairs each band with its weight, and ``tuning`` has those of the ``angles``.
    """
    wavelength, orientation, amplitude = grating
    by_step: dict[int, dict[Cell, float]] = collections.defaultdict(dict)
    # The cache must not keep the energies of a source that can still change.
    make = _energies if never_changes(source) else _energies.__wrapped__
    total = 0.0
    for length, weight in wavelengths:
        shape = (length, *gabor.envelope(length))
        step = max(power_of_two_below(min(WIDEST_STEP * min(shape[1:]), sigma)), source.stride)
        energies = make(source, shape, step, exponent, angles)
        by_step[step][OrientationPool(energies, tuning)] = weight
        gains = Band(*shape, source.stride, step).squared_gains(angles, wavelength, orientation)
        total += weight * np.dot(tuning, (amplitude**2 * gains) ** (exponent / 2))
    if not total > 0:
        raise ValueError("the pool has no band that the cell's own grating drives")
    finest, blurred = min(by_step), []
    for step, bands in by_step.items():
        summed: Cell = weighted_sum(bands, bands.values())
        # Interpolating onto the finest grid is a part of the blur: it has a variance of step² / 6.
        rest = math.sqrt(sigma**2 - (step**2 - finest**2) / 6)
        blurred.append(GaussianPool(summed if step == finest else summed.resampled(finest), rest))
    return weighted_sum(blurred, (1 / total,) * len(blurred))


@functools.lru_cache(maxsize=64)
def concentration(width: float) -> float:
    """Return the κ at which ``exp(κ cos 2Δθ)`` is this wide, halfway up from its least value."""
    level, low, high = math.cos(math.radians(width)), 1e-9, 1e6
    for _ in range(60):  # bisection of log κ, down to rounding error
        middle = math.sqrt(low * high)
        halfway = 1 + math.log1p(math.expm1(-2 * middle) / 2) / middle  # log cosh κ, over κ
        low, high = (middle, high) if halfway < level else (low, middle)
    return low


def _angles(
    orientation: float, gabor: Widths, pool: Widths
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the orientations in the pool, and their weights."""
    step = 180 / _ANGLES
    first = 0 if min(gabor.degrees, pool.degrees) >= _BROAD_DEGREES else orientation % step
    angles = first + step * np.arange(_ANGLES)
    weights = pool.weights(angles, orientation)
    kept = weights > _NEGLIGIBLE
    return tuple(angles[kept].tolist()), tuple(weights[kept].tolist())


def _wavelengths(
    centre: float, gabor: Widths, pool: Widths, stride: int
) -> list[tuple[float, float]]:
    """Return each band that the grid can hold, with its weight.

    A centre between two shared bands takes a part of the band at each end.
    """
    anchor = STANDARD_WAVELENGTH if min(gabor.octaves, pool.octaves) >= _BROAD_OCTAVES else centre
    middle, bands = round(2 * math.log2(centre / anchor), 9), []
    for number in range(math.floor(middle) - _BANDS // 2, math.ceil(middle) + _BANDS // 2 + 1):
        inside = min(_BANDS // 2 + 1 - abs(number - middle), 1)
        weight = inside * 0.5 ** (((number - middle) / pool.octaves) ** 2)
        length = anchor * 2 ** (number / 2)
        if weight > _NEGLIGIBLE and length > 2 * stride:
            bands.append((length, weight))
    return bands


@functools.lru_cache(maxsize=64)
def _energies(
    source: Cell,
    shape: tuple[float, float, float],
    step: int,
    exponent: float,
    angles: tuple[float, ...],
) -> tuple[Cell, ...]:
    """Return a band's energies. Most pools have the same ones, which are made only once."""
    return tuple(BandEnergy(source, shape, step, exponent, angle) for angle in angles)
