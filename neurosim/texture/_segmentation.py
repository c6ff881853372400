"""Dividing an image into regions of like texture."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.texture._features import as_vectors

_TRAINING_PIXELS = 10_000
_RESTARTS = 10
_ITERATIONS = 40  # of each run of k-means
_MOST_OVERLAPS = 20_000_000  # pairs of a found and a true region


def segment(
    features: ArrayLike, k: int, *, standardize: bool = False, seed: int = 0
) -> xr.DataArray:
    """Segment an image by k-means clustering of its pixels' texture features.

    Parameters
    ----------
    features : array_like
        From `features`.
    k : int
        The number of regions, at most 256. There are fewer if the features have fewer distinct
        values.
    standardize : bool
        First scale each feature to unit variance, as features with different units need.
    seed : int
        Of the 10,000 pixels that the clusters are fitted on, and of the ten starts.

    Returns
    -------
    xarray.DataArray
        Each pixel's region, numbered from 0 by falling area.

    See Also
    --------
    features : The feature maps to cluster.
    misclassified : The error of a segmentation.

    Examples
    --------
    The left 40 columns have one orientation, and the right 24 another.

    >>> left = ns.stimuli.sine_grating(ns.Grid((32, 40)), frequency=0.2, orientation=0)
    >>> right = ns.stimuli.sine_grating(ns.Grid((32, 24)), frequency=0.2, orientation=90)
    >>> maps = ns.texture.features("gabor-energy", np.hstack([left, right]), sigma=2)
    >>> ns.texture.segment(maps, 2).values[16, 4::8].tolist()
    [0, 0, 0, 0, 0, 1, 1, 1]
    """
    from scipy.cluster.vq import vq

    Rule(int, at_least=1, at_most=256).check("segment.k", k)
    random = np.random.default_rng(Rule(int, at_least=0).check("segment.seed", seed))
    maps = as_labelled(features, "features")
    vectors = as_vectors(features).astype(np.float32)
    if standardize:
        vectors /= np.where(vectors.std(0) > 0, vectors.std(0), 1)
    sample_size = min(_TRAINING_PIXELS, len(vectors))
    training = random.choice(vectors, sample_size, replace=False).astype(float)
    count = min(k, len(np.unique(training, axis=0)))
    runs = [_k_means(training, count, random) for _ in range(_RESTARTS)]
    _, centres = min(runs, key=lambda run: run[0])
    labels, _ = vq(vectors, centres.astype(np.float32))
    by_area = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    coords = {name: each for name, each in maps.coords.items() if set(each.dims) <= {"y", "x"}}
    attrs = {"long_name": "region", "units": "1", "k": k, "seed": seed, "standardize": standardize}
    attrs |= {"model": maps.attrs.get("model"), "neurosim_version": __version__}
    return xr.DataArray(
        by_area[labels].reshape(maps.shape[-2:]), coords, ("y", "x"), "regions", attrs
    )


def misclassified(regions: ArrayLike, truth: ArrayLike) -> float:
    """Return the fraction of pixels that are wrong under the best one-to-one naming of regions.

    Parameters
    ----------
    regions, truth : array_like
        Maps of labels, with one shape.

    See Also
    --------
    segment : The regions of like texture in an image.

    Examples
    --------
    >>> ns.texture.misclassified([[1, 1, 0, 0]], [[5, 5, 5, 7]])
    0.25
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.stats.contingency import crosstab

    if np.shape(regions) != np.shape(truth) or not np.size(truth):
        raise ValueError(
            f"regions and truth must have one shape (got {np.shape(regions)} and {np.shape(truth)})"
        )
    counts = [len(np.unique(np.ravel(each))) for each in (regions, truth)]
    if counts[0] * counts[1] > _MOST_OVERLAPS:
        raise ValueError(
            f"regions and truth have {counts[0]:,} and {counts[1]:,} labels, which make over "
            f"{_MOST_OVERLAPS:,} pairs; each must have one value for each region"
        )
    overlap = crosstab(np.ravel(regions), np.ravel(truth)).count
    return float(1 - overlap[linear_sum_assignment(overlap, maximize=True)].sum() / overlap.sum())


def _k_means(vectors: Array, count: int, random: np.random.Generator) -> tuple[float, Array]:
    """Return the squared error and the centres of one run."""
    from scipy.cluster.vq import ClusterError, kmeans2

    try:
        centres, labels = kmeans2(
            vectors, count, _ITERATIONS, minit="++", missing="raise", seed=random
        )
    except ClusterError:  # a cluster emptied, so this start is no use
        return np.inf, vectors[:count]
    return float(((vectors - centres[labels]) ** 2).sum()), centres
