"""A finite list of instances: folds, test problems or the items of an evaluation set."""

from __future__ import annotations

import dataclasses
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np

from .seed_range import LOWEST_SEED

SAMPLED = 1000
"""The most items that go into a list's fingerprint, so that its cost is bounded."""


def checked_instances(instances: Any, what: str) -> Sequence[Any]:
    """The list itself where it can be indexed, so that a long one costs nothing."""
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


class Checks:
    """Short texts, stored beside positions, by which a resume knows that the list is the same.

    Each depends on the list's length, on items from all over it, and on the item itself.
    """

    def __init__(self, instances: Sequence[Any]) -> None:
        self._instances, self.size = instances, len(instances)
        self._known: dict[int, str] = {}

    @cached_property
    def fingerprint(self) -> str:
        size = len(self._instances)
        sample = range(0, size, (size - 1) // SAMPLED + 1)
        return _digest(size, *(_essence(self._instances[at]) for at in sample))

    def of(self, position: int) -> str:
        if position not in self._known:
            item = _essence(self._instances[position])
            # The letter keeps a spreadsheet from taking it for a number.
            self._known[position] = "k" + _digest(self.fingerprint, item)[:8]
        return self._known[position]

    def verify(self, position: int, check: str, where: str) -> None:
        if not 0 <= position < len(self._instances) or self.of(position) != check:
            raise ValueError(
                f"{where} was run on another list of instances: give the same list, in the same"
                " order, or start afresh"
            )


def _digest(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _essence(item: Any, depth: int = 6) -> Any:
    """What an item is, in a form that is the same in every process."""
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
        return sorted(ascii(_essence(each, depth - 1)) for each in members)
    if isinstance(item, (list, tuple)):
        return [_essence(each, depth - 1) for each in item]
    if callable(item) and hasattr(item, "__name__"):
        return item.__name__
    if repr(item) == object.__repr__(item):
        public = {name: v for name, v in getattr(item, "__dict__", {}).items() if name[0] != "_"}
        return type(item).__name__, _essence(public, min(depth - 1, 2))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(item))
