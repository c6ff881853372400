"""Each measure against a curve whose answer has a closed form."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import i0, i1

from neurosim import analysis
from neurosim.analysis.macaque._histograms import HISTOGRAMS

ANGLES = np.arange(0, 180, 2.0)
MEASURES = [
    analysis.preferred_value,
    analysis.full_width_half_height,
    analysis.half_width_root_two,
    analysis.octave_bandwidth,
    analysis.circular_variance,
    analysis.orthogonal_ratio,
    analysis.f1_f0,
    analysis.suppression_index,
    analysis.summation_diameter,
]


def von_mises(preferred, kappa, angles=ANGLES):
    rates = np.exp(kappa * (np.cos(np.radians(2 * (angles - preferred))) - 1))
    return xr.DataArray(rates, {"orientation": angles})


@given(st.floats(0, 180), st.floats(0.5, 10))
def test_orientation_measures_of_a_von_mises_curve(preferred, kappa):
    curve = von_mises(preferred, kappa)
    error = (analysis.preferred_value(curve) - preferred + 90) % 180 - 90
    assert abs(error) < 0.05

    def half_width(height):
        return np.degrees(np.arccos(1 + np.log(height) / kappa)) / 2

    assert analysis.full_width_half_height(curve) == pytest.approx(2 * half_width(0.5), rel=0.01)
    assert analysis.half_width_root_two(curve) == pytest.approx(half_width(0.5**0.5), rel=0.015)
    assert analysis.circular_variance(curve) == pytest.approx(1 - i1(kappa) / i0(kappa))
    assert analysis.orthogonal_ratio(curve) == pytest.approx(np.exp(-2 * kappa), rel=0.02)


def test_order_repeats_and_gaps_in_a_recording_do_not_matter():
    angles = np.array([90, 180, 0, 45, 135, 15, 30, 60, 75, 105, 120, 150, 165.0])
    rates = von_mises(40, 1, angles).values
    assert analysis.circular_variance(rates, angles) == pytest.approx(1 - i1(1) / i0(1))
    rates[0] = np.nan
    assert analysis.circular_variance(rates, angles) == pytest.approx(1 - i1(1) / i0(1), abs=0.02)


def test_a_notched_peak_gives_its_middle():
    assert analysis.preferred_value([0, 5, 10, 9.8, 10, 5, 0], range(7)) == 3


def test_other_dims_are_kept_and_trials_averaged():
    curves = xr.concat([von_mises(30, 2), von_mises(100, 2)], "cell_index")
    trials = xr.concat([curves + 1, curves - 1], "trial")
    np.testing.assert_allclose(analysis.preferred_value(trials), [30, 100])


def test_octave_bandwidth_of_a_log_gaussian():
    frequencies = np.geomspace(0.01, 1, 200)
    rates = np.exp(-(np.log2(frequencies / 0.1) ** 2) / (2 * 0.6**2))
    expected = 2 * 0.6 * np.sqrt(2 * np.log(2))
    assert analysis.octave_bandwidth(rates, frequencies) == pytest.approx(expected, rel=1e-3)


def test_f1_f0_of_a_modulated_rate():
    phases = np.linspace(0, 360, 13)  # with the end repeated
    assert analysis.f1_f0(10 + 4 * np.cos(np.radians(phases - 20)), phases) == pytest.approx(0.4)


@pytest.mark.parametrize(
    "phases", [np.arange(0, 181, 15), np.arange(0, 270, 45), np.arange(0, 6.2, 0.5)]
)
def test_phases_that_do_not_cover_a_cycle_give_no_ratio(phases):
    ratio = analysis.f1_f0(2 + np.cos(np.radians(phases)), phases)
    assert np.isnan(ratio)
    assert "do not cover a full cycle" in ratio.reason.item()


def test_size_measures():
    rates, diameters = [0, 10, 20, 12, 8], [0, 1, 2, 4, 8]
    assert analysis.suppression_index(rates, diameters) == pytest.approx(0.6)
    assert analysis.summation_diameter(rates, diameters) == pytest.approx(1.9)


@given(st.lists(st.floats(-10, 10), min_size=12, max_size=12))
def test_selectivity_stays_between_0_and_1_for_signed_curves(rates):
    for measure in (
        analysis.circular_variance,
        analysis.orthogonal_ratio,
        analysis.suppression_index,
    ):
        value = float(measure(rates, np.arange(0, 180, 15)))
        assert 0 <= value <= 1 if max(rates) > 0 else np.isnan(value)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_silent_cell_gives_nan_and_a_reason(measure):
    value = measure(np.zeros(len(ANGLES)), ANGLES)
    assert np.isnan(value)
    assert value.reason == "the cell is silent"


def test_separability():
    product = analysis.separability(np.outer([1, 4, 2], [3, 1, 0, 2]))
    assert (product.r_squared, product.svd_index) == pytest.approx((1, 1))
    diagonal = analysis.separability(np.diag([2, 1.0]))
    expected = np.corrcoef([2, 0, 0, 1], [4, 2, 2, 1])[0, 1] ** 2
    assert (diagonal.r_squared, diagonal.svd_index) == pytest.approx((expected, 0.8))
    assert analysis.separability(np.zeros((2, 2))).reason == "the cell is silent"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3],), "give them as along"),
        (([1, 2, 3], [1, 2]), "each of the 3 responses"),
        (([1, np.inf], [1, 2]), "must not be infinite"),
        ((von_mises(0, 1), "orientaton"), "did you mean 'orientation'"),
        ((von_mises(0, 1).expand_dims(contrast=[1, 2]),), "choose one with along"),
    ],
)
def test_unusable_curves_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        analysis.preferred_value(*arguments)


def test_the_macaque_histograms_match_their_sources(data):
    cells = pd.read_csv(data("v1-cells/ringach_2002_cells.csv"))
    columns = {
        "circular_variance": cells.orivar,
        "grating_half_width": cells.bw,
        "orthogonal_ratio": cells.po,
        "f1_f0": cells.maxfirst / cells.maxdc,
    }
    expected = {n: np.histogram(v, HISTOGRAMS[n].edges)[0] for n, v in columns.items()}
    published = json.loads(data("v1-cells/histograms.json").read_text())
    shapes = np.array(published["ringach2002_gabor_shape"]["counts_rows_nx_cols_ny"])
    widths, peaks = (
        published["schiller1976"]["sf_bandwidth_index"],
        published["devalois1982b"]["peak_sf_cpd"],
    )
    expected |= {
        "suppression_index": published["cavanaugh2002"]["suppression_index"]["counts"][:6],
        "summation_diameter_deg": published["cavanaugh2002"]["summation_field_deg"]["counts"],
        "frequency_ratio": np.add(widths["simple"], widths["complex"]),
        "preferred_frequency_cpd": np.add(peaks["simple_foveal"], peaks["complex_foveal"]),
        "nx": shapes.sum(1),
        "ny": shapes.sum(0),
    }
    assert {n: list(h.counts) for n, h in HISTOGRAMS.items()} == {
        n: list(c) for n, c in expected.items()
    }


@pytest.mark.parametrize("measure", [analysis.circular_variance, analysis.preferred_value])
def test_half_a_turn_of_a_whole_period_asks_for_the_rest(measure):
    angles = np.arange(0, 360, 10)
    coords = {"orientation": ("orientation", angles, {"period": 360})}
    curve = xr.DataArray(1 + np.cos(np.radians(2 * angles)), coords)
    half = measure(curve[:18])
    assert np.isnan(half)
    assert half.reason.item().endswith("all the way from 0° to 360°")
    assert float(analysis.circular_variance(curve)) == pytest.approx(0.5)
