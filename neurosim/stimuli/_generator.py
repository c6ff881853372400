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
    """Make a stimulus generator from a function that draws one image, or one movie.

    Parameters
    ----------
    draw : callable
        ``draw(grid, **parameters)`` returns the luminance on the grid, for single values; or
        red, green and blue along a first dim. If it takes ``duration`` in seconds and
        ``frame_rate`` in hertz, it draws a movie: ``round(duration * frame_rate)`` frames from
        time 0, along a dim before all those.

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
    return lambda draw: generator_of(Drawing.of(draw, background), draw)


def generator_of(drawing: Drawing, named: Callable[..., Any]) -> Callable[..., xr.DataArray]:
    """Return the public function that sweeps and labels a drawing, with another's name and help."""

    @functools.wraps(named)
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


#: `generator` for stimuli that modulate their ``mean`` luminance.
modulation = drawn_on(lambda mean, **_others: mean)
