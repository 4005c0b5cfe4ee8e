"""This module predicts an answer: a thing that an objective says when it asks for a parameter.

An answer is whether it asks at all, or an end or the step of the range. It may depend on the
parameters before it, and the user may edit it between two trials. The two are told apart by whether
trials that were alike so far got different answers.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, KeysView
from typing import NamedTuple

import numpy as np

from ..arrays import Array

Context = tuple[tuple[str, float], ...]
"""A context is the parameters that a trial had when it was asked, each as a name and a number."""

Columns = Callable[[str], Array]
"""This function gives a parameter's numbers for some designs, with NaN where one lacks it."""

MOST_KEPT = 500
"""This many of the latest answers are kept, and as many contexts of each.

That bounds the cost of a trial, as `MOST_COMPARED` does.
"""

MOST_COMPARED = 50
"""A new context is set against this many of an answer's latest ones."""

DOUBTS = 3
"""An answer is outdated once so many trials in a row, which were like those that got it, did not.
One is enough if its context is exactly the same."""

ANOTHER_BRANCH = 1e3
"""This is the distance between two categories, or to an absent parameter. A range spans 1."""

_ABSENT = -1e100


class AnswerPredictor:
    """Predicts one answer, which is a number, from the nearest context that has been seen.

    Args:
        categories: The names of the parameters whose numbers are only labels.
    """

    def __init__(self, categories: Collection[str]) -> None:
        self._categories = categories
        self._contexts: dict[float, dict[Context, None]] = {}
        self._outdated: dict[float, dict[Context, None]] = {}
        self._doubts: Counter[float] = Counter()
        self._has_come_back = False
        self._table: _NearestNeighbours | None = None

    @property
    def answers(self) -> KeysView[float]:
        """The answers that still hold."""
        return self._contexts.keys()

    @property
    def outdated(self) -> KeysView[float]:
        """The answers that the objective no longer gives, as if it had been edited."""
        return self._outdated.keys()

    def learn(self, context: Context, answer: float) -> bool:
        """Take in one trial's answer, and return whether that changes what is expected."""
        known = self._contexts
        is_usual = len(known) == 1 and answer in known
        is_expected = is_usual or self._expects(context, answer)
        # An answer that returns was not edited away. From then on, no further doubts are counted.
        self._has_come_back |= answer in self._outdated or bool(self._doubts.pop(answer, 0))
        contexts = known.setdefault(answer, self._outdated.pop(answer, {}))
        is_new = context not in contexts
        contexts[context] = None
        # Dicts keep their order, so the first key is the oldest.
        for kept in contexts, known:
            if len(kept) > MOST_KEPT:
                del kept[next(iter(kept))]  # type: ignore[arg-type]
        if is_usual:
            return False
        gone = [old for old in known if old != answer and self._is_superseded(old, answer, is_new)]
        self._outdated |= {old: known.pop(old) for old in gone}
        if gone or not is_expected:
            self._table = None
        return bool(gone) or not is_expected

    def expected(self, columns: Columns, size: int) -> Array:
        """Return the answer for each of `size` designs, or NaN on a branch that is new."""
        if len(self._contexts) < 2:
            return np.full(size, next(iter(self._contexts), math.nan))
        if self._table is None:
            self._table = _NearestNeighbours.of(self._contexts, self._categories)
        return self._table.nearest(columns)

    def _expects(self, context: Context, answer: float) -> bool:
        numbers = dict(context)
        predicted = self.expected(lambda name: np.array([numbers.get(name, math.nan)]), 1)
        return bool(predicted[0] == answer)

    def _is_superseded(self, old: float, new: float, is_a_new_context: bool) -> bool:
        """Return whether the latest trial's `new` answer shows the `old` one to be gone."""
        theirs = self._contexts[old]
        ours = self._contexts[new]
        # The very same context has got both answers, so the objective must have been edited.
        if not ours.keys().isdisjoint(theirs.keys()):
            return True
        if is_a_new_context and not self._has_come_back and len(theirs) > 1:
            self._doubts[old] += self._lies_among(next(reversed(ours)), theirs)
        return self._doubts[old] >= DOUBTS

    def _lies_among(self, context: Context, others: dict[Context, None]) -> bool:
        """Return whether a context has the categories of some others, and is in their span."""

        def branch(parameters: Context) -> list[object]:
            return [
                (name, number if name in self._categories else 0) for name, number in parameters
            ]

        latest = itertools.islice(reversed(others), MOST_COMPARED)
        own = branch(context)
        alike = [other for other in latest if branch(other) == own]
        spans = zip(context, zip(*alike, strict=True), strict=False)
        return bool(alike) and all(min(seen) <= ours <= max(seen) for ours, seen in spans)


class _NearestNeighbours(NamedTuple):
    """Holds answers by the parameters that they depend on, with `rows` as [context, name]."""

    names: list[str]
    is_category: list[bool]
    rows: Array
    answers: Array

    @classmethod
    def of(
        cls, known: dict[float, dict[Context, None]], categories: Collection[str]
    ) -> _NearestNeighbours:
        """Tabulate the answers by one parameter if that explains them, and else by all."""
        contexts = [dict(context) for seen in known.values() for context in seen]
        answers = np.repeat([*known], [*map(len, known.values())])
        names = list(dict.fromkeys(name for context in contexts for name in context))
        columns = {
            name: np.array([context.get(name, _ABSENT) for context in contexts]) for name in names
        }
        causes = [name for name in names if _explains(columns[name], answers, name in categories)]
        if causes:
            # The simplest cause is taken: a category before a number, and then the fewest levels.
            names = [min(causes, key=lambda n: (n not in categories, np.unique(columns[n]).size))]
        rows = np.column_stack([columns[name] for name in names])
        rows, firsts = np.unique(rows, axis=0, return_index=True)
        return cls(names, [name in categories for name in names], rows, answers[firsts])

    def nearest(self, columns: Columns) -> Array:
        """Return for each design the answer of the nearest row, by the sum of scaled distances."""
        distance = np.zeros((1, 1))
        for name, is_category, seen in zip(self.names, self.is_category, self.rows.T, strict=True):
            present = seen[seen != _ABSENT]
            # With so small a span, any two categories are as far apart as can be.
            span = 1e-100 if is_category else float(np.ptp(present)) or abs(present[0]) or 1.0
            ours = columns(name)
            apart = np.abs(np.where(ours == ours, ours, _ABSENT)[:, None] - seen) / span
            distance = distance + np.minimum(apart, ANOTHER_BRANCH)
        nearest = self.answers[distance.argmin(axis=1)]
        is_new = (distance.min(axis=1) >= ANOTHER_BRANCH) & (len(self.names) == 1)
        return np.where(is_new, math.nan, nearest)


def _explains(column: Array, answers: Array, is_category: bool) -> bool:
    """Return whether equal numbers have equal answers, and not just because all numbers differ."""
    order = column.argsort()
    is_tied = np.diff(column[order]) == 0
    changes = np.diff(answers[order])
    if changes[is_tied].any():
        return False
    # A number explains the answers only if they follow its order, or if it often repeats.
    is_monotonic = (changes >= 0).all() or (changes <= 0).all()
    return bool(is_category or is_monotonic or is_tied.mean() >= 0.5)
