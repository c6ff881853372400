"""Stimuli that vary in colour and not in luminance."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.core._grid import Grid
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import CHANNELS, luma
from neurosim.plumbing._rules import Rule, is_sequence
from neurosim.stimuli._compose import description_of, finished, require_room, with_background
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._generator import modulation
from neurosim.stimuli._gratings import sine_grating
from neurosim.stimuli._limits import checked, require_few_values
from neurosim.stimuli._parameters import (
    Angle,
    Contrast,
    Frequency,
    Luminance,
    OptionalLength,
    Position,
)
from neurosim.stimuli._shapes import edge


def isoluminant(stimulus: ArrayLike, hue: Any = 0.0) -> xr.DataArray:
    """Turn a grey stimulus's departures from its background into colour.

    Parameters
    ----------
    stimulus : array_like or xarray.DataArray
        Its background is as for `superpose`.
    hue : float or sequence of float
        The colour of what was lighter, in degrees: 0 is red, 90 blue, 180 green and 270 yellow. A
        departure of ``d`` gives ``d cos hue`` in the red-green channel and ``d sin hue`` in the
        blue-yellow one.

    See Also
    --------
    isoluminant_edge : An edge between two hues.
    isoluminant_grating : A grating between two hues.

    Examples
    --------
    >>> ns.stimuli.isoluminant(ns.stimuli.checkerboard(ns.Grid((16, 16))), hue=[0, 90]).dims
    ('hue', 'channel', 'y', 'x')
    >>> red = ns.stimuli.isoluminant(ns.stimuli.edge(ns.Grid((1, 3))), hue=0).sel(x=-1, y=0)
    >>> round(float(red.sel(channel="red") - red.sel(channel="green")), 2)
    0.5
    """
    grey, background = with_background(stimulus)
    if "channel" in grey.dims or (is_sequence(hue) and "hue" in grey.dims):
        raise ValueError("isoluminant takes a grey stimulus, and this one has colour")
    given = hue if is_sequence(hue) else [hue]
    require_few_values("isoluminant.hue", given)
    hues = [checked(Rule(float, units="deg"), "isoluminant.hue", each) for each in given]
    coords = {
        "hue": ("hue", hues, {"long_name": "hue", "units": "deg"}),
        "channel": list(CHANNELS),
    }
    directions = xr.DataArray(
        np.array(list(map(_direction, hues)), grey.dtype), coords, ("hue", "channel")
    )
    require_room("isoluminant", grey, directions)
    if not is_sequence(hue):
        directions = directions[0]
    coloured = background + (grey - background) * directions
    return finished(coloured, background, f"isoluminant({description_of(grey)})", grey.attrs)


@modulation
def isoluminant_edge(
    grid: Grid,
    *,
    hue: Angle = 0.0,
    orientation: Angle = 0.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    offset: Position = 0.0,
    length: OptionalLength = None,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a step from one hue to its opposite, at one luminance.

    Parameters
    ----------
    grid : Grid
    hue : float
        On the side where `edge` is bright, in degrees; see `isoluminant`.
    orientation, contrast, mean, offset, length, x0, y0 : float
        As for `edge`.

    See Also
    --------
    isoluminant : Colour any grey stimulus.
    edge : The same step in luminance.

    Examples
    --------
    >>> edge = ns.stimuli.isoluminant_edge(ns.Grid((1, 3)), hue=0)
    >>> (edge.sel(channel="red") - edge.sel(channel="green")).values.round(2)
    array([[ 0.5,  0. , -0.5]], dtype=float32)
    """
    shape = {"orientation": orientation, "offset": offset, "length": length, "x0": x0, "y0": y0}
    return _tinted(Drawing.of(edge).draw(grid, contrast=contrast, mean=mean, **shape), mean, hue)


@modulation
def isoluminant_grating(
    grid: Grid,
    *,
    hue: Angle = 0.0,
    orientation: Angle = 0.0,
    frequency: Frequency = 0.1,
    phase: Angle = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a sine grating between one hue and its opposite, at one luminance.

    Parameters
    ----------
    grid : Grid
    hue : float
        Where `sine_grating` is bright, in degrees; see `isoluminant`.
    orientation, frequency, phase, contrast, mean, x0, y0 : float
        As for `sine_grating`.

    See Also
    --------
    isoluminant : Colour any grey stimulus.
    sine_grating : The same grating in luminance.

    Examples
    --------
    >>> grating = ns.stimuli.isoluminant_grating(ns.Grid((1, 3)), frequency=1 / 2, phase=0)
    >>> (grating.sel(channel="red") - grating.sel(channel="green")).values.round(2)
    array([[-0.5,  0.5, -0.5]], dtype=float32)
    """
    shape = {"orientation": orientation, "frequency": frequency, "phase": phase, "x0": x0, "y0": y0}
    return _tinted(
        Drawing.of(sine_grating).draw(grid, contrast=contrast, mean=mean, **shape), mean, hue
    )


def _direction(hue: float) -> Array:
    """Return the change in red, green and blue that gives a unit of this hue and no luminance."""
    red_green, blue_yellow = to_cartesian(1, hue)
    change = np.array([red_green / 2, -red_green / 2, blue_yellow])
    return change - luma(*change)


def _tinted(grey: Array, mean: float, hue: float) -> Array:
    return mean + _direction(hue)[:, None, None] * (grey - mean)
