"""The graph that following every cell's inputs gives."""

from collections.abc import Iterable

import networkx as nx

from neurosim.core._cell import Cell


def upstream(cells: Iterable[Cell]) -> list[Cell]:
    """List cells and all that feed them, each once and after its inputs.

    The order is depth first, so a response is used, and can be freed, soon after it is made.
    """
    ordered: dict[Cell, None] = {}
    pending = [(cell, False) for cell in reversed(list(cells))]
    while pending:
        cell, inputs_done = pending.pop()
        if inputs_done:
            ordered[cell] = None
        elif cell not in ordered:
            pending.append((cell, True))
            pending += [(afferent, False) for afferent in reversed(cell._afferents)]
    return list(ordered)


def wiring_graph(cells: Iterable[Cell]) -> nx.DiGraph:
    """Return the graph with an edge from each cell to each cell that it feeds."""
    graph = nx.DiGraph()
    for cell in upstream(cells):
        graph.add_node(cell)
        graph.add_edges_from((afferent, cell) for afferent in cell._afferents)
    return graph
