"""Showing one list of grating patches to a whole population, each member at its own place."""

import collections
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import members, nodes_of, on_grid
from neurosim.core._wiring import never_changes, reach_advice
from neurosim.engine._graph import total_lag
from neurosim.numerics import _coverage as coverage
from neurosim.numerics._angles import to_cartesian
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.protocols.rig._clips import CYCLE
from neurosim.protocols.rig._probe import MadeFrames, probe
from neurosim.protocols.rig._subject import Subject

GREY = 0.5
#: In degrees: what a model that takes the whole image sees, and how far a field may be off centre.
_VIEW, _TOLERANCE = 8.0, 0.15
_DRIFT = 4.0  # Hz, for cells with memory
#: In one group, whose weights and responses are held at once.
_MOST_MEMBERS, _FIELD_PIXELS = 4096, 300_000_000
_WIDEST_SPACING, _LEAST_STEPS = 0.5, 3  # in degrees, and from the middle of a map to its edge


class Patch(NamedTuple):
    """A sine grating of full contrast in a hard disc, on grey. Lengths are in pixels."""

    diameter: float
    frequency: float
    orientation: float
    phase: float
    x: float = 0.0
    y: float = 0.0


BLANK = Patch(0.0, 0.0, 0.0, 0.0)


def centred_responses(subject: Subject, patches: Sequence[Patch], ppd: float) -> Array:
    """Return the (member, patch) responses, with each patch centred on each member's field."""
    cells = [_at_origin(cell) for cell in members(subject)]
    require_memory(8 * len(cells) * len(patches), "the responses", "record fewer neurons")
    responses = np.empty((len(cells), len(patches)), np.float32)
    groups = collections.defaultdict(list)
    for number, (x, y) in enumerate(_misplacements(cells, ppd).tolist()):
        cell = cells[number]
        # One number for the whole image is the same at every position, so the patch must move.
        if math.isinf(cell.total_reach) and cell.stride == 1:
            groups[x, y].append(number)
        else:
            cells[number] = cell.shifted(-x, -y) if x or y else cell
            groups[0, 0].append(number)
    for (x, y), numbers in groups.items():
        moved = [each._replace(x=x, y=y) for each in patches]
        responses[numbers] = _record([cells[n] for n in numbers], moved, ppd).T
    return responses


def _at_origin(cell: Cell) -> Cell:
    field = nodes_of(cell)[0].field
    return cell.shifted(-field.x, -field.y) if field.x or field.y else cell


def _misplacements(cells: Sequence[Cell], ppd: float) -> Array:
    """Map the fields that the wiring does not vouch for, and return how far off each one lies."""
    offsets = np.zeros((len(cells), 2))
    doubtful = [
        number
        for number, cell in enumerate(cells)
        if (field := nodes_of(cell)[0].field).radius > _TOLERANCE * ppd
        and not (field.centred and never_changes(cell))
    ]
    if doubtful:
        found = _centroids([cells[n] for n in doubtful], ppd)
        strides = np.array([[cells[n].stride] for n in doubtful])
        is_off = np.hypot(*found.T)[:, None] > _TOLERANCE * ppd
        offsets[doubtful] = is_off * strides * np.round(found / strides)
    return offsets


def _centroids(cells: Sequence[Cell], ppd: float) -> Array:
    """Return the centre of where small patches drive each cell, or 0 if none does."""
    half = min(max(_radius(cell, ppd) for cell in cells), _VIEW * ppd / 2)
    count = 2 * max(math.ceil(half / (_WIDEST_SPACING * ppd)), _LEAST_STEPS) + 1
    steps, spacing = np.linspace(-half, half, count, retstep=True)
    places = list(itertools.product(steps.tolist(), repeat=2))
    frequencies = [min(each / ppd, 0.25) for each in (1.5, 4.5)]
    kinds = list(itertools.product(frequencies, range(0, 180, 45), (0, 120, 240)))
    # Each is a window on a grating that stays put, so that no place is favoured by its phase.
    patches = [
        Patch(
            2.5 * spacing, f, angle, phase + 360 * f * np.dot(to_cartesian(1, angle), (x, y)), x, y
        )
        for (x, y), (f, angle, phase) in itertools.product(places, kinds)
    ]
    responses = _record(cells, [BLANK, *patches], ppd)
    maps = (responses[1:] - responses[0]).reshape(len(places), len(kinds), -1).max(1).clip(0)
    weights = (maps - maps.max(0) / 4).clip(0).astype(float)
    return weights.T @ np.array(places) / np.maximum(weights.sum(0), 1e-300)[:, None]


def _radius(cell: Cell, ppd: float) -> int:
    """Return the half-width of a screen that covers a field, so that it sees no mirror image."""
    x, y, radius, _ = nodes_of(cell)[0].field
    return math.ceil(_VIEW * ppd / 2 if math.isinf(radius) else radius + max(abs(x), abs(y)))


def _record(cells: Sequence[Cell], patches: Sequence[Patch], ppd: float) -> Array:
    """Return the (patch, cell) responses, from as many cells at a time as memory allows."""
    responses = np.empty((len(patches), len(cells)), np.float32)
    radii = np.array([_radius(cell, ppd) for cell in cells])
    waiting = np.argsort(-radii, kind="stable")
    while len(waiting):
        radius = int(radii[waiting[0]])
        count = min(max(_FIELD_PIXELS // (2 * radius + 1) ** 2, 1), _MOST_MEMBERS)
        some, waiting = np.split(waiting, [count])
        group = Population.from_cells(cells[number] for number in some)
        responses[:, some] = _record_together(group, patches, ppd)
    return responses


def _record_together(group: Population, patches: Sequence[Patch], ppd: float) -> Array:
    """Show the patches on one screen. Those that look the same on it are shown once."""
    group = on_grid(group, min(cell.stride for cell in group))
    radius = max(_radius(cell, ppd) for cell in group)
    side = 2 * radius + 1
    require_memory(40 * side**2, "a stimulus", lambda: reach_advice([group]))
    seen = [_as_seen(each, radius) for each in patches]
    if group.total_memory:
        return _record_drifting(group, seen, radius)
    rows = {patch: row for row, patch in enumerate(dict.fromkeys(seen))}
    return probe(group, _drawn(list(rows), radius))[[rows[each] for each in seen]]


def _record_drifting(group: Population, patches: Sequence[Patch], radius: int) -> Array:
    """Drift each grating, and read each cell as it passes each phase, in the better direction."""
    interval, cycles = 1 / (_DRIFT * CYCLE), collections.defaultdict(list)
    for row, patch in enumerate(patches):
        cycles[patch._replace(phase=0.0)].append(row)
    steps = np.arange(-total_lag(nodes_of(group), interval), CYCLE)
    responses = np.empty((len(patches), len(group)), np.float32)
    for patch, rows in progress(cycles.items(), "recording", "movie"):
        phases = (patch._replace(phase=360 * n / CYCLE) for n in range(CYCLE))
        pictures = np.array([_draw(each, radius) for each in phases])
        onward, back = (
            probe(group, pictures, (0, 0), interval, way * steps % CYCLE)[-CYCLE:]
            for way in (1, -1)
        )
        back = back[-np.arange(CYCLE)]
        better = np.where(back.clip(0).sum(0) > onward.clip(0).sum(0), back, onward)
        responses[rows] = better[[round(patches[r].phase * CYCLE / 360) % CYCLE for r in rows]]
    return responses


def _as_seen(patch: Patch, radius: int) -> Patch:
    if patch.frequency > 0.5 or not patch.diameter:  # finer than the pixels, it blurs to grey
        return BLANK
    filling = 2 * math.hypot(radius + 1 + abs(patch.x), radius + 1 + abs(patch.y))
    return patch._replace(diameter=min(patch.diameter, filling))


def _drawn(patches: Sequence[Patch], radius: int) -> MadeFrames:
    def make(frames: slice, *part: slice) -> Array:
        return np.array([_draw(each, radius)[part] for each in patches[frames]])

    return MadeFrames(make, (len(patches), 2 * radius + 1, 2 * radius + 1), np.dtype(np.float32))


def _draw(patch: Patch, radius: int) -> Array:
    frame = np.full((2 * radius + 1,) * 2, GREY, np.float32)
    if patch.diameter:
        window, x, y, opening = _disc(radius, patch.diameter, patch.x, patch.y)
        right, up = to_cartesian(2 * np.pi * patch.frequency, patch.orientation)
        columns = np.exp(1j * (right * x + math.radians(patch.phase))).astype(np.complex64)
        rows = np.exp(1j * up * y).astype(np.complex64)
        frame[window] += opening * np.outer(rows, columns).real
    return frame


@functools.lru_cache(maxsize=4)
def _disc(
    radius: int, diameter: float, x0: float, y0: float
) -> tuple[tuple[slice, slice], Array, Array, Array]:
    """Return the part of the screen that a disc touches, its x and y, and the amplitude there."""
    pixels = np.arange(-radius, radius + 1)
    x, y = pixels - x0, -pixels - y0
    near = (np.flatnonzero(abs(each) <= diameter / 2 + 1) for each in (y, x))
    rows, columns = (slice(each[0], each[-1] + 1) for each in near)
    opening = GREY * coverage.disc(x[columns], y[rows, None], diameter)
    return (rows, columns), x[columns], y[rows], opening.astype(np.float32)
