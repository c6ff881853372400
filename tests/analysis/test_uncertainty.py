"""Trials give intervals that hold the truth, and noise is not taken for tuning."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import erf
from scipy.stats import chi2

import neurosim as ns
from neurosim import analysis, protocols
from neurosim.analysis._noise import TrialNoise

pytestmark = pytest.mark.slow

ANGLES = np.arange(0, 180, 15)
SIZES = np.geomspace(0.15, 10, 10)
TUNED = xr.DataArray(
    2 + 20 * np.exp(2.5 * (np.cos(np.radians(2 * (ANGLES - 70))) - 1)), {"orientation": ANGLES}
)


def trials(rates, cells, count=5, gain_variance=0):
    random = np.random.default_rng(0)
    rates = rates.expand_dims(cell_index=cells).expand_dims(trial=count, axis=-1)
    gain = random.gamma(1 / gain_variance, gain_variance, rates.shape) if gain_variance else 1
    return rates.copy(data=random.poisson(gain * rates.values))


def coverage(measure, truth):
    lower, upper = (measure[f"{measure.name}_{end}"] for end in ("lower", "upper"))
    return float(((lower <= truth) & (truth <= upper)).mean())


@pytest.mark.parametrize("gain_variance", [0, 0.15])
def test_fitted_intervals_hold_the_truth(gain_variance):
    interval = analysis.fit_von_mises(trials(TUNED, 80, 5, gain_variance)).interval.values
    truth = np.array([70, 2.5, 20, 2])
    assert 0.91 < np.mean((interval[..., 0] < truth) & (truth < interval[..., 1])) < 0.985


@pytest.mark.parametrize("gain_variance", [0, 0.15])
@pytest.mark.parametrize(
    "measure",
    [analysis.preferred_value, analysis.full_width_half_height, analysis.circular_variance],
)
def test_measured_intervals_hold_the_truth(measure, gain_variance):
    found = measure(trials(TUNED, 250, 5, gain_variance))
    assert 0.91 < coverage(found, float(measure(TUNED))) < 0.985


def test_noise_on_a_plateau_is_not_suppression():
    plateau = xr.DataArray(20 * erf(SIZES / 0.5) ** 2, {"diameter": SIZES})
    index = analysis.suppression_index(trials(plateau, 200))
    assert index.mean() > 0.08
    assert coverage(index, 0) > 0.93
    halved = analysis.suppression_index(trials(plateau * np.interp(SIZES, [1, 10], [1, 0.4]), 50))
    assert coverage(halved, 0) < 0.05


def test_the_deviance_of_counts_is_poissons():
    noise = TrialNoise(np.array([0, 1, 0]), 0, 1e-6, 100)
    expected, observed = np.array([3, 8, 20]), np.array([5, 4, 21])
    exact = 2 * 7 * (observed * np.log(observed / expected) - observed + expected)
    np.testing.assert_allclose(noise.residuals(expected, observed, 7) ** 2, exact, rtol=1e-3)


def test_a_profiled_interval_ends_where_the_poisson_likelihood_has_fallen():
    from scipy.optimize import minimize

    counts = trials(TUNED, 1, 400)[0]
    fit = analysis.fit_von_mises(counts)

    def least_deviance(kappa):
        def deviance(p):
            rates = p[2] + p[1] * np.exp(kappa * (np.cos(np.radians(2 * (ANGLES - p[0]))) - 1))
            return 2 * np.sum(400 * rates - counts.sum("trial").values * np.log(rates))

        return minimize(deviance, [70, 20, 2], method="Nelder-Mead").fun

    for end in fit.interval.sel(parameter="kappa").values:
        added = least_deviance(end) - least_deviance(float(fit.kappa))
        assert added == pytest.approx(chi2.ppf(0.95, 1), rel=0.15)


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("fit", [analysis.fit_von_mises, analysis.fit_naka_rushton])
def test_a_fit_to_noise_says_so(fit, count):
    result = fit(trials(0 * TUNED + 10, 15, count), ANGLES)
    assert result.baseline.isnull().sum() >= 12
    assert (result.reason != "").sum() >= 12


def test_a_map_of_noise_is_no_gabor():
    fit = analysis.fit_gabor(np.random.default_rng(0).normal(size=(2, 21, 21)))
    assert fit.frequency.isnull().all()
    assert set(fit.reason.values) == {"the fit explains no more than noise would"}


def test_an_untuned_cell_has_no_peak():
    assert analysis.preferred_value(trials(0 * TUNED + 10, 100)).isnull().mean() > 0.88
    assert coverage(analysis.circular_variance(trials(0 * TUNED + 10, 200)), 1) > 0.91


def test_repeated_values_are_trials():
    counts = trials(TUNED, 1)[0]
    rows = analysis.circular_variance(counts.values.ravel(), np.repeat(ANGLES, 5))
    xr.testing.assert_allclose(rows, analysis.circular_variance(counts))


def test_measures_of_one_recording_make_one_table():
    counts = trials(TUNED, 2)
    merged = xr.Dataset(
        {"at": analysis.preferred_value(counts), "cv": analysis.circular_variance(counts)}
    )
    assert {"preferred_value_lower", "circular_variance_upper"} <= set(merged.to_dataframe())


def test_spikes_bring_their_trials_and_their_blank():
    result = xr.Dataset({"response": TUNED.assign_attrs(units="spikes/s"), "blank": 2.0})
    spikes = protocols.spike_counts(result, trials=4000, duration=0.5, spontaneous_rate=3)
    np.testing.assert_allclose(spikes.rate, TUNED + 3)
    assert spikes.blank == pytest.approx(5, rel=0.03)
    width = analysis.full_width_half_height(spikes)
    assert width == pytest.approx(float(analysis.full_width_half_height(result)), rel=0.02)
    assert 0 < width.full_width_half_height_upper - width.full_width_half_height_lower < 2
    assert protocols.spike_counts(result, peak_rate=50).rate.max() == pytest.approx(50)


def test_the_blanks_noise_widens_an_interval():
    sizes = xr.DataArray([35, 50, 45, 30.0], {"diameter": [1, 2, 4, 8]})
    counts, blank = trials(sizes, 1, 20), trials(xr.DataArray(30.0), 1, 20)
    noisy, exact = (
        analysis.suppression_index(counts, blank=b) for b in (blank, blank.mean("trial"))
    )
    assert noisy == pytest.approx(exact.values)
    assert noisy.suppression_index_upper - noisy > 1.2 * (exact.suppression_index_upper - exact)


def test_one_trial_works_and_too_many_are_refused():
    spikes = protocols.spike_counts(TUNED, trials=1)
    assert analysis.fit_von_mises(spikes).preferred == pytest.approx(70, abs=10)
    assert ns.plot(spikes).axes
    with pytest.raises(MemoryError, match="trials=1,000,000,000,000"):
        protocols.spike_counts(TUNED, trials=10**12)
