import numpy as np
import pytest

import neurosim as ns

PAPERS_TUPLES = [
    ("off", 34, 1.48),
    ("on", 34, 1.66),
    ("on", 34, 4.62),
    ("off", 34, 4.80),
    ("off", 18, 1.41),
    ("on", 18, 1.74),
    ("on", 18, 4.55),
    ("off", 18, 4.88),
]
GRID = ns.Grid((101, 101))


def test_subunits_follow_an_edge_that_lies_between_pixels():
    cell = ns.CORFCell.from_prototype(ns.stimuli.edge(GRID, offset=-0.5), sigma=5, radii=(18, 34))
    assert np.mean([unit.offset[0] for unit in cell.subunits]) == pytest.approx(-0.5, abs=0.02)


@pytest.mark.parametrize(
    "build",
    [
        lambda: ns.CORFCell(sigma=5, radii=(18, 34)),
        lambda: ns.CORFCell.from_prototype(ns.stimuli.edge(GRID), sigma=5, radii=(18, 34)),
    ],
)
def test_an_edge_gives_the_papers_eight_tuples(build):
    units = build().subunits
    assert [(u.polarity, u.sigma, u.rho) for u in units] == [(p, 5, r) for p, r, _ in PAPERS_TUPLES]
    angles = [phi for *_, phi in PAPERS_TUPLES]
    np.testing.assert_allclose(np.radians([u.phi for u in units]), angles, atol=0.035)


@pytest.mark.parametrize(
    ("sigma", "radii"), [(2.4, {3, 7, 14}), (2.5, {3, 6, 13, 25}), (4, {3, 5, 9, 18, 34})]
)
def test_default_radii_follow_the_scale(sigma, radii):
    assert {unit.rho for unit in ns.CORFCell(sigma).subunits} == radii


def test_a_circle_inside_the_ridge_gives_two_subunits():
    assert len(ns.CORFCell(sigma=5, radii=(3,)).subunits) == 2


def test_a_bar_prototype_makes_a_bar_detector():
    cell = ns.CORFCell.from_prototype(ns.stimuli.bar(GRID), sigma=2.2, radii=(0, 7, 14))
    bars = ns.stimuli.bar(GRID, orientation=range(0, 180, 15), contrast=[1, -1])
    responses = ns.protocols.electrode(cell.replace(orientation=60), bars)
    assert responses.sel(contrast=1).idxmax() == 60
    assert responses.sel(contrast=-1).max() < 0.2 * responses.max()
    assert cell(ns.stimuli.edge(GRID)).max() < 0.5 * responses.max()


def test_a_corner_prototype_finds_only_that_corner_of_a_square():
    corner = ((GRID.x > 0) & (GRID.y[:, None] > 0)).astype(float)
    cell = ns.CORFCell.from_prototype(corner, sigma=2.2, radii=(7, 14))
    square = ((abs(GRID.x) < 25) & (abs(GRID.y[:, None]) < 25)).astype(float)
    for turn, expected in [(0, (-25, -25)), (90, (25, -25))]:
        response = cell.replace(orientation=turn)(square)
        peak = response.isel(response.argmax(...))
        assert (peak.x, peak.y) == pytest.approx(expected, abs=1)


def test_a_blank_prototype_is_refused():
    with pytest.raises(ValueError, match="must have a feature"):
        ns.CORFCell.from_prototype(np.full((65, 65), 0.5))


def test_push_pull_matches_the_authors_program(data):
    image = ns.read_image(data("rug40/images/rino.pgm"))
    cell = ns.PushPullCell(sigma=2.2, radii=(2.1325, 4.5128, 9.369, 19.18), beta=8, k=1.8)
    ours = ns.Population(cell, orientation=range(0, 360, 30)).max()(image)[128:384, 128:384]
    theirs = np.load(data("authors-corf/rino.npy"))
    assert np.corrcoef(ours.values.ravel(), theirs.ravel())[0, 1] >= 0.95


@pytest.mark.parametrize("kind", [ns.CORFCell, ns.PushPullCell, ns.GaborCell])
def test_each_orientation_drives_its_own_cell_best_and_about_equally(kind):
    angles = np.arange(0, 360, 15)
    cells = ns.Population(kind(sigma=2.2), orientation=angles)
    responses = ns.protocols.electrode(cells, ns.stimuli.edge(GRID, orientation=angles))
    np.testing.assert_array_equal(responses.idxmax("orientation"), angles)
    np.testing.assert_array_equal(responses.idxmax("cell_orientation"), angles)
    peaks = np.diag(responses)
    assert peaks.max() <= 1.1 * peaks.min()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ns.CORFCell(sigma=-1), r"CORFCell.sigma must be above 0 \(got -1\)"),
        (lambda: ns.CORFCell(sigma=np.nan), "sigma must be finite"),
        (lambda: ns.CORFCell(sigma=[1, 2]), "use a Population"),
        (lambda: ns.CORFCell(sgima=2), "did you mean 'sigma'"),
        (lambda: ns.CORFCell(radii=()), "radii must be one or more"),
        (lambda: ns.LGNCell(polarity="of"), "polarity must be 'on' or 'off'"),
        (lambda: ns.LGNCell(source=np.eye(3)), "source must be a Cell"),
        (lambda: ns.PushPullCell(k=-1), "k must be at least 0"),
        (lambda: ns.GaborCell(wavelength=1.5), "Nyquist"),
        (lambda: ns.GaborCell(threshold=0.1), "set rectify=True"),
        (
            lambda: ns.SurroundInhibition(ns.Population(ns.LGNCell(), sigma=[1, 2])),
            "cell_orientation",
        ),
    ],
)
def test_bad_parameters_fail_at_construction(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
