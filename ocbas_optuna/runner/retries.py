"""Calls that failed wait here to be made again, so that they hold up no worker."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections import Counter
from time import monotonic

from ..engine import RETRIED, SECONDS, Batch, Claim, Run

FIRST_WAIT, LONGEST_WAIT = 0.5, 30.0
"""A wait starts at `FIRST_WAIT` seconds, and doubles with each try up to `LONGEST_WAIT`.

A random part of up to half is taken off, so that calls which failed together do not come back
together.
"""

OUTAGE = 10
"""After so many failures in a row, no new call starts until a waiting one has got through."""

GIVE_UP = 120.0
"""After this many seconds of nothing but failures, an error is taken never to pass."""


class Retries:
    """Holds the claims that wait for another try.

    Claims here are still in flight in the ledger, so they keep their seeds and instances.
    """

    def __init__(self, run: Run, most: int) -> None:
        self._run = run
        self._most = most
        self._waiting: list[tuple[float, int, Claim]] = []
        self._order = itertools.count()
        self._rng = random.Random()
        self._tries: dict[Claim, tuple[int, float]] = {}  # how many have failed, and since when
        self._failing_since: dict[int | None, float] = {}  # by position, and None for all
        self._streaks: Counter[int | None] = Counter()  # failures in a row, by the same keys
        self._uncharged: list[tuple[int, float]] = []

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def are_allowed(self) -> bool:
        return self._most > 0

    @property
    def is_outage(self) -> bool:
        return bool(self._waiting) and self._streaks[None] >= OUTAGE

    @property
    def is_lasting(self) -> bool:
        """Whether every call has failed for so long that the run should end."""
        return self._never_passes(None)

    def persists(self, claim: Claim) -> bool:
        """Return whether a claim has failed again, with no success of its design meanwhile."""
        tries, since = self._tries.get(claim, (0, 0.0))
        return tries > 1 and self._failing_since.get(claim.position, math.inf) <= since

    def put_off(self, claim: Claim, seconds: float) -> bool:
        """Take a claim whose call has raised after so many seconds, unless it has no try left."""
        now = monotonic()
        tries, since = self._tries.pop(claim, (0, now))
        for key in (claim.position, None):
            self._streaks[key] += 1
            self._failing_since.setdefault(key, now)
        # A design that keeps failing while others get through is not tried again.
        is_broken = self._never_passes(claim.position) and not self.is_lasting
        if tries >= self._most or is_broken:
            return False
        wait = min(FIRST_WAIT * 2.0 ** min(tries, 30), LONGEST_WAIT) * self._rng.uniform(0.5, 1)
        # The counter breaks ties, since claims cannot be compared.
        heapq.heappush(self._waiting, (now + wait, next(self._order), claim))
        self._tries[claim] = tries + 1, since
        self._uncharged.append((claim.position, seconds))
        return True

    def succeed(self, claim: Claim) -> None:
        self._tries.pop(claim, None)
        for key in (claim.position, None):
            del self._streaks[key]
            self._failing_since.pop(key, None)
        self._charge()

    def _charge(self) -> None:
        """Charge the failed tries, now that a value has shown the unit.

        They cost their seconds, and nothing in a simulator's own unit.
        """
        while self._uncharged:
            position, seconds = self._uncharged.pop()
            if self._run.unit == SECONDS:
                self._run.recorder.record_unmeasured(position, RETRIED, Batch([], [seconds], [0]))

    def due(self) -> Claim | None:
        return heapq.heappop(self._waiting)[2] if self.time_to_next() <= 0 else None

    def time_to_next(self) -> float:
        return max(self._waiting[0][0] - monotonic(), 0.0) if self._waiting else math.inf

    def give_back(self) -> list[Claim]:
        claims = [claim for *_, claim in self._waiting]
        self._waiting = []
        return claims

    def _never_passes(self, key: int | None) -> bool:
        return self._streaks[key] >= OUTAGE and monotonic() - self._failing_since[key] > GIVE_UP
