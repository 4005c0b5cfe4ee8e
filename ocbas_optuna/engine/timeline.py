"""The timeline samples a run's values in the order in which they were taken, to notice drift."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..inference.drift import chance_of_order
from ..sampling.base import Series

MOST = 1024
"""At most this many values are kept."""

BURST = 32
"""Values are kept in bursts of this many neighbours, which are spread over the whole run."""

SUSPECT = 0.03
"""At a lower `Timeline.chance` than this, a target waits for more values.

This threshold and the next two are set by benchmarks/drift.py.
"""

DRIFTS = 0.002
"""At a lower chance than this, a result warns of drift."""

SURELY_DRIFTS = 0.0002
"""Only a chance below this ends a run, since one that waits is tested again at every look."""

WARNING = (
    "The values depend on when they were taken, so a design may only have met better conditions."
    " Run a list of the designs again with `interleave`, which compares them side by side. If the"
    " simulator keeps state from one call to the next, reset that instead. If the values are"
    " batches of one long run, make the batches longer."
)


def _in_bursts(series: Array) -> Array:
    """Return at most `MOST` items of a series, in bursts from all over its length."""
    # -(-a // b) is a / b, rounded up.
    stride = max(-(-series.size // MOST), 1)
    return np.asarray(series[np.arange(series.size) // BURST % stride == 0][:MOST])


class Timeline:
    """Keeps a bounded sample of the values, and tests their order for drift.

    A value's `turn` says when it began. Quick ones end first, so their ends would mislead.
    """

    def __init__(self) -> None:
        self._rows = array("d")  # its number, turn, position and value
        self._seen = 0
        self._stride = 1
        self._cached_chance: tuple[int, float] = 0, 1.0

    def add(self, turn: float, position: int, values: Sequence[float]) -> None:
        """Take in some values of one design, and keep those that fall in a sampled burst."""
        first = self._seen
        at = 0
        self._seen += len(values)
        while at < len(values):
            number = first + at
            # Only every `stride`th burst is kept, so skip to the start of the next such one.
            if number // BURST % self._stride:
                at += BURST * self._stride - number % (BURST * self._stride)
                continue
            # NaN is a failure, and differs from itself.
            if values[at] == values[at]:
                self._rows.extend((number, turn, position, values[at]))
                # Each kept value takes four numbers.
                if len(self._rows) > 4 * MOST:
                    self._thin()
            at += 1

    def forget_if_sorted(self) -> None:
        """Drop the sample if each design's values only rise, or only fall.

        A file that was sorted by its values no longer shows when they were taken.
        """
        rows = self._table()
        _, _, positions, values = rows[rows[:, 2].argsort(kind="stable")].T
        steps = np.diff(values)[np.diff(positions) == 0]
        if (steps >= 0).all() or (steps <= 0).all():
            self._rows = array("d")

    def _thin(self) -> None:
        """Drop every other burst, and sample half as many from now on."""
        self._stride *= 2
        rows = self._table()
        self._rows = array("d", rows[rows[:, 0] // BURST % self._stride == 0].tobytes())

    def _table(self) -> Array:
        return np.array(self._rows).reshape(-1, 4)

    def chance(self, series_of: Callable[[Series], list[Series]]) -> float:
        """Return the chance that independent values would come in such an order.

        `series_of` makes the series to test from the sample, and the chance is that for any of
        them.
        """
        if self._cached_chance[0] != self._seen:
            rows = self._table()
            _, _, positions, values = rows[rows[:, 1].argsort(kind="stable")].T
            series = series_of((positions, values)) if values.size else []
            chances = [chance_of_order(*map(_in_bursts, columns)) for columns in series]
            # Bonferroni's correction: the least p-value, times the number of series.
            self._cached_chance = (
                self._seen,
                min([1.0, *(len(series) * p_value for p_value in chances)]),
            )
        return self._cached_chance[1]

    def dump(self) -> dict[str, Any]:
        return {"rows": list(self._rows), "seen": self._seen, "stride": self._stride}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._rows = array("d", stored.get("rows", ()))
        self._seen = stored.get("seen", 0)
        self._stride = stored.get("stride", 1)
