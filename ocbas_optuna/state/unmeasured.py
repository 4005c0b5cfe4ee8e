"""Calls that were charged, and were no replications: warm-ups, ended runs and retried tries."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

WARM_UP, ENDED, ENDED_COLD, RETRIED = "warm-up", "ended", "first call ended", "retried"


class Unmeasured:
    """By position.

    Attributes:
        time: Of all of them.
        warm_ups: How many have been told. `Allocator.run` leaves that count to each worker.
        last_warm_up: The duration of the latest that came to its end.
        ended: How long each run that was ended had lasted.
        cold: The designs whose latest call was a first one, and was ended.
    """

    def __init__(self) -> None:
        self.time: defaultdict[int, float] = defaultdict(float)
        self.warm_ups: Counter[int] = Counter()
        self.last_warm_up: dict[int, float] = {}
        self.ended: dict[int, list[float]] = {}
        self.cold: set[int] = set()

    def add(self, position: int, kind: str, duration: float) -> None:
        self.time[position] += duration
        if kind == WARM_UP:
            self.last_warm_up[position] = duration
            self.forgive(position)
        if kind in (ENDED, ENDED_COLD):
            self.ended.setdefault(position, []).append(duration)
        if kind == ENDED_COLD:
            self.cold.add(position)

    def forgive(self, position: int) -> None:
        """It has got through a call, so it may only have been slow to warm up."""
        if position in self.cold:
            self.cold.remove(position)
            del self.ended[position]

    def dump(self) -> dict[str, Any]:
        return {
            "time": dict(self.time),
            "warm-ups": dict(self.warm_ups),
            "last warm-up": dict(self.last_warm_up),
            "ended": {position: list(times) for position, times in self.ended.items()},
            "cold": sorted(self.cold),
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.time.update(stored["time"])
        self.warm_ups.update(stored["warm-ups"])
        self.last_warm_up, self.ended = stored["last warm-up"], stored["ended"]
        self.cold = set(stored["cold"])
