"""How finely a population's spikes can tell nearby stimuli apart."""

from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._curves import covers_cycle
from neurosim.analysis._reasons import mergeable
from neurosim.analysis._responses import Along, Responses
from neurosim.analysis._samples import UndefinedError
from neurosim.analysis._units import degrees_in, units_of
from neurosim.analysis.populations._ensemble import Ensemble
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule
from neurosim.plumbing._units import standard

_DISAGREEMENT = 0.35  # between slopes from a spline and from differences, in the information
_MOST_AT_THRESHOLD = 0.1  # of the information, from neurons that fall silent within two steps
_ROUNDING = 1e-9


def fisher_information(
    responses: Responses,
    along: Along = None,
    *,
    duration: float | None = None,
    shared_gain: float | None = None,
    period: float | None = None,
) -> xr.DataArray:
    r"""Measure the Fisher information that one trial of a population has about the stimulus.

    By the Cramér-Rao bound, no unbiased decoder has an error below one over its square root.

    **Tuning curves** are taken as the exact rates of Poisson neurons. With expected counts
    :math:`\mu_i` and a shared gamma gain whose standard deviation is :math:`s`,

    .. math:: J = \sum_i \mu_i'^2 / \mu_i - s^2 (\sum_i \mu_i')^2 / (1 + s^2 \sum_i \mu_i).

    **Trials** give the linear information :math:`\mu'^T \Sigma^{-1} \mu'` between each stimulus and
    the next, less the bias of a finite Gaussian sample. The two need six more trials in all than
    there are neurons. The estimate can be negative, and is of the mean slope over the step.

    Parameters
    ----------
    responses : xarray.Dataset or xarray.DataArray
        Rates in spikes/s, such as the ``rate`` from `~neurosim.protocols.spike_counts`; or trials,
        as for `decode`. All the neurons must have seen the same stimuli.
    along : str or array_like, optional
        The stimulus, in any steps. Other stimulus dims are kept.
    duration, shared_gain : float, optional
        For tuning curves: a trial's length in seconds, and :math:`s`. By default those of the
        ``rate``, or else 1 and 0.
    period : float, optional
        Of a circular dim. By default as recorded, or a full turn if its name and values suggest
        one. Without it, the two ends are not joined.

    Returns
    -------
    xarray.DataArray
        Per squared unit of the stimulus. From curves it is at each stimulus. From trials it is
        midway between them, with a ``standard_error`` that assumes Gaussian noise.

    See Also
    --------
    decode : Measure the error of an actual decoder.
    d_prime : Measure how well two stimuli can be told apart.

    Examples
    --------
    >>> import xarray as xr
    >>> contrast = xr.DataArray([0.2, 0.25, 0.3], dims="contrast")
    >>> rate = (100 * contrast**2).assign_coords(contrast=contrast)
    >>> ns.analysis.fisher_information(rate, duration=0.5).values.round()
    array([200., 200., 200.])
    """
    Rule(float | None, above=0).check("fisher_information.duration", duration)
    Rule(float | None, at_least=0).check("fisher_information.shared_gain", shared_gain)
    ensemble = Ensemble.of(responses, along, period)
    if not period:
        ensemble = _without_guessed_period(ensemble)
    dim, kept, attrs = ensemble.dim, ensemble.kept, ensemble.recorded.attrs
    if not ensemble.is_metric:
        raise ValueError(f"{dim} only names the stimuli, so responses have no slope; use decode")
    from_trials = ensemble.recorded.sizes["trial"] > 1 or "trial" in getattr(responses, "dims", ())
    if from_trials and (duration, shared_gain) != (None, None):
        raise ValueError("trials have their own duration and noise; give these only with curves")
    if not from_trials:
        _require_exact_rates(attrs)
    duration = duration or attrs.get("trial_duration", 1.0)
    spread = attrs.get("shared_gain", 0.0) if shared_gain is None else shared_gain
    x = ensemble.stimuli
    is_closed = ensemble.period and covers_cycle(x, ensemble.period)
    ends = np.append(x, x[0] + ensemble.period) if is_closed else x
    places = (ends[1:] + ends[:-1]) / 2 if from_trials else x
    shape = (*kept.values(), len(places))
    values, errors = np.full((2, *shape), np.nan)
    reasons = np.full(shape, "", object)
    for index in np.ndindex(shape[:-1]):
        trials = ensemble.trials(index)
        if not from_trials:
            values[index], reasons[index] = _of_curves(ends, trials, duration, spread)
            continue
        for step in progress(range(len(places)), "measuring", "step"):
            at, pair = (*index, step), (trials[step], trials[(step + 1) % len(x)])
            try:
                distance = ends[step + 1] - ends[step]
                values[at], errors[at] = squared_d_prime_of_trials(*pair) / distance**2
            except UndefinedError as error:
                reasons[at] = str(error)
    dims, units = (*kept, dim), _per_squared(units_of(ensemble.recorded[dim]))
    coords = ensemble.coords | {
        dim: (dim, places, ensemble.recorded[dim].attrs),
        "reason": (dims, reasons.astype(str)),
    }
    if from_trials:
        coords["standard_error"] = (dims, errors, {"long_name": "standard error"} | units)
    settings = {} if from_trials else {"trial_duration": duration, "shared_gain": spread}
    long_name = "linear Fisher information" if from_trials else "Fisher information"
    attrs = {"long_name": long_name} | units | ensemble.attrs | settings
    return mergeable(xr.DataArray(values, coords, dims, "fisher_information", attrs))


def _require_exact_rates(attrs: dict[Any, Any]) -> None:
    if "trials" in attrs:
        raise ValueError(
            "these rates are means of trials, whose noise would pass for information; give the "
            "whole result, with its counts, or the exact rate"
        )
    if "units" in attrs and standard(attrs["units"]) != "spikes/s":
        raise ValueError(
            f"the information depends on the rates in spikes/s (got units {attrs['units']!r}); "
            "give protocols.spike_counts(responses, gain=...).rate"
        )


def _per_squared(units: str | None) -> dict[str, str]:
    if units in (None, "1"):
        return {"units": "1"}
    return {"units": f"1/{units}²" if str(units).isalpha() else f"1/({units})²"}


def _without_guessed_period(ensemble: Ensemble) -> Ensemble:
    """Drop a period of half a turn that only the dim's name suggests.

    Half a turn can swap the bright and dark sides of a stimulus, and that jump is not a slope.
    """
    labels, period = ensemble.recorded[ensemble.dim], ensemble.period
    if not period or labels.attrs.get("period") or period * degrees_in(labels) > 270:
        return ensemble
    stimuli, place = np.unique(labels.values.astype(float), return_inverse=True)
    return ensemble._replace(stimuli=stimuli, place=place, period=None)


def _of_curves(x: Array, rates: list[Array], duration: float, spread: float) -> tuple[Array, Array]:
    """Return the information and the reasons. A closed cycle's ``x`` ends with its start again."""
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import maximum_filter1d

    count, is_closed = len(rates), len(x) > len(rates)
    if not all(map(len, rates)):
        return np.full(count, np.nan), np.full(count, "a response is missing")
    means = duration * np.array([each.mean(0) for each in rates]).clip(0)
    knots = means[np.arange(len(x)) % count]

    def information(slopes: Array) -> Array:
        alone = np.divide(slopes**2, means, out=np.zeros_like(means), where=means > 0).sum(1)
        return alone - (spread * slopes.sum(1)) ** 2 / (1 + spread**2 * means.sum(1))

    # The slope of the root stays tame in a curve's tails, where the count that divides it vanishes.
    roots = CubicSpline(x, np.sqrt(knots), bc_type="periodic" if is_closed else "not-a-knot")
    smooth = 2 * np.sqrt(means) * roots(x[:count], 1)
    values, mode = information(smooth).clip(0), "wrap" if is_closed else "nearest"
    if is_closed:
        around = np.append(x[0] - (x[-1] - x[-2]), x)
        slopes = np.gradient(np.vstack([means[-1], knots]), around, axis=0)[1:-1]
    else:
        slopes = np.gradient(means, x, axis=0, edge_order=2 if count > 2 else 1)
    rounding = _ROUNDING * means.sum(1).max() / np.ptp(x) ** 2
    allowed = _DISAGREEMENT * np.maximum(values, values.mean()) + rounding
    rough = np.abs(information(slopes * (means > 0)) - values) > allowed
    # A spline carries an error on to the next stimulus.
    rough = maximum_filter1d(rough, 3, mode=mode)
    # The information of a rectified neuron has no bound at its threshold, wherever that lies.
    at_threshold = maximum_filter1d(means == 0, 5, axis=0, mode=mode)
    rough |= information(smooth * at_threshold) > _MOST_AT_THRESHOLD * values + rounding
    reasons = np.select(
        [~means.any(1), rough],
        [
            "every neuron is silent",
            "the curves bend too sharply for the steps between stimuli; use finer steps, or a "
            "spontaneous rate if neurons fall silent",
        ],
        "",
    )
    return np.where(reasons == "", values, np.nan), reasons


def squared_d_prime_of_trials(first: Array, second: Array) -> Array:
    """Return an unbiased d'² between two sets of (trial, neuron) responses, and its error.

    Both follow from the moments of Hotelling's T², which is a scaled noncentral F.
    """
    if min(len(first), len(second)) < 2:
        raise UndefinedError("a stimulus has fewer than two complete trials")
    varies = (np.ptp(first, axis=0) > 0) | (np.ptp(second, axis=0) > 0)
    if (first[0] != second[0])[~varies].any():
        raise UndefinedError("a neuron tells the stimuli apart without any noise")
    if not varies.any():
        raise UndefinedError("no response varies from trial to trial")
    first, second = first[:, varies], second[:, varies]
    neurons, freedom = int(varies.sum()), len(first) + len(second) - 2
    if freedom <= neurons + 3:
        raise UndefinedError(
            f"too few trials: {neurons:,} neurons need {(neurons + 7) // 2:,} of each stimulus"
        )
    noise = np.vstack([first - first.mean(0), second - second.mean(0)])
    scale = np.linalg.norm(noise, axis=0)
    variances, axes = np.linalg.eigh((noise / scale).T @ (noise / scale))
    change = (second.mean(0) - first.mean(0)) / scale @ axes
    # Two neurons that each fired once, on the same trial, count as one.
    real = variances > _ROUNDING
    if np.sum(change[~real] ** 2) > _ROUNDING * np.sum(change**2):
        raise UndefinedError("a mix of the neurons tells the stimuli apart without any noise")
    neurons, chance = int(real.sum()), 1 / len(first) + 1 / len(second)
    value = (freedom - neurons - 1) * np.sum(change[real] ** 2 / variances[real]) - neurons * chance
    signal = max(value, 0)
    variance = signal**2 + (freedom - 1) * chance * (2 * signal + neurons * chance)
    return np.array([value, np.sqrt(2 * variance / (freedom - neurons - 3))])
