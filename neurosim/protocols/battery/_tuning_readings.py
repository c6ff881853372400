"""The measures behind the phenomena of orientation, frequency, phase and contrast."""

import math

import numpy as np
import xarray as xr

from neurosim import analysis
from neurosim.analysis._harmonics import first_harmonic
from neurosim.analysis._samples import UndefinedError
from neurosim.protocols.battery._reading import (
    Reading,
    family,
    half_height,
    normalized,
    number,
    positions,
    ratio,
    strong,
)

_SECOND_PEAK = 0.5  # of the first
_SATURATING = 1.8  # times the response, for twice the contrast


def orthogonal(recording: xr.Dataset) -> Reading:
    """Read the response at 90° from the best orientation, relative to the peak."""
    curve = _at_full_contrast(recording).clip(min=0, keep_attrs=True)
    value, top = number(analysis.orthogonal_ratio(curve)), float(curve.max())
    return ratio({"": curve}, _turned(curve, 90), value * top, top)


def reversed_edge(recording: xr.Dataset) -> Reading:
    """Read the response at 180° from the best orientation, relative to the peak."""
    curve = _at_full_contrast(recording).clip(min=0, keep_attrs=True)
    opposite = _turned(curve, 180)
    height = np.interp(opposite, positions(curve), curve, period=360)
    return ratio({"": curve}, opposite, height, curve.max())


def modulation(cycle: xr.Dataset) -> Reading:
    """Read F1/F0. The limit is drawn at the mean rate that would make the two equal."""
    evoked, blank = cycle["evoked"], max(float(cycle["blank"]), 0)
    rise = (evoked + cycle["blank"]).clip(min=0).values - blank
    first = first_harmonic(rise)
    if rise.mean() < first / 100:  # modulated about its blank, as a linear cell on a high rate is
        rise = rise.clip(min=0)
        first = first_harmonic(rise)
    value = float(first / rise.mean()) if first > 1e-6 * rise.mean() else 0.0
    mean, at = float(rise.mean()), float(evoked.idxmax())
    return Reading(value, {"": evoked}, at, lambda each: mean * (1 + each))


def swing(cycle: xr.Dataset) -> Reading:
    """Read the fraction of the peak that is lost at the worst phase."""
    evoked = cycle["evoked"]
    top = float(evoked.max())
    lost = 1 - float(evoked.min()) / top
    return Reading(lost, {"": evoked}, float(evoked.idxmin()), lambda each: top * (1 - each))


def lowest(recording: xr.Dataset) -> Reading:
    """Read the response at the start of a curve, relative to the peak."""
    curve = recording["evoked"]
    return ratio({"": curve}, positions(curve)[0], curve[0], curve.max())


def first_component(recording: xr.Dataset) -> Reading:
    """Read the separability of a joint tuning curve, as its SVD index."""
    return singular_shares(recording["evoked"].values)


def singular_shares(matrix: np.ndarray) -> Reading:
    """Read how much of a matrix one product of two curves accounts for."""
    power = np.linalg.svd(matrix.astype(float), compute_uv=False)[:6] ** 2 / np.sum(matrix**2.0)
    ranks = {"component": np.arange(1, len(power) + 1)}
    labels = {"long_name": "share of the sum of squares", "units": "1"}
    return Reading(min(float(power[0]), 1), {"": xr.DataArray(power, ranks, attrs=labels)}, 1)


def single_peak(whole: xr.Dataset, close: xr.Dataset) -> Reading:
    """Read the full width at half height in degrees, provided that there is no second peak."""
    curve, every = close["evoked"].sel(contrast=1), whole["evoked"]
    low, high, is_closed = half_height(curve)
    reading = Reading(high - low, {"": curve}, float(curve.max()) / 2, lambda w: low + w, "x")
    away = abs((positions(every) - float(every.idxmax()) + 90) % 180 - 90)
    outward = every.groupby(xr.DataArray(away.round(3), dims="orientation")).max().values
    rebound = outward - np.minimum.accumulate(outward)
    has_another = ((rebound > 0.1 * outward[0]) & (outward > _SECOND_PEAK * outward[0])).any()
    return reading.provided(is_closed, "the tuning does not fall to half its height").provided(
        not has_another, "there is a second peak"
    )


def octaves(recording: xr.Dataset) -> Reading:
    """Read the full width at half height, in octaves."""
    curve = recording["evoked"].sel(contrast=1)
    low, high, is_closed = half_height(curve, octaves=True)
    half = float(curve.max()) / 2
    reading = Reading(math.log2(high / low), {"": curve}, half, lambda w: low * 2**w, "x")
    return reading.provided(is_closed, "the tuning does not fall to half its height on both sides")


def width_change(recording: xr.Dataset) -> Reading:
    """Read by what fraction the widest curve of a family is wider than the narrowest."""
    widths = _widths(recording)
    least = float(widths.min())
    value = float(widths.max()) / least - 1
    return Reading(value, {"": widths}, float(widths.idxmax()), lambda each: least * (1 + each))


def width_change_at_low_contrasts(recording: xr.Dataset) -> Reading:
    return width_change(recording.sel(contrast=slice(0, 0.4)))


def width_at_low_contrast(recording: xr.Dataset) -> Reading:
    widths = _widths(recording.sel(contrast=slice(0.1, 1)))
    return ratio({"": widths}, positions(widths)[0], widths[0], widths[-1])


def width_at_large_size(recording: xr.Dataset) -> Reading:
    widths = _widths(recording)
    return ratio({"": widths}, positions(widths)[-1], widths[-1], widths[0])


def third_harmonic(square: xr.Dataset) -> Reading:
    """Read the response to a square wave of a third of the best frequency, relative to the best."""
    curve = square["evoked"]
    if len(curve) < 7:
        raise UndefinedError("the best frequency is too near the Nyquist limit")
    # The frequencies are those of square_frequency: index 2 is a third of the best, and 6 the best.
    third, between, best = curve.values[2], curve.values[3:6].min(), curve.values[6]
    reading = ratio({"": curve}, positions(curve)[2], third, best)
    return reading.provided(between < 0.8 * third, "no trough parts it from the main peak")


def square_wave_shift(recording: xr.Dataset) -> Reading:
    """Read the contrast that gives half of the sine's peak, for a square wave relative to it."""
    curves = recording["evoked"]
    level = float(curves.sel(waveform="sine").max()) / 2
    sine, square = (contrast_for(curve, level) for curve in curves.transpose("waveform", ...))
    if sine == positions(curves.sel(waveform="sine"))[0]:
        raise UndefinedError("the response is past half its height at the lowest contrast")
    return Reading(square / sine, family(curves, "waveform"), level, lambda v: v * sine, "x")


def contrast_gain(recording: xr.Dataset) -> Reading:
    """Read the response at full contrast, relative to that at half."""
    curve = recording["evoked"]
    half, full = float(curve.sel(contrast=0.5)), float(curve.sel(contrast=1))
    if half < recording.attrs["least_response"]:
        raise UndefinedError("the cell is silent at half of the contrast")
    return ratio({"": curve}, 1.0, full, half)


def acceleration(recording: xr.Dataset) -> Reading:
    """Compare the response per unit of contrast at the lowest contrast with its greatest."""
    curve = recording["evoked"]
    contrasts, evoked = positions(curve)[1:], curve.values[1:]
    steepest = (evoked / contrasts).argmax()
    if steepest == 0 and evoked[0] > evoked.max() / 4:
        raise UndefinedError("the response is well on its way up at the lowest contrast")
    line = evoked[steepest] * contrasts[0] / contrasts[steepest]
    levels_off = curve.sel(contrast=1) < _SATURATING * curve.sel(contrast=0.5)
    reading = ratio({"": curve}, contrasts[0], evoked[0], line)
    return reading.provided(levels_off, "the response does not level off")


def decline(recording: xr.Dataset) -> Reading:
    """Read the fraction of the peak that is lost at the end of a curve."""
    curve = _at_full_contrast(recording) if recording["evoked"].ndim > 1 else recording["evoked"]
    top = float(curve.max())
    if not top > recording.attrs["least_response"]:
        raise UndefinedError("the cell is silent at full contrast")
    lost = 1 - float(curve[-1]) / top
    return Reading(lost, {"": curve}, positions(curve)[-1], lambda each: top * (1 - each))


def shape_off_the_peak(recording: xr.Dataset) -> Reading:
    """Compare the contrast responses at the peak of a tuning curve, and at its half height."""
    evoked = recording["evoked"]
    (dim,) = set(evoked.dims) - {"contrast"}
    tuning = evoked.sel(contrast=1)
    _, flank = half_height(tuning, octaves=dim == "frequency").closed()
    pair = evoked.interp({dim: [float(tuning.idxmax()), flank]})
    return largest_gap(normalized(pair, "contrast"), str(dim))


def largest_gap(pair: xr.DataArray, dim: str) -> Reading:
    """Read the greatest difference between two curves."""
    curves = family(pair, dim)
    first, second = (each.values for each in curves.values())
    widest = abs(second - first).argmax()
    gap, at = float((second - first)[widest]), positions(next(iter(curves.values())))[widest]
    return Reading(abs(gap), curves, at, lambda each: first[widest] + math.copysign(each, gap))


def contrast_for(curve: xr.DataArray, level: float) -> float:
    """Return the contrast at which a response first reaches a level."""
    reached = np.flatnonzero(curve.values >= level)
    if not reached.size:
        return math.inf
    pair = [max(reached[0] - 1, 0), reached[0]]
    return float(np.interp(level, curve.values[pair], positions(curve)[pair]))


def _at_full_contrast(recording: xr.Dataset) -> xr.DataArray:
    evoked = recording["evoked"]
    return evoked.sel(contrast=1) if "contrast" in evoked.dims else evoked


def _turned(curve: xr.DataArray, angle: float) -> float:
    return (float(curve.idxmax()) + angle) % curve["orientation"].attrs["period"]


def _widths(recording: xr.Dataset) -> xr.DataArray:
    """Return the width of each curve of a family that has one."""
    if "frequency" in recording.dims:
        widths = analysis.octave_bandwidth(strong(recording, "frequency"), "frequency")
    else:
        widths = analysis.full_width_half_height(strong(recording, "orientation"), "orientation")
    if widths.count() < 2:
        raise UndefinedError(f"there is no bandwidth at two or more of the {widths.dims[0]}s")
    return widths.dropna(widths.dims[0])
