"""NumPy's elementwise functions, for tensors.

Where a function has no finite slope, as the square root at 0, its gradient is 0. One infinite
slope would otherwise make every gradient NaN, even from a branch that `numpy.where` leaves out.
"""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy import special
from torch import Tensor

from neurosim.gradients._array import VERSIONS, TensorArray, as_tensor, version_of

#: The ufuncs that have the same name and meaning in PyTorch.
_SAME_NAME = """
    add subtract multiply negative positive absolute square maximum minimum fmax fmin remainder
    fmod copysign matmul sin cos tan arctan tanh sinh cosh arcsinh exp2 expm1 logaddexp logaddexp2
    deg2rad rad2deg greater greater_equal less less_equal not_equal logical_and logical_or
    logical_xor logical_not bitwise_and bitwise_or bitwise_xor isfinite isinf isnan signbit
"""
_RENAMED = {
    np.equal: torch.eq,
    np.invert: torch.bitwise_not,
    np.fabs: torch.abs,
    np.conjugate: torch.conj_physical,
    np.radians: torch.deg2rad,
    np.degrees: torch.rad2deg,
    special.expit: torch.sigmoid,
    special.erf: torch.erf,
    special.erfc: torch.erfc,
    special.ndtr: torch.special.ndtr,
}
#: Step functions. PyTorch would give them a gradient of 0, which would hide that they have none.
_STEPS = {
    np.sign: torch.sign,
    np.floor: torch.floor,
    np.ceil: torch.ceil,
    np.trunc: torch.trunc,
    np.rint: torch.round,
    np.heaviside: torch.heaviside,
    np.floor_divide: torch.floor_divide,
}


def guarded(function: Callable[..., Tensor], is_singular: Tensor, *operands: Tensor) -> Tensor:
    """Apply an elementwise function, with a gradient of 0 where it ``is_singular``."""
    if not (torch.is_grad_enabled() and any(each.requires_grad for each in operands)):
        return function(*operands)
    # At one half, every function here is smooth.
    regular = function(*(torch.where(is_singular, 0.5, each) for each in operands))
    return torch.where(is_singular, function(*(each.detach() for each in operands)), regular)


def square_root(values: Tensor) -> Tensor:
    """Return the square root, whose gradient at 0 is 0."""
    return guarded(torch.sqrt, _is_not_positive(values), values)


def _is_zero(values: Tensor) -> Tensor:
    return values.detach().abs() < torch.finfo(values.dtype).tiny


def _is_not_positive(values: Tensor) -> Tensor:
    return _is_zero(values) if values.is_complex() else values < torch.finfo(values.dtype).tiny


#: Each function that has no finite slope somewhere, and a test for where that is.
_SINGULAR: dict[Any, tuple[Callable[..., Tensor], Callable[..., Tensor]]] = {
    np.sqrt: (torch.sqrt, _is_not_positive),
    np.cbrt: (lambda x: x.sign() * x.abs() ** (1 / 3), _is_zero),
    np.log: (torch.log, _is_not_positive),
    np.log2: (torch.log2, _is_not_positive),
    np.log10: (torch.log10, _is_not_positive),
    np.log1p: (torch.log1p, lambda x: x <= -1),
    np.exp: (torch.exp, lambda x: x.real > math.log(torch.finfo(x.dtype).max)),
    np.reciprocal: (torch.reciprocal, _is_zero),
    np.divide: (torch.div, lambda _, divisor: _is_zero(divisor)),
    np.hypot: (torch.hypot, lambda x, y: _is_zero(x) & _is_zero(y)),
    np.arctan2: (torch.atan2, lambda y, x: _is_zero(x * x + y * y)),
    np.arcsin: (torch.asin, lambda x: x.abs() >= 1),
    np.arccos: (torch.acos, lambda x: x.abs() >= 1),
    np.arctanh: (torch.atanh, lambda x: x.abs() >= 1),
}


def _operands(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> list[Tensor]:
    """Return tensors of the kinds in which NumPy would compute."""
    tensors = [as_tensor(each) for each in inputs]
    kinds = ufunc.resolve_dtypes((*(TensorArray(each).dtype for each in tensors), None))
    return [as_tensor(each, kind) for each, kind in zip(tensors, kinds, strict=False)]


def _plain(ufunc: np.ufunc, function: Callable[..., Tensor], *inputs: Any) -> Tensor:
    return function(*_operands(ufunc, inputs))


def _step(ufunc: np.ufunc, *inputs: Any) -> Tensor:
    return _STEPS[ufunc](*(each.detach() for each in _operands(ufunc, inputs)))


def _singular(ufunc: np.ufunc, *inputs: Any) -> Tensor:
    function, is_singular = _SINGULAR[ufunc]
    operands = _operands(ufunc, inputs)
    if ufunc is np.divide and isinstance(inputs[1], numbers.Real) and inputs[1]:
        return function(*operands)  # the usual case, which needs no guard
    return guarded(function, is_singular(*operands), *operands)


@version_of(np.power, np.float_power)
def _power(base: Any, exponent: Any) -> Tensor:
    x, p = _operands(np.power, (base, exponent))
    if not x.is_floating_point():
        return x**p
    if not isinstance(exponent, numbers.Real):
        return guarded(torch.pow, _is_zero(x) | ((x < 0) & (p % 1 != 0)), x, p)
    # PyTorch is much quicker with a plain number as the exponent.
    number = float(exponent)
    if number.is_integer() and number >= 0:
        return x**number
    is_singular = _is_zero(x) if number.is_integer() else _is_not_positive(x)
    return guarded(lambda values: values**number, is_singular, x)


def _register() -> None:
    same = {getattr(np, name): getattr(torch, name) for name in _SAME_NAME.split()}
    for ufunc, function in (same | _RENAMED).items():
        VERSIONS[ufunc] = functools.partial(_plain, ufunc, function)
    for ufunc in _STEPS:
        VERSIONS[ufunc] = functools.partial(_step, ufunc)
    for ufunc in _SINGULAR:
        VERSIONS[ufunc] = functools.partial(_singular, ufunc)


_register()
