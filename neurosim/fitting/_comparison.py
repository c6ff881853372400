"""Paired tests between the held-out scores of models that were fitted to the same neurons."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy import stats

from neurosim._version import __version__
from neurosim.fitting._held_out_scores import SCORE_FUNCTIONS, jackknife_error, jackknife_parts
from neurosim.fitting._likelihood import floored
from neurosim.fitting._result import Fit, Fits
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, brief

ScoreName = Literal["correlation", "explained_variance", "bits_per_spike"]
_NAMES = {
    "difference": "mean difference in {}",
    "standard_error": "standard error",
    "low": "lower end of the confidence interval",
    "high": "upper end of the confidence interval",
    "p_value": "two-sided p value",
    "share_better": "share of the neurons that the model predicts better",
}


def compare(
    fits: Fits | Mapping[str, Fit | Fits],
    score: ScoreName = "correlation",
    confidence: float = 0.95,
) -> xr.Dataset:
    """Test each pair of models for a difference in their mean held-out score.

    The test is paired by neuron and by stimulus. Its error has two parts, which are added as
    variances: the scatter of the difference among the neurons, and its change when each group or
    block of held-out stimuli is left out in turn. So the result generalises to other neurons and
    other stimuli, and is slightly conservative.

    Parameters
    ----------
    fits : Fits, or dict of name to Fit or Fits
        The result of fitting a list of models; or of separate calls, to the same responses and with
        the same frames held out. Neurons are paired by their labels.
    score : {"correlation", "explained_variance", "bits_per_spike"}
    confidence : float
        Of the interval.

    Returns
    -------
    xarray.Dataset
        Over ``model`` and ``versus``: the ``difference``, which is positive if ``model`` is better;
        its ``standard_error``; its interval from ``low`` to ``high``; the ``p_value``, without
        correction for the number of pairs; and ``share_better``. Over ``model`` alone is the
        ``mean`` score. Only neurons that have a score from every model count.

    See Also
    --------
    neurosim.fit : Fit the models that are to be compared.

    Examples
    --------
    >>> images = np.random.default_rng(0).random((1000, 1, 15))
    >>> rate = 50 * ns.protocols.electrode(ns.LGNCell(2), images)
    >>> counts = np.random.default_rng(1).poisson(rate)
    >>> cells = {"wide": ns.LGNCell(2), "narrow": ns.LGNCell(0.8)}
    >>> test = ns.fitting.compare(ns.fit(cells, images, counts, position=(0, 0)))
    >>> bool(test["low"].sel(model="wide", versus="narrow") > 0)
    True
    """
    score = Rule(ScoreName).check("compare.score", score)
    confidence = Rule(float, above=0, at_most=0.9999).check("compare.confidence", confidence)
    by_model = _paired_results(fits, score)
    first = next(iter(by_model.values()))
    held = np.any([each["held_out"].values.ravel() for each in first], 0)
    groups = None
    for neurons in by_model.values():
        if "group_number" in neurons[0]:
            groups = neurons[0]["group_number"].values.ravel()
    parts = jackknife_parts(held, groups, "time" in first[0]["response"].dims)
    if not parts.any():
        raise ValueError("too few groups were held out for a test; fit with folds=, or more groups")
    # (neuron, the score with no part left out and then with each)
    scores = {}
    for name, neurons in by_model.items():
        scores[name] = np.array([_with_parts_left_out(each, score, parts) for each in neurons])
    names = list(scores)
    table = np.full((len(_NAMES), len(names), len(names)), np.nan)
    for one, other in itertools.permutations(range(len(names)), 2):
        table[:, one, other] = _test(scores[names[one]] - scores[names[other]], confidence)
    label = score.replace("_", " ")
    result = xr.Dataset(coords={"model": names, "versus": names})
    result["mean"] = "model", [each[:, 0].mean() for each in scores.values()]
    result["mean"].attrs = {"long_name": f"mean {label}", "units": first[0][score].attrs["units"]}
    for (name, title), values in zip(_NAMES.items(), table, strict=True):
        units = "1" if name in ("p_value", "share_better") else result["mean"].attrs["units"]
        result[name] = (
            ("model", "versus"),
            values,
            {"long_name": title.format(label), "units": units},
        )
    return result.assign_attrs(
        score=score, neurons=len(first), confidence=confidence, neurosim_version=__version__
    )


def _paired_results(fits: Any, score: str) -> dict[str, list[xr.Dataset]]:
    """Return each model's results, for the neurons that all the models have scored."""
    if isinstance(fits, Fits):
        fits = fits.by_model()
    if not isinstance(fits, Mapping) or not all(isinstance(f, Fit | Fits) for f in fits.values()):
        raise TypeError(f"compare takes Fits, or a dict of name to fit (got {brief(fits)})")
    if len(fits) < 2:
        raise ValueError("compare needs the fits of at least two models")
    neurons = {name: {None: f} if isinstance(f, Fit) else f for name, f in fits.items()}
    first, *others = neurons.values()
    scored = []
    for key in first:
        if all(key in each and each[key].results[score].notnull() for each in neurons.values()):
            scored.append(key)
    if not scored:
        raise ValueError(f"no neuron has a held-out {score} from every model")
    for key, each in itertools.product(scored, others):
        for name, what in (
            ("response", "to the same responses"),
            ("held_out", "on the same folds"),
        ):
            own, theirs = (fit[key].results[name].values.ravel() for fit in (first, each))
            if not np.array_equal(own, theirs, equal_nan=True):
                raise ValueError(f"a paired test needs models that were fitted {what}")
    return {name: [each[key].results for key in scored] for name, each in neurons.items()}


def _with_parts_left_out(results: xr.Dataset, score: str, parts: Array) -> list[float]:
    response, predicted, held = (
        results[name].values.ravel() for name in ("response", "predicted", "held_out")
    )
    if results.attrs["noise"] == "poisson":
        predicted = floored(response[~np.isnan(response)], predicted)
    scores = []
    for number in range(-1, parts.max() + 1):  # no part is numbered −1, so that leaves none out
        kept = held.astype(bool) & (parts != number)
        with np.errstate(all="ignore"):
            found = (
                SCORE_FUNCTIONS[score](response[None, kept], predicted[kept])
                if kept.any()
                else np.nan
            )
        # If all of a neuron's spikes fell in that part, it has no score without it.
        scores.append(found if math.isfinite(found) else float(results[score]))
    return scores


def _test(differences: Array, confidence: float) -> tuple[float, ...]:
    """Return the figures of ``_NAMES``, from (neuron, part that is left out) differences."""
    whole, left_out = differences[:, 0], differences[:, 1:].mean(0)
    variances, freedoms = [jackknife_error(left_out) ** 2], [len(left_out) - 1]
    if len(whole) > 1:
        variances.append(whole.var(ddof=1) / len(whole))
        freedoms.append(len(whole) - 1)
    mean, error, share = float(whole.mean()), math.sqrt(sum(variances)), float(np.mean(whole > 0))
    if not error:  # the models predict alike
        return mean, 0, mean, mean, float(mean == 0), share
    # Welch and Satterthwaite's degrees of freedom, for a sum of variances.
    freedom = error**4 / np.sum(np.square(variances) / freedoms)
    margin = error * stats.t.ppf(0.5 + confidence / 2, freedom)
    return (
        mean,
        error,
        mean - margin,
        mean + margin,
        2 * stats.t.sf(abs(mean) / error, freedom),
        share,
    )
