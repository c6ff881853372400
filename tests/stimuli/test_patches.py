"""Patches are what their coordinates say they are."""

import numpy as np
import pytest
import xarray as xr

import neurosim as ns
from neurosim.stimuli import patches

RANDOM = np.random.default_rng(0)
GREY, COLOUR = RANDOM.random((9, 12)), RANDOM.integers(0, 256, (14, 8, 3), np.uint8)


def test_each_patch_is_the_part_of_the_image_that_it_names():
    cut = patches({"grey": GREY, "colour": COLOUR}, (5, 6), 60)
    assert cut.dims == ("frame", "channel", "y", "x")
    planes = {"grey": np.stack([GREY] * 3), "colour": np.moveaxis(COLOUR, -1, 0) / 255}
    for patch in cut:
        whole = planes[patch.image.item()][:, patch.top.item() :, patch.left.item() :]
        np.testing.assert_allclose(patch, whole[:, :5, :6], atol=1e-7)
    assert set(cut.image.values) == planes.keys()


def test_every_place_can_be_drawn_once_and_the_seed_decides_the_order():
    cut = patches(np.stack([GREY, GREY]), 8, 20)
    places = set(zip(cut.image.values, cut.top.values, cut.left.values, strict=True))
    assert places == set(np.ndindex(2, 2, 5))
    assert cut.identical(patches([GREY, GREY], 8, 20))
    assert not cut.equals(patches([GREY, GREY], 8, 20, seed=1))


def test_the_scale_and_the_origin_reach_the_electrode():
    image = ns.stimuli.white_noise(ns.Grid((40, 40), ppd=10))
    cut = patches(image, 21, 3)
    assert cut.x_deg.values[-1] == 1
    recorded = ns.protocols.electrode(ns.LGNCell(sigma=1), cut)
    rows, columns = (xr.DataArray(each.values + 10) for each in (cut.top, cut.left))
    np.testing.assert_allclose(recorded, ns.LGNCell(sigma=1)(image)[rows, columns], atol=1e-6)
    assert recorded.ppd == 10
    with pytest.raises(ValueError, match="one ppd"):
        patches([image, GREY], 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((GREY, 10), "too small"),
        ((GREY, 9, 5), "only 4 different"),
        (([], 3), "at least one"),
        (("photo.jpg", 3), "read_image"),
        ((GREY, 0), "at least 1"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        patches(*arguments)
