import collections

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import xarray as xr

import neurosim as ns
from neurosim.io import read_spikes, read_trials, write_nwb
from neurosim.io.tables import _text

TWO = [[0.25, 1.5], [0.5, np.nan]]


def same(spikes, expected):
    np.testing.assert_allclose(spikes, expected, strict=True)


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("1.5\n0.25\n", {"time_units": "s"}, TWO[0]),
        ("250 1500", {"time_units": "ms"}, TWO[0]),
        ("0.25, 1.5", {"time_units": "s"}, TWO[0]),
        ("# time_ms\n2.5e2\n1.5e3", {}, TWO[0]),
        ("Mouse 12\n\nSpike time (s)\n0,25\n1,5", {}, TWO[0]),
        ("sample\n250\n1500", {"sample_rate": 1000}, TWO[0]),
        ("Unit;Time (s)\n7;0,5\n3;0,25\n3;1,5", {}, TWO),
        ("cluster time (ms)\na 250\nb 500\na 1500", {}, TWO),
        ("a,b\n0.25,0.5\n1.5,", {"variable": ["a", "b"], "time_units": "s"}, TWO),
        ("1 0.25\n2 0.5\n1 1.5", {"variable": "1", "by": "0", "time_units": "s"}, TWO),
    ],
)
def test_text_is_read(tmp_path, text, settings, expected):
    (tmp_path / "a.txt").write_text(text, encoding="utf-16")
    same(read_spikes(tmp_path / "a.txt", **settings), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1\n0.2", "time_units"),
        ("1 0.1\n2 0.2", "variable="),
        ("0,25\n1,5", "decimal comma"),
        ("time_ms\n1,250\n2,500", "thousands"),
        ("time_s,channel\n0.1,1\n0.2,2", "by="),
        ("time_s\n0.1\n#DIV/0!\n0.3", "#DIV/0!"),
        ("time_s,unit\n0.1,1\n0.2,", "a value for each"),
        ("time_s\n" + "0\n1\n" * 20, "not spike times"),
        ("time_s\n#DIV/0!\n0.3", "must hold numbers"),
        ("unit,time_s\n1,0.1\n2,0.2\nend", "line 4"),
        ("", "no numbers"),
    ],
)
def test_doubtful_text_is_asked_about(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_spikes(tmp_path / "a.txt")


def test_a_trial_without_rows_is_kept_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("trial,t_s\n1,0.5\n3,0.25")
    with pytest.warns(UserWarning, match="no rows"):
        same(read_spikes(tmp_path / "a.csv"), [[0.5], [np.nan], [0.25]])


def test_numpy_files_are_read_without_pickle(tmp_path):
    np.save(tmp_path / "rows.npy", TWO)
    same(read_spikes(tmp_path / "rows.npy", by="unit", time_units="s"), TWO)
    same(read_spikes(tmp_path / "rows.npy", "0", by=[], time_units="s"), [0.25, 0.5])
    with pytest.raises(ValueError, match="is a matrix"):
        read_spikes(tmp_path / "rows.npy", time_units="s")
    np.savez(tmp_path / "a.npz", spike_times_ms=[250, 500, 1500], clusters=[1, 2, 1], note={})
    same(read_spikes(tmp_path / "a.npz"), TWO)
    np.save(tmp_path / "ragged.npy", np.array([[1], [1, 2]], object))
    with pytest.raises(ValueError, match="pickled"):
        read_spikes(tmp_path / "ragged.npy")


def test_matlab_structs_and_cells_are_read_in_both_versions(tmp_path):
    cells = np.array([np.array([0.25, 1.5]), np.array([0.5]), np.array([])], object)
    scipy.io.savemat(tmp_path / "5.mat", {"run": {"trains": cells, "name": "cat"}})
    with h5py.File(tmp_path / "7.mat", "w", userblock_size=512) as file:
        file["#refs#/a"], file["#refs#/b"], file["#refs#/c"] = [[0.25], [1.5]], [[0.5]], [0, 0]
        file["#refs#/c"].attrs["MATLAB_empty"] = 1
        references = [[file[f"#refs#/{name}"].ref] for name in "abc"]
        file.create_dataset("run/trains", data=references, dtype=h5py.ref_dtype)
    for name in ("5.mat", "7.mat"):
        spikes = read_spikes(tmp_path / name, "run/trains", by="trial", time_units="s")
        same(spikes, [*TWO, [np.nan] * 2])
        with pytest.raises(ValueError, match="a unit or a trial"):
            read_spikes(tmp_path / name, "run/trains", time_units="s")
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:200])
        with pytest.raises(ValueError, match=name):
            read_spikes(tmp_path / name)


def test_a_phy_folder_is_read_without_running_its_parameters(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.uint64([[7500], [15_000], [45_000]]))
    np.save(tmp_path / "spike_clusters.npy", np.int32([3, 8, 3]))
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n3\tgood\n8\tgood\n")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n3\tnoise\n")
    with pytest.raises(ValueError, match="sample_rate="):
        read_spikes(tmp_path)
    (tmp_path / "params.py").write_text("raise SystemExit\nsample_rate = 30000.  # Hz\n")
    same(read_spikes(tmp_path), TWO)
    assert read_spikes(tmp_path, label="good").unit.values.tolist() == [8]
    for settings, message in [({"sample_rate": 25e3}, "says 30000"), ({"label": "mua"}, "mua")]:
        with pytest.raises(ValueError, match=message):
            read_spikes(tmp_path, **settings)
    with pytest.raises(ValueError, match="read its folder"):
        read_spikes(tmp_path / "spike_times.npy", sample_rate=3e4)


def test_a_table_of_trials_is_read_with_its_units(tmp_path):
    (tmp_path / "a.csv").write_text("Trial,Onset (ms),Size (deg)\n1,0,2\n2,1000,4\n")
    trials = read_trials(tmp_path / "a.csv")
    result = ns.analysis.spike_responses(ns.analysis.align_spikes([0.1, 1.1, 1.2], trials, 1))
    assert result.response.to_series().to_dict() == {2: 1, 4: 2}
    assert result["size"].units == "deg"


def test_simulated_spikes_make_a_valid_nwb_file_that_reads_back(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    coords = {"cell_kind": ["on", "öff"], "size": ("size", [1, 2, 4], {"units": "deg"})}
    rate = xr.DataArray(
        np.arange(12).reshape(2, 3, 2), coords | {"time": [0, 0.5]}, ("cell_kind", "size", "time")
    )
    spikes, path = ns.protocols.spike_trains(rate, 4), tmp_path / "a.nwb"
    write_nwb(spikes, path)
    assert pynwb.validate(path=str(path)) == []
    read = ns.analysis.align_spikes(read_spikes(path), read_trials(path))
    np.testing.assert_allclose(read, spikes.values.reshape(2, 12, -1))
    result = ns.analysis.spike_responses(read)
    np.testing.assert_array_equal(result.counts, spikes.count("spike"))
    assert (result.cell_kind.values.tolist(), result["size"].units) == (["on", "öff"], "deg")
    write_nwb([], path)
    assert read_spikes(path).shape == (1, 0)


def test_real_files_are_read(data):
    phy = read_spikes(data("formats/spikes/phy"), sample_rate=25_000)
    assert (phy.count(), phy.sel(unit=40)[0], phy.label.sel(unit=4)) == (314, 1006 / 25e3, "good")
    pair = read_spikes(data("cat-lgn/20150429_214_area-001.mat"), ["retina", "lgn"], time_units="s")
    assert pair.count("spike").values.tolist() == [38_613, 21_781]
    path = data("v1-complex-cell/544l029.p21_stc.mat")
    runs = read_spikes(path, "spk_tms", by="trial", time_units="ms")
    counts = ns.analysis.bin_spikes(runs, 0.010000275 * np.arange(16_384))
    with h5py.File(path) as file:  # as the authors counted them
        assert np.mean(counts.values.ravel() == file["spikes_per_frm"][:, 0]) > 0.999
    pytest.importorskip("pynwb")
    assert read_spikes(data("formats/spikes/A8604-211122.nwb")).unit.values.tolist() == [
        6,
        191,
        206,
    ]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the session"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([["Unit", "Spike time\n(s)"], [7, 0.5], [3, 0.25], [3, 1.5]], TWO),
        ([["Mouse 12"], [], ["time (ms)"], [250], [1500]], TWO[0]),
        ([[None, "time (s)"], [None, 1.125], [None, 2.375]], [1.125, 2.375]),
    ],
)
def test_a_workbook_is_read(tmp_path, rows, expected):
    same(read_spikes(workbook(tmp_path / "a.xlsx", spikes=rows)), expected)


def test_a_sheet_of_onsets_is_never_taken_for_the_spikes(tmp_path):
    trials = [["Onset (ms)", "Direction (deg)"], [1000, 90], [3000, 45]]
    path = workbook(tmp_path / "a.xlsx", trials=trials, spikes=[["time (s)"], [0.25], [1.5]])
    with pytest.raises(ValueError, match=r"\['trials', 'spikes'\]; choose one with sheet="):
        read_spikes(path)
    same(read_spikes(path, sheet="spikes"), TWO[0])
    assert read_trials(path, sheet="trials").direction.values.tolist() == [90, 45]


def test_only_a_workbook_has_sheets(tmp_path):
    np.savez(tmp_path / "a.npz", time_s=TWO[0])
    with pytest.raises(ValueError, match="no sheets"):
        read_spikes(tmp_path / "a.npz", sheet=0)


@pytest.mark.parametrize(
    ("heading", "seconds"), [("time (min)", 60), ("t [min]", 60), ("spike_time_h", 3600)]
)
def test_times_in_minutes_or_hours_are_read_in_seconds(tmp_path, heading, seconds):
    (tmp_path / "spikes.csv").write_text(f"{heading}\n0.25\n0.5\n2\n")
    times = ns.io.read_spikes(tmp_path / "spikes.csv")
    np.testing.assert_allclose(times, seconds * np.array([0.25, 0.5, 2]))


@pytest.mark.parametrize("separator", [",", "\t", ";", " "])
@pytest.mark.parametrize(
    "oddity",
    [
        "",
        ",",
        "#a_note",
        "u1,NaN",
        " u2 ,0.5",
        "u3,0.5,7",
        "u1,inf",
        "u1",
        "a_longer_name,1",
        "Unit,Time_s",
        "µ,1",
    ],
)
def test_a_long_file_reads_as_a_short_one_does(tmp_path, monkeypatch, separator, oddity):
    random = np.random.default_rng(0)
    rows = [f"u{random.integers(4)},{time:.9f}" for time in random.random(900)]
    text = "\r\n".join(["Unit,Time_s", *rows[:800], oddity, *rows[800:]])
    (path := tmp_path / "a.csv").write_text(text.replace(",", separator), "utf-8-sig", newline="")

    def outcome():
        try:
            return repr(read_spikes(path).to_dict())
        except (ValueError, UserWarning) as error:
            return str(error)

    monkeypatch.setattr(_text, "_BLOCK", 1000)
    quick = outcome()
    assert quick.startswith("{") or "line 802" in quick
    monkeypatch.setattr(_text, "_scan", lambda _: ("", collections.Counter()))
    monkeypatch.setattr(_text, "_quick_types", lambda *_: {})
    assert outcome() == quick
