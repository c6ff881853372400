"""The standard description of tuning for an angle, with one lobe or two."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from neurosim.analysis._curves import GAP_STEPS, arranged, jumps_at_wrap, steps_round
from neurosim.analysis._responses import Along, Blank, Responses, gather, select
from neurosim.analysis._samples import CurveSample, UndefinedError
from neurosim.analysis._units import (
    MOST_RADIANS,
    SecondUnit,
    degrees_in,
    is_direction,
    is_half_turn_assumed,
    period_of,
    units_of,
)
from neurosim.analysis.fits._fitting import fit
from neurosim.analysis.fits._least_squares import RESPONSE, Function, Parameter, Solution
from neurosim.analysis.measures._resampling import is_suppressed
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

_LEAST_LOBE = 0.02  # of the main one; also the least difference between two lobes
_TALLEST = 1.5  # times the range of the responses: a lobe whose half-width is about 2/3 of a step
_DERIVED = {"opposite_amplitude": RESPONSE, "half_width": "deg", "lobes": "1", "period": "deg"}


def fit_von_mises(
    responses: Responses,
    along: Along = None,
    *,
    period: float | None = None,
    lobes: Literal[1, 2] | None = None,
    blank: Blank = None,
) -> xr.Dataset:
    """Fit a von Mises function, the circular Gaussian, to orientation or direction tuning.

    It is ``baseline + amplitude · exp(κ · (cos(2π (θ − preferred) / period) − 1))``.

    A curve round the whole turn may have a second lobe of the same κ, half a turn from the first.

    Parameters
    ----------
    responses, along
        See `neurosim.analysis`. Angles are in degrees, unless they are labelled as radians.
    period : float, optional
        180 for a curve that repeats after half a turn, and 360 for one that does not. By default,
        as for `preferred_value`, except that orientations with two equal lobes take 180.
    lobes : {1, 2}, optional
        How many there are in a period of 360. By default two if the data show the second.
    blank
        See `neurosim.analysis`. The baseline is fitted, so nothing is subtracted. A curve that
        falls below the blank and never rises above it may be fitted as a trough. Its amplitude is
        then negative, and its ``reason`` says so.

    Returns
    -------
    xarray.Dataset
        ``preferred`` (degrees), ``kappa``, ``amplitude``, ``baseline`` and ``opposite_amplitude``;
        their 95% confidence ``interval``; each curve's ``lobes`` and the ``period`` that its κ
        refers to; the ``half_width`` at half the amplitude (degrees), comparable across periods;
        ``r_squared`` and ``aicc``; and the ``response``, with any ``standard_error`` over trials,
        beside the ``fitted`` curve. A fit that explains no more than noise would has NaN for its
        parameters, and a ``reason``. The baseline of a recorded rate is at least 0. A lobe that is
        fitted to trials is at most 1.5 times the range of the responses, though its interval may
        be more.

    See Also
    --------
    preferred_value : Find the peak without a model.
    circular_variance : Measure selectivity without a model.

    Examples
    --------
    >>> angles = np.arange(0, 180, 15)
    >>> rates = 2 + 30 * np.exp(3 * (np.cos(np.radians(2 * (angles - 50))) - 1))
    >>> round(float(ns.analysis.fit_von_mises(rates, along=angles).preferred), 3)
    50.0
    """
    Rule(Literal[1, 2] | None).check("fit_von_mises.lobes", lobes)
    recorded, dim = select(gather(responses, blank), along, "orientation")
    angles, degrees = recorded[dim], degrees_in(recorded[dim])
    cycle = round(degrees * (period_of(angles, period, oriented=True) or 360), 6)
    if lobes == 2 and cycle != 360:
        raise ValueError(f"two lobes need a period of 360 (got {cycle:g}); give period=360")
    like_radians = not (period or units_of(angles)) and np.abs(angles.values).max() < MOST_RADIANS
    may_halve = not (period or is_direction(angles))
    is_assumed = is_half_turn_assumed(angles, period)

    def choose_lobes(sample: CurveSample, sign: int) -> Solution:
        """Fit one lobe, two equal ones or two unequal ones, whichever the data call for."""
        solve = functools.partial(_solve, sample, degrees, sign)
        if lobes == 2:
            return solve(360, 2)
        one = solve(cycle, 1)
        span = 360 - steps_round(arranged(degrees * sample.x[0], 360)[0], 360).max()
        if lobes == 1 or cycle != 360 or span <= 180:
            return one
        with contextlib.suppress(UndefinedError):
            two = solve(360, 2)
            if _shows_second_lobe(one, two):
                if not may_halve:
                    return two
                equal = solve(180, 1, twice=True)
                return two if _lobes_differ(equal, two) else equal
        return one

    def best(sample: CurveSample) -> Solution:
        if like_radians and sample.y.any():
            raise UndefinedError("the angles look like radians; label them so, or give degrees")
        if is_assumed and jumps_at_wrap(degrees * sample.x[0], sample.y, 180):
            raise UndefinedError("the response does not repeat after half a turn; give period=360")
        solution = choose_lobes(sample, 1)
        if "blank" in recorded and is_suppressed(sample):
            trough = choose_lobes(sample, -1)
            if trough.cost < solution.cost and _is_possible_trough(trough):
                solution = trough
                solution.remark = "the cell is suppressed, so preferred is the place of its trough"
        return _with_peak_sampled(solution, degrees)

    second = {}
    if math.isclose(degrees, 180 / math.pi):
        second["deg"] = SecondUnit("_rad", units_of(angles) or "deg", 1 / degrees)
    function = _function(degrees, 1, cycle, lobes or 1)
    result = fit(
        "von Mises", function, recorded, [dim], derived=_DERIVED, solve=best, second_units=second
    )
    return result.assign_attrs(period=180 if (result["period"] == 180).all() else cycle)


def _solve(
    sample: CurveSample, degrees: float, sign: int, cycle: float, lobes: int, twice: bool = False
) -> Solution:
    steps = steps_round(np.unique(degrees * sample.x[0] % cycle), cycle)
    # A narrow lobe between two stimuli fits them at any height. One in a gap may truly be tall.
    tallest = math.inf
    if steps.max() < GAP_STEPS * np.median(steps) and sample.y.any():
        tallest = _TALLEST * np.ptp(sample.y) / np.abs(sample.y).max()
    return Solution(_function(degrees, sign, cycle, lobes, twice, tallest), sample)


def _is_possible_trough(trough: Solution) -> bool:
    """Say whether a trough stays at rates that a neuron can have, give or take its noise."""
    _, _, depth, baseline = trough.values[:4]
    return trough.sample.is_signed or baseline + depth >= -_LEAST_LOBE * baseline


def _shows_second_lobe(one: Solution, two: Solution) -> bool:
    _, kappa, main, _, opposite = two.values
    # Below the main lobe's own tail, a second one makes no peak.
    makes_peak = opposite / main > max(_LEAST_LOBE, math.exp(-2 * kappa))
    return makes_peak and two.improves_on(one.cost, extra=1, chance=0.05)


def _lobes_differ(equal: Solution, two: Solution) -> bool:
    _, _, main, _, opposite = two.values
    return opposite / main < 1 - _LEAST_LOBE and two.improves_on(equal.cost, extra=1, chance=0.01)


def _with_peak_sampled(solution: Solution, degrees: float) -> Solution:
    """Refuse a lobe that the stimuli barely touch, since many others would fit as well."""
    preferred, kappa = solution.values[:2]
    cycle = solution.function.parameters["preferred"].period
    angles = arranged(degrees * solution.sample.x[0], cycle)[0]
    touched = lobe(angles - preferred, kappa, cycle) > 1e-3
    if not solution.sample.noise and touched.sum() < 3 and solution.beats_a_constant(0.05):
        raise UndefinedError("the peak is too narrow for the steps between stimuli")
    return solution


def lobe(offset: Array, kappa: Array, cycle: float) -> Array:
    """Return a von Mises function that peaks at 1, at an offset in degrees from its peak."""
    return np.exp(kappa * (np.cos(2 * np.pi * offset / cycle) - 1))


def _function(
    degrees: float,
    sign: int,
    cycle: float,
    lobes: int,
    twice: bool = False,
    tallest: float = math.inf,
) -> Function:
    """Return the function to fit: peaks if ``sign`` is 1, and troughs if it is −1.

    One unit of the stimulus is so many ``degrees``. With ``twice``, one lobe in a cycle of 180
    stands for two equal lobes round the whole turn.
    """

    def predict(
        x: Array, at: Array, kappa: Array, main: Array, baseline: Array, *opposite: Array
    ) -> Array:
        offset = degrees * x[0] - at
        second = opposite[0] * lobe(offset - 180, kappa, cycle) if opposite else 0
        return baseline + main * lobe(offset, kappa, cycle) + second

    def starts(x: Array, y: Array) -> Iterator[Sequence[float]]:
        height, baseline = sign * np.ptp(y), sign * (sign * y).min()
        seconds = [(0.2 * height,), (0.9 * height,)] if lobes == 2 else [()]
        peaks = degrees * x[0, np.argsort(sign * y)[-3:]]
        for peak, kappa, second in itertools.product(peaks, (1, 4, 16, 64), seconds):
            yield peak, kappa, height, baseline, *second
        # The peak may lie in a gap, where no response points to it.
        angles = np.unique(degrees * x[0] % cycle)
        steps = steps_round(angles, cycle)
        if steps.max() > GAP_STEPS * np.median(steps):
            within = angles[steps.argmax()] + steps.max() * np.arange(1, 8) / 8
            for peak, kappa in itertools.product(within, (1, 2, 4, 8)):
                shape = lobe(degrees * x[0] - peak, np.array(kappa), cycle)
                main = np.cov(shape, y)[0, 1] / max(shape.var(ddof=1), 1e-30)
                yield peak, kappa, main, y.mean() - main * shape.mean(), *[0.0] * (lobes - 1)

    def canonical(
        at: float, kappa: float, main: float, baseline: float, *opposite: float
    ) -> Sequence[float]:
        if opposite and abs(opposite[0]) > abs(main):
            at, main, opposite = at + 180, opposite[0], (main,)
        return round(at, 4) % cycle, kappa, main, baseline, *opposite

    def derive(kappa: float, amplitude: float, **_: float) -> dict[str, float]:
        cosine = 1 + math.log(0.5) / kappa
        width = cycle * math.acos(cosine) / (2 * math.pi) if cosine >= -1 else math.nan
        derived = {"half_width": width, "lobes": 2 if twice else lobes, "period": cycle}
        if lobes == 1:
            derived["opposite_amplitude"] = amplitude if twice or cycle == 180 else 0
        return derived

    lower, upper = sorted((0, sign * np.inf))
    amplitude = Parameter(RESPONSE, lower, upper, plausible=tallest)
    parameters = {
        "preferred": Parameter("deg", period=cycle),
        "kappa": Parameter("1", 0.01, 1e4),
        "amplitude": amplitude,
        "baseline": Parameter(RESPONSE, is_level=True),
    }
    if lobes == 2:
        parameters["opposite_amplitude"] = amplitude
    return Function(parameters, predict, starts, canonical, derive)
