"""Gradients of the parameters that decide a model's wiring, such as sizes and orientations.

No tensor can stand for these, so the model is rebuilt a small step to each side, and run by the
ordinary engine in double precision.
"""

import collections
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from neurosim.core._free_parameters import Free
from neurosim.core._source import Source
from neurosim.core._wiring import never_changes
from neurosim.gradients._running import Presentation, on_arrays
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

#: Of a number's scale. Cells round their positions to 1e-9 px, which a shorter step would feel.
STEP = 1e-5
_AGREEMENT = 1e-3  # between the slopes to either side, as a share of the steepest


@dataclass(frozen=True)
class Differences:
    """A model at some values of its free ``numbers``, and what it was shown."""

    #: Gives the sources to record, for any values.
    build: Callable[[Array], Sequence[Source]]
    numbers: Sequence[Free]
    values: Array
    #: The places of the numbers whose gradients are wanted.
    wanted: Array
    shown: Presentation
    #: Whether the model is a population, each of whose members owes nothing to the others.
    is_population: bool

    def gradients(self, weights: Sequence[Array]) -> Array:
        """Return the slope, along each wanted number, of the responses' sum under ``weights``."""
        sources = self.build(self.values)
        here = self._sums(sources, weights)
        again = here if all(map(never_changes, sources)) else self._sums(sources, weights)
        if not np.allclose(again, here, rtol=1e-9, atol=0):
            raise ValueError(
                f"two runs of the model differ, so {self.numbers[self.wanted[0]].name} has no "
                "gradient; draw any random numbers from a seed parameter"
            )
        slopes = np.zeros(len(self.numbers))
        for places, members in progress(self._rounds(), "differencing", "parameter"):
            slopes[places] = self._slopes(places, members, here, weights)
        return slopes[self.wanted]

    def _rounds(self) -> list[tuple[list[int], list[int] | None]]:
        """Gather numbers that can be stepped at once, because each has a member to itself.

        A round is the places of its numbers, and the member of each, or None if it acts on all.
        """
        rounds: list[tuple[list[int], list[int] | None]] = []
        by_member = collections.defaultdict(list)
        for place in self.wanted.tolist():
            path, *others = self.numbers[place].paths
            if self.is_population and not others:
                by_member[int(path[1])].append(place)  # the path begins with "cells"
            else:
                rounds.append(([place], None))
        for turn in range(max(map(len, by_member.values()), default=0)):
            members = [member for member, places in by_member.items() if turn < len(places)]
            rounds.append(([by_member[member][turn] for member in members], members))
        return rounds

    def _slopes(
        self, places: list[int], members: list[int] | None, here: Array, weights: Sequence[Array]
    ) -> Array:
        """Return the central differences, or where the response jumps, the slope beside the jump.

        It jumps wherever a kernel gains a row, which is just what happens at round values. Of the
        four slopes between five points, the median leaves out the one that has the jump.
        """
        numbers = [self.numbers[place] for place in places]
        values = self.values[places]
        low, high = np.transpose([each.bounds for each in numbers])
        step = STEP * np.array([each.scale(v) for each, v in zip(numbers, values, strict=True)])
        # Both are keyed by the number of steps from the present values.
        points, sums = {0: values}, {0: here}

        def slopes_within(steps: int) -> Array:
            for count in (-steps, steps):
                points[count] = (values + count * step).clip(low, high)
                moved = self.values.copy()
                moved[places] = points[count]
                try:
                    sums[count] = self._sums(self.build(moved), weights)
                except ValueError:  # the cell refuses this side
                    sums[count] = np.full_like(here, np.nan)
            rises = np.diff([sums[count] for count in sorted(sums)], axis=0)
            rises = rises.sum(1, keepdims=True) if members is None else rises[:, members]
            runs = np.diff([points[count] for count in sorted(points)], axis=0)
            return rises / np.where(runs > 0, runs, np.nan)

        slopes = slopes_within(1)
        if not np.ptp(slopes, axis=0).max() <= _AGREEMENT * np.abs(slopes).max():
            slopes = slopes_within(2)
        for number in np.flatnonzero(np.isnan(slopes).all(0)):
            raise ValueError(f"{numbers[number].name} has no gradient: no value near it is valid")
        return np.nanmedian(slopes, axis=0)

    def _sums(self, sources: Sequence[Source], weights: Sequence[Array]) -> Array:
        """Return the weighted sum of each member's responses."""
        pairs = zip(on_arrays(sources, self.shown), weights, strict=True)
        return np.concatenate([np.einsum("fmyx,fmyx->m", np.nan_to_num(r), w) for r, w in pairs])


class ZerosWithSlopes(torch.autograd.Function):
    """Zeros to add to the responses, which give some values their gradient by `Differences`."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, differences: Differences, shapes: Any) -> Any:
        ctx.differences = differences
        return tuple(values.new_zeros(shape) for shape in shapes)

    @staticmethod
    def backward(ctx: Any, *weights: Tensor) -> Any:
        if torch.is_grad_enabled():
            name = ctx.differences.numbers[ctx.differences.wanted[0]].name
            raise RuntimeError(f"{name} has no second derivatives; do not use create_graph=True")
        if weights[0].is_meta:  # which has shapes, and no values
            return weights[0].new_empty(len(ctx.differences.wanted)), None, None
        slopes = ctx.differences.gradients([each.numpy(force=True) for each in weights])
        return torch.tensor(slopes).to(weights[0]), None, None


def refuse_second_derivatives(responses: Sequence[Tensor], stored: Tensor, name: str) -> None:
    """Raise an error if a gradient of the responses is ever differentiated along a parameter.

    Such a gradient depends on the parameter, but PyTorch's graph does not show it, so a penalty on
    it would be ignored. A zero links the two, and PyTorch visits it only for that derivative.
    """

    def refuse(gradient: Tensor | None) -> None:
        raise RuntimeError(
            f"{name} has no second derivatives, so a gradient penalty cannot train it; leave it "
            "out of free, or freeze it with requires_grad_(False)"
        )

    def link(gradient: Tensor | None) -> Tensor | None:
        if gradient is None or not torch.is_grad_enabled():  # it is on only with create_graph=True
            return None
        zero = 0 * stored.sum()
        zero.register_hook(refuse)
        return gradient + zero.to(gradient)

    for response in responses:
        if response.requires_grad:
            response.register_hook(link)
