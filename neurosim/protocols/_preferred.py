"""Searching for each cell's preferred stimulus."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.core._source import members, own_coords, own_dims, own_shape
from neurosim.numerics._arrays import Array
from neurosim.plumbing._degrees import in_degrees
from neurosim.protocols.rig._candidates import usual_candidates
from neurosim.protocols.rig._clips import Clip
from neurosim.protocols.rig._optimum import find_optimum
from neurosim.protocols.rig._recorder import Recorder
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search_cache import search_cache
from neurosim.protocols.rig._setups import cells_to_search, place_of, screen_for_stimulus
from neurosim.protocols.rig._showing import play_one
from neurosim.protocols.rig._stimuli import StimulusKind, as_drawing
from neurosim.protocols.rig._subject import Model, as_subject, protocol_attrs, response_labels
from neurosim.stimuli._drawing import Drawing, Setting


@search_cache()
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
    The stimulus is centred on the receptive field, and a cell that saturates is searched at a
    contrast where it does not.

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
        The best value of each searched parameter, lengths in pixels; the place ``x0``, ``y0``; that
        stimulus's ``luminance``; the ``response`` to it, and the ``blank``. For a cell that nothing
        excites they are NaN, with a ``reason``. With a ``ppd``, lengths come in degrees too.

    See Also
    --------
    tuning : Vary any parameters of any stimulus.
    most_exciting_image : Search over every pixel, by gradient ascent.

    Examples
    --------
    >>> best = ns.protocols.preferred_stimulus(ns.GaborCell(sigma=4, orientation=50))
    >>> round(float(best.orientation)), round(float(best.frequency), 2)
    (50, 0.1)
    """
    subject = as_subject(model)
    drawing = as_drawing(stimulus, subject.total_memory)
    screen = screen_for_stimulus(subject, drawing, grid, ppd)
    settings = drawing.settings(parameters, screen.ppd)
    fixed = {each.parameter: each.values[0] for each in settings if not each.swept}
    given = {each.parameter: each.values for each in settings if each.swept}
    names = [name for name in usual_candidates(drawing, screen, {}) | given if name not in fixed]
    if not names:
        raise ValueError("preferred_stimulus needs candidates, as in radius=[2, 4, 8]")
    found, rates, images = [], [], []
    for cell, own, cell_group in cells_to_search(members(subject), drawing, grid, screen.ppd):
        place = place_of(cell, drawing, own, fixed | given, cell_group)
        best = find_optimum(cell, drawing, own, fixed | place, given, cell_group).best
        found.append(place | best if best else {})
        shown = fixed | {name: each[0] for name, each in given.items()} | found[-1]
        recorder = Recorder.above_blank(cell, drawing, own, shown, {})
        recorder.allow_for_noise({})
        rates.append((_evoked(recorder), recorder.blank))
        images.append(
            _picture(drawing, screen, recorder.fixed) if best else np.full(screen.shape, np.nan)
        )
    if any(found):
        names = _found_names(found, names)
    dims, shape = own_dims(subject), own_shape(subject)
    variables: dict[Hashable, Any] = {}
    for name in names:
        values = np.reshape([each.get(name, np.inf) if each else np.nan for each in found], shape)
        units = drawing.rules[name].units if name in drawing.rules else None
        attrs = {"long_name": f"preferred {name}", "units": units or "1"}
        variables[name] = (dims, values, attrs)
        variables |= in_degrees(name, variables[name], screen.ppd)
    evoked, blank = np.array(rates).T.reshape(2, *shape)
    silent = np.reshape([not each for each in found], shape)
    variables["response"] = (
        dims,
        np.where(silent, np.nan, evoked + blank),
        response_labels(subject),
    )
    variables["blank"] = (dims, blank, response_labels(subject, "response to a blank"))
    luminance = np.array(np.broadcast_arrays(*images), np.float32)
    image_dims = ("channel", "y", "x") if luminance.ndim == 4 else ("y", "x")
    variables["luminance"] = (
        (*dims, *image_dims),
        luminance.reshape(shape + luminance.shape[1:]),
        {"long_name": "luminance", "units": "1"},
    )
    reasons = np.where(silent, "no candidate excites the cell", "")
    described = [each for each in settings if not each.swept]
    described += [Setting(name, name, None, [], [], swept=True) for name in names]
    return xr.Dataset(
        variables,
        own_coords(subject) | screen.coords | {"reason": (dims, reasons)},
        drawing.describe(screen, described) | protocol_attrs("preferred_stimulus", subject, screen),
    )


def _found_names(found: list[dict[str, Any]], searched: list[str]) -> list[str]:
    """Return each parameter that any cell has a best value of, with the ``searched`` ones first."""
    names = []
    for best in found:
        for name in (*searched, *best):
            if name in best and name not in names:
                names.append(name)
    return names


def _evoked(recorder: Recorder) -> float:
    """Return the response above the blank; for a drifting grating, the mean rate's."""
    clip = recorder.image({})
    if isinstance(clip, Clip) and clip.summary == "cycle":
        cycle = play_one(recorder.cell, recorder.screen, clip)
        return float(cycle.clip(min=0).mean()) - recorder.blank
    return float(recorder([{}])[0])


def _picture(drawing: Drawing, screen: Screen, parameters: dict[str, Any]) -> Array:
    image = drawing.image(screen, parameters)
    return image[len(image) // 2] if drawing.is_movie else image
