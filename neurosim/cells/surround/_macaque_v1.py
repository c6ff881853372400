"""A population of individual neurons, as varied as those of macaque V1."""

import functools
import math

import numpy as np
from scipy.special import expit

from neurosim.cells.complex._bands import (
    WIDEST_STEP,
    Band,
    BandEnergy,
    power_of_two_below,
)
from neurosim.cells.filters._blur import GaussianPool
from neurosim.cells.simple._gabor import GaborCell
from neurosim.cells.surround._tuned_pool import CellSum, Widths, concentration
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._population import Population, require_room
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

_AMPLITUDE = 0.5  # of a grating of full contrast on mid-grey
_ANGLES = tuple(float(each) for each in range(0, 180, 30))
_POOL_TUNING = Widths(octaves=2.0, degrees=60.0)
_SHORTEST_BAND, _SHORTEST_WAVE = 4.0, 2.4  # pixels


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
        shape = (self.width * self.wavelength, self.orientation, self.wavelength)
        pair = (GaborCell(*shape, self.phase + lag, self.width / self.length) for lag in (0, 90))
        local = _pool(self._band, None, self._band.wavelength / 2)
        return *pair, local, _pool(self._band, self._nearest_angle, self.surround_sigma)

    def respond(self, gabor: Array, quadrature: Array, local: Array, surround: Array) -> Array:
        tuned = self.linearity * gabor + (1 - self.linearity) * np.hypot(gabor, quadrature)
        local, surround = local / self._full_pools[0], surround / self._full_pools[1]
        drive = (1 - self.untuned) / _AMPLITUDE * tuned + self.untuned * np.sqrt(local)
        excitation = np.maximum(drive - self.threshold, 0) / (1 - self.threshold)
        floor = self.semi_saturation**2
        divisor = (floor + local + self.surround_strength * surround) / (floor + 1)
        return self.spontaneous + self.gain * (excitation / np.sqrt(divisor)) ** self.exponent

    @functools.cached_property
    def _band(self) -> Band:
        length = max(2.0 ** round(math.log2(self.wavelength)), _SHORTEST_BAND)
        across, along = _POOL_TUNING.envelope(length)
        return Band(length, across, along, 1, power_of_two_below(WIDEST_STEP * across))

    @property
    def _nearest_angle(self) -> float:
        return _ANGLES[round(self.orientation / 180 * len(_ANGLES)) % len(_ANGLES)]

    @functools.cached_property
    def _full_pools(self) -> list[float]:
        """What the preferred grating of full contrast gives each pool."""
        gains = self._band.squared_gains(_ANGLES, self.wavelength, self.orientation)
        return [float(_AMPLITUDE**2 * gains @ _weights(at)) for at in (None, self._nearest_angle)]


def _weights(orientation: float | None) -> tuple[float, ...]:
    if orientation is None:
        return (1.0,) * len(_ANGLES)
    turns = 2 * np.radians(np.subtract(_ANGLES, orientation))
    return tuple(np.exp(concentration(_POOL_TUNING.degrees) * (np.cos(turns) - 1)).tolist())


@functools.lru_cache(maxsize=512)
def _pool(band: Band, orientation: float | None, sigma: float) -> Cell:
    energies = (BandEnergy(STIMULUS, band[:3], band.step, 2, angle) for angle in _ANGLES)
    return CellSum(tuple(GaussianPool(each, sigma) for each in energies), _weights(orientation))


#: The mean and spread of the logarithm of each parameter, or for a share, of its logit.
#: They were tuned to the histograms that `macaque_similarity` scores.
_SPREADS = {
    "frequency_cpd": (1.0, 0.7),
    "width": (-0.88, 0.35),
    "length": (-1.01, 0.45),
    "simple": (2.5, 0.62),
    "complex": (-1.0, 1.5),
    "untuned": (-2.25, 1.31),
    "threshold": (-3.0, 0.25),
    "exponent": (0.45, 0.3),
    "semi_saturation": (-0.3, 0.43),
    "surround_strength": (0.6, 1.5),
    "surround_deg": (-0.65, 0.75),
    "gain": (3.56, 0.52),
    "spontaneous": (0.0, 1.58),
}
_SIMPLE_SHARE = 0.5


def macaque_v1(n: int, *, ppd: float, seed: int = 0, field_deg: float = 2.0) -> Population:
    """Draw simple and complex cells with surrounds, as varied as those of macaque V1.

    The distributions of the parameters were tuned to the very histograms that
    `~neurosim.protocols.macaque_similarity` scores, so a high score is a fit and no prediction.

    Parameters
    ----------
    n : int
        The number of neurons. With one seed, a larger population begins with the smaller.
    ppd : float
        Pixels per degree. Below 32, the finest cells are coarsened to fit on the pixels.
    seed : int
    field_deg : float
        Side of the square over which they are scattered, on whole pixels, in degrees.

    Returns
    -------
    Population
        Along ``cell_index``, in spikes/s for stimuli on mid-grey. Its `~Population.table` has
        every parameter, the ``kind``, and ``x`` and ``y``.

    Examples
    --------
    >>> v1 = ns.macaque_v1(20, ppd=32, seed=0)
    >>> sorted(set(v1.table.kind))
    ['complex', 'simple']
    """
    n = Rule(int, at_least=1).check("macaque_v1.n", n)
    ppd = Rule(float, at_least=4).check("macaque_v1.ppd", ppd)
    seed = Rule(int, at_least=0).check("macaque_v1.seed", seed)
    field_deg = Rule(float, at_least=0).check("macaque_v1.field_deg", field_deg)
    require_room(n, "lower n")
    return Population.from_table(MacaqueCell, _draw(n, ppd, seed, field_deg), ppd=ppd)


def _draw(n: int, ppd: float, seed: int, field_deg: float) -> dict[str, Array]:
    """Draw every parameter independently, so that no relation between measures is built in."""
    even, bell = np.random.default_rng(seed).spawn(2)
    x, y, orientation, phase, kind = even.random((n, 5)).T
    scores = bell.standard_normal((n, len(_SPREADS))).clip(-2.5, 2.5).T
    logs = {name: m + s * z for (name, (m, s)), z in zip(_SPREADS.items(), scores, strict=True)}
    drawn, is_simple = {name: np.exp(each) for name, each in logs.items()}, kind < _SIMPLE_SHARE
    wavelength = np.maximum(ppd / drawn["frequency_cpd"].clip(0.5, None), _SHORTEST_WAVE)
    # In half octaves, so that cells share their surrounds.
    surround = 2 ** (np.round(2 * np.log2(drawn["surround_deg"].clip(0.18, 1.4))) / 2)
    as_drawn = ("exponent", "semi_saturation", "surround_strength", "gain", "spontaneous")
    return {
        "kind": np.where(is_simple, "simple", "complex"),
        "x": np.round((x - 0.5) * field_deg * ppd) + 0.0,
        "y": np.round((y - 0.5) * field_deg * ppd) + 0.0,
        "wavelength": wavelength,
        "orientation": 180 * orientation,
        "phase": 360 * phase,
        # No envelope is wider than a degree, or so narrow that the pixels miss it.
        **{
            name: drawn[name].clip(np.maximum(0.7 / wavelength, 0.1), ppd / wavelength)
            for name in ("width", "length")
        },
        "linearity": (is_simple + expit(np.where(is_simple, logs["simple"], logs["complex"]))) / 2,
        "untuned": expit(logs["untuned"]),
        "threshold": 0.5 * expit(logs["threshold"]),
        "surround_sigma": ppd * surround,
        **{name: drawn[name] for name in as_drawn},
    }
