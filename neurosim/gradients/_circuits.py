"""Solving a circuit on tensors: the engine's own solver, with the gradient through its steps.

A solver chooses its steps from the state, and a state that is at rest allows steps of any length.
The gradient would then be wrong, since it follows small departures from the state. So each system
is solved beside a twin with slightly different inputs, whose departure the steps must follow too.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch.utils.checkpoint import checkpoint

from neurosim.core._circuit import Circuit, equations_of
from neurosim.engine._circuits import CircuitState, Equations, Solver
from neurosim.engine._runge_kutta import CircuitError, RungeKutta
from neurosim.gradients._array import TensorArray, as_tensor, current_computation, resumed
from neurosim.numerics._arrays import Array

_NUDGE = 0.01  # of an input's largest value, or of 1 if it is all 0
_LARGE_STATE = 2**12  # numbers; a smaller one costs more time to compute again than room to keep


class _TensorSteps(RungeKutta):
    """The same Runge-Kutta method, for a state that holds a tensor."""

    def values(self, array: Any) -> Array:
        return _plain(array)

    def moved(self, state: Any, seconds: Array, weights: Sequence[float], slopes: Any) -> Any:
        # PyTorch's own operations, since these are most of a small circuit's work.
        total = weights[0] * slopes[0].tensor
        for weight, slope in zip(weights[1:], slopes[1:], strict=True):
            total = total.add(slope.tensor, alpha=weight)
        return TensorArray(state.tensor.addcmul(total, as_tensor(seconds)))

    def one_step(self, state: Any, slope: Any, inputs: Sequence[Array], step: Array) -> Any:
        """Keep only the start of a large step for the gradient, which computes the rest again."""
        computation, plain = current_computation(), super().one_step
        if state.size < _LARGE_STATE or not torch.is_grad_enabled():
            return plain(state, slope, inputs, step)

        def take_step() -> Any:
            with resumed(computation), np.errstate(all="ignore"):
                return plain(state, slope, inputs, step)

        return checkpoint(take_step, use_reentrant=False, preserve_rng_state=False)


class TensorSolver(Solver):
    """Solves a circuit with some parameters, of which the free ones hold tensors.

    Its state has the twin's variables last, and it is given the twin's inputs last.
    """

    def __init__(self, circuit: Circuit, parameters: Mapping[str, Any]) -> None:
        equations = equations_of(circuit, parameters)
        # The twin needs no gradient, and NumPy is much the quicker.
        twin = equations_of(circuit, {name: _plain(each) for name, each in parameters.items()})
        super().__init__(_with_twin(equations, twin), _TensorSteps)
        self._alone = Solver(equations, _TensorSteps)

    def steady(self, *inputs: Array) -> Array:
        with _in_double_precision():
            return super().steady(*inputs, *map(_nudged, inputs))

    def follow(self, inputs: Sequence[Array], movies: int, interval: float, *_: Any) -> Array:
        """Respond to whole movies, which is how tensors come."""
        with _in_double_precision():
            try:
                return super().follow([*inputs, *map(_nudged, inputs)], movies, interval, [], True)
            except CircuitError:  # perhaps only the twin runs away
                return self._alone.follow(inputs, movies, interval, [], True)

    def _settled(self, inputs: Sequence[Array]) -> CircuitState:
        try:
            return super()._settled(inputs)
        except CircuitError:  # perhaps only the twin has no steady state, as for an integrator
            values, step = self._alone._settled(inputs[: len(inputs) // 2])
            return CircuitState(np.concatenate([values, values]), step)

    def _require_bounded(self, state: CircuitState, inputs: Sequence[Array]) -> None:
        own = CircuitState(state.values[: len(state.values) // 2], state.step)
        with torch.no_grad():
            self._alone._require_bounded(own, inputs[: len(inputs) // 2])


def _with_twin(equations: Equations, twin: Equations) -> Equations:
    """Return equations for twice the variables, which take the inputs and then the twin's."""
    count = len(equations.rest)

    def derivative(state: Array, inputs: Sequence[Array]) -> Array:
        own = equations.derivative(state[:count], inputs[: len(inputs) // 2])
        other = twin.derivative(_plain(state)[count:], inputs[len(inputs) // 2 :])
        return np.concatenate([own, other])

    def output(state: Array, inputs: Sequence[Array]) -> Array:
        return equations.output(state[:count], inputs[: len(inputs) // 2])

    rest = np.concatenate([equations.rest, twin.rest])
    return equations._replace(rest=rest, derivative=derivative, output=output)


def _nudged(maps: Array) -> Array:
    """Return inputs that differ in every frame, and only upward, so that none turns negative."""
    values = _plain(maps)
    shares = np.random.default_rng(0).random(values.shape)
    return values + _NUDGE * (np.abs(values).max() or 1) * shares


def _plain(array: Any) -> Any:
    return array.tensor.numpy(force=True) if isinstance(array, TensorArray) else array


def _in_double_precision() -> Any:
    return resumed(dataclasses.replace(current_computation(), dtype=torch.float64))
