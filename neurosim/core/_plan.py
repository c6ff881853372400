"""Working back from the positions wanted to the part of every cell's map that they need."""

import collections
import functools
import inspect
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neurosim.core._box import Box
from neurosim.core._cell import Cell, Relay
from neurosim.core._graph import depth_first, upstream
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import ShiftedMaps, interpolate

_IN_THREADS = vars(Cell)["respond_together"]


class Tap(NamedTuple):
    """How to read an input from the maps that an earlier step left."""

    step: int
    #: The first row and column, and how many of each.
    window: tuple[int, int, int, int]
    down: float
    right: float
    #: Rows and columns of the window to interpolate at, if it is on a coarser grid than its reader.
    positions: tuple[Array, Array] | None

    def read(self, maps: Array) -> ShiftedMaps:
        part = ShiftedMaps(maps, self.window, self.down, self.right)
        if self.positions is None:
            return part
        finer = interpolate(np.asarray(part), *self.positions)
        return ShiftedMaps(finer, (0, 0, finer.shape[1], finer.shape[2]))


@dataclass(frozen=True)
class Step:
    """One cell to compute."""

    cell: Cell
    #: The samples that later steps read.
    box: Box
    #: The samples that the cell computes. They differ from ``box`` if it takes the whole image.
    computed: Box
    #: For each input, one tap per member.
    taps: list[list[Tap]]
    #: The targets that are read from this step, by number.
    outputs: list[tuple[int, Tap]]
    #: Steps whose maps are not needed after this one.
    finished: list[int]


class Plan(NamedTuple):
    """The steps, the order of calls, and the most samples per frame that are held at once."""

    steps: list[Step]
    #: The numbers of the steps that each call computes.
    calls: list[list[int]]
    peak_samples: int


class _Request(NamedTuple):
    """The samples of a computed cell that one reader needs, and where it reads within them."""

    cell: Cell
    box: Box
    down: float
    right: float
    positions: tuple[Array, Array] | None


@functools.lru_cache(maxsize=64)
def plan(targets: tuple[Cell, ...], window: Box, image: Box) -> Plan:
    """Plan the responses of ``targets`` within ``window``, a box of the pixels in ``image``."""
    fused = _fusions(targets)
    needed = depth_first(targets, lambda cell: fused.get(cell, cell)._afferents)
    cells = [fused.get(cell, cell) for cell in needed if not isinstance(cell, Relay)]
    numbers = {cell: number for number, cell in enumerate(cells)}
    boxes: dict[Cell, Box] = {}

    def request(cell: Cell, box: Box, stride: int) -> _Request:
        wanted = _resolve(cell, box, stride)
        wanted = wanted._replace(cell=fused.get(wanted.cell, wanted.cell))
        boxes[wanted.cell] = wanted.box.joined(boxes.get(wanted.cell, wanted.box))
        return wanted

    def tap(wanted: _Request) -> Tap:
        rows, columns = wanted.box.within(boxes[wanted.cell])
        height, width = wanted.box.shape
        window = (rows.start, columns.start, height - bool(wanted.down), width - bool(wanted.right))
        return Tap(numbers[wanted.cell], window, wanted.down, wanted.right, wanted.positions)

    outputs = [request(cell, window.sampled(cell._stride), cell._stride) for cell in targets]
    computed, inputs = {}, {}
    for cell in reversed(cells):
        computed[cell] = image.covered(cell._stride) if math.isinf(cell._reach) else boxes[cell]
        given = computed[cell].refined(cell._stride // cell._input_stride).grown(margin(cell))
        inputs[cell] = [
            [request(member, given, cell._input_stride) for member in source._members]
            for source in cell._inputs
        ]

    steps = [
        Step(cell, boxes[cell], computed[cell], [list(map(tap, i)) for i in inputs[cell]], [], [])
        for cell in cells
    ]
    for target, wanted in enumerate(outputs):
        steps[numbers[wanted.cell]].outputs.append((target, tap(wanted)))
    calls = _calls(steps)
    return Plan(steps, calls, _schedule_releases(steps, calls))


def margin(cell: Cell) -> int:
    """Return the samples by which a cell's inputs extend beyond its response, on each side."""
    return 0 if math.isinf(cell._reach) else int(cell._reach) // cell._input_stride


def _fusions(targets: tuple[Cell, ...]) -> dict[Cell, Cell]:
    """Return the fused form of each cell that has one and is the only reader of its inputs."""
    cells = upstream(targets)
    readers = collections.Counter(itertools.chain(targets, *(cell._afferents for cell in cells)))
    alone = (cell for cell in cells if all(readers[each] == 1 for each in cell._afferents))
    return {cell: fused for cell in alone if (fused := cell._fused) is not None}


def _resolve(cell: Cell, box: Box, stride: int) -> _Request:
    """Follow relays back to a computed cell, and find the samples of it that give ``box``."""
    down = right = 0.0
    while isinstance(cell, Relay):
        down, right = down - cell.offset[1], right + cell.offset[0]
        cell = cell._afferents[0]
    # Rounding keeps a shift of 1e-16 from asking for another row.
    down, right = round(down / cell._stride, 9), round(right / cell._stride, 9)
    if cell._stride == stride:
        top, bottom, left, far = box.moved(math.floor(down), math.floor(right))
        down, right = down % 1, right % 1
        return _Request(
            cell, Box(top, bottom + bool(down), left, far + bool(right)), down, right, None
        )
    rows = np.arange(box.top, box.bottom) * stride / cell._stride + down
    columns = np.arange(box.left, box.right) * stride / cell._stride + right
    top, left = math.floor(rows[0]), math.floor(columns[0])
    needed = Box(top, math.ceil(rows[-1]) + 1, left, math.ceil(columns[-1]) + 1)
    return _Request(cell, needed, 0, 0, (rows - top, columns - left))


def _calls(steps: list[Step]) -> list[list[int]]:
    """Gather the cells that respond together, and put each call after those that feed it."""
    teams: dict[object, list[int]] = {}
    for number, (cell, box) in enumerate((step.cell, step.computed) for step in steps):
        # Cells that only share the threads need not be at the same positions.
        shares_work = inspect.getattr_static(cell, "respond_together") is not _IN_THREADS
        place = box if shares_work else None
        key = (type(cell), cell._depth, cell._stride, place) if cell.together else number
        teams.setdefault(key, []).append(number)
    team_of = {number: tuple(team) for team in teams.values() for number in team}

    def feeding(team: tuple[int, ...]) -> list[tuple[int, ...]]:
        feeders = (tap.step for number in team for taps in steps[number].taps for tap in taps)
        return list(dict.fromkeys(team_of[number] for number in feeders))

    return list(map(list, depth_first(team_of.values(), feeding)))


def _schedule_releases(steps: list[Step], calls: list[list[int]]) -> int:
    """Mark each step's last reader, and return the most samples that are held at once."""
    last_reader: dict[int, int] = {}
    for number in itertools.chain(*calls):
        last_reader[number] = number
        last_reader.update((tap.step, number) for taps in steps[number].taps for tap in taps)
    for number, reader in last_reader.items():
        steps[reader].finished.append(number)
    held = peak = 0
    for team in ([steps[number] for number in call] for call in calls):
        held += sum(step.box.area for step in team)
        # Allow for a copy of each input that is stacked or interpolated.
        copies = sum(
            sum(map(len, step.taps)) * step.computed.grown(margin(step.cell)).area
            for step in team
            if not step.cell.defers_shifts
        )
        peak = max(peak, held + copies)
        held -= sum(steps[number].box.area for step in team for number in step.finished)
    return peak
