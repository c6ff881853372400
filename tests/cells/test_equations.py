"""Each cell against the slow, literal version of its equations."""

import literal
import numpy as np
import pytest

import neurosim as ns


@pytest.fixture(params=[(np.float64, 1e-6), (np.float32, 2e-3)], ids=["float64", "float32"])
def agrees(request, image):
    dtype, tolerance = request.param

    def check(cell, expected):
        response = cell(image.astype(dtype))
        assert response.dtype == dtype
        assert np.abs(expected).max() > 1e-3
        np.testing.assert_allclose(
            response, expected, rtol=0, atol=tolerance * np.abs(expected).max()
        )

    return check


@pytest.mark.parametrize("polarity", ["on", "off"])
@pytest.mark.parametrize(("sigma", "saturation"), [(0.8, None), (2.2, None), (3, 0.02)])
def test_lgn(agrees, image, sigma, polarity, saturation):
    agrees(ns.LGNCell(sigma, polarity, saturation), literal.lgn(image, sigma, polarity, saturation))


@pytest.mark.parametrize(("rho", "phi"), [(0, 0), (7, 90), (6.3, 37), (14, 205)])
def test_subunit(agrees, image, rho, phi):
    agrees(ns.SubUnit("off", 2.2, rho, phi), literal.subunit(image, "off", 2.2, rho, phi))


@pytest.mark.parametrize(("sigma", "radii"), [(2.2, (3, 7, 14)), (5, (3, 5, 9))])
@pytest.mark.parametrize("orientation", [0, 200])
@pytest.mark.parametrize("combine", ["geometric", "additive"])
def test_corf(agrees, image, sigma, radii, orientation, combine):
    tuples = literal.edge_tuples(sigma, radii)
    expected = literal.corf(image, sigma, tuples, orientation, additive=combine == "additive")
    agrees(ns.CORFCell(sigma, orientation, radii, combine), expected)


def test_corf_with_saturating_inputs(agrees, image):
    expected = literal.corf(image, 2, literal.edge_tuples(2, (3, 7, 14)), saturation=0.02)
    agrees(ns.CORFCell(2, saturation=0.02), expected)


@pytest.mark.parametrize(("orientation", "beta", "k"), [(0, 4, 1.8), (210, 8, 0.7), (90, 0, 3)])
def test_push_pull(agrees, image, orientation, beta, k):
    signed = literal.push_pull(
        image, 2.2, literal.edge_tuples(2.2, (3, 7, 14)), orientation, beta, k
    )
    agrees(ns.PushPullCell(2.2, orientation, beta, k, rectify=False), signed)
    agrees(ns.PushPullCell(2.2, orientation, beta, k), np.maximum(signed, 0))


@pytest.mark.parametrize(
    ("orientation", "phase", "gamma"), [(0, 90, 0.5), (200, 0, 0.5), (35, 200, 1.3)]
)
def test_gabor(agrees, image, orientation, phase, gamma):
    linear = literal.gabor(image, 2, orientation, 5, phase, gamma)
    cell = ns.GaborCell(2, orientation, phase=phase, gamma=gamma)
    agrees(cell, linear)
    agrees(cell.replace(rectify=True, threshold=0.01), np.maximum(linear - 0.01, 0))


def test_gabor_energy(agrees, image):
    even, odd = (literal.gabor(image, 2, 20, 6, phase) for phase in (0, -90))
    agrees(ns.GaborEnergyCell(2, 20, wavelength=6), np.sqrt(even**2 + odd**2))


@pytest.mark.parametrize("kind", ["isotropic", "anisotropic"])
def test_surround_inhibition(agrees, image, kind):
    angles, wider = [0, 60, 120], np.pad(image, 30, "symmetric")
    energy = np.array(
        [
            np.hypot(*(literal.gabor(wider, 1.5, a, 3.75, phase) for phase in (0, 90)))
            for a in angles
        ]
    )
    inhibitors = energy if kind == "anisotropic" else [energy.max(0)] * 3
    terms = np.array([literal.surround_term(each, 1.5) for each in inhibitors])
    population = ns.Population(ns.GaborEnergyCell(1.5), orientation=angles)
    agrees(
        ns.SurroundInhibition(population, kind, alpha=0.8),
        np.maximum(energy - 0.8 * terms, 0)[:, 30:-30, 30:-30],
    )
