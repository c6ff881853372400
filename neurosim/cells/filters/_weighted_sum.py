"""A cell that weighs the responses of others."""

import collections
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import response_units
from neurosim.numerics._arrays import Array
from neurosim.numerics._mixing import mix
from neurosim.numerics._sampling import ShiftedMaps, cut_out
from neurosim.plumbing._threads import in_threads

_LARGEST_LOGIT = 60  # its exponential still fits in float32


class WeightedSum(Cell):
    """The weighted sum of a population's responses at one position, plus a bias.

    Parameters
    ----------
    population : Population
    weights : sequence of float
        One for each member, in the order of ``population.cells``.
    bias : float
    output : {"linear", "rectified", "logistic"}
        What is then applied to the sum. The logistic gives a probability.

    See Also
    --------
    SpatialFilter : A sum over positions, in place of cells.

    Examples
    --------
    >>> on_and_off = ns.Population(ns.LGNCell(), polarity=["on", "off"])
    >>> bool(ns.WeightedSum(on_and_off, [1, -1])(np.eye(9)).min() < 0)
    True
    """

    population: Population
    weights: tuple[float, ...]
    bias: float = 0.0
    output: Literal["linear", "rectified", "logistic"] = "linear"

    defers_shifts = True
    together = True

    def validate(self) -> None:
        if len(self.weights) != len(self.population):
            raise ValueError(
                f"{type(self).__name__}.weights must have one for each of the "
                f"{len(self.population)} cells (got {len(self.weights)})"
            )

    @property
    def units(self) -> str:  # type: ignore[override]
        return "probability" if self.output == "logistic" else response_units(self.population)

    @property
    def inputs(self) -> tuple[Cell, ...]:
        return self.population.cells

    def respond(self, *responses: ShiftedMaps) -> Array:
        return _weigh([self], responses)[0]

    @classmethod
    def respond_together(
        cls, cells: Sequence[Self], inputs: Sequence[tuple[Any, ...]]
    ) -> list[Array]:
        """Read a population once for all the cells that weigh it."""
        given = {cell.population: each for cell, each in zip(cells, inputs, strict=True)}
        readers = collections.defaultdict(list)
        for cell in cells:
            readers[cell.population].append(cell)
        pixels = sum(np.prod(each[0].shape) * len(each) for each in given.values())

        def weigh(population: Population) -> list[Array]:
            return _weigh(readers[population], given[population])

        results: dict[Cell, Array] = {}
        for population, sums in zip(given, in_threads(weigh, list(given), pixels), strict=True):
            results.update(zip(readers[population], sums, strict=True))
        return [results[cell] for cell in cells]


def weighted_sum(cells: Iterable[Cell], weights: Iterable[float], bias: float = 0.0) -> Cell:
    """Return the weighted sum of some cells, which may lie on different grids."""
    return WeightedSum(Population.from_cells(list(cells)), tuple(weights), bias)


def _weigh(cells: Sequence[WeightedSum], responses: Sequence[ShiftedMaps]) -> list[Array]:
    floors = [0 if cell.output == "rectified" else -np.inf for cell in cells]
    sums = mix(
        list(map(cut_out, responses)),
        [c.weights for c in cells],
        [c.bias for c in cells],
        floors,
    )
    results = []
    for cell, total in zip(cells, sums, strict=True):
        if cell.output == "logistic":
            total = 1 / (1 + np.exp(-total.clip(-_LARGEST_LOGIT, _LARGEST_LOGIT)))
        results.append(total)
    return results
