"""The default: designs share their seeds wherever that is safe.

No seed is out for two designs at once, so a simulator may name a scratch file by it. A design takes
a later seed in its place, and comes back for the other. Where too many are out for that, it gets a
private seed, which pairs with nothing. Nor does a value that is told without a replication.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array
from .base import Series
from .common_seeds import CommonSeeds, SharedNames
from .names import Indices, Names
from .partly_shared import PartlyShared
from .seeds import LOWEST_SEED
from .streams import Kept, Streams

LOWEST_PRIVATE = 3 * LOWEST_SEED // 2
"""The lowest private seed. The upper half of our seeds are private, so that a log's reader can tell
them."""

UNNAMED = -1
"""The index of a value without a seed. That of a private seed is minus the seed."""


class GuardedSeeds(CommonSeeds):
    """The scheme in which designs share seeds, though never two designs at the same time."""

    keywords: ClassVar[tuple[str, ...]] = ()
    needs_seeds = False

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self._is_proven = bool(given["proven"])

    def names(self, key: int) -> Names:
        return GuardedNames(key, self)

    def to_compare(self, streams: Streams | None, count: Array) -> Streams | None:
        """Return the values to pair designs on, or None if the run counts as unpaired.

        A run is paired if most of its values are, unless its seeds turn out to make no odds. Even
        so, two designs with few seeds in common are compared as if they had none.

        A proof holds for one test alone, so there the values have no say in which is made.
        """
        if streams is None:
            return None
        paired = np.count_nonzero(~np.isnan(next(iter(streams.values.values()))))
        if 2 * paired < count.sum():
            return None
        if self._is_proven:
            return streams
        partly = PartlyShared(streams.values, streams.start, streams.length, count=count)
        return partly if partly.may_correlate() else None

    def series(
        self, taken: Series, streams: Streams | None, output: str | None, most_tries: float
    ) -> list[Series]:
        """Return the series in which drift would show.

        A seed that is slow elsewhere is put off, so the order of running says something of the
        values, and the order of the seeds is taken in its place.
        """
        if streams is None:
            return [taken]
        by_turn, differences = super().series(taken, streams, output, most_tries)
        by_seed = streams.terms(output, np.array([streams.length.argmax()]), None)[1]
        is_paired = 2 * by_seed.size >= most_tries
        return [(np.zeros(by_seed.size), by_seed) if is_paired else by_turn, differences]

    def promised_of(self, implied: Mapping[str, Any]) -> dict[str, Any]:
        return {"paired": None}


class GuardedNames(SharedNames):
    """Shared seeds, and private ones whose index is minus the seed."""

    is_guarded = True

    def private_indices(self, count: int) -> list[int]:
        return sorted(-seed for seed in self._of_one_half(count, is_private=True))

    def _shared_seeds(self, count: int) -> list[int]:
        return self._of_one_half(count, is_private=False)

    def _of_one_half(self, count: int, is_private: bool) -> list[int]:
        """Return fresh seeds that are all private, or all shared.

        It takes no more from the stock than it must, so the seeds do not depend on `count`.
        """
        seeds: list[int] = []
        while missing := count - len(seeds):
            seeds += [
                seed for seed in self._fresh(missing) if (seed >= LOWEST_PRIVATE) == is_private
            ]
        return seeds

    def draw(self, indices: Sequence[int]) -> list[int]:
        if not indices or indices[0] >= 0:
            return super().draw(indices)
        # The indices are sorted, so the private ones come first.
        private = [-index for index in indices if index < 0]
        return private + super().draw(indices[len(private) :])

    def index_of(self, name: Hashable) -> int:
        is_private = isinstance(name, int) and LOWEST_PRIVATE <= name < 2 * LOWEST_SEED
        return -name if is_private and isinstance(name, int) else super().index_of(name)

    def read(self, cell: str, number: int | None, will_run: bool) -> Hashable:
        return number

    def index_for(self, position: int, name: Hashable, taken: Indices) -> int:
        return UNNAMED if name is None else self.index_of(name)

    def streams(self, kept: Kept) -> Streams | None:
        return super().streams(kept) if len(self) else None
