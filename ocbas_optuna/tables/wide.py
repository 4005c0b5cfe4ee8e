"""A wide table has a column for each design."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count, islice, pairwise
from typing import Any

import numpy as np

from ..persistence.cells import read_label
from ..persistence.log_reader import Record
from ..persistence.text import Places
from . import columns, totals
from .cells import as_moment, as_number, is_number
from .reader import Shared, TableReader
from .replications import Replications
from .request import Request
from .rows import TableRows
from .sheets import Heading

_NO_DESIGN = re.compile(
    r"\W*(runs?|reps?|repl\w*|seed|id|unnamed: 0|)[\W_]*(number|id|nr|no)?\W*", re.I
)
"""Of the names that number rows, these are hardly ever a design's."""


class WideTable(TableReader):
    """Reads a table with a column for each design.

    An empty cell is no replication, so that columns can differ in length. `NA` is a failure.
    """

    def __init__(self, heading: Heading, request: Request, shared: Shared) -> None:
        super().__init__(heading, request, shared)
        self._seed = [*map(self.column, request.seed)]
        if self._seed:
            self.implied["paired"] = True
        self.use("paired on", self._seed)
        others = {*self._seed, *map(self.column, request.where), self.state}
        self._labels: dict[int, str] = {}
        for at, start in enumerate(heading.starts):
            if at not in others and self._is_a_design(at, start):
                label = self.labels.of(read_label(heading.names[at]))
                if label in self._labels.values():
                    raise ValueError(f"{heading.place}: two columns are called {label!r}")
                self._labels[at] = label
        if not self._labels:
            raise ValueError(f"{heading.place}: no column below has numbers")
        self._with_gaps: set[int] = set()
        spare = (name for at, name in enumerate(heading.names) if at not in self._labels)
        self.has_splits = any(name.strip().casefold() in ("fold", "split") for name in spare)
        self.use("a design in each of", self._labels)
        self.open(Places([], list(self._labels)))

    def _is_a_design(self, at: int, start: list[str]) -> bool:
        name = self.heading.names[at].strip()
        place = self.heading.place
        has_numbers = any(map(is_number, start))
        if name in self.request.named:
            return True
        if columns.COUNTER.fullmatch(name) and (name or not at) and self._numbers_rows(name, start):
            return False
        if not name:
            if has_numbers and not columns.counts_up(start):
                raise ValueError(f"{place}: column {at + 1} has numbers, but no name")
        elif sum(map(bool, self.heading.names)) > 2 and (
            _counts(start) or (not at and columns.counts_up(start))
        ):
            self.notes.append(f"The column {name!r} only numbers the rows, and is left out.")
        elif start and not has_numbers:
            self.notes.append(f"The column {name!r} has no numbers, and is left out.")
        elif totals.is_possible(name) and self._sums_up_columns(at):
            self.leave_out_total(f"the column {name!r}", rows=0)
        else:
            return True
        return False

    def _numbers_rows(self, name: str, start: list[str]) -> bool:
        """Return whether a column only numbers the rows.

        A design may be called `step` or `index`, so the name is not enough.
        """
        numbers = [as_number(cell) for cell in start if is_number(cell)]
        if any(number % 1 for number in numbers):
            return False
        if name and _NO_DESIGN.fullmatch(name) and len(set(numbers)) <= len(numbers) / 2 > 1:
            raise ValueError(
                f"{self.heading.place}: {name!r} shows that a run has several rows, which a wide"
                f" table cannot have: keep one with {self.request.option('where')}"
            )
        steps = {later - earlier for earlier, later in pairwise(numbers)}
        # Seeds may rise in uneven steps, and a count may start again from 0 or 1.
        is_rising = len(numbers) > 5 and min(steps) > 0
        is_cycling = steps - {1} and len(steps) == 2 and 1 in steps and min(numbers) < 2
        return bool(_NO_DESIGN.fullmatch(name) or steps <= {1} or is_rising or is_cycling)

    def _sums_up_columns(self, at: int) -> bool:
        """Return whether, in most of the first rows, a column sums up the designs to its left."""
        rows = [row for row in self.heading.sample()[:20] if at < len(row) and is_number(row[at])]
        fits = [
            totals.Scope(as_number(row[each]) for each in self._labels).is_summed_up_by(
                self.heading.names[at], as_number(row[at])
            )
            for row in rows
        ]
        return 2 * sum(fits) > len(fits)

    def replications(self, stretches: Iterator[TableRows]) -> Iterator[Replications]:
        scopes = {at: totals.Scope() for at in self._labels}
        # Without a column of seeds, a row pairs its cells. Those of other files have other numbers.
        row_names = map(str, count(self.account.rows + 1))
        for rows in stretches:
            seeds = self.seeds(rows, self._seed) if self._seed else [*islice(row_names, len(rows))]
            for runs in Replications.of(self._records(rows, seeds, scopes), rows.place):
                if self.conditions.wants_more:
                    own_rows = rows.only(rows.numbers.searchsorted(runs.rows.numbers))
                    self.conditions.add(own_rows, runs, runs.seeds if self._seed else None)
                yield runs

    def _records(
        self, rows: TableRows, seeds: Any, scopes: dict[int, totals.Scope]
    ) -> Iterator[tuple[int, Record]]:
        read = {at: self.values(rows, at) for at in self._labels}
        by_column = {at: values.tolist() for at, (values, _) in read.items()}
        is_filled = {at: self._is_filled(rows, at) for at in self._labels}
        words = self._words_of_totals(rows)
        for row, number in enumerate(rows.numbers.tolist()):
            values = {at: by_column[at][row] for at in self._labels if is_filled[at][row]}
            if words[row] and self._is_total(words[row], values, scopes, rows, number):
                self.leave_out_total(repr(words[row]))
                continue
            for _, faults in read.values():
                if number in faults:
                    raise rows.error(number, faults[number])
            if len(values) > 1 and all(scopes[at].is_exactly(v) for at, v in values.items()):
                self.leave_out_total("a row that sums up those above it")
                continue
            if not values:
                self.account.left_out["without a value"] += 1
            if not self._with_gaps.isdisjoint(values):
                self.account.remarks["An empty cell between values is taken as no run."] = None
            self._with_gaps |= self._labels.keys() - values.keys()
            for at, value in values.items():
                scopes[at].add(value)
                yield number, (self._labels[at], [value], 1.0, seeds[row])

    @staticmethod
    def _is_filled(rows: TableRows, at: int) -> list[bool]:
        if rows.frame[at].dtype.kind == "f":
            return rows.frame[at].notna().tolist()
        return list(rows.mapped(at, lambda cell: bool(cell.strip()), bool))

    def _words_of_totals(self, rows: TableRows) -> list[str]:
        """Return for each row its first cell that could head a total, or an empty text."""

        def word_in(cell: str) -> str:
            return cell.strip() if not cell[-1:].isdigit() and totals.is_possible(cell) else ""

        words = np.full(len(rows), "", dtype=object)
        for at, dtype in enumerate(rows.frame.dtypes):
            if dtype.kind not in "iuf":
                words = np.where(words == "", rows.mapped(at, word_in), words)
        return list(words)

    @staticmethod
    def _is_total(
        word: str,
        values: dict[int, float],
        scopes: dict[int, totals.Scope],
        rows: TableRows,
        number: int,
    ) -> bool:
        figures = {at: value for at, value in values.items() if value == value}
        fits = [
            scopes[at].is_summed_up_by(word, figure)
            for at, figure in figures.items()
            if scopes[at].count > 1
        ]
        # It is a total if every figure that can be checked fits.
        if all(fits) and (fits or not figures):
            return True
        if any(fits) or totals.is_sure(word):
            raise rows.error(
                number,
                f"{word!r} looks like a summary row, but its numbers do not settle that: delete it,"
                " or rename it",
            )
        return False


def _counts(start: list[str]) -> bool:
    """Return whether a column goes up in even steps, whatever it is called. It may start again."""
    numbers = [*map(as_moment, start)]
    steps = [round(b - a, 9) for a, b in pairwise(numbers) if b != numbers[0]]
    return (
        len(steps) > 4 and len(steps) > len(numbers) / 2 and {*steps} == {steps[0]} and steps[0] > 0
    )
