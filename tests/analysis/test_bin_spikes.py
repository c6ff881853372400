import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from neurosim.analysis import bin_spikes


@given(st.integers(0, 1000))
def test_jittered_frames_count_as_a_literal_loop_does(seed):
    random = np.random.default_rng(seed)
    onsets = 5 + np.cumsum(random.uniform(0.009, 0.011, 30))
    spikes = random.uniform(4.9, 5.5, 200)
    ends = [*onsets[1:], onsets[-1] + np.median(np.diff(onsets))]
    expected = [sum(a <= t < b for t in spikes) for a, b in zip(onsets, ends, strict=True)]
    assert bin_spikes(spikes, onsets).values.tolist() == expected


def test_a_spike_on_an_onset_is_in_that_frame_despite_rounding():
    assert (bin_spikes(np.arange(100) / 10, np.arange(100) * 0.1) == 1).all()


@pytest.mark.parametrize(
    "label",
    [
        lambda ms: xr.DataArray(ms, attrs={"units": "msec"}),
        lambda ms: xr.DataArray(ms, name="time_ms"),
        lambda ms: xr.DataArray(ms).to_series().rename("Time (ms)"),
        lambda ms: np.array(ms, "timedelta64[ms]"),
    ],
)
def test_times_are_read_in_the_units_of_their_label(label):
    assert bin_spikes(label([10, 20, 250]), [0, 0.1, 0.2]).values.tolist() == [2, 0, 1]
    assert bin_spikes([0.01, 0.02, 0.25], label([0, 100, 200])).values.tolist() == [2, 0, 1]


def test_counts_keep_their_labels_and_align_with_the_movie():
    movie = xr.DataArray(np.zeros(3), {"time": ("time", [0, 100, 200], {"units": "ms"})})
    spikes = xr.DataArray([[0.25, np.nan], [0.1, 0]], {"unit": [4, 9]}, ("unit", "spike"))
    counts = bin_spikes(spikes.T, movie.time)
    assert (counts + movie).sel(unit=9).values.tolist() == [1, 1, 0]
    assert bin_spikes([[0.25], []], movie.time).values.tolist() == [[0, 0, 1], [0, 0, 0]]
    assert bin_spikes([], movie.time).values.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("spikes", "time", "message"),
    [
        ([1500, 2500], [0, 1, 2], "label their units"),
        (np.linspace(1, 2900, 50), [0, 1, 2], "label their units"),
        (np.linspace(0, 2.9, 50), [0, 1000, 2000], "label their units"),
        ([1], [0, 2, 1], "must increase"),
        ([1], [0, np.nan, 2], "must increase"),
        ([1], [0], "two or more"),
        ([np.inf], [0, 1], "finite"),
        (np.ones((3, 2)), [0, 1], "one train"),
        ([1], xr.DataArray(np.ones(3), dims="time").time, "no times"),
        (xr.DataArray([1], attrs={"units": "samples"}), [0, 1], "in s or ms"),
    ],
)
def test_doubtful_times_are_refused(spikes, time, message):
    with pytest.raises(ValueError, match=message):
        bin_spikes(spikes, time)
