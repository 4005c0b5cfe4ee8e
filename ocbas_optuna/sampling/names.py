"""What one run calls its replications."""

from __future__ import annotations

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from .seeds import could_be_ours, scramble
from .streams import Kept, Streams


@dataclass(slots=True)
class Indices:
    """A set of indices: all below `end`, but for the sorted `gaps`. It does not grow with the run.

    A negative index is that of a replication outside the pairing, and is never in it.
    """

    end: int = 0
    gaps: list[int] = field(default_factory=list)

    def __contains__(self, index: int) -> bool:
        at = bisect.bisect_left(self.gaps, index)
        return 0 <= index < self.end and self.gaps[at : at + 1] != [index]

    def gaps_below(self, index: int) -> int:
        """Count the gaps below an index."""
        return bisect.bisect_left(self.gaps, index)

    def copy(self) -> Indices:
        return Indices(self.end, list(self.gaps))

    def add(self, index: int) -> None:
        if index >= self.end:
            self.gaps += range(self.end, index)
            self.end = index + 1
        elif index >= 0 and index not in self:
            del self.gaps[bisect.bisect_left(self.gaps, index)]

    def add_sorted(self, indices: Sequence[int]) -> None:
        """Add sorted indices, in one step if they carry straight on from `end`."""
        if indices and (indices[0], indices[-1]) == (self.end, self.end + len(indices) - 1):
            self.end += len(indices)
            return
        for index in indices:
            self.add(index)

    def remove(self, indices: Iterable[int]) -> None:
        self.gaps = sorted({*self.gaps, *(index for index in indices if 0 <= index < self.end)})
        while self.gaps and self.gaps[-1] == self.end - 1:
            self.end = self.gaps.pop()

    def lowest_missing(
        self, count: int, fits: Callable[[int], bool] | None = None, start: int = 0
    ) -> list[int]:
        """Return the lowest `count` indices from `start` on that are not in the set, and fit."""
        first = bisect.bisect_left(self.gaps, start)
        end = max(self.end, start)
        if fits is None:
            gaps = self.gaps[first : first + count]
            return [*gaps, *range(end, end + count - len(gaps))]
        missing = itertools.chain(self.gaps[first:], itertools.count(end))
        return list(itertools.islice(filter(fits, missing), count))


class Names:
    """The names of one run's replications. Here each has a seed of its own.

    A replication is a design and an index, and this class says what to run for it.

    A name that is an int can be run. Any other, such as an Optuna step, only pairs what has it.

    Attributes:
        key: The number that decides the seeds, and the order of the instances.
        keeps_values: Whether single values are needed to compare designs, and not only sums.
        goes_in_blocks: Whether designs take turns, which is the scheme's `in_blocks`.
        most: How many replications a design can have.
        is_guarded: Whether a name must not be out for two designs at once.
    """

    keeps_values = goes_in_blocks = is_guarded = False
    most = math.inf

    def __init__(self, key: int) -> None:
        self.key = key
        self._drawn = 0
        self._stock: list[int] = []  # seeds ready to hand out, the next one last
        self._avoided: Array = np.zeros(0, dtype=np.int32)  # sorted seeds of earlier runs
        self._by_index: list[Hashable] = []
        self._index_of: dict[Hashable, int] = {}
        self._unnamed: Counter[int] = Counter()  # by design
        self.all_can_run = True

    def __len__(self) -> int:
        """Count the indices that have one name in all designs."""
        return len(self._by_index)

    # Names for work to come

    def free_indices(self, taken: Indices, count: int, start: int) -> list[int]:
        """Return up to `count` indices from `start` on that are not `taken`, and can run."""
        return taken.lowest_missing(count, None if self.all_can_run else self.can_run, start)

    def private_indices(self, count: int) -> list[int]:
        """Return sorted indices for replications that are to pair with nothing, if any can."""
        return []

    def can_run(self, index: int) -> bool:
        return index >= len(self._by_index) or isinstance(self._by_index[index], int)

    def draw(self, indices: Sequence[int]) -> list[int]:
        """Return the names of sorted indices that can run."""
        return self._fresh(len(indices))

    def give_back(self, names: Sequence[int]) -> None:
        """Take back seeds that never ran, which are as good as new."""
        self._stock += reversed(names)

    def is_recheck(self, number: object) -> bool:
        """Return whether this name, or this index, stands for an instance that is run again."""
        return False

    def kept_by_the_dead(self, indices: Sequence[int]) -> Sequence[int]:
        """Return the indices that stay with a claim whose worker may have died.

        Seeds are plenty, so nobody needs to take them over.
        """
        return indices

    def adapt(self, streams: Streams | None, output: str | None) -> None:
        """Look at the values so far before a round, so that later names can be drawn by them."""

    def avoid(self, seeds: Sequence[int]) -> None:
        """Keep these seeds of earlier runs from being drawn."""
        self._avoided = np.sort(np.append(self._avoided, np.array(seeds, dtype=np.int32)))

    def recall(self, asked: Sequence[int]) -> None:
        """Take in the names that earlier processes handed out, in order.

        A row need not show its own.
        """
        self.avoid([name for name in asked if could_be_ours(name)])
        for name in asked if self.keeps_values and not self.goes_in_blocks else ():
            self.index_of(name)

    def follow(self, key: int) -> None:
        """Draw from now on as the worker with this key does."""
        if key != self.key:
            self.key = key
            self._drawn = 0
            self._stock = []

    def resume(self, facts: Mapping[str, Any]) -> dict[str, Any]:
        """Take up what is known of a log, and return what a later resume has to know."""
        return {}

    # What a name stands for

    def arguments(self, name: int) -> tuple[Any, ...]:
        """Return the simulator's arguments for a name, under the scheme's `parameters`."""
        return (name,)

    def arguments_by_name(self, names: Sequence[int], is_sent: bool) -> Any:
        """Return a table in which a worker looks up a name's one argument, or its tuple of them.

        It is None if the argument is the name itself.
        """

    def fields(self, name: int) -> dict[str, Any]:
        """Return the fields of the `Replication` that has this name."""
        return {"seed": name}

    def described(self, name: int) -> str:
        """Return a name as a message shows it."""
        return str(name)

    # Replications that have run

    def index_of(self, name: Hashable) -> int:
        """Return the index of a name that designs share. A new one takes the next index."""
        index = self._index_of.setdefault(name, len(self._by_index))
        if index == len(self._by_index):
            self._by_index.append(name)
            self.all_can_run &= isinstance(name, int)
        return index

    def read(self, cell: str, number: int | None, will_run: bool) -> Hashable:
        """Return the name in a table's cell, which holds this whole `number`.

        It is None if the replication needs no name.
        """
        return None

    def index_for(self, position: int, name: Hashable, taken: Indices) -> int:
        """Return the index of a replication that nobody asked for here. It may have no name."""
        return taken.gaps[0] if taken.gaps else taken.end

    def check_unasked(self, design: Any, count: int) -> None:
        """Raise if a user cannot tell so many values of a design without naming them."""

    def check_again(self, name: Any) -> None:
        """Raise if a table cannot have this name twice for one design."""

    @property
    def first_open(self) -> int:
        """The lowest index that can still be run. A design has missed any lower one for good."""
        return 0

    def streams(self, kept: Kept) -> Streams | None:
        """Return the kept values as `Streams`, or None if designs share no replications."""
        return None

    def dump(self) -> dict[str, Any]:
        return {
            "key": self.key,
            "drawn": self._drawn,
            "in stock": list(self._stock),
            "of earlier runs": self._avoided.astype("<i4").tobytes(),
            "by index": list(self._by_index),
            "without a seed": dict(self._unnamed),
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.key = stored["key"]
        self._drawn = stored["drawn"]
        self._stock = stored["in stock"]
        self._avoided = np.frombuffer(stored["of earlier runs"], "<i4")
        self._unnamed = Counter(stored["without a seed"])
        for name in stored["by index"]:
            self.index_of(name)

    def _fresh(self, count: int) -> list[int]:
        """Take the next `count` new names from the stock, which is refilled in blocks."""
        while len(self._stock) < count:
            block = max(count, min(self._drawn, 4096), 64)
            seeds = scramble(np.arange(block, dtype=np.int64) + self._drawn, self.key)
            self._drawn += block
            if self._avoided.size:
                at = self._avoided.searchsorted(seeds.astype(np.int32))
                seeds = seeds[self._avoided.take(at, mode="clip") != seeds]
            self._stock[:0] = seeds[::-1].tolist()
        rest = len(self._stock) - count
        taken = self._stock[rest:]
        del self._stock[rest:]
        return taken[::-1]
