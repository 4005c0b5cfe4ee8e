"""What one replication adds to a pooled figure, in a bounded size."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

KEPT = 128
"""The most numbers of a sequence that are kept."""

DIGITS = 7
"""The number of digits to which each of them is kept."""

_TEXT = re.compile(r"n=(\S+) sum=(\S+)((?: \S+)*)")


class Pool(float):
    """Some numbers, such as a day's waits. As a float it is their mean, or 0 if there are none.

    Attributes:
        weight: How many they are; for a ratio, its denominator.
        total: Their sum; for a ratio, its numerator.
        kept: The numbers at the `ranks`, in order. Empty where only the sum is kept.
    """

    weight: float
    total: float
    kept: tuple[float, ...]

    def __new__(cls, weight: float, total: float, kept: Iterable[float] = ()) -> Pool:
        pool = super().__new__(cls, total / weight if weight else 0.0)
        pool.weight = float(weight)
        pool.total = float(total)
        pool.kept = tuple(kept)
        return pool

    @classmethod
    def of(cls, numbers: Sequence[float] | NDArray[Any]) -> Pool:
        """Summarise a sequence of numbers."""
        ordered = np.sort(np.asarray(numbers, dtype=float))
        kept = ordered[ranks(ordered.size)].tolist() if ordered.size > 1 else []
        return cls(ordered.size, ordered.sum(), (float(f"{number:.{DIGITS}g}") for number in kept))

    @property
    def numbers(self) -> tuple[float, ...]:
        """The numbers that are `kept`, or the only one that there is."""
        return (self.total,) if self.weight == 1 else self.kept

    @property
    def text(self) -> str:
        """The pool as a log and a study store it."""
        weight, total = (repr(each).removesuffix(".0") for each in (self.weight, self.total))
        return f"n={weight} sum={total}" + "".join(f" {each:.{DIGITS}g}" for each in self.kept)

    @classmethod
    def read(cls, text: str) -> Pool | None:
        """Read a pool from its `text`, or return None if the text is of another kind.

        The message of the error for a damaged one completes "the value ...".
        """
        if not (match := _TEXT.fullmatch(text.strip())):
            return None
        try:
            numbers = [float(word) for word in (match[1], match[2], *match[3].split())]
        except ValueError:
            numbers = [math.nan]
        size = len(numbers) - 2
        is_whole = size == 0 or (size == min(numbers[0], KEPT) and numbers[0].is_integer())
        if (
            not (is_whole and all(map(math.isfinite, numbers)))
            or sorted(numbers[2:]) != numbers[2:]
        ):
            raise ValueError(f"{text[:60]!r} is not a whole summary of a sequence")
        return cls(numbers[0], numbers[1], numbers[2:])

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self.weight, self.total, self.kept)


@lru_cache(maxsize=1024)
def ranks(size: int) -> NDArray[np.intp]:
    """Return which of so many sorted numbers are kept.

    They lie closer together towards both ends.
    """
    if size <= KEPT:
        return np.arange(size)
    reach = math.asinh(math.log(2 * size) / 3)
    odds = np.exp(3 * np.sinh(np.linspace(-reach, reach, KEPT)))
    # Adding 0, 1, 2 and so on keeps the ranks distinct.
    return np.asarray(np.arange(KEPT) + np.rint((size - KEPT) * odds / (1 + odds)), dtype=np.intp)


def stored(cell: float) -> float | str:
    """Return a number or a `Pool` in the form that JSON and pickles hold."""
    return cell.text if isinstance(cell, Pool) else cell


def restored(cell: Any) -> Any:
    """Return the number or the `Pool` that `stored` was given."""
    return Pool.read(cell) if isinstance(cell, str) else cell
