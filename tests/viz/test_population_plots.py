"""Many neurons make one picture, which holds their values."""

import numpy as np
import pytest
import xarray as xr

import neurosim as ns

ANGLES = np.arange(0, 180, 6)
PREFERRED = np.random.default_rng(0).permutation(ANGLES)


def curves(dim="orientation", neurons="cell_index"):
    values = np.exp(-(((ANGLES[:, None] - PREFERRED) / 20) ** 2))
    return xr.DataArray(values, {dim: ANGLES}, (dim, neurons))


def heat(result):
    return ns.plot(result).axes[0].collections[0].get_array()


@pytest.mark.parametrize("given", [curves(), curves("time")])
def test_rows_are_sorted_by_preference(given):
    assert heat(given).argmax(1).tolist() == list(range(30))


def test_frames_have_no_order_to_sort_by_and_trials_are_averaged():
    spikes = ns.protocols.spike_counts(curves("frame"), 3)
    np.testing.assert_allclose(heat(spikes), spikes.response.T)
    np.testing.assert_allclose(heat(spikes.counts), spikes.response.T)


def test_a_few_neurons_and_a_value_against_a_parameter_are_still_lines():
    assert len(ns.plot(curves()[:, :24]).axes[0].lines) == 24
    assert len(ns.plot(curves("cell_orientation")[:, 0]).axes[0].lines) == 1


@pytest.mark.parametrize("values", [np.arange(30.0), np.full(30, 1e20), np.full(30, np.nan)])
def test_a_histogram_accounts_for_every_neuron(values):
    values = np.append(values, [np.nan, np.inf])
    reasons = ("cell_index", np.where(np.isfinite(values), "", "the cell is silent"))
    (axes,) = ns.plot(xr.DataArray(values, {"reason": reasons}, "cell_index")).axes
    drawn = int(sum(bar.get_height() for bar in axes.patches))
    assert drawn == np.isfinite(values).sum()
    assert f"{32 - drawn} undefined\n{32 - drawn}: the cell is silent" in axes.get_title()


def test_a_mosaic_has_each_map_upright_and_in_reading_order():
    values = np.arange(64 * 25.0).reshape(64, 5, 5)
    maps = xr.DataArray(values, ns.Grid((5, 5)).coords, ("cell_index", "y", "x"))
    sheet = ns.plot(maps).axes[0].images[0].get_array()
    np.testing.assert_array_equal(sheet[6:11, 12:17], values[10])


def test_scattered_fields_are_cut_out_at_their_strongest_lag():
    values = np.zeros((16, 3, 41, 41))
    for number in range(15):  # and the last is silent
        values[number, number % 3, 5 + 2 * number, 35 - number] = -1 - number
    coords = ns.Grid((41, 41)).coords | {"lag": [0, 0.1, 0.2]}
    fields = xr.DataArray(values, coords, ("cell_index", "lag", "y", "x"))
    figure = ns.plot(xr.Dataset({"receptive_field": fields, "significant": fields != 0}))
    centres = figure.axes[0].images[0].get_array()[4::10, 4::10]
    assert centres.ravel().tolist() == [-1] * 15 + [0]


@pytest.mark.parametrize(("dim", "joined"), [("cell_channel", False), ("cell_sigma", True)])
def test_no_line_joins_neurons_that_are_only_numbered(dim, joined):
    (line,) = ns.plot(xr.DataArray([0.2, 0.9, 0.4], {dim: [1, 2, 3]})).axes[0].lines
    assert (line.get_linestyle() != "None") == joined
