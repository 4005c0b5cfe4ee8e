"""The current round as a queue, for callers who take work a piece at a time."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inference.arrays import Array
from ..inputs.designs import spread_order


@dataclass(eq=False, slots=True)
class Work:
    """Work under way: up to `size` replications of one design, until `time` is used.

    Attributes:
        expected_time: What it is taken to cost while it runs.
        round: The round whose slice it is part of.
        indices: Of its replications, like `seeds`. Empty for a caller that has its own.
        finished: How many of them have been recorded.
        used: The time that those took.
    """

    position: int
    size: int
    time: float
    expected_time: float
    round: int = -1
    indices: Sequence[int] = ()
    seeds: Sequence[int] = ()
    finished: int = 0
    used: float = 0.0

    @property
    def is_used_up(self) -> bool:
        return self.finished >= self.size or self.used >= self.time


def in_turn(slices: Array) -> Array:
    """The designs that have a slice, so that a round which is cut short has still been spread."""
    order = spread_order(slices.size)
    return np.asarray(order[slices[order] > 0])


class Schedule:
    """The time that the round still owes each design, and what is running."""

    def __init__(self) -> None:
        self.round = 0
        self.owed: OrderedDict[int, float] = OrderedDict()
        self.durations: dict[int, float] = {}  # what the round assumed; 0 where it could not know
        self.running: dict[int, int] = {}
        self.running_time = 0.0

    def begin(self, slices: Array, durations: Array) -> None:
        """Start a round. Its longest slice goes first."""
        chosen = in_turn(slices)
        chosen = chosen[np.argsort(-slices[chosen], kind="stable")]
        positions = chosen.tolist()
        self.round += 1
        self.owed = OrderedDict(zip(positions, slices[chosen].tolist(), strict=True))
        self.durations = dict(zip(positions, durations[chosen].tolist(), strict=True))

    def abandon(self) -> None:
        """Drop the rest of the round, because it was planned without something now known."""
        self.owed.clear()
        self.durations.clear()

    def open(self, position: int, most: int, mean_duration: float, limit: float) -> Work:
        """Take up to `most` replications' worth of what the design is owed, and one at least."""
        owed = self.owed.pop(position, 0.0)
        duration = self.durations.get(position, mean_duration)
        wanted = min(owed, limit)
        size = min(most, math.ceil(wanted / duration)) if duration and wanted else 1
        time = min(wanted, size * duration) if duration else wanted
        if owed > time:
            self.owed[position] = owed - time  # at the back, so that workers spread out
        return self.hold(Work(position, size, time, size * mean_duration, self.round))

    def hold(self, work: Work) -> Work:
        self.running[work.position] = self.running.get(work.position, 0) + work.size
        self.running_time += work.expected_time
        return work

    def close(self, work: Work) -> None:
        """End a slice. What it left of its time is owed again; what it overran is not."""
        position, used = work.position, work.used
        self.running[position] -= work.size
        if not self.running[position]:
            del self.running[position]
        self.running_time = self.running_time - work.expected_time if self.running else 0.0
        if work.round == self.round and self.durations.get(position) and used:
            owed = self.owed.get(position, 0.0) + work.time - used
            if owed > 1e-10 * self.durations[position]:
                self.owed[position] = owed
            else:
                self.owed.pop(position, None)

    def running_counts(self, size: int) -> Array | None:
        if not self.running:
            return None
        counts = np.zeros(size)
        counts[list(self.running)] = list(self.running.values())
        return counts

    def dump(self) -> dict[str, Any]:
        """What is running is left out: it may die with its process, and is not waited for."""
        return {"owed": list(self.owed.items()), "assumed durations": dict(self.durations)}

    def load(self, stored: Mapping[str, Any]) -> None:
        self.owed, self.durations = OrderedDict(stored["owed"]), stored["assumed durations"]
