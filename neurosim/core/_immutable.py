"""Equality, hashing and pickling for cells, populations and networks.

A model is a graph that may be thousands of cells deep, so none of these may recurse through it.
Instead, equal objects are interned: they share one `_Identity`, and are compared by it.
"""

import functools
import math
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self

from neurosim.core._spelling import Spelled
from neurosim.engine._graph import depth_first


class _Identity:
    """What all equal objects share, for as long as one of them lives."""

    __slots__ = ("__weakref__", "mark")

    def __init__(self) -> None:
        self.mark = object()  # stands for it in the table, without keeping it alive


_identities: weakref.WeakValueDictionary[Any, _Identity] = weakref.WeakValueDictionary()
_lock = threading.RLock()
_NO_SCALE: frozenset[float] = frozenset()
_PLAIN = {float, int, bool, str, type(None)}  # have no parts, and stand for themselves


class Immutable(Spelled):
    """Base of objects that their contents describe in full.

    Each looks up its identity once, when it is made, from those of its parts. Comparing two then
    takes one step, however large the graphs behind them.
    """

    def _contents(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        raise NotImplementedError

    def _key(self) -> Any:
        return _mapped(_mark, tuple(self._contents().values()))

    @functools.cached_property
    def _identity(self) -> _Identity:
        key = (type(self), self._key())
        _ = self._scales  # cached now, while its parts have theirs, so that it never recurses
        with _lock:
            return _identities.setdefault(key, _Identity())

    @functools.cached_property
    def _scales(self) -> frozenset[float]:
        """The pixels per degree that it and its parts were made for."""
        scales = frozenset([vars(self)["_ppd"]]) if "_ppd" in vars(self) else _NO_SCALE
        for part in _direct_parts(self):
            if not part._scales <= scales:
                scales |= part._scales
        return scales

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Immutable) or type(other) is not type(self):
            return NotImplemented
        return self._identity is other._identity

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat table, since pickle would recurse once for each cell of a chain.
        rows = {each: _Row(number) for number, each in enumerate(parts_in_order(self))}

        def refer(value: Any) -> Any:
            return rows[value] if isinstance(value, Immutable) else value

        table = [(type(each), _changed(refer, each._contents())) for each in rows]
        return _rebuild, (table,)


def parts_in_order(model: Immutable) -> list[Any]:
    """List a model and everything that it was given, each once and after its own parts."""
    return depth_first([model], _direct_parts)


def with_parts(model: Immutable, replaced: Mapping[Immutable, Immutable]) -> Any:
    """Return a model with others in the place of the parts that it was given directly."""

    def follow(value: Any) -> Any:
        return replaced[value] if isinstance(value, Immutable) else value

    if all(replaced[part] == part for part in _direct_parts(model)):
        return model
    return type(model)._from_contents(_changed(follow, model._contents()))


def common_ppd(models: Any, shown: float | None = None) -> float | None:
    """Return the pixels per degree that some models were made for, or else those of a stimulus."""
    scales: set[float] = set()
    for model in _parts(models):
        scales |= model._scales
    made = sorted(scales)
    if len(made) > 1:
        raise ValueError(
            f"the cells were made for different scales: ppd {made[0]:g} and {made[1]:g}"
        )
    if made and shown is not None and not math.isclose(made[0], shown, rel_tol=1e-6):
        raise ValueError(
            f"the model was made for a ppd of {made[0]:g}, and the stimulus has {shown:g}, so its "
            "sizes in degrees would be wrong; use one ppd for both"
        )
    return made[0] if made else shown


class _Row(NamedTuple):
    """A reference to an earlier row of a pickled table."""

    number: int


def _rebuild(table: list[tuple[Any, dict[str, Any]]]) -> Any:
    built: list[Any] = []

    def follow(value: Any) -> Any:
        return built[value.number] if isinstance(value, _Row) else value

    for kind, contents in table:
        built.append(kind._from_contents(_changed(follow, contents)))
    return built[-1]


def _direct_parts(model: Immutable) -> list[Immutable]:
    return list(_parts(tuple(model._contents().values())))


def _parts(value: Any) -> Iterator[Immutable]:
    """Yield the models in a value, looking inside nested tuples."""
    if isinstance(value, Immutable):
        yield value
    elif type(value) is tuple:
        for each in value:
            if type(each) not in _PLAIN:
                yield from _parts(each)


def _mark(value: Any) -> Any:
    """Return what stands for a value in a key."""
    if isinstance(value, Immutable):
        return value._identity.mark
    # A wrapped model may have no hash. Whatever it holds, it is then equal only to itself.
    return (id, id(value)) if type(value).__hash__ is None else value


def _mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply a change to a value, or to each item of nested tuples that is not plain."""
    if type(value) is not tuple:
        return change(value)
    return tuple([each if type(each) in _PLAIN else _mapped(change, each) for each in value])


def _changed(change: Callable[[Any], Any], contents: dict[str, Any]) -> dict[str, Any]:
    return {name: _mapped(change, value) for name, value in contents.items()}
