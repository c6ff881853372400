"""Applying a measure to every pairing of a model and an image."""

import contextlib
import functools
import os
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from neurosim.contours import Measure
from neurosim.core._recording import describe as describe_model
from neurosim.hypotheses._cache import open_cache
from neurosim.plumbing._deferred import deferred
from neurosim.plumbing._dependency_hash import DependencyHash
from neurosim.plumbing._parallel import each_result
from neurosim.plumbing._parcel import Parcel
from neurosim.plumbing._rules import brief

MeasureLike: TypeAlias = str | Callable[[Any, Any, Any], Any]
CacheFolder: TypeAlias = str | os.PathLike[str] | None
#: An image's name, a function that reads it, and the models to score on it, by their numbers.
_Job: TypeAlias = tuple[str, Callable[[], Any], dict[int, Parcel]]

_MODELS_PER_JOB = 3  # they share the reading of an image, and their filters still fit the caches


def as_measure(measure: MeasureLike) -> Callable[[Any, Any, Any], Any]:
    """Return a measure, or the contour measure of that name."""
    if isinstance(measure, str):
        return Measure().replace(score=measure)
    if not callable(measure):
        raise TypeError(
            "measure must be a name, or a function of model, image and truth "
            f"(got {brief(measure)})"
        )
    return measure


def score_all(
    models: Sequence[Any],
    dataset: Mapping[str, Any],
    measure: MeasureLike,
    cache: CacheFolder,
    client: Any,
) -> xr.DataArray:
    """Return scores with the dims ``model`` and ``image``, then any of the measure's own."""
    if not isinstance(dataset, Mapping) or not dataset:
        raise TypeError(
            "dataset must be a dict of name to (image, truth), such as io.read_rug gives "
            f"(got {brief(dataset)})"
        )
    function, names = as_measure(measure), list(dataset)
    readers = {name: deferred(dataset, name) for name in names}
    scores: dict[tuple[int, str], Any] = {}
    with contextlib.nullcontext() if cache is None else open_cache(cache) as stored:
        if stored:
            keys = _keys(models, function, readers)
            for pair, key in keys.items():
                found = stored.get(key)
                if found:
                    scores[pair] = found
        jobs = _jobs(models, readers, done=scores)
        score_job = functools.partial(_score, function)
        for _, new in each_result(score_job, jobs, client, "scoring", "job"):
            scores |= new
            if stored:
                stored.update({keys[pair]: each for pair, each in new.items() if pair in keys})
    table = []
    for number in range(len(models)):
        table.append([scores[number, name] for name in names])
    return _labelled(table, names)


def _jobs(
    models: Sequence[Any], readers: Mapping[str, Any], done: Container[tuple[int, str]]
) -> list[_Job]:
    """Divide the pairings that are not yet done into jobs of one image and a few models."""
    parcels, jobs = list(map(Parcel, models)), []
    for first in range(0, len(models), _MODELS_PER_JOB):
        block = range(first, min(first + _MODELS_PER_JOB, len(models)))
        for name, reader in readers.items():
            wanted = {number: parcels[number] for number in block if (number, name) not in done}
            if wanted:
                jobs.append((name, reader, wanted))
    return jobs


def _keys(
    models: Sequence[Any], measure: Any, readers: Mapping[str, Any]
) -> dict[tuple[int, str], str]:
    """Return the key of each score that is safe to keep."""
    libraries: dict[str, str | None] = {}
    scorers = [DependencyHash([measure, model]).digest(libraries) for model in models]
    images = {name: DependencyHash(reader).digest(libraries) for name, reader in readers.items()}
    keys = {}
    for number, scorer in enumerate(scorers):
        for name, image in images.items():
            if scorer and image:
                keys[number, name] = scorer + image
    return keys


def _score(measure: Callable[..., Any], job: _Job) -> dict[tuple[int, str], Any]:
    name, read, models = job
    sample = read()
    image, truth = sample if isinstance(sample, tuple) else (sample, None)
    try:
        return {
            (n, name): _plain(measure(model.content, image, truth)) for n, model in models.items()
        }
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error


def _plain(score: Any) -> dict[str, Any]:
    """Describe a score in the terms of JSON."""
    if not isinstance(score, xr.DataArray):
        if np.ndim(score) or np.asarray(score).dtype.kind not in "biuf":
            raise TypeError(f"a measure must return a number or a DataArray (got {brief(score)})")
        score = xr.DataArray(score)
    coords = {str(dim): score[dim].values.tolist() for dim in score.dims}
    return {
        "values": score.values.astype(float).tolist(),
        "coords": coords,
        "name": score.attrs.get("long_name", "score"),
    }


def _labelled(table: list[list[dict[str, Any]]], names: list[str]) -> xr.DataArray:
    first = table[0][0]
    if any(each["coords"] != first["coords"] for row in table for each in row):
        raise ValueError("a measure must return the same dims and labels for every model and image")
    return xr.DataArray(
        [[each["values"] for each in row] for row in table],
        {"image": names} | first["coords"],
        ("model", "image", *first["coords"]),
        attrs={"long_name": first["name"], "units": "1"},
    )


def describe(thing: Any) -> str:
    """Name a model or a measure in a result."""
    if isinstance(thing, str):
        return thing
    return getattr(thing, "__qualname__", None) or describe_model(thing)
