"""Every kind of table as rows of text, so that one reader serves them all."""

from __future__ import annotations

import datetime
import statistics
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..inputs.times import in_seconds
from ..persistence.layout import (
    DELIMITERS,
    MAX_TITLE_LINES,
    detect_encoding,
    layout_from,
    lines,
    split_line,
)
from ..persistence.text import Places, TextRows

SAMPLE = 1000
"""The rows from which a table's shape is guessed."""


class Rows(Protocol):
    @property
    def decimal(self) -> str: ...

    def __iter__(self) -> Iterator[list[str]]: ...

    def error(self, cause: str) -> ValueError:
        """An error that says where the latest row stands."""


@dataclass
class Heading:
    """A row that may be the header.

    Attributes:
        place: Where it stands, for messages.
        sample: Gives the first rows below it.
        rows: Gives all of them.
        numeric: Columns that are known to hold numbers.
    """

    names: list[str]
    place: str
    sample: Callable[[], list[list[str]]]
    rows: Callable[[Places], Rows]
    numeric: Collection[int] = ()


class Sheet(Protocol):
    name: str

    def headings(self) -> Iterator[Heading]:
        """Every row near the top, split in every likely way."""

    def likely_heading(self) -> Heading | None: ...


class TextSheet:
    def __init__(
        self, path: Path, name: str, encoding: str | None, labels: Collection[str]
    ) -> None:
        self.name, self._path, self._labels = name, path, labels
        self._encoding = detect_encoding(path, encoding)

    def headings(self) -> Iterator[Heading]:
        for at, line in enumerate(self._lines(0, MAX_TITLE_LINES)):
            for delimiter in DELIMITERS:
                yield self._heading(line, at, delimiter)

    def likely_heading(self) -> Heading | None:
        opening = list(self._lines(0, MAX_TITLE_LINES))
        for delimiter in reversed(DELIMITERS):  # a comma is the least telling
            at = _likely_header([split_line(line, delimiter) for line in opening])
            if at is not None:
                return self._heading(opening[at], at, delimiter)
        return None

    def _lines(self, start: int, count: int) -> Iterator[str]:
        return islice(lines(self._path, self._encoding), start, start + count)

    def _heading(self, line: str, at: int, delimiter: str) -> Heading:
        layout = layout_from(line, at + 1, delimiter, self._encoding)
        return Heading(
            layout.header,
            f"{self.name}, line {at + 1}",
            lambda: [split_line(each, delimiter) for each in self._lines(at + 1, SAMPLE)],
            lambda places: TextRows(self._path, layout, places, self.name, self._labels),
        )


@dataclass
class GridSheet:
    """Cells in memory. `cells()` gives the rows afresh; `numeric` is as in `Heading`."""

    name: str
    cells: Callable[[], Iterable[Sequence[Any]]]
    has_title: bool = False
    numeric: Collection[int] = ()

    def headings(self) -> Iterator[Heading]:
        for at, row in enumerate(self._texts(0, MAX_TITLE_LINES if self.has_title else 1)):
            place = f"{self.name}, row {at + 1}" if self.has_title else self.name
            sample = partial(self._sample, at + 1)
            yield Heading(row, place, sample, partial(self._rows, at + 1, row), self.numeric)

    def likely_heading(self) -> Heading | None:
        headings = list(self.headings())
        at = _likely_header([each.names for each in headings]) if self.has_title else 0
        return None if at is None else headings[at]

    def _texts(self, start: int, end: int | None) -> Iterator[list[str]]:
        return ([*map(text_of, row)] for row in islice(self.cells(), start, end))

    def _sample(self, start: int) -> list[list[str]]:
        return list(self._texts(start, start + SAMPLE))

    def _rows(self, start: int, header: list[str], places: Places) -> Rows:
        return _GridRows(
            self.name, self._texts(start, None), header, start + 1 if self.has_title else 0
        )


@dataclass
class _GridRows:
    name: str
    texts: Iterator[list[str]]
    header: list[str]
    number: int
    decimal: str = "."

    def __iter__(self) -> Iterator[list[str]]:
        for row in self.texts:
            if any(map(str.strip, row)) and row != self.header:
                yield row
            self.number += 1

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self.name}, row {self.number}: {cause}")


def text_of(cell: Any) -> str:
    """Empty for what is missing."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is np.ma.masked or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(cell, (datetime.timedelta, np.timedelta64)):
        return f"{in_seconds(cell):.9f}s"
    return str(cell).removesuffix(".0") if isinstance(cell, (float, np.floating)) else str(cell)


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
