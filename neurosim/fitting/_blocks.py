"""Dividing frames into blocks, in the same way for every model and neuron."""

from typing import Any

import numpy as np

from neurosim.fitting._data import Data
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, is_sequence

_BLOCKS = 50
_FEWEST = 10


def blocks(data: Data) -> Array:
    """Return each frame's block: a stretch of a movie, or a fixed scatter of still images."""
    count = len(data.response)
    numbers = np.arange(count) * _BLOCKS // count
    # Still images often come in a sweep, with which regular blocks could fall into step.
    return numbers if data.shown.interval else np.random.default_rng(0).permutation(numbers)


def every_fifth(data: Data, first: int) -> Array:
    """Mark the frames of every fifth block."""
    return blocks(data) % 5 == first


def held_frames(data: Data, held_out: Any) -> Array:
    """Mark the frames to score on, given as a fraction of the blocks or as a mask."""
    if is_sequence(held_out):
        held = np.asarray(held_out).ravel()
        if held.dtype != bool or held.shape != data.response.shape:
            raise ValueError(
                "fit.held_out must be a fraction, or True or False for each of the "
                f"{len(data.response)} frames"
            )
    else:
        fraction = Rule(float, at_least=0, at_most=0.5).check("fit.held_out", held_out)
        count = max(round(fraction * _BLOCKS), fraction > 0)
        held = np.isin(blocks(data), (np.arange(count) + 0.5) * _BLOCKS // max(count, 1))
    held = held & data.usable
    if 0 < held.sum() < _FEWEST or (data.usable & ~held).sum() < 2 * _FEWEST:
        raise ValueError(
            f"fit.held_out leaves too few frames: {held.sum()} of {len(held)} held out"
        )
    if not np.ptp(data.response[data.usable & ~held]):
        raise ValueError("the response is the same in every frame that is not held out")
    return held
