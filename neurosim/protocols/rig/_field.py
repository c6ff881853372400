"""Finding the centre of a receptive field."""

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._source import nodes_of
from neurosim.core._wiring import sees_colour
from neurosim.numerics._arrays import Array
from neurosim.protocols.rig._listener import Listener
from neurosim.protocols.rig._memo import remembered
from neurosim.protocols.rig._preference import preference
from neurosim.protocols.rig._ranges import sizes
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search import best_of, search
from neurosim.protocols.rig._showing import as_drawing

_STRIPS = 17
_MOST_MOVES = 4
_WORTH_MOVING = 1.005  # times the response to a small patch
_NEAR = 0.1  # pixels


@remembered
def field_centre(cell: Cell, screen: Screen) -> tuple[float, float]:
    """Return where the cell is most sensitive to its best grating, in pixels.

    The search starts where the wiring puts the field, and stays there unless a small patch of
    that grating does better elsewhere.
    """
    field = nodes_of(cell)[0].field
    centre = np.array([field.x, field.y])
    if not (screen.x[0] <= field.x <= screen.x[-1] and screen.y[-1] <= field.y <= screen.y[0]):
        raise ValueError(
            f"the receptive field lies at x = {field.x:g}, y = {field.y:g} px, outside the grid; "
            "give a larger grid, or none"
        )
    if field.centred:
        return field.x, field.y
    for _ in range(_MOST_MOVES):
        listener = _driven(cell, screen, centre)
        moved = (
            _by_spots(cell, screen, centre) if listener is None else _recentred(listener, centre)
        )
        if moved is None:
            break
        centre = np.where(abs(moved) < _NEAR, 0, moved.round(2))
    return float(centre[0]), float(centre[1])


def _driven(cell: Cell, screen: Screen, centre: Array) -> Listener | None:
    """Return a listener that holds the best grating about a centre, if there is one."""
    place = dict(zip(("x0", "y0"), centre.tolist(), strict=True))
    for name in ["sine_grating", *["isoluminant_grating"] * sees_colour(cell)]:
        drawing = as_drawing(name, cell.total_memory)
        if (found := preference(cell, drawing, screen, place)).best:
            listener = Listener.to(cell, drawing, screen, place | found.best, {})
            listener = best_of(listener.holding(found.dimming), [{}], False)[1]
            if listener.error:  # a strip holds only a part of the response
                listener.repeats, listener.error = 9 * listener.repeats, listener.error / 3
            return listener
    return None


def _recentred(listener: Listener, centre: Array) -> Array | None:
    """Dim the grating in one strip at a time, and take the centroid of what that costs."""
    screen = listener.screen
    depth = 1.0 if listener.error else 0.1  # a small change keeps the cell nearly linear
    (whole,) = listener([{}])
    found, spreads = [], []
    for positions in (screen.x, screen.y[:, None]):
        middle, half = positions.mean(), np.ptp(positions) / 2
        for _ in range(2):  # the second pass closes in on the field
            places, step = np.linspace(middle - half, middle + half, _STRIPS, retstep=True)
            # Triangles that sum to 1 give the centroid exactly, however wide they are.
            strips = (np.maximum(1 - abs(positions - each) / (step or 1), 0) for each in places)
            losses = whole - listener.through((1 - depth * each for each in strips), _STRIPS)
            losses = np.maximum(losses - 2 * listener.error, 0)
            if not losses.any():
                return None
            middle = np.average(places, weights=losses)
            spread = max(np.sqrt(np.average((places - middle) ** 2, weights=losses)), step / 2)
            half = max(4 * spread, _STRIPS // 2)
        found.append(middle)
        spreads.append(spread)
    moved = np.array(found)
    if np.hypot(*(moved - centre)) < _NEAR:
        return None
    return moved if _is_better(listener, moved, centre, min(spreads), whole) else None


def _is_better(listener: Listener, new: Array, old: Array, spread: float, whole: float) -> bool:
    """Compare two places by the smallest patch that drives the cell well at either."""
    screen = listener.screen
    for width in spread * 2 ** np.arange(0, 4, 0.5):
        squares = ((screen.x - x) ** 2 + (screen.y[:, None] - y) ** 2 for x, y in (new, old))
        there, here = listener.through((np.exp(-each / (2 * width**2)) for each in squares), 2)
        if max(there, here) > whole / 4:
            return bool(there > _WORTH_MOVING * here + 2 * listener.error)
    return False


def _by_spots(cell: Cell, screen: Screen, centre: Array) -> Array | None:
    """Map a cell that gratings do not drive with spots, if none drives it where it should be."""
    spots = {"contrast": [1.0, -1.0], "diameter": sizes(screen, 12)[2:7].tolist()}
    listener = Listener.to(cell, as_drawing("disc", cell.total_memory), screen, {}, spots)
    if search(listener.holding(x0=centre[0], y0=centre[1]), spots).best:
        return None
    xs, ys = (np.linspace(each.min(), each.max(), 11)[1:-1] for each in (screen.x, screen.y))
    found = search(listener, spots | {"x0": xs.tolist(), "y0": ys.tolist()})
    if not found.best:
        return None
    step = max(xs[1] - xs[0], ys[1] - ys[0])
    near = np.linspace(-2 * step, 2 * step, _STRIPS)
    places = [(found.best["x0"] + x, found.best["y0"] + y) for x in near for y in near]
    responses = listener([found.best | {"x0": x, "y0": y} for x, y in places])
    return np.average(places, 0, np.maximum(responses - responses.max() / 2, 0))
