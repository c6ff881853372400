"""Fits and spike-triggered averages pair by labels and units, and leave out what is missing."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import neurosim as ns
from neurosim import analysis

RATE, FRAMES = 50, 4000
TIMES = np.arange(FRAMES) / RATE
RANDOM = np.random.default_rng(0)
MOVIE = xr.DataArray(
    RANDOM.integers(0, 2, (FRAMES, 4, 4)).astype(float),
    ns.Grid((4, 4)).coords | {"time": TIMES},
    ("time", "y", "x"),
)
#: One pixel adds a spike to the frame after next.
EXPECTED = 0.2 + np.roll(MOVIE.values[:, 0, 1], 2)
COUNTS = xr.DataArray(RANDOM.poisson(EXPECTED), {"time": TIMES}, name="counts")


def average(movie, responses):
    """Return the lag of that pixel's greatest weight, and the spikes that it adds."""
    field = analysis.triggered_average(movie, responses, 0.1).receptive_field[:, 0, 1]
    return field.idxmax().item(), field.max().item() / RATE**2


def fitted(movie, responses):
    fit = ns.fit("linear", movie, responses, memory=0.1)
    weights = fit.results.weights[0, :, 0, 1]
    predicted = fit.predict(MOVIE).values[10:]
    return weights.idxmax().item(), np.polyfit(EXPECTED[10:], predicted, 1)[0]


TRUTH = (pytest.approx(2 / RATE), pytest.approx(1, abs=0.1))
both = pytest.mark.parametrize("analyse", [average, pytest.param(fitted, marks=pytest.mark.slow)])


@both
def test_spikes_that_stop_early_keep_their_rate(analyse):
    spikes = np.repeat(TIMES, COUNTS.values) + 0.01
    with pytest.warns(UserWarning, match="no spike after 48"):
        counts = analysis.bin_spikes(spikes[spikes < 48], MOVIE.time)
    with pytest.warns(RuntimeWarning, match=r"1,5\d\d of the 4,000 frames are left out"):
        assert analyse(MOVIE, counts) == TRUTH


@both
def test_the_frames_after_a_dropped_one_are_left_out(analyse):
    times = TIMES + np.searchsorted([500, 1500, 2500], np.arange(FRAMES)) / RATE
    spoilt = COUNTS.assign_coords(time=times).copy()
    spoilt[[500, 502, 1503, 2504]] = 500
    with pytest.warns(RuntimeWarning, match=r"irregular frames \[500, 1500, 2500\]"):
        assert analyse(MOVIE.assign_coords(time=times), spoilt) == TRUTH


@both
@pytest.mark.parametrize(
    ("frames", "responses"),
    [
        (slice(3, None), slice(-3)),
        (slice(-1), slice(1, None)),
        (slice(900, None), slice(-900)),
        (slice(None), slice(900, None)),
    ],
)
def test_responses_are_paired_by_time(analyse, frames, responses):
    with pytest.warns(RuntimeWarning, match="have no response"):
        assert analyse(MOVIE[frames], COUNTS[responses]) == TRUTH


@pytest.mark.slow
@both
def test_a_longer_recording_or_another_clock_needs_no_word(analyse):
    assert analyse(MOVIE[100:-100], COUNTS) == TRUTH
    assert analyse(MOVIE, COUNTS.assign_coords(time=TIMES + 1234.567)) == TRUTH
    assert analyse(MOVIE, COUNTS.assign_coords(time=TIMES + 0.5 / RATE)) == TRUTH
    with pytest.warns(UserWarning, match="first response is taken"):
        assert analyse(MOVIE, COUNTS.assign_coords(time=TIMES + 5.007)) == TRUTH
    with pytest.raises(ValueError, match="bin_spikes"):
        analyse(MOVIE, COUNTS[::2])


def test_missing_frames_change_neither_the_covariance_nor_its_chance():
    bars = np.random.default_rng(1).normal(0.5, 0.15, (20_000, 4))
    counts = np.random.default_rng(2).poisson(40 * (bars[:, 1] - 0.5) ** 2).astype(float)
    whole = analysis.triggered_covariance(bars, counts, 0.01, frame_rate=100)
    counts[8000:] = np.nan
    with pytest.warns(RuntimeWarning, match="12,000 have no response"):
        part = analysis.triggered_covariance(bars, counts, 0.01, frame_rate=100)
    assert part.eigenvalue[0] == pytest.approx(whole.eigenvalue[0].item(), rel=0.1)
    assert (part.exceeds_null.values.tolist(), part.frames_left_out) == ([1, 0, 0, 0], 12_000)


@pytest.mark.parametrize("units", ["spikes/s", "mV"])
def test_units_decide_what_is_a_count(units):
    rates = (RATE * COUNTS).assign_attrs(units=units)
    assert average(MOVIE, rates) == TRUTH
    fit = ns.fit("linear", MOVIE, rates, memory=0.1)
    assert (fit.cell.units, fit.results.noise) == (units, "gaussian")
    assert ns.protocols.electrode(fit.cell, MOVIE).mean() == pytest.approx(35, rel=0.05)
    with pytest.raises(ValueError, match=f"in {units}"):
        ns.fit("linear", MOVIE, rates, noise="poisson")


@pytest.mark.slow
@pytest.mark.parametrize("dim", ["y", "x"])
def test_a_prediction_follows_the_labels_of_the_pixels(dim):
    flipped = MOVIE.isel({dim: slice(None, None, -1)})
    for movie in (MOVIE, flipped):
        fit = ns.fit("linear", movie, COUNTS, memory=0.1)
        np.testing.assert_allclose(fit.predict(flipped), fit.predict(MOVIE))
        assert np.corrcoef(fit.predict(flipped), EXPECTED)[0, 1] > 0.95


def test_a_lost_trial_is_fitted_around():
    images = MOVIE[:300].rename(time="image").assign_coords(image=range(300))
    expected = 2 + 6 * images.values[:, 0, 1]
    counts = xr.DataArray(RANDOM.poisson(expected, (4, 300)).astype(float), dims=("trial", "image"))
    counts[3, 100:] = np.nan
    fit = ns.fit("linear", images, counts)
    np.testing.assert_allclose(fit.predict(images), expected, atol=1)
    truth = np.corrcoef(expected, counts.mean("trial"))[0, 1]
    assert fit.scores.noise_ceiling == pytest.approx(truth, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [20, 125])
def test_calcium_at_another_rate_is_fitted(rate):
    fine = lfilter([0.1], [1, -np.exp(-1 / (500 * 0.2))], np.repeat(COUNTS.values, 10) / 10)
    signal = fine[:: 500 // rate]
    signal = signal + np.random.default_rng(0).normal(0, 0.01, len(signal))
    traces = ns.io.read_traces(signal, frame_rate=rate, delta_f=False)[0]
    movie = MOVIE[:-5]
    for responses in (traces, analysis.align_traces(traces, movie)):
        fit = ns.fit("linear", movie, responses, memory=0.2)
        weights = abs(fit.results.weights[0]).max("lag")
        assert np.unravel_index(weights.values.argmax(), (4, 4)) == (0, 1)
        assert fit.scores.correlation > 0.4


def test_onsets_in_milliseconds_are_asked_about(run, tmp_path):
    np.save(tmp_path / "movie.npy", MOVIE.values)
    np.savetxt(tmp_path / "onsets.txt", 1000 * TIMES)
    np.save(tmp_path / "counts.npy", COUNTS.values)
    given = [tmp_path / "movie.npy", tmp_path / "counts.npy", "--onsets", tmp_path / "onsets.txt"]
    code, _, errors = run("fit", *given, "-o", tmp_path / "out")
    assert (code, "last 20 s" in errors, "--onset-units ms" in errors) == (1, True, True)
    from neurosim.fitting._files import read_stimulus

    movie = read_stimulus(given[0], None, given[3], None, "ms")
    np.testing.assert_allclose(movie.time, TIMES)


@pytest.mark.slow
def test_the_report_shows_f1_for_a_nearly_linear_cell(monkeypatch):
    from neurosim.viz import _fit_report

    monkeypatch.setattr(_fit_report, "inline_plot", lambda curve: getattr(curve, "name", "mean"))
    linear = ns.Nonlinearity(ns.GaborCell(2), threshold=-30)
    for cell, expected in [(linear, "f1"), (ns.GaborEnergyCell(2), "mean")]:
        assert {card["image"] for card in _fit_report._tuning(cell)} == {expected}
