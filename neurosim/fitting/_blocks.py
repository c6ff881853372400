"""Dividing frames into blocks, and holding some out, in the same way for every model and neuron."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.core._pairing import paired
from neurosim.fitting._data import Data, Shown
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, brief, is_sequence, unknown_name

DEFAULT_SHARE = 0.2
_BLOCKS = 50
#: A fold of fewer frames is not scored, and twice as many must be left to fit.
FEWEST_HELD_OUT_FRAMES = 10
#: Fewer groups than this are too few to choose a model's form on, or to give its intervals.
_FEWEST_GROUPS = 10


def blocks(data: Data) -> Array:
    """Return each frame's block: a stretch of a movie, a scatter of images, or whole groups."""
    groups = data.groups
    if groups is None or groups.max() + 1 < _FEWEST_GROUPS:
        groups = np.arange(len(data.response))
    return _blocks_of(groups, data.shown)


def every_fifth(data: Data, first: int) -> Array:
    """Mark the frames of every fifth block."""
    return blocks(data) % 5 == first


def checking_frames(data: Data, used: Array, first: int) -> Array:
    """Mark about a fifth of the ``used`` frames, on which to choose among a model's forms."""
    checking = used & every_fifth(data, first)
    if 0.1 <= checking.sum() / used.sum() <= 0.5:
        return checking
    # The frames that are held out have fallen into step with those blocks.
    numbers = blocks(data)
    return used & np.isin(numbers, np.unique(numbers[used])[::5])


def group_numbers(groups: Any, shown: Shown) -> Array | None:
    """Return the number of each frame's group, in the order of the groups' labels."""
    if groups is None:
        return None
    numbers = _numbered(groups, shown, "fit.groups")
    if not numbers.any():
        raise ValueError("fit.groups puts every frame in one group, so none can be held out")
    return numbers


def held_folds(shown: Shown, groups: Array | None, held_out: Any, folds: Any) -> list[Array]:
    """Return a mask of frames for each fit that is scored. Without ``folds``, there is one."""
    own = np.arange(shown.template.size) if groups is None else groups
    numbers = _blocks_of(own, shown)
    if folds is None:
        masks = [_held_once(shown, numbers, held_out)]
    else:
        if is_sequence(held_out) or held_out != DEFAULT_SHARE:
            raise TypeError("fit takes held_out or folds, and not both")
        if is_sequence(folds) or isinstance(folds, str):
            numbers = _numbered(folds, shown, "fit.folds")
        else:
            most = int(numbers.max()) + 1
            numbers = numbers % Rule(int, at_least=2, at_most=most).check("fit.folds", folds)
        if not 2 <= numbers.max() + 1 <= _BLOCKS:
            raise ValueError(f"fit.folds must name 2 to {_BLOCKS} folds (got {numbers.max() + 1})")
        masks = [numbers == fold for fold in range(numbers.max() + 1)]
    for held in masks:
        divided = np.intersect1d(own[held], own[~held]).size
        if divided:
            name = "held_out" if folds is None else "folds"
            raise ValueError(f"fit.{name} divides {divided} of the groups, which must stay whole")
    return masks


def held_frames(data: Data, held: Array) -> Array:
    """Return the frames of a fold that a neuron is scored on, if enough are left on each side."""
    held = held & data.usable
    if (
        0 < held.sum() < FEWEST_HELD_OUT_FRAMES
        or (data.usable & ~held).sum() < 2 * FEWEST_HELD_OUT_FRAMES
    ):
        raise ValueError(
            f"fit.held_out leaves too few frames: {held.sum()} of {len(held)} held out"
        )
    if not np.ptp(data.response[data.usable & ~held]):
        raise ValueError("the response is the same in every frame that is not held out")
    return held


def _blocks_of(groups: Array, shown: Shown) -> Array:
    """Gather whole groups into at most 50 blocks."""
    count = int(groups.max()) + 1
    numbers = np.arange(count) * min(_BLOCKS, count) // count
    if not shown.interval:
        # Still images often come in a sweep, with which regular blocks could fall into step.
        numbers = np.random.default_rng(0).permutation(numbers)
    return numbers[groups]


def _held_once(shown: Shown, numbers: Array, held_out: Any) -> Array:
    """Mark the frames to score on, given as a fraction of the blocks or as a mask."""
    if is_sequence(held_out):
        held = _for_each_frame(held_out, shown, "fit.held_out")
        if held.dtype != bool or held.shape != numbers.shape:
            raise ValueError(
                "fit.held_out must be a fraction, or True or False for each of the "
                f"{len(numbers)} frames"
            )
        return held
    fraction = Rule(float, at_least=0, at_most=0.5).check("fit.held_out", held_out)
    total = numbers.max() + 1
    count = round(fraction * total)
    if fraction > 0:
        count = max(count, 1)
    # The middle block of each of so many equal stretches.
    return np.isin(numbers, (np.arange(count) + 0.5) * total // max(count, 1))


def _numbered(labels: Any, shown: Shown, what: str) -> Array:
    """Return numbers for the frames' labels, or for the stimulus's coordinate of this name."""
    frames = shown.template
    if isinstance(labels, str):
        if labels not in frames.coords:
            known = map(str, frames.coords)
            raise ValueError(unknown_name("the stimulus", "coordinate", labels, known))
        labels = frames[labels]
    values = _for_each_frame(labels, shown, what)
    if values.size != frames.size:
        raise ValueError(
            f"{what} must have a label for each of the {frames.size} frames "
            f"(got {values.size}: {brief(labels)})"
        )
    numbers, _ = pd.factorize(values, sort=True)
    if (numbers < 0).any():
        raise ValueError(f"{what} has no label for frame {numbers.argmin()}")
    return numbers


def _for_each_frame(given: Any, shown: Shown, what: str) -> Array:
    """Return values in the order of the frames, by their labels if they have any."""
    frames = shown.template
    given = paired(given, frames.dims, frames.indexes, what)
    if isinstance(given, xr.DataArray) and given.dims and set(given.dims) <= set(frames.dims):
        given = given.variable.set_dims(dict(frames.sizes) | dict(given.sizes))
    return np.asarray(given).ravel()
