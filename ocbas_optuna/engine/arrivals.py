"""The order in which runs come back shows which of them are late, and which are lost."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

OVERDUE = 2
"""A run is taken for lost once it lags so many times as far as any that has come back."""


class Arrivals:
    """Tracks how far each run that is out lags behind those that have come back.

    Runs are known by numbers that grow as they are handed out.

    Attributes:
        given_up: How often each design and name has been given up, unless it has been told since.
    """

    def __init__(self) -> None:
        self.given_up: Counter[tuple[int, Hashable]] = Counter()
        self._handed_out = self._latest_back = self._longest_lag = 0

    def number(self, given: int | None = None) -> int:
        """Return the number of a run that is being handed out. A log or a study gives its own."""
        number = self._handed_out + 1 if given is None else given
        self._handed_out = max(self._handed_out, number)
        return number

    def come_back(self, number: int) -> None:
        """Note that the run with this number has come back."""
        self._longest_lag = max(self._longest_lag, self._latest_back - number)
        self._latest_back = max(self._latest_back, self.number(number))

    def is_overtaken(self, number: int) -> bool:
        """Return whether a run that was handed out after this one has come back.

        Until one has, a run that is out says nothing of its value.
        """
        return number < self._latest_back

    def is_overdue(self, number: int) -> bool:
        """Return whether a run that is out lags so far behind that it is taken for lost."""
        return self._latest_back - number > OVERDUE * self._longest_lag

    def dump(self) -> dict[str, Any]:
        order = [self._handed_out, self._latest_back, self._longest_lag]
        return {"arrivals": order, "given up": dict(self.given_up)}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._handed_out, self._latest_back, self._longest_lag = stored.get("arrivals", (0, 0, 0))
        self.given_up = Counter(stored.get("given up", {}))
