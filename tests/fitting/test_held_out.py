"""Groups stay whole, repeats are warned of, and models are compared by a paired test."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage, stats

import neurosim as ns
from neurosim.fitting._blocks import checking_frames, held_folds
from neurosim.fitting._data import Data, as_shown
from neurosim.fitting._leakage import leakage_note
from neurosim.protocols import electrode

BARS = np.random.default_rng(0).random((600, 1, 14))
SCENES = np.random.default_rng(1).integers(0, 40, 600)
COUNTS = np.random.default_rng(2).poisson(0.3 + 60 * electrode(ns.LGNCell(2), BARS, 1).values)
LGN = ns.Population(ns.LGNCell(2), polarity=["on", "off"])


@pytest.mark.parametrize("model", ["gabor", "linear", ns.LGNCell(2), "v1-bank"], ids=str)
def test_every_model_holds_out_the_same_whole_groups(model):
    results = ns.fit(model, BARS, COUNTS, groups=[f"scene {n:02}" for n in SCENES]).results
    (expected,) = held_folds(as_shown(BARS), SCENES, 0.2, None)
    np.testing.assert_array_equal(results["held_out"], expected)
    held = set(SCENES[expected])
    assert (len(held), held & set(SCENES[~expected])) == (8, set())

    def without(scene):
        kept = expected & (scene != SCENES)
        return stats.pearsonr(COUNTS[kept], results["predicted"][kept])[0]

    error = np.sqrt(7 * np.var([without(scene) for scene in held]))
    assert results["correlation_error"] == pytest.approx(error)


@pytest.mark.parametrize("model", [ns.LGNCell(2), LGN], ids=["cell", "readout"])
def test_folds_are_the_separate_fits_joined(model):
    options = {"readout": True} if model is LGN else {"position": (1, 0)}
    joined = ns.fit(model, BARS, COUNTS, groups=SCENES, folds=SCENES % 3, **options)
    predicted = np.zeros(len(COUNTS))
    for held in (fold == SCENES % 3 for fold in range(3)):
        one = ns.fit(model, BARS, COUNTS, groups=SCENES, held_out=held, **options)
        predicted[held] = one.results["predicted"][held]
    np.testing.assert_allclose(joined.results["predicted"], predicted, rtol=1e-6)
    assert joined.scores["correlation"] == pytest.approx(stats.pearsonr(COUNTS, predicted)[0])


def test_groups_follow_their_labels():
    images = xr.DataArray(BARS.reshape(40, 15, 1, 14), dims=("scene", "crop", "y", "x"))
    images = images.assign_coords(scene=np.arange(40) + 100, site=("scene", np.arange(40) // 2))
    counts = xr.DataArray(COUNTS.reshape(40, 15), images[..., 0, 0].coords, ("scene", "crop"))
    held = [
        ns.fit(LGN, images, counts, readout=True, groups=groups).results["held_out"].values
        for groups in ("site", images["site"][::-1], np.arange(600) // 30)
    ]
    assert (held[0] == held[1]).all()
    assert (held[0] == held[2]).all()
    assert sorted(held[0].reshape(20, 30).sum(1)) == [0] * 16 + [30] * 4


def test_a_form_is_chosen_on_whole_groups_whichever_fold_is_held_out():
    data = Data(as_shown(BARS), COUNTS[None] * 1.0, "poisson", None, 1, "", SCENES)
    for held in held_folds(data.shown, SCENES, 0.2, 5):
        checking = checking_frames(data, ~held, 0)
        assert 0.1 < checking.sum() / np.sum(~held) < 0.4
        assert not set(SCENES[checking]) & set(SCENES[~checking])


def test_too_few_groups_give_no_error_of_the_score():
    fit = ns.fit(LGN, BARS, COUNTS, readout=True, groups=SCENES // 8)
    assert fit.scores["correlation"] > 0.5
    assert np.isnan(fit.scores["correlation_error"])
    assert "5 held-out groups" in fit.scores["correlation_error"].reason
    assert "nan" not in repr(fit)
    with pytest.raises(ValueError, match="too few groups"):
        ns.fitting.compare({"a": fit, "b": fit})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": SCENES[:-1]}, "a label for each of the 600 frames"),
        ({"groups": np.where(SCENES == 3, np.nan, SCENES)}, "has no label for frame"),
        ({"groups": 0 * SCENES}, "one group"),
        ({"groups": "scene"}, "no coordinate 'scene'"),
        ({"groups": pd.Series(SCENES)[::-1]}, "were reordered"),
        ({"groups": SCENES, "held_out": np.arange(600) < 100}, "held_out divides"),
        ({"groups": SCENES, "folds": np.arange(600) % 2}, "folds divides 40"),
        ({"groups": SCENES // 10, "folds": 5}, "at most 4"),
        ({"folds": 5, "held_out": 0.1}, "not both"),
        ({"folds": np.arange(600)}, "2 to 50 folds"),
    ],
)
def test_bad_groups_and_folds_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ns.fit("gabor", BARS, COUNTS, **options)


def copies(change):
    rng = np.random.default_rng(0)
    scenes = ndimage.gaussian_filter(rng.normal(0.5, 0.5, (60, 21, 21)), (0, 1.2, 1.2))
    return np.concatenate([scenes, change(scenes, rng)]).clip(0, 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s, rng: s, "repeat, or nearly"),
        (lambda s, rng: s + rng.normal(0, 0.2 * s.std(), s.shape), "repeat, or nearly"),
        (lambda s, rng: ndimage.rotate(s, 45, (1, 2), reshape=False, mode="reflect"), "rotations"),
        (lambda s, rng: 1 - s, None),
        (lambda s, rng: np.full_like(s, 0.5), None),
    ],
)
def test_copies_are_found_unless_they_are_grouped(change, words):
    shown = as_shown(copies(change))
    note = leakage_note(shown, held_folds(shown, None, 0.2, None), 1)
    assert words in note if words else not note
    assert not leakage_note(shown, held_folds(shown, np.arange(120) % 60, 0.2, 5), 1)


@pytest.mark.parametrize("is_looped", [False, True])
def test_a_movie_repeats_only_if_its_stretches_do(is_looped):
    frames = np.random.default_rng(0).integers(0, 2, (3000, 1, 4))  # single frames all recur
    frames = np.tile(frames[:700], (5, 1, 1))[:3000] if is_looped else frames
    shown = as_shown(xr.DataArray(frames, {"time": np.arange(3000) / 50}, ("time", "y", "x")))
    assert bool(leakage_note(shown, held_folds(shown, None, 0.2, None), 12)) == is_looped


@pytest.mark.parametrize("pixels", [3, 5, 8, 12])
def test_small_random_images_do_not_repeat_by_chance(pixels):
    images = np.random.default_rng(0).random((1000, 1, pixels))
    for stimulus, repeats in ((images, False), (np.tile(images[:500], (2, 1, 1)), True)):
        shown = as_shown(stimulus)
        assert bool(leakage_note(shown, held_folds(shown, None, 0.2, None), 1)) == repeats


def test_the_warning_stays_with_the_fit():
    with pytest.warns(RuntimeWarning, match="of the held-out stimuli repeat.*groups="):
        fit = ns.fit(LGN, np.tile(BARS[:200], (3, 1, 1)), np.tile(COUNTS[:200], 3), readout=True)
    assert "held-out stimuli repeat" in repr(fit)


def made_up(responses, predictions, groups):
    """Return fits that made these (neuron, frame) predictions, with every frame held out."""
    fits = []
    for response, predicted in zip(responses, predictions, strict=True):
        frames = {"response": response, "predicted": predicted, "group_number": groups}
        results = xr.Dataset({name: ("frame", each) for name, each in frames.items()})
        results["held_out"] = "frame", np.ones(len(groups), bool)
        results["correlation"] = (), np.corrcoef(response, predicted)[0, 1], {"units": "1"}
        fits.append(ns.fitting.Fit(ns.Input(), results.assign_attrs(noise="gaussian")))
    return ns.fitting.Fits(fits, {"unit": list(range(len(fits)))})


@pytest.mark.slow
def test_the_paired_test_allows_for_errors_that_neurons_and_images_share():
    rng, groups, ours, naive = np.random.default_rng(0), np.arange(120) // 4, [], []
    for _ in range(100):
        responses = rng.normal(size=30)[groups] + rng.normal(0, 0.5, (12, 120))
        # Two models that are equally good. Each errs alike for every neuron, and within a scene.
        fits = {
            name: made_up(responses, responses + rng.normal(size=30)[groups], groups)
            for name in "ab"
        }
        ours.append(float(ns.fitting.compare(fits)["p_value"].sel(model="a", versus="b")))
        scores = [
            [float(f.results["correlation"]) for f in each.values()] for each in fits.values()
        ]
        naive.append(stats.ttest_rel(*scores).pvalue)
    assert np.mean(np.less(ours, 0.05)) <= 0.1
    assert 0.35 < np.median(ours) < 0.7
    assert np.mean(np.less(naive, 0.05)) > 0.5


def test_a_list_of_models_is_compared_and_predicts_together():
    counts = np.column_stack([COUNTS, np.random.default_rng(3).poisson(1 + COUNTS)])
    models = {"lgn": LGN, "blur": ns.Smoothed(3), "gabor": "gabor"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*chance")
        fits = ns.fit(models, BARS, counts, readout=True, groups=SCENES)
    test, scores = ns.fitting.compare(fits), fits.scores["correlation"].mean("unit")
    pair = test.sel(model="lgn", versus="blur")
    assert pair["difference"] == pytest.approx(scores.sel(model="lgn") - scores.sel(model="blur"))
    assert 0 < pair["low"] < pair["difference"] < pair["high"]
    assert (pair["p_value"] < 0.01, pair["share_better"]) == (True, 1)
    assert test["low"].sel(model="blur", versus="lgn") == pytest.approx(-pair["high"])
    predicted = fits.predict(BARS).sel(unit=1, model="gabor")
    np.testing.assert_allclose(predicted, fits[1, "gabor"].predict(BARS), rtol=1e-5)
    assert np.isnan(fits.parameters["estimate"].sel(model="lgn", parameter="wavelength")).all()

    for options, message in (({}, "same folds"), ({"groups": SCENES}, "same responses")):
        other = ns.fit(LGN, BARS, counts + bool(options), readout=True, **options)
        with pytest.raises(ValueError, match=message):
            ns.fitting.compare({"one": fits.by_model()["lgn"], "other": other})
