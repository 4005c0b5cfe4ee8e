"""Every kind of table as rows of text, so that one reader serves them all."""

from __future__ import annotations

import csv
import datetime
import statistics
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..inputs.amounts import in_seconds
from ..persistence.cells import decimal_mark
from ..persistence.layout import (
    DELIMITERS,
    MAX_TITLE_LINES,
    layout_from,
    lines,
    split_line,
)
from ..persistence.text import Places, TextRows

SAMPLE = 1000
"""The rows from which a table's shape is guessed."""


class RowSource(Protocol):
    @property
    def decimal(self) -> str: ...

    def __iter__(self) -> Iterator[list[str]]: ...

    def error(self, cause: str) -> ValueError:
        """An error that says where the latest row stands."""


@dataclass(frozen=True)
class Origin:
    """What a format says beyond the cells.

    Attributes:
        implied: Settings that follow from it.
        remark: A sentence or two for the report.
        left_out: How many of its entries did not become rows, by what they are.
        is_in_order: Whether each design's rows stand in the order in which they were run.
        is_an_export: Whether we have laid out the rows, so that each is known to be one run.
        entries: Of an export: the name and the parameters of each.
        doubts: Warnings that void any claim.
        machine: That on which an export was made, if it says.
    """

    implied: Mapping[str, Any] = field(default_factory=dict)
    remark: str = ""
    left_out: Mapping[str, int] = field(default_factory=dict)
    is_in_order: bool = False
    is_an_export: bool = False
    entries: Sequence[tuple[str, Mapping[str, Any]]] = ()
    doubts: Sequence[str] = ()
    machine: str = ""


@dataclass
class Heading:
    """A row that may be the header.

    Attributes:
        place: Where it stands, for messages.
        sample: Gives the first rows below it.
        rows: Gives all of them.
        numeric: Columns that are known to hold numbers.
        decimal_of: The decimal mark that a column shows itself to have, if any.
    """

    names: list[str]
    place: str
    sample: Callable[[], list[list[str]]]
    rows: Callable[[Places], RowSource]
    numeric: Collection[int] = ()
    origin: Origin = Origin()
    decimal_of: Callable[[int], str | None] = lambda at: None


class Sheet(Protocol):
    name: str

    def headings(self) -> Iterator[Heading]:
        """Every row near the top, split in every likely way."""

    def likely_heading(self) -> Heading | None: ...


class TextSheet:
    """Spaces are the last resort as a delimiter, since labels and titles have them too."""

    def __init__(self, path: Path, name: str, encoding: str, labels: Collection[str]) -> None:
        self.name, self._path, self._labels, self._encoding = name, path, labels, encoding

    def headings(self) -> Iterator[Heading]:
        for delimiters in (DELIMITERS, " "):
            for at, line in enumerate(self._lines(0, MAX_TITLE_LINES)):
                for delimiter in delimiters:
                    yield self._heading(line, at, delimiter)

    def likely_heading(self) -> Heading | None:
        opening = list(self._lines(0, MAX_TITLE_LINES))
        for delimiter in [*reversed(DELIMITERS), " "]:  # a comma is the less telling
            rows = _rows_by_line(opening, delimiter)
            at = 0 if _has_row_names(opening, delimiter) else _likely_header(rows)
            if at is not None:
                return self._heading(opening[at], at, delimiter)
        return None

    def _lines(self, start: int, count: int) -> Iterator[str]:
        return islice(lines(self._path, self._encoding), start, start + count)

    def _heading(self, line: str, at: int, delimiter: str) -> Heading:
        layout = layout_from(line, at + 1, delimiter, self._encoding)
        if delimiter in line and _has_row_names([line, *self._lines(at + 1, 50)], delimiter):
            layout = replace(layout, header=["", *layout.header])

        @cache
        def sample() -> list[list[str]]:
            return _rows_by_line(list(self._lines(at + 1, SAMPLE)), delimiter)

        return Heading(
            layout.header,
            f"{self.name}, line {at + 1}",
            sample,
            lambda places: TextRows(self._path, layout, places, self.name, self._labels),
            decimal_of=lambda column: _decimal(
                row[column] for row in sample() if column < len(row)
            ),
        )


@dataclass
class GridSheet:
    """Cells in memory. `cells()` gives the rows afresh; `numeric` is as in `Heading`."""

    name: str
    cells: Callable[[], Iterable[Sequence[Any]]]
    has_title: bool = False
    numeric: Collection[int] = ()
    origin: Origin = Origin()

    def headings(self) -> Iterator[Heading]:
        for at, row in enumerate(self._texts(0, MAX_TITLE_LINES if self.has_title else 1)):
            place = f"{self.name}, row {at + 1}" if self.has_title else self.name
            sample = cache(partial(self._sample, at + 1))
            rows = partial(self._rows, at + 1, row)
            yield Heading(
                row, place, sample, rows, self.numeric, self.origin, partial(self._decimal, at + 1)
            )

    def likely_heading(self) -> Heading | None:
        headings = list(self.headings())
        at = _likely_header([each.names for each in headings]) if self.has_title else 0
        return None if at is None or not headings else headings[at]

    def _texts(self, start: int, end: int | None) -> Iterator[list[str]]:
        return ([*map(text_of, row)] for row in islice(self.cells(), start, end))

    def _sample(self, start: int) -> list[list[str]]:
        return list(self._texts(start, start + SAMPLE))

    def _rows(self, start: int, header: list[str], places: Places) -> RowSource:
        marks = {at: self._decimal(start, at) for at in places.numbers}
        commas = [at for at, mark in marks.items() if mark == ","]

        def texts(row: Sequence[Any]) -> list[str]:
            """A real number among texts with decimal commas is written as they are."""
            found = [*map(text_of, row)]
            for at in commas:
                if at < len(row) and not isinstance(row[at], str):
                    found[at] = found[at].replace(".", ",")
            return found

        first, decimal = start + 1 if self.has_title else 1, next(filter(None, marks.values()), ".")
        return _GridRows(
            self.name, map(texts, islice(self.cells(), start, None)), header, first, decimal
        )

    def _decimal(self, start: int, at: int) -> str | None:
        """Numbers that are stored as text may have a comma. Real ones are given a point."""
        cells = [row[at] for row in islice(self.cells(), start, start + SAMPLE) if at < len(row)]
        has_numbers = not all(cell is None or isinstance(cell, str) for cell in cells)
        return _decimal(cell for cell in cells if isinstance(cell, str)) or (
            "." if has_numbers else None
        )


@dataclass
class _GridRows:
    name: str
    texts: Iterator[list[str]]
    header: list[str]
    number: int
    decimal: str

    def __iter__(self) -> Iterator[list[str]]:
        for row in self.texts:
            if any(map(str.strip, row)) and row != self.header:
                yield row + [""] * (len(self.header) - len(row))
            self.number += 1

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self.name}, row {self.number}: {cause}")


def sheet_of_records(
    name: str, records: Callable[[], Iterable[Mapping[Any, Any]]], origin: Origin | None = None
) -> Sheet:
    """Keys are columns, whichever records have them. Nested ones are joined by dots."""

    @cache
    def header() -> list[str]:
        return list(dict.fromkeys(key for record in records() for key in _flat(record)))

    def cells() -> Iterator[Sequence[Any]]:
        yield (names := header())
        yield from ([*map(record.get, names)] for record in map(_flat, records()))

    return GridSheet(name, cells, origin=origin or Origin())


def _flat(record: Mapping[Any, Any]) -> Mapping[Any, Any]:
    if dict not in map(type, record.values()):
        return record
    flat = {}
    for key, cell in record.items():
        inner = _flat(cell) if isinstance(cell, dict) else None
        flat.update({key: cell} if inner is None else {f"{key}.{k}": v for k, v in inner.items()})
    return flat


def with_column(heading: Heading, name: str, text: str) -> Heading:
    """With a further column that has this text in every row."""
    size = len(heading.names)

    def extended(row: list[str]) -> list[str]:
        return [*row[:size], *[""] * (size - len(row)), text]

    def rows(places: Places) -> RowSource:
        needed = [at for at in places.needed if at < size]
        seed = None if places.seed == size else places.seed
        return _Mapped(heading.rows(replace(places, needed=needed, seed=seed)), extended)

    names = [*heading.names, name]
    return replace(
        heading, names=names, sample=lambda: [*map(extended, heading.sample())], rows=rows
    )


@dataclass
class _Mapped:
    rows: RowSource
    change: Callable[[list[str]], list[str]]

    @property
    def decimal(self) -> str:
        return self.rows.decimal

    def __iter__(self) -> Iterator[list[str]]:
        return map(self.change, self.rows)

    def error(self, cause: str) -> ValueError:
        return self.rows.error(cause)


def text_of(cell: Any) -> str:
    """Empty for what is missing."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, np.ndarray) and cell.ndim:
        return str(cell.tolist())
    if cell is None or cell is np.ma.masked or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(cell, (datetime.timedelta, np.timedelta64)):
        return f"{in_seconds(cell):.9f}s"
    return str(cell).removesuffix(".0") if isinstance(cell, (float, np.floating)) else str(cell)


def _decimal(cells: Iterable[str]) -> str | None:
    return next(filter(None, (decimal_mark(cell.rstrip("% ")) for cell in cells)), None)


def _rows_by_line(lines: list[str], delimiter: str) -> list[list[str]]:
    """A row with a cell of several lines stands at its first, and leaves the others empty."""
    rows: list[list[str]] = []
    cleaned = (line.lstrip("\ufeff").replace("\0", "") for line in lines)
    reader = csv.reader(cleaned, delimiter=delimiter, skipinitialspace=True, strict=True)
    with suppress(csv.Error):
        for row in reader:
            rows += [row, *([] for _ in range(reader.line_num - len(rows) - 1))]
    return rows + [split_line(line, delimiter) for line in lines[len(rows) :]]


def _has_row_names(lines: list[str], delimiter: str) -> bool:
    """R's `write.table` starts each row with its name, and has no heading for those."""
    header, *rows = [
        split_line(line.rstrip(" \r\n"), delimiter) for line in lines if line.strip()
    ] or [[]]
    names = [row[0] for row in rows if len(row) == len(header) + 1]
    are_names = all(line.startswith('"') for line in lines[1:2]) or "".join(names).isdecimal()
    return are_names and len(set(names)) == len(rows) > 1 and any(row[-1] for row in rows)


def _likely_header(rows: list[list[str]]) -> int | None:
    """The first row that is about as full as most are. A header may leave its first cell empty."""
    for at, row in enumerate(rows):
        if row[:1] == ["[run number]"]:  # NetLogo puts a small table of its own above
            return at
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    extents = [len(row) for row, width in zip(rows, widths, strict=True) if width]
    if not extents or statistics.median_high(extents) < 2:
        return None
    usual = statistics.median_high(filter(None, widths))
    unnamed = [bool(row) and not row[0].strip() for row in rows]
    return next((at for at, n in enumerate(widths) if n > 1 and n + unnamed[at] >= usual), None)
