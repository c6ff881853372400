"""Responses of many neurons to the same stimuli, as one matrix for each other condition."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._curves import arranged
from neurosim.analysis._responses import (
    Along,
    Responses,
    curve_dims,
    gather,
    labels_cells,
    provenance,
    remaining_coords,
    select,
)
from neurosim.analysis._units import period_of
from neurosim.analysis.spikes._conditions import by_condition
from neurosim.core._source import PREFIX
from neurosim.numerics._arrays import Array
from neurosim.stimuli._catalogue import GENERATORS

#: Dims whose numbers only tell stimuli apart, so that no two are nearer than any others.
NOMINAL = ("frame", "image", "seed")


class Ensemble(NamedTuple):
    """The trials of a population, with the stimuli along one dim in order."""

    recorded: xr.Dataset
    dim: Hashable
    #: The dims of the neurons.
    neurons: list[str]
    #: The distinct stimuli, and where each of the dim's values is among them.
    stimuli: Array
    place: Array
    period: float | None
    #: Whether the stimuli are values of a quantity, as opposed to names.
    is_metric: bool

    @classmethod
    def of(cls, responses: Responses, along: Along, period: float | None) -> "Ensemble":
        """Find the neurons and the stimulus among the dims of some responses."""
        refuse_spike_times(responses)
        if isinstance(responses, xr.DataArray) and isinstance(along, str):
            condition = responses.coords.get(along)
            if condition is not None and condition.dims == ("trial",) and along != "trial":
                responses = by_condition(responses, along).assign_attrs(responses.attrs)
        recorded = gather(responses, blank=False)[["trials"]]
        neurons = [dim for dim in curve_dims(recorded) if holds_neurons(dim)]
        if not isinstance(along, str):
            recorded = recorded.transpose(*neurons, ...)
        require_same_stimuli(recorded)
        others = curve_dims(recorded, neurons)
        if not others:
            raise ValueError("responses must vary along a stimulus (got only neurons and trials)")
        along = others[0] if along is None and len(others) == 1 else along
        if isinstance(along, str) and along in NOMINAL and along in others:
            recorded = recorded.assign_coords({along: recorded[along]})
        labels = recorded.coords.get(along) if isinstance(along, str) else None
        if labels is not None and labels.ndim == 1 and labels.dtype.kind in "OUb":
            dim, is_metric = labels.name, False
            recorded = recorded.swap_dims({labels.dims[0]: dim})
        else:
            recorded, dim = select(recorded, along)
            is_metric = dim not in NOMINAL
        if dim in neurons or not set(neurons) <= set(recorded.dims):
            raise ValueError(f"along must name a stimulus, and {dim} tells neurons apart")
        period = period_of(recorded[dim], period, oriented=False) if is_metric else None
        values = recorded[dim].values
        if is_metric:
            stimuli, place = arranged(values.astype(float), period)
        else:
            stimuli, place = np.unique(values, return_inverse=True)
        if len(stimuli) < 2:
            raise ValueError(f"responses must vary along {dim} (got the one value)")
        return cls(recorded, dim, neurons, stimuli, place, period, is_metric)

    @property
    def kept(self) -> dict[Hashable, int]:
        """The sizes of the dims that are neither neurons nor the stimulus."""
        dims = curve_dims(self.recorded, [self.dim, *self.neurons])
        return {dim: self.recorded.sizes[dim] for dim in dims}

    @property
    def coords(self) -> dict[Hashable, Any]:
        return remaining_coords(self.recorded, [self.dim, *self.neurons])

    @property
    def attrs(self) -> dict[str, Any]:
        count = math.prod(self.recorded.sizes[dim] for dim in self.neurons)
        return provenance(self.recorded, subtracted=False) | {"neurons": count}

    def trials(self, index: tuple[int, ...]) -> list[Array]:
        """Return each stimulus's complete (trial, neuron) responses, at an index of `kept`."""
        part = self.recorded["trials"].variable[dict(zip(self.kept, index, strict=True))]
        values = part.transpose("trial", self.dim, *self.neurons).values
        values = values.reshape(*values.shape[:2], -1)
        recorded = ~np.isnan(values).all((0, 1))
        values = values[..., recorded] if recorded.any() and not recorded.all() else values
        complete = []
        for number in range(len(self.stimuli)):
            rows = values[:, self.place == number].reshape(-1, values.shape[-1])
            complete.append(rows[~np.isnan(rows).any(1)])
        return complete


def holds_neurons(dim: Hashable) -> bool:
    """Say whether a dim lists neurons, by their labels or by their places in a map."""
    return labels_cells(dim) or dim in ("y", "x")


def refuse_spike_times(responses: Responses) -> None:
    """Refuse spike times that were given in place of rates or counts."""
    if "spike" in getattr(responses, "dims", ()):
        raise ValueError("these are spike times; count them first, with spike_responses")


def require_same_stimuli(recorded: xr.Dataset | xr.DataArray) -> None:
    """Refuse neurons that were each recorded at their own place or optimum."""
    parameters: set[str] = set()
    for generator in GENERATORS.values():
        parameters.update(generator.drawing.rules)  # type: ignore[attr-defined]
    differ = []
    for name, coordinate in recorded.coords.items():
        is_per_neuron = any(str(dim).startswith(PREFIX) for dim in coordinate.dims)
        if name in parameters and is_per_neuron and len(np.unique(coordinate.values)) > 1:
            differ.append(str(name))
    if differ:
        raise ValueError(
            f"each neuron saw its own stimuli, which differ in {', '.join(differ)}, so together "
            "they encode no one stimulus; show them all the same sweep, as in "
            "protocols.electrode(neurons, stimuli.sine_grating(grid, orientation=range(0, 360, 5)))"
        )
