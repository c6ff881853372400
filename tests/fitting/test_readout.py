"""A readout finds simulated neurons again, and its cells are what was fitted."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.io import loadmat
from scipy.signal import lfilter
from scipy.special import logsumexp

import neurosim as ns
from neurosim.fitting import _bank_maps, _ridge
from neurosim.fitting._readout import _regression
from neurosim.fitting._readout_search import priors
from neurosim.protocols import electrode

ENERGY = ns.Population(ns.GaborEnergyCell(1.4, gamma=1), orientation=[0, 45, 90, 135])
PLACES = {"x": [-3, 2, 0], "y": [2, -2, 1]}
NEURONS = ns.Population.from_table(ENERGY.cells[0], orientation=[0, 45, 135], **PLACES)
IMAGES = np.random.default_rng(0).random((300, 9, 12)).astype(np.float32)
DRIVE = electrode(NEURONS, IMAGES).values
RATES = 8 * (DRIVE / DRIVE.mean()) ** 2
COUNTS = np.random.default_rng(1).poisson(RATES)


def estimate(fit, *names):
    return fit.parameters["estimate"].sel(parameter=list(names)).values.T


def read_out(responses, images=IMAGES, population=ENERGY, **options):
    return ns.fit(population, images, responses, readout=True, **options)


@pytest.fixture(scope="module")
def fits():
    return read_out(COUNTS, duration=0.1)


@pytest.mark.parametrize("shape", [(30, 8), (12, 40)])
def test_ridge_regression_is_its_equations(shape):
    rng = np.random.default_rng(0)
    x = rng.normal(size=shape)
    y = x @ rng.normal(size=shape[1]) + 2 * rng.normal(size=len(x))
    x, y, count = x - x.mean(0), y - y.mean(), len(x)
    weights, (ridge,), (evidence,) = _ridge.Ridge(x).solve(y[:, None])
    solved = np.linalg.solve(x.T @ x + ridge * np.eye(shape[1]), x.T @ y)
    np.testing.assert_allclose(weights[:, 0], solved)

    factors = []
    for each in _ridge._RIDGES * np.sum(x**2) / count:
        covariance = np.eye(count) + x @ x.T / each
        left = y @ np.linalg.solve(covariance, y) / (y @ y)
        factors.append(-np.linalg.slogdet(covariance)[1] / 2 - (count - 1) / 2 * np.log(left))
    assert evidence == pytest.approx(logsumexp(factors) - np.log(len(factors)))

    found, optimism = _regression(x, y, np.ones(count))
    others = np.linalg.solve(x[1:].T @ x[1:] + ridge * np.eye(shape[1]), x[1:].T @ y[1:])
    assert x[0] @ found - optimism[0] == pytest.approx(x[0] @ others)


@pytest.mark.parametrize("neurons", [1, 3, 20])
def test_a_neurons_prior_comes_from_the_other_neurons_alone(neurons):
    weights = np.random.default_rng(0).normal(size=(neurons, 12))
    prior, others = priors(weights)[0], weights[1:] / np.linalg.norm(weights, axis=1)[1:, None]
    root = prior.of_features(np.eye(12))
    learned = root @ root.T - prior.even**2 * np.eye(12)
    each = 0.5 * min(3, 12 / neurons)
    np.testing.assert_allclose(learned, each * others.T @ others, atol=1e-12)
    np.testing.assert_allclose(prior.of_weights(weights[0]), root @ weights[0])


def test_each_neuron_gets_its_place_and_its_member(fits):
    np.testing.assert_allclose(estimate(fits, "x", "y"), list(PLACES.values()), atol=0.3)
    assert fits.results["member_weight"].idxmax("cell_orientation").values.tolist() == [0, 45, 135]
    np.testing.assert_allclose(fits.results["share"].sum("kind"), 1)
    predicted = fits.predict(IMAGES)
    assert predicted.dims == ("frame", "unit")
    assert np.std(predicted - RATES) < 0.25 * np.std(RATES)


def test_the_population_is_ordinary_and_small(fits, tmp_path):
    ns.save(fits.cell, tmp_path / "neurons.json")
    ns.save(fits.results, tmp_path / "results.nc")
    neurons = ns.load(tmp_path / "neurons.json")
    assert (neurons, neurons.dims) == (fits.cell, ("cell_unit",))
    assert (tmp_path / "neurons.json").stat().st_size < 1000 * (len(ENERGY) + len(neurons))
    assert ns.load(tmp_path / "results.nc").identical(fits.results)
    rates = electrode(neurons, IMAGES)
    assert rates.units == "spikes/s"
    np.testing.assert_allclose(0.1 * rates, fits.predict(IMAGES), rtol=1e-6)
    np.testing.assert_allclose(fits[1].predict(IMAGES), fits.predict(IMAGES)[:, 1], rtol=1e-4)
    ns.testing.check_cell(fits[0].cell, IMAGES[0])
    tuning = ns.protocols.orientation_tuning(neurons, stimulus="sine_grating")
    turned = (ns.analysis.preferred_value(tuning) - [0, 45, 135] + 90) % 180 - 90
    assert abs(turned).max() < 5


@pytest.mark.parametrize("stride", [1, 2, 4])
@pytest.mark.parametrize("labels", [{}, {"x": np.arange(12), "y": np.arange(9)}])
def test_the_cell_gives_what_was_fitted_on_any_grid(stride, labels, monkeypatch):
    monkeypatch.setattr(_bank_maps, "_MOST_KNOTS", 30)  # so that knots lie between samples
    population = ns.Population.from_cells(
        [*(cell.resampled(stride) for cell in ENERGY), ns.Smoothed(2).resampled(4)]
    )
    images = xr.DataArray(IMAGES, labels, ("image", "y", "x"))
    fit = read_out(electrode(ENERGY.cells[1], IMAGES, 4).values, images, population, held_out=0)
    np.testing.assert_allclose(fit.predict(images), fit.results["predicted"], 1e-4, 1e-4)
    np.testing.assert_allclose(estimate(fit, "x", "y"), (10, 4) if labels else (4, 0), atol=1)


def test_the_population_responds_to_each_image_once():
    seen = []

    class Counting(ns.Cell):
        def respond(self, images):
            seen.append(len(images))
            return abs(images - 0.5)

    read_out(COUNTS, population=ns.Population.from_cells([Counting(), *ENERGY]), folds=3)
    assert sum(seen) == len(IMAGES)


def test_held_out_responses_reach_no_neurons_scored_model(fits):
    held = fits[0].results["held_out"].values
    other = read_out(np.where(held[:, None], 3 * COUNTS + 1, COUNTS), duration=0.1)
    np.testing.assert_allclose(other.results["predicted"], fits.results["predicted"], rtol=1e-6)


def test_labels_pair_the_responses_in_any_order_and_container(fits):
    table = pd.DataFrame(COUNTS, columns=list("abc"))[["c", "a", "b"]]
    turned = xr.DataArray(table.values.T, {"cell": list(table)}, ("cell", "image"))
    for responses in (table, turned):
        found = read_out(responses, duration=0.1)
        assert list(found) == ["c", "a", "b"]
        np.testing.assert_allclose(
            estimate(found["a"], "x", "gain"), estimate(fits[0], "x", "gain"), 1e-3
        )


def test_single_trials_with_gaps_give_a_ceiling():
    rng = np.random.default_rng(2)
    trials = rng.poisson(RATES / 8, (6, *RATES.shape)).astype(float)
    trials[rng.random(trials.shape) < 0.3] = np.nan
    trials[:, ::2, 0] = np.nan  # as if this neuron came from another session
    with pytest.warns(RuntimeWarning, match="have no response"):
        found = read_out(xr.DataArray(trials, dims=("trial", "frame", "unit")), folds=4)
    np.testing.assert_allclose(estimate(found, "x", "y"), list(PLACES.values()), atol=0.6)
    true = xr.corr(found.results["response"], xr.DataArray(RATES, dims=("frame", "unit")), "frame")
    np.testing.assert_allclose(found.scores["noise_ceiling"], true, atol=0.05)
    assert (found.scores["correlation"] > true - 0.1).all()


@pytest.mark.parametrize(
    ("responses", "duration", "units", "factor"),
    [
        (RATES, 0.5, "spikes/s", 2),
        (RATES, None, "a.u.", 1),
        (RATES - 20, 0.5, "a.u.", 1),
        (xr.DataArray(COUNTS, dims=("frame", "unit"), attrs={"units": "Hz"}), 0.5, "Hz", 1),
    ],
)
def test_means_are_counts_only_if_they_have_a_duration(responses, duration, units, factor):
    found = read_out(responses, duration=duration, held_out=0)
    rates = electrode(found.cell, IMAGES)
    assert rates.units == units
    assert float(rates.mean()) == pytest.approx(factor * float(responses.mean()), rel=0.02)


def test_noise_and_silence_get_no_place_and_one_warning():
    counts = np.random.default_rng(3).poisson(1, (len(IMAGES), 30)).astype(float)
    counts[:, :3] = 0, 4, np.nan
    with pytest.warns(RuntimeWarning) as said:
        found = read_out(counts)
    messages = [str(each.message) for each in said]
    assert "unit 2 is left out" in messages[0]
    assert len(messages) < 7
    assert np.isnan(estimate(found, "x", "y", "size")).all()
    assert found.results["share"].isnull().all()
    assert not found.results["trusted"].any()
    assert abs(found.scores["correlation"].mean()) < 0.08
    np.testing.assert_allclose(found.predict(IMAGES)[:, :2], [[0, 4]] * len(IMAGES), atol=1e-6)


@pytest.fixture(scope="module")
def movie():
    frames = np.random.default_rng(0).integers(0, 2, (2500, 6, 6)).astype(np.float32)
    return xr.DataArray(frames, {"time": np.arange(2500) / 50}, ("time", "y", "x"))


def late_counts(movie):
    cell = ns.TemporalFilter(ENERGY.cells[1].shifted(1, -1), (0, 0, 1, 0.5, -0.4), sample_rate=50)
    drive = electrode(cell, movie).values
    return np.random.default_rng(1).poisson(3 * ((drive - drive.mean()) / drive.std()).clip(0))


def test_a_movie_gives_a_time_course(movie):
    fit = read_out(late_counts(movie), movie, memory=0.14, held_out=0)
    np.testing.assert_allclose(fit.results["time_course"][0], [0, 0, 1, 0.5, -0.4, 0, 0], atol=0.1)
    np.testing.assert_allclose(estimate(fit, "x", "y"), [1, -1], atol=0.3)
    np.testing.assert_allclose(fit.predict(movie), fit.results["predicted"], 1e-3, 1e-4)


def test_calcium_gives_its_decay_too(movie):
    trace = lfilter([1], [1, -np.exp(-0.02 / 0.2)], late_counts(movie)) - 5
    trace += np.random.default_rng(2).normal(0, 0.3, len(trace))
    fit = read_out(trace, movie, memory=0.14)
    np.testing.assert_allclose(estimate(fit, "x", "y", "decay"), [1, -1, 0.2], rtol=0.3)
    assert fit.scores["correlation"] > 0.6


def test_a_slow_movie_and_slow_noise_give_no_place(movie):
    rng = np.random.default_rng(0)
    slow = movie.copy(data=lfilter([0.2], [1, -0.8], movie, axis=0))
    traces = lfilter([1], [1, -0.9], rng.normal(size=(len(movie), 6)), axis=0)
    with pytest.warns(RuntimeWarning, match="than chance"):
        found = read_out(traces, slow, memory=0.14)
    assert np.isnan(estimate(found, "x", "y", "size")).all()
    assert "evidence" not in found.results


def test_members_with_a_memory_keep_it_across_chunks(movie, monkeypatch):
    monkeypatch.setattr(_bank_maps, "_CHUNK_BYTES", 1)
    population = ENERGY.map(lambda cell: ns.TemporalFilter(cell, tau=0.005))
    fit = read_out(late_counts(movie), movie, population, memory=0.14, held_out=0)
    np.testing.assert_allclose(fit.predict(movie), fit.results["predicted"], 1e-3, 1e-4)


def test_a_torch_layer_is_read_out():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    layer = ns.torch_layer(torch.nn.Sequential(torch.nn.Conv2d(1, 6, 3, 2, 1), torch.nn.ReLU()))
    responses = electrode(layer, IMAGES, 2, -2).values @ [1, 0.5, 0, 0, -1, 1]
    fit = read_out(responses, population=layer)
    assert fit.scores["correlation"] > 0.99
    np.testing.assert_allclose(estimate(fit, "x", "y"), [2, -2], atol=1)


SMOOTH = ndimage.gaussian_filter(
    np.random.default_rng(0).normal(0.5, 0.3, (400, 11, 11)), (0, 0.7, 0.7)
)


@settings(max_examples=2)
@given(x=st.floats(-2, 2), y=st.floats(-2, 2), orientation=st.floats(0, 180), simple=st.booleans())
def test_the_bank_finds_a_neurons_place_and_orientation(x, y, orientation, simple):
    images = SMOOTH.clip(0, 1)
    cell = ns.GaborCell(1.8, gamma=1, rectify=True) if simple else ns.GaborEnergyCell(1.8, gamma=1)
    drive = electrode(cell.replace(orientation=orientation), images, x, y).values
    counts = np.random.default_rng(0).poisson(10 * drive / drive.mean())
    fit = ns.fit("v1-bank", images, counts, held_out=0)
    assert np.hypot(*(estimate(fit, "x", "y") - [x, y])) < 1.2
    gratings = ns.stimuli.sine_grating(
        ns.Grid((11, 11)),
        orientation=range(0, 180, 5),
        frequency=1 / 4.5,
        phase=range(0, 360, 60),
        contrast=0.4,
    )
    best = fit.predict(gratings).mean("phase").idxmax("orientation")
    assert abs((best - orientation + 90) % 180 - 90) < 12


@pytest.mark.parametrize(
    ("shape", "wavelengths", "orientations"),
    [((33, 33), [3, 6, 12, 24], 8), ((100, 130), [12, 24, 48, 96], 8), ((1, 24), [3, 6, 12], 1)],
)
def test_the_bank_is_scaled_to_the_stimulus(shape, wavelengths, orientations):
    images = np.random.default_rng(0).random((3, *shape))
    bank = ns.fitting.v1_bank(images)
    assert bank.table["wavelength"].unique().tolist() == wavelengths
    assert bank.table["orientation"].nunique() == orientations
    dim = 0.1 + 0.2 * images
    np.testing.assert_allclose(ns.fitting.v1_bank(dim)(dim), bank(images), 0.03, 0.03)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((ENERGY, IMAGES, COUNTS), {}, "give readout=True"),
        (("gabor", IMAGES, COUNTS[:, 0]), {"readout": True}, "takes a population"),
        (("v1-bank", IMAGES, COUNTS.T), {}, r"must be \(frame, unit\), with 300 frames"),
        (("v1-bank", IMAGES, 0 * COUNTS), {}, "the same in every frame"),
        (("v1-bank", IMAGES[:30], COUNTS[:30, 0]), {}, "too few frames"),
        (("v1-bank", IMAGES, -RATES), {"noise": "poisson"}, "none below 0"),
        (("v1-bank", IMAGES, COUNTS), {"position": (0, 0)}, "apply to a cell"),
        ((ns.GaborCell(rectify=True, threshold=9), IMAGES, COUNTS), {"readout": True}, "alike"),
        ((ns.FunctionCell(lambda i: i * np.nan), IMAGES, COUNTS), {"readout": True}, "finite"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ns.fit(*arguments, **options)


@pytest.mark.slow
def test_the_bank_beats_the_authors_network_on_their_own_split(data):
    recording = loadmat(data("v1-natural/recording03.mat"))
    authors = np.load(data("v1-natural/recording03_authors.npz"))
    held = np.isin(np.arange(270), authors["test"])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = ns.fit("v1-bank", recording["images"], recording["activity"], held_out=held)
    assert "are rotations of" in str(said[0].message)
    assert found.scores["correlation"].mean() > authors["r"].mean() + 0.2
