"""The similarity to macaque V1, against published figures, closed forms and literal versions."""

import csv
import json
import math
import os
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import neurosim as ns
from neurosim import protocols, stimuli
from neurosim.analysis.macaque import _grating_properties as measures
from neurosim.analysis.macaque._score import PROPERTIES, binned, closeness
from neurosim.protocols._grating_patches import Patch, centred_responses
from neurosim.protocols._macaque_similarity import gratings

PUBLISHED_CEILINGS = [
    *(0.962, 0.959, 0.964, 0.962, 0.994, 0.968, 0.967, 0.967),
    *(0.963, 0.933, 0.956, 0.955, 0.958, 0.959, 0.968),
]
SIMPLE = ns.GaborCell(sigma=3, orientation=60, wavelength=32 / 3.085, gamma=1, rectify=True)
COMPLEX = ns.GaborEnergyCell(sigma=3, orientation=150, wavelength=32 / 6.17, gamma=1)
PATCHES = [Patch(d, 0.1, o, p) for d in (9.3, 400) for o, p in ((0, 0), (60, 90), (150, 45))]


@pytest.fixture(scope="module")
def result():
    cells = {"simple": SIMPLE, "moved": SIMPLE.shifted(40.3, -17), "complex": COMPLEX}
    return protocols.macaque_similarity(ns.Population.from_cells(cells), ppd=32)


def test_the_published_ceilings_and_the_flat_score(result):
    np.testing.assert_allclose(result["ceiling"], PUBLISHED_CEILINGS, atol=0.002)
    assert float(result["flat_score"]) == pytest.approx(0.70, abs=0.005)
    assert result["similarity"].dims == ("property",)
    assert float(result["score"]) == pytest.approx(float(result["similarity"].mean()))


def test_the_histograms_are_those_of_the_data():
    folder = Path(os.environ.get("NEUROSIM_DATA", "")) / "v1-cells"
    if not folder.is_dir():
        pytest.skip("needs the data set v1-cells")
    rows = list(csv.DictReader((folder / "ringach_2002_cells.csv").read_text().splitlines()))
    rows = [row for row in rows if float(row["maxdc"]) > float(row["spont"]) + 5]
    variance, width, ratio, f0, f1 = (
        np.array([float(row[name]) for row in rows])
        for name in ("orivar", "bw", "po", "maxdc", "maxfirst")
    )
    width[width > 90] = np.nan
    for name, values in {
        "circular_variance": variance,
        "orientation_bandwidth": width,
        "orthogonal_ratio": ratio,
        "orientation_selective": 1.0 * np.isfinite(width),
        "variance_over_bandwidth": variance / width,
        "ratio_minus_variance": ratio - variance,
        "f1_f0": f1 / f0,
        "largest_f0": f0,
    }.items():
        assert tuple(binned(values, PROPERTIES[name])) == PROPERTIES[name].histogram.counts
    published = json.loads((folder / "histograms.json").read_text())
    groups = published["devalois1982b"]["peak_sf_cpd"]
    totals = np.sum([each for name, each in groups.items() if name != "edges"], 0)
    assert tuple(totals) == PROPERTIES["peak_frequency"].histogram.counts


def test_closeness_is_the_literal_resampling():
    monkey, random = PROPERTIES["summation_field"], np.random.default_rng(1)
    values = np.append(np.exp(random.normal(1, 2, 60)), [np.nan] * 40)
    edges, theirs = monkey.histogram.edges, np.cumsum(monkey.histogram.counts) / 148

    def gap(sample):
        counts = np.histogram(np.clip(sample[~np.isnan(sample)], edges[0], edges[-1]), edges)[0]
        return abs(counts.cumsum() / counts.sum() - theirs).max()

    worst = max(gap(np.array([0.0])), gap(np.array([99.0])))
    literal = np.mean([1 - gap(random.choice(values, 190)) / worst for _ in range(1000)])
    assert closeness(binned(values, monkey), 40, monkey, 0) == pytest.approx(literal, abs=0.006)
    assert closeness(np.zeros(8), 100, monkey, 0) == 0


def test_known_cells_have_their_known_properties(result):
    simple, moved, energy = (result["value"].sel(cell_name=n).to_series() for n in result.cell_name)
    np.testing.assert_allclose(moved, simple, rtol=1e-4)
    assert (simple["preferred_orientation"], energy["preferred_orientation"]) == (60, 150)
    assert simple["f1_f0"] == pytest.approx(np.pi / 2, rel=0.06)
    assert energy["f1_f0"] < 0.01
    assert energy["peak_frequency"] == pytest.approx(6.17, rel=0.03)
    # A Gaussian spectrum falls to 0.707 at √(ln 2) of its σ; smoothing widens it a little.
    spread = math.sqrt(math.log(2)) * COMPLEX.wavelength / (2 * math.pi * COMPLEX.sigma)
    assert 0.85 < energy["frequency_bandwidth"] / (100 * (1 - spread) / (1 + spread)) <= 1
    assert 1 <= energy["orientation_bandwidth"] / math.degrees(2 * math.asin(spread / 2)) < 1.35
    assert float(result["value"].sel(property="largest_f0").median()) == pytest.approx(33.8)


def test_measures_of_drawn_curves():
    angles, phases = np.radians(np.arange(0, 360, 30))[:, None], np.radians(np.arange(0, 360, 45))
    rates = (30 + 20 * np.cos(angles - np.radians(330))) * (1 + 0.6 * np.sin(phases))
    found = measures.orientation_properties(np.stack([rates / 2, rates])[None, None], np.ones(1))
    smoothed = 20 * (1 + 0.8 * math.cos(math.pi / 6)) / 1.8
    width = math.degrees(math.acos((0.707 * (30 + smoothed) - 30) / smoothed)) / 2
    expected = {"preferred_orientation": -15, "circular_variance": 2 / 3, "orthogonal_ratio": 0.2}
    expected |= {"f1_f0": 0.6, "largest_f0": 50, "orientation_bandwidth": math.ceil(width)}
    assert {name: found[name].values[0] for name in expected} == pytest.approx(expected)

    curves = np.array([[1, 9, 39, 40, 30, 22, 20.9, *[20] * 5], np.arange(12), [4.9] * 12]) + 3
    rates = np.broadcast_to(curves[:, :, None, None, None], (3, 12, 1, 1, 8))
    found = measures.size_properties(rates, np.full(3, 3))
    np.testing.assert_allclose(found["suppression_index"].values, [0.5, 0, 0], atol=1e-9)
    np.testing.assert_allclose(found["summation_field"].values, [0.42, np.nan, np.nan], atol=0.01)
    np.testing.assert_allclose(found["surround_diameter"].values, [1.68, np.nan, np.nan], atol=0.01)
    assert found["suppression_index"].responsive.tolist() == [True, True, False]


def test_the_stimuli_are_the_published_ones():
    blank, *patches = gratings(1)
    assert (blank.diameter, len(patches)) == (0, 8 * (3 * 4 * 12 + 2 * 22 * 6 + 12 * 4 * 6))
    diameters, frequencies = (sorted({each[n] for each in patches}) for n in (0, 1))
    ends = [diameters[0], diameters[-1], frequencies[0], frequencies[-1]]
    assert np.round(ends, 2).tolist() == [0.21, 9.51, 0.39, 14.67]


def test_each_member_is_recorded_as_an_electrode_on_its_field_would():
    cells = [SIMPLE, ns.V1Cell(6), COMPLEX.resampled(2)]
    placed = ns.Population.from_cells(c.shifted(20.5 * n, -7 * n) for n, c in enumerate(cells))
    grid = ns.Grid((201, 201))
    shown = [
        stimuli.aperture(
            stimuli.sine_grating(
                grid, frequency=p.frequency, orientation=p.orientation, phase=p.phase
            ),
            diameter=p.diameter,
        ).values
        for p in PATCHES
    ]
    expected = [protocols.electrode(cell, np.array(shown)) for cell in cells]
    np.testing.assert_allclose(centred_responses(placed, PATCHES, 32), expected, 1e-4, 1e-5)


@pytest.mark.parametrize("whole_image", [False, True])
def test_a_field_that_the_wiring_does_not_place_is_mapped(whole_image):
    kernel = COMPLEX.inputs[0].kernel.values + 1j * COMPLEX.inputs[1].kernel.values

    def off_centre(image):
        row, column = image.shape[0] // 2 - 9, image.shape[1] // 2 + 6
        return abs(np.sum(kernel * image[row - 12 : row + 13, column - 12 : column + 13]))

    class OffCentre(ns.Cell):
        inputs = (COMPLEX.shifted(6, 9), ns.Input())

        def respond(self, energy, _):
            return energy

    patches = [Patch(12, 1 / COMPLEX.wavelength, 150, 0)]
    found = centred_responses(
        ns.FunctionCell(off_centre) if whole_image else OffCentre(), patches, 12
    )
    assert found == pytest.approx(centred_responses(COMPLEX, patches, 12), rel=0.1)


@pytest.mark.parametrize("phase", [0, 60, 135])
def test_mapping_leaves_a_centred_simple_cell_where_it_is(phase):
    cell = ns.GaborCell(2, 20, phase=phase, gamma=1, rectify=True)
    kernel = cell.kernel.values

    def centred(image):
        middle = slice(len(image) // 2 - 8, len(image) // 2 + 9)
        return max(np.sum(kernel * image[middle, middle]), 0)

    found = centred_responses(ns.FunctionCell(centred), PATCHES, 12)
    np.testing.assert_allclose(found, centred_responses(cell, PATCHES, 12), atol=1e-6)


def test_a_cell_with_memory_sees_the_gratings_drift_its_own_way():
    motion = ns.Population(ns.MotionEnergyCell(sigma=2, wavelength=8), direction=[0, 180])
    patches = [Patch(400, 1 / 8, 0, phase) for phase in range(0, 360, 45)]
    found = centred_responses(ns.Population.from_cells([*motion, SIMPLE]), patches, 32)
    movie = stimuli.drifting_grating(
        ns.Grid((65, 65)), frequency=1 / 8, temporal_frequency=4, duration=1, frame_rate=128
    )
    steady = float(protocols.electrode(motion.cells[0], movie)[-32:].mean())
    np.testing.assert_allclose(found[:2].mean(1), steady, rtol=1e-3)
    np.testing.assert_allclose(found[2], centred_responses(SIMPLE, patches, 32)[0], atol=1e-6)


def test_a_silent_population_has_no_score_and_says_why():
    silent = ns.Population(SIMPLE.replace(threshold=9, sigma=1), orientation=[0, 90], phase=[0, 90])
    result = protocols.macaque_similarity(silent, ppd=8)
    assert result["value"].dims == ("property", "cell_orientation", "cell_phase")
    assert result["similarity"].isnull().all()
    assert np.isnan(result["score"])
    assert "no neuron responds" in result["reason"].values[0]
    assert "undefined" in ns.plot(result, Figure()).get_suptitle()


def test_responses_that_are_not_finite_give_no_score():
    winner = ns.Population(SIMPLE.replace(sigma=1), orientation=[0, 90]).idxmax("orientation")
    result = protocols.macaque_similarity(winner, ppd=8)
    assert np.isnan(result["score"])
    assert "not finite" in result["reason"].values[0]


def test_the_scale_must_be_known():
    with pytest.raises(TypeError, match="needs ppd"):
        protocols.macaque_similarity(SIMPLE)
    with pytest.raises(ValueError, match="made for a ppd of 32"):
        protocols.macaque_similarity(ns.macaque_v1(2, ppd=32), ppd=16)


def test_the_plot_has_each_pair_and_survives_a_file(result, tmp_path):
    ns.save(result, tmp_path / "similarity.nc")
    figure = ns.plot(ns.load(tmp_path / "similarity.nc"), Figure())
    assert [len(axes.patches) for axes in figure.axes] == [2] * 15
    assert f"{float(result['score']):.3f}; a flat histogram scores 0.70" in figure.get_suptitle()
    assert len(ns.plot(result.sel(property="f1_f0"), Figure()).axes) == 1
