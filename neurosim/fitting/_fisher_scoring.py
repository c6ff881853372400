"""Fisher scoring within bounds, for models of up to about a hundred unknowns."""

import numpy as np

from neurosim.fitting._likelihood import Misfit, misfit
from neurosim.fitting._model import Model
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

MOST_STEPS = 200
#: A gain in log likelihood that no longer matters; one standard error is worth 0.5.
SETTLED = 0.02


def jacobian(model: Model, used: Array) -> tuple[Array, Misfit]:
    """Return the (unknown, frame) slopes of the expected response, and its misfit."""
    expected = model.expected(model.values, True)
    slopes = np.concatenate([expected.slopes[name] for name in model.values], dtype=np.float32)
    return slopes, misfit(model.data, expected.value, used)


def information(slopes: Array, found: Misfit) -> Array:
    """Return the expected curvature of the loss."""
    scaled = slopes * np.sqrt(found.curvature).astype(np.float32)
    return (scaled @ scaled.T).astype(float)


def descend(model: Model, used: Array, settled: float = SETTLED, steps: int | None = None) -> bool:
    """Move a model's values to the most probable, with Levenberg and Marquardt's damping."""
    usual, low, high = map(model.flat, ("usual", "low", "high"))
    precision, damping, slow = model.flat("spread") ** -2.0, 1e-3, 0

    def penalty(vector: Array) -> float:
        return float(precision @ (vector - usual) ** 2 / 2)

    for _ in progress(iter(range(steps or MOST_STEPS)), "fitting", "step"):
        here, (slopes, found) = model.flat(), jacobian(model, used)
        gradient = slopes @ found.slope.astype(np.float32) + precision * (here - usual)
        curvature = information(slopes, found) + np.diag(precision)
        loss = found.loss + penalty(here)
        while True:
            step = _bounded_step(curvature, gradient, damping, low - here, high - here)
            there = np.clip(here + step, low, high)
            with np.errstate(all="ignore"):
                tried = model.expected(model.grouped(there)).value
                gain = loss - misfit(model.data, tried, used).loss - penalty(there)
            hoped = -step @ (gradient + curvature @ step / 2)
            if gain > 0:
                break
            if not hoped > settled / 10:  # however short the step, it gains nothing
                return bool(np.isfinite(loss))
            damping *= 8
        model.values = model.grouped(there)
        damping = max(damping * (0.2 if gain > hoped / 2 else 3 if gain < hoped / 4 else 1), 1e-7)
        slow = slow + 1 if gain < settled else 0
        if slow == 2:
            return True
    return False


def score_test(model: Model, used: Array, extras: list[str]) -> dict[str, float]:
    """Return the log likelihood that each idle group of unknowns would gain, by a score test."""
    here, (slopes, found) = model.flat(), jacobian(model, used)
    precision = model.flat("spread") ** -2.0
    gradient = slopes @ found.slope.astype(np.float32) + precision * (here - model.flat("usual"))
    curvature = information(slopes, found) + np.diag(precision)
    names = np.repeat(list(model.values), [each.size for each in model.values.values()])

    def gain(freed: str | None) -> float:
        moves = ~np.isin(names, extras) | (names == freed)
        low, high = (np.where(moves, model.flat(end) - here, 0) for end in ("low", "high"))
        step = _bounded_step(curvature, gradient, 1e-3, low, high)
        return float(-step @ (gradient + curvature @ step / 2))

    return {name: gain(name) - gain(None) for name in extras}


def _bounded_step(
    curvature: Array, gradient: Array, damping: float, low: Array, high: Array
) -> Array:
    """Take Newton's step, holding at its bound each unknown that would pass one."""
    scale = np.sqrt(np.diag(curvature))
    held = (
        (scale == 0)
        | (low == high)
        | ((low >= 0) & (gradient > 0))
        | ((high <= 0) & (gradient < 0))
    )
    step = np.zeros(len(gradient))
    while True:
        free, size = ~held, scale[~held]
        matrix = curvature[np.ix_(free, free)] / np.outer(size, size) + damping * np.eye(len(size))
        pull = gradient[free] + curvature[np.ix_(free, held)] @ step[held]
        step[free] = -np.linalg.solve(matrix, pull / size) / size
        if not (beyond := (step < low) | (step > high)).any():
            return step
        step, held = np.clip(step, low, high), held | beyond
