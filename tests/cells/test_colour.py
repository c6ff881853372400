import literal
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim import analysis, protocols, stimuli

GRID = ns.Grid((41, 41))
RGB = np.random.default_rng(0).random((3, 30, 31))
PICTURE = xr.DataArray(RGB, dims=("channel", "y", "x"))


@given(st.floats(0, 360), st.floats(-1, 1), st.sampled_from(["edge", "grating"]))
def test_isoluminant_stimuli_have_their_hue_and_no_luminance(hue, contrast, kind):
    grey = {"edge": stimuli.edge, "grating": stimuli.sine_grating}[kind](GRID, contrast=contrast)
    coloured = getattr(stimuli, f"isoluminant_{kind}")(GRID, hue=hue, contrast=contrast)
    channels = ns.Population(ns.OpponentChannel(), axis=["luminance", "red-green", "blue-yellow"])
    departure, turn = grey.values - 0.5, np.radians(hue)
    expected = [0 * departure + 0.5, departure * np.cos(turn), departure * np.sin(turn)]
    np.testing.assert_allclose(channels(coloured), expected, atol=1e-6)
    np.testing.assert_allclose(stimuli.isoluminant(grey, hue), coloured, atol=1e-6)
    assert 0 <= coloured.min() <= coloured.max() <= 1


def test_opponent_cells_follow_their_equations():
    red, green, blue = RGB
    centre, surround = (literal.gaussian(sigma, 8) for sigma in (1, 2))
    expected = literal.weighted_sum((red + green) / 2, centre) - literal.weighted_sum(
        blue, surround
    )
    np.testing.assert_allclose(
        ns.SingleOpponentCell(2, "blue-yellow", "off")(PICTURE), np.maximum(expected, 0), atol=1e-12
    )
    oriented = np.maximum(literal.gabor(red - green, 2, 30, 5, 90), 0)
    np.testing.assert_allclose(ns.DoubleOpponentCell(2, 30)(PICTURE), oriented, atol=1e-12)
    np.testing.assert_allclose(
        ns.DoubleOpponentCell(2, None)(PICTURE), literal.lgn(red - green, 2, "on"), atol=1e-12
    )


def test_only_the_single_opponent_cell_answers_to_a_coloured_field():
    field = stimuli.isoluminant_edge(GRID, offset=99, contrast=0.6)
    np.testing.assert_allclose(ns.SingleOpponentCell()(field), 0.3, atol=1e-6)
    assert not ns.DoubleOpponentCell()(field).any()


def test_grey_input_has_no_colour(image):
    assert not ns.DoubleOpponentCell()(image).any()
    np.testing.assert_allclose(ns.SingleOpponentCell()(image), ns.LGNCell()(image))


@pytest.mark.parametrize(
    ("axis", "polarity", "hue"),
    [("red-green", "on", 0), ("red-green", "off", 180), ("blue-yellow", "off", 270)],
)
def test_hue_tuning_is_a_rectified_cosine(axis, polarity, hue):
    curve = protocols.hue_tuning(
        ns.DoubleOpponentCell(2.2, 0, axis, polarity), orientation=0, phase=90
    )
    np.testing.assert_allclose(
        curve.response, np.maximum(np.cos(np.radians(curve.hue - hue)), 0) / 2, atol=2e-3
    )
    assert analysis.full_width_half_height(curve) == pytest.approx(120, abs=0.1)


def test_a_users_colour_stimulus_and_the_search_work():
    best = protocols.preferred_stimulus(
        ns.DoubleOpponentCell(axis="blue-yellow"), "isoluminant_edge"
    )
    assert (best.hue, best.orientation) == (90, 0)
    assert best.luminance.dims == ("channel", "y", "x")
    curve = protocols.tuning(
        ns.OpponentChannel(),
        stimulus=lambda grid, red: np.reshape([red, 0.2, 0], (3, 1, 1)),
        red=[0.2, 1],
    )
    np.testing.assert_allclose(curve.response, [0, 0.8], atol=1e-6)


@pytest.mark.parametrize("width", [5, 32, 77])
def test_weighted_sums_alone_and_together(width):
    image, bank = (
        np.random.default_rng(0).random((9, width)),
        ns.Population(ns.LGNCell(), sigma=[1, 2, 3]),
    )
    linear = np.tensordot([9, -20, 5], bank(image), 1) + 0.1
    sums = ns.Population(
        ns.WeightedSum(bank, [9, -20, 5], 0.1), output=["linear", "rectified", "logistic"]
    )
    np.testing.assert_allclose(
        sums(image), [linear, np.maximum(linear, 0), 1 / (1 + np.exp(-linear))], atol=1e-12
    )
    np.testing.assert_array_equal(sums.cells[1](image), sums(image)[1])
