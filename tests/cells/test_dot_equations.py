import literal_dots
import numpy as np
import pytest

import neurosim as ns


@pytest.fixture
def scene():
    """Dots of two sizes with a little noise, so that no two pixels tie."""
    grid = ns.Grid((90, 101))
    small, large = (
        ns.stimuli.dot_pattern(grid, diameter=d, spacing=1.8 * d, jitter=0.15, contrast=c)
        for d, c in ((4, 0.4), (8, -0.4))
    )
    image = ns.stimuli.mosaic([small, large]).image.values
    return image + np.random.default_rng(0).normal(0, 0.01, grid.shape)


@pytest.mark.parametrize("polarity", ["on", "off"])
def test_the_normalized_lgn_cell(scene, polarity):
    expected = literal_dots.centre_surround(scene, 3, polarity)[1]
    np.testing.assert_allclose(ns.NormalizedLGNCell(3, polarity)(scene), expected, atol=1e-9)


@pytest.mark.parametrize("literal", [False, True])
def test_the_dot_pattern_bank(scene, literal):
    bank = ns.texture.bank("dot-pattern", sigma=[2, 4], zeta=[3, 4], seed=3, literal=literal)
    expected = literal_dots.dot_pattern_bank(scene, [2, 4], [3, 4], ["on", "off"], 3, literal)
    assert min(expected[0, 1, 0].max(), expected[1, 1, 1].max()) > 0.1
    np.testing.assert_allclose(bank(scene), expected, atol=1e-9)


def test_a_spot_marks_its_whole_disc_and_every_stage_can_be_recorded():
    cell, dot = ns.DotPatternCell(), ns.stimuli.disc(ns.Grid((41, 41)), diameter=7.68)
    net = ns.Network(cell=cell, spots=cell.detector, centres=cell.detector.centres)
    result = net.run(dot, ["spots", "centres", "NormalizedLGNCell", "SpotGroup"])
    assert np.count_nonzero(result["centres"]) == 1
    np.testing.assert_array_equal(result["spots"] > 0, np.hypot(dot.y, dot.x) <= 3.84)
    assert result["spots"].max() == result["NormalizedLGNCell"].sel(x=0, y=0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ns.SpotDetector(sigma=3, scales=(2, 4)), "scales must include sigma"),
        (lambda: ns.DotPatternCell(zeta=1), "zeta must be above 1.5"),
        (lambda: ns.DotPatternCell(probes=2), "min_spots must be at most probes"),
    ],
)
def test_impossible_cells_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
