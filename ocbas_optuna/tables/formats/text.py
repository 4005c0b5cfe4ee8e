"""pandas reads delimited text, such as CSV, a stretch at a time."""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...persistence.layout import (
    DELIMITERS,
    MAX_LINE,
    MAX_TITLE_LINES,
    Layout,
    layout_from,
    lines,
    opened,
    split_line,
)
from ...persistence.text import Places, TextRows
from ..cells import is_number
from ..rows import STRETCH, TableRows
from ..sheets import SAMPLE, Body, Heading, column_of, decimal_in, likely_header

MOST_CHARACTERS = 2_000_000
"""A stretch of long lines has fewer rows, so that it is no longer than this."""


class TextSheet:
    """This sheet is a text file. `labels` are the designs that the user has named."""

    def __init__(self, path: Path, name: str, encoding: str, labels: Collection[str]) -> None:
        self.name = name
        self._path = path
        self._encoding = encoding
        self._labels = labels

    def headings(self) -> Iterator[Heading]:
        # Spaces are the last resort as a delimiter, since labels and titles have them too.
        for delimiters in (DELIMITERS, " "):
            for at, line in enumerate(self._lines(0, MAX_TITLE_LINES)):
                for delimiter in delimiters:
                    yield self._heading(line, at, delimiter)

    def likely_heading(self) -> Heading | None:
        opening = list(self._lines(0, MAX_TITLE_LINES))
        self._refuse_what_only_looks_like_a_table(opening)
        for delimiter in [*reversed(DELIMITERS), " "]:  # a comma is the less telling
            rows = _rows_by_line(opening, delimiter)
            at = 0 if _has_row_names(opening, delimiter) else likely_header(rows)
            if at is not None:
                return self._heading(opening[at], at, delimiter)
        return None

    def _refuse_what_only_looks_like_a_table(self, opening: list[str]) -> None:
        for delimiter in DELIMITERS:
            rows = [[*filter(str.strip, row)] for row in _rows_by_line(opening, delimiter)]
            if any(row[:2] == ["[run number]", "1"] for row in rows):
                raise ValueError(
                    f"{self.name} is BehaviorSpace's spreadsheet output, which has a column for"
                    " each run: export the experiment's table output instead"
                )
        last = [line for line in opening if line.strip()][-2:]
        cells = [split_line(line, ",") for line in last]
        has_other_marks = any(mark in line for line in last for mark in DELIMITERS[1:])
        are_quoted_whole = len(cells) == 2 and all(len(row) == 1 and "," in row[0] for row in cells)
        if are_quoted_whole and not has_other_marks:
            raise ValueError(
                f"{self.name} has each line in quotes as a whole, as when a spreadsheet has read it"
                " into one column: give the file as it was before that"
            )

    def _lines(self, start: int, count: int) -> Iterator[str]:
        return islice(lines(self._path, self._encoding), start, start + count)

    def _heading(self, line: str, at: int, delimiter: str) -> Heading:
        layout = layout_from(line, at + 1, delimiter, self._encoding)
        if delimiter in line and _has_row_names([line, *self._lines(at + 1, 50)], delimiter):
            layout = replace(layout, header=["", *layout.header])

        @cache
        def sample() -> list[list[str]]:
            return _rows_by_line(list(self._lines(at + 1, SAMPLE)), delimiter)

        def body(places: Places) -> Body:
            strict = TextRows(self._path, layout, places, self.name, self._labels)
            return Body(self._stretches(strict, places, sample()), strict.decimal)

        def decimal_of(column: int) -> str | None:
            return decimal_in(column_of(sample(), column))

        place = f"{self.name}, line {at + 1}"
        return Heading(layout.header, place, sample, body, decimal_of=decimal_of)

    def _stretches(
        self, strict: TextRows, places: Places, sample: list[list[str]]
    ) -> Iterator[TableRows]:
        """Yield the rows below the header.

        pandas fills up a short row without a word, and counts no lines. So it reads as far as each
        line is one whole row. The rest goes through the reader of logs, which can name a fault.
        """
        layout = strict.layout
        place = f"{self.name}, line"
        read = partial(pd.read_csv, **_options(layout, places, sample))
        characters = sum(len(cell) + 1 for row in sample for cell in row) / max(len(sample), 1)
        size = int(min(STRETCH * max(characters, 1), MOST_CHARACTERS))
        number = layout.header_line + 1
        with opened(self._path, self._encoding) as file:
            for _ in range(layout.header_line):
                file.readline()
            while True:
                if not (text := file.read(size) + file.readline(MAX_LINE)):
                    return
                if (frame := _whole_rows(text, layout, places, read)) is None:
                    break
                frame.index = pd.RangeIndex(number, number + len(frame))
                number += len(frame)
                yield TableRows(frame, place).below(layout.header, max(places.needed, default=0))

        width = len(layout.header)
        rest = ((strict.line, (row + [""] * width)[:width]) for row in strict.from_line(number))
        while some := dict(islice(rest, STRETCH)):
            yield TableRows(pd.DataFrame([*some.values()], index=[*some], dtype=object), place)


def _options(layout: Layout, places: Places, sample: list[list[str]]) -> dict[str, Any]:
    """Say how pandas is to read the file. Labels stay as they are written, even None or 007."""

    def holds_numbers(column: int) -> bool:
        cells = [cell for cell in column_of(sample, column) if cell.strip()]
        is_a_label = column in places.needed and column not in places.numbers
        starts_so = all(cell[-1].isdigit() and is_number(cell) for cell in cells[:1])
        return starts_so and not is_a_label and decimal_in(cells) in (None, layout.decimal)

    texts = [column for column in range(len(layout.header)) if not holds_numbers(column)]
    return {
        "sep": layout.delimiter,
        "decimal": layout.decimal,
        "header": None,
        "dtype": dict.fromkeys(texts, object),
        "keep_default_na": False,
        "na_values": {column: [""] for column in places.numbers},
        "skipinitialspace": True,
        "low_memory": False,
    }


def _whole_rows(text: str, layout: Layout, places: Places, read: Any) -> pd.DataFrame | None:
    """Read some lines if each is one row with as many cells as the header. Else return None."""
    if not text.endswith("\n") or "\0" in text or layout.delimiter == " ":
        return None
    try:
        data = text.encode()
        octets = np.frombuffer(data, np.uint8)  # numpy counts ten times as fast as str does
        breaks, marks = (
            int(np.count_nonzero(octets == ord(each))) for each in ("\n", layout.delimiter)
        )
        if marks != breaks * (len(layout.header) - 1):
            return None
        frame: pd.DataFrame = read(io.BytesIO(data))
    except ValueError:
        return None
    if frame.shape != (breaks, len(layout.header)):
        return None
    # A seed that a spreadsheet has rounded to 1.70E+09 is known by its spelling.
    return None if places.seed is not None and frame[places.seed].dtype.kind == "f" else frame


def _rows_by_line(lines: list[str], delimiter: str) -> list[list[str]]:
    """Split lines into rows. A row of several lines stands at its first, and the rest are empty."""
    rows: list[list[str]] = []
    cleaned = (line.lstrip("\ufeff").replace("\0", "") for line in lines)
    reader = csv.reader(cleaned, delimiter=delimiter, skipinitialspace=True, strict=True)
    with suppress(csv.Error):
        for row in reader:
            rows += [row, *([] for _ in range(reader.line_num - len(rows) - 1))]
    return rows + [split_line(line, delimiter) for line in lines[len(rows) :]]


def _has_row_names(lines: list[str], delimiter: str) -> bool:
    """Return whether each row starts with a name that has no heading, as from R's `write.table`."""
    header, *rows = [
        split_line(line.rstrip(" \r\n"), delimiter) for line in lines if line.strip()
    ] or [[]]
    names = [row[0] for row in rows if len(row) == len(header) + 1]
    are_names = all(line.startswith('"') for line in lines[1:2]) or "".join(names).isdecimal()
    return are_names and len(set(names)) == len(rows) > 1 and any(row[-1] for row in rows)
