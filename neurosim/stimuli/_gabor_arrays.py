"""Several Gabor patches: a target between flanks, and a path among random ones."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, TypeAlias

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics._angles import across_and_along, to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._dots import cover
from neurosim.stimuli._generator import drawn_on, modulation
from neurosim.stimuli._limits import LARGEST, require_few_layers
from neurosim.stimuli._parameters import (
    Angle,
    Contrast,
    Frequency,
    Index,
    Luminance,
    OptionalLength,
    Position,
)
from neurosim.stimuli._path_layout import fill_around, winding_path

_OptionalScale: TypeAlias = Annotated[float | None, Rule(above=0, units="px")]
_Acute: TypeAlias = Annotated[float, Rule(at_least=0, at_most=90, units="deg")]

_SUPPORT = 6  # standard deviations, beyond which an envelope is lost to rounding
_MOST_PATCHES = 50_000


@modulation
def flanked_gabor(
    grid: Grid,
    *,
    orientation: Angle = 0.0,
    frequency: Frequency = 0.1,
    phase: Angle = 90.0,
    sigma: _OptionalScale = None,
    contrast: Contrast = 0.2,
    distance: OptionalLength = None,
    flank_contrast: Contrast = 0.8,
    flank_axis: Angle = 0.0,
    flank_angle: Angle = 0.0,
    flank_phase: Angle = 0.0,
    mean: Luminance = 0.5,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a Gabor patch between two others, by default in line with it.

    Parameters
    ----------
    grid : Grid
    orientation, frequency, phase, contrast, mean, x0, y0 : float
        Of the target, as for `gabor_patch`. At a contrast of 0 only the flanks are left.
    sigma : float, optional
        Of each envelope, in pixels; by default half a wavelength.
    distance : float, optional
        From the target's centre to each flank's, in pixels; by default three wavelengths.
    flank_contrast : float
        Where patches overlap, their contrasts add.
    flank_axis : float
        From the target's stripes to the line that the flanks lie on, in degrees: 0 puts them at its
        ends, and 90 at its sides.
    flank_angle, flank_phase : float
        Added to the target's orientation and phase, in degrees.

    See Also
    --------
    gabor_patch : The target alone.
    gabor_path : A longer row of patches, among random ones.

    References
    ----------
    Polat and Sagi (1993); Polat, Mizobe, Pettet, Kasamatsu and Norcia (1998).

    Examples
    --------
    >>> grid = ns.Grid((129, 129), ppd=32)
    >>> ns.stimuli.flanked_gabor(grid, distance_deg=[1, 1.5], flank_angle=[0, 90]).dims
    ('distance_deg', 'flank_angle', 'y', 'x')

    By default the flanks lie three wavelengths above and below the target.

    >>> flanked = ns.stimuli.flanked_gabor(grid, frequency=1 / 10, phase=0)
    >>> flanked.sel(x=0, y=[30, 0, -30]).values.round(2)
    array([0.9, 0.6, 0.9], dtype=float32)
    """
    wavelength = _wavelength("flanked_gabor", frequency)
    distance = 3 * wavelength if distance is None else distance
    x, y = to_cartesian(distance, orientation + 90 + flank_axis)
    shape = (frequency, sigma or wavelength / 2)
    target = _patches(grid, [(x0, y0, orientation)], phase, *shape)
    places = [(x0 + side * x, y0 + side * y, orientation + flank_angle) for side in (1, -1)]
    flanks = _patches(grid, places, phase + flank_phase, *shape)
    return mean * (1 + contrast * target + flank_contrast * flanks)


def _path_background(mean: float, mask: str, **_others: object) -> float:
    return mean if mask == "none" else 0.0


@drawn_on(_path_background)
def gabor_path(
    grid: Grid,
    *,
    path_angle: _Acute = 0.0,
    scatter: _Acute = 0.0,
    tilt: Angle = 0.0,
    count: Annotated[int, Rule(at_least=1, at_most=1000)] = 12,
    spacing: _OptionalScale = None,
    orientation: Angle = 0.0,
    frequency: Frequency = 0.1,
    phase: Angle = 90.0,
    sigma: _OptionalScale = None,
    contrast: Contrast = 0.9,
    mean: Luminance = 0.5,
    mask: Literal["none", "path", "others"] = "none",
    seed: Index = 0,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw a path of aligned Gabor patches among others of random orientation.

    The patches are as dense on the path as off it, so only their alignment gives it away.

    Parameters
    ----------
    grid : Grid
    path_angle : float
        How far the path turns at each patch, left or right at random, in degrees. It never heads
        more than 90° away from its direction at the middle.
    scatter : float
        The most that a patch of the path is turned at random, in degrees. At 90 no path is left,
        and all else is the same. The middle patch is never turned.
    tilt : float
        From the path to its patches' stripes, in degrees: 90 makes them the rungs of a ladder.
    count : int
        Of the path's patches. Those beyond the grid are not seen.
    spacing : float, optional
        Between them on average, in pixels; by default four wavelengths.
    orientation, x0, y0 : float
        Of the path's middle patch, as for `gabor_patch`.
    frequency, phase, contrast, mean : float
        Of every patch, as for `gabor_patch`.
    sigma : float, optional
        Of each envelope, in pixels; by default half a wavelength.
    mask : {"none", "path", "others"}
        In place of the display, draw where the path's patches are, or the others: 1 within
        ``sigma`` of a centre, and 0 elsewhere.
    seed : int

    See Also
    --------
    flanked_gabor : A target between two flanks.

    References
    ----------
    Field, Hayes and Hess (1993), Contour integration by the human visual system: evidence for a
    local "association field".

    Examples
    --------
    >>> ns.stimuli.gabor_path(ns.Grid((256, 256)), path_angle=15, scatter=[0, 90]).dims
    ('scatter', 'y', 'x')

    The mask of a straight path of five patches covers five discs of radius σ.

    >>> mask = ns.stimuli.gabor_path(ns.Grid((256, 256)), count=5, sigma=4, mask="path")
    >>> round(float(mask.sum()) / (np.pi * 4**2), 2)
    5.0
    """
    wavelength = _wavelength("gabor_path", frequency)
    sigma, spacing = sigma or wavelength / 2, spacing or 4 * wavelength
    middle = grid.x[grid.shape[1] // 2], grid.y[grid.shape[0] // 2]
    # In units of the spacing, from the middle of the grid, with the path running up.
    radius = math.hypot(*grid.shape) / 2 / spacing + 2
    if radius > math.sqrt(_MOST_PATCHES / math.pi):
        raise ValueError(
            f"gabor_path would need over {_MOST_PATCHES:,} patches to fill a grid of {grid.shape}; "
            "use a wider spacing, a lower frequency or a smaller grid"
        )
    turned = orientation - tilt
    start = across_and_along((x0 - middle[0]) / spacing, (y0 - middle[1]) / spacing, turned)
    path = winding_path(count, path_angle, scatter, seed) + np.array([*start, 0])
    u, v, angles = np.concatenate([path, fill_around(path[:, :2], radius, seed)]).T
    x, y = across_and_along(spacing * u, spacing * v, -turned)
    if mask != "none":
        chosen = np.s_[:count] if mask == "path" else np.s_[count:]
        return cover(grid, x[chosen], y[chosen], 2 * sigma)
    pixels = math.prod(min(2 * _SUPPORT * sigma + 1, side) for side in grid.shape)
    what, advice = f"patches with a sigma of {sigma:g}", "use a smaller sigma, or a wider spacing"
    require_few_layers(round(len(x) * pixels), grid, what, advice)
    places = zip(x + middle[0], y + middle[1], angles + orientation, strict=True)
    return mean * (1 + contrast * _patches(grid, places, phase, frequency, sigma))


def _wavelength(owner: str, frequency: float) -> float:
    return 1 / Rule(float, at_least=1 / LARGEST).check(f"{owner}.frequency", frequency)


def _patches(
    grid: Grid, places: Iterable[tuple[float, ...]], phase: float, frequency: float, sigma: float
) -> Array:
    """Add Gabor functions, each at an x, y and orientation, and each only where it is seen."""
    total, xs, ys = np.zeros(grid.shape), grid.x, grid.y
    sigma = max(sigma, 1e-9)  # or the exponent could overflow
    half = _SUPPORT * sigma
    for x, y, orientation in places:
        columns = slice(*np.searchsorted(xs, [x - half, x + half]))
        rows = slice(*np.searchsorted(-ys, [-y - half, -y + half]))
        if total[rows, columns].size:
            per_x, per_y = to_cartesian(2 * np.pi * frequency, orientation)
            right, up = xs[columns] - x, ys[rows] - y
            # A round Gabor function is the product of a row and a column.
            row = np.exp(1j * (per_x * right + math.radians(phase)) - (right / sigma) ** 2 / 2)
            column = np.exp(1j * per_y * up - (up / sigma) ** 2 / 2)
            total[rows, columns] += np.outer(column, row).real
    return total
