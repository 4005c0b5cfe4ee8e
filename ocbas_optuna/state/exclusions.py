"""Which designs get no more time, why, and when they get another chance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

FRESH_TRIES = 3
"""For a design that was set aside, when a run resumes."""

AFTER_AN_OUTAGE, ALONE = (2, 50), (10, 100)
"""In mid-run it gets one more whenever the replications have grown so many times, plus so many.
That is soon if it has worked before, or if others fail too."""


class Exclusions:
    """Sets of positions.

    Attributes:
        set_aside: They keep failing. A value brings one back.
        retired: They have nothing left to run.
        outsiders: They are shown, but were never candidates.
        ruined: They have given an infinitely bad value, or have failed where none may.
        hopeless: Their runs were ended. Each has the time that it is known to exceed.
        cuts: How often another pruner has ended each design's trials.
    """

    def __init__(self) -> None:
        self.set_aside: set[int] = set()
        self.retired: set[int] = set()
        self.outsiders: set[int] = set()
        self.ruined: set[int] = set()
        self.hopeless: dict[int, float] = {}
        self.cuts: Counter[int] = Counter()
        self._tries: dict[int, int] = {}
        self._next_try = 0

    def put_aside(self, position: int, replications: int, has_worked: bool) -> None:
        """After a failure that is one too many."""
        outage = has_worked or len(self.set_aside | {position}) > 1
        times, plus = AFTER_AN_OUTAGE if outage else ALONE
        self._next_try = times * replications + plus
        self.set_aside.add(position)
        self._tries[position] = max(self._tries.get(position, 0) - 1, 0)

    def bring_back(self, position: int) -> None:
        self.set_aside.discard(position)
        self._tries.pop(position, None)

    def pardon(self, tries: int = FRESH_TRIES) -> None:
        self._tries = dict.fromkeys(self.set_aside, tries)

    def pardon_if_due(self, replications: int) -> None:
        if replications >= self._next_try:
            self._next_try = 2 * replications + 1
            self.pardon(1)

    def barred(self, size: int) -> set[int]:
        """The ruined designs are behind the others, as long as there are others."""
        behind = self.outsiders | self.ruined
        behind = behind if len(behind | self.set_aside) < size else self.outsiders
        return behind | self.hopeless.keys()

    def closed(self, size: int) -> set[int]:
        return {*filter(self._has_no_try_left, self.set_aside | self.retired), *self.barred(size)}

    def is_closed(self, position: int, size: int) -> bool:
        is_behind = (
            position in self.ruined or position in self.outsiders or position in self.hopeless
        )
        return self._has_no_try_left(position) or (is_behind and position in self.barred(size))

    def _has_no_try_left(self, position: int) -> bool:
        is_failing = position in self.set_aside and not self._tries.get(position)
        return is_failing or position in self.retired

    def dump(self) -> dict[str, Any]:
        """The other sets come from Optuna studies, which are their own record."""
        return {
            "set aside": sorted(self.set_aside),
            "fresh tries": dict(self._tries),
            "next try": self._next_try,
            "ruined": sorted(self.ruined),
            "hopeless": dict(self.hopeless),
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.set_aside = set(stored["set aside"])
        self.ruined, self.hopeless = set(stored.get("ruined", ())), stored.get("hopeless", {})
        self._tries, self._next_try = stored.get("fresh tries", {}), stored.get("next try", 0)
