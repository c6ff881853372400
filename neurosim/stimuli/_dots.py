"""Patterns of dots."""

import math
from typing import Annotated, Literal

import numpy as np

from neurosim.core._grid import Grid
from neurosim.numerics import _coverage as coverage
from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._drawing import Drawing
from neurosim.stimuli._generator import drawn_on, modulation
from neurosim.stimuli._limits import require_few_layers
from neurosim.stimuli._parameters import (
    Angle,
    CheckSize,
    Contrast,
    Fraction,
    Index,
    Length,
    Luminance,
    Period,
    Position,
    axes,
    figure_on_ground,
    ground,
)

_SIDES = {"square": 4, "triangle": 3}
_PIXELS_AT_ONCE = 2**20
_MOST_PLACES = 10_000_000  # in a lattice, beyond four for each pixel
_PLACE_BYTES = 80  # to lay out one of them
_ROWS_PER_SPACING = 1.16  # at most: a hexagonal lattice has 2/√3
_CORNER_REACH = 0.8  # diameters; the corners of a triangle with the disc's area lie at 0.78


@drawn_on(ground)
def dot_pattern(
    grid: Grid,
    *,
    diameter: Length = 7.68,
    spacing: Period = 15.36,
    lattice: Literal["square", "hexagonal", "random"] = "square",
    jitter: Fraction = 0.0,
    count: Annotated[int | None, Rule(at_least=0)] = None,
    shape: Literal["disc", "square", "triangle"] = "disc",
    orientation: Angle = 0.0,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
    ramp: Annotated[float, Rule(units="1")] = 0.0,
    seed: Index = 0,
    x0: Position = 0.0,
    y0: Position = 0.0,
) -> Array:
    """Draw dots of luminance ``mean · (1 + contrast)`` on ``mean · (1 − contrast)``.

    Parameters
    ----------
    grid : Grid
    diameter, spacing : float
        Of the dots, and between neighbours, in pixels. The defaults suit a cell with σ = ζ = 4.
    lattice : {"square", "hexagonal", "random"}
        Random dots are as dense as a square lattice, and may overlap.
    jitter : float
        The most that a dot is moved at random along each axis, as a fraction of the spacing.
    count : int, optional
        Keep only this many, those nearest the centre.
    shape : {"disc", "square", "triangle"}
        Each has the area of the disc.
    orientation : float
        How far the pattern is turned counter-clockwise, in degrees.
    contrast, mean : float
        Michelson contrast, negative for dark dots, and the luminance halfway to the ground.
    ramp : float
        How much the ground brightens from the left side to the right. The dots do not.
    seed : int
    x0, y0 : float
        The centre, where a lattice has a dot, in pixels.

    See Also
    --------
    disc : A single dot.
    moving_dots : Random dots in motion.

    Examples
    --------
    Three dots with a diameter of 4 px have an area of 12π.

    >>> dots = ns.stimuli.dot_pattern(ns.Grid((64, 64)), diameter=4, count=3, jitter=0.2)
    >>> round(float(dots.sum()), 1)
    37.7
    """
    if lattice != "random" and not jitter and count is None and diameter >= 2 * spacing:
        covered = np.ones(grid.shape)  # the dots have merged
    else:
        x0, y0 = x0 - grid.x[grid.shape[1] // 2], y0 - grid.y[grid.shape[0] // 2]
        extent = math.hypot(abs(x0) + grid.shape[1] / 2, abs(y0) + grid.shape[0] / 2) + diameter
        half = math.ceil(_ROWS_PER_SPACING * (extent / spacing)) + 2
        _require_few_places((2 * half + 1) ** 2, grid)
        u, v = _places(lattice, half, jitter, seed)
        nearest = np.argsort(np.round(u**2 + v**2, 9), kind="stable")[:count]
        x, y = across_and_along(spacing * u[nearest], spacing * v[nearest], -orientation)
        covered = cover(grid, x + x0, y + y0, diameter, shape, orientation)
    across = (grid.x - grid.x[grid.shape[1] // 2]) / grid.shape[1]
    return figure_on_ground(covered, mean, contrast) + (1 - covered) * ramp * across


@modulation
def ouchi(
    grid: Grid,
    *,
    elements: Literal["checks", "dots"] = "checks",
    size: CheckSize = 4.0,
    inner_diameter: Annotated[float | None, Rule(at_least=0, units="px")] = None,
    contrast: Contrast = 1.0,
    mean: Luminance = 0.5,
) -> Array:
    """Draw the Ouchi illusion: a disc of one texture that seems to slide over another.

    Parameters
    ----------
    grid : Grid
    elements : {"checks", "dots"}
        Checks four times as long as wide, turned a quarter in the disc; or dots, half as large and
        as far apart in the disc.
    size : float
        The width of a check, or the diameter of the smaller dots, in pixels.
    inner_diameter : float, optional
        Of the disc, in pixels; by default half of the grid.
    contrast, mean : float
        Michelson contrast, and the luminance halfway between light and dark.

    See Also
    --------
    checkerboard : Square checks.

    References
    ----------
    Kruizinga and Petkov (2000), Fig. 12.

    Examples
    --------
    The checks stand upright in the disc, and lie flat around it.

    >>> image = ns.stimuli.ouchi(ns.Grid((65, 65)), size=1)
    >>> image.sel(y=0, x=[-1, 0, 1]).values, image.sel(y=30, x=[-1, 0, 1]).values
    (array([0., 1., 0.], dtype=float32), array([1., 1., 1.], dtype=float32))
    """
    x, y = axes(grid, 0, 0)
    if elements == "checks":
        inner, outer = (
            coverage.square_wave(narrow, 2 * size, 0) * coverage.square_wave(long, 8 * size, 0)
            for narrow, long in ((x, y), (y, x))
        )
    else:
        inner, outer = (
            2 * Drawing.of(dot_pattern).draw(grid, diameter=each, spacing=2 * each) - 1
            for each in (size, 2 * size)
        )
    inside = coverage.disc(x, y, min(grid.shape) / 2 if inner_diameter is None else inner_diameter)
    return mean * (1 + contrast * (inside * inner + (1 - inside) * outer))


def _require_few_places(count: int, grid: Grid) -> None:
    what = f"a lattice of {count:.2g} dots, to reach from (x0, y0) across the grid and a diameter,"
    advice = "use a wider spacing or size, or make those smaller"
    most = _MOST_PLACES + 4 * math.prod(grid.shape)
    if count > most:
        raise ValueError(f"{what} is above the limit of {most:.2g}; {advice}")
    require_memory(_PLACE_BYTES * count, what, advice)


def _places(lattice: str, half: int, jitter: float, seed: int) -> tuple[Array, Array]:
    """Return places in units of the spacing, in ``half`` rows and columns to each side."""
    random = np.random.default_rng(seed)
    row, column = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).astype(float)
    if lattice == "hexagonal":
        row, column = row * math.sqrt(3) / 2, column + row % 2 / 2
    elif lattice == "random":
        row, column = random.uniform(-half - 0.5, half + 0.5, (2, len(row)))
    down, right = random.uniform(-jitter, jitter, (2, len(row)))
    return column + right, row + down


def cover(
    grid: Grid, x: Array, y: Array, diameter: float, shape: str = "disc", orientation: float = 0
) -> Array:
    """Return how much of each pixel the elements at (x, y) cover."""
    height, width = grid.shape
    half = math.ceil(diameter * (0.5 if shape == "disc" else _CORNER_REACH)) + 1
    column, row = x + width // 2, height // 2 - y
    seen = (column > -half) & (column < width + half) & (row > -half) & (row < height + half)
    column, row = column[seen, None, None], row[seen, None, None]
    # Each is drawn in a window of one size, which lies within the grid.
    tall, wide = min(2 * half + 1, height), min(2 * half + 1, width)
    require_few_layers(
        len(row) * tall * wide,
        grid,
        f"dots with a diameter of {diameter:g}",
        "use a smaller diameter or count, or a wider spacing",
    )
    total, batch = np.zeros(height * width), max(1, _PIXELS_AT_ONCE // (tall * wide))
    for start in range(0, len(row), batch):
        part = slice(start, start + batch)
        rows, columns = np.broadcast_arrays(
            (np.rint(row[part]) - half).clip(0, height - tall) + np.arange(tall)[:, None],
            (np.rint(column[part]) - half).clip(0, width - wide) + np.arange(wide),
        )
        covered = _element(columns - column[part], row[part] - rows, diameter, shape, orientation)
        pixels = (rows * width + columns).astype(int)
        total += np.bincount(pixels.ravel(), covered.ravel(), len(total))
    return total.reshape(grid.shape).clip(0, 1)


def _element(x: Array, y: Array, diameter: float, shape: str, orientation: float) -> Array:
    """Cover a disc about (0, 0), or a regular polygon of the same area."""
    if shape == "disc":
        return coverage.disc(x, y, diameter)
    sides = _SIDES[shape]
    apothem = diameter / 2 * math.sqrt(math.pi / (sides * math.tan(math.pi / sides)))
    normals = (orientation - 90 + 360 * side / sides for side in range(sides))
    return np.prod(
        [coverage.half_plane(across_and_along(x, y, n)[0] - apothem, n) for n in normals], 0
    )
