"""Whether one set of scores is reliably above another."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.analysis._pairing import matching_order
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

_RESAMPLES = 10_000
_BATCH = 100  # resamples that are held in memory at a time


def paired_test(
    scores: ArrayLike,
    baseline: ArrayLike,
    *,
    relative: bool = False,
    alpha: float = 0.05,
    seed: int = 0,
    alternative: Literal["greater", "two-sided"] = "greater",
) -> xr.Dataset:
    """Test whether scores are above a baseline's on the same images, by a paired t-test.

    Parameters
    ----------
    scores, baseline : array_like or xarray.DataArray
        One score for each image; higher is better.
    relative : bool
        Divide each difference by the baseline. An image whose baseline is not above 0 is then left
        out, like one with a score of NaN, and counted in ``undefined``.
    alpha : float
        The level of significance: the chance of a false positive that the test allows.
    seed : int
        Of the bootstrap.
    alternative : {"greater", "two-sided"}
        "greater" asks only whether the scores are higher. "two-sided" asks whether they differ
        either way, as for units in two states, and doubles the smaller of the two p-values.

    Returns
    -------
    xarray.Dataset
        The ``improvement`` on each image, its ``mean``, ``sd`` and bootstrap 95% ``interval``;
        ``t`` and ``p``; the ``wins``, ``losses`` and ``ties``; and the ``verdict``, which is
        "confirmed", "rejected" if the baseline is reliably better, or "inconclusive".

    See Also
    --------
    cross_validate : Score a choice of parameters on images that played no part in it.

    Examples
    --------
    >>> ns.analysis.paired_test([0.5, 0.62, 0.71, 0.4], [0.4, 0.5, 0.6, 0.33]).verdict.item()
    'confirmed'
    """
    from scipy.special import stdtr

    Rule(float, above=0, at_most=0.5).check("paired_test.alpha", alpha)
    Rule(int, at_least=0).check("paired_test.seed", seed)
    Rule(Literal["greater", "two-sided"]).check("paired_test.alternative", alternative)
    ours, theirs, names = _paired(scores, baseline)
    improvement = (ours - theirs) / (np.where(theirs > 0, theirs, np.nan) if relative else 1)
    known = improvement[np.isfinite(improvement)]
    if len(known) < 2:
        message = f"a paired test needs an improvement on at least 2 images (got {len(known)})"
        if relative and (theirs <= 0).any():
            message += "; a relative one needs a baseline above 0"
        raise ValueError(message)
    mean, sd = known.mean(), known.std(ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = mean / (sd / np.sqrt(len(known)))
    above, below = stdtr(len(known) - 1, np.array([-t, t]))
    if alternative == "two-sided":
        above, below = 2 * above, 2 * below
        p, sides = min(above, below), "two"
    else:
        p, sides = above, "one"
    if above < alpha:
        verdict = "confirmed"
    elif below < alpha:
        verdict = "rejected"
    else:
        verdict = "inconclusive"
    interval = _bootstrap_interval(known, seed)
    kind = "relative improvement" if relative else "improvement"
    score_name = getattr(scores, "attrs", {}).get("long_name", "score")
    figures: dict[str, Any] = {
        "score": (("model", "image"), [ours, theirs], score_name),
        "improvement": ("image", improvement, kind),
        "mean": ((), mean, f"mean {kind}"),
        "sd": ((), sd, f"standard deviation of the {kind}"),
        "interval": ("bound", interval, "bootstrap 95% interval of the mean"),
        "t": ((), t, "t statistic"),
        "p": ((), p, f"{sides}-sided p-value"),
        "wins": ((), np.sum(ours > theirs), "images improved"),
        "losses": ((), np.sum(ours < theirs), "images made worse"),
        "ties": ((), np.sum(ours == theirs), "images unchanged"),
        "undefined": ((), len(improvement) - len(known), "images left out of the test"),
        "verdict": ((), verdict, "verdict"),
    }
    return xr.Dataset(
        {
            name: (dims, values, {"long_name": label, "units": "1"})
            for name, (dims, values, label) in figures.items()
        },
        {"image": names, "model": ["with", "without"], "bound": ["lower", "upper"]},
        {
            "relative": relative,
            "alpha": alpha,
            "seed": seed,
            "alternative": alternative,
            "neurosim_version": __version__,
        },
    )


def _bootstrap_interval(values: Array, seed: int) -> Array:
    """Return the percentile bootstrap's 95% confidence interval of the mean."""
    random = np.random.default_rng(seed)
    means = []
    for _ in range(_RESAMPLES // _BATCH):
        means.append(random.choice(values, (_BATCH, len(values))).mean(1))
    return np.quantile(means, [0.025, 0.975])


def _paired(scores: ArrayLike, baseline: ArrayLike) -> tuple[Array, Array, Array]:
    """Return both sets of scores in the same order, and the names of their images."""
    ours, theirs = xr.DataArray(scores), xr.DataArray(baseline)
    if ours.ndim != 1 or ours.shape != theirs.shape:
        raise ValueError(
            "scores and baseline must be one number per image "
            f"(got shapes {ours.shape} and {theirs.shape})"
        )
    names, others = ours[ours.dims[0]].values, theirs[theirs.dims[0]].values
    if ours.dims[0] in ours.coords and theirs.dims[0] in theirs.coords:
        order = matching_order(pd.Index(others), pd.Index(names))
        if order is None:
            raise ValueError("scores and baseline must be of the same images")
        theirs = theirs[order]
    return ours.values.astype(float), theirs.values.astype(float), names
