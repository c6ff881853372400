"""Checking what users show to a cell, and reading it piece by piece as luminance."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._box import Box
from neurosim.core._grid import Grid
from neurosim.core._rules import brief
from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import mirrored_indices

CHANNELS = ("red", "green", "blue")


def to_float(values: Array) -> Array:
    """Convert pixel values by the luminance convention. Only float64 gives float64."""
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind == "u" and size <= 2:
        return values.astype(np.float32) / np.float32(2 ** (8 * size) - 1)
    return values.astype(np.float64 if kind == "f" and size >= 8 else np.float32, copy=False)


def luma(red: Array, green: Array, blue: Array) -> Array:
    """Weight the channels as ITU-R BT.601 does, in a form that leaves grey exactly unchanged."""
    return green + 0.299 * (red - green) + 0.114 * (blue - green)


def as_labelled(stimulus: Any, name: str = "stimulus") -> xr.DataArray:
    """Return a stimulus as a DataArray that ends in ``(y, x)`` and has coordinates for both."""
    if not isinstance(stimulus, xr.DataArray):
        stimulus = _label_plain(stimulus, name)
    if not {"y", "x"} <= set(stimulus.dims):
        raise ValueError(
            f"{name} must have the dims 'y' and 'x' (got {stimulus.dims}); "
            "rename them, or pass its .values"
        )
    if stimulus.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers (got {stimulus.dtype})")
    if stimulus.size == 0:
        raise ValueError(f"{name} must not be empty (got shape {stimulus.shape})")
    if stimulus.dims[-2:] != ("y", "x"):
        stimulus = stimulus.transpose(..., "y", "x")
    missing = [dim for dim in ("y", "x") if dim not in stimulus.coords]
    if missing:
        coords = Grid(stimulus.shape[-2:]).coords
        stimulus = stimulus.assign_coords({dim: coords[dim] for dim in missing})
    return stimulus


def without_channels(stimulus: xr.DataArray) -> xr.DataArray:
    """Return an array with the dims and labels that a response inherits."""
    return stimulus.isel(channel=0, drop=True) if "channel" in stimulus.dims else stimulus


def require_finite(values: Array, name: str = "stimulus") -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(values).all():
        found = "NaN" if np.isnan(values).any() else "an infinite value"
        raise ValueError(f"{name} must be finite (got {found}); fill those pixels first")


class Stimulus:
    """A checked stimulus, seen as a run of frames that extend without end by mirroring.

    It may be only the part ``held`` of a larger ``image``.
    """

    def __init__(self, stimulus: Any, held: Box | None = None, image: Box | None = None) -> None:
        array = as_labelled(stimulus)
        self._planes = _colour_planes(array)
        self.box = image or Box.of_image(*array.shape[-2:])
        self._corner = [span.start for span in (held or self.box).within(self.box)]
        self.frames = math.prod(self._planes[0].shape[:-2])
        self.dtype = to_float(np.empty(0, array.dtype)).dtype

    def read(self, frames: slice, box: Box, channel: str) -> Array:
        """Return one channel of some frames within a box, which may pass the border."""
        if len(self._planes) == 1:
            return self._read_plane(self._planes[0], frames, box)
        if channel == "luminance":
            return luma(*(self._read_plane(plane, frames, box) for plane in self._planes))
        return self._read_plane(self._planes[CHANNELS.index(channel)], frames, box)

    def _read_plane(self, plane: Array, frames: slice, box: Box) -> Array:
        indices = [
            mirrored_indices(span.start, span.stop, size) - first
            for span, size, first in zip(
                box.within(self.box), self.box.shape, self._corner, strict=True
            )
        ]
        crop = tuple(slice(each.min(), each.max() + 1) for each in indices)
        if plane.ndim <= 3:
            part = (plane if plane.ndim == 3 else plane[None])[frames, *crop]
        else:
            # Flattening the leading dims instead could copy the whole stimulus.
            leading = np.unravel_index(np.arange(frames.start, frames.stop), plane.shape[:-2])
            index: tuple[Any, ...] = (*leading, *crop)
            part = plane[index]
        part = np.ascontiguousarray(to_float(part))
        require_finite(part)
        for axis, each in enumerate(indices, start=1):
            if len(each) != part.shape[axis] or each[0] > each[-1]:
                part = part.take(each - each.min(), axis)
        return part


def _label_plain(stimulus: Any, name: str) -> xr.DataArray:
    if isinstance(stimulus, str) or hasattr(stimulus, "__fspath__"):
        raise TypeError(f"{name} must be an array (got a path); open it with read_image()")
    if np.ma.is_masked(stimulus):
        raise ValueError(f"{name} must not have masked pixels; fill them first")
    if isinstance(stimulus, xr.Dataset):
        raise TypeError(f"{name} must be one array (got a Dataset); pick one of its variables")
    try:
        values = stimulus if hasattr(stimulus, "dask") else np.asarray(stimulus)
    except ValueError:
        raise ValueError(f"{name} must have rows and frames of equal shape") from None
    if values.dtype == object:
        raise TypeError(f"{name} must be an array of real numbers (got {brief(stimulus)})")
    if values.ndim < 2:
        raise ValueError(f"{name} must have at least the 2 dims (y, x) (got shape {values.shape})")
    if values.ndim >= 3 and values.shape[-1] in (3, 4) and min(values.shape[-3:-1]) > 4:
        raise ValueError(
            f"{name} must end in the dims (y, x), but shape {values.shape} looks like colour; "
            "label it with xarray.DataArray(rgb, dims=('y', 'x', 'channel'))"
        )
    leading = ["frame"] if values.ndim == 3 else [f"dim_{i}" for i in range(values.ndim - 2)]
    dims = (*leading, "y", "x")
    if not values.size:
        return xr.DataArray(values, dims=dims)
    return _blank(values.shape, dims).copy(deep=False, data=values)


@functools.lru_cache(maxsize=16)
def _blank(shape: tuple[int, ...], dims: tuple[str, ...]) -> xr.DataArray:
    """Keep the labels for a shape, since making them takes as long as filtering an image."""
    return xr.DataArray(np.broadcast_to(0, shape), Grid((shape[-2], shape[-1])).coords, dims)


def _colour_planes(array: xr.DataArray) -> list[Array]:
    """Split into red, green and blue, or give the one plane of a grey stimulus."""
    if "channel" not in array.dims:
        return [array.values]
    labels = array["channel"].values.tolist()
    if "channel" not in array.coords and len(labels) == len(CHANNELS):
        labels = list(CHANNELS)
    if sorted(map(str, labels)) != sorted(CHANNELS):
        raise ValueError(f"stimulus.channel must be red, green and blue (got {brief(labels)})")
    return [array.isel(channel=labels.index(name)).values for name in CHANNELS]
