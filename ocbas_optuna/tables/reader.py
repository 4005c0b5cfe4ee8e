"""The readers of long tables, wide tables and scikit-learn's results share this base."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs import checks
from ..persistence.text import Places
from ..reporting import words
from . import columns, totals
from .cells import Spellings, Values, as_number, read_level
from .conditions import Conditions
from .replications import Replications
from .request import Request
from .rows import Faults, TableRows
from .sheets import Heading

UNFINISHED = {"RUNNING", "WAITING", "PRUNED"}
"""In these states of Optuna's, a trial's values are not final, if it has any."""


@dataclass
class Account:
    """Records what became of each of a table's rows and columns: it is used, or accounted for.

    Attributes:
        roles: The columns that were used, by their role.
        left_out: How many rows were no runs, by the reason.
        remarks: Further sentences. They and `unused` are ordered sets.
    """

    rows: int = 0
    roles: dict[str, dict[str, None]] = field(default_factory=dict)
    unused: dict[str, None] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    remarks: dict[str, None] = field(default_factory=dict)

    def text(self, runs: int, designs: int, files: int) -> str:
        source = words.counted(self.rows, "row")
        if files > 1:
            source += f" in {files:,} files"
        roles = "; ".join(f"{role} {_listed(names)}" for role, names in self.roles.items())
        outcome = f"{words.counted(runs, 'run')} of {words.counted(designs, 'design')}"
        parts = [f"Read {source} as {outcome} ({roles})."]
        if self.left_out:
            reasons = (f"{number:,} ({reason})" for reason, number in self.left_out.items())
            parts.append(f"Rows left out: {', '.join(reasons)}.")
        if self.unused:
            parts.append(f"Columns not used: {_listed(self.unused)}.")
        return " ".join([*parts, *filter(None, self.remarks)])


def _listed(names: dict[str, None]) -> str:
    return checks.listing([words.name(text, 60) for text in names], 8)


@dataclass
class Shared:
    """Holds what the readers of one table's files have in common.

    Attributes:
        notes: Warnings for the result.
        doubts: Those warnings that void its claims.
        lost: The design of each unfinished run.
    """

    account: Account = field(default_factory=Account)
    labels: Spellings = field(default_factory=Spellings)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    lost: list[Any] = field(default_factory=list)


class TableReader:
    """Turns the rows of one sheet into replications. Iterating gives them a stretch at a time.

    A subclass gives the columns their roles, calls `open`, and has its own `replications`.

    Attributes:
        implied: Settings that the table decides, unless the user has.
        unit: What its durations' unit is called, if it says.
        is_in_order: Whether its rows are known to stand in the order in which they were run.
        value_name: What the values are called, with any unit.
        is_a_log: Whether a run of ours has written it.
        has_our_seeds: Whether its seeds are such as we give, so that a copy of a row can be known.
        has_splits: Whether its runs look like splits of one set of data.
    """

    def __init__(self, heading: Heading, request: Request, shared: Shared) -> None:
        self.heading = heading
        self.request = request
        self.account = shared.account
        self.labels = shared.labels
        self.notes = shared.notes
        self.implied: dict[str, Any] = dict(heading.origin.implied)
        self.unit: str | None = words.REPLICATIONS
        self.is_in_order = heading.origin.is_in_order
        self.is_a_log = self.has_our_seeds = self.has_splits = False
        self._where = [(self.column(name), text) for name, text in request.where.items()]
        self._doubts = shared.doubts
        self._lost = shared.lost
        self._doubts += heading.origin.doubts
        self._round = self.guessed("n_resources")
        self.state = None if heading.origin.is_an_export else _state_column(heading)
        self.value_columns: dict[int, Values] = {}
        self.value_units: list[float | str] = []
        self.value_name = "value"
        self.used: set[int] = set()
        self._totals: list[str] = []

    def column(self, name: str) -> int:
        if (at := columns.find(self.heading, name)) is None:
            raise columns.not_found(self.heading, name, self.request)
        return at

    def guessed(self, name: str) -> int | None:
        """Find a column that has its role by its name alone. In an export, none has."""
        return None if self.heading.origin.is_an_export else columns.find(self.heading, name)

    def use(self, role: str, places: Iterable[int | None]) -> None:
        """Note for the account that these columns have this role."""
        for at in places:
            if at is not None:
                self.used.add(at)
                self.account.roles.setdefault(role, {})[self.heading.names[at].strip()] = None

    def open(self, places: Places) -> None:
        """Get ready to read, once all columns have their roles."""
        # The filters' columns have to be read too.
        filters = [*(at for at, _ in self._where), self.state, self._round]
        self.use("rows chosen by", filters)
        places.needed = [*places.needed, *(at for at in filters if at is not None)]
        self._stretches, self.decimal = self.heading.body(places)

        origin = self.heading.origin
        account = self.account
        account.remarks[origin.remark] = None
        account.left_out.update(origin.left_out)
        account.rows += sum(origin.left_out.values())
        names, starts = self.heading.names, self.heading.starts
        self._numbering = [
            at
            for at, start in enumerate(starts)
            if start and start[0].isdigit() and columns.COUNTER.fullmatch(names[at])
            if at not in (*places.needed, *places.numbers) and not self.is_a_log
        ]
        for at in places.numbers:
            self.value_columns[at] = Values(names[at], starts[at], self.decimal_of(at))

        unused = {
            at: name.strip()
            for at, name in enumerate(names)
            if at not in self.used and name.strip()
        }
        account.unused.update(dict.fromkeys(unused.values()))
        # In these tables each row is known to be a run, or a part of one, so no column is in doubt.
        rows_are_known = origin.is_an_export or self.is_a_log or self.request.per_run
        unnamed = {at: name for at, name in unused.items() if name != self.request.run}
        self.conditions = Conditions({} if rows_are_known else unnamed, self.request)

    def decimal_of(self, at: int) -> str:
        return self.heading.decimal_of(at) or self.decimal

    def __iter__(self) -> Iterator[Replications]:
        stretches = self._chosen()
        if self.state is not None and self.state not in dict(self._where):
            stretches = _finished(stretches, self.state, self.account, self.lose)
        if self._round is not None:
            stretches = _of_one_round(stretches, self._round, self.heading, self.request)
        stretches = map(self._without_further_summaries, stretches)
        yield from self.replications(filter(len, stretches))
        self._doubts += self.conditions.doubts()
        if self._totals:
            self.notes.append(
                f"Left out as totals or means: {checks.listing(self._totals)}. If one is a design,"
                " rename it."
            )

    def replications(self, stretches: Iterator[TableRows]) -> Iterator[Replications]:
        """Read the rows that the filters have let through."""
        raise NotImplementedError

    def lose(self, rows: TableRows) -> None:
        """Take note of runs whose values have not arrived, if the rows say whose they are."""

    def leave_out_total(self, what: str, rows: int = 1) -> None:
        if rows:
            self.account.left_out["totals or means"] += rows
        if what not in self._totals and len(self._totals) < 100:
            self._totals.append(what)

    def values(self, rows: TableRows, at: int) -> tuple[Array, Faults]:
        """Read a column of values. A failed run has NaN, and so has a row with a fault."""
        column = self.value_columns[at]
        name = self.heading.names[at].strip()
        values, faults = rows.amounts(at, column.read, column.least_plain)
        return values, {number: f"the {name} {cause}" for number, cause in faults.items()}

    def checked_values(self, rows: TableRows, places: Iterable[int]) -> list[list[float]]:
        """Read some columns of values, and raise for the first fault."""
        found = []
        for at in places:
            values, faults = self.values(rows, at)
            if faults:
                raise rows.error(min(faults), faults[min(faults)])
            found.append(values.tolist())
        return found

    def seeds(self, rows: TableRows, places: Sequence[int]) -> Array:
        """Return for each row one text for the cells that it pairs on. It is empty without any."""
        if len(places) == 1:
            return rows.mapped(places[0], str)
        keys, codes = rows.combinations(places)
        texts = [repr([*map(self.level, key)]) if "".join(key).strip() else "" for key in keys]
        return np.asarray(np.array(texts, dtype=object)[codes])

    def level(self, cell: str) -> Any:
        """Read a factor's level. An empty one is a level too."""
        if not cell.strip():
            return None
        level = read_level(cell, self.decimal)
        if isinstance(level, str):
            return self.labels.of(level)
        # 3.0 and 3 are one level.
        return int(level) if level == int(level) else level

    def _chosen(self) -> Iterator[TableRows]:
        """Count all rows, and yield those that match `where`."""
        option = self.request.option("where")
        has_a_match = False
        for rows in self._stretches:
            self.account.rows += len(rows)
            matches = np.ones(len(rows), dtype=bool)
            for at, text in self._where:
                matches &= self._has_level(rows, at, text)
            if others := int((~matches).sum()):
                self.account.left_out[f"not chosen by {option}"] += others
            has_a_match |= others < len(rows)
            yield rows.only(matches) if others else rows
        if self._where and not has_a_match:
            starts = self.heading.starts
            hints = [
                checks.near_miss(text, starts[at])
                for at, text in self._where
                if text not in starts[at]
            ]
            raise ValueError(
                f"{self.heading.place}: no row below matches {option} {dict(self.request.where)}."
                f" {' '.join(hints)}"
            )

    def _without_further_summaries(self, rows: TableRows) -> TableRows:
        """Leave out rows such as "95% CI", whose figures we could not check.

        They are known by their place: they have text where runs are numbered, and stand in one
        block with a row that has a word such as "Mean" there.
        """
        for at in self._numbering:
            if rows.has_only_numbers(at):
                continue
            cells = rows.mapped(at, str.strip)
            is_text = rows.mapped(at, lambda c: "%" in c or c.strip()[:1].isalpha(), bool)
            is_known = rows.mapped(at, totals.is_possible, bool)
            block = np.cumsum(~is_text)
            is_further = is_text & ~is_known & np.isin(block, block[is_known])
            for cell in cells[is_further]:
                self.leave_out_total(repr(cell))
            rows = rows.only(~is_further)
        return rows

    def _has_level(self, rows: TableRows, at: int, text: str) -> Array:
        wanted: Any = read_level(text, ".")
        if isinstance(wanted, str):
            wanted = self.labels.of(wanted) or None
        return rows.mapped(at, lambda cell: self.level(cell) == wanted, bool)


# Rows of a search that stopped at different stages are never pooled, whatever is asked.


def _state_column(heading: Heading) -> int | None:
    """Return the position of the column that holds an Optuna study's states, if there is one."""
    for at in columns.matches(heading, "state"):
        states = set(map(state_in, heading.starts[at]))
        if states and states <= {*UNFINISHED, "COMPLETE", "FAIL"}:
            return at
    return None


def state_in(cell: str) -> str:
    return cell.strip().removeprefix("TrialState.")


def _finished(
    stretches: Iterator[TableRows], at: int, account: Account, lose: Callable[[TableRows], None]
) -> Iterator[TableRows]:
    """Leave out unfinished trials. `lose` is given those that have begun."""
    for rows in stretches:
        states = rows.mapped(at, state_in)
        is_unfinished = np.isin(states, [*UNFINISHED])
        account.left_out.update(f"{state.lower()} trials" for state in states[is_unfinished])
        lose(rows.only(is_unfinished & (states != "WAITING")))
        yield rows.only(~is_unfinished)


def _of_one_round(
    stretches: Iterator[TableRows], at: int, heading: Heading, request: Request
) -> Iterator[TableRows]:
    """Refuse several rounds of a halving search, whose column `n_resources` is `at`."""
    sizes: set[str] = set()
    for rows in stretches:
        sizes.update(rows.mapped(at, str.strip))
        if len(sizes) == 1:
            yield rows
    if len(sizes) > 1:
        last = replace(request, where={**request.where, "n_resources": max(sizes, key=as_number)})
        raise ValueError(
            f"{heading.place}: the rounds of a halving search had different resources, and cannot"
            f" be compared. This reads the last: {last.spelled()}"
        )
