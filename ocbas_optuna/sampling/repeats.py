"""`repeats=`: an instance gives another value each time, so it is run on several seeds."""

from __future__ import annotations

import math
from array import array
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, cast

import numpy as np

from ..arrays import Array
from .base import Series
from .instances import InstanceOrder, Instances
from .names import Names
from .seeds import read_seed, scramble, shuffled
from .streams import Kept, Streams

EVEN_PASSES = 2
"""The number of times that every instance is run before any gets more than another."""


class Repeats(Instances):
    """The scheme in which each instance is run on several seeds.

    A name is its repeat times the number of instances, plus its position.
    """

    keywords: ClassVar[tuple[str, ...]] = ("repeats",)
    parameters = ("instance", "seed")
    log_columns = ("instance", "repeat", "seed", *Instances.log_columns[1:])
    log_format = "3"
    if_a_seed_is_wanted = ""
    if_used_up = f"{Instances.if_used_up} as often as `repeats` allows"

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.repeats: float = given["repeats"]
        self.most = self.size * self.repeats
        self.population = math.inf
        self.way_past_the_end = "raise `repeats`, since the designs that matter may run no more."

    def names(self, key: int) -> Names:
        return RepeatOrder(key, self)

    def log_cells(self, name: int | None, key: int) -> list[str]:
        assert name is not None
        position, *rest = super().log_cells(name, key)
        return [position, str(name // self.size), str(scramble(name, key)), *rest]

    def name_in_log(self, cells: Sequence[str]) -> str:
        name = name_of_repeat(super().name_in_log(cells), cells[1], self.size)
        if int(name) >= self.most:
            raise ValueError("this row is a later repeat than this run allows: raise repeats")
        return name

    def series(self, *_: object, **__: object) -> list[Series]:
        """Return no series, since the instances' own order would be taken for drift."""
        return []

    def if_constant(self, is_complete: bool) -> dict[str, bool]:
        text = (
            "Every repeat of an instance gave the same value: is the seed used, or does a cache"
            " answer? If nothing is random, leave out `repeats`."
        )
        return {text: True}


def name_of_repeat(instance: str, repeat: str, instances: int) -> str:
    """Return, as text, the name that a row's cells for the instance and the repeat stand for."""
    position, number = read_seed(instance), read_seed(repeat)
    if position is None or number is None or number < 0:
        raise ValueError(
            f"the instance {instance!r} or its repeat {repeat!r} is not a whole number"
        )
    return str(number * instances + position)


class RepeatOrder(InstanceOrder):
    """The order of the repeats.

    After the even passes, a repeat goes where it removes the most variance (Neyman 1934).
    """

    def __init__(self, key: int, scheme: Repeats) -> None:
        super().__init__(key, scheme)
        self._size = scheme.size
        self._most = scheme.repeats
        self._strata = array("q")  # the position of each index's instance
        self._noise: Array | None = None  # the variance within each instance, as last seen

    def index_of(self, name: Hashable) -> int:
        index = super().index_of(name)
        if index == len(self._strata):
            self._strata.append(cast(int, name) % self._size)
        return index

    def adapt(self, streams: Streams | None, output: str | None) -> None:
        if streams is not None and len(self) >= EVEN_PASSES * self._size:
            self._noise = streams.noise_by_instance(output, self._size)

    def resume(self, facts: Mapping[str, Any]) -> dict[str, Any]:
        """Follow the log's key, since a repeat's one seed for all designs comes from that."""
        self.follow(facts.get("key", self.key))
        return {"key": self.key}

    def arguments(self, name: int) -> tuple[Any, ...]:
        return self._scheme.instance(name), scramble(name, self.key)

    def arguments_by_name(self, names: Sequence[int], is_sent: bool) -> Any:
        items = self._scheme.items
        return {name: (items[name % self._size], scramble(name, self.key)) for name in names}

    def fields(self, name: int) -> dict[str, Any]:
        instance, seed = self.arguments(name)
        return {"seed": seed, "instance": instance, "repeat": name // self._size}

    def described(self, name: int) -> str:
        repeat, position = divmod(name, self._size)
        return f"{position} (repeat {repeat}, seed {scramble(name, self.key)})"

    def streams(self, kept: Kept) -> Streams:
        return Streams.of(kept, self.goes_in_blocks, np.array(self._strata))

    def dump(self) -> dict[str, Any]:
        return {**super().dump(), "noise": None if self._noise is None else self._noise.tolist()}

    def load(self, stored: Mapping[str, Any]) -> None:
        super().load(stored)
        self._noise = stored.get("noise") and np.array(stored["noise"])

    def _fresh(self, count: int) -> list[int]:
        """Return just one new name, since each depends on those before it."""
        size = self._size
        named = self._index_of
        while self._drawn < min(EVEN_PASSES, self._most) * size or self._noise is None:
            repeat, place = divmod(self._drawn, size)
            self._drawn += 1
            name = repeat * size + shuffled(place, size, self.key)
            if name not in named:
                return [name]
        runs = np.bincount(np.array(self._strata), minlength=size)
        # One more run of an instance with n lowers its mean's variance by s² / (n (n + 1)).
        position = int((self._noise / (runs * (runs + 1)) * (runs < self._most)).argmax())
        names = range(position, position + (int(runs[position]) + 1) * size, size)
        return [next(name for name in reversed(names) if name not in named)]
