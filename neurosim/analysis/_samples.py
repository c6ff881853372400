"""Working through a recording one curve at a time, with a reason wherever that fails."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from neurosim.analysis._noise import Noise, unshared_part
from neurosim.analysis._responses import curve_dims, mean_of
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

T = TypeVar("T")

SILENT = "the cell is silent"
AT_BLANK = "the response equals the blank"
FLAT = 1e-4  # of the peak: variation that is only rounding


class UndefinedError(Exception):
    """Raised with the reason why a curve has no such measure."""


class Sample(NamedTuple):
    """The mean responses ``y`` of one curve or surface, without those that are missing."""

    #: (stimulus dim, response).
    x: Array
    y: Array
    repeats: Array
    #: One level, or one for each response. It is 0 where none was recorded.
    blank: Array
    #: Infinite for a blank that is known exactly.
    blank_repeats: float
    noise: Noise | None


def stimulus_values(recorded: xr.Dataset, dims: Sequence[Hashable]) -> Array:
    """Return every combination of the values along ``dims``, as (dim, combination)."""
    grids = np.meshgrid(*(recorded[dim].values for dim in dims), indexing="ij")
    return np.reshape(grids, (len(dims), -1)).astype(float)


def each_sample(
    compute: Callable[[Sample], T], recorded: xr.Dataset, dims: Sequence[Hashable]
) -> tuple[list[T | None], xr.Variable]:
    """Return a flat list of results over the other dims, None where undefined, and the reasons."""
    others = {dim: recorded.sizes[dim] for dim in curve_dims(recorded, dims)}
    count, x = math.prod(others.values()), stimulus_values(recorded, dims)
    codes = [np.unique(values, return_inverse=True)[1] for values in x]
    stimuli = np.ravel_multi_index(codes, [each.max() + 1 for each in codes])

    def by_curve(name: str, *last: str) -> Array:
        variable = recorded[name].variable
        varies = bool(set(variable.dims) & set(dims))
        sizes = others | {dim: recorded.sizes[dim] for dim in (*(dims if varies else ()), *last)}
        return variable.set_dims(sizes).values.reshape(count, x.shape[1] if varies else 1, -1)

    trials = by_curve("trials", "trial")
    blanks = by_curve("blank", "blank_trial") if "blank" in recorded else np.zeros((count, 1, 1))
    modulation = by_curve("f1") if "f1" in recorded else None
    results: list[T | None] = [None] * count
    reasons = [""] * count
    for number in progress(range(count), "measuring", "curve"):
        try:
            sample = _sample(x, stimuli, trials[number], blanks[number])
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


def _sample(x: Array, stimuli: Array, trials: Array, blanks: Array) -> Sample:
    y, blank = mean_of(trials), mean_of(blanks)
    known = ~np.isnan(y)
    if not known.any():
        raise UndefinedError("every response is missing")
    blank = blank if len(blank) == 1 else blank[known]
    if np.isnan(blank).any():
        raise UndefinedError("the blank is missing")
    blank_repeats = np.sum(~np.isnan(blanks), -1).max()
    values, numbers = trials.ravel(), np.repeat(stimuli, trials.shape[-1])
    if blank_repeats > 1:
        values = np.append(values, blanks)
        numbers = np.append(numbers, np.repeat(-1 - np.arange(len(blanks)), blanks.shape[-1]))
    noise = Noise.of(values, numbers) if len(values) > stimuli.max() + 1 else None
    return Sample(
        x[:, known],
        y[known],
        np.sum(~np.isnan(trials[known]), -1),
        blank,
        blank_repeats if blank_repeats > 1 else np.inf,
        noise and noise._replace(unshared=unshared_part(trials)),
    )


def _is_tuned_only_in(f1: Array, mean: Array) -> bool:
    f1 = np.nan_to_num(f1)
    rounding = max(0.01 * f1.max(), FLAT * np.abs(mean).max())
    return bool(np.ptp(f1) > max(rounding, 100 * np.ptp(mean)))
