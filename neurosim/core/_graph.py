"""The graph that following every cell's inputs gives."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import networkx as nx

from neurosim.core._cell import Cell, Input

T = TypeVar("T")


def depth_first(nodes: Iterable[T], inputs: Callable[[T], Sequence[T]]) -> list[T]:
    """List nodes and all that feed them, each once and after its inputs.

    In this order a response is used, and can be freed, soon after it is made.
    """
    ordered: dict[T, None] = {}
    pending = [(node, False) for node in reversed(list(nodes))]
    while pending:
        node, inputs_done = pending.pop()
        if inputs_done:
            ordered[node] = None
        elif node not in ordered:
            pending.append((node, True))
            pending += [(each, False) for each in reversed(inputs(node))]
    return list(ordered)


def upstream(cells: Iterable[Cell]) -> list[Cell]:
    """List cells and all that feed them, each once and after its inputs."""
    return depth_first(cells, lambda cell: cell._afferents)


def wiring_graph(cells: Iterable[Cell]) -> nx.DiGraph:
    """Return the graph with an edge from each cell to each cell that it feeds."""
    graph = nx.DiGraph()
    for cell in upstream(cells):
        graph.add_node(cell)
        graph.add_edges_from((afferent, cell) for afferent in cell._afferents)
    return graph


def sees_colour(model: Any) -> bool:
    """Say whether a cell, a population or a network reads anything but luminance."""
    sources = model.outputs.values() if hasattr(model, "outputs") else [model]
    cells = upstream(cell for source in sources for cell in source._members)
    return any(isinstance(cell, Input) and cell.channel != "luminance" for cell in cells)
