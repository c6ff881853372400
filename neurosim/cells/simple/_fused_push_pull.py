"""Push-pull responses in one pass, for when nothing else reads the push and pull cells."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from neurosim.cells.simple._corf import CORFCell
from neurosim.core._cell import Cell
from neurosim.numerics._arrays import Array
from neurosim.numerics._geometric_mean import summed_geometric_means
from neurosim.numerics._sampling import ShiftedMaps


class FusedPushPull(Cell):
    """``push − k · pull`` straight from the sub-units, with no map for either of the two."""

    push: CORFCell
    pull: CORFCell
    k: float
    rectify: bool

    defers_shifts = True
    together = True

    @property
    def inputs(self) -> tuple[Cell, ...]:
        return self.push.subunits + self.pull.subunits

    def respond(self, *subunits: ShiftedMaps) -> Array:
        return self.respond_together([self], [subunits])[0]

    @classmethod
    def respond_together(cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]) -> Array:
        subunits: list[ShiftedMaps] = []
        weights, gains, floors = [], [], []
        for cell, own in zip(cells, inputs, strict=True):
            subunits += own
            weights += [cell.push.weights, cell.pull.weights]
            gains.append((1, -cell.k))
            floors.append(0 if cell.rectify else -np.inf)
        return summed_geometric_means(subunits, tuple(weights), gains=gains, floors=floors)
