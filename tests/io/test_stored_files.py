"""Files in each released format must open, whole, in every later release. Never regenerate them."""

from pathlib import Path

import numpy as np

import neurosim as ns

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_a_version_1_result():
    result = ns.load(FIXTURES / "result-v1.nc")
    assert result.response.dims == ("orientation", "cell_polarity")
    assert (result.drift, result.grid_shape, result.notes) == (False, (19, 19), {"eye": None})
    np.testing.assert_array_equal(result.orientation, [0, 180])


def test_a_version_1_network_gives_its_version_1_recording():
    network, recording = (
        ns.load(FIXTURES / "network-v1.json"),
        ns.load(FIXTURES / "recording-v1.nc"),
    )
    assert network["pool"].report.converged.all()
    again = network.run(recording["stimulus"])
    assert list(again) == list(recording)
    for name, response in recording.items():
        np.testing.assert_allclose(again[name], response, atol=1e-6)


def test_a_version_1_recipe():
    expected = ns.stimuli.sine_grating(ns.Grid((9, 9), ppd=8), frequency_cpd=[1, 2], phase=[0, 180])
    assert ns.stimuli.load_recipe(FIXTURES / "recipe-v1.toml").equals(expected)
