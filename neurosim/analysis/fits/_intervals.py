"""The 95% intervals of fitted parameters."""

import numpy as np

from neurosim.analysis.fits._least_squares import Solution
from neurosim.analysis.fits._surface import Surface
from neurosim.numerics._arrays import Array

_MOST_PROFILED = 400  # responses; with more, the curvature is as good and far quicker
_SEARCH_STEPS = 40
_DESCENT_STEPS = 25
_SETTLED = 1e-3  # of the added cost at the end of an interval
_MOST_RIVALS = 16
_TOLERANCE = 0.02  # standard errors
_UNBOUNDED = 1e4  # peak responses


def intervals(solution: Solution) -> Array:
    """Return the (parameter, bound) limits, in each parameter's own units."""
    from scipy.special import stdtrit

    noise = solution.sample.noise
    freedom = noise.effective_freedom if noise else solution.freedom
    limit = stdtrit(freedom, 0.975) * np.sqrt(solution.dispersion)
    with np.errstate(all="ignore"):  # far from the optimum, a function may overflow
        if noise and len(solution.sample.y) <= _MOST_PROFILED:
            ends = _Profile(solution, limit).ends()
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
    Each keeps its farthest point within the limit, and its nearest distance beyond.
    """

    def __init__(self, solution: Solution, limit: float) -> None:
        self.solution, self.limit = solution, limit
        self.surface = Surface(solution.residuals, solution.lower, solution.upper)
        self.best = best = self.surface.point(solution.values)
        self.held, self.sides = np.arange(2 * len(best)) // 2, np.tile([-1, 1], len(best))
        self.periods = np.array([each.period for each in solution.parameters])[self.held]
        room = np.stack([best - self.surface.lower, self.surface.upper - best], -1).ravel()
        self.room = np.minimum(room, np.minimum(self.periods / 2, _UNBOUNDED))
        self.inside = np.tile(best, (len(room), 1))
        self.slope = np.zeros_like(self.inside)
        self.near, self.near_root, self.retried = np.zeros((3, len(room)))
        self.ended = np.zeros(len(room), bool)
        self.far, self.far_root = np.full((2, len(room)), np.inf)

    def ends(self) -> Array:
        """Return where the root of the added cost reaches the limit, as (parameter, bound)."""
        surface = self.surface
        spreads = np.linalg.norm(_influence(surface.linearised(self.best[None])[1][0].T), axis=1)
        stride = np.where(np.isinf(self.periods), 0.5, self.periods / 16)
        distance = np.fmin(self.limit * spreads[self.held], stride)
        # A rival optimum may fit as well, beyond a ridge that no search would cross.
        rivals, roots = self._other_optima()
        rivals = rivals[roots < self.limit]
        for _ in range(_SEARCH_STEPS):
            if not self._going.any():
                break
            self._try(np.minimum(distance, self.room), np.flatnonzero(self._going))
            self._catch_up(np.vstack([self.inside, rivals]))
            distance = self._next_distance()
        open_ended = (self._going & np.isinf(self.far)) | (self.near >= self.room - 1e-9)
        reach = np.where(open_ended, self.room, self.near)
        moves = self.sides * np.where(reach >= _UNBOUNDED, np.inf, reach)
        return surface.values(self.best + moves.reshape(-1, 2).T).T

    @property
    def _going(self) -> Array:
        is_short = (self.near_root < self.limit - _TOLERANCE) & (self.near < self.room - 1e-9)
        return is_short & ~self.ended

    def _descend(self, starts: Array, held: Array) -> tuple[Array, Array]:
        """Return the refitted points, and the root of each one's cost above the optimum."""
        target = self.solution.cost + self.limit**2
        points, costs = self.surface.descend(
            starts, held, _SETTLED * self.limit**2, _DESCENT_STEPS, target
        )
        return points, np.sqrt(np.maximum(costs - self.solution.cost, 0))

    def _other_optima(self) -> tuple[Array, Array]:
        """Descend from a spread of the function's starts, with every parameter free."""
        surface, function = self.surface, self.solution.function
        spread = np.random.default_rng(0).permutation(self.solution.starts())[:_MOST_RIVALS]
        found, roots = self._descend(surface.point(spread)[None], np.full(len(spread), -1))
        values, count = surface.values(found), len(function.parameters)
        values[:, :count] = [function.canonical(*each) for each in values[:, :count]]
        return surface.point(values), roots

    def _try(self, distance: Array, rows: Array) -> None:
        held, step = self.held[rows], (distance - self.near)[rows, None]
        starts = np.stack([self.inside[rows], self.inside[rows] + step * self.slope[rows]])
        starts[:, np.arange(len(rows)), held] = self.best[held] + (self.sides * distance)[rows]
        found, root = self._descend(starts, held)
        within = root < self.limit + _TOLERANCE
        moved, passed = rows[within], rows[~within]
        self.slope[moved] = ((found - self.inside[rows]) / step)[within]
        self.inside[moved] = found[within]
        self.near[moved], self.near_root[moved] = distance[moved], root[within]
        self.far[passed], self.far_root[passed] = distance[passed], root[~within]

    def _catch_up(self, accepted: Array) -> None:
        """Move a search that has stalled to any accepted point that lies farther its way."""
        reached = self.sides * (accepted - self.best)[:, self.held]
        behind = np.isinf(self.periods) & (reached.max(0) > 1.02 * self.near)
        self.inside[behind], self.slope[behind] = accepted[reached.argmax(0)[behind]], 0
        self.near[behind], self.near_root[behind] = reached.max(0)[behind], 0.8 * self.limit
        # The cost cannot jump, so a bad point just beyond a good one was not fully refitted.
        # It is tried again, and if the search then comes to the same place, that is its end.
        close = self.near > 0.97 * self.far
        is_smooth = np.abs(self.far_root - self.near_root) < 5 * _TOLERANCE
        self.ended = (
            close & (self.near < self.far) & (is_smooth | (0.97 * self.near < self.retried))
        )
        stale = close & ~self.ended
        self.far[stale], self.far_root[stale], self.retried[stale] = (
            np.inf,
            np.inf,
            self.near[stale],
        )

    def _next_distance(self) -> Array:
        share = np.clip((self.limit - self.near_root) / (self.far_root - self.near_root), 0.1, 0.9)
        share[self.far_root > 2 * self.limit] = 0.5  # against a wall, a straight line only creeps
        between = self.near + share * (self.far - self.near)
        onward = self.near * np.clip(self.limit / self.near_root, 1.02, 2.5)
        return np.where(np.isinf(self.far), onward, between)
