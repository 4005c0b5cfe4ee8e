"""What is kept of replications' values, in memory that does not grow with them."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from ..inputs.pools import Pool
from ..inputs.values import MOST_EXTRAS, Extras


@dataclass
class Batch:
    """Finished replications of one design.

    Attributes:
        columns: One list for each output, with NaN for a failure.
        clocked: Which of the durations are our own wall-clock seconds.
        has_bare_value: Whether any of those belongs to a value, not to a failure.
        extras: By their place in the batch, the further outputs of those that have any.
    """

    columns: list[list[float]]
    durations: list[float] = field(default_factory=list)
    clocked: list[int] = field(default_factory=list)
    has_bare_value: bool = False
    extras: dict[int, Extras] = field(default_factory=dict)

    @property
    def starts_with_a_value(self) -> bool:
        return bool(self.durations) and not math.isnan(self.columns[0][0])

    def without_first(self) -> Batch:
        """Of one whose durations are the user's."""
        extras = {at - 1: each for at, each in self.extras.items() if at}
        return Batch([column[1:] for column in self.columns], self.durations[1:], extras=extras)


class Mean:
    """The measure of an output: for each design, its first value and the sums of the first three
    powers of the others' distances from that. `extremes` are its lowest and its highest value."""

    def __init__(self, stored: Iterable[Iterable[float]] = ((),) * 4) -> None:
        columns = [array("d", each) for each in stored]
        self.sums, unknown = columns[:4], [math.nan] * len(columns[0])
        self.extremes = columns[4:] or [array("d", unknown), array("d", unknown)]

    @property
    def columns(self) -> list[array[float]]:
        return [*self.sums, *self.extremes]

    def add(self, position: int, values: Sequence[float], is_first: bool) -> None:
        """One at a time, so that the sums do not depend on how replications are batched."""
        origins, sums, squares, cubes = self.sums
        lowest, highest = self.extremes
        if is_first:
            origins[position] = lowest[position] = highest[position] = values[0]
        lowest[position] = min(lowest[position], *values)
        highest[position] = max(highest[position], *values)
        origin, total = origins[position], sums[position]
        squared, cubed = squares[position], cubes[position]
        for value in values:
            value -= origin
            total += value
            squared += value * value
            cubed += value * value * value
        sums[position], squares[position], cubes[position] = total, squared, cubed


class ExtraOutputs:
    """Those that the goal does not name. Each may come only sometimes, so each has its own counts.
    The update is Welford's (1962). Of sequences, the sums are kept that a ratio's error needs."""

    def __init__(self) -> None:
        self._sums: dict[str, dict[int, tuple[int, float, float]]] = {}
        self._pooled: dict[str, dict[int, list[float]]] = {}

    def add(self, position: int, extras: Extras) -> None:
        for name, value in extras.items():
            if name not in self._sums and len(self._sums) >= MOST_EXTRAS:
                continue
            by_design = self._sums.setdefault(name, {})
            if isinstance(value, Pool):
                self._pool(name, position, value)
                continue
            count, mean, squares = by_design.get(position, (0, value, 0.0))
            step = (value - mean) / (count + 1)
            by_design[position] = count + 1, mean + step, squares + count * (count + 1) * step**2

    def _pool(self, name: str, position: int, pool: Pool) -> None:
        sums = self._pooled.setdefault(name, {}).setdefault(position, [float(pool), *[0.0] * 6])
        weight, total = pool.weight, pool.total - sums[0] * pool.weight  # from the first mean
        for at, term in enumerate([1, weight, total, weight**2, weight * total, total**2], start=1):
            sums[at] += term

    def figures(self) -> dict[str, dict[int, tuple[int, float, float]]]:
        """By name and position: the count, the mean, and the sum of squared deviations."""
        figures = {name: dict(by_design) for name, by_design in self._sums.items()}
        for name, by_design in self._pooled.items():
            for position, (origin, count, weight, total, ww, wt, tt) in by_design.items():
                if weight:
                    mean = total / weight
                    squares = max(tt - 2 * mean * wt + mean**2 * ww, 0.0) * (count / weight) ** 2
                    figures[name][position] = int(count), origin + mean, squares
        return figures

    def dump(self) -> dict[str, Any]:
        return deepcopy({"extra outputs": self._sums, "extra sequences": self._pooled})

    def load(self, stored: Mapping[str, Any]) -> None:
        self._sums = dict(stored.get("extra outputs", {}))
        self._pooled = dict(stored.get("extra sequences", {}))
