"""Shared noise, decoding and Fisher information, against closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import ive
from scipy.stats import norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import neurosim as ns
from neurosim.analysis import decode, fisher_information
from neurosim.protocols import spike_counts


def rates(values, dim, stimuli, units="deg", neurons="cell_index"):
    coords = {dim: (dim, np.asarray(stimuli), {"units": units})}
    return xr.DataArray(values, coords, (dim, neurons), attrs={"units": "spikes/s"})


def von_mises(directions, count=24, peak=20, kappa=2):
    apart = np.radians(np.asarray(directions)[:, None] - np.arange(count) * 360 / count)
    return rates(peak * np.exp(kappa * (np.cos(apart) - 1)), "direction", directions)


def von_mises_information(count=24, peak=20, kappa=2):
    return count * peak * kappa * ive(1, kappa) * np.radians(1) ** 2


SLOPES = np.array([1.0, 2, 3, 5, -1])


def ramps(x):
    return rates(40 + np.outer(x, SLOPES), "offset", x, "px")


def ramp_information(x, spread, duration=1):
    means, slopes = duration * (40 + x * SLOPES), duration * SLOPES
    return slopes @ np.linalg.solve(np.diag(means) + spread**2 * np.outer(means, means), slopes)


@pytest.mark.parametrize("neurons", ["cell_index", "unit"])
def test_a_shared_gain_has_its_moments_and_is_drawn_afresh_for_each_stimulus(neurons):
    means = np.array([0, 5, 20.0])
    given = rates([means, means], "offset", [0, 1], neurons=neurons)
    counts = spike_counts(given, 40_000, shared_gain=0.4).counts.values
    np.testing.assert_allclose(counts[0].mean(1), means, rtol=0.015)
    expected = np.diag(means) + 0.16 * np.outer(means, means)
    np.testing.assert_allclose(np.cov(counts[0]), expected, rtol=0.04)
    assert abs(np.corrcoef(counts[:, 2])[0, 1]) < 0.02


def test_counts_keep_their_seed_and_do_not_depend_on_the_other_neurons():
    given = ramps([0, 1]).assign_coords(cell_index=range(5))
    assert spike_counts(given, 3, seed=1).counts[1, 2].values.tolist() == [53, 50, 40]
    whole, part = (spike_counts(each, shared_gain=0.3) for each in (given, given[:, 3:]))
    np.testing.assert_array_equal(whole.counts[:, 3:], part.counts)


@pytest.mark.parametrize(
    "directions", [np.arange(0, 361, 10), np.arange(350, -1, -10) + 3 * np.sin(np.arange(36))]
)
def test_a_von_mises_population_has_its_known_information(directions):
    information = fisher_information(von_mises(directions), duration=0.5)
    assert (information.size, information.units) == (36, "1/deg²")
    np.testing.assert_allclose(information, von_mises_information() / 2, rtol=0.003)


def test_a_shared_gain_lowers_the_information_as_its_covariance_says():
    x = np.array([0, 1, 1.5, 3, 4])
    exact = spike_counts(ramps(x), 1, duration=0.3, shared_gain=0.5).rate
    expected = [ramp_information(each, 0.5, 0.3) for each in x]
    np.testing.assert_allclose(fisher_information(exact), expected, rtol=0.002)


def test_information_from_few_gaussian_trials_is_unbiased_and_knows_its_error():
    means = 40 + SLOPES
    covariance = np.diag(means) + 0.09 * np.outer(means, means)
    noise = np.random.default_rng(0).multivariate_normal(0 * means, covariance, (1500, 20, 2))
    trials = ramps([0, 2]) + xr.DataArray(noise, dims=("run", "trial", "offset", "cell_index"))
    estimates = fisher_information(trials, "offset")
    assert estimates.offset.values.tolist() == [1]
    assert estimates.mean() == pytest.approx(ramp_information(1, 0.3), rel=0.05)
    assert estimates.standard_error.median() == pytest.approx(float(estimates.std()), rel=0.15)


def test_information_from_many_trials_of_spikes_is_that_of_their_moments():
    trials = spike_counts(ramps([0, 2]), 20_000, duration=2, shared_gain=0.3)
    ends = 2 * ramps([0, 2]).values
    pooled = sum(np.diag(means) + 0.09 * np.outer(means, means) for means in ends) / 2
    expected = 4 * SLOPES @ np.linalg.solve(pooled, SLOPES)
    assert fisher_information(trials).item() == pytest.approx(expected, rel=0.04)


def test_a_half_turn_is_joined_only_if_it_is_known_to_repeat():
    half = von_mises(np.arange(0, 180, 10)).rename(direction="orientation")
    np.testing.assert_allclose(fisher_information(half), von_mises_information(), rtol=0.02)
    trials = spike_counts(half)
    assert fisher_information(trials).size == 17
    assert fisher_information(trials, period=180).orientation[-1] == 175


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (spike_counts(von_mises([0, 10]) + 5, 14, gain=1), "24 neurons need 15"),
        (von_mises(np.arange(0, 360, 45), kappa=12), "finer steps"),
        (0 * von_mises([0, 10, 20]), "silent"),
    ],
)
def test_information_that_the_data_cannot_give_is_undefined(given, reason):
    information = fisher_information(given)
    assert information.isnull().all()
    assert all(reason in each for each in information.reason.values)


def test_information_needs_exact_rates_in_spikes_per_second():
    with pytest.raises(ValueError, match="means of trials"):
        fisher_information(spike_counts(ramps([0, 1])).response)
    with pytest.raises(ValueError, match="spikes/s"):
        fisher_information(ramps([0, 1]).assign_attrs(units="a.u."))


def test_decoding_round_a_circle_meets_the_cramer_rao_bound_and_never_beats_it():
    trials = spike_counts(von_mises(np.arange(0, 360, 4)), 60)
    smooth, default, peer = (
        decode(trials, estimator=each) for each in (Ridge(), None, LinearDiscriminantAnalysis())
    )
    bound = von_mises_information() ** -0.5
    assert smooth.error == pytest.approx(bound, rel=0.03)
    assert bound < default.error < peer.error
    assert default.error.units == "deg"
    assert default.chance_error == pytest.approx(360 / 12**0.5, rel=0.01)


def test_two_stimuli_are_told_apart_as_often_as_d_prime_says_despite_a_shared_gain():
    result = decode(spike_counts(ramps([0, 3]), 3000, shared_gain=0.2))
    expected = norm.cdf(3 * ramp_information(1.5, 0.2) ** 0.5 / 2)
    assert result.accuracy == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(
    "estimator", [None, make_pipeline(SelectKBest(k=5), KNeighborsClassifier(1))]
)
def test_noise_is_decoded_at_chance_however_many_neurons_and_however_uneven_the_trials(estimator):
    counts = spike_counts(rates(np.full((4, 150), 9), "frame", range(4)), 60).counts.astype(float)
    counts[1:, :, 20:] = np.nan
    result = decode(counts, estimator=estimator)
    assert result.chance == 0.25
    assert abs(result.accuracy - 0.25) < 0.12
    assert "error" not in result


def test_a_recording_with_named_stimuli_and_a_silent_unit_is_decoded():
    names = np.tile(["face", "house", "tree"], 12)
    means = 3 + 30 * (names[:, None] == ["face", "house"])
    counts = np.column_stack([np.random.default_rng(0).poisson(means), np.zeros(36)])
    table = xr.DataArray(counts, {"picture": ("trial", names)}, ("trial", "unit"))
    result = decode(table, "picture")
    np.testing.assert_array_equal(result.confusion, np.eye(3))
    assert "accuracy 1, chance 0.333" in ns.plot(result).axes[0].get_title()
    assert "two complete trials" in decode(table[:5], "picture").reason.item()


def test_a_random_estimator_follows_the_seed():
    trials = spike_counts(von_mises([0, 5, 10]), 10)
    first, again, other = (
        decode(trials, estimator=ExtraTreesClassifier(1), folds=2, seed=seed) for seed in (0, 0, 1)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("analyse", [decode, fisher_information])
def test_neurons_that_each_saw_their_own_stimuli_are_refused(analyse):
    neurons = ns.Population.from_table(ns.GaborCell(sigma=2, rectify=True), x=[-4, 4])
    curves = ns.protocols.orientation_tuning(neurons, "sine_grating", frequency=0.2, phase=90)
    with pytest.raises(ValueError, match=r"differ in x0.*electrode"):
        analyse(spike_counts(curves))


def test_information_near_a_threshold_is_right_or_undefined():
    angles, preferred = np.arange(0, 360, 5.0), np.random.default_rng(0).uniform(0, 360, 12)
    turn = np.radians(angles[:, None] - preferred)
    rates = 30 * np.cos(turn).clip(0)
    exact = (np.radians(30 * np.sin(turn)) ** 2 / np.where(rates > 0, rates, np.inf)).sum(1)
    found = fisher_information(xr.DataArray(rates, {"direction": angles}, ("direction", "neuron")))
    known = found.notnull().values
    assert known.sum() > 10
    np.testing.assert_allclose(found[known], exact[known], rtol=0.15)
