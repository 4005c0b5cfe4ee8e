"""The order in which a run with repeats meets its instances. All designs share it."""

from __future__ import annotations

from array import array
from collections.abc import Container

import numpy as np

from ..inference.arrays import Array
from .seeds import shuffled

EVEN_PASSES = 2
"""So often is every instance run before any gets more than another."""


class Repeats:
    """A replication's name is its repeat times the number of instances, plus its position.

    Attributes:
        strata: The position of each index's instance.
        noise: The variance within each instance, as last seen. Without it, all count alike.
    """

    def __init__(self, instances: int, most: float) -> None:
        self._instances, self._most = instances, most
        self.strata = array("q")
        self.noise: Array | None = None
        self._drawn = 0

    def note(self, name: int) -> None:
        """It has taken the next index."""
        self.strata.append(name % self._instances)

    @property
    def is_past_the_even_passes(self) -> bool:
        return len(self.strata) >= EVEN_PASSES * self._instances

    def next_name(self, named: Container[object], key: int) -> int:
        """After the even passes, where it removes the most variance: Neyman's (1934) allocation."""
        size = self._instances
        while self._drawn < min(EVEN_PASSES, self._most) * size or self.noise is None:
            repeat, place = divmod(self._drawn, size)
            self._drawn += 1
            if (name := repeat * size + shuffled(place, size, key)) not in named:
                return name
        runs = np.bincount(np.array(self.strata), minlength=size)
        position = int((self.noise / (runs * (runs + 1)) * (runs < self._most)).argmax())
        names = range(position, position + (int(runs[position]) + 1) * size, size)
        return next(name for name in reversed(names) if name not in named)
