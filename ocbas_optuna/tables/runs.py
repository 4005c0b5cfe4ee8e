"""Some tables have several rows for one run: its steps, agents, customers or epochs."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs.pools import Pool
from ..persistence.layout import column_key
from ..persistence.log_reader import Record
from . import columns
from .cells import as_moment, as_number
from .replications import Replications
from .request import PER_RUN, Request
from .rows import TableRows
from .sheets import Heading

WATCHED = 20_000
"""So many runs are remembered, to see whether one comes again."""


_UNIQUE = re.compile(r"\W*run[\W_]*(number|id|uuid)\W*", re.I)
_RUN = columns.names_of(
    "run|rep|repl|replication|replicate|repetition|trial|(random[ _]?)?seed|episode"
)
_STEP = columns.names_of("(global|time|train)?[ _]?step|tick|epoch|generation")
_MOMENT = columns.names_of(
    "((sim(ulation)?|model)[ _]?)?(time|clock|t)([ _](ms|s|secs?|seconds|mins?|minutes|h|hours))?"
    "|timestamp|date(time)?|day|period|week|month|year|iter|iteration|round"
)
_MEMBER = columns.names_of("agent|customer|entity|patient|turtle|who|vehicle|passenger")


class RunColumns:
    """Knows which of a table's spare columns tell its runs apart, and which count within a run.

    Attributes:
        key: The columns that name a run, together with the design and any seed.
        step: The column that orders a run's rows, if there is one.
    """

    def __init__(
        self, heading: Heading, request: Request, taken: set[int], seeds: list[int], is_pooled: bool
    ) -> None:
        self._is_pooled = is_pooled
        self._heading = heading
        self._request = request
        self._spare = [at for at in range(len(heading.names)) if at not in taken]
        self._is_certain = request.run is not None or bool(self._named(_UNIQUE))
        if request.run is not None:
            if (at := columns.find(heading, request.run)) is None:
                raise columns.not_found(heading, request.run, request)
            runs = [at]
        else:
            runs = self._named(_UNIQUE) or self._named(_RUN) or self._iterations_of_steps()
            runs = [*runs, *self._named(columns.ITEM)] if runs or seeds else []
        self.key = list(dict.fromkeys([*runs, *seeds]))
        self._spare = [at for at in self._spare if at not in self.key]
        self._members = self._named(_MEMBER)
        self.step = next(iter(self._named(_STEP) or self._named(_MOMENT)), None)
        self._first_rows: dict[Hashable, Sequence[str]] = {}
        self._watched_designs: set[Any] = set()
        self._watched_cells: set[str] = set()

    def _named(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the spare columns of such a name. A unit in brackets may follow it."""
        names = self._heading.names
        return [at for at in self._spare if pattern.fullmatch(column_key(names[at]))]

    def _iterations_of_steps(self) -> list[int]:
        """Return the columns called `iteration` if they number runs, as beside finer ones."""
        has_finer = self._named(_STEP) or self._named(_MEMBER)
        return self._named(columns.names_of("iteration")) if has_finer else []

    @property
    def has_members(self) -> bool:
        return bool(self._members)

    def runs_of(self, rows: TableRows) -> list[tuple[str, ...]]:
        """Return for each row the cells that name its run."""
        return [tuple([cell.strip() for cell in row]) for row in rows.cells(self.key)]

    def check_start(self, design: Sequence[int]) -> None:
        """Refuse a table with no column for the runs, if its first design counts through steps."""
        rows = [row for row in self._heading.sample() if len(row) >= len(self._heading.names)]
        rows = [row for row in rows if all(row[at] == rows[0][at] for at in design)]
        for at in [] if self.key else [*self._named(_STEP), *self._members]:
            numbers = [as_number(row[at]) for row in rows]
            # Three rows in equal steps upwards are taken for a count.
            if len(rows) < 3 or not numbers[2] - numbers[1] == numbers[1] - numbers[0] > 0:
                continue
            # Where the count starts again, a second run begins. A column that changes just there
            # names the runs.
            restart = next((n for n in range(1, len(rows)) if numbers[n] <= numbers[n - 1]), 0)
            runs = [
                self._heading.names[other].strip()
                for other in self._spare
                if len({row[other] for row in rows[:restart]}) == 1
                and rows[restart][other] != rows[0][other]
            ]
            if self._request.per_run is None or restart:
                raise self._refusal(
                    at, runs[0] if runs else None, is_lost=bool(restart and not runs)
                )

    def check_rows(self, stretch: Replications) -> None:
        """Refuse a second row of one run, in a table that is read without `per_run`."""
        if len(self._first_rows) >= WATCHED:
            # Only a row whose design and first cell are among those remembered can be a second.
            is_known = [design in self._watched_designs for design in stretch.designs]
            stretch = stretch.only(np.array(is_known, dtype=bool)[stretch.which])
            is_known_too = stretch.rows.mapped(self.key[0], self._watched_cells.__contains__, bool)
            stretch = stretch.only(is_known_too)
        rows = zip(
            stretch.which.tolist(),
            stretch.rows.cells(self.key),
            stretch.rows.cells(self._spare),
            strict=True,
        )
        for code, run, cells in rows:
            design = stretch.designs[code]
            first = self._first_rows.get((design, run))
            if first is not None:
                self._check_second_row(first, cells)
            elif len(self._first_rows) < WATCHED and "".join(run).strip():
                self._first_rows[design, run] = cells
                self._watched_designs.add(design)
                self._watched_cells.add(run[0])

    def _check_second_row(self, first: Sequence[str], second: Sequence[str]) -> None:
        """Raise if two rows of one run look like its steps. Each is given by its spare cells."""
        pairs = zip(self._spare, first, second, strict=True)
        differing = {at: (old, new) for at, old, new in pairs if old != new}
        inner = [at for at in differing if at == self.step or at in self._members]
        inner += [at for at, pair in differing.items() if pair in _COUNTING]
        if inner or (self._is_certain and differing) or self._request.run is not None:
            raise self._refusal(next(iter(inner), None), self._request.run)

    def _refusal(self, inner: int | None, run: str | None, is_lost: bool = False) -> ValueError:
        request = self._request
        names = self._heading.names
        each = "" if inner is None else f", one for each {names[inner].strip()!r}"
        how = "last" if inner is not None and inner == self.step else "mean"
        how = request.per_run or ("all" if self._is_pooled else how)
        text = f"{self._heading.place}: a run seems to have several rows{each}."
        if is_lost:
            return ValueError(
                f"{text} Add a column that numbers the runs, and give {request.option('per_run')}."
            )
        text += f" Give {request.option('per_run')} as {', '.join(PER_RUN)} for the run's value"
        if inner is not None:
            text += f", or name that column with {request.option('seed')} if each row is a run"
        return ValueError(
            f"{text}. This reads it: {replace(request, per_run=how, run=run).spelled()}"
        )


_COUNTING = {("0", "1"), ("1", "2")}
"""A column whose cells go like this from a run's first row to its second is counting them."""


@dataclass(slots=True)
class _Run:
    """Holds what the rows of one run add up to so far."""

    number: int
    record: Record
    rows: int
    first_step: float
    step: float
    has_one_duration: bool = True
    all_durations: float = 0.0
    is_tied: bool = False


class GroupedRows:
    """Gathers rows into runs. It holds one record for each, since their rows may come in any order.

    A row without a value is passed over, but for the last of a run.
    """

    def __init__(self, how: str, run_columns: RunColumns, has_durations: bool) -> None:
        self._how = how
        self._columns = run_columns
        self._has_durations = has_durations
        self._runs: dict[Hashable, _Run] = {}
        self._numbers: dict[Hashable, array[float]] = {}
        self.empty_rows = 0

    def add(self, stretch: Replications) -> None:
        rows = stretch.rows
        at = self._columns.step
        steps = [math.nan] * len(rows) if at is None else rows.mapped(at, as_moment).tolist()
        if self._how == "last" and at is not None:
            unordered = rows.only(np.isnan(steps))
            for number, (cell,) in zip(unordered.numbers, unordered.cells([at]), strict=True):
                if cell.strip():
                    cause = f"the step {cell!r} is no number, ISO date or time, so it has no order"
                    raise rows.error(number, cause)
        keys = self._columns.runs_of(rows)
        for (number, record), key, step in zip(stretch.records(), keys, steps, strict=True):
            try:
                self._add_row(number, record, (record[0], key), step)
            except ValueError as cause:
                raise rows.error(number, str(cause)) from None

    def _add_row(self, number: int, record: Record, key: Hashable, step: float) -> None:
        design, values, duration, _ = record
        has_value = values[0] == values[0]
        self.empty_rows += not has_value and self._how != "last"
        run = self._runs.get(key)
        if self._how == "all":
            numbers = self._numbers.setdefault(key, array("d"))
            if has_value:
                numbers.extend(values)
        if run is None:
            self._runs[key] = _Run(
                number, record, int(has_value), step, step, all_durations=duration
            )
            return
        if step == run.first_step and not self._columns.has_members and self._how == "last":
            raise ValueError("a step comes twice in one run: name the columns that tell them apart")
        run.has_one_duration &= duration == run.record[2]
        run.all_durations += duration
        # A step of NaN passes this test, so without steps the latest row wins.
        if self._how == "last" and not step < run.step:
            run.is_tied = step == run.step and (run.is_tied or values != run.record[1])
            run.record, run.step = record, step
        elif self._how in _COMBINE and has_value:
            so_far = values if not run.rows else map(_COMBINE[self._how], run.record[1], values)
            run.record = (design, [*so_far], duration, record[3])
            run.rows = run.rows + 1

    def __iter__(self) -> Iterator[tuple[int, Record]]:
        """Yield each run, with the number of its first row."""
        for key, run in self._runs.items():
            design, values, duration, seed = run.record
            if run.is_tied:
                raise ValueError("a run's last step has several values: take their mean instead")
            if self._how == "mean":
                values = [value / max(run.rows, 1) for value in values]
            if self._how == "all":
                numbers = self._numbers.pop(key)
                values = [Pool.of(numbers[at :: len(values)]) for at in range(len(values))]
            # A duration that every row repeats is that of the whole run.
            if self._has_durations and not run.has_one_duration:
                duration = run.all_durations
            yield run.number, (design, values, duration, seed)


_COMBINE: dict[str, Any] = {"mean": float.__add__, "sum": float.__add__, "min": min, "max": max}
