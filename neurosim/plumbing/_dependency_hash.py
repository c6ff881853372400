"""Finding and hashing all that a piece of work depends on, for the workers and for the cache.

The user's code is hashed as it is in memory, with all that it refers to. A module of theirs that
it names or imports is hashed whole. A library is hashed by its name and the state of its files,
and any other object by what pickle would store. If anything cannot be followed, there is no hash.
"""

import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.util
import itertools
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neurosim.plumbing._libraries import is_library, library_state

_PLAIN = (str, int, float, complex, bool, range, type(None), type(...), type(NotImplemented))
#: By these, code can reach other code without naming it.
_RUN_TIME_LOOK_UPS = {"eval", "exec", "globals", "__import__", "import_module", "modules"}
_BOOKKEEPING = {
    *("__builtins__", "__cached__", "__dict__", "__firstlineno__", "__loader__", "__slotnames__"),
    *("__spec__", "__warningregistry__", "__weakref__", "_abc_impl"),
}
_HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time


class DependencyHash:
    """Everything that an object depends on.

    Without ``data``, arrays and files are not read for the `digest`. With ``sealed``, the content
    of a `Parcel` is left out.
    """

    def __init__(self, thing: Any, data: bool = True, sealed: bool = False) -> None:
        #: The user's modules that the code comes from, by name.
        self.homes: set[str] = set()
        #: The user's modules that the code imports as it runs.
        self.imports: dict[str, types.ModuleType] = {}
        self._libraries = {"neurosim", "numpy", "scipy"}
        self._data, self._sealed = data, sealed
        self._followed = True  # until something is met whose dependencies cannot be found
        self._is_library = functools.cache(is_library)
        self._text = hashlib.sha256()
        self._walk(thing)

    def digest(self, known: dict[str, str | None] | None = None) -> str | None:
        """Return what changes whenever the work might, or None if that cannot be known.

        ``known`` caches the state of each library, for several digests that are taken together.
        """
        if not self._followed:
            return None
        if known is None:
            known = {}
        text = self._text.copy()
        for name in sorted(self._libraries):
            if name not in known:
                known[name] = library_state(name)
            state = known[name]
            if state is None:
                return None
            text.update(state.encode(errors="backslashreplace"))
        return text.hexdigest()

    def _walk(self, thing: Any) -> None:
        seen: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id from being reused
        pending = [thing]
        while pending:
            each = pending.pop()
            if type(each) in _PLAIN:
                self._text.update(f"{each!a};".encode())
            elif type(each) is bytes:
                self._text.update(hashlib.sha256(each).digest())
            elif id(each) in seen:
                self._text.update(f"#{seen[id(each)][0]};".encode())
            else:
                if type(each) is not tuple:  # whether equal tuples are one object is chance
                    seen[id(each)] = (len(seen), each)
                try:
                    parts = list(self._parts(each))
                except Exception:  # an object may fail to describe itself in any way
                    parts, self._followed = [], False
                self._text.update(f"{type(each).__name__}/{len(parts)}:".encode())
                pending += reversed(parts)

    def _parts(self, thing: Any) -> Iterable[Any]:
        """Return the objects that one depends on directly."""
        kind = type(thing)
        if kind in (tuple, list):
            return thing
        if kind in (dict, types.MappingProxyType):
            return itertools.chain.from_iterable(thing.items())
        if kind in (set, frozenset):
            return sorted(thing, key=repr)
        if hasattr(kind, "_hashed_content"):  # a wrapper that pickles as bytes says what it holds
            return [] if self._sealed else [thing._hashed_content()]
        if isinstance(thing, types.ModuleType):
            return self._module(thing)
        if isinstance(thing, type):
            return self._class(thing)
        if kind is types.FunctionType:
            return self._function(thing)
        if kind is types.CodeType:
            counts = thing.co_argcount, thing.co_kwonlyargcount, thing.co_flags
            names = thing.co_names, thing.co_varnames, thing.co_freevars
            return [thing.co_code, thing.co_exceptiontable, counts, names, thing.co_consts]
        return self._stored(thing)

    def _stored(self, thing: Any) -> Iterable[Any]:
        """Return the data of a file or an array, or what pickle would store of another object."""
        if isinstance(thing, Path):
            if not self._data or not thing.exists():
                return [str(thing)]
            with thing.open("rb") as file:  # a folder fails here, as any file in it may be read
                return [thing.suffix, hashlib.file_digest(file, "sha256").digest()]
        if type(thing) in (np.ndarray, np.memmap) and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, thing.tobytes() if self._data else None]
        if type(thing).__module__ == "xarray.core.variable":  # its values may still be in a file
            return [thing.dims, thing.attrs, thing.values if self._data else None]
        stored = reduced(thing) or thing.__reduce_ex__(4)
        if not isinstance(stored, str):
            # The fourth and fifth parts are iterators over the items of a list or a dict.
            return [*stored[:3], *(list(each or ()) for each in stored[3:5])]
        home = getattr(thing, "__module__", None) or type(thing).__module__
        if not (self._library(home) or type(thing).__module__ == "typing"):
            self._followed = False
        return [home, stored]

    def _module(self, module: types.ModuleType) -> Iterable[Any]:
        if self._library(module.__name__):
            return [module.__name__]
        return [module.__name__, *sorted(contents(module).items())]

    def _class(self, kind: type) -> Iterable[Any]:
        if self._library(kind.__module__) and (_has_name(kind) or not kind.__flags__ & _HEAP_TYPE):
            return [kind.__module__, kind.__qualname__]
        return [kind.__qualname__, type(kind), kind.__bases__, *sorted(contents(kind).items())]

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        yield function.__qualname__
        if self._library(function.__module__) and _has_name(function):
            yield function.__module__
            return
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield from (vars(function), [cell.cell_contents for cell in function.__closure__ or ()])
        scope = function.__globals__
        if self._library(scope.get("__name__")):
            return
        for code in _nested(function.__code__):
            steps = [s for s in dis.get_instructions(code) if s.opname != "EXTENDED_ARG"]
            for number, step in enumerate(steps):
                is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
                if is_global and step.argval in scope:
                    yield scope[step.argval]
                if step.opcode in dis.hasname and step.argval in _RUN_TIME_LOOK_UPS:
                    self._followed = False
                if step.opname == "IMPORT_NAME":
                    # The two instructions before it load the number of dots, and the names.
                    level, names = (each.argval for each in steps[number - 2 : number])
                    name = importlib.util.resolve_name(
                        "." * level + step.argval, scope.get("__package__")
                    )
                    yield from self._import(name, names or ())

    def _import(self, name: str, names: tuple[str, ...]) -> Iterator[Any]:
        """Do now what an import within a function will do, so that there is something to follow."""
        package = name.partition(".")[0]
        if self._library(name) or not (package in sys.modules or importlib.util.find_spec(package)):
            return
        __import__(name, fromlist=names or ["__name__"])
        loaded = {n: m for n, m in list(sys.modules.items()) if n.partition(".")[0] == package}
        self.imports |= loaded
        yield from (loaded[each] for each in sorted(loaded))

    def _library(self, module: str | None) -> bool:
        """Note a module, and say whether it is a library."""
        if module and self._is_library(module):
            self._libraries.add(module.partition(".")[0])
            return True
        if module and module in sys.modules:
            self.homes.add(module)
        return False


def contents(holder: Any) -> dict[str, Any]:
    """Return what a module or a class defines."""
    return {name: each for name, each in vars(holder).items() if name not in _BOOKKEEPING}


def reduced(thing: Any) -> Any:
    """Return how to make one of the things that plain pickle cannot store by value, or None."""
    import cloudpickle

    kind = type(thing)
    if kind is functools.cached_property:
        return kind, (thing.func,), {"attrname": thing.attrname}
    if kind is type(_EXAMPLE_CACHE) and not is_library(thing.__module__):
        return _cached_again, (thing.__wrapped__, thing.cache_parameters())
    reduce = cloudpickle.Pickler.dispatch_table.get(kind) or copyreg.dispatch_table.get(kind)
    return reduce and reduce(thing)


_EXAMPLE_CACHE = functools.cache(len)


def _cached_again(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _has_name(thing: Any) -> bool:
    """Say whether importing a class or a function by its name gives this very one."""
    found = sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found) is thing


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _nested(each)
