"""The standard V1 neuron, against its published values and its equation written out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import neurosim as ns
from neurosim import analysis, protocols, stimuli
from neurosim.cells.complex._bands import FusedOrientationPool
from neurosim.cells.v1._tuned_pool import concentration
from neurosim.core._wiring import upstream

GRID = ns.Grid((221, 221))
BEST = {"orientation": 0, "frequency": 1 / 11.1, "phase": 90}


def literal(image, wavelength=11.1, orientation=0, kind="complex", power=2):
    """The rate at the middle, from 84 energies at every pixel, centred on the cell."""
    x, y = np.meshgrid(GRID.x, GRID.y)

    def linear(contrast, length, angle):
        turned = (x + 1j * y) * np.exp(-1j * np.radians(angle)) / length
        envelope = 0.5 ** ((2 * turned.real / 0.924) ** 2 + (2 * turned.imag / 1.264) ** 2)
        carrier = np.exp(2j * np.pi * turned.real)
        kernel = envelope * (carrier - np.average(carrier, weights=envelope)) / envelope.sum()
        return fftconvolve(contrast, kernel[::-1, ::-1].astype("complex64"), "same")

    def drives(contrast):
        place, pool = 0.5 ** ((x**2 + y**2) / wavelength**2), 0
        for octaves in np.arange(-3, 4) / 2:
            for angle in range(0, 180, 15):
                weight = 0.5 ** (octaves**2) * np.exp(1.22 * np.cos(np.radians(2 * angle)))
                energy = abs(linear(contrast, wavelength * 2**octaves, orientation + angle))
                pool += weight * np.sum(place * energy**power)
        own = linear(contrast, wavelength, orientation)[110, 110]
        return np.array([abs(own) if kind == "complex" else -own.imag, pool])

    full = stimuli.sine_grating(GRID, frequency=1 / wavelength, orientation=orientation)
    drive, pool = drives(2 * image.values - 1) / drives(2 * full.values - 1)
    return 40 * max(0.02 + drive, 0) ** 2 / (0.1**power + pool)


@pytest.mark.parametrize(
    ("own", "image"),
    [
        ({}, stimuli.pink_noise(GRID)),
        (
            {"kind": "simple", "wavelength": 9, "orientation": 37},
            stimuli.edge(GRID, orientation=45),
        ),
        ({"wavelength": 13, "power": 2.5}, stimuli.bar(GRID, width=3, length=20, offset=2)),
    ],
)
def test_the_coarse_grids_give_the_equation(own, image):
    cell = ns.V1Cell(**{name.replace("power", "pool_exponent"): v for name, v in own.items()})
    assert protocols.electrode(cell, image) == pytest.approx(literal(image, **own), rel=0.025)


@pytest.mark.parametrize("kind", ["complex", "simple"])
@pytest.mark.parametrize(("wavelength", "orientation"), [(11.1, 0), (5, 20), (14.3, 98)])
def test_a_large_grating_gives_the_closed_form(kind, wavelength, orientation):
    contrast = np.array([0, 0.05, 0.2, 1])
    shown = {"frequency": 1 / wavelength, "orientation": orientation, "contrast": contrast}
    rates = protocols.electrode(
        ns.V1Cell(wavelength, orientation, kind), stimuli.sine_grating(GRID, **shown)
    )
    assert rates.units == "spikes/s"
    np.testing.assert_allclose(rates, 40 * (0.02 + contrast) ** 2 / (0.01 + contrast**2), 0.012)


def test_the_published_values():
    cell, large = ns.V1Cell(), BEST | {"diameter": None}
    assert concentration(60) == pytest.approx(1.22, abs=0.005)
    sizes = protocols.size_tuning(cell, **BEST | {"phase": 0}, diameter=np.arange(10, 30, 2))
    assert sizes.blank == pytest.approx(1.6)
    assert 0.045 * sizes.response.idxmax() == pytest.approx(0.81)
    angles = protocols.tuning(cell, **large | {"orientation": np.arange(-90, 90, 3)})
    assert angles.response.max() == pytest.approx(41.2, abs=0.1)
    assert analysis.full_width_half_height(angles, blank=False) == pytest.approx(31.8, abs=1)
    octaves = protocols.tuning(cell, **large | {"frequency": np.geomspace(0.03, 0.3, 60)})
    assert analysis.octave_bandwidth(octaves, blank=False) == pytest.approx(1.11, abs=0.05)


@settings(max_examples=6)
@given(st.floats(4, 12), st.floats(0, 360), st.sampled_from([2, 2.4]))
def test_a_cell_alone_gives_what_it_does_among_others(wavelength, orientation, power):
    cell = ns.V1Cell(wavelength, orientation, pool_exponent=power)
    image = stimuli.pink_noise(ns.Grid((30, 37)))
    shared = ns.Population(cell, orientation=[orientation, orientation + 50])(image)
    np.testing.assert_allclose(cell(image), shared[0], rtol=1e-5)


def test_only_a_cell_alone_takes_the_fused_path(monkeypatch):
    monkeypatch.setattr(FusedOrientationPool, "respond", lambda self, maps: 1 / 0)
    ns.Population(ns.V1Cell(), orientation=[0, 50])(np.eye(9))
    with pytest.raises(ZeroDivisionError):
        ns.V1Cell()(np.eye(9))


def test_pools_share_their_energies():
    cells = [ns.V1Cell(8 + n / 5, 17 * n, ["simple", "complex"][n % 2]) for n in range(30)]
    energies = [each for each in upstream(cells) if type(each).__name__ == "BandEnergy"]
    assert len(energies) <= 12 * 12  # of 30 × 96


def test_another_cell_can_be_the_drive():
    turned = ns.V1Cell(9, 60, drive=ns.PushPullCell(sigma=2.2))
    own = ns.V1Cell(9, drive=ns.PushPullCell(sigma=2.2, orientation=60))
    assert turned.inputs == own.inputs
    shown = {"orientation": 60, "frequency": 1 / 9, "x0": 0, "y0": 0}
    cycle = protocols.phase_tuning(own, **shown, diameter=None)
    assert cycle.response.max() == pytest.approx(41.2, rel=0.02)
    assert analysis.suppression_index(protocols.size_tuning(own, **shown, phase=90)) > 0.1


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"orientation": 10, "drive": ns.CORFCell(orientation=20)}, "leave one of them at 0"),
        ({"drive": ns.GaborCell(sigma=10)}, "drive prefers, such as 2"),
        ({"drive": ns.GaborCell(rectify=True, threshold=9)}, "must respond to a grating"),
        ({"wavelength": 3, "source": ns.Input().resampled(2)}, "Nyquist"),
    ],
)
def test_parts_that_do_not_fit_are_refused(own, message):
    with pytest.raises(ValueError, match=message):
        ns.V1Cell(**own)


def test_a_drive_with_memory_is_scaled_by_a_drifting_grating():
    cell = ns.V1Cell(5, 90, drive=ns.SpaceTimeGaborCell(2, temporal_frequency=8))
    shown = {"frequency": 0.2, "temporal_frequency": 8, "duration": 0.6, "frame_rate": 200}
    movies = stimuli.drifting_grating(ns.Grid((91, 91)), direction=[90, 270], **shown)
    best, null = protocols.electrode(cell, movies)[:, -25:].max("time")
    assert best == pytest.approx(41.2, rel=0.04)
    assert null < 1
