import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import neurosim as ns
from neurosim.analysis import triggered_average, triggered_covariance
from neurosim.analysis.receptive_fields._lagged_sums import LaggedSums


def stretches(frames, lags):
    """The (time, lag, ...) frames before each moment, from the first that has them all."""
    return np.stack([frames[lags - 1 - lag : len(frames) - lag] for lag in range(lags)], 1)


def smooth(random, shape, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=shape), axis=0)


def test_both_equal_their_literal_versions_in_any_blocks():
    from scipy.linalg import eigh

    random = np.random.default_rng(0)
    frames, counts = 100 + random.normal(size=(13_000, 3)), random.poisson(1.5, 13_000)
    result = triggered_covariance(frames, counts, 0.03, frame_rate=100)
    x, rate = stretches(frames, 4).reshape(-1, 12), 100.0 * counts[3:]
    x, weights = x - x.mean(0), rate - rate.mean()
    field = (weights @ x / len(x)).reshape(4, 3) / frames[3:].var(0) / 0.01
    np.testing.assert_allclose(result.receptive_field, field, rtol=1e-6)
    spectrum = eigh((x.T * weights) @ x / rate.sum(), x.T @ x / len(x))[0]
    np.testing.assert_allclose(result.spectrum, spectrum[::-1], atol=1e-5)
    sums = LaggedSums(4, 3, 1, components=4)
    for block in np.split(np.arange(13_000), [1, 3, 700, 9000]):
        sums.add(frames[block], 100.0 * counts[block, None])
    fed = sums.result(xr.DataArray(frames[0], {"x": result.x}), xr.DataArray(0), 0.01, "spikes/s")
    xr.testing.assert_allclose(fed, result)


@pytest.mark.parametrize("frame_rate", [50, 200])
def test_the_average_is_a_linear_cells_kernel_at_any_frame_rate(frame_rate):
    lags = np.arange(0, 0.1001, 1 / frame_rate)
    kernel = np.sin(20 * np.pi * lags)[:, None, None] * [[0, 1], [-2, 0]]
    frames = np.random.default_rng(1).random((20_000, 2, 2))
    rate = np.einsum("tlyx,lyx->t", stretches(frames, len(lags)), kernel) / frame_rate
    time = {"time": ("time", 1000 * np.arange(20_000) / frame_rate, {"units": "ms"})}
    movie = xr.DataArray(frames, time, ("time", "y", "x"))
    result = triggered_average(movie, np.pad(rate, (len(lags) - 1, 0)), 0.1)
    np.testing.assert_allclose(result.lag, lags)
    np.testing.assert_allclose(result.receptive_field, kernel, atol=0.2)
    np.testing.assert_array_equal(result.significant, abs(kernel) > 0.01)


def test_an_energy_cells_filters_are_found_under_correlated_noise():
    random = np.random.default_rng(2)
    frames = smooth(random, (20_000, 6), 0.7)
    wave = np.exp(1j * (np.arange(6) + 1.5 * np.arange(4)[:, None])).ravel()
    drive = abs(stretches(frames, 4).reshape(-1, 24) @ wave) ** 2
    counts = np.pad(random.poisson(0.5 * drive / drive.mean()), (3, 0))
    result = triggered_covariance(frames, counts, 0.03, frame_rate=100)
    assert result.exceeds_null.values.tolist() == [True, True, False, False]
    np.testing.assert_allclose(result.eigenvalue[:2], 1, atol=0.2)
    plane = np.linalg.qr(np.stack([wave.real, wave.imag], 1))[0]
    assert np.linalg.norm(result.filters.values[:2].reshape(2, -1) @ plane, axis=1).min() > 0.97
    axes = ns.plot(result).axes
    assert ["within chance" in each.get_title() for each in axes[1:]] == [False, False, True, True]
    assert axes[0].patches[0].get_y() == result.null_bounds[0]


@pytest.mark.parametrize("memory", [0, 0.9])
def test_unrelated_spikes_are_seldom_significant_however_correlated(memory):
    random, runs = np.random.default_rng(3), 60
    counts = random.poisson(0.3 * np.exp(0.8 * smooth(random, (3000, runs), memory)))
    counts = xr.DataArray(counts, dims=("time", "unit"))
    result = triggered_covariance(smooth(random, (3000, 4), memory), counts, 0.03, frame_rate=100)
    assert result.z_score.std() == pytest.approx(1, abs=0.12)
    assert result.significant.any(["lag", "x"]).sum() <= 7
    assert result.exceeds_null.any("component").sum() <= 7


def test_a_few_spikes_under_sparse_noise_are_not_significant():
    random = np.random.default_rng(4)
    counts = xr.DataArray(random.poisson(0.002, (3000, 50)), dims=("time", "unit"))
    result = triggered_average(random.random((3000, 5, 5)) < 0.02, counts, 0.05, frame_rate=100)
    assert result.significant.any(["lag", "y", "x"]).sum() <= 5


def test_what_never_changes_is_undefined():
    frames = np.random.default_rng(5).random((500, 2, 3))
    frames[:, 0, 0] = 0.3
    spikes = xr.DataArray([[1.0, 2], [np.nan] * 2], {"unit": [1, 2]}, ("unit", "spike"))
    result = triggered_covariance(frames, spikes, 0.02, frame_rate=100)
    assert result.receptive_field.isnull().sum(["lag", "y", "x"]).values.tolist() == [3, 3]
    assert result.reason.values.tolist() == ["", "the response never changes"]
    assert result.eigenvalue.isnull().all("component").values.tolist() == [False, True]
    assert len(ns.plot(result).axes) == 18


def test_memory_does_not_grow_with_the_movie():
    def peak(count):
        frames = np.lib.stride_tricks.sliding_window_view(np.sin(np.arange(count + 99)), 100)
        tracemalloc.start()
        triggered_average(frames, np.arange(count) % 3, 0.02, frame_rate=100)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(4096 * 40) < 1.5 * peak(4096 * 4)


FRAMES = np.arange(1000.0).reshape(500, 2) % 7


@pytest.mark.parametrize(
    ("stimulus", "spikes", "settings", "message"),
    [
        (FRAMES, np.ones(500), {}, "frame_rate"),
        (FRAMES, [0.1, 0.2], {"frame_rate": 100}, "bin_spikes"),
        (FRAMES, np.linspace(0.1, 4.9, 500) * np.nan, {"frame_rate": 100}, "finite"),
        (FRAMES * 0, np.ones(500), {"frame_rate": 100}, "never changes"),
        (FRAMES, np.ones(500), {"frame_rate": 100, "max_lag": 200}, "max_lag"),
        (xr.DataArray(FRAMES[:3, 0], {"time": [0, 1, 5]}), np.ones(3), {}, "steady steps"),
    ],
)
def test_unusable_input_is_refused(stimulus, spikes, settings, message):
    with pytest.raises(ValueError, match=message):
        triggered_average(stimulus, spikes, **settings)


def test_a_real_complex_cell_has_excitatory_and_suppressive_filters(data):
    with h5py.File(data("v1-complex-cell/544l029.p21_stc.mat")) as file:
        bars, counts = file["stim"][6:20, :40_000].T, file["spikes_per_frm"][:40_000]
    result = triggered_covariance(bars, counts, 0.09, frame_rate=100, components=8)
    found = result.eigenvalue[result.exceeds_null]
    assert (found > 0).sum() >= 4
    assert (found < 0).sum() >= 1


def test_noise_that_was_shown_late_in_a_recording_needs_its_times():
    random = np.random.default_rng(0)
    bars, onsets = random.integers(0, 2, (3000, 4)), 100 + np.arange(3000) / 100
    evoked = onsets[(bars[:, 1] == 1) & (random.random(3000) < 0.5)] + 0.025
    spikes = {"a": np.sort([*random.uniform(0, 131, 2000), *evoked])}
    with pytest.warns(UserWarning, match="assign_coords") as caught:
        triggered_average(bars, spikes, 0.05, frame_rate=100)
    assert caught[0].filename == __file__
    movie = xr.DataArray(bars, dims=("time", "x")).assign_coords(time=onsets)
    found = triggered_average(movie, spikes, 0.05).significant.squeeze()
    assert np.argwhere(found.transpose("lag", "x").values).tolist() == [[2, 1]]
