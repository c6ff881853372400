"""Drawing the ridges of one (y, x) map again on a finer grid, as smooth lines one pixel wide.

Ridge pixels that are joined at some threshold stay joined at that threshold.
"""

import numpy as np
from scipy import ndimage

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled, inlined

#: The 8 neighbours, counter-clockwise from the east.
_DOWN, _RIGHT = (0, -1, -1, -1, 0, 1, 1, 1), (1, 1, 0, -1, -1, -1, 0, 1)
_SMOOTHINGS = 3  # passes of the filter (1, 2, 1) / 4 along each line


def traced(thinned: Array, strength: Array, orientation: Array, shape: tuple[int, ...]) -> Array:
    """Return a map of ``shape`` that covers the same field, with the ridges of ``thinned``."""
    ridges = thinned.copy()
    cut_corners(ridges)
    pixels = np.array(np.nonzero(ridges))
    values, drawn = ridges[*pixels], np.zeros(shape, ridges.dtype)
    numbers = np.full(np.add(ridges.shape, 2), -1)
    numbers[*(pixels + 1)] = np.arange(len(values))
    neighbours = numbers[pixels[0, :, None] + 1 + _DOWN, pixels[1, :, None] + 1 + _RIGHT]
    places = _smoothed(_crests(pixels, strength, orientation), neighbours, values)
    for place, pixel, old, new in zip(places, pixels, ridges.shape, shape, strict=True):
        place[:] = ((place + 0.5) * (new / old) - 0.5).clip(0, new - 1)
        place[pixel == 0], place[pixel == old - 1] = 0, new - 1  # a line still meets the frame
    _draw(drawn, places, _links(neighbours, values), values)
    cut_corners(drawn)
    return drawn


def _crests(pixels: Array, strength: Array, orientation: Array) -> Array:
    """Place each pixel at the top of a parabola through the strength across its ridge."""
    angle = np.radians(orientation[*pixels])
    across = np.array([-np.sin(angle), np.cos(angle)])
    behind, ahead = (
        strength[*pixels] - ndimage.map_coordinates(strength, at, order=1, mode="nearest")
        for at in (pixels - across, pixels + across)
    )
    fall = np.maximum(behind + ahead, np.finfo(strength.dtype).tiny)
    return pixels + across * (0.5 * (behind - ahead).clip(-fall, fall) / fall)


def _smoothed(places: Array, neighbours: Array, values: Array) -> Array:
    """Draw each place towards its two strongest neighbours, so that a weak branch makes no kink."""
    strongest = np.argsort(-np.append(values, 0)[neighbours], axis=1)[:, :2]
    pair = np.take_along_axis(neighbours, strongest, 1).T
    one, other = np.where(pair[1] < 0, np.arange(len(values)), pair)
    for _ in range(_SMOOTHINGS):
        places = (2 * places + places[:, one] + places[:, other]) / 4
    return places


def _links(neighbours: Array, values: Array) -> Array:
    """Pair the neighbours, but for the weakest side of each triangle, which would draw a loop."""
    starts, ways = np.nonzero(neighbours[:, :4] >= 0)
    ends = neighbours[starts, ways]
    # Of equally weak sides, the longest goes.
    order = np.lexsort((-(ways % 2), np.minimum(values[starts], values[ends])))
    starts, ways, ends = starts[order], ways[order], ends[order]
    ranks = np.full(neighbours.shape, -1)
    ranks[starts, ways] = ranks[ends, ways + 4] = own = np.arange(len(order))
    needed = np.ones(len(order), bool)
    # A third pixel lies this far round from the link's direction at its start, and at its end.
    for ours, theirs, kind in ((1, 2, 0), (2, 3, 0), (1, 3, 1)):
        for side in (1, -1):
            detour = np.minimum(
                ranks[starts, (ways + side * ours) % 8],
                ranks[ends, (ways + side * theirs) % 8],
            )
            needed &= (ways % 2 != kind) | (detour < own)
    return np.stack([starts[needed], ends[needed]], 1)


@compiled
def _draw(drawn: Array, places: Array, links: Array, values: Array) -> None:
    """Draw each place with its own value, and each link with that of its weaker end."""
    for node in range(len(values)):
        y, x = round(places[0, node]), round(places[1, node])
        drawn[y, x] = max(drawn[y, x], values[node])
    for start, end in links:
        top, left = places[0, start], places[1, start]
        down, right = places[0, end] - top, places[1, end] - left
        value, steep = min(values[start], values[end]), abs(down) > abs(right)
        first, length = (top, down) if steep else (left, right)
        low, high = round(min(first, first + length)), round(max(first, first + length))
        for along in range(low, high + 1):
            share = min(max((along - first) / length, 0), 1) if length else 0
            y = along if steep else round(top + share * down)
            x = round(left + share * right) if steep else along
            drawn[y, x] = max(drawn[y, x], value)


@inlined
def _at(values: Array, y: int, x: int) -> float:
    return values[y, x] if 0 <= y < values.shape[0] and 0 <= x < values.shape[1] else 0


@inlined
def _neighbours_reaching(level: float, values: Array, y: int, x: int) -> int:
    """Return a bit for each neighbour, with the first two again after the last."""
    code = 0
    for way in range(8):
        code |= int(_at(values, y + _DOWN[way], x + _RIGHT[way]) >= level) << way
    return code | (code & 3) << 8


@compiled
def cut_corners(values: Array) -> None:
    """Clear each corner of a staircase whose neighbours hold together at every threshold."""
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            own = values[y, x]
            if own == 0:
                continue
            beside = max(_at(values, y, x - 1), _at(values, y, x + 1))
            spare = beside > 0 and max(_at(values, y - 1, x), _at(values, y + 1, x)) > 0
            for way in range(8):
                level = min(own, _at(values, y + _DOWN[way], x + _RIGHT[way]))
                if spare and level > 0:
                    code, groups = _neighbours_reaching(level, values, y, x), 0
                    for bit in (0, 2, 4, 6):
                        groups += not code >> bit & 1 and code >> bit & 6 > 0
                    spare = groups == 1
            if spare:
                values[y, x] = 0
