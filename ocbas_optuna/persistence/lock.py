"""A log has one writer at a time. The system frees the lock when its process dies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PATIENCE = 120.0
"""An ask or a tell waits for this many seconds while others have their turns."""


class Lock:
    """Locks a log against other processes. Its holder may take it again."""

    def __init__(self, log: Path) -> None:
        from filelock import FileLock  # slow to import, and most runs have no log

        self._log = log
        self._lock = FileLock(f"{log}.lock", thread_local=False)

    @contextmanager
    def held(self, patience: float) -> Iterator[None]:
        """Hold the lock, after waiting up to `patience` seconds for it."""
        try:
            self._lock.acquire(patience)
        except TimeoutError:
            raise BlockingIOError(f"{self._log} is in use by another run") from None
        try:
            yield
        finally:
            self._lock.release()
