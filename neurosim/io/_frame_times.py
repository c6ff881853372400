"""When the frames of a stack were taken, from a declared interval and any measured times."""

import math
from dataclasses import dataclass, field

import numpy as np

from neurosim.core._time import EVEN, JITTER
from neurosim.numerics._arrays import Array

_ROUNDING = 1e-3  # seconds; microscopes often keep their times in whole milliseconds


@dataclass(frozen=True)
class FrameTimes:
    """An interval, or the frames' own times where they are uneven, or neither if none is known."""

    interval: float | None = None
    #: The seconds from the first timed frame, by the frame's number. Some may be missing.
    uneven: dict[int, float] = field(default_factory=dict)
    #: The frames that these are known for, where they rest on measured times alone.
    span: range | None = None

    @classmethod
    def measured(cls, times: dict[int, float], interval: float | None) -> "FrameTimes":
        """Take measured times over the declared interval, which is only what was asked for."""
        if interval is not None and not 0 < interval < math.inf:
            interval = None
        if len(set(times.values())) < 2:  # some writers give every plane the time 0
            return cls(interval)
        first, last = min(times), max(times)
        elapsed = {number: times[number] - times[first] for number in sorted(times)}
        if interval and _largest_error(elapsed, interval) <= _tolerance(interval):
            return cls(interval)
        mean = elapsed[last] / (last - first)
        span = range(first, last + 1)
        if mean > 0 and _largest_error(elapsed, mean) <= _tolerance(mean):
            return cls(mean, span=span)
        return cls(uneven=elapsed, span=span)

    def covers(self, count: int) -> bool:
        """Say whether the first frames can be timed without extrapolating."""
        return self.span is None or (0 in self.span and count - 1 in self.span)

    def seconds(self, count: int) -> Array | None:
        """Return the times of the first frames, from 0, if all of them are known."""
        if self.interval and self.covers(count):
            return np.arange(count) / as_rate(self.interval)
        if all(number in self.uneven for number in range(count)):
            return np.array([self.uneven[number] for number in range(count)])
        return None

    def agrees_with(self, other: "FrameTimes", count: int) -> bool:
        """Say whether one coordinate would do for both."""
        mine, theirs = self.seconds(count), other.seconds(count)
        if mine is None or theirs is None or count < 2:
            return self == other
        return bool(np.abs(mine - theirs).max() <= _tolerance(abs(mine[-1]) / (count - 1)))

    def mean_interval(self) -> tuple[float, float]:
        """Return the mean step of uneven times, and the furthest that a frame is from its place.

        Times that do more than jitter, as where a frame was dropped, are refused.
        """
        numbers, seconds = np.array(list(self.uneven.items())).T
        steps = np.diff(seconds) / np.diff(numbers)
        mean = float(seconds[-1] / (numbers[-1] - numbers[0]))
        error = _largest_error(self.uneven, mean)
        if error >= JITTER * mean:
            raise ValueError(
                f"its frames are unevenly spaced, from {steps.min():.4g} to {steps.max():.4g} s "
                "apart; to take them as even all the same, give frame_rate=, in Hz, or keep their "
                "times with read_image(path, unstack=True)"
            )
        return mean, error


def as_rate(interval: float) -> float:
    """Return the frames in a second, without the last digits' error from converting units."""
    return float(f"{1 / interval:.14g}")


def _largest_error(elapsed: dict[int, float], step: float) -> float:
    first = min(elapsed)
    return max(abs(seconds - (number - first) * step) for number, seconds in elapsed.items())


def _tolerance(step: float) -> float:
    """Return how far a frame may be from its place on an even grid, and still count as on it."""
    return max(EVEN * step, min(_ROUNDING, JITTER * step))
