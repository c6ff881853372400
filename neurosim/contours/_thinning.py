"""Thinning a map of responses to its ridges, and choosing which ridges to keep."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite, to_float
from neurosim.numerics._ridges import suppress_non_maxima, survival_levels
from neurosim.plumbing._rules import Rule

LOW = 0.5  # the low threshold of hysteresis, as a fraction of the high one


def thin(strength: ArrayLike, orientation: ArrayLike) -> xr.DataArray:
    """Thin a map to its ridges, by non-maximum suppression.

    A pixel is kept if it is stronger than both of its neighbours across the contour.

    Parameters
    ----------
    strength : array_like or xarray.DataArray
        Maps that end in ``(y, x)``.
    orientation : array_like or xarray.DataArray
        At each pixel, the direction across the contour in degrees; NaN where there is none.

    Returns
    -------
    xarray.DataArray
        The strength on the ridges, and 0 elsewhere.

    See Also
    --------
    hysteresis : The next step, which chooses the ridges to keep.
    soft_map : A model's response to an image, already thinned.

    Examples
    --------
    >>> ns.contours.thin([[0.0, 1, 3, 2, 0]], orientation=0).values
    array([[0., 0., 3., 0., 0.]])
    """
    labelled = as_labelled(strength, "strength")
    values = to_float(labelled.values)
    require_finite(values, "strength")
    if isinstance(orientation, xr.DataArray):
        orientation = orientation.transpose(*labelled.dims, missing_dims="ignore")
    try:
        angles = np.broadcast_to(np.asarray(orientation, values.dtype), values.shape)
    except ValueError:
        raise ValueError(
            f"orientation must have the strength's shape, {values.shape} "
            f"(got {np.shape(orientation)})"
        ) from None
    thinned = np.empty(values.shape, values.dtype)
    for index in np.ndindex(values.shape[:-2]):
        pair = (np.require(each[index], requirements=["C", "W"]) for each in (values, angles))
        thinned[index] = suppress_non_maxima(*pair)
    return labelled.copy(deep=False, data=thinned).assign_attrs(long_name="contour strength")


def hysteresis(
    thinned: ArrayLike,
    threshold: float | None = None,
    *,
    zeta: float | None = None,
    low: float = LOW,
) -> xr.DataArray:
    """Turn ridges into binary contours, by hysteresis thresholding.

    The ridge pixels that reach the threshold are kept, and so are weaker ones that join on to them.

    Parameters
    ----------
    thinned : array_like or xarray.DataArray
        Maps that end in ``(y, x)``, from `thin`.
    threshold : float, optional
        In units of the map.
    zeta : float, optional
        In place of ``threshold``: the fraction of each map's non-zero pixels that should reach it.
        This ζ is not a dot cell's spacing.
    low : float
        The fraction of the threshold that a joining pixel must reach.

    Returns
    -------
    xarray.DataArray
        True on the contours.

    See Also
    --------
    thin : The step before, which finds the ridges.
    detect : Both steps, from a model and an image.

    Examples
    --------
    >>> ns.contours.hysteresis([[0.6, 0, 0.6, 1, 0.4]], 0.9).values
    array([[False, False,  True,  True, False]])
    """
    check_thresholds("hysteresis", threshold, zeta)
    Rule(float, above=0, at_most=1).check("hysteresis.low", low)
    labelled = as_labelled(thinned, "thinned")
    values = to_float(labelled.values)
    require_finite(values, "thinned")
    kept = np.empty(values.shape, bool)
    for index in np.ndindex(values.shape[:-2]):
        high = threshold or zeta_threshold(values[index], zeta or 1)
        with np.errstate(over="ignore"):  # a threshold too high for the type keeps nothing
            level = np.maximum(values.dtype.type(high), np.finfo(values.dtype).smallest_subnormal)
        kept[index] = survival_levels(values[index], low) >= level
    settings = {"threshold": threshold} if threshold else {"zeta": zeta}
    contours = labelled.copy(deep=False, data=kept).rename("contours")
    return contours.assign_attrs(settings, low=low, long_name="contour", units="1")


def check_thresholds(owner: str, threshold: float | None, zeta: float | None) -> None:
    """Require exactly one valid way of setting the threshold."""
    Rule(float | None, above=0).check(f"{owner}.threshold", threshold)
    Rule(float | None, above=0, at_most=1).check(f"{owner}.zeta", zeta)
    if (threshold is None) == (zeta is None):
        raise TypeError(f"{owner} takes either a threshold or zeta")


def zeta_threshold(thinned: Array, zeta: float | Array) -> Array:
    """Return the least value among the strongest fraction ``zeta`` of the non-zero pixels."""
    ridges = np.sort(thinned[thinned > 0])
    if not ridges.size:
        return np.full(np.shape(zeta), np.inf)
    return ridges[-np.maximum(1, np.rint(zeta * ridges.size).astype(int))]
