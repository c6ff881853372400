"""The sums from which the first four moments follow."""

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled


@compiled
def power_sums(values: Array) -> Array:
    """Return the sum down each column of the first four powers of (row, column) values."""
    sums = np.zeros((4, values.shape[1]))
    first, second, third, fourth = sums[0], sums[1], sums[2], sums[3]
    for row in values:
        for column in range(len(row)):
            square = row[column] * row[column]
            first[column] += row[column]
            second[column] += square
            third[column] += square * row[column]
            fourth[column] += square * square
    return sums
