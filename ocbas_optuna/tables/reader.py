"""What the readers of long tables, wide tables and scikit-learn's results share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..inputs import checks
from ..inputs.values import Extras
from ..persistence.log_reader import Record
from ..persistence.text import Places
from ..reporting.words import REPLICATIONS
from . import columns, stages
from .account import Account
from .cells import Spellings, Values, read_level
from .conditions import Conditions
from .request import Request
from .sheets import Heading


@dataclass
class Shared:
    """What the readers of one table's files have in common. `notes` are warnings for the result,
    and `doubts` are those that void its claims. `lost` has the design of each unfinished run."""

    account: Account = field(default_factory=Account)
    labels: Spellings = field(default_factory=Spellings)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    lost: list[Any] = field(default_factory=list)


class TableReader:
    """The `Records` of one sheet.

    Attributes:
        implied: Settings that the table decides, unless the user has.
        unit: What its durations' unit is called, if it says.
        is_in_order: Whether its rows are known to stand in the order in which they were run.
        value_name: What the values are called, with any unit.
        is_a_log: Whether a run of ours has written it.
        has_splits: Whether its runs look like splits of one set of data.
    """

    def __init__(self, heading: Heading, request: Request, shared: Shared) -> None:
        self.heading, self.request = heading, request
        self.account, self.labels, self.notes = shared.account, shared.labels, shared.notes
        self.implied: dict[str, Any] = dict(heading.origin.implied)
        self.unit: str | None = REPLICATIONS
        self.is_in_order, self.has_splits = heading.origin.is_in_order, False
        self._where = [(self.column(name), text) for name, text in request.where.items()]
        self._doubts, self._lost = shared.doubts, shared.lost
        self._doubts += heading.origin.doubts
        self._round = self.guessed("n_resources")
        self.state = None if heading.origin.is_an_export else stages.state_column(heading)
        self.value_columns: dict[int, Values] = {}
        self.value_units: list[float | str] = []
        self.value_name, self.is_a_log = "value", False
        self.extras: Extras = {}
        self.used: set[int] = set()
        self._totals: list[str] = []

    def column(self, name: str) -> int:
        if (at := columns.find(self.heading, name)) is None:
            raise columns.not_found(self.heading, name, self.request)
        return at

    def guessed(self, name: str) -> int | None:
        """A column that has its role by its name alone. In an export, none has."""
        return None if self.heading.origin.is_an_export else columns.find(self.heading, name)

    def use(self, role: str, places: Iterable[int | None]) -> None:
        for at in places:
            if at is not None:
                self.used.add(at)
                self.account.roles.setdefault(role, {})[self.heading.names[at].strip()] = None

    def open(self, places: Places) -> None:
        """Once all columns have their roles."""
        filters = [*(at for at, _ in self._where), self.state, self._round]
        self.use("rows chosen by", filters)
        places.needed = [*places.needed, *(at for at in filters if at is not None)]
        self.rows = self.heading.rows(places)
        self.error = self.rows.error
        origin, account = self.heading.origin, self.account
        account.remarks[origin.remark] = None
        account.left_out.update(origin.left_out)
        account.rows += sum(origin.left_out.values())
        names, starts = self.heading.names, columns.sampled(self.heading)
        for at in places.numbers:
            self.value_columns[at] = Values(names[at], starts[at], self.decimal_of(at))
        unused = {
            at: each.strip()
            for at, each in enumerate(names)
            if at not in self.used and each.strip()
        }
        account.unused.update(dict.fromkeys(unused.values()))
        is_known = origin.is_an_export or self.is_a_log or self.request.per_run
        unnamed = {at: name for at, name in unused.items() if name != self.request.run}
        self.conditions = Conditions({} if is_known else unnamed, self.request)

    def decimal_of(self, at: int) -> str:
        return self.heading.decimal_of(at) or self.rows.decimal

    def __iter__(self) -> Iterator[Record]:
        rows = self._matching() if self._where else self._counted()
        if self.state is not None and self.state not in dict(self._where):
            rows = stages.finished(rows, self.state, self.account, self.lose)
        if self._round is not None:
            rows = stages.of_one_round(rows, self._round, self.heading, self.request)
        yield from self.records(rows)
        self._doubts += self.conditions.doubts()
        if self._totals:
            self.notes.append(
                f"Left out as totals or means: {checks.listing(self._totals)}. If one is a design,"
                " rename it."
            )

    def records(self, rows: Iterator[list[str]]) -> Iterator[Record]:
        raise NotImplementedError

    def lose(self, row: list[str]) -> None:
        """Take note of a run whose value has not arrived, if the row says whose it is."""

    def leave_out_total(self, what: str, rows: int = 1) -> None:
        if rows:
            self.account.left_out["totals or means"] += rows
        if what not in self._totals and len(self._totals) < 100:
            self._totals.append(what)

    def value(self, row: Sequence[str], at: int) -> float:
        try:
            return self.value_columns[at].read(row[at])
        except ValueError as cause:
            raise self.error(f"the {self.heading.names[at].strip()} {cause}") from None

    def seed_of(self, row: Sequence[str], places: Sequence[int]) -> str:
        """One text for the cells that a row pairs on."""
        cells = [row[at] if at < len(row) else "" for at in places]
        if len(cells) < 2:
            return "".join(cells)
        return repr([self.level(cell) for cell in cells]) if "".join(cells).strip() else ""

    def level(self, cell: str) -> Any:
        """A factor's level. An empty one is a level too."""
        if not cell.strip():
            return None
        level = read_level(cell, self.rows.decimal)
        if isinstance(level, str):
            return self.labels.of(level)
        return int(level) if level == int(level) else level

    def _counted(self) -> Iterator[list[str]]:
        for row in self.rows:
            self.account.rows += 1
            yield row

    def _matching(self) -> Iterator[list[str]]:
        wanted = [(at, read_level(text, ".")) for at, text in self._where]
        wanted = [(at, self.labels.of(x) if isinstance(x, str) else x) for at, x in wanted]
        found = False
        for row in self._counted():
            if all(self.level(row[at]) == (level if level != "" else None) for at, level in wanted):
                found = True
                yield row
            else:
                self.account.left_out[f"not chosen by {self.request.option('where')}"] += 1
        if not found:
            starts = columns.sampled(self.heading)
            hints = [
                checks.near_miss(t, starts[at]) for at, t in self._where if t not in starts[at]
            ]
            where = f"{self.request.option('where')} {dict(self.request.where)}"
            raise ValueError(
                f"{self.heading.place}: no row below matches {where}. {' '.join(hints)}"
            )
