"""`grid`: every combination of some choices."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from .designs import Params, collect
from .spaces import Space, space

MOST_LISTED = 10_000
"""A grid of more designs is not made into a list."""


def grid(**choices: Iterable[Any]) -> Sequence[Mapping[str, Any]]:
    """Return every combination of the choices, as read-only mappings. The last name varies fastest.

    >>> grid(servers=[1, 2], rule=["fifo"])
    [{'servers': 1, 'rule': 'fifo'}, {'servers': 2, 'rule': 'fifo'}]

    Up to 10,000 designs are a list. More are a sequence that makes each design only when it is
    asked for, and a run searches it as it does a `space`.
    """
    if not choices:
        raise ValueError("a grid needs at least one parameter, as in grid(servers=[1, 2])")
    axes = {name: _choices(name, given) for name, given in choices.items()}
    combinations = Grid(axes)
    return combinations if combinations.size > MOST_LISTED else list(combinations)


def _choices(name: str, given: Iterable[Any]) -> Sequence[Any]:
    """Return a factor's choices as a sequence. A range stays one, however long it is."""
    if isinstance(given, range) and given:
        return given
    return [*collect(given, f"the choices of {name!r}")]


class Grid(Sequence[Mapping[str, Any]]):
    """A grid that is too large to list.

    Attributes:
        size: Its number of designs. Unlike `len`, that has no limit.
    """

    def __init__(self, choices: Mapping[str, Sequence[Any]]) -> None:
        self._choices = choices
        self.size = math.prod(map(len, choices.values()))

    def as_space(self) -> Space | None:
        """Return the grid as a space, or None if it has too many factors or choices for one."""
        try:
            return space(**self._choices)
        except ValueError:
            return None

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Params]:
        rows = itertools.product(*self._choices.values())
        return (Params(zip(self._choices, row, strict=True)) for row in rows)

    def __getitem__(self, place: Any) -> Any:
        position = range(self.size)[place]
        if isinstance(position, range):
            return [self[each] for each in position]
        # The position is a number with one digit for each factor, of which the last varies fastest.
        values = []
        for choices in reversed([*self._choices.values()]):
            position, at = divmod(position, len(choices))
            values.append(choices[at])
        return Params(zip(self._choices, reversed(values), strict=True))

    def __contains__(self, design: object) -> bool:
        is_alike = isinstance(design, Mapping) and design.keys() == self._choices.keys()
        return is_alike and all(design[name] in each for name, each in self._choices.items())  # type: ignore[index]

    def __repr__(self) -> str:
        return f"grid({', '.join(f'{name}={each!r}' for name, each in self._choices.items())})"
