"""The 95% confidence intervals of fitted parameters.

With trials, an interval comes from the profile likelihood: a parameter is moved, and the others
are refitted, until the fit is clearly worse. Without trials, or with very many responses, it is a
Wald interval, from the curvature of the cost at its optimum.
"""

import numpy as np

from neurosim.analysis.fits._least_squares import Solution
from neurosim.analysis.fits._squared_error import SquaredError
from neurosim.numerics._arrays import Array

_MOST_PROFILED = 400  # responses; with more, the curvature is as good and far quicker
_LEAST_RATE = 0.02  # of the peak, so that a rate near 0 is not taken to be free of noise
_SEARCH_STEPS = 40
_DESCENT_STEPS = 25
_SETTLED = 1e-3  # of the added cost at the end of an interval
_MOST_RIVALS = 16  # starts from which other optima are sought
_TOLERANCE = 0.02  # standard errors
_UNBOUNDED = 1e4  # peak responses
_AT_BOUND = 1e-9  # allows for rounding
#: The longest first move of a search: in the units of a point, and for an angle, in periods.
_FIRST_MOVE, _FIRST_TURN = 0.5, 1 / 16
#: Until it has passed its end, a search multiplies its distance by a factor between these.
_LEAST_GROWTH, _MOST_GROWTH = 1.02, 2.5
#: Two distances are as good as one if the nearer is this share of the farther.
_SAME_PLACE = 0.97
#: The z of a point that was taken over from another search, as a share of the critical z. It is
#: low enough to keep the search going.
_TAKEN_OVER = 0.8


def intervals(solution: Solution) -> Array:
    """Return the (parameter, bound) limits, in each parameter's own units."""
    from scipy.special import stdtrit

    noise = solution.sample.noise
    freedom = noise.effective_freedom if noise else solution.freedom
    critical = stdtrit(freedom, 0.975) * np.sqrt(solution.dispersion)
    with np.errstate(all="ignore"):  # far from the optimum, a function may overflow
        if noise and len(solution.sample.y) <= _MOST_PROFILED:
            ends = _ProfileLikelihood(solution, critical).ends()
        else:
            half_widths = critical * _standard_errors(solution)
            ends = np.column_stack([solution.values - half_widths, solution.values + half_widths])
    ends = ends.clip(solution.lower[:, None], solution.upper[:, None]) * solution.scales[:, None]
    return ends[: len(solution.function.parameters)]


def _pseudo_inverse(jacobian: Array) -> Array:
    """Return how far each residual moves each parameter."""
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    left, singular, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    # The floor makes the interval vast for a parameter that the data do not determine.
    return (right.T / np.maximum(singular, 1e-12)) @ left.T / norms[:, None]


def _standard_errors(solution: Solution) -> Array:
    """Return standard errors for unit dispersion, from the curvature at the optimum."""
    sample = solution.sample
    influence = _pseudo_inverse(solution.jacobian(solution.values))
    with_equal_noise = np.linalg.norm(influence, axis=1)
    if sample.noise or sample.y.min() < 0:
        return with_equal_noise

    # Means alone do not show whether noise grows with the rate, so the wider reading is taken.
    rates = solution.evoked(sample.x, solution.values) + solution.blank
    rates = rates.clip(min=_LEAST_RATE * sample.y.max())
    dispersion = np.sum(solution.residuals(solution.values) ** 2 / rates) / solution.freedom
    variances = influence**2 @ rates * dispersion / max(solution.dispersion, 1e-300)
    return np.maximum(with_equal_noise, np.sqrt(variances))


class _ProfileLikelihood:
    """Two searches for each parameter, one for each end of its interval.

    A search moves its parameter some distance from the optimum, and refits the others. The root of
    the cost that this adds is called z, and the interval ends where z reaches ``critical``. Each
    search brackets that place between a ``near`` distance, which is inside the interval, and a
    ``far`` one, which is outside. That takes hundreds of small fits, so all the searches advance
    together, and each array below has a row for each search.
    """

    def __init__(self, solution: Solution, critical: float) -> None:
        self.solution = solution
        self.critical = critical
        self.error = SquaredError(solution.residuals, solution.lower, solution.upper)
        self.best = self.error.point(solution.values)
        searches = 2 * len(self.best)

        #: The number of the parameter that is moved, and whether down (−1) or up (1).
        self.parameter = np.arange(searches) // 2
        self.direction = np.tile([-1, 1], len(self.best))
        self.period = np.array([each.period for each in solution.parameters])[self.parameter]
        #: How far it can move: to its bound, or by half a period.
        to_bounds = np.column_stack([self.best - self.error.lower, self.error.upper - self.best])
        self.room = np.minimum(to_bounds.ravel(), np.minimum(self.period / 2, _UNBOUNDED))

        self.near, self.near_z = np.zeros(searches), np.zeros(searches)
        self.far, self.far_z = np.full(searches, np.inf), np.full(searches, np.inf)
        #: The refitted point at the near distance, and how it was changing with distance there.
        self.near_point = np.tile(self.best, (searches, 1))
        self.trend = np.zeros_like(self.near_point)
        #: The near distance at which a far point was last doubted, and forgotten.
        self.retried_at = np.zeros(searches)
        self.has_ended = np.zeros(searches, bool)

    def ends(self) -> Array:
        """Return the parameters at which z reaches the critical value, as (parameter, bound)."""
        # A rival optimum may fit as well, beyond a ridge that no search would cross.
        rivals = self._rival_optima()
        distance = self._first_distance()
        for _ in range(_SEARCH_STEPS):
            active = np.flatnonzero(self._is_active())
            if not active.size:
                break
            self._try(np.minimum(distance, self.room), active)
            self._catch_up(np.vstack([self.near_point, rivals]))
            self._judge_closed_brackets()
            distance = self._next_distance()

        found_no_end = self._is_active() & np.isinf(self.far)
        distance = np.where(found_no_end | self._is_at_bound(), self.room, self.near)
        distance[distance >= _UNBOUNDED] = np.inf
        moves = (self.direction * distance).reshape(-1, 2)
        return self.error.values(self.best + moves.T).T

    def _is_at_bound(self) -> Array:
        return self.near >= self.room - _AT_BOUND

    def _is_active(self) -> Array:
        is_short = self.near_z < self.critical - _TOLERANCE
        return is_short & ~self._is_at_bound() & ~self.has_ended

    def _refit(self, starts: Array, held: Array | None = None) -> tuple[Array, Array]:
        """Return the refitted points, and their z."""
        at_end = self.critical**2
        found = self.error.minimise(
            starts, _SETTLED * at_end, _DESCENT_STEPS, held, self.solution.cost + at_end
        )
        return found.points, np.sqrt(np.maximum(found.costs - self.solution.cost, 0))

    def _rival_optima(self) -> Array:
        """Descend from a spread of the function's starts, and return those that fit well enough."""
        starts = np.random.default_rng(0).permutation(self.solution.starts())[:_MOST_RIVALS]
        points, z = self._refit(self.error.point(starts))
        function = self.solution.function
        count = len(function.parameters)
        rivals = self.error.values(points[z < self.critical])
        for values in rivals:
            values[:count] = function.canonical(*values[:count])
        return self.error.point(rivals)

    def _first_distance(self) -> Array:
        """Start from the Wald interval, unless that is far."""
        _, jacobians = self.error.linearised(self.best[None])
        standard_errors = np.linalg.norm(_pseudo_inverse(jacobians[0].T), axis=1)
        longest = np.where(np.isinf(self.period), _FIRST_MOVE, _FIRST_TURN * self.period)
        return np.fmin(self.critical * standard_errors[self.parameter], longest)

    def _try(self, distance: Array, active: Array) -> None:
        """Refit the active searches at their new distances, and narrow their brackets."""
        held, rows = self.parameter[active], np.arange(len(active))
        step = (distance - self.near)[active, None]
        previous = self.near_point[active]

        # The other parameters start from where they were or from where they were heading.
        starts = np.stack([previous, previous + step * self.trend[active]])
        starts[:, rows, held] = self.best[held] + (self.direction * distance)[active]
        starts = starts.clip(self.error.lower, self.error.upper)
        better = self.error.cost(starts).argmin(0)
        points, z = self._refit(starts[better, rows], held)

        is_inside = z < self.critical + _TOLERANCE
        inside, outside = active[is_inside], active[~is_inside]
        self.trend[inside] = ((points - previous) / step)[is_inside]
        self.near_point[inside] = points[is_inside]
        self.near[inside], self.near_z[inside] = distance[inside], z[is_inside]
        self.far[outside], self.far_z[outside] = distance[outside], z[~is_inside]

    def _catch_up(self, accepted: Array) -> None:
        """Move a search that has stalled to any accepted point that lies farther its way."""
        reached = self.direction * (accepted - self.best)[:, self.parameter]  # (point, search)
        farthest = reached.max(0)
        is_behind = np.isinf(self.period) & (farthest > _LEAST_GROWTH * self.near)
        self.near_point[is_behind] = accepted[reached.argmax(0)[is_behind]]
        self.trend[is_behind] = 0
        self.near[is_behind] = farthest[is_behind]
        self.near_z[is_behind] = _TAKEN_OVER * self.critical

    def _judge_closed_brackets(self) -> None:
        """End each search whose bracket has closed, or else forget its far point.

        The cost cannot jump, so a bad point just beyond a good one was not fully refitted. It is
        tried again, and if the search then comes to the same place, that is its end.
        """
        is_closed = self.near > _SAME_PLACE * self.far
        is_smooth = np.abs(self.far_z - self.near_z) < 5 * _TOLERANCE
        was_retried = _SAME_PLACE * self.near < self.retried_at
        self.has_ended = is_closed & (self.near < self.far) & (is_smooth | was_retried)
        is_doubted = is_closed & ~self.has_ended
        self.far[is_doubted] = np.inf
        self.far_z[is_doubted] = np.inf
        self.retried_at[is_doubted] = self.near[is_doubted]

    def _next_distance(self) -> Array:
        """Interpolate within a bracket, or extrapolate if no point has been outside yet."""
        share = (self.critical - self.near_z) / (self.far_z - self.near_z)
        share = share.clip(0.1, 0.9)  # so that the bracket always narrows
        share[self.far_z > 2 * self.critical] = 0.5  # against a wall, a straight line only creeps
        interpolated = self.near + share * (self.far - self.near)
        extrapolated = self.near * np.clip(self.critical / self.near_z, _LEAST_GROWTH, _MOST_GROWTH)
        return np.where(np.isinf(self.far), extrapolated, interpolated)
