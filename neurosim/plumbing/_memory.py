"""The one memory budget: work that cannot fit is refused before any of it is allocated."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

_ALWAYS_FITS = 64 * 2**20  # not worth the time that asking takes

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
#: For versions 2 and 1 of control groups: the limit, the use, and the cache within that use.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def require_memory(size: float, what: str, advice: str | Callable[[], str]) -> None:
    """Raise a MemoryError if ``size`` bytes are more than this process may still take."""
    if size <= _ALWAYS_FITS:
        return
    free = free_memory()
    if size > free:
        advice = advice if isinstance(advice, str) else advice()
        raise MemoryError(
            f"{what} needs {_in_units(size)}, and {_in_units(free)} is free; {advice}"
        )


def affordable(size: int, taken: int = 0) -> int:
    """Return ``size`` bytes, or half of what would be free beside ``taken`` if that is less."""
    if size + taken <= _ALWAYS_FITS:
        return size
    return min(size, max((free_memory() - taken) // 2, _ALWAYS_FITS // 16))


def free_memory() -> int:
    """Return the bytes left to this process, by the machine, by ulimit and by any container."""
    import psutil

    left = [psutil.virtual_memory().available, *_left_in_groups()]
    if sys.platform == "linux":  # elsewhere these limits are missing, or not enforced
        import resource

        used = psutil.Process().memory_info()
        for kind, size in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                left.append(limit - size)
    return max(min(left), 0)


def _left_in_groups() -> Iterator[int]:
    """Yield what is left in each control group that holds the process, as Docker's or SLURM's."""
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for kind in _GROUP_FILES.keys() & controllers.split(","):
                limit, use, cache = _GROUP_FILES[kind]
                own = Path(group.lstrip("/"))
                for folder in (_GROUPS / kind / each for each in (own, *own.parents)):
                    with contextlib.suppress(OSError, ValueError):  # no such group, or no limit
                        left = int((folder / limit).read_text()) - int((folder / use).read_text())
                        yield left + _statistic(folder, cache)


def _statistic(folder: Path, name: str) -> int:
    path = folder / "memory.stat"
    lines = path.read_text().splitlines() if path.exists() else []
    return sum(int(line.split()[1]) for line in lines if line.startswith(f"{name} "))


def _in_units(size: float) -> str:
    if size >= 1e18:
        return "over a million TB"
    for unit in ("MB", "GB", "TB"):
        if size < 1e9 or unit == "TB":
            break
        size /= 1000
    return f"{size / 1e6:,.1f} {unit}"
