"""The measures behind the phenomena of the receptive field, in space and in time."""

import math

import numpy as np
import xarray as xr

from neurosim import analysis
from neurosim.analysis._samples import UndefinedError
from neurosim.numerics._angles import across_and_along
from neurosim.protocols.battery._reading import (
    Reading,
    family,
    half_height,
    is_noise,
    nowhere,
    number,
    positions,
    ratio,
    strong,
)
from neurosim.protocols.battery._tuning_readings import singular_shares

_MOST_DOUBT = 0.1  # in the share of a map that a fit explains
_ORIENTED = 0.3  # the anisotropy above which a map has an orientation


def dot_preference(survey: xr.Dataset) -> Reading:
    """Read the best grating's share of the summed responses to it and to the best dots."""
    kinds = survey["evoked"]
    grating, dots = kinds.sel(kind=["sine_grating", "dot_pattern"]).values.tolist()
    if max(grating, dots) < 0.05 * kinds.max():
        raise UndefinedError("neither gratings nor dots drive the cell")
    return ratio({"": kinds}, "sine_grating", grating, grating + dots)


def trough(spots: xr.Dataset) -> Reading:
    """Read the deepest fall below the blank, relative to the peak."""
    curve = spots["evoked"]
    top = float(curve.max())
    value = max(-float(curve.min()) / top, 0) + 0.0  # the sum turns -0.0 into 0.0
    return Reading(value, {"": curve}, float(curve.idxmin()), lambda each: -each * top)


def at_best_lag(field: xr.Dataset) -> xr.Dataset:
    """Return the strongest map of those in time, or the only one."""
    if "lag" not in field.dims:
        return field
    return field.isel(lag=int((field["receptive_field"] ** 2).sum(("y", "x")).argmax("lag")))


def gabor_share(field: xr.Dataset) -> Reading:
    """Read how much of the map, beyond its noise, a Gabor function explains."""
    field = at_best_lag(field)
    if is_noise(field):
        raise UndefinedError("the first-order map is noise, as a complex cell's is")
    scores = abs(field["z_score"].values)
    rows, columns = np.nonzero(field["significant"].values & (scores > scores.max() / 4))
    margin = 2 + max(np.ptp(rows), np.ptp(columns)) // 3
    crop = {
        dim: slice(max(each.min() - margin, 0), each.max() + margin + 1)
        for dim, each in (("y", rows), ("x", columns))
    }
    near = field.isel(crop)
    fit, weights = analysis.fit_gabor(near), near["receptive_field"].values
    fitted = fit["fitted"].values
    number(fit["amplitude"])  # raises UndefinedError if the fit failed
    noise = float(np.nanmedian(weights / near["z_score"].values)) ** 2
    signal = np.sum(weights**2) - noise * weights.size
    if noise * math.sqrt(2 * weights.size) > _MOST_DOUBT * signal:
        raise UndefinedError("the map is too noisy; give more frames")
    share = min(float(1 - (np.sum((weights - fitted) ** 2) - noise * weights.size) / signal), 1)
    x, y = near["x"].values - float(fit["x0"]), near["y"].values[:, None] - float(fit["y0"])
    across, along = across_and_along(x, y, float(fit["orientation"]))
    step = abs(float(x[1] - x[0]))
    bins = np.where(
        abs(along) <= max(float(fit["sigma_along"]), step), (across / step).round(), np.nan
    )
    places = np.unique(bins[np.isfinite(bins)])
    coords = {
        "offset": ("offset", step * places, {"long_name": "across the stripes", "units": "px"})
    }
    curves = {
        label: xr.DataArray(
            [each[bins == n].mean() for n in places],
            coords,
            "offset",
            attrs=near["receptive_field"].attrs,
        )
        for label, each in (("map", weights), ("Gabor function", fitted))
    }
    reading = Reading(share, curves, place=nowhere)
    return reading.provided(_anisotropy(weights, noise) > _ORIENTED, "the map has no orientation")


def _anisotropy(weights: np.ndarray, noise: float) -> float:
    """Return how far a map's power lies at one orientation, from 0 to 1."""
    side = 2 * max(weights.shape)
    power = abs(np.fft.fft2(weights, (side, side))) ** 2 - noise * weights.size
    waves = np.fft.fftfreq(side) + 1j * np.fft.fftfreq(side)[:, None]
    return float(abs(np.sum(power * np.exp(2j * np.angle(waves)))) / power.sum())


def predicted_width(bars: xr.Dataset, tuning: xr.Dataset) -> Reading:
    """Compare the tuning that a linear cell with this map would have with the cell's own."""
    own, profile = tuning["evoked"].sel(contrast=1), _light_less_dark(bars)
    start, end = half_height(own, octaves=True).closed()
    fine = np.geomspace(positions(own)[0] / 2, min(2 * positions(own)[-1], 0.5), 200)
    fine = fine[fine <= 0.5 / np.diff(positions(profile)).max()]
    waves = np.exp(2j * np.pi * fine[:, None] * positions(profile))
    spectrum = abs(waves @ profile.values) / np.sinc(fine * bars.attrs["width"])
    predicted = xr.DataArray(spectrum * float(own.max()) / spectrum.max(), {"frequency": fine})
    low, high = half_height(predicted, octaves=True).closed()
    shown = own.copy(data=np.interp(positions(own), fine, predicted, right=np.nan))
    octaves, half = math.log2(end / start), float(own.max()) / 2
    curves, value = {"gratings": own, "from the map": shown}, math.log2(high / low) / octaves
    return Reading(value, curves, half, lambda each: low * 2 ** (each * octaves), "x")


def direction(recording: xr.Dataset) -> Reading:
    curve = recording["evoked"]
    top, null = float(curve.max()), (float(curve.idxmax()) + 180) % 360
    value = number(analysis.direction_index(curve))
    return Reading(value, {"": curve}, null, lambda each: top * (1 - each) / (1 + each))


def transience(flash: xr.Dataset) -> Reading:
    curve, end = flash["evoked"].sel(contrast=1), flash.attrs["flash_duration"]
    value = number(analysis.transience(curve, duration=end))
    top = float(curve.sel(time=slice(0, end)).max())
    return Reading(value, {"": curve}, 0.9 * end, lambda each: top * (1 - each))


def latency_ratio(flash: xr.Dataset) -> Reading:
    """Read the latency at full contrast, relative to that for a faint flash."""
    curves = strong(flash, "time")
    if curves.isnull().any():
        raise UndefinedError("the cell is silent to the faint flash")
    faint, full = map(number, analysis.latency(curves, "time"))
    scaled = (curves / curves.max("time")).assign_attrs(
        long_name="response relative to its peak", units="1"
    )
    value = full / faint if faint > 0 else 1.0
    return Reading(value, family(scaled, "contrast"), 0.5, lambda each: each * faint, "x")


def adapted(recording: xr.Dataset) -> Reading:
    """Read the least response over the intervals, after the weaker of the two adapters."""
    evoked, alone = recording["evoked"], recording["test_evoked"]
    greater = evoked.max("last_polarity")
    return ratio(family(evoked, "last_polarity"), float(greater.idxmin()), greater.min(), alone)


def space_time_share(bars: xr.Dataset) -> Reading:
    """Read the separability of a map over position and time, as its SVD index."""
    return singular_shares(_light_less_dark(bars).values)


def _light_less_dark(bars: xr.Dataset) -> xr.DataArray:
    return bars["evoked"].sel(polarity=1) - bars["evoked"].sel(polarity=-1)
