"""Turning a function that draws one image into a public generator."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.plumbing._rules import brief
from neurosim.stimuli._drawing import Drawing


def generator(draw: Callable[..., Any]) -> Callable[..., xr.DataArray]:
    """Make a stimulus generator from a function that draws one image.

    Parameters
    ----------
    draw : callable
        ``draw(grid, **parameters)`` returns the luminance on the grid, for single values; or
        red, green and blue along a first dim.

    Returns
    -------
    callable
        Takes the same arguments, sweeps any that are sequences, and labels the result.

    Examples
    --------
    >>> @ns.stimuli.generator
    ... def ring(grid, radius=8):
    ...     return np.abs(np.hypot(grid.x, grid.y[:, None]) - radius) < 1
    >>> ring(ns.Grid((33, 33)), radius=[4, 8, 12]).dims
    ('radius', 'y', 'x')
    """
    return drawn_on(None)(draw)


def drawn_on(background: Callable[..., float] | None) -> Callable[..., Callable[..., xr.DataArray]]:
    """Return `generator` for stimuli whose background follows from their parameters."""

    def decorate(draw: Callable[..., Any]) -> Callable[..., xr.DataArray]:
        drawing = Drawing.of(draw, background)

        @functools.wraps(draw)
        def generate(grid: Grid, *, dtype: Any = "float32", **parameters: Any) -> xr.DataArray:
            if not isinstance(grid, Grid):
                raise TypeError(
                    f"{drawing.name}.grid must be a Grid (got {brief(grid)}); "
                    "make one with Grid((height, width))"
                )
            if np.dtype(dtype) not in (np.float32, np.float64):
                raise ValueError(f"{drawing.name}.dtype must be float32 or float64 (got {dtype})")
            return drawing(grid, drawing.settings(parameters, grid.ppd), np.dtype(dtype))

        vars(generate)["drawing"] = drawing
        return generate

    return decorate


#: `generator` for stimuli that modulate their ``mean`` luminance.
modulation = drawn_on(lambda mean, **_others: mean)
