"""Reading a table of replications, a row at a time."""

from __future__ import annotations

import csv
import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

from ..inputs.seed_range import LOWEST_SEED, could_be_ours
from ..inputs.values import LARGEST, Output
from . import cells
from .layout import Layout, column_key, find_layout, lines, required_columns

Record = tuple[str, list[float], float, str]
"""A row's label, its values (NaN for a failure), its duration, and its seed's cell."""

SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "subtotal", "average"}


class Table:
    """A file of replications. Iterating gives a `Record` for each.

    Attributes:
        line: The line on which the latest row starts.
        torn: After iterating, an unfinished last row that was left out, if there is one.
    """

    def __init__(
        self,
        path: Path,
        outputs: Sequence[Output],
        encoding: str | None = None,
        labels: Collection[str] = (),
    ) -> None:
        self.path, self.line, self.torn = path, 0, ""
        self._names = required_columns(outputs)
        self.layout: Layout = find_layout(path, self._names, encoding)
        self._design, *self._values, self._duration = self._required = [
            self.layout.columns[column_key(name)] for name in self._names
        ]
        self._seed = self.layout.columns.get("seed")
        self._labels = set(labels)
        self._last_seed = ""
        self._learn_decimal_mark()

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.line}: {cause}")

    def __iter__(self) -> Iterator[Record]:
        header = self.layout.header
        width, named = max(self._required) + 1, max(at for at, n in enumerate(header) if n) + 1
        for row in self._rows():
            if len(row) < width or len(row) > named or not row[self._design].strip():
                if not any(cell.strip(" \t\xa0\x1a\ufeff") for cell in row):
                    continue
                self._check_shape(row, width, len(header))
            try:
                values, duration = self._numbers(row)
            except ValueError:
                if [column_key(cell) for cell in row[:width]] == [*map(column_key, header[:width])]:
                    continue  # the header again, where two files were joined
                raise
            label = cells.read_label(row[self._design])
            if label not in self._labels:
                if label.casefold().rstrip(":") in SUMMARY_WORDS and not self._is_ours(row):
                    raise self.error(
                        f"{label!r} looks like a summary row: delete it, or name it with --design"
                    )
                self._labels.add(label)
            if self._has_seed(row):
                self._last_seed = row[self._seed or 0]
                yield label, values, duration, self._last_seed
            else:
                yield label, values, duration, ""
        if self.torn:
            warnings.warn(
                f"{self.path}, line {self.line}: the last line is unfinished and is not counted:"
                f" {self.torn[:200]!r}. If it is whole, end it with a line break.",
                stacklevel=2,
            )

    def _has_seed(self, row: list[str]) -> bool:
        return self._seed is not None and self._seed < len(row) and bool(row[self._seed])

    def _is_ours(self, row: list[str]) -> bool:
        """Whether the row has a seed such as we give. A sum of seeds is too large to be one."""
        seed = cells.read_seed(row[self._seed or 0]) if self._has_seed(row) else None
        return seed is not None and could_be_ours(seed)

    def _check_shape(self, row: list[str], least: int, most: int) -> None:
        if len(row) < least:
            raise self.error(f"the row has {len(row)} of the {least} cells needed")
        if any(cell.strip() for cell in row[most:]):
            raise self.error(
                f"the row has more cells than the header's {most}; a number or a label with"
                f" {self.layout.delimiter!r} in it needs quotes"
            )
        if not row[self._design].strip():
            raise self.error("the design is missing")

    def _numbers(self, row: list[str]) -> tuple[list[float], float]:
        decimal = self.layout.decimal
        if decimal == "." and len(self._values) == 1:
            value_cell, duration_cell = row[self._values[0]], row[self._duration]
            try:
                value, duration = float(value_cell), float(duration_cell)
            except ValueError:
                pass
            else:
                plain = "_" not in value_cell and "_" not in duration_cell
                if plain and abs(value) <= LARGEST and 0 <= duration <= LARGEST:
                    return [value], duration

        name, hint = "duration", ""
        try:
            duration = cells.read_duration(row[self._duration], decimal)
            if not any(row[at].strip() for at in self._values):
                return [math.nan] * len(self._values), duration
            values, hint = [], " (a failed replication has every value empty)"
            for name, at in zip(self._names[1:-1], self._values, strict=True):  # noqa: B007
                values.append(cells.read_number(row[at], decimal))
        except ValueError as cause:
            raise self.error(f"the {name} {cause}{hint}") from None
        return values, duration

    def _rows(self) -> Iterator[list[str]]:
        """The rows below the header, without a torn last one."""
        raw: list[str] = []

        def remembered() -> Iterator[str]:
            for line in islice(
                lines(self.path, self.layout.encoding), self.layout.header_line, None
            ):
                raw.append(line)
                yield line

        delimiter = self.layout.delimiter
        reader = csv.reader(remembered(), delimiter=delimiter, skipinitialspace=True, strict=True)
        self.line = self.layout.header_line + 1
        try:
            for row in reader:
                if raw[-1][-1] not in "\r\n" and self._is_torn(row):
                    self.torn = "".join(raw)
                    return
                yield row
                self.line += len(raw)
                raw.clear()
        except csv.Error as cause:
            text = "".join(raw)
            starts = ('"' + cells.write_label(label).replace('"', '""') for label in self._labels)
            cut = "unexpected end" in str(cause) or "NUL" in str(cause)
            if not cut or (text.count("\n") and not any(s.startswith(text) for s in starts)):
                raise self.error(
                    f"the quotes do not match, or this is not text ({cause})"
                ) from None
            self.torn = text

    def _is_torn(self, row: list[str]) -> bool:
        """Whether a last row without a line break was cut short. Many editors leave whole ones."""
        if not any(cell.strip(" \x1a") for cell in row):
            return False
        if len(row) <= max(*self._required, self._seed or 0) or not row[self._duration].strip():
            return True
        digits = len(str(LOWEST_SEED))
        ours = len(self._last_seed) == digits or self.line == self.layout.header_line + 1
        return ours and self._seed == len(row) - 1 and 0 < len(row[-1]) < digits

    def _learn_decimal_mark(self) -> None:
        for row in islice(self._rows(), 10_000):
            for at in (*self._values, self._duration):
                if at < len(row) and (mark := cells.decimal_mark(row[at])):
                    self.layout.decimal = mark
                    return
        self.torn = ""
