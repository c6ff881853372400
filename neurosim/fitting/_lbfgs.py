"""Minimising by L-BFGS-B, for models with too many unknowns for Fisher scoring."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import optimize

from neurosim.numerics._arrays import Array

#: Gives the cost at a point, and its gradient. The unknowns should be of a size near 1.
Objective: TypeAlias = Callable[[Array], tuple[float, Array]]

_MOST_ITERATIONS = 1500
_HISTORY = 20  # past steps, from which the curvature is estimated
#: SciPy's ``status``, as documented for ``warnflag`` in `scipy.optimize.fmin_l_bfgs_b`. The other
#: value, 1, means that the iterations or the evaluations ran out.
_CONVERGED, _STOPPED_OTHERWISE = 0, 2
#: The step over which a curvature is measured. It is well above the rounding of single precision.
_PROBE = 1e-3


def minimise(
    objective: Objective, start: Array, low: Array, high: Array, tolerance: float
) -> tuple[Array, bool]:
    """Return the best point found within the bounds, and whether the search converged.

    It has converged when a step gains less than ``tolerance × max(|cost|, 1)``.
    """
    found = optimize.minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(low, high),
        options={"maxiter": _MOST_ITERATIONS, "ftol": tolerance, "gtol": 0, "maxcor": _HISTORY},
    )
    if found.status == _STOPPED_OTHERWISE:
        # The line search found no lower cost. That is a failure on a slope, but it also happens
        # at the minimum, where rounding hides what little is left to gain.
        return found.x, _is_at_minimum(objective, found.x, low, high, tolerance)
    return found.x, bool(found.status == _CONVERGED and np.isfinite(found.fun))


def _is_at_minimum(
    objective: Objective, point: Array, low: Array, high: Array, tolerance: float
) -> bool:
    """Return whether a step down the gradient, of length up to 1, would gain under the tolerance.

    The gain is predicted from gradients alone, which rounding spoils far less than it does costs.
    """
    cost, gradient = objective(point)
    if not (np.isfinite(cost) and np.isfinite(gradient).all()):
        return False
    downhill = np.clip(point - gradient, low, high) - point
    length = np.linalg.norm(downhill)
    if not length:
        return True
    direction = downhill / length
    slope = -gradient @ direction
    probe = min(_PROBE, length)  # which stays within the bounds
    _, gradient_ahead = objective(point + probe * direction)
    curvature = (gradient_ahead - gradient) @ direction / probe
    step = slope / max(curvature, slope)
    gain = slope * step - curvature * step**2 / 2
    return bool(gain <= tolerance * max(abs(cost), 1))
