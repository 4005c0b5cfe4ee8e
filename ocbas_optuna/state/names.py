"""What replications are called: by a seed, by an instance, or by the order in which they came."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from ..inference.arrays import Array
from ..settings import Settings
from .repeats import Repeats
from .seeds import make_key, scramble, shuffled


class Names:
    """In a paired run an index has one name for all designs. Otherwise every seed is fresh.

    A name that is an int can be run: it is a seed, or with instances a position in the list, or
    one of `Repeats`. Any other, such as an Optuna step, only pairs what came with it.

    Attributes:
        key: Decides the seeds, and the order of the instances.
    """

    def __init__(self, settings: Settings, key: int | None = None) -> None:
        self.key = make_key(settings.seed) if key is None else key
        self.paired, self.in_blocks = settings.paired, settings.interleave
        self.instances = 0 if settings.instances is None else len(settings.instances)
        self.most = settings.most_of_a_design
        self.repeats = Repeats(self.instances, settings.repeats) if settings.repeats else None
        self._drawn = 0
        self._stock: list[int] = []  # seeds ready to hand out, the next one last
        self._avoided: Array = np.zeros(0, dtype=np.int32)  # sorted seeds of earlier runs
        self._by_index: list[Hashable] = []
        self._index_of: dict[Hashable, int] = {}
        self._unseeded: Counter[int] = Counter()  # by design
        self.all_can_run = True

    def __len__(self) -> int:
        """In a paired run, how many indices have been named."""
        return len(self._by_index)

    def index_of(self, name: Hashable) -> int:
        """In a paired run. A new name takes the next index."""
        index = self._index_of.setdefault(name, len(self._by_index))
        if index == len(self._by_index):
            self._by_index.append(name)
            self.all_can_run &= isinstance(name, int)
            if self.repeats is not None:
                self.repeats.note(cast(int, name))
        return index

    def seed_of(self, name: int) -> int:
        """What a user is given as the seed. It is the name itself, unless there are repeats."""
        return name if self.repeats is None else int(scramble(name, self.key))

    def name_of(self, index: int, seed: int) -> Hashable:
        """The inverse of `seed_of`."""
        if self.repeats is None or index >= len(self._by_index):
            return seed
        name = cast(int, self._by_index[index])
        return name if self.seed_of(name) == seed else None

    def described(self, name: int) -> str:
        if self.repeats is None:
            return str(name)
        repeat, position = divmod(name, self.instances)
        return f"{position} (repeat {repeat}, seed {self.seed_of(name)})"

    def next_unseeded(self, position: int) -> Hashable:
        """Replications without a seed pair with each other by their order, and with no seed."""
        self._unseeded[position] += 1
        return "without a seed", self._unseeded[position]

    def can_run(self, index: int) -> bool:
        return index >= len(self._by_index) or isinstance(self._by_index[index], int)

    def seeds_for(self, indices: Sequence[int]) -> list[int]:
        """For sorted indices that can run."""
        if not self.paired:
            return self._fresh(len(indices))
        while indices and (missing := indices[-1] + 1 - len(self._by_index)) > 0:
            for seed in self._fresh(missing):
                self.index_of(seed)
        return cast(list[int], [self._by_index[index] for index in indices])

    def give_back(self, seeds: Sequence[int]) -> None:
        """Seeds that never ran are as good as new."""
        if not self.paired:
            self._stock += reversed(seeds)

    def avoid(self, seeds: array[int]) -> None:
        self._avoided = np.sort(np.array(seeds, dtype=np.int32))

    def follow(self, key: int) -> None:
        """From now on, draw as another worker does."""
        if key != self.key:
            self.key, self._drawn, self._stock = key, 0, []

    def dump(self) -> dict[str, Any]:
        return {
            "key": self.key,
            "drawn": self._drawn,
            "in stock": list(self._stock),
            "of earlier runs": self._avoided.astype("<i4").tobytes(),
            "by index": list(self._by_index),
            "without a seed": dict(self._unseeded),
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.key, self._drawn, self._stock = stored["key"], stored["drawn"], stored["in stock"]
        self._avoided = np.frombuffer(stored["of earlier runs"], "<i4")
        self._unseeded = Counter(stored["without a seed"])
        for name in stored["by index"]:
            self.index_of(name)

    def _fresh(self, count: int) -> list[int]:
        if self.repeats is not None:
            return [self.repeats.next_name(self._index_of, self.key)]
        while self.instances and len(self._stock) < count:
            self._stock.insert(0, shuffled(self._drawn, self.instances, self.key))
            self._drawn += 1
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
