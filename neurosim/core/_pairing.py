"""Pairing labelled values with what they belong to, whatever order they come in."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from neurosim.plumbing._rules import brief


def paired(given: Any, dims: Collection[Any], labels: Mapping[Any, Any], what: str) -> Any:
    """Put a DataArray or a labelled Series in the labels' order, and leave all else as it is."""
    return _in_order(_with_labels(given, dims, labels, what), labels, what)


def _with_labels(given: Any, dims: Collection[Any], labels: Mapping[Any, Any], what: str) -> Any:
    """Make a DataArray of a pandas Series that is indexed by those dims, as after a groupby.

    Row numbers that are out of order are refused: they may mean these rows, or another table's.
    """
    if not isinstance(given, pd.Series):
        return given
    index = given.index
    if set(index.names) == set(dims):
        return given.to_xarray()
    first, *others = dims
    is_row_numbers = set(index) == set(range(len(index)))
    if not others and not is_row_numbers and set(index) == set(pd.Index(labels.get(first, []))):
        return given.rename_axis(first).to_xarray()
    if index.dtype.kind in "iu" and index.is_unique and not index.is_monotonic_increasing:
        raise ValueError(
            f"the rows of {what} were reordered (got {brief(index.tolist())}); pair them by "
            "their index with .sort_index(), or in the order given with .to_numpy()"
        )
    return given


def _in_order(given: Any, labels: Mapping[Any, Any], what: str) -> Any:
    """Put a DataArray in the order of some dims' labels. Anything else is paired by position.

    So are times and counts that merely start elsewhere, as they do on another clock.
    """
    if not isinstance(given, xr.DataArray):
        return given
    for dim in labels.keys() & given.indexes.keys() & set(given.dims):
        own, wanted = given.indexes[dim], pd.Index(labels[dim])
        if len(own) != len(wanted) or own.equals(wanted):
            continue
        if own.is_unique:
            places = own.get_indexer(wanted)  # -1 for a label that is missing
            if places.min() >= 0:
                given = given.isel({dim: places})
                continue
        pairs_by_position = (
            own.is_monotonic_increasing if dim == "time" else _are_alike(own, wanted)
        )
        if not pairs_by_position:
            raise ValueError(
                f"{what} must have {dim} = {brief(wanted.tolist())} (got {brief(own.tolist())}); "
                f"to pair them in the order given, use .drop_vars({dim!r})"
            )
    return given


def _are_alike(own: pd.Index, wanted: pd.Index) -> bool:
    if not {own.dtype.kind, wanted.dtype.kind} <= set("iuf"):
        return False
    are_counts = all((np.diff(each) == 1).all() for each in (own, wanted))
    return are_counts or np.allclose(own, wanted)
