"""Where the patches of a path and of its background lie, in units of the path's spacing.

Each is a row of x, y and how far it is turned, in degrees.
"""

import functools
import math

import numpy as np

from neurosim.numerics._arrays import Array

#: No two patches are nearer. At this value, a path is as dense as what is packed around it.
_NEAREST = 0.8
#: The background is packed in this many rounds, each of this many random places per unit of area.
_ROUNDS = 12
_TRIES = 4


def winding_path(count: int, path_angle: float, scatter: float, seed: int) -> Array:
    """Return a path that runs up through the origin. Each pair of neighbours lies on one arc."""
    rows = [(0.0, 0.0, 0.0)]
    for side, length in ((1, count // 2), (-1, (count - 1) // 2)):
        x = y = heading = 0.0
        draws = np.random.default_rng([seed, 1 + side]).uniform(-1, 1, (length, 3))
        for way, step, jitter in draws:
            turn = math.copysign(path_angle, way)
            if abs(heading + turn) > 90:  # so that the path never meets itself
                turn = -turn
            chord = math.radians(heading + turn / 2)
            stride = side * (1 + (1 - _NEAREST) * step)
            x -= stride * math.sin(chord)
            y += stride * math.cos(chord)
            heading += turn
            rows.append((x, y, heading + scatter * jitter))
    return np.array(rows)


def fill_around(path: Array, radius: float, seed: int) -> Array:
    """Return patches of random orientation, packed at random into a disc around those of a path."""
    return _packed(tuple(map(tuple, path.tolist())), radius, seed)


@functools.lru_cache(maxsize=64)
def _packed(path: tuple[tuple[float, ...], ...], radius: float, seed: int) -> Array:
    from scipy.spatial import KDTree

    random, placed = np.random.default_rng([seed, 1]), np.array(path)
    for _ in range(_ROUNDS):
        tries = random.uniform(-radius, radius, (math.ceil(_TRIES * (2 * radius) ** 2), 2))
        tries = tries[np.hypot(*tries.T) < radius]
        tries = tries[KDTree(placed).query(tries, distance_upper_bound=_NEAREST)[0] > _NEAREST]
        clashes = KDTree(tries).query_pairs(_NEAREST, output_type="ndarray")
        placed = np.concatenate([placed, np.delete(tries, clashes[:, 1], 0)])
    others = placed[len(path) :]
    return np.column_stack([others, random.uniform(0, 360, len(others))])
