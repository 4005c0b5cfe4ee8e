"""A delimited text file is read here row by row, with the line and the cause of any fault."""

from __future__ import annotations

import csv
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..sampling.seeds import LOWEST_SEED
from . import cells
from .layout import Layout, column_key, lines


@dataclass
class Places:
    """Says which columns are read.

    Attributes:
        needed: The columns that every row has to reach.
        numbers: The columns that show the decimal mark.
        filled: The column in which a whole row has something.
    """

    needed: Sequence[int]
    numbers: Sequence[int]
    filled: int | None = None
    seed: int | None = None


def is_blank(row: Sequence[str]) -> bool:
    """Return whether a row has only spaces, and the marks that editors put at a file's ends."""
    return not any(cell.strip(" \t\xa0\x1a\ufeff") for cell in row)


class TextRows:
    """Iterating gives the cells of each row below the header that is not blank.

    Attributes:
        line: The line on which the latest row starts.
        torn: After iterating, an unfinished last row that was left out, if there is one.
    """

    def __init__(
        self, path: Path, layout: Layout, places: Places, name: str, labels: Collection[str] = ()
    ) -> None:
        self.layout = layout
        self.line = 0
        self.torn = ""
        self._path = path
        self._places = places
        self._name = name
        self._labels = labels
        self._learn_decimal_mark()

    @property
    def decimal(self) -> str:
        return self.layout.decimal

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self._name}, line {self.line}: {cause}")

    def __iter__(self) -> Iterator[list[str]]:
        return self.from_line(self.layout.header_line + 1)

    def from_line(self, first: int) -> Iterator[list[str]]:
        """Yield the rows from this line on, which starts one."""
        header = self.layout.header
        least = max(self._places.needed, default=0) + 1
        named = max(at for at, name in enumerate(header) if name) + 1
        last = least - 1
        keys = [column_key(name) for name in header[:least]]
        is_spaced = self.layout.delimiter == " "
        for row in self._rows(first):
            if is_spaced and 0 < sum(map(bool, row)) < sum(map(bool, header)) and len(row) < named:
                raise self.error("a cell is missing, and between spaces nothing says which")
            if not least <= len(row) <= named or not row[last].strip():
                if is_blank(row):
                    continue
                self._check_shape(row, least, len(header))
            # The header comes again where two files were joined.
            if row[last][-1:].isdigit() or [*map(column_key, row[:least])] != keys:
                yield row
        if self.torn:
            cause = f"the last line is unfinished and is not counted: {self.torn[:200]!r}"
            hint = "If it is whole, end it with a line break."
            warnings.warn(f"{self.error(cause)}. {hint}", stacklevel=2)

    def _check_shape(self, row: list[str], least: int, most: int) -> None:
        if len(row) < least:
            raise self.error(f"the row has {len(row)} of the {least} cells needed")
        if any(cell.strip() for cell in row[most:]):
            raise self.error(
                f"the row has more cells than the header's {most}; a number or a label with"
                f" {self.layout.delimiter!r} in it needs quotes"
            )

    def _rows(self, first: int) -> Iterator[list[str]]:
        """Yield all rows from this line on, but for a torn last one."""
        layout = self.layout
        before = None
        raw: list[str] = []

        def remembered() -> Iterator[str]:
            for line in islice(lines(self._path, layout.encoding), first - 1, None):
                raw.append(line)
                yield line

        self.line = first
        self.torn = ""
        try:
            for row in csv.reader(
                remembered(), delimiter=layout.delimiter, skipinitialspace=True, strict=True
            ):
                if raw[-1][-1] not in "\r\n" and self._is_torn(row, before):
                    self.torn = "".join(raw)
                    return
                yield row
                self.line += len(raw)
                raw.clear()
                # `before` is the latest row that was filled to its end, to compare a last one with.
                if before is None or (row and row[-1]):
                    before = row
        except csv.Error as cause:
            text = "".join(raw)
            starts = ('"' + cells.write_label(label).replace('"', '""') for label in self._labels)
            # The file may end inside a quoted cell. Over several lines, only a known label can be
            # one.
            cut = "unexpected end" in str(cause) or "NUL" in str(cause)
            if not cut or (text.count("\n") and not any(s.startswith(text) for s in starts)):
                raise self.error(
                    f"the quotes do not match, or this is not text ({cause})"
                ) from None
            self.torn = text

    def _is_torn(self, row: list[str], before: list[str] | None) -> bool:
        """Return whether a last row with no line break was cut short. Editors leave whole ones."""
        places = self._places
        if not any(cell.strip(" \x1a") for cell in row):
            return False
        if len(row) <= max([*places.needed, places.seed or 0]):
            return True
        if places.filled is not None and not row[places.filled].strip():
            return True
        # Our seeds all have the same length, so a shorter one at the row's end has lost digits.
        digits = len(str(LOWEST_SEED))
        ours = before is None or (len(before) >= len(row) and len(before[len(row) - 1]) == digits)
        return ours and places.seed == len(row) - 1 and 0 < len(row[-1]) < digits

    def _learn_decimal_mark(self) -> None:
        for row in islice(self._rows(self.layout.header_line + 1), 10_000):
            for at in self._places.numbers:
                if at < len(row) and (mark := cells.decimal_mark(row[at].rstrip("% "))):
                    self.layout.decimal = mark
                    return
