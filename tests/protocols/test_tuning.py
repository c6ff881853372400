import numpy as np
import pytest

import neurosim as ns
from neurosim import analysis, protocols, stimuli

GABOR = ns.GaborCell(sigma=4, orientation=200, phase=40)


def test_a_curve_is_the_electrode_on_the_same_stimuli():
    cells, grid = ns.Population(ns.CORFCell(), orientation=[0, 90]), ns.Grid((61, 61))
    given = {"orientation": [0, 20, 90], "contrast": [0.2, 1], "offset": 1}
    curve = protocols.orientation_tuning(cells, grid=grid, **given)
    assert curve.response.dims == ("orientation", "contrast", "cell_orientation")
    np.testing.assert_array_equal(
        curve.response, protocols.electrode(cells, stimuli.edge(grid, **given))
    )
    assert (curve.protocol, curve.offset, curve.model) == ("tuning", 1, repr(cells))


def test_the_search_finds_a_gabor_cells_own_grating():
    best = protocols.preferred_stimulus(GABOR)
    assert float(best.orientation) == pytest.approx(200, abs=0.5)
    assert float(best.phase) == pytest.approx(40, abs=2)
    assert float(best.frequency) == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize("stimulus", ["edge", "sine_grating"])
def test_pixels_do_not_bias_the_preferred_orientation(stimulus):
    assert protocols.preferred_stimulus(ns.CORFCell(), stimulus).orientation == 0
    assert analysis.preferred_value(protocols.orientation_tuning(ns.CORFCell(), stimulus)) == 0


def test_an_off_cell_prefers_a_dark_disc():
    best = protocols.preferred_stimulus(
        ns.Population(ns.LGNCell(4), polarity=["on", "off"]), "disc"
    )
    assert best.contrast.values.tolist() == [1, -1]
    # The difference of Gaussians changes sign at this diameter.
    np.testing.assert_allclose(best.diameter, 2 * 4 * np.sqrt(2 * np.log(4) / 3), rtol=0.03)


def test_a_silent_cell_has_no_preference():
    silent = ns.GaborCell(rectify=True, threshold=9)
    best = protocols.preferred_stimulus(silent)
    assert np.isnan(best.orientation)
    assert best.reason == "no candidate excites the cell"
    assert not protocols.size_tuning(silent).response.any()


def test_frequency_tuning_is_the_kernels_gaussian_spectrum():
    curve = protocols.frequency_tuning(ns.GaborCell(sigma=4), ppd=20)
    f = curve.frequency

    def lobe(centre):
        return np.exp(-2 * (np.pi * 4 * (f - centre)) ** 2)

    np.testing.assert_allclose(curve.response, (lobe(0.1) - lobe(-0.1)) / 2, atol=1e-3)
    assert analysis.preferred_value(curve, "frequency_cpd") == pytest.approx(2, rel=0.03)


def test_position_tuning_with_a_thin_bar_traces_the_kernel():
    cell = ns.GaborCell(sigma=3)
    curve = protocols.position_tuning(
        cell, width=1, orientation=0, contrast=1, offset=cell.kernel.x
    )
    np.testing.assert_allclose(curve.response, cell.kernel.sum("y"), atol=1e-6)


def test_length_summation_follows_the_envelope():
    from scipy.special import erf

    curve = protocols.length_tuning(ns.GaborCell(sigma=3, phase=0)).response
    np.testing.assert_allclose(curve / curve[-1], erf(curve.length / 2 / (6 * 2**0.5)), atol=0.005)


def test_size_tuning_shows_a_grating_through_an_aperture():
    grid, grating = ns.Grid((65, 65), ppd=10), {"orientation": 200, "frequency": 0.1, "phase": 40}
    curve = protocols.size_tuning(GABOR, grid=grid, diameter_deg=[0.5, 2], **grating)
    patches = stimuli.aperture(stimuli.sine_grating(grid, **grating), diameter=[5, 20])
    np.testing.assert_allclose(curve.response, protocols.electrode(GABOR, patches), rtol=1e-5)


def test_contrast_tuning_shows_saturation_only_where_it_is_built_in():
    linear, saturating = (
        protocols.contrast_tuning(ns.CORFCell(saturation=level)).response for level in (None, 0.05)
    )
    np.testing.assert_allclose(linear, linear.contrast * linear[-1], rtol=1e-4)
    assert saturating.sel(contrast=0.5) > 0.9 * saturating[-1]


def test_a_drifting_grating_gives_the_mean_rectified_response():
    curve = protocols.orientation_tuning(GABOR, "sine_grating", drift=True)
    assert curve.orientation.max() == 175
    assert curve.response.max() == pytest.approx(0.5 / np.pi, rel=0.02)


def test_a_users_own_stimulus_can_be_swept_and_searched():
    def ring(grid, radius, width=1):
        return np.exp(-(((np.hypot(grid.x, grid.y[:, None]) - radius) / width) ** 2))

    cell = ns.LGNCell(4, "off")
    curve = protocols.tuning(cell, stimulus=ring, radius=np.arange(1, 12, 0.1))
    best = protocols.preferred_stimulus(cell, ring, radius=[2.0, 4.0, 8.0, 12.0])
    assert float(best.radius) == pytest.approx(float(curve.response.idxmax()), abs=0.1)
    assert 4 < best.radius < 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: protocols.tuning(GABOR), "needs something to sweep"),
        (lambda: protocols.tuning(GABOR, "orientaton"), "did you mean 'orientation'"),
        (lambda: protocols.tuning(GABOR, "mean"), "no usual range"),
        (lambda: protocols.orientation_tuning(GABOR, "egde"), "did you mean 'edge'"),
        (lambda: protocols.orientation_tuning(GABOR, drift=True), "drift needs"),
        (lambda: protocols.orientation_tuning(GABOR, np.eye(9)), "use electrode"),
        (lambda: protocols.orientation_tuning("corf"), "must be a cell"),
        (
            lambda: protocols.tuning(GABOR, stimulus=lambda grid, a: np.eye(3), a=[1]),
            "grid's shape",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_spike_counts_are_poisson_about_the_rate():
    curve = protocols.orientation_tuning(GABOR)
    spikes = protocols.spike_counts(curve, trials=2000, duration=0.5, spontaneous_rate=4)
    assert (spikes.rate.min(), spikes.rate.max()) == pytest.approx((4, 54))
    np.testing.assert_allclose(spikes.counts.var("trial"), spikes.rate / 2, rtol=0.15)
    assert ((spikes.response - spikes.rate) / spikes.standard_error).std() == pytest.approx(
        1, abs=0.2
    )


def test_another_cell_does_not_change_a_cells_spikes():
    def counts(orientations, seed=0):
        cells = ns.Population(ns.GaborCell(), orientation=orientations)
        curve = protocols.orientation_tuning(cells, offset=0)
        return protocols.spike_counts(curve, seed=seed).counts.sel(cell_orientation=30)

    np.testing.assert_array_equal(counts([0, 30]), counts([30]))
    assert not np.array_equal(counts([30], seed=1), counts([30]))


@pytest.mark.parametrize("cell", [ns.CORFCell(), ns.LGNCell(), ns.GaborEnergyCell()], ids=repr)
@pytest.mark.parametrize("stimulus", ["isoluminant_grating", "isoluminant_edge"])
def test_a_colour_blind_cell_prefers_no_hue(cell, stimulus):
    preferred = analysis.preferred_value(protocols.hue_tuning(cell, stimulus))
    assert preferred.reason == "the cell is silent"


@pytest.mark.parametrize(("name", "peak"), [("frequency_cpd", 3.2), ("diameter_deg", None)])
def test_a_sweep_may_be_named_in_degrees(name, peak):
    curve = protocols.tuning(GABOR, name, ppd=32)
    assert curve.identical(protocols.tuning(GABOR, name[:-4], ppd=32))
    if peak:
        assert analysis.preferred_value(curve, name) == pytest.approx(peak, rel=0.03)
    with pytest.raises(ValueError, match="give a ppd"):
        protocols.tuning(GABOR, name)


def test_two_different_scales_are_refused():
    with pytest.raises(ValueError, match="ppd must be the grid's, 32"):
        protocols.frequency_tuning(GABOR, grid=ns.Grid((41, 41), ppd=32), ppd=10)
