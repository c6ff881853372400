"""Keeping track of which of several maps is the strongest."""

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled


@compiled
def challenge(maps: Array, label: float, strongest: Array, winner: Array, active: Array) -> None:
    """Mark where contiguous maps beat the strongest so far, and where they are not silent."""
    values, best, labels, seen = maps.ravel(), strongest.ravel(), winner.ravel(), active.ravel()
    for i in range(len(values)):
        value, record, holder = values[i], best[i], labels[i]
        labels[i] = label if value > record else holder
        best[i] = value if value > record else record
        seen[i] |= value != 0
