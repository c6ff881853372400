import numpy as np
import pytest
import xarray as xr
from scipy import stats

import neurosim as ns
from neurosim.analysis import fano_factor, psth
from neurosim.protocols import spike_trains


def rate_of(values, step, start=0.0):
    time = start + step * np.arange(len(values))
    return xr.DataArray(np.array(values, float), {"time": time}, attrs={"units": "spikes/s"})


@pytest.mark.parametrize("dead", [0, 0.004])
def test_intervals_are_exponential_after_the_refractory_period(dead):
    spikes = spike_trains(rate_of([100, 100], 50), 30, refractory_period=dead)
    intervals = np.diff(spikes.values[:, :9000]).ravel()
    assert intervals.min() >= dead
    assert stats.kstest(intervals, "expon", (dead, 1 / 100 - dead)).pvalue > 0.01


@pytest.mark.parametrize("dead", [0, 0.004])
def test_the_fano_factor_is_that_of_a_renewal_process(dead):
    spikes = spike_trains(rate_of([100, 100], 1), 1500, refractory_period=dead)
    assert fano_factor(spikes).item() == pytest.approx((1 - 100 * dead) ** 2, rel=0.1)


@pytest.mark.parametrize("dead", [0, 0.002, 0.005])
def test_the_mean_rate_is_kept_at_every_moment(dead):
    rate, trials = rate_of([150, 20, 0, 220, 60, 180], 0.004, start=2), 6000
    found = psth(spike_trains(rate, trials, refractory_period=dead), 0.001)
    expected = np.repeat(rate.values, 4)
    assert found.time[0] == 2
    assert (abs(found - expected) <= 3.7 * np.sqrt(expected / trials / 0.001)).all()


def test_a_rate_that_the_refractory_period_forbids_is_refused():
    with pytest.raises(ValueError, match="allows under 200 spikes/s, and the rate reaches 250"):
        spike_trains(rate_of([10, 250], 0.1), refractory_period=0.005)


def test_units_follow_spike_counts():
    rate = rate_of([-1, 1, 2], 1)
    for given, settings, expected in [
        (rate, {}, [0, 1, 2]),
        (rate.assign_attrs(units="1"), {}, [0, 25, 50]),
        (rate, {"gain": 10, "spontaneous_rate": 5}, [5, 15, 25]),
        (rate.assign_coords(time=("time", [0, 1000, 2000], {"units": "ms"})), {}, [0, 1, 2]),
    ]:
        found = psth(spike_trains(given, 500, **settings), 1)
        np.testing.assert_allclose(found, expected, rtol=0.1)


def test_a_cells_spikes_depend_only_on_its_own_labels_and_the_seed():
    rates = rate_of([1, 2], 1).assign_attrs(units="1").expand_dims(cell_sigma=[1.5, 2, 3])
    rates = rates.copy(data=rates.values * [[1], [1], [7]])

    def own(given, seed=0):
        spikes = spike_trains(given, 3, seed)
        return (spikes.sel(cell_sigma=2) if "cell_sigma" in spikes.dims else spikes).dropna(
            "spike", how="all"
        )

    for part in (rates.sel(cell_sigma=2), rates[:0:-1].assign_coords(cell_sigma=[3, 2])):
        np.testing.assert_array_equal(own(part), own(rates))
    assert own(rates, seed=1)[0, 0] != own(rates)[0, 0]
    assert len(set(spike_trains(rates, 3).values[..., 0].ravel())) == 9


def test_spikes_save_and_plot_even_if_there_are_none(tmp_path):
    for level in (0, 30):
        spikes = spike_trains(rate_of([level, level], 0.5), 4)
        ns.save(spikes, tmp_path / "spikes.nc")
        xr.testing.assert_identical(ns.load(tmp_path / "spikes.nc"), spikes)
        raster = ns.plot(spikes).axes[0].lines[0].get_xdata()[::3]
        np.testing.assert_array_equal(raster, spikes.values[spikes.notnull().values])


@pytest.mark.parametrize(
    ("rate", "error"),
    [
        (np.ones(4), ValueError),
        (rate_of([1, np.nan], 1), ValueError),
        (xr.DataArray(np.ones(4), dims="time"), ValueError),
        (rate_of([1e15, 1], 1), MemoryError),
    ],
)
def test_unusable_rates_are_refused(rate, error):
    with pytest.raises(error, match=r"spike_trains|no times"):
        spike_trains(rate)
