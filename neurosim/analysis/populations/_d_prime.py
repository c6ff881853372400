"""How well the spikes of a population tell two stimuli apart."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis._pairing import matching_order
from neurosim.analysis._reasons import mergeable
from neurosim.analysis._responses import Responses, gather
from neurosim.analysis._samples import UndefinedError
from neurosim.analysis.populations._ensemble import (
    holds_neurons,
    refuse_spike_times,
    require_same_stimuli,
)
from neurosim.analysis.populations._fisher import squared_d_prime_of_trials
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, brief, unknown_name
from neurosim.plumbing._units import standard

#: The names of dims that hold samples of one noise, unless the caller names others.
_SAMPLE_DIMS = ("sample", "seed", "frame", "trial")
_FEWEST_SAMPLES = 3  # one is held out, and the others must have a variance
_BLOCK = 2**16  # responses at a time, which keeps the sums in the processor's cache


def d_prime(
    responses_a: Responses,
    responses_b: Responses,
    *,
    duration: float | None = None,
    gain: float | None = None,
    samples: str | Sequence[str] | None = None,
) -> xr.DataArray:
    r"""Measure the sensitivity index d' with which a population tells two stimuli apart.

    An observer who sees both, in two intervals, is right with the probability
    :math:`\Phi(d' / \sqrt 2)`.

    **Rates** are taken as those of independent Poisson neurons. With mean counts :math:`a_i` and
    :math:`b_i`,

    .. math:: d'^2 = \sum_i (b_i - a_i)^2 / ((a_i + b_i) / 2).

    **Rates in samples of noise** are read by a weighted sum of the counts. Each neuron's weight is
    its mean change over its variance, learnt from the other samples. The variance of the sum from
    sample to sample then adds to its Poisson variance, with whatever the neurons share.

    **Trials** bring their own noise. They give :math:`d'^2 = \Delta^T \Sigma^{-1} \Delta`, less the
    bias of a finite sample, as for `fisher_information`.

    Parameters
    ----------
    responses_a, responses_b : xarray.DataArray, xarray.Dataset or array_like
        Rates in spikes/s, or any responses with the dim ``trial``. The neurons lie along ``y``,
        ``x``, and dims such as ``cell_index`` or ``unit``. A plain array has one rate for each
        neuron. Negative rates count as 0. Other dims are kept, and are paired by their labels.
    duration : float, optional
        For rates: how long spikes are counted, in seconds. By default the ``trial_duration`` of a
        rate from `~neurosim.protocols.spike_counts`, or else 1.
    gain : float, optional
        For rates: spikes/s for a response of 1. Responses in any other units need it.
    samples : str or sequence of str, optional
        The dims that hold samples of noise, the same on both sides. By default any that is called
        ``sample``, ``seed`` or ``frame``. Give ``()`` to keep those dims.

    Returns
    -------
    xarray.DataArray
        Never below 0. From samples or trials it has a ``standard_error``, which includes what is
        lost by learning weights from few samples. Where it is NaN, its ``reason`` says why.

    See Also
    --------
    neurosim.protocols.threshold : Find the contrast at which d' reaches a criterion.
    fisher_information : The same for small steps along a tuning curve.

    Examples
    --------
    >>> float(ns.analysis.d_prime([20, 5], [30, 5], duration=0.25))
    1.0
    """
    Rule(float | None, above=0).check("d_prime.duration", duration)
    Rule(float | None, above=0).check("d_prime.gain", gain)
    first, second = _labelled(responses_a), _labelled(responses_b)
    from_trials = "trial" in first.dims
    if from_trials != ("trial" in second.dims):
        raise ValueError("both responses must be trials, or both rates (got one of each)")
    if from_trials and (duration, gain, samples) != (None, None, None):
        raise ValueError("trials have their own noise; give duration, gain or samples with rates")
    if not from_trials:
        duration = duration or first.attrs.get("trial_duration", 1.0)
        gain = required_gain(gain, (second.attrs | first.attrs).get("units", "spikes/s"))
    repeats = ["trial"] if from_trials else sample_dims(samples, {**first.sizes, **second.sizes})
    second = _paired_with(first, second, repeats)
    neurons = [dim for dim in first.dims if holds_neurons(dim)]
    sizes = {**first.sizes, **second.sizes}
    kept = {dim: size for dim, size in sizes.items() if dim not in (*repeats, *neurons)}
    is_real = _real_neurons(first, neurons)

    values = np.full(list(kept.values()), np.nan)
    errors = values.copy()
    reasons = np.full(values.shape, "", object)
    for index in np.ndindex(values.shape):
        place, pair = dict(zip(kept, index, strict=True)), []
        for each in (first, second):
            part = each.variable.isel(place, missing_dims="ignore").transpose(*repeats, *neurons)
            pair.append(part.values.reshape(-1, len(is_real))[:, is_real])
        try:
            if from_trials:
                values[index], errors[index] = _of_trials(*pair)
            else:
                counts = [[each.clip(0) * np.float64(gain * duration)] for each in pair]  # type: ignore[operator]
                values[index], errors[index] = d_prime_of_counts(*counts)
                if np.isnan(values[index]):
                    raise UndefinedError("a response is missing")
        except UndefinedError as error:
            reasons[index] = str(error)

    coords = common_coords([first, second], list(kept)) | {"reason": (kept, reasons.astype(str))}
    if repeats:
        coords["standard_error"] = (kept, errors, {"long_name": "standard error", "units": "1"})
    attrs = {"long_name": "d'", "units": "1", "neurons": int(is_real.sum())}
    if not from_trials:
        attrs |= {"trial_duration": duration, "gain": gain}
    if "model" in first.attrs:
        attrs["model"] = first.attrs["model"]
    attrs["neurosim_version"] = __version__
    return mergeable(xr.DataArray(values, coords, list(kept), "d_prime", attrs))


def d_prime_of_counts(first: Sequence[Array], second: Sequence[Array]) -> tuple[float, float]:
    """Return d' and its standard error, from the (sample, neuron) mean counts of some groups.

    The readout is cross-validated: each sample is read with weights learnt from all the others.
    """
    count = len(first[0])
    signal, poisson = np.zeros((2, count))
    in_sample_signal = 0.0  # the signal in the samples that the weights were learnt from
    deviations = np.zeros((2, count))  # how far each sample moves the weighted sum, on each side
    for a, b in _blocks(first, second):
        changes, means = b - a, (a + b) / 2
        if count == 1:
            change, variance = changes, means
        else:
            # Row k has the statistics of all samples but k, so no sample helps to find itself.
            a, b = a - a.mean(0), b - b.mean(0)
            squares = (a**2 + b**2) / 2
            spread = (squares.sum(0) - squares * count / (count - 1)) / (count - 2)
            change = (changes.sum(0) - changes) / (count - 1)
            variance = (means.sum(0) - means) / (count - 1) + spread.clip(0)
        weights = change / np.where(variance > 0, variance, np.inf)
        signal += np.einsum("kn,kn->k", weights, changes)
        poisson += np.einsum("kn,kn,kn->k", weights, weights, means)
        if count > 1:
            in_sample_signal += np.vdot(weights, change) / count
            deviations += [np.einsum("kn,kn->k", weights, each) for each in (a, b)]
    # The mean counts have a part in the weights, so the sums are centred once more.
    deviations -= deviations.mean(1, keepdims=True)
    noise = poisson + (deviations**2).mean(0) * count / max(count - 1, 1)
    if not np.isfinite([signal, noise]).all():
        return math.nan, math.nan
    if not noise.any():
        return 0.0, 0.0
    held_out, spread = max(signal.mean(), 0.0), math.sqrt(noise.mean())
    value = held_out / spread
    if count == 1:
        return value, 0.0
    influences = signal / spread - value * noise / (2 * spread**2)
    # Noisy weights lower d'. Perfect ones would have about the geometric mean of the two signals.
    shortfall = math.sqrt(held_out * in_sample_signal) / spread - value
    return value, math.hypot(influences.std() / math.sqrt(count - 1), shortfall)


def required_gain(gain: float | None, units: str) -> float:
    """Return the spikes/s for a response of 1, which only a firing rate can go without."""
    if gain is None and standard(units) != "spikes/s":
        raise ValueError(
            f"the noise of spike counts depends on their rates, and these responses are in "
            f"{units!r}, not spikes/s; give a gain, the spikes/s for a response of 1"
        )
    return gain or 1.0


def sample_dims(
    samples: str | Sequence[str] | None, sizes: dict[Hashable, int], owner: str = "d_prime"
) -> list[Hashable]:
    """Return the dims that hold samples of noise, after checking that there are enough."""
    if samples is None:
        dims: list[Hashable] = [dim for dim in sizes if dim in _SAMPLE_DIMS]
    else:
        named = [samples] if isinstance(samples, str) else samples
        dims = list(dict.fromkeys(Rule(tuple[str, ...]).check(f"{owner}.samples", named)))
    for dim in dims:
        if dim not in sizes or holds_neurons(dim):
            known = [str(each) for each in sizes if not holds_neurons(each)]
            raise ValueError(unknown_name(f"{owner}.samples", "dim", str(dim), known))
    count = math.prod(sizes[dim] for dim in dims)
    if 1 < count < _FEWEST_SAMPLES:
        raise ValueError(
            f"{owner} takes {dims[0]!r} for samples of noise, and their variance needs at least "
            f"{_FEWEST_SAMPLES} (got {count}); give more, or samples=() for a result with each"
        )
    return dims


def common_coords(arrays: Sequence[xr.DataArray], dims: Sequence[Hashable]) -> dict[Hashable, Any]:
    """Return the coordinates along some dims, less any on which the arrays disagree."""
    coords: dict[Hashable, Any] = {}
    disputed = {"reason", "standard_error"}  # a result has its own
    for array in arrays:
        for name, each in array.coords.items():
            if name in dims and not each.ndim:  # one side was taken at one of the other's labels
                continue
            if set(each.dims) <= set(dims):
                coords.setdefault(name, each.variable)
            if name not in coords or not coords[name].equals(each.variable):
                disputed.add(str(name))
    return {name: each for name, each in coords.items() if name in dims or name not in disputed}


def in_order_of(first: xr.DataArray, second: xr.DataArray, names: str) -> xr.DataArray:
    """Put the second array's labels in the first's order, along each dim that both have."""
    for dim in set(first.dims) & set(second.dims):
        wanted, own = first.indexes.get(dim), second.indexes.get(dim)
        if first.sizes[dim] != second.sizes[dim]:
            raise ValueError(
                f"{names} must have the same {dim} (got {first.sizes[dim]} and "
                f"{second.sizes[dim]} of them); to keep both dims, rename one"
            )
        if wanted is None or own is None or own.equals(wanted):
            continue
        order = matching_order(own, wanted)
        if order is None:
            raise ValueError(
                f"{names} must have the same {dim} (got {brief(wanted.tolist())} and "
                f"{brief(own.tolist())}); to pair them in the order given, use .drop_vars({dim!r})"
            )
        second = second.isel({dim: order})
    return second


def _labelled(responses: Responses) -> xr.DataArray:
    """Return one side's responses, with the dim ``trial`` only if they are trials."""
    refuse_spike_times(responses)
    if isinstance(responses, xr.Dataset):
        recorded, has_trials = gather(responses, blank=False), "trial" in responses.dims
        responses = recorded["trials"].assign_attrs(recorded.attrs)
        if not has_trials:
            responses = responses.squeeze("trial")
    labelled = xr.DataArray(responses)
    if labelled.dtype.kind == "f" and np.isinf(labelled.values).any():
        raise ValueError("responses must not be infinite; mark a missing one as NaN")
    if labelled.dtype.kind not in "biuf" or not labelled.size:
        raise ValueError(f"responses must be one or more numbers (got {brief(responses)})")
    if labelled.dims == ("dim_0",):
        labelled = labelled.rename(dim_0="neuron")
    if not isinstance(responses, xr.DataArray) and labelled.ndim > 1:
        raise ValueError(
            f"responses of shape {labelled.shape} must say which dim is which, as in "
            "xarray.DataArray(counts, dims=('trial', 'neuron'))"
        )
    if "trials" in labelled.attrs and "trial" not in labelled.dims:
        raise ValueError(
            "these rates are means of trials, whose noise would pass for a difference; give the "
            "whole result, with its counts, or the exact rate"
        )
    require_same_stimuli(labelled)
    return labelled


def _paired_with(first: xr.DataArray, second: xr.DataArray, repeats: list[Any]) -> xr.DataArray:
    """Return the second side with its neurons, samples and stimuli in the order of the first."""
    for dim in set(first.dims) ^ set(second.dims):
        if holds_neurons(dim) or dim in repeats:
            advice = "; to keep it in the result, give samples=()" if dim in repeats else ""
            raise ValueError(f"both responses must have the dim {dim!r}, and one lacks it{advice}")
    units = [each.attrs["units"] for each in (first, second) if "units" in each.attrs]
    if len({standard(each) or each for each in units}) > 1:
        raise ValueError(f"both responses must have the same units (got {units[0]} and {units[1]})")
    # The two sides' trials are separate, and need not be as many.
    return in_order_of(first.isel(trial=0, missing_dims="ignore"), second, "both responses")


def _real_neurons(responses: xr.DataArray, neurons: list[Hashable]) -> Array:
    """Mark the neurons that exist, among the values that fill a coarse member's map."""
    is_real = xr.Variable(neurons, np.ones([responses.sizes[dim] for dim in neurons], bool))
    if "cell_stride" not in responses.coords:
        return is_real.values.ravel()
    strides = responses["cell_stride"].variable
    for dim in {"y", "x"} & set(neurons):
        pixels = responses[dim].values
        spacing = np.ptp(pixels) / max(len(pixels) - 1, 1)
        if spacing < 1 or (strides % spacing).any():  # the labels are not pixels
            spacing = strides.min()
        steps = xr.Variable(dim, np.arange(len(pixels)) - np.abs(pixels).argmin())
        is_real = is_real & (steps % (strides // spacing) == 0)
    return is_real.values.ravel()


def _blocks(first: Sequence[Array], second: Sequence[Array]) -> Iterator[tuple[Array, Array]]:
    """Yield the counts of a few neurons at a time, in double precision."""
    for a, b in zip(first, second, strict=True):
        size = max(_BLOCK // len(a), 1)
        for start in range(0, a.shape[1], size):
            yield a[:, start : start + size].astype(float), b[:, start : start + size].astype(float)


def _of_trials(first: Array, second: Array) -> tuple[float, float]:
    """Return d' and its standard error, from the complete (trial, neuron) responses."""
    recorded = ~(np.isnan(first).all(0) | np.isnan(second).all(0))
    if not recorded.any():
        raise UndefinedError("no neuron was recorded under both stimuli")
    sides = [each[:, recorded].astype(float) for each in (first, second)]
    square, error = squared_d_prime_of_trials(*(each[np.isfinite(each).all(1)] for each in sides))
    square = max(square, 0)
    # Near 0 the root has no slope to scale an error by, so the error is half of a range.
    low, high = np.sqrt(np.clip([square - error, square + error], 0, None))
    return math.sqrt(square), (high - low) / 2
