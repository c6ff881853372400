"""Running independent jobs on local cores or on a Dask cluster."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from neurosim.plumbing._dependency_hash import DependencyHash
from neurosim.plumbing._parcel import UNPACKABLE, Parcel, pack, unpack
from neurosim.plumbing._progress import progress
from neurosim.plumbing._threads import one_thread, thread_count

T = TypeVar("T")
R = TypeVar("R")

#: Seconds of work left at which starting worker processes pays.
WORTH_PROCESSES = 8.0


def each_result(
    function: Callable[[T], R], jobs: Sequence[T], client: Any, label: str, unit: str
) -> Iterator[tuple[int, R]]:
    """Yield each job's number and result, in any order, with a progress bar."""
    results = _locally(function, jobs) if client is None else _on_cluster(function, jobs, client)
    with contextlib.closing(results):  # type: ignore[type-var]
        for _ in progress(range(len(jobs)), label, unit):
            yield next(results)


def all_results(
    function: Callable[[T], R], jobs: Sequence[T], client: Any, label: str, unit: str
) -> list[R]:
    """Return the results in the order of the jobs."""
    results = dict(each_result(function, jobs, client, label, unit))
    return [results[number] for number in range(len(jobs))]


def _work(function: Parcel, number: int, job: bytes) -> tuple[int, Any]:
    with one_thread():
        return number, function.content(unpack(job))


def _can_send_to_workers(function: Any, jobs: Sequence[Any]) -> bool:
    """Say whether a worker is sure to do just what this process would."""
    if DependencyHash((function, list(jobs)), data=False).digest() is None:
        return False
    try:
        pack((function, jobs[-1]), exactly=True)
    except UNPACKABLE:
        return False
    return True


def _locally(function: Callable[[T], R], jobs: Sequence[T]) -> Iterator[tuple[int, R]]:
    """Start here, and move to worker processes once the rest looks long."""
    quickest, portable = float("inf"), True
    for number, job in enumerate(jobs):
        left = len(jobs) - number
        # The first job may have paid for compilation, so two are timed.
        is_long = min(thread_count(), left) > 1 and quickest * left > WORTH_PROCESSES
        if number > 1 and is_long and portable:
            portable = _can_send_to_workers(function, jobs)
            if portable:
                yield from _in_processes(function, jobs, number)
                return
        started = time.perf_counter()
        result = function(job)
        quickest = min(quickest, time.perf_counter() - started)
        yield number, result


def _in_processes(
    function: Callable[[T], R], jobs: Sequence[T], first: int
) -> Iterator[tuple[int, R]]:
    """Run the jobs from number ``first`` on in local worker processes."""
    import joblib

    parcel = Parcel(function)
    workers = joblib.Parallel(thread_count(), "loky", return_as="generator_unordered")
    rest = range(first, len(jobs))
    yield from workers(joblib.delayed(_work)(parcel, n, pack(jobs[n])) for n in rest)


def _on_cluster(
    function: Callable[[T], R], jobs: Sequence[T], client: Any
) -> Iterator[tuple[int, R]]:
    if not hasattr(client, "submit"):
        raise TypeError(f"client must be a dask.distributed.Client (got {client!r})")
    from distributed import as_completed

    parcel = Parcel(function)
    # Jobs carry their own data, so the scheduler can run one again if its worker dies.
    futures = (client.submit(_work, parcel, n, pack(job), pure=False) for n, job in enumerate(jobs))
    # Only so many are submitted at first, and then one more as each finishes.
    at_once = 16 + 4 * sum(client.nthreads().values())
    running = as_completed(itertools.islice(futures, at_once), loop=client.loop)
    for future in running:
        running.update(list(itertools.islice(futures, 1)))
        yield future.result()
