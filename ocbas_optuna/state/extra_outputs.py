"""Running statistics of the outputs that the goal does not name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..inputs.extras import MOST_EXTRAS, Extras


class ExtraOutputs:
    """Each may come only sometimes, so each has its own counts. The update is Welford's (1962)."""

    def __init__(self) -> None:
        self._sums: dict[str, dict[int, tuple[int, float, float]]] = {}

    def add(self, position: int, extras: Extras) -> None:
        for name, value in extras.items():
            if name not in self._sums and len(self._sums) >= MOST_EXTRAS:
                continue
            by_design = self._sums.setdefault(name, {})
            count, mean, squares = by_design.get(position, (0, value, 0.0))
            step = (value - mean) / (count + 1)
            by_design[position] = count + 1, mean + step, squares + count * (count + 1) * step**2

    def dump(self) -> dict[str, dict[int, tuple[int, float, float]]]:
        """By name and position: the count, the mean, and the sum of squared deviations."""
        return {name: dict(by_design) for name, by_design in self._sums.items()}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._sums = dict(stored)
