"""From the raw fluorescence of a calcium indicator to ΔF/F."""

import math
import warnings

import numpy as np
import xarray as xr

from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import brief

DELTA_F = "ΔF/F"

_BLOCK = 1.0  # seconds that are averaged first, so that a low percentile is not just noise
_PERCENTILE = 20  # low enough to lie at rest in a cell that is active most of the time
_FAINTEST = 0.1  # of the fluorescence before the neuropil was taken; ΔF/F explodes below it


def is_raw(traces: xr.DataArray) -> bool:
    """Say whether traces are light levels, which unlike ΔF/F or events never come near 0."""
    values = traces.values[..., :: max(traces.sizes["time"] // 2000, 1)]
    values = values.reshape(-1, values.shape[-1])
    values = values[np.nan_to_num(values).any(1)]
    if not values.size:
        return False
    low, usual = np.nanquantile(values, [0.01, 0.5], axis=1)
    return bool(np.mean(low > 0.2 * np.abs(usual)) > 0.5)


def delta_f_over_f(raw: xr.DataArray, neuropil: Array | None, window: float) -> xr.DataArray:
    """Return ``(F − F₀) / F₀`` of (unit, time) fluorescence, less its share of any ``neuropil``.

    F₀ follows the resting level through a ``window`` of seconds, and so takes out bleaching.
    """
    times, result = raw["time"].values, np.full(raw.shape, math.nan, np.float32)
    faint = []
    for number in progress(range(len(result)), "ΔF/F", "unit"):
        measured = raw.values[number].astype(float)
        own = measured if neuropil is None else measured - neuropil[number]
        if np.isnan(own).all():
            continue
        resting = _resting_level(times, own, window)
        if resting.min() > _FAINTEST * abs(np.nanmedian(measured)):
            result[number] = own / resting - 1
        else:
            faint.append(raw["unit"].values[number].item())
    if faint:
        message = (
            f"the resting fluorescence of unit {brief(faint)} is near 0 or below, so its ΔF/F is "
            "NaN"
        )
        if neuropil is not None:
            message += "; try a smaller neuropil"
        warnings.warn(message, stacklevel=3)
    attrs = {"long_name": DELTA_F, "units": DELTA_F, "baseline_window": window}
    return raw.copy(data=result).assign_attrs(attrs)


def _resting_level(times: Array, trace: Array, window: float) -> Array:
    """Return F₀ at each time: a running low percentile of the means of short blocks."""
    from scipy.ndimage import percentile_filter

    known = ~np.isnan(trace)
    blocks = ((times[known] - times[0]) // _BLOCK).astype(int)
    counts = np.bincount(blocks)
    filled = counts > 0
    means = np.bincount(blocks, trace[known])[filled] / counts[filled]
    middles = np.bincount(blocks, times[known])[filled] / counts[filled]
    size = min(max(round(window * len(means) / max(np.ptp(middles), _BLOCK)), 1), len(means))
    return np.interp(times, middles, percentile_filter(means, _PERCENTILE, size, mode="reflect"))
