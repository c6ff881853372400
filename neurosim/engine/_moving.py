"""Moving a cell by a fraction of a sample, without changing it.

Interpolating a cell's map would blur it, and no kernel can undo a rectifier. So the cell is
computed on a stimulus that has been moved the other way, which is exact for what pixels can show.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from neurosim.engine._graph import depth_first
from neurosim.engine._node import Applied, Bundle, Node
from neurosim.numerics._sampling import SINC_RADIUS, sinc_shifted

#: Each level of moves within moves multiplies the copies, so deeper maps are interpolated instead.
MOST_MOVES = 1
_NO_SHIFT = (0.0, 0.0)


class _Copy(NamedTuple):
    """A node, wanted at its samples' places plus a shift, right and up in pixels."""

    node: Node
    shift: tuple[float, float]


def extra_reach(offset: tuple[float, float], source: Node) -> int:
    """Return the pixels beyond an exact offset that reading there may depend on."""
    is_between = any(part % source.stride for part in offset)
    return (SINC_RADIUS + 1) * source.coarsest if is_between else 0


def on_samples(targets: Sequence[Node], shift: tuple[float, float] = _NO_SHIFT) -> tuple[Node, ...]:
    """Return the same graph with every exact offset on a sample, and the fractions at its roots."""
    built: dict[_Copy, Node] = {}
    wanted = [_Copy(node, shift) for node in targets]
    for copy in depth_first(wanted, _needs):
        built[copy] = _build(copy, [built[each] for each in _needs(copy)])
    return tuple(built[each] for each in wanted)


def _needs(copy: _Copy) -> list[_Copy]:
    """Return the copies that one is built from. With none, the original node will do."""
    node, shift = copy
    if shift == _NO_SHIFT and not node.moves:
        return []
    if node.exact:
        return [_Copy(node.afferents[0], _split(node, shift)[1])]
    if node.fractions == "offset":
        return [_Copy(node.afferents[0], _NO_SHIFT)]
    if _is_interpolated(copy):
        return [_Copy(node, _NO_SHIFT)]
    return [_Copy(each, shift) for each in node.afferents]


def _is_interpolated(copy: _Copy) -> bool:
    """Say whether a shift is made by interpolating this node's map, and goes no further back."""
    node, shift = copy
    if shift == _NO_SHIFT or node.exact or node.fractions == "offset":
        return False
    return not node.inputs or node.fractions == "map" or node.moves > MOST_MOVES


def _split(node: Node, shift: tuple[float, float]) -> tuple[tuple[float, float], Any]:
    """Divide a shift, and the node's own offset, into whole samples and the rest."""
    offset = node.offset if node.exact and node.offset else _NO_SHIFT
    total = [own + more for own, more in zip(offset, shift, strict=True)]
    x, y = (node.stride * math.floor(round(part / node.stride, 9) + 0.5) for part in total)
    # Adding 0.0 turns -0.0 into 0.0.
    return (x, y), (round(total[0] - x, 9) + 0.0, round(total[1] - y, 9) + 0.0)


def _build(copy: _Copy, feeding: list[Node]) -> Node:
    """Make the node for a copy, from the nodes that were made for its `_needs`."""
    node, shift = copy
    if not feeding:
        return node
    identity = (node.identity, shift)
    if _is_interpolated(copy):
        whole, (right, up) = _split(node, shift)
        reader = Applied(lambda maps: sinc_shifted(maps, -up / node.stride, right / node.stride))
        given, reach = (Bundle(tuple(feeding)),), SINC_RADIUS * node.stride
        between = (node.identity, "between", right, up)
        read = Node(reader, between, given, node.stride, reach, affine=True)
        return Node(
            reader, identity, (Bundle((read,)),), node.stride, max(map(abs, whole)), offset=whole
        )
    remaining, inputs = iter(feeding), []
    for bundle in node.inputs:
        inputs.append(Bundle(tuple(next(remaining) for _ in bundle.nodes), bundle.shape))
    offset = _split(node, shift)[0] if node.exact else node.offset
    if offset and node.fractions == "offset":
        offset = (offset[0] + shift[0], offset[1] + shift[1])
    return dataclasses.replace(
        node,
        identity=identity,
        inputs=tuple(inputs),
        offset=offset,
        moved_by=shift,
        fuse=functools.partial(_fused, copy),
    )


def _fused(copy: _Copy) -> Node | None:
    return copy.node.fused and on_samples([copy.node.fused], copy.shift)[0]
