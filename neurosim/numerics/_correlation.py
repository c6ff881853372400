"""Weighted summation with kernels that are not separable."""

import threading
from collections.abc import Sequence
from typing import Any

import cachetools
import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from neurosim.numerics._arrays import Array, dispatched
from neurosim.numerics._compiled import compiled
from neurosim.plumbing._threads import in_threads

_DIRECT_POSITIONS = 16  # up to this many outputs per frame, dot products beat an FFT
_SPECTRA_BYTES = 128 * 2**20


@dispatched
def correlate(maps: Array, kernels: Sequence[Array]) -> list[Array]:
    """Weight (frame, y, x) maps by each of some kernels of one size, wherever they fit inside.

    Results within rounding error of 0 are set to 0, so a blank region stays exactly silent.
    """
    height, width = np.subtract(maps.shape[1:], kernels[0].shape) + 1
    largest = np.maximum(maps.max((1, 2)), -maps.min((1, 2)))
    rounding = 2 * np.finfo(maps.dtype).eps * largest
    if height * width <= _DIRECT_POSITIONS:
        windows = sliding_window_view(maps, kernels[0].shape, axis=(1, 2))

        def weigh(kernel: Array) -> Array:
            return np.einsum("fyxij,ij->fyxi", windows, kernel.astype(maps.dtype)).sum(-1)

    else:
        shape = tuple(scipy.fft.next_fast_len(size, real=True) for size in maps.shape[1:])
        spectrum = scipy.fft.rfft2(maps, shape)

        def weigh(kernel: Array) -> Array:
            product = spectrum * _spectrum(kernel, shape, maps.dtype)[1]
            columns = scipy.fft.ifft(product, axis=1, overwrite_x=True)
            return scipy.fft.irfft(columns[:, :height], shape[1], overwrite_x=True)

    def cleaned(kernel: Array) -> Array:
        return _without_noise(weigh(kernel), width, rounding * float(np.abs(kernel).sum()))

    return in_threads(cleaned, kernels, maps.size * len(kernels))


def correlate_zero_sum(maps: Array, kernels: Sequence[Array]) -> list[Array]:
    """Do as `correlate` for kernels that sum to 0, so that any uniform region is silent."""
    # The kernels ignore a constant, and without it the rounding error follows contrast alone.
    lowest, highest = maps.min((1, 2), keepdims=True), maps.max((1, 2), keepdims=True)
    return correlate(maps - (lowest + highest) / 2, kernels)


@dispatched
def filter_spectrum(maps: Array, gains: Array) -> Array:
    """Filter one period of (frame, y, x) maps by a gain at each frequency of ``rfft2``."""
    spectrum = scipy.fft.rfft2(maps)
    spectrum *= gains.astype(spectrum.dtype)
    return scipy.fft.irfft2(spectrum, maps.shape[1:])


@cachetools.cached(
    cachetools.LRUCache(_SPECTRA_BYTES, lambda entry: entry[0].nbytes + entry[1].nbytes),
    key=lambda kernel, shape, dtype: (id(kernel), shape, dtype),
    lock=threading.Lock(),
)
def _spectrum(kernel: Array, shape: tuple[int, int], dtype: np.dtype[Any]) -> tuple[Array, Array]:
    """Return a kernel with its spectrum. Holding the kernel keeps its id from being reused."""
    rows = scipy.fft.rfft(kernel.astype(dtype), shape[1])
    return kernel, scipy.fft.fft(rows, shape[0], axis=0).conj()


@compiled
def _without_noise(maps: Array, width: int, noise: Array) -> Array:
    """Return the first columns of maps, with 0 for what is within each frame's noise."""
    out = np.empty((maps.shape[0], maps.shape[1], width), maps.dtype)
    for frame in range(len(maps)):
        floor = noise[frame]
        for y in range(maps.shape[1]):
            for x in range(width):
                value = maps[frame, y, x]
                out[frame, y, x] = value if abs(value) > floor else 0
    return out
