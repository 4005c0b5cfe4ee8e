"""Stored replications are counted into a run here, each of them once."""

from __future__ import annotations

import bisect
import math
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..inputs.values import Bounds, check_bounds
from ..persistence.log_reader import Records
from ..sampling.seeds import could_be_ours, read_seed
from .ledger import Ledger
from .observations import Observations

RECENT = 20_000
"""At least this many hashes gather in a set before they join the sorted array."""


class Copies:
    """Recognises a replication that has the design, the seed and the values of an earlier one.

    The values have to agree too, since a simulator may ignore its seed. Each replication is kept
    as a hash of 8 bytes, so that a long log fits in memory.
    """

    def __init__(self) -> None:
        self._recent: set[int] = set()
        self._older = np.zeros(0, dtype=np.int64)
        self._view = self._older.data

    def is_copy(self, position: int, seed: int, values: Iterable[float]) -> bool:
        # Bytes, since numbers hash to themselves, but for -1, which hashes as -2.
        numbers = position, seed, *(value + 0.0 if value == value else math.inf for value in values)
        key = hash(array("d", numbers).tobytes())
        at = bisect.bisect_left(self._view, key)
        if key in self._recent or (at < len(self._view) and self._view[at] == key):
            return True
        self._recent.add(key)
        # The sorted array is compact but slow to grow, so it takes in the recent hashes in bulk.
        if len(self._recent) > max(RECENT, self._older.size // 32):
            self._older = np.concatenate([self._older, np.fromiter(self._recent, np.int64)])
            self._older.sort(kind="stable")
            self._recent = set()
            self._view = self._older.data
        return False


BUFFERED_ROWS = 20_000


class Doubles(NamedTuple):
    """Counts the rows that repeat a seed of their design.

    Attributes:
        unpaired: In a paired run, those with other values. They count, but pair with nothing.
        copies: Those with the same values, which do not count again.
    """

    unpaired: int
    copies: int


@dataclass
class _Rows:
    position: int
    values: list[list[float]] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)
    indices: list[int | None] = field(default_factory=list)


def replay(
    table: Records,
    position_of: Callable[[Any], int],
    seen: Observations,
    ledger: Ledger,
    bounds: Bounds,
    will_run: bool,
    is_in_order: bool,
) -> Doubles:
    """Count every row. If the run goes on, note the seeds so that none is used again."""
    used = array("i")
    repeats = 0
    copies = 0
    buffers: dict[Any, _Rows] = {}
    earlier = Copies()

    def count() -> None:
        for rows in (each for each in buffers.values() if each.values):
            columns = list(zip(*rows.values, strict=True))
            seen.add(rows.position, columns, rows.durations, rows.indices)
        buffers.clear()

    for number, (design, values, duration, cell) in enumerate(table, start=1):
        if (rows := buffers.get(design)) is None:
            if not seen.tries(position := position_of(design)):
                count()  # so that a newcomer is noted after all that came before it
            rows = buffers[design] = _Rows(position)
        seed = read_seed(cell) if cell else None
        if seed is not None and could_be_ours(seed):
            if earlier.is_copy(rows.position, seed, values):
                copies += 1
                continue
            if will_run:
                used.append(seed)
        try:
            if bounds:
                check_bounds(design, [[value] for value in values], seen.outputs, bounds)
            index = ledger.enter(rows.position, ledger.names.read(cell, seed, will_run))
            # The design has run this seed before, with other values.
            if index is None:
                ledger.names.check_again(seed or 0)
                repeats += 1
        except ValueError as cause:
            raise table.error(str(cause)) from None
        if is_in_order or table.extras:
            turn = number if is_in_order else None
            seen.add_details(rows.position, values[:1], turn, {0: table.extras}, [index])
        rows.values.append(values)
        rows.durations.append(duration)
        rows.indices.append(index)
        # Rows are counted in bulk for speed, but not all at once, for the sake of memory.
        if number % BUFFERED_ROWS == 0:
            count()
    count()
    ledger.names.avoid(used)
    if is_in_order:
        seen.forget_order_if_sorted()
    return Doubles(repeats, copies)
