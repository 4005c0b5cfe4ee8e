"""Every format is read into `TableRows`, which hold a stretch of a table as one typed frame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..inputs.pools import Pool
from ..inputs.values import LARGEST
from ..persistence.layout import column_key
from ..persistence.text import is_blank
from .cells import text_of

STRETCH = 16_384
"""A table is read so many rows at a time, so that memory does not grow with its length."""

Faults = dict[int, str]
"""Faults say what is wrong with some rows, by the rows' numbers."""


@dataclass(frozen=True)
class TableRows:
    """Holds some rows of a table.

    Numbers stay numbers. Whatever has to look at a cell's text does so once for each distinct one.

    Attributes:
        frame: Its columns are numbered from 0, and its index has the rows' numbers in the table.
        place: What stands before a row's number in a message, such as "runs.csv, line".
    """

    frame: pd.DataFrame
    place: str

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def numbers(self) -> Array:
        """The number of each row in the table."""
        return self.frame.index.to_numpy()

    def error(self, number: int, cause: str) -> ValueError:
        return ValueError(f"{self.place} {number}: {cause}")

    def only(self, chosen: Any) -> TableRows:
        """Return the rows of a mask, a slice or a list of positions."""
        return TableRows(self.frame.iloc[chosen], self.place)

    def has_only_numbers(self, column: int) -> bool:
        cells = self.frame[column]
        return cells.dtype.kind in "iuf" and not cells.hasnans

    def distinct(self, column: int) -> tuple[list[str], Array]:
        """Return the texts that occur in a column, and for each row the position of its own."""
        cells = self.frame[column]
        if cells.dtype == object:  # to pandas, 1 and True would be one cell, and a list none
            texts = cells.tolist()
            if set(map(type, texts)) != {str}:
                texts = [*map(text_of, texts)]
            positions = {text: at for at, text in enumerate(dict.fromkeys(texts))}
            return [*positions], np.fromiter(map(positions.__getitem__, texts), int, len(texts))
        codes, levels = pd.factorize(cells.array)
        if cells.dtype.kind in "iu":
            texts = [*map(str, np.asarray(levels).tolist())]
        else:
            texts = [*map(text_of, np.asarray(levels) if cells.dtype.kind == "f" else levels)]
        is_gap = codes < 0  # pandas gives -1 for a missing cell
        if is_gap.any():
            return [*texts, ""], np.where(is_gap, len(texts), codes)
        return texts, codes

    def combinations(self, columns: Sequence[int]) -> tuple[list[tuple[str, ...]], Array]:
        """Do as `distinct` does, for several columns together."""
        texts, codes = self.distinct(columns[0])
        keys: list[tuple[str, ...]] = [(text,) for text in texts]
        for column in columns[1:]:
            texts, own = self.distinct(column)
            # Each pair of codes is one number. Renumbering them at once keeps the numbers small.
            codes, pairs = pd.factorize(codes * len(texts) + own)
            keys = [
                (*keys[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()
            ]
        return keys, codes

    def mapped(self, column: int, function: Callable[[str], Any], dtype: Any = object) -> Array:
        """Return what a function gives for the text of each cell."""
        texts, codes = self.distinct(column)
        return np.asarray(np.fromiter(map(function, texts), dtype, len(texts))[codes])

    def cells(self, columns: Sequence[int] | None = None) -> list[tuple[str, ...]]:
        """Return each row as texts, of these columns or else of all."""
        columns = range(self.frame.shape[1]) if columns is None else columns
        by_column = [self.mapped(column, str).tolist() for column in columns]
        return [*zip(*by_column, strict=True)] if by_column else [()] * len(self)

    def amounts(
        self, column: int, read: Callable[[str], float], least: float
    ) -> tuple[Array, Faults]:
        """Return a column as floats, with NaN and a fault where it cannot be read.

        Args:
            read: It reads the text of any cell that is not a number from `least` to `LARGEST`, and
                raises a `ValueError` if that is no amount. If it gives a `Pool`, the array is one
                of objects.
        """
        amounts = self._typed_numbers(column)
        # NaN fails both comparisons, so a cell that is no typed number is left as well.
        is_left = ~((amounts >= least) & (amounts <= LARGEST))
        if not is_left.any():
            return amounts, {}
        left = self.only(is_left)
        texts, codes = left.distinct(column)
        found = []
        causes = {}
        for code, text in enumerate(texts):
            try:
                found.append(read(text))
            except ValueError as cause:
                found.append(math.nan)
                causes[code] = str(cause)
        dtype = object if Pool in map(type, found) else float
        amounts = amounts.astype(dtype)
        amounts[is_left] = np.fromiter(found, dtype, len(found))[codes]
        is_bad = np.isin(codes, [*causes])
        bad = zip(left.numbers[is_bad].tolist(), codes[is_bad].tolist(), strict=True)
        return amounts, {number: causes[code] for number, code in bad}

    def _typed_numbers(self, column: int) -> Array:
        """Return the cells that are numbers already, and NaN for the rest."""
        cells = self.frame[column]
        if cells.dtype == object:
            return np.array(
                [
                    cell if type(cell) in (float, int) and abs(cell) <= LARGEST else math.nan
                    for cell in cells.to_numpy()
                ],
                dtype=float,
            )
        # A float32 of 0.1 would become 0.10000000149011612, so it goes by its text.
        if cells.dtype.kind in "iub" or str(cells.dtype).lower().startswith(("float64", "double")):
            return cells.to_numpy(float, na_value=math.nan)
        return np.full(len(self), math.nan)

    def below(self, header: Sequence[str], last: int) -> TableRows:
        """Leave out blank rows, and the header where it comes again because files were joined.

        Args:
            last: The last column that is needed. Only a row with no number there can be either.
        """
        if self.has_only_numbers(last):
            return self
        keys = [*map(column_key, header[: last + 1])]
        # Three tests narrow the rows down, the cheapest first.
        is_left_out = self.mapped(
            last, lambda cell: not cell[-1:].isdigit() or cell == header[last], bool
        )
        is_left_out[is_left_out] = self.only(is_left_out).mapped(
            last, lambda cell: is_blank([cell]) or column_key(cell) == keys[last], bool
        )
        is_left_out[is_left_out] = [
            is_blank(row) or [*map(column_key, row[: last + 1])] == keys
            for row in self.only(is_left_out).cells()
        ]
        return self.only(~is_left_out) if is_left_out.any() else self
