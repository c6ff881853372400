"""Which neighbours could lie on one smooth contour with a cell, and how strongly each is linked."""

import functools
import math
from typing import NamedTuple

import numpy as np

from neurosim.numerics._angles import across_and_along
from neurosim.numerics._arrays import Array
from neurosim.numerics._shifted_max import shifted_max

# The links are this project's own design, so these values are from no paper.
_SPREAD = 1 / 3  # the σ of a neighbour's distance, as a fraction of the best distance
_TOLERANCE = 15.0  # the σ of the angle between a neighbour and the arc to it, in degrees
_WEAKEST = 0.2  # links below this fraction of the strongest are left out
_FARTHEST = 1.6  # times the best distance, where links have fallen to `_WEAKEST`


class Lobe(NamedTuple):
    """The links to one side of a cell."""

    #: For each link: the number of the neighbour's orientation, and its samples right and up.
    places: Array
    weights: Array
    #: In samples.
    radius: int

    def strongest(self, activity: Array) -> Array:
        """Return the most that any link brings from (orientation, frame, y, x) maps."""
        return shifted_max(activity, self.places, self.weights, self.radius)


def field_radius(distance: float) -> int:
    """Return the samples that links span, if they are strongest at this many."""
    return math.floor(round(_FARTHEST * distance, 9))


@functools.lru_cache(maxsize=512)
def association_field(
    orientation: float, neighbours: tuple[float, ...], distance: float, bend: float
) -> tuple[Lobe, ...]:
    """Return the lobes ahead along a contour, to its left, behind and to its right.

    ``neighbours`` are the orientations to link to, and ``distance`` is in samples.
    """
    radius = field_radius(distance)
    x, y = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    across, along = across_and_along(x, y, orientation)
    # A circle that leaves along the contour arrives turned by twice the angle of its chord.
    turn = 2 * np.degrees(np.arctan2(-across, along))
    misfit = (np.array(neighbours)[:, None] - orientation - turn + 90) % 180 - 90
    cost = ((np.hypot(x, y) / distance - 1) / _SPREAD) ** 2 + (turn / bend) ** 2
    cost = np.where(along > 0, cost + (misfit / _TOLERANCE) ** 2, np.inf)
    weights = np.exp((cost.min() - cost) / 2)
    members, kept = np.nonzero(weights > _WEAKEST)
    x, y = x[kept], y[kept]
    return tuple(
        Lobe(np.column_stack([members, *turned]), weights[members, kept], radius)
        for turned in ((x, y), (-y, x), (-x, -y), (y, -x))
    )
