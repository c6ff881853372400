"""Carrying out a plan on one batch of frames."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from neurosim.engine._frames import Frames
from neurosim.engine._past import Past, without_lag
from neurosim.engine._plan import Plan, Step
from neurosim.numerics._arrays import Array, as_array
from neurosim.numerics._sampling import ShiftedMaps, cut_out, mirrored_indices

Responses: TypeAlias = Sequence[Array] | Array

_STEADY_LAG = 100  # frames over a cell's memory, to find its steady state


def execute(
    planned: Plan,
    stimulus: Frames,
    frames: slice,
    past: Past | None,
    respond: Callable[..., Responses] | None = None,
) -> Iterator[tuple[Responses, list[tuple[int, ShiftedMaps]]]]:
    """After each call that finishes targets, yield what it returned and the maps of those.

    Without a ``past``, each frame is a still image. ``respond`` wraps `respond_as_team`.
    """
    respond = respond or respond_as_team
    held: dict[int, Array] = {}
    in_time = functools.partial(_respond_in_movie, past) if past else _respond_to_stills
    for call in planned.calls:
        team = [planned.steps[number] for number in call]
        outputs = []
        responses = respond(team, held, stimulus, frames, in_time)
        for number, step, response in zip(call, team, responses, strict=True):
            maps = trimmed(step, response, frames.stop - frames.start, stimulus.dtype)
            held[number] = read_only(maps)
            outputs += [(target, tap.read(maps)) for target, tap in step.outputs]
            for finished in step.finished:
                del held[finished]
        if outputs:
            yield responses, outputs


def read_only(maps: Array) -> Array:
    """Return a view of maps that is safe for several cells to share."""
    view = maps.view()
    view.setflags(write=False)
    return view


def respond_as_team(
    team: list[Step],
    held: dict[int, Array],
    stimulus: Frames,
    frames: slice,
    in_time: Callable[[Step, list[Array]], Array],
) -> Responses:
    """Compute the steps of one call from the maps ``held``. A cell with memory goes ``in_time``."""
    first, channel = team[0].node.cell, team[0].node.channel
    if channel:
        return [stimulus.read(frames, team[0].box, channel)]
    # Steps that hold the same list of taps have the same inputs, which are gathered only once.
    readers = {id(step.taps): step for step in team}
    gathered = {taps: tuple(_gather_inputs(step, held)) for taps, step in readers.items()}
    inputs = [gathered[id(step.taps)] for step in team]
    try:
        if team[0].node.memory is not None:
            return [in_time(team[0], list(map(cut_out, inputs[0])))]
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


def _respond_in_movie(past: Past, step: Step, inputs: list[Array]) -> Array:
    """Respond to the next frames of a movie."""
    return past.respond(step.node, step.number, inputs, list(map(tuple, step.taps)))


def _respond_to_stills(step: Step, inputs: list[Array]) -> Array:
    """Respond to still images, by holding each for as long as the cell remembers."""
    node = step.node
    if node.solver:
        return node.solver.steady(*inputs)
    if node.steady:
        return node.steady(*inputs)
    interval = (node.memory or 1) / _STEADY_LAG
    lag, stills = node.lag(interval), []
    for number in range(inputs[0].shape[-3]):
        movies = (each[..., number : number + 1, :, :].repeat(lag + 1, -3) for each in inputs)
        stills.append(without_lag(node, node.cell.respond(*movies, dt=interval), 1, lag).copy())
    return np.concatenate(stills)


def _gather_inputs(step: Step, held: dict[int, Array]) -> Iterator[Any]:
    """Yield the arguments of a step's ``respond``."""
    for bundle, taps in zip(step.node.inputs, step.taps, strict=True):
        if bundle.shape:
            stacked = np.stack([tap.read(held[tap.step]).cut_out() for tap in taps])
            yield stacked.reshape(bundle.shape + stacked.shape[1:])
        else:
            part = taps[0].read(held[taps[0].step])
            yield part if step.node.cell.defers_shifts else part.cut_out()


def trimmed(step: Step, response: Any, frames: int, dtype: np.dtype[Any]) -> Array:
    """Trim what a cell returned to the samples that later steps read."""
    cell, factor = step.node.cell, step.node.stride // step.node.input_stride
    maps = as_array(response)
    if maps.dtype.kind not in "biuf":
        raise TypeError(
            f"{type(cell).__name__}.respond must return an array of real numbers "
            f"(got {'None' if response is None else maps.dtype})"
        )
    leading = (step.node.outputs, frames) if step.node.solver else (frames,)
    if maps.shape != (*leading, *step.computed.shape):
        interior = step.computed.refined(factor)
        given = interior.grown(step.node.margin)
        if maps.shape == (*leading, *given.shape):
            maps = maps[..., *interior.within(given)]
        elif maps.shape != (frames, *interior.shape):
            raise ValueError(
                f"{type(cell).__name__}.respond must return the shape of its inputs, "
                f"{(frames, *given.shape)}, with or without the margin of its reach "
                f"(got {maps.shape})"
            )
        if factor > 1:  # a copy frees the finer maps, and spares each reader a copy of its own
            maps = maps[:, ::factor, ::factor].copy()
    if step.box != step.computed:
        rows, columns = step.box.within(step.computed)
        maps = maps.take(mirrored_indices(rows.start, rows.stop, maps.shape[-2]), -2)
        maps = maps.take(mirrored_indices(columns.start, columns.stop, maps.shape[-1]), -1)
    return maps.astype(dtype, copy=False)
