"""The squared error of a fit to a curve, in the form that Levenberg–Marquardt minimises."""

from collections.abc import Callable

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._levenberg_marquardt import LevenbergMarquardt, Minima

#: A curve is so short that three trial steps take hardly longer than one.
_DAMPING_FACTORS = (0.03, 1.0, 30.0)
_DIFFERENCE_STEP = 1e-6
#: A search stops when a step gains less than this share of its distance from the target cost,
#: since the remaining steps would not cover that distance.
_HOPELESS = 0.03
#: The least curvature of a parameter, as a share of the greatest. Without it, a parameter that
#: hardly matters would take vast steps.
_LEAST_CURVATURE = 1e-8
_OVERFLOW_COST = 1e300


class SquaredError:
    """The sum of squared residuals, as a function of a point.

    A point holds the logarithm of each positive parameter, which straightens the cost's valleys,
    and the other parameters as they are.
    """

    def __init__(self, residuals: Callable[[Array], Array], lower: Array, upper: Array) -> None:
        self._residuals = residuals
        self._is_logarithmic = lower > 0
        self.lower, self.upper = self.point(lower), self.point(upper)
        self._identity = np.eye(len(lower))
        self._nudges = _DIFFERENCE_STEP * np.vstack([np.zeros(len(lower)), self._identity])

    def point(self, values: Array) -> Array:
        """Return the points of some parameters."""
        return np.where(self._is_logarithmic, np.log(values), values)

    def values(self, points: Array) -> Array:
        """Return the parameters at some points."""
        return np.exp(points, out=points.copy(), where=self._is_logarithmic)

    def cost(self, points: Array) -> Array:
        """Return the sum of squared residuals at each point."""
        return np.fmin(np.sum(self._residuals(self.values(points)) ** 2, -1), _OVERFLOW_COST)

    def linearised(self, points: Array) -> tuple[Array, Array]:
        """Return the residuals at each point, and their (parameter, residual) derivatives."""
        residuals = self._residuals(self.values(points[:, None] + self._nudges))
        jacobians = (residuals[:, 1:] - residuals[:, :1]) / _DIFFERENCE_STEP
        jacobians[~np.isfinite(jacobians)] = 0
        return residuals[:, 0], jacobians

    def minimise(
        self,
        starts: Array,
        settled: float,
        most_steps: int,
        held: Array | None = None,
        target: float | None = None,
    ) -> Minima:
        """Refit each row of ``starts``, but for the parameter whose number ``held`` gives it.

        A row stops once a step gains less than ``settled``, or too little to matter beside its
        distance from the ``target`` cost, which by default is the lowest of any row.
        """

        def tolerance(costs: Array) -> Array:
            distances = np.abs(costs - (costs.min() if target is None else target))
            return np.maximum(settled, _HOPELESS * distances)

        solver = LevenbergMarquardt(
            self.cost, self._derivatives, self.lower, self.upper, _DAMPING_FACTORS, patience=1
        )
        is_held = None if held is None else self._identity[held].astype(bool)
        return solver.minimise(starts.clip(self.lower, self.upper), tolerance, most_steps, is_held)

    def _derivatives(self, points: Array) -> tuple[Array, Array]:
        """Return the gradient of the cost, and its Gauss–Newton curvature."""
        residuals, jacobians = self.linearised(points)
        gradients = 2 * (jacobians @ residuals[..., None])[..., 0]
        gradients[~np.isfinite(gradients)] = 0
        curvatures = 2 * jacobians @ jacobians.swapaxes(1, 2)
        greatest = curvatures.max((1, 2), keepdims=True)
        return gradients, curvatures + _LEAST_CURVATURE * greatest * self._identity
