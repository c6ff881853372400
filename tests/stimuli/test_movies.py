import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import neurosim as ns
from neurosim import stimuli
from neurosim.protocols.rig._screen import Screen
from neurosim.stimuli._catalogue import GENERATORS

GRID = ns.Grid((21, 24), ppd=8)
X, Y = GRID.x, GRID.y[:, None]
MOVIES = [name for name, each in GENERATORS.items() if each.drawing.is_movie]
close = np.testing.assert_allclose


def along(direction):
    return X * np.cos(np.radians(direction)) + Y * np.sin(np.radians(direction))


@given(st.floats(0, 360), st.floats(0.02, 0.5), st.floats(0, 49), st.floats(0, 360))
def test_a_grating_drifts_toward_its_direction(direction, frequency, hertz, phase):
    look = {"frequency": frequency, "phase": phase, "contrast": 0.5}
    movie = stimuli.drifting_grating(GRID, direction=direction, temporal_frequency=hertz, **look)
    time = np.arange(100) / 100
    cycles = frequency * along(direction) - hertz * time[:, None, None]
    close(movie, 0.5 + 0.25 * np.cos(2 * np.pi * cycles + np.radians(phase)), atol=1e-6)
    np.testing.assert_array_equal(movie.time, time)
    assert (movie.dims, movie.time.units) == (("time", "y", "x"), "s")
    np.testing.assert_array_equal(
        movie[0], stimuli.sine_grating(GRID, orientation=direction, **look)
    )


def test_counterphase_gratings_and_plaids_are_two_drifting_gratings():
    pair = stimuli.drifting_grating(GRID, direction=[30, 210], phase=0).mean("direction")
    close(stimuli.counterphase_grating(GRID, orientation=30, phase=0), pair, atol=1e-6)
    plaid = stimuli.drifting_plaid(GRID, direction=90, angle=120, temporal_frequency=5)
    close(
        plaid,
        stimuli.drifting_grating(GRID, direction=[30, 150], temporal_frequency=5).mean("direction"),
        atol=1e-6,
    )
    close(plaid[1, :-1], plaid[0, 1:], atol=1e-6)  # 50 px/s ÷ cos 60° is a row up in each frame


def test_bars_and_edges_pass_their_place_halfway():
    bar = stimuli.moving_bar(GRID, direction=90, speed_deg=1, y0=2, duration=0.5)
    close((bar * bar.y).sum(("y", "x")) / bar.sum(("y", "x")), 2 + 8 * (bar.time - 0.25), atol=1e-5)
    edge = stimuli.moving_edge(GRID, speed=10, x0=1)
    close(edge[:, 0].sum("x"), 13.5 + 10 * (edge.time - 0.5), atol=1e-5)


@pytest.mark.parametrize("name", MOVIES)
def test_a_movie_is_the_same_at_any_frame_rate(name):
    extra = {"lifetime": 0.07, "coherence": 0.5} if name == "moving_dots" else {}
    slow, fast = (GENERATORS[name](GRID, duration=0.4, frame_rate=r, **extra) for r in (50, 150))
    close(slow, fast[::3], atol=1e-5)
    assert slow.std("time").max() > 0.1


@pytest.mark.parametrize("name", [n for n in MOVIES if "x0" in GENERATORS[n].drawing.rules])
def test_positions_come_from_the_grid(name):
    drawing = GENERATORS[name].drawing
    aside = drawing.image(Screen((9, 9), None, (3, -2)), drawing.defaults | {"x0": 3, "y0": -2})
    close(aside, GENERATORS[name](ns.Grid((9, 9))), atol=1e-6)


@pytest.mark.parametrize("coherence", [0, 0.3, 1])
@pytest.mark.parametrize(("lifetime", "surviving"), [(None, 1), (0.2, 0.6)])
def test_the_coherent_dots_that_survive_are_found_a_step_on(coherence, lifetime, surviving):
    dots = stimuli.moving_dots(
        ns.Grid((300, 300)),
        direction=90,
        speed=100,
        coherence=coherence,
        lifetime=lifetime,
        diameter=2,
        duration=0.1,
    ).values
    assert dots.mean() == pytest.approx(np.pi / 100, rel=0.05)
    found = np.corrcoef(dots[0, 8:].ravel(), dots[8, :-8].ravel())[0, 1]
    assert found == pytest.approx(coherence * surviving, abs=0.06)


def test_noise_keeps_its_images_and_their_time_at_a_rate_that_does_not_divide():
    images = stimuli.white_noise(GRID, seed=2, frame=range(30), rms_contrast=0.1).values
    movie = stimuli.noise_movie(GRID, kind="white", seed=2, update_rate=30, contrast=0.3)
    close(movie, images.repeat(10, 0).reshape(100, 3, *GRID.shape).mean(1), atol=1e-6)


def test_a_flash_has_its_true_area_in_time():
    disc, timing = {"diameter": [4, 8], "contrast": 0.5}, {"onset": 0.105, "flash_duration": 0.03}
    movie = stimuli.flashed(stimuli.disc(GRID, **disc), **timing)
    assert movie.dims == ("diameter", "time", "y", "x")
    close(movie.sel(x=0, y=0, diameter=4)[9:15], [0.25, 0.5, 0.75, 0.75, 0.5, 0.25])
    close(movie, stimuli.flashed(stimuli.disc)(GRID, **disc, **timing), atol=1e-6)
    assert movie.background == 0.25


@pytest.mark.parametrize("direction", [0, 60, 270])
def test_an_image_moves_exactly_between_pixels(direction):
    def pattern(x, y):
        return 0.5 + 0.4 * np.cos(2 * np.pi * (9 * x / 24 + 2 * y / 21))

    def blob(x, y):
        return np.exp(-(x**2 + y**2) / 6)

    distance = 13 * (np.arange(100)[:, None, None] / 100 - 0.5)
    x, y = (
        X - distance * np.cos(np.radians(direction)),
        Y - distance * np.sin(np.radians(direction)),
    )
    motion = {"direction": direction, "speed": 13}
    close(stimuli.moved(pattern(X, Y), wrap=True, **motion), pattern(x, y), atol=1e-9)
    image = xr.DataArray(blob(X, Y), {"background": 0}, ("y", "x"))
    close(stimuli.moved(image, **motion), blob(x, y), atol=1e-5)


def test_an_image_that_has_left_does_not_come_back():
    movie = stimuli.moved(stimuli.disc(GRID, diameter=8), speed=100, duration=4)
    assert abs(movie[:180]).max() < 1e-5 > abs(movie[221:]).max()


def test_a_moved_generator_is_drawn_afresh_unless_it_is_random():
    close(stimuli.moved(stimuli.bar)(GRID), stimuli.moving_bar(GRID), atol=1e-6)
    close(
        stimuli.moved(stimuli.dot_pattern)(GRID)[51], stimuli.dot_pattern(GRID, x0=0.4), atol=1e-6
    )
    dots = stimuli.moved(stimuli.dot_pattern)(GRID, lattice="random", speed=100)
    close(dots[57], np.roll(stimuli.dot_pattern(GRID, lattice="random"), 7, 1), atol=1e-6)


def test_movies_compose_and_keep_time_before_the_image():
    movie = stimuli.drifting_grating(GRID, contrast=0.5, duration=0.1)
    mask = stimuli.drifting_grating(GRID, direction=[90, 180], contrast=0.25, duration=0.1)
    both = stimuli.superpose(movie, mask=mask)
    assert both.dims == ("mask_direction", "time", "y", "x")
    close(both[1], movie + mask[1].values - 0.5, atol=1e-6)
    seen = stimuli.isoluminant(stimuli.aperture(both, diameter=[4, 8]), hue=[0, 90])
    assert seen.dims == ("mask_direction", "diameter", "hue", "time", "channel", "y", "x")
    assert (seen.time.units, seen.background) == ("s", 0.5)
    colour = stimuli.isoluminant_grating(GRID, hue=[0, 90])
    for animate in (stimuli.flashed, stimuli.moved):
        assert animate(colour, duration=0.2).dims == ("hue", "time", "channel", "y", "x")
        assert animate(stimuli.isoluminant_grating)(GRID).dims == ("time", "channel", "y", "x")


def test_a_users_movie_sweeps_and_its_flicker_is_not_taken_for_background():
    @stimuli.generator
    def ramp(grid, slope=1, duration=1, frame_rate=10):
        return slope * np.arange(round(duration * frame_rate))[:, None, None] / frame_rate

    movie = ramp(GRID, slope=[1, 2], duration=0.5)
    close(movie[1, :, 3, 3], 2 * movie.time)
    close(stimuli.superpose(np.zeros(GRID.shape), movie)[0, :, 0, 0], movie.time - 0.2, atol=1e-6)
    with pytest.raises(ValueError, match="frame_rate must be above 0"):
        ramp(GRID, frame_rate=0)


def test_a_recipe_can_flash_any_generator(tmp_path):
    (tmp_path / "r.toml").write_text(
        'generator = "Flashed disc"\ngrid.shape = [21, 24]\nparameters.onset = [0.1, 0.2]'
    )
    expected = stimuli.flashed(stimuli.disc(GRID), onset=[0.1, 0.2])
    close(stimuli.load_recipe(tmp_path / "r.toml"), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: stimuli.drifting_grating(GRID, temporal_frequency=50), "below 50 Hz, the Nyquist"),
        (lambda: stimuli.drifting_plaid(GRID, frame_rate=6), "frame_rate above 8"),
        (lambda: stimuli.counterphase_grating(GRID, frame_rate=6), "Nyquist"),
        (lambda: stimuli.moving_bar(GRID, speed=401), "at most 400 px/s"),
        (lambda: stimuli.moving_edge(GRID, speed=601), "at most 600 px/s"),
        (lambda: stimuli.moving_dots(GRID, speed=301), "at most 300 px/s"),
        (lambda: stimuli.moving_dots(GRID, lifetime=0.01), "lifetime must be at least 0.02 s"),
        (lambda: stimuli.noise_movie(GRID, update_rate=101), "at most the frame_rate"),
        (lambda: stimuli.moved(stimuli.sine_grating(GRID), speed=700), "Nyquist"),
        (lambda: stimuli.moved(stimuli.binary_noise)(GRID, speed=200), "Nyquist"),
        (lambda: stimuli.flashed(stimuli.disc(GRID), flash_duration=0.001), "at least 0.01 s"),
        (lambda: stimuli.flashed(stimuli.disc(GRID), onset=1), "below the duration"),
        (lambda: stimuli.flashed(stimuli.moving_bar(GRID)), "takes a still"),
        (lambda: stimuli.moved(stimuli.moving_bar), "takes a still"),
        (lambda: stimuli.moved(stimuli.bar, speed=3), "when it is called"),
        (lambda: stimuli.moving_bar(GRID, duration=[1, 2]), "duration must be one value"),
        (lambda: stimuli.moving_bar(GRID, duration=0.001), "gives 0 frames"),
        (lambda: stimuli.moving_bar(ns.Grid((3000, 3000)), duration=9000), "shorter duration"),
        (
            lambda: stimuli.superpose(
                stimuli.moving_bar(GRID), b=stimuli.moving_bar(GRID, duration=2)
            ),
            "same duration and frame_rate",
        ),
    ],
)
def test_what_frames_cannot_show_is_refused(draw, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        draw()
