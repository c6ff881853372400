"""A quick path for many short movies that are each made of a few pictures.

A drifting grating is a cycle of pictures that repeats, and each of those is a blend of three. So
the linear stages on the stimulus are computed for three pictures, the other stages without memory
for one cycle, and the stages with memory for one cycle whose past is the same cycle again. A flash
is two pictures, however long it lasts.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from neurosim.engine._box import Box
from neurosim.engine._circuits import side_by_side
from neurosim.engine._frames import Frames, MadeFrames
from neurosim.engine._graph import total_lag
from neurosim.engine._node import ClipStage, Node
from neurosim.engine._past import require_room_for_past, without_lag
from neurosim.engine._plan import Plan, Step, plan
from neurosim.engine._points import program
from neurosim.engine._program import Program
from neurosim.engine._run import BATCH_BYTES, CIRCUIT_BATCH_BYTES, TILE_BYTES, circuit_bytes, run
from neurosim.engine._steps import read_only, respond_as_team, trimmed
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory

_NEGLIGIBLE = 1e-20  # weights, whose products could be denormal and very slow
_LONGEST_MATRIX = 512  # frames
_FRAMES_PER_LAG = 32  # that a matrix product weighs in the time that a loop takes over one lag
_BYTES_PER_FRAME = 40  # to list the frames of a movie, and to keep a response to each


@dataclasses.dataclass(frozen=True)
class Clips:
    """Movies that have different pictures, and show them in the same way."""

    #: The (clip, picture, y, x) luminance, or the red, green and blue.
    planes: Sequence[Array]
    #: The number of the picture in each frame. A fraction blends it with the next.
    order: Array
    #: Seconds between frames.
    interval: float
    #: Whether the frames are a cycle that has always been going round. Otherwise the first frame
    #: has always been there.
    repeats: bool = False
    #: If given, the pictures that ``order`` counts are blends of those in ``planes``. Each row has
    #: the weights of one, which sum to 1.
    mixing: Array | None = None

    def __len__(self) -> int:
        return len(self.planes[0])

    def __getitem__(self, some: slice) -> "Clips":
        return dataclasses.replace(self, planes=[plane[some] for plane in self.planes])

    @property
    def stills(self) -> Frames:
        """The pictures that were given, clip after clip."""
        return Frames([plane.reshape(-1, *plane.shape[2:]) for plane in self.planes])

    def size(self, stage: ClipStage) -> int:
        """Return how many maps of each clip a node at this stage has."""
        if stage == ClipStage.TIMED:
            return len(self.order)
        if stage == ClipStage.STILL and self.mixing is not None:
            return len(self.mixing)
        return self.planes[0].shape[1]

    def advanced(self, maps: Array, have: ClipStage, want: ClipStage) -> Array:
        """Turn the maps of one stage, which run clip after clip, into those of a later one."""
        rows = maps.reshape(len(self), self.size(have), -1)
        if have < ClipStage.STILL <= want and self.mixing is not None:
            rows = _apply_matrix(self.mixing, 1, rows)
        if have < ClipStage.TIMED <= want:
            rows = _in_order(rows, self.order)
        return rows.reshape(-1, *maps.shape[1:])

    def filters_by_matrix(self, node: Node) -> bool:
        """Say whether a filter in time is quicker as a matrix over the frames than lag by lag."""
        longest = min(_LONGEST_MATRIX, _FRAMES_PER_LAG * node.lag(self.interval))
        return node.time_weights is not None and len(self.order) <= longest

    def in_time(self, node: Node, inputs: list[Array]) -> Array:
        """Return the response of a cell with memory, whose inputs run clip after clip."""
        count, lag = len(self.order), node.lag(self.interval)
        if node.solver and self.repeats:
            return node.solver.repeating(inputs, len(self), self.interval)
        if node.solver:
            return node.solver.follow(inputs, len(self), self.interval, [], is_last=True)
        if self.filters_by_matrix(node):
            assert node.time_weights
            assert node.steady
            matrix = self._filter_matrix(node.time_weights(self.interval))
            rows = inputs[0].reshape(len(self), count, -1)
            return _apply_matrix(matrix, node.steady(1.0), rows).reshape(inputs[0].shape)
        frames = self._with_past(lag)
        movies = [side_by_side(each, len(self)).take(frames, -4) for each in inputs]

        def respond(given: list[Array]) -> Array:
            response = node.cell.respond(*map(read_only, given), dt=self.interval)
            return without_lag(node, response, count, lag)

        if node.reach:
            responses = []
            for clip in range(len(self)):
                responses.append(respond([each[..., clip, :, :] for each in movies]))
            return np.concatenate(responses)
        # With no reach it cannot tell that the clips lie side by side, so one call serves for all.
        together = respond([each.reshape(*each.shape[:-3], -1, each.shape[-1]) for each in movies])
        height, width = inputs[0].shape[-2:]
        return together.reshape(count, -1, height, width).swapaxes(0, 1).reshape(-1, height, width)

    def movie(self, number: int, lag: int) -> Frames:
        """Return one clip frame by frame, after ``lag`` frames of its past."""
        order = self.order[self._with_past(lag)]

        def made(pictures: Array) -> MadeFrames:
            def look_up(times: slice, rows: slice, columns: slice) -> Array:
                return _in_order(pictures[None, :, rows, columns], order[times])[0]

            return MadeFrames(look_up, (len(order), *pictures.shape[1:]), pictures.dtype)

        one = self[number : number + 1]
        planes = [one.advanced(plane[0], ClipStage.AFFINE, ClipStage.STILL) for plane in one.planes]
        return Frames(list(map(made, planes)), interval=self.interval)

    def _with_past(self, lag: int) -> Array:
        """Return the numbers of the frames, after those of the ``lag`` before them."""
        require_room_for_past(_BYTES_PER_FRAME * lag, lag * self.interval)
        frames = np.arange(-lag, len(self.order))
        return frames % len(self.order) if self.repeats else frames.clip(min=0)

    def _filter_matrix(self, weights: Array) -> Array:
        """Return the weight of each frame in the response at each, from that of each lag."""
        count = len(self.order)
        if self.repeats:  # lags that are whole cycles apart fall on one frame
            folded = np.bincount(np.arange(len(weights)) % count, weights, count)
            return folded[_lag_matrix(count)]
        causal = np.zeros(2 * count)  # negative lags index its second half
        causal[: min(count, len(weights))] = weights[:count]
        return causal[_lag_matrix(count)]


def play(targets: tuple[Node, ...], clips: Clips, window: Box, advice: Callable[[], str]) -> Array:
    """Return the (clip, frame, target) responses at the one position of a window."""
    stills = clips.stills
    quick = program(targets, window, stills)
    if quick:
        samples = quick.size * len(clips.order)
    else:
        planned = plan(targets, window, stills.box)
        samples = _samples_held(planned, clips)
    load = samples * stills.dtype.itemsize
    has_state = any(node.has_state for node in targets)
    if has_state and clips.repeats:  # only this path can tell when a circuit repeats itself
        require_memory(load + (0 if quick else circuit_bytes(planned)), "the circuit", advice)
    elif load > TILE_BYTES:
        return play_frame_by_frame(targets, clips, window, advice)
    size = max((CIRCUIT_BATCH_BYTES if has_state else BATCH_BYTES) // load, 1)
    responses = np.empty((len(clips), len(clips.order), len(targets)), stills.dtype)
    for start in range(0, len(clips), size):
        some = clips[start : start + size]
        table = _by_program(quick, some, window, advice) if quick else _by_plan(planned, some)
        responses[start : start + size] = table.reshape(len(some), len(clips.order), -1)
    return responses


def play_frame_by_frame(
    targets: tuple[Node, ...], clips: Clips, window: Box, advice: Callable[[], str]
) -> Array:
    """Do as `play` does, by the plain path: each clip is a movie, long enough for all to settle."""
    lag = total_lag(targets, clips.interval) if clips.repeats else 0
    responses = []
    for number in range(len(clips)):
        (maps,) = run([targets], clips.movie(number, lag), window, None, advice)
        responses.append(maps[lag:, :, 0, 0])
    return np.array(responses)


def _by_plan(planned: Plan, clips: Clips) -> Array:
    """Carry out a plan with each step on the fewest maps that its stage allows."""
    stills = clips.stills
    table = np.empty((len(clips) * len(clips.order), len(planned.targets)), stills.dtype)
    #: For each stage, the maps of each step that has been computed at it, or advanced to it.
    held: list[dict[int, Array]] = [{} for _ in ClipStage]

    def in_time(step: Step, inputs: list[Array]) -> Array:
        return clips.in_time(step.node, inputs)

    for call in planned.calls:
        team = [planned.steps[number] for number in call]
        stage = team[0].node.stage
        feeders: set[int] = set()
        for step in team:
            feeders.update(step.feeders)
        for feeder in feeders - held[stage].keys():
            have = planned.steps[feeder].node.stage
            held[stage][feeder] = read_only(clips.advanced(held[have][feeder], have, stage))
        count = len(clips) * clips.size(stage)
        responses = respond_as_team(team, held[stage], stills, slice(0, count), in_time)
        for number, step, response in zip(call, team, responses, strict=True):
            maps = held[stage][number] = read_only(trimmed(step, response, count, stills.dtype))
            for target, tap in step.outputs:
                at_electrode = np.asarray(tap.read(maps))[:, 0, 0]
                table[:, target] = clips.advanced(at_electrode, stage, ClipStage.TIMED)
            for finished in step.finished:
                for each in held:
                    each.pop(finished, None)
    return table


def _by_program(quick: Program, clips: Clips, window: Box, advice: Callable[[], str]) -> Array:
    """Fill a program's table, with its matrix products on only the pictures that were given."""
    stills = clips.stills
    table = np.empty((quick.size, len(clips) * len(clips.order)), stills.dtype)
    for rows, sums in quick.sums(stills, slice(0, stills.count)):
        table[rows] = clips.advanced(sums.T, ClipStage.AFFINE, ClipStage.TIMED).T
    if quick.others:
        others = play(tuple(quick.others.values()), clips, window, advice)
        table[list(quick.others)] = others.reshape(table.shape[1], -1).T
    return quick.finish(table, lambda _, node, inputs: clips.in_time(node, inputs))


def _samples_held(planned: Plan, clips: Clips) -> int:
    """Return about the most samples of one clip that are held at once."""
    total = longest_past = 0
    advanced = set()
    for step in planned.steps:
        node = step.node
        total += step.samples * clips.size(node.stage)
        advanced |= {
            (n, node.stage) for n in step.feeders if planned.steps[n].node.stage < node.stage
        }
        if node.memory and not node.solver and not clips.filters_by_matrix(node):
            given = len(step.feeders) * step.given_area
            longest_past = max(longest_past, given * (node.lag(clips.interval) + len(clips.order)))
    total += sum(planned.steps[n].box.area * clips.size(stage) for n, stage in advanced)
    most_maps = max(map(clips.size, ClipStage))
    return min(total, planned.peak_samples * most_maps) + longest_past


@functools.lru_cache(maxsize=16)
def _lag_matrix(count: int) -> Array:
    """Return how many frames each frame, down the rows, comes after each along the columns."""
    return np.subtract.outer(np.arange(count), np.arange(count))


def _apply_matrix(matrix: Array, gain: Array | float, values: Array) -> Array:
    """Apply a matrix whose rows stand for a total weight of ``gain`` to (clip, map, sample) values.

    The sum is of changes from the first map, so that equal maps are scaled exactly by ``gain``.
    """
    changes = values - values[:, :1]
    changes[:, 0] = values[:, 0]
    weights = np.where(abs(matrix) > _NEGLIGIBLE, matrix, 0).astype(values.dtype)
    weights[:, 0] = gain
    return weights @ changes


def _in_order(pictures: Array, order: Array) -> Array:
    """Pick the frames from (clip, picture, ...) values."""
    numbers, later = np.divmod(order, 1)
    frames = pictures.take(numbers.astype(int), 1)
    if later.any():
        following = pictures.take(numbers.astype(int) + 1, 1, mode="wrap")
        shares = later.astype(frames.dtype).reshape(-1, *[1] * (frames.ndim - 2))
        frames += shares * (following - frames)
    return frames
