"""Cells in time, against their transfer functions and their published figures."""

import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim.protocols import electrode


def course(values, rate):
    times = np.arange(len(values)) / rate
    return xr.DataArray(np.reshape(values, (-1, 1, 1)), {"time": times}, ("time", "y", "x"))


def transfer(cell, frequency, rate=2000):
    """Measure the complex gain at one frequency, over a second that follows the onset."""
    t = np.arange(round(rate * (1 + math.ceil(cell.total_memory)))) / rate
    response = cell(course(np.cos(2 * np.pi * frequency * t), rate)).values.ravel()
    return 2 * np.mean((response * np.exp(-2j * np.pi * frequency * t))[-rate:])


def retinal(s, delay, strength, tau, stages, lag):
    return np.exp(-s * delay) * (1 - strength / (1 + s * tau)) * (1 + s * lag / stages) ** -stages


TRANSFERS = [
    (
        {"tau": 0.02, "order": 3, "delay": 0.0123},
        lambda s: np.exp(-0.0123 * s) / (1 + 0.02 * s) ** 3,
    ),
    ({"kernel": "exponential"}, lambda s: 1 / (1 + 0.05 * s)),
    ({"kernel": "biphasic"}, lambda s: (1 + s / 100) ** -4 - (1 + s / 100) ** -6),
    ({"kernel": "parvo"}, lambda s: retinal(s, 0.0035, 0.69, 0.0294, 38, 0.0482)),
    ({"kernel": "magno"}, lambda s: retinal(s, 0.002, 1, 0.0373, 30, 0.0403)),
    ({"kernel": "macaque-lgn"}, lambda s: (1 + 0.00366 * s) ** -7 - (1 + 0.00716 * s) ** -7),
]


@pytest.mark.parametrize(("settings", "expected"), TRANSFERS)
@pytest.mark.parametrize("frequency", [1, 6, 20])
def test_a_kernel_has_its_transfer_function(settings, expected, frequency):
    found = transfer(ns.TemporalFilter(**settings), frequency)
    assert found == pytest.approx(expected(2j * np.pi * frequency), abs=1e-3)


@given(st.sampled_from([60, 100, 144, 1000]), st.sampled_from(TRANSFERS))
def test_the_frame_rate_changes_little_and_delays_nothing(rate, case):
    settings, expected = case
    ratio = transfer(ns.TemporalFilter(**settings), 4, rate) / expected(8j * np.pi)
    assert abs(ratio - 1) < 0.02


@pytest.mark.parametrize(
    ("settings", "milliseconds"),
    [
        ({"kernel": "biphasic", "order": 3}, 23),
        ({"kernel": "biphasic", "order": 5}, 39),
        ({"kernel": "parvo"}, 49),
        ({"kernel": "magno"}, 40),
        ({"kernel": "magno", "tau": 0.0373 / (1 + (0.4 / 0.051) ** 2)}, 34),
        ({"kernel": "cat-lgn"}, 37),
    ],
)
def test_a_kernel_peaks_within_a_millisecond_of_its_quoted_time(settings, milliseconds):
    response = ns.TemporalFilter(**settings)(course(np.eye(1000)[1], 10_000))
    assert (response.values.argmax() - 1) / 10 == pytest.approx(milliseconds, abs=1.05)


def test_the_cats_kernel_is_its_equation():
    t = np.arange(1999) / 10 + 6  # milliseconds from t₀
    first, second = (
        k * (c * t / n) ** n * np.exp(n - c * t) for k, c, n in ((1.05, 0.14, 7), (0.7, 0.12, 8))
    )
    found = ns.TemporalFilter(kernel="cat-lgn")(course(np.eye(2000)[1], 10_000)).values.ravel()[1:]
    np.testing.assert_allclose(found[1:], ((first - second) / first.sum())[1:], atol=1e-6)


def test_your_own_weights_are_a_convolution_at_their_rate_and_smooth_above_it():
    weights, values = [0.1, 0.7, 1, -0.4, -0.2], np.append(0, np.random.default_rng(0).random(50))
    cell = ns.TemporalFilter(kernel=weights, sample_rate=70)
    expected = np.convolve(values, weights)[: len(values)]
    np.testing.assert_allclose(cell(course(values, 70)).values.ravel(), expected, atol=1e-12)
    fine = cell(course(np.eye(80)[1], 700)).values.ravel()[1:]
    np.testing.assert_allclose(10 * fine[15:45:10], [0.85, 0.3, -0.3], atol=0.01)
    assert fine.sum() == pytest.approx(sum(weights))


def drifting(direction, frequency, temporal_frequency, seconds=1.0, rate=200):
    grid, t = ns.Grid((49, 49)), np.arange(seconds * rate)[:, None, None] / rate
    u = grid.x * np.cos(np.radians(direction)) + grid.y[:, None] * np.sin(np.radians(direction))
    frames = 0.5 + 0.5 * np.cos(2 * np.pi * (frequency * u - temporal_frequency * t))
    return xr.DataArray(frames, {"time": t.ravel()}, ("time", "y", "x"))


@given(st.floats(0, 360), st.floats(-16, 16))
def test_motion_energy_follows_its_closed_form_and_ignores_phase(direction, rate):
    cell = ns.MotionEnergyCell(3, direction, 7.5, 8)
    # The Gabor cells pass 0.2% of the mirror image of a grating, which leaves a ripple.
    steady = electrode(cell, drifting(direction, 1 / 7.5, rate, 0.5))[-20:]
    np.testing.assert_allclose(
        steady, 0.5 * (1 + (rate / 8 - 1) ** 2) ** -2.5, rtol=0.03, atol=1e-3
    )


@pytest.mark.parametrize("time_course", ["gabor", "adelson-bergen"])
def test_motion_energy_is_that_of_two_simple_cells(time_course):
    movie = course(np.zeros(60), 100) + np.random.default_rng(0).random((60, 1, 1))
    movie = movie.pad(y=3, x=3, constant_values=0.5)
    settings = {"direction": 250, "temporal_frequency": 10, "time_course": time_course}
    pair = ns.Population(ns.SpaceTimeGaborCell(**settings), phase=[20, 110])(movie)
    energy = ns.MotionEnergyCell(**settings)(movie)
    np.testing.assert_allclose(energy, np.sqrt((pair**2).sum("cell_phase")), atol=1e-12)


def test_adelson_and_bergens_cell_peaks_at_its_own_rate():
    cell = ns.MotionEnergyCell(3, 0, 7.5, 8, time_course="adelson-bergen")
    slower, best, faster = (electrode(cell, drifting(0, 1 / 7.5, f))[-1] for f in (7, 8, 9))
    assert best == pytest.approx(0.5, rel=0.01)
    assert best > max(slower, faster)


def test_a_lagging_surround_answers_a_flickering_field():
    cell, s = ns.DynamicLGNCell(kind="magno").inputs[0], 20j * np.pi
    expected = retinal(s, 0.002, 1, 0.0373, 30, 0.0403) * (1 - np.exp(-0.006 * s))
    assert transfer(cell, 10) == pytest.approx(expected, abs=1e-3)
    assert not ns.DynamicLGNCell(surround_delay=0)(course(np.eye(50)[9], 100)).any()


def test_delayed_normalization_is_its_equation():
    t = np.arange(2000) / 2000
    flash = 0.4 * ((t > 0.05) & (t < 0.6))
    fast, slow = t * np.exp(-t / 0.05), np.exp(-t / 0.057)
    slow[0] /= 2
    linear = np.convolve(flash, fast / fast.sum())[:2000]
    pool = np.convolve(linear, slow / slow.sum())[:2000]
    found = ns.DelayedNormalization(ns.Input())(course(flash, 2000)).values.ravel()
    np.testing.assert_allclose(found, linear**2 / (0.1**2 + pool**2), atol=3e-3)


def test_a_delay_brings_a_corf_cells_rows_together_for_one_direction():
    cell, times = ns.CORFCell(radii=(3, 7), beta=8, delay=0.04), np.arange(-20, 21) / 200

    def edges(speed):
        frames = ns.stimuli.edge(ns.Grid((65, 65)), offset=speed * times).values
        return xr.DataArray(frames, {"time": times}, ("time", "y", "x"))

    plain = cell.replace(delay=0)
    units = electrode(ns.Population.from_cells(plain.subunits), edges(200)).values
    late = [unit.polarity == "on" for unit in plain.subunits]
    logarithms = np.log(np.where(late, units[:-8], units[8:]).clip(1e-30))
    expected = np.exp(np.average(logarithms, 1, plain.weights)).max()
    assert electrode(cell, edges(200)).max() == pytest.approx(expected, rel=1e-4)
    assert electrode(cell, edges(-200)).max() < 0.01 * expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kernel": [1, 2]}, "sample_rate"),
        ({"sample_rate": 60}, "sample_rate"),
        ({"kernel": "delay", "tau": 0.1}, "tau does not apply"),
        ({"delay": -1}, "at least 0"),
    ],
)
def test_a_filter_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        ns.TemporalFilter(**settings)
