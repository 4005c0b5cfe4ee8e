"""Reading a log back. It is strict, because the run goes on to write to the same file."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from ..inputs.instances import Checks
from ..inputs.seed_range import could_be_ours
from ..inputs.values import Output
from . import cells
from .layout import (
    FORMAT_COLUMN,
    INSTANCE_COLUMNS,
    INSTANCE_FORMAT,
    check_format,
    column_key,
    find_layout,
    required_columns,
    time_unit,
)
from .text import Places, TextRows

Record = tuple[Any, list[float], float, str]
"""A replication's design, its values (NaN for a failure), its duration, and its seed's cell."""

SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "subtotal", "average"}


class Records(Protocol):
    """Stored replications, from a log or from any other table."""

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
        self, path: Path, outputs: Sequence[Output], labels: Collection[str], checks: Checks | None
    ) -> None:
        self._path, self._labels, self._checks = path, set(labels), checks
        self._names = required_columns(outputs)
        self.layout = layout = find_layout(path, self._names)
        if (FORMAT_COLUMN in layout.columns) != (checks is not None):
            kind = "seeds, but this run has" if checks else "instances, but this run has no"
            raise ValueError(f"{path} was run on {kind} instances: give it another log")
        needed = [layout.columns[column_key(name)] for name in self._names]
        self._design, *self._values, self._duration = needed
        self._unit = time_unit(layout.header[self._duration]) or 1.0
        self._seed = layout.columns.get("seed")
        self._instance = [layout.columns[name] for name in INSTANCE_COLUMNS if checks]
        last = self._instance[-1] if checks else self._duration
        places = Places([*needed, *self._instance], needed[1:], last, self._seed)
        self.rows = TextRows(path, layout, places, str(path), labels)
        self.error = self.rows.error

    def __iter__(self) -> Iterator[Record]:
        for row in self.rows:
            if not row[self._design].strip():
                raise self.error("the design is missing")
            values, duration = self._numbers(row)
            label, seed = cells.read_label(row[self._design]), self._seed_of(row)
            is_summary = label not in self._labels and label.casefold().rstrip(":") in SUMMARY_WORDS
            if is_summary and not is_our_seed(seed):
                raise self.error(f"{label!r} looks like a summary row: delete it")
            yield label, values, duration, seed

    def _seed_of(self, row: list[str]) -> str:
        if self._checks is None:
            return row[self._seed] if self._seed is not None and self._seed < len(row) else ""
        position, _, check, version = (row[at].strip() for at in self._instance)
        if version != INSTANCE_FORMAT and version.isdigit():
            check_format(self._path, self.layout.header, version)
        if (number := cells.read_seed(position)) is None:
            raise self.error(f"the instance {position!r} is not a position in the list")
        self._checks.verify(number, check, str(self.error("this row")))
        return position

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
