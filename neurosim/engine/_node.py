"""All that the engine knows of a cell."""

from __future__ import annotations

import enum
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from neurosim.engine._circuits import Solver
from neurosim.numerics._arrays import Array
from neurosim.numerics._temporal import frames_in


class ClipStage(enum.IntEnum):
    """On how much of a clip a node's response depends; see `neurosim.engine._clips`."""

    #: Its response to a blend of pictures is that blend of its responses to each.
    AFFINE = 0
    #: It depends on the picture that is on the screen, and on no earlier one.
    STILL = 1
    #: It or something that feeds it has a memory.
    TIMED = 2


class Responder(Protocol):
    """What turns the maps of a node's inputs into its own; `neurosim.Cell` documents each part."""

    @property
    def together(self) -> bool: ...

    @property
    def defers_shifts(self) -> bool: ...

    @property
    def respond(self) -> Callable[..., Array]: ...

    def respond_together(
        self, cells: Sequence[Any], inputs: Sequence[tuple[Any, ...]]
    ) -> Sequence[Array] | Array: ...


class Applied(NamedTuple):
    """A plain function of one map, for a node that the engine adds of its own accord."""

    respond: Callable[..., Array]
    together: bool = True
    defers_shifts: bool = False

    def respond_together(
        self, cells: Sequence[Any], inputs: Sequence[tuple[Any, ...]]
    ) -> Sequence[Array]:
        return [cell.respond(*each) for cell, each in zip(cells, inputs, strict=True)]


class Bundle(NamedTuple):
    """One input of a node: a single cell, or a population that is stacked in this shape."""

    nodes: tuple[Node, ...]
    shape: tuple[int, ...] = ()


class Field(NamedTuple):
    """A square of the visual field, in pixels."""

    x: float
    y: float
    radius: float
    #: Whether the receptive field is known to be centred here, so that it need not be mapped.
    centred: bool

    @classmethod
    def around(cls, fields: Sequence[Field]) -> Field:
        """Cover some fields: about their common centre, or else about a whole pixel."""
        if len(fields) == 1:
            return fields[0]
        xs, ys = {each.x for each in fields}, {each.y for each in fields}
        x, y = _middle(xs), _middle(ys)
        radius = max(f.radius + math.ceil(max(abs(f.x - x), abs(f.y - y))) for f in fields)
        return cls(x, y, radius, len(xs) == len(ys) == 1 and all(f.centred for f in fields))

    def grown(self, margin: int) -> Field:
        return Field(self.x, self.y, self.radius + margin, self.centred)


def _middle(positions: set[float]) -> float:
    """Return the only position, or else the whole pixel that is midway between the extremes."""
    if len(positions) == 1:
        return min(positions)
    return float(round((min(positions) + max(positions)) / 2))


@dataclass(eq=False, repr=False)
class Node:
    """A cell's place in a graph. Nodes of equal ``identity`` are one, and are computed once."""

    cell: Responder
    identity: Hashable
    inputs: tuple[Bundle, ...]
    #: Pixels between the samples of its response.
    stride: int
    #: How far it looks into its inputs, in pixels; infinite if it takes the whole image.
    reach: float
    #: How far it looks into their past, in seconds; None if it takes no account of time. A circuit
    #: need never forget, and this is about how long it takes to settle.
    memory: float | None = None
    #: For a circuit, which has a state, and whose maps are (member, frame, y, x).
    solver: Solver | None = None
    #: Which member's maps it passes on, if its one input is a circuit.
    member: int | None = None
    #: Gives its steady response to inputs that never change, if that is known outright.
    steady: Callable[..., Array] | None = None
    #: The part of the stimulus that it stands for, if it has no inputs.
    channel: str | None = None
    #: Where it reads its one input, right and up in pixels, if it only passes that on.
    offset: tuple[float, float] | None = None
    #: Whether an offset between samples is exact, as `_moving` makes it, or read bilinearly.
    exact: bool = False
    #: How a fraction of a sample is read from it: by moving the stimulus; by interpolating its
    #: own map, which is smooth; or, for one that passes on a map, as a part of its offset.
    fractions: Literal["stimulus", "map", "offset"] = "stimulus"
    #: Gives its weights and what it does with their sum, if that is all that it does.
    linear: Callable[[], tuple[Array, Callable[[Array], Array] | None]] | None = None
    #: Whether its response to a weighted mean of inputs is that mean of its responses to each.
    affine: bool = False
    #: Gives the weight of each lag, for frames of so many seconds, if it only filters in time.
    time_weights: Callable[[float], Array] | None = None
    #: Whether it is known to weigh its inputs evenly about its own position.
    symmetric: bool = False
    #: Where its weights are centred, right and up in pixels, if that is known to be elsewhere.
    centre: tuple[float, float] = (0.0, 0.0)
    #: Is equal for cells that do the same to their inputs, one position at a time.
    batch_key: Hashable = None
    #: How far the stimulus has been moved under this copy of the cell, in pixels.
    moved_by: tuple[float, float] = (0.0, 0.0)
    #: Whether ``respond_together`` shares work, and so needs cells at the same positions.
    shares_work: bool = False
    #: Gives a quicker node with the same response, for when nothing else reads this one's inputs.
    fuse: Callable[[], Node | None] = lambda: None

    def __post_init__(self) -> None:
        # All of this is worked out now, while the inputs have theirs, so that nothing recurses.
        self.afferents: tuple[Node, ...] = tuple(
            node for bundle in self.inputs for node in bundle.nodes
        )
        #: The stride of the arrays that the cell is given.
        self.input_stride: int = self.stride
        #: The largest stride of it and all that feeds it.
        self.coarsest: int = self.stride
        #: How far its response depends on the past of the stimulus, in seconds.
        self.total_memory: float = 0
        #: The maps that it gives for each frame.
        self.outputs: int = self.solver.equations.rest.shape[1] if self.solver else 1
        #: Whether it or anything that feeds it is a circuit.
        self.has_state: bool = bool(self.solver) or any(n.has_state for n in self.afferents)
        #: The most exact offsets between samples on any path to it. A run of them counts once.
        self.moves: int = 0
        is_affine = self.affine or self.offset is not None or not self.inputs
        self.stage: ClipStage = ClipStage.AFFINE if is_affine else ClipStage.STILL
        if self.memory is not None:
            self.stage = ClipStage.TIMED
        onward = 0.0
        for node in self.afferents:
            self.stage = max(self.stage, node.stage)
            self.input_stride = min(self.input_stride, node.stride)
            self.coarsest = max(self.coarsest, node.coarsest)
            self.total_memory = max(self.total_memory, node.total_memory)
            self.moves = max(self.moves, node.moves)
            # Interpolating a coarser input reads its next sample too.
            onward = max(onward, node.total_reach + node.stride)
        self.total_memory += self.memory or 0
        if self.is_between_samples and not self.afferents[0].is_between_samples:
            self.moves += 1

        is_local = not math.isinf(self.reach)
        #: The samples by which the arrays that it is given extend beyond its response.
        self.margin: int = math.ceil(self.reach / self.input_stride) if is_local else 0
        #: How far its response depends on the stimulus, in pixels.
        self.total_reach: float = self.margin * self.input_stride if is_local else math.inf
        if self.afferents:
            self.total_reach += onward - self.input_stride
        #: The square of stimulus that its response at the origin depends on.
        self.field: Field = self._field()

    @functools.cached_property
    def fused(self) -> Node | None:
        return self.fuse()

    def lag(self, interval: float) -> int:
        """Return the frames in its memory, when each lasts so many seconds."""
        return frames_in(self.memory or 0, interval)

    @property
    def is_between_samples(self) -> bool:
        return self.exact and any(part % self.stride for part in self.offset or ())

    def _field(self) -> Field:
        if not self.inputs:
            return Field(0.0, 0.0, 0, centred=True)
        if math.isinf(self.reach):
            return Field(0.0, 0.0, math.inf, centred=False)
        if self.offset is not None:
            x, y, radius, centred = self.afferents[0].field
            right, up = self.offset
            return Field(round(x + right, 9), round(y + up, 9), radius, centred)
        # Interpolating a coarser input reads its next sample too.
        x, y, radius, centred = Field.around([n.field.grown(n.stride) for n in self.afferents])
        radius += (self.margin - 1) * self.input_stride
        radius += math.ceil(max(map(abs, self.centre)))
        x, y = x + self.centre[0], y + self.centre[1]
        return Field(x, y, radius, centred and (self.symmetric or not self.reach))

    def __hash__(self) -> int:
        return hash(self.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.identity == other.identity
