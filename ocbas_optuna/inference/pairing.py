"""Common random numbers: differences between designs on the replications that both have run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .arrays import Array, flatten


@dataclass(frozen=True)
class Streams:
    """Each design's values by replication index, laid end to end.

    Attributes:
        values: A flat array for each output, NaN where an index failed or is still missing.
        start: Where each design's index 0 is in it.
        length: How many indices each design has there.
    """

    values: Mapping[str | None, Array]
    start: Array
    length: Array

    def differences(self, output: str | None, first: Array, second: Array) -> tuple[Array, ...]:
        """Of each pair's `second - first` on common indices: count, origin and sums of powers."""
        a, b = np.broadcast_arrays(*(flatten(side, self.start.shape) for side in (first, second)))
        shape, a, b = a.shape, a.ravel(), b.ravel()
        lengths = np.minimum(self.length.take(a), self.length.take(b)) * (a != b)
        pair = np.repeat(np.arange(a.size), lengths)
        at = np.arange(pair.size) + (self.start.take(a) - (lengths.cumsum() - lengths))[pair]
        values = self.values[output]
        gaps = values[at + (self.start.take(b) - self.start.take(a))[pair]] - values[at]
        missing = np.isnan(gaps)
        if missing.any():
            pair, gaps = pair[~missing], gaps[~missing]

        count = np.bincount(pair, minlength=a.size)
        origin = np.zeros(a.size)
        origin[count > 0] = gaps[(count.cumsum() - count)[count > 0]]
        gaps -= origin[pair]
        squares = gaps * gaps
        sums = (np.bincount(pair, terms, a.size) for terms in (gaps, squares, squares * gaps))
        return tuple(part.reshape(shape) for part in (count, origin, *sums))
