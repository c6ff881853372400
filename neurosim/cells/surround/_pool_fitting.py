"""Learning a normalization pool's weights from running sums over images.

For each cell, a sample is the row (1, its neighbours' squares, its own square), and ``sums`` is the
sum of the outer products of those rows. So ``sums[0, 0]`` counts the samples, ``sums[0, -1]`` adds
up the cell's own squares, and the rest gives the normal equations. Weight 0 is the constant σ².
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, Literal, TypeAlias

import numpy as np

from neurosim.cells.surround._neighbourhood import Neighbourhood
from neurosim.core._recording import frames_of, respond
from neurosim.core._wiring import afferents
from neurosim.numerics._arrays import Array
from neurosim.numerics._non_negative import WeightFit, active_set, gradient_descent
from neurosim.plumbing._deferred import deferred
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._parallel import all_results
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule

Method: TypeAlias = Literal["least-squares", "gradient-descent", "maximum-likelihood"]

#: The description and type of each figure that a fit reports.
REPORT = {
    "converged": ("converged", bool),
    "iterations": ("iterations", int),
    "training_error": ("squared error, relative to predicting the mean", float),
    "held_out_error": ("held-out squared error, relative to predicting the mean", float),
}

_HELD_OUT = 0.2  # of each image's rows, at the bottom
_IMAGES_AT_ONCE = 16
_MOST_PASSES = 40  # over the images, for maximum likelihood
_SETTLED = 1e-4  # a pass that changes the loss by less has converged; in nats per sample
_LEAST_CONSTANT = 1e-4  # of the mean squared response; at 0, a blank image would give 0 / 0


def fit_pool(
    around: list[Neighbourhood],
    images: Iterable[Any],
    method: Method,
    samples: int,
    seed: int,
    client: Any,
    unfitted_constant: float,
) -> tuple[list[Array], list[tuple[float | None, ...]]]:
    """Return each cell's σ² and weights, and its `REPORT`."""
    Rule(Method).check("fit.method", method)
    Rule(int, at_least=10).check("fit.samples", samples)
    Rule(int, at_least=0).check("fit.seed", seed)
    if method == "maximum-likelihood" and isinstance(images, Iterator):
        raise TypeError("maximum likelihood reads the images many times; give a list or a data set")

    # Each cell has two matrices of sums, and every image in hand a copy of them.
    entries = sum(2 * (int(each.mask.sum()) + 2) ** 2 for each in around)
    require_memory(8 * entries * (_IMAGES_AT_ONCE + 2), "the fit", "use a smaller radius")

    def one_pass(weights: Sequence[Array | None]) -> list[Array]:
        return _total(functools.partial(_sums, around, weights, samples, seed), images, client)

    sums = one_pass([None] * len(around))
    training = [each[0] for each in sums]
    if any(each[0, 0] <= len(each) for each in training):
        raise ValueError(
            "the images are too few or too small to fit the pool; give more, or shrink the pool"
        )
    floors = [_LEAST_CONSTANT * each[0, -1] / each[0, 0] or unfitted_constant for each in training]
    if method == "maximum-likelihood":
        solutions = _maximise_likelihood(one_pass, training, floors)
    else:
        solve = gradient_descent if method == "gradient-descent" else active_set
        solutions = [_above_floor(solve, *pair) for pair in zip(training, floors, strict=True)]
    history: list[tuple[float | None, ...]] = [
        (
            float(each.converged),
            each.iterations,
            _error(both[0], each.weights),
            _error(both[1], each.weights),
        )
        for each, both in zip(solutions, sums, strict=True)
    ]
    return [each.weights for each in solutions], history


def _above_floor(
    solve: Callable[[Array, Array], WeightFit], sums: Array, floor: float
) -> WeightFit:
    """Solve for the weights, with the constant at or above a floor."""
    solution = solve(sums[:-1, :-1], sums[:-1, -1] - floor * sums[:-1, 0])
    solution.weights[0] += floor
    return solution


def _maximise_likelihood(
    one_pass: Callable[[Sequence[Array | None]], list[Array]],
    plain: list[Array],
    floors: list[float],
) -> list[WeightFit]:
    """Use Fisher scoring: least squares again and again, weighted by 1 / variance²."""
    # Half of the mean comes from the constant, so that no sample starts with a tiny variance.
    best = [
        _above_floor(active_set, sums, floor).weights / 2
        for sums, floor in zip(plain, floors, strict=True)
    ]
    for weights, sums, floor in zip(best, plain, floors, strict=True):
        weights[0] = max(weights[0] + sums[0, -1] / sums[0, 0] / 2, floor)
    trial = list(best)
    best_loss = np.full(len(best), np.inf)
    converged_at = np.zeros(len(best), int)  # the number of the pass, or 0 until then
    for count in progress(range(1, _MOST_PASSES + 1), "fitting", "pass"):
        for n, (sums, total_loss) in enumerate(one_pass(trial)):
            if converged_at[n]:
                continue
            loss = total_loss[0, 0] / plain[n][0, 0]
            improvement = best_loss[n] - loss
            if abs(improvement) < _SETTLED:
                converged_at[n] = count
            elif improvement < 0:  # the step was too long, so halve it
                trial[n] = (trial[n] + best[n]) / 2
            else:
                best[n], best_loss[n] = trial[n], loss
                trial[n] = _above_floor(active_set, sums, floors[n]).weights
        if converged_at.all():
            break
    return [
        WeightFit(weights, int(passes) or _MOST_PASSES, converged=bool(passes))
        for weights, passes in zip(best, converged_at, strict=True)
    ]


def _total(sums_of: Callable[[Any], list[Array]], images: Any, client: Any) -> list[Array]:
    """Add up each cell's sums over all the images, a batch at a time."""
    if isinstance(images, Mapping):
        images = [deferred(images, name) for name in images]
    elif getattr(images, "ndim", 0) - ("channel" in getattr(images, "dims", ())) == 2:
        images = [images]  # it is one image, grey or in colour
    if isinstance(images, str) or not isinstance(images, Iterable):
        raise TypeError("fit.images must be images, such as io.read_images(folder) gives")
    numbered, total = enumerate(images), None
    # An iterator's length is unknown, so its bar counts without an end.
    count = math.ceil(len(images) / _IMAGES_AT_ONCE) if isinstance(images, Sized) else None
    for _ in progress(itertools.count() if count is None else range(count), "fitting", "batch"):
        jobs = list(itertools.islice(numbered, _IMAGES_AT_ONCE))
        if not jobs:
            break
        for sums in all_results(sums_of, jobs, client, "fitting", "image"):
            total = sums if total is None else list(map(np.add, total, sums))
    if total is None:
        raise ValueError("fit.images must not be empty")
    return total


def _sums(
    around: list[Neighbourhood],
    weights: Sequence[Array | None],
    samples: int,
    seed: int,
    job: tuple[int, Any],
) -> list[Array]:
    """Return each cell's products of (1, neighbours, own square), summed over one image.

    Without weights they are for the training rows and the held-out ones. With weights they are for
    the training rows over their variance², and then the negative log likelihood.
    """
    number, image = job
    image = image() if callable(image) else image
    shown = frames_of(getattr(image, "image", image))
    squares = itertools.chain.from_iterable(each.squares for each in around)
    cells = list(dict.fromkeys(squares))  # each only once
    maps = dict(zip(cells, respond(cells, shown), strict=True))
    results = []
    for each, given in zip(around, weights, strict=True):
        rows, held_out = _rows(
            each, [maps[cell][:, 0] for cell in each.squares], samples, [seed, number]
        )
        training = rows[~held_out]
        if given is None:
            results.append(np.array([training.T @ training, rows[held_out].T @ rows[held_out]]))
            continue
        variance = training[:, :-1] @ given
        scaled = training / variance[:, None]
        loss = np.sum(np.log(variance) + training[:, -1] / variance) / 2
        # The loss fills a second matrix, so that both passes' results add up in the same way.
        results.append(np.array([scaled.T @ scaled, np.full((len(given) + 1,) * 2, loss)]))
    return results


def _rows(
    around: Neighbourhood, squares: list[Array], samples: int, seed: list[int]
) -> tuple[Array, Array]:
    """Sample positions whose neighbours all lie inside the image, and say which are held out."""
    radius = around.mask.shape[1] // 2
    frames, height, width = squares[0].shape
    inside = (frames, *(max(side - 2 * radius * around.spacing, 0) for side in (height, width)))
    count = int(np.prod(inside))
    chosen = np.sort(
        np.random.default_rng(seed).choice(count, min(samples * frames, count), replace=False)
    )
    frame, y, x = np.unravel_index(chosen, np.maximum(inside, 1))
    corner, flat = (frame * height + y) * width + x, [each.ravel() for each in squares]
    own = next(n for n, square in enumerate(around.squares) if afferents(square)[0] == around.cell)
    taps = [*np.argwhere(around.mask), (own, radius, radius)]
    columns = [flat[n][corner + (row * width + column) * around.spacing] for n, row, column in taps]
    return np.array([np.ones(len(chosen)), *columns]).T, y >= (1 - _HELD_OUT) * inside[1]


def _error(sums: Array, weights: Array) -> float | None:
    """Return the squared error as a fraction of the variance, or None if there is no variance."""
    residual = np.append(weights, -1)
    spread = sums[-1, -1] - sums[0, -1] ** 2 / sums[0, 0] if sums[0, 0] else 0
    return float(residual @ sums @ residual / spread) if spread > 0 else None
