"""A sheet is a table before its header is chosen. Those that come as frames are made here."""

from __future__ import annotations

import re
import statistics
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import islice
from typing import Any, NamedTuple, Protocol

import pandas as pd

from ..persistence.cells import decimal_mark
from ..persistence.layout import MAX_TITLE_LINES
from ..persistence.text import Places
from .cells import MISSING, text_of
from .rows import STRETCH, TableRows

SAMPLE = 1000
"""A table's shape is guessed from so many of its first rows."""


@dataclass(frozen=True)
class Origin:
    """Holds what a format says beyond the cells.

    Attributes:
        implied: Settings that follow from it.
        remark: A sentence or two for the report.
        left_out: How many of its entries did not become rows, by what they are.
        is_in_order: Whether each design's rows stand in the order in which they were run.
        is_an_export: Whether we have laid out the rows, so that each is known to be one run.
        entries: The name and the parameters of each benchmark, if it is an export.
        doubts: Warnings that void any claim.
        machine: The machine on which an export was made, if it says.
    """

    implied: Mapping[str, Any] = field(default_factory=dict)
    remark: str = ""
    left_out: Mapping[str, int] = field(default_factory=dict)
    is_in_order: bool = False
    is_an_export: bool = False
    entries: Sequence[tuple[str, Mapping[str, Any]]] = ()
    doubts: Sequence[str] = ()
    machine: str = ""


class Body(NamedTuple):
    """Holds all that stands below a header, and the decimal mark of its numbers."""

    stretches: Iterator[TableRows]
    decimal: str


@dataclass
class Heading:
    """A heading is a row that may be the header, with access to the rows below it.

    Attributes:
        place: Where it stands, for messages.
        sample: A function that gives the first rows below it, as texts.
        body: A function that gives all rows below it, once it is known which columns are read.
        numeric: The columns whose type says that they hold numbers.
        decimal_of: A function that gives the decimal mark that a column shows, if any.
    """

    names: list[str]
    place: str
    sample: Callable[[], Sequence[Sequence[str]]]
    body: Callable[[Places], Body]
    numeric: Collection[int] = ()
    origin: Origin = Origin()
    decimal_of: Callable[[int], str | None] = lambda at: None

    @cached_property
    def starts(self) -> list[list[str]]:
        """The first cells of each column, without those that are missing."""
        columns = (column_of(self.sample(), at) for at in range(len(self.names)))
        return [
            [cell for cell in map(str.strip, column) if cell.lower() not in MISSING]
            for column in columns
        ]

    def with_column(self, name: str, text: str) -> Heading:
        """Add a column that has this text in every row."""
        size = len(self.names)

        def sample() -> list[list[str]]:
            return [[*row[:size], *[""] * (size - len(row)), text] for row in self.sample()]

        def extended(rows: TableRows) -> TableRows:
            column = pd.Series(text, rows.frame.index, dtype=object, name=size)
            return TableRows(pd.concat([rows.frame, column], axis=1), rows.place)

        def body(places: Places) -> Body:
            needed = [at for at in places.needed if at < size]
            seed = None if places.seed == size else places.seed
            stretches, decimal = self.body(replace(places, needed=needed, seed=seed))
            return Body(map(extended, stretches), decimal)

        return replace(self, names=[*self.names, name], sample=sample, body=body)


class Sheet(Protocol):
    """A sheet is a file, a worksheet or a frame, in which a header can be looked for."""

    name: str

    def headings(self) -> Iterator[Heading]:
        """Yield every row near the top, split in every likely way."""

    def likely_heading(self) -> Heading | None:
        """Guess the header without knowing which columns are wanted."""


@dataclass
class FrameSheet:
    """This sheet's columns have their names already.

    Attributes:
        frames: A function that reads the table afresh, as one or more frames with the same columns.
        keeps_types: Whether a design that is a number there stays one, and does not become a label.
    """

    name: str
    frames: Callable[[], Iterable[pd.DataFrame]]
    keeps_types: bool = False
    origin: Origin = Origin()

    def headings(self) -> Iterator[Heading]:
        first = next(iter(self.frames()))
        names = [*map(text_of, first.columns)]
        heading = _heading(names, self.name, self.frames, f"{self.name}, row", 1)
        if self.keeps_types:
            heading.numeric = {at for at, dtype in enumerate(first.dtypes) if dtype.kind in "iuf"}
        yield replace(heading, origin=self.origin)

    def likely_heading(self) -> Heading | None:
        return next(self.headings())


def sheet_of_records(
    name: str, records: Callable[[], Iterable[Mapping[Any, Any]]], origin: Origin | None = None
) -> Sheet:
    """Make each key a column, whichever records have it. Nested keys are joined by dots."""

    def frames() -> Iterator[pd.DataFrame]:
        remaining = map(dict, records())
        while some := list(islice(remaining, STRETCH)):
            yield pd.json_normalize(some)

    @cache
    def header() -> list[Any]:
        return list(dict.fromkeys(key for frame in frames() for key in frame.columns))

    def with_all_columns() -> Iterator[pd.DataFrame]:
        yield pd.DataFrame(columns=header())
        yield from (frame.reindex(columns=header()) for frame in frames())

    return FrameSheet(name, with_all_columns, origin=origin or Origin())


@dataclass
class GridSheet:
    """This sheet is a worksheet, whose header may have a title above it. `grid` gives all cells."""

    name: str
    grid: Callable[[], pd.DataFrame]
    origin: Origin = Origin()

    def headings(self) -> Iterator[Heading]:
        place = f"{self.name}, row"
        top = TableRows(self.grid().iloc[:MAX_TITLE_LINES], place).cells()
        for number, row in enumerate(top, start=1):
            below = partial(self._below, number)
            heading = _heading([*row], f"{place} {number}", below, place, number + 1)
            yield replace(heading, origin=self.origin)

    def likely_heading(self) -> Heading | None:
        headings = list(self.headings())
        at = likely_header([heading.names for heading in headings])
        return None if at is None else headings[at]

    def _below(self, number: int) -> list[pd.DataFrame]:
        return [self.grid().iloc[number:]]


def _heading(
    names: list[str],
    place: str,
    frames: Callable[[], Iterable[pd.DataFrame]],
    place_of_rows: str,
    first_number: int,
) -> Heading:
    """Make the heading of some frames, whose rows are numbered from `first_number` on."""

    def stretches() -> Iterator[TableRows]:
        number = first_number
        for frame in frames():
            for start in range(0, len(frame), STRETCH):
                part = frame.iloc[start : start + STRETCH].copy(deep=False)
                part.index = pd.RangeIndex(number, number + len(part))
                part.columns = pd.RangeIndex(len(names))
                number += len(part)
                yield TableRows(part, place_of_rows)

    @cache
    def start() -> TableRows:
        empty = TableRows(pd.DataFrame(columns=range(len(names))), place_of_rows)
        return next(stretches(), empty).only(slice(SAMPLE))

    def decimal_of(column: int) -> str | None:
        """Return a column's decimal mark: a point, unless numbers stored as text have a comma."""
        cells = start().frame[column].dropna().tolist()
        texts = [cell for cell in cells if isinstance(cell, str)]
        return decimal_in(texts) or ("." if len(texts) < len(cells) else None)

    def body(places: Places) -> Body:
        last = max(places.needed, default=0)
        decimal = next(filter(None, map(decimal_of, places.numbers)), ".")
        return Body((rows.below(names, last) for rows in stretches()), decimal)

    return Heading(names, place, cache(lambda: start().cells()), body, decimal_of=decimal_of)


def column_of(rows: Sequence[Sequence[str]], column: int) -> list[str]:
    """Return a column's cells, of the rows that reach it."""
    return [row[column] for row in rows if column < len(row)]


def decimal_in(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that a column's first telling cell proves, if there is one."""
    texts = [cell.strip("% ") for cell in cells]
    if proven := next(filter(None, map(decimal_mark, texts)), None):
        return proven
    # Beside 980, a cell of 1,210 may well have a comma for its thousands. Under a decimal point it
    # is refused as ambiguous, and not read as about 1.
    has_hundreds = any(re.fullmatch(r"[1-9]\d\d", text) for text in texts)
    with_commas = [text for text in texts if "," in text]
    are_thousands = with_commas and all(re.fullmatch(r"[1-9],\d{3}", t) for t in with_commas)
    return "." if has_hundreds and are_thousands else None


def likely_header(rows: list[list[str]]) -> int | None:
    """Find the first row that is about as full as most are. Its first cell may be empty."""
    for at, row in enumerate(rows):
        if row[:1] == ["[run number]"]:  # NetLogo puts a small table of its own above
            return at
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    extents = [len(row) for row, width in zip(rows, widths, strict=True) if width]
    if not extents or statistics.median_high(extents) < 2:
        return None
    # A title has fewer filled cells than the table's median row.
    usual = statistics.median_high(filter(None, widths))
    unnamed = [bool(row) and not row[0].strip() for row in rows]
    return next((at for at, n in enumerate(widths) if n > 1 and n + unnamed[at] >= usual), None)
