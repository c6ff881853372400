"""Reading images as luminance, and writing maps as pictures."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image

from neurosim.core._grid import Grid
from neurosim.io import _array_formats, _picture_formats, _tiff_pages
from neurosim.io._atomic import replacing
from neurosim.io._messages import warn
from neurosim.io._overwriting import mark
from neurosim.io._pages import Page
from neurosim.io._tiff_stacks import TiffStack
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import CHANNELS
from neurosim.plumbing._rules import Rule
from neurosim.stimuli._timing import time_coordinate

MAX_PIXELS = 200_000_000


def read_image(
    path: str | os.PathLike[str],
    *,
    colour: bool = False,
    ground: float = 1.0,
    ppd: float | None = None,
    page: int | None = None,
    unstack: bool = False,
    series: int | None = None,
    variable: str | None = None,
    max_pixels: int = MAX_PIXELS,
) -> xr.DataArray:
    """Read an image as luminance, nominally from 0 to 1, turned upright.

    It reads PNG, JPEG, TIFF, PBM, PGM, PPM, PFM, BMP, GIF, WebP, ``.npy``, ``.mat``, and van
    Hateren's ``.iml`` and ``.imc``. Values are never stretched, and no gamma is undone.

    Parameters
    ----------
    path : path
    colour : bool
        Keep red, green and blue along the dim ``channel``. Otherwise they are weighted 0.299,
        0.587 and 0.114.
    ground : float
        The luminance behind transparent pixels; white by default.
    ppd : float, optional
        Pixels per degree of visual angle.
    page : int, optional
        One page to take, counted from 0. By default, several pages make the dim ``page``.
    unstack : bool
        In place of ``page``, give a TIFF stack the dims that it declares, such as ``time``,
        ``depth``, and ``band`` for a microscope's channels. Time is in seconds, if the file says.
    series : int, optional
        One image to take from a TIFF that holds several, such as a microscope's stage positions,
        counted from 0. `read_image` takes it together with ``unstack``.
    variable : str, optional
        Which matrix to take from a ``.mat`` file that has several.
    max_pixels : int
        A file with more pixels than this, over all its pages, is refused before it is decoded.

    Returns
    -------
    xarray.DataArray
        Over ``y`` and ``x``, after any ``page`` and ``channel``. It is float32, unless the file
        holds float64.

    See Also
    --------
    read_movie : Open a video or a stack of frames, over time.
    neurosim.io.read_images : Open every image in a folder.

    Examples
    --------
    Pure red has a luminance of 0.299.

    >>> from PIL import Image
    >>> Image.new("RGB", (6, 4), "red").save("red.png")
    >>> image = ns.read_image("red.png")
    >>> image.shape, round(float(image.mean()), 3)
    ((4, 6), 0.299)
    >>> ns.read_image("red.png", colour=True).dims
    ('channel', 'y', 'x')
    """
    path = Path(path)
    series = Rule(int | None, at_least=0).check("read_image.series", series)
    if Rule(bool).check("read_image.unstack", unstack):
        if page is not None:
            raise TypeError("read_image takes either page or unstack")
        if is_tiff(path):
            return _unstacked(path, series, colour, ppd, *checked_limits(ground, max_pixels))
    if series is not None:
        raise TypeError("read_image takes series only for a TIFF, and with unstack=True")
    pages = read_pages(path, colour=colour, ground=ground, variable=variable, max_pixels=max_pixels)
    if page is not None:
        number = Rule(int, at_least=0, at_most=len(pages) - 1).check("read_image.page", page)
        pages = [pages[number]]
    shapes = list(dict.fromkeys(each.shape[1:] for each in pages))
    if len(shapes) > 1:
        raise ValueError(
            f"cannot stack {path}: its pages have the sizes {', '.join(map(str, shapes))}; "
            "read one at a time with page="
        )
    return _stacked(pages, {"page": len(pages)}, path, ppd)


def read_pages(
    path: Path,
    *,
    colour: bool = False,
    ground: float = 1.0,
    variable: str | None = None,
    max_pixels: int = MAX_PIXELS,
) -> list[Array]:
    """Return each page of a file as (channel, y, x) floats."""
    ground, limit = checked_limits(ground, max_pixels)
    if not path.is_file():
        if path.is_dir():
            raise IsADirectoryError(f"cannot read {path}: it is a folder")
        raise FileNotFoundError(f"cannot read {path}: there is no such file")
    with reading(path):
        pages = [each.flattened(colour, ground) for each in _decode(path, limit, variable)]
    if not pages or not pages[0].size:
        raise ValueError(f"cannot read {path}: it holds no pixels")
    return pages


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong while it is decoded."""
    try:
        yield
    except (PermissionError, ImportError):
        raise
    except MemoryError as error:
        raise MemoryError(f"cannot read {path}: {error}") from None
    except Exception as error:  # each decoder has errors of its own for damaged files
        raise ValueError(f"cannot read {path}: {str(error) or type(error).__name__}") from error


def is_tiff(path: Path) -> bool:
    """Know a TIFF by its first bytes."""
    return path.is_file() and _start_of(path).startswith(_tiff_pages.TIFF_STARTS)


def label_image(planes: Array, path: Path, ppd: float | None = None) -> xr.DataArray:
    """Label one page from `read_pages`."""
    attrs = {"long_name": "luminance", "units": "1", "stimulus": path.name}
    coords = Grid(planes.shape[1:], ppd).coords
    image = xr.DataArray(planes, coords, ("channel", "y", "x"), "image", attrs)
    if ppd:
        image.attrs["ppd"] = ppd
    return image[0] if len(planes) == 1 else image.assign_coords(channel=list(CHANNELS))


def write_png(path: Path, values: Array) -> None:
    """Write bytes or values from 0 to 1, grey or (y, x, RGB), as a PNG that is marked as ours."""
    if values.dtype == bool:
        values = values * np.uint8(255)
    elif values.dtype != np.uint8:
        values = values.clip(0, 1)
        values = np.rint(np.multiply(values, 255, out=values), out=values).astype(np.uint8)
    picture = Image.fromarray(values)
    effort = 6 if picture.mode == "L" else 1  # a photograph shrinks little more, in thrice the time
    with replacing(path) as temporary:
        picture.save(temporary, "PNG", pnginfo=mark(picture), compress_level=effort)


def checked_limits(ground: float, max_pixels: int, owner: str = "read_image") -> tuple[float, int]:
    """Check the two arguments that every reader of pictures takes."""
    return (
        Rule(float, at_least=-1e12, at_most=1e12).check(f"{owner}.ground", ground),
        int(Rule(float, above=0).check(f"{owner}.max_pixels", max_pixels)),
    )


def _stacked(
    pages: list[Array], sizes: dict[str, int], path: Path, ppd: float | None
) -> xr.DataArray:
    first = label_image(pages[0], path, ppd)
    if len(pages) == 1:
        return first
    blank = first.expand_dims({dim: range(size) for dim, size in sizes.items() if size > 1})
    return blank.copy(deep=False, data=np.stack(pages).reshape(blank.shape))


def _unstacked(
    path: Path, series: int | None, colour: bool, ppd: float | None, ground: float, limit: int
) -> xr.DataArray:
    with reading(path):
        stack = TiffStack(path, limit, series)
        runs = [(each.keyframe, each.size // each.keyframe.size) for each in stack.series]
        _tiff_pages.require_room(runs, limit)
        planes = []
        for number in range(len(stack)):
            planes.append([each.flattened(colour, ground) for each in stack.pictures(number)])
        if len(set(map(len, planes))) != 1:
            raise ValueError("its planes differ in their bands" if planes else "it holds no pixels")
        sizes, times = stack.sizes(), stack.times()
    sizes["sample" if "band" in sizes else "band"] = len(planes[0])
    image = _stacked(list(itertools.chain.from_iterable(planes)), sizes, path, ppd)
    if len(stack.images) > 1 and len(set(stack.layouts)) > 1:
        warn(
            f"the images in {path} differ in their dims, so their planes are pages; "
            f"{stack.choice()}"
        )
    if "time" not in image.dims:
        return image
    if times is None:
        warn(
            f"the images in {path} differ in their times, so time has no coordinate; "
            f"{stack.choice()}"
        )
    seconds = None if times is None else times.seconds(sizes["time"])
    if seconds is None:  # a count of frames would pass for seconds
        return image.drop_vars("time")
    return image.assign_coords(time=time_coordinate(seconds))


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _decode(path: Path, limit: int, variable: str | None) -> Iterator[Page]:
    """Choose the decoder by content, since files are often misnamed."""
    start = _start_of(path)
    if not start:
        raise ValueError("it is empty")
    if path.suffix.lower() in (".iml", ".imc"):
        return _array_formats.van_hateren_pages(path, limit)
    if start.startswith(b"\x93NUMPY"):
        return _array_formats.npy_pages(path, limit)
    if start.startswith(_tiff_pages.TIFF_STARTS):
        return _tiff_pages.tiff_pages(path, limit)
    if re.match(rb"P[1-7fF][\s#]", start):
        return _picture_formats.netpbm_pages(path, limit)
    if start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return _array_formats.mat_pages(path, limit, variable)
    return _picture_formats.common_pages(path, limit)
