"""The compiled loops of `neurosim.numerics`, for tensors. Each is documented there.

Like them, these give exactly 0 in a uniform region wherever the true value is 0, since a cell
that divides by its input would magnify rounding error.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.fft
import torch
from torch import Tensor
from torch.nn.functional import conv2d

from neurosim.gradients._array import as_tensor, version_of
from neurosim.gradients._ufuncs import square_root
from neurosim.numerics._arrays import Array
from neurosim.numerics._correlation import correlate, filter_spectrum
from neurosim.numerics._gaussian import blur, difference_of_gaussians, gaussian_weights
from neurosim.numerics._geometric_mean import SILENCE, summed_geometric_means
from neurosim.numerics._mixing import mix
from neurosim.numerics._quadrature import squared_energies
from neurosim.numerics._sampling import (
    SINC_RADIUS,
    ShiftedMaps,
    gathered,
    interpolate,
    sinc_shifted,
    sinc_weights,
)
from neurosim.numerics._shifted_max import shifted_max
from neurosim.numerics._shifted_sum import shifted_sum
from neurosim.numerics._slopes import compressed, sobel
from neurosim.numerics._spots import local_maxima, sparse_sum, uninhibited
from neurosim.numerics._temporal import filter_frames, paired_energy
from neurosim.numerics._winner import winning_label

_DIRECT_TAPS = 49  # up to this many weights, or outputs per frame, a convolution beats an FFT
_TIE = 8  # units of rounding, by which two sums of the same terms may differ
_BLOCK = 64  # outputs of one banded matrix, whose zeros would otherwise outweigh its band


def _filtered(maps: Tensor, weights: Array, axis: int, step: int = 1) -> Tensor:
    """Correlate along the last axis, -1, or the one before it, by products with banded matrices.

    For one channel, these are many times as quick as PyTorch's convolutions.
    """
    count, parts = (maps.shape[axis] - len(weights)) // step + 1, []
    for first in range(0, count, _BLOCK):
        size = min(_BLOCK, count - first)
        band = as_tensor(_band(tuple(weights.tolist()), size, step))
        is_whole = band.shape[1] == maps.shape[axis]
        part = maps if is_whole else maps.narrow(axis, first * step, band.shape[1])
        parts.append(part @ band.T if axis == -1 else band @ part)
    return parts[0] if len(parts) == 1 else torch.cat(parts, axis)


@functools.lru_cache(maxsize=128)
def _band(weights: tuple[float, ...], rows: int, step: int) -> Array:
    band = np.zeros((rows, (rows - 1) * step + len(weights)))
    for row in range(rows):
        band[row, row * step : row * step + len(weights)] = weights
    return band


def _change(maps: Tensor, weights: Array, axis: int) -> Tensor:
    """Return a filter's output less its gain times the middle sample, from differences alone."""
    sums = np.cumsum(weights)[:-1]
    sums[len(weights) // 2 :] -= weights.sum()
    return _filtered(maps.diff(dim=axis), -sums, axis)


@version_of(blur)
def _blur(maps: Tensor, sigma: float, radius: int, step: int = 1) -> Tensor:
    weights = gaussian_weights(sigma, radius)
    return _filtered(_filtered(maps, weights, -1, step), weights, -2, step)


@version_of(difference_of_gaussians)
def _difference_of_gaussians(maps: Tensor, centre: float, surround: float, radius: int) -> Tensor:
    narrow, wide = gaussian_weights(centre, radius), gaussian_weights(surround, radius)
    by_centre = _filtered(_change(maps, narrow, -2), narrow, -1)
    by_surround = _filtered(_change(maps, wide, -2), wide, -1)
    return by_centre - by_surround + _change(maps[:, radius:-radius], narrow - wide, -1)


@version_of(correlate)
def _correlate(maps: Tensor, kernels: Sequence[Any]) -> list[Tensor]:
    return list(_correlated(maps, as_tensor(list(kernels), float)).unbind(1))


def _correlated(maps: Tensor, kernels: Tensor, step: int = 1) -> Tensor:
    """Return (frame, kernel, y, x) sums, at every ``step``-th position."""
    height, width = (a - b + 1 for a, b in zip(maps.shape[1:], kernels.shape[1:], strict=True))
    if height == width == 1:
        sums = (maps.flatten(1) @ kernels.flatten(1).T)[..., None, None]
    elif min(kernels[0].numel(), height * width) <= _DIRECT_TAPS * step**2:
        sums = conv2d(maps[:, None], kernels[:, None], stride=step)
    else:
        shape = [scipy.fft.next_fast_len(size, real=True) for size in maps.shape[1:]]
        product = torch.fft.rfft2(maps, shape)[:, None] * torch.fft.rfft2(kernels, shape).conj()
        sums = torch.fft.irfft2(product, shape)[..., :height:step, :width:step]
    largest = maps.detach().abs().amax((1, 2))[:, None] * kernels.detach().abs().sum((1, 2))
    noise = 2 * torch.finfo(maps.dtype).eps * largest[..., None, None]
    # The rounding error goes, and the gradient stays: a linear cell has one on a blank image too.
    return sums - sums.detach() * (sums.detach().abs() <= noise)


@version_of(filter_spectrum)
def _filter_spectrum(maps: Tensor, gains: Array) -> Tensor:
    return torch.fft.irfft2(torch.fft.rfft2(maps) * as_tensor(gains), maps.shape[1:])


@version_of(squared_energies)
def _squared_energies(
    maps: Tensor, taps: Array, weights: Array, radius: int, step: int
) -> tuple[Tensor, int]:
    kernels = np.zeros((len(weights), 2 * radius + 1, 2 * radius + 1), complex)
    kernels[:, *(radius + taps.T)], kernels[:, *(radius - taps.T)] = weights, weights.conj()
    kernels[:, radius, radius] = -2 * weights.real.sum(1)
    both = as_tensor(np.concatenate([kernels.real, kernels.imag]))
    even, odd = _correlated(maps - maps.detach()[:, :1, :1], both, step).square().chunk(2, 1)
    return (even + odd).transpose(0, 1), even.shape[-1]


@version_of(sobel)
def _sobel(maps: Tensor, right: float, up: float) -> Tensor:
    # Most slopes lie along an axis, and need only one of the two parts.
    parts = []
    if right:
        parts.append(right * _binomial(maps[:, :, :-2] - maps[:, :, 2:], 1))
    if up:
        parts.append(up * _binomial(maps[:, 2:] - maps[:, :-2], 2))
    return functools.reduce(torch.add, parts)


def _binomial(maps: Tensor, axis: int) -> Tensor:
    """Weight neighbours along an axis by 1, 2, 1, which is to add them in pairs twice."""
    for _ in range(2):
        count = maps.shape[axis] - 1
        maps = maps.narrow(axis, 0, count) + maps.narrow(axis, 1, count)
    return maps


@version_of(compressed)
def _compressed(first: Tensor, second: Tensor, a: float, b: float, knee: Any) -> Tensor:
    return torch.log1p((a * first + b * second).abs() / knee)


@version_of(mix)
def _mix(maps: Sequence[Tensor], weights: Any, biases: Any, floors: Sequence[float]) -> Tensor:
    inputs = torch.stack(list(maps)).flatten(1)
    sums = torch.addmm(as_tensor(biases, float)[:, None], as_tensor(weights, float), inputs)
    return _held_above(sums, floors).reshape(-1, *maps[0].shape)


def _held_above(values: Tensor, floors: Sequence[float]) -> Tensor:
    """Hold each row of a tensor at or above its floor."""
    if set(floors) == {-np.inf}:
        return values
    if set(floors) == {0}:
        return values.clamp(min=0)
    return values.clamp(min=as_tensor(floors, float).reshape(-1, *[1] * (values.ndim - 1)))


@version_of(summed_geometric_means)
def _summed_geometric_means(
    parts: Sequence[ShiftedMaps],
    weights: tuple[tuple[float, ...], ...],
    gains: Sequence[Sequence[Any]],
    floors: Sequence[float],
) -> Tensor:
    remaining, means = iter(parts), []
    for own in weights:
        inputs = torch.stack([_cut_out(part) for part in itertools.islice(remaining, len(own))])
        positive = inputs.clamp(min=torch.finfo(inputs.dtype).tiny)
        fade = (inputs.amin(0) / positive.amax(0) / SILENCE - 1).clamp(0, 1)
        shares = as_tensor(np.divide(own, sum(own)))
        means.append(torch.tensordot(shares, positive.log(), 1).exp() * fade)
    terms = torch.stack(means).unflatten(0, (len(gains), -1))
    sums = (terms * as_tensor(gains, float)[..., None, None, None]).sum(1)
    return _held_above(sums, floors)


def _cut_out(part: ShiftedMaps) -> Tensor:
    return part._replace(whole=as_tensor(part.whole)).cut_out()


@version_of(interpolate)
def _interpolate(maps: Tensor, rows: Array, columns: Array) -> Tensor:
    for axis, positions in ((2, columns), (1, rows)):
        first, second = (
            maps.index_select(axis, as_tensor(each(positions), int)) for each in (np.floor, np.ceil)
        )
        shares = as_tensor(positions % 1, float)
        maps = torch.lerp(first, second, shares if axis == 2 else shares[:, None])
    return maps


@version_of(sinc_shifted)
def _sinc_shifted(maps: Tensor, down: float, right: float) -> Tensor:
    for axis, shift in ((-2, down), (-1, right)):
        middle = maps.narrow(axis, SINC_RADIUS, maps.shape[axis] - 2 * SINC_RADIUS)
        maps = middle + _change(maps, sinc_weights(shift), axis) if shift else middle
    return maps


@version_of(gathered)
def _gathered(maps: Tensor, rows: Array, columns: Array) -> Tensor:
    return maps.index_select(2, as_tensor(columns)).index_select(1, as_tensor(rows))


@version_of(shifted_sum)
def _shifted_sum(maps: Tensor, weights: Any, spacing: int) -> Tensor:
    return conv2d(maps.transpose(0, 1), as_tensor(weights, float)[None], dilation=spacing)[:, 0]


@version_of(shifted_max)
def _shifted_max(maps: Tensor, places: Array, weights: Array, margin: int) -> Tensor:
    """Find which sample wins without a gradient, and then read that one alone."""
    _, frames, rows, columns = maps.shape
    height, width = rows - 2 * margin, columns - 2 * margin
    best = maps.new_zeros((frames, height, width))
    # A last link of no weight wins wherever none is above 0.
    winner = torch.full_like(best, len(places), dtype=torch.int64)
    for number, (member, right, up) in enumerate(places.tolist()):
        top, left = margin - up, margin + right
        brought = weights[number] * maps.detach()[member, :, top:, left:][:, :height, :width]
        winner, best = torch.where(brought > best, number, winner), torch.maximum(brought, best)
    offsets = np.append(places @ [frames * rows * columns, 1, -columns], 0)
    own = np.arange(frames * rows * columns).reshape(maps.shape[1:])
    own = own[:, margin : margin + height, margin : margin + width]
    samples = maps.flatten()[as_tensor(own) + as_tensor(offsets)[winner]]
    return as_tensor(np.append(weights, 0), float)[winner] * samples


@version_of(sparse_sum)
def _sparse_sum(maps: Tensor, kernel: Array, strongest: bool) -> Tensor:
    if not strongest:  # the sums are counts, which must come out whole
        return conv2d(maps[:, None], as_tensor(kernel)[None, None])[:, 0]
    rows, columns = np.nonzero(kernel)
    margin = len(kernel) // 2
    places = np.column_stack([np.zeros_like(rows), columns - margin, margin - rows])
    return _shifted_max(maps[None], places, kernel[rows, columns], margin)


@version_of(filter_frames)
def _filter_frames(maps: Tensor, weights: Array, gain: float) -> Tensor:
    changes = _filtered((maps - maps[:1]).flatten(1), weights[::-1], -2)
    return gain * maps[:1] + changes.reshape(-1, *maps.shape[1:])


@version_of(paired_energy)
def _paired_energy(a: Tensor, b: Tensor, c: Tensor, d: Tensor, sign: int, gain: float) -> Tensor:
    return gain * square_root((a + sign * d) ** 2 + (sign * b - c) ** 2)


def _by_numpy(function: Callable[..., Array], *arguments: Any) -> Tensor:
    """Run a function that only chooses, and so has no gradient, on NumPy's copies of tensors."""

    def copied(values: Any) -> Any:
        if isinstance(values, list | tuple):
            return [copied(each) for each in values]
        return values.contiguous().numpy(force=True) if torch.is_tensor(values) else values

    return as_tensor(function(*map(copied, arguments)))


version_of(winning_label)(functools.partial(_by_numpy, winning_label))


@version_of(local_maxima)
def _local_maxima(maps: Tensor, margin: int) -> Tensor:
    # A pixel at the border ties with its mirror image, and rounding must not break that tie.
    level = maps.detach()
    rounding = _TIE * torch.finfo(maps.dtype).eps * level.abs().amax((1, 2), keepdim=True)
    height, width = maps.shape[1] - 2 * margin, maps.shape[2] - 2 * margin
    around = [
        level[:, margin + down :, margin + right :][:, :height, :width]
        for down, right in itertools.product((-1, 0, 1), repeat=2)
    ]
    own = around[4]
    earlier, later = torch.stack(around[:4]).amax(0), torch.stack(around[5:]).amax(0)
    return (own > 0) & (own > earlier + rounding) & (own >= later - rounding)


@version_of(uninhibited)
def _uninhibited(maps: Tensor, where: Tensor, offsets: Array, fraction: float) -> Tensor:
    is_kept = _by_numpy(uninhibited, maps, where, offsets, fraction) != 0
    margin = (maps.shape[1] - where.shape[1]) // 2
    return maps[:, margin:-margin, margin:-margin] * is_kept
