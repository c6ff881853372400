import numpy as np
import pytest

import neurosim as ns
from neurosim import protocols, stimuli

ENERGY = ns.Population(ns.GaborEnergyCell(1.5), orientation=range(0, 180, 45))


@pytest.mark.parametrize(
    "protocol", [protocols.cross_orientation, protocols.surround_masking, protocols.texture_masking]
)
def test_a_linear_cell_adds_test_and_mask(protocol):
    result = protocol(ns.GaborCell(sigma=3, orientation=30))
    assert abs(result.mask_alone).max() > 1e-3
    summed = (result.mask_alone + result.test_alone).transpose(*result.response.dims)
    np.testing.assert_allclose(result.response, summed, atol=1e-5)


def test_a_mask_is_the_superposition_of_two_stimuli():
    cell, grid = ns.CORFCell(), ns.Grid((61, 61))
    test = stimuli.sine_grating(grid, orientation=10, contrast=0.5)
    mask = stimuli.sine_grating(grid, orientation=70, contrast=[0.1, 0.4], frequency=0.2)
    held = {"orientation": 10, "frequency": 0.1, "phase": 90, "mask_frequency": 0.2}
    result = protocols.cross_orientation(
        cell, "sine_grating", mask_angle=60, mask_contrast=[0.1, 0.4], **held
    )
    expected = protocols.electrode(cell, stimuli.superpose(test, mask=mask))
    np.testing.assert_allclose(result.response, expected, rtol=1e-4)


def test_the_additive_cell_is_facilitated_by_an_orthogonal_mask():
    result = protocols.cross_orientation(ns.CORFCell(combine="additive"), mask_angle=90)
    assert (np.diff(result.ratio) > -1e-6).all()
    assert result.ratio[-1] > 1.02


@pytest.mark.parametrize("protocol", [protocols.surround_masking, protocols.texture_masking])
def test_only_anisotropic_inhibition_spares_an_orthogonal_surround(protocol):
    def ratios(kind):
        cell = ns.SurroundInhibition(ENERGY, kind).sel(orientation=0)
        result = protocol(cell, surround_angle=[0, 90], contrast=0.5, surround_contrast=0.5)
        return result.ratio.values

    parallel, orthogonal = ratios("anisotropic")
    assert parallel < 0.9 * orthogonal
    assert max(ratios("isotropic")) < 0.9


def test_snr_follows_its_equation():
    cell = ns.CORFCell(sigma=2)
    result = protocols.noise_masking(cell, contrast=0.125, wavelength=10)
    band = abs(result.x) <= 1  # the paper's band of 3 pixels
    signal, noise = (result.response.sel(x=part).mean() for part in (band, ~band))
    assert result.snr == pytest.approx(20 * np.log10(float(signal / noise)), abs=1e-3)


def test_push_pull_raises_the_mean_snr_in_all_nine_conditions():
    cells = ns.Population(ns.PushPullCell(2), k=[0, 1])
    gain = sum(protocols.noise_masking(cells, seed=seed).snr.diff("cell_k") for seed in range(8))
    assert (gain > 0).sum() == 9


def test_a_silent_cell_has_no_snr():
    result = protocols.noise_masking(ns.GaborCell(rectify=True, threshold=9))
    assert result.snr.isnull().all()
    assert (result.reason == "the edge gives no response").all()


@pytest.mark.parametrize(
    ("protocol", "mask"),
    [(protocols.surround_masking, "surround"), (protocols.cross_orientation, "mask")],
)
def test_drifting_gives_the_mean_rate_over_a_cycle(protocol, mask):
    cell = ns.GaborCell(3)
    held = {"orientation": 0, "frequency": 0.13, "diameter": 9, f"{mask}_contrast": 0.5}
    drifted = protocol(cell, "sine_grating", drift=True, **held)
    standing = protocol(cell, "sine_grating", phase=np.arange(0, 360, 22.5), **held)
    for name in ("response", "test_alone", "mask_alone"):
        np.testing.assert_allclose(drifted[name], standing[name].clip(min=0).mean("phase"))
    np.testing.assert_allclose(drifted.ratio, drifted.response / drifted.test_alone)


def test_noise_masking_takes_degrees():
    result = protocols.noise_masking(ns.CORFCell(), contrast=0.5, wavelength=10, ppd=20)
    np.testing.assert_allclose(result.x_deg, result.x / 20)
