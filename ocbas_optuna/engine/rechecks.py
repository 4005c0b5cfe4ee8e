"""A recheck runs an instance again, to see whether a design's values are fixed.

Only then may its error shrink as the list is used up. A recheck is charged, and is no replication.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import filterfalse, islice
from typing import Any

import numpy as np

from ..arrays import Array
from ..inference.estimates import LEAST_COUNT

RISK = 0.01
"""Random values pass all of a design's rechecks by luck with this chance."""

MOST = 30
"""A design needs at most this many rechecks.

Values that hardly vary between instances can hardly be told from fixed ones.
"""

SAME = 1e-6
"""Two values may differ by this share from the order of their arithmetic alone."""


class Rechecks:
    """Says which instances each design has to run again, and keeps what came of that.

    A design is due for them at the end of the list. Under a target it is sooner, since its smaller
    error may then end the run. Instances are known by their indices.

    Attributes:
        has_changed: Whether any value has changed. All then count as random, and none is rechecked.
    """

    def __init__(self, instances: int) -> None:
        # After n of N instances, the smaller error is worth n² / N further ones.
        worth_it = min(math.sqrt(MOST * instances), instances / 2)
        self._instances = instances
        self._earliest = min(max(worth_it, LEAST_COUNT), instances)
        self._needed: dict[int, int] = {}
        self._has_its_first: set[int] = set()  # the designs for which that can change no more
        self._tried: defaultdict[int, set[int]] = defaultdict(set)
        self._agreed: Counter[int] = Counter()
        self.has_changed = False

    def observe(self, position: int, tries: float, values: Sequence[float]) -> None:
        """Take note of how far a design has come. `values` are those of one output, by index.

        Only its first values count, so a log that is read at once needs what the live run did.
        """
        if tries < self._earliest or position in self._has_its_first:
            return
        first = math.ceil(self._earliest)
        known = list(islice(filterfalse(math.isnan, values), first))
        if known == list(values[:first]):
            self._has_its_first.add(position)
        # A random value comes again by luck about as often as two instances share one.
        _, times = np.unique(known, return_counts=True)
        luck = (times * (times - 1)).sum() / max(len(known) * (len(known) - 1), 1)
        # k rechecks all agree by luck with the chance luck ** k. Solve luck ** k = RISK for k,
        # which the clip keeps between 1 and MOST.
        needed = math.log(RISK) / math.log(np.clip(luck, RISK, RISK ** (1 / MOST)))
        self._needed[position] = min(math.ceil(needed - 1e-9), len(known))

    def due(
        self, position: int, tries: float, values: Sequence[float], is_early: bool
    ) -> list[int]:
        """Return the indices that a design has yet to run again.

        One that failed gives way to another.
        """
        if self.has_changed or (tries < self._instances and not is_early):
            return []
        lacking = self._needed.get(position, 0) - self._agreed[position]
        # If rechecks keep failing, they are given up at twice the number that is needed.
        if lacking <= 0 or len(self._tried[position]) >= 2 * self._needed[position]:
            return []
        untried = (i for i, v in enumerate(values) if v == v and i not in self._tried[position])
        return [index for index, _ in zip(untried, range(lacking), strict=False)]

    def add(
        self, position: int, index: int, first: Sequence[float], again: Sequence[float]
    ) -> None:
        """Count a recheck, from each output's two values. A failure says nothing either way."""
        is_new = index not in self._tried[position]
        self._tried[position].add(index)
        if not math.isnan(first[0] + again[0]):
            is_same = np.allclose(first, again, rtol=SAME, atol=0.0)
            self._agreed[position] += is_same and is_new
            self.has_changed |= not is_same

    def unproven(self, size: int) -> Array:
        """Return the mask of the designs whose values are not shown to be fixed."""
        mask = np.ones(size, dtype=bool)
        mask[[at for at, needed in self._needed.items() if self._agreed[at] >= needed > 0]] = False
        return mask | self.has_changed

    def dump(self) -> dict[str, Any]:
        tried = {position: sorted(indices) for position, indices in self._tried.items()}
        counts = {"needed": dict(self._needed), "agreed": dict(self._agreed)}
        return {**counts, "tried": tried, "changed": self.has_changed}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._needed = dict(stored["needed"])
        self._agreed = Counter(stored["agreed"])
        self._tried.update(
            {position: set(indices) for position, indices in stored["tried"].items()}
        )
        self.has_changed = stored["changed"]
