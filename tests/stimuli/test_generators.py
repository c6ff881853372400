import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim import stimuli
from neurosim.stimuli._catalogue import GENERATORS

GRID = ns.Grid((21, 24))


def supersampled(inside, factor=48):
    """The fraction of each pixel where ``inside(x, y)`` holds, by counting points."""
    within = (np.arange(factor) + 0.5) / factor - 0.5
    x, y = (np.add.outer(pixels, within).ravel() for pixels in (GRID.x, GRID.y))
    points = inside(x[None], y[:, None]) * np.ones((len(y), len(x)))
    return points.reshape(21, factor, 24, factor).mean((1, 3))


def across(x, y, orientation):
    return x * np.cos(np.radians(orientation)) + y * np.sin(np.radians(orientation))


def test_orientation_runs_from_bright_to_dark():
    edges = stimuli.edge(GRID, orientation=[0, 90])
    assert edges.sel(orientation=0).values[10, [0, -1]].tolist() == [1, 0]
    assert edges.sel(orientation=90).values[[0, -1], 12].tolist() == [0, 1]


@given(st.floats(0, 360), st.floats(-3, 3))
def test_an_edge_has_each_pixels_true_area(orientation, offset):
    expected = supersampled(lambda x, y: across(x, y, orientation) < offset)
    np.testing.assert_allclose(
        stimuli.edge(GRID, orientation=orientation, offset=offset), expected, atol=0.011
    )


@given(st.floats(0, 360), st.floats(0.1, 9))
def test_a_bar_has_each_pixels_true_area(orientation, width):
    expected = supersampled(lambda x, y: abs(across(x, y, orientation)) < width / 2)
    np.testing.assert_allclose(
        stimuli.bar(GRID, orientation=orientation, width=width), expected, atol=0.022
    )


@given(st.floats(0, 15), st.floats(-2, 2), st.floats(-2, 2))
def test_a_disc_has_its_true_area_and_centre(diameter, x0, y0):
    disc = stimuli.disc(GRID, diameter=diameter, x0=x0, y0=y0, dtype="float64")
    assert disc.sum() == pytest.approx(np.pi * diameter**2 / 4, abs=1e-6)
    expected = supersampled(lambda x, y: np.hypot(x - x0, y - y0) < diameter / 2)
    np.testing.assert_allclose(disc, expected, atol=0.011)


@given(st.floats(0, 360), st.floats(0.02, 0.5), st.floats(0, 360))
def test_gratings_follow_their_equation(orientation, frequency, phase):
    def cosine(x, y):
        return np.cos(2 * np.pi * frequency * across(x, y, orientation) + np.radians(phase))

    given = {"orientation": orientation, "frequency": frequency, "phase": phase}
    sine = stimuli.sine_grating(GRID, contrast=0.4, mean=0.25, **given)
    np.testing.assert_allclose(sine, 0.25 * (1 + 0.4 * cosine(GRID.x, GRID.y[:, None])), atol=1e-6)
    square = supersampled(lambda x, y: cosine(x, y) > 0)
    np.testing.assert_allclose(stimuli.square_grating(GRID, **given), square, atol=0.022)


def test_a_checkerboard_of_single_pixels():
    expected = (GRID.x + GRID.y[:, None] + 1) % 2
    np.testing.assert_allclose(stimuli.checkerboard(GRID, check_size=1), expected, atol=1e-6)


def test_a_gabor_patch_is_a_grating_under_a_gaussian():
    envelope = np.exp(-(GRID.x**2 + (GRID.y[:, None] / 2) ** 2) / 18)
    expected = 0.5 + envelope * (stimuli.sine_grating(GRID).values - 0.5)
    np.testing.assert_allclose(stimuli.gabor_patch(GRID, sigma=3, gamma=0.5), expected, atol=1e-6)


def test_a_bar_texture_is_bars_on_a_lattice():
    grid, shape = ns.Grid((31, 31)), {"width": 2, "length": 6}
    bars = stimuli.bar(grid, x0=[-12, 0, 12], y0=[-12, 0, 12], **shape)
    expected = bars.sum(("x0", "y0")) - bars.sel(x0=0, y0=0)
    np.testing.assert_allclose(
        stimuli.bar_texture(grid, spacing=12, clearing=1, **shape), expected, atol=1e-6
    )


@pytest.mark.parametrize("name", GENERATORS)
def test_every_parameter_can_be_swept(name):
    generate = GENERATORS[name]
    for parameter, default in generate.drawing.defaults.items():
        if isinstance(default, str | bool) or parameter in ("duration", "frame_rate"):
            continue
        other = default + 1 if isinstance(default, int) else (default or 6) * 0.9
        if generate.drawing.rules[parameter].at_least == default:
            other = default + 0.5 if isinstance(default, float) else other
        other = 6 if default is None else other
        values = [5 if default is None else default, other]
        swept = generate(GRID, **{parameter: values})
        assert swept.dims[0] == parameter
        np.testing.assert_array_equal(swept[1], generate(GRID, **{parameter: other}))


def test_degrees_are_not_rounded_to_pixels():
    grating = stimuli.sine_grating(ns.Grid((1, 3310), ppd=33.1), frequency_cpd=1, dtype="float64")
    np.testing.assert_allclose(grating[0], 0.5 - 0.5 * np.sin(2 * np.pi * grating.x_deg), atol=1e-9)


def test_a_stimulus_records_its_parameters():
    attrs = stimuli.bar(GRID, width=2.5, orientation=[0, 90]).attrs
    assert (attrs["width"], attrs["contrast"]) == (2.5, 1)


def test_a_noise_frame_depends_only_on_its_seed_and_number():
    movie = stimuli.white_noise(GRID, seed=3, frame=range(5))
    np.testing.assert_array_equal(movie[4], stimuli.white_noise(GRID, seed=3, frame=4))
    assert not np.array_equal(movie[4], stimuli.white_noise(GRID, seed=4, frame=4))


def test_noise_has_its_stated_statistics():
    grid = ns.Grid((256, 256))
    assert set(np.unique(stimuli.binary_noise(grid, contrast=0.5))) == {0.25, 0.75}
    assert (stimuli.sparse_noise(grid, density=0.1) != 0.5).mean() == pytest.approx(0.1, abs=0.005)
    assert stimuli.white_noise(grid, rms_contrast=0.1).std() == pytest.approx(0.05, rel=0.02)
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(256)] * 2)).ravel()[1:]
    for settings, expected in [({}, -1), ({"exponent": 2}, -2)]:
        amplitude = abs(np.fft.fft2(stimuli.pink_noise(grid, **settings))).ravel()[1:]
        slope = np.polyfit(np.log(frequency), np.log(amplitude), 1)[0]
        assert slope == pytest.approx(expected, abs=0.03)
    power = abs(np.fft.fft2(stimuli.band_limited_noise(grid, wavelength=8))).ravel()[1:] ** 2
    assert power[abs(frequency - 1 / 8) < 0.02].sum() > 0.95 * power.sum()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: stimuli.sine_grating(GRID, frequency=0.51), "at most 0.5 cycles/px, the Nyquist"),
        (lambda: stimuli.plaid(ns.Grid((8, 8), 10), frequency_cpd=[1, 6]), "at most 5 cycles/deg"),
        (lambda: stimuli.checkerboard(GRID, check_size=0.9), "Nyquist"),
        (lambda: stimuli.edge(GRID, contrast=50), "edge.contrast must be at most 1"),
        (lambda: stimuli.edge(GRID, orientaton=5), "did you mean 'orientation'"),
        (lambda: stimuli.edge(GRID, orientation=[]), "must not be empty"),
        (lambda: stimuli.edge((8, 8)), "must be a Grid"),
        (lambda: stimuli.disc(GRID, diameter_deg=1), "give the Grid a ppd"),
        (lambda: stimuli.disc(ns.Grid((8, 8), 4), diameter_deg=1, diameter=4), "not both"),
        (
            lambda: stimuli.edge(ns.Grid((9999, 9999)), x0=range(999), y0=range(999)),
            "TB, and .* is free",
        ),
    ],
)
def test_bad_parameters_are_refused(draw, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        draw()
