"""Experiments on cells with memory, against what their kernels say."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gamma

import neurosim as ns
from neurosim import analysis, protocols

ENERGY = ns.MotionEnergyCell(2, 210, temporal_frequency=8, gamma=1)
STILL = ns.GaborEnergyCell(2, 30, gamma=1)
FatigueCell = runpy.run_path(Path(__file__).parents[2] / "docs/examples/fatigue.py")["FatigueCell"]


@settings(max_examples=settings().max_examples // 8)
@given(st.floats(0, 360), st.floats(2, 16), st.floats(0, 1), st.floats(-20, 20))
def test_direction_and_rate_are_found_wherever_the_cell_lies(direction, rate, selectivity, x):
    cell = ns.SpaceTimeGaborCell(1.5, direction, None, rate, gamma=1, selectivity=selectivity)
    curve = protocols.direction_tuning(cell.shifted(x), temporal_frequency=rate)
    ahead, behind = (1 + selectivity) / 2, (1 - selectivity) / 2
    preferred, null = abs(ahead + behind / (1 + 2j) ** 5), abs(behind + ahead / (1 - 2j) ** 5)
    expected = abs(preferred - null) / (preferred + null)
    assert analysis.direction_index(curve) == pytest.approx(expected, abs=0.015)
    if selectivity > 0.1:
        assert abs((analysis.preferred_value(curve) - direction + 180) % 360 - 180) < 1


def test_a_cell_without_memory_prefers_no_direction():
    assert analysis.direction_index(protocols.direction_tuning(ns.GaborCell(1.5))) < 1e-5


def test_temporal_frequency_and_speed_tuning_follow_the_transfer_function():
    curve = protocols.temporal_frequency_tuning(ENERGY)
    expected = 0.5 * (1 + (curve.temporal_frequency / 8 - 1) ** 2) ** -2.5
    np.testing.assert_allclose(curve.response, expected, atol=0.005)
    speeds = protocols.speed_tuning(ENERGY, ppd=10)
    assert analysis.preferred_value(speeds) == pytest.approx(8 * 5, rel=0.02)
    assert "temporal_frequency" not in speeds.attrs


@pytest.mark.parametrize("stimulus", ["moving_bar", "moving_edge"])
def test_a_movie_can_be_swept_over_direction(stimulus):
    curve = protocols.direction_tuning(ENERGY, stimulus, speed=40, direction=range(0, 360, 30))
    assert float(curve.response.idxmax()) == 210
    assert analysis.direction_index(curve) > 0.5


def test_todays_protocols_drift_their_gratings():
    for protocol in (protocols.frequency_tuning, protocols.size_tuning):
        moving = protocol(ENERGY)
        (dim,) = moving.response.dims
        still = protocol(STILL, drift=True, **{dim: moving[dim].values})
        assert moving.temporal_frequency == pytest.approx(8, rel=0.02)
        large = {dim: slice(-10, None)} if dim == "diameter" else {}
        np.testing.assert_allclose(moving.response[large], still.response[large], atol=0.015)
    assert protocols.surround_masking(ENERGY, surround_angle=0, surround_contrast=0).ratio == 1
    simple = ns.SpaceTimeGaborCell(1.5, rectify=True, gamma=1)
    assert analysis.f1_f0(protocols.phase_tuning(simple)) == pytest.approx(np.pi / 2, rel=0.01)


def test_other_stimuli_are_flashed():
    slow, given = ns.TemporalFilter(STILL), {"width": 2, "offset": 0, "contrast": 1}
    flashed, still = (protocols.orientation_tuning(c, "bar", **given) for c in (slow, STILL))
    np.testing.assert_allclose(flashed.response, still.response, atol=1e-3)
    brief = protocols.orientation_tuning(slow, "bar", duration=0.04, **given)
    share = float(brief.response.max() / still.response.max())
    assert share == pytest.approx(gamma.cdf(0.04, 4, scale=0.01), rel=0.02)


@pytest.mark.parametrize("frame_rate", [200, 1000])
def test_latency_is_where_the_step_response_passes_half(frame_rate):
    cell = ns.TemporalFilter(STILL, delay=0.02)
    flash = protocols.flash_response(cell, frame_rate=frame_rate)
    assert analysis.latency(flash) == pytest.approx(0.02 + gamma.median(4, scale=0.01), abs=3e-4)
    assert analysis.transience(flash) < 1e-3


def test_a_users_cell_in_time_gets_every_protocol_and_saves(tmp_path):
    cell = FatigueCell(STILL)
    ns.testing.check_cell(cell)
    flash = protocols.flash_response(cell, frame_rate=2000)
    assert analysis.transience(flash) == pytest.approx(0.7, abs=0.01)
    gaps = np.array([0.025, 0.05, 0.2])
    # The adapter leaves 0.7 of its drive as fatigue, and the test's own builds up as it fades.
    t = np.arange(100) / 1000
    alone = 1 - 0.7 * (1 - np.exp(-t / 0.05))
    expected = [np.mean(alone - 0.7 * np.exp(-(gap + t) / 0.05)) / alone.mean() for gap in gaps]
    found = protocols.adaptation(cell, interval=gaps, frame_rate=1000).ratio
    np.testing.assert_allclose(found, expected, atol=0.01)
    ns.save(cell, tmp_path / "cell.json")
    assert ns.load(tmp_path / "cell.json") == cell


def test_a_linear_cell_does_not_adapt():
    cell = ns.TemporalFilter(ns.GaborCell(1.5, gamma=1), "biphasic")
    np.testing.assert_allclose(protocols.adaptation(cell).ratio, 1, atol=1e-4)


def test_normalization_quickens_the_response_at_high_contrast():
    flashes = protocols.flash_response(ns.DelayedNormalization(STILL), contrast=[0.1, 1])
    (slow, quick), (weak, strong) = analysis.latency(flashes), analysis.transience(flashes)
    assert quick < 0.6 * slow
    assert weak < 0.1 < 0.5 < strong


def test_reverse_correlation_recovers_a_space_time_kernel():
    space = ns.GaborCell(1.2, gamma=1)
    found = protocols.reverse_correlation(ns.TemporalFilter(space), 20_000, frame_rate=200)
    course = gamma.pdf(found.lag, 4, scale=0.01)
    middle = found.receptive_field.sel(x=space.kernel.x, y=space.kernel.y)
    expected = course[:, None, None] * space.kernel.values
    assert np.sum(middle * expected) / np.sum(expected**2) == pytest.approx(1, abs=0.02)
    by_chance = np.sqrt(np.sum(expected**2) / 20_000)
    assert np.std(middle - expected) == pytest.approx(by_chance, rel=0.1)
    assert analysis.separability(found).svd_index == pytest.approx(1, abs=0.02)


def test_a_slanted_field_is_not_separable_and_a_noisy_one_is_undefined():
    cell = ns.SpaceTimeGaborCell(1.2, temporal_frequency=10, gamma=1)
    found = analysis.separability(protocols.reverse_correlation(cell, 20_000))
    t, kernels = np.arange(200)[:, None] / 1000, [each.source.kernel for each in cell.inputs[:2]]
    even, odd = (each.values.ravel() for each in kernels)
    wave = t**4 * np.exp(20 * np.pi * (1j - 1) * t)
    power = np.linalg.svd(wave.real * odd - wave.imag * even, compute_uv=False) ** 2
    assert found.svd_index == pytest.approx(power[0] / power.sum(), abs=0.03)
    assert analysis.separability(protocols.reverse_correlation(cell, 200)).svd_index.isnull()


def test_covariance_finds_a_motion_cells_pair():
    found = protocols.triggered_covariance(ENERGY, 6000, max_lag=0.15, check_size=3)
    assert found.exceeds_null.values.tolist()[:2] == [True, True]
    assert found.filters.dims == ("component", "lag", "y", "x")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: protocols.direction_tuning(ENERGY, "bar"), "moving_bar"),
        (
            lambda: protocols.contrast_tuning(ENERGY, phase=0, temporal_frequency=2),
            "leave the phase",
        ),
        (lambda: protocols.flash_response(ENERGY, duration=1e-5), "a frame or more"),
        (
            lambda: analysis.direction_index(protocols.tuning(STILL, "orientation", drift=True)),
            "half",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("rates", "angles", "expected"),
    [
        ([12, 4], [90, 270], 0.5),
        ([9, 5, 1], [0, 45, 90], np.nan),
        ([3, 9, 1], [0, 120, 240], np.nan),
    ],
)
def test_direction_index_needs_the_opposite_direction(rates, angles, expected):
    np.testing.assert_equal(float(analysis.direction_index(rates, along=angles)), expected)
