"""An array that behaves as NumPy's does, and holds a tensor whose gradient PyTorch follows."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from numpy.lib.mixins import NDArrayOperatorsMixin

from neurosim.numerics._arrays import Array, DuckArray

#: The version for tensors of each ufunc and function; see `_ufuncs`, `_functions` and `_numerics`.
VERSIONS: dict[Any, Callable[..., Any]] = {}
#: Those that return a view of their first argument, through which NumPy lets it be changed.
VIEWS: set[Any] = set()

#: The methods of an array that are NumPy's functions of the same name.
_METHODS = {
    *("all", "any", "argmax", "argmin", "argsort", "clip", "cumprod", "cumsum", "dot"),
    *("max", "mean", "min", "nonzero", "prod", "ravel", "repeat", "round", "squeeze", "std"),
    *("sum", "swapaxes", "take", "var"),
}


class NoGradientError(TypeError):
    """An operation that would cut the gradient. Its argument is the operation's name, if known."""


@dataclass(frozen=True)
class Computation:
    """The precision and the device that all the arrays of one computation share."""

    dtype: torch.dtype
    device: torch.device
    #: The NumPy arrays that were given as ``out=``, and could not take a result with a gradient.
    spoilt: list[Array] = field(default_factory=list)


_current: contextvars.ContextVar[Computation] = contextvars.ContextVar("computation")


def computing(
    dtype: torch.dtype, device: torch.device
) -> contextlib.AbstractContextManager[Computation]:
    """Make every real tensor within a block of this precision, and put all on this device."""
    return resumed(Computation(dtype, device))


def current_computation() -> Computation:
    """Return the computation in hand, for work that is to be `resumed` later."""
    return _current.get()


@contextlib.contextmanager
def resumed(computation: Computation) -> Iterator[Computation]:
    """Make a block part of a computation."""
    token, device = _current.set(computation), computation.device
    # Under autocast, half precision would swamp the differences that cells respond to.
    is_cast = device.type in ("cpu", "cuda")
    try:
        with torch.autocast(device.type, enabled=False) if is_cast else contextlib.nullcontext():
            yield _current.get()
    finally:
        _current.reset(token)


def version_of(*functions: Any, view: bool = False) -> Callable[[Any], Any]:
    """Register the version for tensors of some functions, which has their arguments."""

    def register(version: Any) -> Any:
        VERSIONS.update(dict.fromkeys(functions, version))
        if view:
            VIEWS.update(functions)
        return version

    return register


def torch_type(dtype: Any) -> torch.dtype:
    """Return the type that stands for one of NumPy's in the current computation."""
    kind, real = np.dtype(dtype).kind, _current.get().dtype
    if kind == "f":
        return real
    if kind == "c":
        return real.to_complex()
    return torch.bool if kind == "b" else torch.int64


def as_tensor(values: Any, dtype: Any = None) -> torch.Tensor:
    """Return any numbers as a tensor, of their own kind or that of a NumPy ``dtype``."""
    if isinstance(values, TensorArray):
        values = values.tensor
    elif isinstance(values, list | tuple) and _holds_tensors(values):
        values = torch.stack([as_tensor(each, dtype) for each in values])
    if isinstance(values, torch.Tensor):
        return values if dtype is None else values.to(torch_type(dtype))
    array = np.asarray(values)
    kind = torch_type(array.dtype if dtype is None else dtype)
    if min(array.strides, default=0) < 0:  # which PyTorch cannot read
        array = array.copy()
    return torch.tensor(array, dtype=kind, device=_current.get().device)


def _holds_tensors(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(map(_holds_tensors, values))
    return isinstance(values, TensorArray | torch.Tensor)


class TensorArray(NDArrayOperatorsMixin, DuckArray):
    """A tensor with the interface of `numpy.ndarray`.

    A change in place makes a new tensor, since PyTorch may need the old one for the gradient. So
    that a view and its base still see each other's changes, a view holds its ``base`` and the
    function that picks it out.
    """

    def __init__(
        self,
        tensor: torch.Tensor,
        base: TensorArray | None = None,
        pick: Callable[[torch.Tensor], torch.Tensor] | None = None,
    ) -> None:
        self._tensor, self._base, self._pick = tensor, base, pick
        self._picked_from = None if base is None else base.tensor
        self._is_writeable: bool = base is None or base._is_writeable

    @property
    def tensor(self) -> torch.Tensor:
        if self._base is not None and self._pick is not None:
            whole = self._base.tensor
            if whole is not self._picked_from:
                self._tensor, self._picked_from = self._pick(whole), whole
        return self._tensor

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._tensor.shape)

    @property
    def ndim(self) -> int:
        return self._tensor.ndim

    @property
    def size(self) -> int:
        return self._tensor.numel()

    @property
    def itemsize(self) -> int:
        return self._tensor.element_size()

    @property
    def dtype(self) -> np.dtype[Any]:
        return _numpy_type(self._tensor.dtype)

    @property
    def T(self) -> TensorArray:
        return self.transpose()

    @property
    def real(self) -> Any:
        return np.real(self)

    @property
    def imag(self) -> Any:
        return np.imag(self)

    def astype(self, dtype: Any, copy: bool = True) -> TensorArray:
        return TensorArray(as_tensor(self, dtype))

    def copy(self, order: str = "C") -> TensorArray:
        return TensorArray(self.tensor)

    def flatten(self) -> TensorArray:
        return TensorArray(self.tensor.flatten())

    def conj(self) -> Any:
        return np.conjugate(self)

    def fill(self, value: Any) -> None:
        self[...] = value

    def reshape(self, *shape: Any) -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape)

    def transpose(self, *axes: Any) -> Any:
        return np.transpose(self, axes[0] if len(axes) == 1 else axes or None)

    def view(self) -> TensorArray:
        return self._viewed(lambda tensor: tensor)

    def setflags(self, write: bool) -> None:
        self._is_writeable = write

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return functools.partial(self._as_method, getattr(np, name))
        if name[0] != "_" and hasattr(np.ndarray, name):
            raise NoGradientError(f"the array's .{name}")
        raise AttributeError(name)

    def __len__(self) -> int:
        return len(self._tensor)

    def __iter__(self) -> Iterator[TensorArray]:
        # The gradient of unbind fills one tensor, where indexing would fill one for each row.
        for number, row in enumerate(self.tensor.unbind()):
            yield TensorArray(row, self, functools.partial(torch.select, dim=0, index=number))

    def __getitem__(self, index: Any) -> TensorArray:
        if _is_basic(index):
            return self._viewed(lambda tensor: _indexed(tensor, index))
        return TensorArray(_indexed(self.tensor, index))

    def __setitem__(self, index: Any, values: Any) -> None:
        places = functools.partial(_indexed, index=index)
        self._become(_with_values(self.tensor, places, as_tensor(values, self.dtype)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._without_gradient(None).numpy(force=True), dtype)

    def __bool__(self) -> bool:
        return bool(self.tensor)

    def __float__(self) -> float:
        return float(self._without_gradient(None))

    def __int__(self) -> int:
        return int(self._without_gradient("int"))

    def __index__(self) -> int:
        return self.tensor.__index__()

    def __round__(self, digits: int | None = None) -> Any:
        raise NoGradientError("round")

    def __repr__(self) -> str:
        return f"TensorArray({self.tensor!r})"

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        name = f"{function.__module__}.{function.__name__}"
        if function not in VERSIONS and arguments[0] is self and self.dtype.kind in "bi":
            return function(np.asarray(self), *arguments[1:], **options)  # no gradient is lost
        options = dict(options)
        out = options.pop("out", None)
        version = _version(function, name, arguments, options)
        first, *rest = _unwrapped(arguments)
        if function in VIEWS:
            return arguments[0]._viewed(lambda tensor: version(tensor, *rest, **options))
        options = {key: _unwrapped(value) for key, value in options.items()}
        return _stored(_wrapped(version(first, *rest, **options)), out)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = f"{'numpy.' if hasattr(np, ufunc.__name__) else ''}{ufunc.__name__}"
        out = options.pop("out", (None,))[0]
        where = True
        if method == "__call__":
            where = options.pop("where", True)
            options.pop("dtype", None)  # the computation has one precision
            version = _version(ufunc, name, inputs, options)
        else:
            version = _version((ufunc, method), f"{name}.{method}", inputs, options)
        result = version(*_unwrapped(inputs), **options)
        if where is not True:
            others = as_tensor(0 if out is None else out).to(result.dtype)
            result = torch.where(as_tensor(where), result, others)
        return _stored(TensorArray(result), out)

    def _as_method(self, function: Any, *arguments: Any, **options: Any) -> Any:
        # NumPy's function would refuse some of the method's keywords, such as clip's min.
        return self.__array_function__(function, (), (self, *arguments), options)

    def _viewed(self, pick: Callable[[torch.Tensor], torch.Tensor]) -> TensorArray:
        return TensorArray(pick(self.tensor), self, pick)

    def _become(self, tensor: torch.Tensor) -> None:
        """Take on other values, as NumPy would in place. A view passes them on to its base."""
        if not self._is_writeable:
            raise ValueError("output array is read-only")
        if self._base is None or self._pick is None:
            self._tensor = tensor
        else:
            self._base._become(_with_values(self._base.tensor, self._pick, tensor))

    def _without_gradient(self, operation: str | None) -> torch.Tensor:
        """Let truth values and whole numbers leave PyTorch, since they have no gradient to lose."""
        if self.dtype.kind in "fc":
            raise NoGradientError(operation)
        return self.tensor


@functools.cache
def _numpy_type(dtype: torch.dtype) -> np.dtype[Any]:
    return torch.empty(0, dtype=dtype, device="cpu").numpy().dtype


_signature = functools.cache(inspect.signature)


def _version(key: Any, name: str, arguments: Any, options: Any) -> Callable[..., Any]:
    """Return the version of a function for tensors, if there is one that takes these arguments."""
    if key not in VERSIONS:
        raise NoGradientError(name)
    if options or not isinstance(key, np.ufunc):
        try:
            _signature(VERSIONS[key]).bind(*arguments, **options)
        except TypeError as error:
            raise NoGradientError(f"{name} with these arguments ({error})") from None
    return VERSIONS[key]


def _unwrapped(values: Any) -> Any:
    if type(values) in (list, tuple):
        return type(values)(map(_unwrapped, values))
    return values.tensor if isinstance(values, TensorArray) else values


def _wrapped(values: Any) -> Any:
    if type(values) in (list, tuple):
        return type(values)(map(_wrapped, values))
    return TensorArray(values) if isinstance(values, torch.Tensor) else values


def _stored(result: Any, out: Any) -> Any:
    """Put a result where ``out=`` asks, and return what NumPy would."""
    if out is None:
        return result
    if isinstance(out, TensorArray):
        out._become(as_tensor(result, out.dtype).expand(out.shape))
        return out
    if result.dtype.kind not in "fc":
        out[...] = np.asarray(result)
        return out
    # `total += maps` goes on with what is returned. Any other use of the array meets NaN.
    out[...] = np.nan
    _current.get().spoilt.append(out)
    return TensorArray(result.tensor.expand(out.shape))


def _is_basic(index: Any) -> bool:
    """Say whether an index is what NumPy calls basic, and so gives a view."""
    parts = index if isinstance(index, tuple) else (index,)
    return all(isinstance(each, int | np.integer | slice | None | type(...)) for each in parts)


def _indexed(tensor: torch.Tensor, index: Any) -> torch.Tensor:
    parts = index if isinstance(index, tuple) else (index,)
    goes_back = any(isinstance(each, slice) and (each.step or 1) < 0 for each in parts)
    if _is_basic(index) and not goes_back:
        return tensor[index]
    plain = tuple(np.asarray(each) if isinstance(each, TensorArray) else each for each in parts)
    return rearranged(tensor, lambda places: places[plain])


def rearranged(tensor: torch.Tensor, rearrange: Callable[[Array], Array]) -> torch.Tensor:
    """Apply a NumPy function that only moves or repeats values, by applying it to their places."""
    places = rearrange(np.arange(tensor.numel()).reshape(tensor.shape))
    flat = torch.tensor(np.ascontiguousarray(places), device=tensor.device).flatten()
    return tensor.flatten().index_select(0, flat).reshape(np.shape(places))


def _with_values(
    tensor: torch.Tensor, pick: Callable[[torch.Tensor], torch.Tensor], values: torch.Tensor
) -> torch.Tensor:
    """Return a copy of a tensor, with other values in the places that ``pick`` reads."""
    places = pick(torch.arange(tensor.numel(), device=tensor.device).reshape(tensor.shape))
    return tensor.flatten().index_put((places,), values).reshape(tensor.shape)
