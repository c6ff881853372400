"""A file whose failures HDF5 never sees.

After a failed write, as on a full disk, HDF5 cannot close its file, and a second attempt can crash
the interpreter. So it is left to finish, and the error is raised afterwards.
"""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_LARGEST_KEPT = 2**24  # bytes; a longer write is an array's values, which are not read back


class DelayedErrorFile(io.RawIOBase):
    """Writes to a file until that fails, and from then on only remembers what was written."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self._position = 0
        self._size = 0
        self._unwritten: list[tuple[int, bytes]] = []
        self._error: BaseException | None = None

    def raise_any_error(self) -> None:
        if self._error:
            raise self._error

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        with self._keeping_error():
            self._file.seek(self._position)
            done = 0
            while done < len(view) and not self._error:
                done += self._file.write(view[done:])
        if self._error and len(view) <= _LARGEST_KEPT:
            self._unwritten.append((self._position, bytes(view)))
        self._position += len(view)
        self._size = max(self._size, self._position)
        return len(view)

    def readinto(self, buffer: Any) -> int:
        start = self._position
        view = memoryview(buffer).cast("B")[: max(self._size - start, 0)]
        self._file.seek(start)
        count = self._file.readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for place, data in self._unwritten:
            first, last = max(place, start), min(place + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - place : last - place]
        self._position += len(view)
        return len(view)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        with self._keeping_error():
            self._file.truncate(self._size)
        return self._size

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    @contextlib.contextmanager
    def _keeping_error(self) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyboardInterrupt) as error:
            # Its traceback would keep a view of HDF5's buffer after that is freed.
            self._error = self._error or error.with_traceback(None)


@contextlib.contextmanager
def open_delaying_errors(path: Path) -> Iterator[DelayedErrorFile]:
    """Make an empty file, and raise any error in writing to it at the end of the block."""
    with io.FileIO(path, "w+") as raw:
        file = DelayedErrorFile(raw)
        try:
            yield file
        finally:
            file.raise_any_error()
