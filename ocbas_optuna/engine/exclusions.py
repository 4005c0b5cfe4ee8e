"""This module keeps the designs that get no more time, and the calls that gave no value."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

FRESH_TRIES = 3
"""A design that was set aside gets this many tries when a run resumes."""

AFTER_AN_OUTAGE = (2, 50)
"""With (a, b), a design set aside after n replications gets one more try after a * n + b.

This pair is for a design that has worked before, or if others fail too.
"""

ALONE = (10, 100)
"""This pair takes the place of `AFTER_AN_OUTAGE` for a design that alone has always failed."""


class Exclusions:
    """Holds the positions of the designs that are left out, by the reason for it.

    Attributes:
        set_aside: The designs that keep failing. A value brings one back.
        retired: The designs that have nothing left to run.
        outsiders: The designs that are shown, but were never candidates.
        disqualified: The designs that have given an infinitely bad value, or have failed where none
            may.
        hopeless: The designs whose runs were ended, each with the time that it is known to exceed.
        cuts: How often another pruner has ended each design's trials.
    """

    def __init__(self) -> None:
        self.set_aside: set[int] = set()
        self.retired: set[int] = set()
        self.outsiders: set[int] = set()
        self.disqualified: set[int] = set()
        self.hopeless: dict[int, float] = {}
        self.cuts: Counter[int] = Counter()
        self._tries: dict[int, int] = {}
        self._next_try = 0

    def put_aside(self, position: int, replications: int, has_worked: bool) -> None:
        """Set a design aside after a failure that is one too many, and plan its next try."""
        outage = has_worked or len(self.set_aside | {position}) > 1
        times, plus = AFTER_AN_OUTAGE if outage else ALONE
        self._next_try = times * replications + plus
        self.set_aside.add(position)
        # If this failure was one of its fresh tries, that try is now used.
        self._tries[position] = max(self._tries.get(position, 0) - 1, 0)

    def bring_back(self, position: int) -> None:
        self.set_aside.discard(position)
        self._tries.pop(position, None)

    def pardon(self, tries: int = FRESH_TRIES) -> None:
        """Give each design that is set aside this many fresh tries."""
        self._tries = dict.fromkeys(self.set_aside, tries)

    def pardon_if_due(self, replications: int) -> None:
        if replications >= self._next_try:
            self._next_try = 2 * replications + 1
            self.pardon(1)

    def barred(self, size: int) -> set[int]:
        """Return the designs that cannot be picked, out of `size` in all.

        The disqualified designs are behind the others, as long as there are others.
        """
        behind = self.outsiders | self.disqualified
        behind = behind if len(behind | self.set_aside) < size else self.outsiders
        return behind | self.hopeless.keys()

    def closed(self, size: int) -> set[int]:
        """Return the designs that get no more runs, out of `size` in all."""
        out_of_tries = filter(self._has_no_try_left, self.set_aside | self.retired)
        return {*out_of_tries, *self.barred(size)}

    def is_closed(self, position: int, size: int) -> bool:
        is_behind = (
            position in self.disqualified or position in self.outsiders or position in self.hopeless
        )
        return self._has_no_try_left(position) or (is_behind and position in self.barred(size))

    def _has_no_try_left(self, position: int) -> bool:
        is_failing = position in self.set_aside and not self._tries.get(position)
        return is_failing or position in self.retired

    def dump(self) -> dict[str, Any]:
        """Return the state as plain data.

        The sets that it leaves out come from Optuna studies, which are their own record.
        """
        return {
            "set aside": sorted(self.set_aside),
            "fresh tries": dict(self._tries),
            "next try": self._next_try,
            "ruined": sorted(self.disqualified),
            "hopeless": dict(self.hopeless),
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.set_aside = set(stored["set aside"])
        self.disqualified = set(stored.get("ruined", ()))
        self.hopeless = stored.get("hopeless", {})
        self._tries = stored.get("fresh tries", {})
        self._next_try = stored.get("next try", 0)


WARM_UP = "warm-up"
ENDED = "ended"
ENDED_COLD = "first call ended"
RETRIED = "retried"


class Unmeasured:
    """Holds, by each design's position, the calls that took time and are no replications.

    These are warm-ups, calls that were ended, and calls that were tried again.

    Attributes:
        time: The time of all such calls.
        warm_ups: How many warm-ups have been told. `Allocator.run` leaves that count to each
            worker.
        last_warm_up: The duration of the latest warm-up that came to its end.
        ended: How long each run that was ended had lasted.
        cold: The designs whose latest call was a first one, and was ended.
    """

    def __init__(self) -> None:
        self.time: defaultdict[int, float] = defaultdict(float)
        self.warm_ups: Counter[int] = Counter()
        self.last_warm_up: dict[int, float] = {}
        self.ended: dict[int, list[float]] = {}
        self.cold: set[int] = set()

    def add(self, position: int, kind: str, duration: float, is_told: bool) -> None:
        self.time[position] += duration
        if kind == WARM_UP:
            self.warm_ups[position] += is_told
            self.last_warm_up[position] = duration
            self.forgive(position)
        if kind in (ENDED, ENDED_COLD):
            self.ended.setdefault(position, []).append(duration)
        if kind == ENDED_COLD:
            self.cold.add(position)

    def forgive(self, position: int) -> None:
        """Forget the ended first calls of a design that has now got through a call.

        It may only have been slow to warm up.
        """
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
        self.last_warm_up = stored["last warm-up"]
        self.ended = stored["ended"]
        self.cold = set(stored["cold"])
