"""Searching for the stimulus that drives a cell best."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._progress import progress
from neurosim.numerics._arrays import Array
from neurosim.protocols._ranges import frequencies, sizes
from neurosim.protocols._subject import (
    Model,
    as_subject,
    own_coords,
    own_dims,
    protocol_attrs,
    response_labels,
    suitable_grid,
)
from neurosim.protocols._sweep import StimulusKind, as_drawing, present
from neurosim.stimuli._catalogue import GENERATORS
from neurosim.stimuli._drawing import Drawing, Setting

_TIE = 1e-4  # of the response; a smaller gain is rounding, and the earlier candidate stands
_FINEST = 2**-7  # of the step between candidates
_MOST_ROUNDS = 40
_NOTCH = 0.9  # of the peak


def preferred_stimulus(
    model: Model,
    stimulus: StimulusKind = "sine_grating",
    *,
    grid: Grid | None = None,
    ppd: float | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Search for the stimulus that gives the strongest response.

    Every combination of the candidates is tried, and the best is refined between its neighbours.

    Parameters
    ----------
    model : Cell, Population or Network
        Each member of a population has its own search.
    stimulus : str or callable
        A generator, its name, or a function ``f(grid, **parameters)`` that draws one image.
    grid : Grid, optional
        By default, one that covers the model's reach.
    ppd : float, optional
        Pixels per degree, for parameters in degrees.
    **parameters
        A sequence gives candidates, and a single value is held. Built-in stimuli have their own
        candidates for orientation, frequency, phase, offset, size and polarity.

    Returns
    -------
    xarray.Dataset
        The best value of each searched parameter, lengths in pixels; that stimulus's ``luminance``;
        and the ``response`` to it. For a cell that nothing excites they are NaN, with a
        ``reason``.

    Examples
    --------
    >>> best = ns.protocols.preferred_stimulus(ns.GaborCell(sigma=4, orientation=50))
    >>> round(float(best.orientation)), round(float(best.frequency), 2)
    (50, 0.1)
    """
    subject, drawing = as_subject(model), as_drawing(stimulus)
    grid = suitable_grid(subject, grid, ppd)
    settings = drawing.settings(parameters, grid.ppd)
    fixed = {each.parameter: each.values[0] for each in settings if not each.swept}
    given = {each.parameter: each.values for each in settings if each.swept}
    found = []
    for cell in progress(subject._members, "searching", "cell"):
        usual = _candidates(cell, drawing, grid)
        candidates = {name: values for name, values in usual.items() if name not in fixed} | given
        if not candidates:
            raise ValueError("preferred_stimulus needs candidates, as in radius=[2, 4, 8]")
        found.append(_search(cell, drawing, grid, fixed, candidates))
    dims, variables = own_dims(subject), {}
    for name in candidates:
        values = np.reshape([best.get(name, np.nan) for best, _ in found], subject._shape)
        units = drawing.rules[name].units if name in drawing.rules else None
        variables[name] = (dims, values, {"long_name": f"preferred {name}", "units": units or "1"})
    responses = np.reshape([response for _, response in found], subject._shape)
    variables["response"] = (dims, responses, response_labels(subject))
    images = [
        drawing.image(grid, drawing.defaults | fixed | best)
        if best
        else np.full(grid.shape, np.nan)
        for best, _ in found
    ]
    luminance = np.reshape(images, subject._shape + grid.shape).astype(np.float32)
    variables["luminance"] = (
        (*dims, "y", "x"),
        luminance,
        {"long_name": "luminance", "units": "1"},
    )
    reasons = np.where(np.isnan(responses), "no candidate excites the cell", "")
    described = [each for each in settings if not each.swept]
    described += [Setting(name, name, None, [], [], swept=True) for name in candidates]
    return xr.Dataset(
        variables,
        own_coords(subject) | grid.coords | {"reason": (dims, reasons)},
        drawing.describe(grid, described) | protocol_attrs("preferred_stimulus", subject, grid),
    )


def held_at_preferred(
    cell: Cell, drawing: Drawing, grid: Grid, parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the preferred value of each parameter that was not given."""
    if drawing not in _built_in():
        return {}
    own = {n: v for n, v in parameters.items() if n in drawing.rules or n in drawing.aliases}
    settings = drawing.settings(own, grid.ppd)
    given = {each.parameter for each in settings}
    # Contrast scales a response but hardly moves its peak, so one search serves every contrast.
    fixed = tuple(
        (
            each.parameter,
            math.copysign(1, each.values[0]) if each.parameter == "contrast" else each.values[0],
        )
        for each in settings
        if not each.swept
    )
    if _candidates(cell, drawing, grid).keys() <= given:
        return {}
    best = _usual_search(cell, drawing, grid, fixed)
    return {name: value for name, value in best.items() if name not in given}


def _built_in() -> list[Drawing]:
    return [Drawing.of(each) for each in GENERATORS.values()]


@functools.lru_cache(maxsize=128)
def _usual_search(
    cell: Cell, drawing: Drawing, grid: Grid, fixed: tuple[tuple[str, Any], ...]
) -> dict[str, Any]:
    candidates = _candidates(cell, drawing, grid)
    candidates = {name: values for name, values in candidates.items() if name not in dict(fixed)}
    return _search(cell, drawing, grid, dict(fixed), candidates)[0]


def _candidates(cell: Cell, drawing: Drawing, grid: Grid) -> dict[str, list[Any]]:
    """Return where to look for a built-in stimulus, with the plainest values first."""
    if drawing not in _built_in() or "seed" in drawing.rules:
        return {}
    rules, turn = drawing.rules, np.arange(0.0, 360, 15)
    candidates: dict[str, Any] = {}
    if "frequency" in rules:
        # Phases beyond 180 are the same gratings at the opposite orientation.
        candidates = {
            "orientation": turn,
            "frequency": frequencies(grid, 2),
            "phase": [90.0, 45, 135, 0, 180],
        }
    elif "offset" in rules:
        grating = _usual_search(cell, as_drawing("sine_grating"), grid, ())
        wavelength = min(1 / grating.get("frequency", 0.1), max(grid.shape) / 2)
        candidates = {"offset": wavelength / 8 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])}
        candidates["orientation"] = turn[:12] if "width" in rules else turn
        if "width" in rules:
            candidates = {
                "contrast": [1.0, -1.0],
                "width": wavelength * np.array([0.5, 0.25, 0.75]),
                **candidates,
            }
    elif "diameter" in rules:
        candidates = {"contrast": [1.0, -1.0], "diameter": sizes(grid, 12)}
    elif "check_size" in rules:
        candidates = {
            "contrast": [1.0, -1.0],
            "orientation": turn[:6],
            "check_size": sizes(grid, 12),
        }
    return {name: list(map(float, values)) for name, values in candidates.items()}


def _search(
    cell: Cell,
    drawing: Drawing,
    grid: Grid,
    fixed: Mapping[str, Any],
    candidates: Mapping[str, Sequence[Any]],
) -> tuple[dict[str, Any], float]:
    """Return the best parameters and their response, or none and NaN for a silent cell."""

    def first_best(options: list[dict[str, Any]]) -> tuple[int, float]:
        images = (drawing.image(grid, drawing.defaults | dict(fixed) | each) for each in options)
        responses = np.nan_to_num(present(cell, grid, images, len(options))[:, 0])
        index = int(np.argmax(responses >= responses.max() - _TIE * abs(responses.max())))
        return index, float(responses[index])

    options = _combinations(candidates)
    index, response = first_best(options)
    if response <= 0:
        return {}, math.nan
    best = options[index]
    angles = {
        name for name in candidates if name in drawing.rules and drawing.rules[name].units == "deg"
    }
    scales = {
        name: _scale(values, name in angles)
        for name, values in candidates.items()
        if len(values) > 2 and all(isinstance(value, float) for value in values)
    }
    coarse_angles, step = {name: best[name] for name in sorted(angles)}, 0.5
    for _ in range(_MOST_ROUNDS if scales else 0):
        nearby = {name: _neighbours(best[name], scale, step) for name, scale in scales.items()}
        options = [best | each for each in _combinations(nearby)]
        index, response = first_best(options)
        best = options[index]
        if index == 0:  # no neighbour is better
            step /= 2
        if step < _FINEST:
            break
    # Sampling on pixels can notch a peak, and then its middle is the true preference.
    for name, middle in (coarse_angles | ({"offset": 0.0} if "offset" in scales else {})).items():
        _, mirrored = first_best([best | {name: 2 * middle - best[name]}])
        _, between = first_best([best | {name: middle}])
        if mirrored >= (1 - 10 * _TIE) * response and between >= _NOTCH * response:
            best, response = best | {name: middle}, between
    return best | {name: best[name] % 360 for name in angles}, response


def _combinations(candidates: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [
        dict(zip(candidates, each, strict=True)) for each in itertools.product(*candidates.values())
    ]


def _scale(values: Sequence[float], is_angle: bool) -> Array:
    """Return the candidates in order. An angle may go a step beyond either end."""
    ordered = np.sort(values)
    return np.pad(ordered, 1, "reflect", reflect_type="odd") if is_angle else ordered


def _neighbours(value: float, scale: Array, step: float) -> list[float]:
    """Return a value, then those a fraction of a step below and above it along a scale."""
    ranks = np.arange(len(scale))
    beside = np.interp(np.interp(value, scale, ranks) + np.array([-step, step]), ranks, scale)
    return [value, *beside.tolist()]
