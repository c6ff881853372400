"""How well a model predicts frames that it was not fitted to."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from neurosim.analysis._responses import mean_of
from neurosim.fitting._data import Data
from neurosim.fitting._noise import floored
from neurosim.numerics._arrays import Array

_PARTS = 10  # of the held-out frames, which are left out in turn for the standard error


def held_out_scores(data: Data, predicted: Array, held: Array) -> xr.Dataset:
    """Return each score and its standard error, or NaN with a ``reason``."""
    trials, predicted = data.trials[:, held], predicted[held]
    common = ""
    if not held.any():
        common = "no frames were held out"
    elif not np.ptp(mean_of(trials.T)):
        common = "the held-out responses are all the same"
    if data.noise == "poisson":
        predicted = floored(data, predicted)
    scores: dict[str, tuple[Callable[[Array, Array], float], str, str]] = {
        "correlation": (_correlation, "1", ""),
        "explained_variance": (_explained, "1", ""),
        "bits_per_spike": (_bits, "bits/spike", "they are not counts" * (data.noise != "poisson")),
        "noise_ceiling": (_ceiling, "1", "there are no repeats" * (len(trials) < 2)),
    }
    result, parts = xr.Dataset(), np.arange(held.sum()) * _PARTS // max(held.sum(), 1)
    for name, (score, units, reason) in scores.items():
        value = error = math.nan
        if not (reason := common or reason):
            with np.errstate(all="ignore"):
                value = score(trials, predicted)
                others = [
                    score(trials[:, parts != n], predicted[parts != n]) for n in range(_PARTS)
                ]
                error = float(np.std(others) * math.sqrt(_PARTS - 1))
            reason = "the repeats have nothing in common" * math.isnan(value)
        attrs = {"long_name": name.replace("_", " "), "units": units}
        result[name] = (), value, attrs | ({"reason": reason} if reason else {})
        result[f"{name}_error"] = (), error, attrs | {"long_name": "standard error"}
    return result


def _correlation(trials: Array, predicted: Array) -> float:
    return float(np.corrcoef(mean_of(trials.T), predicted)[0, 1]) if np.ptp(predicted) else 0.0


def _explained(trials: Array, predicted: Array) -> float:
    return float(1 - np.mean((mean_of(trials.T) - predicted) ** 2) / mean_of(trials.T).var())


def _bits(trials: Array, predicted: Array) -> float:
    """Return the gain in log likelihood over the mean of those same frames."""
    counts = mean_of(trials.T)
    gain = counts @ np.log(predicted / counts.mean()) - predicted.sum() + counts.sum()
    return float(gain / counts.sum() / math.log(2))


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
