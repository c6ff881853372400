"""Curves as they come, drawn at random: every measure is near the truth, or NaN with a reason."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import event, given, settings
from hypothesis import strategies as st
from scipy.special import erf, i0, i1

from neurosim import analysis

scales = st.floats(-3, 3).map(lambda power: 10**power)
baselines = st.one_of(st.just(0.0), st.floats(0, 5))


def recording(name, x, shape, scale, baseline, **attrs):
    coords = {name: (name, x, attrs), "blank": scale * baseline}
    return xr.DataArray(scale * (baseline + shape), coords, name)


@st.composite
def sampling(draw, count):
    """Return the indices of a shuffled sweep, and whether a run of them was left out."""
    start, length = draw(st.integers(0, count - 1)), draw(st.sampled_from([0, 0, 1, 2, count // 3]))
    kept = np.delete(np.arange(count), np.arange(start, start + length) % count)
    return np.random.default_rng(start).permutation(kept), bool(length)


def check(found, truth, tolerance, may_be_undefined, period=np.inf):
    event(f"{found.name} is {'undefined' if np.isnan(found) else 'defined'}")
    if np.isnan(found):
        assert found.reason.item()
        assert may_be_undefined, found.reason.item()
    else:
        error = abs(float(found) - truth) % period
        assert min(error, period - error) <= tolerance, (float(found), truth)


@given(
    st.data(),
    st.floats(0, 360),
    st.floats(0.6, 60),
    st.sampled_from([8, 12, 18, 36]),
    st.integers(-360, 360),
    st.sampled_from(["deg", "rad"]),
    st.sampled_from([180, 360]),
    scales,
    baselines,
)
def test_tuning_for_an_angle(data, peak, kappa, count, first, units, period, scale, baseline):
    kept, gappy = data.draw(sampling(count))
    step, unit = period / count, 1 if units == "deg" else 180 / np.pi
    angles = (first + step * np.arange(count))[kept]
    shape = np.exp(kappa * (np.cos(2 * np.pi * (angles - peak) / period) - 1))
    name = "orientation" if period == 180 else "direction"
    curve = recording(name, angles / unit, shape, scale, baseline, units=units)
    width = period * np.arccos(1 + np.log(0.5) / kappa) / np.pi
    hard = gappy or width < 2.2 * step
    check(
        analysis.preferred_value(curve),
        peak / unit,
        max(0.2 * width, 0.5 * step * hard) / unit,
        hard,
        period / unit,
    )
    check(
        analysis.full_width_half_height(curve),
        width / unit,
        (0.3 if hard else 0.12) * width / unit,
        hard,
    )
    fit = analysis.fit_von_mises(curve)
    check(fit.preferred, peak, 0.02 * width, hard, period)
    check(fit.half_width, width / 2, 0.02 * width, hard)
    if period == 180:
        variance = analysis.circular_variance(curve, blank=True)
        check(variance, 1 - i1(kappa) / i0(kappa), 0.07 if hard else 0.005, hard)


@given(st.floats(0, 360), st.floats(2, 15), st.floats(0.1, 0.9), scales, baselines)
@settings(max_examples=15)
def test_a_direction_curve_has_unequal_lobes(peak, kappa, ratio, scale, baseline):
    angles = np.arange(-180, 180, 15)
    cosine = np.cos(np.radians(angles - peak))
    shape = np.exp(kappa * (cosine - 1)) + ratio * np.exp(kappa * (-cosine - 1))
    fit = analysis.fit_von_mises(recording("direction", angles, shape, scale, baseline))
    check(fit.preferred, peak, 0.01, False, 360)
    found = [fit.kappa, fit.amplitude / scale, fit.opposite_amplitude / scale, fit.lobes]
    assert found == pytest.approx([kappa, 1, ratio, 2], rel=1e-3)


@given(
    st.data(),
    st.floats(-4, 4),
    st.floats(0.2, 1.2),
    st.sampled_from([1, 2, 4]),
    scales,
    scales,
    baselines,
)
def test_tuning_on_a_logarithmic_axis(data, peak, sigma, per_octave, unit, scale, baseline):
    kept, gappy = data.draw(sampling(6 * per_octave + 1))
    octaves = kept / per_octave - 3
    shape = np.exp(-((octaves - peak) ** 2) / (2 * sigma**2))
    curve = recording("frequency", unit * 2**octaves, shape, scale, baseline)
    width = 2.355 * sigma
    hard = gappy or width < 2.2 / per_octave or abs(peak) + 0.6 * width > 3
    preferred = np.log2(analysis.preferred_value(curve) / unit)
    check(preferred, peak, 0.1 * width + 0.4 * hard / per_octave, hard)
    check(analysis.octave_bandwidth(curve), width, (0.3 if hard else 0.12) * width, hard)


@given(st.floats(0.3, 2), st.floats(0, 4), scales, scales, baselines)
def test_size_tuning(width, strength, unit, scale, baseline):
    def shape(sizes):
        return erf(sizes / width) ** 2 / (1 + strength * erf(sizes / (3 * width)) ** 2)

    sizes, fine = np.geomspace(0.05, 20, 24), np.geomspace(0.05, 20, 5000)
    curve = recording("diameter", unit * sizes, shape(sizes), scale, baseline)
    check(analysis.suppression_index(curve), 1 - shape(20) / shape(fine).max(), 0.01, False)
    summation = unit * fine[np.argmax(shape(fine) > 0.95 * shape(fine).max())]
    check(analysis.summation_diameter(curve), summation, 0.05 * summation, False)


@given(
    st.floats(0.05, 0.5),
    st.floats(1, 4),
    st.booleans(),
    st.sampled_from([1, 100]),
    scales,
    baselines,
)
@settings(max_examples=20)
def test_contrast_curves_rise_or_fall(c50, exponent, falls, unit, scale, baseline):
    contrasts = np.append(0, np.geomspace(0.02, 1, 8))
    shape = abs(falls - contrasts**exponent / (contrasts**exponent + c50**exponent))
    units = "%" if unit == 100 else "1"
    fit = analysis.fit_naka_rushton(
        recording("contrast", unit * contrasts, shape, scale, baseline, units=units)
    )
    assert [fit.c50, fit.exponent, fit.r_max] == pytest.approx(
        [unit * c50, exponent, -scale if falls else scale], rel=1e-3
    )
    assert fit.c50.units == units


@given(
    st.floats(1, 9),
    st.floats(0.3, 3),
    st.floats(0, 6.3),
    st.sampled_from(["s", "ms"]),
    scales,
    baselines,
)
def test_modulation_in_time(hertz, seconds, phase, units, scale, baseline):
    times = np.arange(0, seconds, 0.004)
    shape = np.cos(2 * np.pi * hertz * times + phase).clip(0)
    curve = recording(
        "time", times * (1000 if units == "ms" else 1), shape, scale, baseline, units=units
    )
    check(analysis.f1_f0(curve, temporal_frequency=hertz), np.pi / 2, 0.02, hertz * seconds < 1)


@given(st.floats(0, 180), st.floats(0.5, 40), st.floats(0, 2))
def test_a_sweep_refined_near_its_peak_is_weighed_by_its_steps(peak, kappa, baseline):
    angles = np.union1d(
        np.arange(0, 180, 5), (5 * round(peak / 5) + np.arange(-15, 15, 0.625)) % 180
    )
    rates = baseline + np.exp(kappa * (np.cos(np.radians(2 * (angles - peak))) - 1))
    truth = 1 - i1(kappa) / (i0(kappa) + baseline * np.exp(kappa))
    check(analysis.circular_variance(rates, angles), truth, 0.005, False)
