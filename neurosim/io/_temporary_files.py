"""Naming temporary files after their process, so that those of a killed one can be removed."""

import contextlib
import hashlib
import os
import platform
import re
import time
import uuid
from pathlib import Path

_SEARCH_SHARE = 0.02  # of the time, at most, so that writing many files to one folder stays quick
#: For each folder, the time from which it may be searched again.
_next_search: dict[Path, float] = {}


def temporary_beside(path: Path) -> Path:
    """Return an unused hidden name in the folder of ``path``, with the same suffix."""
    return path.with_name(f"{_prefix()}{os.getpid()}-{uuid.uuid4().hex}{path.suffix}")


def remove_abandoned(folder: Path) -> None:
    """Remove the temporary files that this user's dead processes on this machine left behind."""
    start = time.monotonic()
    if start < _next_search.get(folder, start):
        return
    ours = re.compile(re.escape(_prefix()) + r"([0-9]{1,9})-[0-9a-f]{32}(\.[^.]*)?")
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            match = ours.fullmatch(entry.name)
            if match and not _is_running(int(match[1])):
                with contextlib.suppress(OSError):  # another run may have been quicker
                    Path(entry).unlink()
    _next_search[folder] = start + (time.monotonic() - start) / _SEARCH_SHARE


def _prefix() -> str:
    """Name the user, machine and container, since a process id means nothing outside them."""
    place = [platform.node(), str(os.getuid()) if hasattr(os, "getuid") else ""]
    with contextlib.suppress(OSError):  # only Linux has namespaces
        place.append(str(Path("/proc/self/ns/pid").readlink()))
    return f".neurosim-{hashlib.sha256(ascii(place).encode()).hexdigest()[:12]}-"


def _is_running(pid: int) -> bool:
    if pid == os.getpid():
        return True
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
