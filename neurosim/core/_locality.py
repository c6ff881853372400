"""Finding a cell that looks further than the reach it declares."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._recording import frames_of, respond
from neurosim.core._wiring import afferents
from neurosim.engine._box import Box
from neurosim.engine._frames import Frames


def reach_faults(cells: Iterable[Cell], image: Any, tolerance: float) -> Iterator[str]:
    """Try the first cell of each type, and say what to fix. ``tolerance`` is of the peak."""
    shown = frames_of(image)
    for cell in {type(each): each for each in list(cells)[::-1]}.values():
        if _is_local(cell, shown, tolerance):
            continue
        if all(_is_local(each, shown, tolerance) for each in afferents(cell)):
            yield (
                f"{type(cell).__name__}.respond looks further than its reach, {cell.reach}; raise "
                "it, or make it math.inf if it needs the whole image"
            )


def _is_local(cell: Cell, shown: Frames, tolerance: float) -> bool:
    """Say whether the strongest positions are the same when computed alone."""
    (whole,) = respond([cell], shown)
    first, strength = shown.box.sampled(cell.stride), np.nan_to_num(np.abs(whole))
    for flat in np.argsort(-strength, axis=None)[[0, whole.size // 50]]:
        row, column = divmod(int(flat), whole.shape[-1])
        place = Box(row, row + 1, column, column + 1).moved(first.top, first.left)
        (alone,) = respond([cell], shown, place.refined(cell.stride))
        allowed = tolerance * strength.max()
        if not np.allclose(alone, whole.flat[flat], rtol=0, atol=allowed, equal_nan=True):
            return False
    return True
