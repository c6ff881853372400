"""Images that are made by following gradients: ours, and plenoptic's."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data as photographs

import neurosim as ns
from neurosim.protocols import electrode, most_exciting_image

torch = pytest.importorskip("torch")


def contrast(images, mean=0.5):
    return np.sqrt(((images / mean - 1) ** 2).mean(["y", "x"]))


def scaled(kernel, rms):
    return rms * kernel / np.sqrt(np.mean(np.square(kernel)))


@settings(max_examples=4)
@given(seed=st.integers(0, 99), rms=st.floats(0.01, 0.5), mean=st.floats(0.1, 2))
def test_for_a_linear_cell_it_is_the_kernel(seed, rms, mean):
    kernel = np.random.default_rng(seed).normal(0.3, 1, (17, 17))
    image = most_exciting_image(ns.SpatialFilter(kernel), rms, mean=mean, steps=60)
    np.testing.assert_allclose(image / mean - 1, scaled(kernel, rms), atol=rms / 100)
    assert image.response == pytest.approx((kernel * image.values).sum(), rel=1e-4)


def test_each_neuron_gets_its_own_kernel_at_its_own_place():
    cell = ns.GaborCell(1.5, gamma=1)
    neurons = ns.Population.from_table(cell, x=[30, 34], y=[-7, -9], orientation=[0, 70])
    images = most_exciting_image(neurons, steps=60)
    assert images.dims == ("cell_index", "y", "x")
    np.testing.assert_allclose(contrast(images), 0.1, rtol=1e-4)
    for image, neuron in zip(images, neurons, strict=True):
        kernel = neuron.source.kernel
        kernel = kernel.assign_coords(x=kernel.x + neuron.x, y=kernel.y + neuron.y)
        assert xr.corr(image, kernel.reindex_like(image, fill_value=0)) > 0.9999


def test_a_cell_with_memory_and_colour_gets_its_kernel_in_time_and_colour():
    field = ns.GaborCell(1, gamma=0.5, source=ns.OpponentChannel("red-green"))
    cell = ns.TemporalFilter(field, (0, 1, -2), sample_rate=30)
    movie = most_exciting_image(cell, frame_rate=30, steps=60)
    assert movie.dims == ("channel", "time", "y", "x")
    kernel = np.einsum("c,t,yx->ctyx", [1, -1, 0], [0, -2, 1, 0], field.kernel)
    np.testing.assert_allclose(movie - 0.5, scaled(kernel, 0.05), atol=2e-3)


@pytest.mark.parametrize("cell", [ns.CORFCell(orientation=30), ns.GaborEnergyCell(orientation=30)])
def test_it_beats_every_edge_and_grating_of_its_contrast_and_can_be_kept_on_a_screen(cell):
    image = most_exciting_image(cell, 0.2, clip=True, steps=50)
    assert 0 <= image.min() < image.max() <= 1
    assert 0.19 < contrast(image) < 0.2001
    assert image.response == pytest.approx(float(electrode(cell, image)), rel=1e-4)
    grid = ns.Grid(image.shape)
    gratings = ns.stimuli.sine_grating(grid, orientation=30, frequency=[0.05, 0.1, 0.18], phase=90)
    for others in (gratings, ns.stimuli.edge(grid, orientation=[30, 210])):
        others = 0.5 + (others - 0.5) * 0.2 / contrast(others)
        assert image.response > 2 * electrode(cell, others).max()


def test_a_high_threshold_is_crossed_where_it_can_be_and_is_otherwise_reported():
    cells = ns.Population(ns.GaborCell(rectify=True), threshold=[0.2, 0.3])
    kernel = cells.cells[0].kernel.values
    most = (kernel * scaled(kernel, 0.05)).sum()
    images = most_exciting_image(cells)
    np.testing.assert_allclose(images.response, [most - 0.2, np.nan], rtol=1e-3)
    assert images[1].isnull().all()
    assert images.reason.values.tolist()[0] == ""
    assert "no image" in images.reason.values[1]


def test_a_cell_without_a_gradient_is_refused():
    with pytest.raises(TypeError, match="no gradient, because GratingSubUnit"):
        most_exciting_image(ns.GratingCell(1), grid=ns.Grid((9, 9)))


def test_a_grid_that_misses_the_field_is_refused():
    with pytest.raises(ValueError, match="lie outside"):
        most_exciting_image(ns.GaborCell().shifted(40), grid=ns.Grid((33, 33)))


V1 = ns.Population(ns.V1Cell(5), orientation=[0, 60, 120])


@pytest.mark.slow
def test_plenoptic_accepts_a_module_and_makes_a_metamer_of_a_v1_population():
    plenoptic = pytest.importorskip("plenoptic")
    module = ns.to_torch(V1)
    for dtype in (torch.float32, torch.float64):
        plenoptic.validate.validate_model(module, image_dtype=dtype)
    photograph = np.float32(photographs.camera()[100:228:4, 180:308:4] / 255)
    torch.manual_seed(0)
    metamer = plenoptic.Metamer(torch.tensor(photograph)[None, None], module)
    metamer.setup(optimizer_kwargs={"lr": 0.05})
    metamer.synthesize(max_iter=120)
    made = metamer.metamer.detach().numpy()[0, 0]
    # The engine, not the module, is the judge.
    assert xr.corr(V1(made), V1(photograph)) > 0.98
    assert np.corrcoef(made.ravel(), photograph.ravel())[0, 1] < 0.8
