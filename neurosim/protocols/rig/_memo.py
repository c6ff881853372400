"""Keeping what a search found, for only as long as the cell is sure not to have changed."""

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

_notes: contextvars.ContextVar[dict[Any, Any] | None] = contextvars.ContextVar(
    "notes", default=None
)


@contextlib.contextmanager
def one_sitting() -> Iterator[None]:
    """Take every cell to stay as it is for the length of a block, or of a decorated call."""
    token = _notes.set({} if _notes.get() is None else _notes.get())
    try:
        yield
    finally:
        _notes.reset(token)


def remembered(search: Callable[..., T]) -> Callable[..., T]:
    """Keep the results for built-in cells. Others are kept only within `one_sitting`.

    Keyword arguments must only save work, since results are kept without regard to them.
    """
    for_good: MutableMapping[Any, Any] = cachetools.LRUCache(_KEPT)
    lock = threading.Lock()

    @functools.wraps(search)
    def recall(cell: Any, *settings: Any, **aids: Any) -> T:
        notes = for_good if never_changes(cell) else _notes.get()
        if notes is None:
            return search(cell, *settings, **aids)
        key = (search, cell, settings)
        with lock:
            if key in notes:
                return notes[key]
        found = search(cell, *settings, **aids)
        with lock:
            notes[key] = found
        return found

    return recall
