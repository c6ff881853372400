"""How a second stimulus changes the response to the preferred one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._measures import summation_diameter
from neurosim.core._grid import Grid
from neurosim.core._source import members
from neurosim.numerics._angles import to_cartesian
from neurosim.plumbing._rules import is_sequence
from neurosim.protocols.experiments._tuning import tuning
from neurosim.protocols.rig._preference import held_at_preferred
from neurosim.protocols.rig._scenes import through_aperture, with_mask, without_figure
from neurosim.protocols.rig._subject import Model, Subject, as_subject, suitable_grid
from neurosim.protocols.rig._sweep import StimulusKind, as_drawing, drifting, mean_rate, sweep
from neurosim.stimuli._drawing import Drawing

_ANGLES = np.arange(0.0, 181, 15)
_BAR_SPACING = 1.25  # bar lengths


def cross_orientation(
    model: Model,
    stimulus: StimulusKind = "edge",
    *,
    drift: bool = False,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Lay a mask of another orientation over the preferred edge, bar or grating.

    Parameters
    ----------
    model, stimulus, drift, grid, ppd, client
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
        of the first two, which is below 1 where the mask suppresses.

    Examples
    --------
    >>> masked = ns.protocols.cross_orientation(ns.CORFCell(), mask_angle=90, mask_contrast=0.5)
    >>> bool(masked.ratio < 0.8)
    True
    """
    subject, test = as_subject(model), as_drawing(stimulus)
    grid = suitable_grid(subject, grid, ppd)
    if not {"orientation", "contrast"} <= test.rules.keys():
        raise ValueError(f"{test.name} must have an orientation and a contrast to be masked")
    usual = {"mask_contrast": np.arange(6) / 10, "mask_angle": _ANGLES, "contrast": 0.5}
    parameters = usual | parameters
    parameters = drifting(test, parameters) if drift else parameters
    parameters |= held_at_preferred(members(subject)[0], test, grid, parameters)
    return _mask(
        "cross_orientation", subject, grid, parameters, test, test, "mask", dict, client, drift
    )


def surround_masking(
    model: Model,
    stimulus: StimulusKind = "sine_grating",
    *,
    drift: bool = False,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Ring a patch of the preferred grating with a second grating.

    Parameters
    ----------
    model, stimulus, drift, grid, ppd, client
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
    """
    subject, plain = as_subject(model), as_drawing(stimulus)
    grid = suitable_grid(subject, grid, ppd)
    usual = {"surround_contrast": [0, 0.25, 0.5, 1], "surround_angle": _ANGLES, "contrast": 0.5}
    parameters = usual | parameters
    parameters = drifting(plain, parameters) if drift else parameters
    held = held_at_preferred(members(subject)[0], plain, grid, parameters)
    parameters |= {name: value for name, value in held.items() if name != "diameter"}
    parameters |= _summation(subject, stimulus, grid, "diameter", parameters, drift)
    patch = through_aperture(plain)

    def ring(centre: dict[str, Any]) -> dict[str, Any]:
        return centre | {"inner_diameter": centre["diameter"] or 0, "diameter": None}

    return _mask(
        "surround_masking", subject, grid, parameters, patch, patch, "surround", ring, client, drift
    )


def texture_masking(
    model: Model,
    *,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Set the preferred bar in a texture of bars like it.

    Parameters
    ----------
    model, grid, ppd, client
        As for `tuning`.
    **parameters
        Of the bar, whose ``length`` is by default the shortest that drives the cell almost fully.
        Those of the `~neurosim.stimuli.bar_texture` take the prefix ``surround_``; its spacing is
        1.25 lengths. By default ``surround_angle``, the degrees from the bar, is swept.

    Returns
    -------
    xarray.Dataset
        As for `cross_orientation`.

    References
    ----------
    Petkov, Framework for testing biological utility hypotheses, Fig. 1.
    """
    subject, bar = as_subject(model), as_drawing("bar")
    grid = suitable_grid(subject, grid, ppd)
    parameters = {"surround_angle": _ANGLES} | parameters
    parameters |= held_at_preferred(members(subject)[0], bar, grid, parameters)
    parameters |= _summation(subject, "bar", grid, "length", parameters)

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

    texture = as_drawing("bar_texture")
    return _mask(
        "texture_masking", subject, grid, parameters, bar, texture, "surround", around, client
    )


def _summation(
    subject: Subject,
    stimulus: StimulusKind,
    grid: Grid,
    size: str,
    parameters: dict[str, Any],
    drift: bool = False,
) -> dict[str, float]:
    """Return the size at which the test stimulus stops adding to the response, if none is given."""
    if parameters.keys() & {size, f"{size}_deg"}:
        return {}
    held = {
        n: v for n, v in parameters.items() if not (is_sequence(v) or n.startswith("surround_"))
    }
    curve = tuning(members(subject)[0], size, stimulus=stimulus, drift=drift, grid=grid, **held)
    found = float(summation_diameter(curve, size))
    return {size: min(grid.shape) / 2 if math.isnan(found) else round(found, 2)}


def _mask(
    protocol: str,
    subject: Subject,
    grid: Grid,
    parameters: dict[str, Any],
    test: Drawing,
    mask: Drawing,
    prefix: str,
    follow: Callable[[dict[str, Any]], dict[str, Any]],
    client: Any,
    drift: bool = False,
) -> xr.Dataset:
    def record(drawing: Drawing, shown: dict[str, Any]) -> xr.Dataset:
        recorded = sweep(protocol, subject, drawing, grid, shown, client)
        return mean_rate(recorded).assign_attrs(drift=True) if drift else recorded

    result = record(with_mask(test, mask, prefix, follow), parameters)
    own = {name: value for name, value in parameters.items() if not name.startswith(f"{prefix}_")}
    unseen = with_mask(without_figure(test), mask, prefix, follow)
    for name, drawing, shown in (("test_alone", test, own), ("mask_alone", unseen, parameters)):
        response = record(drawing, shown)["response"]
        result[name] = response.assign_attrs(long_name=f"response to the {name.replace('_', ' ')}")
    alone = result["test_alone"]
    result["ratio"] = result["response"] / alone.where(alone > 0)
    result["ratio"].attrs = {"long_name": "response relative to the test alone", "units": "1"}
    return result
