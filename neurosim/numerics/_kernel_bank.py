"""Many local kernels, each read at one place of an image, as a few matrix products."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled
from neurosim.numerics._sampling import mirrored_indices, sinc_weights

_NEGLIGIBLE = {4: 1e-6, 8: 0.0}  # of a kernel's largest weight, for each precision in bytes
_DENORMAL = 1e-30  # products with smaller weights are very slow in float32
_BLOCK = 128  # kernels in one product


class Placed(NamedTuple):
    """Weights that lie wholly within an image, from a row and a column on."""

    weights: Array
    top: int
    left: int


def placed(
    kernel: Array, row: float, column: float, shape: tuple[int, int], dtype: np.dtype
) -> Placed:
    """Centre an odd kernel on a place, and fold in what passes the mirrored image's borders."""
    # The same rounding as for a moved stimulus, so that both give the same sum.
    whole_row, whole_column = -math.floor(0.5 - row), math.floor(column + 0.5)
    down, right = _taps(row - whole_row), _taps(column - whole_column)
    spread, top, left = _spread(kernel, down, right, whole_row, whole_column, *shape)
    kept, skipped_rows, skipped_columns = _trimmed(spread, _NEGLIGIBLE[dtype.itemsize])
    return Placed(kept.astype(dtype), top + skipped_rows, left + skipped_columns)


def sum_rounding(dtype: np.dtype) -> float:
    """Return the error of a bank's sums, as a fraction of Σ |weight| · the largest input."""
    return 8 * float(np.finfo(dtype).eps) + 2 * _NEGLIGIBLE[dtype.itemsize]


def _taps(fraction: float) -> Array:
    """Return the weights that read a signal a fraction of a sample further on."""
    fraction = round(fraction, 9)
    return sinc_weights(fraction) if fraction else np.ones(1)


@compiled
def _spread(
    kernel: Array, down: Array, right: Array, row: int, column: int, height: int, width: int
) -> tuple[Array, int, int]:
    """Convolve a kernel with taps along each axis, and lay it on the image about a pixel."""
    tall, wide = kernel.shape[0] + len(down) - 1, kernel.shape[1] + len(right) - 1
    first_row, first_column = row - tall // 2, column - wide // 2
    rows = mirrored_indices(first_row, first_row + tall, height)
    columns = mirrored_indices(first_column, first_column + wide, width)
    top, left = rows.min(), columns.min()
    spread = np.zeros((rows.max() + 1 - top, columns.max() + 1 - left))
    line, widened = np.empty(kernel.shape[1]), np.empty(wide)
    for y in range(tall):
        line[:] = 0
        for tap in range(max(0, y + 1 - len(kernel)), min(len(down), y + 1)):
            weight, source = down[tap], kernel[y - tap]
            for x in range(len(line)):
                line[x] += weight * source[x]
        widened[:] = 0
        for tap in range(len(right)):
            weight, target = right[tap], widened[tap:]
            for x in range(len(line)):
                target[x] += weight * line[x]
        target = spread[rows[y] - top]
        for x in range(wide):
            target[columns[x] - left] += widened[x]
    return spread, top, left


@compiled
def _trimmed(weights: Array, negligible: float) -> tuple[Array, int, int]:
    """Cut off the rows and columns of negligible weights, and say how many came first."""
    in_rows, in_columns = np.zeros(weights.shape[0]), np.zeros(weights.shape[1])
    for y in range(len(in_rows)):
        largest = 0.0
        for x in range(len(in_columns)):
            size = abs(weights[y, x])
            if size < _DENORMAL:
                weights[y, x] = 0
            largest, in_columns[x] = max(largest, size), max(in_columns[x], size)
        in_rows[y] = largest
    least = negligible * in_rows.max()
    rows, columns = np.flatnonzero(in_rows > least), np.flatnonzero(in_columns > least)
    if not len(rows):
        return weights[:1, :1], 0, 0
    return weights[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], rows[0], columns[0]


def _neighbours(tops: Array, bottoms: Array) -> list[Array]:
    """Sort kernels into blocks whose first rows are alike, and whose last rows are too."""
    bands = max(round(math.sqrt(len(tops) / _BLOCK)), 1)
    blocks = []
    for band in np.array_split(np.argsort(tops, kind="stable"), bands):
        order = band[np.argsort(bottoms[band], kind="stable")]
        blocks += np.array_split(order, math.ceil(len(order) / _BLOCK))
    return blocks


class KernelBank:
    """Placed kernels, in blocks of neighbours that each span only the rows that they need."""

    def __init__(self, kernels: Iterable[Placed]) -> None:
        listed = list(kernels)
        tops, lefts = np.array([(each.top, each.left) for each in listed]).T
        shapes = np.array([each.weights.shape for each in listed])
        bottoms, rights = tops + shapes[:, 0], lefts + shapes[:, 1]
        #: The part of the image that any kernel reads.
        self.rows, self.columns = (tops.min(), bottoms.max()), (lefts.min(), rights.max())
        self._width, self.count = rights.max() - lefts.min(), len(listed)
        self._sums = np.array([np.abs(each.weights).sum() for each in listed])
        self._blocks = []
        groups = _neighbours(tops, bottoms)
        heights = [bottoms[numbers].max() - tops[numbers].min() for numbers in groups]
        sizes = [len(n) * height * self._width for n, height in zip(groups, heights, strict=True)]
        # The system provides one large array much faster than many smaller ones.
        parts = np.split(np.zeros(sum(sizes), listed[0].weights.dtype), np.cumsum(sizes)[:-1])
        for numbers, part in zip(groups, parts, strict=True):
            top, block = tops[numbers].min(), part.reshape(len(numbers), -1, self._width)
            for into, number in zip(block, numbers, strict=True):
                weights, row, column = listed[number]
                row, column = row - top, column - self.columns[0]
                into[row : row + len(weights), column : column + weights.shape[1]] = weights
            self._blocks.append((numbers, top - self.rows[0], block.reshape(len(numbers), -1)))

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for *_, block in self._blocks)

    def __call__(self, frames: Array) -> Array:
        """Return the (kernel, frame) sums, given that part of each frame.

        Sums within rounding error of 0 are set to 0, so a blank region stays exactly silent.
        """
        flat = frames.reshape(len(frames), -1)
        sums = np.empty((self.count, len(frames)), frames.dtype)
        for numbers, top, block in self._blocks:
            start = top * self._width
            sums[numbers] = block @ flat[:, start : start + block.shape[1]].T
        largest = np.maximum(flat.max(1), -flat.min(1))
        rounding = (sum_rounding(frames.dtype) * self._sums).astype(frames.dtype)
        sums[np.abs(sums) <= np.outer(rounding, largest)] = 0
        return sums
