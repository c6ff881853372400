"""Running the quick path that `_points` lays out, a chunk of frames at a time."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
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
    """Cells with one batch key, side by side: the rows that they fill, and those of each input.

    A circuit fills a row for each member, so its rows are (member, place).
    """

    node: Node
    rows: Array
    inputs: list[Array]


@dataclass(frozen=True)
class Program:
    """How to fill a table that has a row for each point, and a column for each frame."""

    #: The number of rows.
    size: int
    #: For each channel of the stimulus, the rows that its kernels fill.
    banks: dict[str, tuple[Array, KernelBank]]
    #: What is done to a row after its weighted sum, such as rectifying it.
    finishes: list[tuple[int, Callable[[Array], Array]]]
    #: The rows that the ordinary plan fills, and from what.
    others: dict[int, Node]
    calls: list[Call]
    #: The row of each target.
    outputs: Array

    def run(self, stimulus: Frames, ordinary: Callable[[Sequence[Node]], Array]) -> Array:
        """Return the (frame, target) responses. ``ordinary`` gives other nodes' maps."""
        result = np.empty((stimulus.count, len(self.outputs)), stimulus.dtype)
        others = ordinary(list(self.others.values()))[..., 0, 0] if self.others else None
        pixels = max(np.ptp(b.rows) * np.ptp(b.columns) for _, b in self.banks.values())
        size = max(16, _CHUNK_BYTES // (stimulus.dtype.itemsize * max(self.size, pixels)))
        length = stimulus.count
        if stimulus.interval:
            length = stimulus.stretch(size, any(call.node.solver for call in self.calls))
        starts = itertools.product(range(0, stimulus.count, length), range(0, length, size))
        for first, start in progress(list(starts), "responding", "batch"):
            stop = min(first + length, stimulus.count)
            if not start:
                past = stimulus.past("table", first, stop) if stimulus.interval else None
            frames = slice(first + start, min(first + start + size, stop))
            table = np.empty((self.size, frames.stop - frames.start), stimulus.dtype)
            if others is not None:
                table[list(self.others)] = others[frames].T
            for rows, sums in self.sums(stimulus, frames):
                table[rows] = sums
            if past:
                past.next_chunk(stimulus.is_end(frames.stop))
            result[frames] = self.finish(table, functools.partial(_respond_in_time, past))
        return result

    def sums(self, stimulus: Frames, frames: slice) -> Iterator[tuple[Array, Array]]:
        """Yield the rows of each bank of kernels, with their (kernel, frame) sums."""
        for channel, (rows, bank) in self.banks.items():
            part = Box(*map(int, (*bank.rows, *bank.columns)))
            part = part.moved(stimulus.box.top, stimulus.box.left)
            yield rows, bank(stimulus.read(frames, part, channel))

    def finish(self, table: Array, in_time: Callable[[int, Node, list[Array]], Array]) -> Array:
        """Fill the rest of a table that has its sums, and return the (frame, target) responses.

        A cell with memory goes to ``in_time``, with the number of its call and its inputs.
        """
        for row, finish in self.finishes:
            table[row] = finish(table[row])
        for number, (node, rows, inputs) in enumerate(self.calls):
            # Each is (any population's dims, frame, 1, cell).
            given: list[Any] = [
                np.moveaxis(table[each], (0, -1), (-1, -2))[..., None, :] for each in inputs
            ]
            if node.memory is None:
                if node.cell.defers_shifts:
                    given = [ShiftedMaps.of(each) if each.ndim == 3 else each for each in given]
                response = node.cell.respond(*given)
            else:
                response = in_time(number, node, given)
            by_frame = np.reshape(response, (*rows.shape[:-1], table.shape[1], rows.shape[-1]))
            table[rows] = by_frame.swapaxes(-1, -2)
        return table[self.outputs].T


def _respond_in_time(past: Past | None, call: int, node: Node, inputs: list[Array]) -> Array:
    """Respond to the next frames of a movie, or without a ``past``, to still images."""
    if past:
        return past.respond(node, call, inputs, [(call, number) for number in range(len(inputs))])
    if node.solver:
        return node.solver.steady(*inputs)
    assert node.steady
    return node.steady(*inputs)
