"""Running a plan over a stimulus, in batches of frames and tiles of bounded size."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neurosim.core._box import Box
from neurosim.core._cell import Input, Source
from neurosim.core._memory import require_memory
from neurosim.core._plan import Plan, Step, margin, plan
from neurosim.core._progress import progress
from neurosim.core._stimulus import Stimulus
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import ShiftedMaps, mirrored_indices
from neurosim.numerics._threads import in_threads, thread_count

#: Working memory that a batch of frames aims for; larger batches fall out of the cache.
BATCH_BYTES = 8 * 2**20
#: Working memory above which one frame is split into tiles.
TILE_BYTES = 256 * 2**20
_BATCHES_PER_THREAD = 4  # between updates of the progress bar

# glibc returns freed memory to the system unless it has seen a block this large come and go, and
# faulting the pages back in on every call takes longer than the arithmetic on them.
np.empty(31 * 2**20, np.uint8)


def run(
    sources: Sequence[Source], stimulus: Stimulus, window: Box, batch: int | None = None
) -> list[Array]:
    """Compute each source within a box of pixels, as a (frame, member, y, x) array."""
    targets = tuple(cell for source in sources for cell in source._members)
    samples = sum(window.sampled(cell._stride).area for cell in targets) * stimulus.frames
    require_memory(
        samples * stimulus.dtype.itemsize,
        "the response",
        "record less with population.max() or electrode(), or stream it with stimulus.chunk()",
    )
    results = [
        np.empty(
            (stimulus.frames, len(s._members), *window.sampled(s._members[0]._stride).shape),
            stimulus.dtype,
        )
        for s in sources
    ]
    destinations = [result[:, i] for result in results for i in range(result.shape[1])]
    item = stimulus.dtype.itemsize
    whole = plan(targets, window, stimulus.box)
    tiles = _tiles(whole, window, TILE_BYTES // item)
    size = batch or max(1, BATCH_BYTES // (item * whole.peak_samples))

    def fill(job: tuple[Box, int]) -> None:
        tile, start = job
        frames = slice(start, min(start + size, stimulus.frames))
        planned = whole if tile == window else plan(targets, tile, stimulus.box)

        def keep(output: tuple[int, ShiftedMaps]) -> None:
            target, maps = output
            stride = targets[target]._stride
            place = tile.sampled(stride).within(window.sampled(stride))
            destinations[target][frames, *place] = np.asarray(maps)

        for outputs in _execute(planned, stimulus, frames):
            in_threads(keep, outputs, sum(math.prod(maps.shape) for _, maps in outputs) / 4)

    jobs = list(itertools.product(tiles, range(0, stimulus.frames, size)))
    # Tiles take turns, to bound memory; their cells use the threads.
    safe = len(tiles) == 1 and all(
        s.cell.together or isinstance(s.cell, Input) for s in whole.steps
    )
    at_once = _BATCHES_PER_THREAD * thread_count() if safe and thread_count() > 1 else 1
    for start in progress(range(0, len(jobs), at_once), "responding", "batch"):
        in_threads(fill, jobs[start : start + at_once], math.inf)
    return results


def _tiles(whole: Plan, window: Box, budget: int) -> list[Box]:
    """Split a window so that each part holds about ``budget`` samples at once."""
    reach = max(step.cell._total_reach for step in whole.steps)
    if whole.peak_samples <= budget or math.isinf(reach):
        return [window]
    stride = max(step.cell._stride for step in whole.steps)
    # Tiles narrower than their overlap would multiply the work and save little.
    side = int(max(math.sqrt(window.area * budget / whole.peak_samples), 2 * reach, stride))

    def cuts(start: int, stop: int) -> list[tuple[int, int]]:
        count = max(1, min(math.ceil((stop - start) / side), (stop - start) // stride))
        return list(
            itertools.pairwise(start + (stop - start) * i // count for i in range(count + 1))
        )

    rows, columns = cuts(window.top, window.bottom), cuts(window.left, window.right)
    return [Box(*row, *column) for row in rows for column in columns]


def _execute(
    planned: Plan, stimulus: Stimulus, frames: slice
) -> Iterator[list[tuple[int, ShiftedMaps]]]:
    """After each call, yield the maps of the targets that it has finished."""
    held: dict[int, Array] = {}
    for call in planned.calls:
        team, outputs = [planned.steps[number] for number in call], []
        for number, step, maps in zip(
            call, team, _respond(team, held, stimulus, frames), strict=True
        ):
            held[number] = maps.view()
            held[number].flags.writeable = False  # other cells share it
            outputs += [(target, tap.read(maps)) for target, tap in step.outputs]
            for finished in step.finished:
                del held[finished]
        if outputs:
            yield outputs


def _respond(
    team: list[Step], held: dict[int, Array], stimulus: Stimulus, frames: slice
) -> list[Array]:
    first = team[0].cell
    if isinstance(first, Input):
        return [stimulus.read(frames, team[0].box, first.channel)]
    inputs = [tuple(_gather_inputs(step, held)) for step in team]
    if len(team) == 1:
        responses = [first.respond(*inputs[0])]
    else:
        responses = first.respond_together([step.cell for step in team], inputs)
    count = frames.stop - frames.start
    return [
        _fit(step, each, count, stimulus.dtype) for step, each in zip(team, responses, strict=True)
    ]


def _gather_inputs(step: Step, held: dict[int, Array]) -> Iterator[Any]:
    for source, taps in zip(step.cell._inputs, step.taps, strict=True):
        members = [tap.read(held[tap.step]) for tap in taps]
        if source._shape:
            stacked = np.stack([np.asarray(member) for member in members])
            yield stacked.reshape(source._shape + stacked.shape[1:])
        else:
            yield members[0] if step.cell.defers_shifts else np.asarray(members[0])


def _fit(step: Step, response: Any, frames: int, dtype: np.dtype[Any]) -> Array:
    """Trim what a cell returned to the samples that later steps read."""
    cell, factor = step.cell, step.cell._stride // step.cell._input_stride
    maps = np.asarray(response)
    if maps.dtype.kind not in "biuf":
        raise TypeError(
            f"{type(cell).__name__}.respond must return an array of real numbers "
            f"(got {'None' if response is None else maps.dtype})"
        )
    interior = step.computed.refined(factor)
    given = interior.grown(margin(cell))
    if maps.shape != (frames, *step.computed.shape):
        if maps.shape == (frames, *given.shape):
            maps = maps[:, *interior.within(given)]
        elif maps.shape != (frames, *interior.shape):
            raise ValueError(
                f"{type(cell).__name__}.respond must return the shape of its inputs, "
                f"{(frames, *given.shape)}, with or without the margin of its reach "
                f"(got {maps.shape})"
            )
        maps = maps[:, ::factor, ::factor]
    if step.box != step.computed:
        rows, columns = step.box.within(step.computed)
        maps = maps.take(mirrored_indices(rows.start, rows.stop, maps.shape[1]), 1)
        maps = maps.take(mirrored_indices(columns.start, columns.stop, maps.shape[2]), 2)
    return maps.astype(dtype, copy=False)
