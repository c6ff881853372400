"""Keeping track of which of several maps is the strongest."""

from collections.abc import Sequence

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled


@dispatched
def winning_label(maps: Sequence[Array], labels: Sequence[float]) -> Array:
    """Return the label of the strongest map at each position, or NaN where all are silent."""
    strongest = np.full(maps[0].shape, -np.inf, maps[0].dtype)
    winner = np.empty_like(strongest)
    active = np.zeros(strongest.shape, bool)
    for label, each in zip(np.array(labels, strongest.dtype), maps, strict=True):
        _challenge(np.ascontiguousarray(each), label, strongest, winner, active)
    return np.where(active, winner, np.nan)


@compiled
def _challenge(maps: Array, label: float, strongest: Array, winner: Array, active: Array) -> None:
    """Mark where contiguous maps beat the strongest so far, and where they are not silent."""
    values, best, labels, seen = maps.ravel(), strongest.ravel(), winner.ravel(), active.ravel()
    for i in range(len(values)):
        value, record, holder = values[i], best[i], labels[i]
        labels[i] = label if value > record else holder
        best[i] = value if value > record else record
        seen[i] |= value != 0
