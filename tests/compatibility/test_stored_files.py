"""Files in each released format must open, whole, in every later release. Never regenerate them."""

import json
from pathlib import Path

import numpy as np
import pytest

import neurosim as ns

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = FIXTURES / "10f65ce"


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


@pytest.fixture(scope="module")
def responses():
    with np.load(RELEASED / "responses.npz") as stored:
        return dict(stored)


@pytest.mark.parametrize(("name", "prefix"), [("every-cell", ""), ("colour", "colour ")])
def test_a_released_network_responds_as_it_did(name, prefix, responses):
    network = ns.load(RELEASED / f"{name}.json")
    for output, found in network.run(ns.load(RELEASED / "image.nc")).items():
        expected = responses[prefix + output]
        close = np.isclose(found, expected, 0, 1e-4 * np.nanmax(abs(expected)), equal_nan=True)
        # On another processor, rounding may tip a threshold or a tie at a few pixels.
        assert close.mean() > 0.995, output


@pytest.mark.parametrize("name", ["every-cell", "colour"])
def test_a_released_network_is_whole_when_saved_again(name, tmp_path):
    ns.save(ns.load(RELEASED / f"{name}.json"), tmp_path / "again.json")
    old, new = (
        json.loads(path.read_text("utf-8"))["nodes"]
        for path in (RELEASED / f"{name}.json", tmp_path / "again.json")
    )
    for before, after in zip(old, new, strict=True):
        assert before.pop("parameters", {}).items() <= after.pop("parameters", {}).items()
        if after.get("type") == "Bilinear":  # what a shift between samples was in version 1
            after["type"] = "Shifted"
        assert before == after


def test_the_released_network_has_every_released_cell_type():
    names = json.loads((RELEASED / "interface.json").read_text("utf-8"))
    kinds = {name.rpartition(".")[2] for name in names if name.startswith("neurosim.cells.")}
    saved = {type(each).__name__ for each in ns.load(RELEASED / "every-cell.json").outputs.values()}
    assert kinds - saved == {"FunctionCell"}  # a file never holds code


def test_a_released_characterization_still_makes_a_report(tmp_path):
    results = ns.load(RELEASED / "characterize.nc")
    assert float(results["preferred_orientation"][0]) == pytest.approx(30, abs=0.1)
    assert len(results["recordings/gabor"].children) == 15
    ns.viz.write_report(results, tmp_path / "report.html")
    assert "simple-cell modulation" in (tmp_path / "report.html").read_text("utf-8")
