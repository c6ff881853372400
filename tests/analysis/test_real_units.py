"""Measures on real, weak and silent units. The real ones are 41 of macaque V1, under gratings."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from sessions import DIRECTIONS, lobes, schedule, train

import neurosim as ns
from neurosim import analysis


@pytest.fixture(scope="module")
def trials(data):
    spikes = ns.io.read_spikes(data("v1-gratings/spikes.csv"), time_units="ms")
    table = ns.io.read_trials(data("v1-gratings/trials.csv"), time_units="ms")
    return analysis.align_spikes(spikes, table.rename(dir="direction"), 2, before=0.5)


@pytest.fixture(scope="module")
def curves(trials):
    return analysis.spike_responses(trials, blank=(-0.5, 0))


@pytest.mark.slow
def test_fits_have_rates_that_a_neuron_can_have(curves):
    fit = analysis.fit_von_mises(curves)
    assert fit.preferred.sel(unit=31) == pytest.approx(27, abs=4)
    fit = fit.dropna("unit", subset=["baseline"])
    assert {17, 36, 37} <= set(fit.unit.values)
    assert (fit.baseline >= 0).all()
    assert (fit.baseline + fit.amplitude >= 0).all()
    assert (fit.baseline + fit.amplitude < 2 * fit.response.max("direction")).all()
    assert fit.unit[fit.amplitude < 0].values.tolist() == [2]
    assert "trough" in fit.reason.sel(unit=2).item()
    assert fit.interval.sel(parameter="preferred").diff("bound").max() < 90


def test_every_tuned_unit_has_a_preference_and_suppressed_ones_say_so(curves):
    p = [stats.kruskal(*each).pvalue for each in curves.counts.values]
    is_tuned = stats.false_discovery_control(p) < 0.05
    preferred = analysis.preferred_value(curves)
    assert is_tuned.sum() == 37
    np.testing.assert_array_equal(preferred.notnull(), is_tuned)
    assert preferred.suppressed.sel(unit=[26, 40]).values.tolist() == [True, False]
    assert "suppressed" in preferred.reason.sel(unit=26).item()


@pytest.mark.slow
def test_the_table_finds_the_units_that_kruskal_and_wallis_do(trials, curves):
    p = [stats.kruskal(*each).pvalue for each in curves.counts.values]
    units = analysis.unit_table(trials)
    np.testing.assert_array_equal(units.q_tuned < 0.05, stats.false_discovery_control(p) < 0.05)
    assert units.preferred_direction[units.q_tuned < 0.05].notna().all()


def test_modulation_takes_the_blank_of_all_the_trials(trials, curves):
    best = analysis.psth(trials).sel(direction=curves.response.idxmax("direction"))
    ratio = analysis.f1_f0(best, temporal_frequency=3.4)
    assert ratio.sel(unit=25) == pytest.approx(3.25, abs=0.02)
    assert ratio.sel(unit=[3, 26]).isnull().all()
    assert analysis.latency(best).sel(unit=[11, 18]).isnull().all()  # 11 trials show no response


def test_latency_is_that_of_the_onset_transient(trials):
    latency = analysis.latency(analysis.psth(trials, by=[]))
    assert latency.sel(unit=11).isnull()
    own = latency.sel(unit=18)
    assert 0.05 < own.latency_lower < 0.065 < own < 0.075 < own.latency_upper < 0.09
    assert latency.min() > 0.035


@pytest.mark.slow
def test_onsets_at_which_nothing_happened_give_few_findings(data):
    """The last second of each interval is real spontaneous activity, with its bursts and drift."""
    spikes = ns.io.read_spikes(data("v1-gratings/spikes.csv"), time_units="ms")
    table = ns.io.read_trials(data("v1-gratings/trials.csv")).to_pandas()
    shuffled = np.random.default_rng(0).permutation(table.dir)
    sham = analysis.align_spikes(
        spikes, table.stimonset / 1000 - 0.3, 0.3, before=0.3, direction=shuffled
    )
    units = analysis.unit_table(sham)
    assert (units.p_tuned < 0.05).sum() <= 5
    assert (units.p_responsive < 0.05).sum() <= 6
    assert units.latency.count() <= 4


def poisson(rates, units, repeats=10):
    rates = rates.expand_dims(unit=units).expand_dims(trial=repeats, axis=-1)
    return rates.copy(data=np.random.default_rng(0).poisson(rates))


def test_flat_cells_are_not_direction_selective():
    index = analysis.direction_index(
        poisson(xr.DataArray([10] * 12, {"direction": DIRECTIONS}), 400)
    )
    assert index.notnull().all()
    assert (index.direction_index_lower > 0).mean() <= 0.05


@pytest.mark.parametrize("spikes", [1, 4])
def test_one_spike_or_one_burst_is_no_tuning(spikes):
    counts = xr.DataArray(np.zeros((12, 10)), {"direction": DIRECTIONS}, ("direction", "trial"))
    counts[3, 5] = spikes
    for measure in (analysis.circular_variance, analysis.direction_index, analysis.fit_von_mises):
        assert measure(counts).reason == "there are too few spikes"


@pytest.mark.parametrize("blank", ["before", "trials"])
def test_each_state_has_its_own_blank(blank):
    table = schedule(60, direction=[*DIRECTIONS, np.nan], running=[0, 1])
    evoked = np.nan_to_num(24 * lobes(table.direction, opposite=1 / 3))
    trials = analysis.align_spikes(train(table, evoked, 2 + 10 * table.running), table, 1, before=1)
    if blank == "before":
        curves = analysis.spike_responses(trials[trials.direction.notnull()], blank=(-1, 0))
    else:
        curves = analysis.spike_responses(trials, blank={"direction": np.nan})
    np.testing.assert_allclose(curves.blank, [2, 12], atol=0.8)
    np.testing.assert_allclose(analysis.direction_index(curves), 0.5, atol=0.07)


def test_a_second_stimulus_shares_the_blank_and_a_counter_is_no_condition():
    table = schedule(4, direction=DIRECTIONS, contrast=[0.2, 1])
    table = table.assign(count=table.index, pupil=np.random.default_rng(0).random(len(table)))
    trials = analysis.align_spikes(train(table), table, 1, before=1)
    curves = analysis.spike_responses(trials, blank=(-1, 0))
    assert (curves.response.dims, curves.blank.dims) == (("direction", "contrast"), ())


def test_signed_responses_of_untuned_cells_have_no_circular_variance():
    height = xr.DataArray([0] * 100 + [0.5] * 20, dims="unit")
    curves = (height * xr.DataArray(lobes(DIRECTIONS), {"direction": DIRECTIONS})).expand_dims(
        trial=10
    )
    variance = analysis.circular_variance(
        curves + np.random.default_rng(0).normal(0, 0.1, curves.shape)
    )
    assert variance[:100].notnull().mean() <= 0.1
    np.testing.assert_allclose(
        variance[100:], analysis.circular_variance(curves[0, -1]).item(), atol=0.2
    )


def test_two_peaks_that_tie_are_no_preference():
    assert (
        analysis.preferred_value([1, 9, 1, 9, 1], along=[1, 2, 4, 8, 16]).reason == "two peaks tie"
    )
    both = lobes(DIRECTIONS, 60, opposite=1)
    assert analysis.preferred_value(xr.DataArray(both, {"direction": DIRECTIONS})).isnull()
    assert analysis.preferred_value(xr.DataArray(both, {"orientation": DIRECTIONS})) % 180 == 60


@pytest.mark.parametrize(("first", "peak", "expected"), [(45, 367.5, 7.5), (-180, 185, -175)])
def test_a_preferred_angle_lies_within_the_usual_turn(first, peak, expected):
    angles = first + 45 * np.arange(8)
    curve = xr.DataArray(lobes(angles, peak, kappa=1), {"direction": angles})
    assert analysis.preferred_value(curve) == pytest.approx(expected, abs=1.5)


def test_a_peak_that_one_stimulus_shows_may_lie_anywhere_near_it():
    narrow = xr.DataArray(1 + 80 * lobes(DIRECTIONS, 97, kappa=60), {"direction": DIRECTIONS})
    found = analysis.preferred_value(poisson(narrow, 5))
    assert ((found.preferred_value_lower < 97) & (found.preferred_value_upper > 97)).all()


def test_measures_merge_and_keep_their_reasons(tmp_path):
    rates = xr.DataArray(
        [lobes(DIRECTIONS), [1] * 12, [0] * 12], {"direction": DIRECTIONS}, ("unit", "direction")
    )
    ns.save(analysis.preferred_value(rates), tmp_path / "a.nc")
    parts = [
        ns.load(tmp_path / "a.nc"),
        analysis.circular_variance(rates),
        analysis.full_width_half_height(rates),
    ]
    merged = xr.merge(parts)
    assert merged.reason.values.tolist() == [
        "",
        "the curve is flat | the response does not fall to 50% on both sides",
        "the cell is silent",
    ]
    assert merged.circular_variance.notnull().values.tolist() == [True, True, False]
    assert "baseline" in xr.merge([analysis.fit_von_mises(rates), parts[1]])


@pytest.mark.parametrize("fit", [analysis.fit_gabor, analysis.fit_gaussian])
def test_a_field_is_fitted_to_responses_at_each_place(fit):
    table = schedule(12, x=np.arange(-8, 9, 2), y=np.arange(-6, 7, 2))
    envelope = np.exp(-((table.x - 1) ** 2) / 8 - (table.y + 1) ** 2 / 18)
    carrier = np.cos(2 * np.pi * (table.x - 1) / 8) if fit is analysis.fit_gabor else 1
    during = 20 + 30 * envelope * carrier
    spikes = train(table, during.clip(0), spontaneous=0.5)
    found = fit(analysis.spike_responses(analysis.align_spikes(spikes, table, 1)))
    truth = {
        "x0": 1,
        "y0": -1,
        "sigma_across": 2,
        "sigma_along": 3,
        "amplitude": 30,
        "baseline": 20.5,
    }
    for name, value in truth.items():
        lower, upper = found.interval.sel(parameter=name).values
        assert abs(found[name] - value) < upper - lower < max(0.5 * abs(value), 1.5), name
    assert ns.plot(found).axes


def test_an_oblique_off_field_and_one_beyond_the_map():
    y, x = np.mgrid[10:-11:-1, -10:11]
    across, along = (x + y) / 2**0.5, (y - x) / 2**0.5
    fit = analysis.fit_gaussian(-np.exp(-(across**2) / 8 - along**2 / 32))
    found = [fit.amplitude, fit.orientation, fit.sigma_across, fit.sigma_along]
    assert found == pytest.approx([-1, 45, 2, 4], rel=1e-4)
    assert "beyond" in analysis.fit_gaussian(np.exp(-((x - 13) ** 2 + y**2) / 18)).reason.item()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_two_sided_test_is_scipys(sign):
    first, second = np.random.default_rng(0).normal([[0.9 * sign], [0]], 1, (2, 40))
    test = analysis.paired_test(first, second, alternative="two-sided")
    assert test.p == pytest.approx(stats.ttest_rel(first, second).pvalue)
    assert test.verdict == ("confirmed" if sign > 0 else "rejected")
    borderline = analysis.paired_test(
        first, second, alternative="two-sided", alpha=0.9 * test.p.item()
    )
    assert borderline.verdict == "inconclusive"


def test_decoding_has_a_permutation_p_value():
    pytest.importorskip("sklearn")
    tuned = xr.DataArray(5 + 20 * lobes(DIRECTIONS), {"direction": DIRECTIONS})
    assert analysis.decode(poisson(tuned, 3), permutations=19).p == 0.05
    assert analysis.decode(poisson(0 * tuned + 5, 3), permutations=19).p > 0.05
    assert "p" not in analysis.decode(poisson(tuned, 3))


def test_d_prime_of_real_trials_tells_directions_apart_and_not_repeats(curves):
    counts = curves.counts.isel(unit=slice(6))
    first, second = counts.isel(direction=0), counts.isel(direction=len(counts.direction) // 4)
    assert analysis.d_prime(first, second) > 2
    repeats = analysis.d_prime(counts[:2, :, ::2], counts[:2, :, 1::2])
    assert repeats.notnull().all()
    assert (repeats > 2 * repeats.standard_error).mean() < 0.2
