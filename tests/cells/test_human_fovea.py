"""The cells of human_fovea against their equation, and its thresholds against people's."""

import importlib
import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import neurosim as ns
from neurosim.cells.complex._log_gabor_energy import LogGaborEnergy
from neurosim.stimuli import gabor_patch, sine_grating


def thresholds(neurons, target, pedestal=None, **options):
    found = ns.protocols.threshold(neurons, target, pedestal, multiples=(), **options)
    return found["threshold"].values


@pytest.fixture(scope="module")
def fovea():
    return ns.human_fovea(12)


@pytest.fixture
def psychophysics(data, monkeypatch):
    data("psychophysics")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    return importlib.import_module("_psychophysics")


@pytest.mark.parametrize(("step", "shape"), [(1, (31, 26)), (4, (40, 48)), (16, (96, 64))])
def test_the_coarse_energy_is_that_of_two_log_gabor_cells(step, shape):
    image, tuning = np.random.default_rng(0).random(shape), (3.0 * step, 30, 0.65, 17)
    found = LogGaborEnergy(ns.Input(), *tuning, step)(image)
    pair = (ns.LogGaborCell(*tuning[:2], phase, *tuning[2:])(image) for phase in (0, 90))
    expected = sum(each**2 for each in pair).sel(y=found["y"], x=found["x"])
    np.testing.assert_allclose(found, expected, atol=1e-5 * float(expected.max()))


@pytest.mark.parametrize(("frequency", "orientation", "x"), [(4, 0, 0), (2, 45, 16)])
def test_a_preferred_grating_gives_the_documented_rate(frequency, orientation, x):
    cell = ns.human_fovea(32).sel(frequency_cpd=frequency, orientation=orientation)
    contrast = np.array([0, 0.01, 0.1, 1])
    gratings = sine_grating(
        ns.Grid((192, 192), 32), frequency_cpd=frequency, orientation=orientation, contrast=contrast
    )
    log = math.log(frequency / 4)
    loss = frequency * (cell.oblique_loss * (orientation == 45) + cell.eccentric_loss * x / 32)
    drive = (
        contrast * cell.contrast_gain * np.exp(np.polyval([*cell.gain_curve[::-1], 0], log) - loss)
    )
    scale = cell.rate * np.exp(np.polyval([*cell.rate_curve[::-1], 0], log))
    rate = cell.spontaneous + drive**cell.exponent / (1 + drive ** (cell.exponent - 0.4))
    expected = scale * (cell.stride * cell.frequency) ** 2 * rate
    np.testing.assert_allclose(ns.protocols.electrode(cell, gratings, x=x), expected, rtol=0.01)


def test_a_cell_passes_the_checks_and_the_population_saves(fovea, tmp_path):
    ns.testing.check_cell(ns.human_fovea(4).cells[-1])
    ns.save(fovea, tmp_path / "fovea.json")
    assert ns.load(tmp_path / "fovea.json") == fovea
    with pytest.raises(ValueError, match="to 5 cycles/deg"):
        fovea.cells[0].replace(frequency_cpd=0.1)


def test_thresholds_follow_neither_the_pixels_nor_the_luminance_nor_the_field(fovea):
    def at(neurons, ppd, degrees=3, mean=0.5):
        grid = ns.Grid((degrees * ppd,) * 2, ppd)
        target = gabor_patch(grid, frequency_cpd=[1, 2], sigma_deg=0.4, mean=mean)
        return thresholds(neurons, target, background=mean)

    expected = at(fovea, 12)
    np.testing.assert_allclose(at(fovea, 12, mean=0.1), expected, rtol=1e-3)
    np.testing.assert_allclose(at(fovea, 12, degrees=6), expected, rtol=0.03)
    np.testing.assert_allclose(at(ns.human_fovea(22), 22), expected, rtol=0.03)


def test_large_gratings_have_a_band_pass_sensitivity_with_one_peak(fovea):
    frequencies = [0.25, 0.5, 0.7, 1, 1.4, 2, 3]
    targets = gabor_patch(ns.Grid((108, 108), 12), frequency_cpd=frequencies, sigma_deg=1.5)
    found = thresholds(fovea, targets)
    assert found[0] > 2 * found[-1]
    assert (found[1:] < 1.01 * found[:-1]).all()  # it is level from 0.5 to 1 cycle/deg


@settings(max_examples=3)
@given(frequency=st.floats(1.5, 3), orientation=st.floats(0, 180))
def test_a_faint_pedestal_helps_and_a_strong_one_masks(fovea, frequency, orientation):
    grid, wave = ns.Grid((36, 36), 12), {"frequency_cpd": frequency, "orientation": orientation}
    pedestals = sine_grating(grid, contrast=[0, 0.01, 0.3], **wave)
    alone, faint, strong = thresholds(fovea, gabor_patch(grid, sigma_deg=0.4, **wave), pedestals)
    assert faint < 0.8 * alone < 0.4 * strong


def test_a_target_is_harder_to_see_away_from_the_point_of_gaze(fovea):
    targets = gabor_patch(ns.Grid((36, 120), 12), frequency_cpd=3, sigma_deg=0.3, x0_deg=[0, 4])
    near, far = thresholds(fovea, targets)
    assert 20 * np.log10(far / near) == pytest.approx(0.2 * 3 * 4, abs=0.6)  # 0.2 dB in each cycle


def test_the_fit_has_the_same_observer_as_the_package(monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    on_tensors = importlib.import_module("_fovea_training").d_prime_in_noise
    first, change = np.random.default_rng(0).gamma(3, 2, (2, 8, 30))
    sides = first, first + change
    expected = ns.analysis.d_prime(*(xr.DataArray(e, dims=("sample", "neuron")) for e in sides))
    assert float(on_tensors(*map(torch.tensor, sides))) == pytest.approx(float(expected))


@pytest.mark.slow
def test_modelfest_is_matched_better_than_by_standard_a(psychophysics):
    modelfest = psychophysics.ModelFest.read()
    found = thresholds(ns.human_fovea(), modelfest.targets, d_prime=1.41)
    errors = 20 * np.log10(found / modelfest.thresholds.values)
    assert np.sqrt(np.mean(errors**2)) < 1.03


@pytest.mark.slow
def test_an_edge_in_noise_is_found_as_often_as_by_people(psychophysics):
    trials = psychophysics.edge_trials().query("noise == 'white' and edge == 0.15")
    d_primes = psychophysics.edge_d_primes(ns.human_fovea(44), trials)
    predicted = psychophysics.proportion_correct(d_primes, trials)
    np.testing.assert_allclose(predicted, trials["ncorrect"] / trials["ntrials"], atol=0.08)
