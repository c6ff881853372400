"""Weighted sums of a few shifted samples from several maps."""

import numpy as np

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled


@dispatched
@compiled
def shifted_sum(maps: Array, weights: Array, spacing: int) -> Array:
    """Weight (member, frame, y, x) maps by (member, row, column) weights, ``spacing`` apart.

    The result lacks the margin that the weights span.
    """
    span = (weights.shape[1] - 1) * spacing
    out = np.zeros((maps.shape[1], maps.shape[2] - span, maps.shape[3] - span), maps.dtype)
    members, rows, columns = np.nonzero(weights)
    for frame in range(len(out)):
        for y in range(out.shape[1]):
            target = out[frame, y]
            for n in range(len(members)):
                weight = weights[members[n], rows[n], columns[n]]
                source = maps[members[n], frame, y + rows[n] * spacing, columns[n] * spacing :]
                for x in range(len(target)):
                    target[x] += weight * source[x]
    return out
