"""Caching the results of searches, for only as long as the cell is sure not to have changed."""

import contextlib
import contextvars
import functools
import threading
from collections.abc import Callable, Iterator, MutableMapping
from typing import Any, TypeVar

import cachetools

from neurosim.core._wiring import never_changes

T = TypeVar("T")

_KEPT = 128  # results of each kind of search

_scoped_cache: contextvars.ContextVar[dict[Any, Any] | None] = contextvars.ContextVar(
    "scoped_cache", default=None
)


@contextlib.contextmanager
def search_cache() -> Iterator[None]:
    """Cache the searches on a user's own cells for the length of a block, or of a decorated call.

    Such a cell may change between two protocols, but is assumed not to change during one.
    """
    enclosing = _scoped_cache.get()
    token = _scoped_cache.set({} if enclosing is None else enclosing)
    try:
        yield
    finally:
        _scoped_cache.reset(token)


def is_first_time(event: str) -> bool:
    """Say whether an event is new within the `search_cache`, and note that it has happened."""
    cache = _scoped_cache.get()
    if cache is None:
        return True
    is_first = event not in cache
    cache[event] = True
    return is_first


def cached_search(search: Callable[..., T]) -> Callable[..., T]:
    """Cache a search's results: always for built-in cells, and within `search_cache` for others.

    Keyword arguments are not part of the key, so they must not change the result.
    """
    lasting_cache: MutableMapping[Any, Any] = cachetools.LRUCache(_KEPT)
    lock = threading.Lock()

    @functools.wraps(search)
    def cached(cell: Any, *settings: Any, **keywords: Any) -> T:
        cache = lasting_cache if never_changes(cell) else _scoped_cache.get()
        if cache is None:
            return search(cell, *settings, **keywords)
        key = (search, cell, settings)
        with lock:
            if key in cache:
                return cache[key]
        found = search(cell, *settings, **keywords)
        with lock:
            cache[key] = found
        return found

    return cached
