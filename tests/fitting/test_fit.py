"""Fits find simulated neurons again, and the fitted cell is what the optimiser fitted."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats
from scipy.signal import lfilter

import neurosim as ns
from neurosim.fitting import _fisher_scoring, _lbfgs, _one_fit
from neurosim.fitting._data import Data, as_shown
from neurosim.fitting._starts import Starts
from neurosim.protocols import electrode

RATE = 50


def noise(frames, *shape, seed=0):
    checks = np.random.default_rng(seed).integers(0, 2, (frames, *shape)).astype(np.float32)
    return xr.DataArray(checks, {"time": np.arange(frames) / RATE}, ("time", "y", "x"))


def late(cell):
    return ns.TemporalFilter(cell, (0, 1, 0.4, -0.3), sample_rate=RATE)


def poisson(drive, mean=1.0, trials=None):
    rate = np.asarray(drive).clip(0)
    rate = mean * (rate / rate.mean() + 0.05)
    return np.random.default_rng(1).poisson(rate, trials and (trials, len(rate))), rate


def assert_holds(fit, **truth):
    """Each true value lies near its interval, and that is narrow."""
    for name, (value, widest) in truth.items():
        row = fit.parameters.sel(parameter=name)
        width = float(row.high - row.low)
        assert abs(row.estimate - value) < 0.8 * width < widest, f"{name}\n{fit}"


MOVIE, BARS = noise(2500, 9, 12), noise(3000, 1, 12)
LGN_COUNTS, LGN_RATE = poisson(electrode(ns.DynamicLGNCell(1.8, polarity="off"), MOVIE, 1, 0))
BAR_DRIVE = electrode(late(ns.CentreSurround(2)), BARS, -2).values
BAR_COUNTS = poisson(BAR_DRIVE)[0]


@pytest.fixture(scope="module")
def lgn():
    return ns.fit("centre-surround", MOVIE, LGN_COUNTS, memory=0.16)


def test_centre_surround_finds_an_off_cell(lgn):
    assert_holds(lgn, x=(1, 0.2), y=(0, 0.2), centre_sigma=(0.9, 0.2), surround_sigma=(1.8, 0.8))
    assert lgn.parameters.estimate.sel(parameter="centre_weight") < 0
    assert lgn.converged
    assert np.corrcoef(lgn.predict(MOVIE), LGN_RATE)[0, 1] > 0.98


@pytest.mark.parametrize("elongation", [1, 1.5])
def test_only_an_elongated_centre_has_an_axis(elongation):
    images = noise(2000, 9, 9).values
    y, x = np.mgrid[4:-5:-1, -4:5]
    centre = np.exp(-((x + y) ** 2 / elongation + (x - y) ** 2 * elongation) / 4)
    drive = np.tensordot(images - 0.5, centre - 0.2 * np.exp(-(x**2 + y**2) / 8))
    fit = ns.fit("centre-surround", images, poisson(drive)[0])
    if elongation > 1:
        assert_holds(fit, centre_elongation=(elongation, 0.3), centre_axis=(45, 12))
    else:
        axis = fit.parameters.sel(parameter="centre_axis")
        assert np.isnan(axis.high)
        assert axis.reason == "the data do not determine it"


def test_scores_are_their_definitions_on_the_held_out_frames(lgn):
    held = lgn.results.where(lgn.results.held_out, drop=True)
    counts, predicted = held.response.values, held.predicted.values
    gain = stats.poisson.logpmf(counts, predicted) - stats.poisson.logpmf(counts, counts.mean())
    assert len(counts) == 500
    assert lgn.scores.bits_per_spike == pytest.approx(gain.sum() / counts.sum() / np.log(2))
    assert lgn.scores.correlation == pytest.approx(stats.pearsonr(counts, predicted)[0])
    assert lgn.scores.noise_ceiling.reason == "there are no repeats"


@pytest.mark.parametrize("model", ["gabor", "linear"])
def test_held_out_responses_do_not_reach_the_scored_model(model):
    first = ns.fit(model, BARS, BAR_COUNTS, memory=0.1).results
    other = ns.fit(model, BARS, BAR_COUNTS * np.where(first.held_out, 3, 1), memory=0.1).results
    np.testing.assert_allclose(other.predicted, first.predicted, rtol=1e-6)


def test_the_cell_is_an_ordinary_one(lgn, tmp_path):
    ns.save(lgn.cell, tmp_path / "cell.json")
    ns.save(lgn.results, tmp_path / "fit.nc")
    loaded = ns.fitting.Fit(ns.load(tmp_path / "cell.json"), ns.load(tmp_path / "fit.nc"))
    assert (loaded.cell, loaded.cell.units, repr(loaded)) == (lgn.cell, "spikes/s", repr(lgn))
    np.testing.assert_allclose(electrode(lgn.cell, MOVIE) / RATE, loaded.predict(MOVIE), rtol=1e-6)
    ns.testing.check_cell(lgn.cell, MOVIE[0].drop_vars("time"))
    assert len(ns.plot(loaded).axes) == 4


def awkward_neuron(movie):
    """Has a lopsided field in a corner, answers both light and dark, and tires."""
    seen = np.tensordot(movie.values[:, :3, -3:] - 0.5, [[1, 0, 1], [0.5, 2, 0], [1, 1, 1]])
    drive = np.convolve(seen + 0.7 * abs(seen), [0, 1, 0.3])[: len(seen)].clip(0)
    return poisson(drive - 0.6 * np.roll(drive, 1), 2)[0]


@pytest.mark.parametrize("name", list(_one_fit.MODELS))
def test_the_cell_and_the_gradient_are_those_of_the_fast_model(name):
    movie = noise(1500, 5, 6)
    data = Data(as_shown(movie), awkward_neuron(movie)[None] * 1.0, "poisson", 0.08, 1, "spikes/s")
    model = _one_fit.MODELS[name](data)
    model.train(data.usable)
    if name == "centre-surround":
        assert {"irregularity", "rectification", "adaptation"} <= model.values.keys()
    fast = model.expected(model.values).value
    np.testing.assert_allclose(electrode(model.cell(), movie) / RATE, fast, 1e-3, 1e-4)

    here = model.flat()
    step = 1e-3 * np.random.default_rng(0).normal(size=len(here))
    sides = [model.grouped(here + each) for each in (step, -step)]
    if model.has_intervals:
        ahead, behind = (model.expected(each).value for each in sides)
        slope = step @ _fisher_scoring.jacobian(model, data.usable)[0]
    else:
        ahead, behind = (model._loss_and_gradient(each, data.usable)[0] for each in sides)
        gradient = model._loss_and_gradient(model.values, data.usable)[1]
        slope = step @ np.concatenate([gradient[each] for each in model.values], axis=None)
    assert np.linalg.norm((ahead - behind) / 2 - slope) < 0.02 * np.linalg.norm(slope)


def test_gabor_finds_a_cell_from_correlated_still_images():
    images = ns.stimuli.pink_noise(ns.Grid((21, 21), ppd=10), seed=range(1200)).clip(0, 1)
    counts, _ = poisson(electrode(ns.GaborCell(2, 305, 7, 320, 0.8), images, -1, 1.5), 4)
    fit = ns.fit("gabor", images, counts, duration=0.5)
    assert_holds(fit, x_deg=(-0.1, 0.05), y=(1.5, 0.5), sigma=(2, 0.5), wavelength=(7, 1))
    assert_holds(fit, orientation=(125, 4), phase=(40, 25), gamma=(0.8, 0.3))
    np.testing.assert_allclose(electrode(fit.cell, images) * 0.5, fit.predict(images), rtol=1e-6)
    assert fit.predict(images).mean() == pytest.approx(counts.mean(), rel=0.02)


def test_subunits_find_a_complex_cell_that_a_linear_filter_cannot():
    even, odd = (electrode(late(ns.GaborCell(2, phase=p)), BARS, 1).values for p in (0, 90))
    counts, rate = poisson(even**2 + odd**2, 2)
    with pytest.warns(RuntimeWarning, match="linear: .* no better than chance"):
        fits = ns.fit(["linear", "subunits"], BARS, counts, memory=0.1)
    assert np.corrcoef(fits["subunits"].predict(BARS), rate)[0, 1] > 0.95
    assert fits.scores.correlation.idxmax("model") == "subunits"
    assert fits["linear"].results.held_out.equals(fits["subunits"].results.held_out)
    assert ns.plot(fits).axes[0].get_xlabel() == "model"


def test_a_cell_gets_a_place_a_time_course_and_a_rate():
    bars = BARS[:1000]
    counts, rate = poisson(electrode(late(ns.LGNCell(2.4)), bars, 2.5), 3)
    start = ns.Compressed(ns.LGNCell(1.0), 100)
    fit = ns.fit(start, bars, counts, free="source.sigma", memory=0.14)
    assert_holds(fit, **{"source.sigma": (2.4, 0.4)}, x=(2.5, 0.2))
    assert fit.parameters.reason.sel(parameter="y") == "the data do not determine it"
    assert fit.results.time_course.idxmax("lag") == 1 / RATE
    assert np.corrcoef(fit.predict(bars), rate)[0, 1] > 0.98


STILLS = noise(600, 1, 25).values
ODD = ns.GaborCell(3, wavelength=5, phase=90)


def test_a_start_one_stripe_away_is_left_for_the_best_optimum(monkeypatch):
    counts, _ = poisson(electrode(ODD, STILLS, 1), 3)
    monkeypatch.setattr(Starts, "first", lambda _: np.array([180, 3.5, 0]))
    monkeypatch.setattr(Starts, "scattered", lambda *_: [])
    fit = ns.fit(ODD, STILLS, counts, free="orientation")
    assert_holds(fit, x=(1, 0.5))
    assert np.cos(np.radians(fit.parameters.estimate.sel(parameter="orientation"))) > 0.9


def test_a_fit_that_is_stuck_far_from_the_field_has_no_intervals(monkeypatch):
    counts, _ = poisson(electrode(ODD, STILLS, 1), 3)
    monkeypatch.setattr(Starts, "first", lambda _: np.array([6.0, 0]))
    monkeypatch.setattr(Starts, "scattered", lambda *_: [])
    monkeypatch.setattr(Starts, "lookalikes", lambda *_: [])
    with pytest.warns(RuntimeWarning, match="misses much of the receptive field"):
        assert ns.fit(ODD, STILLS, counts).parameters.low.isnull().all()


def test_a_stimulus_that_repeats_in_space_leaves_the_position_open():
    tiled = np.tile(STILLS[..., :8], 3)
    counts, _ = poisson(electrode(ns.LGNCell(1.5), tiled, 1), 3)
    with pytest.warns(RuntimeWarning, match="held-out stimuli repeat"):  # there are 256 patterns
        fit = ns.fit(ns.LGNCell(1.2), tiled, counts, free="sigma")
    assert_holds(fit, sigma=(1.5, 0.5))
    assert fit.parameters.reason.sel(parameter="x") == "a quite different value fits as well"


def test_a_parameter_that_a_pooled_population_shares_is_fitted_once():
    def on_and_off(sigma):
        return ns.WeightedSum(ns.Population(ns.LGNCell(sigma), polarity=["on", "off"]), [1, 0.5])

    counts, _ = poisson(electrode(on_and_off(1.6), STILLS), 3)
    fit = ns.fit(on_and_off(1.1), STILLS, counts, free="population.sigma", position=(0, 0))
    assert_holds(fit, **{"population.sigma": (1.6, 0.5)})


class Gain(ns.Cell):
    gain: float = ns.parameter(5.0, above=0, at_most=30)
    unused: float = 1.0

    def respond(self, luminance):
        return self.gain * luminance


class Rate(Gain):
    units = "spikes/s"


@pytest.mark.parametrize(
    ("labels", "x", "y", "units"),
    [
        ({"x": np.arange(12), "y": np.arange(9)}, 7, 3, "px"),
        ({"x": ("x", np.arange(-6, 6) / 4, {"units": "deg"})}, 0.25, 1, "deg"),
    ],
)
def test_a_position_is_in_the_labels_of_the_stimulus(labels, x, y, units):
    counts = poisson(electrode(late(ns.CentreSurround(1.8)), MOVIE, 1, 1))[0]
    movie = MOVIE.assign_coords(labels)
    found = ns.fit("centre-surround", movie, counts, memory=0.1).parameters.sel(
        parameter=["x", "y"]
    )
    np.testing.assert_allclose(found["estimate"], [x, y], atol=0.1)
    assert found["units"][0] == units
    placed = ns.fit(ns.CentreSurround(1.8), movie, counts, position=(x, y), memory=0.1)
    assert placed.scores["correlation"] > 0.7


def test_degrees_follow_a_stimulus_whose_pixels_were_thinned_out():
    fine = BARS.isel(x=np.arange(24) // 2).assign_coords(ns.Grid((1, 24), ppd=8).coords)
    coarse = fine.assign_attrs(ppd=8)[..., ::2]
    found = ns.fit("centre-surround", coarse, BAR_COUNTS, memory=0.1).parameters["estimate"]
    # Two bars to the left, and a centre one bar wide, at four bars a degree.
    wanted = found.sel(parameter=["x_deg", "centre_sigma_deg"])
    np.testing.assert_allclose(wanted, [-0.5, 0.25], atol=0.05)


def test_responses_to_still_images_go_by_their_labels_and_their_own_duration():
    gratings = ns.stimuli.sine_grating(
        ns.Grid((15, 15)), frequency=0.18, orientation=range(0, 180, 10), phase=range(0, 360, 45)
    )
    drive = electrode(ns.GaborCell(orientation=30, rectify=True), gratings)
    recorded = ns.protocols.spike_counts(drive, 4, duration=0.25, peak_rate=80, spontaneous_rate=4)
    counts, options = recorded["counts"], {"free": "orientation", "position": (0, 0)}
    cell = ns.GaborCell(rectify=True)
    fit = ns.fit(cell, gratings, counts.sortby("orientation", ascending=False), **options)
    assert_holds(fit, orientation=(30, 8))
    assert electrode(fit.cell, gratings).max() == pytest.approx(84, rel=0.15)
    column = counts.sum("trial").to_series().sample(frac=1, random_state=0)
    assert_holds(ns.fit(cell, gratings, column, **options), orientation=(30, 8))
    with pytest.raises(ValueError, match="must have orientation"):
        ns.fit(cell, gratings, counts.assign_coords(orientation=counts.orientation + 5), **options)


def test_a_column_of_a_table_is_paired_by_its_index_or_refused():
    images = np.random.default_rng(0).uniform(0.1, 1, (400, 1, 1))
    names = [f"photo {number}" for number in range(400)]
    shown = xr.DataArray(images, {"image": names}, ("image", "y", "x"))
    counts = np.random.default_rng(1).poisson(20 * images.ravel())
    table, options = pd.DataFrame({"file": names, "n": counts}), {"position": (0, 0)}
    for column in (table.n, table.groupby("file").n.sum()):
        paired = ns.fit(Rate(20), shown, column, **options).results["response"]
        np.testing.assert_array_equal(paired, counts)
    with pytest.raises(ValueError, match="rows of the responses were reordered"):
        ns.fit(Rate(20), shown, table.sort_values("file").n, **options)
    with pytest.raises(ValueError, match="held_out were reordered"):
        ns.fit(Rate(20), shown, counts, held_out=table.n.sort_values() > 15, **options)


def test_a_cell_in_spikes_per_second_is_taken_at_its_word():
    images = np.random.default_rng(0).uniform(0.1, 1, (400, 1, 1))
    counts = np.random.default_rng(1).poisson(20 * images.ravel())
    fit = ns.fit(Rate(), images, counts, free=["gain", "unused"], position=(0, 0))
    gain, unused = (fit.parameters.sel(parameter=name) for name in ("gain", "unused"))
    assert type(fit.cell) is Rate
    assert gain.estimate == pytest.approx(counts.sum() / images.sum(), rel=1e-3)
    assert gain.high - gain.estimate == pytest.approx(2 * np.sqrt(20 / images.sum()), rel=0.2)
    assert np.isnan(unused.low)
    assert ns.fit(Rate(), images, 3 * counts, free="gain").cell.gain == 30
    # In arbitrary units, a gain cannot be told from that of the nonlinearity.
    assert np.isnan(ns.fit(Gain(), images, counts, free="gain").parameters.low[0])


@pytest.mark.parametrize("side", [1, -1])
def test_a_jump_in_the_response_beside_the_optimum_does_not_shrink_the_interval(side):
    images = np.random.default_rng(0).uniform(0.1, 1, (400, 1, 1))
    counts = np.random.default_rng(1).poisson(20 * images.ravel())
    best = counts.sum() / images.sum()

    class Jumpy(Rate):
        def respond(self, luminance):
            has_jumped = side * (self.gain - best) > 0.05
            return self.gain * luminance * np.where(has_jumped & (luminance > 0.99), 0.5, 1)

    fit = ns.fit(Jumpy(best), images, counts, free="gain", position=(0, 0))
    gain = fit.parameters.sel(parameter="gain")
    assert gain.high - gain.estimate == pytest.approx(2 * np.sqrt(20 / images.sum()), rel=0.2)


def test_least_squares_fits_calcium_in_its_own_units():
    counts, rate = poisson(BAR_DRIVE)
    signal, clean = (lfilter([1], [1, -np.exp(-1 / 12)], each) - 3 for each in (counts, rate))
    signal += np.random.default_rng(0).normal(0, 0.5, len(signal))
    signal = xr.DataArray(signal, dims="time", attrs={"units": "ΔF/F"})
    fit = ns.fit("centre-surround", BARS, signal, memory=0.14)
    assert_holds(fit, x=(-2, 0.3), centre_sigma=(1, 0.4))
    assert fit.parameters.estimate.sel(parameter="decay") == pytest.approx(12 / RATE, rel=0.3)
    assert fit.cell.units == "ΔF/F"
    assert np.mean((fit.predict(BARS) - clean)[50:] ** 2) < 0.1 * clean.var()
    assert np.isnan(fit.scores.bits_per_spike)


def test_a_memory_that_is_too_short_is_pointed_out():
    with pytest.warns(RuntimeWarning, match=r"not died away after 0\.1 s"):
        ns.fit("gabor", BARS, np.roll(BAR_COUNTS, 3), memory=0.1)


def test_the_noise_ceiling_is_the_true_rates_correlation():
    counts, rate = poisson(BAR_DRIVE, 0.2, trials=4)
    fit = ns.fit("gabor", BARS, xr.DataArray(counts.T, dims=("time", "trial")), memory=0.1)
    truth = np.corrcoef(rate, counts.mean(0))[0, 1]
    assert abs(fit.scores.noise_ceiling - truth) < 3 * fit.scores.noise_ceiling_error < 0.12


def test_jitter_changes_nothing_and_a_long_frame_expects_more_spikes(lgn):
    times = 100 + MOVIE.time.values + np.random.default_rng(0).uniform(-1e-3, 1e-3, len(MOVIE))
    predicted = lgn.predict(MOVIE.assign_coords(time=times))
    np.testing.assert_array_equal(predicted.time, times)
    np.testing.assert_allclose(predicted, lgn.predict(MOVIE), atol=5e-3)
    for scale in (0.9999, 1.0001):
        rescaled = lgn.predict(MOVIE.assign_coords(time=MOVIE.time * scale))
        np.testing.assert_allclose(rescaled, lgn.predict(MOVIE), atol=2e-2)
    times[700:] += 1 / RATE
    ratios = lgn.predict(MOVIE.assign_coords(time=times)).values / predicted.values
    np.testing.assert_allclose(ratios[698:701], [1, 2, 1], atol=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"responses": BAR_COUNTS[1:]}, "each of the 3000 frames .*got 2999"),
        ({"responses": np.tile(BAR_COUNTS, (2, 1))}, "'trial' or 'neuron'"),
        ({"responses": np.where(np.arange(3000) == 7, np.inf, 1)}, "infinity .* frame 7"),
        ({"responses": np.arange(3000) < 9}, "too few spikes to fit: 9"),
        ({"responses": np.ones(3000)}, "same in every frame"),
        ({"responses": BAR_DRIVE, "noise": "poisson"}, "needs counts"),
        ({"stimulus": 2 * BARS - 1}, "from 0 to 1 .got -1 to 1"),
        ({"stimulus": BARS.where(BARS.time > 0)}, "stimulus must be finite"),
        ({"stimulus": 0 * BARS}, "stimulus is the same"),
        ({"stimulus": BARS[:90], "responses": BAR_COUNTS[:90]}, "too few frames"),
        ({"stimulus": BARS.drop_isel(time=range(0, 3000, 9))}, "few gaps"),
        ({"model": "center-surround"}, "did you mean 'centre-surround'"),
        ({"free": "sigma"}, "apply to a cell"),
        ({"model": ns.LGNCell(), "free": "sgima"}, "did you mean 'sigma'"),
        ({"model": ns.LGNCell(), "free": "polarity"}, "only real numbers"),
        ({"model": ns.LGNCell(), "position": (40, 0)}, "outside the stimulus"),
        ({"held_out": [True, False]}, "each of the 3000 frames"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ns.fit(**{"model": "gabor", "stimulus": BARS, "responses": BAR_COUNTS} | changes)


def test_a_fit_that_is_cut_short_says_so_and_gives_no_intervals(monkeypatch):
    monkeypatch.setattr(_fisher_scoring, "MOST_STEPS", 1)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = ns.fit("gabor", BARS, BAR_COUNTS)
    assert not fit.converged
    assert fit.parameters.low.isnull().all()


@pytest.mark.parametrize("model", ["linear", "subunits"])
@pytest.mark.parametrize("status", [1, 2])
def test_free_filters_that_stop_on_a_slope_say_so(monkeypatch, model, status):
    minimize, statuses = optimize.minimize, []

    def failing(objective, start, options, **others):
        if status == 1:
            found = minimize(objective, start, options=options | {"maxfun": 1}, **others)
        else:  # the line search meets a cost that never falls
            found = minimize(lambda x: (0.0, objective(x)[1]), start, options=options, **others)
        statuses.append(found.status)
        return found

    monkeypatch.setattr(optimize, "minimize", failing)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = ns.fit(model, BARS, BAR_COUNTS, memory=0.1)
    assert statuses[-1] == status
    assert not fit.converged


@pytest.mark.parametrize("responses", [BAR_COUNTS, BAR_DRIVE], ids=["counts", "noiseless"])
def test_a_line_search_that_fails_at_the_minimum_is_no_alarm(monkeypatch, responses):
    minimize = optimize.minimize

    def until_rounding(*given, options, **others):
        found = minimize(*given, options=options | {"ftol": 0}, **others)
        found.status = 2  # whether rounding ends it with 0 or with 2 differs between machines
        return found

    monkeypatch.setattr(optimize, "minimize", until_rounding)
    assert ns.fit("linear", BARS, responses, memory=0.1).converged


def test_a_minimum_may_lie_on_a_bound_but_its_cost_is_finite():
    low, high = np.zeros(2), np.full(2, np.inf)

    def bowl(point):
        offset = point - [-1, 2]
        return offset @ offset / 2, offset

    assert _lbfgs._is_at_minimum(bowl, np.array([0, 2 + 1e-5]), low, high, 1e-6)
    assert not _lbfgs._is_at_minimum(bowl, np.array([0, 2.01]), low, high, 1e-6)
    assert not _lbfgs.minimise(lambda point: (np.nan, 0 * point), np.ones(2), low, high, 1e-6)[1]


def test_an_interrupted_run_resumes_and_changed_data_are_fitted_afresh(tmp_path, monkeypatch):
    counts = [BAR_COUNTS, 0 * BAR_COUNTS, 2 * BAR_COUNTS, 3 * BAR_COUNTS]
    counts = xr.DataArray(counts, {"unit": list("abcd")}, ("unit", "time"))
    made, check = [], _one_fit.held_frames

    def counted(data, held_out):
        made.append(data.trials.sum() / BAR_COUNTS.sum())
        if len(made) == 2:
            raise KeyboardInterrupt
        return check(data, held_out)

    def run(given):
        with pytest.warns(RuntimeWarning, match="unit b is left out: .* too few spikes"):
            return ns.fit("gabor", BARS, given, memory=0.1, cache=tmp_path)

    monkeypatch.setattr(_one_fit, "held_frames", counted)
    with pytest.raises(KeyboardInterrupt):
        run(counts)
    fits = run(counts)
    assert (made, list(fits)) == ([1, 2, 2, 3], ["a", "c", "d"])
    counts[0] *= 5
    assert run(counts)["d"].cell == fits["d"].cell
    assert made[4:] == [5]
