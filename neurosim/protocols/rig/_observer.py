"""An observer who counts the spikes of a population, and the search for what it just sees."""

import collections
import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from neurosim.analysis.populations._d_prime import d_prime_of_counts
from neurosim.core._cell import Shifted
from neurosim.core._population import Population, is_table
from neurosim.core._recording import frames_of, respond
from neurosim.core._source import members
from neurosim.core._stimulus import without_channels
from neurosim.core._time import frame_interval
from neurosim.core._wiring import never_changes
from neurosim.engine._box import Box
from neurosim.numerics._arrays import Array, differ
from neurosim.protocols.rig._electrode import electrode_at
from neurosim.protocols.rig._subject import Subject

_BATCH_VALUES = 2**24  # responses and pixels in one run of the model
_ROUNDING = 1e-6  # of the strongest response

#: The search starts at this share of the highest contrast, near the thresholds of people.
_START = 1 / 64
#: The largest factor of one step. Steps up are small, so that they find the lowest threshold.
_LARGEST_RISE, _LARGEST_FALL = 4.0, 16.0
_USUAL_SLOPE = 2.0  # of log d' against log contrast, until two contrasts have been shown
_TOLERANCE = 2e-3  # of the last step, which is taken but not shown
_NEAR = 0.01  # of the criterion, for the d' that this step starts from


class Observer:
    """The neurons that are read, and how their responses to one kind of picture become counts.

    ``picture`` has the dims and labels of one stimulus: ``y`` and ``x``, after any ``channel`` and
    ``time``. A still picture is shown for ``duration`` seconds, and a movie for its own length.
    """

    def __init__(
        self,
        subject: Subject,
        picture: xr.DataArray,
        position: tuple[float, float] | None,
        duration: float,
        gain: float,
        spontaneous_rate: float,
    ) -> None:
        self.picture, self.gain, self.spontaneous_rate = picture, gain, spontaneous_rate
        self.interval = frame_interval(picture)
        self.seconds = self.interval or duration
        are_placed = all(isinstance(cell, Shifted) for cell in members(subject))
        self.groups: list[Subject] = []
        if position is not None or is_table(subject) or are_placed:
            moved, self.window, _ = electrode_at(subject, picture, *(position or (None, None)))
            self.groups.append(moved)
            self.neurons = len(members(subject))
        else:
            # Each member is read on its own grid: values between its samples are no more neurons.
            by_stride = collections.defaultdict(list)
            for cell in members(subject):
                by_stride[cell.stride].append(cell)
            self.groups += map(Population.from_cells, by_stride.values())
            self.window = Box.of_image(*picture.shape[-2:])
            self.neurons = sum(self.window.sampled(cell.stride).area for cell in members(subject))

    def counts(self, pictures: Array) -> list[Array]:
        """Return each group's mean counts for (condition, sample, ...) pictures, in those dims."""
        dims = ("condition", "sample", *self.picture.dims)
        shown = xr.DataArray(pictures, self.picture.coords, dims)
        counts = []
        for responses in respond(self.groups, frames_of(shown, self.interval), self.window):
            rates = self.spontaneous_rate + self.gain * responses.clip(0)
            counts.append(self.seconds * rates.reshape(*pictures.shape[:2], -1))
        return counts

    def comparing(
        self, pedestal: Array, changes: Array
    ) -> Callable[[Array, Array], tuple[Array, Array]]:
        """Return a function that gives d' and its error, for some of the changes at some multiples.

        ``pedestal`` has a picture for each sample of noise, and is run only once.
        """
        before = [each[0] for each in self.counts(pedestal[None])]
        if len(pedestal) == 1 and not all(map(never_changes, self.groups)):
            again = (each[0] for each in self.counts(pedestal[None]))
            if any(differ(new, old, _ROUNDING) for new, old in zip(again, before, strict=True)):
                raise ValueError(
                    "the model has noise of its own, which would pass for the target; repeat the "
                    "pedestal or the background along a dim 'sample', so that its variance counts"
                )
        frames = math.prod(without_channels(self.picture).shape[:-2])
        values_each = len(pedestal) * (frames * self.neurons + self.picture.size)
        size = max(_BATCH_VALUES // values_each, 1)

        def d_primes(which: Array, multiples: Array) -> tuple[Array, Array]:
            found = []
            for start in range(0, len(which), size):
                batch = zip(which[start : start + size], multiples[start:], strict=False)
                after = self.counts(np.stack([pedestal + float(m) * changes[n] for n, m in batch]))
                for number in range(len(after[0])):
                    found.append(d_prime_of_counts(before, [each[number] for each in after]))
            values, errors = np.reshape(found, (-1, 2)).T
            return values, errors

        return d_primes


class ThresholdSearch:
    """A search for the multiple of one target at which d' reaches a criterion.

    d' is nearly a power of contrast, so secants through the logarithms need about four runs of the
    model. Whoever runs the model shows the target at ``multiple`` and reports d', until the search
    ``is_done``.
    """

    def __init__(self, criterion: float, lowest: float, highest: float) -> None:
        self.criterion, self.lowest, self.highest = criterion, lowest, highest
        self.multiple = max(_START * highest, lowest)
        self.is_done, self.reason = False, ""
        #: Of log d' against log contrast, and the standard error of the last d'.
        self._slope, self._error = _USUAL_SLOPE, 0.0
        self._unseen, self._seen = 0.0, math.inf
        self._last: tuple[float, float] | None = None
        self._steps = [math.inf, math.inf]

    def report(self, d_prime: float, error: float) -> None:
        """Take the d' at ``multiple``, and choose the next."""
        shown, self._error = self.multiple, error
        if math.isnan(d_prime):
            self.give_up(f"a response is not finite at {shown:.3g} times the target")
            return
        if d_prime == self.criterion:
            self.is_done = True
            return
        if d_prime < self.criterion:
            self._unseen = shown
        else:
            self._seen = shown
        if self._unseen >= self.highest:
            self.give_up(
                f"d' is only {d_prime:.2g} at {shown:.3g} times the target, which is the most that "
                "luminance from 0 to 1 can show"
            )
        elif self._seen <= self.lowest:
            self.give_up(
                "d' is above the criterion at the least contrast that can be computed; lower the "
                "gain, or give a spontaneous_rate"
            )
        else:
            self.multiple = min(max(self._next(shown, d_prime), self.lowest), self.highest)
            step = abs(math.log(self.multiple / shown))
            self._steps.append(step)
            # A secant from far away can be so steep that a small step alone proves nothing.
            is_near = math.isclose(d_prime, self.criterion, rel_tol=_NEAR)
            is_pinned = math.isclose(self._unseen, self._seen, rel_tol=_TOLERANCE)
            is_inside = self.lowest < self.multiple < self.highest
            self.is_done = is_inside and (is_pinned or (is_near and step < _TOLERANCE))

    @property
    def standard_error(self) -> float:
        """Of the threshold, from that of d'."""
        if not self._slope > 0:
            return math.nan
        return self.multiple * self._error / self.criterion / self._slope

    def give_up(self, reason: str) -> None:
        self.multiple, self.is_done, self.reason = math.nan, True, reason

    def _next(self, shown: float, d_prime: float) -> float:
        step = math.inf
        if d_prime > 0:
            if self._last is not None and self._last[0] != shown:
                self._slope = math.log(d_prime / self._last[1]) / math.log(shown / self._last[0])
            self._last = shown, d_prime
            gap = math.log(self.criterion / d_prime)
            step = gap / self._slope if self._slope > 0 else math.copysign(math.inf, gap)
        step = min(max(step, -math.log(_LARGEST_FALL)), math.log(_LARGEST_RISE))
        guess = shown * math.exp(step)
        if self._unseen == 0 or math.isinf(self._seen):
            return guess
        # As in Brent's method, a secant that leaves the bracket or stalls gives way to bisection.
        if self._unseen <= guess <= self._seen and abs(step) < self._steps[-2] / 2:
            return guess
        return math.sqrt(self._unseen * self._seen)
