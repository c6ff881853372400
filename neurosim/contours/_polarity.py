"""Letting a bank of cells that spans half a turn see edges of both polarities."""

from typing import Any

import numpy as np

from neurosim.core import Population
from neurosim.core._immutable import Immutable, parts_in_order
from neurosim.core._population import with_labels_of
from neurosim.core._value import Value

#: A step from light to dark, which shows whether cells prefer one polarity.
_EDGE = np.tile(np.array([1, 0], np.float32).repeat(12), (8, 1))


def with_both_polarities(bank: Population) -> Population:
    """Pair each cell with its opposite, if the bank has every orientation in just one polarity.

    Odd cells would otherwise mark an edge of the other polarity twice, with their side lobes.
    """
    angles = np.array(bank.coords["cell_orientation"], float)
    if _widest_gap(angles, 360) < 180 or _widest_gap(angles, 180) > 90:
        return bank
    try:
        opposite = _rotated_by_180(bank)
    except ValueError:  # the cells take no angle beyond half a turn, so they have no polarity
        return bank
    if opposite == bank:
        return bank
    own, other = (each(_EDGE).values for each in (bank, opposite))
    if np.abs(own - other).max() < 1e-4 * np.abs(own).max():  # the cells ignore polarity
        return bank
    pairs = zip(bank, opposite, strict=True)
    return with_labels_of(bank, [Population.from_cells(pair).max() for pair in pairs])


def _widest_gap(angles: Any, turn: int) -> float:
    ordered = np.sort(angles % turn)
    return float(np.diff(ordered, append=ordered[0] + turn).max())


def _rotated_by_180(bank: Population) -> Population:
    """Add 180° to the orientation of every cell that a bank is made from."""
    turned: dict[Immutable, Any] = {}

    def swapped(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(swapped, value))
        return turned[value] if isinstance(value, Immutable) else value

    for part in parts_in_order(bank):
        if isinstance(part, Value):
            changes = {name: swapped(value) for name, value in part.parameters.items()}
            if isinstance(changes.get("orientation"), int | float):
                changes["orientation"] = (changes["orientation"] + 180) % 360
            turned[part] = part.replace(**changes)
        else:
            turned[part] = part.map(swapped)
    return turned[bank]
