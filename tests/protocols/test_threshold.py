"""Thresholds of simple neurons, against closed forms and simulated trials."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import brentq

import neurosim as ns
from neurosim.protocols import threshold
from neurosim.protocols.rig._observer import Observer, ThresholdSearch

GRID = ns.Grid((6, 8))
WHITE = np.ones(GRID.shape)
ONE = {"position": (0, 0)}


class Photocell(ns.Cell):
    """Its rate is a power of the contrast of its pixel."""

    rest: float = 0.0
    peak: float = 100.0
    power: float = 1.0

    units = "spikes/s"

    def respond(self, luminance):
        contrast = 2 * luminance - 1
        return self.rest + self.peak * np.sign(contrast) * np.abs(contrast) ** self.power


def linear_threshold(rest, slope, seconds=0.25, variance=0.0):
    """Solve Δ² = μ + Δ / 2 + variance for the change Δ in the count."""
    return (0.25 + np.sqrt(1 / 16 + rest * seconds + variance)) / (slope * seconds)


@given(power=st.floats(0.7, 4), d_prime=st.floats(0.3, 3), seconds=st.floats(0.2, 2))
def test_silent_neurons_at_every_position_have_the_closed_form(power, d_prime, seconds):
    result = threshold(Photocell(power=power), WHITE, d_prime=d_prime, duration=seconds, gain=0.02)
    expected = (d_prime**2 / (2 * 48 * 2 * seconds)) ** (1 / power)
    assert result["threshold"] == pytest.approx(expected, rel=1e-4)
    curve = d_prime * (result["multiple"] / expected) ** (power / 2)
    np.testing.assert_allclose(result["d_prime"], curve, rtol=1e-3)


def test_individual_neurons_count_once_and_only_where_they_are():
    expected, cell = linear_threshold(40, 100), Photocell(40)
    spot = np.where(GRID.x == 2, WHITE, 0.5)
    neurons = ns.Population.from_table(cell, x=[-3, 2])
    for result in (
        threshold(cell, WHITE, **ONE),
        threshold(cell, spot, position=(2, 1)),
        threshold(neurons, spot),
        threshold(neurons.sel(index=1), spot),
        threshold(Photocell(), WHITE, spontaneous_rate=40, **ONE),
    ):
        assert result["threshold"] == pytest.approx(expected, rel=1e-3)
    assert threshold(neurons.sel(index=0), spot)["threshold"].isnull()


def test_pedestals_and_targets_sweep_and_pair_by_label():
    levels = xr.DataArray([0.5, 0.6, 0.7], {"step": [0, 0.2, 0.4]})
    pedestals = levels * xr.DataArray(WHITE, dims=("y", "x"))
    targets = xr.DataArray([WHITE, 0.75 * WHITE], {"name": ["full", "half"]}, ("name", "y", "x"))
    result = threshold(Photocell(40), targets, pedestals, **ONE)
    expected = linear_threshold(40 + 100 * levels["step"], 100)
    assert result["threshold"].dims == ("name", "step")
    np.testing.assert_allclose(result["threshold"], [expected, 2 * expected], rtol=1e-3)
    from_the_sweep = threshold(Photocell(40), pedestals.sel(step=0.4), pedestals, **ONE)
    assert from_the_sweep["threshold"].sel(step=0.2) == pytest.approx(
        float(expected[1]) / 0.4, 1e-3
    )
    own = (pedestals + 0.1).isel(step=[2, 0, 1])
    paired = threshold(Photocell(40), own, pedestals, **ONE)["threshold"]
    expected = (expected / (2 * levels - 0.8)).sel(step=paired["step"])
    np.testing.assert_allclose(paired, expected, rtol=1e-3)


def test_the_variance_of_the_noise_adds_to_that_of_the_spikes():
    noise = 0.5 + 0.05 * np.random.default_rng(0).normal(size=(200, *GRID.shape))
    counts = 0.25 * (100 + 200 * (2 * noise[:, 3, 4] - 1))
    result = threshold(Photocell(100, 200), WHITE, noise, **ONE)
    expected = linear_threshold(4 * counts.mean(), 200, variance=counts.var(ddof=1))
    assert result["threshold"] == pytest.approx(expected, rel=0.01)
    assert expected > 1.3 * linear_threshold(100, 200)
    assert 0.01 < result["standard_error"] / expected < 0.05
    frozen = threshold(Photocell(100, 200), WHITE, noise[:3], samples=(), **ONE)
    np.testing.assert_allclose(frozen["threshold"], linear_threshold(4 * counts[:3], 200), 1e-3)


@pytest.mark.parametrize("in_noise", [False, True])
def test_simulated_trials_at_threshold_are_76_percent_correct(in_noise):
    grid, random = ns.Grid((25, 25)), np.random.default_rng(0)
    x, y, angle = random.uniform([-4, -4, 0], [4, 4, 180], (12, 3)).T
    neurons = ns.Population.from_table(ns.GaborEnergyCell(2), x=x, y=y, orientation=angle)
    target = ns.stimuli.gabor_patch(grid, frequency=0.2, sigma=4).values
    noise = 0.5 + 0.06 * in_noise * random.normal(size=(6000, 25, 25))
    rates = {"gain": 2000, "spontaneous_rate": 30}
    found = threshold(neurons, target, noise[:2000] if in_noise else None, **rates)
    change = float(found["threshold"]) * (target - 0.5)
    # Other samples, a new one for each interval, and weights that are learnt from spikes.
    counts = []
    for seed, images in enumerate([noise[2000:4000], noise[4000:] + change]):
        responses = ns.protocols.electrode(neurons, images)
        spikes = ns.protocols.spike_counts(responses, 10, seed, duration=0.25, **rates)
        counts.append(spikes["counts"].transpose(..., "cell_index").values.reshape(-1, 12))
    a, b = counts
    weights = (b.mean(0) - a.mean(0)) / (a.var(0) + b.var(0))
    assert np.mean(b @ weights > a @ weights) == pytest.approx(0.76, abs=0.02)
    at_threshold = found["proportion_correct"].where(found["multiple"] == found["threshold"])
    assert at_threshold.max() == pytest.approx(0.7602, abs=1e-3)


def test_what_no_display_can_show_is_undefined_with_a_reason():
    dull = threshold(Photocell(40, 10), 0.75 * WHITE, **ONE)
    assert dull["threshold"].isnull()
    assert "0.75 at 2 times the target" in dull["reason"].item()
    assert dull["multiple"].max() == 2
    assert threshold(Photocell(40), WHITE, 0.95, **ONE)["threshold"].isnull()
    assert "same as the background" in threshold(Photocell(), WHITE / 2)["reason"].item()
    assert "lower the gain" in threshold(Photocell(peak=1e9), WHITE)["reason"].item()
    given_levels = threshold(Photocell(40), WHITE, multiples=[0, 0.5, 1.5], **ONE)
    np.testing.assert_allclose(given_levels["d_prime"], [0, 12.5 / np.sqrt(16.25), np.nan])
    assert list(threshold(Photocell(40), WHITE, multiples=())) == ["threshold"]


CURVES = {
    "saturating": lambda m: 3 * m / (m + 0.1),
    "barely": lambda m: 1.01 * m / (m + 0.001),
    "steep": lambda m: (m / 0.3) ** 12,
    "hard threshold": lambda m: 400 * max(m - 0.07, 0),
    "falling again": lambda m: 40 * m * np.exp(-10 * m),
    "a jump": lambda m: 0.5 + (m > 0.0031),
    "near the top": lambda m: m / 0.9999,
    "at the very top": lambda m: m,
    "from a floor of rounding": lambda m: 1e-30 if m < 0.1 else (m / 0.23),
}


@pytest.mark.parametrize("name", CURVES)
def test_the_search_finds_the_lowest_crossing_of_an_awkward_curve(name):
    curve, search = CURVES[name], ThresholdSearch(1, 1e-5, 1)
    for _ in range(25):
        if not search.is_done:
            search.report(curve(search.multiple), 0)
    expected = brentq(lambda m: curve(m) - 1, 0, 0.1 if name == "falling again" else 1)
    assert search.is_done
    assert search.multiple == pytest.approx(expected, rel=5e-3)


def test_targets_share_about_ten_runs_each_in_a_few_batches(monkeypatch):
    shown, counts = [], Observer.counts
    monkeypatch.setattr(Observer, "counts", lambda s, p: shown.append(len(p)) or counts(s, p))
    targets = ns.stimuli.gabor_patch(ns.Grid((17, 17)), frequency=np.linspace(0.1, 0.25, 8))
    threshold(ns.GaborEnergyCell(2), targets, gain=100, spontaneous_rate=2)
    assert sum(shown) <= 11 * 8
    assert len(shown) <= 8


def test_a_movie_is_counted_for_its_length_and_colour_is_one_picture():
    times = {"time": np.arange(10) / 10}
    flash = xr.DataArray([1.0] * 5 + [0.5] * 5, times) * xr.DataArray(WHITE, dims=("y", "x"))
    expected = threshold(Photocell(40), WHITE, duration=0.5, **ONE)["threshold"].item()
    assert threshold(Photocell(40), flash, **ONE)["threshold"] == pytest.approx(expected, rel=1e-3)
    assert threshold(Photocell(40), flash[0], 0.5 + 0 * flash, **ONE)["threshold"] < expected
    sluggish = ns.TemporalFilter(source=ns.Input(), tau=0.3)
    assert threshold(sluggish, flash, gain=400, **ONE)["threshold"].notnull()
    with pytest.raises(ValueError, match="lasts 1 s"):
        threshold(Photocell(), flash, duration=2)
    red = xr.DataArray([WHITE, WHITE / 2, WHITE / 2], dims=("channel", "y", "x"))
    found = threshold(Photocell(40), red, **ONE)["threshold"]
    assert found == pytest.approx(linear_threshold(40, 29.9), rel=1e-3)


def test_another_background_is_used_and_a_forgotten_one_is_noticed():
    found = threshold(Photocell(100), 0.75 * WHITE, background=0.25, **ONE)["threshold"]
    assert found == pytest.approx(linear_threshold(50, 100), rel=1e-3)
    dim = ns.stimuli.gabor_patch(ns.Grid((33, 33)), sigma=2, mean=0.3)
    for target in (dim, dim.values):
        with pytest.warns(UserWarning, match="drawn on a luminance of 0.3"):
            threshold(Photocell(100), target)


def test_a_model_with_noise_of_its_own_needs_samples():
    random = np.random.default_rng(0)

    def noisy(image):
        return 100 + 400 * (image - 0.5) + random.normal(0, 20, image.shape)

    with pytest.raises(ValueError, match="noise of its own"):
        threshold(noisy, WHITE, gain=1)
    found = threshold(noisy, WHITE, np.full((1000, 6, 8), 0.5), gain=1, **ONE)["threshold"]
    assert found == pytest.approx(linear_threshold(100, 200, variance=25), rel=0.1)


@pytest.mark.parametrize(
    ("neurons", "target", "options", "message"),
    [
        (ns.GaborCell(), WHITE, {}, "not spikes/s; give a gain"),
        (Photocell(), WHITE * (GRID.x + 0.5) / 4, {}, "if it is contrast"),
        (Photocell(), WHITE, {"pedestal": WHITE * GRID.x / 9}, "if it is contrast"),
        (Photocell(), WHITE, {"pedestal": WHITE[1:]}, "same y"),
        (Photocell(), WHITE, {"pedestal": [WHITE, WHITE]}, "at least 3"),
        (Photocell(), WHITE * np.nan, {}, "target must be finite"),
        (Photocell(), xr.DataArray([WHITE], dims=("threshold", "y", "x")), {}, "rename"),
        (Photocell(), WHITE, {"d_prime": 0}, "above 0"),
        (Photocell(), WHITE, {"position": (40, 0)}, "at most 3"),
        (
            ns.LGNCell(sigma_deg=0.1, ppd=20),
            ns.stimuli.disc(ns.Grid((9, 9), 30)),
            {"gain": 1},
            "ppd",
        ),
    ],
)
def test_bad_input_is_refused(neurons, target, options, message):
    with pytest.raises(ValueError, match=message):
        threshold(neurons, target, **options)


def test_results_are_plotted_and_saved(tmp_path):
    gratings = ns.stimuli.sine_grating(ns.Grid((17, 17), 20), frequency_cpd=[2, 4, 8])
    result = threshold(ns.GaborEnergyCell(2), gratings, gain=100, spontaneous_rate=1)
    (axes,) = ns.plot(result, Figure()).axes
    assert axes.get_yscale() == "log"
    np.testing.assert_allclose(axes.lines[0].get_xydata().T, [[2, 4, 8], result["threshold"]])
    one = result.isel({result["threshold"].dims[0]: 1})
    (axes,) = ns.plot(one, Figure()).axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), one["proportion_correct"])
    named = result.assign_coords({result["threshold"].dims[0]: ["$a$", "b", "c"]})
    (axes,) = ns.plot(named.reset_coords(drop=True), Figure()).axes
    assert [each.get_text() for each in axes.get_yticklabels()] == ["$a$", "b", "c"]
    ns.save(result, tmp_path / "thresholds.nc")
    xr.testing.assert_equal(ns.load(tmp_path / "thresholds.nc"), result)


def test_a_parameter_that_is_called_threshold_is_plotted_as_any_other():
    curve = xr.Dataset({"response": ("threshold", [5.0, 3, 1])}, {"threshold": [0.1, 0.2, 0.3]})
    (axes,) = ns.plot(curve, Figure()).axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [5, 3, 1])
