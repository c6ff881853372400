"""Showing one list of grating patches to a whole population, each member at its own place."""

import collections
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._population import Population
from neurosim.core._source import members, nodes_of
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.protocols.rig._clips import CYCLE, Clip, at_phases, drifting
from neurosim.protocols.rig._field import field_centre
from neurosim.protocols.rig._recorder import CellGroup, at_origin, in_groups
from neurosim.protocols.rig._screen import Screen, screen_for
from neurosim.protocols.rig._showing import play
from neurosim.protocols.rig._stimuli import as_drawing
from neurosim.protocols.rig._subject import Subject

_VIEW = 8.0  # degrees that are shown to a model that takes the whole image
_TOLERANCE = 0.15  # degrees by which a field may be off centre
_DRIFT = 4.0  # Hz, for cells with memory


class Patch(NamedTuple):
    """A sine grating of full contrast in a hard disc, on grey. Lengths are in pixels."""

    diameter: float
    frequency: float
    orientation: float
    phase: float
    x0: float = 0.0
    y0: float = 0.0


BLANK = Patch(0.0, 0.0, 0.0, 0.0)


def centred_responses(subject: Subject, patches: Sequence[Patch], ppd: float) -> Array:
    """Return the (member, patch) responses, with each patch centred on each member's field."""
    cells = [at_origin(cell) for cell in members(subject)]
    require_memory(8 * len(cells) * len(patches), "the responses", "record fewer neurons")
    by_place = collections.defaultdict(list)
    for number, (x, y) in enumerate(_centres(cells, ppd)):
        # One number for the whole image is the same at every position, so the patch must move.
        if math.isinf(cells[number].total_reach) and cells[number].stride == 1:
            by_place[x, y].append(number)
        else:
            cells[number] = cells[number].shifted(-x, -y) if x or y else cells[number]
            by_place[0, 0].append(number)
    responses = np.empty((len(cells), len(patches)), np.float32)
    for (x, y), numbers in by_place.items():
        moved = [each._replace(x0=x, y0=y) for each in patches]
        sides = [_side(cells[n], ppd) for n in numbers]
        for some in in_groups([side**2 for side in sides]):
            group = Population.from_cells(cells[numbers[n]] for n in some)
            screen = screen_for(group, Grid((sides[some[0]],) * 2))
            responses[[numbers[n] for n in some]] = _record(group, screen, moved).T
    return responses


def _centres(cells: Sequence[Cell], ppd: float) -> list[tuple[int, int]]:
    """Return how far each field lies from where the wiring puts it, in whole samples."""
    centres = [(0, 0)] * len(cells)
    doubtful = [n for n, cell in enumerate(cells) if not nodes_of(cell)[0].field.centred]
    mapped = [cells[number] for number in doubtful]
    screens = [screen_for(cell, Grid((_side(cell, ppd),) * 2)) for cell in mapped]
    listed = list(zip(doubtful, screens, CellGroup.of_each(mapped, screens), strict=True))
    for number, screen, cell_group in progress(listed, "mapping", "cell"):
        x, y = field_centre(cells[number], screen, _TOLERANCE * ppd, cell_group=cell_group)
        stride = cells[number].stride
        centres[number] = stride * round(x / stride), stride * round(y / stride)
    return centres


def _side(cell: Cell, ppd: float) -> int:
    """Return the width of a screen that covers a field, so that it sees no mirror image."""
    x, y, radius, _ = nodes_of(cell)[0].field
    half = _VIEW * ppd / 2 if math.isinf(radius) else radius + max(abs(x), abs(y))
    return 2 * math.ceil(half) + 1


def _record(group: Population, screen: Screen, patches: Sequence[Patch]) -> Array:
    """Return the (patch, cell) responses. A grating is drawn once for all of its phases."""
    seen = [_as_seen(each, screen) for each in patches]
    rows = collections.defaultdict(list)
    for row, patch in enumerate(seen):
        rows[patch._replace(phase=0.0)].append(row)
    phases = {}
    for grating, own in rows.items():
        phases[grating] = sorted({seen[row].phase for row in own})
    played = play(group, screen, _clips(phases, screen))
    responses = np.empty((len(patches), len(group)), np.float32)
    for grating, own in progress(rows.items(), "recording", "grating"):
        _, cycle = next(played)
        if screen.memory:  # each cell is read as the grating passes each phase, in its better way
            back = next(played)[1][-np.arange(CYCLE)]
            cycle = np.where(back.clip(0).sum(0) > cycle.clip(0).sum(0), back, cycle)
            frames = [round(-seen[row].phase * CYCLE / 360) % CYCLE for row in own]
        else:
            frames = [phases[grating].index(seen[row].phase) for row in own]
        responses[own] = cycle[frames]
    return responses


def _clips(phases: dict[Patch, list[float]], screen: Screen) -> Iterator[Clip]:
    """Yield each grating at its phases; or for cells with memory, drifting both ways."""
    drawing = as_drawing("sine_grating")
    for grating, own in phases.items():
        parameters = drawing.defaults | grating._asdict()
        if screen.memory:
            clip = drifting(drawing, screen, parameters, _DRIFT, CYCLE)
            yield clip
            yield clip._replace(order=-clip.order % CYCLE)
        else:
            pictures, mixing = at_phases(drawing, screen, parameters, tuple(own))
            yield Clip(pictures, np.arange(len(own)), 1.0, len(own), "cycle", mixing=mixing)


def _as_seen(patch: Patch, screen: Screen) -> Patch:
    """Return one patch for all that look the same on a screen."""
    if patch.frequency > 0.5 or not patch.diameter:  # finer than the pixels, it blurs to grey
        return BLANK
    half = screen.shape[0] // 2 + 1
    filling = 2 * math.hypot(half + abs(patch.x0), half + abs(patch.y0))
    return patch._replace(diameter=min(patch.diameter, filling))
