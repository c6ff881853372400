"""Progress bars for work that turns out to be long."""

import contextvars
import sys
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

#: Seconds of work before a bar appears.
DELAY = 2.0

_showing = contextvars.ContextVar("showing", default=False)


def progress(items: Iterable[T], label: str, unit: str) -> Iterator[T]:
    """Yield the items, with a bar on standard error unless an outer loop already has one."""
    if (isinstance(items, Sized) and len(items) < 2) or _showing.get():
        yield from items
        return
    from tqdm import tqdm

    # A log or a pipe gets no bar. A notebook's stream is no terminal either, but is read by eye.
    hidden = False if "ipykernel" in sys.modules else None

    _showing.set(True)
    try:
        yield from tqdm(
            items, label, unit=unit, delay=DELAY, leave=False, mininterval=0.5, disable=hidden
        )
    finally:
        _showing.set(False)
