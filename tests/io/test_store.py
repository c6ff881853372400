import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import neurosim as ns

V1 = ns.Population(ns.GaborCell(), orientation=[0, 90], rectify=[False, True])
AWKWARD = {
    "none": None,
    "flag": True,
    "nested": {"a": [1, (2.5, None)], 3: "x", "$tuple": {}},
    "empty": "",
    "one": [1],
    "scale_factor": 2,
    "text": "σ = 2\n\0",
    "big": 2**70,
}


class Gain(ns.Cell):
    gain: float = 2.0
    note: str | None = None
    table: tuple = ()
    source: ns.Cell = ns.Input()

    def respond(self, response):
        return self.gain * response


MODELS = [
    ns.CORFCell(radii=(3, 7)),
    ns.CORFCell.from_prototype(ns.stimuli.bar(ns.Grid((41, 41)))),
    V1,
    ns.Population(ns.LGNCell(), saturation=[None, 0.1]),
    ns.Network(
        v1=V1,
        best=V1.idxmax("orientation"),
        inhibited=ns.SurroundInhibition(V1),
        linked=ns.LateralConnections(V1, steps=2),
        one_linked=ns.LateralConnections(V1, bend=20).cells[0],
        own=Gain(0.1, table=((1, None), (True, "a")), source=V1.max().shifted(1, 0.5).resampled(2)),
    ),
    ns.contours.model("canny"),
]


@pytest.mark.parametrize("suffix", [".json", ".nc"])
@pytest.mark.parametrize("model", MODELS)
def test_models_come_back_equal(tmp_path, model, suffix):
    ns.save(model, tmp_path / f"new folder/model{suffix}")
    loaded = ns.load(tmp_path / f"new folder/model{suffix}")
    assert loaded == model
    assert repr(loaded) == repr(model)


RESULTS = {
    "map": lambda: V1(ns.stimuli.edge(ns.Grid((5, 6), ppd=2), contrast=[0.5, 1])),
    "unnamed": lambda: xr.DataArray([1, 2], dims="a"),
    "stimulus": lambda: ns.stimuli.bar(ns.Grid((5, 5)), contrast=[0.1, 0.2]),
    "contours": lambda: ns.contours.detect("canny", np.eye(9)),
    "tuning": lambda: ns.protocols.spike_counts(ns.protocols.phase_tuning(V1)),
    "measure": lambda: ns.analysis.f1_f0(ns.protocols.phase_tuning(V1)),
    "fit": lambda: ns.analysis.fit_von_mises(ns.protocols.orientation_tuning(V1)),
    "field": lambda: ns.protocols.triggered_covariance(ns.LGNCell(1), 300),
    "comparison": lambda: ns.analysis.paired_test([1, 2, 4], [0, 1, 1]),
    "search": lambda: ns.grid_search(
        "canny", dict.fromkeys("ab", (np.eye(20), np.eye(20))), sigma=[1, 2]
    ),
    "benchmark": lambda: ns.contours.evaluate({"a": np.eye(20)}, {"a": np.eye(20)}, 3),
    "fits": lambda: ns.analysis.compare_fits(
        *(
            ns.analysis.fit_size_tuning(ns.protocols.size_tuning(V1), model=m)
            for m in ("ratio", "difference")
        )
    ),
    "weights": lambda: ns.NormalizationPool(V1).weights,
    "masking": lambda: ns.protocols.noise_masking(ns.LGNCell(1), wavelength=9),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_results_come_back_identical_and_open_in_plain_xarray(tmp_path, kind):
    result = RESULTS[kind]().assign_attrs(AWKWARD)
    ns.save(result, tmp_path / "result.nc")
    loaded = ns.load(tmp_path / "result.nc")
    xr.testing.assert_identical(loaded, result)
    assert {name: repr(loaded.attrs[name]) for name in AWKWARD} == {
        n: repr(v) for n, v in AWKWARD.items()
    }
    opener = xr.load_dataarray if isinstance(result, xr.DataArray) else xr.load_dataset
    xr.testing.assert_equal(opener(tmp_path / "result.nc"), result)


def test_a_recording_keeps_each_responses_own_coordinates(tmp_path):
    recording = ns.Network(z=V1, **{"a/b": ns.LGNCell().resampled(2), "x": ns.Input()}).run(
        np.eye(8)
    )
    ns.save(recording, tmp_path / "run.nc")
    loaded = ns.load(tmp_path / "run.nc")
    assert loaded == recording
    assert list(loaded) == ["z", "a/b", "x"]


def test_a_failed_save_leaves_the_old_file_whole(tmp_path):
    path, result = tmp_path / "result.nc", xr.DataArray([1.0], dims="a")
    ns.save(result, path)
    with pytest.raises(TypeError, match="attribute cannot be saved"):
        ns.save(result.assign_attrs(bad=object()), path)
    assert ns.load(path).identical(result)
    assert list(tmp_path.iterdir()) == [path]


def rewritten(tmp_path, model, old, new):
    path = tmp_path / "model.json"
    ns.save(model, path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        ns.load(rewritten(tmp_path, V1, '"format_version": 1', '"format_version": 99'))
    xr.Dataset(attrs={"neurosim_format_version": 99}).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        ns.load(tmp_path / "new.nc")


def test_an_unknown_type_says_what_to_import_and_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "lab_cells.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    described = f'"type": "Gain", "module": {json.dumps(Gain.__module__)}'
    path = rewritten(tmp_path, Gain(), described, '"type": "Mystery", "module": "lab_cells"')
    message = "'Mystery' is not defined; import lab_cells first.*--import lab_cells.py"
    with pytest.raises(ValueError, match=message):
        ns.load(path)
    assert "lab_cells" not in sys.modules


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\x80\x04K\x01.",
        b"{",
        b"{}",
        b"\x89HDF\r\n",
        b'{"format": "neurosim-model", "format_version": 1}',
    ],
)
def test_a_damaged_file_is_named(tmp_path, content):
    (tmp_path / "broken.nc").write_bytes(content)
    with pytest.raises(ValueError, match=r"cannot load .*broken.nc"):
        ns.load(tmp_path / "broken.nc")


@pytest.mark.parametrize("first", ["ns.load", "ns.contours.model"])
def test_a_fresh_process_knows_every_built_in_cell_type(first):
    script = f"""
import importlib.util, pkgutil
import neurosim as ns
{first}
from neurosim.core._value import subclasses
known = set(subclasses(ns.Cell))
for module in pkgutil.walk_packages(ns.__path__, "neurosim."):
    if importlib.util.find_spec("torch") or not module.name.startswith("neurosim.gradients."):
        importlib.import_module(module.name)
print(set(subclasses(ns.Cell)) - known)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_saving_again_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.touch(0o600)
    link.symlink_to(real)
    ns.save(V1, link)
    assert (ns.load(real), real.stat().st_mode & 0o777) == (V1, 0o600)


def test_an_encoding_from_another_file_rounds_nothing(tmp_path):
    array = xr.DataArray([0.25], dims="a")
    array.encoding = {"dtype": "int16", "_FillValue": -1}
    ns.save(array, tmp_path / "a.nc")
    assert ns.load(tmp_path / "a.nc").item() == 0.25
    assert array.encoding["dtype"] == "int16"


def test_a_lazy_recording_is_saved_with_its_values(image, tmp_path):
    network = ns.Network(on=ns.LGNCell(), off=ns.LGNCell(polarity="off"))
    lazy = network.run(xr.DataArray(image, dims=("y", "x")).chunk(y=20))
    assert lazy["off"].chunks
    ns.save(lazy, tmp_path / "lazy.nc")
    np.testing.assert_allclose(
        ns.load(tmp_path / "lazy.nc")["off"], network.run(image)["off"], atol=1e-9
    )


@pytest.mark.parametrize(("name", "advice"), [("a.csv", "to_csv"), ("a.PNG", "savefig")])
def test_a_result_under_the_name_of_another_format_says_what_it_is(tmp_path, name, advice):
    with pytest.warns(UserWarning, match=advice):
        ns.save(xr.DataArray([1.0, 2.0]), tmp_path / name)
    np.testing.assert_array_equal(ns.load(tmp_path / name), [1, 2])
