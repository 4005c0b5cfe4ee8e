"""A sequential test notices when worker processes repeat each other's random numbers."""

from __future__ import annotations

import math
from bisect import bisect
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
"""Stretches of values of these lengths are compared.

Money seldom repeats by chance even once, while counts or right-or-wrong scores only give a copy
away in a long stretch.
"""

STAKE, ODDS = 0.9, 10_000
"""A bet stakes the share `STAKE` of the wealth. At a wealth of `ODDS` there are clones."""

Places = dict[int, list[int]]
"""This holds, by process, how many values of a design it had given when it gave a stretch."""


class Clones:
    """Tests by betting whether workers hold copies of one random generator.

    A stretch of a design's values that comes again by chance repeats any earlier stretch as readily
    as another. One that a clone repeats stands about as early in another process.

    For each length, a bettor stakes on that whenever a stretch comes again, at odds that are fair
    by chance. So without clones, its wealth reaches `ODDS` once in so many runs (Ville's
    inequality).
    """

    def __init__(self) -> None:
        self._values: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
        # By design, and by a stretch or only its length: where each process has given it.
        self._places: defaultdict[tuple[int, object], Places] = defaultdict(dict)
        self._next_bet: Counter[tuple[int, int, int]] = Counter()
        self._log_wealth = dict.fromkeys(LENGTHS, 0.0)
        self._watched = 0

    def show_in(self, position: int, values: Sequence[float], process: int) -> bool:
        """Take in a design's values. Return whether there are clones beyond reasonable doubt."""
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
        same, every = self._places[position, stretch], self._places[position, length]
        # Stretches that overlap come again together, so only one of them is bet on.
        is_due = so_far >= self._next_bet[position, process, length]
        if same and is_due and (fair := _share_like_a_clones(every, process, so_far)):
            observed = _share_like_a_clones(same, process, so_far)
            self._log_wealth[length] += math.log(1 - STAKE + STAKE * observed / fair)
            self._next_bet[position, process, length] = so_far + length
        same.setdefault(process, []).append(so_far)
        every.setdefault(process, []).append(so_far)


def _share_like_a_clones(places: Places, process: int, so_far: int) -> float:
    """Return the share of these places that are in another process, and not far beyond `so_far`.

    A worker that starts late would otherwise hide: by then nearly all values are the others'.
    """
    reach = 2 * so_far + max(LENGTHS)
    near = sum(bisect(each, reach) for other, each in places.items() if other != process)
    return near / sum(map(len, places.values()))
