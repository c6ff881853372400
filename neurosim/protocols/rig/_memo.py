"""Keeping what a search found, for only as long as the cell is sure not to have changed."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from neurosim.core._wiring import never_changes

T = TypeVar("T")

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
    """Keep the results for built-in cells. Others are kept only within `one_sitting`."""
    for_good = functools.lru_cache(maxsize=128)(search)

    @functools.wraps(search)
    def recall(cell: Any, *settings: Any) -> T:
        if never_changes(cell):
            return for_good(cell, *settings)
        notes, key = _notes.get(), (search, cell, settings)
        if notes is None:
            return search(cell, *settings)
        if key not in notes:
            notes[key] = search(cell, *settings)
        return notes[key]

    return recall
