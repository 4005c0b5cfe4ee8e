"""`paired=True`: common random numbers. An index has one name in all designs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, cast

import numpy as np

from ..arrays import SLACK
from .base import Scheme, Series
from .names import Indices, Names
from .streams import Kept, Streams


class CommonSeeds(Scheme):
    """The scheme in which all designs run the same seeds in the same order."""

    keywords: ClassVar[tuple[str, ...]] = ("paired",)
    needs_seeds = True
    compared_on = "on shared seeds"
    cheaper_way = ""

    def names(self, key: int) -> Names:
        return SharedNames(key, self)

    def series(
        self, taken: Series, streams: Streams | None, output: str | None, most_tries: float
    ) -> list[Series]:
        """Return the busiest design's values, and its differences from the next busiest.

        Designs on one seed resemble each other by right, so they are not tested together. In the
        differences, the seeds' effects hide nothing.
        """
        assert streams is not None
        positions, values = taken
        counts = np.bincount(positions.astype(np.intp), minlength=streams.length.size)
        most = np.argsort(-counts, kind="stable")[:2]
        own = values[positions == most[0]]
        gaps = streams.terms(output, most[:1], most[-1:])[1]
        if gaps.size and np.ptp(gaps) <= SLACK * np.abs(gaps).max():
            gaps = np.zeros(gaps.size)  # the seeds explain all but the rounding
        return [(np.zeros(numbers.size), numbers) for numbers in (own, gaps)]


class SharedNames(Names):
    """Names that are the same in all designs at each index."""

    keeps_values = True

    def __init__(self, key: int, scheme: Scheme) -> None:
        super().__init__(key)
        self.goes_in_blocks = scheme.in_blocks
        self.most = scheme.most

    def draw(self, indices: Sequence[int]) -> list[int]:
        while indices and (missing := indices[-1] + 1 - len(self)) > 0:
            for name in self._shared_seeds(missing):
                self.index_of(name)
        return cast(list[int], [self._by_index[index] for index in indices])

    def _shared_seeds(self, count: int) -> list[int]:
        return self._fresh(count)

    def give_back(self, names: Sequence[int]) -> None:
        """Do nothing, since shared seeds stay the names of their indices."""

    def read(self, cell: str, number: int | None, will_run: bool) -> Hashable:
        if number is None and will_run and cell.strip():
            raise ValueError(f"the seed {cell!r} is not a whole number, so it cannot be paired")
        return (cell.strip() or None) if number is None else number

    def index_for(self, position: int, name: Hashable, taken: Indices) -> int:
        """Return the index of a replication that nobody asked for here.

        Without names, replications pair by their order. A block ends where a design returns.
        """
        if name is not None:
            return self.index_of(name)
        if self.goes_in_blocks:
            newest = len(self) - 1
            is_new = newest < 0 or newest in taken
            return self.index_of(("block", newest + 1)) if is_new else newest
        self._unnamed[position] += 1
        return self.index_of(("without a seed", self._unnamed[position]))

    def check_unasked(self, design: Any, count: int) -> None:
        if self.goes_in_blocks and count > 1:
            raise ValueError(
                "with interleave, the order of telling makes the blocks: tell one replication at a"
                " time, in the order in which they ran"
            )

    @property
    def first_open(self) -> int:
        return max(len(self) - 1, 0) if self.goes_in_blocks else 0

    def streams(self, kept: Kept) -> Streams | None:
        return Streams.of(kept, self.goes_in_blocks)
