"""Images made of several textures, with the map of which is where."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.core._grid import Grid
from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import to_float


class Mosaic(NamedTuple):
    """A mosaic, and the number of the texture at each pixel."""

    image: xr.DataArray
    truth: xr.DataArray


def mosaic(textures: Sequence[ArrayLike], grid: Grid | None = None) -> Mosaic:
    """Fill regions of an image with different textures.

    Five textures make four quadrants and a central disc. Any other number makes rows of tiles.

    Parameters
    ----------
    textures : sequence of array_like
        Two or more images, each at least as large as the grid.
    grid : Grid, optional
        By default, the largest that every texture covers.

    Returns
    -------
    image, truth : xarray.DataArray

    See Also
    --------
    patches : Cut patches from images.

    Examples
    --------
    >>> ns.stimuli.mosaic([np.zeros((2, 4)), np.ones((2, 4))]).truth.values
    array([[0, 0, 1, 1],
           [0, 0, 1, 1]])
    """
    images = [to_float(as_labelled(each, "texture").values) for each in textures]
    if len(images) < 2 or any(image.ndim != 2 for image in images):
        raise ValueError("mosaic.textures must be two or more single grey images")
    height, width = np.min([image.shape for image in images], 0).tolist()
    grid = grid or Grid((height, width))
    if grid.shape[0] > height or grid.shape[1] > width:
        raise ValueError(f"every texture must cover the grid, {grid.shape} (got {(height, width)})")
    labels = _regions(len(images), grid)
    stack = np.array([image[: grid.shape[0], : grid.shape[1]] for image in images])
    attrs = {"long_name": "luminance", "units": "1", "stimulus": f"mosaic of {len(images)}"}
    image = xr.DataArray(
        np.take_along_axis(stack, labels[None], 0)[0], grid.coords, ("y", "x"), "mosaic", attrs
    )
    truth_attrs = {"long_name": "texture", "units": "1"}
    return Mosaic(image, xr.DataArray(labels, grid.coords, ("y", "x"), "truth", truth_attrs))


def _regions(count: int, grid: Grid) -> Array:
    height, width = grid.shape
    if count == 5:  # the disc has a fifth of the area
        in_disc = np.hypot(grid.x, grid.y[:, None]) < math.sqrt(height * width / (5 * math.pi))
        return np.where(in_disc, 4, _regions(4, grid))
    rows = np.array_split(np.arange(count), math.isqrt(count))
    tiles = np.array([row[np.arange(width) * len(row) // width] for row in rows])
    return tiles[np.arange(height) * len(rows) // height]
