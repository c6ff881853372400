"""The measures behind the phenomena of size, masks and surrounds."""

import math

import numpy as np
import xarray as xr

from neurosim import analysis
from neurosim.analysis._samples import UndefinedError
from neurosim.protocols.battery._reading import (
    Reading,
    family,
    half_height,
    normalized,
    nowhere,
    number,
    positions,
    ratio,
    strong,
)
from neurosim.protocols.battery._tuning_readings import contrast_for, largest_gap

_SHRINKS = 0.95  # of the summation diameter at the best frequency
_SUPPRESSED = 0.9  # of the response to the test alone


def summation_growth(sizes: xr.Dataset) -> Reading:
    return _summation_ratio(sizes.sel(contrast=[1, 0.25]), "contrast")


def summation_off_orientation(sizes: xr.Dataset) -> Reading:
    return _summation_ratio(sizes, "orientation")


def summation_off_frequency(sizes: xr.Dataset) -> Reading:
    below, above = (_summation_ratio(sizes.isel(frequency=[1, n]), "frequency") for n in (0, 2))
    reading = below._replace(curves={**below.curves, **above.curves})
    return reading.provided(above.value < _SHRINKS, "it does not shrink above the best frequency")


def rebound(holes: xr.Dataset) -> Reading:
    """Read the most that the response climbs again as the hole grows."""
    curve = holes["evoked"].sel(contrast=1)
    top, lows = float(curve.max()), np.minimum.accumulate(curve.values.clip(0))
    worst = (curve.values - lows).argmax()
    value = float(curve.values[worst] - lows[worst]) / top
    return Reading(value, {"": curve}, positions(curve)[worst], lambda v: lows[worst] + v * top)


def hole_shape(holes: xr.Dataset) -> Reading:
    """Read the largest gap between the scaled curves over hole size, at two contrasts."""
    curves = strong(holes, "inner_diameter").sel(contrast=[1, 0.25])
    return largest_gap(normalized(curves, "inner_diameter"), "contrast")


def saturation_with_size(sizes: xr.Dataset) -> Reading:
    """Compare how far up its curve a quarter of the contrast is, for a large and a small disc."""
    full = sizes["evoked"].sel(contrast=1)
    field = number(analysis.summation_diameter(full))
    usable = positions(full)[full.values > full.values.max() / 5]
    small = usable[abs(usable - field / 2).argmin()]
    pair = normalized(sizes["evoked"].sel(diameter=[small, usable[-1]]), "contrast")
    least, most = pair.sel(contrast=0.25).values.tolist()
    return Reading(most - least, family(pair, "diameter"), 0.25, lambda each: least + each)


def crossed_edge(masked: xr.Dataset) -> Reading:
    """Read the fraction of the response that an equal orthogonal edge leaves."""
    curve, alone = masked["evoked"].sel(mask_angle=90), masked["test_evoked"]
    return ratio({"": curve}, 0.5, curve.sel(mask_contrast=0.5), alone)


def noise_scaling(noisy: xr.Dataset) -> Reading:
    """Read the response with noise relative to that without, at a contrast of 0.25."""
    quiet, loud = noisy["evoked"].sel(contrast=0.25).values
    if not quiet > noisy.attrs["least_response"]:
        raise UndefinedError("the cell is silent at a contrast of 0.25")
    alone = (noisy["response"] - noisy["blank"]).sel(contrast=0, noise_contrast=0.5)
    reading = ratio(family(noisy["evoked"], "noise_contrast"), 0.25, loud, quiet)
    return reading.provided(alone > 0.01 * quiet, "noise alone does not raise the rate")


def mask_depth(masked: xr.Dataset) -> Reading:
    """Read the greatest fraction of the response that a mask of any orientation removes."""
    left = _left(masked)
    depth, across = 1 - float(left.min()), 1 - float(left.sel(mask_angle=90))
    reading = Reading(depth, {"": left}, float(left.idxmin()), lambda each: 1 - each)
    return reading.provided(across > depth / 4, "an orthogonal mask does little")


def mask_breadth(masked: xr.Dataset, tuning: xr.Dataset) -> Reading:
    """Read the frequency bandwidth of the suppression, relative to that of the excitation."""
    suppression = 1 - _left(masked)
    suppression.attrs = {"long_name": "suppression", "units": "1"}
    if suppression.max() < 1 - _SUPPRESSED:
        return Reading(0, {"": suppression}, unmet="no mask suppresses by a tenth", place=nowhere)
    low, high, _ = half_height(suppression, octaves=True)
    start, end = half_height(tuning["evoked"].sel(contrast=1), octaves=True).closed()
    own, half = math.log2(end / start), float(suppression.max()) / 2
    value = math.log2(high / low) / own
    return Reading(value, {"": suppression}, half, lambda each: low * 2 ** (each * own), "x")


def masked_contrast_response(masked: xr.Dataset) -> Reading:
    curves = family(masked["evoked"], "mask_contrast")
    return _right_and_down(curves, masked["test_evoked"], masked["evoked"].sel(mask_contrast=0.5))


def ringed_contrast_response(ringed: xr.Dataset) -> Reading:
    parallel, alone = ringed["evoked"].sel(surround_angle=0), ringed["test_evoked"]
    curves = {"no ring": alone} | family(parallel, "surround_contrast")
    return _right_and_down(curves, alone, parallel.sel(surround_contrast=1))


def ring_orientation_shift(ringed: xr.Dataset) -> Reading:
    """Compare what two rings leave, where they differ most."""
    alone, left = ringed["test_evoked"], ringed["evoked"].clip(min=0, keep_attrs=True)
    gaps = (left.sel(surround_angle=90) - left.sel(surround_angle=0)).sum("contrast")
    pair = left.sel(surround_contrast=abs(gaps).idxmax())
    parallel, orthogonal = pair.transpose("surround_angle", ...)
    at = contrast_for(alone, float(alone.max()) / 2)
    one, other, whole = (np.interp(at, positions(alone), c) for c in (parallel, orthogonal, alone))
    curves = {"no ring": alone, "parallel": parallel, "orthogonal": orthogonal}
    return Reading(float((other - one) / whole), curves, at, lambda each: other - each * whole)


def surround_tuning(ringed: xr.Dataset) -> Reading:
    """Read how much more of the response an orthogonal ring leaves than a parallel one."""
    left = _left(ringed)
    parallel, orthogonal = left.sel(surround_angle=[0, 90]).values.tolist()
    return Reading(orthogonal - parallel, {"": left}, 0.0, lambda each: orthogonal - each)


def surround_frequency_tuning(ringed: xr.Dataset) -> Reading:
    """Read how much more a ring suppresses at the centre's frequency than far from it."""
    left = _left(ringed)
    away = np.log2(positions(left) / ringed.attrs["frequency"])
    own = float(left[abs(away).argmin()])
    flanks = min(left.values[0], left.values[-1] if away[-1] > 0.9 else math.inf)
    value, at = float(flanks - own), ringed.attrs["frequency"]
    is_near = left.values[abs(away) < 0.6].min() <= left.values.min() + 0.01
    return (
        Reading(value, {"": left}, at, lambda each: flanks - each)
        .provided(own < _SUPPRESSED, "the ring does not suppress by a tenth")
        .provided(is_near, "another frequency suppresses more")
    )


def _summation_ratio(sizes: xr.Dataset, dim: str) -> Reading:
    """Compare the summation field of the second of two curves with that of the first."""
    curves = normalized(strong(sizes, "diameter"), "diameter")
    usual, other = map(number, analysis.summation_diameter(curves, "diameter"))
    return Reading(other / usual, family(curves, dim), 0.95, lambda each: each * usual, "x")


def _left(masked: xr.Dataset) -> xr.DataArray:
    """Return the fraction of the response to the test that each mask leaves."""
    left = masked["evoked"] / masked["test_evoked"]
    left.attrs = masked["ratio"].attrs
    return left


def _right_and_down(
    curves: dict[str, xr.DataArray], alone: xr.DataArray, masked: xr.DataArray
) -> Reading:
    """Read what a mask leaves at the contrast of half the peak, provided that the top is lower."""
    at = contrast_for(alone, float(alone.max()) / 2)
    left, whole = (np.interp(at, positions(alone), each) for each in (masked, alone))
    is_lower = masked.max() < 0.98 * alone.max()
    return ratio(curves, at, left, whole).provided(is_lower, "the top of the curve is no lower")
