"""Periodic patterns."""

import math

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics import _coverage as coverage
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.numerics._waves import plane_wave
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._generator import modulation
from neurosim.stimuli._limits import LARGEST
from neurosim.stimuli._parameters import (
    Angle,
    CheckSize,
    Contrast,
    Frequency,
    Luminance,
    Position,
    Ratio,
    Scale,
    axes,
)


@modulation
def sine_grating(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    frequency: Frequency = 0.1,
    phase: Angle = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw ``mean · (1 + contrast · cos(2π · frequency · u + phase))``.

    Parameters
    ----------
    grid : Grid
    orientation : float
        Direction of ``u``, across the stripes, in degrees.
    frequency : float
        In cycles per pixel, at most 0.5.
    phase : float
        At the centre, in degrees: 0 is a bright stripe, and 90 an edge of this orientation.
    contrast, mean : float
        Michelson contrast and mean luminance.
    x0, y0 : float
        The centre, in pixels.

    See Also
    --------
    square_grating : Sharp stripes.
    gabor_patch : A grating in a Gaussian window.
    drifting_grating : A grating that moves.

    Examples
    --------
    >>> grid = ns.Grid((64, 64), ppd=32)
    >>> ns.stimuli.sine_grating(grid, frequency_cpd=[1, 2, 4], phase=[0, 180]).dims
    ('frequency_cpd', 'phase', 'y', 'x')
    >>> ns.stimuli.sine_grating(ns.Grid((1, 5)), frequency=1 / 4, phase=0).values.round(2)
    array([[0. , 0.5, 1. , 0.5, 0. ]], dtype=float32)
    """
    return cosine(grid, x0, y0, orientation, frequency, phase, mean, mean * contrast)


@modulation
def square_grating(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    frequency: Frequency = 0.1,
    phase: Angle = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw sharp stripes, bright where `sine_grating` is above its mean.

    Parameters
    ----------
    grid : Grid
    orientation, frequency, phase, contrast, mean, x0, y0 : float
        As for `sine_grating`.

    See Also
    --------
    sine_grating : Smooth stripes.
    checkerboard : Squares in place of stripes.

    Examples
    --------
    >>> ns.stimuli.square_grating(ns.Grid((1, 9)), frequency=1 / 6, phase=0).values.round(2)
    array([[0., 0., 0., 1., 1., 1., 0., 0., 0.]], dtype=float32)
    """
    Rule(float, at_least=1 / LARGEST).check("square_grating.frequency", frequency)
    across, _ = axes(grid, x0, y0, orientation)
    shift = math.fmod(phase, 360) / 360 / frequency
    stripes = coverage.square_wave(across + shift, 1 / frequency, orientation)
    return mean * (1 + contrast * stripes)


@modulation
def gabor_patch(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    frequency: Frequency = 0.1,
    phase: Angle = 90.0,
    sigma: Scale = 8.0,
    gamma: Ratio = 1.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a sine grating that fades under a Gaussian envelope.

    Parameters
    ----------
    grid : Grid
    sigma : float
        Standard deviation of the envelope across the stripes, in pixels.
    gamma : float
        Aspect ratio: the envelope is ``sigma / gamma`` long.
    orientation, frequency, phase, contrast, mean, x0, y0 : float
        Of the carrier, as for `sine_grating`.

    See Also
    --------
    sine_grating : The carrier alone.
    aperture : A window with a sharp rim.

    Examples
    --------
    Along the middle stripe, the contrast falls to 0.61 at σ and to 0.14 at 2σ.

    >>> patch = ns.stimuli.gabor_patch(ns.Grid((33, 33)), sigma=8, phase=0)
    >>> (patch.sel(x=0, y=[0, 8, 16]) / 0.5 - 1).values.round(2)
    array([1.  , 0.61, 0.14], dtype=float32)
    """
    across, along = axes(grid, x0, y0, orientation)
    envelope = np.exp(-(across**2 + (gamma * along) ** 2) / (2 * max(sigma, 1e-9) ** 2))
    return mean * (1 + contrast * envelope * cosine(grid, x0, y0, orientation, frequency, phase))


@modulation
def plaid(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    angle: Angle = 90.0,
    frequency: Frequency = 0.1,
    phase: Angle = 90.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw the sum of two sine gratings, each with half of the contrast.

    For gratings that differ in more than orientation, use `superpose`.

    Parameters
    ----------
    grid : Grid
    orientation, angle : float
        Of the first grating, and from it to the second, in degrees.
    frequency, phase, contrast, mean, x0, y0 : float
        As for `sine_grating`.

    See Also
    --------
    sine_grating : One of the two gratings.
    drifting_plaid : The same pattern in motion.

    Examples
    --------
    Where a bright stripe of one grating crosses a dark stripe of the other, they cancel.

    >>> ns.stimuli.plaid(ns.Grid((3, 3)), frequency=1 / 2, phase=0).values.round(2)
    array([[0. , 0.5, 0. ],
           [0.5, 1. , 0.5],
           [0. , 0.5, 0. ]], dtype=float32)
    """
    first, second = (
        cosine(grid, x0, y0, each, frequency, phase) for each in (orientation, orientation + angle)
    )
    return mean * (1 + contrast * (first + second) / 2)


@modulation
def checkerboard(
    grid: Grid,
    *,
    check_size: CheckSize = 8.0,
    orientation: Angle = 0.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a checkerboard.

    Parameters
    ----------
    grid : Grid
    check_size : float
        Side of a square, in pixels.
    orientation : float
        How far the board is turned counter-clockwise, in degrees.
    contrast, mean : float
        Michelson contrast and mean luminance.
    x0, y0 : float
        The centre of a bright square, in pixels.

    See Also
    --------
    square_grating : Sharp stripes.
    binary_noise : Squares that are light or dark at random.

    Examples
    --------
    >>> ns.stimuli.checkerboard(ns.Grid((3, 3)), check_size=1).values
    array([[1., 0., 1.],
           [0., 1., 0.],
           [1., 0., 1.]], dtype=float32)
    """
    columns, rows = (
        coverage.square_wave(distance, 2 * check_size, orientation)
        for distance in axes(grid, x0, y0, orientation)
    )
    return mean * (1 + contrast * columns * rows)


def cosine(
    grid: Grid,
    x0: float,
    y0: float,
    orientation: float,
    frequency: float,
    phase: float,
    mean: float = 0.0,
    amplitude: float = 1.0,
) -> Array:
    """Draw a wave about a mean."""
    per_x, per_y = to_cartesian(2 * np.pi * frequency, orientation)
    along_row, down_column = per_x * (grid.x - x0) + math.radians(phase), per_y * (grid.y - y0)
    return plane_wave(along_row, down_column, float(mean), float(amplitude))
