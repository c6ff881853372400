"""Choosing among scored parameters, and what the choice is worth on other images."""

from typing import Any

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule


def cross_validate(scores: xr.DataArray, folds: int | None = None, seed: int = 0) -> xr.Dataset:
    """Choose the parameters with the best mean score, and test that by k-fold cross-validation.

    The choice is made again without each fold of the images, and is then scored on that fold.

    Parameters
    ----------
    scores : xarray.DataArray
        With the dim ``image``, and one for each parameter.
    folds : int, optional
        By default 10, or one for each image if there are fewer.
    seed : int
        Of the division into folds.

    Returns
    -------
    xarray.Dataset
        Each image's ``score`` and the ``mean_score`` over the grid; ``best_<parameter>``, with the
        ``best_score`` and each image's ``score_at_best``; and from cross-validation, each image's
        ``held_out_score``, their mean ``cross_validated_score``, and ``fold_<parameter>``, the
        choice made without each fold.

    See Also
    --------
    paired_test : Test whether the held-out scores are above a baseline.

    Examples
    --------
    Each value wins on one image only, so the choice is worth less than its best score suggests.

    >>> import xarray as xr
    >>> scores = xr.DataArray([[0.9, 0.5], [0.4, 0.6]], {"sigma": [1, 2]}, ("sigma", "image"))
    >>> result = ns.analysis.cross_validate(scores)
    >>> int(result.best_sigma), round(float(result.best_score), 2)
    (1, 0.7)
    >>> round(float(result.cross_validated_score), 2)
    0.45
    """
    if not isinstance(scores, xr.DataArray) or scores.sizes.get("image", 0) < 2:
        raise ValueError("scores must be a DataArray with at least 2 along the dim 'image'")
    scores = scores.transpose(..., "image")
    folds = min(10, scores.shape[-1]) if folds is None else folds
    Rule(int, at_least=2, at_most=scores.shape[-1]).check("cross_validate.folds", folds)
    table = scores.values.reshape(-1, scores.sizes["image"])
    # An image with no score anywhere says nothing; a gap elsewhere must not flatter a candidate.
    usable = ~np.isnan(table).all(0)

    def best_on(images: Array) -> int:
        means = table[:, images & usable].mean(1) if (images & usable).any() else np.nan
        if np.isnan(means).all():
            raise ValueError("no combination of parameters has a score on every image")
        return int(np.nanargmax(means))

    fold_of = np.random.default_rng(seed).permutation(table.shape[1]) % folds
    best, chosen = best_on(usable), np.array([best_on(fold_of != fold) for fold in range(folds)])
    held_out = table[chosen[fold_of], range(table.shape[1])]
    variables: dict[str, Any] = {
        "score": scores,
        "mean_score": scores.isel(image=usable).mean("image", skipna=False, keep_attrs=True),
        "best_score": ((), table[best, usable].mean(), scores.attrs),
        "score_at_best": ("image", table[best], scores.attrs),
        "held_out_score": ("image", held_out, scores.attrs),
        "cross_validated_score": ((), held_out[usable].mean(), scores.attrs),
        "image_fold": ("image", fold_of, {"long_name": "fold"}),
    }
    if scores.ndim > 1:
        places = np.unravel_index([best, *chosen], scores.shape[:-1])
        for dim, place in zip(scores.dims[:-1], places, strict=True):
            labels = scores[dim].values[place]
            variables |= {f"best_{dim}": ((), labels[0]), f"fold_{dim}": ("fold", labels[1:])}
    return xr.Dataset(
        variables, {"fold": range(folds)}, {"seed": seed, "neurosim_version": __version__}
    )
