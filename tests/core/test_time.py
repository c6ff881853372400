"""A movie gives one answer, however it is cut up."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim.engine import _run

VALUES = np.random.default_rng(0).random((90, 30, 33))
MOVIE = xr.DataArray(VALUES, {"time": np.arange(90) / 100}, ("time", "y", "x"))


class RunningMean(ns.Cell):
    source: ns.Cell = ns.Input()
    memory: float = 0.05

    def respond(self, maps, *, dt):
        window = int(np.ceil(round(self.memory / dt, 9))) + 1
        return np.lib.stride_tricks.sliding_window_view(maps, window, 0).mean(-1)


def running_mean(values, lag):
    held = np.concatenate([values[:1].repeat(lag, 0), values])
    return np.array([held[start : start + lag + 1].mean(0) for start in range(len(values))])


CHAIN = RunningMean(ns.LGNCell(1, source=RunningMean()).shifted(2, -1), 0.12)


@pytest.fixture(scope="module")
def literal():
    """The chain, one stage at a time, away from the borders that its shift brings in."""
    lgn = ns.LGNCell(1).shifted(2, -1)(running_mean(VALUES, 5)).values
    return running_mean(lgn, 12)


@pytest.mark.parametrize(("batch", "tile"), [(2**23, 2**28), (1, 2**28), (1, 60_000)])
def test_whole_in_chunks_and_in_tiles(batch, tile, literal, monkeypatch):
    monkeypatch.setattr(_run, "BATCH_BYTES", batch)
    monkeypatch.setattr(_run, "TILE_BYTES", tile)
    np.testing.assert_allclose(CHAIN(MOVIE), literal, atol=1e-12)


def test_at_the_electrode(literal):
    np.testing.assert_allclose(ns.protocols.electrode(CHAIN, MOVIE, 3, 2), literal[:, 13, 19])


@pytest.mark.parametrize("chunks", [{"time": 7}, {"time": 40, "x": 12}])
def test_under_dask(chunks, literal):
    pytest.importorskip("dask")
    lazy = CHAIN(MOVIE.chunk(chunks))
    assert lazy.chunks is not None
    np.testing.assert_allclose(lazy.compute(), literal, atol=1e-12)


def test_movies_do_not_run_into_each_other_wherever_time_lies(literal):
    both = xr.concat([1 - MOVIE, MOVIE], "trial").transpose("time", "trial", ...)
    response = CHAIN(both)
    assert response.dims == both.dims
    np.testing.assert_allclose(response[:, 1], literal, atol=1e-12)
    np.testing.assert_allclose(ns.protocols.electrode(CHAIN, both)[:, 1], literal[:, 15, 16])


def test_a_population_can_be_remembered():
    class Recent(ns.Cell):
        population: ns.Population
        memory = 0.02

        def respond(self, maps, *, dt):
            return maps[0, :-2] - maps[1, 2:]

    pair = ns.Population(ns.LGNCell(1), polarity=["on", "off"])
    on, off = pair(MOVIE).transpose("cell_polarity", ...).values
    np.testing.assert_allclose(Recent(pair)(MOVIE)[2:], on[:-2] - off[2:])


@pytest.mark.parametrize("cell", [CHAIN, ns.MotionEnergyCell(2), ns.DynamicLGNCell()], ids=str)
def test_a_still_image_gives_the_steady_state(cell):
    stills = MOVIE[:3].rename(time="picture")
    held = stills.expand_dims(time=[0, 0.01, 0.02])
    assert cell(stills).max() > 0.001
    np.testing.assert_allclose(cell(held).values, np.tile(cell(stills), (3, 1, 1, 1)), atol=1e-12)


def test_memory_use_does_not_grow_with_the_movie(monkeypatch):
    monkeypatch.setattr(_run, "BATCH_BYTES", 2**20)
    cell = ns.MotionEnergyCell(2, temporal_frequency=8)

    def peak(frames):
        still = np.broadcast_to(np.float32(VALUES[0]), (frames, 30, 33))
        movie = xr.DataArray(still, {"time": np.arange(frames) / 100}, ("time", "y", "x"))
        tracemalloc.start()
        ns.protocols.electrode(cell, movie)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(600)
    # The frames would take 24 MB. Python now and then takes 2 MB for a table of its own.
    assert peak(6000) < peak(600) + 2.5e6


@given(st.integers(1, 89))
def test_no_response_precedes_its_cause(onset):
    cell = ns.DelayedNormalization(ns.SpaceTimeGaborCell(1, rectify=True), 0.01, 0.01)
    movie = MOVIE[:, :9, :9]
    changed = movie.where(movie.time < movie.time[onset], 0.5)
    np.testing.assert_array_equal(cell(movie)[:onset], cell(changed)[:onset])


@pytest.mark.parametrize(
    "time",
    [("time", np.arange(90) * 10, {"units": "ms"}), np.arange(90) * np.timedelta64(10, "ms")],
)
def test_time_is_read_in_its_own_units(time, literal):
    np.testing.assert_allclose(CHAIN(MOVIE.assign_coords(time=time)), literal, atol=1e-12)


@pytest.mark.parametrize(
    ("movie", "message"),
    [
        (VALUES, "when each frame is shown"),
        (MOVIE.drop_vars("time"), "has no coordinate"),
        (MOVIE.drop_isel(time=40), "even steps"),
        (MOVIE[::-1], "even steps"),
        (MOVIE.assign_coords(time=("time", np.arange(90), {"units": "frames"})), "in s or ms"),
    ],
)
def test_an_uneven_or_missing_time_axis_says_what_to_give(movie, message):
    with pytest.raises(ValueError, match=message):
        CHAIN(movie)
    assert ns.LGNCell()(movie).shape == movie.shape


def test_memory_and_dt_go_together():
    def kind(respond, **members):
        return type("Half", (ns.Cell,), {"respond": respond} | members)

    with pytest.raises(TypeError, match="must take dt"):
        kind(lambda self, x: x, memory=1)()
    with pytest.raises(TypeError, match="must define memory"):
        kind(lambda self, x, *, dt: x)()
    plain = kind(lambda self, x: x, memory=1.0, __annotations__={"memory": float})()
    assert plain.total_memory == 0  # there it is only a parameter's name


def test_too_long_a_memory_is_refused():
    with pytest.raises(MemoryError, match="tau or delay"):
        ns.TemporalFilter(tau=1e9)(MOVIE)
