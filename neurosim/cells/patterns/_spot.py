"""Detectors of spots of one size."""

import math

import numpy as np

from neurosim.cells.lgn._lgn import LGNCell, Polarity
from neurosim.cells.lgn._normalized_lgn import NormalizedLGNCell
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array, contiguous
from neurosim.numerics._spots import local_maxima, sparse_sum, uninhibited

# Equations are those of Kruizinga and Petkov (2000).

#: The radius of the best spot, in units of σ (eq. 2).
SPOT_RADIUS = 0.96

_LATERAL_RADIUS = 1.36  # R_lat of eq. 8, in units of σ
_LATERAL_CELLS = 15  # N of eq. 8
_PRINTED_FRACTION = 0.8  # ρ of eq. 7, as a fraction of the saturated response
#: Our own fraction, of the linear response. It is what the printed rule comes to at middling
#: contrast. Unlike that rule, it passes white triangles on black, and refuses the gaps between
#: faint dots.
_LINEAR_FRACTION = 0.5
_RIVAL_SCALES = (0.5, 2, 4)  # the other sizes that compete by default, in units of σ


class SpotDetector(Cell):
    """A cell that marks spots of radius 0.96σ, whatever their contrast, and not edges or lines.

    A spot is a peak of the centre-surround response where 15 cells at 1.36σ around it all give
    under half of its own, and no other scale responds more. The detector gives the
    `NormalizedLGNCell`'s response at the peak, over the whole disc of the best spot.

    Parameters
    ----------
    sigma : float
        Of the centre-surround cells, in pixels.
    scales : sequence of float, optional
        The sizes that compete, in pixels. By default ``sigma`` times 0.5, 1, 2 and 4.
    polarity : {"on", "off"}
        Light spots or dark ones.
    semi_saturation : float
        Of the `NormalizedLGNCell`.
    threshold : float
        Θ, the response that a spot must exceed. The paper gives no value; ours lets through a
        contrast of 1%.
    literal : bool
        Follow the paper's equations pixel by pixel, which does not give its behaviours.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    DotPatternCell : A cell that responds to groups of such spots.

    References
    ----------
    Kruizinga and Petkov (2000), eqs. 7–9.

    Examples
    --------
    >>> spot = ns.stimuli.disc(ns.Grid((65, 65)), diameter=2 * 0.96 * 4, contrast=0.1)
    >>> detectors = ns.Population(ns.SpotDetector(scales=(2, 4, 8)), sigma=[2, 4, 8])
    >>> detectors(spot).any(("y", "x")).values
    array([False,  True, False])
    """

    sigma: float = parameter(4.0, above=0, units="px")
    scales: tuple[float, ...] | None = parameter(None, above=0, units="px")
    polarity: Polarity = "on"
    semi_saturation: float = parameter(0.05, above=0)
    threshold: float = parameter(0.1, at_least=0, at_most=1)
    literal: bool = False
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        check_scales(type(self).__name__, self.sigma, self.scales)

    @property
    def centres(self) -> Cell:
        """The stage that has the response at each spot's peak, and 0 elsewhere."""
        own = NormalizedLGNCell(self.sigma, self.polarity, self.semi_saturation, self.source)
        scales = self.scales or [self.sigma * factor for factor in _RIVAL_SCALES]
        others = [sigma for sigma in scales if sigma != self.sigma]
        if self.literal:
            rivals = tuple(IsolatedSpot(own.replace(sigma=s), self.threshold, True) for s in others)
            spots = IsolatedSpot(own, self.threshold, literal=True)
            return ScaleWinner(spots, spots, rivals)
        linear = LGNCell(self.sigma, self.polarity, source=self.source)
        # On a black ground the normalized response always favours the largest scale.
        return ScaleWinner(
            IsolatedSpot(own, self.threshold),
            linear,
            tuple(linear.replace(sigma=s) for s in others),
        )

    @property
    def inputs(self) -> tuple[Cell]:
        return (self.centres,)

    @property
    def reach(self) -> int:
        return 0 if self.literal else int(SPOT_RADIUS * self.sigma / self.stride) * self.stride

    def respond(self, centres: Array) -> Array:
        x = np.arange(-self.reach, self.reach + 1, self.stride)
        disc = np.hypot(x, x[:, None]) <= SPOT_RADIUS * self.sigma
        return sparse_sum(contiguous(centres), disc.astype(centres.dtype), True)


class IsolatedSpot(Cell):
    """A centre-surround cell that is silenced by activity on a ring around it."""

    source: NormalizedLGNCell
    threshold: float = parameter(at_least=0)
    literal: bool = False

    together = True

    @property
    def inputs(self) -> tuple[Cell, Cell]:
        return self.source, self.source.inputs[0]

    @property
    def reach(self) -> int:
        return (math.ceil(_LATERAL_RADIUS * self.source.sigma / self.stride) + 1) * self.stride

    def respond(self, normalized: Array, linear: Array) -> Array:
        margin = self.reach // self.stride
        where = normalized[:, margin:-margin, margin:-margin] > self.threshold
        angles = 2 * np.pi * np.arange(_LATERAL_CELLS) / _LATERAL_CELLS
        radius = _LATERAL_RADIUS * self.source.sigma / self.stride
        ring = radius * np.column_stack([-np.sin(angles), np.cos(angles)])  # samples down and right
        if self.literal:
            return uninhibited(contiguous(normalized), where, ring, _PRINTED_FRACTION)
        linear = contiguous(linear)
        peaks = uninhibited(linear, where & local_maxima(linear, margin), ring, _LINEAR_FRACTION)
        return normalized[:, margin:-margin, margin:-margin] * (peaks > 0)


class ScaleWinner(Cell):
    """A cell's response, kept only where its ``strength`` is at least every rival's."""

    source: Cell
    strength: Cell
    rivals: tuple[Cell, ...]

    together = True

    @property
    def inputs(self) -> tuple[Cell, ...]:
        return self.source, self.strength, *self.rivals

    def respond(self, response: Array, strength: Array, *rivals: Array) -> Array:
        wins = np.ones(response.shape, bool)
        for rival in rivals:
            wins &= strength >= rival
        return response * wins


def check_scales(owner: str, sigma: float, scales: tuple[float, ...] | None) -> None:
    """Refuse a cell that is not among the sizes it competes with."""
    if scales is not None and sigma not in scales:
        raise ValueError(f"{owner}.scales must include sigma, {sigma:g} (got {scales})")
