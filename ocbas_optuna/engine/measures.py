"""Of replications' values, sums are kept, and in a paired run also the values by index."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..inputs.pools import Pool
from ..inputs.values import MOST_EXTRAS, Extras

_ByIndex = dict[str, dict[int, "array[float]"]]
"""This holds a number for each replication index, by output and position."""


@dataclass
class Batch:
    """Holds finished replications of one design.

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
        """Return the batch without its first replication. Its durations must be the user's."""
        extras = {at - 1: each for at, each in self.extras.items() if at}
        return Batch([column[1:] for column in self.columns], self.durations[1:], extras=extras)


def put(stream: array[float], index: int | None, value: float) -> None:
    """Set a value by its replication's index, if it has one. Gaps before it become NaN."""
    if index == len(stream):
        stream.append(value)
    elif index is not None and index >= 0:
        stream.extend([math.nan] * (index + 1 - len(stream)))
        stream[index] = value


class Mean:
    """Keeps the sums from which an output's mean and its higher moments follow.

    For each design, `sums` are its first value and the sums of the first three powers of the
    others' distances from that. `extremes` are its lowest and its highest value.
    """

    def __init__(self, stored: Iterable[Iterable[float]] = ((),) * 4) -> None:
        columns = [array("d", each) for each in stored]
        self.sums = columns[:4]
        unknown = [math.nan] * len(columns[0])
        self.extremes = columns[4:] or [array("d", unknown), array("d", unknown)]

    @property
    def columns(self) -> list[array[float]]:
        return [*self.sums, *self.extremes]

    def add(self, position: int, values: Sequence[float], is_first: bool) -> None:
        """Add a design's values one at a time, so that the sums do not depend on batching."""
        origins, sums, squares, cubes = self.sums
        lowest, highest = self.extremes
        if is_first:
            origins[position] = lowest[position] = highest[position] = values[0]
        lowest[position] = min(lowest[position], min(values))
        highest[position] = max(highest[position], max(values))
        origin = origins[position]
        total = sums[position]
        squared = squares[position]
        cubed = cubes[position]
        for value in values:
            # Distances from the first value keep their precision when the mean is large.
            value -= origin
            total += value
            square = value * value
            squared += square
            cubed += square * value
        sums[position], squares[position], cubes[position] = total, squared, cubed


class ExtraOutputs:
    """Keeps the outputs that the goal does not name.

    Each has its own counts, as it may be absent.
    """

    def __init__(self) -> None:
        self._sums: dict[str, dict[int, tuple[int, float, float]]] = {}
        self._pooled: dict[str, dict[int, list[float]]] = {}
        self._values: _ByIndex = {}
        self._weights: _ByIndex = {}

    def add(self, position: int, extras: Extras, index: int | None) -> None:
        """Add a replication's further outputs.

        With an `index`, the values are kept, so that designs can be compared on shared ones.
        """
        for name, value in extras.items():
            if name not in self._sums and len(self._sums) >= MOST_EXTRAS:
                continue
            by_design = self._sums.setdefault(name, {})
            if index is not None:
                put(_stream(self._values, name, position), index, value)
                if isinstance(value, Pool):
                    put(_stream(self._weights, name, position), index, value.weight)
            if isinstance(value, Pool):
                self._pool(name, position, value)
                continue
            count, mean, squares = by_design.get(position, (0, value, 0.0))
            step = (value - mean) / (count + 1)
            by_design[position] = count + 1, mean + step, squares + count * (count + 1) * step**2

    def _pool(self, name: str, position: int, pool: Pool) -> None:
        # The sums are: the first mean, the count, and Σw, Σt, Σw², Σwt, Σt² of weights and totals.
        sums = self._pooled.setdefault(name, {}).setdefault(position, [float(pool), *[0.0] * 6])
        weight, total = pool.weight, pool.total - sums[0] * pool.weight  # from the first mean
        for at, term in enumerate([1, weight, total, weight**2, weight * total, total**2], start=1):
            sums[at] += term

    def figures(self) -> dict[str, dict[int, tuple[int, float, float]]]:
        """Return the count, the mean and the sum of squared deviations, by name and position."""
        figures = {name: dict(by_design) for name, by_design in self._sums.items()}
        for name, by_design in self._pooled.items():
            for position, (origin, count, weight, total, ww, wt, tt) in by_design.items():
                if weight:
                    mean = total / weight
                    # This is Σ(t - mean · w)² / (Σw / count)², by the delta method for a ratio.
                    squares = max(tt - 2 * mean * wt + mean**2 * ww, 0.0) * (count / weight) ** 2
                    figures[name][position] = int(count), origin + mean, squares
        return figures

    def by_index(self) -> _ByIndex:
        """Return the values by index, with a pseudo-value for each sequence.

        A sequence counts by its length: its pseudo-value is m + (its mean - m) w / mean w, where m
        is the pooled mean. The mean of those is m again.
        """
        values_of = deepcopy(self._values)
        for name, by_design in self._weights.items():
            for position, weights in by_design.items():
                origin, count, weight, total, *_ = self._pooled[name][position]
                mean = origin + total / weight if weight else math.nan
                values = np.array(values_of[name][position][: len(weights)])
                pseudo = mean + (values - mean) * weights * count / (weight or 1)
                values_of[name][position] = array("d", pseudo)
        return values_of

    def dump(self) -> dict[str, Any]:
        kept = [
            {name: {at: list(stream) for at, stream in own.items()} for name, own in each.items()}
            for each in (self._values, self._weights)
        ]
        sums = deepcopy({"extra outputs": self._sums, "extra sequences": self._pooled})
        return {**sums, "extra outputs by index": kept}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._sums = dict(stored.get("extra outputs", {}))
        self._pooled = dict(stored.get("extra sequences", {}))
        self._values, self._weights = (
            {name: {at: array("d", kept) for at, kept in own.items()} for name, own in each.items()}
            for each in stored.get("extra outputs by index", ({}, {}))
        )


def _stream(kept: _ByIndex, name: str, position: int) -> array[float]:
    return kept.setdefault(name, {}).setdefault(position, array("d"))
