"""A quick path for many cells at one electrode, whose maps would each be read at a single place.

Every linear stage on the stimulus becomes a row of one matrix. What follows it, one position at a
time, works on rows. Any other input is left to the ordinary plan, which shares what it can.
"""

import collections
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import cachetools
import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._graph import depth_first, with_afferents
from neurosim.engine._moving import MOST_MOVES
from neurosim.engine._node import Applied, Bundle, Node
from neurosim.engine._program import Call, Program
from neurosim.numerics._arrays import Array
from neurosim.numerics._kernel_bank import KernelBank, placed
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress

#: The fewest linear stages for which a matrix pays.
LEAST_KERNELS = 16

_KEPT_BYTES = 512 * 2**20  # over all the programs that are kept for another call
_BYTES_PER_PROGRAM = 2**23  # what each counts for in that cache, beside its kernels
_AS_IT_IS = Applied(np.asarray)


class _Point(NamedTuple):
    """A node at one place, right and up from the electrode in pixels."""

    node: Node
    x: float
    y: float


def _cached_bytes(entry: tuple[tuple[Node, ...], Program | None]) -> int:
    _, compiled = entry
    if compiled is None:
        return _BYTES_PER_PROGRAM
    return _BYTES_PER_PROGRAM + sum(bank.nbytes for _, bank in compiled.banks.values())


@cachetools.cached(
    cachetools.LRUCache(_KEPT_BYTES, _cached_bytes),
    key=lambda targets, *rest: (*map(id, targets), *rest),
    lock=threading.Lock(),
)
def _compiled(
    targets: tuple[Node, ...], window: Box, image: Box, dtype: np.dtype[Any]
) -> tuple[tuple[Node, ...], Program | None]:
    """Return the targets, and their program or None if it would not pay.

    The cache is keyed by the targets' ids, so it must hold the targets to keep those in use.
    """
    quick = _quick_nodes(targets)

    def feeding(point: _Point) -> list[_Point]:
        if point.node not in quick or _is_kernel(point.node):
            return []
        return [_point(each, point.x, point.y) for each in point.node.afferents]

    wanted = [_point(node, 0, 0) for node in targets]
    rows, count = _rows(depth_first(wanted, feeding), quick)
    kernels = [point for point in rows if _is_kernel(point.node)]
    if len(kernels) < LEAST_KERNELS or any(node.stride > 1 for node in targets):
        return targets, None
    reach = np.mean([2 * point.node.margin + 1 for point in kernels])
    width = min(image.shape[1], np.ptp([point.x for point in kernels]) + 2 * reach)
    if width > 8 * reach:  # the matrix would be nearly empty
        return targets, None
    size = len(kernels) * dtype.itemsize * min(2 * reach, image.shape[0]) * width
    require_memory(2 * size, "the population's weights", "record fewer neurons at once")
    banks, finishes = _banks(kernels, rows, window.moved(-image.top, -image.left), image, dtype)
    others = {row: _as_node(point) for point, row in rows.items() if point.node not in quick}
    calls = _calls([p for p in rows if feeding(p)], rows, feeding)
    outputs = np.array([rows[point] for point in wanted])
    return targets, Program(count, banks, finishes, others, calls, outputs)


def program(targets: tuple[Node, ...], window: Box, stimulus: Frames) -> Program | None:
    """Return the quick path, if the window is one position and there is much to gain."""
    if window.area > 1 or len(targets) < LEAST_KERNELS // 2:
        return None
    return _compiled(targets, window, stimulus.box, stimulus.dtype)[1]


def _quick_nodes(targets: tuple[Node, ...]) -> set[Node]:
    """Return the kernels on the stimulus, and all that follows them one position at a time."""
    quick: set[Node] = set()
    for node in with_afferents(targets):
        works_on_rows = node.exact or (_is_pointwise(node) and node.moves <= MOST_MOVES)
        follows_quick = works_on_rows and not quick.isdisjoint(node.afferents)
        if node.stride == 1 and (_is_kernel(node) or follows_quick):
            quick.add(node)
    return quick


def _rows(points: list[_Point], quick: set[Node]) -> tuple[dict[_Point, int], int]:
    """Return each point's row of the table, and how many there are.

    A circuit has a run of rows, which starts at its own, and each of its members is one of them.
    """
    rows: dict[_Point, int] = {}
    count = 0
    for point in points:
        if point.node.member is not None and point.node in quick:
            rows[point] = rows[point._replace(node=point.node.afferents[0])] + point.node.member
        else:
            rows[point] = count
            count += point.node.outputs
    return rows, count


def _is_kernel(node: Node) -> bool:
    return node.linear is not None and node.stride == 1 and node.afferents[0].channel is not None


def _is_pointwise(node: Node) -> bool:
    is_plain = node.offset is None and node.reach == 0 and node.input_stride == node.stride
    has_steady_state = node.memory is None or bool(node.steady or node.solver)
    return is_plain and bool(node.inputs) and has_steady_state


def _point(node: Node, x: float, y: float) -> _Point:
    """Follow exact offsets back to the node that they move."""
    while node.exact and node.offset and node.stride == 1:
        x, y = round(x + node.offset[0], 9), round(y + node.offset[1], 9)
        node = node.afferents[0]
    return _Point(node, x, y)


def _as_node(point: _Point) -> Node:
    """Return a node whose response at the electrode is the point's, on the grid of pixels."""
    node, x, y = point
    if node.stride > 1:
        node = Node(_AS_IT_IS, (node.identity, "on pixels"), (Bundle((node,)),), 1, 0, affine=True)
    if (x, y) == (0, 0):
        return node
    return Node(
        _AS_IT_IS, (node.identity, "at", x, y), (Bundle((node,)),), 1, 0, offset=(x, y), exact=True
    )


def _banks(
    kernels: list[_Point], rows: dict[_Point, int], at: Box, image: Box, dtype: np.dtype[Any]
) -> tuple[dict[str, tuple[Array, KernelBank]], list[tuple[int, Any]]]:
    """Return each channel's rows and kernels, and what is done to a row after its weighted sum."""
    by_channel: dict[Any, dict[int, Any]] = collections.defaultdict(dict)
    finishes = []
    for point in progress(kernels, "weighing", "cell"):
        assert point.node.linear
        weights, finish = point.node.linear()
        own = placed(weights, at.top - point.y, at.left + point.x, image.shape, dtype)
        by_channel[point.node.afferents[0].channel][rows[point]] = own
        if finish:
            finishes.append((rows[point], finish))
    banks = {}
    for channel, by_row in by_channel.items():
        banks[channel] = (np.array(list(by_row)), KernelBank(by_row.values()))
    return banks, finishes


def _calls(
    points: list[_Point], rows: dict[_Point, int], feeding: Callable[[_Point], list[_Point]]
) -> list[Call]:
    """Gather the cells that have one batch key, and put each call after those that feed it."""
    depths: dict[_Point, int] = {}
    teams = collections.defaultdict(list)
    for point in points:
        depths[point] = 1 + max(depths.get(each, 0) for each in feeding(point))
        node = point.node
        if node.member is None:  # otherwise its circuit has filled its row
            teams[depths[point], type(node.cell), node.batch_key or node].append(point)
    calls = []
    for _, team in sorted(teams.items(), key=lambda pair: pair[0][0]):
        node = team[0].node
        # The row of each (point, afferent), which is then split among the node's inputs.
        fed = np.array([[rows[each] for each in feeding(point)] for point in team])
        inputs, first = [], 0
        for bundle in node.inputs:
            stop = first + len(bundle.nodes)
            inputs.append(fed[:, first:stop].reshape(len(team), *bundle.shape))
            first = stop
        filled = np.array([rows[point] for point in team])
        if node.solver:
            filled = filled + np.arange(node.outputs)[:, None]
        calls.append(Call(node, filled, inputs))
    return calls
