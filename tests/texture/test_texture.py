import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import mahalanobis
from skimage.feature import graycomatrix

import neurosim as ns
from neurosim import stimuli, texture


def test_cooccurrence_features_are_those_of_the_windows_matrix():
    levels = np.random.default_rng(0).integers(0, 8, (30, 30))
    ours = texture.features("cooccurrence", (levels + 0.5) / 8, window=11, distances=[2])
    # The window's pixels, and the columns to their right that they pair with.
    matrix = graycomatrix(np.uint8(levels[10:21, 10:23]), [2], [0], 8, symmetric=True, normed=True)[
        ..., 0, 0
    ]
    gaps, seen = np.subtract.outer(range(8), range(8)), matrix[matrix > 0]
    expected = [(matrix**2).sum(), (matrix * gaps**2).sum(), -(seen * np.log(seen)).sum()]
    np.testing.assert_allclose(ours.sel(distance=2, direction=0, x=0, y=0), expected, rtol=1e-5)


def test_the_distance_is_mahalanobis_and_ignores_silent_channels():
    random = np.random.default_rng(0)
    one, other = random.normal(size=(3, 3)) @ random.normal(size=(2, 3, 900)) + [[[0]], [[2]]]
    pooled = (np.cov(one, bias=True) + np.cov(other, bias=True)) / 2
    expected = mahalanobis(one.mean(1), other.mean(1), np.linalg.inv(pooled))
    maps = [np.vstack([each, np.zeros((1, 900))]).reshape(4, 30, 30) for each in (one, other)]
    assert texture.mahalanobis(*maps, regularization=1e-10) == pytest.approx(expected)
    assert texture.mahalanobis(np.zeros((2, 5, 5)), np.zeros((2, 5, 5))) == 0
    assert texture.mahalanobis(np.zeros((5, 5)), np.ones((5, 5)), 0.01) == pytest.approx(20)


def test_misclassification_does_not_depend_on_names():
    truth = stimuli.mosaic([np.zeros((30, 30))] * 9).truth.values
    regions = (truth + 4) % 9
    regions[0, :9] = 99
    assert texture.misclassified(regions, truth) == pytest.approx(0.01)


@pytest.mark.parametrize("count", [2, 3, 5, 9])
def test_a_mosaic_shows_each_texture_where_its_truth_says(count):
    image, truth = stimuli.mosaic([np.full((60, 60), number / 10) for number in range(count)])
    np.testing.assert_allclose(image, truth / 10)
    assert np.bincount(truth.values.ravel()) == pytest.approx([3600 / count] * count, rel=0.03)
    assert texture.misclassified(texture.segment(image, count), truth) == 0


@pytest.mark.parametrize("shape", ["disc", "square", "triangle"])
def test_every_element_has_the_discs_area(shape):
    dots = stimuli.dot_pattern(
        ns.Grid((99, 99)), shape=shape, count=7, lattice="hexagonal", orientation=17
    )
    assert dots.sum() == pytest.approx(7 * np.pi * 3.84**2, rel=0.005)


def test_lattices_have_their_density_and_a_ramp_spares_the_dots():
    dots = stimuli.dot_pattern(
        ns.Grid((400, 400)), diameter=2, spacing=8, lattice=["square", "hexagonal", "random"]
    )
    np.testing.assert_allclose(dots.mean(("y", "x")) * 64 / np.pi, [1, 2 / 3**0.5, 1], rtol=0.06)
    ramped = stimuli.dot_pattern(ns.Grid((21, 100)), spacing=20, contrast=0.5, ramp=0.4).sel(y=0)
    np.testing.assert_allclose(
        ramped.sel(x=[-40, -30, 30, 40]), [0.75, 0.13, 0.37, 0.75], atol=1e-6
    )


def test_the_ouchi_disc_is_the_surround_turned():
    checks = stimuli.ouchi(ns.Grid((65, 65)), inner_diameter=[0, 200])
    np.testing.assert_allclose(checks[0].values.T, checks[1], atol=1e-6)


def test_dot_tuning_peaks_at_the_cells_own_lattice():
    cell = ns.DotPatternCell(sigma=2, scales=(1, 2, 4), polarity="off")
    sizes = ns.protocols.dot_size_tuning(cell)
    assert sizes.attrs["contrast"] == -1
    assert 2.7 < ns.analysis.preferred_value(sizes) < 5.4
    held = {"diameter": 3.84, "contrast": -1}
    assert ns.protocols.dot_density_tuning(cell, **held).response[-1] == 0
    number = ns.protocols.dot_number_tuning(cell, spacing=7.68, **held).response
    regularity = ns.protocols.dot_regularity_tuning(cell, spacing=7.68, **held).response.mean(
        "seed"
    )
    assert number[0] == 0
    assert number[-1] == pytest.approx(float(regularity[0]), abs=0.01)
    assert regularity[-1] < regularity[0]


# Chance is 0.5.
@pytest.mark.parametrize(("model", "most"), [("dot-pattern", 0.06), ("cooccurrence", 0.2)])
def test_the_command_segments_two_dot_textures(run, tmp_path, model, most):
    grid = ns.Grid((128, 256))
    image, truth = stimuli.mosaic(
        [stimuli.dot_pattern(grid, diameter=d, spacing=2 * d, jitter=0.1) for d in (3.84, 7.68)]
    )
    Image.fromarray(np.uint8(255 * image)).save(tmp_path / "dots.png")
    Image.fromarray(np.uint8(200 * truth)).save(tmp_path / "truth.png")
    options = ["--model", model, "--truth", tmp_path / "truth.png", "-o", tmp_path]
    code, output, _ = run("segment", tmp_path / "dots.png", "-k", 2, *options)
    error = texture.misclassified(ns.read_image(tmp_path / "dots-regions.png"), truth)
    assert (code, output.splitlines()[-1]) == (0, f"Misclassified: {error:.2%}")
    assert error < most


@pytest.mark.parametrize("sigma", [2, 3, 4, 5])
@pytest.mark.parametrize(("polarity", "contrast"), [("on", 1), ("off", -1)])
def test_the_gaps_between_dots_are_not_taken_for_the_preferred_dots(sigma, polarity, contrast):
    cell = ns.DotPatternCell(sigma, scales=(sigma / 2, sigma, 2 * sigma), polarity=polarity)
    best = ns.protocols.preferred_stimulus(cell, "dot_pattern")
    assert best.contrast == contrast
    assert 2**-0.5 < best.diameter / (1.92 * sigma) < 2**0.5


def test_regions_are_numbered_by_area_and_standardizing_lets_a_faint_feature_count():
    steps = np.repeat([0.0, 1, 2, 3], [5, 20, 15, 10])[None]
    assert texture.segment(steps, 4).values[0, [0, 5, 25, 40]].tolist() == [3, 0, 1, 2]
    halves = np.tile(np.arange(40) < 20, (40, 1))
    features = [np.random.default_rng(0).normal(size=halves.shape), 0.01 * halves]
    assert texture.misclassified(texture.segment(features, 2), halves) > 0.4
    assert texture.misclassified(texture.segment(features, 2, standardize=True), halves) == 0


def test_pooling_is_a_gaussian_average(image):
    plain, pooled = (
        texture.features("gabor-energy", image, sigma=[2], orientation=[0], pooling=each).squeeze()
        for each in (None, 2)
    )
    inner = np.s_[9:-9, 9:-9]
    np.testing.assert_allclose(pooled[inner], gaussian_filter(plain.values, 2)[inner], rtol=0.02)


def test_a_hexagonal_lattice_has_six_nearest_neighbours():
    dots = stimuli.dot_pattern(ns.Grid((41, 41)), diameter=5, spacing=14, lattice="hexagonal")
    for angle in np.radians(range(0, 360, 60)):
        assert dots.sel(x=round(14 * np.cos(angle)), y=round(14 * np.sin(angle))) == 1
