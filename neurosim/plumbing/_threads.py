"""Sharing work that releases the interpreter lock among this process's cores."""

import contextlib
import contextvars
import functools
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

#: Pixels of work below which waking another thread costs more than it saves.
WORTH_SHARING = 100_000

_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)


def core_count() -> int:
    """Return the cores that this process may use, or the number in ``NEUROSIM_THREADS``."""
    given = os.environ.get("NEUROSIM_THREADS", "").strip()
    if given:
        if not given.isdecimal() or not int(given):
            raise ValueError(f"NEUROSIM_THREADS must be a whole number above 0 (got {given!r})")
        return int(given)
    return _allowed_cores(os.getpid())


@functools.cache
def _allowed_cores(_process: int) -> int:
    import joblib  # which knows of affinity, and of a container's quota

    return joblib.cpu_count()


def thread_count() -> int:
    """Return the threads that the caller may use: one, if it is already one of several."""
    return _limit.get() or core_count()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Keep the work within a block on the calling thread."""
    token = _limit.set(1)
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(function: Callable[[T], R], items: Sequence[T], pixels: float) -> list[R]:
    """Apply a function to each item, on several threads if ``pixels`` of work is enough."""
    count = min(thread_count(), len(items)) if pixels >= WORTH_SHARING else 1
    if count < 2:
        return [function(item) for item in items]
    results: dict[int, R] = {}
    waiting = list(enumerate(items))[::-1]

    def work() -> None:
        with one_thread():
            try:
                for number, item in _popped(waiting):
                    results[number] = function(item)
            finally:
                waiting.clear()  # after an error, the others stop too

    helpers = [
        _pool(os.getpid()).submit(contextvars.copy_context().run, work) for _ in range(count - 1)
    ]
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[number] for number in range(len(items))]


def in_shares(
    function: Callable[[tuple[int, int]], None], count: int, pixels: float, per_thread: int
) -> None:
    """Call a function on ranges that together cover ``count`` equal pieces of work.

    With more shares ``per_thread``, one that starts late holds up less, but there are more calls.
    """
    threads = thread_count() if pixels >= WORTH_SHARING else 1
    shares = min(per_thread * threads, count) if threads > 1 else 1
    cuts = itertools.pairwise(count * share // shares for share in range(shares + 1))
    in_threads(function, list(cuts), pixels)


def _popped(waiting: list[T]) -> Iterator[T]:
    """Yield items from a list until it is empty. Other threads may be popping from it too."""
    while True:
        try:
            item = waiting.pop()
        except IndexError:
            return
        yield item


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """Return this process's threads. A forked child needs its own."""
    return ThreadPoolExecutor(max(core_count() - 1, 1), "neurosim")
