"""d' against closed forms, a literal version of the readout, and simulated trials."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import neurosim as ns
from neurosim.analysis import d_prime


def rates(values, *dims, **coords):
    return xr.DataArray(values, coords, dims, attrs={"units": "spikes/s"})


def test_rates_give_the_poisson_formula_and_silent_neurons_add_nothing():
    a, b = np.array([20, 5, 0, 0, -3]), np.array([30, 2, 0, 8, -9])
    expected = np.sqrt(100 / 25 + 9 / 3.5 + 64 / 4)
    assert d_prime(a, b) == pytest.approx(expected)
    assert d_prime(b, a, duration=0.25) == pytest.approx(expected / 2)
    assert d_prime(a, b, gain=9) == pytest.approx(3 * expected)
    assert d_prime(a, a) == d_prime(0, 0) == 0


def test_it_predicts_how_often_an_ideal_reader_of_spikes_picks_the_right_interval():
    random = np.random.default_rng(0)
    a = random.uniform(5, 40, 30)
    b = a * random.uniform(0.85, 1.15, 30)
    first, second = (random.poisson(each / 2, (40_000, 30)) @ np.log(b / a) for each in (a, b))
    predicted = norm.cdf(d_prime(a, b, duration=0.5) / np.sqrt(2))
    assert 0.75 < predicted < 0.95
    assert np.mean(second > first) == pytest.approx(predicted, abs=0.006)


def test_labels_pair_neurons_and_other_dims_are_kept():
    blank = rates([10, 40], "unit", unit=["p", "q"]).assign_coords(contrast=0)
    shown = rates([[40, 15], [60, 10]], "size", "unit", size=[1, 2], unit=["q", "p"])
    found = d_prime(blank, shown.assign_coords(contrast=1))
    np.testing.assert_allclose(found.sel(size=[1, 2]), [np.sqrt(2), np.sqrt(8)])
    assert "contrast" not in found.coords
    assert d_prime(shown.sel(size=2), shown).sel(size=2) == 0
    with pytest.raises(ValueError, match="same unit"):
        d_prime(blank.assign_coords(unit=[0, 1]), blank.assign_coords(unit=[1, 2]))


def test_noise_that_neurons_share_is_not_averaged_away():
    random = np.random.default_rng(0)
    shared, private = random.normal(size=(4000, 1)), random.normal(size=(4000, 50))
    for noise, variance in ((shared + 0 * private, 100 / 50 + 36), (private, 136 / 50)):
        a = rates(99 + 6 * noise, "sample", "neuron")
        assert d_prime(a, a + 2) == pytest.approx(2 / np.sqrt(variance), rel=0.03)


def test_each_sample_is_read_with_weights_from_the_others():
    a, b = np.random.default_rng(1).gamma(3, 4, (2, 6, 5))
    b += 9
    signals, poisson, sums = [], [], []
    for k in range(6):
        rest_a, rest_b = np.delete(a, k, 0), np.delete(b, k, 0)
        spread = (rest_a.var(0, ddof=1) + rest_b.var(0, ddof=1)) / 2
        weights = (rest_b - rest_a).mean(0) / ((rest_a + rest_b).mean(0) / 2 + spread)
        signals.append(weights @ (b[k] - a[k]))
        poisson.append(weights**2 @ (a[k] + b[k]) / 2)
        sums.append([weights @ (a[k] - a.mean(0)), weights @ (b[k] - b.mean(0))])
    noise = np.mean(poisson) + np.var(sums, axis=0, ddof=1).mean()
    found = d_prime(rates(a, "seed", "neuron"), rates(b, "seed", "neuron"))
    assert found == pytest.approx(np.mean(signals) / np.sqrt(noise))


def test_many_neurons_in_pure_noise_tell_nothing_and_the_error_is_the_spread_of_repeats():
    random = np.random.default_rng(2)
    a, b = (rates(each, "run", "frame", "cell") for each in random.gamma(2, 9, (2, 20, 16, 2000)))
    assert d_prime(a, b).mean() < 0.4  # weights from all the samples would give 15
    a = rates(100 + 20 * random.normal(size=(400, 32, 1)) + np.zeros(9), "run", "frame", "cell")
    found = d_prime(a, a + 25)
    assert found["standard_error"].mean() == pytest.approx(float(found.std()), rel=0.2)


def test_the_error_allows_for_weights_that_were_learnt_from_few_samples():
    # Each neuron's change is 1 ± 4, so its variance is 100 from spikes and 8 from the noise.
    changes = np.random.default_rng(3).normal(1, 4, (30, 8, 1000))
    b = rates(100 + changes, "run", "sample", "neuron")
    found, exact = d_prime(xr.full_like(b, 100), b), np.sqrt(1000 / 108.5)
    assert found.mean() == pytest.approx(exact / np.sqrt(1 + 16 / 7), rel=0.05)
    miss = np.sqrt(((found - exact) ** 2).mean())
    assert found["standard_error"].mean() == pytest.approx(float(miss), rel=0.15)


def test_trials_of_spike_counts_give_what_their_rates_do():
    a, b = rates([20.0, 30, 9], "cell_index"), rates([26.0, 22, 12], "cell_index")
    first, second = (
        ns.protocols.spike_counts(each, trials, seed, duration=0.5)
        for each, trials, seed in ((a, 3000, 0), (b, 2000, 1))
    )
    exact, found = d_prime(first["rate"], second["rate"]), d_prime(first, second)
    assert exact == d_prime(a, b, duration=0.5)
    assert abs(found - exact) < 3 * found["standard_error"] < 0.12
    assert d_prime(first["counts"], second["counts"]) == pytest.approx(float(found))
    with pytest.raises(ValueError, match="means of trials"):
        d_prime(first["response"], second["response"])


def test_too_few_trials_or_a_missing_rate_give_a_reason():
    a, b = (rates(e, "trial", "unit") for e in np.random.default_rng(0).poisson(9, (2, 10, 40)))
    assert "too few trials" in d_prime(a, b)["reason"].item()
    once = (ns.protocols.spike_counts(each[0].drop_attrs(), 1, gain=1) for each in (a, b))
    assert "fewer than two" in d_prime(*once)["reason"].item()
    missing = d_prime([1, np.nan], [2, 3])
    assert missing.isnull()
    assert "missing" in missing["reason"].item()


def test_values_between_a_coarse_members_samples_are_no_more_neurons():
    cell = ns.Nonlinearity(ns.GaborEnergyCell(3))
    members = [cell, cell.resampled(4)]
    images = ns.stimuli.pink_noise(ns.Grid((37, 42)), seed=[0, 1])
    squares = sum(d_prime(*each(images), gain=50) ** 2 for each in members)
    together = d_prime(*ns.Population.from_cells(members)(images), gain=50)
    assert together == pytest.approx(float(np.sqrt(squares)), rel=1e-5)


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        (np.ones((4, 3)), np.ones((4, 3)), {}, "which dim is which"),
        ([1, 2], [1, 2, 3], {}, "same neuron"),
        ([1, 2], 1, {}, "one lacks it"),
        ([1], rates([[1], [2]], "trial", "neuron"), {}, "one of each"),
        ([1, np.inf], [1, 2], {}, "infinite"),
        (["a"], ["b"], {}, "numbers"),
        (rates([1], "unit").assign_attrs(units="a.u."), [1], {}, "give a gain"),
        ([1], rates([1], "neuron").assign_attrs(units="a.u."), {}, "give a gain"),
        (rates([1, 2], "seed"), rates([1, 2], "seed"), {}, "at least 3"),
        (rates([1, 2], "seed"), rates([1, 2], "seed"), {"samples": "sede"}, "seed"),
        (rates([1, 2], "trial"), rates([1, 2], "trial"), {"duration": 2}, "own noise"),
    ],
)
def test_bad_responses_are_refused(a, b, options, message):
    with pytest.raises(ValueError, match=message):
        d_prime(a, b, **options)
