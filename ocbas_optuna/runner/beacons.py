"""What each worker process is doing, in a shared file that outlives it."""

from __future__ import annotations

import math
import mmap
from pathlib import Path
from time import monotonic

SIZE = 4 * 8
_SEED, _DEADLINE, _LIMIT, _IS_FIRST = range(4)

ALARM_SECONDS = 1.0
"""So long is a worker left to end a call by its own alarm, which keeps it warm."""


class Beacon:
    """One worker's part. All processes of a machine share `monotonic`."""

    def __init__(self, memory: mmap.mmap, worker: int) -> None:
        self._cells = memoryview(memory)[worker * SIZE : (worker + 1) * SIZE].cast("d")

    def show(self, seed: int) -> None:
        self._cells[_SEED] = seed

    def set_limit(self, limit: float, is_first: bool, has_alarm: bool) -> None:
        """From now on. The time that a worker takes to start is no part of it."""
        self._cells[_LIMIT], self._cells[_IS_FIRST] = limit, is_first
        self._cells[_DEADLINE] = monotonic() + limit + ALARM_SECONDS * has_alarm

    def clear_limit(self) -> None:
        self._cells[_DEADLINE] = math.inf

    def close(self) -> None:
        self._cells.release()

    @property
    def seed(self) -> int:
        return int(self._cells[_SEED])

    @property
    def limit(self) -> tuple[float, bool]:
        """Its seconds, and whether it is that of a first call."""
        return self._cells[_LIMIT], bool(self._cells[_IS_FIRST])

    @property
    def time_left(self) -> float:
        return self._cells[_DEADLINE] - monotonic()


def shared(path: Path) -> mmap.mmap:
    with path.open("r+b") as file:
        return mmap.mmap(file.fileno(), 0)
