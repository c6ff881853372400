import numpy as np
import pytest
from scipy.integrate import quad

from neurosim import analysis

SIZES = np.geomspace(0.1, 12, 24)
CONTRASTS = np.array([0, 0.02, 0.04, 0.08, 0.12, 0.2, 0.3, 0.5, 0.7, 1])
SURROUNDS = np.array([0, 0.1, 0.5])


def summed(width):
    """The integral of eqs. 6 and 11, as a fraction of its limit."""
    return (
        np.array([quad(lambda y: np.exp(-((y / width) ** 2)), 0, x)[0] for x in SIZES])
        * 2
        / (np.sqrt(np.pi) * width)
    )


SIZE_CURVES = {
    "ratio": (60 * summed(0.7) ** 2 / (1 + 1.5 * summed(2.8) ** 2), 1.5),
    "difference": (60 * summed(0.7) - 36 * summed(2.8), 36),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", SIZE_CURVES)
def test_size_models_are_recovered_and_told_apart(model, seed):
    curve, surround_gain = SIZE_CURVES[model]
    noisy = curve + np.random.default_rng(seed).normal(0, 0.6, len(SIZES))
    fits = {name: analysis.fit_size_tuning(noisy, SIZES, model=name) for name in SIZE_CURVES}
    truth = {
        "centre_gain": 60,
        "centre_width": 0.7,
        "surround_width": 2.8,
        "suppression": 0.6,
        "surround_gain": surround_gain,
    }
    assert {name: float(fits[model][name]) for name in truth} == pytest.approx(truth, rel=0.15)
    assert analysis.compare_fits(*fits.values()).favoured == f"{model} of Gaussians"


def contrast_curves(gain=50, sigma=0.02, offset=0):
    gain, sigma, offset = (np.broadcast_to(each, 3)[:, None] for each in (gain, sigma, offset))
    return np.maximum(gain * (CONTRASTS / np.sqrt(sigma + CONTRASTS**2)) ** 2 - offset, 0)


CHANGES = {
    "response-gain": ("gain", [50, 35, 20]),
    "contrast-gain": ("sigma", [0.01, 0.03, 0.1]),
    "subtraction": ("offset", [0, 10, 22]),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", CHANGES)
def test_contrast_models_are_recovered_and_told_apart(model, seed):
    name, values = CHANGES[model]
    noisy = contrast_curves(**{name: values}) + np.random.default_rng(seed).normal(0, 0.5, (3, 10))
    fits = {
        each: analysis.fit_surround_contrast(noisy, CONTRASTS, SURROUNDS, model=each)
        for each in CHANGES
    }
    np.testing.assert_allclose(fits[model][name], values, atol=0.15 * max(values))
    assert fits[model].exponent == pytest.approx(2, rel=0.25)
    comparison = analysis.compare_fits(*fits.values())
    assert comparison.favoured == model
    assert comparison.weight.sel(fit=model) > 0.99


def test_only_fits_to_the_same_data_are_compared():
    fits = [
        analysis.fit_size_tuning(curve, SIZES, model=name)
        for name, (curve, _) in SIZE_CURVES.items()
    ]
    with pytest.raises(ValueError, match="same responses"):
        analysis.compare_fits(*fits)


def test_a_silent_cell_favours_nothing():
    fits = [analysis.fit_size_tuning(0 * SIZES, SIZES, model=name) for name in SIZE_CURVES]
    assert analysis.compare_fits(*fits).favoured == "none"


def test_a_fit_whose_gaussians_merge_still_gives_its_curve():
    # The limit of the difference as the widths meet, which no finite gains reach.
    responses = SIZES * np.exp(-(SIZES**2)) + 0.002 * np.cos(7 * SIZES)
    fit = analysis.fit_size_tuning(responses, along=SIZES, model="difference")
    assert fit.r_squared > 0.999
    assert fit.width_ratio < 1.3


def test_a_failed_fit_is_no_evidence_for_its_rival():
    responses = SIZES * np.exp(-SIZES)
    fits = [analysis.fit_size_tuning(responses, SIZES, model=m) for m in ("ratio", "difference")]
    comparison = analysis.compare_fits(fits[0], fits[1].assign(aicc=np.nan))
    assert comparison.favoured == "none"
    assert comparison.weight.isnull().all()
