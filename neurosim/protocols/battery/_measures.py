"""The numbers that describe a cell, each from one of the battery's recordings."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr

from neurosim import analysis
from neurosim.analysis._samples import UndefinedError
from neurosim.protocols.battery import _context_readings as context
from neurosim.protocols.battery import _field_readings as field
from neurosim.protocols.battery import _tuning_readings as tuned
from neurosim.protocols.battery._preparation import Preparation
from neurosim.protocols.battery._reading import Reading, is_noise, number

_GOOD_GABOR_FIT = 0.3  # the r² below which a fitted shape describes only noise
_FLAT = 1 / 3  # of F1: a mean rate that rises less says little about the tuning


class CellProperty(NamedTuple):
    """A description, units, and how to take it."""

    long_name: str
    units: str
    recording: str
    take: Callable[[Any], Any]
    #: What ``take`` is given in place of the recording. Several measures share one.
    fit: Callable[[xr.Dataset], Any] | None = None


def _mean_rate(recording: xr.Dataset) -> xr.Dataset | xr.DataArray:
    """Return F0, as for the macaque cells; or F1, for a cell that is modulated about its blank."""
    rise = (recording["response"] - recording["blank"]).max()
    return recording if rise > _FLAT * recording["evoked"].max() else recording["evoked"]


def _preferred_orientation(curve: xr.Dataset) -> Any:
    evoked = curve["evoked"]
    if evoked.min() > 0.9 * evoked.max():
        raise UndefinedError("the cell has no preference")
    return curve.attrs["preferred_orientation"]


def _exact(recording: xr.Dataset) -> xr.DataArray:
    """Mark what was evoked as a model's, so that the baseline of a fit may fall below 0."""
    return recording["evoked"].assign_attrs(model=recording.attrs.get("model", ""))


def _edges(recording: xr.Dataset) -> xr.DataArray:
    return _exact(recording).sel(contrast=1).clip(min=0, keep_attrs=True)


def _frequency_ratio(curve: xr.Dataset) -> float:
    return 100 * 2 ** -number(analysis.octave_bandwidth(curve["evoked"], height=math.sqrt(0.5)))


def _c50(fit: xr.Dataset) -> Any:
    if fit["c50"] > 2:
        raise UndefinedError("the response does not level off")
    return fit["c50"]


def _contrast_fit(curve: xr.Dataset) -> xr.Dataset:
    return analysis.fit_naka_rushton(_exact(curve))


def _gabor_fit(recording: xr.Dataset) -> xr.Dataset:
    strongest = field.at_best_lag(recording)
    if is_noise(strongest):
        raise UndefinedError(strongest["reason"].item() or "the first-order map is noise")
    return analysis.fit_gabor(strongest)


def _cycles(sigma: str) -> Callable[[xr.Dataset], Any]:
    def take(gabor: xr.Dataset) -> Any:
        if not gabor["r_squared"] > _GOOD_GABOR_FIT:
            raise UndefinedError("no Gabor function fits the map")
        return gabor[sigma] * gabor["frequency"]

    return take


def _of_evoked(measure: Callable[..., Any], **place: Any) -> Callable[[xr.Dataset], Any]:
    return lambda recording: measure(recording["evoked"].sel(place))


_EDGES, _GRATINGS, _FREQUENCIES = "edge_orientation", "grating_orientation", "spatial_frequency"
_JOINT, _CONTRASTS, _SIZES = "orientation_by_frequency", "contrast_response", "patch_size"
_MAP = "receptive_field"

# fmt: off
MEASURES = {
    "preferred_orientation": CellProperty(
        "preferred orientation", "deg", _GRATINGS, _preferred_orientation),
    "preferred_frequency": CellProperty(
        "preferred spatial frequency", "cycles/px", _FREQUENCIES,
        _of_evoked(analysis.preferred_value)),
    "edge_bandwidth": CellProperty(
        "full width at half height, edges", "deg", _EDGES, analysis.full_width_half_height, _edges),
    "edge_von_mises_r_squared": CellProperty(
        "r² of a von Mises fit, edges", "1", _EDGES,
        lambda curve: analysis.fit_von_mises(curve)["r_squared"], _edges),
    "bandwidth_change": CellProperty(
        "relative change in edge bandwidth with contrast", "1", _EDGES, tuned.width_change),
    "reversed_edge_ratio": CellProperty(
        "reversed/preferred edge ratio", "1", _EDGES, tuned.reversed_edge),
    "edge_orthogonal_ratio": CellProperty(
        "orthogonal/preferred ratio, edges", "1", _EDGES, tuned.orthogonal),
    "grating_half_width": CellProperty(
        "half-width at 1/√2, drifting gratings", "deg", _GRATINGS,
        analysis.half_width_root_two, _mean_rate),
    "circular_variance": CellProperty(
        "circular variance, drifting gratings", "1", _GRATINGS,
        analysis.circular_variance, _mean_rate),
    "orthogonal_ratio": CellProperty(
        "orthogonal/preferred ratio, drifting gratings", "1", _GRATINGS,
        analysis.orthogonal_ratio, _mean_rate),
    "f1_f0": CellProperty("F1/F0", "1", "drifting_grating", tuned.modulation),
    "octave_bandwidth": CellProperty(
        "frequency bandwidth at half height", "octaves", _FREQUENCIES,
        _of_evoked(analysis.octave_bandwidth)),
    "frequency_ratio": CellProperty(
        "low/high frequency at 1/√2", "%", _FREQUENCIES, _frequency_ratio),
    "low_frequency_ratio": CellProperty(
        "lowest-frequency/peak response", "1", _FREQUENCIES, tuned.lowest),
    "separability_r_squared": CellProperty(
        "orientation × frequency separability, r²", "1", _JOINT,
        lambda joint: analysis.separability(joint["evoked"])["r_squared"]),
    "separability_svd_index": CellProperty(
        "orientation × frequency separability, SVD index", "1", _JOINT, tuned.first_component),
    "contrast_gain": CellProperty(
        "response at contrast 1 / response at 0.5", "1", _CONTRASTS, tuned.contrast_gain),
    "c50": CellProperty("Naka-Rushton c₅₀", "1", _CONTRASTS, _c50, _contrast_fit),
    "naka_rushton_r_squared": CellProperty(
        "r² of the Naka-Rushton fit", "1", _CONTRASTS, lambda fit: fit["r_squared"], _contrast_fit),
    "cross_orientation_ratio": CellProperty(
        "response left by an equal orthogonal edge", "1", "cross_orientation",
        context.crossed_edge),
    "suppression_index": CellProperty(
        "suppression index, grating patches", "1", _SIZES, tuned.decline),
    "summation_diameter": CellProperty(
        "summation diameter", "px", _SIZES, _of_evoked(analysis.summation_diameter, contrast=1)),
    "summation_growth": CellProperty(
        "summation diameter at contrast 0.25 / at 1", "1", _SIZES, context.summation_growth),
    "surround_tuning": CellProperty(
        "orthogonal − parallel surround, relative response", "1", "surround",
        context.surround_tuning),
    "end_stopping_index": CellProperty(
        "suppression index, bar length", "1", "bar_length", tuned.decline),
    "grating_to_dots_ratio": CellProperty(
        "best grating / (best grating + best dot lattice)", "1", "survey", field.dot_preference),
    "gabor_r_squared": CellProperty(
        "r² of a Gabor fit to the receptive field", "1", _MAP,
        lambda gabor: gabor["r_squared"], _gabor_fit),
    "nx": CellProperty(
        "receptive field σ across × frequency", "cycles", _MAP,
        _cycles("sigma_across"), _gabor_fit),
    "ny": CellProperty(
        "receptive field σ along × frequency", "cycles", _MAP, _cycles("sigma_along"), _gabor_fit),
    "direction_index": CellProperty("direction index", "1", "direction", field.direction),
    "preferred_temporal_frequency": CellProperty(
        "preferred temporal frequency", "Hz", "temporal_frequency",
        _of_evoked(analysis.preferred_value)),
    "preferred_speed": CellProperty(
        "preferred speed", "px/s", "speed", _of_evoked(analysis.preferred_value)),
    "latency": CellProperty(
        "latency to half of the peak", "s", "flash", _of_evoked(analysis.latency, contrast=1)),
    "transience": CellProperty("transience", "1", "flash", field.transience),
}
# fmt: on

#: For each measure that also comes in degrees: that name, its units, and the power of the ppd.
IN_DEGREES = {
    "preferred_frequency": ("preferred_frequency_cpd", "cycles/deg", 1),
    "summation_diameter": ("summation_diameter_deg", "deg", -1),
}


def take_measures(prep: Preparation, names: list[str]) -> dict[str, tuple[float, str]]:
    """Return each measure's value, or NaN and the reason."""
    fits: dict[Any, Any] = {}
    found = {}
    for name in names:
        measure = MEASURES[name]
        try:
            given = prep.trusted(measure.recording)
            if measure.fit:
                if measure.fit not in fits:
                    fits[measure.fit] = measure.fit(given)
                given = fits[measure.fit]
            value = measure.take(given)
            found[name] = (number(value.value if isinstance(value, Reading) else value), "")
        except UndefinedError as error:
            found[name] = (math.nan, str(error))
    return found
