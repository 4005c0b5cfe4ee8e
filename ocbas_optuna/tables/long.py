"""Tables with a row for each replication, or with several."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from ..inputs.designs import Params
from ..inputs.measures import BARE, cell_for, sources_of
from ..inputs.values import Output
from ..persistence import cells, identity
from ..persistence.layout import (
    EXTRA_PREFIX,
    column_key,
    extra_places,
    log_format,
    read_extras,
    time_unit,
)
from ..persistence.log_reader import Record, is_our_seed
from ..persistence.text import Places
from ..sampling.instances import FORMAT_COLUMN, Instances
from ..sampling.repeats import Repeats, name_of_repeat
from ..sampling.seeds import read_seed
from ..settings import Settings
from . import columns, stages
from .cells import MISSING
from .exports.base import DURATION
from .reader import Shared, TableReader
from .request import Request
from .runs import GroupedRows, RunColumns
from .sheets import Heading
from .sifting import Sifting

SEEDS_WATCHED = 1000
"""Among so many, one is sure to come again if the designs share their seeds."""

SHARED_SEEDS = (
    "The same seeds come in several designs. If those runs shared their random numbers, {} compares"
    " them more sharply."
)

ONE_SCALE = "The runs on {} make up over half of all values, so its scale may decide the means."

UNIT_NAMES = {1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours"}

_SPLIT = re.compile(r"(cv[ _]?)?(fold|split|resample)([ _]?(id|index|number))?", re.I)


def value_columns(heading: Heading, request: Request, outputs: Sequence[Output]) -> dict[str, str]:
    """By the name of each output that has to be read, that of its column."""

    def column(name: str) -> str:
        name = request.value if name == BARE else name
        is_put_by = not columns.matches(heading, name) and columns.matches(
            heading, EXTRA_PREFIX + name
        )
        return EXTRA_PREFIX * bool(is_put_by) + name

    is_there = partial(columns.matches, heading)
    return {each: column(each) for name in outputs for each in sources_of(name or BARE, is_there)}


def notes_under(settings: Settings, notes: Sequence[str], request: Request) -> list[str]:
    """The file beside a log may have said that its rows are paired."""
    needless = (
        [SHARED_SEEDS.format(request.option("paired"))] if settings.paired is not False else []
    )
    return [note for note in notes if note not in needless]


class LongTable(TableReader):
    def __init__(
        self,
        heading: Heading,
        request: Request,
        shared: Shared,
        given: Settings,
    ) -> None:
        super().__init__(heading, request, shared)
        starts = columns.sampled(heading)
        self._design = [self.column(name) for name in request.design]
        self._outputs, sources = given.outputs, value_columns(heading, request, given.outputs)
        self._sources, self._values = [*sources], [*map(self.column, sources.values())]
        self._duration = self._durations()
        self.value_name, self._seconds = heading.names[self._values[0]].strip(), 1.0
        if self._duration is not None:
            self._take_unit(heading.names[self._duration], starts[self._duration])
        self._format, is_guessed = self.guessed(FORMAT_COLUMN), not heading.origin.is_an_export
        self._seed = [*map(self.column, request.seed)] or columns.matches(heading, "seed")[
            :is_guessed
        ]
        self._is_log = self._looks_like_a_log(starts)
        if self._format is not None:
            self._take_instances(starts)
        elif request.seed:
            self.implied["paired"] = True
        self._is_paired = (
            given.paired is not False or bool(request.seed) or self._format is not None
        )
        self._seeds: dict[str, Any] | None = None if self._is_paired else {}
        self._designs: dict[tuple[str, ...], Any] = {}
        self.has_splits = (
            is_guessed
            and not self._is_log
            and any(
                _SPLIT.fullmatch(name.strip()) and len(set(start)) > 1
                for at, (name, start) in enumerate(zip(heading.names, starts, strict=True))
                if at not in self._design
            )
        )
        self._take_roles()
        self._check_for_filling_down()

    def _durations(self) -> int | None:
        if self.request.duration is not None:
            return self.column(self.request.duration)
        is_exported = self.heading.origin.is_an_export and DURATION in self.heading.names
        return self.column(DURATION) if is_exported else self.guessed("duration")

    def _looks_like_a_log(self, starts: list[list[str]]) -> bool:
        names = [name for name in self.heading.names if column_key(name) != identity.COLUMN]
        has_our_seeds = any(is_our_seed(cell) for at in self._seed for cell in starts[at])
        has_our_columns = names[0] == "design" and ("duration", "seed") in pairwise(names)
        self.is_a_log = self._format is not None or (has_our_seeds and has_our_columns)
        self.is_in_order |= self.is_a_log
        return self._format is not None or (
            has_our_columns and (has_our_seeds or names[-1] == "seed")
        )

    def _take_instances(self, starts: list[list[str]]) -> None:
        found = log_format(self.heading.place, self.heading.names)
        self._seed = [self.column("instance")]
        self.used.update(map(self.column, Instances.log_columns))
        if sizes := starts[self.column("instances")]:
            self.implied["instances"] = range(read_seed(sizes[0]) or 0)
            if found == Repeats.log_format:
                self._seed.append(self.column("repeat"))
                self.implied["repeats"] = math.inf

    def _take_unit(self, name: str, start: list[str]) -> None:
        named = time_unit(name)
        self._seconds = named or 1.0
        is_spoken = bool(start) and not columns.is_numeric(start)
        self.unit = UNIT_NAMES.get(self._seconds) if named or is_spoken else None

    def _take_roles(self) -> None:
        per_run, pairs = self.request.per_run, self._seeds is None
        self.use("designs from", self._design)
        self.use(
            f"each run's {per_run.replace('all', 'numbers')} of" if per_run else "values from",
            self._values,
        )
        self.use("durations from", [self._duration])
        keys = map(column_key, self.heading.names)
        self.used.update(at for at, key in enumerate(keys) if key == identity.COLUMN)
        self._runs = RunColumns(
            self.heading,
            self.request,
            set(self.used),
            self._seed if self.request.seed else [],
            is_pooled=self._outputs not in ([None], self._sources),
        )
        self.use("paired on", self._seed if pairs else [])
        self.use("runs from", [at for at in self._runs.key if per_run and at not in self.used])
        self.use("in the order of", [self._runs.step] if per_run == "last" else [])
        self.used.update(self._seed if self._is_log else [])
        names = self.heading.names
        self._extra_places = extra_places(names, self.used) if self._is_log else {}
        self.use("further outputs from", self._extra_places.values())
        timed = [] if self._duration is None else [self._duration]
        needed = [*self._design, *self._values, *timed, *filter(None, [self._format])]
        last = self._duration if self._format is None else self._format
        self.open(Places(needed, [*self._values, *timed], last, next(iter(self._seed), None)))
        self._duration_mark = self.decimal_of(timed[0]) if timed else "."
        self.value_units = [self.value_columns[at].unit for at in self._values]

    def _check_for_filling_down(self) -> None:
        """A spreadsheet may name a design only in its first row. That is no empty level."""
        for at in self._design if self.state is None else ():
            column = [
                row[at].strip() for row in self.heading.sample() if at < len(row) and any(row)
            ]
            named = [*filter(None, column)]
            is_sparse = all(not (a and b) for a, b in pairwise(column)) and column[-1:] == [""]
            if column[:1] != [""] and is_sparse and len(set(named)) == len(named) > 1:
                raise ValueError(
                    f"{self.heading.place}: the column {self.heading.names[at]!r} seems to name"
                    " each design only in its first row: fill the empty cells below"
                )

    def records(self, rows: Iterator[list[str]]) -> Iterator[Record]:
        if self.state is not None:
            rows = filter(self._has_parameters, rows)
        is_plain = self.heading.origin.is_an_export or self._format is not None
        measured = [*self._values, *([] if self._duration is None else [self._duration])]
        sifting = Sifting(self, self._design, measured, self._record, self._is_log)
        sifted = (
            ((row, self._record(row)) for row in rows) if is_plain else sifting.runs_among(rows)
        )
        if not (is_plain or self._is_log):
            self._runs.check_start(self._design)
        if self.request.per_run:
            yield from map(self._measured, self._gathered(sifted, self.request.per_run))
            return
        is_watched = bool(self._runs.key) and not (is_plain or self._is_log)
        sizes: defaultdict[str, float] = defaultdict(float)
        for row, record in sifted:
            if is_watched:
                self._runs.check_row(record[0], row)
            if self._seeds is not None and record[3]:
                self._watch_seeds(self._seeds, record[3], record[0])
            if self._extra_places:
                self.extras = read_extras(row, self._extra_places, self.rows.decimal)
            self.conditions.add(row, record[0], record[1][0], record[3] if self._is_paired else "")
            if self._is_paired and record[1][0] == record[1][0] and len(sizes) < SEEDS_WATCHED:
                sizes[record[3]] += abs(record[1][0])
            yield self._measured(record)
        if 10 <= len(sizes) < SEEDS_WATCHED and 2 * max(sizes.values()) > sum(sizes.values()):
            self.account.remarks[ONE_SCALE.format(max(sizes, key=sizes.__getitem__)[:60])] = None

    def lose(self, row: list[str]) -> None:
        if any(map(str.strip, key := tuple(row[at] for at in self._design))):
            self._lost.append(self._design_of(key))

    def _measured(self, record: Record) -> Record:
        """With the goal's outputs in place of the columns that they are made from."""
        if self._outputs in ([None], self._sources):
            return record
        design, values, duration, seed = record
        named = dict(zip(self._sources, values, strict=True))
        try:
            return design, [cell_for(str(name), named) for name in self._outputs], duration, seed
        except ValueError as cause:
            raise self.error(str(cause)) from None

    def _gathered(self, sifted: Iterator[tuple[list[str], Record]], how: str) -> Iterator[Record]:
        runs = GroupedRows(how, self._runs, self._duration is not None)
        for row, record in sifted:
            try:
                runs.add(row, record)
            except ValueError as cause:
                raise self.error(str(cause)) from None
        if runs.empty_rows:
            self.account.left_out["without a value"] += runs.empty_rows
        try:
            yield from runs
        except ValueError as cause:
            raise ValueError(f"{self.heading.place}: {cause}") from None

    def _has_parameters(self, row: list[str]) -> bool:
        """A trial that failed before it had any belongs to no design."""
        is_failed = self.state is not None and stages.state_in(row[self.state]) == "FAIL"
        if is_failed and not any(row[at].strip() for at in self._design):
            self.account.left_out["trials that failed before their parameters"] += 1
            return False
        return True

    def _design_of(self, key: tuple[str, ...]) -> Any:
        names = self.request.design
        if not any(map(str.strip, key)) and names == ("design",):
            raise self.error("the design is missing")
        if len(key) > 1:
            levels = dict(zip(names, map(self.level, key), strict=True))
            # In an Optuna study, a trial may lack some of the parameters.
            given = {name: level for name, level in levels.items() if level is not None}
            return Params(given if self.state is not None and given else levels)
        if self._design[0] in self.heading.numeric and key[0].strip():
            return self.level(key[0])
        label = cells.read_label(key[0]) if key[0].strip() else "None"
        return label if self._is_log else self.labels.of(label)

    def _record(self, row: list[str]) -> Record:
        key = tuple([row[at] for at in self._design])
        if key not in self._designs:
            self._designs[key] = self._design_of(key)
        values = [self.value(row, at) for at in self._values]
        if failed := any(map(math.isnan, values)):
            values = [math.nan] * len(values)
        duration = 1.0
        if self._duration is not None:
            cell = row[self._duration]
            try:
                duration = cells.read_duration(cell, self._duration_mark, self._seconds)
            except ValueError as cause:
                if not failed or cell.strip().casefold() not in MISSING:
                    raise self.error(f"the duration {cause}") from None
                duration = 0.0
        return self._designs[key], values, duration, self._name_of(row) if self._seed else ""

    def _name_of(self, row: list[str]) -> str:
        if self._format is not None:
            log_format(self.heading.place, self.heading.names, row[self._format].strip())
        if "repeats" not in self.implied:
            return self.seed_of(row, self._seed)
        instance, repeat = (row[at] for at in self._seed)
        return name_of_repeat(instance, repeat, len(self.implied["instances"]))

    def _watch_seeds(self, seen: dict[str, Any], seed: str, design: Any) -> None:
        if seen.get(seed, design) != design:
            self._seeds = None
            self.notes.append(SHARED_SEEDS.format(self.request.option("paired")))
        elif len(seen) < SEEDS_WATCHED:
            seen[seed] = design
