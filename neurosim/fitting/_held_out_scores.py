"""How well a model predicts frames that it was not fitted to."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis._responses import mean_of
from neurosim.fitting._blocks import FEWEST_HELD_OUT_FRAMES
from neurosim.fitting._data import Data
from neurosim.fitting._likelihood import floored
from neurosim.numerics._arrays import Array

#: The held-out frames are cut into parts, which are left out in turn for the standard error.
_PARTS, _MOST_PARTS, _FEWEST_JACKKNIFE_GROUPS = 10, 20, 5


def held_out_scores(data: Data, predicted: Array, held: Array) -> xr.Dataset:
    """Return each score and its standard error, or NaN with a ``reason``."""
    trials, predicted = data.trials[:, held], predicted[held]
    common = ""
    if not held.any():
        common = "no frames were held out"
    elif held.sum() < FEWEST_HELD_OUT_FRAMES:
        common = "too few of the held-out frames have a response"
    elif not np.ptp(mean_of(trials.T)):
        common = "the held-out responses are all the same"
    if data.noise == "poisson":
        predicted = floored(data.response, predicted)
    scores: dict[str, tuple[Callable[[Array, Array], float], str, str]] = {
        "correlation": (_correlation, "1", ""),
        "explained_variance": (_explained, "1", ""),
        "bits_per_spike": (_bits, "bits/spike", "they are not counts" * (data.noise != "poisson")),
        "noise_ceiling": (_ceiling, "1", "there are no repeats" * (len(trials) < 2)),
    }
    result, parts = {}, jackknife_parts(held, data.groups, bool(data.shown.interval))[held]
    for name, (score, units, reason) in scores.items():
        value = error = math.nan
        if not (reason := common or reason):
            with np.errstate(all="ignore"):
                value = score(trials, predicted)
                if parts.any():
                    kept = (parts != number for number in np.unique(parts))
                    error = jackknife_error([score(trials[:, k], predicted[k]) for k in kept])
            reason = "the repeats have nothing in common" * math.isnan(value)
        attrs = {"long_name": name.replace("_", " "), "units": units}
        result[name] = (), value, attrs | ({"reason": reason} if reason else {})
        attrs |= {"long_name": "standard error"}
        if not reason and not parts.any():
            attrs["reason"] = f"it takes {_FEWEST_JACKKNIFE_GROUPS} held-out groups"
        result[f"{name}_error"] = (), error, attrs
    return xr.Dataset(result)


def jackknife_parts(held: Array, groups: Array | None, is_movie: bool) -> Array:
    """Return the part that each held-out frame is in. Too few groups make only one part."""
    parts, ranks, count = np.zeros(len(held), int), np.arange(held.sum()), _PARTS
    if groups is not None:
        labels, of_groups = np.unique(groups[held], return_inverse=True)
        if len(labels) >= _FEWEST_JACKKNIFE_GROUPS:
            ranks, count = of_groups, min(len(labels), _MOST_PARTS)
        elif not is_movie:
            return parts
    parts[held] = ranks * count // (ranks.max(initial=0) + 1)
    return parts


def jackknife_error(scores: ArrayLike) -> float:
    """Return the standard error, from the scores with each part left out in turn."""
    return float(np.std(np.asarray(scores)) * math.sqrt(np.size(scores) - 1))


def _correlation(trials: Array, predicted: Array) -> float:
    return float(np.corrcoef(mean_of(trials.T), predicted)[0, 1]) if np.ptp(predicted) else 0.0


def _explained(trials: Array, predicted: Array) -> float:
    return float(1 - np.mean((mean_of(trials.T) - predicted) ** 2) / mean_of(trials.T).var())


def _bits(trials: Array, predicted: Array) -> float:
    """Return the gain in log likelihood over the mean of those same frames."""
    counts = mean_of(trials.T)
    gain = counts @ np.log(predicted / counts.mean()) - predicted.sum() + counts.sum()
    return float(gain / counts.sum() / math.log(2))


#: The scores by which models can be compared, from (trial, frame) responses and the predictions.
SCORE_FUNCTIONS = {
    "correlation": _correlation,
    "explained_variance": _explained,
    "bits_per_spike": _bits,
}


def _ceiling(trials: Array, _predicted: Array) -> float:
    """Return the correlation that the true rate would have with the mean of the repeats."""
    total = mean_of(trials.T).var()
    if np.isnan(trials).any():  # frames differ in their repeats, so each has its own noise
        repeats = np.sum(~np.isnan(trials), 0)
        squares = np.nansum((trials - mean_of(trials.T)) ** 2)
        signal = total - squares / np.sum(repeats - 1) * np.mean(1 / repeats)
    else:
        signal = (len(trials) * total - trials.var(1).mean()) / (len(trials) - 1)
    return math.sqrt(signal / total) if signal > 0 else math.nan
