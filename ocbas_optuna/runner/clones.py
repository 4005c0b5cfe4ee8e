"""Noticing that worker processes repeat each other's random numbers."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

WARNING = (
    "Workers repeat each other's values, so these are not fresh replications: each has its own copy"
    " of a random generator. Make the generator from the seed inside simulate, as in"
    " rng = numpy.random.default_rng(seed), and start again."
)

WATCHED = 5000
"""Copies of a generator agree from their first draw on, so the first values are enough."""

LENGTHS = 1, 3, 9, 27
"""Of the stretches of values that are compared. Money seldom repeats by chance even once, while
counts or right-or-wrong scores only give a copy away in a long stretch."""

STAKE, ODDS = 0.9, 10_000
"""The share of its wealth that a bet stakes, and the wealth at which there are clones."""


class Clones:
    """A stretch of a design's values that comes again by chance does so as readily within a process
    as across two. One that a clone repeats comes across two.

    For each length, a bettor stakes on "across" whenever a stretch comes again, at odds that are
    fair by chance. So without clones, its wealth reaches `ODDS` once in so many runs (Ville's
    inequality).
    """

    def __init__(self) -> None:
        self._values: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
        # By design, and by a stretch or only its length: how often each process has given it.
        self._given: defaultdict[tuple[int, object], Counter[int]] = defaultdict(Counter)
        self._next_bet: Counter[tuple[int, int, int]] = Counter()
        self._log_wealth = dict.fromkeys(LENGTHS, 0.0)
        self._watched = 0

    def show_in(self, position: int, values: Sequence[float], process: int) -> bool:
        """Take in a design's values. Gives whether there are clones beyond reasonable doubt."""
        own = self._values[position, process]
        for value in values[: WATCHED - self._watched]:
            self._watched += 1
            if value == value:
                own.append(value)
                for length in (each for each in LENGTHS if each <= len(own)):
                    self._bet(position, process, tuple(own[-length:]))
        return max(self._log_wealth.values()) >= math.log(ODDS)

    def _bet(self, position: int, process: int, stretch: tuple[float, ...]) -> None:
        length, so_far = len(stretch), len(self._values[position, process])
        same, every = self._given[position, stretch], self._given[position, length]
        # Stretches that overlap come again together, so only one of them is bet on.
        is_due = so_far >= self._next_bet[position, process, length]
        if same and is_due and (fair := 1 - every[process] / every.total()):
            across = 1 - same[process] / same.total()
            self._log_wealth[length] += math.log(1 - STAKE + STAKE * across / fair)
            self._next_bet[position, process, length] = so_far + length
        same[process] += 1
        every[process] += 1
