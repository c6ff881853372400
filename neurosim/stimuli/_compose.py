"""Building stimuli from others, by superposition and by apertures."""

import dataclasses
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.core._grid import Grid
from neurosim.core._recording import BACKGROUND
from neurosim.core._stimulus import as_labelled, ppd_of
from neurosim.numerics import _coverage as coverage
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite, to_float
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._limits import checked
from neurosim.stimuli._parameters import Length, OptionalLength, Position, axes
from neurosim.stimuli._timing import is_movie

_IMAGE_DIMS = ("channel", "y", "x")


def superpose(stimulus: ArrayLike, /, *others: ArrayLike, **named: ArrayLike) -> xr.DataArray:
    """Add to a stimulus the amount by which each of the others departs from its own background.

    A generated stimulus knows its background. For any other image it is the mean luminance.

    Parameters
    ----------
    stimulus : array_like or xarray.DataArray
    *others : array_like or xarray.DataArray
        A dim that two stimuli share is swept in step, and must have the same values in both.
    **named : array_like or xarray.DataArray
        The name is put before each swept dim, so that it is crossed with the rest. Movies
        share their ``time``, and a still image is added to every frame.

    See Also
    --------
    aperture : Show a stimulus through a disc or a ring.
    plaid : Two gratings that differ only in orientation.

    Examples
    --------
    >>> grid = ns.Grid((33, 33))
    >>> test = ns.stimuli.sine_grating(grid, contrast=[0.2, 0.4])
    >>> mask = ns.stimuli.sine_grating(grid, orientation=90, contrast=[0, 0.1, 0.5])
    >>> ns.stimuli.superpose(test, mask=mask).dims
    ('contrast', 'mask_contrast', 'y', 'x')
    """
    total, background = with_background(stimulus)
    descriptions, attrs = [description_of(total)], total.attrs
    unnamed = [("", other) for other in others]
    for name, other in [*unnamed, *named.items()]:
        shown, behind = with_background(other)
        description, layer = description_of(shown), shown - behind
        if name:
            description, layer = f"{name}={description}", _prefixed(layer, name)
        descriptions.append(description)
        _require_aligned(total, layer, "name the second, as in superpose(test, mask=other)")
        require_room("superpose", total, layer)
        total = total + layer
    return finished(total, background, f"superpose({', '.join(descriptions)})", attrs)


def aperture(
    stimulus: ArrayLike, *, background: float | None = None, **window: Any
) -> xr.DataArray:
    """Show a stimulus through a disc or a ring, with its background elsewhere.

    Parameters
    ----------
    stimulus : array_like or xarray.DataArray
    background : float, optional
        The luminance outside. By default the stimulus's own; see `superpose`.
    **window : float or sequence of float
        ``diameter`` and ``inner_diameter`` of the opening, and its centre ``x0`` and ``y0``, in
        pixels, or in degrees with ``_deg``. Without ``diameter``, the ring has no outer rim.

    See Also
    --------
    superpose : Add stimuli together, such as a centre and a ring.
    gabor_patch : A grating in a Gaussian window.

    Examples
    --------
    >>> grating = ns.stimuli.sine_grating(ns.Grid((65, 65)))
    >>> ns.stimuli.aperture(grating, diameter=[20, 40, 60], inner_diameter=10).dims
    ('diameter', 'y', 'x')

    Outside the opening, the grating gives way to its mean luminance.

    >>> patch = ns.stimuli.aperture(grating, diameter=20)
    >>> [round(float(patch.sel(x=x, y=0)), 2) for x in (-2, -22)]
    [0.98, 0.5]
    """
    shown, behind = with_background(stimulus)
    if background is not None:
        behind = xr.DataArray(checked(Rule(float, units="1"), "aperture.background", background))
        behind = behind.astype(shown.dtype)
    grid = Grid((shown.sizes["y"], shown.sizes["x"]), ppd_of(shown))
    opening = OPENING(grid, OPENING.settings(window, grid.ppd), shown.dtype)
    settings = opening.attrs["stimulus"].removeprefix("aperture(")
    # The opening is measured from the origin, whatever labels the stimulus has.
    opening = opening.drop_vars(grid.coords)
    _require_aligned(shown, opening, "rename that dim of the stimulus first")
    require_room("aperture", shown, opening)
    seen = shown * opening + behind * (1 - opening)
    return finished(seen, behind, f"aperture({description_of(shown)}, {settings}", shown.attrs)


def _draw_opening(
    grid: Grid,
    *,
    diameter: OptionalLength = None,
    inner_diameter: Length = 0.0,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    if diameter is not None and inner_diameter > diameter:
        raise ValueError(
            f"aperture.inner_diameter must be at most the diameter, {diameter:g} px "
            f"(got {inner_diameter:g})"
        )
    x, y = axes(grid, x0, y0)
    outer = np.ones(grid.shape) if diameter is None else coverage.disc(x, y, diameter)
    return outer - coverage.disc(x, y, inner_diameter) if inner_diameter else outer


#: How far an aperture is open at each pixel.
OPENING = dataclasses.replace(Drawing.of(_draw_opening), name="aperture")


def with_background(stimulus: ArrayLike) -> tuple[xr.DataArray, xr.DataArray]:
    """Return a stimulus as labelled floats, and its own background or else its mean luminance."""
    labelled = as_labelled(stimulus)
    labelled = labelled.copy(data=to_float(labelled.values))
    require_finite(labelled.values)
    if BACKGROUND in labelled.coords and BACKGROUND not in labelled.dims:
        background = labelled[BACKGROUND].drop_vars(BACKGROUND).astype(labelled.dtype)
        return labelled.drop_vars(BACKGROUND), background
    return labelled, labelled.mean([dim for dim in _own_dims(labelled) if dim != "channel"])


def _own_dims(stimulus: xr.DataArray) -> tuple[str, ...]:
    """Return the dims of one stimulus, which come after any that are swept."""
    return ("time", *_IMAGE_DIMS) if is_movie(stimulus) else _IMAGE_DIMS


def description_of(stimulus: xr.DataArray) -> str:
    """Return the text that says how a stimulus was made."""
    return str(stimulus.attrs.get("stimulus", "image"))


def _prefixed(layer: xr.DataArray, name: str) -> xr.DataArray:
    """Put a name before each swept dim, and before its label."""
    renamed = {dim: f"{name}_{dim}" for dim in layer.dims if dim not in _own_dims(layer)}
    layer = layer.rename(renamed)
    for dim in renamed.values() & layer.coords.keys():
        label = f"{name} {layer[dim].attrs.get('long_name', '')}".strip()
        layer = layer.assign_coords({dim: layer[dim].assign_attrs(long_name=label)})
    return layer


def _require_aligned(first: xr.DataArray, second: xr.DataArray, advice: str) -> None:
    for dim in set(first.dims) & set(second.dims):
        labelled = dim in first.coords and dim in second.coords
        if first.sizes[dim] != second.sizes[dim] or (
            labelled and not np.array_equal(first[dim], second[dim])
        ):
            if dim in _IMAGE_DIMS:
                raise ValueError(f"stimuli must be on the same grid (they differ along {dim})")
            if dim in _own_dims(first):
                raise ValueError("movies must have the same duration and frame_rate")
            raise ValueError(f"both stimuli sweep {dim}, with different values; {advice}")


def require_room(name: str, first: xr.DataArray, second: xr.DataArray) -> None:
    """Refuse to cross two stimuli whose every combination would not fit in memory."""
    sizes = {**first.sizes, **second.sizes}
    require_memory(
        2 * math.prod(sizes.values()) * np.result_type(first.dtype, second.dtype).itemsize,
        f"{name} over {' × '.join(f'{size:,} {dim}' for dim, size in sizes.items())}",
        "combine a part of the sweep at a time",
    )


def finished(
    luminance: xr.DataArray, background: xr.DataArray, description: str, inherited: dict[str, Any]
) -> xr.DataArray:
    """Order and label a stimulus that was made from others, as a generator does its own."""
    result = luminance.transpose(..., *_own_dims(luminance), missing_dims="ignore")
    result = result.rename("stimulus")
    result.attrs = {"long_name": "luminance", "units": "1", "stimulus": description}
    result.attrs |= {"neurosim_version": __version__}
    if "ppd" in inherited:
        result.attrs["ppd"] = inherited["ppd"]
    return result.assign_coords({BACKGROUND: background.variable})
