"""The Levenberg–Marquardt method within bounds, for one starting point or many at once.

Each step minimises a quadratic model of the cost, with a damping that is raised when the model
proves wrong. SciPy's `least_squares` does not serve here. It takes one start at
a time, where a confidence interval needs hundreds, and it cannot minimise a Poisson likelihood.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

#: The usual start. A damping is a share of each parameter's own curvature.
FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-7  # keeps a singular curvature solvable
#: What the damping is multiplied by after a step that gains over half of what the quadratic model
#: predicted, after one that gains under a quarter, and after one that gains nothing.
_AFTER_GOOD_STEP, _AFTER_POOR_STEP, _AFTER_FAILED_STEP = 0.2, 3.0, 8.0


class Minima(NamedTuple):
    """Where each search ended."""

    #: (search, parameter)
    points: Array
    costs: Array
    #: False for a search that ran out of steps, or whose cost is not finite.
    converged: Array


@dataclass(frozen=True)
class LevenbergMarquardt:
    """A cost to minimise within bounds, and how to go about it."""

    #: Gives the cost of each row of (search, parameter) points.
    cost: Callable[[Array], Array]
    #: Gives their (search, parameter) gradients and (search, parameter, parameter) curvatures.
    derivatives: Callable[[Array], tuple[Array, Array]]
    lower: Array
    upper: Array
    #: Each step tries these multiples of the damping, and takes the best. Several save steps, and
    #: are worth it where many points cost hardly more than one.
    damping_factors: tuple[float, ...] = (1.0,)
    #: How many steps in a row must gain less than the tolerance before a search stops.
    patience: int = 2
    #: Names a progress bar, if the work may be long.
    label: str | None = None

    def minimise(
        self,
        starts: Array,
        tolerance: Callable[[Array], Array | float],
        most_steps: int,
        held: Array | None = None,
    ) -> Minima:
        """Search from each row of ``starts``, leaving the parameters that ``held`` marks there.

        ``tolerance`` is given the costs so far, and returns the gain that no longer matters.
        """
        points = starts.copy()
        searches, size = points.shape
        held = np.zeros(points.shape, bool) if held is None else held
        costs = self.cost(points)
        gradients, curvatures = np.empty_like(points), np.empty((searches, size, size))
        dampings = np.full(searches, FIRST_DAMPING)
        steps_taken, small_gains = np.zeros(searches, int), np.zeros(searches, int)
        converged = np.zeros(searches, bool)

        active = moved = np.arange(searches)
        for _ in self._rounds():
            if moved.size:
                gradients[moved], curvatures[moved] = self.derivatives(points[moved])
            tried, tried_costs, predicted, used = self._best_steps(
                points[active],
                costs[active],
                gradients[active],
                curvatures[active],
                dampings[active],
                held[active],
            )
            gains = costs[active] - tried_costs
            improved = gains > 0
            moved = active[improved]
            points[moved], costs[moved] = tried[improved], tried_costs[improved]
            steps_taken[moved] += 1
            dampings[active] = _next_dampings(used, gains, predicted)

            negligible = np.broadcast_to(tolerance(costs), searches)[active]
            is_small = (gains < negligible)[improved]
            small_gains[moved] = np.where(is_small, small_gains[moved] + 1, 0)
            # A shorter step would be predicted to gain still less, so none is worth trying.
            is_stuck = ~improved & ~(predicted > negligible / 10)
            converged[active] = is_stuck | (small_gains[active] >= self.patience)

            is_active = ~converged & (steps_taken < most_steps)
            active, moved = np.flatnonzero(is_active), moved[is_active[moved]]
            if not active.size:
                break
        return Minima(points, costs, converged & np.isfinite(costs))

    def _rounds(self) -> Iterable[int]:
        if self.label:
            return progress(itertools.count(), self.label, "step")
        return itertools.count()

    def _best_steps(
        self,
        points: Array,
        costs: Array,
        gradients: Array,
        curvatures: Array,
        dampings: Array,
        held: Array,
    ) -> tuple[Array, Array, Array, Array]:
        """Return each search's best new point, with its cost, predicted gain and damping."""
        dampings = np.outer(self.damping_factors, dampings)
        least = np.where(held, 0, self.lower - points)
        most = np.where(held, 0, self.upper - points)
        steps = bounded_step(gradients, curvatures, dampings, least, most)
        tried = np.clip(points + steps, self.lower, self.upper)
        tried_costs = self.cost(tried.reshape(-1, points.shape[1])).reshape(dampings.shape)
        improved = tried_costs < costs
        lowest = np.where(improved, tried_costs, np.inf).argmin(0)
        # Where every step fails, the most damped one is kept, so that the damping must grow.
        chosen = np.where(improved.any(0), lowest, np.argmax(self.damping_factors))
        best = chosen, np.arange(len(points))
        predicted = predicted_gain(steps[best], gradients, curvatures)
        return tried[best], tried_costs[best], predicted, dampings[best]


def bounded_step(
    gradient: Array, curvature: Array, damping: Array | float, least: Array, most: Array
) -> Array:
    """Return Newton's damped step, with each parameter's move between ``least`` and ``most``.

    A parameter that would pass a bound is held there, and the others are solved for again. Leading
    dims are broadcast, so ``damping`` may have one more than the rest.
    """
    identity = np.eye(gradient.shape[-1])
    damped = np.multiply.outer(damping, identity)
    # Scaling the curvature to a diagonal of ones makes the step the same in any units.
    scale = np.sqrt(curvature.diagonal(0, -2, -1))
    presses_on_bound = ((least >= 0) & (gradient > 0)) | ((most <= 0) & (gradient < 0))
    held = presses_on_bound | (least == most) | (scale == 0)
    scale = np.where(scale > 0, scale, 1)
    step = np.zeros(np.shape(damping) + gradient.shape[-1:])
    while True:
        inverse_scale = ~held / scale  # 0 takes a held parameter out of the equations
        matrix = curvature * inverse_scale[..., None, :] * inverse_scale[..., None] + damped
        pull = gradient + (curvature @ (step * held)[..., None])[..., 0]
        solved = np.linalg.solve(matrix, (inverse_scale * pull)[..., None])[..., 0]
        step = np.where(held, step, -inverse_scale * solved)
        beyond = (step < least) | (step > most)
        if not (beyond & ~held).any():
            return step
        step, held = np.clip(step, least, most), held | beyond


def predicted_gain(step: Array, gradient: Array, curvature: Array) -> Array:
    """Return how far a step lowers the quadratic model of the cost."""
    return -np.sum(step * (gradient + (curvature @ step[..., None])[..., 0] / 2), -1)


def _next_dampings(dampings: Array, gains: Array, predicted: Array) -> Array:
    """Trust the quadratic model more where it predicted the gain well, and less where not."""
    factors = np.ones(len(dampings))
    factors[gains < predicted / 4] = _AFTER_POOR_STEP
    factors[gains > predicted / 2] = _AFTER_GOOD_STEP
    factors[~(gains > 0)] = _AFTER_FAILED_STEP
    return np.maximum(dampings * factors, _LEAST_DAMPING)
