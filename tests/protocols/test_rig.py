"""The rig's short cuts, each against the long way round."""

from unittest import mock

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, optimize, signal

import neurosim as ns
from neurosim import protocols, stimuli
from neurosim.engine import _clips as engine
from neurosim.protocols.rig import _clips, _showing
from neurosim.protocols.rig._screen import screen_for
from neurosim.protocols.rig._stimuli import as_drawing
from neurosim.stimuli._drawing import Drawing


class Trailing(ns.Cell):
    """A weighted mean of the recent past, which may also pool its neighbours."""

    source: ns.Cell = ns.GaborCell(1.5, rectify=True)
    radius: int = 0
    memory = 0.05

    @property
    def reach(self):
        return self.radius

    def respond(self, drive, *, dt):
        weights = np.linspace(1, 0, int(self.memory / dt) + 1) ** 2
        trailing = signal.lfilter(weights / weights.sum(), 1, drive, axis=0)
        return ndimage.maximum_filter(trailing, 2 * self.radius + 1, axes=(1, 2))


class Opponent(ns.Cell):
    inputs = ns.Population(ns.MotionEnergyCell(1.5, temporal_frequency=20), direction=[30, 210])
    reach = 2

    def respond(self, energies):
        return ndimage.uniform_filter(energies[0] ** 2 - energies[1] ** 2, 5, axes=(1, 2))


def scattered(cell):
    return ns.Population.from_table(cell, x=np.linspace(-3, 3, 16), sigma=np.linspace(1, 2, 16))


MODELS = {
    "no memory": ns.GaborEnergyCell(1.5).shifted(0.5, -1.25),
    "linear": ns.Smoothed(1, ns.GaborCell(1.5)).resampled(2),
    "filter on the stimulus": ns.LGNCell(1, source=ns.TemporalFilter(tau=0.005)),
    "magno": ns.Smoothed(1, ns.DynamicLGNCell(1, "magno")),
    "adapting": ns.DelayedNormalization(ns.CORFCell(1), 0.005, 0.01),
    "colour": ns.TemporalFilter(ns.GaborCell(1.5, source=ns.Input("red")), tau=0.005),
    "own, after built-in filters": Opponent(),
    "own memory": Trailing(),
    "own memory and reach": Trailing(radius=1),
    "many": scattered(ns.SpaceTimeGaborCell(temporal_frequency=20, rectify=True)),
    "many of one's own": scattered(
        lambda sigma: Opponent().inputs.cells[0].replace(sigma=sigma)
    ).map(lambda cell: ns.WeightedSum(ns.Population.from_cells([cell, Trailing()]), [1, 2])),
}


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=settings().max_examples // 10)
@given(
    kind=st.sampled_from(["sine_grating", "square_grating", "isoluminant_grating", "edge"]),
    hertz=st.floats(3, 30),
    angles=st.lists(st.floats(0, 360), min_size=2, max_size=3),
    phase=st.floats(0, 360),
)
def test_a_batch_of_clips_equals_each_as_a_long_movie(model, kind, hertz, angles, phase):
    subject, drawing, still = MODELS[model], as_drawing(kind, timed=True), as_drawing(kind)
    screen = screen_for(subject, ns.Grid((41, 41))).replace(longest_frame=None)
    usual = {"contrast": 0.5} | ({} if kind == "edge" else {"frequency": 0.2, "phase": phase})
    timing = {} if kind == "edge" else {"temporal_frequency": hertz}
    looks = [still.defaults | usual | {"orientation": each} for each in angles]
    clips = [
        _clips.image_or_clip(drawing, screen, drawing.defaults | each | timing, 8) for each in looks
    ]
    played = list(_showing.play(subject, screen, clips))
    for look, (clip, found) in zip(looks, played, strict=True):
        count = len(clip.order)
        if kind == "edge":
            frames = [0.5 + (n > 0) * (still.image(screen, look) - 0.5) for n in range(count)]
        else:
            cycle = [still.image(screen, look | {"phase": phase - 45 * n}) for n in range(count)]
            frames = cycle * (int(subject.total_memory * hertz) + 3)
        dims = ("time", *("channel", "y", "x")[3 - frames[0].ndim :])
        movie = xr.DataArray(frames, {"time": clip.interval * np.arange(len(frames))}, dims)
        expected = protocols.electrode(subject, movie).values[-count:].reshape(count, -1)
        np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max() + 2e-6)


@pytest.mark.parametrize("model", ["magno", "own memory", "many"])
def test_a_clip_too_large_to_hold_is_played_frame_by_frame(model):
    def record():
        held = {"frequency": 0.2, "temporal_frequency": 6, "x0": 0, "y0": 0, "optimum": "first"}
        return protocols.direction_tuning(MODELS[model], direction=[0, 70], **held).response

    quick = record()
    with (
        mock.patch.object(engine, "TILE_BYTES", 0),
        mock.patch.object(engine, "run", wraps=engine.run) as plain,
    ):
        np.testing.assert_allclose(record(), quick, atol=0.01 * float(quick.max()))
    assert plain.called


def test_a_still_stage_sees_one_cycle_and_a_linear_one_three_pictures():
    seen = {"still": [], "linear": []}

    class Linear(ns.Cell):
        linear_kernel = ((2,),)

        def respond(self, maps):
            seen["linear"].append(len(maps))
            return 2 * maps

    class Still(ns.Cell):
        inputs = Linear()

        def respond(self, maps):
            seen["still"].append(len(maps))
            return maps**2

    cell, drawing = ns.TemporalFilter(Still(), tau=1.0), as_drawing("sine_grating", timed=True)
    screen = screen_for(cell)
    clips = [_clips.image_or_clip(drawing, screen, drawing.defaults, 32)] * 5
    list(_showing.play(cell, screen, clips))
    assert (seen["linear"][0], seen["still"][0]) == (5 * 3, 5 * 32)


def test_a_sweep_may_mix_gratings_that_drift_with_one_that_cannot():
    def stripes(grid, frequency=0.1, phase=0.0):
        wave = np.cos(2 * np.pi * frequency * grid.x + np.radians(phase))
        return 0.5 + 0.5 * wave * np.ones(grid.shape)

    def record(frequency):
        cell = ns.TemporalFilter(tau=0.005)
        return protocols.tuning(cell, stimulus=stripes, speed=40, frequency=frequency).response

    np.testing.assert_allclose(record([0, 0.1])[1], record([0.1])[0], rtol=1e-5)
    np.testing.assert_allclose(record([0.1, 0])[1], record([0])[0], rtol=1e-5)


def test_noise_before_a_filter_is_new_in_every_frame():
    random = np.random.default_rng(0)

    class Noisy(ns.Cell):
        def respond(self, maps):
            return maps + random.standard_normal(maps.shape)

    flash = protocols.flash_response(
        ns.TemporalFilter(Noisy(), "exponential", 0.01), "disc", diameter=5, contrast=1, duration=2
    )
    # A leaky integrator leaves dt / 2τ of the variance, and a tenth less for its frames' width.
    assert float(flash.response.sel(time=slice(0.2, 1.9)).var()) == pytest.approx(0.094, rel=0.4)


class Renamed(ns.GaborCell):
    pass


class OwnEnergy(ns.Cell):
    sigma: float = 2
    orientation: float = 0
    reach = 1

    @property
    def inputs(self):
        return ns.GaborEnergyCell(self.sigma, self.orientation)

    def respond(self, energy):
        return ndimage.uniform_filter(energy, 3, axes=(1, 2))


KINDS = {
    "subclass": Renamed(rectify=True),
    "own": OwnEnergy(),
    "with memory": lambda sigma, orientation: ns.MotionEnergyCell(sigma, orientation, None, 8),
}


@pytest.mark.parametrize("kind", KINDS)
def test_many_cells_share_their_first_look_and_find_what_each_would_alone(kind):
    random = np.random.default_rng(3)
    ranges = {"x": (-9, 9), "y": (-9, 9), "sigma": (2, 2.2), "orientation": (0, 180)}
    table = {name: random.uniform(*each, 8) for name, each in ranges.items()}
    neurons = ns.Population.from_table(KINDS[kind], table)
    with mock.patch.object(Drawing, "image", autospec=True, side_effect=Drawing.image) as drawn:
        together = protocols.preferred_stimulus(neurons)
        shared = drawn.call_count
        drawn.reset_mock()
        # On a given grid nothing is shared, and nothing is remembered from above.
        alone = protocols.preferred_stimulus(neurons, grid=ns.Grid((65, 65)))
    assert shared < 0.7 * drawn.call_count
    np.testing.assert_allclose(together.response, alone.response, rtol=1e-3)
    np.testing.assert_allclose(together.orientation % 180, table["orientation"], atol=0.1)
    np.testing.assert_allclose(together.frequency, 0.4 / table["sigma"], rtol=0.01)
    np.testing.assert_allclose([together.x0, together.y0], [table["x"], table["y"]], atol=0.01)


def test_the_climb_ends_on_the_top_of_a_lopsided_peak():
    cell = ns.V1Cell(6, kind="simple", pool_exponent=2.25)
    best = protocols.preferred_stimulus(cell)
    grating = stimuli.sine_grating(ns.Grid((111, 111)), frequency=float(best.frequency))

    def less(diameter):
        return -float(protocols.electrode(cell, stimuli.aperture(grating, diameter=diameter)))

    top = optimize.minimize_scalar(less, bounds=(4, 12), options={"xatol": 1e-3})
    assert float(best.diameter) == pytest.approx(top.x, rel=0.005)


@pytest.mark.parametrize("hertz", [0.25, 3.3, 4, 10])
def test_a_counterphase_grating_gives_the_harmonics_of_a_rectified_sinusoid(hertz):
    look = {"stimulus": "counterphase_grating", "temporal_frequency": hertz, "frame_rate": 400}
    simple, energy = (
        protocols.tuning(cell, phase=[90], frequency=0.125, **look).squeeze()
        for cell in (ns.GaborCell(3.2, rectify=True), ns.GaborEnergyCell(3.2))
    )
    half, full = [1 / np.pi, 1 / 2, 2 / (3 * np.pi)], [2 / np.pi, 0, 4 / (3 * np.pi)]
    for found, expected in ((simple, half), (energy, full)):
        harmonics = [found.f0, found.f1, found.f2]
        np.testing.assert_allclose(harmonics, 0.5 * np.array(expected), atol=0.002)
        assert found.response == found.f0


def test_a_harmonic_that_the_movie_cannot_carry_is_undefined():
    cell, look = ns.GaborCell(rectify=True), {"stimulus": "counterphase_grating", "phase": [90]}
    fast = protocols.tuning(cell, temporal_frequency=30, **look)
    assert (fast.f1.notnull().all(), fast.f2.isnull().all()) == (True, True)
    brief = protocols.tuning(cell, temporal_frequency=2, duration=0.3, **look)
    assert (brief.f0.notnull().all(), brief.f1.isnull().all()) == (True, True)


def test_the_best_direction_need_not_be_the_best_at_the_first_speed_tried():
    cell = ns.PushPullCell(delay=0.02)
    best = protocols.preferred_stimulus(cell)
    grid = {"orientation": [0, 180], "temporal_frequency": [0.5, 4, 9], "frequency": [0.09, 0.105]}
    joint = protocols.tuning(cell, **grid)
    top = (joint.f0 + joint.f1).to_series().idxmax()
    assert top == (180, 9, 0.09)
    found = [best.orientation, best.temporal_frequency, best.frequency]
    np.testing.assert_allclose(found, top, rtol=0.1)
