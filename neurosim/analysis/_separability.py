"""Whether joint tuning is the product of two curves."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from neurosim.analysis._responses import (
    Blank,
    Responses,
    curve_dims,
    gather,
    origin,
    remaining_coords,
)
from neurosim.analysis._samples import (
    AT_BLANK,
    FLAT,
    SILENT,
    Sample,
    UndefinedError,
    each_sample,
    stacked,
)
from neurosim.core._source import PREFIX


def separability(
    responses: Responses, along: Sequence[str] | None = None, *, blank: Blank = None
) -> xr.Dataset:
    """Measure how well two separate tuning curves account for the joint tuning.

    Parameters
    ----------
    responses
        A protocol's result, a DataArray or a matrix.
    along : (str, str), optional
        The two stimulus dims, if there are more.
    blank
        See `neurosim.analysis`.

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
    recorded = gather(responses, blank)
    every = tuple(curve_dims(recorded))
    dims = list(along or [dim for dim in every if not dim.startswith(PREFIX)])
    if len(dims) != 2 or not set(dims) <= set(every):
        raise ValueError(f"separability needs two of the dims {every} (got {dims})")
    rows, columns = (recorded.sizes[dim] for dim in dims)
    # The stimulus values play no part, and need not be numbers.
    numbered = recorded.drop_vars(dims, errors="ignore")
    results, reasons = each_sample(lambda each: _indices(each, rows, columns), numbered, dims)
    values, others = stacked(results, reasons, 2), reasons.dims
    return xr.Dataset(
        {
            "r_squared": (others, values[..., 0], {"long_name": "r²", "units": "1"}),
            "svd_index": (others, values[..., 1], {"long_name": "SVD index", "units": "1"}),
        },
        remaining_coords(recorded, dims) | {"reason": reasons},
        origin(recorded, "blank" in recorded),
    )


def _indices(sample: Sample, rows: int, columns: int) -> tuple[float, float]:
    if len(sample.y) < rows * columns:
        raise UndefinedError("some responses are missing")
    matrix = (sample.y.clip(0) - sample.blank.clip(0)).reshape(rows, columns)
    if np.abs(matrix).max() <= FLAT * sample.blank.clip(0).max():
        raise UndefinedError(AT_BLANK if sample.y.max() > 0 else SILENT)
    matrix = matrix / np.abs(matrix).max()
    predicted = np.outer(matrix.sum(1), matrix.sum(0))
    if np.ptp(matrix) < 1e-6:
        raise UndefinedError("the tuning is flat")
    correlation = np.corrcoef(matrix.ravel(), predicted.ravel())[0, 1] if np.ptp(predicted) else 0
    power = np.linalg.svd(matrix, compute_uv=False) ** 2
    return correlation**2, power[0] / power.sum()
