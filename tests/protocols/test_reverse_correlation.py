import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

import neurosim as ns
from neurosim import protocols


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


@pytest.mark.parametrize("noise", ["binary", "gaussian", "sparse"])
def test_a_linear_cells_kernel_is_recovered(noise):
    cell = ns.GaborCell(orientation=30)
    field = protocols.reverse_correlation(cell, frames=20_000, noise=noise).receptive_field
    assert correlation(field, cell.kernel) > 0.95
    assert np.polyfit(cell.kernel.values.ravel(), field.values.ravel(), 1)[0] == pytest.approx(
        1, abs=0.05
    )


@pytest.mark.parametrize("check_size", [2, 3])
def test_larger_checks_keep_true_positions_and_scale(check_size):
    cell = ns.GaborCell(sigma=6, orientation=50, gamma=1)
    field = protocols.reverse_correlation(cell, 10_000, check_size=check_size).receptive_field
    fit = ns.analysis.fit_gabor(field)
    assert (fit.x0, fit.y0) == pytest.approx((0, 0), abs=0.2)
    assert fit.phase == pytest.approx(90, abs=4)
    assert fit.amplitude == pytest.approx(2 / (2 * np.pi * 36), rel=0.12)


def test_corf_has_adjacent_elongated_on_and_off_regions():
    result = protocols.reverse_correlation(ns.CORFCell(), frames=20_000)
    centres = []
    for sign in (1, -1):
        regions, _ = ndimage.label(sign * result.z_score > 4)
        region = regions == np.bincount(regions[regions > 0]).argmax()
        rows, columns = np.nonzero(region)
        assert np.ptp(rows) + 1 >= 2.5 * (np.ptp(columns) + 1)
        centres.append(result.x.values[columns].mean())
    assert -3 < centres[0] < 0 < centres[1] < 3


def test_checks_beyond_the_reach_are_not_significant():
    result = protocols.reverse_correlation(ns.LGNCell(1), 4000, grid=ns.Grid((61, 61)))
    outside = np.maximum(abs(result.x), abs(result.y)) > 4
    assert result.significant.sel(x=0, y=0)
    assert not (result.significant & outside).any()
    assert result.z_score.where(outside).std() == pytest.approx(1, abs=0.05)


def test_covariance_finds_the_energy_cells_pair():
    cell = ns.GaborEnergyCell(orientation=30)
    result = protocols.triggered_covariance(cell)
    assert not result.significant.any()
    assert result.eigenvalue[:2].values == pytest.approx([0.5, 0.5], abs=0.08)
    assert abs(result.eigenvalue[2]) < 0.3
    found = result.filters[:2].values.reshape(2, -1)
    for member in cell.inputs:
        kernel = member.kernel.values.ravel()
        assert np.linalg.norm(found @ kernel) / np.linalg.norm(kernel) > 0.95


def test_a_seed_fixes_the_result_whatever_else_is_recorded():
    cells = ns.Population(ns.GaborCell(), orientation=[0, 40])
    together = protocols.reverse_correlation(cells, 600, seed=5).receptive_field
    alone = protocols.reverse_correlation(cells.cells[1], 600, seed=5).receptive_field
    np.testing.assert_allclose(together.sel(cell_orientation=40), alone, atol=1e-6)
    other = protocols.reverse_correlation(cells.cells[1], 600, seed=6).receptive_field
    assert correlation(other, alone) < 0.8


def test_memory_does_not_grow_with_frames(monkeypatch):
    monkeypatch.setenv("NEUROSIM_THREADS", "1")  # or the peak depends on how batches overlap

    def peak(frames):
        tracemalloc.start()
        protocols.reverse_correlation(ns.CORFCell(), frames)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(10_000) < 1.1 * peak(1000) < 50e6


def test_a_silent_cell_gives_a_reason():
    result = protocols.triggered_covariance(ns.GaborCell(1, rectify=True, threshold=9), 300)
    assert result.z_score.isnull().all()
    assert result.filters.isnull().all()
    assert result.reason == "the noise does not change the response"
