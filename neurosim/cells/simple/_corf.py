"""The Combination of Receptive Fields model of a simple cell."""

import functools
import math
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from neurosim.cells.filters._temporal import TemporalFilter
from neurosim.cells.lgn._lgn import Polarity
from neurosim.cells.simple._layout import (
    Layout,
    default_radii,
    edge_layout,
    prototype_layout,
    separated,
)
from neurosim.cells.simple._subunit import SubUnit
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._geometric_mean import geometric_means
from neurosim.numerics._sampling import ShiftedMaps, cut_out
from neurosim.plumbing._rules import Rule, require_distinct

_OPPOSITE: dict[Polarity, Polarity] = {"on": "off", "off": "on"}


class CORFCell(Cell):
    """A simple cell that fires only when all its aligned on and off sub-units do.

    The response is the weighted geometric mean ``(∏ sᵢ^ωᵢ)^(1 / Σωᵢ)`` of the sub-units, with
    ``ωᵢ = exp(−ρᵢ² / 2σ′²)`` and ``σ′ = max ρ / 3``. It is 0 wherever a sub-unit has at most 10⁻⁴
    of the strongest one's response.

    Parameters
    ----------
    sigma : float
        Of the LGN cells, in pixels.
    orientation : float
        Direction across the preferred edge from bright to dark, in degrees. For a cell made by
        `from_prototype`, how far the prototype is turned counter-clockwise.
    radii : sequence of float, optional
        Circles on which sub-units lie, in pixels. By default the paper's for this ``sigma``.
    combine : {"geometric", "additive"}
        ``"additive"`` is the plain sum of the sub-units, the paper's linear control.
    beta : float
        Extra distance between the on and off rows, in pixels: the β of the push-pull paper, and
        not the size of a `DotPatternCell`'s field.
    inverted : bool
        Swap on and off, so that the cell prefers the opposite contrast.
    saturation : float, optional
        Of the LGN cells.
    layout : sequence of (polarity, rho, phi), optional
        The sub-units at orientation 0, in place of those that an edge gives on ``radii``.
    source : Cell
        The input of the LGN cells; by default the stimulus.
    delay : float
        By how much the on sub-units lag the off ones, in seconds; negative if the off ones lag.
        With rows that are ``beta`` apart, a delay of ``beta / speed`` brings them together for an
        edge that moves along ``orientation``, and so makes the cell direction selective.

    See Also
    --------
    PushPullCell : The same cell, with antiphase inhibition.
    SubUnit : One of its inputs.
    GaborCell : The linear model of a simple cell.

    References
    ----------
    Azzopardi and Petkov (2012), eqs. 5–6 and appendix B.

    Examples
    --------
    >>> cell = ns.CORFCell(sigma=5, radii=(18, 34))
    >>> [(unit.polarity, round(unit.phi)) for unit in cell.subunits if unit.rho == 34]
    [('off', 84), ('on', 96), ('on', 264), ('off', 276)]
    """

    sigma: float = parameter(2.2, above=0, units="px")
    orientation: float = parameter(0.0, units="deg")
    radii: tuple[float, ...] | None = parameter(None, above=0, units="px")
    combine: Literal["geometric", "additive"] = "geometric"
    beta: float = parameter(0.0, at_least=0, units="px")
    inverted: bool = False
    saturation: float | None = parameter(None, above=0)
    layout: Layout | None = None
    source: Cell = STIMULUS
    delay: float = parameter(0.0, units="s")

    defers_shifts = True
    together = True

    @classmethod
    def from_prototype(
        cls,
        image: ArrayLike,
        sigma: float = 2.2,
        radii: Sequence[float] | None = None,
        *,
        threshold: float = 0.2,
        **parameters: Any,
    ) -> Self:
        """Configure a cell for the pattern at the origin of an image.

        A sub-unit is placed wherever the on or off response peaks along one of the circles.

        Parameters
        ----------
        image : array_like
            The prototype: an edge, a bar, a corner or any other pattern.
        sigma : float
            Of the LGN cells, in pixels.
        radii : sequence of float, optional
            In pixels; 0 tests the origin itself. By default the paper's for this ``sigma``.
        threshold : float
            The fraction of the strongest response on any circle that a peak must reach.
        **parameters
            Other parameters of the cell.
        """
        plain = cls(sigma=sigma, **parameters)
        name = f"{cls.__name__}.from_prototype"
        radii = default_radii(plain.sigma) if radii is None else radii
        radii = Rule(tuple[float, ...], at_least=0).check(f"{name}.radii", radii)
        require_distinct(f"{name}.radii", radii)
        Rule(float, above=0, at_most=1).check(f"{name}.threshold", threshold)
        layout = prototype_layout(image, plain.sigma, radii, threshold, plain.source)
        return plain.replace(layout=layout)

    def validate(self) -> None:
        check_geometry(type(self).__name__, self.radii, self.layout)

    @functools.cached_property
    def subunits(self) -> tuple[SubUnit, ...]:
        """The sub-units, turned to the cell's orientation."""
        layout = self.layout or edge_layout(self.sigma, self.radii or default_radii(self.sigma))
        sources = dict.fromkeys(_OPPOSITE, self.source)
        if self.delay:  # the rows keep their delays when the cell is inverted
            late = TemporalFilter(self.source, "delay", delay=abs(self.delay))
            sources["on" if self.delay > 0 else "off"] = late
        if self.beta:
            layout = separated(layout, self.beta)
        return tuple(
            SubUnit(
                polarity=_OPPOSITE[polarity] if self.inverted else polarity,
                sigma=self.sigma,
                rho=rho,
                phi=round((phi + self.orientation) % 360, 9) % 360,
                saturation=self.saturation,
                source=sources[polarity],
            )
            for polarity, rho, phi in layout
        )

    @functools.cached_property
    def weights(self) -> tuple[float, ...]:
        """The exponent ω of each sub-unit in the geometric mean."""
        # This is σ′ of eq. 5. If every sub-unit lies at the centre, any value will do.
        spread = max(unit.rho for unit in self.subunits) / 3 or 1
        return tuple(math.exp(-((unit.rho / spread) ** 2) / 2) for unit in self.subunits)

    @property
    def inputs(self) -> tuple[SubUnit, ...]:
        return self.subunits

    def respond(self, *subunits: ShiftedMaps) -> Array:
        if self.combine == "additive":
            return functools.reduce(np.add, map(cut_out, subunits))
        return geometric_means([subunits], (self.weights,))[0]

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> Sequence[Array] | Array:
        if any(cell.combine == "additive" for cell in cells):
            return super().respond_together(cells, inputs)
        return geometric_means(inputs, tuple(cell.weights for cell in cells))


def check_geometry(owner: str, radii: Sequence[float] | None, layout: Layout | None) -> None:
    """Refuse radii and layouts that describe no cell, or two."""
    if radii is not None and layout is not None:
        raise ValueError(f"{owner} takes radii or a layout, not both: a layout has its own radii")
    if radii is not None:
        require_distinct(f"{owner}.radii", radii)
    if layout is not None and not layout:
        raise ValueError(f"{owner}.layout must not be empty")
