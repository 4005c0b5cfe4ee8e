"""The time of one call, also of one that is too short for the clock."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

from ..inputs.designs import fresh_copy, is_changeable
from .calls import bound

SHORTEST = 0.0005
"""Seconds. A shorter call is repeated until a timing takes this long, as `timeit` does."""

MOST_COPYING = 0.02
"""The most seconds of a timing that may go on fresh copies of what the call is given."""


class Stopwatch:
    """It serves one design in one worker."""

    def __init__(self, simulate: Callable[[Any, Any], Any]) -> None:
        self._simulate = simulate
        self._quickest = math.inf

    def once(self, design: Any, second: Any) -> float:
        call = bound(self._simulate, fresh_copy(design), fresh_copy(second))
        return self._loop(call, 1)

    def seconds_a_call(self, design: Any, second: Any) -> float:
        """The count of calls goes by the quickest so far. Were it to go by this timing's own, a
        stall in a first call would end the timing, and weigh far more than it should."""
        calls, seconds, began = 0, 0.0, perf_counter()
        call = None if is_changeable((design, second)) else bound(self._simulate, design, second)
        while calls < (wanted := max(math.ceil(SHORTEST / self._quickest), 1)):
            if call is not None:
                calls, seconds = wanted, seconds + self._loop(call, wanted - calls)
                continue
            calls, seconds = calls + 1, seconds + self.once(design, second)
            if perf_counter() - began > MOST_COPYING:
                break
        return seconds / calls

    def _loop(self, call: Callable[[], Any], times: int) -> float:
        repeats = itertools.repeat(None, times)
        start = perf_counter()
        for _ in repeats:
            call()
        seconds = perf_counter() - start
        self._quickest = min(self._quickest, max(seconds / times, 1e-8))
        return seconds
