"""Replications' indices and seeds."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import checks
from .arrays import Array

BITS = 30
LOWEST_SEED = 1 << BITS
"""All seeds have ten digits, so a log's reader can tell when the last one was cut short."""


def could_be_ours(seed: int) -> bool:
    return LOWEST_SEED <= seed < 2 * LOWEST_SEED


def make_key(seed: int | None) -> int:
    entropy = None if seed is None else checks.whole(seed, "seed", 0)
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0]) >> 12


def scramble(counter: Any, key: int) -> Any:
    """The seed for a counter below 2**BITS, or an array of them.

    Each step can be undone, so no two counters collide. Stored studies depend on this
    function: it must never change.
    """
    mask = LOWEST_SEED - 1
    x = (counter + (key & mask)) & mask
    x = ((x ^ (x >> 15)) * 0x2C1B3C6D) & mask
    x = x ^ (key >> BITS)
    x = ((x ^ (x >> 14)) * 0x297A2D39) & mask
    return (x ^ (x >> 15)) + LOWEST_SEED


class Numbering:
    """Gives each replication the lowest index that its design has free, and a seed."""

    def __init__(self, seed: int | None, paired: bool) -> None:
        self.key = make_key(seed)
        self.paired = paired
        self.counter = 0
        self.stock: list[int] = []  # seeds ready to hand out, the next one last
        self.avoid: Array = np.zeros(0, dtype=np.int32)  # sorted seeds of earlier runs
        self.by_index: list[int] = []  # in a paired run
        self.next_index: dict[int, int] = {}
        self.free: dict[int, list[int]] = {}  # sorted unused indices below next_index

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
        free = self.free[position] = sorted([*self.free.get(position, ()), *indices])
        while free and free[-1] == self.next_index[position] - 1:
            self.next_index[position] = free.pop()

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
