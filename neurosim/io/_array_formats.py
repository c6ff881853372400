"""Decoders of files that hold bare arrays. Each yields pages, after checking their size."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from neurosim.io._pages import Page, require_few_pages, require_pixels
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import unknown_name

_VAN_HATEREN_SHAPE = (1024, 1536)
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def npy_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode a NumPy array, whose pages come first."""
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    require_pixels(_pixel_count(array.shape), limit)
    yield from _pages(array)


def mat_pages(path: Path, limit: int, variable: str | None) -> Iterator[Page]:
    """Decode a MATLAB array, whose pages come last."""
    import h5py
    import scipy.io

    if h5py.is_hdf5(path):  # saved with -v7.3
        with h5py.File(path) as file:
            shapes = {
                name: each.shape[::-1]
                for name, each in file.items()
                if isinstance(each, h5py.Dataset)
                and each.attrs.get("MATLAB_class", b"").decode().startswith(_MATLAB_NUMBERS)
            }
            name = _choose(shapes, variable, limit)
            array, logical = file[name][()].T, file[name].attrs["MATLAB_class"] == b"logical"
    else:
        listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path)}
        shapes = {
            n: shape for n, (shape, kind) in listed.items() if kind.startswith(_MATLAB_NUMBERS)
        }
        name = _choose(shapes, variable, limit)
        # Without mat_dtype, doubles that MATLAB packed as bytes would be divided by 255.
        array = scipy.io.loadmat(path, variable_names=[name], mat_dtype=True)[name]
        logical = listed[name][1] == "logical"
    if array.ndim == 4 or (array.ndim == 3 and array.shape[-1] != 3):
        array = np.moveaxis(array, -1, 0)
    yield from _pages(array.astype(bool) if logical else array)


def van_hateren_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode the headerless .iml and .imc files of van Hateren's natural images."""
    pixels, size = math.prod(_VAN_HATEREN_SHAPE), path.stat().st_size
    require_pixels(pixels, limit)
    if size != 2 * pixels:
        raise ValueError(f"a van Hateren image has {2 * pixels:,} bytes, and this has {size:,}")
    yield Page.of(np.fromfile(path, ">u2").reshape(_VAN_HATEREN_SHAPE))


def _choose(shapes: Mapping[str, tuple[int, ...]], variable: str | None, limit: int) -> str:
    images = [name for name, shape in shapes.items() if min(shape[:2]) > 1]
    if variable is None and len(images) != 1:
        found = f"{', '.join(images)}; choose one with variable=" if images else "none"
        raise ValueError(f"it must hold one numeric matrix, and it has {found}")
    name = variable or images[0]
    if name not in shapes:
        raise ValueError(unknown_name("it", "numeric variable", name, shapes))
    require_pixels(_pixel_count(shapes[name]), limit)
    return name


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
