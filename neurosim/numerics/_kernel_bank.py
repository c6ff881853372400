"""Many local kernels, each read at one place of an image, as a few matrix products."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._sampling import mirrored_indices, sinc_weights

_NEGLIGIBLE = {4: 1e-6, 8: 0.0}  # of a kernel's largest weight, for each precision in bytes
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
    corner = []
    for axis, (place, size) in enumerate(zip((row, column), shape, strict=True)):
        # The same rounding as for a moved stimulus, so that both give the same sum.
        whole = int(np.floor(place + 0.5) if axis else -np.floor(0.5 - place))
        taps = sinc_weights(round(place - whole, 9)) if round(place - whole, 9) else np.ones(1)
        length = kernel.shape[axis] + len(taps) - 1
        indices = mirrored_indices(whole - length // 2, whole + length // 2 + 1, size)
        spread = np.zeros((np.ptp(indices) + 1, kernel.shape[axis]))
        own = np.arange(kernel.shape[axis])
        np.add.at(
            spread,
            (indices[own + np.arange(len(taps))[:, None]] - indices.min(), own),
            taps[:, None],
        )
        kernel = kernel @ spread.T if axis else spread @ kernel
        corner.append(int(indices.min()))
    strong = np.abs(kernel) > _NEGLIGIBLE[dtype.itemsize] * np.abs(kernel).max()
    rows, columns = (np.flatnonzero(strong.any(axis)) if strong.any() else [0] for axis in (1, 0))
    kept = kernel[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].astype(dtype)
    return Placed(kept, corner[0] + int(rows[0]), corner[1] + int(columns[0]))


class KernelBank:
    """Placed kernels, in blocks of neighbours that each span only the rows that they need."""

    def __init__(self, kernels: Iterable[Placed]) -> None:
        listed = list(kernels)
        tops, lefts = np.array([(each.top, each.left) for each in listed]).T
        bottoms, rights = np.array([each.weights.shape for each in listed]).T + np.stack(
            [tops, lefts]
        )
        #: The part of the image that any kernel reads.
        self.rows, self.columns = (tops.min(), bottoms.max()), (lefts.min(), rights.max())
        self._width, self.count = rights.max() - lefts.min(), len(listed)
        self._sums = np.array([np.abs(each.weights).sum() for each in listed])
        self._blocks = []
        order = np.argsort(tops + bottoms, kind="stable")
        for numbers in np.array_split(order, -(-len(order) // _BLOCK)):
            top, bottom = tops[numbers].min(), bottoms[numbers].max()
            block = np.zeros((len(numbers), bottom - top, self._width), listed[0].weights.dtype)
            for into, (weights, row, column) in zip(
                block, (listed[n] for n in numbers), strict=True
            ):
                row, column = row - top, column - self.columns[0]
                into[row : row + len(weights), column : column + weights.shape[1]] = weights
            block[np.abs(block) < 1e-30] = 0  # denormal products are very slow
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
        slack = 8 * np.finfo(frames.dtype).eps + 2 * _NEGLIGIBLE[frames.itemsize]
        sums[np.abs(sums) <= np.outer(slack * self._sums, largest)] = 0
        return sums
