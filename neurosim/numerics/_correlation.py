"""Weighted summation with a kernel that is not separable."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from neurosim.numerics._arrays import Array

_DIRECT_POSITIONS = 16  # up to this many outputs per frame, dot products beat an FFT


def correlate(maps: Array, kernel: Array) -> Array:
    """Weight (frame, y, x) maps by a kernel, wherever it fits inside them.

    Results within rounding error of 0 are set to 0, so a blank region stays exactly silent.
    """
    kernel = kernel.astype(maps.dtype)
    height, width = np.subtract(maps.shape[1:], kernel.shape) + 1
    if height * width <= _DIRECT_POSITIONS:
        windows = sliding_window_view(maps, kernel.shape, axis=(1, 2))
        out = np.einsum("fyxij,ij->fyxi", windows, kernel).sum(-1)
    else:
        shape = [scipy.fft.next_fast_len(size, real=True) for size in maps.shape[1:]]
        spectrum = scipy.fft.rfft2(maps, shape)
        spectrum *= scipy.fft.rfft2(kernel, shape).conj()
        out = scipy.fft.irfft2(spectrum, shape)[:, :height, :width]
    largest = np.abs(maps).max((1, 2), keepdims=True)
    noise = 2 * np.finfo(maps.dtype).eps * np.abs(kernel).sum() * largest
    return np.where(np.abs(out) > noise, out, 0)


def correlate_zero_sum(maps: Array, kernel: Array) -> Array:
    """Do as `correlate` for a kernel that sums to 0, so that any uniform region is silent."""
    # The kernel ignores a constant, and without it the rounding error follows contrast alone.
    lowest, highest = maps.min((1, 2), keepdims=True), maps.max((1, 2), keepdims=True)
    return correlate(maps - (lowest + highest) / 2, kernel)
