"""The sampled population of macaque V1, and its cell."""

import subprocess
import sys

import numpy as np
import pytest

import neurosim as ns
from neurosim import protocols, stimuli
from neurosim.cells.v1._macaque_cell import MacaqueCell

GRID = ns.Grid((161, 161))


def test_a_seed_fixes_the_neurons_whatever_their_number(tmp_path):
    few, more = (ns.macaque_v1(n, ppd=32, seed=3) for n in (5, 9))
    assert few.cells == more.cells[:5]
    assert few.cells != ns.macaque_v1(5, ppd=32, seed=4).cells
    ns.save(few, tmp_path / "v1.json")
    assert ns.load(tmp_path / "v1.json") == few
    fresh = "import sys, neurosim as ns; ns.load(sys.argv[1])"
    subprocess.run([sys.executable, "-c", fresh, tmp_path / "v1.json"], check=True)


@pytest.mark.parametrize("ppd", [4, 13.7, 100])
def test_any_scale_gives_valid_cells(ppd):
    table = ns.macaque_v1(150, ppd=ppd, field_deg=3).table
    assert 1.3 * ppd < max(table.x.max(), table.y.max()) <= 1.5 * ppd + 0.5
    assert ((table.linearity > 0.5) == (table.kind == "simple")).all()


@pytest.mark.parametrize("linearity", [0, 0.4, 1])
def test_a_large_preferred_grating_gives_the_equation(linearity):
    cell = MacaqueCell(9.5, 40, 30, 0.6, 0.8, linearity, 0.2, 0.1, 1.5, 0.5, 2, 12, 50, 3)
    phases, contrast = np.arange(0, 360, 30), 0.6
    shown = stimuli.sine_grating(
        GRID, frequency=1 / 9.5, orientation=40, phase=phases, contrast=contrast
    )
    drive = contrast * (0.8 * (linearity * np.cos(np.radians(phases - 30)) + 1 - linearity) + 0.2)
    divisor = (0.25 + 3 * contrast**2) / 1.25
    expected = 3 + 50 * ((drive - 0.1).clip(0) / 0.9) ** 1.5 / divisor**0.75
    np.testing.assert_allclose(protocols.electrode(cell, shown), expected, rtol=0.02)


def test_the_surround_is_silent_alone_and_suppresses_most_at_the_cells_orientation():
    cell = MacaqueCell(8, linearity=0, surround_strength=3, spontaneous=1)
    centre = stimuli.aperture(stimuli.sine_grating(GRID, frequency=1 / 8), diameter=20).values
    gratings = stimuli.sine_grating(GRID, frequency=1 / 8, orientation=[0, 90])
    rings = stimuli.aperture(gratings, inner_diameter=32).values
    alike, crossed = protocols.electrode(cell, rings + centre - 0.5).values
    assert alike < 0.7 * crossed < 0.7 * protocols.electrode(cell, centre)
    np.testing.assert_allclose(protocols.electrode(cell, rings), 1, atol=0.01)


def test_the_cell_keeps_the_contract():
    ns.testing.check_cell(MacaqueCell(6, 20, untuned=0.1, surround_sigma=5))


@pytest.mark.slow
def test_a_fresh_seed_scores_above_the_best_network():
    # Half the usual resolution keeps this quick, and costs the cells above 6.7 cycles/deg.
    result = protocols.macaque_similarity(ns.macaque_v1(150, ppd=16, seed=7))
    assert result["score"] > 0.9
    modulation = result["value"].sel(property="f1_f0").groupby("cell_kind").median()
    assert modulation.sel(cell_kind="complex") < 0.5 < 1 < modulation.sel(cell_kind="simple")


@pytest.mark.parametrize("bad", [{"n": 0}, {"n": 2.5}, {"ppd": 0}, {"seed": -1}, {"field_deg": -1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=f"macaque_v1.{next(iter(bad))}"):
        ns.macaque_v1(**{"n": 3, "ppd": 32} | bad)


def test_a_moved_neuron_keeps_its_rate_in_spikes():
    assert ns.V1Cell().shifted(2, 1).resampled(2).units == "spikes/s"
    neurons = ns.macaque_v1(3, ppd=8, seed=0)
    gratings = stimuli.sine_grating(ns.Grid((33, 33), ppd=8), orientation=[0, 90])
    rates = protocols.electrode(neurons, gratings)
    assert rates.units == "spikes/s"
    np.testing.assert_allclose(protocols.spike_counts(rates).rate, rates, rtol=1e-6)
