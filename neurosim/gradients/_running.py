"""Giving tensors to the engine's own executor, and saying which cell has no gradient."""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from neurosim.core._recording import respond
from neurosim.core._source import Source, nodes_of
from neurosim.core._value import Value
from neurosim.core._wiring import has_state, is_known, reach_advice
from neurosim.engine._box import Box
from neurosim.engine._frames import Frames
from neurosim.engine._node import Node
from neurosim.engine._past import Past
from neurosim.engine._plan import Plan, Step, plan
from neurosim.engine._run import circuit_bytes
from neurosim.engine._runge_kutta import CircuitError
from neurosim.engine._steps import execute, respond_as_team
from neurosim.gradients import _functions, _numerics  # noqa: F401  (they register their versions)
from neurosim.gradients._array import Computation, TensorArray, as_tensor, computing
from neurosim.gradients._circuits import TensorSolver
from neurosim.gradients._errors import explained, no_gradient, spoilt_array
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._threads import one_thread

#: The maps that a batch of frames holds at once. Larger batches fall out of the processor's cache.
_BATCH_BYTES = 32 * 2**20
_KEPT = 3  # arrays that PyTorch keeps for the gradient, for each map
_KEPT_STATES = 20  # of a circuit, at the least: each step keeps a state and a slope, and the twin's


class Presentation(NamedTuple):
    """What a model is shown, and where it is recorded."""

    #: (movie, channel, frame, y, x). A still image is a movie of one frame.
    images: Tensor
    #: Seconds between frames, or None if each is a still image.
    interval: float | None
    window: Box

    def interval_for(self, sources: Sequence[Source]) -> float | None:
        """Return the interval, or None if no source has memory, so that frames need no order."""
        return self.interval if any(each.total_memory for each in sources) else None


def on_arrays(sources: Sequence[Source], shown: Presentation) -> list[Array]:
    """Return each source's (frame, member, y, x) responses as the engine always gives them."""
    planes = shown.images.numpy(force=True).astype(float).swapaxes(0, 1)
    interval = shown.interval_for(sources)
    return respond(sources, Frames(list(planes), interval=interval), shown.window)


def on_tensors(
    sources: Sequence[Source],
    shown: Presentation,
    stand_ins: Callable[[Plan], dict[Node, Any]] = lambda planned: {},
) -> list[Tensor]:
    """Return the same responses as tensors. Some cells may have ``stand_ins`` that respond."""
    images, groups = shown.images, list(map(nodes_of, sources))
    planned = plan(tuple(itertools.chain(*groups)), shown.window, Box.of_image(*images.shape[-2:]))
    interval = shown.interval_for(sources)
    frames = images.transpose(1, 2).flatten(0, 1)
    size = len(frames)
    if images.is_cpu:
        _require_room(sources, planned, frames)
        size = max(_BATCH_BYTES // (images.element_size() * planned.peak_samples), 1)
    length = images.shape[2]
    if interval:  # whole movies, and one at a time unless they can share the steps of a circuit
        size = length * max(size // length, 1) if any(map(has_state, sources)) else length
    batches = []
    # PyTorch has threads of its own, and whether it follows gradients is set for each thread.
    with computing(images.dtype, images.device) as computation, one_thread():
        run = _Run(planned, stand_ins(planned), computation)
        for batch in frames.split(size):
            past = Past(interval, len(batch) // length) if interval else None
            batches.append(run.responses(batch, past))

    causes = [run.lost.get(node) for node in run.read_from]
    if images.requires_grad and torch.is_grad_enabled() and all(causes):
        raise no_gradient(causes[0])
    results, first = [], 0
    for group in groups:
        parts, targets = [], range(first, first + len(group))
        for maps in batches:
            parts.append(torch.stack([_refusing(maps[n], causes[n], images) for n in targets], 1))
        results.append(parts[0] if len(parts) == 1 else torch.cat(parts))
        first += len(group)
    return results


class _Run:
    """One pass of a plan over some batches of frames."""

    def __init__(self, planned: Plan, stand_ins: dict[Node, Any], computation: Computation) -> None:
        self.planned, self.stand_ins, self.computation = planned, stand_ins, computation
        #: For each node that the stimulus's gradient does not reach, the cell at which it ends.
        self.lost: dict[Node, Any] = {}
        outputs = {}
        for step in planned.steps:
            for target, _ in step.outputs:
                outputs[target] = step.node
        #: For each target, the node whose maps it reads.
        self.read_from = [outputs[target] for target in sorted(outputs)]
        #: Where the frames enter PyTorch's graph, if their gradient is wanted.
        self._stimulus: Any = None

    def responses(self, frames: Tensor, past: Past | None) -> dict[int, Tensor]:
        """Return the (frame, y, x) maps of each target, for (frame, channel, y, x) images."""
        self._stimulus = frames.grad_fn
        stimulus = Frames([TensorArray(plane) for plane in frames.unbind(1)])
        every, maps = slice(0, len(frames)), {}
        for _, outputs in execute(self.planned, stimulus, every, past, self._respond):
            maps.update({target: as_tensor(part.cut_out()) for target, part in outputs})
        return maps

    def _respond(self, team: list[Step], *given: Any) -> list[Any]:
        cell = team[0].node.cell
        try:
            responses: list[Any] = list(
                respond_as_team(list(map(self._with_stand_in, team)), *given)
            )
        except (CircuitError, MemoryError, torch.cuda.OutOfMemoryError):
            raise
        except Exception as error:
            raise explained(cell, error) from error
        for number, step in enumerate(team):
            response: Any = responses[number]
            if isinstance(response, np.ndarray):  # it owes nothing to its inputs' values
                responses[number] = response = TensorArray(as_tensor(response))
            if isinstance(response, TensorArray):
                self._check(step, response.tensor)
        self.computation.spoilt.clear()
        return responses

    def _with_stand_in(self, step: Step) -> Step:
        if step.node not in self.stand_ins and not step.node.solver:
            return step
        node: Any = copy.copy(step.node)
        original, node.cell = node.cell, self.stand_ins.get(step.node, node.cell)
        if node.solver:
            node.solver = TensorSolver(original, node.cell.parameters)
        return dataclasses.replace(step, node=node)

    def _check(self, step: Step, response: Tensor) -> None:
        """Refuse a response that was read from a spoilt array, and note where a gradient ends."""
        if self.computation.spoilt and not response.is_meta and response.isnan().any():
            raise spoilt_array(step.node.cell)
        if self._stimulus is None or not step.taps:
            return
        if self.lost:
            causes = [self.lost.get(self.planned.steps[each].node) for each in step.feeders]
            if all(causes):
                self.lost[step.node] = causes[0]
        # Free parameters, or a torch_layer's weights, give a response a gradient of their own.
        has_weights = step.node in self.stand_ins or (
            isinstance(step.node.cell, Value) and not is_known(step.node.cell)
        )
        if not response.requires_grad or (has_weights and not _reaches(response, self._stimulus)):
            self.lost.setdefault(step.node, step.node.cell)


def _reaches(response: Tensor, start: Any) -> bool:
    """Say whether the gradient of a response flows back to a node of PyTorch's graph."""
    pending, seen = [response.grad_fn], set()
    while pending:
        node = pending.pop()
        if node is start:
            return True
        if node is not None and node not in seen:
            seen.add(node)
            pending += [earlier for earlier, _ in node.next_functions]
    return False


def _refusing(maps: Tensor, cause: Any, images: Tensor) -> Tensor:
    """Make maps raise an error in place of a gradient of 0, if the cell ``cause`` has cut it."""
    if cause is None:
        return maps

    def refuse(gradient: Tensor | None) -> None:
        if gradient is not None and gradient.any():
            raise no_gradient(cause)

    linked = maps + images[:0].sum()  # adds 0, but puts the maps in PyTorch's graph
    linked.register_hook(refuse)
    return linked


def _require_room(sources: Sequence[Source], planned: Plan, frames: Tensor) -> None:
    samples = planned.peak_samples + planned.widest_kernel
    circuits = circuit_bytes(planned)
    if frames.requires_grad and torch.is_grad_enabled():
        samples += _KEPT * len(frames) * sum(step.computed.area for step in planned.steps)
        for step in planned.steps:
            if step.node.solver:
                state = step.node.solver.equations.rest.nbytes * step.computed.area
                circuits += _KEPT_STATES * len(frames) * state
    size = samples * frames.element_size() + circuits
    require_memory(size, "the gradient of this batch", lambda: reach_advice(sources))
