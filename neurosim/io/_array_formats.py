"""Decoders of files that hold bare arrays. Each yields pages, after checking their size."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from neurosim.io._pages import Page, require_few_pages, require_pixels
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import unknown_name

_VAN_HATEREN_SHAPE = (1024, 1536)


def npy_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode a NumPy array, whose pages come first."""
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    require_pixels(_pixel_count(array.shape), limit)
    yield from _pages(array)


def mat_pages(path: Path, limit: int, variable: str | None) -> Iterator[Page]:
    """Decode a MATLAB array, whose pages come last."""
    yield from _pages(mat_stack(path, limit, variable))


def mat_stack(path: Path, limit: int, variable: str | None, is_movie: bool = False) -> Array:
    """Return a MATLAB array over pages, y, x and colour. A movie's limit is that of one frame."""
    from neurosim.io._matlab import NUMERIC, matlab_variables

    variables = matlab_variables(path, fields="/" in (variable or ""))
    if variable in variables and not variables[variable].is_readable:
        variables[variable].read()  # which says why not
    shapes = {n: v.shape for n, v in variables.items() if v.kind.startswith(NUMERIC) or "/" in n}
    stacks = {name: shape for name, shape in shapes.items() if len(shape) > 2}
    name = _choose(stacks if is_movie and stacks and not variable else shapes, variable)
    shape = shapes[name]
    is_colour = len(shape) == 4 or (shape[2:] == (3,) and not is_movie)
    pages = math.prod(shape[3 if is_colour else 2 :])
    require_pixels(math.prod(shape[:2]) * (1 if is_movie else pages), limit)
    array = np.asarray(variables[name].read())
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it must hold real numbers (got {array.dtype})")
    if not 2 <= array.ndim <= 4 or (is_colour and shape[2] not in (1, 3, 4)) or not array.size:
        raise ValueError(f"it must be y × x × pages, or y × x × 3 × pages (got shape {shape})")
    return np.moveaxis(array.reshape(*shape[:2], shape[2] if is_colour else 1, -1), -1, 0)


def van_hateren_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode the headerless .iml and .imc files of van Hateren's natural images."""
    pixels = math.prod(_VAN_HATEREN_SHAPE)
    size = path.stat().st_size
    require_pixels(pixels, limit)
    if size != 2 * pixels:
        raise ValueError(f"a van Hateren image has {2 * pixels:,} bytes, and this has {size:,}")
    yield Page.of(np.fromfile(path, ">u2").reshape(_VAN_HATEREN_SHAPE))


def _choose(shapes: Mapping[str, tuple[int, ...]], variable: str | None) -> str:
    """Return the variable that is asked for, or else the only one that may be an image."""
    images = [name for name, shape in shapes.items() if min(shape[:2], default=0) > 1]
    if not images:
        images = [name for name, shape in shapes.items() if _long_axes(shape) > 1]
    if variable is None and len(images) != 1:
        found = f"{', '.join(images)}; choose one with variable=" if images else "none"
        raise ValueError(f"it must hold one numeric matrix, and it has {found}")
    name = variable or images[0]
    if name not in shapes:
        raise ValueError(unknown_name("it", "numeric variable", name, shapes))
    return name


def _long_axes(shape: tuple[int, ...]) -> int:
    return sum(size > 1 for size in shape)


def _has_channels(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and shape[-1] in (1, 3, 4)


def _pixel_count(shape: tuple[int, ...]) -> int:
    return math.prod(shape[:-1] if _has_channels(shape) else shape)


def _pages(array: Array) -> Iterator[Page]:
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it must hold real numbers (got {array.dtype})")
    samples = array if _has_channels(array.shape) else array[..., None]
    if samples.ndim not in (3, 4) or not array.size:
        raise ValueError(f"it must hold an image or a stack of them (got shape {array.shape})")
    stack = samples if samples.ndim == 4 else samples[None]
    require_few_pages(len(stack))
    yield from map(Page.of, stack)
