"""Running a plan over a stimulus, in batches of frames and tiles of bounded size."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._node import Node
from neurosim.engine._plan import Plan, Step, plan
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import ShiftedMaps, mirrored_indices
from neurosim.plumbing._memory import affordable, require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._threads import in_threads, thread_count

Responses: TypeAlias = Sequence[Array] | Array

#: Working memory that a batch of frames aims for; larger batches fall out of the cache.
BATCH_BYTES = 8 * 2**20
#: Working memory above which one frame is split into tiles, or less if little is free.
TILE_BYTES = 256 * 2**20
_BATCHES_PER_THREAD = 4  # between updates of the progress bar
_SCRATCH = 3  # what cells use, with their own scratch arrays, for each byte of maps
_KERNEL_BYTES = 48  # to make one weight of a kernel, in float64

# glibc returns freed memory to the system unless it has seen a block this large come and go, and
# faulting the pages back in on every call takes longer than the arithmetic on them.
np.empty(31 * 2**20, np.uint8)


def run(
    groups: Sequence[Sequence[Node]],
    stimulus: Frames,
    window: Box,
    batch: int | None = None,
    advice: str | Callable[[], str] = "use a model of shorter reach",
) -> list[Array]:
    """Compute each group within a box of pixels, as a (frame, member, y, x) array.

    ``advice`` says what to change if even the smallest tile does not fit in memory.
    """
    targets, item = tuple(itertools.chain(*groups)), stimulus.dtype.itemsize
    shapes = [(stimulus.count, len(g), *window.sampled(g[0].stride).shape) for g in groups]
    kept = item * sum(map(math.prod, shapes))
    less = "record less with population.max() or electrode(), or stream it with stimulus.chunk()"
    require_memory(kept, "the response", less)
    whole = plan(targets, window, stimulus.box)
    wanted = min(TILE_BYTES, item * whole.peak_samples)
    tiles = _tiles(whole, window, affordable(_SCRATCH * wanted, kept) // (_SCRATCH * item))
    one = whole if len(tiles) == 1 else plan(targets, tiles[-1], stimulus.box)
    size = batch or max(1, BATCH_BYTES // (item * whole.peak_samples))
    working = _SCRATCH * item * one.peak_samples * min(size, stimulus.count)
    working += _KERNEL_BYTES * one.widest_kernel
    require_memory(kept + working, "computing the response", advice)
    results = [np.empty(shape, stimulus.dtype) for shape in shapes]
    destinations = [result[:, i] for result in results for i in range(result.shape[1])]

    def fill(job: tuple[Box, int]) -> None:
        tile, start = job
        frames = slice(start, min(start + size, stimulus.count))
        planned = whole if tile == window else plan(targets, tile, stimulus.box)

        def keep(output: tuple[int, ShiftedMaps]) -> None:
            target, maps = output
            stride = targets[target].stride
            place = tile.sampled(stride).within(window.sampled(stride))
            destinations[target][frames, *place] = np.asarray(maps)

        for responses, outputs in _execute(planned, stimulus, frames):
            if len(jobs) == len(results) == 1 and _is_result(responses, outputs, results[0]):
                results[0] = np.reshape(responses, results[0].shape)
            else:
                in_threads(keep, outputs, sum(math.prod(maps.shape) for _, maps in outputs) / 4)

    jobs = list(itertools.product(tiles, range(0, stimulus.count, size)))
    # Tiles take turns, to bound memory; their cells use the threads.
    threads = thread_count() if len(tiles) == 1 and len(jobs) > 1 else 1
    shared = (
        threads > 1
        and all(step.node.cell.together or step.node.channel for step in whole.steps)
        and affordable(threads * working, kept) == threads * working
    )
    at_once = _BATCHES_PER_THREAD * threads if shared else 1
    for start in progress(range(0, len(jobs), at_once), "responding", "batch"):
        in_threads(fill, jobs[start : start + at_once], math.inf)
    return results


def _is_result(responses: Responses, outputs: list[tuple[int, ShiftedMaps]], like: Array) -> bool:
    """Say whether one array from `respond_together` already is the whole of a one-frame result."""
    _, members, height, width = like.shape
    return (
        isinstance(responses, np.ndarray)
        and responses.shape == (members, 1, height, width)
        and [target for target, _ in outputs] == list(range(members))
        and all(
            maps.whole.__array_interface__["data"][0] == row.__array_interface__["data"][0]
            for (_, maps), row in zip(outputs, responses, strict=True)
        )
    )


def _tiles(whole: Plan, window: Box, budget: int) -> list[Box]:
    """Split a window so that each part holds about ``budget`` samples at once."""
    if whole.peak_samples <= budget:
        return [window]
    reach = max(step.node.total_reach for step in whole.steps)
    if 2 * reach > max(window.shape):
        return [window]
    stride = max(step.node.stride for step in whole.steps)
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
    planned: Plan, stimulus: Frames, frames: slice
) -> Iterator[tuple[Responses, list[tuple[int, ShiftedMaps]]]]:
    """After each call that finishes targets, yield what it returned and the maps of those."""
    held: dict[int, Array] = {}
    for call in planned.calls:
        team, outputs = [planned.steps[number] for number in call], []
        responses = _respond(team, held, stimulus, frames)
        for number, step, response in zip(call, team, responses, strict=True):
            maps = _fit(step, response, frames.stop - frames.start, stimulus.dtype)
            held[number] = maps.view()
            held[number].flags.writeable = False  # other cells share it
            outputs += [(target, tap.read(maps)) for target, tap in step.outputs]
            for finished in step.finished:
                del held[finished]
        if outputs:
            yield responses, outputs


def _respond(
    team: list[Step], held: dict[int, Array], stimulus: Frames, frames: slice
) -> Responses:
    first, channel = team[0].node.cell, team[0].node.channel
    if channel:
        return [stimulus.read(frames, team[0].box, channel)]
    inputs = [tuple(_gather_inputs(step, held)) for step in team]
    try:
        if len(team) == 1:
            return [first.respond(*inputs[0])]
        return first.respond_together([step.node.cell for step in team], inputs)
    except ValueError as error:
        if "read-only" not in str(error):
            raise
        raise ValueError(
            f"{type(first).__name__}.respond must not change its inputs, which are read-only "
            "because other cells share them; write x = x - 1, not x -= 1"
        ) from error


def _gather_inputs(step: Step, held: dict[int, Array]) -> Iterator[Any]:
    for bundle, taps in zip(step.node.inputs, step.taps, strict=True):
        if bundle.shape:
            stacked = np.stack([np.asarray(tap.read(held[tap.step])) for tap in taps])
            yield stacked.reshape(bundle.shape + stacked.shape[1:])
        else:
            part = taps[0].read(held[taps[0].step])
            yield part if step.node.cell.defers_shifts else np.asarray(part)


def _fit(step: Step, response: Any, frames: int, dtype: np.dtype[Any]) -> Array:
    """Trim what a cell returned to the samples that later steps read."""
    cell, factor = step.node.cell, step.node.stride // step.node.input_stride
    maps = np.asarray(response)
    if maps.dtype.kind not in "biuf":
        raise TypeError(
            f"{type(cell).__name__}.respond must return an array of real numbers "
            f"(got {'None' if response is None else maps.dtype})"
        )
    if maps.shape != (frames, *step.computed.shape):
        interior = step.computed.refined(factor)
        given = interior.grown(step.node.margin)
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
