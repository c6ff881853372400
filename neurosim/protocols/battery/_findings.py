"""What the battery's recordings say: measures, and the phenomena that a model shows or lacks."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim import analysis

_GOOD_GABOR_FIT = 0.3  # the r² below which a fitted shape describes only noise


class Phenomenon(NamedTuple):
    """A property of real cells, and the test for it."""

    name: str
    measure: str
    #: "<" or ">".
    relation: str
    bound: float


#: The description and units of each measure.
MEASURES = {
    "preferred_orientation": ("preferred orientation", "deg"),
    "preferred_frequency": ("preferred spatial frequency", "cycles/px"),
    "preferred_frequency_cpd": ("preferred spatial frequency", "cycles/deg"),
    "edge_bandwidth": ("full width at half height, edges", "deg"),
    "edge_von_mises_r_squared": ("r² of a von Mises fit, edges", "1"),
    "bandwidth_change": ("relative change in edge bandwidth with contrast", "1"),
    "reversed_edge_ratio": ("reversed/preferred edge ratio", "1"),
    "edge_orthogonal_ratio": ("orthogonal/preferred ratio, edges", "1"),
    "grating_half_width": ("half-width at 1/√2, drifting gratings", "deg"),
    "circular_variance": ("circular variance, drifting gratings", "1"),
    "orthogonal_ratio": ("orthogonal/preferred ratio, drifting gratings", "1"),
    "f1_f0": ("F1/F0", "1"),
    "octave_bandwidth": ("frequency bandwidth at half height", "octaves"),
    "frequency_ratio": ("low/high frequency at 1/√2", "%"),
    "low_frequency_ratio": ("lowest-frequency/peak response", "1"),
    "separability_r_squared": ("orientation × frequency separability, r²", "1"),
    "separability_svd_index": ("orientation × frequency separability, SVD index", "1"),
    "contrast_gain": ("response at contrast 1 / response at 0.5", "1"),
    "c50": ("Naka-Rushton c₅₀", "1"),
    "naka_rushton_r_squared": ("r² of the Naka-Rushton fit", "1"),
    "cross_orientation_ratio": ("response left by an equal orthogonal edge", "1"),
    "suppression_index": ("suppression index, grating patches", "1"),
    "summation_diameter": ("summation diameter", "px"),
    "summation_diameter_deg": ("summation diameter", "deg"),
    "summation_growth": ("summation diameter at contrast 0.25 / at 1", "1"),
    "surround_tuning": ("orthogonal − parallel surround, relative response", "1"),
    "end_stopping_index": ("suppression index, bar length", "1"),
    "grating_to_dots_ratio": ("best grating / (best grating + best dot lattice)", "1"),
    "gabor_r_squared": ("r² of a Gabor fit to the receptive field", "1"),
    "nx": ("receptive field σ across × frequency", "cycles"),
    "ny": ("receptive field σ along × frequency", "cycles"),
}

PHENOMENA = (
    Phenomenon("orientation selectivity, edges", "edge_orthogonal_ratio", "<", 0.5),
    Phenomenon("orientation selectivity, gratings", "orthogonal_ratio", "<", 0.5),
    Phenomenon("simple-cell modulation", "f1_f0", ">", 1),
    Phenomenon("complex-cell phase invariance", "f1_f0", "<", 1),
    Phenomenon("contrast polarity selectivity", "reversed_edge_ratio", "<", 0.5),
    Phenomenon("band-pass frequency tuning", "low_frequency_ratio", "<", 0.5),
    Phenomenon("separable orientation and frequency", "separability_svd_index", ">", 0.9),
    Phenomenon("contrast-invariant tuning", "bandwidth_change", "<", 0.1),
    Phenomenon("response saturation", "contrast_gain", "<", 1.8),
    Phenomenon("cross-orientation suppression", "cross_orientation_ratio", "<", 0.9),
    Phenomenon("surround suppression", "suppression_index", ">", 0.1),
    Phenomenon("orientation-tuned surround", "surround_tuning", ">", 0.1),
    Phenomenon("wider summation at low contrast", "summation_growth", ">", 1.1),
    Phenomenon("end-stopping", "end_stopping_index", ">", 0.1),
    Phenomenon("preference for dot patterns", "grating_to_dots_ratio", "<", 1 / 3),
)


class Measured(NamedTuple):
    """A value, or NaN and the reason."""

    value: float
    reason: str = ""


def summarise(recorded: Mapping[str, Mapping[str, xr.Dataset]]) -> xr.Dataset:
    """Measure and judge each model from its recordings."""
    measured = [_measure(results) for results in recorded.values()]
    names = [name for name in MEASURES if name in measured[0]]
    variables: dict[str, Any] = {
        name: (
            "model",
            [each[name].value for each in measured],
            dict(zip(("long_name", "units"), MEASURES[name], strict=True)),
        )
        for name in names
    }
    reasons = [[each[name].reason for name in names] for each in measured]
    evidence = [[each[test.measure].value for test in PHENOMENA] for each in measured]
    verdicts = [list(map(_verdict, PHENOMENA, values)) for values in evidence]
    variables |= {
        "undefined_because": (("model", "measure"), reasons),
        "evidence": (
            ("model", "phenomenon"),
            evidence,
            {"long_name": "measured value", "units": "1"},
        ),
        "verdict": (("model", "phenomenon"), verdicts),
        "criterion": (
            "phenomenon",
            [f"{MEASURES[p.measure][0]} {p.relation} {p.bound:.2g}" for p in PHENOMENA],
        ),
    }
    coords = {"model": list(recorded), "measure": names, "phenomenon": [p.name for p in PHENOMENA]}
    return xr.Dataset(variables, coords)


def _verdict(test: Phenomenon, value: float) -> str:
    if math.isnan(value):
        return "undefined"
    return (
        "shows" if (value < test.bound if test.relation == "<" else value > test.bound) else "lacks"
    )


def _measure(results: Mapping[str, xr.Dataset]) -> dict[str, Measured]:
    found = _orientation(results) | _frequency(results) | _contrast(results) | _space(results)
    found = {
        name: each if isinstance(each, Measured) else _plain(each) for name, each in found.items()
    }
    if ppd := results["preferred"].attrs.get("ppd"):
        frequency, diameter = found["preferred_frequency"], found["summation_diameter"]
        found["preferred_frequency_cpd"] = frequency._replace(value=frequency.value * ppd)
        found["summation_diameter_deg"] = diameter._replace(value=diameter.value / ppd)
    return found


def _orientation(results: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    edges, gratings = results["edge_orientation"]["response"], results["grating_orientation"]
    full = edges.sel(contrast=1).clip(min=0)
    widths = analysis.full_width_half_height(edges, "orientation")
    change = Measured(math.nan, "there is no bandwidth at two or more contrasts")
    if widths.count() > 1:
        change = Measured(float(widths.max() / widths.min() - 1))
    preferred = _plain(results["preferred"]["orientation"])
    if analysis.circular_variance(gratings) > 0.99:
        preferred = Measured(math.nan, "the cell has no preference")
    return {
        "preferred_orientation": preferred,
        "edge_bandwidth": widths.sel(contrast=1),
        "edge_von_mises_r_squared": analysis.fit_von_mises(full)["r_squared"],
        "bandwidth_change": change,
        "reversed_edge_ratio": _ratio(
            full.sel(orientation=(full.idxmax() + 180) % 360), full.max()
        ),
        "edge_orthogonal_ratio": analysis.orthogonal_ratio(full),
        "grating_half_width": analysis.half_width_root_two(gratings),
        "circular_variance": analysis.circular_variance(gratings),
        "orthogonal_ratio": analysis.orthogonal_ratio(gratings),
    }


def _frequency(results: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    curve = results["spatial_frequency"]["response"]
    joint = analysis.separability(results["orientation_by_frequency"])
    return {
        "preferred_frequency": analysis.preferred_value(curve),
        "f1_f0": analysis.f1_f0(results["drifting_grating"]),
        "octave_bandwidth": analysis.octave_bandwidth(curve),
        "frequency_ratio": 100 * 2 ** -analysis.octave_bandwidth(curve, height=math.sqrt(0.5)),
        "low_frequency_ratio": _ratio(curve[0], curve.max()),
        "separability_r_squared": joint["r_squared"],
        "separability_svd_index": joint["svd_index"],
    }


def _contrast(results: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    curve, masked = results["contrast_response"]["response"], results["cross_orientation"]
    fit = analysis.fit_naka_rushton(curve)
    crossed = masked["response"].sel(mask_angle=90, mask_contrast=0.5)
    return {
        "contrast_gain": _ratio(curve.sel(contrast=1), curve.sel(contrast=0.5)),
        "c50": Measured(math.nan, "the response does not level off")
        if fit["c50"] > 2
        else fit["c50"],
        "naka_rushton_r_squared": fit["r_squared"],
        "cross_orientation_ratio": _ratio(crossed, masked["test_alone"]),
    }


def _space(results: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    sizes, surround = results["patch_size"], results["surround"]
    summation = analysis.summation_diameter(sizes)
    low, high = (_plain(summation.sel(contrast=contrast)) for contrast in (0.25, 1))
    parallel, orthogonal = (surround["response"].sel(surround_angle=angle) for angle in (0, 90))
    field = results["receptive_field"]
    gabor = analysis.fit_gabor(field)
    shape = {
        "nx": gabor["sigma_across"] * gabor["frequency"],
        "ny": gabor["sigma_along"] * gabor["frequency"],
    }
    grating = results["preferred"]["response"].fillna(0)
    poor = not (field["significant"].any() and gabor["r_squared"] > _GOOD_GABOR_FIT)
    return {
        "suppression_index": analysis.suppression_index(sizes.sel(contrast=1)),
        "summation_diameter": high,
        "summation_growth": Measured(low.value / high.value, low.reason or high.reason),
        "surround_tuning": _ratio(orthogonal - parallel, surround["test_alone"]),
        "end_stopping_index": analysis.suppression_index(results["bar_length"]),
        "grating_to_dots_ratio": _ratio(grating, grating + results["dot_size"]["response"].max()),
        "gabor_r_squared": gabor["r_squared"],
    } | (
        dict.fromkeys(shape, Measured(math.nan, "no Gabor function fits the map"))
        if poor
        else shape
    )


def _plain(measure: xr.DataArray) -> Measured:
    return Measured(float(measure), measure["reason"].item() if np.isnan(measure) else "")


def _ratio(numerator: xr.DataArray, denominator: xr.DataArray) -> Measured:
    if not denominator > 0:
        return Measured(math.nan, "the cell is silent to the reference stimulus")
    return Measured(float(numerator / denominator))
