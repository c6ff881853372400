"""Pairing detected pixels one-to-one with true ones: as many pairs as can be, at least distance.

This is a maximum-weight matching in which a pair is worth a large constant less its distance. It is
kept optimal, with its dual prices, as detected pixels come and go. Each change needs one short
search, so all the thresholds of a map cost little more than the lowest alone.

Vertices are numbered with the true pixels first.
"""

import heapq
from typing import NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled

_PAIR = 1 << 50  # outweighs any total distance
_PER_PIXEL = 1 << 20  # whole-number distances keep the prices exact
_FREE = -1  # in place of a vertex's number


class _State(NamedTuple):
    """The graph, its matching, and the scratch arrays of the search."""

    #: The edges of vertex v are ``first_edge[v]`` up to ``first_edge[v + 1]`` in the next two.
    first_edge: Array
    neighbour: Array
    weight: Array
    #: For each vertex: whether it takes part now, its partner or `_FREE`, and its dual variable.
    present: Array
    partner: Array
    price: Array
    #: For each vertex that Dijkstra's search has reached: how far it is, and from which vertex.
    distance: Array
    parent: Array


def matched_over_time(
    truth: Array, candidates: Array, present: Array, size: int, steps: Array, lengths: Array
) -> Array:
    """Return which candidates are paired, for each row of ``present`` in turn.

    Pixels are indices into a flattened map of ``size``. They may pair if they are one of ``steps``
    apart, at the cost of that step's length.
    """
    weights = _PAIR - np.rint(lengths * _PER_PIXEL).astype(np.int64)
    edges, near = _graph(truth, candidates, size, steps, weights)
    count = len(edges[0]) - 1
    state = _State(
        first_edge=edges[0],
        neighbour=edges[1],
        weight=edges[2],
        present=np.arange(count) < len(truth),
        partner=np.full(count, _FREE),
        price=np.zeros(count, np.int64),
        distance=np.full(count, _PAIR * 4),
        parent=np.zeros(count, np.int64),
    )
    return _follow(state, len(truth), near, present)


@compiled
def _graph(
    truth: Array, candidates: Array, size: int, steps: Array, weights: Array
) -> tuple[tuple[Array, Array, Array], Array]:
    """Return each vertex's edges, and the candidates that have any."""
    vertex_at = np.full(size, _FREE, np.int32)
    for number, pixel in enumerate(candidates):
        vertex_at[pixel] = len(truth) + number
    first = np.zeros(len(truth) + len(candidates) + 1, np.int64)
    for vertex, pixel in enumerate(truth):
        for step in steps:
            if vertex_at[pixel + step] != _FREE:
                first[vertex + 1] += 1
                first[vertex_at[pixel + step] + 1] += 1
    near = np.flatnonzero(first[len(truth) + 1 :])
    first = np.cumsum(first)
    filled = first.copy()
    neighbour = np.empty(first[-1], np.int64)
    weight = np.empty(first[-1], np.int64)
    for vertex, pixel in enumerate(truth):
        for number, step in enumerate(steps):
            other = np.int64(vertex_at[pixel + step])
            if other != _FREE:
                for here, there in ((vertex, other), (other, vertex)):
                    neighbour[filled[here]], weight[filled[here]] = there, weights[number]
                    filled[here] += 1
    return (first, neighbour, weight), near


@compiled
def _follow(state: _State, truths: int, near: Array, present: Array) -> Array:
    """Add and remove candidates as each row of ``present`` says, keeping the matching optimal."""
    paired = np.zeros(present.shape, np.bool_)
    queue, reached = [(0, 0)], [0]
    for row in range(len(present)):
        for candidate in near:
            vertex = truths + candidate
            if present[row, candidate] == state.present[vertex]:
                continue
            state.present[vertex] = present[row, candidate]
            if state.present[vertex]:
                state.price[vertex] = 0
                for edge in range(state.first_edge[vertex], state.first_edge[vertex + 1]):
                    gain = state.weight[edge] - state.price[state.neighbour[edge]]
                    state.price[vertex] = max(state.price[vertex], gain)
                _settle(state, vertex, queue, reached)
            elif state.partner[vertex] != _FREE:
                abandoned = state.partner[vertex]
                state.partner[vertex] = state.partner[abandoned] = _FREE
                _settle(state, abandoned, queue, reached)
        for candidate in near:
            paired[row, candidate] = state.partner[truths + candidate] != _FREE
    return paired


@compiled
def _settle(state: _State, root: int, queue: list[tuple[int, int]], reached: list[int]) -> None:
    """Restore optimality when ``root`` is free but has a price, by Dijkstra's search.

    The search ends at a free vertex opposite, or at one on the root's side whose price falls to 0
    and which then gives up its partner.
    """
    first, neighbour, weight, present, partner, price, distance, parent = state
    queue.clear()
    reached.clear()
    limit, end, vertex, so_far = price[root], root, root, 0
    while True:
        if so_far + price[vertex] < limit:
            limit, end = so_far + price[vertex], vertex
        for edge in range(first[vertex], first[vertex + 1]):
            other = neighbour[edge]
            further = so_far + price[vertex] + price[other] - weight[edge]
            if present[other] and further < limit and further < distance[other]:
                if distance[other] > _PAIR * 2:
                    reached.append(other)
                distance[other], parent[other] = further, vertex
                if partner[other] == _FREE:
                    limit, end = further, ~other  # a negative end marks a free vertex opposite
                else:
                    heapq.heappush(queue, (further, other))
        while queue and queue[0][0] > distance[queue[0][1]]:
            heapq.heappop(queue)
        if not queue or queue[0][0] >= limit:
            break
        so_far, other = heapq.heappop(queue)
        vertex = partner[other]
    price[root] -= limit
    for other in reached:
        if distance[other] < limit:
            price[other] += limit - distance[other]
            price[partner[other]] -= limit - distance[other]
        distance[other] = _PAIR * 4
    # Swap the partners along the augmenting path, from its end back to the root.
    other = ~end if end < 0 else partner[end]
    if end >= 0:
        partner[end] = _FREE
    while other != _FREE:
        vertex = parent[other]
        previous = partner[vertex]
        partner[vertex], partner[other], other = other, vertex, previous
