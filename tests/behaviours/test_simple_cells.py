"""What holds for every cell, whatever its parameters and whatever it is shown."""

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim.testing import images

sigmas, angles = st.floats(1, 4), st.floats(0, 360)
corf_cells = st.builds(ns.CORFCell, sigma=sigmas, orientation=angles)
push_pull_cells = st.builds(
    ns.PushPullCell, sigma=sigmas, orientation=angles, beta=st.floats(0, 8), k=st.floats(0, 3)
)
oriented_cells = st.one_of(
    corf_cells,
    push_pull_cells,
    st.builds(ns.CORFCell, sigma=sigmas, orientation=angles, combine=st.just("additive")),
    st.builds(ns.GaborCell, sigma=sigmas, orientation=angles, phase=angles, rectify=st.booleans()),
    st.builds(ns.GaborEnergyCell, sigma=sigmas, orientation=angles),
)
polarities = st.sampled_from(["on", "off"])
cells = st.one_of(
    oriented_cells,
    st.builds(ns.LGNCell, sigma=sigmas, polarity=polarities),
    st.builds(ns.SubUnit, polarity=polarities, sigma=sigmas, rho=st.floats(0, 12), phi=angles),
)


def assert_close(actual, expected, dtype):
    # In float32, the fade to silence of the geometric mean magnifies rounding.
    np.testing.assert_allclose(actual, expected, rtol=0, atol=2e-4 if dtype == np.float32 else 1e-8)


@given(cells, images(), st.integers(-6, 6), st.integers(-6, 6))
def test_moving_the_stimulus_moves_the_response(cell, image, down, right):
    field = np.pad(image, int(cell.total_reach) + 6, constant_values=0.5)
    moved = cell(np.roll(field, (down, right), (0, 1)))
    assert_close(moved, np.roll(cell(field).values, (down, right), (0, 1)), image.dtype)


@given(oriented_cells, images(), st.integers(1, 3))
def test_turning_cell_and_stimulus_turns_the_response(cell, image, quarters):
    turned = cell.replace(orientation=cell.orientation + 90 * quarters)
    assert_close(
        turned(np.rot90(image, quarters)), np.rot90(cell(image).values, quarters), image.dtype
    )


@given(corf_cells | push_pull_cells, images(smallest=8), st.floats(1e-4, 10))
def test_corf_is_proportional_to_contrast(cell, image, gain):
    assert_close(cell(gain * image) / gain, cell(image), image.dtype)


@given(corf_cells | push_pull_cells, images(smallest=8), st.floats(-1, 10))
def test_corf_is_blind_to_added_luminance(cell, image, added):
    image = image.astype(float)
    assert_close(cell(image + added), cell(image), float)


@given(cells, images(), st.floats(0, 300))
def test_a_uniform_field_gives_exactly_nothing(cell, image, luminance):
    assert not cell(np.full_like(image, luminance)).any()


@given(push_pull_cells, images(smallest=8))
def test_push_pull_without_pull_is_corf(cell, image):
    expected = ns.CORFCell(cell.sigma, cell.orientation)(image)
    np.testing.assert_array_equal(cell.replace(k=0)(image), expected)


@given(cells, images())
def test_a_batch_equals_its_frames_one_by_one(cell, image):
    frames = [image, 1 - image, image[::-1], 0 * image]
    batch = cell(xr.DataArray(np.stack(frames), dims=("frame", "y", "x")))
    assert_close(batch, [cell(frame) for frame in frames], image.dtype)


@given(cells, images(), st.data())
def test_the_electrode_equals_the_map(cell, image, data):
    whole = cell(image)
    x, y = (data.draw(st.sampled_from(whole[dim].values.tolist())) for dim in "xy")
    assert_close(ns.protocols.electrode(cell, image, x, y), whole.sel(x=x, y=y), image.dtype)


@given(cells, images())
def test_any_size_works_and_the_input_is_left_alone(cell, image):
    before = image.copy()
    response = cell(image)
    assert (response.shape, response.dtype) == (image.shape, image.dtype)
    assert np.isfinite(response).all()
    np.testing.assert_array_equal(image, before)


@given(cells, images())
def test_the_border_is_a_mirror(cell, image):
    margin = int(cell.total_reach)
    mirrored = cell(np.pad(image, margin, "symmetric"))
    assert_close(mirrored[margin:-margin, margin:-margin], cell(image), image.dtype)
