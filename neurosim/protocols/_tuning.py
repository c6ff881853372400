"""Tuning curves. Every protocol here is a call to `tuning`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.core._source import members
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, is_sequence, unknown_name
from neurosim.protocols.rig._clips import harmonics
from neurosim.protocols.rig._ranges import SCALES, usual_range
from neurosim.protocols.rig._scenes import RIMS, through_aperture
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search_cache import search_cache
from neurosim.protocols.rig._setups import (
    Optimum,
    Setup,
    has_own_setups,
    screen_for_stimulus,
    set_up,
    warn_if_members_differ,
)
from neurosim.protocols.rig._stimuli import (
    DRIFT_RATES,
    StimulusKind,
    Timed,
    as_drawing,
    is_built_in,
    with_timing,
)
from neurosim.protocols.rig._subject import Model, Subject, as_subject
from neurosim.protocols.rig._sweep import Sweep
from neurosim.stimuli._drawing import Drawing

_NOTCH_DEPTH = 1e-3  # of the peak; a shallower dip is not reported
_NEAR_PEAK = 0.8  # of the peak; a lower dip is not a notch in it


@search_cache()
def tuning(
    model: Model,
    *over: str,
    stimulus: StimulusKind = "sine_grating",
    drift: bool = False,
    optimum: Optimum = None,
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
        ``"diameter"``. A stimulus with no diameter of its own is shown through an aperture. Values
        are added around a peak that is too narrow for that range's steps.
    stimulus : str or callable
        A generator, its name, or a function ``f(grid, **parameters)`` that draws one image.
    drift : bool
        Drift a grating through a cycle, and give the mean of the rectified response. For a cell
        with memory it drifts anyway, at a ``temporal_frequency`` or a ``speed``, unless it is given
        one ``phase``. Other stimuli are then flashed for a ``duration``, and give their peak.
    optimum : {"first", "each"}, optional
        Whose place and preferred values a population is measured at. By default the first
        member's, with a warning if others would prefer other values; but each one's own for
        individual neurons, from `~neurosim.Population.from_table`.
    grid : Grid, optional
        By default, one that covers the model's reach.
    ppd : float, optional
        Pixels per degree. It allows parameters in degrees, and adds them as coordinates.
    client : dask.distributed.Client, optional
        A cluster to run the sweep on, in place of the local cores.
    **parameters
        Of the stimulus. A sequence is swept, and a single value is held. The others are held at
        the cell's preferred values, which the result's attributes record, or with
        ``optimum="each"``, its coordinates.

    Returns
    -------
    xarray.Dataset
        ``response``, with a dim for each swept parameter and then a population's own; and the
        response to a ``blank`` screen. With ``drift``, or for a movie with a ``temporal_frequency``
        such as a counterphase grating, also the harmonics ``f0``, ``f1`` and ``f2``.

    See Also
    --------
    preferred_stimulus : Search for the stimulus that gives the strongest response.
    electrode : Record the response to images that you have already.

    Examples
    --------
    >>> joint = ns.protocols.tuning(ns.CORFCell(), "orientation", contrast=[0.2, 0.8])
    >>> joint.response.dims
    ('orientation', 'contrast')
    """
    # Choose the stimulus and the screen.
    subject = as_subject(model)
    plain = _drawing_for(subject, stimulus, [*over, *parameters])
    screen = screen_for_stimulus(subject, plain, grid, ppd)
    over = Rule(tuple[str, ...]).check("tuning.over", over)
    drawing = _with_aperture_if_needed(plain, [*over, *parameters])
    if screen.ppd is None and drawing.aliases.keys() & over:
        raise ValueError(f"tuning over {' and '.join(over)} needs degrees; give a ppd")

    # Choose the values to sweep.
    def range_of(name: str) -> Array:
        spanned = _range_screen(name, subject, plain, screen, grid, optimum)
        return usual_range(name, spanned, dots="lattice" in drawing.rules)

    parameters, chosen_here = _with_sweeps(over, parameters, drawing, range_of)
    if not any(each.swept for each in drawing.settings(parameters, screen.ppd)):
        raise ValueError("tuning needs something to sweep, as in tuning(cell, 'orientation')")
    parameters, drift = with_timing(drawing, parameters, drift)

    # Find the receptive field, and the preferred values of the parameters that are left open.
    setups = set_up(subject, plain, parameters, grid, ppd, optimum)

    # Orientation need only be swept over one period, which may be half a turn.
    periods = {"phase": 360, "hue": 360, "direction": 360}
    if "orientation" in parameters:
        periods["orientation"] = _orientation_period(drawing, setups, parameters, drift)
    if "orientation" in chosen_here:
        angles = parameters["orientation"]
        parameters["orientation"] = angles[angles < periods["orientation"]]

    # Record the responses, and add values around any peak that is too narrow for the steps.
    sweep = Sweep(subject, drawing, setups, parameters, client)
    for name in chosen_here:
        if name in SCALES:
            sweep.refine(name, periods.get(name), drift)

    # Label the result.
    result = sweep.result("tuning").assign_attrs(drift=drift)
    result.attrs |= warn_if_members_differ(setups[0], drawing, sweep.strongest, optimum, plain)
    for name in periods.keys() & result.dims:
        result[name].attrs["period"] = periods[name]
    return harmonics(result) if drift else _with_note_on_pixels(result, plain)


def orientation_tuning(model: Model, stimulus: StimulusKind = "edge", **options: Any) -> xr.Dataset:
    """Turn an edge, a bar or a grating about the receptive field's centre.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``orientation``, in degrees.

    See Also
    --------
    direction_tuning : Vary the direction of motion.
    neurosim.analysis.preferred_value : Find the peak of a tuning curve.
    neurosim.analysis.circular_variance : Measure how broad the orientation tuning is.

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

    See Also
    --------
    temporal_frequency_tuning : Vary the rate of drift, in hertz.
    neurosim.analysis.octave_bandwidth : Measure the width of the curve, in octaves.

    Examples
    --------
    >>> curve = ns.protocols.frequency_tuning(ns.GaborCell(wavelength=10))
    >>> round(float(ns.analysis.preferred_value(curve)), 2)
    0.1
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

    See Also
    --------
    position_tuning : Move a bar across the receptive field.
    neurosim.analysis.f1_f0 : Measure the modulation, which tells simple from complex cells.

    Examples
    --------
    A half-wave rectified linear cell has an F1/F0 of π/2.

    >>> cycle = ns.protocols.phase_tuning(ns.GaborCell(rectify=True))
    >>> round(float(ns.analysis.f1_f0(cycle)), 1)
    1.6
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

    See Also
    --------
    threshold : Find the contrast at which a population detects a target.
    neurosim.analysis.fit_naka_rushton : Fit the contrast response function.

    Examples
    --------
    A linear cell's response doubles with the contrast.

    >>> response = ns.protocols.contrast_tuning(ns.GaborCell()).response
    >>> round(float(response.sel(contrast=1) / response.sel(contrast=0.5)), 2)
    2.0
    """
    return tuning(model, "contrast", stimulus=stimulus, **options)


def position_tuning(model: Model, stimulus: StimulusKind = "bar", **options: Any) -> xr.Dataset:
    """Move a bar or an edge across the receptive field.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``offset``, in pixels.

    See Also
    --------
    reverse_correlation : Map the linear receptive field with noise.

    Examples
    --------
    Offsets count from the centre of the field, unless ``x0`` and ``y0`` give another place.

    >>> cell = ns.LGNCell(sigma=2).shifted(3, 0)
    >>> curve = ns.protocols.position_tuning(cell, x0=0, y0=0, orientation=0)
    >>> round(float(ns.analysis.preferred_value(curve)))
    3
    """
    return tuning(model, "offset", stimulus=stimulus, **options)


def length_tuning(model: Model, stimulus: StimulusKind = "bar", **options: Any) -> xr.Dataset:
    """Lengthen a bar or an edge until it crosses the whole field.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``length``, in pixels.

    See Also
    --------
    size_tuning : Vary the diameter of a patch.
    neurosim.analysis.suppression_index : Measure how far the response falls beyond its peak.

    Examples
    --------
    A Gabor cell is not end-stopped: its response levels off, and does not fall.

    >>> curve = ns.protocols.length_tuning(ns.GaborCell(sigma=3, gamma=1), length=[2, 12, 24])
    >>> [round(each, 1) for each in curve.response.values.tolist()]
    [0.1, 0.5, 0.5]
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

    See Also
    --------
    surround_masking : Ring a patch of grating with another grating.
    neurosim.analysis.suppression_index : Measure how far the response falls beyond its peak.

    Examples
    --------
    A disc drives an LGN cell best when it fills the centre, and not at all when it covers the
    surround too.

    >>> curve = ns.protocols.size_tuning(ns.LGNCell(sigma=2), "disc")
    >>> round(float(ns.analysis.preferred_value(curve)))
    4
    >>> round(float(ns.analysis.suppression_index(curve)), 2)
    1.0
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

    See Also
    --------
    tuning : Vary any parameters of any stimulus.

    Examples
    --------
    >>> cell = ns.DoubleOpponentCell(axis="blue-yellow")
    >>> curve = ns.protocols.hue_tuning(cell, orientation=0, phase=90)
    >>> round(float(ns.analysis.preferred_value(curve)))
    90
    """
    return tuning(model, "hue", stimulus=stimulus, **options)


def _drawing_for(subject: Subject, stimulus: StimulusKind, names: Sequence[str]) -> Drawing:
    """Return the drawing of a stimulus, shown in time if the cell or the named parameters ask."""
    still = as_drawing(stimulus)
    names_a_drift_rate = any(str(name).startswith(DRIFT_RATES) for name in names)
    if subject.total_memory or (names_a_drift_rate and is_built_in(still)):
        return as_drawing(stimulus, timed=True)
    return still


def _with_aperture_if_needed(drawing: Drawing, names: Sequence[str]) -> Drawing:
    """Show a stimulus through an aperture, if a diameter is named and it has none of its own."""
    names_a_diameter = any(name.removesuffix("_deg") in RIMS for name in names)
    has_a_diameter = drawing.takes_any or any(name in drawing.rules for name in RIMS)
    if names_a_diameter and not has_a_diameter:
        return through_aperture(drawing)
    return drawing


def _with_sweeps(
    over: Sequence[str],
    parameters: dict[str, Any],
    drawing: Drawing,
    range_of: Callable[[str], Array],
) -> tuple[dict[str, Any], list[str]]:
    """Give each name in ``over`` a sequence of values: the user's, or else ``range_of(name)``.

    Return all the parameters, with those first, and the names that got ``range_of(name)``.
    """
    # An alias is a name in degrees, such as frequency_cpd for frequency.
    given_as = {drawing.aliases.get(name, name): name for name in parameters}
    swept = {}
    for written in over:
        name = drawing.aliases.get(written, written)
        if name not in drawing.rules and not drawing.takes_any:
            raise ValueError(unknown_name(drawing.name, "parameter", name, drawing.rules))
        if name in given_as:
            values = parameters[given_as[name]]
            swept[given_as[name]] = values if is_sequence(values) else [values]
        else:
            swept[name] = range_of(name)
    others = {name: value for name, value in parameters.items() if name not in swept}
    return swept | others, [name for name in swept if name not in parameters]


def _range_screen(
    name: str,
    subject: Subject,
    drawing: Drawing,
    screen: Screen,
    grid: Grid | None,
    optimum: Optimum,
) -> Screen:
    """Return the screen that a sweep should span: for cells at their own places, the largest."""
    if not has_own_setups(subject, optimum) or name in ("x0", "y0"):
        return screen
    screens = (screen_for_stimulus(cell, drawing, grid, screen.ppd) for cell in members(subject))
    return max(screens, key=lambda each: each.shape)


def _with_note_on_pixels(result: xr.Dataset, drawing: Drawing) -> xr.Dataset:
    """Say so if the pixels have left their mark on the responses to a sharp edge or bar."""
    if "offset" not in drawing.rules:
        return result
    notes, curves = [], result["response"] - result["blank"]
    if "offset" in curves.dims and (np.diff(curves["offset"]).round(6) % 1).any():
        notes.append("an edge between pixels is blurred, so steps of part of a pixel can ripple")
    if curves.sizes.get("orientation", 0) > 2:
        curves = curves.sortby("orientation")
        before, after = (curves.roll(orientation=step) for step in (1, -1))
        beside = before.where(before < after, after)
        top = curves.max("orientation")
        dips = (curves < beside - _NOTCH_DEPTH * top) & (curves > _NEAR_PEAK * top)
        if (dips & (curves["orientation"] % 45 == 0)).any():
            notes.append(
                "the peak is notched where the edge lines up with the pixels, which blur it most "
                "there; preferred_value takes the middle of the notch"
            )
    return result.assign_attrs(sampling="; ".join(notes)) if notes else result


def _orientation_period(
    drawing: Drawing, setups: Sequence[Setup], parameters: dict[str, Any], drift: bool
) -> int:
    """Return 180° if opposite orientations must give the same response, and otherwise 360°."""
    if isinstance(drawing, Timed) and is_sequence(parameters.get("phase")):
        return 360  # opposite orientations move in opposite directions
    if drift:
        return 180  # without memory, the order in which the phases come does not matter
    if all(_repeats_at_half_turn(drawing, setup, parameters) for setup in setups):
        return 180
    return 360


def _repeats_at_half_turn(drawing: Drawing, setup: Setup, parameters: dict[str, Any]) -> bool:
    """Say whether turning by 180° leaves the image as it is, at three points of the sweep."""
    grid = setup.screen
    settings = drawing.settings(parameters, grid.ppd)
    for fraction in (0, 0.3, 0.99):
        chosen = drawing.defaults | setup.held
        for setting in settings:
            chosen[setting.parameter] = setting.values[int(fraction * len(setting.values))]
        turned = chosen | {"orientation": chosen["orientation"] + 180}
        if not np.allclose(drawing.image(grid, chosen), drawing.image(grid, turned), atol=1e-6):
            return False
    return True
