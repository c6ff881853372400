"""A digest of everything that a score depends on: parameters, code and data."""

import functools
import hashlib
import sys
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import neurosim
from neurosim.core import Network, Population
from neurosim.core._parallel import is_users
from neurosim.core._value import Value


def fingerprint(thing: Any) -> str:
    """Digest an object. One that cannot be looked into gets a digest that never recurs."""
    digest = hashlib.sha256()
    seen: dict[Any, tuple[int, Any]] = {}

    def add(each: Any) -> None:
        digest.update(type(each).__qualname__.encode())
        if isinstance(each, bytes):
            digest.update(hashlib.sha256(each).digest())
        elif isinstance(each, str | int | float | complex | np.generic | range | None):
            digest.update(f"{each!r};".encode())
        else:
            key = each if isinstance(each, Value) else id(each)
            if key not in seen:
                seen[key] = (len(seen), each)  # holding it keeps its id from being reused
                for part in _parts(each):
                    add(part)
            digest.update(f"#{seen[key][0]}".encode())

    add(thing)
    return digest.hexdigest()


@functools.cache
def own_code() -> str:
    """Digest neurosim's own files, which may be edited without a new version number."""
    root = Path(neurosim.__file__).parent
    return fingerprint([path for kind in ("*.py", "*.json") for path in sorted(root.rglob(kind))])


def _parts(thing: Any) -> Any:
    if isinstance(thing, Value):
        return type(thing), *thing.parameters.values()
    if isinstance(thing, Population):
        return repr(thing.coords), *thing.cells
    if isinstance(thing, Network):
        return (thing.outputs,)
    if isinstance(thing, Path):
        return (thing.read_bytes() if thing.is_file() else str(thing),)
    if isinstance(thing, xr.DataArray):
        return thing.dims, thing.values, {name: each.values for name, each in thing.coords.items()}
    if isinstance(thing, np.ndarray):
        return (
            str(thing.dtype),
            repr(thing.shape),
            thing.tolist() if thing.dtype == object else thing.tobytes(),
        )
    if isinstance(thing, Mapping):
        return [part for pair in thing.items() for part in pair]
    if isinstance(thing, tuple | list):
        return thing
    if isinstance(thing, set | frozenset):
        return sorted(map(fingerprint, thing))
    if isinstance(thing, functools.partial):
        return thing.func, *thing.args, thing.keywords
    return list(_code_parts(thing))


def _code_parts(thing: Any) -> Iterator[Any]:
    is_module = isinstance(thing, types.ModuleType)
    home = thing if is_module else sys.modules.get(getattr(thing, "__module__", None) or "")
    named = is_module or isinstance(
        thing, type | types.FunctionType | types.BuiltinFunctionType | np.ufunc
    )
    if (
        named
        and (isinstance(thing, np.ufunc) or (home and not is_users(home)))
        and not getattr(thing, "__closure__", None)
    ):
        package = sys.modules.get(getattr(home, "__name__", "numpy").partition(".")[0])
        yield from (
            getattr(thing, "__qualname__", thing.__name__),
            str(getattr(package, "__version__", "")),
        )
    elif is_module:
        yield Path(thing.__file__) if getattr(thing, "__file__", None) else uuid.uuid4().hex
    elif isinstance(thing, type):
        yield from (thing.__qualname__, *thing.__bases__)
        yield {
            n: v
            for n, v in vars(thing).items()
            if n == "__call__" or not n.startswith(("__", "_abc"))
        }
    elif isinstance(thing, types.FunctionType):
        yield from (thing.__code__, thing.__defaults__, thing.__kwdefaults__)
        yield [cell.cell_contents for cell in thing.__closure__ or ()]
        yield {
            name: thing.__globals__[name]
            for name in _names(thing.__code__)
            if name in thing.__globals__
        }
    elif isinstance(thing, types.CodeType):
        yield from (thing.co_code, thing.co_names, *thing.co_consts)
    elif isinstance(thing, types.MethodType):
        yield from (thing.__func__, thing.__self__)
    elif inner := [getattr(thing, n) for n in ("fget", "func", "__wrapped__") if hasattr(thing, n)]:
        yield from inner  # a property, a cached one, or a decorated function
    elif is_users(home) and hasattr(thing, "__dict__"):
        yield from (type(thing), vars(thing))
    else:
        yield "..." if thing is ... else uuid.uuid4().hex


def _names(code: types.CodeType) -> list[str]:
    nested = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *(name for each in nested for name in _names(each))]
