"""Tables with a row for each replication."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ..inputs.designs import Params
from ..inputs.values import Output
from ..persistence import cells
from ..persistence.layout import (
    FORMAT_COLUMN,
    check_format,
    has_repeats,
    replication_name,
    time_unit,
)
from ..persistence.log_reader import Record, is_our_seed
from ..persistence.text import Places
from . import columns, summaries
from .cells import MISSING, read_level
from .reader import Reader
from .request import Request
from .sheets import Heading

SEEDS_WATCHED = 1000
"""Among so many, one is sure to come again if the designs share their seeds."""

UNIT_NAMES = {1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours"}

UNFINISHED = {"RUNNING", "WAITING", "PRUNED"}
"""Optuna's states of trials whose values, if they have any, are not final."""


def value_names(request: Request, outputs: Sequence[Output]) -> list[str]:
    return [request.value if output in (None, "value") else str(output) for output in outputs]


class LongTable(Reader):
    def __init__(
        self, heading: Heading, request: Request, outputs: Sequence[Output], paired: bool
    ) -> None:
        super().__init__(heading, request)
        self._design = [self.column(name) for name in request.design]
        self._values = [self.column(name) for name in value_names(request, outputs)]
        self._duration = self._optional(request.duration, "duration")
        self._seed = self._optional(request.seed, "seed")
        self._format = columns.find(heading, FORMAT_COLUMN)
        self._repeat: int | None = None
        starts = columns.sampled(heading)
        if self._format is not None:
            self._take_instances(starts)
        elif request.seed is not None:
            self.implied["paired"] = True
        is_optuna = {"number", "state"} <= set(heading.names)
        self._state = self.column("state") if is_optuna else None
        self._seeds: dict[str, Any] | None = None if paired or self.implied else {}

        timed = [] if self._duration is None else [self._duration]
        self._seconds = 1.0
        for at in timed:
            self._take_unit(heading.names[at], starts[at])
        read = [*self._design, *self._values, *timed]
        self._counters = [
            at
            for at, column in enumerate(starts)
            if at not in read and column and (column[0].isdigit() or at == self._seed)
        ]
        more = [at for at in (self._format, self._state) if at is not None]
        last = self._duration if self._format is None else self._format
        self.open(Places([*read, *more], [*self._values, *timed], last, self._seed))
        self._designs: dict[tuple[str, ...], Any] = {}
        self._last_seed = ""
        self._is_log = [*heading.names[:1], *heading.names[-2:]] == ["design", "duration", "seed"]
        has_our_seeds = self._is_log and any(map(is_our_seed, starts[-1]))
        self.is_in_order = has_our_seeds or self._format is not None

    def _optional(self, name: str | None, usual: str) -> int | None:
        return columns.find(self.heading, usual) if name is None else self.column(name)

    def _take_instances(self, starts: list[list[str]]) -> None:
        check_format(self.heading.place, self.heading.names)
        self._seed = self.column("instance")
        if sizes := starts[self.column("instances")]:
            self.implied["instances"] = range(cells.read_seed(sizes[0]) or 0)
            if has_repeats(self.heading.names):
                self._repeat, self.implied["repeats"] = self.column("repeat"), math.inf

    def _take_unit(self, name: str, start: list[str]) -> None:
        named = time_unit(name)
        self._seconds = named or 1.0
        is_spoken = bool(start) and not columns.is_numeric(start)
        self.unit = UNIT_NAMES.get(self._seconds) if named or is_spoken else None

    def records(self, rows: Iterator[list[str]]) -> Iterator[Record]:
        """A design named like a summary row is believed once it comes a second time."""
        block, after_summary = summaries.Block(), False
        doubted: dict[tuple[str, ...], Record] = {}
        misplaced: ValueError | None = None
        for row in rows:
            key = tuple([row[at] for at in self._design])
            if self._counters and summaries.has_summary_word(row, self._counters):
                self.leave_out(repr(next(filter(summaries.is_possible, row)).strip()))
                continue
            if self._is_unfinished(row, key):
                continue
            if key not in self._designs and (word := self._summary_word(row, key)):
                if self._is_log and summaries.is_sure(word):
                    raise self._summary_error(word)
                if after_summary or block.is_summed_up_by(self._value_if_any(row)):
                    self.leave_out(repr(word))
                    block, after_summary = summaries.Block(), True
                    continue
                if summaries.is_sure(word) or not all(map(str.strip, key)):
                    misplaced = misplaced or self._summary_error(word)
                    self.leave_out(repr(word))
                    continue
                if key not in doubted:
                    doubted[key] = self._record(row, self._design_of(key))
                    continue
                yield doubted.pop(key)
            if misplaced:
                raise misplaced
            if key not in self._designs:
                self._designs[key] = self._design_of(key)
            record = self._record(row, self._designs[key])
            block.add(record[1][0])
            after_summary = False
            yield record
        for key in doubted:
            self.leave_out(repr(", ".join(key)))

    def _is_unfinished(self, row: list[str], key: tuple[str, ...]) -> bool:
        if self._state is None:
            return False
        state = row[self._state].strip().removeprefix("TrialState.")
        if state == "PRUNED" and not self.notes:
            self.notes.append(
                "Pruned trials are left out. A pruner cuts the unlucky ones, so the means may be"
                " too good: run the best few again without it."
            )
        return state in UNFINISHED or (state == "FAIL" and not any(key))

    def _summary_word(self, row: list[str], key: tuple[str, ...]) -> str | None:
        if is_our_seed(self._seed_of(row)) or self._format is not None:
            return None
        if cells.read_label(key[0]) in self.request.named:
            return None
        looked_at = key if any(map(str.strip, key)) else row
        return next((cell.strip() for cell in looked_at if summaries.is_possible(cell)), None)

    def _summary_error(self, word: str) -> ValueError:
        other_way = "name it with --design" if self.request.command else "rename the design"
        return self.error(f"{word!r} looks like a summary row: delete it, or {other_way}")

    def _value_if_any(self, row: list[str]) -> float:
        try:
            return self.value(row, self._values[0])
        except ValueError:
            return math.nan

    def _design_of(self, key: tuple[str, ...]) -> Any:
        given = {at: cell for at, cell in zip(self._design, key, strict=True) if cell.strip()}
        # In an Optuna study, a trial may lack some of the parameters.
        if not given or (len(given) < len(key) and self._state is None):
            raise self.error("the design is missing")
        if len(key) == 1 and self._design[0] not in self.heading.numeric:
            return cells.read_label(key[0])
        names = dict(zip(self._design, self.request.design, strict=True))
        levels = {names[at]: read_level(cell, self.rows.decimal) for at, cell in given.items()}
        return Params(levels) if len(key) > 1 else levels.popitem()[1]

    def _seed_of(self, row: list[str]) -> str:
        cell = row[self._seed] if self._seed is not None and self._seed < len(row) else ""
        if self._repeat is None:
            return cell
        return replication_name(cell, row[self._repeat], len(self.implied["instances"]))

    def _record(self, row: list[str], design: Any) -> Record:
        values = [self.value(row, at) for at in self._values]
        if failed := any(map(math.isnan, values)):
            values = [math.nan] * len(values)
        duration, self._last_seed = 1.0, self._seed_of(row)
        if self._duration is not None:
            cell = row[self._duration]
            try:
                duration = cells.read_duration(cell, self.rows.decimal, self._seconds)
            except ValueError as cause:
                if not failed or cell.strip().casefold() not in MISSING:
                    raise self.error(f"the duration {cause}") from None
                duration = 0.0
        if self._format is not None:
            check_format(self.heading.place, self.heading.names, row[self._format].strip())
        if self._seeds is not None and self._last_seed:
            self._watch_seeds(self._seeds, design)
        return design, values, duration, self._last_seed

    def _watch_seeds(self, seen: dict[str, Any], design: Any) -> None:
        if seen.get(self._last_seed, design) != design:
            self._seeds = None
            self.notes.append(
                "The same seeds come in several designs. If those runs shared their random"
                f" numbers, {self.request.option('paired')} compares them more sharply."
            )
        elif len(seen) < SEEDS_WATCHED:
            seen[self._last_seed] = design
