"""Listening to one cell: how far each stimulus raises it above its blank."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from neurosim.core._cell import Cell
from neurosim.numerics._arrays import Array
from neurosim.protocols.rig._clips import QUICK_CYCLE, Clip, blank_level, shown
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._showing import ROUNDING, blank_response, present
from neurosim.stimuli._drawing import Drawing

_TRIALS = 6  # that tell whether a cell is noisy
_PRECISION = 0.03  # of the response, which repeats aim for
_MOST_REPEATS = 32


class Listener:
    """Shows variations of one stimulus, with ``fixed`` parameters, and gives what they evoke."""

    def __init__(
        self, cell: Cell, drawing: Drawing, screen: Screen, fixed: Mapping[str, Any], blank: float
    ) -> None:
        self.cell, self.drawing, self.screen, self.blank = cell, drawing, screen, blank
        self.fixed = drawing.defaults | dict(fixed)
        #: Multiplies the contrast of every stimulus.
        self.dimming = 1.0
        #: Of each stimulus, and the standard error of their mean.
        self.repeats, self.error = 1, 0.0

    @classmethod
    def to(
        cls,
        cell: Cell,
        drawing: Drawing,
        screen: Screen,
        fixed: Mapping[str, Any],
        candidates: Mapping[str, Sequence[Any]],
    ) -> Self:
        """Record the blank first: the lowest, if the candidates are drawn on several grounds."""
        ends = (
            drawing.defaults | dict(fixed) | {name: each[end] for name, each in candidates.items()}
            for end in (0, -1)
        )
        levels = {blank_level(drawing, screen, each) for each in ends}
        blank = min(np.nan_to_num(blank_response(cell, screen, each)[0]) for each in levels)
        return cls(cell, drawing, screen, fixed, float(blank))

    def holding(self, dimming: float | None = None, **fixed: Any) -> Self:
        """Return a listener with more parameters fixed, or at another contrast."""
        other = copy.copy(self)
        other.fixed, other.dimming = self.fixed | fixed, dimming or self.dimming
        return other

    def image(self, option: Mapping[str, Any]) -> Array | Clip:
        parameters = self.fixed | dict(option)
        if self.dimming != 1:
            parameters["contrast"] *= self.dimming
        return shown(self.drawing, self.screen, parameters, QUICK_CYCLE)

    def __call__(self, options: Sequence[Mapping[str, Any]]) -> Array:
        return self.evoked(map(self.image, options), len(options))

    def evoked(self, images: Iterable[Array | Clip], count: int) -> Array:
        repeated = (image for image in images for _ in range(self.repeats))
        responses = present(self.cell, self.screen, repeated, count * self.repeats).astype(float)
        return np.nan_to_num(responses.reshape(count, -1).mean(1) - self.blank)

    def through(self, windows: Iterable[Array], count: int) -> Array:
        """Return the responses to the stimulus with its contrast scaled by each window."""
        whole, mean = self.image({}), self.fixed["mean"]
        if isinstance(whole, Clip):
            seen = ((mean + each * (whole.pictures - mean)).astype("f4") for each in windows)
            return self.evoked((whole._replace(pictures=each) for each in seen), count)
        return self.evoked((mean + each * (whole - mean) for each in windows), count)

    def first_best(self, options: Sequence[Mapping[str, Any]]) -> tuple[int, float]:
        """Return the earliest option that is as good as any, and its response."""
        responses = self(options)
        index = int(np.argmax(responses >= responses.max() - self.tie(responses.max())))
        return index, float(responses[index])

    def tie(self, response: float) -> float:
        """Return the gain that could be mere rounding or noise."""
        rounding = ROUNDING * abs(response) + 4e-7 * abs(self.blank)  # responses are float32
        return max(rounding, 1.5 * self.error)

    def excites(self, response: float) -> bool:
        return response > 3 * self.tie(0)

    def allow_for_noise(self, option: Mapping[str, Any]) -> bool:
        """Show one stimulus several times, and from then on repeat each as often as that needs."""
        self.repeats = 1
        trials = self([option] * _TRIALS)
        spread, mean = float(trials.std(ddof=1)), abs(float(trials.mean()))
        if spread <= ROUNDING * (mean + abs(self.blank)):
            return False
        self.repeats = math.ceil(min((spread / (_PRECISION * mean or spread)) ** 2, _MOST_REPEATS))
        self.error = spread / math.sqrt(self.repeats)
        return True
