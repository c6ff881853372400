"""Checking and arranging the targets and pedestals that an observer is shown."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis.populations._d_prime import common_coords, in_order_of, sample_dims
from neurosim.core._recording import BACKGROUND
from neurosim.core._stimulus import as_labelled, ppd_of
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite, to_float

#: The dims of one picture. All others are swept.
_PICTURE = ("channel", "time", "y", "x")
_RESULT_NAMES = {"threshold", "level", "multiple", "d_prime", "proportion_correct"}
#: Half a step of an 8-bit display. A pixel that is already white or black may move this far.
_SLACK = 0.5 / 255


def targets_and_pedestals(
    target: Any, pedestal: Any, background: float, samples: str | Sequence[str] | None
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the (..., picture) changes, the (..., sample_, picture) pedestals, and one picture."""
    is_placed = "x" in getattr(target, "coords", ())
    target = _as_luminance(target, "target")
    _check_target(target, background)
    if pedestal is None or isinstance(pedestal, int | float):
        level = background if pedestal is None else pedestal
        pedestal = np.full(target.shape[-2:], level, target.dtype)
    is_placed = is_placed and "x" in getattr(pedestal, "coords", ())
    pedestal = _as_luminance(pedestal, "pedestal")
    scales = {round(each, 6) for each in map(ppd_of, (target, pedestal)) if each}
    if len(scales) > 1:
        raise ValueError(f"target and pedestal must have one ppd (got {sorted(scales)})")
    if not is_placed:  # a plain array's pixels have no labels to pair by
        pedestal = pedestal.drop_vars(["y", "x"])

    swept = {dim: size for dim, size in pedestal.sizes.items() if dim not in _PICTURE}
    noise = sample_dims(samples, swept, "threshold")
    pedestal = pedestal.drop_vars([n for n, c in pedestal.coords.items() if set(c.dims) & {*noise}])
    if noise:
        pedestal = pedestal.stack(sample_=noise, create_index=False)
    else:
        pedestal = pedestal.expand_dims("sample_")
    pedestal = in_order_of(target, pedestal, "target and pedestal")
    mean = pedestal.mean("sample_")
    if mean.min() < -_SLACK or mean.max() > 1 + _SLACK:
        raise ValueError(
            f"pedestal must be luminance from 0 to 1 (got {mean.min():.3g} to {mean.max():.3g}); "
            "if it is contrast, give background * (1 + contrast)"
        )

    # A still or grey picture is repeated, if the other one is a movie or is in colour.
    every = {**pedestal.sizes, **target.sizes}
    sizes = {dim: every[dim] for dim in _PICTURE if dim in every}
    dtype = np.result_type(target, pedestal)

    def filled(images: xr.DataArray) -> xr.DataArray:
        missing = {dim: size for dim, size in sizes.items() if dim not in images.dims}
        return images.astype(dtype, copy=False).expand_dims(missing)

    changes = filled(target - background).transpose(..., *sizes)
    pedestals = filled(pedestal).transpose(..., "sample_", *sizes)
    coords = common_coords([changes, pedestals], list(sizes))
    blank = np.broadcast_to(0, list(sizes.values()))
    picture = xr.DataArray(blank, coords, list(sizes), attrs={"ppd": max(scales, default=None)})
    return changes, pedestals, picture


def highest_multiple(change: Array, pedestal: Array) -> float:
    """Return the most of a change that can be added to a pedestal, with luminance from 0 to 1."""
    room = np.where(change > 0, 1 - pedestal, pedestal).clip(_SLACK)
    return 1 / float((np.abs(change) / room).max())


def _as_luminance(given: Any, name: str) -> xr.DataArray:
    labelled = as_labelled(given, name)
    values = to_float(labelled.values)
    require_finite(values, name)
    taken = _RESULT_NAMES & {*labelled.coords, *labelled.dims}
    if taken:
        raise ValueError(f"the result has its own {min(taken)!r}; rename that of the {name}")
    # One frame of a movie, or one channel, is an ordinary picture.
    stale = [each for each in _PICTURE if each not in labelled.dims]
    return labelled.copy(deep=False, data=values).drop_vars(stale, errors="ignore")


def _check_target(target: xr.DataArray, background: float) -> None:
    """Catch a target that was drawn on another background, whose field would be the signal."""
    if target.min() < 0 and abs(target.mean()) < background / 2:
        raise ValueError(
            f"target must be luminance around the background of {background:g} (got a mean of "
            f"{target.mean():.2g}); if it is contrast, give background * (1 + contrast)"
        )
    pixels, drawn_on = target.values, np.array(background)
    border = np.concatenate([pixels[..., [0, -1], :], pixels[..., [0, -1]].mT], -1)
    if BACKGROUND in target.coords:
        drawn_on = target[BACKGROUND].values
    elif np.ptp(border) < _SLACK:
        drawn_on = border.mean()
    is_uniform = not np.ptp(pixels, axis=(-2, -1)).any()  # a flash of the whole field is a target
    if not is_uniform and np.any(abs(drawn_on - background) > _SLACK):
        warnings.warn(
            f"the target seems to be drawn on a luminance of {float(drawn_on.min()):.3g}, so its "
            f"whole field differs from the background of {background:g}; give that as background",
            stacklevel=4,
        )
