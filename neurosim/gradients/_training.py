"""Keeping a model in step with the tensors of its free parameters, and giving those gradients."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from neurosim import stimuli
from neurosim.core._editing import is_plain_population
from neurosim.core._free_parameters import Free, with_values
from neurosim.core._grid import Grid
from neurosim.core._locality import BLANK
from neurosim.core._source import Source
from neurosim.core._wiring import has_state
from neurosim.engine._box import Box
from neurosim.gradients._differences import (
    STEP,
    Differences,
    ZerosWithSlopes,
    refuse_second_derivatives,
)
from neurosim.gradients._leaves import Leaves, leaf_gradients, nudged
from neurosim.gradients._parameters import Trainable, nearest_valid
from neurosim.gradients._running import Presentation, on_arrays, on_tensors
from neurosim.numerics._arrays import Array, differ
from neurosim.numerics._temporal import frames_in

_TRIAL_SIDE, _TRIAL_WINDOW = 64, 16  # pixels
_CIRCUIT_WINDOW = 4  # a circuit takes hundreds of steps at each position
_ROUNDING = 1e-13  # of the strongest response, in double precision


class Training:
    """A model and its free parameters.

    Each parameter takes one of two routes to its gradient, which a trial on noise chooses: see
    `_leaves` and `_differences`. ``recorded`` gives the sources to record from any such model.
    """

    def __init__(
        self,
        model: Any,
        trainables: Sequence[Trainable],
        recorded: Callable[[Any], list[Source]],
        interval: float | None,
    ) -> None:
        self.model, self.trainables, self.recorded = model, trainables, recorded
        self.numbers: list[Free] = []
        for trainable in trainables:
            self.numbers += trainable.numbers
        self.start = np.array([number.start for number in self.numbers])
        #: For each number, which of the trainables it belongs to.
        self._owners = np.repeat(range(len(trainables)), [len(each.start) for each in trainables])
        self._markers = nudged(self.numbers, np.random.default_rng(0))
        self._is_leaf = self._choose_routes(_trial(recorded(model), interval))
        self._valid = self.start
        self._build_for_running(self.start)

    def with_values(self, values: Array) -> Any:
        """Return the model with these values."""
        return with_values(self.model, self.numbers, values.tolist())

    def values(self, stored: Sequence[Tensor]) -> Array:
        """Return every number, after moving back any that the model would refuse."""
        if stored[0].is_meta:  # which has shapes, and no values
            return self._valid
        wanted = self._within_ranges(stored)
        if np.array_equal(wanted[~self._is_leaf], self._valid[~self._is_leaf]):
            return wanted
        last = np.where(self._is_leaf, wanted, self._valid)
        self._valid = nearest_valid(self._build_for_running, last, wanted)
        for owner in set(self._owners[self._valid != wanted].tolist()):
            self.trainables[owner].write(self._valid[self._owners == owner], stored[owner])
        return self._valid

    def resume_from(self, loaded: Sequence[Tensor]) -> None:
        """Make a checkpoint's values the ones that a refused step returns to, or refuse them."""
        if any(tensor.is_meta for tensor in loaded):
            return
        try:
            values = self._within_ranges(loaded)
            self._build_for_running(values)
        except ValueError as error:
            raise ValueError(f"the state_dict has values that the model refuses: {error}") from None
        self._valid = values

    def responses(self, stored: Sequence[Tensor], shown: Presentation) -> list[Tensor]:
        """Return each source's (frame, member, y, x) responses, at the values ``stored``."""
        values, dtype = self.values(stored), shown.images.dtype
        pairs = zip(self.trainables, stored, strict=True)
        flat = torch.cat([trainable.as_tensor(tensor, dtype) for trainable, tensor in pairs])
        leaves = flat[np.flatnonzero(self._is_leaf)]
        responses = on_tensors(
            self.running, shown, functools.partial(self._leaves.stand_ins, leaves)
        )
        is_trained = np.array([tensor.requires_grad for tensor in stored])[self._owners]
        wanted = np.flatnonzero(is_trained & ~self._is_leaf)
        if not len(wanted) or not torch.is_grad_enabled():
            return responses
        for owner in np.unique(self._owners[wanted]):
            refuse_second_derivatives(responses, stored[owner], self.trainables[owner].name)
        # A copy, since the images may have been changed in place by the time of the gradient.
        kept = shown._replace(images=shown.images.detach().clone())
        differences = Differences(
            self._sources, self.numbers, values, wanted, kept, is_plain_population(self.model)
        )
        zeros = ZerosWithSlopes.apply(flat[wanted], differences, [r.shape for r in responses])
        return [response + zero for response, zero in zip(responses, zeros, strict=True)]

    def _within_ranges(self, stored: Sequence[Tensor]) -> Array:
        values = []
        for trainable, tensor in zip(self.trainables, stored, strict=True):
            trainable.bound(tensor)
            values.append(trainable.as_array(tensor))
        return np.concatenate(values)

    def _sources(self, values: Array) -> list[Source]:
        return self.recorded(self.with_values(values))

    def _build_for_running(self, values: Array) -> None:
        self.running = self._sources(np.where(self._is_leaf, self._markers, values))
        self._leaves = Leaves(self._markers[self._is_leaf])

    def _choose_routes(self, shown: Presentation) -> Array:
        """Return which numbers are leaves, and warn of a parameter that has no gradient at all."""
        is_leaf = self._leaves_among(np.ones(len(self.numbers), bool), shown)
        if is_leaf.all():
            return is_leaf
        before = on_arrays(self._sources(self.start), shown)
        for owner, trainable in enumerate(self.trainables):
            own = self._owners == owner
            if len(self.trainables) > 1 and not is_leaf[own].all():
                is_leaf |= self._leaves_among(own, shown)
            if not is_leaf[own].all() and not self._changes_response(own, before, shown):
                warnings.warn(
                    f"a small change of {trainable.name} leaves the response to noise as it is, "
                    "so its gradient may be 0; it may be unused, or act only in steps, or only on "
                    "movies, which need a frame_rate",
                    stacklevel=6,
                )
        return is_leaf

    def _leaves_among(self, tried: Array, shown: Presentation) -> Array:
        """Try some numbers as leaves, all at once, and return which numbers prove to be."""

        def build(values: Array) -> list[Source]:
            changed = self.start.copy()
            changed[tried] = values
            return self._sources(changed)

        # A circuit might run away at any values but those that it was given.
        size = 0.0 if any(map(has_state, self.recorded(self.model))) else 0.1
        others = nudged(self.numbers, np.random.default_rng(1), size)
        gradients = leaf_gradients(build, self._markers[tried], others[tried], shown)
        if gradients is None:
            return np.zeros_like(tried)
        # Where the noise gives a parameter no gradient, the trial has shown nothing about it.
        return np.isin(self._owners, self._owners[tried][gradients != 0])

    def _changes_response(self, own: Array, before: list[Array], shown: Presentation) -> bool:
        """Say whether a small step in the numbers ``own`` changes the responses from ``before``."""
        stepped = nudged(self.numbers, np.random.default_rng(0), STEP)
        refusal = None
        for values in (stepped, 2 * self.start - stepped):
            try:
                after = on_arrays(self._sources(np.where(own, values, self.start)), shown)
            except ValueError as error:
                refusal = refusal or error
                continue
            return any(differ(new, old, _ROUNDING) for new, old in zip(after, before, strict=True))
        name = self.trainables[self._owners[own][0]].name
        raise ValueError(f"{name} cannot be free, since no value near it is valid: {refusal}")


def _trial(sources: Sequence[Source], interval: float | None) -> Presentation:
    """Return pink noise in colour: two images, or a movie that is longer than the memory."""
    grid, frames = Grid((_TRIAL_SIDE, _TRIAL_SIDE)), 2
    if interval:
        frames += frames_in(max(each.total_memory for each in sources), interval)
    noise = stimuli.pink_noise(grid, seed=range(3 * frames)).values.astype(float)
    images = torch.tensor(noise, device="cpu").reshape(1, 3, frames, *grid.shape)
    side = _TRIAL_WINDOW
    if any(map(has_state, sources)):
        side = _CIRCUIT_WINDOW
        if interval:
            images[:, :, 0] = BLANK
    return Presentation(images, interval, Box.of_image(side, side))
