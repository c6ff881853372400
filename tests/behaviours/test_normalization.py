"""What a normalization pool adds to a Gabor cell, under the ordinary protocols."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurosim as ns
from neurosim import analysis, protocols


@st.composite
def pairs(draw):
    """The same cell with and without its pool, and its grating."""
    sigma, orientation = draw(st.floats(1.5, 3)), draw(st.sampled_from(range(0, 180, 45)))
    v1 = ns.Population(ns.GaborCell(sigma), orientation=range(0, 180, 45))
    pool = ns.NormalizationPool(v1, weighting=draw(st.sampled_from(["gaussian", "uniform"])))
    cells = ns.Population.from_cells([each.sel(orientation=orientation) for each in (pool, v1)])
    return cells, {"orientation": orientation, "frequency": 0.4 / sigma, "phase": 90}


few = settings(max_examples=max(settings().max_examples // 3, 1))


@few
@given(pairs())
def test_saturation(pair):
    curve = protocols.contrast_tuning(pair[0], contrast=[0.5, 1], **pair[1]).response
    normalized, plain = curve[1] / curve[0]
    assert 1 < normalized < 1.2
    assert plain == pytest.approx(2, abs=1e-4)


@few
@given(pairs())
def test_cross_orientation_suppression(pair):
    masked = protocols.cross_orientation(
        pair[0], "sine_grating", mask_angle=90, mask_contrast=0.5, **pair[1]
    )
    normalized, plain = masked.ratio
    assert normalized < 0.75
    assert plain == pytest.approx(1, abs=0.01)


@few
@given(pairs())
def test_surround_suppression(pair):
    normalized, plain = analysis.suppression_index(protocols.size_tuning(pair[0], **pair[1]))
    assert normalized > 0.3
    assert plain < 0.01
