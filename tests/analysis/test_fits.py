import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurosim as ns
from neurosim import analysis

CONTRASTS = np.array([0, 0.02, 0.04, 0.08, 0.12, 0.2, 0.3, 0.5, 0.7, 1])


def naka_rushton(r_max, c50, exponent, baseline):
    return baseline + r_max * CONTRASTS**exponent / (CONTRASTS**exponent + c50**exponent)


@given(st.floats(5, 355), st.floats(1, 20), st.floats(1e-3, 100))
def test_von_mises_recovers_its_parameters(preferred, kappa, amplitude):
    angles = np.arange(0, 360, 10)
    rates = amplitude * (0.1 + np.exp(kappa * (np.cos(np.radians(angles - preferred)) - 1)))
    fit = analysis.fit_von_mises(rates, angles)
    found = [
        float(fit[name]) for name in ("preferred", "kappa", "amplitude", "baseline", "r_squared")
    ]
    assert found == pytest.approx([preferred, kappa, amplitude, 0.1 * amplitude, 1], rel=1e-3)


@given(st.floats(1, 100), st.floats(0.05, 0.6), st.floats(1, 4))
def test_naka_rushton_recovers_its_parameters(r_max, c50, exponent):
    fit = analysis.fit_naka_rushton(naka_rushton(r_max, c50, exponent, 2), CONTRASTS)
    found = [float(fit[name]) for name in ("r_max", "c50", "exponent", "baseline")]
    assert found == pytest.approx([r_max, c50, exponent, 2], rel=1e-3)


def test_intervals_cover_the_truth_about_95_times_in_100():
    truth = np.array([40, 0.15, 2, 3])
    noisy = naka_rushton(*truth) + np.random.default_rng(0).normal(0, 1, (150, len(CONTRASTS)))
    interval = analysis.fit_naka_rushton(noisy, CONTRASTS).interval
    covered = (interval.sel(bound="lower") < truth) & (truth < interval.sel(bound="upper"))
    assert 0.91 < covered.mean() < 0.985


@settings(max_examples=10)
@given(st.floats(5, 355), st.floats(20, 160), st.floats(0.08, 0.2), st.floats(-4, 4))
def test_a_gabor_is_recovered_from_a_noisy_map(orientation, phase, frequency, x0):
    truth = {"orientation": orientation, "phase": phase, "frequency": frequency, "x0": x0}
    patch = ns.stimuli.gabor_patch(ns.Grid((41, 41)), sigma=4, gamma=0.7, **truth) - 0.5
    fit = analysis.fit_gabor(patch + np.random.default_rng(0).normal(0, 0.01, patch.shape))
    truth |= {"sigma_across": 4, "sigma_along": 4 / 0.7, "y0": 0, "amplitude": 0.5}
    margins = {"orientation": 1, "phase": 6, "x0": 0.15, "y0": 0.15}
    for name, value in truth.items():
        assert fit[name] == pytest.approx(value, abs=margins.get(name, 0.03 * value)), name
    assert 0.9 < fit.r_squared < 1


@pytest.mark.parametrize(
    ("rates", "reason"),
    [
        (np.zeros(6), "silent"),
        (np.ones(6), "flat"),
        ([1, 2, 3, np.nan, np.nan, 4], "need more than 4"),
    ],
)
@pytest.mark.parametrize("fit", [analysis.fit_von_mises, analysis.fit_naka_rushton])
def test_a_failed_fit_gives_nan_and_a_reason(fit, rates, reason):
    result = fit(rates, np.arange(6) * 30)
    assert np.isnan(result.r_squared)
    assert np.isnan(result.baseline)
    assert reason in result.reason.item()
