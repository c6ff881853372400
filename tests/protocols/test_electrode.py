import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim.protocols import electrode


def test_only_the_pixels_in_reach_are_read():
    cell, grid = ns.CORFCell(), ns.Grid((201, 201))
    edge = ns.stimuli.edge(grid)
    far = np.maximum(abs(edge.x), abs(edge.y)) > cell.total_reach
    assert electrode(cell, edge.where(~far)) == cell(edge).sel(x=0, y=0) > 0


@given(
    wavelength=st.floats(4, 12),
    orientation=st.floats(0, 360),
    x=st.floats(-3, 3),
    y=st.floats(-3, 3),
    kind=st.sampled_from(["linear", "thresholded", "energy", "coarse", "end-stopped"]),
)
def test_position_does_not_change_a_cell(wavelength, orientation, x, y, kind):
    linear = ns.GaborCell(0.4 * wavelength, orientation)
    energy = ns.GaborEnergyCell(0.4 * wavelength, orientation)
    cell = {
        "linear": linear,
        "thresholded": linear.replace(rectify=True, threshold=0.25),
        "energy": energy,
        "coarse": linear.resampled(4),
        "end-stopped": ns.WeightedSum(
            ns.Population.from_cells([linear.replace(rectify=True), energy.shifted(0.5, 2.3)]),
            [1, -0.4],
        ),
    }[kind]
    grid, grating = ns.Grid((111, 111)), {"orientation": orientation, "frequency": 1 / wavelength}
    expected = float(electrode(cell, ns.stimuli.sine_grating(grid, **grating)))
    moved = ns.stimuli.sine_grating(grid, x0=x, y0=y, **grating)
    assert float(electrode(cell.shifted(x, y), moved)) == pytest.approx(expected, rel=0.015)
    assert float(electrode(cell, moved, x, y)) == pytest.approx(expected, rel=0.015)


def test_cells_at_several_fractions_do_not_borrow_each_others_work(image):
    cells = [ns.GaborCell(2, angle).shifted(x, 0.2) for x in (0, 0.25, 0.5) for angle in (0, 60)]
    together = ns.Population.from_cells(cells)(image)
    np.testing.assert_allclose(together, [cell(image) for cell in cells], atol=1e-12)


def test_moves_within_moves_do_not_multiply_without_end():
    cell = ns.Smoothed(2)
    for layer in range(12):
        sides = [cell.shifted(side * (0.3 + layer / 97)) for side in (1, -1)]
        cell = ns.WeightedSum(ns.Population.from_cells(sides), [0.5, 0.5])
    gain = np.prod(np.cos(0.2 * np.pi * (0.3 + np.arange(12) / 97))) * np.exp(
        -8 * (0.1 * np.pi) ** 2
    )
    grating = ns.stimuli.sine_grating(ns.Grid((1, 301)), phase=0)
    assert float(electrode(cell, grating)) - 0.5 == pytest.approx(gain / 2, rel=0.01)


def test_positions_follow_the_stimulus_labels():
    disc = ns.stimuli.disc(ns.Grid((41, 41), ppd=10), diameter=4, x0=12, y0=5)
    cell = ns.LGNCell()
    peak = cell(disc).max()
    assert electrode(cell, disc, x_deg=1.2, y_deg=0.5) == peak
    assert electrode(cell, disc.sel(x=slice(-3, None)), 12, 5) == peak


def test_a_position_off_the_stimulus_is_refused(image):
    with pytest.raises(ValueError, match=r"electrode.x must be at most 21"):
        electrode(ns.LGNCell(), image, x=22)


def test_a_network_must_name_one_output(image):
    assert electrode(ns.Network(a=ns.GaborCell()), image) == electrode(ns.GaborCell(), image)
    with pytest.raises(ValueError, match="choose one"):
        electrode(ns.Network(a=ns.GaborCell(), b=ns.LGNCell()), image)
