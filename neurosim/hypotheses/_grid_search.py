"""Choosing parameters on a data set, with cross-validation."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from neurosim import contours
from neurosim.analysis import cross_validate
from neurosim.core import Cell, Population
from neurosim.core._labels import as_labels
from neurosim.core._population import require_room
from neurosim.hypotheses._evaluation import (
    CacheFolder,
    MeasureLike,
    as_measure,
    describe,
    score_all,
)
from neurosim.plumbing._rules import Rule, brief, is_sequence, require_distinct


def grid_search(
    model: str | Cell | Population | Callable[..., Any],
    dataset: Mapping[str, Any],
    measure: MeasureLike = "mcc",
    *,
    folds: int | None = None,
    seed: int = 0,
    cache: CacheFolder = None,
    client: Any = None,
    **grid: Any,
) -> xr.Dataset:
    """Score every combination of parameters, and find the one with the best mean.

    The measure's own dims, such as ζ, are searched too, from one response for all their values.

    Parameters
    ----------
    model : str, Cell, Population or callable
        The name of a contour model, a cell or population to change, or a function that builds the
        model from the parameters.
    dataset, measure, cache, client
        As for `compare`.
    folds : int, optional
        For cross-validation: by default 10, or one for each image if there are fewer.
    seed : int
        Of the division into folds.
    **grid
        A sequence is searched, and a single value is held.

    Returns
    -------
    xarray.Dataset
        As from `neurosim.analysis.cross_validate`.

    See Also
    --------
    neurosim.compare : Test whether one model scores better than another.
    neurosim.analysis.cross_validate : The same choice, from scores that you already have.

    Examples
    --------
    The search finds the σ with which each truth was made.

    >>> images = np.random.default_rng(0).random((3, 32, 32))
    >>> dataset = {f"noise {n}": (each, ns.Smoothed(2)(each)) for n, each in enumerate(images)}
    >>> def closeness(cell, image, truth):
    ...     return -float(np.abs(cell(image) - truth).mean())
    >>> result = ns.grid_search(ns.Smoothed(1), dataset, closeness, sigma=[1, 2, 3])
    >>> float(result["best_sigma"])
    2.0
    """
    if len(dataset) < 2:
        raise ValueError(f"grid_search needs at least 2 images (got {len(dataset)})")
    Rule(int | None, at_least=2, at_most=len(dataset)).check("grid_search.folds", folds)
    Rule(int, at_least=0).check("grid_search.seed", seed)
    swept = {
        name: Rule(tuple).check(name, values)
        for name, values in grid.items()
        if is_sequence(values)
    }
    for name, values in swept.items():
        require_distinct(f"grid_search.{name}", values)
    require_room(
        math.prod(map(len, swept.values())), f"search fewer values of {' or '.join(swept)}"
    )
    build = _builder(model)
    models = []
    for combination in itertools.product(*swept.values()):
        parameters = grid | dict(zip(swept, combination, strict=True))
        models.append(build(**parameters))
    flat = score_all(models, dataset, measure, cache, client).transpose("model", ..., "image")
    scores = xr.DataArray(
        flat.values.reshape([*map(len, swept.values()), *flat.shape[1:]]),
        {name: list(as_labels(values)) for name, values in swept.items()} | dict(flat.coords),
        (*swept, *flat.dims[1:]),
        attrs=flat.attrs,
    )
    held = {name: brief(value) for name, value in grid.items() if name not in swept}
    attrs = {"model": describe(model), "measure": describe(as_measure(measure)), "held": held}
    return cross_validate(scores, folds, seed).assign_attrs(attrs)


def _builder(model: Any) -> Callable[..., Any]:
    if isinstance(model, str):
        return functools.partial(contours.model, model)
    if hasattr(model, "replace"):
        return model.replace
    if isinstance(model, Population):
        return lambda **changes: model.map(lambda cell: cell.replace(**changes))
    if not callable(model):
        raise TypeError(
            "grid_search.model must be a name, a cell or a function that builds one "
            f"(got {brief(model)})"
        )
    return model
