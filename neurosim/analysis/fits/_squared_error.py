"""The cost of a fit, descended from many points at once by Levenberg and Marquardt's method."""

from collections.abc import Callable

import numpy as np

from neurosim.numerics._arrays import Array

_DAMPINGS = np.array([0.03, 1, 30])
_STEP = 1e-6
_HOPELESS = 0.03  # of the distance to the target, which the remaining steps would not cover


class Surface:
    """A point holds the logarithm of each positive parameter, which straightens the valleys.

    SciPy descends from one point at a time, which would make an interval cost a hundred fits.
    """

    def __init__(self, residuals: Callable[[Array], Array], lower: Array, upper: Array) -> None:
        self._residuals, self._logarithmic = residuals, lower > 0
        self.lower, self.upper = self.point(lower), self.point(upper)
        self._identity = np.eye(len(lower))
        self._nudges = _STEP * np.vstack([np.zeros(len(lower)), self._identity])

    def point(self, values: Array) -> Array:
        """Return the points of some parameters."""
        return np.where(self._logarithmic, np.log(values), values)

    def values(self, points: Array) -> Array:
        """Return the parameters at some points."""
        return np.exp(points, out=points.copy(), where=self._logarithmic)

    def linearised(self, points: Array) -> tuple[Array, Array]:
        """Return the residuals at each point, and their (parameter, residual) derivatives."""
        errors = self._residuals(self.values(points[:, None] + self._nudges))
        slopes = (errors[:, 1:] - errors[:, :1]) / _STEP
        slopes[~np.isfinite(slopes)] = 0
        return errors[:, 0], slopes

    def descend(
        self,
        starts: Array,
        held: Array,
        settled: float,
        most_steps: int,
        target: float | None = None,
    ) -> tuple[Array, Array]:
        """Refit all but each row's ``held`` parameter within the bounds, and return the costs too.

        ``starts`` is (choice, row, parameter). A row stops once a step gains less than ``settled``,
        or too little to matter beside its distance from the ``target`` cost, by default the lowest.
        """
        points, cost, _ = self._lowest(starts)
        movable = np.arange(len(self.lower)) != held[:, None]
        rows, damping = np.arange(len(points)), np.full(len(points), 1e-3)
        for _ in range(most_steps):
            here, own = points[rows], damping[rows]
            steps = self._steps(here, movable[rows], _DAMPINGS[:, None] * own)
            found, new, chosen = self._lowest(here + steps)
            gain = cost[rows] - new
            better = gain > 0
            points[rows[better]], cost[rows[better]] = found[better], new[better]
            damping[rows] = own = np.maximum(own * np.where(better, _DAMPINGS[chosen], 1e3), 1e-9)
            distance = np.abs(cost[rows] - (cost.min() if target is None else target))
            matters = np.abs(gain) > np.maximum(settled, _HOPELESS * distance * better)
            rows = rows[matters & (own < 1e5)]
            if not rows.size:
                break
        return points, cost

    def _steps(self, points: Array, movable: Array, dampings: Array) -> Array:
        """Return a step for each damping, which leaves alone what presses against a bound."""
        errors, jacobian = self.linearised(points)
        gradient = (jacobian @ errors[..., None])[..., 0]
        gradient[~np.isfinite(gradient)] = 0
        room = np.where(gradient > 0, points - self.lower, self.upper - points)
        curvature = jacobian @ jacobian.swapaxes(1, 2)
        norms = np.sqrt(curvature.diagonal(0, 1, 2))
        least = 1e-4 * norms.max(1, keepdims=True) + 1e-100
        scales = (movable & (room > 1e-6)) / np.maximum(norms, least)
        damped = curvature * scales[:, None] * scales[..., None]
        damped = damped + dampings[..., None, None] * self._identity
        return -scales * np.linalg.solve(damped, (scales * gradient)[None, ..., None])[..., 0]

    def _lowest(self, choices: Array) -> tuple[Array, Array, Array]:
        """Return each row's best among (choice, row, parameter), its cost and its number."""
        choices = np.minimum(np.maximum(choices, self.lower), self.upper)
        costs = np.fmin((self._residuals(self.values(choices)) ** 2).sum(-1), 1e300)
        chosen, rows = costs.argmin(0), np.arange(choices.shape[1])
        return choices[chosen, rows], costs[chosen, rows], chosen
