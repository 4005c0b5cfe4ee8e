"""`instances=`: a finite list of folds, test problems or items takes the place of seeds."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np

from ..inputs.designs import fresh_copy
from .base import Series
from .common_seeds import CommonSeeds, SharedNames
from .names import Indices, Names
from .seeds import LOWEST_SEED, read_seed, shuffled
from .streams import Streams

FORMAT_COLUMN = "ocbas_format"
"""The column that holds a log's format in each row. A table without it is format 1."""

SAMPLED = 1000
"""The most items that go into a list's fingerprint, so that its cost is bounded."""


def checked_instances(instances: Any, what: str) -> Sequence[Any]:
    """Return the instances as a sequence, or raise.

    That is the list itself where it can be indexed, so that a long one costs nothing.
    """
    if isinstance(instances, (str, bytes, Mapping, Set)) or not isinstance(instances, Iterable):
        raise TypeError(f"{what} must be a list, such as range(5), not {instances!r:.80}")
    items: Any = instances
    if hasattr(items, "columns"):
        items = items.to_dict("records")
    elif not isinstance(items, (Sequence, np.ndarray)):
        items = list(items)
    if not 0 < len(items) < LOWEST_SEED:
        raise ValueError(f"{what} must have from 1 to {LOWEST_SEED - 1:,} items")
    return items  # type: ignore[no-any-return]


class Instances(CommonSeeds):
    """The scheme in which a name is a position in a list, and the question is the mean over it.

    The name and the index of a recheck are those of its first run, plus the list's length.
    """

    keywords: ClassVar[tuple[str, ...]] = ("instances",)
    parameters: ClassVar[tuple[str, ...]] = ("instance",)
    log_columns: ClassVar[tuple[str, ...]] = ("instance", "instances", "check", FORMAT_COLUMN)
    log_format = "2"
    reference = 50
    compared_on = "on shared instances"
    way_past_the_end = "give `repeats` in a new run, since each instance has been run only once."
    if_a_seed_is_wanted = (
        "simulate takes a seed as well as an instance, but each instance is run once, with no seed."
        " If its value is random, give repeats, such as repeats=5."
    )

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.items: Sequence[Any] = given["instances"]
        self.size = len(self.items)
        self.most = self.size
        # A timing is never the same twice, and nor is a value under conditions that change.
        self._is_fixed = given["repeats"] == 1
        is_random = given["stopwatch"] or (self.in_blocks and not self._is_fixed)
        self.population = math.inf if self.overlap or is_random else self.size
        self.rechecks = given["repeats"] is None and self.population < math.inf
        self._checks: dict[int, str] = {}

    def names(self, key: int) -> Names:
        return InstanceOrder(key, self)

    def knows(self, name: object) -> bool:
        return isinstance(name, int) and 0 <= name < self.most

    def promised_of(self, implied: Mapping[str, Any]) -> dict[str, Any]:
        return {"repeats": 1} if self._is_fixed and "instances" in implied else {}

    def is_recheck(self, number: object) -> bool:
        return (
            self.most == self.size
            and isinstance(number, int)
            and 0 <= number - self.size < self.size
        )

    def instance(self, name: int) -> Any:
        return fresh_copy(self.items[name % self.size])

    def log_cells(self, name: int | None, key: int) -> list[str]:
        assert name is not None
        at = name % self.size
        return [str(at), str(self.size), self._check(at), self.log_format]

    def name_in_log(self, cells: Sequence[str]) -> str:
        position, *_, check, _ = (cell.strip() for cell in cells)
        if (at := read_seed(position)) is None:
            raise ValueError(f"the instance {position!r} is not a position in the list")
        if not 0 <= at < self.size or self._check(at) != check:
            raise ValueError(
                "this row was run on another list of instances: give the same list, in the same"
                " order, or start afresh"
            )
        return position

    def series(
        self, taken: Series, streams: Streams | None, output: str | None, most_tries: float
    ) -> list[Series]:
        """Return the series in which drift would show, or none once a design has run the list.

        Order cannot matter then.
        """
        is_done = most_tries >= self.population
        return [] if is_done else super().series(taken, streams, output, most_tries)

    def if_constant(self, is_complete: bool) -> dict[str, bool]:
        text = "Every instance gave a design the same value: is the instance used?"
        return {} if is_complete else {text: True}

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the list's length, and of items from all over it."""
        sample = range(0, self.size, (self.size - 1) // SAMPLED + 1)
        return _digest(self.size, *(_essence(self.items[at]) for at in sample))

    def _check(self, at: int) -> str:
        """Return a short text by which a resume knows that the list and this item are the same."""
        if at not in self._checks:
            # The letter keeps a spreadsheet from taking it for a number.
            self._checks[at] = "k" + _digest(self.fingerprint, _essence(self.items[at]))[:8]
        return self._checks[at]


class InstanceOrder(SharedNames):
    """The instances in a random order, which is the same for all designs."""

    def __init__(self, key: int, scheme: Instances) -> None:
        super().__init__(key, scheme)
        self._scheme = scheme

    def free_indices(self, taken: Indices, count: int, start: int) -> list[int]:
        return [at for at in super().free_indices(taken, count, start) if at < self._scheme.most]

    def is_recheck(self, number: object) -> bool:
        return self._scheme.is_recheck(number)

    def draw(self, indices: Sequence[int]) -> list[int]:
        if not (indices and self.is_recheck(indices[0])):
            return super().draw(indices)
        size = self._scheme.size
        return [name + size for name in super().draw([index - size for index in indices])]

    def index_of(self, name: Hashable) -> int:
        if not self.is_recheck(name):
            return super().index_of(name)
        return super().index_of(cast(int, name) - self._scheme.size) + self._scheme.size

    def kept_by_the_dead(self, indices: Sequence[int]) -> Sequence[int]:
        """Return no indices, since every instance has to be run by someone."""
        return ()

    def arguments(self, name: int) -> tuple[Any, ...]:
        return (self._scheme.instance(name),)

    def arguments_by_name(self, names: Sequence[int], is_sent: bool) -> Any:
        items = self._scheme.items
        if is_sent or (names and self.is_recheck(names[0])):
            return {name: items[name % len(items)] for name in names}
        return items

    def fields(self, name: int) -> dict[str, Any]:
        repeat, position = divmod(name, self._scheme.size)
        return {"seed": position, "instance": self._scheme.instance(name), "repeat": repeat}

    def described(self, name: int) -> str:
        return str(name % self._scheme.size)

    def check_unasked(self, design: Any, count: int) -> None:
        raise ValueError(
            f"which instance gave design {design!r} this value? With instances, tell the"
            " Replication that ask_replication() gave, not the design"
        )

    def check_again(self, name: Any) -> None:
        raise ValueError(
            f"the design has run instance {self.described(name)} already: delete one of the rows."
            " If it gives another value each time, start a run with repeats."
        )

    def _fresh(self, count: int) -> list[int]:
        places = range(self._drawn, self._drawn + count)
        self._drawn += count
        return [shuffled(place, self._scheme.size, self.key) for place in places]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _essence(item: Any, depth: int = 6) -> Any:
    """Return what an item is, in a form that is the same in every process."""
    if isinstance(item, np.generic):
        item = item.item()
    if item is None or isinstance(item, (str, bytes, int, float, range)):
        return item
    if not depth:
        return type(item).__name__
    if hasattr(item, "__array__") and not isinstance(item, type):
        array = np.asarray(item)
        if array.dtype.kind in "biuf":
            return array.shape, hashlib.sha256(array.astype("<f8").tobytes()).hexdigest()
        item = array.tolist()
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        item = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    if isinstance(item, (Mapping, Set)):
        members = item.items() if isinstance(item, Mapping) else item
        return sorted(ascii(_essence(member, depth - 1)) for member in members)
    if isinstance(item, (list, tuple)):
        return [_essence(member, depth - 1) for member in item]
    if callable(item) and hasattr(item, "__name__"):
        return item.__name__
    if repr(item) == object.__repr__(item):
        public = {name: v for name, v in getattr(item, "__dict__", {}).items() if name[0] != "_"}
        return type(item).__name__, _essence(public, min(depth - 1, 2))
    # A memory address differs from one process to the next.
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(item))
