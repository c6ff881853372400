"""Fitting a readout of one population to every neuron of a recording."""

import numpy as np

from neurosim.analysis.traces._frames import may_be_counts
from neurosim.core import Population
from neurosim.core._spelling import described
from neurosim.fitting._bank_maps import BankMaps
from neurosim.fitting._data import Data, NoiseName, TooLittleError
from neurosim.fitting._one_fit import Task
from neurosim.fitting._readout import Readout
from neurosim.fitting._readout_search import search
from neurosim.fitting._result import Fit
from neurosim.fitting._v1_bank import v1_bank
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

V1_BANK = "v1-bank"
_FEWEST_TRAINING_FRAMES = 20  # that are left to fit once a fold is held out


def require_frames(task: Task, trials: Array) -> None:
    """Refuse a neuron that saw too few frames. A silent one is kept, and predicted as silent."""
    if np.isnan(trials).all():
        raise TooLittleError("the responses must be finite in some frames (got NaN in all)")
    usable = task.data(trials, "gaussian").usable
    left = min(np.sum(usable & ~held) for held in task.folds)
    if left < _FEWEST_TRAINING_FRAMES:
        raise TooLittleError(f"there are too few frames to fit: {left} are not held out")


def fit_readouts(
    task: Task, kind: str | Population, neurons: list[Array], are_counted: bool
) -> list[Fit]:
    """Fit each neuron's (trial, frame) responses. ``are_counted`` says that they had a duration."""
    noise = _shared_noise(task, neurons, are_counted)
    recorded = [task.data(trials, noise) for trials in neurons]
    if not any(np.ptp(data.response[data.usable]) for data in recorded):
        raise TooLittleError("the response is the same in every frame, so there is nothing to fit")
    if isinstance(kind, str):
        name, maps = kind, BankMaps(v1_bank(task.shown.stimulus), task.shown)
    else:
        name, maps = f"a readout of {described(kind, 200)}", BankMaps(kind, task.shown)
    # The last search is that for the final fit, to which nothing is held out.
    masks = [*task.folds, np.zeros_like(task.folds[0])] if task.folds[0].any() else task.folds
    starts = []
    for held in masks:
        starts.append(search(maps, recorded, [data.usable & ~held for data in recorded]))

    fits = []
    for number, data in enumerate(progress(recorded, "weighing", "neuron")):

        def build(own: Data, fold: int, number: int = number) -> Readout:
            return Readout(own, maps, starts[fold][number], starts[-1][number])

        fits.append(task.fit(name, build, data, [held & data.usable for held in task.folds]))
    return fits


def _shared_noise(task: Task, neurons: list[Array], are_counted: bool) -> NoiseName:
    """Take the responses as counts if all are whole, or are means of counts over a duration."""
    is_positive = all(np.nanmin(trials) >= 0 for trials in neurons)
    if not is_positive or not may_be_counts(task.units):
        if task.noise == "poisson":
            raise ValueError("Poisson noise needs counts or their means, and none below 0")
        return "gaussian"
    are_whole = not any(np.nansum(trials % 1) for trials in neurons)
    are_means = are_counted and not task.shown.interval
    return task.noise or ("poisson" if are_whole or are_means else "gaussian")
