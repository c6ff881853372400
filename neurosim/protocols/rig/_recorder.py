"""Recording evoked responses for a search: from one cell, or from a group of cells at once."""

import collections
import copy
import functools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import nodes_of
from neurosim.core._wiring import never_changes
from neurosim.numerics._arrays import Array
from neurosim.protocols.rig._clips import QUICK_CYCLE, Clip, image_or_clip
from neurosim.protocols.rig._ranges import frequencies
from neurosim.protocols.rig._screen import Screen, screen_for
from neurosim.protocols.rig._showing import ROUNDING, blank_response, present
from neurosim.protocols.rig._stimuli import blank_level
from neurosim.stimuli._drawing import Drawing

# Limits on one group of cells, whose weights and responses are in memory at once:
_MOST_MEMBERS = 4096
_FIELD_PIXELS = 300_000_000  # summed over the members' screens

_TRIALS = 6  # that tell whether a cell is noisy
_PRECISION = 0.03  # of the response, which repeats aim for
_MOST_REPEATS = 32  # of one stimulus, for a noisy cell


class Recorder:
    """Shows one cell variations of one stimulus, and returns the responses above the blank.

    Each variation is an option: a dict of the parameters that differ from the ``fixed`` ones. So
    ``recorder([{"orientation": 0}, {"orientation": 90}])`` gives two responses, and
    ``recorder([{}])`` gives the response to the fixed stimulus itself.
    """

    def __init__(
        self, cell: Cell, drawing: Drawing, screen: Screen, fixed: Mapping[str, Any], blank: float
    ) -> None:
        self.cell, self.drawing, self.screen, self.blank = cell, drawing, screen, blank
        self.fixed = drawing.defaults | dict(fixed)
        #: Multiplies the contrast of every stimulus.
        self.dimming = 1.0
        #: How often each stimulus is shown, and the standard error of the mean response to it.
        self.repeats, self.error = 1, 0.0

    @classmethod
    def above_blank(
        cls,
        cell: Cell,
        drawing: Drawing,
        screen: Screen,
        fixed: Mapping[str, Any],
        candidates: Mapping[str, Sequence[Any]],
    ) -> Self:
        """Record the cell's blank, and return a recorder that subtracts it.

        If the candidates are drawn on several backgrounds, the lowest blank is taken.
        """
        levels = set()
        for end in (0, -1):
            extreme = {name: values[end] for name, values in candidates.items()}
            levels.add(blank_level(drawing, screen, drawing.defaults | dict(fixed) | extreme))
        blank = min(np.nan_to_num(blank_response(cell, screen, each)[0]) for each in levels)
        return cls(cell, drawing, screen, fixed, float(blank))

    def holding(self, dimming: float | None = None, **fixed: Any) -> Self:
        """Return a recorder with more parameters fixed, or at another contrast."""
        other = copy.copy(self)
        other.fixed, other.dimming = self.fixed | fixed, dimming or self.dimming
        return other

    def image(self, option: Mapping[str, Any]) -> Array | Clip:
        """Draw the stimulus of one option."""
        parameters = self.fixed | dict(option)
        if self.dimming != 1:
            parameters["contrast"] *= self.dimming
        return image_or_clip(self.drawing, self.screen, parameters, QUICK_CYCLE)

    def __call__(self, options: Sequence[Mapping[str, Any]]) -> Array:
        return self.evoked(map(self.image, options), len(options))

    def evoked(self, images: Iterable[Array | Clip], count: int) -> Array:
        """Return the mean response above the blank to each of ``count`` finished stimuli."""
        repeated = (image for image in images for _ in range(self.repeats))
        responses = present(self.cell, self.screen, repeated, count * self.repeats).astype(float)
        return np.nan_to_num(responses.reshape(count, -1).mean(1) - self.blank)

    def through(self, windows: Iterable[Array], count: int) -> Array:
        """Return the responses to the stimulus with its contrast scaled by each window."""
        return self.evoked(windowed(self.image({}), self.fixed["mean"], windows), count)

    def first_best(self, options: Sequence[Mapping[str, Any]]) -> tuple[int, float]:
        """Return the earliest option that is as good as any, and its response."""
        responses = self(options)
        index = int(np.argmax(responses >= responses.max() - self.tolerance(responses.max())))
        return index, float(responses[index])

    def tolerance(self, response: float) -> float:
        """Return how far another response must be from this one to exceed rounding and noise."""
        rounding = ROUNDING * abs(response) + 4e-7 * abs(self.blank)  # responses are float32
        return max(rounding, 1.5 * self.error)

    def excites(self, response: float) -> bool:
        """Say whether an evoked response is clearly above 0."""
        return response > 3 * self.tolerance(0)

    def allow_for_noise(self, option: Mapping[str, Any]) -> bool:
        """Say whether the cell is noisy, and if so, set how often each stimulus is repeated."""
        self.repeats = 1
        if never_changes(self.cell):
            return False
        trials = self([option] * _TRIALS)
        spread, mean = float(trials.std(ddof=1)), abs(float(trials.mean()))
        if spread <= ROUNDING * (mean + abs(self.blank)):
            return False
        self.repeats = math.ceil(min((spread / (_PRECISION * mean or spread)) ** 2, _MOST_REPEATS))
        self.error = spread / math.sqrt(self.repeats)
        return True


class CellGroup:
    """Cells whose fields are moved to one place, so that a stimulus is drawn once for them all.

    Every search begins with the same coarse set of gratings, and showing those is most of its work.
    """

    def __init__(self, cells: Sequence[Cell], screens: Sequence[Screen]) -> None:
        self.cells, self._screens = cells, screens
        #: The results of those steps of a search that are taken for all the cells at once.
        self.shared_results: dict[Hashable, Any] = {}
        #: Where the fields lie on the common screen.
        self.place = wired_place(cells[0]) if len(cells) == 1 else {"x0": 0.0, "y0": 0.0}

    @classmethod
    def of_each(cls, cells: Sequence[Cell], screens: Sequence[Screen]) -> list["CellGroup"]:
        """Return each cell's group: those whose screens are centred on them and of like size."""
        alike = collections.defaultdict(list)
        for number, (cell, screen) in enumerate(zip(cells, screens, strict=True)):
            kind = (len(frequencies(screen, 2)), bool(screen.memory), math.isinf(cell.total_reach))
            is_centred = screen.centre == tuple(wired_place(cell).values())
            alike[kind if is_centred else number].append(number)
        cell_groups: dict[int, CellGroup] = {}
        for numbers in alike.values():
            for group in in_groups([math.prod(screens[n].shape) for n in numbers]):
                some = [numbers[each] for each in group]
                cell_group = cls([cells[n] for n in some], [screens[n] for n in some])
                cell_groups |= dict.fromkeys(some, cell_group)
        return [cell_groups[number] for number in range(len(cells))]

    @functools.cached_property
    def numbers(self) -> dict[Cell, int]:
        """The index of each cell in the group."""
        return {cell: number for number, cell in enumerate(self.cells)}

    @functools.cached_property
    def moved(self) -> Population:
        """The cells, with their fields at `place`."""
        if len(self.cells) == 1:
            return Population.from_cells(self.cells)
        return Population.from_cells(map(at_origin, self.cells))

    @functools.cached_property
    def screen(self) -> Screen:
        """The screen that the cells share, which is as large as the largest of theirs."""
        if len(self.cells) == 1:
            return self._screens[0]
        return screen_for(self.moved, max(self._screens, key=lambda each: each.shape))

    def evoked(
        self, drawing: Drawing, fixed: Mapping[str, Any], options: Sequence[Mapping[str, Any]]
    ) -> Array:
        """Return the (option, cell) responses above the blank, with the stimuli at `place`."""
        screen, usual = self.screen, drawing.defaults | dict(fixed) | self.place
        blank = blank_response(self.moved, screen, blank_level(drawing, screen, usual))
        stimuli = (
            image_or_clip(drawing, screen, usual | dict(each), QUICK_CYCLE) for each in options
        )
        responses = present(self.moved, screen, stimuli, len(options)).astype(float)
        return np.nan_to_num(responses - np.nan_to_num(blank))


def wired_place(cell: Cell) -> dict[str, float]:
    """Return where the wiring puts a cell's field, as the parameters of a stimulus."""
    field = nodes_of(cell)[0].field
    return {"x0": field.x, "y0": field.y}


def at_origin(cell: Cell) -> Cell:
    """Return a cell moved so that the wiring puts its field at the electrode."""
    field = nodes_of(cell)[0].field
    return cell.shifted(-field.x, -field.y) if field.x or field.y else cell


def in_groups(pixels: Sequence[int]) -> Iterator[list[int]]:
    """Yield the numbers of as many cells as memory allows, given the pixels of their screens."""
    waiting = np.argsort(np.negative(pixels), kind="stable").tolist()
    while waiting:
        count = min(max(_FIELD_PIXELS // pixels[waiting[0]], 1), _MOST_MEMBERS)
        yield waiting[:count]
        waiting = waiting[count:]


def windowed(whole: Array | Clip, mean: float, windows: Iterable[Array]) -> Iterator[Array | Clip]:
    """Yield a stimulus with its contrast scaled by each window."""
    for window in windows:
        if isinstance(whole, Clip):
            yield whole._replace(pictures=mean + window * (whole.pictures - mean))
        else:
            yield mean + window * (whole - mean)
