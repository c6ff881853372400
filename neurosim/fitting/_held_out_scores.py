"""How well a model predicts frames that it was not fitted to."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis._responses import mean_of
from neurosim.fitting._blocks import FEWEST_HELD_OUT_FRAMES
from neurosim.fitting._data import Data, NoiseName
from neurosim.fitting._likelihood import floored
from neurosim.numerics._arrays import Array

#: The held-out frames are cut into parts, which are left out in turn for the standard error.
_PARTS = 10
#: Given enough groups, each is a part; beyond the most parts, neighbours share one.
_FEWEST_JACKKNIFE_GROUPS, _MOST_PARTS = 5, 20


def held_out_scores(data: Data, predicted: Array, held: Array) -> xr.Dataset:
    """Return each score and its standard error, or NaN with a ``reason``."""
    trials, predicted = data.trials[:, held], predicted[held]
    if data.noise == "poisson":
        predicted = floored(data.response, predicted)
    parts = jackknife_parts(held, data.groups, bool(data.shown.interval))[held]
    result = {}
    for name, score in (SCORE_FUNCTIONS | {"noise_ceiling": _ceiling}).items():
        value = error = math.nan
        reason = _why_unscored(name, trials, data.noise)
        if not reason:
            with np.errstate(all="ignore"):
                value = score(trials, predicted)
                if parts.any():
                    kept = (parts != number for number in np.unique(parts))
                    error = jackknife_error([score(trials[:, k], predicted[k]) for k in kept])
            if math.isnan(value):
                reason = "the repeats have nothing in common"
        units = "bits/spike" if name == "bits_per_spike" else "1"
        attrs = {"long_name": name.replace("_", " "), "units": units}
        error_attrs = {"long_name": "standard error", "units": units}
        if reason:
            attrs["reason"] = reason
        elif not parts.any():
            error_attrs["reason"] = f"it takes {_FEWEST_JACKKNIFE_GROUPS} held-out groups"
        result[name] = (), value, attrs
        result[f"{name}_error"] = (), error, error_attrs
    return xr.Dataset(result)


def _why_unscored(name: str, trials: Array, noise: NoiseName) -> str:
    """Give any reason why the held-out (trial, frame) responses cannot have this score."""
    repeats, frames = trials.shape
    if not frames:
        return "no frames were held out"
    if frames < FEWEST_HELD_OUT_FRAMES:
        return "too few of the held-out frames have a response"
    if not np.ptp(mean_of(trials.T)):
        return "the held-out responses are all the same"
    if name == "bits_per_spike" and noise != "poisson":
        return "they are not counts"
    if name == "noise_ceiling" and repeats < 2:
        return "there are no repeats"
    return ""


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
