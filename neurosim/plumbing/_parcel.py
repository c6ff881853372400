"""Packing work for our own workers, with the user's code as it is in this process."""

import collections
import functools
import io
import os
import pickle
import sys
import threading
import types
import uuid
import warnings
import weakref
from typing import Any

from neurosim.plumbing._dependency_hash import DependencyHash, contents, reduced

# cloudpickle has one registry for the process, and Dask and joblib pack on threads of their own.
_packing = threading.RLock()

_sent: weakref.WeakValueDictionary[str, "Parcel"] = weakref.WeakValueDictionary()
_received: collections.OrderedDict[str, "Parcel"] = collections.OrderedDict()
_KEPT = 16  # parcels, in a worker

#: What pickle raises for something that cannot leave the process, such as a lock or a device.
UNPACKABLE = (TypeError, ValueError, AttributeError, RecursionError, pickle.PicklingError)


class Parcel:
    """Something to send to workers, which is packed once and unpacked once by each.

    A worker knows it by a label of its own, so no later piece of work is mistaken for it.
    """

    def __init__(self, content: Any) -> None:
        self.content = content

    def _hashed_content(self) -> Any:
        return self.content

    @functools.cached_property
    def _packed(self) -> tuple[str, bytes]:
        label = uuid.uuid4().hex
        _sent[label] = self
        return label, pack(self.content)

    def __reduce__(self) -> tuple[Any, ...]:
        with _packing:  # before cached_property's own lock, or two threads could deadlock
            return _receive, self._packed


def pack(content: Any, exactly: bool = False) -> bytes:
    """Serialise some work. Unless ``exactly``, a module that cannot travel is only named."""
    dependencies = DependencyHash(content, data=False, sealed=True)
    try:
        return _dump(
            (os.getpid(), dependencies.imports, content), dependencies.homes, whole_modules=True
        )
    except UNPACKABLE as error:
        if exactly:
            raise
        packed = _dump((os.getpid(), {}, content), dependencies.homes, whole_modules=False)
        warnings.warn(
            f"a module of yours cannot be sent ({error}), so workers import their own copy; "
            "restart them after editing it",
            stacklevel=2,
        )
        return packed


def unpack(packed: bytes) -> Any:
    """Undo `pack`. What the code imports as it runs is then the sender's version."""
    sender, imports, content = pickle.loads(packed)
    if sender != os.getpid():
        sys.modules.update(imports)
    return content


def _receive(label: str, packed: bytes) -> Parcel:
    with _packing:
        parcel = _sent.get(label) or _received.get(label)
        if parcel is None:
            parcel = _received[label] = Parcel(unpack(packed))
            if len(_received) > _KEPT:
                _received.popitem(last=False)
        return parcel


def _dump(content: Any, homes: set[str], whole_modules: bool) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, types.ModuleType) and thing.__name__ in homes:
                if not whole_modules:
                    return __import__, (thing.__name__, None, None, ["__name__"])
                # Filled afterwards, since a package and its modules may refer to each other.
                return types.ModuleType, (thing.__name__,), contents(thing)
            if isinstance(thing, functools.cached_property) or hasattr(type(thing), "cache_info"):
                return reduced(thing) or NotImplemented
            return super().reducer_override(thing)

    with _packing, io.BytesIO() as file:
        names = homes - cloudpickle.list_registry_pickle_by_value()
        own = [sys.modules[name] for name in names if sys.modules[name].__name__ == name]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(file).dump(content)
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)
        return file.getvalue()
