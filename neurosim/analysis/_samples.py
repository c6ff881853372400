"""Working through a recording one curve at a time, with a reason wherever that fails."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from neurosim.analysis._noise import TrialNoise, passes_f_test, unshared_part
from neurosim.analysis._responses import curve_dims, mean_of
from neurosim.analysis._significance import CHANCE, tuning_p_value
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

T = TypeVar("T")

SILENT = "the cell is silent"
AT_BLANK = "the response equals the blank"
TOO_FEW = "there are too few spikes"
UNTUNED = "the responses differ no more than their noise"
FLAT = 1e-4  # of the peak: variation that is only rounding

_FEWEST_SPIKES = 10  # in a whole curve; with fewer, chance alone makes it look sharply tuned
_OWN_VARIANCE = 8  # trials, from which a blank's variance can be taken alone


class UndefinedError(Exception):
    """Raised with the reason why a curve has no such measure."""


class CurveSample(NamedTuple):
    """The mean responses ``y`` of one curve or surface, without those that are missing."""

    #: (stimulus dim, response).
    x: Array
    y: Array
    repeats: Array
    #: One level, or one for each response. It is 0 where none was recorded.
    blank: Array
    #: The trials of a stimulus that would fix the blank as well; infinite if it is known exactly.
    blank_repeats: float
    noise: TrialNoise | None
    #: (response, trial) and (level, trial), with NaN for a trial that is missing.
    trials: Array
    blank_trials: Array
    #: This curve's value of each variable whose name starts with ``known_``.
    known: dict[str, float]

    @property
    def is_signed(self) -> bool:
        """Whether some responses are negative, as no firing rate is."""
        return bool(np.nanmin(self.trials) < 0)

    def is_tuned(self) -> bool:
        """Say whether the trials differ among the stimuli by more than chance."""
        evoked = self.trials
        if len(self.blank) > 1:  # each stimulus has a blank of its own
            evoked = evoked - self.blank[:, None]
        if self.noise and self.noise.unshared < 1:  # a shift of the whole curve hides none of it
            evoked = evoked - np.nan_to_num(mean_of((evoked - self.y[:, None]).T))
        stimuli = np.unique(self.x, axis=1, return_inverse=True)[1].ravel()
        p = tuning_p_value(evoked.ravel(), np.repeat(stimuli, evoked.shape[1]))
        if self.noise and np.isnan(p):  # only the blank was repeated, so the noise is its own
            level = np.mean(self.y - self.blank) + self.blank
            gain = np.sum(self.noise.residuals(level, self.y, self.repeats) ** 2)
            return passes_f_test(gain, max(len(self.y) - 1, 1), 1, self.noise.freedom, CHANCE)
        return p < CHANCE


def stimulus_values(recorded: xr.Dataset, dims: Sequence[Hashable]) -> Array:
    """Return every combination of the values along ``dims``, as (dim, combination)."""
    grids = np.meshgrid(*(recorded[dim].values for dim in dims), indexing="ij")
    return np.reshape(grids, (len(dims), -1)).astype(float)


def each_sample(
    compute: Callable[[CurveSample], T], recorded: xr.Dataset, dims: Sequence[Hashable]
) -> tuple[list[T | None], xr.Variable]:
    """Return a flat list of results over the other dims, None where undefined, and the reasons."""
    others = {dim: recorded.sizes[dim] for dim in curve_dims(recorded, dims)}
    count, x = math.prod(others.values()), stimulus_values(recorded, dims)
    codes = [np.unique(values, return_inverse=True)[1] for values in x]
    stimuli = np.ravel_multi_index(codes, [each.max() + 1 for each in codes])

    def by_curve(name: str, *last: str) -> Array:
        """Return a variable as (curve, stimulus, trial), with one stimulus if it has none."""
        variable = recorded[name].variable
        varies = bool(set(variable.dims) & set(dims))
        own_dims = (*dims, *last) if varies else last
        sizes = others | {dim: recorded.sizes[dim] for dim in own_dims}
        return variable.set_dims(sizes).values.reshape(count, x.shape[1] if varies else 1, -1)

    trials = by_curve("trials", "trial")
    blanks = by_curve("blank", "blank_trial") if "blank" in recorded else np.zeros((count, 1, 1))
    modulation = by_curve("f1") if "f1" in recorded else None
    facts = {}
    for name in map(str, recorded):
        if name.startswith("known_"):
            facts[name.removeprefix("known_")] = by_curve(name)
    results: list[T | None] = [None] * count
    reasons = [""] * count
    for number in progress(range(count), "measuring", "curve"):
        try:
            known = {name: each[number].item() for name, each in facts.items()}
            sample = _sample(x, stimuli, trials[number], blanks[number], known)
            if modulation is not None and _is_tuned_only_in(modulation[number], sample.y):
                raise UndefinedError(
                    "the mean rate is flat, but F1 is not; measure the result's f1"
                )
            results[number] = compute(sample)
        except UndefinedError as error:
            reasons[number] = str(error)
    return results, xr.Variable(list(others), np.reshape(reasons, tuple(others.values())))


def stacked(results: Sequence[object], reasons: xr.Variable, *shape: int) -> Array:
    """Return results of one shape as an array over the other dims, with NaN for None."""
    filled = [np.full(shape, np.nan) if each is None else each for each in results]
    return np.array(filled, float).reshape(reasons.shape + shape)


def _sample(
    x: Array, stimuli: Array, trials: Array, blanks: Array, facts: dict[str, float]
) -> CurveSample:
    """Average one curve's (stimulus, trial) responses, and estimate their noise."""
    y, blank = mean_of(trials), mean_of(blanks)
    shown = ~np.isnan(y)
    if not shown.any():
        raise UndefinedError("every response is missing")
    if len(blank) > 1:
        blank = blank[shown]
    if np.isnan(blank).any():
        raise UndefinedError("the blank is missing")
    repeats = np.sum(~np.isnan(trials[shown]), -1)
    noise, blank_repeats = _noise_and_blank_repeats(stimuli, trials, blanks, repeats.max())
    if noise:
        if _has_too_few_spikes(trials[~np.isnan(trials)]):
            raise UndefinedError(TOO_FEW)
        noise = noise._replace(unshared=unshared_part(trials))
    return CurveSample(
        x[:, shown], y[shown], repeats, blank, blank_repeats, noise, trials[shown], blanks, facts
    )


def _noise_and_blank_repeats(
    stimuli: Array, trials: Array, blanks: Array, most_repeats: int
) -> tuple[TrialNoise | None, float]:
    """Estimate a curve's noise, and how many trials of a stimulus its blank is worth."""
    blank_repeats = np.sum(~np.isnan(blanks), -1).max()
    values, numbers = trials.ravel(), np.repeat(stimuli, trials.shape[-1])
    has_trials = len(values) > stimuli.max() + 1
    if blank_repeats <= 1:  # a blank without trials is taken as exact
        return (TrialNoise.of(values, numbers) if has_trials else None), np.inf

    # A blank from before every trial is counted in a window of its own length. Its many trials
    # would then impose their variance on the stimuli, so they are kept out of the estimate.
    is_apart = len(blanks) == 1 and blank_repeats > max(most_repeats, _OWN_VARIANCE)
    noise = TrialNoise.of(values, numbers) if has_trials and is_apart else None
    if noise:
        variance = np.nanvar(blanks, ddof=1)
        if variance:
            blank_repeats = blank_repeats * noise.variance(mean_of(blanks))[0] / variance
        return noise, blank_repeats

    # Otherwise each level of the blank counts as one more stimulus, with a negative number.
    blank_numbers = np.repeat(-1 - np.arange(len(blanks)), blanks.shape[-1])
    noise = TrialNoise.of(np.append(values, blanks), np.append(numbers, blank_numbers))
    return noise, blank_repeats


def _has_too_few_spikes(values: Array) -> bool:
    """Count the spikes behind some rates, taking the least step between those as one spike."""
    if values.min() != 0 or values.max() == 0:
        return False
    return bool(values.sum() / np.diff(np.unique(values)).min() < _FEWEST_SPIKES - 0.5)


def _is_tuned_only_in(f1: Array, mean: Array) -> bool:
    """Say whether F1 varies among the stimuli while the mean rate is flat."""
    f1 = np.nan_to_num(f1)
    rounding = max(0.01 * f1.max(), FLAT * np.abs(mean).max())
    return bool(np.ptp(f1) > max(rounding, 100 * np.ptp(mean)))
