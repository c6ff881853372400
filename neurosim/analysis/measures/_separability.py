"""Whether joint tuning is the product of two curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._reasons import mergeable
from neurosim.analysis._responses import (
    Blank,
    Responses,
    curve_dims,
    gather,
    labels_cells,
    provenance,
    remaining_coords,
)
from neurosim.analysis._samples import (
    AT_BLANK,
    FLAT,
    SILENT,
    UNTUNED,
    CurveSample,
    UndefinedError,
    each_sample,
    stacked,
)
from neurosim.numerics._arrays import Array


def separability(
    responses: Responses, along: Sequence[str] | None = None, *, blank: Blank = None
) -> xr.Dataset:
    """Measure separability: how well the product of two tuning curves gives the joint tuning.

    With the singular values ``s`` of the matrix of responses, the singular value decomposition
    (SVD) index is ``s₁² / Σ sᵢ²``.

    Parameters
    ----------
    responses
        A protocol's result, a DataArray or a matrix. A space-time receptive field is measured as
        ``lag`` against space, around the places where some lag is significant, and without the
        share of its noise.
    along : (str, str), optional
        The two stimulus dims, if there are more.
    blank
        See `neurosim.analysis`.

    Returns
    -------
    xarray.Dataset
        ``r_squared``, the squared correlation with the product of the row and column sums, and
        ``svd_index``, the first singular value's share of the sum of squares. Both are 1 for
        separable tuning. For a space-time field, both are that share.

    See Also
    --------
    triggered_average : Estimate a space-time receptive field, which this also takes.

    References
    ----------
    Azzopardi, Rodríguez-Sánchez, Piater and Petkov (2014), Fig. 7.

    Examples
    --------
    >>> round(float(ns.analysis.separability(np.outer([1, 3, 2], [1, 2])).svd_index), 6)
    1.0
    """
    if isinstance(responses, xr.Dataset) and {"receptive_field", "lag"} <= set(responses.variables):
        return _of_field(responses)
    recorded = gather(responses, blank)
    every = tuple(curve_dims(recorded))
    dims = list(along or [dim for dim in every if not labels_cells(dim)])
    if len(dims) != 2 or not set(dims) <= set(every):
        raise ValueError(f"separability needs two of the dims {every} (got {dims})")
    rows, columns = (recorded.sizes[dim] for dim in dims)
    # The stimulus values play no part, and need not be numbers.
    numbered = recorded.drop_vars(dims, errors="ignore")
    results, reasons = each_sample(lambda each: _indices(each, rows, columns), numbered, dims)
    values, coords = stacked(results, reasons, 2), remaining_coords(recorded, dims)
    return _labelled(values, reasons, coords, provenance(recorded, "blank" in recorded))


def _of_field(result: xr.Dataset) -> xr.Dataset:
    from scipy.ndimage import binary_dilation

    dims = ["lag", *(dim for dim in ("y", "x") if dim in result.dims)]
    field, significant = (
        result[name].transpose(..., *dims) for name in ("receptive_field", "significant")
    )
    cells = field.shape[: -len(dims)]
    values, reasons = np.full((*cells, 2), np.nan), np.full(cells, "", object)
    for cell in np.ndindex(cells):
        places = binary_dilation(significant.values[cell].any(0), iterations=2)
        weights = np.nan_to_num(field.values[cell])
        try:
            values[cell] = _without_noise(weights[:, places], weights[:, ~places & weights.any(0)])
        except UndefinedError as error:
            reasons[cell] = str(error)
    why = xr.Variable(field.dims[: -len(dims)], reasons.astype(str))
    return _labelled(
        values, why, remaining_coords(result[["receptive_field"]], dims), provenance(result, False)
    )


def _without_noise(weights: Array, noise: Array) -> tuple[float, float]:
    """Return the first singular value's share of the power, less what noise alone gives.

    Both are (lag, place). The noise is that of other places, as it is correlated across lags.
    """
    count = weights.shape[1]
    if not count:
        raise UndefinedError("no part of the field is significant")
    if noise.shape[1] < count / 4:
        raise UndefinedError("the field leaves too little of the grid to measure the noise on")
    chance = noise @ noise.T * count / noise.shape[1]
    power = np.linalg.eigvalsh(weights @ weights.T - chance)
    error = np.sqrt(2 * np.sum(chance**2) * (1 / count + 1 / noise.shape[1]))
    if error > 0.05 * power.sum():
        raise UndefinedError("the field is too noisy to show a second component; use more frames")
    share = min(power[-1] / power.sum(), 1)
    return share, share


def _labelled(values: Array, reasons: xr.Variable, coords: Any, attrs: Any) -> xr.Dataset:
    others = reasons.dims
    variables = {
        "r_squared": (others, values[..., 0], {"long_name": "r²", "units": "1"}),
        "svd_index": (others, values[..., 1], {"long_name": "SVD index", "units": "1"}),
    }
    return mergeable(xr.Dataset(variables, coords | {"reason": reasons}, attrs))


def _indices(sample: CurveSample, rows: int, columns: int) -> tuple[float, float]:
    if len(sample.y) < rows * columns:
        raise UndefinedError("some responses are missing")
    matrix = (sample.y.clip(0) - sample.blank.clip(0)).reshape(rows, columns)
    if np.abs(matrix).max() <= FLAT * sample.blank.clip(0).max():
        raise UndefinedError(AT_BLANK if sample.y.max() > 0 else SILENT)
    if sample.noise and not sample.is_tuned():
        raise UndefinedError(UNTUNED)
    matrix = matrix / np.abs(matrix).max()
    predicted = np.outer(matrix.sum(1), matrix.sum(0))
    if np.ptp(matrix) < 1e-6:
        raise UndefinedError("the tuning is flat")
    correlation = np.corrcoef(matrix.ravel(), predicted.ravel())[0, 1] if np.ptp(predicted) else 0
    power = np.linalg.svd(matrix, compute_uv=False) ** 2
    return correlation**2, power[0] / power.sum()
