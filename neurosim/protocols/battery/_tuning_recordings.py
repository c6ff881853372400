"""The battery's recordings with one stimulus at a time."""

import math
from typing import Any

import numpy as np
import xarray as xr

from neurosim import analysis
from neurosim.analysis._samples import UndefinedError
from neurosim.numerics._arrays import Array
from neurosim.protocols.battery._preparation import NEGLIGIBLE, USUAL, Preparation
from neurosim.protocols.battery._reading import half_height
from neurosim.protocols.battery._survey import strongest_responses
from neurosim.protocols.rig._ranges import frequencies, sizes
from neurosim.protocols.rig._stimuli import as_drawing
from neurosim.protocols.rig._subject import protocol_attrs, response_labels

_STEPS = np.array([-1.5, -1.05, -0.75, -0.55, -0.4, -0.25, -0.12])  # of a tuning curve's width
_STEPS = np.concatenate([_STEPS, [0], -_STEPS[::-1]])
_CONTRASTS = [0.05, 0.1, 0.2, 0.4, 1.0]
_NYQUIST = 0.5  # cycles per pixel


def survey(prep: Preparation) -> xr.Dataset:
    """Record the most that each kind of stimulus evokes."""
    grating, own = prep.grating, prep.carrier.preferred
    found = {"sine_grating": grating.preferred, "dot_pattern": prep["dot_size"]}
    if prep.stimulus is not None:
        found[f"given {prep.carrier.still.name}"] = own
    best = {n: float((r["response"] - r["blank"]).fillna(0).max()) for n, r in found.items()}
    if grating.screen.memory:  # the mean rate leaves out a linear cell's modulation
        carrier_kind = list(best)[-1] if prep.stimulus else "sine_grating"
        best[carrier_kind] = float(preferred(prep)["evoked"].fillna(0))
    best |= strongest_responses(prep.cell, grating.screen, grating.held["x0"], grating.held["y0"])
    labels = response_labels(prep.cell, "greatest response above the blank")
    return xr.Dataset(
        {"evoked": ("kind", np.clip(list(best.values()), 0, None), labels)},
        {"kind": ("kind", list(best), {"long_name": "stimulus"})},
        protocol_attrs("survey", prep.cell, grating.screen),
    )


def preferred(prep: Preparation) -> xr.Dataset:
    """Return the search for the carrier, with the peak that it evokes."""
    found = prep.carrier.preferred
    if found["response"].notnull() and "temporal_frequency" in prep.carrier.drawing.rules:
        return found.assign(evoked=prep["drifting_grating"]["evoked"].max(keep_attrs=True))
    return found.assign(evoked=prep.evoked(found))


def grating_orientation(prep: Preparation) -> xr.Dataset:
    result = prep.sweep(orientation=USUAL, phases=16)
    return result.assign_attrs(preferred_orientation=prep.held("orientation"))


def orientation_by_frequency(prep: Preparation) -> xr.Dataset:
    every = frequencies(prep.carrier.screen, 2)
    near = below_nyquist(prep.held("frequency") * 2 ** np.arange(-3, 3.1, 0.5))
    turn = (prep.held("orientation") + np.arange(-90, 90, 15)).round(6)
    if not prep.carrier.screen.memory:
        turn = np.sort(turn % 180)
    return prep.sweep(frequency=near[near >= min(every[0], near[-3])], orientation=turn)


def patch_size(prep: Preparation) -> xr.Dataset:
    """Find the summation field coarsely, and then step closely around it."""
    coarse = sizes(prep.carrier.screen, 12)
    field = _summation(prep.sweep(diameter=coarse).pipe(prep.evoked))
    close = (field * 2 ** (np.arange(-4, 8) / 6)).round(2)
    others = coarse[(coarse < close[0] / 1.1) | (coarse > close[-1] * 1.1)]
    diameters = np.union1d(close[close < coarse[-1] / 1.05], [*others, coarse[-1]])
    return prep.sweep(diameter=diameters, contrast=[0.125, 0.25, 0.5, 1.0])


def size_by_orientation(prep: Preparation) -> xr.Dataset:
    tuning = prep.trusted("orientation_by_contrast")["evoked"].sel(contrast=1)
    angles = [prep.held("orientation"), half_height(tuning).closed()[1]]
    return prep.sweep(orientation=angles, diameter=prep["patch_size"]["diameter"].values)


def size_by_frequency(prep: Preparation) -> xr.Dataset:
    tuning = prep.trusted("frequency_by_contrast")["evoked"].sel(contrast=1)
    low, high = half_height(tuning, octaves=True).closed()
    three = [low, best_frequency(prep), high]
    return prep.sweep(frequency=three, diameter=prep["patch_size"]["diameter"].values)


def hole_size(prep: Preparation) -> xr.Dataset:
    diameters = prep["patch_size"]["diameter"].values
    holes = np.union1d(diameters[::2], [0, 1.05 * diameters[-1]])
    return prep.sweep(inner_diameter=holes, contrast=[0.25, 1.0], diameter=None)


def orientation_by_contrast(prep: Preparation) -> xr.Dataset:
    return prep.sweep(orientation=_orientations(prep), contrast=_CONTRASTS, diameter=large(prep))


def frequency_by_contrast(prep: Preparation) -> xr.Dataset:
    return prep.sweep(frequency=_frequencies(prep), contrast=_CONTRASTS, diameter=large(prep))


def orientation_by_size(prep: Preparation) -> xr.Dataset:
    return prep.sweep(orientation=_orientations(prep), diameter=_three_sizes(prep))


def frequency_by_size(prep: Preparation) -> xr.Dataset:
    return prep.sweep(frequency=_frequencies(prep), diameter=_three_sizes(prep))


def square_frequency(prep: Preparation) -> xr.Dataset:
    multiples = 1 / np.array([5, 4, 3, 2.4, 2, 1.5, 1, 0.7])
    shown: dict[str, Any] = {
        "frequency": below_nyquist(best_frequency(prep) * multiples),
        "diameter": large(prep),
    }
    result = prep.sweep(_square(prep), phase=prep.held("phase") + np.arange(0, 360, 22.5), **shown)
    # The third harmonic drives a simple cell at three times the rate, where F1 would miss it.
    cycles = result[["response"]].assign(evoked=prep.evoked(result))
    means = cycles.clip(min=0, keep_attrs=True).mean("phase", keep_attrs=True)
    return means.assign(blank=result["blank"]).assign_attrs(drift=True)


def waveform(prep: Preparation) -> xr.Dataset:
    shown: dict[str, Any] = {"contrast": 2.0 ** np.arange(-7, 1), "frequency": best_frequency(prep)}
    both = [prep.sweep(each, **shown, diameter=large(prep)) for each in (None, _square(prep))]
    return xr.concat(both, xr.DataArray(["sine", "square"], dims="waveform"), data_vars="all")


def summation_size(prep: Preparation, contrast: float = 1.0) -> float:
    """Return the diameter of the summation field, in pixels."""
    return _summation(prep["patch_size"]["evoked"].sel(contrast=contrast))


def large(prep: Preparation) -> float | None:
    """Return the diameter of a large stimulus: none, unless the whole field silences the cell."""
    curve = prep["patch_size"]["evoked"].sel(contrast=1).values
    return None if curve[-1] > 4 * NEGLIGIBLE * curve.max() else prep.held("diameter")


def best_frequency(prep: Preparation) -> float:
    """Return the frequency that the cell prefers in a large grating."""
    found = float(analysis.preferred_value(prep["frequency_by_contrast"]["evoked"].sel(contrast=1)))
    return found if math.isfinite(found) else prep.held("frequency")


def wavelength(prep: Preparation) -> float:
    """Return the scale of the receptive field's stripes, in pixels."""
    longest = 2 * summation_size(prep)
    return min(1 / prep.carrier.held.get("frequency", 2 / longest), longest)


def below_nyquist(values: Array) -> Array:
    """Return the frequencies that pixels can show."""
    return values[values <= _NYQUIST]


def _summation(curve: xr.DataArray) -> float:
    """Return the summation diameter of a size tuning curve, or a stand-in if it has none."""
    found = float(analysis.summation_diameter(curve))
    if math.isfinite(found):
        return found
    is_tiny = curve[0] >= 0.95 * curve.max() > 0
    return float(curve["diameter"][0] if is_tiny else curve["diameter"][-1] / 3)


def _three_sizes(prep: Preparation) -> Array:
    return (summation_size(prep) * np.array([1, 2, 4])).round(2)


def _orientations(prep: Preparation) -> Array:
    """Return orientations that resolve the main peak, however narrow it is."""
    best, curve = prep.held("orientation"), prep["grating_orientation"]["evoked"]
    turn = curve["orientation"].attrs["period"]
    away = (curve["orientation"] - best + turn / 2) % turn - turn / 2
    peak = half_height(curve.assign_coords(orientation=away).sortby("orientation"), near=0)
    offsets = _STEPS * min(peak.high - peak.low, 90)
    return best + np.unique(offsets.clip(-87, 87))


def _frequencies(prep: Preparation) -> Array:
    peak = half_height(prep["spatial_frequency"]["evoked"], octaves=True)
    width = np.clip(math.log2(peak.high / peak.low), 0.05, 3)
    return np.unique(np.minimum(prep.held("frequency") * 2 ** (_STEPS * width), _NYQUIST))


def _square(prep: Preparation) -> Any:
    if prep.stimulus is not None:
        raise UndefinedError("it compares square with sine gratings, and not a given stimulus")
    return as_drawing("square_grating", prep.carrier.screen.memory)
