"""Finding many cells' best gratings at once, from one lattice of gratings that all are shown."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._population import Population
from neurosim.core._source import nodes_of
from neurosim.core._wiring import never_changes
from neurosim.numerics._arrays import Array
from neurosim.protocols.rig._listener import Listener
from neurosim.protocols.rig._ranges import frequencies, sizes
from neurosim.protocols.rig._screen import screen_for
from neurosim.protocols.rig._search import SATURATED, Found
from neurosim.protocols.rig._showing import ROUNDING, blank_response, present
from neurosim.stimuli._drawing import Drawing

_LEAST = 16  # cells, for which the finer lattice pays
_ANGLES, _PHASES = np.arange(0, 360, 7.5), np.arange(0.0, 181, 45)
_RESOLVED = 0.2  # of the peak, at every neighbour of it
_PATCH_GAIN = 1.05
_U, _V = np.mgrid[-1:2, -1:2].reshape(2, -1)  # a sample and its eight neighbours


def best_gratings(
    cells: Sequence[Cell], drawing: Drawing, fixed: dict[str, Any], ppd: float | None
) -> dict[int, Found]:
    """Return the preference of each cell that shows a clean peak. The rest need their own search.

    The cells are moved to one centre, so a grating is drawn once and meets them all in one product.
    """
    fields = [nodes_of(cell)[0].field for cell in cells]
    plain = [
        number
        for number, (cell, field) in enumerate(zip(cells, fields, strict=True))
        if field.centred and never_changes(cell) and not cell.total_memory
    ]
    if len(plain) < _LEAST or fixed.keys() - {"contrast", "mean"}:
        return {}
    crowd = Population.from_cells(cells[n].shifted(-fields[n].x, -fields[n].y) for n in plain)
    screen, usual = screen_for(crowd, ppd=ppd), drawing.defaults | fixed
    rates = frequencies(screen, 4)
    lattice = list(itertools.product(_ANGLES.tolist(), rates.tolist(), _PHASES.tolist()))
    names = ("orientation", "frequency", "phase")
    images = (
        drawing.image(screen, usual | dict(zip(names, each, strict=True))) for each in lattice
    )
    blank = blank_response(crowd, screen, usual["mean"])
    evoked = np.nan_to_num(present(crowd, screen, images, len(lattice)) - blank)
    found = {}
    for member, (number, responses) in enumerate(zip(plain, evoked.T, strict=True)):
        if best := _peak(responses.reshape(len(_ANGLES), len(rates), -1), rates):
            best |= {"x0": fields[number].x, "y0": fields[number].y}
            response = _confirmed(cells[number], drawing, usual | best, ppd, blank[member])
            if response >= (1 - 100 * ROUNDING) * responses.max():
                found[number] = Found(best, response)
    return found


def _peak(responses: Array, rates: Array) -> dict[str, float]:
    """Place a peak between the (orientation, frequency, phase) samples, if they resolve it."""
    top = responses.max()
    angle, rate, phase = np.unravel_index(
        np.argmax(responses >= (1 - ROUNDING) * top), responses.shape
    )
    if not (top > 0 and 0 < rate < len(rates) - 1):
        return {}
    around = responses[(angle + _U) % len(_ANGLES), rate + _V, phase]
    if around.min() < _RESOLVED * top:
        return {}
    # Most tuning is near to a Gaussian in the plane of frequencies, along and across the best.
    turns, radii = np.radians(_U * _ANGLES[1]), rates[rate + _V] / rates[rate]
    along, across = radii * np.cos(turns) - 1, radii * np.sin(turns)
    design = np.stack([np.ones(9), along, across, along**2, along * across, across**2], 1)
    _, u, v, uu, uv, vv = np.linalg.solve(design.T @ design, design.T @ np.log(around))
    if not (uu < 0 and 4 * uu * vv > uv**2):
        return {}
    summit = 1 + complex(*np.linalg.solve([[2 * uu, uv], [uv, 2 * vv]], [-u, -v]))
    turn = np.angle(summit, deg=True)
    if not (radii.min() < abs(summit) < radii.max() and abs(turn) < _ANGLES[1]):
        return {}
    # Half a turn reverses the phase, which gives the rest of the cycle.
    opposite = responses[(angle + len(_ANGLES) // 2) % len(_ANGLES), rate, -2:0:-1]
    first = np.fft.rfft(np.append(responses[angle, rate], opposite))[1]
    best = -np.angle(first, deg=True) % 360 if abs(first) > 0.05 * top else _PHASES[phase]
    is_flat = np.ptp(responses[angle, rate]) < 0.01 * top
    return {
        "orientation": float((_ANGLES[angle] + turn) % 360),
        "frequency": float(rates[rate] * abs(summit)),
        "phase": 90.0 if is_flat else float(best),
    }


def _confirmed(
    cell: Cell, drawing: Drawing, best: dict[str, Any], ppd: float | None, blank: float
) -> float:
    """Return the response to a grating, or NaN if it saturates the cell or a patch does better."""
    screen = screen_for(cell, ppd=ppd)
    distances = np.hypot(screen.x - best["x0"], (screen.y - best["y0"])[:, None])
    windows: list[Any] = [1, 0.5, *(distances < each / 2 for each in sizes(screen, 12)[5:-1])]
    listener = Listener(cell, drawing, screen, best, blank)
    full, halved, *patches = listener.through(windows, len(windows))
    is_doubtful = halved > SATURATED * full or max(patches) > _PATCH_GAIN * full
    return math.nan if is_doubtful else float(full)
