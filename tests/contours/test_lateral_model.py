"""The fitted network with lateral connections, and the script that fits it."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from skimage import data as photographs

import neurosim as ns
from neurosim import contours, stimuli

GRID = ns.Grid((321, 481))
CAT = xr.DataArray(np.float32(photographs.chelsea() / 255), dims=("y", "x", "channel"))


@pytest.fixture
def script(monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    return importlib.import_module


def test_it_is_at_most_2000_numbers_in_cells_of_the_released_kinds():
    network = contours.model("lateral")
    every_sum = {(*cell.weights, cell.bias) for cell in network["WeightedSum"]}
    assert 1500 < sum(map(len, every_sum)) <= 2000
    assert network["strength"].total_reach < 300


@pytest.mark.parametrize("coloured", [False, True])
def test_it_draws_a_disc_once_and_in_its_place(coloured):
    disc = stimuli.disc(GRID, diameter=150, contrast=0.3)
    found = contours.detect("lateral", stimuli.isoluminant(disc, 30) if coloured else disc, 0.4)
    radii = np.hypot(found.y, found.x).values[found.values]
    assert abs(radii - 75).max() < 2
    assert 0.85 < len(radii) / (np.pi * 150) < 1.3


@pytest.mark.parametrize("luminance", [0.0, 0.4])
def test_a_blank_image_has_no_contours(luminance):
    assert not contours.soft_map("lateral", np.full(GRID.shape, luminance)).any()


def test_it_has_no_favourite_direction():
    image, strength = CAT[80:177, 120:217], contours.model("lateral")["strength"]
    turned = image.copy(data=np.rot90(image.values))
    np.testing.assert_allclose(strength(turned), np.rot90(strength(image).values), atol=1e-3)


@pytest.mark.slow
def test_it_beats_the_colour_model_on_real_images(data):
    samples = dict(ns.io.read_bsds(data("bsds500"), "val", colour=True).head(10))
    truths, ods = {name: each.truth for name, each in samples.items()}, {}
    for model in ("lateral", "colour"):
        maps = {name: contours.soft_map(model, each.image) for name, each in samples.items()}
        ods[model] = contours.evaluate(maps, truths, 20).ods
    assert ods["lateral"] > ods["colour"]


@pytest.mark.slow
def test_the_fit_follows_its_seed_and_its_cells_find_what_it_was_shown(script):
    training, wiring = script("_lateral_training"), script("_lateral_network")
    disc = stimuli.disc(ns.Grid((65, 65)), diameter=40).values
    outline, image = (disc > 0.55) & (disc < 0.95), 0.2 * CAT[:65, :65] + disc[..., None]
    examples = training.examples({"disc": (image, [outline])})
    first, again = (training.fit(examples, 20) for _ in range(2))
    np.testing.assert_equal(first, again)
    strength = wiring.network(first)["strength"](examples[0].image).values
    assert strength[outline].mean() > 2 * strength[~outline].mean()
