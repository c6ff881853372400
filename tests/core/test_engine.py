import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import neurosim as ns
from neurosim.engine import _run


class BoxMean(ns.Cell):
    radius: int = 1
    source: ns.Cell = ns.Input()

    @property
    def reach(self):
        return self.radius * self.stride

    def respond(self, maps):
        return ndimage.uniform_filter(maps, 2 * self.radius + 1, axes=(1, 2))


class LessImageMean(ns.Cell):
    reach = math.inf

    def respond(self, maps):
        return maps - maps.mean((1, 2), keepdims=True)


class WeightedSum(ns.Cell):
    population: ns.Population
    weights: tuple[float, ...]

    def respond(self, responses):
        return np.tensordot(self.weights, responses, 1)


def test_shared_inputs_are_computed_once(image):
    calls = []

    class Counted(ns.Cell):
        def respond(self, maps):
            calls.append(maps.shape)
            return maps

    cell = ns.PushPullCell(source=Counted())
    ns.Network(a=ns.Population(cell, orientation=range(0, 360, 30)), b=cell.push).run(image)
    assert len(calls) == 1


def test_leading_dims_keep_their_labels():
    edges = ns.stimuli.edge(ns.Grid((9, 12), ppd=4), orientation=[0, 90], contrast=[0.1, 0.5, 1])
    response = ns.Population(ns.LGNCell(), sigma=[1, 2])(edges)
    assert response.dims == ("orientation", "contrast", "cell_sigma", "y", "x")
    assert response.x_deg.values[0] == -1.5
    single = ns.LGNCell(2)(edges.sel(orientation=90, contrast=0.5).values)
    np.testing.assert_array_equal(response.sel(orientation=90, contrast=0.5, cell_sigma=2), single)
    assert response.attrs["neurosim_version"] == ns.__version__
    assert response.attrs["model"].startswith("Population(LGNCell(")


def test_working_memory_does_not_grow_with_frames():
    cell = ns.CORFCell()

    def beyond_the_result(frames):
        movie = np.random.default_rng(0).random((frames, 48, 48), np.float32)
        tracemalloc.start()
        response = cell(movie)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - response.nbytes

    beyond_the_result(1)
    assert beyond_the_result(2000) < 1.5 * beyond_the_result(200)


@pytest.mark.parametrize(
    "cell",
    [
        ns.PushPullCell(orientation=30),
        BoxMean(2, BoxMean().resampled(4)).resampled(1),
        BoxMean().resampled(2),
    ],
)
def test_tiles_equal_the_whole_image(cell, monkeypatch):
    image = np.random.default_rng(1).random((201, 190), np.float32)
    whole, tiles, split = cell(image), [], _run._tiles
    monkeypatch.setattr(_run, "TILE_BYTES", 20_000)
    monkeypatch.setattr(_run, "_tiles", lambda *given: tiles.extend(split(*given)) or tiles)
    np.testing.assert_allclose(cell(image), whole, atol=1e-6)
    assert len(tiles) > 3


def test_a_users_cell_gets_mirrored_borders(image):
    np.testing.assert_allclose(BoxMean(3)(image), ndimage.uniform_filter(image, 7, mode="reflect"))


def test_a_cell_without_finite_reach_gets_the_whole_image(image):
    expected = ndimage.uniform_filter(image - image.mean(), 3, mode="reflect")
    cell = BoxMean(source=LessImageMean())
    np.testing.assert_allclose(cell(image), expected, atol=1e-12)
    assert ns.protocols.electrode(cell, image) == pytest.approx(expected[18, 22])


def test_a_subsampled_cell_keeps_true_coordinates(image):
    fine, coarse = BoxMean()(image), BoxMean().resampled(4)(image)
    assert list(coarse.x) == list(range(-20, 21, 4))
    np.testing.assert_allclose(coarse, fine.sel(x=coarse.x, y=coarse.y))


def test_a_finer_grid_interpolates():
    ramp = np.tile(np.arange(41.0), (9, 1))
    np.testing.assert_allclose(ns.Input().resampled(4).resampled(1)(ramp), ramp)


def test_a_cell_can_pool_a_population_with_weights(image):
    population = ns.Population(ns.LGNCell(), sigma=[1, 2, 3])
    expected = np.tensordot([1, -2, 0.5], population(image), 1)
    np.testing.assert_allclose(WeightedSum(population, np.array([1, -2, 0.5]))(image), expected)


def test_colour_channels_feed_cells():
    rgb = np.random.default_rng(0).random((8, 9, 3))
    picture = xr.DataArray(rgb, dims=("y", "x", "channel"))
    np.testing.assert_array_equal(ns.Input("blue")(picture), rgb[..., 2])
    np.testing.assert_allclose(ns.Input()(picture), rgb @ [0.299, 0.587, 0.114])


def test_a_cell_cannot_spoil_what_it_shares(image):
    class Careless(ns.Cell):
        def respond(self, maps):
            maps -= 1
            return maps

    with pytest.raises(ValueError, match="read-only"):
        Careless()(image)


def test_one_cell_can_be_called_from_several_threads():
    cell = ns.Population(ns.PushPullCell(), orientation=[0, 60])
    images = list(np.random.default_rng(0).random((16, 70, 70), np.float32))
    with ThreadPoolExecutor(8) as threads:
        together = list(threads.map(cell, images))
    np.testing.assert_array_equal(together, [cell(each) for each in images])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.uint8([[0, 51, 255]]), [0, 0.2, 1]),
        (np.uint16([[0, 13107, 65535]]), [0, 0.2, 1]),
        (np.int64([[0, 1, 7]]), [0, 1, 7]),
        (np.array([[False, True, True]]), [0, 1, 1]),
        (np.float32([[-1, 0.5, 300]]), [-1, 0.5, 300]),
    ],
)
def test_the_luminance_convention(values, expected):
    seen = ns.Input()(values)
    assert seen.dtype == np.float32
    np.testing.assert_allclose(seen[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("stimulus", "message"),
    [
        (np.full((8, 8), np.nan), "stimulus must be finite .*NaN"),
        (np.full((8, 8), np.inf), "stimulus must be finite .*infinite"),
        (np.empty((0, 8)), "stimulus must not be empty"),
        (np.zeros(8), r"at least the 2 dims \(y, x\)"),
        (np.zeros((8, 8, 3)), "looks like colour"),
        (np.zeros((8, 8), complex), "real numbers"),
        ([[1, 2], [3]], "equal shape"),
        ("photo.jpg", "read_image"),
        (None, "array of real numbers"),
        (xr.DataArray(np.zeros((8, 8)), dims=("row", "column")), "dims 'y' and 'x'"),
    ],
)
def test_bad_input_is_refused_by_name(stimulus, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ns.CORFCell()(stimulus)


class Multiple(ns.Cell):
    gain: float = 1.0
    together = True

    def respond(self, maps):
        return self.gain * maps

    @classmethod
    def respond_together(cls, cells, inputs):
        return np.stack([cell.respond(*each) for cell, each in zip(cells, inputs, strict=True)])


@pytest.mark.parametrize("gains", [[1, 2, 3], [3, 1, 2], [1, 2, 2], [2, 1, 2]])
@pytest.mark.parametrize("frames", [1, 3])
def test_stacked_responses_reach_their_own_places(image, gains, frames):
    stack = np.stack([image * (n + 1) for n in range(frames)])
    found = ns.Population.from_cells([Multiple(gain) for gain in gains])(stack)
    np.testing.assert_allclose(found, np.reshape(gains, (-1, 1, 1)) * stack[:, None], rtol=1e-6)


def test_results_share_nothing(image):
    v1 = ns.Population(Multiple(), gain=[1, 2])
    result = ns.Network(one=v1, other=v1).run(image)
    assert not np.shares_memory(result["one"].values, result["other"].values)
    edited = v1(image)
    edited[:] = 0
    edited.x.attrs["units"] = "furlongs"
    assert v1(image).identical(result["one"].rename("response").assign_attrs(long_name="response"))
    assert v1(image).x.units == "px"
