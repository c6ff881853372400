"""Running the quick path that `_points` lays out, a chunk of frames at a time."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._node import Node
from neurosim.engine._past import Past
from neurosim.numerics._arrays import Array
from neurosim.numerics._kernel_bank import KernelBank
from neurosim.numerics._sampling import ShiftedMaps
from neurosim.plumbing._progress import progress

_CHUNK_BYTES = 32 * 2**20


class Call(NamedTuple):
    """Cells with one batch key, side by side: the rows that they fill, and those of each input."""

    node: Node
    rows: Array
    inputs: list[Array]


@dataclass(frozen=True)
class Program:
    """How to fill a table that has a row for each point, and a column for each frame."""

    size: int
    #: For each channel of the stimulus, the rows that its kernels fill.
    banks: dict[str, tuple[Array, KernelBank]]
    finishes: list[tuple[int, Callable[[Array], Array]]]
    #: The rows that the ordinary plan fills, and from what.
    others: dict[int, Node]
    calls: list[Call]
    outputs: Array

    def run(self, stimulus: Frames, ordinary: Callable[[Sequence[Node]], Array]) -> Array:
        """Return the (frame, target) responses. ``ordinary`` gives other nodes' maps."""
        result = np.empty((stimulus.count, len(self.outputs)), stimulus.dtype)
        others = ordinary(list(self.others.values()))[..., 0, 0] if self.others else None
        pixels = max(np.ptp(b.rows) * np.ptp(b.columns) for _, b in self.banks.values())
        size = max(16, _CHUNK_BYTES // (stimulus.dtype.itemsize * max(self.size, pixels)))
        length = stimulus.length if stimulus.interval else stimulus.count
        starts = itertools.product(range(0, stimulus.count, length), range(0, length, size))
        for movie, start in progress(list(starts), "responding", "batch"):
            if not start:
                past = Past(stimulus.interval) if stimulus.interval else None
            frames = slice(movie + start, movie + min(start + size, length))
            table = np.empty((self.size, frames.stop - frames.start), stimulus.dtype)
            if others is not None:
                table[list(self.others)] = others[frames].T
            self._fill(table, stimulus, frames, past)
            result[frames] = table[self.outputs].T
        return result

    def _fill(self, table: Array, stimulus: Frames, frames: slice, past: Past | None) -> None:
        for channel, (rows, bank) in self.banks.items():
            part = Box(*map(int, (*bank.rows, *bank.columns))).moved(
                stimulus.box.top, stimulus.box.left
            )
            table[rows] = bank(stimulus.read(frames, part, channel))
        for row, finish in self.finishes:
            table[row] = finish(table[row])
        if past:
            past.next_chunk()
        for number, (node, rows, inputs) in enumerate(self.calls):
            # Each is (any population's dims, frame, 1, cell).
            given: list[Any] = [
                np.moveaxis(table[each], (0, -1), (-1, -2))[..., None, :] for each in inputs
            ]
            if node.memory is None:
                if node.cell.defers_shifts:
                    given = [ShiftedMaps.of(each) if each.ndim == 3 else each for each in given]
                response = node.cell.respond(*given)
            elif past:
                lag = node.lag(past.interval)
                given = [past.extended((number, n), each, lag) for n, each in enumerate(given)]
                response = node.cell.respond(*given, dt=past.interval)[-table.shape[1] :]
            else:
                assert node.steady
                response = node.steady(*given)
            table[rows] = np.reshape(response, (table.shape[1], len(rows))).T
