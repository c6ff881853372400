"""Fisher scoring within bounds, for models of up to about a hundred unknowns.

Fisher scoring is Newton's method with the expected curvature of the negative log likelihood, the
Fisher information, in place of the observed one. Each unknown also has a Gaussian prior.
"""

import numpy as np

from neurosim.fitting._likelihood import Misfit, misfit
from neurosim.fitting._model import Model
from neurosim.numerics._arrays import Array
from neurosim.numerics._levenberg_marquardt import (
    FIRST_DAMPING,
    LevenbergMarquardt,
    bounded_step,
    predicted_gain,
)

MOST_STEPS = 200
#: A gain in log likelihood that no longer matters; one standard error is worth 0.5.
SETTLED = 0.02


def jacobian(model: Model, used: Array) -> tuple[Array, Misfit]:
    """Return the (unknown, frame) slopes of the expected response, and its misfit."""
    expected = model.expected(model.values, True)
    slopes = np.concatenate([expected.slopes[name] for name in model.values], dtype=np.float32)
    return slopes, misfit(model.data, expected.value, used)


def descend(model: Model, used: Array, settled: float = SETTLED, steps: int | None = None) -> bool:
    """Move a model's values to the most probable, and say whether the search converged."""
    prior_mean, precision = model.flat("prior_mean"), model.flat("prior_sd") ** -2.0

    # The solver takes rows of points, and there is only one here.
    def cost(points: Array) -> Array:
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
            expected = model.expected(model.grouped(points[0].copy())).value
            loss = misfit(model.data, expected, used).loss
        return np.array([loss + precision @ (points[0] - prior_mean) ** 2 / 2])

    def derivatives(points: Array) -> tuple[Array, Array]:
        model.values = model.grouped(points[0].copy())
        gradient, curvature = _gradient_and_curvature(model, used)
        return gradient[None], curvature[None]

    solver = LevenbergMarquardt(
        cost, derivatives, model.flat("low"), model.flat("high"), label="fitting"
    )
    found = solver.minimise(model.flat()[None], lambda costs: settled, steps or MOST_STEPS)
    model.values = model.grouped(found.points[0])
    return bool(found.converged[0])


def score_test(model: Model, used: Array, extras: list[str]) -> dict[str, float]:
    """Predict the log likelihood that each idle group of unknowns would gain, if it were fitted."""
    here = model.flat()
    gradient, curvature = _gradient_and_curvature(model, used)
    names = np.repeat(list(model.values), [each.size for each in model.values.values()])

    def gain(is_free: Array) -> float:
        least = np.where(is_free, model.flat("low") - here, 0)
        most = np.where(is_free, model.flat("high") - here, 0)
        step = bounded_step(gradient, curvature, FIRST_DAMPING, least, most)
        return float(predicted_gain(step, gradient, curvature))

    always_free = ~np.isin(names, extras)
    without_extras = gain(always_free)
    return {name: gain(always_free | (names == name)) - without_extras for name in extras}


def _gradient_and_curvature(model: Model, used: Array) -> tuple[Array, Array]:
    """Return those of the negative log posterior, at the model's values."""
    slopes, found = jacobian(model, used)
    precision = model.flat("prior_sd") ** -2.0
    from_prior = precision * (model.flat() - model.flat("prior_mean"))
    gradient = slopes @ found.slope.astype(np.float32) + from_prior
    scaled = slopes * np.sqrt(found.curvature).astype(np.float32)
    fisher_information = (scaled @ scaled.T).astype(float)
    return gradient, fisher_information + np.diag(precision)
