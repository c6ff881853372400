"""The array type that the numerical code shares, and how another type can stand in for it."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


class DuckArray:
    """Base of arrays that take the place of NumPy's, through its ``__array_function__`` protocol.

    `neurosim.to_torch` runs the engine and the cells on one, which holds a tensor.
    """


def as_array(values: Any) -> Array:
    """Do as `numpy.asarray`, but leave a `DuckArray` as it is."""
    return cast(Array, values) if isinstance(values, DuckArray) else np.asarray(values)


def contiguous(maps: Array) -> Array:
    """Do as `numpy.ascontiguousarray`, but leave a `DuckArray` as it is."""
    return maps if isinstance(maps, DuckArray) else np.ascontiguousarray(maps)


def differ(found: Any, expected: Any, tolerance: float, scale: Any = None) -> bool:
    """Say whether arrays differ by over a share of the peak of ``expected``, or of ``scale``."""
    largest = np.abs(np.nan_to_num(np.asarray(expected if scale is None else scale))).max(initial=0)
    return not np.allclose(found, expected, rtol=0, atol=tolerance * largest, equal_nan=True)


def dispatched(function: Function) -> Function:
    """Let a `DuckArray` bring its own version of a function, as it does for those of NumPy.

    The function's first argument holds its maps, alone or in nested sequences.
    """

    @functools.wraps(function)
    def either(*arguments: Any, **options: Any) -> Any:
        maps = arguments[0]
        while isinstance(maps, list | tuple):
            maps = maps[0]
        if isinstance(maps, DuckArray):
            return cast(Array, maps).__array_function__(either, (type(maps),), arguments, options)
        return function(*arguments, **options)

    return cast(Function, either)
