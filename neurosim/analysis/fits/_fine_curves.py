"""A fitted curve between the stimuli that were shown, for drawing it."""

import numpy as np
import xarray as xr

from neurosim.analysis._units import degrees_in
from neurosim.analysis.fits._naka_rushton import naka_rushton
from neurosim.analysis.fits._von_mises import lobe
from neurosim.numerics._arrays import Array

_STEPS = 12  # from one stimulus to the next


def finely_sampled(fit: xr.Dataset) -> xr.DataArray:
    """Return ``fit.fitted`` with points between its own, if its parameters give those."""
    fitted = fit["fitted"]
    along = [dim for dim in fitted.dims if dim not in fit["r_squared"].dims]
    if fit.attrs.get("fit") not in ("von Mises", "Naka-Rushton") or len(along) != 1:
        return fitted
    shown = fit[along[0]]
    own = np.unique(shown)
    if fit.attrs["fit"] == "von Mises":
        own = _round_the_cycle(own, degrees_in(shown))
    places = np.interp(np.arange(_STEPS * (len(own) - 1) + 1) / _STEPS, range(len(own)), own)
    fine = xr.DataArray(places, {along[0]: (along[0], places, shown.attrs)}, along)[along[0]]
    floor = fitted - _rise(fit, shown)  # the baseline, and any blank
    curve = (_rise(fit, fine) + floor.mean(along)).transpose(*fitted.dims)
    # A fit without parameters, or one that is not this formula, keeps its straight lines.
    agrees = floor.std(along, skipna=False) <= 1e-4 * abs(fitted).max(along)
    straight = fitted.drop_duplicates(along[0]).sortby(along[0]).interp({along[0]: places})
    return curve.copy(data=np.where(agrees.broadcast_like(curve), curve, straight))


def trusted_curves(fit: xr.Dataset) -> xr.DataArray:
    """Return the `finely_sampled` fits that have parameters. A line through noise would mislead."""
    return finely_sampled(fit).where(fit["interval"].notnull().any(["parameter", "bound"]))


def _round_the_cycle(angles: Array, degrees: float) -> Array:
    """Add one more step to angles that go all the way round, since the peak may lie within it."""
    step = np.diff(angles).max(initial=0)
    for cycle in (180 / degrees, 360 / degrees):
        if 0.01 * step < cycle - np.ptp(angles) < 1.01 * step:
            return np.append(angles, angles[0] + cycle)
    return angles


def _rise(fit: xr.Dataset, x: xr.DataArray) -> xr.DataArray:
    if fit.attrs["fit"] == "Naka-Rushton":
        return fit["r_max"] * xr.apply_ufunc(naka_rushton, x, fit["c50"], fit["exponent"])
    offset, shape = degrees_in(x) * x - fit["preferred"], (fit["kappa"], fit["period"])
    main, opposite = (xr.apply_ufunc(lobe, offset - turn, *shape) for turn in (0, 180))
    return fit["amplitude"] * main + fit["opposite_amplitude"] * opposite * (fit["period"] == 360)
