"""NWB, Phy and MATLAB files, laid out as the programs that write them do."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from sessions import lobes, schedule, train, write_nwb

import neurosim as ns
from neurosim.io import read_spikes, read_trials

NAN = np.nan


def with_trials(path, columns, **options):
    def fill(nwb, _):
        for name in columns:
            nwb.add_trial_column(name, **{"description": name} | options.get(name, {}))
        for start, values in enumerate(zip(*columns.values(), strict=True)):
            nwb.add_trial(float(start), start + 0.5, **dict(zip(columns, values, strict=True)))

    return write_nwb(path / "a.nwb", fill)


@pytest.mark.filterwarnings("ignore:EnumData is experimental")
def test_every_kind_of_nwb_column_tells_trials_apart(tmp_path):
    columns = {
        "position": [[0.0, 1.0], [2.0, 3.0], [0.0, 1.0]],
        "contrast": [[0.5], [0.5, 1.0], [0.5]],
        "size": [[2.0], [], [4.0]],
        "eye": ["right", "left", "right"],
        "sf": ["0.04", "null", "N/A"],
        "image_id": ["1.1", "1.10", "1.1"],
    }
    ragged = {"index": True}
    path = with_trials(tmp_path, columns, contrast=ragged, size=ragged, eye={"enum": True})
    trials = read_trials(path)
    assert trials.position.values.tolist() == ["[0.0, 1.0]", "[2.0, 3.0]", "[0.0, 1.0]"]
    assert trials.contrast.values.tolist() == ["[0.5]", "[0.5, 1.0]", "[0.5]"]
    assert trials.eye.values.tolist() == columns["eye"]
    assert trials.image_id.values.tolist() == columns["image_id"]
    np.testing.assert_array_equal([trials["size"], trials.sf], [[2, NAN, 4], [0.04, NAN, NAN]])
    with pytest.warns(UserWarning, match="the column pupil has many values"):
        read_trials(with_trials(tmp_path, {"pupil": np.ones((2, 100)).tolist()}))


def test_units_are_taken_from_an_nwb_description_only_if_they_are_units(tmp_path):
    described = {
        "onset": ("stimulus onset, in seconds.", "s"),
        "duration": ("How long it was shown in milliseconds after its onset", "ms"),
        "angle": ("Of the bars (degrees)", "deg"),
        "speed": ("speed, in deg/s", "deg/s"),
        "rank": ("Its place in the block", None),
        "drift": ("In degrees per second", None),
    }
    options = {name: {"description": text} for name, (text, _) in described.items()}
    trials = read_trials(with_trials(tmp_path, dict.fromkeys(described, (1.0, 2.0)), **options))
    assert [trials[name].attrs.get("units") for name in described] == [
        units for _, units in described.values()
    ]


def test_an_nwb_units_column_replaces_nothing(tmp_path):
    def fill(nwb, _):
        for name in ("unit", "label", "quality"):
            nwb.add_unit_column(name, name)
        nwb.add_unit(id=7, spike_times=[0.1], unit=1, label="first", quality="good")
        nwb.add_unit(id=9, spike_times=[0.2], unit=1, label="second", quality="noise")

    path = write_nwb(tmp_path / "a.nwb", fill)
    spikes = read_spikes(path)
    assert (spikes.unit.values.tolist(), spikes.file_unit.values.tolist()) == ([7, 9], [1, 1])
    assert read_spikes(path, label="good").label.values.tolist() == ["first"]
    assert read_spikes(path, label="second").quality.values.tolist() == ["noise"]
    ns.io.write_nwb({"a": [0.1], "b": [0.2]}, path)
    assert read_spikes(path).unit.values.tolist() == ["a", "b"]


def test_a_file_of_the_allen_institute_is_measured_unaided(run, tmp_path):
    table = schedule(4, orientation=np.arange(0, 360, 45.0), temporal_frequency=[2.0, 4.0])
    table.loc[::16, ["orientation", "temporal_frequency"]] = NAN
    evoked = np.nan_to_num(60 * lobes(table.orientation, 135))

    def fill(nwb, pynwb):
        gratings = table.drop(columns="onset").map(lambda v: "null" if np.isnan(v) else str(v))
        gratings["spatial_frequency"] = np.where(table.orientation.isna(), "N/A", "0.04")
        gratings["stimulus_block"] = 2.0 + 3 * (table.index // 22)
        gratings[["size", "contrast", "stimulus_name"]] = "[250.0, 250.0]", 0.8, "drifting_gratings"
        static = pd.DataFrame({"orientation": [0.0, 30, 60] * 3})
        clock = pynwb.TimeSeries(name="timestamps", data=table.onset.values, unit="s", rate=1.0)
        nwb.add_acquisition(clock)
        for name, rows, starts in [
            ("drifting_gratings", gratings, table.onset),
            ("static_gratings", static, 200.0 + np.arange(9)),
            ("spontaneous", pd.DataFrame({"stimulus_name": ["spontaneous"]}), [300.0]),
        ]:
            intervals = pynwb.epoch.TimeIntervals(name=f"{name}_presentations", description=name)
            for column in rows:
                intervals.add_column(column, "No description")
            for start, row in zip(starts, rows.to_dict("records"), strict=True):
                intervals.add_interval(start, start + 1, ["stimulus_time_interval"], clock, **row)
            nwb.add_time_intervals(intervals)
        nwb.add_invalid_time_interval(20.0, 30.0, tags=["EcephysProbe", "probeA"])
        probe = nwb.create_electrode_group("probeA", "a", "brain", nwb.create_device("probe"))
        nwb.add_electrode(id=850, location="VISp", group=probe)
        for name in ("quality", "peak_channel_id", "presence_ratio"):
            nwb.add_unit_column(name, name)
        for number, height in enumerate([1, 0]):
            times = train(table, height * evoked, seed=number)
            quality = {"quality": ["good", "noise"][number], "presence_ratio": 0.99}
            times = times[(times < 20) | (times > 30)]
            nwb.add_unit(id=951877391 + number, spike_times=times, peak_channel_id=850, **quality)

    path = write_nwb(tmp_path / "a.nwb", fill)
    with pytest.raises(ValueError, match=r"static_gratings_presentations.*table="):
        read_trials(path)
    code, _, notes = run("measure", path, path, "-o", tmp_path / "out")
    assert (code, "those of drifting_gratings_presentations" in notes) == (0, True)
    assert "5 of the 64 trials were not observed" in notes
    units = pd.read_csv(tmp_path / "out/units.csv", index_col="unit").groupby("unit").first()
    assert units.location.tolist() == ["VISp", "VISp"]
    assert units.quality.tolist() == ["good", "noise"]
    assert (units.q_tuned < 0.05).tolist() == [True, False]
    assert units.preferred_direction.iloc[0] == pytest.approx(135, abs=8)


def kilosort(folder, trains, **tables):
    folder.mkdir(exist_ok=True)
    np.save(folder / "spike_times.npy", np.int64(30_000 * np.concatenate(trains)))
    np.save(folder / "spike_clusters.npy", np.repeat(range(len(trains)), list(map(len, trains))))
    (folder / "params.py").write_text("sample_rate = 30000.0\n")
    for name, text in tables.items():
        (folder / f"cluster_{name}.tsv").write_text(text.replace(",", "\t").replace("|", "\n"))
    return folder


def test_the_curators_labels_can_be_taken_alone(tmp_path):
    automatic = "cluster_id,KSLabel|0,mua|1,good|2,mua"
    kilosort(tmp_path, [[1], [2], [3]], KSLabel=automatic, group="cluster_id,group|0,good")
    assert read_spikes(tmp_path, label="good").unit.values.tolist() == [0, 1]
    assert read_spikes(tmp_path, label="good", curated=True).unit.values.tolist() == [0]
    for uncurated in (automatic, "cluster_id,group"):  # Kilosort's copy, and an empty table
        kilosort(tmp_path, [[1], [2], [3]], group=uncurated)
        assert read_spikes(tmp_path).label.values.tolist() == ["mua", "good", "mua"]
        assert set(read_spikes(tmp_path, curated=True).label.values) == {"unsorted"}


@pytest.mark.parametrize("heading", ["cluster_id", "id"])
def test_phys_summary_gives_coordinates_and_labels(tmp_path, heading):
    info = f"{heading},KSLabel,ch,depth,group,note|1,good,7,120.5,noise,|0,good,3,40.0,,drifts"
    spikes = read_spikes(kilosort(tmp_path, [[1], [2], [3]], info=info))
    assert spikes.label.values.tolist() == ["good", "noise", "unsorted"]
    np.testing.assert_array_equal([spikes.ch, spikes.depth], [[3, 7, NAN], [40, 120.5, NAN]])
    assert spikes.note.values.tolist() == ["drifts", "", ""]
    aligned = ns.analysis.align_spikes(spikes, [0.5, 2], 1, depth=[-1, 1])
    assert (aligned.depth.dims, aligned.unit_depth[0]) == (("trial",), 40)


def psychopy(path, table, **more):
    """Write a log as the Builder does, with rows for the instructions and the thanks."""
    late = 0.0167 * (table.index % 5 == 0)
    rows = pd.DataFrame({"ori": table.direction, "trials.thisRepN": table.index // 12})
    rows["trials.thisN"], rows["trials.thisIndex"] = table.index, table.direction // 30
    rows["thisRow.t"] = rows["trial.started"] = rows["fixation.started"] = table.onset - 0.5
    rows["grating.started"], rows["grating.stopped"] = table.onset, table.onset + 1 + late
    rows["key_resp.keys"], rows["key_resp.stopped"] = "None", "None"
    ends = [{"thisRow.t": 0.0, "instructions.started": 0.0}, {"thanks.started": 999.0}]
    rows = pd.concat([pd.DataFrame(ends[:1]), rows.assign(**more), pd.DataFrame(ends[1:])])
    rows = rows.assign(participant="001", date="2026-03-01_10h00.00.000", frameRate=59.95, notes="")
    rows.to_csv(path, index=False, encoding="utf-8-sig", lineterminator=",\n")
    return path


def test_a_kilosort_folder_with_psychopys_log_is_measured_unaided(run, tmp_path):
    table = schedule(5)
    trains = [train(table, 60 * lobes(table.direction, 60), latency=0.05), train(table, seed=1)]
    folder = kilosort(tmp_path / "sorted", trains, group="cluster_id,KSLabel|0,good|1,mua")
    code, _, notes = run(
        "measure", folder, psychopy(tmp_path / "log.csv", table), "-o", tmp_path / "out"
    )
    assert (code, "2 such rows are left out" in notes) == (0, True)
    units = pd.read_csv(tmp_path / "out/units.csv")
    assert (units.q_tuned < 0.05).tolist() == [True, False]
    assert units.preferred_direction.iloc[0] == pytest.approx(60, abs=8)
    assert units.latency[0] == pytest.approx(0.05, abs=0.03)  # so the fixation was not the onset


def test_psychopys_rows_outside_the_trials_are_left_out(run, tmp_path):
    table = schedule(1)
    path = psychopy(tmp_path / "log.csv", table, **{"image.started": table.onset + 0.3})
    with pytest.raises(ValueError, match=r"any of grating\.started, image\.started"):
        ns.analysis.align_spikes([1.0], read_trials(path), 1)
    with pytest.warns(UserWarning, match=r"line 2 has no value for image.started.*2 such rows"):
        trials = read_trials(path, onset="image.started", direction="ori")
    np.testing.assert_allclose(
        [trials.onset, trials.direction], [table.onset + 0.3, table.direction]
    )
    folder = kilosort(tmp_path / "sorted", [train(table)])
    assert "--onset" in run("measure", folder, path, "-o", tmp_path / "out")[2]
    assert (
        run("measure", folder, path, "--onset", "grating.started", "-o", tmp_path / "out")[0] == 0
    )


def cells(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = np.array(rows[row][column], float)
    return array


def matlab_73(path, **arrays):
    """Write arrays as MATLAB's -v7.3 does: transposed, and each with its class."""

    def store(file, name, array):
        kind = {"b": "logical", "O": "cell", "U": "char"}.get(array.dtype.kind, "double")
        if kind == "cell":
            refs = [store(file, f"#refs#/{name}{n}", each).ref for n, each in enumerate(array.flat)]
            array = np.array(refs, h5py.ref_dtype).reshape(array.shape)
        elif kind == "char":
            array = np.uint16([list(map(ord, text)) for text in array])
        item = file.create_dataset(
            name, data=np.atleast_2d(array.astype("u1") if kind == "logical" else array).T
        )
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            store(file, name, np.asarray(array))


@pytest.fixture(params=["5", "7.3"])
def matlab(request, tmp_path):
    def save(name="a", **arrays):
        path = tmp_path / f"{name}.mat"
        matlab_73(path, **arrays) if request.param == "7.3" else scipy.io.savemat(path, arrays)
        return path

    return save


def test_a_cell_array_of_units_and_trials_is_read_either_way_round(matlab):
    path = matlab(spikes_s=cells([[[0.1], [0.2, 0.3], [0.4]], [[0.5], [0.6], [0.7]]]))
    with pytest.raises(ValueError, match=r"2 × 3 cells.*by='unit'"):
        read_spikes(path)
    for by in ("unit", ["unit", "trial"]):
        assert read_spikes(path, by=by).count("spike").values.tolist() == [[1, 2, 1], [1, 1, 1]]
    assert read_spikes(path, by="trial")[..., 0].values.tolist() == [
        [0.1, 0.5],
        [0.2, 0.6],
        [0.4, 0.7],
    ]


@pytest.mark.parametrize("kind", [bool, float])
def test_a_short_raster_is_no_list_of_times(matlab, kind):
    with pytest.raises(ValueError, match=r"no spike times|not spike times"):
        read_spikes(matlab(raster=np.array([0, 1, 0, 0, 1], kind)), time_units="s")


def test_a_matrix_of_characters_has_a_text_for_each_trial(matlab):
    trials = read_trials(matlab(onset=[1.0, 2.0], eye=["left", "both"]))
    assert trials.eye.values.tolist() == ["left", "both"]


@pytest.mark.parametrize("shape", [(4, 4, 100), (16, 1, 50), (5, 3, 7), (4, 4, 3, 6)])
def test_the_pages_of_a_matlab_array_come_last(matlab, shape):
    array = np.random.default_rng(0).random(shape)
    path, colour = matlab(m=array, rate=[[60.0]]), len(shape) == 4
    expected = array.transpose(3, 2, 0, 1) if colour else array.transpose(2, 0, 1)
    np.testing.assert_array_equal(ns.read_image(path, colour=colour), expected)
    np.testing.assert_array_equal(ns.read_movie(path, frame_rate=60, colour=colour), expected)


def test_the_fields_of_a_struct_label_its_spikes(tmp_path):
    fields = {"times": [0.1, 0.2, 0.3], "trial": [1, 3, 3], "raster": scipy.sparse.eye(3).tocsc()}
    scipy.io.savemat(tmp_path / "a.mat", {"sp": fields})
    for by in ("sp/trial", None):
        with pytest.warns(UserWarning, match="no rows"):
            spikes = read_spikes(tmp_path / "a.mat", by=by, time_units="s")
        assert spikes.count("spike").to_series().to_dict() == {1: 1, 2: 0, 3: 2}
        assert spikes.dims == ("trial", "spike")
    with pytest.raises(ValueError, match="sp/raster is a MATLAB sparse"):
        read_spikes(tmp_path / "a.mat", "sp/raster", time_units="s")


@pytest.mark.filterwarnings("ignore:.*cannot be read, and is left out")
@pytest.mark.parametrize("kind", ["string", "time", "tables", "function_handles"])
def test_matlabs_own_objects_hide_no_other_variable(data, tmp_path, kind):
    scipy.io.savemat(tmp_path / "ours.mat", {"onset": [0.25, 1.5]})
    theirs, ours = data(f"formats/matlab/{kind}_v7.mat"), tmp_path / "ours.mat"
    (path := tmp_path / "a.mat").write_bytes(theirs.read_bytes() + ours.read_bytes()[128:])
    assert read_spikes(path, "onset", time_units="s").values.tolist() == [0.25, 1.5]
    assert read_trials(path).onset.values.tolist() == [0.25, 1.5]


@pytest.mark.parametrize("version", ["v7", "v73"])
def test_a_matlab_duration_is_refused_by_name(data, version):
    with pytest.raises(ValueError, match=r"dur_s is a MATLAB duration.*seconds\(x\)"):
        read_spikes(data(f"formats/matlab/time_{version}.mat"), "dur_s", time_units="s")


def test_a_list_of_files_gives_units_or_trials(tmp_path):
    paths = [tmp_path / name for name in ("b.txt", "a.txt")]
    for path, text in zip(paths, ["time_s\n0.1\n0.2", "time_ms\n300"], strict=True):
        path.write_text(text)
    spikes = read_spikes(paths)
    assert spikes.unit.values.tolist() == ["b", "a"]
    np.testing.assert_array_equal(spikes, [[0.1, 0.2], [0.3, NAN]])
    for path, text in zip(paths, ["unit,time_s\n1,0.1\n2,0.2", "unit,time_s\n2,0.3"], strict=True):
        path.write_text(text)
    np.testing.assert_array_equal(read_spikes(paths, by="trial")[..., 0], [[0.1, NAN], [0.2, 0.3]])
    assert read_spikes(paths).unit.values.tolist() == ["b/1", "b/2", "a/2"]
    probes = [
        kilosort(tmp_path / name, [[1], [2]], group="cluster_id,group|1,good") for name in "xy"
    ]
    assert read_spikes(probes, label="good").unit.values.tolist() == ["x/1", "y/1"]
    with pytest.raises(ValueError, match="each only once"):
        read_spikes([paths[0], paths[0]])


def test_each_file_of_a_list_keeps_its_own_gaps(tmp_path):
    def fill(nwb, _):
        nwb.add_unit(spike_times=np.arange(0.05, 10, 0.1))

    def with_gap(nwb, _):
        fill(nwb, _)
        nwb.add_invalid_time_interval(2.0, 3.0)

    spikes = read_spikes(
        [write_nwb(tmp_path / "a.nwb", fill), write_nwb(tmp_path / "b.nwb", with_gap)]
    )
    counts = ns.analysis.bin_spikes(spikes, np.arange(10.0))
    np.testing.assert_array_equal(counts[:, 2], [10, NAN])
