"""Writing files whole or not at all, through a temporary file beside each.

A temporary file is named after its process, so that those of a killed process can be removed.
"""

import contextlib
import hashlib
import os
import platform
import re
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

_SEARCH_SHARE = 0.02  # of the time, at most, so that writing many files to one folder stays quick
#: For each folder, the time from which it may be searched again.
_next_search: dict[Path, float] = {}


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path, which takes the place of ``path`` if the block succeeds."""
    given = path
    path = path.resolve()  # a link keeps pointing at the file
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name")
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(path.parent)
    temporary = _temporary_beside(path)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        temporary.replace(path)
    except OSError as error:
        if error.errno and str(error.filename or temporary) == str(temporary):
            raise OSError(error.errno, error.strerror, str(given)) from None
        raise
    finally:
        with contextlib.suppress(OSError):  # as on a read-only disk, where it was never made
            temporary.unlink()


@contextlib.contextmanager
def replacing_together() -> Iterator[Callable[[Path], Path]]:
    """Give a function like `replacing`, whose files all wait for the end of the block."""
    with contextlib.ExitStack() as files:
        yield lambda path: files.enter_context(replacing(path))


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def _temporary_beside(path: Path) -> Path:
    """Return an unused hidden name in the folder of ``path``, with the same suffix."""
    return path.with_name(f"{_prefix()}{os.getpid()}-{uuid.uuid4().hex}{path.suffix}")


def _remove_abandoned(folder: Path) -> None:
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
