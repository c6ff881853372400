"""Pictures of a segmentation, with a shade for each region."""

from pathlib import Path

import numpy as np
from PIL import Image

from neurosim.io._images import write_png
from neurosim.io._overwriting import OverwriteGuard, our_picture
from neurosim.numerics._arrays import Array


def check_regions(path: Path, inputs: list[Path]) -> None:
    """Refuse a path at which `write_regions` would destroy something."""
    OverwriteGuard(inputs).check(path, our_picture("L", _looks_like_regions))


def write_regions(path: Path, regions: Array, k: int) -> None:
    """Write regions that are numbered from 0, with black for the first and white for the kth."""
    write_png(path, regions / max(k - 1, 1))


def _looks_like_regions(picture: Image.Image) -> bool:
    """Say whether the shades rise evenly from black while their areas fall."""
    areas = np.array(picture.histogram())
    shades = np.flatnonzero(areas)
    spacings = (np.rint(np.arange(len(shades)) / steps * 255) for steps in range(1, 256))
    even = any(np.array_equal(shades, each) for each in spacings)
    return even and bool((np.diff(areas[shades]) <= 0).all())
