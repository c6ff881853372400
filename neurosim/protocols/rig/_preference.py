"""The stimulus that drives a cell best."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._source import members, own_coords, own_dims, own_shape
from neurosim.plumbing._progress import progress
from neurosim.protocols.rig._memo import remembered
from neurosim.protocols.rig._ranges import dot_sizes, frequencies, sizes
from neurosim.protocols.rig._search import search
from neurosim.protocols.rig._subject import (
    Model,
    as_subject,
    protocol_attrs,
    response_labels,
    suitable_grid,
)
from neurosim.protocols.rig._sweep import BUILT_IN, StimulusKind, as_drawing
from neurosim.stimuli._drawing import Drawing, Setting

_PATCH_GAIN = 1.1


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
        candidates for orientation, frequency, phase, offset, size and polarity. A grating fills
        the field, unless a patch of it gives a tenth more; then its ``diameter`` is searched too.
        Dots are kept at least two diameters apart, and if light and dark ones both give at least
        half of the best response, the larger are preferred.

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
    names = [name for name in _candidates(None, drawing, grid) | given if name not in fixed]
    if not names:
        raise ValueError("preferred_stimulus needs candidates, as in radius=[2, 4, 8]")
    found = [
        _best(cell, drawing, grid, fixed, given)
        for cell in progress(members(subject), "searching", "cell")
    ]
    if "diameter" not in names and any("diameter" in best for best, _ in found):
        names.append("diameter")
    dims, variables = own_dims(subject), {}
    for name in names:
        values = np.reshape(
            [b.get(name, np.inf) if b else np.nan for b, _ in found], own_shape(subject)
        )
        units = drawing.rules[name].units if name in drawing.rules else None
        variables[name] = (dims, values, {"long_name": f"preferred {name}", "units": units or "1"})
    responses = np.reshape([response for _, response in found], own_shape(subject))
    variables["response"] = (dims, responses, response_labels(subject))
    images = [
        drawing.image(grid, drawing.defaults | fixed | best)
        if best
        else np.full(grid.shape, np.nan)
        for best, _ in found
    ]
    luminance = np.array(np.broadcast_arrays(*images), np.float32)
    picture = ("channel", "y", "x")[4 - luminance.ndim :]
    luminance = luminance.reshape(own_shape(subject) + luminance.shape[1:])
    variables["luminance"] = (
        (*dims, *picture),
        luminance,
        {"long_name": "luminance", "units": "1"},
    )
    reasons = np.where(np.isnan(responses), "no candidate excites the cell", "")
    described = [each for each in settings if not each.swept]
    described += [Setting(name, name, None, [], [], swept=True) for name in names]
    return xr.Dataset(
        variables,
        own_coords(subject) | grid.coords | {"reason": (dims, reasons)},
        drawing.describe(grid, described) | protocol_attrs("preferred_stimulus", subject, grid),
    )


def held_at_preferred(
    cell: Cell, drawing: Drawing, grid: Grid, parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the preferred value of each parameter that was not given."""
    if drawing not in BUILT_IN.values():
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
    if _candidates(None, drawing, grid).keys() <= given:
        return {}
    best = _usual_search(cell, drawing, grid, fixed)
    return {name: value for name, value in best.items() if name not in given}


@remembered
def _usual_search(
    cell: Cell, drawing: Drawing, grid: Grid, fixed: tuple[tuple[str, Any], ...]
) -> dict[str, Any]:
    return _best(cell, drawing, grid, dict(fixed), {})[0]


def _best(
    cell: Cell, drawing: Drawing, grid: Grid, fixed: dict[str, Any], given: dict[str, list[Any]]
) -> tuple[dict[str, Any], float]:
    """Search the usual candidates and the given ones, and a grating's diameter if that matters."""
    usual = _candidates(cell, drawing, grid)
    candidates = {name: values for name, values in usual.items() if name not in fixed} | given
    if "spacing" in usual:
        return _best_lattice(cell, drawing, grid, fixed, candidates)
    best, response = search(cell, drawing, grid, fixed, candidates)
    if "frequency" not in usual or "diameter" in fixed | given:
        return best, response
    # A strong surround can leave no response to a full field, and so no clue to the preference.
    diameters = {"diameter": sizes(grid, 12).tolist()}
    patch, patched = search(cell, drawing, grid, fixed | best, diameters)
    if best and not patched > _PATCH_GAIN * response:
        return best, response
    for _ in range(2):
        patch = patch or {"diameter": max(grid.shape) / 4}
        best, _ = search(cell, drawing, grid, fixed | patch, candidates)
        if not best:
            return {}, math.nan
        patch, response = search(cell, drawing, grid, fixed | best, diameters)
    return best | patch, response


def _best_lattice(
    cell: Cell,
    drawing: Drawing,
    grid: Grid,
    fixed: dict[str, Any],
    candidates: dict[str, list[Any]],
) -> tuple[dict[str, Any], float]:
    """Search light and dark dots that lie apart, and of two that both serve take the larger.

    The gaps among small dots are larger dots of the other polarity, and can drive a cell as well.
    """

    def apart(dots: dict[str, Any]) -> bool:
        return bool(dots["spacing"] >= 2 * dots["diameter"])

    contrasts = candidates.get("contrast", [])
    signs = ([c for c in contrasts if c >= 0], [c for c in contrasts if c < 0])
    groups = [candidates | {"contrast": each} for each in signs if each] or [candidates]
    found = [each for g in groups if (each := search(cell, drawing, grid, fixed, g, apart))[0]]
    if not found:
        return {}, math.nan
    strong = [each for each in found if each[1] >= max(response for _, response in found) / 2]
    return max(strong, key=lambda each: (each[0].get("diameter", 0), each[1]))


def _candidates(cell: Cell | None, drawing: Drawing, grid: Grid) -> dict[str, list[Any]]:
    """Return where to look for a built-in stimulus, with the plainest values first."""
    if drawing not in BUILT_IN.values() or "frame" in drawing.rules:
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
        grating = _usual_search(cell, as_drawing("sine_grating"), grid, ()) if cell else {}
        wavelength = min(1 / grating.get("frequency", 0.1), max(grid.shape) / 2)
        candidates = {"offset": wavelength / 8 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])}
        candidates["orientation"] = turn[:12] if "width" in rules else turn
        if "width" in rules:
            candidates = {
                "contrast": [1.0, -1.0],
                "width": wavelength * np.array([0.5, 0.25, 0.75]),
                **candidates,
            }
    elif "lattice" in rules:
        diameters = dot_sizes(grid, 2)
        candidates = {"contrast": [1.0, -1.0], "diameter": diameters, "spacing": 2 * diameters}
    elif "diameter" in rules:
        candidates = {"contrast": [1.0, -1.0], "diameter": sizes(grid, 12)}
    elif "check_size" in rules:
        candidates = {
            "contrast": [1.0, -1.0],
            "orientation": turn[:6],
            "check_size": sizes(grid, 12),
        }
    if "hue" in rules:  # the opposite hues are the opposite orientations
        candidates["hue"] = turn[:12:3]
    return {name: list(map(float, values)) for name, values in candidates.items()}
