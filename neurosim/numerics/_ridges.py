"""Non-maximum suppression and hysteresis, on one (y, x) map."""

import math

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled, inlined

_ROUNDING = 1e-4  # a rise of less than this fraction is noise on a plateau, not a ridge
#: A step with a larger component than this across the map's border is taken to leave the map.
_OUTWARD = 0.6


@inlined
def _bilinear(values: Array, row: float, column: float) -> float:
    height, width = values.shape
    row, column = min(max(row, 0), height - 1), min(max(column, 0), width - 1)
    top, left = int(row), int(column)
    bottom, right = min(top + 1, height - 1), min(left + 1, width - 1)
    upper = values[top, left] + (column - left) * (values[top, right] - values[top, left])
    lower = values[bottom, left] + (column - left) * (values[bottom, right] - values[bottom, left])
    return upper + (row - top) * (lower - upper)


@compiled
def suppress_non_maxima(strength: Array, orientation: Array) -> Array:
    """Keep the positive pixels that top their neighbours one pixel away along ``orientation``."""
    height, width = strength.shape
    thinned = np.zeros_like(strength)
    known, down, right = math.nan, 0.0, 0.0
    for y in range(height):
        for x in range(width):
            value, angle = strength[y, x], orientation[y, x]
            if not (value > 0 and math.isfinite(angle)):
                continue
            if angle != known:  # neighbours mostly share an orientation, and sines are slow
                known, turn = angle, math.radians(angle % 180)
                down, right = -round(math.sin(turn), 6), round(math.cos(turn), 6)
            # Beyond the frame is the mirror image, which would make a ridge of any slope.
            if (abs(down) > _OUTWARD and y in (0, height - 1)) or (
                abs(right) > _OUTWARD and x in (0, width - 1)
            ):
                continue
            ahead = _bilinear(strength, y + down, x + right)
            behind = _bilinear(strength, y - down, x - right)
            # Of two equal pixels, one stays.
            if value > ahead and value >= behind and min(ahead, behind) < value * (1 - _ROUNDING):
                thinned[y, x] = value
    return thinned


def survival_levels(thinned: Array, low: float) -> Array:
    """Return for each pixel the highest threshold at which hysteresis keeps it.

    A pixel is kept if it joins one that reaches the threshold through pixels that reach ``low``
    times the threshold. One call thus serves every threshold.
    """
    padded = np.pad(thinned, 1).ravel()
    order = np.flatnonzero(padded > 0)
    order = order[np.argsort(-padded[order])]
    levels = _flood(padded, order, thinned.shape[1] + 2, low)
    return levels.reshape(np.add(thinned.shape, 2))[1:-1, 1:-1]


@compiled
def _flood(values: Array, order: Array, width: int, low: float) -> Array:
    """Lower the threshold, spreading from each pixel that it starts or lets through."""
    levels, passable = np.zeros_like(values), np.zeros(len(values), np.bool_)
    neighbours = (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1)
    stack, started, opened = np.empty(len(order), np.int64), 0, 0
    while started < len(order):
        if opened < len(order) and values[order[opened]] / low >= values[order[started]]:
            pixel, joins = order[opened], False
            level, opened, passable[pixel] = values[pixel] / low, opened + 1, True
            for step in neighbours:
                joins |= levels[pixel + step] > 0
        else:
            pixel = order[started]
            level, started, joins = values[pixel], started + 1, levels[pixel] == 0
        if not joins:
            continue
        levels[pixel], stack[0], waiting = level, pixel, 1
        while waiting:
            waiting -= 1
            pixel = stack[waiting]
            for step in neighbours:
                if passable[pixel + step] and levels[pixel + step] == 0:
                    levels[pixel + step], stack[waiting] = level, pixel + step
                    waiting += 1
    return levels
