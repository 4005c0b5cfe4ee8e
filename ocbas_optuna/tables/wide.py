"""Tables with a column for each design."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import fmean

from ..persistence.cells import read_label
from ..persistence.table import Record
from ..persistence.text import Places
from . import columns, summaries
from .cells import is_number, read_value
from .reader import Reader
from .request import Request
from .sheets import Heading


class WideTable(Reader):
    """An empty cell is no replication, so that columns can differ in length. `NA` is a failure."""

    def __init__(self, heading: Heading, request: Request) -> None:
        super().__init__(heading, request)
        self._seed = None if request.seed is None else self.column(request.seed)
        if self._seed is not None:
            self.implied["paired"] = True
        starts = columns.sampled(heading)
        others = {self._seed, *map(self.column, request.where)}
        self._labels: dict[int, str] = {}
        for at, (name, start) in enumerate(zip(heading.names, starts, strict=True)):
            is_first = not self._labels and bool(start)
            if at in others or (is_first and _numbers_rows(name, start)):
                continue
            if name.strip() and self._is_summary(name, start, starts):
                self.leave_out(f"the column {name!r}")
            elif name.strip() and (label := read_label(name)) in self._labels.values():
                raise ValueError(f"{heading.place}: two columns are called {label!r}")
            elif name.strip() and (not start or any(map(is_number, start))):
                self._labels[at] = read_label(name)
            elif name.strip():
                self.notes.append(f"The column {name!r} has no numbers, and is left out.")
            elif any(map(is_number, start)):
                raise ValueError(f"{heading.place}: column {at + 1} has numbers, but no name")
        if not self._labels:
            raise ValueError(f"{heading.place}: no column below has numbers")
        self.open(Places([], list(self._labels)))

    def _is_summary(self, name: str, start: list[str], starts: list[list[str]]) -> bool:
        if name in self.request.named or not summaries.is_possible(name):
            return False
        try:
            own, *earlier = (
                read_value(column[0].replace(",", "."), ".")
                for column in (start, *(starts[at] for at in self._labels))
            )
        except (ValueError, IndexError):
            return summaries.is_sure(name)
        summed = [how(earlier) for how in (fmean, min, max)] if len(earlier) > 1 else []
        return summaries.is_sure(name) or any(math.isclose(own, x, rel_tol=0.01) for x in summed)

    def records(self, rows: Iterator[list[str]]) -> Iterator[Record]:
        blocks = {at: summaries.Block() for at in self._labels}
        for number, row in enumerate(rows):
            if summaries.has_summary_word(row, range(len(row))):
                self.leave_out(repr(next(filter(summaries.is_possible, row)).strip()))
                continue
            filled = [at for at in self._labels if at < len(row) and row[at].strip()]
            values = {at: self.value(row, at) for at in filled}
            if len(values) > 1 and all(blocks[at].is_exactly(v) for at, v in values.items()):
                self.leave_out("a row that sums up those above it")
                continue
            seed = str(number) if self._seed is None else "".join(row[self._seed :][:1])
            for at, value in values.items():
                blocks[at].add(value)
                yield self._labels[at], [value], 1.0, seed


def _numbers_rows(name: str, start: list[str]) -> bool:
    return (
        bool(columns.COUNTER.fullmatch(name)) or columns.counts_up(start) or not is_number(start[0])
    )
