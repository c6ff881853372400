import numpy as np
import pytest

import neurosim as ns
from neurosim.protocols import electrode


def test_only_the_pixels_in_reach_are_read():
    cell, grid = ns.CORFCell(), ns.Grid((201, 201))
    edge = ns.stimuli.edge(grid)
    far = np.maximum(abs(edge.x), abs(edge.y)) > cell.total_reach
    assert electrode(cell, edge.where(~far)) == cell(edge).sel(x=0, y=0) > 0


def test_between_pixels_the_map_is_interpolated(image):
    cell = ns.GaborCell()
    assert electrode(cell, image, 2.25, -3.5) == pytest.approx(
        cell(image).interp(x=2.25, y=-3.5).item()
    )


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
