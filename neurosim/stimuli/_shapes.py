"""Uniform fields, edges, bars and discs."""

import itertools
import math

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics import _coverage as coverage
from neurosim.numerics._arrays import Array
from neurosim.stimuli._generator import drawn_on, modulation
from neurosim.stimuli._limits import require_few_layers
from neurosim.stimuli._parameters import (
    Angle,
    Contrast,
    Length,
    Luminance,
    OptionalLength,
    Period,
    Position,
    axes,
    figure_on_ground,
    ground,
)

_PIXELS_PER_CALL = 5000  # a smaller grid is drawn no faster


@modulation
def uniform(grid: Grid, *, mean: Luminance = 0.5) -> Array:
    """Draw a uniform field.

    Parameters
    ----------
    grid : Grid
    mean : float
        The luminance.

    See Also
    --------
    flashed : Show a stimulus between blank frames.

    Examples
    --------
    >>> ns.stimuli.uniform(ns.Grid((1, 3)), mean=0.25).values
    array([[0.25, 0.25, 0.25]], dtype=float32)
    """
    return np.full(grid.shape, mean)


@modulation
def edge(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    offset: Position = 0.0,
    length: OptionalLength = None,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a straight step between ``mean · (1 + contrast)`` and ``mean · (1 − contrast)``.

    Parameters
    ----------
    grid : Grid
    orientation : float
        Direction across the edge from bright to dark, in degrees: 0 is bright on the left.
    contrast, mean : float
        Michelson contrast, and the luminance halfway between the sides.
    offset : float
        Moves the edge along ``orientation``, in pixels.
    length : float, optional
        In pixels. Beyond its ends the luminance is ``mean``.
    x0, y0 : float
        The centre, in pixels.

    See Also
    --------
    bar : A bar on a uniform ground.
    moving_edge : An edge in motion.

    Examples
    --------
    >>> ns.stimuli.edge(ns.Grid((1, 5)), contrast=0.5).values
    array([[0.75, 0.75, 0.5 , 0.25, 0.25]], dtype=float32)
    """
    across, along = axes(grid, x0, y0, orientation)
    step = 2 * coverage.half_plane(across - offset, orientation) - 1
    return mean * (1 + contrast * step * _within(along, length, orientation))


@drawn_on(ground)
def bar(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    width: Length = 4.0,
    length: OptionalLength = None,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    offset: Position = 0.0,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a bar of luminance ``mean · (1 + contrast)`` on ``mean · (1 − contrast)``.

    Parameters
    ----------
    grid : Grid
    orientation : float
        Direction across the bar, in degrees: 0 is a vertical bar.
    width, length : float
        In pixels. Without a length, the bar crosses the whole grid.
    contrast, mean : float
        Michelson contrast, negative for a dark bar, and the luminance halfway to the ground.
    offset : float
        Moves the bar along ``orientation``, in pixels.
    x0, y0 : float
        The centre, in pixels.

    See Also
    --------
    edge : A single step in luminance.
    moving_bar : A bar in motion.

    Examples
    --------
    A pixel that the bar half covers has half of its luminance.

    >>> ns.stimuli.bar(ns.Grid((1, 5)), width=2).values
    array([[0. , 0.5, 1. , 0.5, 0. ]], dtype=float32)
    """
    across, along = axes(grid, x0, y0, orientation)
    covered = _within(across - offset, width, orientation) * _within(along, length, orientation)
    return figure_on_ground(covered, mean, contrast)


@drawn_on(ground)
def disc(
    grid: Grid,
    *,
    diameter: Length = 16.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a disc of luminance ``mean · (1 + contrast)`` on ``mean · (1 − contrast)``.

    Parameters
    ----------
    grid : Grid
    diameter : float
        In pixels.
    contrast, mean : float
        Michelson contrast, negative for a dark disc, and the luminance halfway to the ground.
    x0, y0 : float
        The centre, in pixels.

    See Also
    --------
    aperture : Show any stimulus through a disc.
    dot_pattern : Many discs.

    Examples
    --------
    The pixels on the rim are covered in part, so the total is the disc's area, 25π.

    >>> round(float(ns.stimuli.disc(ns.Grid((17, 17)), diameter=10).sum()), 2)
    78.54
    """
    return figure_on_ground(coverage.disc(*axes(grid, x0, y0), diameter), mean, contrast)


@drawn_on(ground)
def bar_texture(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    width: Length = 3.0,
    length: Length = 12.0,
    spacing: Period = 16.0,
    clearing: Length = 0.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw bars on a square lattice that turns with them.

    Parameters
    ----------
    grid : Grid
    orientation : float
        Direction across the bars, in degrees.
    width, length, spacing : float
        Of the bars, and between their centres, in pixels.
    clearing : float
        Bars whose centres are nearer than this to the centre are left out, in pixels.
    contrast, mean : float
        As for `bar`.
    x0, y0 : float
        The centre, where one bar lies, in pixels.

    See Also
    --------
    bar : A single bar.
    dot_pattern : Dots on a lattice.

    Examples
    --------
    A clearing leaves out the middle bar, which makes a surround for another stimulus.

    >>> grid = ns.Grid((1, 9))
    >>> ns.stimuli.bar_texture(grid, width=1, length=2, spacing=4, clearing=[0, 2]).values[:, 0]
    array([[1., 0., 0., 0., 1., 0., 0., 0., 1.],
           [1., 0., 0., 0., 0., 0., 0., 0., 1.]], dtype=float32)
    """
    across, along = axes(grid, x0, y0, orientation)
    column, row = np.round(across / spacing), np.round(along / spacing)
    beside, beyond = (math.ceil((each + 2) / (2 * spacing) - 0.5) for each in (width, length))
    require_few_layers(
        (2 * beside + 1) * (2 * beyond + 1) * max(math.prod(grid.shape), _PIXELS_PER_CALL),
        grid,
        f"bar_texture with width {width:g}, length {length:g} and spacing {spacing:g}",
        "use bars that overlap less",
    )
    covered = np.zeros(grid.shape)
    for i, j in itertools.product(range(-beside, beside + 1), range(-beyond, beyond + 1)):
        u, v = (column + i) * spacing, (row + j) * spacing
        one = _within(across - u, width, orientation) * _within(along - v, length, orientation)
        covered += one * (u**2 + v**2 >= clearing**2)
    return figure_on_ground(covered.clip(0, 1), mean, contrast)


def _within(distance: Array, extent: float | None, orientation: float) -> Array:
    return np.ones(()) if extent is None else coverage.strip(distance, extent, orientation)
