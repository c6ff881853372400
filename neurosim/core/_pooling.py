"""Cells that pick the strongest member of a population."""

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._source import Source, members, response_units
from neurosim.core._spelling import spell
from neurosim.core._wiring import parameter_units
from neurosim.engine._plan import LARGEST_TEAM
from neurosim.numerics._arrays import Array
from neurosim.numerics._winner import winning_label
from neurosim.plumbing._rules import brief


class Maximum(Cell):
    """The strongest response in a population; see `Population.max`."""

    population: Source

    together = True

    @property
    def units(self) -> str:  # type: ignore[override]
        return response_units(self.population)

    @property
    def inputs(self) -> tuple[Source, ...]:
        return members(self.population)  # one by one, which saves stacking them

    def respond(self, *responses: Array) -> Array:
        return _strongest(responses)

    @property
    def _fused(self) -> Cell | None:
        """Take a wide population a team at a time, so that its maps are never all held."""
        cells = members(self.population)
        if len(cells) <= LARGEST_TEAM or len({cell.stride for cell in cells}) > 1:
            return None
        best: tuple[Cell, ...] = ()
        for start in range(0, len(cells), LARGEST_TEAM):
            best = (RunningMaximum((*best, *cells[start : start + LARGEST_TEAM])),)
        return best[0]

    def _spell(self) -> str:
        return f"{spell(self.population)}.max()"


class RunningMaximum(Cell):
    """The strongest of some cells, the first of which may be the strongest of those before."""

    cells: tuple[Cell, ...]

    together = True

    @property
    def inputs(self) -> tuple[Source, ...]:
        return self.cells

    def respond(self, *responses: Array) -> Array:
        return _strongest(responses)


class Winner(Cell):
    """The label of the strongest member of a 1-D population; see `Population.idxmax`."""

    population: Source

    together = True

    def validate(self) -> None:
        name, labels, _ = self.population._axes[0]
        if len(self.population._axes) > 1 or isinstance(labels[0], str):
            raise ValueError(f"idxmax needs one dim of numbers (got {name}={brief(labels)})")

    @property
    def units(self) -> str:  # type: ignore[override]
        return parameter_units(self.population, self.population._axes[0].name) or "1"

    @property
    def inputs(self) -> tuple[Source, ...]:
        return members(self.population)

    def respond(self, *responses: Array) -> Array:
        return winning_label(responses, self.population._axes[0].labels)

    def _spell(self) -> str:
        return f"{spell(self.population)}.idxmax({self.population._axes[0].name!r})"


def _strongest(responses: tuple[Array, ...]) -> Array:
    strongest = responses[0].copy()
    for response in responses[1:]:
        np.maximum(strongest, response, out=strongest)
    return strongest
