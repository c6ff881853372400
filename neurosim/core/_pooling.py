"""Cells that pick the strongest member of a population."""

import numpy as np

from neurosim.core._cell import Cell, Source
from neurosim.core._population import Population, axis_units
from neurosim.core._rules import brief
from neurosim.numerics._arrays import Array
from neurosim.numerics._winner import challenge


class Maximum(Cell):
    """The strongest response in a population; see `Population.max`."""

    population: Population

    together = True

    @property
    def inputs(self) -> tuple[Source, ...]:
        return self.population.cells  # one by one, which saves stacking them

    def respond(self, *responses: Array) -> Array:
        strongest = responses[0].copy()
        for response in responses[1:]:
            np.maximum(strongest, response, out=strongest)
        return strongest

    def __repr__(self) -> str:
        return f"{self.population!r}.max()"


class Winner(Cell):
    """The label of the strongest member of a 1-D population; see `Population.idxmax`."""

    population: Population

    together = True

    def validate(self) -> None:
        name, labels = self.population._axes[0]
        if len(self.population.dims) > 1 or isinstance(labels[0], str):
            raise ValueError(f"idxmax needs one dim of numbers (got {name}={brief(labels)})")

    @property
    def units(self) -> str:  # type: ignore[override]
        return axis_units(self.population, self.population._axes[0].name) or "1"

    @property
    def inputs(self) -> tuple[Source, ...]:
        return self.population.cells

    def respond(self, *responses: Array) -> Array:
        labels = np.array(self.population._axes[0].labels, responses[0].dtype)
        strongest = np.full(responses[0].shape, -np.inf, labels.dtype)
        winner = np.empty_like(strongest)
        active = np.zeros(strongest.shape, bool)
        for label, response in zip(labels, responses, strict=True):
            challenge(np.ascontiguousarray(response), label, strongest, winner, active)
        return np.where(active, winner, np.nan)

    def __repr__(self) -> str:
        return f"{self.population!r}.idxmax({self.population._axes[0].name!r})"
