import tracemalloc

import numpy as np
import pytest
import xarray as xr
from skimage import color, data

import neurosim as ns

V1 = ns.Population(ns.GaborCell(1.5), orientation=[0, 60, 120])
PHOTOGRAPHS = [data.camera()[::2, ::2], color.rgb2gray(data.astronaut())[::2, ::2]]


@pytest.fixture(scope="module")
def fitted():
    return ns.NormalizationPool(V1).fit(PHOTOGRAPHS)


def test_the_response_is_equation_15(image):
    pool = ns.NormalizationPool(V1, radius=1, spacing=4)
    weights = pool.weights * np.random.default_rng(0).random(pool.weights.shape)
    pool = pool.with_weights(weights.assign_coords(constant=0.002))
    squares = V1(np.pad(image, 20, "symmetric")) ** 2
    total = sum(
        xr.dot(
            weights.sel(dy=dy, dx=dx),
            squares.rename(cell_orientation="pool_orientation").shift(x=-4 * dx, y=4 * dy),
        )
        for dy in (-1, 0, 1)
        for dx in (-1, 0, 1)
    )
    np.testing.assert_allclose(
        pool(image), (squares / (total + 0.002))[:, 20:-20, 20:-20], atol=1e-9
    )


def test_the_neighbourhood_follows_its_settings():
    bank = ns.Population(ns.GaborCell(), sigma=[1, 2, 4], orientation=range(0, 180, 30))
    pool = ns.NormalizationPool(bank, orientation_span=1, weighting="uniform")
    own = pool.weights.sel(cell_sigma=1, cell_orientation=0)
    assert own.sum() == pytest.approx(1)
    assert own.sel(pool_sigma=1, pool_orientation=0, dx=0, dy=0) == 0
    assert np.count_nonzero(own) == 2 * 3 * 25 - 1
    assert own.sel(pool_orientation=150).any()
    assert pool.weights.step.sel(cell_orientation=0).values.tolist() == [2, 4, 8]
    assert not pool.replace(inner_radius=2).weights.sel(dx=[-1, 0, 1], dy=[-1, 0, 1]).any()


def drawn_under_equation_17(count):
    """Red is Gaussian, with a variance set by green here and two pixels' worth of neighbours."""
    for seed in range(count):
        random = np.random.default_rng(seed)
        green = random.laplace(size=(150, 150))
        variance = 0.3 + 0.5 * green**2 + 0.2 * np.roll(green, (1, -1), (0, 1)) ** 2
        red = random.normal(0, np.sqrt(variance))
        yield xr.DataArray([red, green, green], dims=("channel", "y", "x"))


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("least-squares", 0.04), ("gradient-descent", 0.04), ("maximum-likelihood", 0.015)],
)
def test_known_weights_are_recovered(method, tolerance):
    channels = ns.Population(ns.Input(), channel=["red", "green"])
    pool = ns.NormalizationPool(channels, radius=1).fit(
        list(drawn_under_equation_17(12)), method, samples=20_000
    )
    found = pool.weights.sel(cell_channel="red")
    expected = xr.zeros_like(found)
    expected.loc["green", 0, 0], expected.loc["green", 1, 1] = 0.5, 0.2
    np.testing.assert_allclose(found, expected, atol=tolerance)
    assert found.constant == pytest.approx(0.3, abs=3 * tolerance)
    assert pool.report.converged.all()


def test_the_two_optimisers_agree(fitted):
    descended = ns.NormalizationPool(V1).fit(PHOTOGRAPHS, "gradient-descent")
    np.testing.assert_allclose(descended.weights, fitted.weights, atol=1e-4)
    assert descended.report.converged.all()
    assert (fitted.weights >= 0).all()
    assert (fitted.report.held_out_error < 1).all()


def test_normalization_reduces_dependence_on_a_held_out_photograph(fitted):
    from scipy.stats import spearmanr

    def dependence(squares):
        return spearmanr(squares[0, :-6].values.ravel(), squares[0, 6:].values.ravel()).statistic

    held_out = data.coins()
    before, after = dependence(V1(held_out) ** 2), dependence(fitted(held_out))
    assert after < 0.5 * before
    # Neighbours divide each other, so the correlation overshoots: from 0.44 to −0.24.
    assert abs(after) < 0.7 * before


def test_a_fitted_pool_saves_with_its_network(fitted, tmp_path, image):
    ns.save(ns.Network(v1=V1, normalized=fitted), tmp_path / "net.json")
    loaded = ns.load(tmp_path / "net.json")["normalized"]
    assert loaded == fitted != ns.NormalizationPool(V1)
    xr.testing.assert_identical(loaded.report, fitted.report)
    np.testing.assert_array_equal(loaded(image), fitted(image))


@pytest.mark.parametrize("method", ["least-squares", "gradient-descent", "maximum-likelihood"])
def test_blank_images_give_finite_output(fitted, method):
    blank = np.full((60, 60), 0.4)
    assert not fitted(blank).any()
    assert not ns.NormalizationPool(V1, radius=1).fit([blank], method)(blank).any()


@pytest.mark.parametrize(
    "population",
    [
        lambda: ns.contours.model("corf", sigma=2, orientations=4),
        lambda: ns.WaveletPyramid(2),
        lambda: ns.LogGaborBank(2, 3, subsample=True),
    ],
)
def test_any_population_can_be_pooled_and_fitted(population):
    pool = ns.NormalizationPool(population(), radius=1).fit(PHOTOGRAPHS, samples=1000)
    response = pool(PHOTOGRAPHS[0][:61, :77])
    assert response.dims[:-2] == population().dims
    assert np.isfinite(response).all()
    assert (pool.report.training_error < 1).all()


def test_memory_does_not_grow_with_images():
    pool = ns.NormalizationPool(V1, radius=1)

    def peak(count):
        tracemalloc.start()
        pool.fit((np.random.default_rng(n).random((64, 64)) for n in range(count)), samples=200)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(200) < 1.3 * peak(40)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pool: pool.fit([]), "must not be empty"),
        (lambda pool: pool.fit([np.eye(9)]), "too few or too small"),
        (lambda pool: pool.fit("folder"), "read_images"),
        (lambda pool: pool.fit(iter(PHOTOGRAPHS), "maximum-likelihood"), "many times"),
        (lambda pool: pool.fit(PHOTOGRAPHS, "nnls"), "'least-squares' or"),
        (lambda pool: pool.with_weights(-pool.weights), "at least 0"),
        (lambda pool: pool.report, "not fitted"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(ns.NormalizationPool(V1))
