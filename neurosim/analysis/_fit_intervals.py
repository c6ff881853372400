"""The 95% intervals of fitted parameters."""

import numpy as np

from neurosim.analysis._least_squares import Solution
from neurosim.numerics._arrays import Array

_MOST_PROFILED = 400  # responses; with more, the curvature is as good and far quicker
_SEARCH_STEPS = 40
_DESCENT_STEPS = 25
_TOLERANCE = 0.02  # standard errors
_DAMPINGS = np.array([0.03, 1, 30])
_STEP = 1e-6


def intervals(solution: Solution) -> Array:
    """Return the (parameter, bound) limits, in each parameter's own units."""
    from scipy.special import stdtrit

    noise = solution.sample.noise
    freedom = noise.effective_freedom if noise else solution.freedom
    limit = stdtrit(freedom, 0.975) * np.sqrt(solution.dispersion)
    with np.errstate(all="ignore"):  # far from the optimum, a function may overflow
        if noise and len(solution.sample.y) <= _MOST_PROFILED:
            ends = _Profile(solution).ends(limit)
        else:
            ends = solution.values[:, None] + limit * _spreads(solution)[:, None] * [-1, 1]
    ends = ends.clip(solution.lower[:, None], solution.upper[:, None]) * solution.scales[:, None]
    return ends[: len(solution.function.parameters)]


def _influence(jacobian: Array) -> Array:
    """Return how far each residual moves each parameter."""
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    left, singular, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    # The floor makes the interval vast for a parameter that the data do not determine.
    return (right.T / np.maximum(singular, 1e-12)) @ left.T / norms[:, None]


def _spreads(solution: Solution) -> Array:
    """Return standard errors for unit dispersion, from the curvature at the optimum."""
    jacobian, sample = solution.jacobian(solution.values), solution.sample
    influence = _influence(jacobian)
    equal = np.linalg.norm(influence, axis=1)
    if sample.noise or sample.y.min() < 0:
        return equal
    # Means alone do not show whether noise grows with the rate, so the wider reading is taken.
    rates = (solution.evoked(sample.x, solution.values) + solution.blank).clip(
        0.02 * sample.y.max()
    )
    dispersion = np.sum(solution.residuals(solution.values) ** 2 / rates) / solution.freedom
    poisson = np.sqrt(influence**2 @ rates * dispersion / max(solution.dispersion, 1e-300))
    return np.maximum(equal, poisson)


class _Profile:
    """Moves each parameter each way, refitting the others, until the fit is clearly worse.

    That is hundreds of small fits, so all the searches advance together as rows of one array.
    Positive parameters move by ratios, along which the valleys are nearly straight.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution, self.logarithmic = solution, solution.lower > 0
        self.best, self.lower, self.upper = (
            np.where(self.logarithmic, np.log(each), each)
            for each in (solution.values, solution.lower, solution.upper)
        )

    def ends(self, limit: float) -> Array:
        """Return where the root of the added cost reaches ``limit``, as (parameter, bound)."""
        count = len(self.best)
        rows, held, sides = np.arange(2 * count), np.arange(2 * count) // 2, np.tile([-1, 1], count)
        periods = np.array([each.period for each in self.solution.parameters])[held]
        room = np.where(sides > 0, (self.upper - self.best)[held], (self.best - self.lower)[held])
        room = np.minimum(room, np.where(np.isinf(periods), 1e4, periods / 2))
        spreads = np.linalg.norm(_influence(self._linearised(self.best[None])[1][0].T), axis=1)
        stride = np.where(np.isinf(periods), 0.5, periods / 16)
        distance = np.minimum(np.fmin(limit * spreads[held], stride), room)
        # Each search keeps its farthest point within the limit, and its nearest beyond.
        near, near_root = np.zeros(len(rows)), np.zeros(len(rows))
        far, far_root = np.full((2, len(rows)), np.inf)
        inside, slope = np.tile(self.best, (len(rows), 1)), np.zeros((len(rows), count))
        going = room > 1e-9
        for _ in range(_SEARCH_STEPS):
            if not (at := rows[going]).size:
                break
            starts = np.stack([inside[at], inside[at] + slope[at] * (distance - near)[at, None]])
            starts[:, np.arange(len(at)), held[at]] = self.best[held[at]] + (sides * distance)[at]
            found, cost = self._descend(starts.clip(self.lower, self.upper), held[at])
            root = np.sqrt(np.maximum(cost - self.solution.cost, 0))
            within = root < limit + _TOLERANCE
            moved, passed = at[within], at[~within]
            slope[moved] = (found[within] - inside[moved]) / (distance - near)[moved, None]
            inside[moved], near[moved], near_root[moved] = (
                found[within],
                distance[moved],
                root[within],
            )
            far[passed], far_root[passed] = distance[passed], root[~within]
            # Where one search has passed another in its own direction, that one had stalled.
            reached = sides * (inside[:, held] - self.best[held])
            leader = reached.argmax(0)
            overtaken = np.isinf(periods) & (reached[leader, rows] > 1.02 * near)
            inside[overtaken], slope[overtaken] = inside[leader[overtaken]], 0
            near[overtaken], near_root[overtaken] = reached.max(0)[overtaken], 0.8 * limit
            # The cost cannot jump, so a point just beyond a good one was not fully refitted.
            stale = near > 0.97 * far
            far[stale], far_root[stale] = np.inf, np.inf
            going = (near_root < limit - _TOLERANCE) & (near < room - 1e-9)
            share = np.clip((limit - near_root) / (far_root - near_root), 0.1, 0.9)
            growth = np.clip(limit / near_root, 1.02, 2.5)
            distance = np.where(np.isinf(far), near * growth, near + share * (far - near))
            distance = np.minimum(distance, room)
        reach = np.where((going & np.isinf(far)) | (near >= room - 1e-9), room, near)
        ends = self.best[held] + sides * np.where(reach >= 1e4, np.inf, reach)
        return np.where(self.logarithmic[held], np.exp(ends), ends).reshape(count, 2)

    def _residuals(self, points: Array) -> Array:
        return self.solution.residuals(np.where(self.logarithmic, np.exp(points), points))

    def _linearised(self, points: Array) -> tuple[Array, Array]:
        """Return the residuals of each row, and their (parameter, residual) derivatives."""
        errors = self._residuals(points[:, None] + _STEP * np.eye(len(self.best) + 1)[:, 1:])
        return errors[:, 0], np.nan_to_num((errors[:, 1:] - errors[:, :1]) / _STEP)

    def _lowest(self, choices: Array) -> tuple[Array, Array, Array]:
        """Return each row's best among (choice, row, parameter), its cost and its number."""
        costs = np.nan_to_num(np.sum(self._residuals(choices) ** 2, -1), nan=1e300, posinf=1e300)
        chosen, rows = costs.argmin(0), np.arange(choices.shape[1])
        return choices[chosen, rows], costs[chosen, rows], chosen

    def _descend(self, starts: Array, held: Array) -> tuple[Array, Array]:
        """Refit all but each row's ``held`` parameter, by Levenberg-Marquardt within bounds."""
        points, cost, _ = self._lowest(starts)
        identity, damping = np.eye(len(self.best)), np.full(len(points), 1e-3)
        at = np.arange(len(points))
        for _ in range(_DESCENT_STEPS):
            errors, jacobian = self._linearised(points[at])
            gradient = np.nan_to_num(np.einsum("rpn,rn->rp", jacobian, errors))
            room = np.where(gradient > 0, points[at] - self.lower, self.upper - points[at])
            free = (room > 1e-6) & (identity[held[at]] == 0)
            norms = np.linalg.norm(jacobian, axis=-1)
            norms = norms.clip(1e-4 * norms.max(1, keepdims=True) + 1e-100)
            jacobian = jacobian * (free / norms)[..., None]
            tried = _DAMPINGS[:, None] * damping[at]
            curvature = jacobian @ jacobian.swapaxes(1, 2) + tried[..., None, None] * identity
            steps = np.linalg.solve(curvature, (gradient * free / norms)[None, ..., None])[..., 0]
            found, new, chosen = self._lowest(
                (points[at] - steps / norms).clip(self.lower, self.upper)
            )
            gain = cost[at] - new
            better = gain > 0
            points[at[better]], cost[at[better]] = found[better], new[better]
            damping[at] = (damping[at] * np.where(better, _DAMPINGS[chosen], 1e3)).clip(1e-9)
            at = at[(np.abs(gain) > 2e-3) & (damping[at] < 1e5)]
            if not at.size:
                break
        return points, cost
