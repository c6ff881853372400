"""Every data type comes back as it was saved, from a file that other programs can read."""

import weakref
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import neurosim as ns
from neurosim.io import _results

VALUES = {
    "duration": np.array([1500, "NaT", -3], "m8[ms]"),
    "long duration": np.array([2**62 + 1, "NaT", 1], "m8[ns]"),
    "no duration": np.array(["NaT"] * 3, "m8[s]"),
    "date": np.array(["2024-03-01T09:00:00.000000001", "NaT", "1700-01-01"], "M8[ns]"),
    "far date": np.array(["1000-01-01", "NaT", "3000-01-01"], "M8[s]"),
    "half": np.float16([0.1, np.nan, 65504]),
    "flag": np.array([True, False, True]),
    "count": np.uint64([0, 2**64 - 1, 1]),
    "label": np.array(["good", np.nan, ""], object),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nc"


@pytest.mark.filterwarnings("ignore:.*does not support the `float16`")
@pytest.mark.parametrize("kind", VALUES)
def test_a_type_comes_back_as_data_and_as_coordinates(path, kind):
    values = VALUES[kind]
    result = xr.Dataset(
        {"data": ("a", values, {"units": "s"}), "one": values[0]},
        {"a": values, "beside": ("b", values)},
    )
    ns.save(result, path)
    loaded = ns.load(path)
    xr.testing.assert_identical(loaded, result)
    for name in result.variables:
        assert loaded[name].dtype == result[name].dtype


def test_other_programs_get_standard_types_and_the_same_values(path):
    result = xr.Dataset({name: ("a", VALUES[name]) for name in ("duration", "date", "half")})
    ns.save(result.chunk(a=2), path)
    with h5py.File(path) as file:
        assert [file[name].dtype for name in result] == ["int64", "int64", "float32"]
        assert file.attrs["neurosim_format_version"] == 1
    xr.testing.assert_equal(xr.load_dataset(path, decode_timedelta=True), result)


def test_values_that_another_program_has_changed_are_not_rounded(path):
    ns.save(xr.DataArray(VALUES["half"], name="gain"), path)
    with h5py.File(path, "r+") as file:
        file["gain"][:] = [0.1, 1e6, 3]
    np.testing.assert_array_equal(ns.load(path), np.float32([0.1, 1e6, 3]))


def test_types_that_were_stored_without_notes_still_open():
    result = ns.load(Path(__file__).parents[1] / "fixtures/result-v1-types.nc")
    expected = {
        "latency": np.array([40, "NaT"], "m8[ms]"),
        "start": np.array(["2024-03-01T09:00", "NaT"], "M8[ns]"),
        "gain": np.float16([0.5, 2]),
        "wait": np.int64([3, 4]),  # a number, though its units are "seconds"
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(result[name].values, values, strict=True)


def test_what_cannot_be_kept_is_named(path):
    with pytest.warns(UserWarning, match="'wide' is rounded to float64"):
        ns.save(xr.DataArray(np.longdouble([0.5]), name="wide"), path)
    np.testing.assert_array_equal(ns.load(path).values, np.float64([0.5]), strict=True)
    with pytest.raises(TypeError, match=r"'area' cannot be saved .* category; convert it"):
        ns.save(xr.Dataset({"area": ("unit", pd.Categorical(["V1", "V2"]))}), path)
    with pytest.raises(TypeError, match=r"attribute cannot be saved .*timedelta64"):
        ns.save(xr.DataArray(1, attrs={"lag": np.timedelta64(5, "ns")}), path)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "host": "127.0.0.1", "protocol": "tcp://"}
    with distributed.Client(dashboard_address="127.0.0.1:0", **options) as connected:
        yield connected


def test_a_lazy_result_is_saved_under_a_client_a_part_at_a_time(client, path, monkeypatch):
    import dask

    values, fetched, compute = np.arange(70.0).reshape(10, 7), [], dask.compute
    result = xr.Dataset({"v": (("a", "b"), values)}).assign(total=values.sum())
    lazy = result.chunk(a=3, b=4).assign(total=lambda each: each.v.sum())

    def counted(*chunks):
        assert all(earlier() is None for earlier in fetched)
        computed = [np.array(each) for each in compute(*chunks)]
        assert sum(each.nbytes for each in computed) < values.nbytes / 2
        fetched.extend(map(weakref.ref, computed))
        return computed

    monkeypatch.setattr(_results, "_BATCH_BYTES", 150)
    monkeypatch.setattr(dask, "compute", counted)
    ns.save(lazy.assign(v=lazy.v.persist()), path)  # which only the workers hold
    xr.testing.assert_identical(ns.load(path), result)
    assert len(fetched) == 9


def test_a_failure_on_a_worker_leaves_the_old_file(client, path):
    def fail(_chunk):
        raise ArithmeticError("on a worker")

    result = xr.DataArray(np.arange(4.0), dims="a")
    ns.save(result, path)
    lazy = result.copy(data=result.chunk(2).data.map_blocks(fail, meta=np.zeros(0)))
    with pytest.raises(ArithmeticError, match="on a worker"):
        ns.save(lazy, path)
    xr.testing.assert_identical(ns.load(path), result)
    assert list(path.parent.iterdir()) == [path]
