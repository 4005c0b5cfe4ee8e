"""The time that is charged for replications which nobody timed in the study's unit."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable

from ..state.tally import Tally


class Imputation:
    """Each is charged its design's mean duration, or else everyone's, as that stands now.

    So the charge does not depend on the order of reading, and all readers of a study agree on it.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._time: defaultdict[Hashable, float] = defaultdict(float)  # by design, and None for all
        self._count: Counter[Hashable] = Counter()
        self._untimed: Counter[tuple[Hashable, int | None]] = Counter()
        self._charged: defaultdict[tuple[Hashable, int | None], float] = defaultdict(float)

    def observe(self, design: Hashable, duration: float) -> None:
        """Take note of a whole replication that was timed."""
        for key in (design, None):
            self._time[key] += duration
            self._count[key] += 1

    def impute(self, design: Hashable, position: int | None) -> float:
        """A first charge, which the caller makes: to this position's time too, if there is one."""
        price = self._mean(design)
        self._untimed[design, position] += 1
        self._charged[design, position] += price
        return price

    def revise(self) -> None:
        for (design, position), count in self._untimed.items():
            change = count * self._mean(design) - self._charged[design, position]
            self._charged[design, position] += change
            self._tally.spent += change
            if position is not None:
                self._tally.time[position] += change

    def _mean(self, design: Hashable) -> float:
        key = design if self._time.get(design) else None
        return self._time[key] / max(self._count[key], 1)
