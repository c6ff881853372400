"""Every public measure and fit finds about 5% of the units that have nothing, and the tuned ones.

`experiments/calibration.py` simulates the units, and judges whatever `neurosim.analysis` has.
"""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.stats import binom

import neurosim as ns
from neurosim import analysis

FOLDER = Path(__file__).parents[2] / "experiments"
sys.path.insert(0, str(FOLDER))
CALIBRATION = runpy.run_path(FOLDER / "calibration.py")
sys.path.pop(0)
share_found, NULLS = CALIBRATION["share_found"], CALIBRATION["NULLS"]

#: These count, sort or rank what they are given, and claim nothing about a unit's tuning.
WITHOUT_A_VERDICT = {
    *("align_spikes", "align_traces", "bin_spikes", "psth", "spike_responses", "trace_responses"),
    *("compare_fits", "cross_validate", "fano_factor"),
}


def test_no_public_function_escapes():
    assert set(analysis.__all__) - set(CALIBRATION["judged"]()) == WITHOUT_A_VERDICT


@pytest.mark.slow
@pytest.mark.parametrize("name", CALIBRATION["judged"]())
def test_false_findings_are_near_5_percent_and_tuned_units_are_found(name):
    units = 40 if name.startswith(("fit_", "decode", "unit_table")) else 100  # those take long
    # A population is judged in groups of four.
    cases = units // 4 if name in ("d_prime", "decode", "fisher_information") else units
    shares = [share_found(name, kind, units) for kind in NULLS]
    # A true 5% passes each limit 199 times in 200.
    assert max(shares) <= binom.ppf(0.995, cases, 0.05) / cases
    assert np.mean(shares) <= binom.ppf(0.995, cases * len(NULLS), 0.05) / cases / len(NULLS)
    assert share_found(name, "tuned", 12) >= 0.9


@pytest.mark.slow
def test_a_new_measure_is_judged_without_being_listed(monkeypatch):
    def best_direction(responses):
        """Take the direction with the greatest response, on trust."""
        best = (responses.response if "trial" in responses.dims else responses).idxmax("direction")
        return best.rename("best").assign_coords(best_lower=best - 1, best_upper=best + 1)

    monkeypatch.setattr(analysis, "best_direction", best_direction, raising=False)
    monkeypatch.setattr(analysis, "__all__", [*analysis.__all__, "best_direction"])
    assert "best_direction" in CALIBRATION["judged"]()
    assert share_found("best_direction", "deaf", 100) > 0.5


def test_the_interval_of_a_fano_factor_holds_that_of_poisson_spikes():
    fano = analysis.fano_factor(CALIBRATION["trials"]("deaf", "direction", 100))
    assert 0.93 < ((fano.fano_factor_lower < 1) & (fano.fano_factor_upper > 1)).mean() < 0.97


@pytest.mark.parametrize("measure", ["latency", "transience", "f1_f0"])
@pytest.mark.parametrize(("rate", "smoothing"), [(0.3, 1), (10, 1), (10, 5)])
def test_a_flat_psth_that_was_made_by_hand_has_no_measure(measure, rate, smoothing):
    counts = np.random.default_rng(0).poisson(rate * 20 * 0.01, (150, 150 + smoothing))
    rates = np.lib.stride_tricks.sliding_window_view(counts / 0.2, smoothing, 1).mean(-1)[:, :150]
    flat = xr.DataArray(rates, {"time": np.arange(-50, 100) / 100}, ("unit", "time"))
    known = {"transience": {"duration": 1}, "f1_f0": {"temporal_frequency": 4}}.get(measure, {})
    assert getattr(analysis, measure)(flat, **known).notnull().mean() <= 0.1


@pytest.mark.parametrize("measure", ["latency", "transience"])
def test_a_flat_psth_without_a_baseline_has_no_measure(measure):
    flat = analysis.psth(CALIBRATION["trials"]("deaf", "time", 100), window=(0, 1), by=[])
    known = {"duration": 1} if measure == "transience" else {}
    assert getattr(analysis, measure)(flat, **known).notnull().mean() <= 0.08


@pytest.mark.parametrize("measure", ["latency", "transience", "f1_f0"])
def test_the_intervals_of_a_time_course_hold_the_truth(measure):
    known = {"transience": {"duration": 1}, "f1_f0": {"temporal_frequency": 4}}.get(measure, {})
    truth, found = (
        getattr(analysis, measure)(each, **known)
        for each in (
            CALIBRATION["exact"]("tuned", "time"),
            CALIBRATION["responses"]("tuned", "time", 100),
        )
    )
    lower, upper = found[f"{measure}_lower"], found[f"{measure}_upper"]
    assert ((lower <= truth.item()) & (truth.item() <= upper)).mean() >= 0.9
    assert (upper - lower).median() < 0.6 * truth.item()
    assert found.median().item() == pytest.approx(truth.item(), rel=0.15)


@pytest.mark.slow
def test_a_cell_that_is_fitted_to_a_deaf_neuron_is_not_trusted():
    random = np.random.default_rng(0)
    bars = xr.DataArray(
        random.random((1500, 1, 8)), {"time": np.arange(1500) / 50}, ("time", "y", "x")
    )
    counts = xr.DataArray(random.poisson(0.3, (1500, 20)), dims=("time", "unit"))
    with pytest.warns(RuntimeWarning):
        fits = ns.fit("linear", bars, counts, memory=0.1)
    assert sum(each.results.attrs["trusted"] for each in fits.values()) <= 3
