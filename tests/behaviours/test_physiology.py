"""The phenomena that set CORF apart from the Gabor model, over their parameters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim import analysis, protocols

sigmas, angles = st.floats(2, 4), st.floats(0, 360)


def bandwidths(cell, low):
    around = cell.orientation + np.arange(-90, 91, 3)
    curves = protocols.orientation_tuning(cell, orientation=around, contrast=[low, 1], offset=0)
    return analysis.full_width_half_height(curves).values


@given(sigmas, angles, st.floats(0.01, 0.5))
def test_corf_bandwidth_is_the_same_at_any_contrast(sigma, orientation, low):
    faint, strong = bandwidths(ns.CORFCell(sigma, orientation), low)
    assert 40 < strong < 60
    assert faint == pytest.approx(strong, abs=0.1)


@given(sigmas, angles, st.floats(0.2, 0.4))
def test_a_thresholded_gabor_broadens_with_contrast(sigma, orientation, low):
    faint, strong = bandwidths(ns.GaborCell(sigma, orientation, rectify=True, threshold=0.05), low)
    assert strong > 1.1 * faint


def masked_ratio(cell, mask_contrast):
    held = {"orientation": cell.orientation, "offset": 0, "mask_angle": 90}
    return float(protocols.cross_orientation(cell, mask_contrast=mask_contrast, **held).ratio)


@given(sigmas, angles, st.floats(0.3, 0.5))
def test_an_orthogonal_mask_suppresses_corf(sigma, orientation, contrast):
    cell = ns.CORFCell(sigma, orientation)
    assert masked_ratio(cell, contrast) < masked_ratio(cell, contrast / 2) < 1
    assert masked_ratio(cell, 0.5) < 0.9  # the criterion of the report


@given(sigmas, angles, st.floats(0.3, 0.5))
def test_an_orthogonal_mask_leaves_the_linear_gabor_alone(sigma, orientation, contrast):
    assert masked_ratio(ns.GaborCell(sigma, orientation), contrast) == pytest.approx(1, abs=0.01)


@given(sigmas, angles, angles)
def test_a_rectified_linear_cell_has_f1_f0_of_half_pi(sigma, orientation, phase):
    cell = ns.GaborCell(sigma, orientation, phase=phase, rectify=True)
    drifting = protocols.phase_tuning(cell, orientation=orientation, frequency=0.4 / sigma)
    assert analysis.f1_f0(drifting) == pytest.approx(np.pi / 2, rel=0.005)


@given(sigmas, angles)
def test_the_energy_cell_is_not_modulated(sigma, orientation):
    cell = ns.GaborEnergyCell(sigma, orientation)
    drifting = protocols.phase_tuning(cell, orientation=orientation, frequency=0.4 / sigma)
    assert analysis.f1_f0(drifting) < 0.01
    assert drifting.response.min() > 0.99 * drifting.response.max()


@given(st.floats(1.5, 4), st.sampled_from(["on", "off"]))
def test_a_round_cell_is_not_reported_as_selective(sigma, polarity):
    cell = ns.LGNCell(sigma, polarity)
    curve = protocols.tuning(cell, "orientation", frequency=0.3 / sigma, drift=True)
    assert analysis.circular_variance(curve) > 0.999
    assert analysis.orthogonal_ratio(curve) > 0.99
    assert np.isnan(analysis.full_width_half_height(curve))
