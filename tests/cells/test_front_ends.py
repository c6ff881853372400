import numpy as np
import pytest

import neurosim as ns

IMAGE = np.random.default_rng(0).random((128, 128))
FRONT_ENDS = [ns.LogGaborBank, ns.LaplacianPyramid, ns.SteerablePyramid, ns.WaveletPyramid]


@pytest.mark.parametrize("orientations", [2, 4, 6])
def test_steerable_bands_are_pyrtools(orientations):
    pyrtools = pytest.importorskip("pyrtools")
    theirs = pyrtools.pyramids.SteerablePyramidSpace(IMAGE, 2, orientations - 1).pyr_coeffs
    pyramid = ns.SteerablePyramid(2, orientations)
    for scale in (0, 1):
        for band, ours in enumerate(pyramid.sel(scale=scale)(IMAGE).values):
            np.testing.assert_allclose(
                abs(ours[20:-20, 20:-20]), abs(theirs[scale, band][20:-20, 20:-20]), atol=1e-6
            )


def test_wavelet_bands_are_samples_of_pywavelets_undecimated_transform():
    pywt = pytest.importorskip("pywt")
    pyramid = ns.WaveletPyramid(2)
    for scale, (_, details) in enumerate(pywt.swt2(IMAGE, "bior4.4", 2)[::-1]):
        horizontal, vertical, diagonal = details
        step, bands = 2 ** (scale + 1), pyramid.sel(scale=scale)(IMAGE).values
        # PyWavelets puts each high-pass output one sample before the filter's centre.
        for ours, theirs, lag in zip(
            bands, (vertical, diagonal, horizontal), ((0, 1), (1, 1), (1, 0)), strict=True
        ):
            aligned = np.roll(theirs, np.multiply(lag, 2**scale), (0, 1))[::step, ::step]
            np.testing.assert_allclose(ours[6:-6, 6:-6], aligned[6:-6, 6:-6], atol=1e-9)


def test_laplacian_bands_are_differences_of_blurs():
    from scipy.ndimage import correlate

    level, taps = IMAGE, np.array([1, 4, 6, 4, 1]) / 16
    for scale in range(3):
        blurred = correlate(level, np.outer(taps, taps))
        ours = ns.LaplacianPyramid().sel(scale=scale)(IMAGE)
        np.testing.assert_allclose(ours[4:-4, 4:-4], (level - blurred)[4:-4, 4:-4], atol=1e-12)
        level = blurred[::2, ::2]


def test_a_log_gabor_cell_has_its_transfer_function():
    cell, frequencies = ns.LogGaborCell(8, orientation=30, phase=40), np.array([0.06, 0.125, 0.2])
    gratings = ns.stimuli.sine_grating(
        ns.Grid((201, 200)), frequency=frequencies, orientation=[30, 50], phase=40
    )
    radial = np.exp(-(np.log(8 * frequencies) ** 2) / (2 * np.log(0.65) ** 2))
    assert cell.total_reach == np.inf
    np.testing.assert_allclose(
        ns.protocols.electrode(cell, gratings), np.outer(radial, [1, np.exp(-0.5)]) / 2, atol=2e-3
    )


@pytest.mark.parametrize("front_end", [ns.LogGaborBank, ns.SteerablePyramid])
def test_each_band_prefers_the_edge_of_its_own_orientation(front_end):
    bands = front_end(scales=2)
    edges = ns.stimuli.edge(ns.Grid((101, 101)), orientation=range(0, 360, 15))
    preferred = ns.protocols.electrode(bands, edges).idxmax("orientation")
    np.testing.assert_array_equal(preferred, [preferred.cell_orientation] * 2)


@pytest.mark.parametrize("shape", [(61, 47), (50, 64), (3, 5)])
@pytest.mark.parametrize("front_end", [lambda: ns.LogGaborBank(subsample=True), *FRONT_ENDS[1:]])
def test_bands_keep_true_coordinates_at_any_size(front_end, shape):
    bands, image = front_end(), IMAGE[: shape[0], : shape[1]]
    whole, coarse = bands(image), bands.sel(scale=2)(image)
    stride = int(whole.cell_stride.max())
    assert stride >= 4
    assert list(coarse.x) == [x for x in ns.Grid(shape).x if x % stride == 0]
    np.testing.assert_allclose(whole.sel(cell_scale=2, x=coarse.x, y=coarse.y), coarse, atol=1e-12)
    assert not bands(np.full(shape, 0.3)).any()


@pytest.mark.parametrize("front_end", FRONT_ENDS[1:])
def test_a_dot_is_found_where_it_is(front_end):
    dot = ns.stimuli.disc(ns.Grid((91, 100)), diameter=5, x0=16, y0=-8)
    energy = front_end().sel(scale=2)(dot) ** 2
    centre = [float((energy * energy[dim]).sum() / energy.sum()) for dim in ("x", "y")]
    assert centre == pytest.approx([16, -8], abs=0.3)
