"""How a second stimulus changes the response to the preferred one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis.measures._tuning import summation_diameter
from neurosim.core._grid import Grid
from neurosim.core._source import members
from neurosim.numerics._angles import to_cartesian
from neurosim.plumbing._rules import is_sequence
from neurosim.protocols._tuning import tuning
from neurosim.protocols.rig._clips import harmonics
from neurosim.protocols.rig._scenes import through_aperture, with_mask, without_figure
from neurosim.protocols.rig._search_cache import search_cache
from neurosim.protocols.rig._setups import Optimum, Setup, set_up, warn_if_members_differ
from neurosim.protocols.rig._showing import ROUNDING
from neurosim.protocols.rig._stimuli import StimulusKind, as_drawing, with_timing
from neurosim.protocols.rig._subject import Model, Subject, as_subject
from neurosim.protocols.rig._sweep import Sweep
from neurosim.stimuli._drawing import Drawing

_ANGLES = np.arange(0.0, 181, 15)
_MODULATED = 3  # times the mean: beyond what rectifying gives, so the mean shows little
_BAR_SPACING = 1.25  # bar lengths


@search_cache()
def cross_orientation(
    model: Model,
    stimulus: StimulusKind = "edge",
    *,
    drift: bool = False,
    optimum: Optimum = None,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Lay a mask of another orientation over the preferred edge, bar or grating.

    Parameters
    ----------
    model, stimulus, drift, optimum, grid, ppd, client
        As for `tuning`. Without ``drift``, the response depends on the phases at which two
        gratings meet.
    **parameters
        Of the test stimulus, whose ``contrast`` is 0.5 by default. The mask is a copy of it, except
        for what is given with the prefix ``mask_``. By default ``mask_contrast`` is swept, and so
        is ``mask_angle``, the degrees from test to mask.

    Returns
    -------
    xarray.Dataset
        The ``response`` to both, to the ``test_alone`` and to the ``mask_alone``, and the ``ratio``
        of the first two, which is below 1 where the mask suppresses. The ratio is of the responses
        above the ``blank``. With ``drift``, the response to both has its harmonics too.

    See Also
    --------
    surround_masking : Ring a patch of grating with another grating.
    noise_masking : Hide an edge in noise.

    Examples
    --------
    >>> masked = ns.protocols.cross_orientation(ns.CORFCell(), mask_angle=90, mask_contrast=0.5)
    >>> bool(masked.ratio < 0.8)
    True
    """
    subject = as_subject(model)
    test = as_drawing(stimulus, subject.total_memory)
    if not {"orientation", "contrast"} <= test.rules.keys():
        raise ValueError(f"{test.name} must have an orientation and a contrast to be masked")
    usual = {"mask_contrast": np.arange(6) / 10, "mask_angle": _ANGLES, "contrast": 0.5}
    parameters = usual | parameters
    parameters, drift = with_timing(test, parameters, drift)
    setups = set_up(subject, test, parameters, grid, ppd, optimum)
    scene = _Scene(test, test, as_drawing(stimulus), "mask", dict)
    return _mask("cross_orientation", subject, setups, parameters, scene, optimum, client, drift)


@search_cache()
def surround_masking(
    model: Model,
    stimulus: StimulusKind = "sine_grating",
    *,
    drift: bool = False,
    optimum: Optimum = None,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Ring a patch of the preferred grating with a second grating.

    Parameters
    ----------
    model, stimulus, drift, optimum, grid, ppd, client
        As for `tuning`. Without ``drift``, the response depends on the phases at which two
        gratings meet.
    **parameters
        Of the centre. Its ``contrast`` is 0.5 by default, and its ``diameter`` the cell's summation
        diameter. The surround is the same grating from there outward, except for what is given
        with the prefix ``surround_``, such as ``surround_inner_diameter``. By default
        ``surround_contrast`` is swept, and so is ``surround_angle``, the degrees from the centre's
        orientation.

    Returns
    -------
    xarray.Dataset
        As for `cross_orientation`.

    See Also
    --------
    size_tuning : Vary the diameter of a patch.
    texture_masking : Surround a bar with other bars.

    Examples
    --------
    A parallel surround silences this cell, and an orthogonal one does nothing.

    >>> bank = ns.Population(ns.GaborEnergyCell(sigma=2), orientation=range(0, 180, 45))
    >>> cell = ns.SurroundInhibition(bank, "anisotropic").sel(orientation=0)
    >>> result = ns.protocols.surround_masking(cell, surround_angle=[0, 90], surround_contrast=0.5)
    >>> [round(each, 1) for each in result.ratio.values.tolist()]
    [0.0, 1.0]
    """
    subject = as_subject(model)
    plain = as_drawing(stimulus, subject.total_memory)
    usual = {"surround_contrast": [0, 0.25, 0.5, 1], "surround_angle": _ANGLES, "contrast": 0.5}
    parameters = usual | parameters
    parameters, drift = with_timing(plain, parameters, drift)
    setups = [
        _at_summation(setup, stimulus, grid, "diameter", parameters, drift)
        for setup in set_up(subject, plain, parameters, grid, ppd, optimum)
    ]
    patch, still = through_aperture(plain), through_aperture(as_drawing(stimulus))

    def ring(centre: dict[str, Any]) -> dict[str, Any]:
        return centre | {"inner_diameter": centre["diameter"] or 0, "diameter": None}

    scene = _Scene(plain, patch, still, "surround", ring)
    return _mask("surround_masking", subject, setups, parameters, scene, optimum, client, drift)


@search_cache()
def texture_masking(
    model: Model,
    *,
    optimum: Optimum = None,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Set the preferred bar in a texture of bars like it.

    Parameters
    ----------
    model, optimum, grid, ppd, client
        As for `tuning`.
    **parameters
        Of the bar, whose ``length`` is by default the shortest that drives the cell almost fully.
        Those of the `~neurosim.stimuli.bar_texture` take the prefix ``surround_``; its spacing is
        1.25 lengths. By default ``surround_angle``, the degrees from the bar, is swept.

    Returns
    -------
    xarray.Dataset
        As for `cross_orientation`.

    See Also
    --------
    surround_masking : Ring a patch of grating with another grating.

    References
    ----------
    Petkov, Framework for testing biological utility hypotheses, Fig. 1.

    Examples
    --------
    Parallel bars suppress this cell more than orthogonal ones do.

    >>> bank = ns.Population(ns.GaborEnergyCell(sigma=2), orientation=range(0, 180, 45))
    >>> cell = ns.SurroundInhibition(bank, "anisotropic").sel(orientation=0)
    >>> result = ns.protocols.texture_masking(cell, surround_angle=[0, 90])
    >>> [round(each, 1) for each in result.ratio.values.tolist()]
    [0.8, 1.0]
    """
    subject = as_subject(model)
    bar = as_drawing("bar", subject.total_memory)
    parameters = {"surround_angle": _ANGLES} | parameters
    setups = [
        _at_summation(setup, "bar", grid, "length", parameters)
        for setup in set_up(subject, bar, parameters, grid, ppd, optimum)
    ]

    def around(test: dict[str, Any]) -> dict[str, Any]:
        if test["length"] is None:
            raise ValueError("texture_masking.length must be a number (got None)")
        x, y = to_cartesian(test["offset"], test["orientation"])
        spacing = max(_BAR_SPACING * test["length"], 2 * test["width"], 2)
        return test | {
            "x0": test["x0"] + x,
            "y0": test["y0"] + y,
            "spacing": spacing,
            "clearing": 1,
        }

    scene = _Scene(bar, bar, as_drawing("bar_texture"), "surround", around)
    return _mask("texture_masking", subject, setups, parameters, scene, optimum, client)


class _Scene(NamedTuple):
    """A test stimulus, made from a ``plain`` one, and its mask; see `with_mask`."""

    plain: Drawing
    test: Drawing
    mask: Drawing
    prefix: str
    follow: Callable[[dict[str, Any]], dict[str, Any]]


def _at_summation(
    setup: Setup,
    stimulus: StimulusKind,
    grid: Grid | None,
    size: str,
    parameters: dict[str, Any],
    drift: bool = False,
) -> Setup:
    """Hold the size at which the test stimulus stops adding to the response, if none is given."""
    if parameters.keys() & {size, f"{size}_deg"}:
        return setup
    held = {name: value for name, value in setup.held.items() if name != size}
    given = {
        n: v for n, v in parameters.items() if not (is_sequence(v) or n.startswith("surround_"))
    }
    cell, ppd = members(setup.subject)[0], setup.screen.ppd
    curve = tuning(cell, size, stimulus=stimulus, drift=drift, grid=grid, ppd=ppd, **given | held)
    if drift and curve["f1"].max() > (curve["f0"] - curve["blank"]).max() * _MODULATED:
        curve = curve[["f1"]].rename(f1="response")  # as for a linear cell on a high rate
    found = float(summation_diameter(curve, size))
    if math.isnan(found):  # it is still rising at the largest size, or has no more to gain at all
        evoked = curve["response"] - curve.get("blank", 0)
        is_tiny = evoked[0] >= 0.95 * evoked.max() > 0
        found = float(curve[size][0]) if is_tiny else min(setup.screen.shape) / 2
    return setup._replace(held=held | {size: round(found, 2)})


def _mask(
    protocol: str,
    subject: Subject,
    setups: list[Setup],
    parameters: dict[str, Any],
    scene: _Scene,
    optimum: Optimum,
    client: Any,
    drift: bool = False,
) -> xr.Dataset:
    """Record the test with the mask and each of them alone, and add the ratio."""

    def labelled(sweep: Sweep) -> xr.Dataset:
        recorded = sweep.result(protocol)
        return harmonics(recorded).assign_attrs(drift=True) if drift else recorded

    if scene.plain.is_movie:
        raise ValueError(f"{protocol} takes a still stimulus, which it drifts or flashes itself")
    plain, test, mask = scene.plain, scene.test, (scene.mask, scene.prefix, scene.follow)
    own = {n: v for n, v in parameters.items() if not n.startswith(f"{scene.prefix}_")}
    both = Sweep(subject, with_mask(test, *mask), setups, parameters, client)
    alone = Sweep(subject, test, setups, own, client)
    mask_alone = Sweep(subject, with_mask(without_figure(test), *mask), setups, parameters, client)
    result = labelled(both)
    result.attrs |= warn_if_members_differ(setups[0], test, alone.strongest, optimum, plain)
    for name, sweep in (("test_alone", alone), ("mask_alone", mask_alone)):
        response = labelled(sweep)["response"]
        result[name] = response.assign_attrs(long_name=f"response to the {name.replace('_', ' ')}")
    evoked = result["test_alone"] - result["blank"]
    is_driven = evoked > ROUNDING * abs(result["blank"])
    result["ratio"] = (result["response"] - result["blank"]) / evoked.where(is_driven)
    result["ratio"].attrs = {"long_name": "response relative to the test alone", "units": "1"}
    return result
