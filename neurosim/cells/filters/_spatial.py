"""A receptive field of any shape."""

import functools
from typing import Any

import numpy as np

from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._source import response_units
from neurosim.numerics._arrays import Array, as_array
from neurosim.numerics._correlation import correlate
from neurosim.numerics._kernel_bank import sum_rounding


class SpatialFilter(Cell):
    """A linear cell with your own weights: ``Σ weight · (input − background)``.

    Parameters
    ----------
    weights : sequence of sequence of float
        One for each sample of the input, in rows from the top. The cell's position is that of row
        ``H // 2`` and column ``W // 2``, as on a `Grid`.
    background : float
        The uniform input that gives no response.
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    TemporalFilter : A filter in time.
    WeightedSum : A sum over cells, in place of positions.

    Examples
    --------
    >>> ns.SpatialFilter([[-1, 0, 1]])([[0.0, 0, 1, 1]]).values
    array([[0., 1., 1., 0.]])
    """

    weights: tuple[tuple[float, ...], ...]
    background: float = 0.0
    source: Cell = STIMULUS

    together = True

    def validate(self) -> None:
        if len(set(map(len, self.weights))) != 1 or not len(self.weights[0]):
            raise ValueError(f"{type(self).__name__}.weights must be rows of one length, above 0")

    @property
    def units(self) -> str:  # type: ignore[override]
        return response_units(self.source)

    @property
    def reach(self) -> int:
        return max(len(self.weights), len(self.weights[0])) // 2 * self.stride

    def respond(self, maps: Array) -> Array:
        return _weighed(maps - self.background, self._kernel, self.reach // self.stride)

    def _shortcuts(self) -> dict[str, Any]:
        def weights() -> Array:
            # A last row or column of zeros puts the cell's position in the middle.
            return np.pad(self._kernel, [(0, 1 - size % 2) for size in self._kernel.shape])

        return {"linear": lambda: (weights(), self._less_background), "affine": True}

    def _less_background(self, sums: Array) -> Array:
        """Take the background's share from sums of the input, and leave a blank exactly silent."""
        excess = sums - sums.dtype.type(self.background * self._kernel.sum())
        rounding = sum_rounding(sums.dtype) * abs(self.background) * np.abs(self._kernel).sum()
        return np.where(np.abs(excess) > rounding, excess, 0)

    @functools.cached_property
    def _kernel(self) -> Array:
        return as_array(self.weights)


class ReadoutPool(Cell):
    """The pool of a fitted readout: a `SpatialFilter` with a weight for each row and each column.

    They are a Gaussian that ends where the fitted stimulus did, so its ``centre``, in pixels right
    and up, need not be the middle of the weights. Protocols take that as the centre of the field.
    """

    source: Cell
    rows: tuple[float, ...]
    columns: tuple[float, ...]
    centre: tuple[float, float] = (0.0, 0.0)

    together = True

    def validate(self) -> None:
        if not self.rows or not self.columns:
            raise ValueError(f"{type(self).__name__} needs at least one row and one column")

    @property
    def units(self) -> str:  # type: ignore[override]
        return response_units(self.source)

    @property
    def reach(self) -> int:
        return max(len(self.rows), len(self.columns)) // 2 * self.stride

    def respond(self, maps: Array) -> Array:
        return _weighed(maps, self._kernel, self.reach // self.stride)

    def _shortcuts(self) -> dict[str, Any]:
        return {"affine": True, "centre": self.centre}

    @functools.cached_property
    def _kernel(self) -> Array:
        return as_array(self.rows)[:, None] * as_array(self.columns)


def _weighed(maps: Array, kernel: Array, margin: int) -> Array:
    """Apply a kernel that may be narrower than the maps' margin."""
    height, width = kernel.shape
    top, left = margin - height // 2, margin - width // 2
    rows = slice(top, maps.shape[1] - 2 * margin + top + height - 1)
    columns = slice(left, maps.shape[2] - 2 * margin + left + width - 1)
    return correlate(maps[:, rows, columns], [kernel])[0]
