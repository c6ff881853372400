"""Tuning curves."""

from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.core._source import members
from neurosim.plumbing._rules import Rule, is_sequence, unknown_name
from neurosim.protocols.rig._preference import held_at_preferred
from neurosim.protocols.rig._ranges import usual_range
from neurosim.protocols.rig._scenes import RIMS, through_aperture
from neurosim.protocols.rig._subject import Model, as_subject, suitable_grid
from neurosim.protocols.rig._sweep import StimulusKind, as_drawing, drifting, mean_rate, sweep
from neurosim.stimuli._drawing import Drawing


def tuning(
    model: Model,
    *over: str,
    stimulus: StimulusKind = "sine_grating",
    drift: bool = False,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Record the response as one or more stimulus parameters vary.

    Parameters
    ----------
    model : Cell, Population or Network
    *over : str
        Parameters to sweep over a range that suits the model: ``"orientation"``, ``"frequency"``,
        ``"phase"``, ``"contrast"``, ``"offset"``, ``"x0"``, ``"y0"``, ``"length"``, ``"width"`` or
        ``"diameter"``. A stimulus with no diameter of its own is shown through an aperture.
    stimulus : str or callable
        A generator, its name, or a function ``f(grid, **parameters)`` that draws one image.
    drift : bool
        Drift a grating through a cycle, and give the mean of the rectified response.
    grid : Grid, optional
        By default, one that covers the model's reach.
    ppd : float, optional
        Pixels per degree. It allows parameters in degrees, and adds them as coordinates.
    client : dask.distributed.Client, optional
        A cluster to run the sweep on, in place of the local cores.
    **parameters
        Of the stimulus. A sequence is swept, and a single value is held. The others are held at
        the cell's preferred values, which the result's attributes record.

    Returns
    -------
    xarray.Dataset
        ``response``, with a dim for each swept parameter and then a population's own.

    Examples
    --------
    >>> joint = ns.protocols.tuning(ns.CORFCell(), "orientation", contrast=[0.2, 0.8])
    >>> joint.response.dims
    ('orientation', 'contrast')
    """
    subject, plain = as_subject(model), as_drawing(stimulus)
    grid = suitable_grid(subject, grid, ppd)
    over = Rule(tuple[str, ...]).check("tuning.over", over)
    named = {name.removesuffix("_deg") for name in (*over, *parameters)}
    drawing = plain
    if named & set(RIMS) and not (plain.takes_any or plain.rules.keys() & set(RIMS)):
        drawing = through_aperture(plain)
    if grid.ppd is None and drawing.aliases.keys() & over:
        raise ValueError(f"tuning over {' and '.join(over)} needs degrees; give a ppd")
    given = {drawing.aliases.get(name, name): name for name in parameters}
    ranges = {}
    for name in (drawing.aliases.get(each, each) for each in over):
        if name not in drawing.rules and not drawing.takes_any:
            raise ValueError(unknown_name(drawing.name, "parameter", name, drawing.rules))
        if name in given and not is_sequence(parameters[given[name]]):
            parameters[given[name]] = [parameters[given[name]]]
        ranges[given.get(name, name)] = (
            None if name in given else usual_range(name, grid, "lattice" in drawing.rules)
        )
    parameters = ranges | parameters
    if not any(each.swept for each in drawing.settings(parameters, grid.ppd)):
        raise ValueError("tuning needs something to sweep, as in tuning(cell, 'orientation')")
    if drift:
        parameters = drifting(drawing, parameters)
    parameters |= held_at_preferred(members(subject)[0], plain, grid, parameters)
    periods = {"phase": 360, "hue": 360}
    if "orientation" in parameters:
        periods["orientation"] = (
            180 if drift or _repeats_at_half_turn(drawing, grid, parameters) else 360
        )
        if ranges.get("orientation") is not None:
            turn = parameters["orientation"]
            parameters["orientation"] = turn[turn < periods["orientation"]]
    result = sweep("tuning", subject, drawing, grid, parameters, client).assign_attrs(drift=drift)
    for name in periods.keys() & result.dims:
        result[name].attrs["period"] = periods[name]
    return mean_rate(result) if drift else result


def orientation_tuning(model: Model, stimulus: StimulusKind = "edge", **options: Any) -> xr.Dataset:
    """Turn an edge, a bar or a grating about the receptive field's centre.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``orientation``, in degrees.

    Examples
    --------
    >>> curve = ns.protocols.orientation_tuning(ns.CORFCell(orientation=120))
    >>> round(float(ns.analysis.preferred_value(curve)))
    120
    """
    return tuning(model, "orientation", stimulus=stimulus, **options)


def frequency_tuning(
    model: Model, stimulus: StimulusKind = "sine_grating", **options: Any
) -> xr.Dataset:
    """Vary a grating's spatial frequency.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``frequency``, in cycles per pixel.
    """
    return tuning(model, "frequency", stimulus=stimulus, **options)


def phase_tuning(
    model: Model, stimulus: StimulusKind = "sine_grating", **options: Any
) -> xr.Dataset:
    """Drift a grating through one cycle.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``phase``, in degrees.
    """
    return tuning(model, "phase", stimulus=stimulus, **options)


def contrast_tuning(
    model: Model, stimulus: StimulusKind = "sine_grating", **options: Any
) -> xr.Dataset:
    """Raise the contrast from 0 to 1.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``contrast``.
    """
    return tuning(model, "contrast", stimulus=stimulus, **options)


def position_tuning(model: Model, stimulus: StimulusKind = "bar", **options: Any) -> xr.Dataset:
    """Move a bar or an edge across the receptive field.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``offset``, in pixels.
    """
    return tuning(model, "offset", stimulus=stimulus, **options)


def length_tuning(model: Model, stimulus: StimulusKind = "bar", **options: Any) -> xr.Dataset:
    """Lengthen a bar or an edge until it crosses the whole field.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``length``, in pixels.
    """
    return tuning(model, "length", stimulus=stimulus, **options)


def size_tuning(
    model: Model, stimulus: StimulusKind = "sine_grating", **options: Any
) -> xr.Dataset:
    """Widen a patch of grating, or a disc, until it fills the field.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``diameter``, in pixels.
    """
    return tuning(model, "diameter", stimulus=stimulus, **options)


def hue_tuning(
    model: Model, stimulus: StimulusKind = "isoluminant_grating", **options: Any
) -> xr.Dataset:
    """Take an isoluminant grating or edge round the circle of hues.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``hue``, in degrees; see `~neurosim.stimuli.isoluminant`.
    """
    return tuning(model, "hue", stimulus=stimulus, **options)


def _repeats_at_half_turn(drawing: Drawing, grid: Grid, parameters: dict[str, Any]) -> bool:
    """Say whether turning by 180° changes nothing, at the ends and the middle of the sweep."""
    settings = drawing.settings(parameters, grid.ppd)
    for place in (0, 0.3, 0.99):
        chosen = drawing.defaults | {
            s.parameter: s.values[int(place * len(s.values))] for s in settings
        }
        turned = chosen | {"orientation": chosen["orientation"] + 180}
        if not np.allclose(drawing.image(grid, chosen), drawing.image(grid, turned), atol=1e-6):
            return False
    return True
