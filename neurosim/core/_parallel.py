"""Running independent jobs on local cores or on a Dask cluster."""

import contextlib
import functools
import itertools
import pickle
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any, TypeVar

from neurosim.core._progress import progress
from neurosim.core._value import Value, subclasses
from neurosim.numerics._threads import one_thread, thread_count

T = TypeVar("T")
R = TypeVar("R")

#: Seconds of work left at which starting worker processes pays.
WORTH_PROCESSES = 8.0

# cloudpickle has one registry for the process, and Dask and joblib pack on threads of their own.
_packing = threading.RLock()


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


class Parcel:
    """Something to send to workers, which is packed once and unpacked once by each."""

    def __init__(self, content: Any) -> None:
        self.content = content

    @functools.cached_property
    def _packed(self) -> bytes:
        return pack(self.content)

    def __reduce__(self) -> tuple[Any, ...]:
        with _packing:  # before cached_property's own lock, or two threads could deadlock
            return _unpack, (self._packed,)


def pack(content: Any) -> bytes:
    """Serialise for our own workers. A user's code goes by value, since they may not have it."""
    import cloudpickle

    homes = {kind.__module__ for kind in subclasses(Value)}
    with _packing:
        own = [
            sys.modules[name]
            for name in homes - cloudpickle.list_registry_pickle_by_value()
            if is_users(sys.modules.get(name))
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(content)
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def is_users(module: ModuleType | None) -> bool:
    """Say whether a module is the user's own, as opposed to neurosim or an installed library."""
    if module is None or module.__name__.partition(".")[0] in (
        "neurosim",
        *sys.stdlib_module_names,
    ):
        return False
    path = getattr(module, "__file__", None) or ""
    return "site-packages" not in path and not path.startswith(sysconfig.get_path("purelib"))


@functools.lru_cache(maxsize=16)
def _unpack(packed: bytes) -> Parcel:
    import cloudpickle

    return Parcel(cloudpickle.loads(packed))


def _work(function: Parcel, number: int, job: bytes) -> tuple[int, Any]:
    import cloudpickle

    with one_thread():
        return number, function.content(cloudpickle.loads(job))


def _can_pack(content: Any) -> bool:
    """Say whether work can leave this process. What holds a lock or a device cannot."""
    try:
        pack(content)
    except (TypeError, pickle.PicklingError):
        return False
    return True


def _locally(function: Callable[[T], R], jobs: Sequence[T]) -> Iterator[tuple[int, R]]:
    """Start here, and move to worker processes once the rest looks long."""
    quickest, portable = float("inf"), True
    for number, job in enumerate(jobs):
        left = len(jobs) - number
        # The first job may have paid for compilation, so two are timed.
        is_long = min(thread_count(), left) > 1 and quickest * left > WORTH_PROCESSES
        if number > 1 and is_long and portable and (portable := _can_pack((function, jobs[-1]))):
            import joblib

            parcel = Parcel(function)
            workers = joblib.Parallel(thread_count(), "loky", return_as="generator_unordered")
            rest = range(number, len(jobs))
            yield from workers(joblib.delayed(_work)(parcel, n, pack(jobs[n])) for n in rest)
            return
        started = time.perf_counter()
        result = function(job)
        quickest = min(quickest, time.perf_counter() - started)
        yield number, result


def _on_cluster(
    function: Callable[[T], R], jobs: Sequence[T], client: Any
) -> Iterator[tuple[int, R]]:
    if not hasattr(client, "submit"):
        raise TypeError(f"client must be a dask.distributed.Client (got {client!r})")
    from distributed import as_completed

    parcel = Parcel(function)
    # Jobs carry their own data, so the scheduler can run one again if its worker dies.
    futures = (client.submit(_work, parcel, n, pack(job), pure=False) for n, job in enumerate(jobs))
    running = as_completed(
        itertools.islice(futures, 16 + 4 * sum(client.nthreads().values())), loop=client.loop
    )
    for future in running:
        running.update(list(itertools.islice(futures, 1)))
        yield future.result()
