"""Faults that users of similar tools report, where no other test covers them."""

import numpy as np
import pytest

import neurosim as ns

EDGE = np.tile(np.arange(40) < 20, (30, 1))
CELLS = [ns.LGNCell(polarity="off"), ns.CORFCell(), ns.GaborCell(orientation=180)]


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    "image",
    [np.uint8(255) * EDGE, np.uint16(65535) * EDGE, np.int64(EDGE)],
    ids=["uint8", "uint16", "int64"],
)
def test_integer_images_neither_wrap_nor_vanish_nor_saturate(cell, image):
    expected = cell(np.float32(EDGE))
    assert abs(expected).max() > 0.05
    np.testing.assert_array_equal(cell(image), expected)


@pytest.mark.parametrize("sigma", [1e-300, 1e-6, 0.05])
@pytest.mark.parametrize(
    "build",
    [
        ns.LGNCell,
        ns.PushPullCell,
        ns.DotPatternCell,
        lambda sigma: ns.GaborEnergyCell(sigma, wavelength=4),
        lambda sigma: ns.contours.model("gabor-inhibition", sigma=sigma, wavelength=4),
    ],
)
def test_a_tiny_sigma_gives_no_nan(build, sigma):
    assert np.isfinite(build(sigma)(EDGE)).all()


@pytest.mark.parametrize("gamma", [0.3, 0.5, 1.5])
def test_gabor_gain_is_the_same_at_every_orientation(gamma):
    angles = np.arange(0, 180, 7.5)
    gratings = ns.stimuli.sine_grating(ns.Grid((81, 81)), orientation=angles, frequency=0.4 / 2.2)
    cells = ns.Population(ns.GaborCell(gamma=gamma), orientation=angles)
    np.testing.assert_allclose(np.diag(ns.protocols.electrode(cells, gratings)), 0.5, rtol=1e-3)


def test_the_default_phases_cover_one_cycle_once():
    phases = ns.protocols.phase_tuning(ns.GaborCell()).phase
    np.testing.assert_allclose(np.diff(phases, append=360 + phases[0]), 360 / len(phases))


def test_an_unrelated_population_does_not_change_a_seeded_cell():
    cell, dots = (
        ns.DotPatternCell(2),
        ns.stimuli.dot_pattern(ns.Grid((60, 60)), diameter=4, spacing=8),
    )
    together = ns.Network(other=ns.DotPatternCell(3, seed=5), cell=cell).run(dots)["cell"]
    assert together.any()
    np.testing.assert_array_equal(together, cell(dots))


def test_a_plain_function_goes_under_the_electrode():
    kernel = ns.GaborCell(3, orientation=40).kernel.values

    def neuron(image):
        middle = len(image) // 2
        return max(0, (kernel * image[middle - 24 : middle + 25, middle - 24 : middle + 25]).sum())

    ours = ns.protocols.orientation_tuning(ns.GaborCell(3, 40, rectify=True), offset=0)
    np.testing.assert_allclose(
        ns.protocols.orientation_tuning(neuron, offset=0).response, ours.response, atol=1e-5
    )
    with pytest.raises(ValueError, match="must return real numbers"):
        ns.protocols.electrode(lambda image: image[1:], np.eye(9))


def test_filters_keep_the_units_of_a_rate():
    rate = ns.V1Cell()
    weighed = ns.WeightedSum(ns.Population(rate, orientation=[0, 90]), [0.5, 0.5])
    for cell in (ns.Smoothed(1, rate), ns.SpatialFilter([[1]], source=rate), weighed):
        response = ns.protocols.electrode(cell, EDGE[None])
        counted = ns.protocols.spike_counts(response)
        np.testing.assert_allclose(counted.rate, response)


def test_units_pass_down_a_chain_of_any_length():
    cell = ns.Nonlinearity()
    for _ in range(600):
        smoothed = ns.TemporalFilter(ns.Smoothed(0.01, cell), "delay").shifted(1)
        cell = ns.WeightedSum(ns.Population.from_cells([smoothed]), [1])
    assert cell.units == "spikes/s"


def test_a_cell_that_drops_the_units_of_a_rate_is_told_how_to_keep_them():
    class Halved(ns.Cell):
        inputs = ns.V1Cell()

        def respond(self, rate):
            return rate / 2

    class Declared(Halved):
        units = "spikes/s"

    response = ns.protocols.electrode(Halved().shifted(1), EDGE[None])
    with pytest.warns(UserWarning, match='units = "spikes/s" in its class or give gain=1'):
        ns.protocols.spike_counts(response)
    declared = ns.protocols.electrode(Declared().shifted(1), EDGE[None])
    np.testing.assert_allclose(
        ns.protocols.spike_counts(declared).rate, ns.protocols.spike_counts(response, gain=1).rate
    )


def test_pytorchs_layout_for_colour_is_taken_as_grey_with_a_warning():
    with pytest.warns(UserWarning, match="24 grey images, but may be PyTorch's layout"):
        assert ns.LGNCell()(np.zeros((8, 3, 32, 32))).shape == (8, 3, 32, 32)


@pytest.mark.parametrize("layout", ["labelled", "turned and reordered", "plain"])
def test_a_generator_may_return_its_colours_last(layout):
    def usual(grid, contrast=1.0):
        return ns.stimuli.isoluminant_edge(grid, contrast=contrast / 2, orientation=20).values

    def own(grid, contrast=1.0):
        image = ns.stimuli.isoluminant_edge(grid, contrast=contrast / 2, orientation=20)
        if layout == "turned and reordered":
            return image.transpose("x", "channel", "y").isel(channel=[2, 0, 1])
        image = image.transpose("y", "x", "channel")
        return image.values if layout == "plain" else image

    cell = ns.GaborCell(source=ns.Input("red"))
    found, expected = (
        ns.protocols.tuning(cell, stimulus=each, contrast=[0.5, 1]).response
        for each in (own, usual)
    )
    assert expected.all()
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("setting", ["delay", "tau"])
def test_a_filter_that_remembers_for_months_is_refused_by_name(setting):
    movie = ns.stimuli.drifting_grating(ns.Grid((21, 21)), duration=0.1)
    slow = ns.TemporalFilter(ns.GaborCell(), **{setting: 1e8})
    many = ns.Population.from_table(
        lambda phase: slow.replace(source=ns.GaborCell(phase=phase)), phase=range(20)
    )
    for call in (
        lambda: slow(movie),
        lambda: ns.protocols.electrode(slow, movie),
        lambda: ns.protocols.electrode(many, movie),
        lambda: ns.protocols.orientation_tuning(slow, "sine_grating"),
    ):
        with pytest.raises(MemoryError, match=setting):
            call()
