"""An output that is pooled over replications is kept as a bounded summary of each of them."""

from __future__ import annotations

import math
import statistics
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..inference import pooling
from ..inputs.measures import Measure, measure_named
from ..inputs.pools import Pool, ranks, restored, stored
from ..inputs.values import Output


class Pools:
    """Holds one design's summaries, and pools them into one figure.

    Of one design. A plain number among them, such as the price of a failure, weighs as much as a
    usual replication.
    """

    def __init__(self, measure: Measure | None) -> None:
        self._tail = None if measure is None or measure.kind == "ratio" else measure
        self.cells: list[float] = []
        self.indices: list[int] = []  # -1 outside the pairing
        self._weights = array("d")
        self._totals = array("d")
        self._spans = [array("d") for _ in pooling.Spans._fields]
        self._pooled: pooling.Pooled | None = None

    def add(self, cell: float, index: int | None) -> None:
        pool = cell if isinstance(cell, Pool) else Pool(math.nan, cell)
        if self._tail is not None:
            self._add_spans(pool, len(self.cells))
        self.cells.append(cell)
        self.indices.append(-1 if index is None else max(index, -1))
        self._weights.append(pool.weight)
        self._totals.append(pool.total)
        self._pooled = None

    def _add_spans(self, pool: Pool, owner: int) -> None:
        """Add a replication's distribution: its kept numbers, and the mass between each two."""
        numbers = (pool.total,) if math.isnan(pool.weight) else pool.numbers
        starts, ends, masses = [*numbers], [*numbers], [1.0] * len(numbers)
        # Of a long sequence only some order statistics are kept. The others lie between them.
        if pool.weight > len(numbers):
            starts += numbers[:-1]
            ends += numbers[1:]
            masses += (np.diff(ranks(int(pool.weight))) - 1).tolist()
        parts: list[Sequence[float]] = [starts, ends, masses, [owner] * len(ends)]
        for column, more in zip(self._spans, parts, strict=True):
            column.extend(more)

    @property
    def pooled(self) -> pooling.Pooled | None:
        """The pooled figure, as a pseudo-value for each replication.

        It is None while all of the design's sequences are empty, or its denominators add up to
        zero.
        """
        if self._pooled is None and self.cells:
            weights = np.array(self._weights)
            totals = np.array(self._totals)
            # A plain number has no weight of its own, and gets the mean of the others' weights.
            is_plain = np.isnan(weights)
            scale = np.where(is_plain, 1.0 if is_plain.all() else np.nanmean(weights) or 1.0, 1.0)
            weights = np.where(is_plain, scale, weights)
            if weights.sum() and self._tail is None:
                self._pooled = pooling.ratio(totals * scale, weights)
            elif weights.sum() and self._tail is not None:
                start, end, mass, owner = map(np.array, self._spans)
                owner = owner.astype(np.intp)
                spans = pooling.Spans(start, end, mass * scale[owner], owner)
                self._pooled = pooling.of_a_tail(self._tail, spans, weights)
        return self._pooled


class PooledOutput:
    """Gives the sums that `Mean` does, but of the pseudo-values of a pooled output.

    Only designs with news are worked out again.
    """

    def __init__(self, output: Output, size: int) -> None:
        self._measure = measure_named(output)
        self._designs: list[Pools] = []
        self._figures = np.zeros((6, 0))
        self._stale: set[int] = set()
        self.grow(size)

    def grow(self, more: int) -> None:
        self._designs += [Pools(self._measure) for _ in range(more)]
        self._figures = np.pad(self._figures, ((0, 0), (0, more)))

    def add(self, position: int, cells: Sequence[float], indices: Iterable[int | None]) -> None:
        for cell, index in zip(cells, indices, strict=True):
            # NaN is a failure, and differs from itself.
            if cell == cell:
                self._designs[position].add(cell, index)
        self._stale.add(position)

    def _current_figures(self) -> Array:
        """Return six rows with a column for each design, after renewing the stale columns.

        The rows are an origin, the sums of the first three powers of the pseudo-values about it,
        how many replications are lacking, and whether there was nothing to pool.
        """
        while self._stale:
            position = self._stale.pop()
            pools = self._designs[position]
            self._figures[:, position] = 0, 0, 0, 0, 0, bool(pools.cells)
            if (pooled := pools.pooled) is not None:
                # Sums about one of the values lose less to rounding than sums about zero.
                origin = pooled.pseudo_values[0]
                sums = (((pooled.pseudo_values - origin) ** power).sum() for power in (1, 2, 3))
                self._figures[:, position] = origin, *sums, pooled.lacking, False
        return self._figures.copy()

    @property
    def sums(self) -> Sequence[Any]:
        return [*self._current_figures()[:4]]

    @property
    def lacking(self) -> Array:
        return np.asarray(self._current_figures()[4])

    @property
    def is_empty(self) -> Array:
        """The mask of the designs whose replications have given nothing to pool."""
        return np.asarray(self._current_figures()[5] > 0)

    def by_index(self, kept: Sequence[array[float]]) -> list[array[float]]:
        """Return the pseudo-values, in the places of the values that a paired run has kept."""
        streams = []
        for pools, values in zip(self._designs, kept, strict=True):
            stream = np.full(len(values) + 1, np.nan)  # with a last place for those outside
            if (pooled := pools.pooled) is not None:
                stream[pools.indices] = pooled.pseudo_values
            streams.append(array("d", stream[:-1].tobytes()))
        return streams

    def dump(self) -> list[tuple[list[float | str], list[int]]]:
        return [([*map(stored, pools.cells)], list(pools.indices)) for pools in self._designs]

    def load(self, designs: Iterable[tuple[Sequence[Any], Sequence[int]]]) -> None:
        for position, (cells, indices) in enumerate(designs):
            self.add(position, [*map(restored, cells)], indices)


def figure_of(output: Output, cells: Sequence[float]) -> float:
    """Return the mean of some replications' values, or their pooled figure.

    NaN if there is none.
    """
    if Pool not in map(type, cells):
        return statistics.fmean(cells) if cells else math.nan
    pools = Pools(measure_named(output))
    for cell in cells:
        pools.add(cell, None)
    return math.nan if pools.pooled is None else float(pools.pooled.pseudo_values.mean())
