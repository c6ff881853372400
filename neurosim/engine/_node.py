"""All that the engine knows of a cell."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from neurosim.numerics._arrays import Array


class Responder(Protocol):
    """What turns the maps of a node's inputs into its own; `neurosim.Cell` documents each part."""

    @property
    def together(self) -> bool: ...

    @property
    def defers_shifts(self) -> bool: ...

    def respond(self, *inputs: Any) -> Array: ...

    def respond_together(
        self, cells: Sequence[Any], inputs: Sequence[tuple[Any, ...]]
    ) -> Sequence[Array] | Array: ...


class Bundle(NamedTuple):
    """One input of a node: a single cell, or a population that is stacked in this shape."""

    nodes: tuple[Node, ...]
    shape: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A cell's place in a graph. Nodes of equal ``identity`` are one, and are computed once."""

    cell: Responder
    identity: Hashable
    inputs: tuple[Bundle, ...]
    #: Pixels between the samples of its response.
    stride: int
    #: How far it looks into its inputs, in pixels; infinite if it takes the whole image.
    reach: float
    #: The part of the stimulus that it stands for, if it has no inputs.
    channel: str | None = None
    #: Where it reads its one input, right and up in pixels, if it only passes that on.
    offset: tuple[float, float] | None = None
    #: Whether ``respond_together`` shares work, and so needs cells at the same positions.
    shares_work: bool = False
    #: Gives a quicker node with the same response, for when nothing else reads this one's inputs.
    fuse: Callable[[], Node | None] = lambda: None

    def __post_init__(self) -> None:
        _ = self.total_reach  # now, while the inputs have theirs, so that nothing recurses

    @functools.cached_property
    def afferents(self) -> tuple[Node, ...]:
        return tuple(node for bundle in self.inputs for node in bundle.nodes)

    @functools.cached_property
    def fused(self) -> Node | None:
        return self.fuse()

    @functools.cached_property
    def input_stride(self) -> int:
        """The stride of the arrays that the cell is given."""
        return min([self.stride, *(node.stride for node in self.afferents)])

    @functools.cached_property
    def margin(self) -> int:
        """The samples by which those arrays extend beyond the response, on each side."""
        return 0 if math.isinf(self.reach) else math.ceil(self.reach / self.input_stride)

    @functools.cached_property
    def total_reach(self) -> float:
        """How far its response depends on the stimulus, in pixels."""
        if math.isinf(self.reach):
            return math.inf
        # Interpolating a coarser input reads its next sample too.
        onward = (each.total_reach + each.stride - self.input_stride for each in self.afferents)
        return self.margin * self.input_stride + max(onward, default=0)

    def __hash__(self) -> int:
        return hash(self.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.identity == other.identity
