"""Telling a copy of a stored replication from a fresh one."""

from __future__ import annotations

import bisect
from collections.abc import Iterable

import numpy as np

RECENT = 20_000


class Copies:
    """A replication with the design, the seed and the values of an earlier one is that one again.

    The values have to agree too, since a simulator may ignore its seed. Each replication is kept
    as a hash of 8 bytes, so that a long log fits in memory.
    """

    def __init__(self) -> None:
        self._recent: set[int] = set()
        self._older = np.zeros(0, dtype=np.int64)
        self._view = self._older.data

    def is_copy(self, position: int, seed: int, values: Iterable[float]) -> bool:
        key = hash((position, seed, *(value if value == value else None for value in values)))
        at = bisect.bisect_left(self._view, key)
        if key in self._recent or (at < len(self._view) and self._view[at] == key):
            return True
        self._recent.add(key)
        if len(self._recent) > max(RECENT, self._older.size // 32):
            self._older = np.concatenate([self._older, np.fromiter(self._recent, np.int64)])
            self._older.sort(kind="stable")
            self._recent, self._view = set(), self._older.data
        return False
