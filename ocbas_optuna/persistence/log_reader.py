"""Reading a log back. It is strict, because the run goes on to write to the same file."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Protocol

from ..inputs.extras import Extras
from ..inputs.instances import Checks
from ..inputs.seed_range import could_be_ours
from ..settings import Settings
from . import cells, extra_columns
from .layout import (
    FORMAT_COLUMN,
    INSTANCE_COLUMNS,
    check_format,
    column_key,
    find_layout,
    has_repeats,
    replication_name,
    required_columns,
    time_unit,
)
from .text import Places, TextRows

Record = tuple[Any, list[float], float, str]
"""A replication's design, its values (NaN for a failure), its duration, and its seed's cell."""

SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "subtotal", "average"}


class Records(Protocol):
    """Stored replications, from a log or from any other table."""

    @property
    def extras(self) -> Extras:
        """The further outputs of the latest record."""

    def __iter__(self) -> Iterator[Record]: ...

    def error(self, cause: str) -> ValueError:
        """An error that says where the latest record stands."""


def is_our_seed(cell: str) -> bool:
    """Whether this is a seed such as we give. A sum of seeds is too large to be one."""
    seed = cells.read_seed(cell)
    return seed is not None and could_be_ours(seed)


class LogTable:
    """The `Records` of a log. A run over instances gives the `checks` of its list."""

    def __init__(
        self, path: Path, settings: Settings, labels: Collection[str], checks: Checks | None
    ) -> None:
        self._path, self._labels, self._checks = path, set(labels), checks
        self._names = required_columns(settings.outputs)
        self.layout = layout = find_layout(path, self._names)
        if (FORMAT_COLUMN in layout.columns) != (checks is not None):
            kind = "seeds, but this run has" if checks else "instances, but this run has no"
            raise ValueError(f"{path} was run on {kind} instances: give it another log")
        self._settings = settings
        self._repeat = layout.columns["repeat"] if checks and has_repeats(layout.header) else None
        if (self._repeat is None) != (settings.repeats is None):
            kind = "without" if settings.repeats else "with"
            raise ValueError(f"{path} was run {kind} repeats, unlike this run: give it another log")
        needed = [layout.columns[column_key(name)] for name in self._names]
        self._design, *self._values, self._duration = needed
        self._unit = time_unit(layout.header[self._duration]) or 1.0
        self._seed = None if checks else layout.columns.get("seed")
        self._instance = [layout.columns[name] for name in INSTANCE_COLUMNS if checks]
        last = self._instance[-1] if checks else self._duration
        places = Places([*needed, *self._instance], needed[1:], last, self._seed)
        self.rows = TextRows(path, layout, places, str(path), labels)
        self.error = self.rows.error
        self._extra_places = extra_columns.places_of(layout.header, needed)
        self.extras: Extras = {}

    def __iter__(self) -> Iterator[Record]:
        for row in self.rows:
            if not row[self._design].strip():
                raise self.error("the design is missing")
            values, duration = self._numbers(row)
            label, seed = cells.read_label(row[self._design]), self._seed_of(row)
            is_summary = label not in self._labels and label.casefold().rstrip(":") in SUMMARY_WORDS
            if is_summary and not is_our_seed(seed):
                raise self.error(f"{label!r} looks like a summary row: delete it")
            if self._extra_places:
                self.extras = extra_columns.read(row, self._extra_places, self.layout.decimal)
            yield label, values, duration, seed

    def _seed_of(self, row: list[str]) -> str:
        if self._checks is None:
            return row[self._seed] if self._seed is not None and self._seed < len(row) else ""
        position, _, check, version = (row[at].strip() for at in self._instance)
        if version.isdigit():
            check_format(self._path, self.layout.header, version)
        if (number := cells.read_seed(position)) is None:
            raise self.error(f"the instance {position!r} is not a position in the list")
        self._checks.verify(number, check, str(self.error("this row")))
        if self._repeat is None:
            return position
        try:
            name = replication_name(position, row[self._repeat], self._checks.size)
        except ValueError as cause:
            raise self.error(str(cause)) from None
        if int(name) >= self._settings.most_of_a_design:
            raise self.error("this row is a later repeat than this run allows: raise repeats")
        return name

    def _numbers(self, row: list[str]) -> tuple[list[float], float]:
        decimal, name, hint = self.layout.decimal, "duration", ""
        try:
            duration = cells.read_duration(row[self._duration], decimal, self._unit)
            if not any(row[at].strip() for at in self._values):
                return [math.nan] * len(self._values), duration
            values, hint = [], " (a failed replication has every value empty)"
            for name, at in zip(self._names[1:-1], self._values, strict=True):  # noqa: B007
                values.append(cells.read_number(row[at], decimal))
        except ValueError as cause:
            raise self.error(f"the {name} {cause}{hint}") from None
        return values, duration
