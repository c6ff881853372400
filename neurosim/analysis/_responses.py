"""Taking trials and the blank from whatever holds them."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.analysis._units import quantity
from neurosim.core._source import PREFIX
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, brief, unknown_name

Responses: TypeAlias = xr.Dataset | xr.DataArray | ArrayLike
Along: TypeAlias = str | ArrayLike | None
Blank: TypeAlias = bool | float | xr.DataArray | None

#: What a neuron is called, and what may follow a word that counts things, as in ``Unit ID``.
NEURON_WORD = r"(cell|neurone?|unit|cluster|roi)"
NUMBERED = r"([_ ]?(#|no\.?|nr\.?|num|number|id|idx|index|name|label))?"
NEURON = re.compile(NEURON_WORD + NUMBERED, re.IGNORECASE)


def gather(responses: Responses, blank: Blank = None, variable: str = "response") -> xr.Dataset:
    """Return the ``trials`` along ``trial``, any ``blank`` along ``blank_trial``, and any ``f1``.

    Responses without trials have one. The attributes are those of the responses.
    """
    beside: dict[str, xr.DataArray] = {}
    if isinstance(responses, xr.Dataset):
        if variable not in responses:
            names = map(str, responses.data_vars)
            raise ValueError(unknown_name("the Dataset", "variable", variable, names))
        if "f1" in responses:
            beside["f1"] = responses["f1"].reset_coords(drop=True)
        trials_name = "trial_responses" if "trial_responses" in responses else "counts"
        blanks_name = "blank_responses" if "blank_responses" in responses else "blank_counts"
        recorded = _trial_rates(responses, "blank", blanks_name) if "blank" in responses else None
        attrs = responses.attrs | responses[variable].attrs
        labelled = _trial_rates(responses, variable, trials_name).assign_attrs(attrs)
    else:
        labelled = responses if isinstance(responses, xr.DataArray) else xr.DataArray(responses)
        # A blank screen modulates nothing, so the spontaneous rate is no part of a harmonic.
        recorded = None if labelled.name in ("f1", "f2") else labelled.coords.get("blank")
    if labelled.dtype.kind not in "biuf" or not labelled.size or not labelled.ndim:
        raise ValueError(
            f"responses must be one or more curves of numbers (got {brief(responses)})"
        )
    if np.isinf(labelled.values).any():
        raise ValueError("responses must not be infinite; mark a missing one as NaN")
    trials = _along_trials(labelled.drop_vars("blank", errors="ignore"), "trial")
    chosen = _chosen_blank(blank, recorded)
    if chosen is not None:
        beside["blank"] = _matched(_along_trials(chosen, "blank_trial"), trials)
    variables = {name: each.variable for name, each in (beside | {"trials": trials}).items()}
    return xr.Dataset(variables, trials.coords, labelled.attrs)


def select(recorded: xr.Dataset, along: Along, usual: str = "") -> tuple[xr.Dataset, Hashable]:
    """Find the stimulus dim, by default the one named ``usual``, or label the last with values."""
    dims = curve_dims(recorded)
    if not dims:
        raise ValueError("responses must vary along a stimulus (got only trials)")
    if along is not None and not isinstance(along, str):
        values, dim = np.asarray(along), usual or "stimulus"
        if values.shape != (recorded.sizes[dims[-1]],):
            raise ValueError(
                f"along must give the stimulus value of each of the {recorded.sizes[dims[-1]]} "
                f"responses (got shape {values.shape})"
            )
        dim = dim if dim not in recorded.coords and dim not in dims else dims[-1]
        labels = (dim, values, getattr(along, "attrs", {}))
        recorded = recorded.rename({dims[-1]: dim}).assign_coords({dim: labels})
    else:
        dim = along or _only_dim(recorded, usual)
        if dim not in recorded.coords:
            if along and along not in dims:
                raise ValueError(unknown_name("responses", "dim", dim, dims))
            raise ValueError("responses have no stimulus values; give them as along=[...]")
        if dim not in dims and recorded[dim].ndim == 1:  # such as frequency_cpd
            recorded = recorded.swap_dims({recorded[dim].dims[0]: dim})
    if recorded[dim].dtype.kind == "m":
        seconds = recorded[dim].values / np.timedelta64(1, "s")
        recorded = recorded.assign_coords({dim: (dim, seconds, {"units": "s"})})
    if recorded[dim].dtype.kind not in "iuf" or not np.isfinite(recorded[dim].values).all():
        raise ValueError(f"{dim} must be finite numbers (got {brief(recorded[dim].values)})")
    if dim not in recorded.dims:
        raise ValueError(f"responses must vary along {dim} (got the one value)")
    return recorded, dim


def is_exact(recorded: xr.Dataset) -> bool:
    """Say whether responses are a model's own, with no trials drawn from them."""
    drawn = recorded.attrs.keys() & {"trials", "spike_seed"}
    return "model" in recorded.attrs and not drawn and recorded.sizes["trial"] == 1


def curve_dims(recorded: xr.Dataset, without: Sequence[Hashable] = ()) -> list[str]:
    """Return the dims of the mean responses."""
    return [str(dim) for dim in recorded["trials"].dims if dim not in ("trial", *without)]


def labels_cells(name: Hashable) -> bool:
    """Say whether a dim or a coordinate tells cells apart, as opposed to stimuli or trials."""
    return str(name).startswith(PREFIX) or bool(NEURON.fullmatch(str(name)))


def mean_of(trials: Array) -> Array:
    """Average over the last axis, leaving out what is missing."""
    counts = np.sum(~np.isnan(trials), -1)
    return np.nansum(trials, -1) / np.where(counts, counts, np.nan)


def moments(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the mean, the variance and the number of the trials that were shown."""
    repeats = values.count("trial")
    mean = values.sum("trial") / repeats.where(repeats > 0)
    variance = (abs(values - mean) ** 2).sum("trial") / (repeats - 1).where(repeats > 1)
    return mean, variance, repeats


def magnitudes(coordinate: xr.DataArray) -> Array:
    """Return the positive stimulus values in order, such as sizes or contrasts."""
    values = np.sort(coordinate.values)
    if values[0] < 0 or values[-1] == 0:
        raise ValueError(
            f"{coordinate.name} must be 0 or more, and not all 0 "
            f"(got {values[0]:g} to {values[-1]:g})"
        )
    return values[values > 0]


def remaining_coords(recorded: xr.Dataset, dims: Sequence[Hashable]) -> dict[Hashable, Any]:
    """Return the coordinates that do not lie along any of ``dims``."""
    return {n: c.variable for n, c in recorded.coords.items() if not set(c.dims) & set(dims)}


def provenance(recorded: xr.Dataset, subtracted: bool) -> dict[str, Any]:
    """Return the attributes that say where responses came from, and what was done to them."""
    kept = {
        key: recorded.attrs[key] for key in ("model", "stimulus", "seed") if key in recorded.attrs
    }
    return kept | {"blank_subtracted": subtracted, "neurosim_version": __version__}


def _trial_rates(result: xr.Dataset, name: str, counts: str) -> xr.DataArray:
    """Return the rate on each trial behind a mean rate, unless that has since been changed."""
    mean = result[name]
    if counts not in result:
        return mean
    # A recorded blank has trials of its own, which may differ in number and in length.
    counted = result[counts]
    if "blank_trial" in counted.dims:
        counted = counted.rename(blank_trial="trial")
    if set(counted.dims) != {*mean.dims, "trial"}:
        return mean
    duration = counted.attrs.get("duration", result.attrs.get("duration", 1))
    rates = counted.transpose(*mean.dims, "trial") / (duration if "counts" in counts else 1)
    chosen_trials = result.sizes["trial"] != result.attrs.get("trials", result.sizes["trial"])
    agree = np.allclose(mean_of(rates.values), mean.values, equal_nan=True)
    return rates if agree or chosen_trials else mean


def _along_trials(values: xr.DataArray, name: str) -> xr.DataArray:
    values = values.drop_vars([n for n, c in values.coords.items() if "trial" in (n, *c.dims)])
    values = values if "trial" in values.dims else values.expand_dims("trial")
    return values.astype(float).transpose(..., "trial").rename({"trial": name})


def _chosen_blank(blank: Blank, recorded: xr.DataArray | None) -> xr.DataArray | None:
    if not isinstance(blank, xr.DataArray):
        blank = Rule(bool | float | None).check("blank", blank)
    if blank is True and recorded is None:
        raise ValueError("these responses have no blank; give the spontaneous rate, as in blank=4")
    if blank is None or isinstance(blank, bool):
        return None if blank is False else recorded
    return xr.DataArray(blank)


def _matched(blank: xr.DataArray, trials: xr.DataArray) -> xr.DataArray:
    """Put a blank's cells in the order of the responses'."""
    extra = set(blank.dims) - {*trials.dims, "blank_trial"}
    if extra:
        raise ValueError(f"blank varies along {brief(extra)}, which the responses do not")
    if np.isinf(blank.values).any():
        raise ValueError("blank must not be infinite")
    return blank.reindex_like(trials)


def _only_dim(recorded: xr.Dataset, usual: str) -> str:
    """Return the stimulus dim when the caller named none, or refuse if there is a choice."""
    dims = curve_dims(recorded)
    named = [dim for dim in dims if quantity(dim) == usual]
    stimuli = [dim for dim in dims if not labels_cells(dim)]
    choices = named or stimuli or dims
    if len(choices) > 1 and any(dim in recorded.coords for dim in choices):
        raise ValueError(f"responses vary along {' and '.join(choices)}; choose one with along=")
    return choices[-1]
