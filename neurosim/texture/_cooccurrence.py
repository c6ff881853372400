"""Statistics of the grey-level co-occurrence matrix in a window around each pixel."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage, special

from neurosim.numerics._luminance import require_finite
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule

_DIRECTIONS = {0: (0, 1), 45: (-1, 1), 90: (-1, 0), 135: (-1, -1)}
_STATISTICS = ("energy", "inertia", "entropy")


def cooccurrence(
    image: xr.DataArray, window: int = 25, distances: Sequence[int] = (1, 4), levels: int = 8
) -> xr.DataArray:
    """Return the energy, inertia and entropy of the symmetric matrix, for each displacement."""
    Rule(int, at_least=3).check("cooccurrence.window", window)
    Rule(int, at_least=2, at_most=64).check("cooccurrence.levels", levels)
    distances = Rule(tuple[int, ...], at_least=1).check("cooccurrence.distances", distances)
    require_finite(image.values, "image")
    margin = window // 2 + max(distances)
    grey = np.pad((image.values * levels).astype(int).clip(0, levels - 1), margin, "symmetric")
    maps = np.zeros((len(distances), len(_DIRECTIONS), len(_STATISTICS), *image.shape), np.float32)
    displacements = list(itertools.product(enumerate(distances), enumerate(_DIRECTIONS.values())))
    for (i, distance), (j, (down, right)) in progress(displacements, "co-occurrence", "offset"):
        other = np.roll(grey, (-distance * down, -distance * right), (0, 1))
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
