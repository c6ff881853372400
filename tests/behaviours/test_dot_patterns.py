"""The published behaviours of spot detectors, dot-pattern cells and grating cells."""

from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import neurosim as ns
from neurosim import protocols, stimuli

sigmas, angles = st.floats(3, 5), st.floats(0, 180)
places = st.fixed_dictionaries({"x0": st.floats(-4, 4), "y0": st.floats(-4, 4)})
polarities = st.sampled_from([("on", 1), ("off", -1)])
few = settings(max_examples=max(settings().max_examples // 3, 1))


def detectors(sigma, polarity):
    scales = [sigma / 2, sigma, 2 * sigma, 4 * sigma]
    return ns.Population(ns.SpotDetector(sigma, scales, polarity), sigma=scales)


@given(sigmas, st.integers(0, 3), places, polarities, st.floats(0.03, 1))
def test_a_spot_is_detected_once_in_its_own_channel(sigma, size, place, polarity, contrast):
    bank = detectors(sigma, polarity[0])
    diameter = 2 * 0.96 * bank.cells[size].sigma
    spot = stimuli.disc(
        ns.Grid((201, 201)), diameter=diameter, contrast=polarity[1] * contrast, **place
    )
    found = [ndimage.label(channel)[1] for channel in bank(spot).values]
    assert found == [int(channel == size) for channel in range(4)]


@given(sigmas, angles, st.floats(1, 12), places, polarities, st.floats(0.03, 1))
def test_edges_and_lines_are_not_spots(sigma, orientation, width, place, polarity, contrast):
    bank = detectors(sigma, polarity[0])
    grid, shared = ns.Grid((2 * bank.total_reach + 41,) * 2), {"orientation": orientation} | place
    for shown in (
        stimuli.edge(grid, contrast=contrast, **shared),
        stimuli.bar(grid, width=width, contrast=[contrast, -contrast], **shared),
    ):
        # Where a line meets the mirrored border it makes a corner.
        assert not bank(shown).sel(x=slice(-20, 20), y=slice(20, -20)).any()


class Setting(NamedTuple):
    """A cell, and the lattice that it is made for."""

    cell: ns.DotPatternCell
    lattice: dict

    def response(self, **changes):
        given = {"contrast": [self.lattice["contrast"]]} | changes
        given = self.lattice | given
        return (
            protocols.tuning(self.cell, stimulus="dot_pattern", **given).response.squeeze().values
        )

    def to(self, stimulus, **given):
        return protocols.tuning(self.cell, stimulus=stimulus, **given).response.values


@st.composite
def settings_of_cells(draw):
    sigma, (polarity, sign) = draw(sigmas), draw(polarities)
    cell = ns.DotPatternCell(sigma, zeta=4, polarity=polarity, seed=draw(st.integers(0, 99)))
    radius = 0.96 * sigma
    return Setting(
        cell, {"diameter": 2 * radius, "spacing": 4 * radius, "contrast": sign * 0.5} | draw(places)
    )


@few
@given(settings_of_cells())
def test_the_lattice_drives_the_cell_at_any_contrast_and_with_any_shape(case):
    sign = np.sign(case.lattice["contrast"])
    responses = case.response(
        contrast=sign * np.array([0.05, 0.3, 1]), shape=["disc", "square", "triangle"]
    )
    assert responses.min() > 0.4
    assert responses.min() > 0.8 * responses.max()


@few
@given(settings_of_cells(), angles)
def test_other_patterns_give_under_5_percent(case, orientation):
    diameter, spacing, contrast = (
        case.lattice[name] for name in ("diameter", "spacing", "contrast")
    )
    stripes = {
        "orientation": orientation,
        "frequency": 1 / spacing,
        "phase": [0, 90],
        "diameter": None,
    }
    others = {
        "one or two dots": case.response(count=[1, 2]),
        "a line": case.to(
            "bar", orientation=orientation, width=diameter, offset=0, contrast=[-1, 1]
        ),
        "lines": case.to("square_grating", **stripes),
        "a grating": case.to("sine_grating", **stripes),
        "the opposite polarity": case.response(contrast=-contrast * np.array([0.1, 1, 2])),
        "half the size": case.response(diameter=diameter / 2),
        "double the size": case.response(diameter=2 * diameter),
        "a sparse lattice": case.response(spacing=3 * spacing),
    }
    limit = 0.05 * case.response()
    assert {name: each for name, each in others.items() if each.max() >= limit} == {}


@few
@given(settings_of_cells())
def test_the_response_rises_with_the_number_of_dots_and_levels_off(case):
    responses = case.response(count=[2, 5, 9, 21, 69, 150])
    assert responses[0] == 0
    assert (np.diff(responses[:5]) > 0).all()
    assert responses[-1] < 1.02 * responses[-2]


@few
@given(settings_of_cells())
def test_random_dots_give_less_but_not_nothing(case):
    assert 0.01 < case.response(lattice="random", seed=range(16)).mean() / case.response() < 0.7


@few
@given(settings_of_cells())
def test_a_checkerboard_drives_the_dot_cell_and_not_the_grating_cell(case):
    size = 0.96 * case.cell.sigma * np.sqrt(np.pi)  # a check with the best spot's area
    place = {name: case.lattice[name] for name in ("x0", "y0")}
    board = stimuli.checkerboard(ns.Grid((351, 351)), check_size=size, **place)
    assert protocols.electrode(case.cell, board) > 0.5
    assert protocols.electrode(ns.GratingCell(0.4 * 2 * size), board) == 0


@few
@given(sigmas, angles, st.floats(0, 360), st.floats(0.05, 1))
def test_the_grating_cell_needs_more_than_one_bar(sigma, orientation, phase, contrast):
    cell, grid = ns.GratingCell(sigma, orientation), ns.Grid((301, 301))
    shared = {"orientation": orientation, "contrast": [contrast, -contrast]}
    grating = stimuli.square_grating(grid, frequency=0.4 / sigma, phase=phase, **shared)
    assert protocols.electrode(cell, grating).min() > 0.4
    assert not protocols.electrode(cell, stimuli.bar(grid, width=sigma / 0.8, **shared)).any()
