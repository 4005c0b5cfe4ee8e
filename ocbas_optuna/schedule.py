"""The current round as a queue, for callers who take work a piece at a time."""

from __future__ import annotations

import math
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array


@dataclass(frozen=True)
class Replication:
    """One simulation run to make. Hand it back to `Allocator.tell` with its outcome.

    Attributes:
        design: What to simulate.
        index: Its number among that design's replications, from 0.
        seed: For the simulator's random numbers; an int below 2**31.
    """

    design: Any
    index: int
    seed: int


class Slice(NamedTuple):
    """Work under way: up to `size` replications of one design, until `time` is used."""

    position: int
    size: int
    time: float
    expected_time: float
    round: int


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
        chosen = np.flatnonzero(slices)
        chosen = chosen[np.argsort(-slices[chosen], kind="stable")]
        positions = chosen.tolist()
        self.round += 1
        self.owed = OrderedDict(zip(positions, slices[chosen].tolist(), strict=True))
        self.durations = dict(zip(positions, durations[chosen].tolist(), strict=True))

    def abandon(self) -> None:
        """Drop the rest of the round, because it was planned without something now known."""
        self.owed.clear()
        self.durations.clear()

    def open(self, position: int, most: int, mean_duration: float, limit: float) -> Slice:
        """Take up to `most` replications' worth of what the design is owed, and one at least."""
        owed = self.owed.pop(position, 0.0)
        duration = self.durations.get(position, mean_duration)
        wanted = min(owed, limit)
        size = min(most, math.ceil(wanted / duration)) if duration and wanted else 1
        time = min(wanted, size * duration) if duration else wanted
        if owed > time:
            self.owed[position] = owed - time  # at the back, so that workers spread out
        return self.hold(Slice(position, size, time, size * mean_duration, self.round))

    def hold(self, work: Slice) -> Slice:
        self.running[work.position] = self.running.get(work.position, 0) + work.size
        self.running_time += work.expected_time
        return work

    def close(self, work: Slice, used: float) -> None:
        """End a slice. What it left of its time is owed again; what it overran is not."""
        position = work.position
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
