"""Pairing two sets of values by their labels."""

import numpy as np
import pandas as pd

from neurosim.numerics._arrays import Array


def matching_order(labels: pd.Index, wanted: pd.Index) -> Array | None:
    """Return the positions that put ``labels`` in the ``wanted`` order, or None if none do.

    Labels that repeat can be paired only if they are in that order already.
    """
    if labels.equals(wanted):
        return np.arange(len(labels))
    if len(labels) == len(wanted) and labels.is_unique and set(labels) == set(wanted):
        return labels.get_indexer(wanted)
    return None
