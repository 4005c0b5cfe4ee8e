"""What the readers of long tables, wide tables and scikit-learn's results share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ..inputs import checks
from ..persistence.log_reader import Record
from ..persistence.text import Places
from ..reporting.words import REPLICATIONS
from . import columns
from .cells import read_level, read_value
from .request import Request
from .sheets import Heading


class Reader:
    """The `Records` of one sheet.

    Attributes:
        implied: Settings that the table decides, unless the user has.
        unit: What its durations' unit is called, if it says.
        is_in_order: Whether its rows are known to stand in the order in which they were run.
        notes: After iterating, warnings for the result.
    """

    def __init__(self, heading: Heading, request: Request) -> None:
        self.heading, self.request = heading, request
        self.implied: dict[str, Any] = {}
        self.unit: str | None = REPLICATIONS
        self.is_in_order = False
        self.notes: list[str] = []
        self._where = [(self.column(name), text) for name, text in request.where.items()]
        self._left_out: list[str] = []

    def column(self, name: str) -> int:
        if (at := columns.find(self.heading, name)) is None:
            raise columns.not_found(self.heading, name, self.request)
        return at

    def open(self, places: Places) -> None:
        places.needed = [*places.needed, *(at for at, _ in self._where)]
        self.rows = self.heading.rows(places)
        self.error = self.rows.error

    def __iter__(self) -> Iterator[Record]:
        yield from self.records(self._matching() if self._where else iter(self.rows))
        if self._left_out:
            self.notes.append(
                f"Left out as totals or means: {checks.listing(self._left_out)}. If one is a"
                " design, rename it."
            )

    def records(self, rows: Iterator[list[str]]) -> Iterator[Record]:
        raise NotImplementedError

    def leave_out(self, what: str) -> None:
        if what not in self._left_out and len(self._left_out) < 100:
            self._left_out.append(what)

    def value(self, row: Sequence[str], at: int) -> float:
        try:
            return read_value(row[at], self.rows.decimal)
        except ValueError as cause:
            raise self.error(f"the {self.heading.names[at].strip()} {cause}") from None

    def _matching(self) -> Iterator[list[str]]:
        wanted = [(at, read_level(text, ".")) for at, text in self._where]
        found = False
        for row in self.rows:
            if all(read_level(row[at], self.rows.decimal) == level for at, level in wanted):
                found = True
                yield row
        if not found:
            starts = columns.sampled(self.heading)
            hints = [
                checks.near_miss(t, starts[at]) for at, t in self._where if t not in starts[at]
            ]
            where = f"{self.request.option('where')} {dict(self.request.where)}"
            raise ValueError(
                f"{self.heading.place}: no row below matches {where}. {' '.join(hints)}"
            )
