import io

import numpy as np
import pytest
import xarray as xr

import neurosim as ns
from neurosim import stimuli

GRID = ns.Grid((25, 31), ppd=10)


def space_time_field(direction):
    drift = stimuli.drifting_grating(GRID, direction=direction, frequency=0.125, duration=0.3) - 0.5
    field = drift * np.exp(-(drift.x**2 + drift.y**2) / 40 - ((drift.time - 0.1) / 0.05) ** 2)
    field = field.rename(time="lag").drop_attrs(deep=False)
    field["lag"].attrs["long_name"] = "lag"
    noisy = field + 0.02 * np.random.default_rng(0).standard_normal(field.shape)
    return xr.Dataset({"receptive_field": noisy, "significant": abs(noisy) > 0.08})


@pytest.mark.parametrize(("direction", "along", "line"), [(0, "x", {"y": 0}), (90, "y", {"x": 0})])
def test_a_movie_is_sliced_along_its_motion(direction, along, line):
    movie = stimuli.moving_bar(GRID, direction=direction)
    *frames, cut, _ = ns.plot(movie).axes
    assert (len(frames), cut.get_xlabel(), cut.get_ylabel()) == (5, f"{along} (deg)", "time (s)")
    np.testing.assert_array_equal(cut.collections[0].get_array(), movie.sel(line))
    for axes in frames:
        time = float(axes.get_title().split()[1])
        np.testing.assert_array_equal(axes.images[0].get_array(), movie.sel(time=time))


def test_dots_are_sliced_along_their_motion():
    assert ns.plot(stimuli.moving_dots(GRID, direction=270)).axes[5].get_xlabel() == "y (deg)"


def test_a_brief_flash_off_the_centre_is_among_the_frames():
    movie = stimuli.flashed(stimuli.disc(GRID, diameter=4, y0=8), onset=0.33, flash_duration=0.01)
    assert max(axes.images[0].get_array().max() for axes in ns.plot(movie).axes[:5]) == 1


@pytest.mark.parametrize("direction", [0, 30, 120])
def test_a_fields_profile_runs_across_its_stripes(direction):
    *maps, cut, _ = ns.plot(space_time_field(direction)).axes
    assert float(cut.get_title().split()[-1][:-1]) == pytest.approx(direction, abs=2)
    assert all(0.02 < float(axes.get_title().split()[1]) < 0.18 for axes in maps)
    lag, offset = np.arange(30)[:, None] / 100, np.arange(-15, 16)
    envelope = np.exp(-(offset**2) / 40 - ((lag - 0.1) / 0.05) ** 2)
    expected = -np.sin(2 * np.pi * (offset / 8 - 4 * lag)) * envelope
    assert np.corrcoef(cut.collections[0].get_array().ravel(), expected.ravel())[0, 1] > 0.97


def test_time_runs_across_a_plot_of_responses():
    coords = {"contrast": [0.1, 0.2, 0.4, 0.8], "time": ("time", [0, 0.1, 0.2], {"units": "s"})}
    rates = xr.DataArray(np.ones((4, 3)), coords, ("contrast", "time"))
    assert ns.plot(rates).axes[0].get_xlabel() == "time (s)"


@pytest.mark.parametrize(
    "make",
    [
        lambda: stimuli.isoluminant(stimuli.drifting_grating(GRID, duration=0.02)),
        lambda: stimuli.moving_bar(ns.Grid((1, 9)), direction=[0, 180], duration=0.03) > 0.5,
        lambda: xr.DataArray(np.full((2, 4, 4), np.nan), dims=("time", "y", "x")),
        lambda: space_time_field(0).isel(lag=[3], y=[12]),
        lambda: xr.zeros_like(space_time_field(0).isel(lag=[0, 1])).expand_dims(cell_sigma=[1, 2]),
    ],
)
def test_odd_movies_and_fields_have_a_plot(make):
    figure = ns.plot(make())
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.axes[0].images
