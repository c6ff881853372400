"""A summary of a network's graph, with like cells gathered into stages."""

import collections
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx

from neurosim.core._cell import Cell
from neurosim.core._source import Source, members


@dataclass(frozen=True, eq=False)
class Stage:
    """The cells of one type at one depth."""

    kind: str
    depth: int
    cells: tuple[Cell, ...]
    #: The network's names for outputs that have cells here.
    names: tuple[str, ...]

    @property
    def title(self) -> str:
        return self.kind if len(self.cells) == 1 else f"{self.kind} × {len(self.cells)}"

    @property
    def settings(self) -> list[str]:
        """Each parameter that is in use, with its value or its range."""
        described = []
        for name in self.cells[0].parameters:
            values = list(dict.fromkeys(cell.parameters.get(name) for cell in self.cells))
            unused = len(values) == 1 and (values[0] is None or values[0] is False)
            if not unused and not isinstance(values[0], Source):
                described.append(f"{name}: {_summarise(values)}")
        return described


def stage_graph(graph: nx.DiGraph, outputs: Mapping[str, Source]) -> nx.DiGraph:
    """Collapse a graph of cells to a graph of stages, listed from the stimulus onward."""
    stage_of, names_of = {}, collections.defaultdict(list)
    for name, output in outputs.items():
        for cell in members(output):
            names_of[cell].append(name)
    stages = nx.DiGraph()
    for depth, generation in enumerate(nx.topological_generations(graph)):
        by_type = collections.defaultdict(list)
        for cell in generation:
            by_type[type(cell)].append(cell)
        for kind, cells in by_type.items():
            names = tuple(dict.fromkeys(name for cell in cells for name in names_of[cell]))
            stage = Stage(kind.__name__, depth, tuple(cells), names)
            stages.add_node(stage)
            stage_of.update(dict.fromkeys(cells, stage))
    stages.add_edges_from((stage_of[source], stage_of[target]) for source, target in graph.edges)
    return stages


def _summarise(values: list[Any]) -> str:
    if len(values) <= 2:
        return ", ".join(map(_short, values))
    if all(isinstance(value, int | float) for value in values):
        return f"{_short(min(values))} to {_short(max(values))}"
    return f"{len(values)} values"


def _short(value: Any) -> str:
    if isinstance(value, tuple):
        flat = len(value) <= 5 and not any(isinstance(each, tuple | Source) for each in value)
        return f"({', '.join(map(_short, value))})" if flat else f"{len(value)} items"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
