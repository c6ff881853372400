"""Cells that respond to groups of dots, and not to single ones."""

import functools
import math

import numpy as np

from neurosim.cells.filters._blur import GaussianPool
from neurosim.cells.lgn._lgn import Polarity
from neurosim.cells.patterns._spot import SPOT_RADIUS, SpotDetector, check_scales
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._spots import sparse_sum

_MOST_PROBES = 10_000
#: The standard deviation of a probe's distance, in spot radii (Kruizinga and Petkov 2000, eq. 11).
_PROBE_SPREAD = 0.5


class SpotGroup(Cell):
    """A sub-unit that gives 1 where enough distinct spots lie under its probes, and 0 elsewhere.

    The probes lie in random directions, at ``ζ ± 0.5`` spot radii.

    Parameters
    ----------
    detector : SpotDetector
        If it is ``literal``, active probes are counted in place of distinct spots.
    zeta : float
        ζ, the spacing of the preferred pattern in spot radii; not the ζ of contour thresholds.
    probes, min_spots : int
        How many places are looked at, and how many spots they must find. The defaults are the
        paper's n and m.
    seed : int
        Of the probes' places.

    See Also
    --------
    DotPatternCell : The cell that pools these sub-units.
    SpotDetector : The stage that marks the spots.

    References
    ----------
    Kruizinga and Petkov (2000), eqs. 10–11.

    Examples
    --------
    >>> dots = ns.stimuli.dot_pattern(ns.Grid((65, 65)), count=[1, 9])
    >>> ns.SpotGroup(ns.SpotDetector(sigma=4))(dots).sel(x=0, y=0).values
    array([0., 1.], dtype=float32)
    """

    detector: SpotDetector
    zeta: float = parameter(4.0, above=1.5)
    probes: int = parameter(30, at_least=1, at_most=_MOST_PROBES)
    min_spots: int = parameter(3, at_least=1)
    seed: int = parameter(0, at_least=0)

    together = True

    def validate(self) -> None:
        check_probes(type(self).__name__, self.probes, self.min_spots)

    @functools.cached_property
    def offsets(self) -> tuple[tuple[float, float], ...]:
        """Each probe's place: pixels to the right, and pixels up."""
        random = np.random.default_rng(self.seed)
        distances = random.normal(self.zeta, _PROBE_SPREAD, self.probes) * self._radius
        places = distances * np.exp(1j * random.uniform(0, 2 * np.pi, self.probes))
        return tuple((place.real, place.imag) for place in places.tolist())

    @property
    def inputs(self) -> tuple[Cell]:
        return (self.detector.centres,)

    @property
    def reach(self) -> int:
        return math.ceil((np.abs(self.offsets).max() + self._radius) / self.stride) * self.stride

    def respond(self, centres: Array) -> Array:
        return sparse_sum((centres > 0).astype(np.float32), self._counted, False) >= self.min_spots

    @property
    def _radius(self) -> float:
        return SPOT_RADIUS * self.detector.sigma

    @functools.cached_property
    def _counted(self) -> Array:
        """How much a spot at each place adds to the count."""
        x = np.arange(-self.reach, self.reach + 1, self.stride)
        distances = (np.hypot(x - right, x[:, None] + up) for right, up in self.offsets)
        if self.detector.literal:  # each probe reads its nearest pixel
            nearest = [each.argmin() for each in distances]
            return np.bincount(nearest, minlength=x.size**2).reshape(x.size, -1).astype(np.float32)
        return np.asarray(functools.reduce(np.minimum, distances) <= self._radius, np.float32)


class DotPatternCell(Cell):
    """A cell that responds to patterns of dots of one size, spacing and polarity.

    The response, from 0 to 1, is the mean of `SpotGroup` sub-units under a Gaussian of standard
    deviation ``√β · σ``.

    Parameters
    ----------
    sigma : float
        In pixels. The preferred dots have a radius of 0.96σ.
    zeta : float
        ζ, their preferred spacing in dot radii; not the ζ of contour thresholds.
    scales, polarity, semi_saturation, threshold, literal, source
        Of the `SpotDetector`.
    seed, probes, min_spots : int
        Of the `SpotGroup`.
    beta : float
        β, the variance of that Gaussian in units of σ². It sets the size of the receptive field,
        and is no distance in pixels, as a `PushPullCell`'s β is. The default is the paper's.

    See Also
    --------
    SpotDetector : The first stage, which marks single spots.
    GratingCell : The counterpart for parallel bars.

    References
    ----------
    Kruizinga and Petkov (2000), eq. 12.

    Examples
    --------
    >>> dots = ns.stimuli.dot_pattern(ns.Grid((129, 129)), count=[2, 50])
    >>> (ns.DotPatternCell(sigma=4)(dots).sel(x=0, y=0) > 0).values
    array([False,  True])
    """

    sigma: float = parameter(4.0, above=0, units="px")
    zeta: float = parameter(4.0, above=1.5)
    scales: tuple[float, ...] | None = parameter(None, above=0, units="px")
    polarity: Polarity = "on"
    seed: int = parameter(0, at_least=0)
    beta: float = parameter(8.0, above=0)
    probes: int = parameter(30, at_least=1, at_most=_MOST_PROBES)
    min_spots: int = parameter(3, at_least=1)
    semi_saturation: float = parameter(0.05, above=0)
    threshold: float = parameter(0.1, at_least=0, at_most=1)
    literal: bool = False
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        check_scales(type(self).__name__, self.sigma, self.scales)
        check_probes(type(self).__name__, self.probes, self.min_spots)

    @property
    def detector(self) -> SpotDetector:
        """The stage that marks single spots."""
        return SpotDetector(
            self.sigma,
            self.scales,
            self.polarity,
            self.semi_saturation,
            self.threshold,
            self.literal,
            self.source,
        )

    @property
    def group(self) -> SpotGroup:
        """The sub-unit that signals groups of spots."""
        return SpotGroup(self.detector, self.zeta, self.probes, self.min_spots, self.seed)

    @property
    def inputs(self) -> tuple[Cell]:
        return (GaussianPool(self.group, math.sqrt(self.beta) * self.sigma),)

    def respond(self, pooled: Array) -> Array:
        return pooled


def check_probes(owner: str, probes: int, min_spots: int) -> None:
    """Refuse a sub-unit that could never fire."""
    if min_spots > probes:
        raise ValueError(f"{owner}.min_spots must be at most probes, {probes} (got {min_spots})")
