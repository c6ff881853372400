"""Which cells and positions are a cell's neighbours in a normalization pool."""

from typing import NamedTuple

import numpy as np

from neurosim.cells.filters._nonlinearity import Squared
from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import on_grid
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory

_BYTES_PER_WEIGHT = 60  # as an array, and as a cell's parameter


class Neighbourhood(NamedTuple):
    """One cell's neighbours."""

    cell: Cell
    #: Their numbers in the population.
    members: list[int]
    #: Their squared responses, on the cell's own grid.
    squares: Population
    #: Samples between the positions.
    spacing: int
    #: Which of (neighbour, row, column) take part.
    mask: Array


def neighbourhoods(
    population: Population,
    radius: int,
    spacing: int | tuple[int, ...] | None,
    inner_radius: float,
    orientation_span: int | None,
    scale_span: int,
) -> list[Neighbourhood]:
    """Return the neighbourhood of each member."""
    weights = len(population) ** 2 * (2 * radius + 1) ** 2
    require_memory(_BYTES_PER_WEIGHT * weights, "the pool", "use a smaller radius or population")
    spacings = spacing if isinstance(spacing, tuple) else (spacing,) * len(population)
    if len(spacings) != len(population):
        raise ValueError(
            "NormalizationPool.spacing must be one number, or one for each of the "
            f"{len(population)} members (got {len(spacings)})"
        )
    near = np.ones((len(population),) * 2, bool)
    for dim, size, ranks in zip(
        population.dims, population.shape, np.indices(population.shape), strict=True
    ):
        apart = np.abs(ranks.ravel() - ranks.reshape(-1, 1))
        if dim != "cell_orientation":
            near &= apart <= scale_span
        elif orientation_span is not None:
            near &= np.minimum(apart, size - apart) <= orientation_span
    steps = np.arange(-radius, radius + 1)
    squares, found = [Squared(cell) for cell in population], []
    for number, cell in enumerate(population):
        members = np.flatnonzero(near[number]).tolist()
        mask = np.tile(np.hypot(steps, steps[:, None]) >= inner_radius, (len(members), 1, 1))
        mask[members.index(number), radius, radius] = False  # or the best fit would be trivial
        placed = [on_grid(squares[member], cell.stride) for member in members]
        step = spacings[number] or _spacing(cell)
        found.append(Neighbourhood(cell, members, Population.from_cells(placed), step, mask))
    return found


def _spacing(cell: Cell) -> int:
    """Step by about half a wavelength: nearer cells would only repeat the cell's own response."""
    sizes = cell.parameters
    pixels = 2 * sizes["sigma"] if sizes.get("sigma") else (sizes.get("wavelength") or 0) / 2
    return max(1, round(pixels / cell.stride))
