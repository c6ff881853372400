"""Integrating many independent systems of differential equations at once.

The method is that of Dormand and Prince (1980), as in `scipy.integrate.RK45`. SciPy would give
all the systems one step size, so that a response depended on its batch, and takes no tensors. Here
each system has steps of its own.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from neurosim.numerics._arrays import Array

#: The weights of the earlier slopes in each stage. The last stage is the new state.
_BUTCHER_TABLEAU = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
#: The weights that give the difference between the solutions of the fifth order and of the fourth.
_ERROR_WEIGHTS = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)

#: The error that a step may make, as a share of the state: in a movie, where errors add up, and
#: on the way to a steady state, which forgets them.
_TOLERANCE, _SETTLING_TOLERANCE = 1e-5, 1e-4
#: On that way it is also held to this share of the step's own change, down to the floor. Otherwise
#: the steps would grow until they were barely stable, and the state would never come to rest.
_SHARE_OF_CHANGE, _FLOOR = 1e-2, 1e-11
#: A variable counts as at least this share of the largest, since it may start at exactly 0.
_LEAST_SIZE = 1e-3

_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 5.0  # for the next step; Hairer's usual values
#: Steps come in fixed sizes, so many to an octave. A tiny change of an input then leaves them as
#: they are, and the gradient through the steps is that of the response.
_SIZES_PER_OCTAVE = 4
_SHORTEST_STEP = 1e-15  # seconds, which double precision can hardly add to the time
_MOST_STEPS = 50_000  # in one call, which a circuit needs only if it chatters or is very stiff
_LARGEST_STATE = 1e18  # whose square still fits in single precision
_SHARE_ACTIVE = 0.75  # below which it pays to copy out the systems that have yet to finish


class CircuitError(ValueError):
    """A circuit has no response to a stimulus."""


@dataclasses.dataclass
class Systems:
    """Independent systems, which lie along the axis before ``y`` and ``x``."""

    #: (variable, member, system, y, x), and its rate of change.
    state: Array
    slope: Array
    #: Each is (any dims, system, y, x), and stays as it is while they advance.
    inputs: Sequence[Array]
    #: The seconds that each system tries as its next step.
    step: Array
    #: The largest size that each (variable, system) has had.
    peak: Array
    #: While they settle, the quickest change that each has had, and whether it has settled.
    fastest: Array
    is_steady: Array

    def taken(self, which: Array) -> Self:
        """Return some of the systems."""
        state, slope, *inputs = (
            each.take(which, -3) for each in (self.state, self.slope, *self.inputs)
        )
        records = (self.step, self.peak, self.fastest, self.is_steady)
        return type(self)(state, slope, inputs, *(each[..., which] for each in records))

    def put(self, which: Array, part: Self) -> None:
        """Put back systems that were `taken`, without writing into any array that may be shared."""
        order = np.arange(len(self.step))
        order[which] = len(self.step) + np.arange(len(which))
        for name in ("state", "slope", "step", "peak", "fastest", "is_steady"):
            axis = -3 if name in ("state", "slope") else -1
            both = np.concatenate([getattr(self, name), getattr(part, name)], axis)
            setattr(self, name, both.take(order, axis))


class RungeKutta:
    """Solves ``d state / dt = derivative(state, inputs)``. Errors give the circuit's ``name``."""

    def __init__(self, derivative: Callable[[Array, Sequence[Array]], Array], name: str) -> None:
        self.derivative, self.name = derivative, name

    def start(self, state: Array, inputs: Sequence[Array], step: Array | float) -> Systems:
        """Return systems that are ready to `advance` from a state, with a first step to try."""
        count, slope = state.shape[-3], self.derivative(state, inputs)
        if not np.isfinite(self.values(slope)).all():
            raise CircuitError(
                f"{self.name} has a rate of change that is not finite; guard any division, root "
                "or logarithm, and see that its inputs are finite"
            )
        steps, peak = np.zeros(count) + step, self.largest(state)
        return Systems(state, slope, inputs, steps, peak, np.zeros(count), np.zeros(count, bool))

    def advance(
        self, systems: Systems, seconds: Array | float, steady_rate: float | None = None
    ) -> None:
        """Move the systems on in time.

        With a ``steady_rate``, each stops once it changes by less than that share of its peak per
        second.
        """
        left = np.zeros(len(systems.step)) + seconds
        for _ in range(_MOST_STEPS):
            if steady_rate:
                speed = self.largest(systems.slope)
                systems.fastest = np.maximum(systems.fastest, speed.max(0))
                systems.is_steady |= (speed <= steady_rate * floored(systems.peak)).all(0)
                left[systems.is_steady] = 0
            active = np.flatnonzero(left)
            if not len(active):
                return
            if len(active) < _SHARE_ACTIVE * len(left):
                part = systems.taken(active)
                self.advance(part, left[active], steady_rate)
                systems.put(active, part)
                return
            # Even steps leave no sliver at the end. A system that has finished takes one of 0.
            step = left / np.maximum(np.ceil(left / systems.step), 1)
            left = left - step * self._attempt_step(systems, step, bool(steady_rate))
        raise CircuitError(
            f"{self.name} cannot be solved in {_MOST_STEPS:,} steps; replace any jump in its rate "
            "of change with a smooth function, and any very quick variable with its steady value"
        )

    def values(self, array: Array) -> Array:
        """Return plain numbers to choose the steps by, which need no gradient."""
        return array

    def largest(self, array: Array) -> Array:
        """Return the (variable, system) magnitudes of a state, over its members and positions."""
        return np.abs(self.values(array)).max((1, 3, 4))

    def one_step(
        self, state: Array, slope: Array, inputs: Sequence[Array], step: Array
    ) -> tuple[Array, Array, Array]:
        """Return the state a step later, its slope, and the `largest` of its error."""
        slopes, seconds = [slope], step[:, None, None]
        for weights in _BUTCHER_TABLEAU:
            stage = self.moved(state, seconds, weights, slopes)
            slopes.append(self.derivative(stage, inputs))
        error = self.largest(_weighted_sum(_ERROR_WEIGHTS, list(map(self.values, slopes))))
        return stage, slopes[-1], step * error

    def moved(
        self, state: Array, seconds: Array, weights: Sequence[float], slopes: Sequence[Array]
    ) -> Array:
        """Return a state after some seconds along a weighted sum of slopes."""
        return state + seconds * _weighted_sum(weights, slopes)

    def _attempt_step(self, systems: Systems, step: Array, is_settling: bool) -> Array:
        """Take a step where it is accurate enough, say where that is, and choose the next."""
        state, slope, error = self.one_step(systems.state, systems.slope, systems.inputs, step)
        size = self.largest(state)
        scale = floored(np.maximum(size, self.largest(systems.state)))
        allowed: Array | float = _TOLERANCE
        if is_settling:
            change = (self.largest(self.values(state) - self.values(systems.state)) / scale).max(0)
            allowed = np.clip(_SHARE_OF_CHANGE * change, _FLOOR, _SETTLING_TOLERANCE)
        excess = (error / scale).max(0) / allowed
        is_taken = excess <= 1
        # The error goes with the fifth power of the step. An overflow gives the least factor.
        factor = np.fmin(np.fmax(_SAFETY * excess**-0.2, _LEAST_FACTOR), _MOST_FACTOR)
        rounded = 2 ** (np.round(_SIZES_PER_OCTAVE * np.log2(step * factor)) / _SIZES_PER_OCTAVE)
        is_moved = step > 0
        if not np.isfinite(excess).all():
            # An overflow in one system would spoil the gradients of all, so the others try again.
            is_moved, is_taken = ~is_taken, np.zeros_like(is_taken)
        systems.step = np.where(is_moved, rounded, systems.step)
        if is_taken.all():
            systems.state, systems.slope = state, slope
        elif is_taken.any():
            systems.state = np.where(is_taken[:, None, None], state, systems.state)
            systems.slope = np.where(is_taken[:, None, None], slope, systems.slope)
        systems.peak = np.where(is_taken, np.maximum(systems.peak, size), systems.peak)
        if systems.peak.max() > _LARGEST_STATE or systems.step.min() < _SHORTEST_STEP:
            raise CircuitError(
                f"{self.name} runs away: its state grows without bound, or stops being finite, "
                "so it has no steady state; weaken its excitation or its input, or strengthen its "
                "inhibition"
            )
        return is_taken


def floored(sizes: Array) -> Array:
    """Return (variable, system) sizes that a change can be divided by."""
    # The smallest normal number in single precision: anything less is 0 in most responses.
    return np.maximum(sizes, _LEAST_SIZE * sizes.max(0) + 1e-38)


def _weighted_sum(weights: Sequence[float], slopes: Sequence[Array]) -> Array:
    total = weights[0] * slopes[0]
    for weight, slope in zip(weights[1:], slopes[1:], strict=True):
        if weight:
            total += weight * slope
    return total
