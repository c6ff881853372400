"""Files in each released format must open, whole, in every later release. Never regenerate them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import neurosim as ns

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED, WITH_TIME = FIXTURES / "10f65ce", FIXTURES / "acc618f"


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


def stored_responses(folder):
    with np.load(folder / "responses.npz") as stored:
        return dict(stored)


@pytest.mark.parametrize(
    ("path", "stimulus", "prefix"),
    [
        (RELEASED / "every-cell.json", RELEASED / "image.nc", ""),
        (RELEASED / "colour.json", RELEASED / "image.nc", "colour "),
        (WITH_TIME / "every-new-cell.json", WITH_TIME / "movie.nc", ""),
        (WITH_TIME / "lateral.json", RELEASED / "image.nc", "lateral "),
    ],
)
def test_a_released_network_responds_as_it_did(path, stimulus, prefix):
    responses = stored_responses(path.parent)
    for output, found in ns.load(path).run(ns.load(stimulus)).items():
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


@pytest.mark.parametrize("name", ["every-new-cell", "lateral", "table", "macaque-v1", "fit"])
def test_a_version_2_model_is_whole_when_saved_again(name, tmp_path):
    path = WITH_TIME / f"{name}.json"
    ns.save(ns.load(path), tmp_path / "again.json")
    old, new = (json.loads(each.read_text("utf-8")) for each in (path, tmp_path / "again.json"))
    for before, after in zip(old["nodes"], new["nodes"], strict=True):
        assert before.pop("parameters", {}).items() <= after.pop("parameters", {}).items()
        assert before == after


def test_a_released_pool_opens_although_its_private_type_is_gone():
    path = WITH_TIME / "v1-pool.json"
    assert '"CellSum"' in path.read_text("utf-8")
    expected = ns.load(WITH_TIME / "v1-pool.nc")
    found = ns.load(path)(ns.load(RELEASED / "image.nc"))
    np.testing.assert_allclose(found, expected, atol=1e-5 * float(expected.max()))


def test_the_released_networks_have_every_released_cell_type():
    names = json.loads((WITH_TIME / "interface.json").read_text("utf-8"))
    kinds = {name.rpartition(".")[2] for name in names if name.startswith("neurosim.cells.")}
    networks = map(ns.load, [RELEASED / "every-cell.json", WITH_TIME / "every-new-cell.json"])
    saved = {type(each).__name__ for network in networks for each in network.outputs.values()}
    assert kinds - saved == {"FunctionCell"}  # a file never holds code


@pytest.mark.parametrize("name", ["table", "macaque-v1", "fit"])
def test_released_neurons_respond_as_they_did(name):
    found = ns.protocols.electrode(
        ns.load(WITH_TIME / f"{name}.json"), ns.load(WITH_TIME / "movie.nc")
    )
    expected = stored_responses(WITH_TIME)[name]
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())


def test_a_released_table_keeps_its_columns(tmp_path):
    table = ns.load(WITH_TIME / "table.json").table
    assert list(table["layer"]) == ["4C", "2/3", "5"]
    assert list(table["x"]) == [0, 1.5, -3]
    # The last bit of a drawn parameter depends on the processor's own exp and log.
    texts = []
    for neurons in (
        ns.load(WITH_TIME / "macaque-v1.json"),
        ns.macaque_v1(6, ppd=8, seed=1, field_deg=1),
    ):
        ns.save(neurons, tmp_path / "neurons.json")
        texts.append((tmp_path / "neurons.json").read_text("utf-8"))
    fraction = re.compile(r"\d+\.\d+")
    assert fraction.split(texts[0]) == fraction.split(texts[1])
    stored, drawn = (np.array(fraction.findall(text), float) for text in texts)
    np.testing.assert_allclose(drawn, stored, rtol=1e-15)


def test_a_released_fit_keeps_its_results():
    results = ns.load(WITH_TIME / "fit.nc")
    assert (results.attrs["model"], results.sizes["parameter"]) == ("centre-surround", 15)
    assert results["held_out"].dtype == bool
    assert float(results["correlation"]) == pytest.approx(0.6417, abs=1e-4)


def test_released_aligned_spikes_are_what_aligning_gives_now():
    times, onsets = [0.1, 0.25, 2.3, 4.05, 4.5, 4.9, 6.7], [0, 2, 4, 6]
    now = ns.analysis.align_spikes(times, onsets, duration=1, orientation=[0, 90, 0, 90])
    stored = ns.load(WITH_TIME / "aligned-spikes.nc")
    assert stored.equals(now)
    assert stored.attrs.items() <= now.attrs.items()


def test_a_released_characterization_still_makes_a_report(tmp_path):
    results = ns.load(RELEASED / "characterize.nc")
    assert float(results["preferred_orientation"][0]) == pytest.approx(30, abs=0.1)
    assert len(results["recordings/gabor"].children) == 15
    ns.viz.write_report(results, tmp_path / "report.html")
    assert "simple-cell modulation" in (tmp_path / "report.html").read_text("utf-8")
