"""Pairing the responses with the frames, and dividing them among the neurons."""

import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.analysis.traces._frames import paired_in_time
from neurosim.core._pairing import paired
from neurosim.fitting._data import REPEATS, Shown, TooLittleError, as_trials, unmasked
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import require_distinct


def each_neuron(
    responses: Any, shown: Shown, takes_columns: bool, require_enough: Callable[[Array], None]
) -> tuple[dict[Hashable, list[Any]], list[Array]]:
    """Return the labels of any dim of neurons, and each one's (trial, frame) responses.

    With ``takes_columns``, the columns of a plain array or a table are neurons.
    """
    template = shown.template
    if takes_columns:
        responses = _label_frames_and_neurons(responses, template)
    if shown.interval and isinstance(responses, xr.DataArray):
        timed = paired_in_time(responses, template["time"])
        responses = responses if timed is None else timed
    responses = paired(responses, template.dims, template.indexes, "the responses")
    dims = responses.dims if isinstance(responses, xr.DataArray) else ()
    if "spike" in dims:
        raise ValueError("the responses are spike times; count them with analysis.bin_spikes")
    others = [dim for dim in dims if dim not in (*template.dims, *REPEATS)]
    if not others or not set(template.dims) <= set(dims):
        trials = as_trials(responses, template)
        require_enough(trials)
        return {}, [trials]
    if len(others) > 1 or others == ["model"]:
        raise ValueError(f"the responses may have one dim of neurons, and 'trial' (got {dims})")
    (dim,) = others
    kept: dict[Any, Array] = {}
    labels = responses[dim].values.tolist()
    require_distinct(f"the labels of {dim}", labels)
    for index, label in enumerate(labels):
        try:
            trials = as_trials(responses[{dim: index}], template)
        except ValueError as error:
            raise ValueError(f"{dim} {label}: {error}") from None
        try:
            require_enough(trials)
        except TooLittleError as error:
            if not kept and index == len(labels) - 1:
                raise
            warnings.warn(f"{dim} {label} is left out: {error}", RuntimeWarning, stacklevel=3)
        else:
            kept[label] = trials
    return {dim: list(kept)}, list(kept.values())


def _label_frames_and_neurons(responses: Any, template: xr.DataArray) -> Any:
    """Label (frame, unit) responses. Any other shape is left for `as_trials` to judge."""
    if isinstance(responses, xr.DataArray):
        # Images that came as a plain array have a dim whose name the user never chose.
        fitting = [d for d in responses.dims if responses.sizes[d] == template.size]
        if template.dims == ("frame",) and "frame" not in responses.dims and len(fitting) == 1:
            return responses.drop_vars(fitting, errors="ignore").rename({fitting[0]: "frame"})
        return responses
    if isinstance(responses, pd.Series):
        return responses
    units = None
    if isinstance(responses, pd.DataFrame):
        rows = pd.Series(range(len(responses)), responses.index)
        order = paired(rows, template.dims, template.indexes, "the responses")
        if isinstance(order, xr.DataArray):
            order = order.transpose(*template.dims)
        units = {"unit": responses.columns.tolist()}
        responses = responses.to_numpy(float, na_value=np.nan)[np.ravel(order)]
    values = unmasked(responses)
    if values.shape in (template.shape, (template.size,)) and units is None:
        return values
    if values.shape[:-1] in (template.shape, (template.size,)):
        return xr.DataArray(values.reshape(*template.shape, -1), units, (*template.dims, "unit"))
    if values.ndim > 1:
        raise ValueError(
            f"the responses must be (frame, unit), with {template.size} frames (got shape "
            f"{values.shape}); for any other layout, or for a dim 'trial', name the dims in an "
            "xarray.DataArray"
        )
    return values
