"""Patches cut at random from images."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.core._grid import Grid
from neurosim.core._stimulus import as_labelled, colour_planes, ppd_of
from neurosim.numerics._luminance import CHANNELS, to_float
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule, brief


def patches(
    images: ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike],
    size: int | tuple[int, int] | Grid,
    count: int = 100,
    seed: int = 0,
) -> xr.DataArray:
    """Cut patches from images, at random places that all differ.

    Every place is as likely as any other, so a larger image gives more of the patches.

    Parameters
    ----------
    images : array_like, or a list or dict of them
        Of any sizes, grey or in colour. Each frame of a stack or a movie counts as an image.
    size : int, (int, int) or Grid
        Height and width in pixels. A grid can give them in degrees, and give the images a ``ppd``.
    count, seed : int

    Returns
    -------
    xarray.DataArray
        Luminance with dims ``(frame, y, x)``, or ``(frame, channel, y, x)`` if any image is in
        colour. The coordinate ``image`` has the number or the name of each patch's source, and
        ``top`` and ``left`` its first row and column there.

    See Also
    --------
    neurosim.io.read_images : Open every image in a folder.

    Examples
    --------
    >>> image = np.arange(20.0).reshape(4, 5)
    >>> patch = ns.stimuli.patches(image, 2, count=6)[0]
    >>> np.array_equal(patch, image[patch.top.item() :, patch.left.item() :][:2, :2])
    True
    """
    size = Rule(int | tuple[int, int] | Grid, at_least=1).check("patches.size", size)
    count = Rule(int, at_least=1).check("patches.count", count)
    seed = Rule(int, at_least=0).check("patches.seed", seed)
    names, sources = _listed(images)
    if isinstance(size, int):
        size = (size, size)
    grid = size if isinstance(size, Grid) else Grid(size)
    grid = Grid(grid.shape, ppd=_common_ppd(sources, grid.ppd))
    height, width = grid.shape
    for name, source in zip(names, sources, strict=True):
        if source.shape[-2] < height or source.shape[-1] < width:
            raise ValueError(
                f"image {name!r} is {source.shape[-2:]}, too small for a patch of {grid.shape}"
            )
    # Every place of a patch's corner has a number, counting through one image after another.
    rows, columns = (np.array([each.shape[-2:] for each in sources]) - grid.shape + 1).T
    starts = np.append(0, np.cumsum(rows * columns))
    if count > starts[-1]:
        raise ValueError(
            f"the images hold only {starts[-1]:,} different patches of {grid.shape} "
            f"(got count={count:,})"
        )
    has_colour = any("channel" in each.dims for each in sources)
    colours = {"channel": list(CHANNELS)} if has_colour else {}
    shape = (count, len(CHANNELS), height, width) if has_colour else (count, height, width)
    dtype = np.result_type(*{to_float(np.empty(0, each.dtype)).dtype for each in sources})
    require_memory(dtype.itemsize * math.prod(shape), f"{count:,} patches", "lower the count")
    places = np.random.default_rng(seed).choice(starts[-1], count, replace=False)
    numbers = starts.searchsorted(places, "right") - 1
    tops, lefts = np.divmod(places - starts[numbers], columns[numbers])
    values = np.empty(shape, dtype)
    for number in np.unique(numbers):
        pixels = np.stack([plane.values for plane in colour_planes(sources[number])])
        for frame in np.flatnonzero(numbers == number):
            values[frame] = to_float(pixels[:, tops[frame] :, lefts[frame] :][:, :height, :width])
    coords = {
        "frame": np.arange(count),
        "image": ("frame", np.array(names)[numbers], {"long_name": "source image"}),
        "top": ("frame", tops, {"long_name": "first row in the image", "units": "px"}),
        "left": ("frame", lefts, {"long_name": "first column in the image", "units": "px"}),
    }
    attrs = {"long_name": "luminance", "units": "1", "stimulus": "patches", "seed": seed}
    return xr.DataArray(
        values,
        coords | colours | grid.coords,
        ("frame", *colours, "y", "x"),
        "patches",
        attrs | ({"ppd": grid.ppd} if grid.ppd else {}),
    )


def _listed(images: Any) -> tuple[list[Any], list[xr.DataArray]]:
    """Return the name or the number of each single image, and the images."""
    names: list[Any] = []
    sources = []
    if isinstance(images, Mapping) and not isinstance(images, xr.Dataset):
        stacks = {str(name): _frames(each) for name, each in images.items()}
        for name, frames in stacks.items():
            for number, frame in enumerate(frames):
                names.append(name if len(frames) == 1 else f"{name}[{number}]")
                sources.append(frame)
    else:
        # A list of rows of numbers is one image, and not a list of images.
        is_list = isinstance(images, list | tuple) and (not images or np.ndim(images[0]) != 1)
        for stack in images if is_list else [images]:
            sources += _frames(stack)
        names = list(range(len(sources)))
    if not sources:
        raise ValueError("patches needs at least one image")
    return names, sources


def _frames(stack: Any) -> list[xr.DataArray]:
    # Nobody cuts patches from images three pixels wide, so here such an array can only be colour.
    if isinstance(stack, np.ndarray) and stack.ndim > 2 and stack.shape[-1] == len(CHANNELS):
        leading = [f"dim_{number}" for number in range(stack.ndim - 3)]
        stack = xr.DataArray(stack, dims=(*leading, "y", "x", "channel"))
    stack = as_labelled(stack, "each image")
    sizes = {dim: size for dim, size in stack.sizes.items() if dim not in ("channel", "y", "x")}
    return [stack[dict(zip(sizes, at, strict=True))] for at in np.ndindex(*sizes.values())]


def _common_ppd(sources: list[xr.DataArray], given: float | None) -> float | None:
    found = {ppd_of(each) or given for each in sources} | ({given} if given else set())
    if len(found) > 1:
        raise ValueError(
            f"the images and the patches must have one ppd (got {brief(sorted(found, key=str))}); "
            "resample those that differ, and give a Grid as the size for those that have none"
        )
    return found.pop()
