"""Calcium imaging: from a lab's files to ΔF/F, trials, measures and fits."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from sessions import calcium, lobes, schedule, train, write_nwb

import neurosim as ns
from neurosim import analysis
from neurosim.io import read_traces

TABLE, RATE = schedule(), 30
TIMES = np.arange(241 * RATE) / RATE
TRUTH = np.array(
    [
        calcium(train(TABLE, evoked, 0.2, seed=seed), 241)
        for seed, evoked in enumerate([20 * lobes(TABLE.direction), 0, 0])
    ]
)
#: The neuropil prefers another direction, and everything bleaches by a fifth.
NEUROPIL = (
    100 * (1 + calcium(train(TABLE, 20 * lobes(TABLE.direction, 240)), 241)) * np.ones((3, 1))
)
NOISE = np.random.default_rng(0).normal(0, 2, TRUTH.shape)
RAW = 100 * (1 + TRUTH) * np.exp(-TIMES / 1000) + 0.7 * NEUROPIL + NOISE
IS_CELL = np.array([[1, 0.9], [0, 0.1], [1, 0.8]])


@pytest.fixture
def plane(tmp_path):
    (folder := tmp_path / "suite2p" / "plane0").mkdir(parents=True)
    for name, values in {"F": RAW, "Fneu": NEUROPIL, "iscell": IS_CELL, "spks": TRUTH}.items():
        np.save(folder / name, values.astype(np.float32))
    for name in ("ops.npy", "stat.npy"):
        (folder / name).write_bytes(b"not to be opened")
    return folder


def assert_is_the_truth(traces):
    assert (traces.unit.values.tolist(), traces.units) == ([0, 2], "ΔF/F")
    np.testing.assert_allclose(traces.time, TIMES)
    assert np.abs(traces.values - TRUTH[[0, 2]]).mean() < 0.03


def test_suite2ps_folder_gives_the_true_signal(plane, tmp_path):
    scipy.io.savemat(plane / "Fall.mat", {"F": RAW, "Fneu": NEUROPIL, "iscell": IS_CELL})
    for path in (plane, plane.parent, tmp_path, plane / "F.npy", plane / "Fall.mat"):
        assert_is_the_truth(traces := read_traces(path, frame_rate=RATE))
    np.testing.assert_allclose(traces.cell_probability, [0.9, 0.8], rtol=1e-6)
    assert read_traces(plane, frame_rate=RATE, cells_only=False).is_cell.values.tolist() == [
        1,
        0,
        1,
    ]
    events = read_traces(plane, "spks", frame_rate=RATE, start=5)
    np.testing.assert_allclose(events, TRUTH[[0, 2]], atol=1e-6)
    assert (events.time[0], events.units) == (5, "a.u.")


def test_doubtful_folders_are_asked_about(plane):
    with pytest.raises(ValueError, match="give frame_rate="):
        read_traces(plane)
    with pytest.warns(UserWarning, match="near 0 or below.*smaller neuropil"):
        assert read_traces(plane, frame_rate=RATE, neuropil=1.7).isnull().all()
    plane.with_name("plane1").mkdir()
    np.save(plane.with_name("plane1") / "F.npy", np.array([{}]))
    with pytest.raises(ValueError, match="plane0, plane1"):
        read_traces(plane.parent, frame_rate=RATE)
    with pytest.raises(ValueError, match="pickled"):
        read_traces(plane.with_name("plane1"), frame_rate=RATE)


def imaged(series, invalid=None):
    """Return what fills an NWB file with (container, name, values) series."""

    def fill(nwb, pynwb):
        channel = pynwb.ophys.OpticalChannel(
            name="green", description="green", emission_lambda=510.0
        )
        where = nwb.create_imaging_plane(
            name="plane",
            optical_channel=channel,
            description="V1",
            device=nwb.create_device(name="scope"),
            excitation_lambda=920.0,
            indicator="GCaMP",
            location="V1",
        )
        module = nwb.create_processing_module("ophys", "traces")
        module.add(segments := pynwb.ophys.ImageSegmentation())
        rois = segments.create_plane_segmentation(
            description="ROIs", imaging_plane=where, name="ROIs"
        )
        for number in range(3):
            rois.add_roi(pixel_mask=[(number, 0, 1.0)])
        rois.add_column("iscell", "suite2p's verdict", data=IS_CELL)
        for kind, name, values in series:
            module.add(container := getattr(pynwb.ophys, kind)(name=name))
            region = rois.create_roi_table_region("all", region=[0, 1, 2])
            container.create_roi_response_series(
                name="plane0",
                data=4 * values.T,
                rois=region,
                unit="a.u.",
                rate=30.0,
                conversion=0.25,
            )
        if invalid:
            nwb.add_invalid_time_interval(*invalid)

    return fill


def test_nwb_gives_its_own_delta_f_or_makes_it(tmp_path):
    raw = [("Fluorescence", "Fluorescence", RAW), ("Fluorescence", "Neuropil", NEUROPIL)]
    assert_is_the_truth(read_traces(write_nwb(tmp_path / "a.nwb", imaged(raw))))
    path = write_nwb(
        tmp_path / "b.nwb", imaged([*raw, ("DfOverF", "DfOverF", TRUTH)], (10.0, 20.0))
    )
    traces = read_traces(path)
    assert traces.isnull().sum() == 2 * 10 * RATE
    np.testing.assert_allclose(traces[:, 600:], TRUTH[[0, 2], 600:], atol=1e-6)
    assert read_traces(path, "Fluorescence").neuropil == 0.7
    with pytest.raises(ValueError, match="its own times"):
        read_traces(path, frame_rate=15)
    with pytest.warns(UserWarning, match="5 of the 120 trials"):
        analysis.align_traces(traces, TABLE, 1)


def test_arrays_and_tables_are_read_and_only_light_levels_are_divided(tmp_path):
    signal = (TRUTH + NOISE / 100)[:, :900].round(4)
    table = pd.DataFrame(signal.T, columns=["a", "b", "c"]).assign(
        **{"Time (ms)": 1000 * TIMES[:900]}
    )
    table.to_csv(tmp_path / "a.csv", index_label="Frame")
    np.save(tmp_path / "a.npy", signal.T)
    for given in (tmp_path / "a.csv", tmp_path / "a.npy", table, signal):
        traces = read_traces(given, frame_rate=RATE)
        np.testing.assert_allclose(traces, signal)
        np.testing.assert_allclose(traces.time, TIMES[:900])
    assert read_traces(table).unit.values.tolist() == ["a", "b", "c"]
    np.testing.assert_allclose(read_traces(500 * (1 + signal), frame_rate=RATE), signal, atol=0.03)
    with pytest.raises(ValueError, match="column note"):
        read_traces(table.assign(note="fine"))


def test_pynapples_traces_are_taken():
    nap = pytest.importorskip("pynapple")
    frame = nap.TsdFrame(TIMES, TRUTH.T, columns=[4, 5, 6])
    ours = analysis.trace_responses(analysis.align_traces(frame, TABLE.onset + 0.01, 1))
    theirs = frame.restrict(nap.IntervalSet(TABLE.onset + 0.01, TABLE.onset + 1.01))
    np.testing.assert_allclose(ours.response.sel(unit=[4, 5, 6]), theirs.values.mean(0))


def test_every_measure_applies_and_the_neuropils_tuning_is_gone(plane):
    trials = analysis.align_traces(read_traces(plane, frame_rate=RATE), TABLE, 1, before=0.2)
    curves = analysis.trace_responses(trials, blank=(-0.2, 0))
    literal = [TRUTH[0, (t - 1e-9 < TIMES) & (t + 1 - 1e-9 > TIMES)].mean() for t in TABLE.onset]
    expected = pd.Series(literal).groupby(TABLE.direction).mean()
    np.testing.assert_allclose(curves.response[0], expected, atol=0.02)
    assert analysis.fit_von_mises(curves).preferred[0] == pytest.approx(90, abs=8)
    units = analysis.unit_table(trials)
    assert (units.q_tuned < 0.05).tolist() == (units.q_responsive < 0.05).tolist() == [True, False]
    assert units.preferred_direction[0] == pytest.approx(90, abs=15)
    assert units.loc[2, ["preferred_direction", "osi_vector", "dsi", "latency"]].isna().all()
    assert 0.1 < units.latency[0] < 0.4
    assert ns.plot(curves).axes
    left_in = read_traces(plane, frame_rate=RATE, neuropil=0)
    assert analysis.unit_table(analysis.align_traces(left_in, TABLE, 1)).q_tuned[2] < 1e-6


def test_harmonics_of_a_trace():
    wave = xr.DataArray(3 + 2 * np.cos(2 * np.pi * 2 * TIMES), {"time": TIMES})
    trials = analysis.align_traces(wave, TABLE.onset, 1.2)
    result = analysis.trace_responses(trials, temporal_frequency=2)
    assert [result.f0, result.f1, result.f2] == pytest.approx([3, 2, 0], abs=1e-6)
    assert analysis.f1_f0(trials, temporal_frequency=2) == pytest.approx(2 / 3)


@pytest.mark.parametrize("frame_rate", [10, 75])
def test_a_ramp_keeps_its_value_on_frames_at_another_rate(frame_rate):
    ramp = xr.DataArray(TIMES, {"time": TIMES}).drop_isel(time=range(300, 330))
    time = xr.DataArray(t := 5 + np.arange(10 * frame_rate) / frame_rate, {"time": t})
    found = analysis.align_traces(ramp, time)
    assert abs(found - (time + 0.5 / frame_rate)).max() < 0.51 / RATE
    assert found.sel(time=slice(10, 10.9)).isnull().all()
    assert found.isnull().mean() < 0.11


@pytest.mark.parametrize(
    ("traces", "onsets", "message"),
    [
        (TRUTH, TABLE, "must have a coordinate time"),
        (xr.DataArray(TRUTH[0], {"time": TIMES}), 1000 * TABLE.onset, "units and clocks"),
        (xr.DataArray(TRUTH[0], {"time": 1000 * TIMES}), TABLE, "check the frame rate"),
    ],
)
def test_doubt_is_an_error(traces, onsets, message):
    with pytest.raises(ValueError, match=message):
        analysis.align_traces(traces, onsets, 1)
