"""Noticing that worker processes repeat each other's random numbers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

WARNING = (
    "Workers repeat each other's values, so these are not fresh replications: each has its own copy"
    " of a random generator. Make the generator from the seed inside simulate, as in"
    " rng = numpy.random.default_rng(seed), and start again."
)

WATCHED = 5000
"""Copies of a generator agree from their first draw on, so the first values are enough."""

BY_CHANCE = 1e-3


class Clones:
    """Values that come again by chance do so within a process too. Those of clones never do."""

    def __init__(self) -> None:
        self._sources: defaultdict[int, dict[float, set[int]]] = defaultdict(dict)
        self._processes: set[int] = set()
        self._watched = self._across = self._within = 0

    def show_in(self, position: int, values: Sequence[float], process: int) -> bool:
        """Take in a design's values. Gives whether there are clones beyond reasonable doubt."""
        if self._watched >= WATCHED:
            return False
        self._watched += len(values)
        self._processes.add(process)
        sources = self._sources[position]
        for value in values:
            if value != value or float(f"{value:.8g}") == value:
                continue  # a round number comes again anyway
            if value in sources and len(sources) > 1:
                self._within += process in sources[value]
                self._across += process not in sources[value]
            sources.setdefault(value, set()).add(process)
        elsewhere = 1 - 1 / len(self._processes)
        return not self._within and elsewhere**self._across < BY_CHANCE
