"""A sample of a run's values in the order in which they were taken, to notice drift."""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..inference.arrays import Array
from ..inference.drift import chance_of_order
from ..inference.pairing import Streams
from ..inputs.values import Output

MOST, BURST = 1024, 32
"""So many values are kept, as bursts of neighbours that are spread over the whole run."""

DRIFTS, SUSPECT = 0.002, 0.03
"""At a lower `chance` than the first, the run drifts. Between the two, a target waits for more
values. Tuned by benchmarks/drift.py."""

WARNING = (
    "The values depend on when they were taken, so a design may only have met better conditions."
    " Run again with `interleave`, which compares designs side by side. If the simulator keeps"
    " state from one call to the next, reset that instead."
)


class Chronicle:
    """A value's `turn` says when it began. Quick ones end first, so their ends would mislead."""

    def __init__(self) -> None:
        self._rows = array("d")  # its number, turn, position and value
        self._seen, self._stride = 0, 1
        self._known: tuple[int, float] = 0, 1.0

    def add(self, turn: float, position: int, values: Sequence[float]) -> None:
        first, at = self._seen, 0
        self._seen += len(values)
        while at < len(values):
            number = first + at
            if number // BURST % self._stride:
                at += BURST * self._stride - number % (BURST * self._stride)
                continue
            if values[at] == values[at]:
                self._rows.extend((number, turn, position, values[at]))
                if len(self._rows) > 4 * MOST:
                    self._thin()
            at += 1

    def forget_if_sorted(self) -> None:
        """A file that was sorted by its values no longer shows when they were taken."""
        rows = self._table()
        _, _, positions, values = rows[rows[:, 2].argsort(kind="stable")].T
        steps = np.diff(values)[np.diff(positions) == 0]
        if (steps >= 0).all() or (steps <= 0).all():
            self._rows = array("d")

    def _thin(self) -> None:
        self._stride *= 2
        rows = self._table()
        self._rows = array("d", rows[rows[:, 0] // BURST % self._stride == 0].tobytes())

    def _table(self) -> Array:
        return np.array(self._rows).reshape(-1, 4)

    def chance(self, streams: Streams | None, output: Output) -> float:
        """That independent values would come in such an order."""
        if self._known[0] != self._seen:
            rows = self._table()
            _, _, positions, values = rows[rows[:, 1].argsort(kind="stable")].T
            if streams is None or not values.size:
                self._known = self._seen, chance_of_order(positions, values)
            else:
                self._known = self._seen, _chance_if_paired(positions, values, streams, output)
        return self._known[1]

    def dump(self) -> dict[str, Any]:
        return {"rows": list(self._rows), "seen": self._seen, "stride": self._stride}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._rows = array("d", stored.get("rows", ()))
        self._seen, self._stride = stored.get("seen", 0), stored.get("stride", 1)


def _chance_if_paired(positions: Array, values: Array, streams: Streams, output: Output) -> float:
    """Designs on one seed resemble each other by right. So this looks at one design by itself, and
    at its differences from another, in which the seeds' effects hide nothing."""
    counts = np.bincount(positions.astype(np.intp), minlength=streams.length.size)
    most = np.argsort(-counts, kind="stable")[:2]
    series = values[positions == most[0]], streams.terms(output, most[:1], most[-1:])[1][:MOST]
    return min(2 * min(chance_of_order(np.zeros(each.size), each) for each in series), 1.0)
