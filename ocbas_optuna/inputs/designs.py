"""Designs: labels, and mappings of parameters."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks

MAX_DESIGNS = 1_000_000

FEW = 16
"""Up to so many designs are first tried in the order given."""

_NAN = ("nan",)
_CONTAINERS = (list, dict, set)
_NESTING = {*_CONTAINERS, tuple}


class Params(dict[str, Any]):
    """A read-only, hashable dict of parameters. `copy()` and `|` give ordinary dicts."""

    __slots__ = ("_key",)

    def __init__(self, items: Mapping[str, Any] | Iterable[tuple[str, Any]] = ()) -> None:
        super().__init__(items)
        self._key = _comparable(self)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Params):
            return self._key == other._key
        return isinstance(other, Mapping) and self._key == _comparable(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[Any, ...]:
        return Params, (dict(self),)

    def __ior__(self, other: Any) -> Any:  # type: ignore[misc]
        return self | other

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a design is read-only: change design.copy() instead")

    __setitem__ = __delitem__ = clear = pop = popitem = setdefault = update = _refuse


class _OnlyItsKind:
    """A number that equals none of another kind, for designs that differ in nothing else."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, float) == isinstance(self, float) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(float(repr(self)))


class OnlyFloat(_OnlyItsKind, float):
    """A float that equals no int. Pickles name it here."""


class OnlyInt(_OnlyItsKind, int):
    """An int that equals no float. Pickles name it here."""


def _comparable(value: Any) -> Hashable:
    """Return a hashable stand-in, under which NaN equals NaN and a list equals its tuple.

    JSON turns a tuple into a list, and the design has to stay the same.
    """
    if isinstance(value, float) and math.isnan(value):
        return _NAN
    if isinstance(value, (str, int, float)):
        return value
    if isinstance(value, Mapping):
        return frozenset([(name, _comparable(item)) for name, item in value.items()])
    if isinstance(value, (list, tuple)):
        return ("sequence", *map(_comparable, value))
    return frozenset(value) if isinstance(value, set) else value


def freeze(design: Any) -> Any:
    """Return the hashable form of a design."""
    try:
        if not isinstance(design, (str, Params)) and isinstance(design, Mapping):
            return Params(fresh_copy(dict(design)))
        hash(design)
    except TypeError:
        raise TypeError(
            f"design {design!r} is not hashable: use a label, a tuple or a dict of plain values"
        ) from None
    if isinstance(design, float) and math.isnan(design):
        raise ValueError("NaN cannot be a design, since it does not equal itself")
    return design


def is_changeable(item: Any) -> bool:
    """Return whether an item is, or holds, a plain container that a simulator could change."""
    if type(item) is Params:
        return any(map(is_changeable, item.values()))
    return any(map(is_changeable, item)) if type(item) is tuple else type(item) in _CONTAINERS


def fresh_copy(item: Any) -> Any:
    """Copy the plain containers of a design or an instance. Other objects stay themselves."""
    if not is_changeable(item):
        return item
    if isinstance(item, dict):
        return type(item)({name: fresh_copy(value) for name, value in item.items()})
    is_flat = _NESTING.isdisjoint(map(type, item))  # a long list of numbers is copied at once
    return type(item)(item if is_flat else map(fresh_copy, item))


def label(design: Any) -> str:
    """Return a design as people read it. A dict's text does not depend on the order of its keys."""
    if isinstance(design, Mapping):
        return ", ".join(f"{name}={label(design[name])}" for name in sorted(design, key=str))
    return str(getattr(design, "__name__", design) if callable(design) else design)


def read_parameters(text: str) -> dict[str, str] | None:
    """Read the parameters from the `label` of a dict, or return None.

    A comma ends a value only before a name and =.
    """
    if not re.match(r"[^=,]+=", text):
        return None
    parts = (part.partition("=") for part in re.split(r",(?=[^=,]+=)", text))
    return {name.strip(): value.strip() for name, _, value in parts}


def check_size(size: int) -> None:
    if size > MAX_DESIGNS:
        raise ValueError(
            f"{size:,} designs are more than the limit of {MAX_DESIGNS:,}, and each needs two"
            " replications. Use coarser steps, or search a space() in place of the list."
        )


def collect(items: Iterable[Any], what: str) -> Any:
    """Return `items` as a sized collection, without reading further than the limit on designs."""
    if isinstance(items, (str, bytes, Mapping)) or not isinstance(items, Iterable):
        hint = " (grid(**choices) expands a dict of choices)" if isinstance(items, Mapping) else ""
        raise TypeError(f"{what} must be a list, not {items!r}{hint}")
    if hasattr(items, "columns") and hasattr(items, "to_dict"):  # a DataFrame: its rows compete
        items = items.to_dict("records")
    sized = items if isinstance(items, Sized) else list(itertools.islice(items, MAX_DESIGNS + 1))
    size = sized.__len__()  # len() has a limit, which a grid may pass
    if not size:
        raise ValueError(f"{what} must not be empty")
    check_size(size)
    return sized


def spread_order(size: int) -> NDArray[np.intp]:
    """Return all positions, in an order whose every beginning is spread over a list or a grid."""
    return np.arange(size) * spread_stride(size) % size


def spread_stride(size: int) -> int:
    """Return the step of `spread_order`."""
    # Steps of the golden ratio spread evenly, and one that is coprime to the size visits all.
    stride = 1 if size <= FEW else round(size * (math.sqrt(5) - 1) / 2)
    while math.gcd(stride, size) > 1:
        stride += 1
    return stride


class Designs:
    """The designs of a run, each with its position in every array."""

    def __init__(self, designs: Iterable[Any] | None) -> None:
        self.items: list[Any] = []
        self.positions: dict[Any, int] = {}
        for design in () if designs is None else collect(designs, "designs"):
            self.append(self.check_new(design))

    def __len__(self) -> int:
        return len(self.items)

    def check_new(self, design: Any) -> Any:
        """Return a design's hashable form, or raise if it is a duplicate or one too many."""
        frozen = freeze(design)
        if frozen in self.positions:
            twin = self.items[self.positions[frozen]]
            raise ValueError(f"duplicate design: {design!r} equals {twin!r}")
        check_size(len(self.items) + 1)
        return frozen

    def append(self, frozen: Any) -> None:
        self.positions[frozen] = len(self.items)
        self.items.append(frozen)

    def position(self, design: Any) -> int:
        position = self.positions.get(freeze(design))
        if position is None:
            raise ValueError(f"unknown design {design!r}. {checks.near_miss(design, self.items)}")
        return position


def position_of_baseline(baseline: Any, designs: Sequence[Any]) -> int:
    """Return the position of the baseline among the designs, or raise.

    A table and a command line know designs as text. So the baseline may be given as its text, or as
    that of which the designs are the text.
    """
    frozen = freeze(baseline)
    if frozen in designs:
        return designs.index(frozen)
    texts = [_as_text(design) for design in designs]
    if _as_text(frozen) in texts:
        return texts.index(_as_text(frozen))
    hint = checks.near_miss(baseline, designs)
    raise ValueError(f"the baseline {baseline!r} must be one of the designs. {hint}")


def _as_text(design: Any) -> Any:
    return read_parameters(label(design)) or label(design)
