import numpy as np
import pytest

import neurosim as ns
from neurosim.core._source import nodes_of
from neurosim.engine._box import Box
from neurosim.engine._plan import plan


def computed(*cells):
    box, nodes = Box.of_image(20, 20), nodes_of(ns.Population.from_cells(cells))
    return [type(step.node.cell).__name__ for step in plan(nodes, box, box).steps]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (4, 16), (5, 17), (9, 1100), (2, 37, 41)])
def test_it_equals_push_less_pull_to_the_bit(shape, dtype):
    image = np.random.default_rng(0).random(shape).astype(dtype)
    cells = [
        ns.PushPullCell(orientation=30),
        ns.PushPullCell(orientation=90, k=4, rectify=False),
        ns.PushPullCell(sigma=3, beta=0, k=0.5),
    ]
    assert "CORFCell" not in computed(*cells)
    for cell, found in zip(
        cells, ns.Population.from_cells(cells)(image).transpose("cell_index", ...), strict=True
    ):
        expected = cell.push(image).values - cell.k * cell.pull(image).values
        np.testing.assert_array_equal(found, expected.clip(0) if cell.rectify else expected)


def test_push_and_pull_cells_that_are_shared_are_computed_once():
    cell = ns.PushPullCell()
    for others in ([cell.push], [cell.pull.shifted(x=1)], [cell.replace(k=3), cell.replace(k=4)]):
        steps = computed(cell, *others)
        assert steps.count("CORFCell") == 2
        assert "FusedPushPull" not in steps


def test_the_graph_keeps_the_push_and_pull_cells():
    cell = ns.PushPullCell()
    assert set(ns.Network(v1=cell).graph.predecessors(cell)) == {cell.push, cell.pull}


def test_a_subclass_keeps_its_own_response(image):
    class PullOnly(ns.PushPullCell):
        def respond(self, push, pull):
            return pull

    np.testing.assert_array_equal(PullOnly()(image), PullOnly().pull(image))


@pytest.mark.parametrize("gain", [2.0**-80, 2.0**-30, 2.0**100])
def test_float32_is_proportional_to_any_contrast(image, gain):
    cell, image = ns.PushPullCell(orientation=20), np.float32(image)
    expected = cell(image)
    assert expected.max() > 0
    np.testing.assert_allclose(
        cell(image * gain) / gain, expected, atol=1e-6 * float(expected.max())
    )
