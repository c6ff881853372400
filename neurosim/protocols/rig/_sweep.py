"""Showing a sweep of stimuli a batch at a time, so that it is never held whole."""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.core._source import members, own_coords, own_dims, own_shape
from neurosim.core._wiring import sees_colour
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import luma
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._parallel import all_results
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, brief
from neurosim.protocols.rig._electrode import probe
from neurosim.protocols.rig._scenes import through_aperture
from neurosim.protocols.rig._subject import (
    MOST_STIMULI,
    Subject,
    protocol_attrs,
    response_labels,
)
from neurosim.stimuli._catalogue import GENERATORS, named_generator
from neurosim.stimuli._drawing import IN_DEGREES, Drawing, Setting, coordinate

StimulusKind: TypeAlias = str | Callable[..., Any]

_BATCH_PIXELS = 2**21

#: How each built-in generator is shown: a grating always has an aperture, by default wide open.
BUILT_IN = {
    drawing: through_aperture(drawing) if "frequency" in drawing.rules else drawing
    for drawing in map(Drawing.of, GENERATORS.values())
}


def as_drawing(stimulus: StimulusKind) -> Drawing:
    """Return the drawing of a generator, of its name, or of a user's function."""
    if isinstance(stimulus, str):
        stimulus = named_generator(stimulus)
    if not callable(stimulus):
        raise TypeError(
            "stimulus must be the name of a generator, or a function of a grid and parameters "
            f"(got {brief(stimulus)}); to show finished images, use electrode()"
        )
    drawing = Drawing.of(stimulus)
    return BUILT_IN.get(drawing, drawing)


def present(subject: Subject, grid: Grid, images: Iterable[Array], count: int) -> Array:
    """Return the (image, member) responses to ``count`` images."""
    responses = np.empty((count, len(members(subject))), np.float32)
    images, batch = iter(images), _batch_size(grid)

    is_colour_blind = not sees_colour(subject)

    def seen(image: Array) -> Array:
        # Rounded first, an isoluminant pattern would keep a trace that a cell could be tuned to.
        return luma(*image) if image.ndim == 3 and is_colour_blind else image

    for start in progress(range(0, count, batch), "recording", "batch"):
        frames = np.array(list(map(seen, itertools.islice(images, batch))), np.float32)
        responses[start : start + batch] = probe(subject, frames)
    return responses


def sweep(
    protocol: str,
    subject: Subject,
    drawing: Drawing,
    grid: Grid,
    parameters: Mapping[str, Any],
    client: Any = None,
) -> xr.Dataset:
    """Record the ``response`` to every combination of the parameters."""
    settings = drawing.settings(parameters, grid.ppd)
    swept = [each for each in settings if each.swept]
    shape = tuple(len(each.values) for each in swept)
    count, size = math.prod(shape), _batch_size(grid)
    names = " and ".join(each.name for each in swept)
    Rule(int, at_most=MOST_STIMULI).check(f"the number of stimuli, from {names},", count)
    require_memory(12 * count * len(members(subject)), "the sweep", f"give fewer values of {names}")
    work = functools.partial(_record_part, subject, drawing, grid, settings)
    parts = [range(start, min(start + size, count)) for start in range(0, count, size)]
    responses = np.concatenate(all_results(work, parts, client, "recording", "batch"))
    dims = (*(each.name for each in swept), *own_dims(subject))
    coords: dict[Hashable, Any] = own_coords(subject)
    for each in swept:
        coords |= {each.name: coordinate(each)} | _in_degrees(each, grid.ppd)
    return xr.Dataset(
        {
            "response": (
                dims,
                responses.reshape(shape + own_shape(subject)),
                response_labels(subject),
            )
        },
        coords,
        drawing.describe(grid, settings) | protocol_attrs(protocol, subject, grid),
    )


def drifting(drawing: Drawing, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Add one cycle of phases to a sweep."""
    if "phase" in parameters or "phase" not in drawing.rules:
        raise ValueError("drift needs a stimulus with a phase, and sweeps that phase itself")
    return {**parameters, "phase": np.arange(0, 360, 22.5)}


def mean_rate(result: xr.Dataset) -> xr.Dataset:
    """Average the rectified response over a drifting grating's cycle."""
    return result.clip(min=0).mean("phase", keep_attrs=True)


def _batch_size(grid: Grid) -> int:
    return max(1, _BATCH_PIXELS // math.prod(grid.shape))


def _record_part(
    subject: Subject, drawing: Drawing, grid: Grid, settings: list[Setting], numbers: range
) -> Array:
    images = (drawing.image(grid, drawing.combination(settings, number)) for number in numbers)
    return present(subject, grid, images, len(numbers))


def _in_degrees(setting: Setting, ppd: float | None) -> dict[Hashable, Any]:
    if ppd is None or setting.units not in IN_DEGREES or None in setting.labels:
        return {}
    suffix, units, power = IN_DEGREES[setting.units]
    dim, pixels, attrs = coordinate(setting)
    return {dim + suffix: (dim, pixels / ppd**power, attrs | {"units": units})}
