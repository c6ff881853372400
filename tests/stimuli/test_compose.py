import numpy as np
import pytest

import neurosim as ns
from neurosim import stimuli

GRID = ns.Grid((41, 41), ppd=10)


def test_two_gratings_make_a_plaid():
    parts = (stimuli.sine_grating(GRID, orientation=angle, contrast=0.4) for angle in (20, 80))
    expected = stimuli.plaid(GRID, orientation=20, angle=60, contrast=0.8)
    np.testing.assert_allclose(stimuli.superpose(*parts), expected, atol=1e-6)


def test_figures_share_their_ground():
    left, right = (stimuli.disc(GRID, diameter=8, x0=x, contrast=[0.2, 0.6]) for x in (-10, 10))
    both = stimuli.superpose(left, right).sel(y=0, x=[-10, 0, 10])
    np.testing.assert_allclose(both, [[0.6, 0.4, 0.6], [0.8, 0.2, 0.8]], atol=1e-6)


def test_different_sweeps_are_crossed_by_name_and_never_joined():
    test, mask = stimuli.edge(GRID, contrast=[0.1, 0.2]), stimuli.edge(GRID, contrast=[0.2, 0.3])
    assert stimuli.superpose(test, mask=mask).sel(x=-9, y=0).values == pytest.approx(
        np.array([[0.65, 0.7], [0.7, 0.75]])
    )
    with pytest.raises(ValueError, match="both stimuli sweep contrast"):
        stimuli.superpose(test, mask)
    with pytest.raises(ValueError, match="same grid"):
        stimuli.superpose(test, np.ones((3, 3)))


def test_a_disc_and_its_ring_make_the_whole():
    grating = stimuli.sine_grating(GRID, mean=0.3)
    centre, ring = (
        stimuli.aperture(grating, diameter=17),
        stimuli.aperture(grating, inner_diameter_deg=1.7),
    )
    assert centre.sel(x=12, y=0) == ring.sel(x=2, y=0) == np.float32(0.3)
    np.testing.assert_allclose(stimuli.superpose(centre, ring), grating, atol=1e-6)


def test_an_annulus_has_its_true_area():
    ring = stimuli.aperture(np.ones(GRID.shape), diameter=30, inner_diameter=10, background=0)
    assert ring.sum() == pytest.approx(np.pi * (15**2 - 5**2))
    with pytest.raises(ValueError, match="inner_diameter must be at most"):
        stimuli.aperture(ring, diameter=5, inner_diameter=10)
