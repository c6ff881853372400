"""Circuits in the engine, against SciPy's solver and closed forms."""

import inspect
import math
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from circuit_models import (
    Depressing,
    Integrator,
    Oscillator,
    by_scipy,
    pixels,
    recorded,
    ring,
    ring_drive,
    ring_weights,
    showing,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import neurosim as ns
from neurosim import protocols
from neurosim.core._recording import frames_of, respond
from neurosim.engine import _points
from neurosim.io._named_models import find_model
from neurosim.protocols.rig._noise_stream import Noise
from neurosim.protocols.rig._screen import screen_for

FEW = settings(max_examples=max(settings.default.max_examples // 10, 3))


def assert_close(found, expected, share):
    assert abs(np.asarray(found) - expected).max() <= share * abs(np.asarray(expected)).max()


def steps_of(levels, seconds, frame_rate):
    return np.repeat(levels, round(seconds * frame_rate), axis=0)


def leaky(drive, tau=0.02):
    class Leaky(ns.Circuit):
        drive: ns.Population

        def rate_of_change(self, rate, drive):
            return (drive - rate) / tau

    return Leaky(drive)


@pytest.mark.parametrize("frame_rate", [30, 100, 1000])
def test_a_ring_agrees_with_scipy_at_any_frame_rate(frame_rate):
    weights, tau = ring_weights(6), np.repeat([0.02, 0.01], 6)
    levels = [3 * ring_drive(6, 0), 50 * ring_drive(6, 60), -5 * ring_drive(6, 0)]
    drives = steps_of(levels, 1 / 15, frame_rate)

    def derivative(rate, drive):
        return (0.04 * np.maximum(drive + weights @ rate, 0) ** 2 - rate) / tau

    expected = by_scipy(derivative, np.zeros(12), drives, frame_rate)
    assert_close(recorded(ring(6), drives, frame_rate), expected, 1e-4)


def test_an_output_that_reads_the_input_agrees_with_scipy():
    drives = np.random.default_rng(0).normal(size=(12, 2))
    expected = by_scipy(
        lambda x, u: (1 - x) / 0.05 - 40 * x * u.clip(min=0),
        np.ones(2),
        drives,
        30,
        lambda x, u: x * u.clip(min=0),
    )
    assert_close(recorded(Depressing(pixels(2)), drives, 30), expected, 1e-4)


def test_an_oscillator_keeps_its_phase_and_size_for_forty_cycles():
    frame_rate, turn = 30, 2 * np.pi * 20
    found = recorded(Oscillator(pixels(1)), [[0]] + [[1]] * 60, frame_rate)[1:, 0]
    expected = 1 - np.diff(np.sin(turn * np.arange(61) / frame_rate)) * frame_rate / turn
    assert_close(found, expected, 1e-3)


def test_a_lightly_damped_oscillator_settles():
    assert_close(recorded(Oscillator(pixels(1), damping=0.03), [0.3]), 0.3, 1e-5)


def test_a_circuit_that_is_far_slower_than_it_says_still_settles():
    slow = ns.Recurrent(pixels(1), [[0.998]], gain=1, exponent=1)
    assert_close(recorded(slow, [0.002]), 1, 1e-4)


def test_the_steady_state_is_the_one_that_is_reached_from_rest():
    class Switch(ns.Circuit):
        drive: ns.Population
        start: float = 0.0

        @property
        def rest(self):
            return self.start

        def rate_of_change(self, x, drive):
            return (x - x**3 + drive) / 0.02

    assert_close(
        [recorded(Switch(pixels(1), each), [0]) for each in (0.1, -0.1)], [[1], [-1]], 1e-5
    )


@pytest.mark.parametrize(
    "circuit",
    [
        ns.Recurrent(pixels(1), [[2]], gain=1, exponent=2),
        ns.Recurrent(pixels(1), [[1.05]], gain=1, exponent=1),
        Oscillator(pixels(1), damping=-0.1),
    ],
    ids=["in finite time", "slowly", "in a spiral"],
)
def test_a_circuit_that_runs_away_says_so_even_in_a_short_movie(circuit):
    with pytest.raises(ValueError, match="runs away"):
        recorded(circuit, [0.5])
    with pytest.raises(ValueError, match="runs away"):
        recorded(circuit, [[0], [0.5], [0.5]], 100)


@pytest.mark.parametrize("circuit", [Integrator(pixels(1)), Oscillator(pixels(1), hertz=3)])
@pytest.mark.parametrize("drive", [0.5, 1e-4])
def test_a_circuit_without_a_steady_state_says_so(circuit, drive):
    with pytest.raises(ValueError, match=f"{type(circuit).__name__} has no steady state"):
        recorded(circuit, [drive])


def test_a_slow_drift_is_not_hidden_by_a_large_quick_variable():
    class Drifting(ns.Circuit):
        drive: ns.Population
        rest = (0.0, 0.0)

        def rate_of_change(self, quick, slow, drive):
            return (drive + slow - quick) / 0.01, 1e-4 * drive

    with pytest.raises(ValueError, match="no steady state"):
        recorded(Drifting(pixels(1)), [0.5])


def test_an_integrator_may_start_from_a_background_that_single_precision_rounds():
    class OverBackground(ns.Circuit):
        def rate_of_change(self, total, luminance):
            return luminance - 0.3

    assert OverBackground()(np.full((2, 2), 0.3, "f4")).max() == 0


def test_an_integrator_holds_its_activity_in_memory_that_does_not_grow():
    circuit = Integrator(ns.Population(ns.SpatialFilter([[1]], 0.5), background=[0.5]))

    def peak_and_last(frames):
        # Each chunk is made as it is read, and is 1.3 MB.
        pulse = (da.arange(frames, chunks=8) == 1).astype("f4")[:, None, None]
        movie = 0.5 + pulse * da.ones((1, 200, 200), "f4")
        movie = xr.DataArray(movie, {"time": np.arange(frames) / 2}, ("time", "y", "x"))
        lazy = protocols.electrode(circuit, movie)[-1, 0]
        tracemalloc.start()
        last = float(lazy)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, last

    (_, _), (short, _), (long, held) = map(peak_and_last, (8, 24, 160))
    assert held == pytest.approx(5, rel=1e-6)  # a drive of 1 for 0.5 s, over a tau of 0.1 s
    assert long < short + 2**22  # the longer movie is 22 MB more


def test_chunks_batches_and_dask_change_nothing():
    delayed = ns.Population(ns.TemporalFilter(ns.LGNCell(1), "delay"), delay=[0.01, 0.03])
    circuit = ns.Recurrent(delayed, [[0.5, -1], [1, 0]], gain=5, exponent=1.5)
    model = ns.TemporalFilter(circuit.cells[1], "delay", delay=0.02)
    values = np.random.default_rng(0).random((2, 9, 5, 6))
    movies = xr.DataArray(values, {"time": np.arange(9) / 100}, ("trial", "time", "y", "x"))
    whole = model(movies)
    assert whole.max() > 1e-3
    assert_close(model(movies[1]), whole[1], 1e-9)
    (in_threes,) = respond([model], frames_of(movies, 0.01), batch=3)
    assert_close(in_threes.reshape(whole.shape), whole, 1e-9)
    assert_close(model(movies.chunk(trial=1, time=(1, 6, 2))), whole, 1e-9)


@FEW
@given(seed=st.integers(0, 99), in_time=st.booleans())
def test_many_members_at_an_electrode_are_those_of_the_map(seed, in_time):
    random = np.random.default_rng(seed)
    drive = ns.Population(ns.GaborCell(1.5), orientation=np.arange(_points.LEAST_KERNELS) * 20)
    circuit = ns.Recurrent(drive, 0.1 * random.normal(size=(len(drive),) * 2), gain=2)
    model = ns.Population.from_cells([*circuit.cells[::-1], circuit.cells[3].shifted(2, -1)])
    shown = xr.DataArray(random.random((2, 3, 5, 7)), dims=("trial", "time", "y", "x"))
    shown = shown.assign_coords(time=[0, 0.02, 0.04]) if in_time else shown.rename(time="image")
    assert_close(protocols.electrode(model, shown), model(shown).sel(x=0, y=0), 1e-9)


def test_a_circuit_is_solved_once_for_all_its_members():
    calls = []

    class Counted(ns.Circuit):
        drive: ns.Population

        def rate_of_change(self, rate, drive):
            calls.append(1)
            return (drive - rate) / 0.02

    circuit, counts = Counted(pixels(24)), []
    for model in (circuit.cells[0], circuit, ns.WeightedSum(circuit, np.ones(24))):
        calls.clear()
        recorded(model, np.ones(24) / 3)
        counts.append(len(calls))
    assert len(set(counts)) == 1


def test_a_cell_may_make_a_circuit_as_its_input():
    class Readout(ns.Cell):
        @property
        def inputs(self):
            return (leaky(pixels(2)).cells[1], Depressing(pixels(2)))

        def respond(self, one, both):
            return one + both.sum(0)

    assert_close(recorded(Readout(), [0.5, -0.2]), -0.2 + 0.5 / (1 + 40 * 0.05 * 0.5), 1e-4)


def test_members_have_the_labels_that_the_circuit_gives_them():
    class Chain(ns.Circuit):
        source: ns.Cell = ns.Input()
        gains: tuple[float, ...] = (1.0, 2.0, 3.0)
        units = "spikes/s"

        @property
        def labels(self):
            return {"stage": range(len(self.gains))}

        def rate_of_change(self, rate, luminance):
            fed = np.concatenate([luminance[None], rate[:-1]])
            return (self.gains[:, None, None, None] * fed - rate) / 0.01

    response = Chain()(np.full((1, 2), 0.5, "f4"))
    assert response.dims == ("cell_stage", "y", "x")
    assert (response.dtype, response.units) == (np.float32, "spikes/s")
    assert_close(response[:, 0, 0], [0.5, 1, 3], 1e-5)


def test_a_member_and_a_network_are_saved_and_sent_whole(tmp_path):
    circuit, drives = ring(3), 10 * ring_drive(3, 20)
    network = ns.Network(ring=circuit, best=circuit.max(), one=circuit.cells[2])
    ns.save(network, tmp_path / "ring.json")
    for copy in (ns.load(tmp_path / "ring.json"), pickle.loads(pickle.dumps(network))):
        assert copy == network
        assert recorded(copy["one"], drives) == recorded(circuit, drives)[2] > 0
    assert network["Recurrent"] == circuit
    assert "Recurrent" in str(network)


def test_a_drifting_grating_meets_the_transfer_function_of_a_leaky_circuit():
    cells, hertz = ns.Population(ns.GaborCell(), orientation=[0]), np.array([1, 8, 20])
    grating = {"optimum": None, "frequency": 0.18, "orientation": 0, "temporal_frequency": hertz}
    plain, slow = (
        protocols.temporal_frequency_tuning(each.cells[0], **grating)["f1"]
        for each in (cells, leaky(cells, tau=0.1))
    )
    assert_close(slow / plain * np.hypot(1, 2 * np.pi * hertz * 0.1), 1, 0.01)


def test_a_bar_can_be_flashed_at_a_circuit_that_never_repeats():
    cell = ns.GaborEnergyCell(orientation=60)
    swinging = Oscillator(ns.Population.from_cells([cell]), hertz=7.3).cells[0]
    found, steady = (
        protocols.orientation_tuning(each, "bar", orientation=[60]).response.item()
        for each in (swinging, cell)
    )
    assert found == pytest.approx(2 * steady, rel=0.03)  # without damping, it overshoots by as much


def test_a_drifting_grating_is_refused_by_a_circuit_that_never_repeats():
    circuit = Integrator(ns.Population(ns.GaborEnergyCell(), orientation=[0]))
    with pytest.raises(ValueError, match="no steady state under a drifting grating"):
        protocols.orientation_tuning(circuit.cells[0], "sine_grating")


def test_reverse_correlation_carries_the_state_from_block_to_block():
    cell = Integrator(pixels(1)).cells[0]
    noise = Noise(screen_for(cell, ns.Grid((1, 1))), "binary", 300, 0, 1, 1.0, 1.0, 10.0)
    checks, responses = map(np.concatenate, zip(*noise.shown_to(cell), strict=True))
    assert_close(responses, np.cumsum(checks, 0) - checks / 2, 1e-6)


def made(function, **attributes):
    kind = type("Mine", (ns.Circuit,), {"rate_of_change": function, **attributes})
    return kind()


@pytest.mark.parametrize(
    ("function", "attributes", "message"),
    [
        (ns.Circuit.rate_of_change, {}, "must define rate_of_change"),
        (lambda self, a, b, light: (a, b), {}, r"rest = \(0.0, 0.0\)"),
        (lambda self, a, b, light: a, {"rest": (0, 0)}, "must return 2 array"),
        (lambda self, a, b, light: np.array([a, b]), {"rest": (0, 0)}, "return a tuple"),
        (lambda self, t, a, light: -a, {}, "no argument for the time"),
        (lambda self, a, light: max(light, 0) - a, {}, "np.maximum"),
        (lambda self, a, light: None, {}, "real numbers"),
        (lambda self, a, light: a[..., 0], {}, "the shape of the state"),
        (lambda self, a, light: np.eye(1) @ a, {}, "np.tensordot"),
        (lambda self, a, light: np.roll(a, 1, -1), {}, "reach = math.inf"),
        (lambda self, a, light: a / light.max(), {}, "mixes positions"),
        (lambda self, a, light: np.random.default_rng().random() - a, {}, "random numbers"),
        (lambda self, a, light: np.negative(a, out=a), {}, "read-only"),
        (lambda self, a, light: -a, {"rest": ([1, 2],)}, "rest must have"),
        (lambda self, a, light: -a, {"labels": 3}, "labels must give"),
        (lambda self, a, light: -a, {"reach": -1}, "reach must be at least 0"),
        (lambda self, a, light: -a, {"settling_time": math.inf}, "settling_time must be finite"),
    ],
)
def test_a_fault_in_the_class_is_named_when_the_circuit_is_made(function, attributes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        made(function, **attributes)


def test_a_rate_of_change_that_is_not_a_number_is_named():
    with pytest.raises(ValueError, match="not finite"):
        made(lambda self, a, light: light / a)(showing([0.1]))


def flashed_peak(model, **options):
    grating = {"frequency": 0.18, "orientation": 0, "phase": 0, "contrast": [1]}
    return protocols.contrast_tuning(model, **grating, **options).response.values.ravel()


def energy():
    return ns.Population(ns.GaborEnergyCell(), orientation=[0])


@pytest.mark.parametrize(("settling", "duration"), [(0.3, 2), (2, None)])
def test_a_long_flash_keeps_the_peak_of_an_onset(settling, duration):
    class Ringing(Oscillator):
        settling_time = settling

    overshoot = math.exp(-math.pi * 0.3 / math.sqrt(1 - 0.3**2))
    found = flashed_peak(Ringing(energy(), damping=0.3), duration=duration)
    assert_close(found, (1 + overshoot) * flashed_peak(energy()), 0.003)


class Balance(ns.Circuit):
    excitation: ns.Cell
    inhibition: ns.Cell

    def rate_of_change(self, r, excitation, inhibition):
        return (excitation - inhibition - r) / 0.02


@pytest.mark.parametrize("hook", ["rate_of_change", "output"])
@pytest.mark.parametrize(
    "function", [lambda self, r, inhibition, excitation: -r, lambda self, excitation, r, i: -r]
)
def test_arguments_that_name_the_inputs_out_of_order_are_refused(hook, function):
    with pytest.raises(TypeError, match=rf"write {hook}\(self, r, excitation, inhibition\)"):
        type("Mine", (Balance,), {hook: function})(*pixels(2))


def test_arguments_follow_the_order_that_inputs_gives():
    class Reversed(Balance):
        @property
        def inputs(self):
            return self.inhibition, self.excitation

        def rate_of_change(self, r, inhibition, excitation):
            return super().rate_of_change(r, excitation, inhibition)

    for kind in (Balance, Reversed):
        assert_close(recorded(kind(*pixels(2)), [0.4, 0.1]), 0.3, 1e-4)


def test_a_flash_that_ends_while_a_circuit_still_rises_is_warned_of_once():
    slow, steady = leaky(energy(), tau=1), flashed_peak(energy())
    with pytest.warns(UserWarning, match="still rising.*settling_time.*duration") as caught:
        assert_close(flashed_peak(slow), (1 - math.exp(-0.3)) * steady, 0.02)
    with pytest.warns(UserWarning, match="still rising") as in_three_sweeps:
        protocols.surround_masking(slow, frequency=0.18, orientation=0, phase=0, diameter=10)
    assert len(caught) == len(in_three_sweeps) == 1
    # Any other warning fails the test.
    assert_close(flashed_peak(slow, duration=0.5), (1 - math.exp(-0.5)) * steady, 0.02)
    assert_close(flashed_peak(leaky(energy(), tau=0.05)), steady, 0.01)


def test_a_population_sweeps_a_parameter_of_a_circuit(tmp_path):
    swept = ns.Population(Depressing(pixels(2)), use=[0, 20, 40])
    drives = np.array([0.1, 0.4])
    assert swept.dims == ("cell_use", "cell_column")
    assert_close(recorded(swept, drives), drives / (1 + np.outer([0, 1, 2], drives)), 1e-4)
    ns.save(swept, tmp_path / "swept.json")
    assert ns.load(tmp_path / "swept.json") == swept
    with pytest.raises(ValueError, match="must not change the labels"):
        ns.Population(Depressing(pixels(2)), drive={"a": pixels(2), "b": pixels(3)})
    with pytest.raises(ValueError, match="give a dict"):
        ns.Population(ring(2), gain=[0.02, 0.04])


def test_a_circuit_that_oscillates_under_a_blank_is_not_told_to_start_with_one():
    class Swinging(Oscillator):
        rest = (1.0, 0.0)

    with pytest.raises(ValueError, match=r"first frame.*switched on by its input"):
        recorded(Swinging(pixels(1), hertz=3), [[0], [0.1]], 100)


def test_a_circuit_of_one_member_in_place_of_a_cell_points_to_that_member():
    with pytest.raises(TypeError, match=r"must be a Cell.*add \.cells\[0\]"):
        ns.SpatialFilter([[1]], source=Integrator(pixels(1)))


def test_a_named_class_that_lacks_a_parameter_asks_for_an_instance():
    name = f"{inspect.getfile(Integrator)}:Integrator"
    with pytest.raises(TypeError, match="needs its parameter 'drive'; name an instance"):
        find_model(name, {}, {})
    assert len(find_model(name, {}, {"drive": pixels(2)})) == 2
