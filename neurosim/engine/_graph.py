"""Walking a graph, in time that is linear in its edges and at any depth."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from neurosim.engine._node import Node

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


def with_afferents(nodes: Iterable[Node]) -> list[Node]:
    """List nodes and all that feed them, each once and after its inputs."""
    return depth_first(nodes, lambda node: node.afferents)


def total_lag(nodes: Iterable[Node], interval: float) -> int:
    """Return how many earlier frames any of these nodes' responses depend on."""
    lags: dict[Node, int] = {}
    for node in with_afferents(nodes):
        lags[node] = node.lag(interval) + max((lags[each] for each in node.afferents), default=0)
    return max(lags.values())
