"""Naming the file that is being read in errors and warnings."""

import contextlib
import contextvars
import csv
import inspect
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

_FILE: contextvars.ContextVar[Path | None] = contextvars.ContextVar("file", default=None)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put a file's name before whatever goes wrong in reading it, and before any `warn`."""
    path.stat()
    token = _FILE.set(path)
    try:
        yield
    except PermissionError:
        raise
    except (ValueError, OSError, EOFError, csv.Error, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path}: {error}") from None
    finally:
        _FILE.reset(token)


def warn(message: str) -> None:
    """Warn from the user's own line of code, with the file's name if `naming` has given one."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("neurosim."):
        frame, level = frame.f_back, level + 1
    path = _FILE.get()
    warnings.warn(f"{path}: {message}" if path else message, stacklevel=level)
