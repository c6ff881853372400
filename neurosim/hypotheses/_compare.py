"""Testing whether a mechanism helps with a task."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from neurosim.analysis import paired_test
from neurosim.hypotheses._evaluation import (
    CacheFolder,
    MeasureLike,
    as_measure,
    describe,
    score_all,
)
from neurosim.plumbing._rules import Rule


def compare(
    model: Any,
    baseline: Any,
    dataset: Mapping[str, Any],
    measure: MeasureLike = "performance",
    *,
    hypothesis: str = "the mechanism improves performance",
    relative: bool = True,
    alpha: float = 0.05,
    seed: int = 0,
    cache: CacheFolder = None,
    client: Any = None,
) -> xr.Dataset:
    """Score a model with and without a mechanism on every image, and test the improvement.

    Parameters
    ----------
    model, baseline
        With the mechanism, and without it: anything that the measure takes.
    dataset : dict of name to (image, truth)
        Such as `neurosim.io.read_rug` gives. For a measure that needs no truth, images alone do.
    measure : str or callable
        The name of a contour score, a `neurosim.contours.Measure`, or any function
        ``f(model, image, truth)`` for which higher is better. If it returns a DataArray, as over
        thresholds, each image's best value counts.
    hypothesis : str
        What is being tested, for the record.
    relative, alpha, seed
        As for `neurosim.analysis.paired_test`: ``alpha`` is the level of significance, and not a
        model's strength of inhibition.
    cache : path, optional
        A folder that keeps each score, so that an interrupted run resumes. A score is reused only
        if the parameters, code and data behind it are unchanged.
    client : dask.distributed.Client, optional
        A cluster to run on, in place of the local cores.

    Returns
    -------
    xarray.Dataset
        As from `neurosim.analysis.paired_test`. `neurosim.plot` draws its box plot.

    See Also
    --------
    neurosim.grid_search : Choose a model's parameters on a data set.
    neurosim.analysis.paired_test : The same test, on scores that you already have.

    References
    ----------
    Petkov, Framework for testing biological utility hypotheses.

    Examples
    --------
    Does smoothing recover a uniform grey from noise better with a σ of 2 pixels than of 1? The
    error that is left goes as 1/σ, so the score should about double.

    >>> rng = np.random.default_rng(0)
    >>> dataset = {f"noise {n}": (rng.random((96, 96)), 0.5) for n in range(6)}
    >>> def precision(cell, image, truth):
    ...     return 1 / float(np.abs(cell(image) - truth).mean())
    >>> result = ns.compare(ns.Smoothed(2), ns.Smoothed(1), dataset, precision)
    >>> result["verdict"].item(), int(result["wins"]), round(float(result["mean"]))
    ('confirmed', 6, 1)
    """
    Rule(float, above=0, at_most=0.5).check("compare.alpha", alpha)
    Rule(int, at_least=0).check("compare.seed", seed)
    scores = score_all([model, baseline], dataset, measure, cache, client)
    best = scores.max(scores.dims[2:], keep_attrs=True)
    return paired_test(best[0], best[1], relative=relative, alpha=alpha, seed=seed).assign_attrs(
        hypothesis=hypothesis,
        model=describe(model),
        baseline=describe(baseline),
        measure=describe(as_measure(measure)),
    )
