"""The noise of a response in time, whose neighbouring bins are seldom independent."""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._responses import Blank, is_exact
from neurosim.analysis._samples import FLAT, CurveSample
from neurosim.analysis._significance import CHANCE, excess_p_value
from neurosim.analysis._units import seconds_in
from neurosim.analysis.measures._resampling import RESAMPLES
from neurosim.analysis.spikes._psth import PSTH_COORDS, SHORT_WINDOW
from neurosim.numerics._arrays import Array

_LEAST_BINS = 16  # for telling noise from a response without any trials
#: The correlation of successive differences, below which a response is taken as noisy. Independent
#: noise gives −0.5, a step 0, and a smooth curve more.
_JAGGED_CORRELATION = -0.2
_LEAST_BASELINE_NOISE = 0.01  # of the range of a response
_LIKELY_LATENCY = 0.1  # seconds; a response is likeliest to start within about this of the onset
_MOST_NOISE_LIFT = 3.0  # standard errors, by which noise may lift the highest of some hundred bins


def with_blank_and_noise(recorded: xr.Dataset, dim: Hashable, blank: Blank) -> xr.Dataset:
    """Give a response in time its blank, and make variables of what its PSTH knows of the noise.

    Without a blank that was recorded or given, it is the mean before time 0.
    """
    known = {name: recorded[name].variable for name in PSTH_COORDS if name in recorded.coords}
    if "fano_short" in known:
        recorded = recorded.drop_vars(known)
    if "fano_short" not in known or not _holds_whole_spikes(recorded, dim, known.get("repeats")):
        known = {}
    before = recorded["trials"].isel({dim: recorded[dim].values < 0})
    if "blank" in recorded or blank is not None or not before.size:
        known.pop("baseline_seconds", None)
    elif "baseline" in known:
        recorded = recorded.assign(
            blank=known["baseline"].set_dims([*known["baseline"].dims, "blank_trial"])
        )
    else:
        recorded = recorded.assign(blank=before.mean([dim]).rename(trial="blank_trial").variable)
        known["blank_bins"] = xr.Variable((), before.sizes[dim])
    known["seconds"] = xr.Variable((), seconds_in(recorded[dim]))
    known["has_blank"] = xr.Variable((), "blank" in recorded)
    known["is_exact"] = xr.Variable((), is_exact(recorded))
    return recorded.assign({f"known_{name}": each for name, each in known.items()})


class TimeCourse(NamedTuple):
    """A noisy response in time, whose noise is stated as that of a Poisson count.

    A mean response ``m`` has the variance ``(m − origin) / exposure``. For Poisson spikes, the
    exposure is the seconds that were counted over all the trials. Other noise is given the exposure
    that matches its variance, so that the same tests serve spikes and traces.
    """

    #: Seconds from the onset.
    times: Array
    y: Array
    #: None if there is neither a blank nor any time before the onset.
    blank: float | None
    #: The response at which there would be no events.
    origin: float
    #: Gives the events that stand for a mean response of 1 over so many bins.
    exposure: Callable[[int], float]
    #: The same for the blank, or infinity if that is known exactly.
    blank_exposure: float
    #: Gives the degrees of freedom behind an exposure.
    freedom: Callable[[int], float]
    #: (resample, time): what other trials might have added.
    errors: Array

    @classmethod
    def of(cls, sample: CurveSample) -> "TimeCourse | None":
        """Take the noise from a PSTH's record, from trials, or from the jaggedness of the mean."""
        known, x = sample.known, sample.x[0]
        if len(x) < 3 or len(np.unique(x)) < len(x) or len(sample.blank) > 1:
            return None
        order = np.argsort(x)
        times, y = x[order] * known["seconds"], sample.y[order]
        blank = float(sample.blank[0]) if known["has_blank"] else None
        if "fano_short" in known:
            return _of_psth(times, y, blank, sample.blank_trials[0], known)
        if sample.noise:
            return _of_trials(times, sample.trials[order], blank, sample.blank_trials[0])
        if known["is_exact"] or len(y) < _LEAST_BINS:
            return None
        return _of_jagged_mean(times, y, blank, known.get("blank_bins", np.inf))

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def onset(self) -> int:
        """The first bin of the stimulus."""
        return int(np.searchsorted(self.times, -self.step / 2))

    def evoked(self) -> Array:
        """Return rows of responses above the blank: first as observed, then the resamples."""
        blank = self.blank or 0.0
        spread = np.sqrt(max(blank - self.origin, 0) / self.blank_exposure)
        shifts = np.random.default_rng(1).normal(0, spread, (len(self.errors), 1))
        return np.vstack([self.y, self.y + self.errors - shifts]) - blank

    def standard_error(self, level: float, bins: int) -> float:
        """Return the standard error of a mean over some bins, at a level above the blank."""
        return float(np.sqrt(max(level + (self.blank or 0) - self.origin, 0) / self.exposure(bins)))

    def p_values(self, starts: Array, bins: int) -> Array:
        """Test the mean of each window against the blank, or without one, against all before it."""
        from scipy.special import ndtri, stdtr

        sums = np.append(0, np.cumsum(np.maximum(self.y - self.origin, 0)))
        exposure = self.exposure(bins)
        count = exposure * (sums[starts + bins] - sums[starts]) / bins
        if self.blank is None:
            earlier = np.maximum(starts, 1)
            level, other = sums[earlier] / earlier, exposure * earlier / np.maximum(earlier, bins)
        else:
            level = np.array(max(self.blank - self.origin, 0))
            other = np.array(min(self.blank_exposure, 1e6 * exposure))
        p = excess_p_value(count, np.array(exposure), level * other, other)
        # The size of the noise is itself uncertain.
        return stdtr(self.freedom(bins), ndtri(p.clip(1e-300, 0.5)))

    def smoothing(self, end: int) -> int | None:
        """Return how many bins to average the response over, or None if there is no response.

        There is a response if some window before bin ``end`` rises by more than chance. Among the
        widths at which one does, the chosen width has the highest lower bound on its peak. It is
        wide for a plateau, and narrow for a transient.
        """
        widths, sure_peaks = list(self._widths(end)), {}
        evoked = self.y[None, self.onset : end] - (self.blank or 0)
        for bins in widths:
            starts = np.arange(self.onset, end - bins + 1, max(bins // 2, 1))
            # The chance is shared among all the windows, and the early ones get most.
            shares = 1 / (_LIKELY_LATENCY + self.times[starts].clip(0))
            if (self.p_values(starts, bins) < CHANCE * shares / shares.sum() / len(widths)).any():
                peak = running_mean(evoked, bins).max()
                sure_peaks[bins] = peak - _MOST_NOISE_LIFT * self.standard_error(peak, bins)
        return max(sure_peaks, key=lambda bins: sure_peaks[bins], default=None)

    def _widths(self, end: int) -> Iterator[int]:
        bins = 1
        while bins <= max((end - self.onset) // 2, min(end - self.onset, 1)):
            yield bins
            bins *= 2


def running_mean(rows: Array, bins: int) -> Array:
    """Return the mean of each run of so many bins, in each row."""
    sums = np.cumsum(np.pad(rows, [(0, 0), (1, 0)]), 1)
    return (sums[:, bins:] - sums[:, :-bins]) / bins


def _holds_whole_spikes(recorded: xr.Dataset, dim: Hashable, repeats: xr.Variable | None) -> bool:
    """Say whether a PSTH is as it was counted, and not since scaled, shifted or smoothed."""
    times = np.sort(recorded[dim].values)
    if repeats is None or len(times) < 2 or recorded.sizes["trial"] > 1:
        return False
    shown = recorded["trials"].isel({dim: recorded[dim].values >= 0}).variable
    spikes = (shown * repeats).values * np.median(np.diff(times)) * seconds_in(recorded[dim])
    return bool(np.allclose(spikes, np.abs(spikes).round(), rtol=0, atol=1e-4, equal_nan=True))


def _of_psth(
    times: Array, y: Array, blank: float | None, blanks: Array, known: dict[str, float]
) -> TimeCourse:
    """Take the noise from the Fano factors that a PSTH carries as coordinates."""
    step, repeats = float(np.median(np.diff(times))), known["repeats"]
    length = max(step * np.sum(times >= 0), 2 * SHORT_WINDOW)
    short, long = known["fano_short"], max(known["fano_long"], known["fano_short"])

    def exposure(bins: int) -> float:
        fano = np.interp(bins * step, [SHORT_WINDOW, length], [short, long])
        return float(repeats * bins * step / fano)

    random = np.random.default_rng(0)
    errors = random.standard_normal((RESAMPLES, len(y))) * np.sqrt(y / exposure(1))
    spikes = step * repeats * y[times >= 0].sum()
    if spikes:  # the rest of the variance is a trial's gain
        errors += y * random.normal(0, np.sqrt((long - short) / spikes), (RESAMPLES, 1))
    blank_exposure, blanks = known.get("baseline_seconds", np.inf), blanks[~np.isnan(blanks)]
    if len(blanks) > 1:  # a blank that was given with its trials; silent ones are taken as 1 s each
        variance = blanks.var(ddof=1)
        blank_exposure = len(blanks) * (blanks.mean() / variance if variance else 1)
    return TimeCourse(times, y, blank, 0, exposure, blank_exposure, lambda _: np.inf, errors)


def _of_trials(times: Array, trials: Array, blank: float | None, blanks: Array) -> TimeCourse:
    """Take the noise from (time, trial) responses, and from the blank's own trials."""
    trials = trials[:, ~np.isnan(trials).all(0)]
    y, count = np.nanmean(trials, 1), trials.shape[1]
    repeats = np.sum(~np.isnan(trials), 1)
    # Each row is what one trial adds to the error of the mean.
    parts = np.nan_to_num(trials.T - y) / np.sqrt(repeats * np.maximum(repeats - 1, 1))
    origin = _origin(trials[~np.isnan(trials)])

    def exposure(bins: int) -> float:
        variance = np.sum(running_mean(parts, bins) ** 2, 0).mean()
        return float((y.mean() - origin) / max(variance, (FLAT * np.abs(y).max()) ** 2, 1e-300))

    random = np.random.default_rng(0)
    t_scale = np.sqrt((count - 1) / random.chisquare(count - 1, (RESAMPLES, 1)))
    errors = t_scale * (random.standard_normal((RESAMPLES, count)) @ parts)
    blanks, blank_exposure = blanks[~np.isnan(blanks)], np.inf
    if len(blanks) > 1:
        # Trials that happen to agree, as silent ones do, fix the blank no better than any others.
        blank_exposure = exposure(max(int(np.sum(times < 0)), 1)) * len(blanks) / count
        variance = blanks.var(ddof=1) / len(blanks)
        if variance:
            blank_exposure = min(blank_exposure, (blanks.mean() - origin) / variance)

    def freedom(bins: int) -> float:
        return (count - 1) * max(min(len(y) / bins, exposure(len(y)) / exposure(bins)), 1)

    return TimeCourse(times, y, blank, origin, exposure, blank_exposure, freedom, errors)


def _of_jagged_mean(
    times: Array, y: Array, blank: float | None, blank_bins: float
) -> TimeCourse | None:
    """Take the noise from how much the bins differ, or return None if they show none."""
    steps, before, origin = np.diff(y), y[times < 0], _origin(y)
    if np.ptp(y) <= FLAT * np.abs(y).max():
        return None
    if steps[1:] @ steps[:-1] < _JAGGED_CORRELATION * (steps @ steps):
        of_one_bin = (y.mean() - origin) / np.mean(steps**2 / 2)
        correlation_bins = 1.0
        freedom = len(y) / 2
    elif len(before) >= _LEAST_BINS and before.std() > _LEAST_BASELINE_NOISE * np.ptp(y):
        # A noiseless response is level before the onset, so this is noise that was smoothed.
        variance = before.var(ddof=1)
        correlation = np.clip(1 - np.mean(np.diff(before) ** 2) / 2 / variance, 0, 0.95)
        # So many bins are worth one independent sample.
        correlation_bins = (1 + correlation) / (1 - correlation)
        of_one_bin = (before.mean() - origin) / variance
        freedom = max(len(before) / correlation_bins, 3)
    else:
        return None

    def exposure(bins: float) -> float:
        return float(of_one_bin * max(bins / correlation_bins, 1))

    spread = np.sqrt((y - origin) * correlation_bins / of_one_bin)
    errors = spread * np.random.default_rng(0).standard_normal((RESAMPLES, len(y)))
    return TimeCourse(
        times, y, blank, origin, exposure, exposure(blank_bins), lambda _: freedom, errors
    )


def _origin(values: Array) -> float:
    """Return 0 for rates. A signed response counts from so far below that its noise is Gaussian."""
    return 0.0 if values.min() >= 0 else float(values.min() - 100 * np.ptp(values))
