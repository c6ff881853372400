"""NumPy's functions of whole arrays, for tensors. Each has the arguments that NumPy gives it."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from neurosim.gradients._array import (
    VERSIONS,
    NoGradientError,
    TensorArray,
    as_tensor,
    rearranged,
    version_of,
)
from neurosim.gradients._ufuncs import guarded, square_root


def _promoted(*values: Any) -> list[Tensor]:
    """Return tensors of one type, as NumPy would promote them to."""
    tensors = [as_tensor(each) for each in values]
    common = functools.reduce(torch.promote_types, (each.dtype for each in tensors))
    return [each.to(common) for each in tensors]


def _real(a: Tensor) -> Tensor:
    return a if a.is_complex() else as_tensor(a, float)


def _axes(a: Tensor, axis: Any) -> tuple[int, ...]:
    return normalize_axis_tuple(range(a.ndim) if axis is None else axis, a.ndim)


def _numpy_placeholder(a: Any) -> Any:
    """Return a NumPy array of the same shape and type, which takes no memory."""
    return np.broadcast_to(np.zeros((), TensorArray(a).dtype), a.shape) if torch.is_tensor(a) else a


# Shapes and types

_function: Any


def _of_shape_and_type(function: Callable[..., Any], *arrays: Any, **options: Any) -> Any:
    return function(*map(_numpy_placeholder, arrays), **options)


for _function in (np.shape, np.ndim, np.size, np.result_type, np.iscomplexobj, np.isrealobj):
    VERSIONS[_function] = functools.partial(_of_shape_and_type, _function)


@version_of(np.full_like)
def _full_like(
    a: Tensor, fill_value: Any, dtype: Any = None, order: str = "K", shape: Any = None
) -> Tensor:
    value = as_tensor(fill_value, TensorArray(a).dtype if dtype is None else dtype)
    return value.expand(a.shape if shape is None else np.broadcast_shapes(shape))


@version_of(np.zeros_like, np.empty_like)
def _zeros_like(a: Tensor, dtype: Any = None, order: str = "K", shape: Any = None) -> Tensor:
    return _full_like(a, 0, dtype, order, shape)


@version_of(np.ones_like)
def _ones_like(a: Tensor, dtype: Any = None, order: str = "K", shape: Any = None) -> Tensor:
    return _full_like(a, 1, dtype, order, shape)


@version_of(np.copy)
def _copy(a: Tensor, order: str = "K") -> Tensor:
    return a


@version_of(np.astype)
def _astype(x: Tensor, dtype: Any, copy: bool = True) -> Tensor:
    return as_tensor(x, dtype)


# Moving values


@version_of(np.reshape, view=True)
def _reshape(a: Tensor, shape: Any) -> Tensor:
    return a.reshape(np.ravel(shape).astype(int).tolist())


def _reshaped_by(
    function: Callable[..., Any], a: Tensor, *arguments: Any, **options: Any
) -> Tensor:
    return a.reshape(function(_numpy_placeholder(a), *arguments, **options).shape)


for _function in (np.squeeze, np.expand_dims, np.atleast_1d, np.atleast_2d, np.atleast_3d):
    version_of(_function, view=True)(functools.partial(_reshaped_by, _function))


@version_of(np.ravel, view=True)
def _ravel(a: Tensor) -> Tensor:
    return a.reshape(-1)


@version_of(np.transpose, view=True)
def _transpose(a: Tensor, axes: Any = None) -> Tensor:
    return a.permute(list(range(a.ndim))[::-1] if axes is None else list(axes))


@version_of(np.moveaxis, view=True)
def _moveaxis(a: Tensor, source: Any, destination: Any) -> Tensor:
    return a.movedim(_axes(a, source), _axes(a, destination))


@version_of(np.swapaxes, view=True)
def _swapaxes(a: Tensor, axis1: int, axis2: int) -> Tensor:
    return a.transpose(axis1, axis2)


@version_of(np.flip, view=True)
def _flip(m: Tensor, axis: Any = None) -> Tensor:
    return m.flip(_axes(m, axis))


@version_of(np.broadcast_to)
def _broadcast_to(array: Tensor, shape: Any) -> Tensor:
    return array.expand(np.broadcast_shapes(shape))


@version_of(np.broadcast_arrays)
def _broadcast_arrays(*arrays: Any) -> tuple[Tensor, ...]:
    return tuple(torch.broadcast_tensors(*map(as_tensor, arrays)))


@version_of(np.roll)
def _roll(a: Tensor, shift: Any, axis: Any = None) -> Tensor:
    if axis is None:
        return a.roll(int(np.sum(shift)))
    shifts, axes = np.broadcast_arrays(np.ravel(shift), np.ravel(axis))
    return a.roll(shifts.tolist(), axes.tolist())


@version_of(np.take)
def _take(a: Any, indices: Any, axis: int | None = None) -> Tensor:
    a, places = as_tensor(a), as_tensor(indices)
    if axis is None:
        a, dim = a.flatten(), 0
    else:
        (dim,) = _axes(a, axis)
    taken = a.index_select(dim, torch.where(places < 0, places + a.shape[dim], places).flatten())
    return taken.reshape(*a.shape[:dim], *places.shape, *a.shape[dim + 1 :])


@version_of(np.take_along_axis)
def _take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Tensor:
    return torch.take_along_dim(as_tensor(arr), as_tensor(indices), axis)


@version_of(np.repeat)
def _repeat(a: Tensor, repeats: Any, axis: int | None = None) -> Tensor:
    return _take(a, np.arange(a.numel() if axis is None else a.shape[axis]).repeat(repeats), axis)


@version_of(np.pad)
def _pad(array: Tensor, pad_width: Any, mode: Any = "constant", constant_values: Any = 0) -> Tensor:
    widths = np.broadcast_to(pad_width, (array.ndim, 2)).tolist()
    if mode == "constant" and np.ndim(constant_values) == 0:
        inside = np.pad(np.ones(array.shape, bool), widths)
        padded = torch.nn.functional.pad(array, list(itertools.chain(*widths[::-1])))
        return torch.where(as_tensor(inside), padded, as_tensor(constant_values).to(array.dtype))
    if mode not in ("edge", "reflect", "symmetric", "wrap"):
        raise NoGradientError(f"numpy.pad with these arguments (mode {mode!r})")
    for axis, width in enumerate(widths):
        if any(width):
            array = _take(array, np.pad(np.arange(array.shape[axis]), width, mode), axis)
    return array


@version_of(sliding_window_view)
def _sliding_windows(x: Tensor, window_shape: Any, axis: Any = None) -> Tensor:
    for size, dim in zip(np.ravel(window_shape).tolist(), _axes(x, axis), strict=True):
        x = x.unfold(dim, size, 1)
    return x


def _moved_by(function: Callable[..., Any], a: Tensor, *arguments: Any, **options: Any) -> Tensor:
    return rearranged(a, lambda places: function(places, *arguments, **options))


for _function in (np.tile, np.delete, np.fft.fftshift, np.fft.ifftshift):
    VERSIONS[_function] = functools.partial(_moved_by, _function)
for _function in (np.rot90, np.fliplr, np.flipud, np.diagonal):
    version_of(_function, view=True)(functools.partial(_moved_by, _function))


@version_of(np.stack)
def _stack(arrays: Any, axis: int = 0) -> Tensor:
    return torch.stack(_promoted(*arrays), axis)


@version_of(np.concatenate)
def _concatenate(arrays: Any, axis: int = 0) -> Tensor:
    return torch.cat(_promoted(*arrays), axis)


VERSIONS[np.vstack] = lambda tup: torch.vstack(_promoted(*tup))
VERSIONS[np.hstack] = lambda tup: torch.hstack(_promoted(*tup))
VERSIONS[np.dstack] = lambda tup: torch.dstack(_promoted(*tup))


@version_of(np.append)
def _append(arr: Any, values: Any, axis: int | None = None) -> Tensor:
    parts = _promoted(arr, values)
    if axis is None:
        return torch.cat([each.flatten() for each in parts])
    return torch.cat(parts, axis)


@version_of(np.split, np.array_split)
def _split(ary: Tensor, indices_or_sections: Any, axis: int = 0) -> list[Tensor]:
    return list(ary.tensor_split(np.asarray(indices_or_sections).tolist(), axis))


# Reductions


def _reduction(function: Callable[..., Tensor], usual_axis: int | None = None) -> Any:
    """Give NumPy's arguments to a function of a tensor, a tuple of axes, and ``keepdims``."""

    def reduce(
        a: Tensor, axis: Any = usual_axis, dtype: Any = None, *, keepdims: bool = False
    ) -> Tensor:
        return function(as_tensor(a, dtype), _axes(a, axis), keepdims)

    return reduce


def _over_one_axis(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """Let a function that reduces the last axis reduce several."""

    def reduce(a: Tensor, axes: tuple[int, ...], keepdims: bool) -> Tensor:
        result = function(a.movedim(axes, tuple(range(-len(axes), 0))).flatten(-len(axes)))
        kept = [1 if dim in axes else size for dim, size in enumerate(a.shape)]
        return result.reshape(kept) if keepdims else result

    return reduce


_product = _over_one_axis(lambda a: a.prod(-1))

for _function, _ufunc, _version in (
    (np.sum, np.add, torch.sum),
    (np.prod, np.multiply, _product),
    (np.max, np.maximum, torch.amax),
    (np.min, np.minimum, torch.amin),
    (np.all, np.logical_and, torch.all),
    (np.any, np.logical_or, torch.any),
):
    VERSIONS[_function], VERSIONS[_ufunc, "reduce"] = _reduction(_version), _reduction(_version, 0)
VERSIONS[np.amax], VERSIONS[np.amin] = VERSIONS[np.max], VERSIONS[np.min]
VERSIONS[np.mean] = _reduction(lambda a, *how: _real(a).mean(*how))
VERSIONS[np.nansum] = _reduction(torch.nansum)
VERSIONS[np.nanmean] = _reduction(torch.nanmean)
VERSIONS[np.nanmax] = _reduction(lambda a, *how: a.where(~a.isnan(), -np.inf).amax(*how))
VERSIONS[np.nanmin] = _reduction(lambda a, *how: a.where(~a.isnan(), np.inf).amin(*how))
VERSIONS[np.ptp] = _reduction(lambda a, *how: a.amax(*how) - a.amin(*how))
VERSIONS[np.count_nonzero] = _reduction(lambda a, *how: (a != 0).sum(*how))
VERSIONS[np.argmax] = _reduction(_over_one_axis(lambda a: _real(a).argmax(-1)))
VERSIONS[np.argmin] = _reduction(_over_one_axis(lambda a: _real(a).argmin(-1)))


@version_of(np.quantile)
def _quantile(a: Tensor, q: Any, axis: Any = None, *, keepdims: bool = False) -> Tensor:
    if np.ndim(q):
        return torch.stack([_quantile(a, each, axis, keepdims=keepdims) for each in q])
    return _over_one_axis(lambda b: b.quantile(float(q), -1))(_real(a), _axes(a, axis), keepdims)


@version_of(np.percentile)
def _percentile(a: Tensor, q: Any, axis: Any = None, *, keepdims: bool = False) -> Tensor:
    return _quantile(a, np.divide(q, 100), axis, keepdims=keepdims)


@version_of(np.median)
def _median(a: Tensor, axis: Any = None, *, keepdims: bool = False) -> Tensor:
    return _quantile(a, 0.5, axis, keepdims=keepdims)


@version_of(np.var)
def _var(a: Tensor, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Tensor:
    return _real(a).var(_axes(a, axis), correction=ddof, keepdim=keepdims)


@version_of(np.std)
def _std(a: Tensor, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Tensor:
    return square_root(_var(a, axis, ddof=ddof, keepdims=keepdims))


@version_of(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Tensor:
    a, weights = _real(as_tensor(a)), as_tensor(1 if weights is None else weights, float)
    axes = _axes(a, axis)
    if weights.ndim == 1 and len(axes) == 1:
        weights = weights.reshape(-1, *[1] * (a.ndim - 1 - axes[0]))
    return (a * weights).sum(axes, keepdims) / weights.expand(a.shape).sum(axes, keepdims)


@version_of(np.linalg.norm)
def _norm(x: Tensor, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Tensor:
    return torch.linalg.norm(_real(x), ord, axis, keepdims)


def _along_one_axis(function: Callable[..., Tensor], usual_axis: int | None) -> Any:
    def apply(a: Tensor, axis: int | None = usual_axis) -> Tensor:
        return function(a.flatten(), 0) if axis is None else function(a, axis)

    return apply


for _key, _version, _axis in (
    (np.cumsum, torch.cumsum, None),
    (np.cumprod, torch.cumprod, None),
    (np.sort, lambda a, dim: a.sort(dim).values, -1),
    (np.argsort, torch.argsort, -1),
    ((np.add, "accumulate"), torch.cumsum, 0),
    ((np.multiply, "accumulate"), torch.cumprod, 0),
    ((np.maximum, "accumulate"), lambda a, dim: a.cummax(dim).values, 0),
    ((np.minimum, "accumulate"), lambda a, dim: a.cummin(dim).values, 0),
):
    VERSIONS[_key] = _along_one_axis(_version, _axis)


@version_of(np.diff)
def _diff(a: Tensor, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Tensor:
    parts = _promoted(*(each for each in (prepend, a, append) if each is not None))
    edge = a.narrow(axis, 0, 1)
    return torch.cat([p if p.ndim else p.expand_as(edge) for p in parts], axis).diff(n, axis)


@version_of(np.gradient)
def _gradient(f: Tensor, spacing: float = 1.0, *, axis: Any = None, edge_order: int = 1) -> Any:
    slopes = torch.gradient(f, spacing=float(spacing), dim=_axes(f, axis), edge_order=edge_order)
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


# Choosing values


@version_of(np.where)
def _where(condition: Any, x: Any, y: Any) -> Tensor:
    return torch.where(as_tensor(condition, bool), *_promoted(x, y))


@version_of(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Tensor:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = _where(condition, choice, default)
    return default


@version_of(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low = min if a_min is None else a_min
    high = max if a_max is None else a_max
    if torch.is_tensor(a) and all(isinstance(each, int | float | None) for each in (low, high)):
        return a.clamp(low, high)
    a, *bounds = _promoted(a, -np.inf if low is None else low, np.inf if high is None else high)
    return a.clamp(*bounds)


@version_of(np.nan_to_num)
def _nan_to_num(x: Tensor, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Tensor:
    return x.nan_to_num(nan, posinf, neginf)


@version_of(np.round, np.around)
def _round(a: Tensor, decimals: int = 0) -> Tensor:
    return a.detach().round(decimals=decimals)


@version_of(np.isclose)
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Tensor:
    return torch.isclose(*_promoted(a, b), rtol, atol)


VERSIONS[np.allclose] = lambda *given, **options: bool(_isclose(*given, **options).all())


@version_of(np.polyval)
def _polyval(p: Any, x: Any) -> Tensor:
    coefficients, x = _promoted(p, x)
    total = torch.zeros_like(x)
    for each in coefficients:
        total = total * x + each
    return total


@version_of(np.interp)
def _interp(x: Any, xp: Any, fp: Any) -> Tensor:
    x, knots, values = (as_tensor(each, float) for each in (x, xp, fp))
    after = torch.searchsorted(knots, x.contiguous()).clamp(1, len(knots) - 1)
    share = (x - knots[after - 1]) / (knots[after] - knots[after - 1])
    return torch.lerp(values[after - 1], values[after], share.clamp(0, 1))


# Products and Fourier transforms


@version_of(np.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Tensor:
    dims = axes if isinstance(axes, int) else [np.ravel(each).tolist() for each in axes]
    return torch.tensordot(*_promoted(a, b), dims)


@version_of(np.dot)
def _dot(a: Any, b: Any) -> Tensor:
    a, b = _promoted(a, b)
    return _tensordot(a, b, (-1, max(b.ndim - 2, 0))) if a.ndim and b.ndim else a * b


@version_of(np.outer)
def _outer(a: Any, b: Any) -> Tensor:
    return torch.outer(*(each.flatten() for each in _promoted(a, b)))


VERSIONS[np.multiply, "outer"] = lambda a, b: _tensordot(a, b, 0)


@version_of(np.convolve)
def _convolve(a: Any, v: Any, mode: str = "full") -> Tensor:
    shorter, longer = sorted(_promoted(a, v), key=len)
    spare = len(shorter) - 1
    ends = {"full": (spare, spare), "same": (spare - spare // 2, spare // 2), "valid": (0, 0)}[mode]
    return torch.nn.functional.pad(longer, ends).unfold(0, len(shorter), 1) @ shorter.flip(0)


@version_of(np.apply_along_axis)
def _apply_along_axis(func1d: Any, axis: int, arr: Tensor, *more: Any, **options: Any) -> Tensor:
    lines = arr.movedim(axis, -1)
    results = [
        func1d(TensorArray(line), *more, **options) for line in lines.reshape(-1, lines.shape[-1])
    ]
    stacked = as_tensor(results)
    stacked = stacked.reshape(lines.shape[:-1] + stacked.shape[1:])
    return stacked.movedim(-1, axis) if stacked.ndim == arr.ndim else stacked


@version_of(np.einsum)
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Tensor:
    if not isinstance(subscripts, str):
        raise NoGradientError("numpy.einsum with these arguments (lists of axes)")
    return torch.einsum(subscripts, *_promoted(*operands))


def _one_dimensional(transform: Callable[..., Tensor]) -> Any:
    return lambda a, n=None, axis=-1, norm=None: transform(_real(a), n, axis, norm)


def _many_dimensional(transform: Callable[..., Tensor], usual_axes: Any) -> Any:
    return lambda a, s=None, axes=usual_axes, norm=None: transform(_real(a), s, axes, norm)


for _name in ("fft", "ifft", "rfft", "irfft"):
    VERSIONS[getattr(np.fft, _name)] = _one_dimensional(getattr(torch.fft, _name))
    for _ending, _usual in (("2", (-2, -1)), ("n", None)):
        _transform = getattr(torch.fft, _name + _ending)
        VERSIONS[getattr(np.fft, _name + _ending)] = _many_dimensional(_transform, _usual)

VERSIONS[np.real] = lambda val: val.real
VERSIONS[np.imag] = lambda val: val.imag if val.is_complex() else torch.zeros_like(val)
VERSIONS[np.angle] = lambda z: guarded(torch.angle, z == 0, z)
VERSIONS[np.sinc] = lambda x: torch.sinc(_real(x))
