"""Scoring a population against the distributions of macaque V1."""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis.macaque._grating_properties import (
    DIAMETERS,
    FREQUENCIES,
    Measured,
    frequency_properties,
    orientation_properties,
    rate_scale,
    size_properties,
)
from neurosim.analysis.macaque._score import PROPERTIES, binned, ceiling, closeness
from neurosim.core._immutable import common_ppd
from neurosim.core._recording import provenance
from neurosim.core._source import own_coords, own_dims, own_shape
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.protocols._grating_patches import BLANK, Patch, centred_responses
from neurosim.protocols.rig._subject import Model, Subject, as_subject

_OCTAVES = FREQUENCIES[4:17:4]
_PHASES = range(0, 360, 45)
_NEURONS_AT_ONCE = 1000

#: For each set: how it is measured, its (diameter, frequency) in degrees, and its orientations.
_SETS = (
    (orientation_properties, np.array([[2], [3], [4]]) / _OCTAVES, _OCTAVES, range(0, 180, 15)),
    (frequency_properties, np.array([[1.5], [4.5]]), FREQUENCIES, range(0, 180, 30)),
    (size_properties, DIAMETERS[:, None], _OCTAVES, range(0, 180, 30)),
)


def macaque_similarity(model: Model, *, ppd: float | None = None, seed: int = 0) -> xr.Dataset:
    """Record a population with gratings, and compare 15 of its distributions with macaque V1's.

    Each member sees 5,568 patches, centred on its own field. They are still, or for cells with
    memory drift at 4 Hz. One gain and offset turn the whole population's responses into spikes/s,
    and members that then respond by under 5 spikes/s are left out.

    A score of 1 is as near as a second sample of the monkey's cells would come.

    Parameters
    ----------
    model : Population, Cell or Network
    ppd : float
        Pixels per degree, unless the cells were made with one. Below 29.4 the finest gratings do
        not fit on the pixels, and are shown as grey.
    seed : int
        Of the resampling.

    Returns
    -------
    xarray.Dataset
        Along ``property``: ``similarity``, the ``ceiling`` that it was divided by, and the score
        of a ``flat`` histogram. Their means are ``score`` and ``flat_score``. ``value`` has each
        member's measures, and ``count``, ``macaque_count`` and ``edges`` have the histograms.

    See Also
    --------
    characterize : Test models for every phenomenon at once.

    References
    ----------
    Marques, Schrimpf and DiCarlo (2021), Multi-scale hierarchical neural network models that
    bridge from single neurons in the primate primary visual cortex to object recognition behavior.

    Examples
    --------
    >>> bank = ns.Population(ns.GaborCell(rectify=True), orientation=range(0, 180, 45))
    >>> result = ns.protocols.macaque_similarity(bank, ppd=32)
    >>> result["similarity"].sizes["property"], round(float(result["flat_score"]), 2)
    (15, 0.7)
    """
    subject = as_subject(model)
    seed = Rule(int, at_least=0).check("macaque_similarity.seed", seed)
    if ppd is not None:
        ppd = Rule(float, at_least=1).check("macaque_similarity.ppd", ppd)
    ppd = common_ppd(subject, ppd)
    if ppd is None:
        raise TypeError("macaque_similarity needs ppd, the pixels per degree, as in ppd=32")
    responses = centred_responses(subject, gratings(ppd), ppd)
    is_finite = np.isfinite(responses).all()
    result = _scored(subject, measure(responses if is_finite else np.zeros_like(responses)), seed)
    if not is_finite:
        result["reason"] = ("property", ["some responses are not finite"] * len(PROPERTIES))
    return result.assign_attrs(
        provenance(subject), protocol="macaque_similarity", ppd=ppd, seed=seed
    )


def gratings(ppd: float) -> list[Patch]:
    """List the blank and the three sets."""
    patches = [BLANK]
    for _, diameters, frequencies, orientations in _SETS:
        for diameter_deg, frequency_cpd in np.broadcast(diameters, frequencies):
            diameter, frequency = float(diameter_deg * ppd), float(frequency_cpd / ppd)
            for orientation, phase in itertools.product(orientations, _PHASES):
                patches.append(Patch(diameter, frequency, orientation, phase))
    return patches


def measure(responses: Array) -> dict[str, Measured]:
    """Return every property, from the (member, patch) responses to `gratings`."""
    scale = rate_scale(*_by_set(responses)[:2])
    parts = []
    for start in range(0, len(responses), _NEURONS_AT_ONCE):
        gain, offset = scale or (0, 0)
        some = responses[start : start + _NEURONS_AT_ONCE].astype(float)
        blank, *sets = _by_set((gain * some.clip(0) + offset).clip(0))
        found: dict[str, Measured] = {}
        for (properties, *_), rates in zip(_SETS, sets, strict=True):
            found |= properties(rates, blank)
        parts.append(found)
    joined = {}
    for name in PROPERTIES:
        values, responsive = zip(*(each[name] for each in parts), strict=True)
        joined[name] = Measured(np.concatenate(values), np.concatenate(responsive))
    return joined


def _by_set(responses: Array) -> list[Array]:
    """Split the responses: the blank, then each set's (member, size, frequency, angle, phase)."""
    shapes: list[tuple[int, ...]] = [()]
    for _, diameters, frequencies, orientations in _SETS:
        shapes.append((len(diameters), len(frequencies), len(orientations), len(_PHASES)))
    parts = np.split(responses, np.cumsum(list(map(math.prod, shapes)))[:-1], axis=1)
    return [part.reshape(len(part), *shape) for part, shape in zip(parts, shapes, strict=True)]


def _scored(subject: Subject, measured: dict[str, Measured], seed: int) -> xr.Dataset:
    bins = max(len(each.histogram.counts) for each in PROPERTIES.values())
    rows: list[dict[str, Any]] = []
    for name, monkey in PROPERTIES.items():
        values, responsive = measured[name]
        counts, tested = binned(values[responsive], monkey), responsive.sum()
        best = ceiling(monkey, seed)
        raw = closeness(counts, tested - counts.sum(), monkey, seed) if tested else np.nan
        is_lacking = raw == 0 and counts.sum() < tested
        lack = "too few of the neurons have this property, which scores 0" if is_lacking else ""
        rows.append(
            {
                "similarity": raw / best,
                "ceiling": best,
                "flat": closeness(np.ones(len(counts)), 0, monkey, seed) / best,
                "neurons": tested,
                "value": np.where(responsive, values, np.nan).reshape(own_shape(subject)),
                "count": _padded(counts, bins),
                "macaque_count": _padded(monkey.histogram.counts, bins),
                "edges": _padded(monkey.histogram.edges, bins + 1),
                "reason": lack if tested else "no neuron responds to these gratings",
                "label": monkey.label,
                "unit": monkey.units,
                "logarithmic": monkey.histogram.logarithmic,
                "credit": monkey.histogram.credit,
            }
        )
    described = {
        "similarity": ((), "similarity to macaque V1"),
        "ceiling": ((), "unscaled similarity of the monkey's cells to themselves"),
        "flat": ((), "similarity of a flat histogram"),
        "neurons": ((), "neurons that respond"),
        "value": (own_dims(subject), "each neuron's measure"),
        "count": (("bin",), "neurons of the model"),
        "macaque_count": (("bin",), "neurons of the monkey"),
        "edges": (("edge",), "edges of the bins"),
    }
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    variables = {
        name: (("property", *dims), columns.pop(name), {"long_name": long_name, "units": "1"})
        for name, (dims, long_name) in described.items()
    }
    coords: dict[Hashable, Any] = {name: ("property", each) for name, each in columns.items()}
    result = xr.Dataset(variables, {"property": list(PROPERTIES)} | coords | own_coords(subject))
    for total, part in (("score", "similarity"), ("flat_score", "flat")):
        labels = {"long_name": f"mean {result[part].attrs['long_name']}", "units": "1"}
        result[total] = result[part].mean(skipna=False).assign_attrs(labels)
    for name in ("value", "edges"):
        del result[name].attrs["units"]  # each property has its own, in the coordinate unit
    return result


def _padded(values: Any, size: int) -> Array:
    return np.pad(np.array(values, float), (0, size - len(values)), constant_values=np.nan)
