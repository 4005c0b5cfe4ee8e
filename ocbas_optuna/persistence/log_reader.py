"""A log is read back strictly, because the run goes on to write to the same file."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from ..inputs.values import Extras
from ..sampling.instances import FORMAT_COLUMN
from ..sampling.seeds import could_be_ours, read_seed
from ..settings import Settings
from . import cells
from .layout import (
    LOG_KINDS,
    MAX_LINE,
    column_key,
    extra_places,
    find_layout,
    log_format,
    read_extras,
    required_columns,
    time_unit,
)
from .text import Places, TextRows

Record = tuple[Any, list[float], float, str]
"""A record is a design, its values (NaN for a failure), its duration, and its seed's cell."""

SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "subtotal", "average"}


class Records(Protocol):
    """Gives stored replications, from a log or from any other table."""

    @property
    def extras(self) -> Extras:
        """The further outputs of the latest record."""

    def __iter__(self) -> Iterator[Record]: ...

    def error(self, cause: str) -> ValueError:
        """Return an error that says where the latest record stands."""


def is_our_seed(cell: str) -> bool:
    """Return whether this is a seed such as we give. A sum of seeds is too large to be one."""
    seed = read_seed(cell)
    return seed is not None and could_be_ours(seed)


class LogTable:
    """Reads a log's rows as `Records`."""

    def __init__(self, path: Path, settings: Settings, labels: Collection[str]) -> None:
        self._path = path
        self._labels = set(labels)
        self._scheme = settings.scheme
        self._names = required_columns(settings.outputs)
        self.layout = layout = find_layout(path, self._names)
        found = log_format(path, layout.header)
        ours = self._scheme.log_format
        if found != ours:
            raise ValueError(
                f"{path} was run {LOG_KINDS[found]}, but this run is {LOG_KINDS[ours]}: give it"
                " another log"
            )
        needed = [layout.columns[column_key(name)] for name in self._names]
        self._design, *self._values, self._duration = needed
        self._unit = time_unit(layout.header[self._duration]) or 1.0
        # A log without a format may lack its seeds. One with a format ends each whole row on it.
        self.naming = [layout.columns.get(name, MAX_LINE) for name in self._scheme.log_columns]
        self._format = layout.columns.get(FORMAT_COLUMN)
        if self._format is None:
            places = Places(needed, needed[1:], self._duration, layout.columns.get("seed"))
        else:
            places = Places([*needed, *self.naming], needed[1:], self._format)
        self.rows = TextRows(path, layout, places, str(path), labels)
        self.error = self.rows.error
        self._extra_places = extra_places(layout.header, needed)
        self.extras: Extras = {}

    def __iter__(self) -> Iterator[Record]:
        for row in self.rows:
            if not row[self._design].strip():
                raise self.error("the design is missing")
            values, duration = self.numbers(row)
            label = self.label_of(row)
            seed = self._seed_of(row)
            is_summary = label not in self._labels and label.casefold().rstrip(":") in SUMMARY_WORDS
            if is_summary and not is_our_seed(seed):
                raise self.error(f"{label!r} looks like a summary row: delete it")
            if self._extra_places:
                self.extras = read_extras(row, self._extra_places, self.layout.decimal)
            yield label, values, duration, seed

    @cached_property
    def plain_lines(self) -> list[str] | None:
        """The lines below the header, if the file is in our dialect and each is one whole row."""
        if not self.layout.is_ours:
            return None
        text = self._path.read_bytes().decode("utf-8", "surrogateescape")
        lines = text.split("\n")[1:-1]
        is_whole = text.endswith("\n") and "\r" not in text and "\0" not in text
        # An odd number of quotes means that a cell goes on in the next line.
        return lines if is_whole and not any(line.count('"') % 2 for line in lines) else None

    def label_of(self, row: list[str]) -> str:
        return cells.read_label(row[self._design])

    def _seed_of(self, row: list[str]) -> str:
        if self._format is not None and (version := row[self._format].strip()).isdigit():
            log_format(self._path, self.layout.header, version)
        try:
            return self._scheme.name_in_log(
                [row[at] if at < len(row) else "" for at in self.naming]
            )
        except ValueError as cause:
            raise self.error(str(cause)) from None

    def numbers(self, row: list[str]) -> tuple[list[float], float]:
        """Return a row's values and its duration."""
        decimal = self.layout.decimal
        name = "duration"
        hint = ""
        try:
            duration = cells.read_duration(row[self._duration], decimal, self._unit)
            if not any(row[at].strip() for at in self._values):
                return [math.nan] * len(self._values), duration
            values = []
            hint = " (a failed replication has every value empty)"
            for name, at in zip(self._names[1:-1], self._values, strict=True):  # noqa: B007
                values.append(cells.read_cell(row[at], decimal))
        except ValueError as cause:
            raise self.error(f"the {name} {cause}{hint}") from None
        return values, duration
