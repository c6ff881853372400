"""Corners and curves, against the shapes that they become and against their areas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim import stimuli

GRID = ns.Grid((21, 21))
ANGLES = st.floats(0, 360)


def sampled(inside, parts=24):
    """Cover each pixel by the share of many points within it that lie inside."""
    steps = (np.arange(21 * parts) + 0.5) / parts - 10.5
    return inside(steps - 1j * steps[:, None]).reshape(21, parts, 21, parts).mean((1, 3))


@given(ANGLES, st.floats(1, 359), st.floats(-3, 3))
def test_a_corner_covers_its_wedge(orientation, angle, x0):
    def inside(z):
        return abs(np.angle((x0 - z) * np.exp(-1j * np.radians(orientation)), True)) < angle / 2

    drawn = stimuli.corner(GRID, orientation=orientation, angle=angle, x0=x0)
    np.testing.assert_allclose(drawn, sampled(inside), atol=0.04)


@given(ANGLES)
def test_unbent_they_are_an_edge_and_a_bar(orientation):
    turned = {"orientation": orientation, "contrast": -0.6}
    flat, edge = stimuli.corner(GRID, angle=180, **turned), stimuli.edge(GRID, **turned)
    np.testing.assert_allclose(flat, edge, atol=1e-5)
    straight = stimuli.curve(GRID, curvature=0, length=9, **turned)
    np.testing.assert_allclose(straight, stimuli.bar(GRID, length=9, **turned), atol=1e-5)


@pytest.mark.parametrize(("curvature", "length"), [(0.2, None), (-0.15, 14), (0.6, None)])
def test_a_curve_covers_its_arc(curvature, length):
    def inside(z):
        seen = 1 + curvature * z * np.exp(-1j * np.radians(30))  # from the centre, in radii
        is_within = abs(np.angle(seen) / curvature) < (length or np.inf) / 2
        return (abs(abs(seen) - 1) < 2 * abs(curvature)) & is_within

    drawn = stimuli.curve(GRID, orientation=30, curvature=curvature, length=length)
    np.testing.assert_allclose(drawn, sampled(inside), atol=0.13)
    assert drawn.sum() == pytest.approx(sampled(inside).sum(), rel=0.03)
