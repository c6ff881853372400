"""Feature maps as a table of pixels."""

from numpy.typing import ArrayLike

from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite


def as_vectors(features: ArrayLike) -> Array:
    """Return (pixel, feature) values from maps that end in ``(y, x)``."""
    maps = as_labelled(features, "features").values
    require_finite(maps, "features")
    return maps.reshape(-1, maps.shape[-2] * maps.shape[-1]).T
