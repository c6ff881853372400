"""Plots go into a user's own figure, and recorded units each get a panel."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from sessions import DIRECTIONS, lobes

import neurosim as ns
from neurosim import analysis, protocols
from neurosim.plumbing._digits import to_precision

CELL = ns.GaborCell(2)
RATE = xr.DataArray([10.0, 80, 20], {"time": [0, 0.1, 0.2]}, attrs={"units": "spikes/s"})
THINGS = {
    "curve": lambda: protocols.orientation_tuning(CELL),
    "fit": lambda: analysis.fit_von_mises(protocols.orientation_tuning(CELL)),
    "map": lambda: CELL(np.eye(9)),
    "raster": lambda: protocols.spike_trains(RATE),
    "wiring": lambda: CELL,
    "movie": lambda: ns.stimuli.drifting_grating(ns.Grid((9, 9)), duration=0.2),
    "test": lambda: analysis.paired_test([1, 2, 4], [0, 1, 1]),
    "units": lambda: curves(25),
}


def curves(count, dim="direction"):
    peaks = np.geomspace(1, 200, count)[:, None] * lobes(DIRECTIONS, 60)
    return xr.DataArray(peaks, {"unit": np.arange(count) + 10, dim: DIRECTIONS})


@pytest.mark.parametrize("kind", THINGS)
@pytest.mark.parametrize(
    "place", ["axes", pytest.param("inset", marks=pytest.mark.slow), "subfigure"]
)
def test_a_plot_stays_in_the_place_that_it_is_given(kind, place):
    figure = plt.figure(figsize=(11, 5))
    if place == "subfigure":
        left, target = figure.subfigures(1, 2)
        own = left.add_subplot()
    else:
        own = figure.add_subplot(121)
        target = (
            figure.add_subplot(122) if place == "axes" else figure.add_axes((0.6, 0.1, 0.3, 0.8))
        )
    own.set_title("$x^2$")
    before = own.get_position().bounds
    assert ns.plot(THINGS[kind](), target) is figure
    figure.canvas.draw()
    drawn = [each for each in figure.axes if each is not own]
    assert any(each.has_data() for each in drawn)
    assert min(each.get_window_extent().x0 for each in drawn) >= figure.bbox.width / 2
    assert (figure.get_size_inches().tolist(), figure.get_layout_engine()) == ([11, 5], None)
    assert (own.get_position().bounds, own.get_title()) == (before, "$x^2$")
    if place != "subfigure" and kind in ("curve", "fit", "map", "raster", "wiring"):
        assert target.has_data()


def test_each_recorded_unit_has_a_polar_panel_on_its_own_scale():
    panels = ns.plot(curves(30)).axes
    assert [each.get_title() for each in panels] == [f"unit {n}" for n in range(10, 40)]
    for axes, curve in zip(panels, curves(30), strict=True):
        angles, radii = axes.lines[0].get_data()
        assert (axes.name, np.degrees(angles[radii.argmax()])) == ("polar", pytest.approx(60))
        assert radii.max() == curve.max() > 0.85 * axes.get_ylim()[1]


def test_other_stimuli_and_negative_responses_are_not_polar():
    for responses in (curves(3, "size"), curves(3) - 0.5):
        assert [each.name for each in ns.plot(responses).axes] == ["rectilinear"] * 3


def test_hundreds_of_units_make_a_heat_map_that_none_dominates():
    heat = ns.plot(curves(400)).axes[0].collections[0].get_array()
    np.testing.assert_allclose(heat.max(1), 1)


def test_hundreds_of_spike_trains_make_a_population_raster():
    spikes = protocols.spike_trains(RATE.expand_dims(cell_index=300), 5)
    (axes,) = ns.plot(spikes).axes
    assert len(axes.lines[0].get_xdata()) == 3 * spikes.isel(trial=0).count()
    assert axes.get_ylim() == (299.5, -0.5)


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((0.06912, 0.0571, 0.0814), ("0.069", "0.057", "0.081")),
        ((1.0, 0.8163, 1.0), ("1.00", "0.82", "1.00")),
        ((15.04, -160.2, 191.7), ("15", "-160", "192")),
        ((-0.0004, -0.31, 0.29), ("0.00", "-0.31", "0.29")),
        ((2.71828, np.nan, np.nan), ("2.72", "nan", "nan")),
    ],
)
def test_numbers_have_the_digits_of_their_intervals(numbers, expected):
    assert to_precision(*numbers) == expected


def test_a_raster_is_sorted_by_the_stimulus_and_not_by_what_marks_the_blank():
    direction = np.tile([0, 90, 180, np.nan], 3)
    marks = {"sf": np.where(direction >= 0, 0.04, np.nan), "is_blank": np.isnan(direction)}
    trials = analysis.align_spikes(np.arange(12) + 0.5, range(12), 1, direction=direction, **marks)
    assert ns.plot(trials).axes[0].get_ylabel() == "direction"


def test_time_courses_get_a_panel_for_each_unit_whatever_its_id():
    coords = {"unit": np.arange(13) ** 2, "direction": DIRECTIONS, "time": np.arange(5) / 10}
    figure = ns.plot(xr.DataArray(np.random.default_rng(0).random((13, 12, 5)), coords))
    titles = [axes.get_title() for axes in figure.axes if axes.get_title()]
    assert titles == [f"unit {number**2}" for number in range(13)]


def test_a_fit_is_drawn_through_a_peak_beyond_the_last_direction():
    rates = xr.DataArray([20 * lobes(DIRECTIONS, 345)], {"unit": [7], "direction": DIRECTIONS})
    angles, radii = ns.plot(analysis.fit_von_mises(rates)).axes[0].lines[0].get_data()
    assert np.degrees(angles[radii.argmax()]) == pytest.approx(345)
    assert radii.max() == pytest.approx(20, rel=1e-3)


def test_a_mosaic_names_its_units_and_fades_those_with_only_noise():
    random = np.random.default_rng(0)
    movie = random.integers(0, 2, (2000, 5, 5))
    counts = random.poisson(1, (2000, 13))
    counts[:, 0] += 3 * movie[:, 2, 2]
    counts = xr.DataArray(counts, {"unit": np.arange(13) + 100}, ("time", "unit"))
    fields = analysis.triggered_average(movie, counts, 0.02, frame_rate=100, alpha=1e-4)
    axes = ns.plot(fields).axes[0]
    assert [text.get_text() for text in axes.texts] == [str(100 + n) for n in range(13)]
    sheet = abs(axes.images[0].get_array())
    assert (sheet[:5, :5].max(), sheet[6:].max()) == (1, 0.25)
