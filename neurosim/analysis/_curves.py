"""A tuning curve beside its resamples, and what can be read off them all at once."""

from typing import NamedTuple

import numpy as np

from neurosim.analysis._harmonics import fitted_harmonics
from neurosim.analysis._samples import FLAT, UndefinedError
from neurosim.numerics._arrays import Array

_TOP_HEIGHT = 0.9  # of the peak
#: A fraction of the peak. With under three samples above it, a width is off by a fifth or more.
_FOOT_HEIGHT = 0.15
#: A step of more than this many usual steps is a gap. It is under 2, so one missing sample counts.
GAP_STEPS = 1.9
_JUMP = 2.25  # times any other step; beside a symmetric peak, however narrow, it is under 2


class Curve(NamedTuple):
    """Responses ``y`` at increasing stimulus values ``x``, which repeat after any ``period``.

    The first row of ``y`` was observed, and only it can make a measure undefined. Any others are
    resamples. Angles that cover part of a cycle run on unbroken, as 340, 360, 380.
    """

    x: Array
    y: Array
    period: float | None = None
    #: Whether ``x`` might be angles that were not labelled as such.
    unlabelled: bool = False

    @property
    def is_closed(self) -> bool:
        """Whether the samples go all the way round the period."""
        return bool(self.period and covers_cycle(self.x, self.period))

    @property
    def peaks_on_log_axis(self) -> bool:
        """Whether the stimuli were stepped by ratios, and any 0 among them is far from the peak."""
        if self.period or self.x[0] < 0 or (not self.x[0] and self.y[0].argmax() < 2):
            return False
        return is_stepped_by_ratios(self.x[self.x > 0])

    def in_octaves(self) -> "Curve":
        positive = self.x > 0
        return Curve(np.log2(self.x[positive]), self.y[:, positive])

    def around_peak(self) -> tuple[Array, Array, Array]:
        """Return x, y and each row's peak index; a closed curve runs a cycle to either side."""
        peak = self.y.argmax(1)
        if not (self.is_closed and self.period):
            return self.x, self.y, peak
        x = np.concatenate([self.x - self.period, self.x, self.x + self.period])
        return x, np.tile(self.y, 3), peak + len(self.x)

    def crossings(self, height: float) -> tuple[Array, Array]:
        """Find where each row first falls to a fraction of its peak, on each side, or ±∞."""
        x, y, peak = self.around_peak()
        rows, index = np.arange(len(y)), np.arange(len(x))
        level = height * y[rows, peak]
        below, ends = y <= level[:, None], []
        for side in (-1, 1):
            distance = side * (index - peak[:, None])
            steps = np.where(below & (distance > 0), distance, len(x)).min(1)
            found = (steps < len(x)) & (level > 0)
            outer = np.where(found, peak + side * steps, peak)
            inner = outer - side * found
            fall = np.where(found, y[rows, inner] - y[rows, outer], 1)
            place = x[inner] + (x[outer] - x[inner]) * (y[rows, inner] - level) / fall
            ends.append(np.where(found, place, side * np.inf))
        return ends[0], ends[1]

    def edges(self, height: float) -> tuple[Array, Array]:
        """Return the `crossings`, if the samples are close enough together to place them."""
        start, end = self.crossings(height)
        if np.isinf(end[0] - start[0]):
            raise UndefinedError(
                f"the response does not fall to {height:.0%} on both sides" + self._advice
            )
        observed = self._replace(y=self.y[:1])
        x = observed.around_peak()[0]
        low, high = observed.crossings(min(_FOOT_HEIGHT, height))
        steps = np.diff(x)[(x[1:] > start[0]) & (x[:-1] < end[0])]
        # This is the width at half height of a Gaussian that has these crossings.
        at_half_height = (end[0] - start[0]) * np.sqrt(np.log(0.5) / np.log(height))
        if np.sum((x > low) & (x < high)) < 3 or steps.max() > 0.85 * at_half_height:
            raise UndefinedError("the peak is too narrow for the steps between stimuli")
        self.require_peak()
        return start, end

    def require_peak(self) -> None:
        """Refuse a curve whose true peak may lie beyond the samples, or in a gap among them."""
        x, _, peaks = self.around_peak()
        peak = peaks[0]
        if peak in (0, len(x) - 1):
            raise UndefinedError("the response is greatest at an end of the range" + self._advice)
        if self.peaks_on_log_axis:
            self.in_octaves().require_peak()
            return
        step = np.diff(x[peak - 1 : peak + 2]).max()
        if step > GAP_STEPS * np.median(np.diff(x)):
            above_trough = self._replace(y=self.y[:1] - max(self.y[0].min(), 0))
            start, end = above_trough.crossings(0.5)
            if step > 0.4 * min(end[0] - start[0], np.ptp(self.x)):
                raise UndefinedError("the peak may lie in a gap between the stimuli")

    def top(self) -> Array:
        """Return the place of each row's peak, or the middle of one that is notched or level."""
        if np.ptp(self.y[0]) <= FLAT * self.y[0].max():
            raise UndefinedError("the curve is flat")
        self.require_peak()
        x, y, peak = self.around_peak()
        # A parabola's slope is linear in x, so its vertex is where the slope between the midpoints
        # on either side of the peak passes through 0.
        three = peak.clip(1, len(x) - 2)[:, None] + np.array([-1, 0, 1])
        up, down = (np.diff(np.take_along_axis(y, three, 1)) / np.diff(x[three])).T
        left, right = (x[three[:, 1:]] + x[three[:, :-1]]).T / 2
        vertex = left + (right - left) * up / np.where(up == down, 1, up - down)
        vertex = np.where((up == down) | (peak != three[:, 1]), x[peak], vertex)
        # A top that dips or is level has no one vertex, so its middle is taken.
        start, end = self.crossings(_TOP_HEIGHT)
        inside = (x > start[:, None]) & (x < end[:, None])
        rises = np.where(inside[:, 1:] & inside[:, :-1], np.sign(np.diff(y)), np.nan)
        uneven = ((np.diff(rises) > 0).any(1) | (rises == 0).any(1)) & np.isfinite(end - start)
        vertex[uneven] = (start[uneven] + end[uneven]) / 2
        return vertex

    def lopsidedness(self) -> float:
        """Return how far the observed peak is from the middle of its flanks, in widths, or 0."""
        observed = self._replace(y=self.y[:1] - max(self.y[0].min(), 0))
        (start,), (end,) = observed.crossings(0.5)
        if np.isinf(end - start):
            return 0
        return abs(observed.top()[0] - (start + end) / 2) / (end - start)

    @property
    def _advice(self) -> str:
        could_wrap = self.unlabelled and 120 <= np.ptp(self.x) <= 360
        return "; if these are angles, give period=" if could_wrap else ""


def is_stepped_by_ratios(x: Array) -> bool:
    """Say whether rising values are more evenly spaced on a logarithmic axis."""
    if len(x) < 3 or x[0] <= 0:
        return False
    return bool(_unevenness(np.log(x)) < _unevenness(x) - 1e-3)


def _unevenness(x: Array) -> float:
    """Return the median size of the log ratio of each step to the one before it."""
    return np.median(np.abs(np.diff(np.log(np.diff(x)))))


def steps_round(x: Array, period: float) -> Array:
    """Return the step after each of the sorted angles, the last back to the first."""
    return np.diff(x, append=x[0] + period)


def covers_cycle(x: Array, period: float) -> bool:
    """Say whether sorted angles go all the way round."""
    if len(x) < 3:
        return False
    steps = np.sort(steps_round(x, period))
    # One sample may be missing from a well-sampled cycle, but not a part of the cycle.
    usual = steps[-min(3, len(x) - 1)]
    return bool(steps[-1] <= max(1.5 * usual, period / 6) + 1e-3 * period)


def jumps_at_wrap(x: Array, y: Array, period: float) -> bool:
    """Say whether the responses at the last angle and the first are too unlike to be neighbours."""
    x, place = np.unique(x, return_inverse=True)
    if len(x) < 6:
        return False
    y = np.bincount(place, y) / np.bincount(place)
    steps_between = max((x[0] + period - x[-1]) / np.median(np.diff(x)), 1)
    usual = steps_between * np.abs(np.diff(y)).max()
    return bool(abs(y[-1] - y[0]) > max(_JUMP * usual, np.abs(y).max() / 4))


def arranged(x: Array, period: float | None) -> tuple[Array, Array]:
    """Return the distinct stimulus values in order, and where each of ``x`` is among them."""
    if period:
        # The margin joins the ends of a cycle whose radians were rounded.
        turns = np.floor((x - x.min()) / period + 1e-3)
        x = np.round(np.maximum(x - turns * period, x.min()), 9)
        values = np.unique(x)
        if not covers_cycle(values, period):
            after_gap = values[np.roll(steps_round(values, period), 1).round(6).argmax()]
            x = np.where(x < after_gap, x + period, x)
    return np.unique(np.round(x, 12), return_inverse=True)


def harmonic(curve: Curve, period: float, what: str) -> tuple[Array, Array]:
    """Return the mean over a cycle, and the amplitude of the sinusoid that has ``period``."""
    if not (curve.is_closed and curve.period):
        radians = ", in degrees" if np.ptp(curve.x) <= 2 * np.pi < period else ""
        raise UndefinedError(f"the {what} do not cover a full cycle{radians}")
    if steps_round(np.sort(curve.x % period), period).max() > 0.4 * period:
        raise UndefinedError(f"the {what} are too far apart")
    steps = steps_round(curve.x, curve.period)
    angles = 2 * np.pi * curve.x / period
    mean, amplitude = fitted_harmonics(angles, curve.y, steps + np.roll(steps, 1))
    return mean, amplitude
