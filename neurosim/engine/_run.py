"""Running a plan over a stimulus, in batches of frames and tiles of bounded size."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._node import Node
from neurosim.engine._past import Past
from neurosim.engine._plan import Plan, plan
from neurosim.engine._points import program
from neurosim.engine._steps import Responses, execute
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import ShiftedMaps
from neurosim.plumbing._memory import affordable, require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._threads import in_threads, thread_count

#: Working memory that a batch of frames aims for; larger batches fall out of the cache.
BATCH_BYTES = 8 * 2**20
#: The same with a circuit, which takes its steps in Python, so that only a large batch is quick.
CIRCUIT_BATCH_BYTES = 64 * 2**20
#: Working memory above which one frame is split into tiles, or less if little is free.
TILE_BYTES = 256 * 2**20
#: A plan with more steps takes larger batches, as its calls cost more than missing the cache does.
_STEPS_PER_BATCH = 128
_ALL_BATCHES_BYTES = 2**30  # that those of all the threads grow to
_LEAST_CHUNK = 4  # frames
_BATCHES_PER_THREAD = 4  # between updates of the progress bar
_SCRATCH = 3  # what cells use, with their own scratch arrays, for each byte of maps
_KERNEL_BYTES = 48  # to make one weight of a kernel, in float64
#: Copies of a circuit's state: those that it keeps, and those that a step through all of it takes.
#: Without links in space, it is stepped a small block at a time.
_KEPT_STATES, _WHOLE_STATES = 2, 32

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
    targets = tuple(itertools.chain(*groups))
    itemsize = stimulus.dtype.itemsize
    shapes = [(stimulus.count, len(g), *window.sampled(g[0].stride).shape) for g in groups]
    kept = itemsize * sum(map(math.prod, shapes))
    less = "record less with population.max() or electrode(), or stream it with stimulus.chunk()"
    require_memory(kept, "the response", less)

    quick = None if batch else program(targets, window, stimulus)
    if quick:
        table = quick.run(stimulus, lambda rest: run([rest], stimulus, window, None, advice)[0])
        group_ends = np.cumsum([len(group) for group in groups])
        return np.split(table[..., None, None], group_ends[:-1], 1)

    whole = plan(targets, window, stimulus.box)
    interval = stimulus.interval if any(s.node.memory is not None for s in whole.steps) else None
    has_state = any(node.has_state for node in targets)
    size = min(batch or _batch_size(whole, itemsize, interval, kept), stimulus.count)
    # A job is one tile of one stretch of frames. It takes ``size`` frames at a time, in order.
    stretch = stimulus.stretch(size, has_state) if interval else size
    size = min(size, stretch)
    movies = stretch // stimulus.length

    def load(planned: Plan) -> int:
        """Return the bytes that are in use at once."""
        past = movies * _past_samples(planned, interval, size // movies) if interval else 0
        return itemsize * (_SCRATCH * size * planned.peak_samples + past) + circuit_bytes(planned)

    share = affordable(min(_SCRATCH * TILE_BYTES, load(whole)), kept) / load(whole)
    # Tiles follow the free memory, so a later part of the movie could not count on the same ones.
    tiles = [window] if stimulus.history else _tiles(whole, window, share)
    one_tile = whole if len(tiles) == 1 else plan(targets, tiles[-1], stimulus.box)
    working = load(one_tile) + _KERNEL_BYTES * one_tile.widest_kernel
    require_memory(kept + working, "computing the response", advice)
    results = [np.empty(shape, stimulus.dtype) for shape in shapes]
    destinations: list[Array] = []  # for each target, its (frame, y, x) view of the results
    for result in results:
        destinations.extend(result.swapaxes(0, 1))
    jobs = list(itertools.product(tiles, range(0, stimulus.count, stretch)))

    def fill(tile: Box, frames: slice, past: Past | None) -> None:
        """Compute some frames of one tile, and put them in the results."""
        planned = whole if tile == window else plan(targets, tile, stimulus.box)

        def keep(output: tuple[int, ShiftedMaps]) -> None:
            target, maps = output
            stride = targets[target].stride
            place = tile.sampled(stride).within(window.sampled(stride))
            destinations[target][frames, *place] = np.asarray(maps)

        for responses, outputs in execute(planned, stimulus, frames, past):
            if len(jobs) == len(results) == 1 and _is_result(responses, outputs, results[0]):
                results[0] = np.reshape(responses, results[0].shape)
            else:
                in_threads(keep, outputs, sum(math.prod(maps.shape) for _, maps in outputs) / 4)

    def work(job: tuple[Box, int]) -> None:
        tile, start = job
        stop = min(start + stretch, stimulus.count)
        if not interval:
            fill(tile, slice(start, stop), None)
            return
        past, chunks = stimulus.past("plan", start, stop), range(start, stop, size)
        for first in progress(chunks, "responding", "chunk") if len(jobs) == 1 else chunks:
            frames = slice(first, min(first + size, stop))
            past.next_chunk(stimulus.is_end(frames.stop))
            fill(tile, frames, past)

    # Tiles take turns, to bound memory; their cells use the threads.
    threads = thread_count() if len(tiles) == 1 and len(jobs) > 1 else 1
    shared = (
        threads > 1
        and all(step.node.cell.together or step.node.channel for step in whole.steps)
        and affordable(threads * working, kept) == threads * working
    )
    at_once = _BATCHES_PER_THREAD * threads if shared else 1
    for start in progress(range(0, len(jobs), at_once), "responding", "batch"):
        in_threads(work, jobs[start : start + at_once], math.inf)
    return results


def _batch_size(planned: Plan, itemsize: int, interval: float | None, kept: int) -> int:
    """Return how many frames to take at once, beside the bytes that are ``kept`` as the result."""
    most = min(TILE_BYTES, _ALL_BATCHES_BYTES // thread_count())
    wanted = min(BATCH_BYTES * len(planned.steps) // _STEPS_PER_BATCH, most)
    if any(step.node.solver for step in planned.steps):
        wanted = max(wanted, CIRCUIT_BATCH_BYTES)
    budget = max(BATCH_BYTES, affordable(_SCRATCH * wanted, kept) // _SCRATCH)
    size = max(1, budget // (itemsize * planned.peak_samples))
    if interval:  # a very short chunk would spend its time on moving the past
        lags = (step.node.lag(interval) for step in planned.steps if not step.node.solver)
        return max(size, _LEAST_CHUNK, max(lags) // 3)
    return size


def _past_samples(planned: Plan, interval: float, size: int) -> int:
    """Return the samples that cells with memory keep of their inputs."""
    kept: dict[object, int] = {}
    for step in planned.steps:
        lag = 0 if step.node.solver else step.node.lag(interval)
        if lag:
            for tap in itertools.chain(*step.taps):
                kept[tap, lag] = (lag + max(lag, size)) * step.given_area
    return sum(kept.values())


def circuit_bytes(planned: Plan) -> int:
    """Return the bytes that circuits take for one frame, apart from their responses."""
    total = 0
    for step in planned.steps:
        if step.node.solver:
            state = step.node.solver.equations.rest.nbytes * step.given_area
            total += state * (_WHOLE_STATES if step.node.reach else _KEPT_STATES)
    return total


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


def _tiles(whole: Plan, window: Box, share: float) -> list[Box]:
    """Split a window into parts that each have about this share of its area."""
    if share >= 1:
        return [window]
    reach = max(step.node.total_reach for step in whole.steps)
    if 2 * reach > max(window.shape):
        return [window]
    stride = max(step.node.stride for step in whole.steps)
    # Tiles narrower than their overlap would multiply the work and save little.
    side = int(max(math.sqrt(window.area * share), 2 * reach, stride))

    def cuts(start: int, stop: int) -> list[tuple[int, int]]:
        count = max(1, min(math.ceil((stop - start) / side), (stop - start) // stride))
        edges = [start + (stop - start) * i // count for i in range(count + 1)]
        return list(itertools.pairwise(edges))

    rows, columns = cuts(window.top, window.bottom), cuts(window.left, window.right)
    return [Box(*row, *column) for row, column in itertools.product(rows, columns)]
