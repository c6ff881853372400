"""Checking and labelling what users show to a cell."""

import functools
import math
import warnings
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.numerics._luminance import CHANNELS
from neurosim.plumbing._rules import brief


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


def ppd_of(stimulus: xr.DataArray) -> float | None:
    """Return a stimulus's pixels per degree.

    Its coordinates in degrees overrule its attribute, which is stale once pixels have been skipped.
    """
    ppd, variables = stimulus.attrs.get("ppd"), stimulus.coords.variables
    if not ppd:
        return ppd
    for name in ("x_deg", "y_deg"):
        degrees = variables[name].values if name in variables else np.empty(0)
        if degrees.ndim == 1 and len(degrees) > 1 and degrees[-1] != degrees[0]:
            span = abs(degrees[-1] - degrees[0])
            found = float(f"{(len(degrees) - 1) / span:.10g}")
            return ppd if math.isclose(found, ppd, rel_tol=1e-4) else found
    return ppd


def without_channels(stimulus: xr.DataArray) -> xr.DataArray:
    """Return an array with the dims and labels that a response inherits."""
    return stimulus.isel(channel=0, drop=True) if "channel" in stimulus.dims else stimulus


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
    if name == "stimulus" and values.ndim >= 4 and values.shape[-3] == len(CHANNELS):
        warnings.warn(
            f"{name} of shape {values.shape} is taken as {math.prod(values.shape[:-2]):,} grey "
            "images, but may be PyTorch's layout for colour; say which by naming its dims, as in "
            "xarray.DataArray(images, dims=('image', 'channel', 'y', 'x'))",
            stacklevel=2,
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


def colour_planes(array: xr.DataArray) -> list[xr.DataArray]:
    """Split into red, green and blue, or give the one plane of a grey stimulus."""
    if "channel" not in array.dims:
        return [array]
    labels = array["channel"].values.tolist()
    if "channel" not in array.coords and len(labels) == len(CHANNELS):
        labels = list(CHANNELS)
    if sorted(map(str, labels)) != sorted(CHANNELS):
        raise ValueError(f"stimulus.channel must be red, green and blue (got {brief(labels)})")
    return [array.isel(channel=labels.index(name)) for name in CHANNELS]
