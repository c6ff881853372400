"""A circuit's response to still images, to movies, and to cycles of frames that repeat."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from neurosim.engine._runge_kutta import CircuitError, RungeKutta, Systems, floored
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

_BLOCK = 2**15  # numbers of the state that are integrated together, so that they stay in the cache
_FIRST_STEP = 3e-3  # of the settling time
#: A state is steady if its present rate of change would move it by less than this share of its
#: peak, in as long again as it has been given to settle. The second will do to rule out a runaway.
_STEADY, _NEARLY_STEADY = 1e-5, 1e-2
#: A circuit settles in spans of time that keep doubling. After this many settling times, its
#: fastest change in each span must be less than `_SLOWER` times that in the span before.
_PATIENCE = 32
_SLOWER = 0.9
_LONGEST = 2**15  # settling times, after which it is given up in any case
#: After a movie, a state that speeds up by this factor from span to span is followed further.
_QUICKER = 1.1
_LONGEST_AFTER = 2**8  # settling times, for which it is followed at most
_INPUT_ROUNDING = 2.5e-7  # two units of single precision
#: A cycle repeats if its change, kept up for as many cycles again, is under this share of the peak.
_REPEATS = 1e-3
_LEAST_CYCLES, _MOST_CYCLES = 16, 2**12  # before it is given up


class NoSteadyStateError(CircuitError):
    """A circuit keeps changing under a stimulus that does not, as an integrator does."""


class Equations(NamedTuple):
    """What a circuit states. A state is (variable, member, system, y, x)."""

    name: str
    #: The (variable, member) state that it starts from.
    rest: Array
    #: Give its rate of change, and the (member, system, y, x) response, from a state and inputs.
    derivative: Callable[[Array, Sequence[Array]], Array]
    output: Callable[[Array, Sequence[Array]], Array]
    settling_time: float
    #: Whether it links positions. If not, each position is a system of its own.
    is_spatial: bool


class CircuitState(NamedTuple):
    """Where a block of systems stands between two frames, and the step that each tries next."""

    values: Array
    step: Array


class Solver:
    """Solves a circuit in double precision, whatever that of its inputs.

    Its inputs are (any dims, frame, y, x), and its responses (member, frame, y, x). The frames of
    several ``movies`` run movie after movie.
    """

    def __init__(self, equations: Equations, method: type[RungeKutta] = RungeKutta) -> None:
        self.equations, self._method = equations, method
        self._integrator = method(equations.derivative, equations.name)

    # A trial step may overflow, and is then taken again.
    @np.errstate(all="ignore")
    def steady(self, *inputs: Array) -> Array:
        """Return the responses to still images, in the steady state that is reached from rest."""
        parts = []
        for block in progress(self._blocks(inputs), "settling", "block"):
            given = [each.astype(float) for each in block]
            parts.append(self.equations.output(self._settled(given).values, given))
        return _joined(parts, inputs[0].shape[-3:])

    @np.errstate(all="ignore")
    def follow(
        self,
        inputs: Sequence[Array],
        movies: int,
        interval: float,
        states: list[CircuitState],
        is_last: bool,
    ) -> Array:
        """Return the responses to the next frames of movies, and bring ``states`` up to date.

        If that list is empty, the movies start, in the steady state of their first frames.
        """
        inputs = [side_by_side(each, movies) for each in inputs]
        parts = []
        for number, block in enumerate(progress(self._blocks(inputs), "integrating", "block")):
            if number == len(states):
                states.append(self._settled(_frame(block, 0)))
            responses, states[number], _ = self._through_frames(block, interval, states[number])
            parts.append(responses)
            if is_last:
                self._require_bounded(states[number], _frame(block, -1))
        return _end_to_end(_joined(parts, inputs[0].shape[-4:]))

    @np.errstate(all="ignore")
    def repeating(self, inputs: Sequence[Array], movies: int, interval: float) -> Array:
        """Return the responses to cycles of frames, once they are the same each time round."""
        inputs = [side_by_side(each, movies) for each in inputs]
        blocks = progress(self._blocks(inputs), "integrating", "block")
        parts = [self._cycle(block, interval) for block in blocks]
        return _end_to_end(_joined(parts, inputs[0].shape[-4:]))

    def _blocks(self, inputs: Sequence[Array]) -> list[list[Array]]:
        """Lay out the independent systems along the axis before ``y``, a few at a time."""
        if not self.equations.is_spatial:
            inputs = [each.reshape(*each.shape[:-3], -1, 1, 1) for each in inputs]
        count, height, width = inputs[0].shape[-3:]
        blocks = min(round(count * height * width * self.equations.rest.size / _BLOCK), count)
        size = math.ceil(count / max(blocks, 1))

        def block(first: int) -> list[Array]:
            return [each[..., first : first + size, :, :] for each in inputs]

        return [block(first) for first in range(0, count, size)]

    def _at_rest(self, inputs: Sequence[Array]) -> CircuitState:
        shape, equations = inputs[0].shape[-3:], self.equations
        values = np.zeros_like(inputs[0], shape=shape) + equations.rest[..., None, None, None]
        return CircuitState(values, np.full(shape[0], _FIRST_STEP * equations.settling_time))

    def _settled(self, inputs: Sequence[Array]) -> CircuitState:
        """Run from rest until nothing changes."""
        integrator, rest = self._integrator, self._at_rest(inputs)
        systems = integrator.start(rest.values, inputs, rest.step)
        # An integrator must not be refused for a drift that is only the rounding of its inputs.
        rounded = [each * (1 + _INPUT_ROUNDING) for each in inputs]
        rounding = integrator.largest(integrator.derivative(rest.values, rounded) - systems.slope)
        systems.is_steady |= (integrator.largest(systems.slope) <= rounding).all(0)
        waited = 0
        while not systems.is_steady.all():
            before = systems.fastest
            waited = self._wait_longer(systems, waited, _STEADY)
            is_stuck = ~systems.is_steady & (systems.fastest > _SLOWER * before)
            if (waited >= _PATIENCE and is_stuck.any()) or waited > _LONGEST:
                self._require_bounded(CircuitState(systems.state, systems.step), inputs)
                raise NoSteadyStateError(
                    f"{self.equations.name} has no steady state for a still image, or for the "
                    f"first frame of a movie: after {waited * self.equations.settling_time:.3g} s "
                    "it still grows or oscillates; a movie's first frame must leave it at rest, "
                    "so a circuit that oscillates even under a blank must be changed to be "
                    "switched on by its input; or if it is only slow, raise its settling_time"
                )
        return CircuitState(systems.state, rest.step)

    def _wait_longer(self, systems: Systems, waited: int, steady: float) -> int:
        """Let systems settle for twice as many settling times as they have, and return how many."""
        total, unit = max(2 * waited, 1), self.equations.settling_time
        systems.fastest = np.zeros_like(systems.fastest)
        self._integrator.advance(systems, (total - waited) * unit, steady / (total * unit))
        return total

    def _require_bounded(self, state: CircuitState, inputs: Sequence[Array]) -> None:
        """Follow a state for as long as it speeds up, so that a slow runaway gets its error too."""
        systems, waited = self._integrator.start(state.values, inputs, state.step), 0
        while not systems.is_steady.all() and waited < _LONGEST_AFTER:
            before = systems.fastest
            waited = self._wait_longer(systems, waited, _NEARLY_STEADY)
            if waited > 2:  # the first span holds the response to the last change of the inputs
                systems.is_steady |= systems.fastest < _QUICKER * before

    def _through_frames(
        self, inputs: Sequence[Array], interval: float, state: CircuitState
    ) -> tuple[Array, CircuitState, Array]:
        """Return the mean response in each frame, the last state, and each variable's peak."""
        equations = self.equations

        # The mean is integrated as one more variable, so its error is controlled too.
        def with_mean(both: Array, given: Sequence[Array]) -> Array:
            own = both[:-1]
            mean = equations.output(own, given)[None] / interval
            return np.concatenate([equations.derivative(own, given), mean])

        integrator = self._method(with_mean, equations.name)
        values, step = state
        means, peak = [], np.zeros(1)
        for number in progress(range(inputs[0].shape[-4]), "integrating", "frame"):
            both = np.concatenate([values, np.zeros_like(values[:1])])
            systems = integrator.start(both, _frame(inputs, number), step)
            integrator.advance(systems, interval)
            values, step, peak = systems.state[:-1], systems.step, np.maximum(peak, systems.peak)
            means.append(systems.state[-1].astype(inputs[0].dtype))
        return np.stack(means, 1), CircuitState(values, step), peak[:-1]

    def _cycle(self, inputs: Sequence[Array], interval: float) -> Array:
        """Go round a cycle from rest, leaving out each system once it repeats itself."""
        frames, count = inputs[0].shape[-4:-2]
        settling = self.equations.settling_time / (frames * interval)  # in cycles
        responses = np.empty((self.equations.rest.shape[1], *inputs[0].shape[-4:]), inputs[0].dtype)
        state, active = self._at_rest(_frame(inputs, 0)), np.arange(count)
        # The largest change in a cycle: in this span of cycles, and in the one of half its length.
        fastest, before = np.zeros(count), np.zeros(count)
        for cycles in range(1, _MOST_CYCLES + 1):
            given = [each.take(active, -3) for each in inputs]
            responses[:, :, active], after, peak = self._through_frames(given, interval, state)
            change = self._integrator.largest(after.values - state.values)
            fastest[active] = np.maximum(fastest[active], change.max(0))
            goes_on = (change * max(cycles, settling) > _REPEATS * floored(peak)).any(0)
            if not goes_on.any():
                return responses
            state = CircuitState(after.values[:, :, goes_on], after.step[goes_on])
            active = active[goes_on]
            if cycles.bit_count() == 1:  # a power of 2 ends a span
                is_stuck = fastest[active] > _SLOWER * before[active]
                if cycles >= max(_LEAST_CYCLES, _PATIENCE * settling) and is_stuck.any():
                    break
                fastest, before = np.zeros(count), fastest
        self._require_bounded(state, [each.take(active, -3) for each in _frame(inputs, -1)])
        raise NoSteadyStateError(
            f"{self.equations.name} has no steady state under a drifting grating: after {cycles} "
            "cycles it still grows, or oscillates by itself; flash the stimulus by giving it a "
            "phase, or if the circuit is only slow, raise its settling_time"
        )


def side_by_side(maps: Array, movies: int) -> Array:
    """Return maps that run movie after movie as (any dims, frame, movie, y, x)."""
    return maps.reshape(*maps.shape[:-3], movies, -1, *maps.shape[-2:]).swapaxes(-3, -4)


def _end_to_end(responses: Array) -> Array:
    """Undo `side_by_side` for (member, frame, movie, y, x) responses."""
    return responses.swapaxes(1, 2).reshape(len(responses), -1, *responses.shape[-2:])


def _frame(inputs: Sequence[Array], number: int) -> list[Array]:
    return [each[..., number, :, :, :].astype(float) for each in inputs]


def _joined(blocks: Sequence[Array], shape: tuple[int, ...]) -> Array:
    return np.concatenate(list(blocks), -3).reshape(-1, *shape)
