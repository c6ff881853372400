"""Finding the field: the centre of a cell's receptive field.

The wiring gives it for most cells. For the others, a grating is dimmed in one strip at a time, and
the centre is the centroid of what that costs.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import nodes_of
from neurosim.core._wiring import sees_colour
from neurosim.numerics._arrays import Array
from neurosim.protocols.rig._candidates import FIRST_RATES, coarse_responses, usual_candidates
from neurosim.protocols.rig._clips import QUICK_CYCLE, image_or_clip
from neurosim.protocols.rig._optimum import find_optimum
from neurosim.protocols.rig._ranges import sizes
from neurosim.protocols.rig._recorder import CellGroup, Recorder, windowed
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search import search
from neurosim.protocols.rig._search_cache import cached_search
from neurosim.protocols.rig._showing import ROUNDING, present
from neurosim.protocols.rig._stimuli import as_drawing

_STRIPS = 17  # across the field, along each axis
_DEPTH = 0.1  # of the contrast, which a strip loses; a small change keeps the cell nearly linear
_MOST_MOVES = 4
_WORTH_MOVING = 1.005  # times the response to a small patch
_NEAR = 0.1  # pixels; two places that are nearer than this count as one
#: A noisy cell gets so many times its usual repeats, since a strip holds only part of its response.
_MORE_REPEATS = 9
_GOOD_ENOUGH = 0.5  # of a cell's best response, for it to be mapped with another cell's grating


class _CoarseMap(NamedTuple):
    """The place and size of one cell's field, as mapped with one of the coarse gratings."""

    #: From where the wiring puts it, in pixels. NaN if the strips cost the cell nothing.
    offset: Array
    spread: float
    grating: dict[str, Any]


@cached_search
def field_centre(
    cell: Cell, screen: Screen, tolerance: float = _NEAR, *, cell_group: CellGroup | None = None
) -> tuple[float, float]:
    """Return where the cell is most sensitive to its best grating, in pixels.

    The search starts where the wiring puts the field, which for most cells is the answer. It moves
    only if a small patch of grating does better further away than the ``tolerance``. With a wide
    tolerance the coarse map is final, and that is made for the cell's whole group at once.
    """
    field = nodes_of(cell)[0].field
    centre = np.array([field.x, field.y])
    if not (screen.x[0] <= field.x <= screen.x[-1] and screen.y[-1] <= field.y <= screen.y[0]):
        raise ValueError(
            f"the receptive field lies at x = {field.x:g}, y = {field.y:g} px, outside the grid; "
            "give a larger grid, or none"
        )
    if field.centred or field.radius <= tolerance:
        return field.x, field.y
    cell_group = cell_group or CellGroup([cell], [screen])
    coarse = _coarse_maps(cell_group).get(cell)
    if coarse and math.hypot(*coarse.offset) < tolerance:
        return field.x, field.y
    if tolerance > _NEAR:
        if coarse and np.isfinite(coarse.offset).all():
            recorder = _holding(cell, screen, "sine_grating", _at(centre) | coarse.grating, 1)
            if _is_better(recorder, centre + coarse.offset, centre, coarse.spread):
                centre += coarse.offset
        return float(centre[0]), float(centre[1])
    for _ in range(_MOST_MOVES):
        driven = _driven(cell, screen, centre, cell_group)
        moved = _by_spots(cell, screen, centre) if driven is None else _recentred(driven, centre)
        if moved is None:
            break
        centre = np.where(abs(moved) < _NEAR, 0, moved.round(2))
    return float(centre[0]), float(centre[1])


def _coarse_maps(cell_group: CellGroup) -> dict[Cell, _CoarseMap]:
    """Map every cell that a coarse grating drives. Cells that like one grating share its strips."""
    if _coarse_maps in cell_group.shared_results:
        return cell_group.shared_results[_coarse_maps]
    screen, cells = cell_group.screen, cell_group.cells
    drawing = as_drawing("sine_grating", screen.memory)
    candidates, fixed = usual_candidates(drawing, screen, {}), {}
    if screen.memory:
        del candidates["phase"]
        fixed["temporal_frequency"] = FIRST_RATES[0]
    options, evoked = coarse_responses(cell_group, drawing, fixed, candidates)
    best, maps = evoked.max(0), {}
    waiting = (best > 0) & [not nodes_of(cell)[0].field.centred for cell in cells]
    while waiting.any():
        chosen = evoked[:, waiting.argmax()].argmax()
        (numbers,) = np.nonzero(waiting & (evoked[chosen] >= _GOOD_ENOUGH * best))
        waiting[numbers] = False
        group = Population.from_cells(cell_group.moved.cells[n] for n in numbers)
        grating = drawing.defaults | fixed | options[chosen] | cell_group.place
        whole = image_or_clip(drawing, screen, grating, QUICK_CYCLE)
        through = functools.partial(_through, group, screen, whole, grating["mean"])
        centres, spreads = _centroids(through, screen, _DEPTH, ROUNDING * best[numbers] / _STRIPS)
        offsets = centres - list(cell_group.place.values())
        for number, offset, spread in zip(numbers.tolist(), offsets, spreads, strict=True):
            maps[cells[number]] = _CoarseMap(offset, spread, fixed | options[chosen])
    cell_group.shared_results[_coarse_maps] = maps
    return maps


def _through(
    group: Population, screen: Screen, whole: Any, mean: float, windows: list[Any]
) -> Array:
    return present(group, screen, windowed(whole, mean, windows), len(windows)).astype(float)


def _centroids(
    through: Callable[[list[Any]], Array], screen: Screen, depth: float, least: Array | float
) -> tuple[Array, Array]:
    """Dim a grating in one strip at a time, and return each cell's centroid of what that costs.

    ``through`` gives the (window, cell) responses with the contrast scaled by each window, and a
    loss under ``least`` is none. Beside the (cell, 2) centroids is each one's lesser spread.
    """
    centres, spreads = [], []
    for positions in (screen.x, screen.y[:, None]):
        first, last = positions.min(), positions.max()
        for _ in range(2):  # the second pass closes in on the fields
            places, step = np.linspace(first, last, _STRIPS, retstep=True)
            whole, *dimmed = through([1, *_dimmed(positions, places, step or 1, depth)])
            losses = np.maximum(np.nan_to_num(whole - np.array(dimmed)) - least, 0)
            if not losses.any():
                return np.full((len(whole), 2), np.nan), np.full(len(whole), np.nan)
            shares = losses / np.where(losses.any(0), losses.sum(0), np.nan)
            middle = places @ shares
            spread = np.sqrt(np.sum((places[:, None] - middle) ** 2 * shares, 0)).clip(step / 2)
            half = np.maximum(4 * spread, _STRIPS // 2)
            first, last = np.nanmin(middle - half), np.nanmax(middle + half)
        centres.append(middle)
        spreads.append(spread)
    return np.transpose(centres), np.min(spreads, 0)


def _dimmed(positions: Array, places: Array, width: float, depth: float) -> Iterator[Array]:
    # Triangles that sum to 1 give the centroid exactly, however wide they are.
    for place in places:
        yield 1 - depth * np.maximum(1 - abs(positions - place) / width, 0)


def _at(centre: Array) -> dict[str, float]:
    return {"x0": float(centre[0]), "y0": float(centre[1])}


def _driven(cell: Cell, screen: Screen, centre: Array, cell_group: CellGroup) -> Recorder | None:
    """Return a recorder that holds the best grating about a centre, if there is one."""
    names = ["sine_grating"]
    if sees_colour(cell):
        names.append("isoluminant_grating")
    for name in names:
        drawing = as_drawing(name, cell.total_memory)
        found = find_optimum(cell, drawing, screen, _at(centre), cell_group=cell_group)
        if found.best:
            return _holding(cell, screen, name, _at(centre) | found.best, found.dimming)
    return None


def _holding(
    cell: Cell, screen: Screen, stimulus: str, parameters: dict[str, Any], dimming: float
) -> Recorder:
    """Return a recorder that holds one grating, with as many repeats as a noisy cell needs."""
    recorder = Recorder.above_blank(
        cell, as_drawing(stimulus, cell.total_memory), screen, parameters, {}
    )
    recorder = recorder.holding(dimming)
    if recorder.allow_for_noise({}):
        recorder.repeats *= _MORE_REPEATS
        recorder.error /= math.sqrt(_MORE_REPEATS)
    return recorder


def _recentred(recorder: Recorder, centre: Array) -> Array | None:
    """Return the centroid of the cell's own best grating, if that is a better place."""

    def through(windows: list[Any]) -> Array:
        return recorder.through(windows, len(windows))[:, None]

    depth = 1.0 if recorder.error else _DEPTH
    (moved,), (spread,) = _centroids(through, recorder.screen, depth, 2 * recorder.error)
    if not np.hypot(*(moved - centre)) >= _NEAR:
        return None
    return moved if _is_better(recorder, moved, centre, spread) else None


def _is_better(recorder: Recorder, new: Array, old: Array, spread: float) -> bool:
    """Say whether the new place beats the old, for the smallest patch that drives the cell well."""
    screen, (whole,) = recorder.screen, recorder([{}])
    for width in spread * 2 ** np.arange(0, 4, 0.5):
        squares = ((screen.x - x) ** 2 + (screen.y[:, None] - y) ** 2 for x, y in (new, old))
        there, here = recorder.through((np.exp(-each / (2 * width**2)) for each in squares), 2)
        if max(there, here) > whole / 4:
            return bool(there > _WORTH_MOVING * here + 2 * recorder.error)
    return False


def _by_spots(cell: Cell, screen: Screen, centre: Array) -> Array | None:
    """Use spots to map a cell that gratings do not drive.

    Return None if a spot drives the cell at ``centre`` already, or if none does anywhere.
    """
    spots = {"contrast": [1.0, -1.0], "diameter": sizes(screen, 12)[2:7].tolist()}
    recorder = Recorder.above_blank(cell, as_drawing("disc", cell.total_memory), screen, {}, spots)
    if search(recorder.holding(x0=centre[0], y0=centre[1]), spots).best:
        return None
    xs, ys = (np.linspace(each.min(), each.max(), 11)[1:-1] for each in (screen.x, screen.y))
    found = search(recorder, spots | {"x0": xs.tolist(), "y0": ys.tolist()})
    if not found.best:
        return None
    step = max(xs[1] - xs[0], ys[1] - ys[0])
    near = np.linspace(-2 * step, 2 * step, _STRIPS)
    places = [(found.best["x0"] + x, found.best["y0"] + y) for x in near for y in near]
    responses = recorder([found.best | {"x0": x, "y0": y} for x, y in places])
    return np.average(places, 0, np.maximum(responses - responses.max() / 2, 0))
