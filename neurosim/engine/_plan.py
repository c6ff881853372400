"""Working back from the positions wanted to the part of every cell's map that they need."""

import collections
import functools
import itertools
import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import cachetools
import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._graph import depth_first, with_afferents
from neurosim.engine._moving import on_samples
from neurosim.engine._node import Node
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import ShiftedMaps, interpolate

#: The most cells in one call, so that the maps of a wide layer need not all be held at once.
LARGEST_TEAM = 256
_SPARE_AREA = 2  # how much more a cell may compute, to share its work with others
#: With this many inputs, reading them costs more than the arithmetic, so more may be computed.
_WIDE = 64
_WIDE_SPARE_AREA = 6
_KEPT_STEPS = 50_000  # over all the plans that are kept for another call

#: Where the first sample lies, the step between samples, and their number.
_Positions: TypeAlias = tuple[float, float, int]


class Tap(NamedTuple):
    """How to read an input from the maps that an earlier step left."""

    step: int
    #: The first row and column, and how many of each.
    window: tuple[int, int, int, int]
    down: float
    right: float
    #: Rows and columns of the window to interpolate at, if it is on a coarser grid than its reader.
    positions: tuple[_Positions, _Positions] | None

    def read(self, maps: Array) -> ShiftedMaps:
        part = ShiftedMaps(maps, self.window, self.down, self.right)
        if self.positions is None:
            return part
        rows, columns = (first + step * np.arange(count) for first, step, count in self.positions)
        finer = interpolate(part.cut_out(), rows, columns)
        return ShiftedMaps.of(finer)


@dataclass(frozen=True)
class Step:
    """One cell to compute."""

    #: Its place in the plan.
    number: int
    node: Node
    #: The samples that later steps read.
    box: Box
    #: The samples that the cell computes. They differ from ``box`` if it takes the whole image.
    computed: Box
    #: For each input, one tap per member. Steps that read alike hold the same list.
    taps: list[list[Tap]]
    #: The targets that are read from this step, by number.
    outputs: list[tuple[int, Tap]]
    #: Steps whose maps are not needed after this one.
    finished: list[int]

    @property
    def samples(self) -> int:
        """The samples that it leaves for later steps, in each frame."""
        return self.node.outputs * self.box.area

    @property
    def given_area(self) -> int:
        """The samples in each frame that it computes, with the margin of its reach."""
        return self.computed.grown(self.node.margin).area

    @property
    def feeders(self) -> list[int]:
        """The numbers of the steps that it reads."""
        return [tap.step for taps in self.taps for tap in taps]


class Plan(NamedTuple):
    """The steps, the order of calls, and the most samples per frame that are held at once."""

    targets: tuple[Node, ...]
    steps: list[Step]
    #: The numbers of the steps that each call computes.
    calls: list[list[int]]
    peak_samples: int
    #: The most samples that any cell's weights could span.
    widest_kernel: int


class _Request(NamedTuple):
    """The samples of a computed cell that one reader needs, and where it reads within them."""

    node: Node
    box: Box
    down: float
    right: float
    positions: tuple[_Positions, _Positions] | None


# By id, which a plan keeps in use by holding its targets: an equal cell that is made later may
# have been wired by edited code.
@cachetools.cached(
    cachetools.LRUCache(_KEPT_STEPS, lambda planned: len(planned.steps) + 100),
    key=lambda targets, window, image: (*map(id, targets), window, image),
    lock=threading.Lock(),
)
def plan(targets: tuple[Node, ...], window: Box, image: Box) -> Plan:
    """Plan the responses of ``targets`` within ``window``, a box of the pixels in ``image``."""
    asked, targets = targets, on_samples(targets)
    fused = _fusions(targets)
    needed = depth_first(targets, lambda node: fused.get(node, node).afferents)
    nodes = list(dict.fromkeys(fused.get(node, node) for node in needed if node.offset is None))
    numbers = {node: number for number, node in enumerate(nodes)}
    boxes: dict[Node, Box] = {}
    origins = _origins(needed, fused)

    def request(node: Node, box: Box, stride: int) -> _Request:
        """Ask for a box of a node's map, and grow what is to be computed so as to cover it."""
        wanted = _samples_for(*origins[node], box, stride)
        boxes[wanted.node] = wanted.box.joined(boxes.get(wanted.node, wanted.box))
        return wanted

    def tap(wanted: _Request) -> Tap:
        """Turn a request into a tap, once every box has its final size."""
        rows, columns = wanted.box.within(boxes[wanted.node])
        height, width = wanted.box.shape
        window = (rows.start, columns.start, height - bool(wanted.down), width - bool(wanted.right))
        return Tap(numbers[wanted.node], window, wanted.down, wanted.right, wanted.positions)

    # Work back from the targets, with each node asking its inputs for the samples that it needs.
    outputs = [request(node, window.sampled(node.stride), node.stride) for node in targets]
    computed, inputs = {}, []
    for sharers in _readers_first(needed, fused, boxes):
        node = sharers[0]
        box = image.covered(node.stride) if math.isinf(node.reach) else boxes[node]
        computed.update(dict.fromkeys(sharers, box))
        given = box.refined(node.stride // node.input_stride).grown(node.margin)
        requests = []
        for bundle in node.inputs:
            requests.append([request(each, given, node.input_stride) for each in bundle.nodes])
        inputs.append((sharers, requests))

    taps: dict[Node, list[list[Tap]]] = {}
    for sharers, requests in inputs:
        shared = [list(map(tap, each)) for each in requests]
        taps.update(dict.fromkeys(sharers, shared))
    steps = [Step(numbers[n], n, boxes[n], computed[n], taps[n], [], []) for n in nodes]
    for target, wanted in enumerate(outputs):
        steps[numbers[wanted.node]].outputs.append((target, tap(wanted)))
    calls = _calls(steps)
    peak_samples = _schedule_releases(steps, calls)
    widest_kernel = (2 * max(node.margin for node in nodes) + 1) ** 2
    return Plan(asked, steps, calls, peak_samples, widest_kernel)


def _origins(needed: list[Node], fused: dict[Node, Node]) -> dict[Node, tuple[Node, float, float]]:
    """Return the computed node that each one is read from, and how many pixels down and right.

    A node with an offset is never computed: its readers go straight to the maps behind it.
    """
    origins: dict[Node, tuple[Node, float, float]] = {}
    for node in needed:
        if node.offset is None:
            origins[node] = (fused.get(node, node), 0.0, 0.0)
        else:
            origin, down, right = origins[node.afferents[0]]
            origins[node] = (origin, down - node.offset[1], right + node.offset[0])
    return origins


def _readers_first(
    needed: Iterable[Node], fused: dict[Node, Node], boxes: dict[Node, Box]
) -> Iterator[list[Node]]:
    """Yield the nodes to compute, each after its readers, who by then have put it in ``boxes``.

    Those that share their work on the same inputs, at nearly the same positions, come together and
    are given one box, so that the inputs are read once.
    """
    depths: dict[Node, int] = {}
    groups: dict[object, dict[Node, None]] = collections.defaultdict(dict)
    for plain in needed:
        node = fused.get(plain, plain)
        depths[plain] = depths[node] = 1 + max(map(depths.__getitem__, node.afferents), default=0)
        if node.offset is None:
            may_share = node.shares_work and not node.reach and node.memory is None
            groups[(type(node.cell), node.inputs, node.stride) if may_share else node][node] = None
    for group in sorted(map(list, groups.values()), key=lambda each: -depths[each[0]]):
        whole = functools.reduce(Box.joined, (boxes[node] for node in group))
        areas = [boxes[node].area for node in group]
        allowed = _SPARE_AREA * min(areas)
        if len(group[0].afferents) >= _WIDE:
            allowed = _WIDE_SPARE_AREA * sum(areas) // len(areas)
        if whole.area <= allowed:
            boxes.update(dict.fromkeys(group, whole))
            yield group
        else:
            yield from ([node] for node in group)


def _fusions(targets: tuple[Node, ...]) -> dict[Node, Node]:
    """Return the fused form of each node that has one and is the only reader of its inputs."""
    nodes = with_afferents(targets)
    readers = collections.Counter(itertools.chain(targets, *(set(n.afferents) for n in nodes)))
    fused = {}
    for node in nodes:
        if all(readers[each] == 1 for each in node.afferents) and node.fused is not None:
            fused[node] = node.fused
    return fused


def _samples_for(node: Node, down: float, right: float, box: Box, stride: int) -> _Request:
    """Find the samples of a computed cell that give ``box``, read some pixels away."""
    # Rounding keeps a shift of 1e-16 from asking for another row.
    down, right = round(down / node.stride, 9), round(right / node.stride, 9)
    if node.stride == stride:
        top, bottom, left, far = box.moved(math.floor(down), math.floor(right))
        down, right = down % 1, right % 1
        # Reading between samples takes one more row, or one more column.
        covering = Box(top, bottom + bool(down), left, far + bool(right))
        return _Request(node, covering, down, right, None)
    step = stride / node.stride
    corner = (box.top * step + down, box.left * step + right)
    edges, positions = [], []
    for first, count in zip(corner, box.shape, strict=True):
        start = math.floor(first)
        edges += [start, start + math.ceil(first - start + step * (count - 1)) + 1]
        positions.append((first - start, step, count))
    return _Request(node, Box(*edges), 0, 0, (positions[0], positions[1]))


def _calls(steps: list[Step]) -> list[list[int]]:
    """Gather the cells that respond together, and put each call after those that feed it."""
    teams: list[list[int]] = []
    newest: dict[object, int] = {}  # for each key, the team that is being filled
    team_of: list[int] = []
    depths: list[int] = []
    for number, step in enumerate(steps):
        node = step.node
        depths.append(1 + max((depths[each] for each in step.feeders), default=0))
        # Cells that only share the threads need not be at the same positions.
        place = (step.computed, node.moved_by) if node.shares_work else None
        is_teamed = node.cell.together and node.memory is None
        key = (type(node.cell), depths[-1], node.stride, node.stage, place) if is_teamed else number
        if key not in newest or len(teams[newest[key]]) == LARGEST_TEAM:
            newest[key] = len(teams)
            teams.append([])
        teams[newest[key]].append(number)
        team_of.append(newest[key])

    def feeding(team: int) -> list[int]:
        earlier = []
        for number in teams[team]:
            earlier += [team_of[feeder] for feeder in steps[number].feeders]
        return list(dict.fromkeys(earlier))

    return [teams[team] for team in depth_first(range(len(teams)), feeding)]


def _schedule_releases(steps: list[Step], calls: list[list[int]]) -> int:
    """Mark each step's last reader, and return the most samples that are held at once."""
    last_reader: dict[int, int] = {}
    for number in itertools.chain(*calls):
        last_reader.update(dict.fromkeys([number, *steps[number].feeders], number))
    for number, reader in last_reader.items():
        steps[reader].finished.append(number)
    held = peak = 0
    for call in calls:
        team = [steps[number] for number in call]
        held += sum(step.samples for step in team)
        # Allow for a copy of each input that is stacked or interpolated.
        copies = sum(
            sum(map(len, step.taps)) * step.given_area
            for step in team
            if not step.node.cell.defers_shifts
        )
        peak = max(peak, held + copies)
        for step in team:
            held -= sum(steps[number].samples for number in step.finished)
    return peak
