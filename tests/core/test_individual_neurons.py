"""Neurons from a table, and the quick path that records many at once."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import neurosim as ns
from neurosim import analysis, protocols
from neurosim.engine import _program, _run

TABLE = pd.DataFrame(
    {
        "x": [-6.5, 0, 4.25],
        "y": [2, -3, 0.5],
        "sigma": [1.5, 2, 3],
        "orientation": [10.0, 100, 250],
        "layer": ["4C", "2/3", "4C"],
        "depth": [0.5, np.nan, 0.7],
    }
)
NEURONS = ns.Population.from_table(ns.GaborCell(rectify=True), TABLE)


def test_each_row_is_a_cell_and_each_column_a_coordinate(image):
    response = protocols.electrode(NEURONS, image[None])
    assert response.dims == ("frame", "cell_index")
    for row, found in zip(TABLE.itertuples(), response[0], strict=True):
        cell = ns.GaborCell(row.sigma, row.orientation, rectify=True)
        assert found == pytest.approx(float(protocols.electrode(cell, image, row.x, row.y)))
        assert (found.cell_x, found.cell_sigma, found.cell_layer) == (row.x, row.sigma, row.layer)
    assert (response.cell_x.units, response.cell_orientation.units) == ("px", "deg")


def test_the_table_is_read_back_selected_from_and_saved(tmp_path):
    pd.testing.assert_frame_equal(NEURONS.table.drop(columns="index"), TABLE)
    large = NEURONS.sel(NEURONS.table.sigma > 1.7)
    assert large.table["index"].tolist() == [1, 2]
    assert large.sel(layer="4C").cells == (NEURONS.sel(index=2),)
    assert ns.Population.from_table(ns.GaborCell(rectify=True), large.table) == large
    ns.save(large, tmp_path / "neurons.json")
    assert ns.load(tmp_path / "neurons.json") == large
    later = ns.Population(ns.LGNCell(), source=large)
    assert later(np.eye(9)).cell_layer.values.tolist() == ["2/3", "4C"]


def test_columns_may_be_in_degrees_and_cells_of_several_types():
    def build(kind, sigma_deg):
        return {"simple": ns.GaborCell, "complex": ns.GaborEnergyCell}[kind](
            sigma_deg=sigma_deg, ppd=20
        )

    neurons = ns.Population.from_table(
        build, kind=["simple", "complex"], sigma_deg=[0.1, 0.2], x_deg=[0.5, -1]
    )
    assert [(cell.x, cell.source.sigma) for cell in neurons] == [(10, 2), (-20, 4)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"sigam": [1, 2]}, "did you mean 'sigma'"),
        ({"x": [1, 2], "sigma": [1]}, "x: 2, sigma: 1"),
        ({"sigma": [1, -2]}, "row 1: GaborCell.sigma must be above 0"),
        ({"x": [0, np.nan]}, "row 1"),
        ({"x": range(10**12)}, "fewer rows"),
        ({}, "no column"),
    ],
)
def test_a_bad_table_is_refused(columns, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        ns.Population.from_table(ns.GaborCell(), **columns)


class Ratio(ns.Cell):
    sigma: float = 2
    orientation: float = 0

    @property
    def inputs(self):
        pair = ns.Population(ns.GaborCell(self.sigma, self.orientation), phase=[0, 90])
        return pair, ns.Smoothed(3).resampled(2), pair.cells[0].shifted(1.5, 0)

    def respond(self, pair, luminance, beside):
        return (pair[0] - pair[1] ** 2 + beside) / (0.1 + luminance)


class Renamed(ns.GaborCell):
    layer: str = "4C"

    def validate(self):
        assert self.layer


class Squaring:
    def respond(self, luminance):
        return super().respond(luminance) ** 2


class Squared(Squaring, ns.GaborCell):
    pass


class Slanted(ns.Cell):
    sigma: float = 2
    reach = 3

    @property
    def linear_kernel(self):
        return np.sin(self.sigma * np.arange(35.0)).reshape(5, 7)

    def respond(self, luminance):
        return ndimage.correlate(luminance, self.linear_kernel[None])


class SquaredSlanted(Squaring, Slanted):
    pass


KINDS = {
    "subclass": Renamed(rectify=True),
    "stated kernel": lambda sigma: Slanted(sigma),
    "smoothed": lambda sigma: ns.Smoothed(sigma),
    "weights": lambda sigma: ns.SpatialFilter([[1, sigma, -2, 0], [3, 1, 0, sigma]], 0.4),
    "simple": ns.GaborCell(rectify=True, threshold=0.01),
    "complex": ns.GaborEnergyCell(),
    "red": ns.GaborCell(source=ns.Input("red")),
    "lgn": lambda sigma: ns.LGNCell(sigma, "off"),
    "motion": lambda sigma, orientation: ns.MotionEnergyCell(sigma, orientation, None, 20),
    "weighted": lambda sigma: ns.WeightedSum(
        ns.Population(ns.GaborCell(sigma), phase=[0, 9]), [1, 2]
    ),
    "own": Ratio(),
}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 8)
@given(seed=st.integers(0, 999), double=st.booleans(), is_movie=st.booleans())
def test_the_quick_path_equals_the_plain_one(kind, seed, double, is_movie):
    random = np.random.default_rng(seed)
    x, y = random.uniform(-19, 12, 16), random.uniform(-11, 15, 16)  # fields cross every border
    x[:4], y[2:6] = np.round(2 * x[:4]) / 2, np.round(2 * y[2:6]) / 2
    columns = {"sigma": random.uniform(1, 2.5, 16), "orientation": random.uniform(0, 360, 16)}
    neurons = ns.Population.from_table(KINDS[kind], x=x, y=y, **columns)
    values = random.random((2, 20, 3, 31, 36)).astype(float if double else np.float32)
    dims = ("clip", "time" if is_movie else "picture", "channel", "y", "x")
    stimulus = xr.DataArray(values, {dims[1]: np.arange(20) / 100}, dims)
    with (
        mock.patch.object(_program, "_CHUNK_BYTES", 1),
        mock.patch.object(
            _program.Program, "run", autospec=True, side_effect=_program.Program.run
        ) as spy,
    ):
        quick = protocols.electrode(neurons, stimulus, 3, -2)
    assert spy.called
    with mock.patch.object(_run, "program", return_value=None):
        plain = protocols.electrode(neurons, stimulus, 3, -2)
    np.testing.assert_allclose(
        quick, plain, atol=(1e-9 if double else 1e-4) * float(abs(plain).max())
    )


@pytest.mark.parametrize(("kind", "parent"), [(Squared, ns.GaborCell), (SquaredSlanted, Slanted)])
def test_a_subclass_that_responds_otherwise_loses_its_parents_shortcuts(kind, parent, image):
    own, linear = (
        protocols.electrode(ns.Population(each(), sigma=np.linspace(1, 2, 20)), image)
        for each in (kind, parent)
    )
    np.testing.assert_allclose(own, linear**2, atol=1e-5 * float(own.max()))


def test_a_subclass_with_inputs_of_its_own_reads_those(image):
    class Blurred(ns.GaborCell):
        blur: float = 1

        @property
        def inputs(self):
            return ns.Smoothed(self.blur)

    found = ns.Population(Blurred(), blur=[1, 3])(image)
    expected = [ns.GaborCell(source=ns.Smoothed(each))(image) for each in (1, 3)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_subclass_that_responds_alike_keeps_its_parents_fused_form():
    class Same(ns.PushPullCell):
        pass

    class Other(ns.PushPullCell):
        def respond(self, push, pull):
            return push * pull

    assert Same()._node.fused == ns.PushPullCell()._node.fused is not None
    assert Other()._node.fused is None


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"linear_kernel": np.ones((2, 3)), "reach": 2}, "odd number of rows"),
        ({"linear_kernel": [[np.nan]]}, "finite"),
        ({"linear_kernel": np.ones((5, 1)), "reach": 1}, "extends 2 px, so reach must too"),
        ({"linear_kernel": [[1]], "inputs": NEURONS}, "one cell as its input"),
        ({"linear_kernel": lambda self: [[1]]}, "add @property"),
    ],
)
def test_a_stated_kernel_must_fit_its_cell(members, message):
    with pytest.raises((TypeError, ValueError), match=message):
        type("Stated", (ns.Cell,), {"respond": lambda self, x: x} | members)()


def test_weights_about_a_background_leave_that_background_exactly_silent():
    cell = ns.SpatialFilter(np.sin(np.arange(30.0)).reshape(5, 6), background=0.3)
    neurons = ns.Population.from_table(cell, x=np.linspace(-9, 9, 20))
    assert not protocols.electrode(neurons, np.full((31, 31), 0.3, np.float32)).any()


def test_headings_with_capitals_and_units_are_read_as_parameters():
    plain = ns.Population.from_table(
        ns.GaborCell(), orientation=[0, 90], x=[1, 2], y_deg=[0, 1], sigma=[2, 3], ppd=10
    )
    table = {"Orientation (deg)": [0, 90], "X": [1, 2], "y [°]": [0, 1], "sigma_px": [2, 3]}
    assert ns.Population.from_table(ns.GaborCell(), table, ppd=10) == plain
    labelled = ns.Population.from_table(ns.GaborCell(), x=[1, 2], X=[5, 6], depth_deg=[0, 1])
    assert [cell.x for cell in labelled] == [1, 2]
    for heading in ("phase (rad)", "x (mm)", "phase_rad"):
        with pytest.raises(ValueError, match="convert it and name it"):
            ns.Population.from_table(ns.GaborCell(), {heading: [0, 1]})


def test_series_are_paired_by_their_index():
    sigma = pd.Series({"a": 1.5, "b": 2.0, "c": 3.0})
    x = pd.Series({"c": 30, "a": 15, "b": 20})
    for table, more in (({"sigma": sigma, "x": x}, {}), (sigma.to_frame("sigma"), {"x": x})):
        neurons = ns.Population.from_table(ns.GaborCell(), table, **more)
        assert [(cell.source.sigma, cell.x) for cell in neurons] == [(1.5, 15), (2, 20), (3, 30)]
    labelled = ns.Population.from_table(ns.GaborCell(), sigma=sigma.to_xarray(), x=x.to_xarray())
    assert labelled == neurons
    with pytest.warns(UserWarning, match="x has another index"):
        ns.Population.from_table(ns.GaborCell(), sigma=sigma, x=x.reset_index(drop=True))


def test_a_neuron_outside_the_stimulus_is_refused():
    neurons = ns.Population.from_table(ns.GaborCell(), x=[0, 16, 0], y=[0, 0, 17])
    with pytest.raises(ValueError, match=r"1 of 3 neurons lie outside .* x = 0, y = 17"):
        protocols.electrode(neurons, np.eye(33))
    assert protocols.electrode(neurons, np.eye(33), y=-1).shape == (3,)


def test_a_blank_leaves_every_neuron_exactly_silent():
    neurons = ns.Population.from_table(ns.GaborEnergyCell(), x=np.linspace(-24, 24, 20))
    assert not protocols.electrode(neurons, np.full((50, 50), 0.7, np.float32)).any()


@pytest.mark.parametrize("kind", [ns.CORFCell, ns.V1Cell])
def test_scattered_cells_compute_their_common_inputs_once(kind):
    calls = []

    class Counted(ns.Cell):
        def respond(self, maps):
            calls.append(maps.shape)
            return maps

    drive = {"drive": ns.CORFCell(), "wavelength": 8} if kind is ns.V1Cell else {}
    x, y = np.random.default_rng(0).uniform(-9, 9, (2, 6))
    neurons = ns.Population.from_table(
        kind(source=Counted(), **drive), x=x, y=y, orientation=20 * x
    )
    protocols.electrode(neurons, np.eye(40))
    assert len(calls) == 1


@pytest.mark.parametrize("cell", [ns.GaborCell(rectify=True), ns.GaborEnergyCell()], ids=str)
def test_each_neuron_is_measured_at_its_own_place_and_optimum(cell):
    random = np.random.default_rng(0)
    (x, y), sigma = random.uniform(-30, 30, (2, 24)), random.uniform(1.5, 3, 24)
    columns = {"x": x, "y": y, "sigma": sigma, "orientation": random.uniform(0, 180, 24)}
    if "phase" in cell.parameters:
        columns["phase"] = random.uniform(0, 360, 24)
    curves = protocols.orientation_tuning(ns.Population.from_table(cell, columns), "sine_grating")
    np.testing.assert_allclose([curves.x0, curves.y0], [x, y], atol=1e-8)
    np.testing.assert_allclose(curves.frequency, 0.4 / sigma, rtol=0.015)
    np.testing.assert_allclose(analysis.full_width_half_height(curves), 27.1, rtol=0.03)
    error = (analysis.preferred_value(curves) - curves.cell_orientation + 90) % 180 - 90
    assert abs(error).max() < 0.5
    assert curves.response.max("orientation").min() > 0.48


def test_members_with_different_units_give_arbitrary_ones():
    rates, plain = ns.V1Cell(wavelength=6), ns.GaborCell(rectify=True)
    grating = ns.stimuli.sine_grating(ns.Grid((9, 9)), frequency=1 / 6, orientation=[0, 90])
    alike, mixed = (ns.Population.from_cells([rates, other]) for other in (rates.shifted(1), plain))
    assert ns.protocols.electrode(alike, grating).attrs["units"] == "spikes/s"
    responses = ns.protocols.electrode(mixed, grating)
    assert responses.attrs["units"] == mixed(grating).attrs["units"] == "a.u."
    np.testing.assert_allclose(ns.protocols.spike_counts(responses)["rate"].max("orientation"), 50)


def test_a_labelled_condition_selects_by_its_labels():
    neurons = ns.Population.from_table(ns.LGNCell(), sigma=[3, 1, 2])
    sigmas = ns.protocols.electrode(neurons, np.zeros((5, 5)))["cell_sigma"]
    assert [cell.sigma for cell in neurons.sel(sigmas.sortby(sigmas) > 2.5)] == [3]
    assert [cell.sigma for cell in neurons.sel(sigmas.to_series().sort_values() > 2.5)] == [3]


def test_a_condition_on_a_sorted_table_is_in_doubt():
    table = ns.Population.from_table(ns.LGNCell(), sigma=[3, 1, 2]).table
    wide = table.sort_values("sigma").sigma > 2.5
    before, after = (
        ns.Population.from_table(ns.LGNCell(), each) for each in (table, table.sort_values("sigma"))
    )
    with pytest.raises(ValueError, match="reordered"):
        before.sel(wide)
    assert [cell.sigma for cell in before.sel(wide.sort_index())] == [3]
    assert [cell.sigma for cell in after.sel(wide.to_numpy())] == [3]
