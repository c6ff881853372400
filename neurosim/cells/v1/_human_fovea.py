"""A population of normalized complex cells that has the contrast thresholds of people."""

import functools
import math
from typing import Any

import numpy as np

from neurosim.cells.complex._bands import power_of_two_below
from neurosim.cells.complex._log_gabor_energy import LogGaborEnergy
from neurosim.cells.filters._blur import GaussianPool, Thinned
from neurosim.cells.filters._weighted_sum import weighted_sum
from neurosim.cells.simple._log_gabor import log_gabor_lobes
from neurosim.cells.v1._tuned_pool import (
    FULL_WIDTH,
    STANDARD_GABOR,
    STANDARD_POOL,
    STANDARD_POOL_SIZE,
)
from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

#: Half octaves, in cycles/deg, and angles in degrees.
_FREQUENCIES = (0.5, 0.707, 1, 1.41, 2, 2.83, 4, 5.66, 8, 11.3, 16, 22.6, 32)
_ORIENTATIONS = (0, 22.5, 45, 67.5, 90, 112.5, 135, 157.5)
_MIDDLE_FREQUENCY = 4.0  # cycles/deg
_SHORTEST_WAVE = 2.4  # pixels, as in macaque_v1

#: The filters and the pool have the standard widths of Sawada and Petrov (2017), which were not
#: fitted. Below the middle frequency, a filter's widths grow as this power of its wavelength, as
#: those of V1 cells roughly do. It was set by hand, and fitted better than the one other form that
#: was tried. Without it, the gain that detects a blob makes large gratings of 0.5 cycles/deg far
#: too easy to see.
_BROADENING = 1 / 3
_POOLED_BANDS = 3  # half octaves to each side, as in V1Cell

#: The power of contrast that a strong response follows (Legge and Foley 1980, as we recall it).
_COMPRESSION = 0.4
#: The widest step between cells, in wavelengths. It is 1.35 standard deviations of their field.
_WIDEST_STEP = 0.54
#: The same in degrees, so that a small image still holds enough coarse cells.
_WIDEST_STEP_DEG = 0.27
_DARKEST = 1e-3  # the least mean luminance that is adapted to, so that black has no contrast


def human_fovea(ppd: float = 120) -> Population:
    """Return normalized complex cells whose contrast thresholds are those of people.

    Read them with `~neurosim.protocols.threshold` at its default duration. The eye looks at the
    middle pixel of a stimulus, and is adapted to its mean luminance. The cells' numbers were fitted
    to ModelFest and to edges in noise, in daylight and within 2° of the point of gaze, so their
    scores on those two are fits and not predictions.

    Parameters
    ----------
    ppd : float
        Pixels per degree. Frequencies that are too fine for the pixels are left out.

    Returns
    -------
    Population
        In spikes/s, at eight orientations and at half octaves from 0.5 to 32 cycles/deg. Each
        member has a grid that suits its frequency. A sample of it stands for all such neurons in
        its patch of the field, so its rate is their total, and thresholds do not follow ``ppd``.

    See Also
    --------
    macaque_v1 : Individual neurons that are as varied as a monkey's.

    Examples
    --------
    >>> fovea = ns.human_fovea(ppd=60)
    >>> fovea.dims, fovea.shape
    (('cell_frequency_cpd', 'cell_orientation'), (12, 8))
    """
    ppd = Rule(float, at_least=4).check("human_fovea.ppd", ppd)
    frequencies = [each for each in _FREQUENCIES if ppd / each >= _SHORTEST_WAVE]
    cell = FovealCell(frequency_cpd=frequencies[0], ppd=ppd)  # type: ignore[call-arg]
    return Population(cell, frequency_cpd=frequencies, orientation=_ORIENTATIONS)


class FovealCell(Cell):
    """A member of `human_fovea`. It needs a ``ppd``.

    The rate is ``R · (r₀ + (gE)^p / (1 + (1 − s) · (gE)^q + s · (gP)^q))``, with ``q = p − 0.4``.
    ``E`` is the root energy of two log-Gabor filters, as a contrast, and ``P`` is the root of the
    mean energy of the cells around. The defaults are from ``experiments/fovea_fit.py``.

    Parameters
    ----------
    frequency : float
        In cycles/px.
    orientation : float
        Direction across the stripes, in degrees.
    contrast_gain : float
        g at 4 cycles/deg, in the middle of the field.
    gain_curve : sequence of float
        ``ln g`` adds these multiples of ``x``, ``x²`` and so on, where ``x = ln(cycles/deg / 4)``.
    oblique_loss : float
        What ``ln g`` loses at 45°, for each cycle/deg.
    eccentric_loss : float
        What ``ln g`` loses for each wavelength from the middle. 0.023 is 0.2 dB. It was set by
        hand: trial fits gave 0, with which a target would be as visible anywhere in the field.
    rate : float
        R at 4 cycles/deg, for each square wavelength of the field, in spikes/s.
    rate_curve : sequence of float
        As ``gain_curve``, for ``ln R``.
    spontaneous : float
        r₀.
    exponent : float
        p.
    pool_share : float
        s. It was set by hand: trial fits gave about 0.1, with which cells hardly suppress others.
    """

    frequency: float = parameter(at_least=1e-6, at_most=0.5, units="cycles/px")
    orientation: float = parameter(0.0, units="deg")
    contrast_gain: float = parameter(40.01, above=0)
    gain_curve: tuple[float, ...] = (-0.5927, -0.9713, -0.1624, 0.1365)
    oblique_loss: float = parameter(0.04558, at_least=0)
    eccentric_loss: float = parameter(0.023, at_least=0)
    rate: float = parameter(7.364, above=0, units="spikes/s")
    rate_curve: tuple[float, ...] = (-0.5987, -0.6112)
    spontaneous: float = parameter(0.009167, above=0)
    exponent: float = parameter(2.408, above=_COMPRESSION, at_most=8)
    pool_share: float = parameter(0.25, at_least=0, at_most=1)

    units = "spikes/s"
    together = True

    def validate(self) -> None:
        if "ppd" not in self.parameters:
            raise ValueError(f"{type(self).__name__} needs a ppd, the pixels per degree")
        low, high = _FREQUENCIES[0], min(_FREQUENCIES[-1], self._ppd / _SHORTEST_WAVE)
        if not low <= round(self.frequency * self._ppd, 6) <= high:
            raise ValueError(
                f"{type(self).__name__}.frequency must be from {low:g} to {high:g} cycles/deg at "
                f"this ppd (got {self.frequency * self._ppd:g})"
            )

    @property
    def inputs(self) -> tuple[Cell, ...]:
        energy = _energy(1 / self.frequency, self.orientation, self._ppd)
        pool = _pool(1 / self.frequency, self.orientation, self._ppd)
        return energy, pool, Eccentricity(energy.step)

    def respond(self, energy: Array, pool: Array, eccentricity: Array) -> Array:
        frequency, degrees = self.frequency * self._ppd, eccentricity[:1] / self._ppd
        area = (self.stride * self.frequency) ** 2
        return self.firing_rate(energy, pool, frequency, self.orientation, degrees, area)

    def firing_rate(
        self,
        energy: Array,
        pool: Array,
        frequency: Any,
        orientation: Any,
        eccentricity: Any,
        area: Any,
    ) -> Array:
        """Return the rate, from ``E²`` and ``P²``.

        The frequency is in cycles/deg, the eccentricity in degrees, and the area that a sample
        stands for in square wavelengths. They may be arrays, so that a fit can list many cells.
        """
        x = np.log(frequency / _MIDDLE_FREQUENCY)
        obliqueness = np.sin(np.radians(2 * orientation)) ** 2
        loss = frequency * (self.oblique_loss * obliqueness + self.eccentric_loss * eccentricity)
        squared_gain = self.contrast_gain**2 * np.exp(2 * (_polynomial(self.gain_curve, x) - loss))
        own, others = squared_gain * energy, squared_gain * pool
        half_p, half_q = self.exponent / 2, (self.exponent - _COMPRESSION) / 2
        suppression = (1 - self.pool_share) * own**half_q + self.pool_share * others**half_q
        scale = self.rate * area * np.exp(_polynomial(self.rate_curve, x))
        return scale * (self.spontaneous + own**half_p / (1 + suppression))

    @property
    def _ppd(self) -> float:
        return self.parameters["ppd"]


class Contrast(Cell):
    """The stimulus less its mean luminance, as a fraction of that mean."""

    together = True

    @property
    def reach(self) -> float:
        return math.inf

    def respond(self, luminance: Array) -> Array:
        mean = luminance.mean((1, 2), keepdims=True)
        return (luminance - mean) / mean.clip(_DARKEST, np.inf)


class Eccentricity(Cell):
    """The distance from the middle of the stimulus in pixels, at every ``step``-th pixel."""

    step: int = parameter(units="px")

    together = True

    @property
    def reach(self) -> float:
        return math.inf

    @property
    def stride(self) -> int:
        return self.step

    def respond(self, luminance: Array) -> Array:
        samples = luminance[:, :: self.step, :: self.step]
        y, x = (self.step * (np.arange(size) - size // 2) for size in samples.shape[1:])
        return np.broadcast_to(np.hypot(x, y[:, None]), samples.shape)


def _polynomial(coefficients: Any, x: Any) -> Any:
    """Return ``c₁x + c₂x² + …``."""
    return sum(each * x**power for power, each in enumerate(coefficients, 1))


def _broadening(frequency: float) -> float:
    # Rounding lets a cell and its neighbours' pools arrive at the very same filter.
    return round(max(_MIDDLE_FREQUENCY / frequency, 1) ** _BROADENING, 6)


def _tuning(frequency: float) -> tuple[float, float]:
    """Return the κ and the spread of the filters at so many cycles/deg."""
    octaves, degrees = (_broadening(frequency) * width / FULL_WIDTH for width in STANDARD_GABOR)
    return 2**-octaves, degrees


@functools.lru_cache(maxsize=512)
def _energy(wavelength: float, orientation: float, ppd: float) -> LogGaborEnergy:
    frequency = ppd / wavelength
    widest = min(_WIDEST_STEP * wavelength / _broadening(frequency), _WIDEST_STEP_DEG * ppd)
    step = power_of_two_below(widest)
    return LogGaborEnergy(Contrast(), round(wavelength, 6), orientation, *_tuning(frequency), step)


@functools.lru_cache(maxsize=512)
def _pool(wavelength: float, orientation: float, ppd: float) -> Cell:
    """Return the mean energy around a cell, scaled to equal its own for its preferred grating."""
    step = _energy(wavelength, orientation, ppd).step
    tuning = STANDARD_POOL.weights(_ORIENTATIONS, orientation)
    turns = np.radians(np.subtract(_ORIENTATIONS, orientation))
    u, v = np.abs(np.cos(turns)) / wavelength, np.sin(turns) / wavelength
    bands, weights, total = [], [], 0.0
    for frequency in _FREQUENCIES:
        length = ppd / frequency
        half_octaves = 2 * math.log2(wavelength / length)
        if abs(round(half_octaves)) > _POOLED_BANDS:
            continue
        weight = 0.5 ** ((half_octaves / STANDARD_POOL.octaves) ** 2)
        gains, _ = log_gabor_lobes(u, v, length, *_tuning(frequency))
        total += weight * float(tuning @ gains**2)
        if length < _SHORTEST_WAVE:  # it still counts in the total, which is the same at any ppd
            continue
        energies = tuple(_energy(length, angle, ppd) for angle in _ORIENTATIONS)
        band: Cell = weighted_sum(energies, tuning.tolist())
        if band.stride < step:  # a slight blur keeps the coarser grid from missing thin lines
            band = Thinned(band, step / 2, step)
        bands.append(band)
        weights.append(weight)
    summed = weighted_sum(bands, [weight / total for weight in weights])
    return GaussianPool(summed, STANDARD_POOL_SIZE * wavelength / FULL_WIDTH)
