"""The parametric bootstrap, which gives a measure its 95% confidence interval.

Resamples are curves that other trials might have given, drawn from the fitted noise. In every array
of rows here, the first row was observed and the others are resamples.
"""

import numpy as np

from neurosim.analysis._curves import Curve, arranged
from neurosim.analysis._noise import passes_f_test
from neurosim.analysis._samples import FLAT, CurveSample
from neurosim.analysis._significance import CHANCE
from neurosim.numerics._arrays import Array

RESAMPLES = 1000


def resampled(sample: CurveSample, y: Array, repeats: Array) -> tuple[Array, Array]:
    """Return rows of responses and of blanks: first as observed, then any resamples."""
    if sample.noise is None:
        return y[None], sample.blank[None]
    random, freedom = np.random.default_rng(0), sample.noise.effective_freedom
    # The size of the noise is itself uncertain, which makes each row's errors Student's t.
    t_scale = np.sqrt(freedom / random.chisquare(freedom, (RESAMPLES, 1)))
    rows = []
    for means, count in ((y, repeats), (sample.blank, sample.blank_repeats)):
        errors = t_scale * random.standard_normal((RESAMPLES, len(means)))
        rows.append(
            np.vstack([means, means + errors * np.sqrt(sample.noise.variance(means) / count)])
        )
    return rows[0], rows[1]


def percentiles(values: Array, _curve: Curve | None = None) -> Array:
    """Return the range of the middle 95% of the resamples, which follow the observed value."""
    others = values[1:][~np.isnan(values[1:])]
    if not len(others):
        return np.full(2, np.nan)
    return np.quantile(others, [0.025, 0.975], method="nearest")


def bias_corrected(values: Array, curve: Curve) -> Array:
    """Return the `percentiles`, less the bias that noise gives to the value and again to them.

    The highest of some noisy responses is too high, for instance, which narrows a width.
    """
    bias = np.nanmedian(values) - values[0]
    return percentiles(values, curve) - (2 * bias if np.isfinite(bias) else 0)


def log_bias_corrected(values: Array, curve: Curve) -> Array:
    """Return the `bias_corrected` interval of a positive measure, whose errors grow with it."""
    return np.exp(bias_corrected(np.log(values), curve))


def could_be_peak(curve: Curve) -> Array:
    """Say which responses are too close to the highest for the trials to tell them apart."""
    behind = curve.y[:, [curve.y[0].argmax()]] - curve.y
    return np.quantile(behind, 0.06, axis=0) <= 0


def lowered_peaks(curve: Curve) -> Array:
    """Return the observed peak less what noise may have added to it, for each row.

    Along a plateau, any of the responses might have been the one that noise lifted most.
    """
    top = curve.y[:, could_be_peak(curve)]
    return (top[0].max() - (top - top[0]).max(1)).clip(1e-300)


def above_blank(sample: CurveSample, period: float | None) -> tuple[Array, Array, Array]:
    """Return the distinct stimuli, with rows of rates above the blank and rows of the blank."""
    x, place = arranged(sample.x[0], period)
    # Directions that fold onto one orientation count equally, however often each was shown.
    same = np.unique(sample.x[0], return_inverse=True)[1]
    weights = sample.repeats / np.bincount(same, sample.repeats)[same]
    weights /= np.bincount(place, weights)[place]
    y = np.bincount(place, weights * sample.y)
    repeats = 1 / np.bincount(place, weights**2 / sample.repeats)
    if len(sample.blank) > 1:
        sample = sample._replace(blank=np.bincount(place, sample.blank) / np.bincount(place))
    rates, blanks = resampled(sample, y, repeats)
    if sample.noise and sample.is_signed:  # such as ΔF/F, whose noise lies on both sides of 0
        return x, rates - blanks, blanks
    return x, rates.clip(0) - blanks.clip(0), blanks.clip(0)


def is_clearly_positive(rows: Array, freedom: float) -> bool:
    """Say whether one of the observed responses, or their mean, is above 0 by more than chance."""
    tests = np.column_stack([rows, rows.mean(1)])
    # These quantiles of a Gaussian lie one standard deviation to either side of its mean.
    upper, lower = np.quantile(tests[1:], [0.84, 0.16], axis=0)
    standard_error = (upper - lower) / 2
    best_t = np.max(tests[0].clip(0) / standard_error.clip(1e-300))
    # An F-test of t² is two-sided, so its level is doubled. Bonferroni's correction divides it.
    return passes_f_test(best_t**2, 1, 1, freedom, 2 * CHANCE / tests.shape[1])


def is_suppressed(sample: CurveSample, period: float | None = None) -> bool:
    """Say whether some responses fall below the blank, and none rises above it."""
    _, evoked, blanks = above_blank(sample, period)
    if not sample.noise:
        rounding = FLAT * blanks.max()
        return bool(evoked.max() <= rounding < -evoked.min())
    freedom = sample.noise.freedom
    return is_clearly_positive(-evoked, freedom) and not is_clearly_positive(evoked, freedom)
