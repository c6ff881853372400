"""Writing files whole or not at all."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from neurosim.io._temporary_files import remove_abandoned, temporary_beside


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path, which takes the place of ``path`` if the block succeeds."""
    given = path
    path = path.resolve()  # a link keeps pointing at the file
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name")
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_abandoned(path.parent)
    temporary = temporary_beside(path)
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
