"""Designs as points, so that one can say how alike two of them are."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.designs import Params, read_parameters

MOST_DESIGNS = 200_000
"""The most designs that the model takes, which bounds its time and memory."""

MOST_FACTORS = 30
"""The most factors that the model takes, which bounds its time and memory."""


class TooManyFactors(ValueError):
    """The designs differ in more ways than the model takes."""


@dataclass(frozen=True)
class Factors:
    """The parameters that vary between the designs of a list.

    Attributes:
        levels: The levels of each factor, in order.
        codes: The position of each design's level, as [factor, design].
        ordered: Whether each factor's levels are numbers. Only their ranks count.
    """

    names: list[str]
    levels: list[list[Any]]
    codes: Array
    ordered: list[bool]

    @classmethod
    def of(cls, designs: Sequence[Any]) -> Factors:
        """Find the factors of these designs, or raise `TooManyFactors`."""
        rows = [_parameters(design) for design in designs]
        names = []
        levels = []
        codes = []
        ordered = []
        for name in dict.fromkeys(name for row in rows for name in row):
            for column, is_ordered in _columns([row.get(name) for row in rows]):
                distinct = sorted(set(column)) if is_ordered else list(dict.fromkeys(column))
                if len(distinct) > 1:
                    code = {level: at for at, level in enumerate(distinct)}
                    names.append(str(name))
                    levels.append(distinct)
                    codes.append([code[level] for level in column])
                    ordered.append(is_ordered)
        if len(names) > MOST_FACTORS:
            raise TooManyFactors(
                f"surface=True takes up to {MOST_FACTORS} factors, not {len(names)}"
            )
        return cls(names, levels, np.array(codes, dtype=float).reshape(-1, len(rows)), ordered)

    def without_labels(self) -> Factors:
        """Leave out each category that every design has for itself, since it is only a name."""
        is_kept = np.array(self.ordered, dtype=bool) | (self.sizes < self.codes.shape[1])
        names = [*compress(self.names, is_kept)]
        levels = [*compress(self.levels, is_kept)]
        return Factors(names, levels, self.codes[is_kept], [*compress(self.ordered, is_kept)])

    @property
    def sizes(self) -> Array:
        return np.array([len(levels) for levels in self.levels], dtype=float)

    def level(self, factor: int, code: int) -> Any:
        """Return the value for which a code stands."""
        level = self.levels[factor][code]
        if isinstance(level, float) and level.is_integer() and abs(level) < 1e15:
            return int(level)
        return level[""] if isinstance(level, Params) else level

    def points(self, codes: Array) -> Array:
        """Place codes, given as [design, factor], in the middle of their cells of the unit cube."""
        return np.asarray((codes + 0.5) / self.sizes)


def can_be_modelled(designs: Sequence[Any]) -> bool:
    return 0 < len(designs) <= MOST_DESIGNS and all(map(has_parameters, designs))


def check_factors(designs: Sequence[Any], in_all: int) -> None:
    """Raise if the model cannot serve these designs, which are some of `in_all`."""
    if in_all > MOST_DESIGNS:
        raise ValueError(f"surface=True takes up to {MOST_DESIGNS:,} designs, not {in_all:,}")
    for design in designs:
        if not has_parameters(design):
            raise ValueError(
                f"surface=True needs designs with parameters, and {design!r} is only a name: give"
                " numbers or dicts, as grid() makes them"
            )
    # Each name makes two factors at most.
    if 2 * len({name for design in designs for name in _parameters(design)}) > MOST_FACTORS:
        Factors.of(designs)


def has_parameters(design: Any) -> bool:
    """Return whether a design is a number or has named parts, and is not only a label."""
    row = _parameters(design)
    return row is design or list(row) != ["design"] or _number(design) is not None


def _parameters(design: Any) -> Mapping[Any, Any]:
    """Return a design's parameters by name. A plain value is the one parameter "design"."""
    if isinstance(design, Mapping):
        return design
    if isinstance(design, tuple):
        return dict(zip(getattr(design, "_fields", range(len(design))), design, strict=True))
    if hasattr(design, "__dataclass_fields__"):
        return {name: getattr(design, name) for name in design.__dataclass_fields__}
    from_a_log = read_parameters(design) if isinstance(design, str) else None
    return from_a_log or {"design": design}


def _columns(values: list[Any]) -> Iterator[tuple[list[Any], bool]]:
    """Yield a parameter's values as a factor, with whether that is ordered.

    Where numbers are mixed with other values such as None, it may make two factors.
    """
    amounts = [_number(value) for value in values]
    distinct = sorted({amount for amount in amounts if amount is not None})
    if None not in amounts:
        yield amounts, True
        return
    if len(distinct) > 2:
        # One factor holds the numbers, and the other says which designs have one.
        middle = distinct[len(distinct) // 2]
        yield [middle if amount is None else amount for amount in amounts], True
        values = [v if a is None else "a number" for v, a in zip(values, amounts, strict=True)]
    # `Params` makes any value hashable.
    yield [v if isinstance(v, (str, bool)) else Params({"": v}) for v in values], False


def _number(value: Any) -> float | None:
    """Return a value as a float, or None.

    Text counts too, since a command line or a table gives nothing else.
    """
    if isinstance(value, bool) or not isinstance(value, (int, float, str, numbers.Number)):
        return None
    try:
        amount = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return None if math.isnan(amount) else amount
