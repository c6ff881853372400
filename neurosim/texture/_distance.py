"""How far apart two textures are in feature space."""

import numpy as np
from numpy.typing import ArrayLike

from neurosim.plumbing._rules import Rule
from neurosim.texture._features import as_vectors

_MOST_FEATURES = 4096


def mahalanobis(first: ArrayLike, second: ArrayLike, regularization: float = 1e-4) -> float:
    """Measure the Mahalanobis distance between the mean features of two textures.

    It is ``√(Δᵀ S⁻¹ Δ)``, where ``S`` is the mean of the two covariances. A feature that is the
    same everywhere in both, as a silent channel is, adds nothing.

    Parameters
    ----------
    first, second : array_like
        The `features` of each texture.
    regularization : float
        The fraction of each feature's variance over both textures that is added to ``S``. A feature
        that is constant within each texture then gives ``2 / √regularization``, not infinity.

    See Also
    --------
    features : The feature maps of a texture.
    segment : The regions of like texture within one image.

    Examples
    --------
    >>> round(ns.texture.mahalanobis([[0.0, 2.0]], [[3.0, 5.0]], regularization=1e-9), 3)
    3.0
    """
    Rule(float, above=0, at_least=1e-15).check("mahalanobis.regularization", regularization)
    one, other = (as_vectors(each).astype(float) for each in (first, second))
    if one.shape[1] != other.shape[1]:
        raise ValueError(
            f"both textures must have the same features (got {one.shape[1]} and {other.shape[1]})"
        )
    if one.shape[1] > _MOST_FEATURES:
        raise ValueError(
            f"mahalanobis takes at most {_MOST_FEATURES:,} features (got {one.shape[1]:,}); "
            "the last two dims must be y and x"
        )
    gap = one.mean(0) - other.mean(0)
    within = np.atleast_2d(np.cov(one.T, bias=True) + np.cov(other.T, bias=True)) / 2
    overall = np.sqrt(np.diag(within) + gap**2 / 4)
    varies = overall > 1e-6 * np.abs(one.mean(0))  # less than this is float32 rounding
    gap, overall = gap[varies], overall[varies]
    correlation = within[np.ix_(varies, varies)] / np.outer(overall, overall)
    solved = np.linalg.solve(correlation + regularization * np.eye(len(gap)), gap / overall)
    return float(np.sqrt(solved @ (gap / overall)))
