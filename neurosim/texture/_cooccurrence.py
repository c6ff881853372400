"""Statistics of the grey-level co-occurrence matrix in a window around each pixel."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage, special

from neurosim.numerics._luminance import require_finite
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, is_sequence

#: For each direction in degrees, the step (down, right) to the other pixel of a pair.
_DIRECTIONS = {0: (0, 1), 45: (-1, 1), 90: (-1, 0), 135: (-1, -1)}
_STATISTICS = ("energy", "inertia", "entropy")
_FURTHEST = 250  # pixels


def cooccurrence(
    image: xr.DataArray, window: int = 25, distances: Sequence[int] = (1, 4), levels: int = 8
) -> xr.DataArray:
    """Return the energy, inertia and entropy of the symmetric matrix, for each displacement."""
    Rule(int, at_least=3, at_most=501).check("cooccurrence.window", window)
    Rule(int, at_least=2, at_most=64).check("cooccurrence.levels", levels)
    if is_sequence(distances) and not 0 < len(distances[: _FURTHEST + 1]) <= _FURTHEST:
        raise ValueError(f"cooccurrence.distances must have from 1 to {_FURTHEST} values")
    distances = Rule(tuple[int, ...], at_least=1, at_most=_FURTHEST).check(
        "cooccurrence.distances", distances
    )
    require_finite(image.values, "image")
    margin = window // 2 + max(distances)
    padded = math.prod(side + 2 * margin for side in image.shape)
    require_memory(
        4 * len(distances) * len(_DIRECTIONS) * len(_STATISTICS) * image.size + 48 * padded,
        f"co-occurrence at {len(distances)} distances in an image of {image.shape}",
        "use fewer distances, a smaller window or a smaller image",
    )
    quantized = (image.values.clip(0, 1) * levels).astype(int).clip(0, levels - 1)
    grey = np.pad(quantized, margin, "symmetric")
    maps = np.zeros((len(distances), len(_DIRECTIONS), len(_STATISTICS), *image.shape), np.float32)
    displacements = list(itertools.product(enumerate(distances), enumerate(_DIRECTIONS.values())))
    for (i, distance), (j, (down, right)) in progress(displacements, "co-occurrence", "offset"):
        other = np.roll(grey, (-distance * down, -distance * right), (0, 1))
        # One number codes each unordered pair of grey levels.
        pairs = np.minimum(grey, other) * levels + np.maximum(grey, other)
        energy, inertia, entropy = maps[i, j]
        for pair in np.flatnonzero(np.bincount(pairs.ravel())):
            gap = pair % levels - pair // levels
            share = ndimage.uniform_filter(pairs == pair, window, np.float32)[
                margin:-margin, margin:-margin
            ]
            entries = 2 if gap else 1  # a pair off the diagonal is split between two
            energy += share**2 / entries
            inertia += share * int(gap) ** 2
            entropy += entries * special.entr(share.clip(0, 1) / entries)
    coords = {
        "distance": list(distances),
        "direction": list(_DIRECTIONS),
        "statistic": list(_STATISTICS),
    }
    return xr.DataArray(maps, dict(image.coords) | coords, (*coords, "y", "x"))
