"""Whether joint tuning is the product of two curves."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from neurosim.analysis._curves import (
    SILENT,
    Responses,
    UndefinedError,
    as_responses,
    each_with_reason,
    origin,
    remaining_coords,
)
from neurosim.core._source import PREFIX
from neurosim.numerics._arrays import Array


def separability(responses: Responses, along: Sequence[str] | None = None) -> xr.Dataset:
    """Measure how well two separate tuning curves account for the joint tuning.

    Parameters
    ----------
    responses
        A protocol's result, a DataArray or a matrix.
    along : (str, str), optional
        The two stimulus dims, if there are more.

    Returns
    -------
    xarray.Dataset
        ``r_squared``, the squared correlation with the product of the row and column sums, and
        ``svd_index``, the first singular value's share of the sum of squares. Both are 1 for
        separable tuning.

    References
    ----------
    Azzopardi, Rodríguez-Sánchez, Piater and Petkov (2014), Fig. 7.

    Examples
    --------
    >>> round(float(ns.analysis.separability(np.outer([1, 3, 2], [1, 2])).svd_index), 6)
    1.0
    """
    labelled = as_responses(responses)
    dims = list(along or [dim for dim in map(str, labelled.dims) if not dim.startswith(PREFIX)])
    if len(dims) != 2 or not set(dims) <= set(labelled.dims):
        raise ValueError(f"separability needs two of the dims {labelled.dims} (got {dims})")
    labelled = labelled.transpose(..., *dims)
    values, reasons = each_with_reason(_indices, labelled.values, 2, (2,))
    others = labelled.dims[:-2]
    return xr.Dataset(
        {
            "r_squared": (others, values[..., 0], {"long_name": "r²", "units": "1"}),
            "svd_index": (others, values[..., 1], {"long_name": "SVD index", "units": "1"}),
        },
        remaining_coords(labelled, dims) | {"reason": (others, reasons)},
        origin(labelled),
    )


def _indices(matrix: Array) -> tuple[float, float]:
    if np.isnan(matrix).any():
        raise UndefinedError("some responses are missing")
    matrix = np.maximum(matrix, 0)
    if not matrix.any():
        raise UndefinedError(SILENT)
    matrix = matrix / matrix.max()
    predicted = np.outer(matrix.sum(1), matrix.sum(0))
    if np.ptp(matrix) < 1e-6:
        raise UndefinedError("the tuning is flat")
    correlation = np.corrcoef(matrix.ravel(), predicted.ravel())[0, 1] if np.ptp(predicted) else 0
    power = np.linalg.svd(matrix, compute_uv=False) ** 2
    return correlation**2, power[0] / power.sum()
