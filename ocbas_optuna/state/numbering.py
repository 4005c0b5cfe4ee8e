"""Replications' indices."""

from __future__ import annotations

import bisect
from array import array
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..inference.arrays import Array
from ..settings import Settings
from .seeds import make_key, scramble, shuffled


class Numbering:
    """Gives each replication the lowest index that its design has free, and a seed.

    With instances, a replication's "seed" is its instance's position in the list.
    """

    def __init__(self, settings: Settings) -> None:
        self.key = make_key(settings.seed)
        self.paired = settings.paired
        self.instances = 0 if settings.instances is None else len(settings.instances)
        self.counter = 0
        self.stock: list[int] = []  # seeds ready to hand out, the next one last
        self.avoid: Array = np.zeros(0, dtype=np.int32)  # sorted seeds of earlier runs
        self.by_index: list[int] = []  # in a paired run
        self.next_index: dict[int, int] = {}
        self.free: dict[int, list[int]] = {}  # sorted unused indices below next_index
        self._index_of: dict[Hashable, int] = {}

    def take_indices(self, position: int, count: int) -> list[int]:
        free = self.free.get(position, [])
        reused = free[:count]
        del free[:count]
        start = self.next_index.get(position, 0)
        self.next_index[position] = end = start + count - len(reused)
        return [*reused, *range(start, end)]

    def take_seeds(self, indices: Sequence[int]) -> list[int]:
        if not self.paired:
            return self._fresh(len(indices))
        self.by_index += self._fresh(max(indices[-1] + 1 - len(self.by_index), 0))
        return [self.by_index[index] for index in indices]

    def give_back(self, position: int, indices: Sequence[int], seeds: Sequence[int] = ()) -> None:
        """Take back the numbers of replications that never ran."""
        if not self.paired:
            self.stock += reversed(seeds)
        free = self.free[position] = sorted({*self.free.get(position, ()), *indices})
        while free and free[-1] == self.next_index[position] - 1:
            self.next_index[position] = free.pop()

    def recall(self, position: int, pair: Hashable) -> int | None:
        """The index of a stored replication that shares `pair`, its seed, with other designs'.

        None if the design has run it already.
        """
        index = self._index_of.setdefault(pair, len(self._index_of))
        return self.occupy(position, index)

    def resume(self, used: array[int]) -> None:
        """Go on after stored replications: with the recalled seeds, and with none of `used`."""
        self.by_index = [seed for seed in self._index_of if isinstance(seed, int)]
        self.avoid = np.sort(np.array(used, dtype=np.int32))

    def dump(self) -> dict[str, Any]:
        return {
            "key": self.key,
            "drawn": self.counter,
            "in stock": list(self.stock),
            "of earlier runs": self.avoid.astype("<i4").tobytes(),
            "by index": list(self.by_index),
            "next indices": dict(self.next_index),
            "free indices": {position: list(free) for position, free in self.free.items()},
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.key, self.counter, self.stock = stored["key"], stored["drawn"], stored["in stock"]
        self.avoid = np.frombuffer(stored["of earlier runs"], "<i4")
        self.by_index = stored["by index"]
        if self.instances:
            self._index_of = {position: at for at, position in enumerate(self.by_index)}
        self.next_index, self.free = stored["next indices"], stored["free indices"]

    def occupy(self, position: int, index: int) -> int | None:
        """Mark an index as run. Gives the index, or None if it had been run already."""
        start = self.next_index.get(position, 0)
        if index >= start:
            if index > start:
                self.free.setdefault(position, []).extend(range(start, index))
            self.next_index[position] = index + 1
            return index
        free = self.free.get(position, [])
        at = bisect.bisect_left(free, index)
        return free.pop(at) if free[at : at + 1] == [index] else None

    def _fresh(self, count: int) -> list[int]:
        while self.instances and len(self.stock) < count:
            position = shuffled(self.counter, self.instances, self.key)
            self.counter += 1
            if position not in self._index_of:
                self.stock.insert(0, position)
        while len(self.stock) < count:
            block = max(count, min(self.counter, 4096), 64)
            seeds = scramble(np.arange(block, dtype=np.int64) + self.counter, self.key)
            self.counter += block
            if self.avoid.size:
                at = self.avoid.searchsorted(seeds.astype(np.int32))
                seeds = seeds[self.avoid.take(at, mode="clip") != seeds]
            self.stock[:0] = seeds[::-1].tolist()
        rest = len(self.stock) - count
        taken = self.stock[rest:]
        del self.stock[rest:]
        return taken[::-1]
