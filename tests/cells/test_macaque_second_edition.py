"""The second edition of `macaque_v1`, still and in time."""

import importlib
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import neurosim as ns
from neurosim import analysis, protocols, stimuli
from neurosim.cells.v1._macaque_continuous import ContinuousMacaqueCell
from neurosim.cells.v1._macaque_dynamic import DynamicMacaqueCell
from neurosim.cells.v1._macaque_spreads import SPREADS
from neurosim.core._wiring import upstream

GRID = ns.Grid((97, 97))
NOISE = np.random.default_rng(0).random((4, 49, 49))
FEW = settings(max_examples=max(settings.default.max_examples // 4, 2))


def in_time(**parameters):
    return DynamicMacaqueCell(5, 20, width=0.6, length=0.6, surround_sigma=2, **parameters)


@FEW
@given(
    wavelength=st.floats(4, 10),
    orientation=st.floats(-180, 360),
    linearity=st.floats(0, 1),
    contrast=st.floats(0.05, 1),
)
def test_a_large_preferred_grating_gives_the_equation(wavelength, orientation, linearity, contrast):
    cell = ContinuousMacaqueCell(
        wavelength, orientation, 30, 0.6, 0.8, linearity, 0.2, 0.01, 1.5, 0.3, 2, 7, 50, 3
    )
    phases = np.arange(0, 360, 45)
    shown = stimuli.sine_grating(
        GRID, frequency=1 / wavelength, orientation=orientation, phase=phases, contrast=contrast
    )
    drive = contrast * (0.8 * (linearity * np.cos(np.radians(phases - 30)) + 1 - linearity) + 0.2)
    excitation, divisor = (drive - 0.01).clip(0) / 0.99, 0.09 + contrast**2
    centre = 3 + 50 * (excitation**2 * 1.09 / divisor) ** 0.75
    expected = centre / (1 + 2 * contrast**2 / divisor) ** 0.75
    np.testing.assert_allclose(protocols.electrode(cell, shown), expected, rtol=0.04)


@FEW
@given(half_octaves=st.integers(3, 6), angle=st.integers(0, 12), size=st.integers(-2, 5))
@example(half_octaves=5, angle=0, size=3)
@example(half_octaves=3, angle=1, size=-1)
def test_the_rate_is_continuous_at_and_between_the_shared_pools(half_octaves, angle, size):
    at = {
        "wavelength": 2 ** (half_octaves / 2),
        "orientation": 15 * angle,
        "surround_sigma": 2 ** (size / 2),
    }
    rates = []
    for step in (-1e-7, 1e-7):
        near = {name: value + step for name, value in at.items()}
        cell = ContinuousMacaqueCell(**near, linearity=0, semi_saturation=0.1, surround_strength=3)
        rates.append(protocols.electrode(cell, NOISE))
    # A Gabor kernel gains a row at some sizes, at 4σ, where its weights are below 0.001.
    np.testing.assert_allclose(*rates, rtol=1e-3)


def test_the_surround_is_a_tuned_ring_that_takes_the_rate_below_the_spontaneous_one():
    cell = ContinuousMacaqueCell(
        4, 40, linearity=0, semi_saturation=0.3, surround_sigma=11, spontaneous=5
    )
    gratings = stimuli.sine_grating(GRID, frequency=1 / 4, orientation=[40, 130])
    alike, crossed = protocols.electrode(cell, stimuli.aperture(gratings, inner_diameter=18)).values
    assert alike < 0.5 * crossed < 0.5 * 5
    # A Gaussian would have 6% of its weight in this disc, and take 3% off the rate.
    disc = stimuli.aperture(gratings[0], diameter=8)
    alone = protocols.electrode(cell.replace(surround_strength=0), disc)
    assert 0.985 < protocols.electrode(cell, disc) / alone < 1


def test_neurons_share_their_pools():
    neurons = ns.macaque_v1(150, ppd=4, edition=2)
    pools = [each for each in upstream([neurons]) if type(each).__name__ == "GaussianPool"]
    assert len(pools) <= 2 * 6 * 6  # bands, angles and sizes; 150 neurons read 1,500 pools


@pytest.mark.parametrize("dynamic", [False, True])
def test_a_seed_fixes_the_neurons_whatever_their_number(dynamic, tmp_path):
    few, more = (ns.macaque_v1(n, ppd=8, seed=3, edition=2, dynamic=dynamic) for n in (2, 4))
    assert few.cells == more.cells[:2]
    ns.save(few, tmp_path / "v1.json")
    assert ns.load(tmp_path / "v1.json") == few


def test_a_seed_keeps_giving_the_same_neurons():
    table = ns.macaque_v1(2, ppd=32, seed=0, edition=2, dynamic=True).table
    assert list(table["kind"]) == ["simple", "complex"]
    kept = {
        "wavelength": [6.001269, 9.724478],
        "semi_saturation": [0.207679, 0.299069],
        "gain": [169.773338, 101.965173],
        "delay": [0.044481, 0.029743],
    }
    np.testing.assert_allclose(table[list(kept)], pd.DataFrame(kept), atol=1e-6)


def test_the_tuning_draws_the_neurons_that_the_package_does(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    tuning = importlib.import_module("macaque_tuning")
    spreads = pd.DataFrame(SPREADS.values(), list(SPREADS))
    theirs = tuning.draw(spreads, 40, 16, seed=5)[2]
    ours = ns.macaque_v1(40, ppd=16, seed=5, edition=2).table
    np.testing.assert_allclose(ours[theirs.columns], theirs)
    np.testing.assert_array_equal(spreads[["low", "high"]], tuning.START[["low", "high"]])


def test_dynamic_neurons_are_the_static_ones_under_a_still_image():
    still, moving = (ns.macaque_v1(8, ppd=4, edition=2, dynamic=each) for each in (False, True))
    expected = protocols.electrode(still, NOISE[0])
    np.testing.assert_allclose(protocols.electrode(moving, NOISE[0]), expected, rtol=1e-6)
    movie = xr.DataArray(NOISE[[0, 0, 0]], {"time": [0, 0.02, 0.04]}, ("time", "y", "x"))
    np.testing.assert_allclose(protocols.electrode(moving, movie).isel(time=-1), expected, 1e-6)


@FEW
@given(bias=st.floats(-1, 1), hertz=st.floats(2, 12))
@example(bias=1, hertz=5)
def test_a_drifting_grating_gives_the_equation(bias, hertz):
    cell = in_time(linearity=0, semi_saturation=0.3, direction_bias=bias)
    movies = stimuli.drifting_grating(
        ns.Grid((41, 41)),
        frequency=1 / 5,
        direction=[20, 200],
        temporal_frequency=hertz,
        duration=0.25,
        frame_rate=400,
    )
    gain = (1 + (2 * math.pi * hertz * 0.006) ** 2) ** -3  # of six leaky integrators
    slant = bias * hertz / 5
    drives = gain * np.array([1 + slant, 1 - slant])
    expected = 40 * 1.09 * drives**2 / (1.09 + (gain * slant) ** 2 + 0.5)
    found = protocols.electrode(cell, movies).isel(time=-1)
    np.testing.assert_allclose(found, expected, rtol=0.04, atol=0.2)


@FEW
@given(delay=st.floats(0.02, 0.09))
def test_a_flash_is_answered_after_the_delay_and_sooner_at_a_high_contrast(delay):
    cell = in_time(semi_saturation=0.3, spontaneous=2, delay=delay)
    grating = {"orientation": 20, "frequency": 0.2, "phase": 90, "diameter": 20}
    flashes = protocols.flash_response(cell, contrast=[0.1, 1], duration=0.2, **grating)
    np.testing.assert_allclose(flashes["response"].sel(time=slice(None, delay - 0.002)), 2, 1e-5)
    faint, full = analysis.latency(flashes).values - delay
    assert 0.015 < full < faint - 0.005 < 0.045


def test_a_minority_of_dynamic_neurons_is_strongly_biased_either_way():
    bias = ns.macaque_v1(150, ppd=4, edition=2, dynamic=True).table["direction_bias"]
    assert 0.08 < (bias > 0.35).mean() < 0.22
    assert 0.08 < (bias < -0.35).mean() < 0.22


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ContinuousMacaqueCell, DynamicMacaqueCell])
def test_the_cells_keep_the_contract(kind):
    ns.testing.check_cell(kind(3, 20, untuned=0.1, surround_sigma=1))


@pytest.mark.slow
def test_a_fresh_seed_resembles_the_monkey():
    # Half the usual resolution keeps this quick, and costs the cells above 6.7 cycles/deg.
    result = protocols.macaque_similarity(ns.macaque_v1(150, ppd=16, seed=7, edition=2))
    assert result["score"] > 0.9
    variance = result["value"].sel(property="circular_variance")
    is_simple = result["value"].sel(property="f1_f0") > 1
    assert variance[is_simple].median() < variance[~is_simple].median() - 0.1


def test_the_median_neuron_saturates_and_reaches_half_its_peak_near_a_contrast_of_a_quarter():
    contrasts, alike = np.linspace(0, 1, 11), []
    for neuron in ns.macaque_v1(40, ppd=8, seed=7, edition=2).cells:
        alike.append(neuron.source.replace(wavelength=4, orientation=0, surround_sigma=4))
    shown = stimuli.sine_grating(GRID, frequency=0.25, contrast=contrasts, phase=range(0, 360, 45))
    rates = protocols.electrode(ns.Population.from_cells(alike), shown).mean("phase").values
    rises = rates - rates[0]
    driven = rises[:, rises.max(0) > 1]
    share = np.median(driven / driven.max(0), axis=1)
    assert 0.18 < np.interp(0.5, share, contrasts) < 0.33
    assert share[5] > 0.7  # without saturation it would be at most 0.5


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"edition": 3}, "macaque_v1.edition"),
        ({"edition": 1.5}, "macaque_v1.edition"),
        ({"edition": 2, "dynamic": "yes"}, "macaque_v1.dynamic"),
        ({"dynamic": True}, "dynamic needs edition=2"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ns.macaque_v1(3, ppd=32, **bad)
