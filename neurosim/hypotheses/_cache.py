"""Scores kept on disk as they arrive, so that an interrupted run can resume."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class Cache:
    """A table from digests to JSON."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.execute("PRAGMA synchronous = OFF")  # a killed process still leaves it whole
        connection.execute(
            "CREATE TABLE IF NOT EXISTS scores_v1 (key TEXT PRIMARY KEY, value TEXT)"
        )

    def get(self, key: str) -> Any:
        found = self._connection.execute(
            "SELECT value FROM scores_v1 WHERE key = ?", [key]
        ).fetchone()
        return found and json.loads(found[0])

    def update(self, values: dict[str, Any]) -> None:
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self._connection:
            self._connection.executemany("INSERT OR REPLACE INTO scores_v1 VALUES (?, ?)", rows)


@contextlib.contextmanager
def open_cache(folder: str | os.PathLike[str]) -> Iterator[Cache]:
    """Open the cache in a folder, making both if need be."""
    path = Path(folder) / "scores.sqlite"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=60)) as connection:
            yield Cache(connection)
    except sqlite3.DatabaseError as error:
        is_disk = any(word in str(error) for word in ("full", "I/O"))
        advice = "free some space, and run again" if is_disk else "delete it to start afresh"
        raise OSError(f"cannot use the cache {path}: {error}; {advice}") from None
