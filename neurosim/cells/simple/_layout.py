"""Where a CORF cell's sub-units go: at the peaks of the LGN response to a prototype."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from neurosim.cells.lgn._lgn import CentreSurround, Polarity
from neurosim.core._cell import Cell
from neurosim.core._stimulus import as_labelled
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array

#: The polarity, ρ (pixels) and φ (degrees) of each sub-unit, at orientation 0.
Layout: TypeAlias = tuple[tuple[Polarity, float, float], ...]

#: How far from an edge, in units of σ, the LGN response peaks.
RIDGE = math.sqrt(2 * math.log(2) / 3)

_SAMPLES_PER_DEGREE = 20  # along each circle, in the search for peaks
#: A spline rings faintly into blank regions. Peaks below this fraction of the image's strongest
#: response are taken to be that, and no feature to configure on.
_RINGING = 1e-3
_ON_AXIS = 0.01  # pixels; nearer than this, a sub-unit has no side of the axis to move towards


def default_radii(sigma: float) -> tuple[float, ...]:
    """Return the radii that Azzopardi and Petkov (2012, footnote 5) use at this scale."""
    if sigma < 2.5:
        return 3, 7, 14
    if sigma < 4:
        return 3, 6, 13, 25
    return 3, 5, 9, 18, 34


def edge_layout(sigma: float, radii: Sequence[float]) -> Layout:
    """Solve for the layout that a vertical edge, bright on the left, configures."""
    layout: list[tuple[Polarity, float, float]] = []
    for rho in sorted(radii, reverse=True):
        if rho <= RIDGE * sigma:  # the circle falls short of the ridges
            layout += [("off", rho, 0), ("on", rho, 180)]
        else:
            phi = math.degrees(math.acos(RIDGE * sigma / rho))
            layout += [("off", rho, phi), ("on", rho, 180 - phi)]
            layout += [("on", rho, 180 + phi), ("off", rho, 360 - phi)]
    return tuple(layout)


def prototype_layout(
    prototype: ArrayLike, sigma: float, radii: Sequence[float], threshold: float, source: Cell
) -> Layout:
    """Search circles around the origin of an image for peaks of the on and off responses."""
    from scipy.ndimage import map_coordinates

    drive = CentreSurround(sigma, source).resampled(1)(as_labelled(prototype, "prototype"))
    if drive.ndim != 2:
        raise ValueError(f"prototype must be one image (got dims {drive.dims})")
    row, column = drive.shape[0] // 2, drive.shape[1] // 2
    if max(radii) > (min(drive.shape) - 1) // 2:
        side = 2 * math.ceil(max(radii)) + 1
        raise ValueError(
            f"prototype must be at least {side}×{side} to hold a circle of radius "
            f"{max(radii):g} (got shape {drive.shape})"
        )
    angles = np.radians(np.arange(360 * _SAMPLES_PER_DEGREE) / _SAMPLES_PER_DEGREE)
    circles = {
        rho: map_coordinates(
            drive.values,
            [row - rho * np.sin(angles), column + rho * np.cos(angles)],
            output=float,
            mode="reflect",
        )
        for rho in sorted(radii, reverse=True)
    }
    strongest = max(np.abs(circle).max() for circle in circles.values())
    least = max(threshold * strongest, _RINGING * float(np.abs(drive).max()))
    layout: Layout = ()
    for rho, circle in circles.items():
        layout += tuple(_peaks(rho, circle, least))
    if not layout:
        raise ValueError(
            "prototype must have a feature that crosses the circles around its origin "
            f"(found no peak at radii {tuple(radii)}); centre the feature, or change the radii"
        )
    return layout


def separated(layout: Layout, beta: float) -> Layout:
    """Move each sub-unit β/2 away from the vertical axis."""
    moved = []
    for polarity, rho, phi in layout:
        x, y = to_cartesian(rho, phi)
        if abs(x) > _ON_AXIS:
            x += math.copysign(beta / 2, x)
        # Rounding lets mirror-image sub-units share one pool.
        moved.append((polarity, round(math.hypot(x, y), 9), math.degrees(math.atan2(y, x))))
    return tuple(moved)


def _peaks(rho: float, circle: Array, least: float) -> Iterator[tuple[Polarity, float, float]]:
    from scipy.signal import find_peaks

    if rho == 0:
        if abs(circle[0]) > least:
            yield "on" if circle[0] > 0 else "off", rho, 0
        return
    # Three turns give every peak of the middle turn its true prominence.
    turns, count = np.tile(circle, 3), len(circle)
    found = [find_peaks(sign * turns, height=least, prominence=least / 4)[0] for sign in (1, -1)]
    for index in np.sort(np.concatenate(found)):
        if count <= index < 2 * count:
            yield "on" if turns[index] > 0 else "off", rho, (index - count) / _SAMPLES_PER_DEGREE
