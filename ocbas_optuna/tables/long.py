"""A long table has a row for each replication, or several."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.designs import Params
from ..inputs.measures import BARE, cell_for, sources_of
from ..inputs.values import LARGEST, Output
from ..persistence import cells, identity
from ..persistence.layout import (
    EXTRA_PREFIX,
    column_key,
    extra_places,
    log_format,
    time_unit,
)
from ..persistence.log_reader import is_our_seed
from ..persistence.text import Places
from ..sampling.instances import FORMAT_COLUMN, Instances
from ..sampling.repeats import Repeats, name_of_repeat
from ..sampling.seeds import read_seed
from ..settings import Settings
from . import columns
from .cells import MISSING
from .exports.base import DURATION
from .reader import Shared, TableReader, state_in
from .replications import Replications
from .request import Request
from .rows import Faults, TableRows
from .runs import GroupedRows, RunColumns
from .sheets import Heading
from .sifting import Sifting

SEEDS_WATCHED = 1000
"""This many seeds are remembered.

If designs share their seeds, one of them is sure to come again.
"""

SHARED_SEEDS = (
    "The same seeds come in several designs. If those runs shared their random numbers, {} compares"
    " them more sharply."
)

ONE_SCALE = "The runs on {} make up over half of all values, so its scale may decide the means."

NO_STEP = (
    "No column is called step or time, so each run's last row in the table is taken. If a column"
    " gives the order of the rows, call it step."
)

UNIT_NAMES = {1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours"}

_SPLIT = re.compile(r"(cv[ _]?)?(fold|split|resample)([ _]?(id|index|number))?", re.I)


def value_columns(heading: Heading, request: Request, outputs: Sequence[Output]) -> dict[str, str]:
    """Return the name of the column for each output that has to be read."""

    def column(name: str) -> str:
        name = request.value if name == BARE else name
        if not columns.matches(heading, name) and columns.matches(heading, EXTRA_PREFIX + name):
            return EXTRA_PREFIX + name
        return name

    is_there = partial(columns.matches, heading)
    return {each: column(each) for name in outputs for each in sources_of(name or BARE, is_there)}


def notes_under(settings: Settings, notes: Sequence[str], request: Request) -> list[str]:
    """Return the notes without the advice to pair rows, if the settings pair them already.

    The file beside a log may have said that its rows are paired.
    """
    needless = (
        [SHARED_SEEDS.format(request.option("paired"))] if settings.paired is not False else []
    )
    return [note for note in notes if note not in needless]


class LongTable(TableReader):
    """Reads a table that has its designs in some columns, and its values in others."""

    def __init__(
        self,
        heading: Heading,
        request: Request,
        shared: Shared,
        given: Settings,
    ) -> None:
        super().__init__(heading, request, shared)
        starts = heading.starts
        self._design = [self.column(name) for name in request.design]
        self._outputs = given.outputs
        sources = value_columns(heading, request, given.outputs)
        self._sources, self._values = [*sources], [*map(self.column, sources.values())]
        self._duration = self._durations()
        self.value_name = heading.names[self._values[0]].strip()
        self._seconds = 1.0
        if self._duration is not None:
            self._take_unit(heading.names[self._duration], starts[self._duration])
        self._format = self.guessed(FORMAT_COLUMN)
        is_guessed = not heading.origin.is_an_export
        self._seed = [*map(self.column, request.seed)]
        if not self._seed and is_guessed:
            self._seed = columns.matches(heading, "seed")[:1]
        self._is_log = self._looks_like_a_log(starts)
        if self._format is not None:
            self._take_instances(starts)
        elif request.seed:
            self.implied["paired"] = True
        self._is_paired = (
            given.paired is not False or bool(request.seed) or self._format is not None
        )
        self._owners: dict[str, Any] | None = {}  # of the first seeds, until one is shared
        self._sizes: defaultdict[str, float] = defaultdict(float)  # of the values on each seed
        # Each spelling of a design has its cells in `_keys`, at the same position as in `_designs`.
        self._keys: list[tuple[str, ...]] = []
        self._designs: list[Any] = []
        self._positions: dict[tuple[str, ...], int] = {}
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
        self.has_our_seeds = has_our_seeds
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
        per_run = self.request.per_run
        pairs = self._is_paired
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
        if per_run == "last" and self._runs.step is None:
            self.notes.append(NO_STEP)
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
        """Refuse a table that names each design only in its first row, as a spreadsheet may.

        The empty cells below would be taken for a level of their own.
        """
        for at in self._design if self.state is None else ():
            column = [
                row[at].strip() for row in self.heading.sample() if at < len(row) and any(row)
            ]
            named = [*filter(None, column)]
            # No two neighbours are both filled, and the last cell is empty.
            is_sparse = all(not (a and b) for a, b in pairwise(column)) and column[-1:] == [""]
            if column[:1] != [""] and is_sparse and len(set(named)) == len(named) > 1:
                raise ValueError(
                    f"{self.heading.place}: the column {self.heading.names[at]!r} seems to name"
                    " each design only in its first row: fill the empty cells below"
                )

    def replications(self, stretches: Iterator[TableRows]) -> Iterator[Replications]:
        # Exports and logs with a format are known to hold no totals, and no steps within a run.
        is_plain = self.heading.origin.is_an_export or self._format is not None
        could_have_steps = not (is_plain or self._is_log)
        if could_have_steps:
            self._runs.check_start(self._design)
        read: Iterator[Replications] = map(self._read, map(self._with_parameters, stretches))
        if not is_plain:
            measured = [*self._values, *([] if self._duration is None else [self._duration])]
            read = Sifting(self, self._design, self._keys, measured, self._is_log).runs_among(read)
        if self.request.per_run:
            yield from map(self._measured, self._gathered(read, self.request.per_run))
            return
        for runs in read:
            runs.check()
            if could_have_steps and self._runs.key:
                self._runs.check_rows(runs)
            if runs.seeds is not None:
                self._watch_seeds(runs, runs.seeds)
            self.conditions.add(runs.rows, runs, runs.seeds if self._is_paired else None)
            yield self._measured(self._with_extras(runs))
        sizes = self._sizes
        # A seed that holds over half of the sum of all values may decide the means alone.
        if 10 <= len(sizes) < SEEDS_WATCHED and 2 * max(sizes.values()) > sum(sizes.values()):
            self.account.remarks[ONE_SCALE.format(max(sizes, key=sizes.__getitem__)[:60])] = None

    def lose(self, rows: TableRows) -> None:
        keys = rows.cells(self._design)
        self._lost += [self._design_of(key) for key in keys if "".join(key).strip()]

    def _with_parameters(self, rows: TableRows) -> TableRows:
        """Leave out any trial that failed before it had some, and so belongs to no design."""
        if self.state is None:
            return rows
        is_lost = rows.mapped(self.state, state_in) == "FAIL"
        for at in self._design:
            is_lost &= rows.mapped(at, str.strip) == ""
        if is_lost.any():
            self.account.left_out["trials that failed before their parameters"] += int(
                is_lost.sum()
            )
        return rows.only(~is_lost)

    def _read(self, rows: TableRows) -> Replications:
        """Read every row as a run. It may yet turn out to be a total, so faults are only noted."""
        which, faults = self._read_designs(rows)
        values = []
        for at in self._values:
            column, own_faults = self.values(rows, at)
            values.append(column)
            faults = own_faults | faults
        # One missing output makes the whole replication a failure.
        has_failed = np.any([column != column for column in values], axis=0)
        values = [np.where(has_failed, math.nan, column) for column in values]
        durations, own_faults = self._read_durations(rows, has_failed)
        seeds = self._read_seeds(rows) if self._seed else None
        return Replications(
            rows, self._designs, which, values, durations, seeds, (), own_faults | faults
        )

    def _read_designs(self, rows: TableRows) -> tuple[Array, Faults]:
        """Return each row's position in `_designs`, which takes in those that are new."""
        keys, codes = rows.combinations(self._design)
        for key in keys:
            if key not in self._positions:
                self._positions[key] = len(self._keys)
                self._keys.append(key)
                self._designs.append(self._design_of(key))
        which = np.array([self._positions[key] for key in keys], dtype=int)[codes]
        if self.request.design != ("design",):  # an empty factor is a level of its own
            return which, {}
        is_blank = np.array([not key[0].strip() for key in keys], dtype=bool)[codes]
        return which, dict.fromkeys(rows.numbers[is_blank].tolist(), "the design is missing")

    def _design_of(self, key: tuple[str, ...]) -> Any:
        if len(key) > 1:
            levels = dict(zip(self.request.design, map(self.level, key), strict=True))
            # In an Optuna study, a trial may lack some of the parameters.
            given = {name: level for name, level in levels.items() if level is not None}
            return Params(given if self.state is not None and given else levels)
        if self._design[0] in self.heading.numeric and key[0].strip():
            return self.level(key[0])
        label = cells.read_label(key[0]) if key[0].strip() else "None"
        return label if self._is_log else self.labels.of(label)

    def _read_durations(self, rows: TableRows, has_failed: Array) -> tuple[Array, Faults]:
        if self._duration is None:
            return np.ones(len(rows)), {}
        read = partial(cells.read_duration, decimal=self._duration_mark, unit=self._seconds)
        durations, faults = rows.amounts(self._duration, read, least=0.0)
        if faults:  # a failed run may lack its duration
            is_free = has_failed & np.isnan(durations)
            is_free[is_free] = rows.only(is_free).mapped(
                self._duration, lambda cell: cell.strip().casefold() in MISSING, bool
            )
            durations = np.where(is_free, 0.0, durations)
            for number in rows.numbers[is_free].tolist():
                del faults[number]
        return durations, {number: f"the duration {cause}" for number, cause in faults.items()}

    def _read_seeds(self, rows: TableRows) -> Array:
        for version in [] if self._format is None else rows.distinct(self._format)[0]:
            log_format(self.heading.place, self.heading.names, version.strip())
        if "repeats" not in self.implied:
            return self.seeds(rows, self._seed)
        size = len(self.implied["instances"])
        names = [name_of_repeat(one, repeat, size) for one, repeat in rows.cells(self._seed)]
        return np.array(names, dtype=object)

    def _watch_seeds(self, runs: Replications, seeds: Array) -> None:
        """See whether one seed outweighs the rest or, if they pair nothing, whether they could."""
        if self._is_paired:
            for seed, value in zip(seeds.tolist(), runs.values[0].tolist(), strict=True):
                if len(self._sizes) >= SEEDS_WATCHED:
                    return
                if value == value:
                    self._sizes[seed] += abs(value)
        elif (owners := self._owners) is not None:
            for seed, code in zip(seeds.tolist(), runs.which.tolist(), strict=True):
                if seed in owners:
                    if owners[seed] != runs.designs[code]:
                        self._owners = None
                        self.notes.append(SHARED_SEEDS.format(self.request.option("paired")))
                        return
                elif seed and len(owners) < SEEDS_WATCHED:
                    owners[seed] = runs.designs[code]

    def _with_extras(self, runs: Replications) -> Replications:
        """Add a log's further outputs. A cell that is no number is passed over."""
        if not self._extra_places:
            return runs
        read = partial(cells.read_cell, decimal=self.decimal)
        extras: list[dict[str, float]] = [{} for _ in range(len(runs))]
        for name, at in self._extra_places.items():
            amounts, _ = runs.rows.amounts(at, read, -LARGEST)
            for own, amount in zip(extras, amounts.tolist(), strict=True):
                if amount == amount:
                    own[name] = amount
        return replace(runs, extras=extras)

    def _measured(self, runs: Replications) -> Replications:
        """Put the goal's outputs in place of the columns that they are made from."""
        if self._outputs in ([None], self._sources):
            return runs
        measured = [np.empty(len(runs), dtype=object) for _ in self._outputs]
        for at, (number, (_, values, _, _)) in enumerate(runs.records()):
            named = dict(zip(self._sources, values, strict=True))
            try:
                for column, output in zip(measured, self._outputs, strict=True):
                    column[at] = cell_for(str(output), named)
            except ValueError as cause:
                raise runs.rows.error(number, str(cause)) from None
        return replace(runs, values=measured)

    def _gathered(self, stretches: Iterator[Replications], how: str) -> Iterator[Replications]:
        """Make one replication of each run's rows."""
        grouped = GroupedRows(how, self._runs, self._duration is not None)
        place = ""
        for stretch in stretches:
            stretch.check()
            grouped.add(stretch)
            place = stretch.rows.place
        if grouped.empty_rows:
            self.account.left_out["without a value"] += grouped.empty_rows
        try:
            yield from Replications.of(grouped, place)
        except ValueError as cause:
            raise ValueError(f"{self.heading.place}: {cause}") from None
