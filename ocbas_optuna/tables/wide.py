"""Tables with a column for each design."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import fmean

from ..persistence.cells import read_label
from ..persistence.log_reader import Record
from ..persistence.text import Places
from . import columns, summaries
from .cells import as_number, is_number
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
        named = [at for at, name in enumerate(heading.names) if name.strip() and at not in others]
        for at, (name, start) in enumerate(zip(heading.names, starts, strict=True)):
            has_numbers = any(map(is_number, start))
            if at in others or (columns.COUNTER.fullmatch(name) and (name.strip() or not at)):
                continue
            if at not in named:
                if has_numbers and not columns.counts_up(start):
                    raise ValueError(f"{heading.place}: column {at + 1} has numbers, but no name")
            elif at == 0 and len(named) > 2 and columns.counts_up(start):
                self.notes.append(f"The column {name!r} only numbers the rows, and is left out.")
            elif start and not has_numbers:
                self.notes.append(f"The column {name!r} has no numbers, and is left out.")
            elif self._is_summary(name, start, starts):
                self.leave_out(f"the column {name!r}")
            elif (label := read_label(name)) in self._labels.values():
                raise ValueError(f"{heading.place}: two columns are called {label!r}")
            else:
                self._labels[at] = label
        if not self._labels:
            raise ValueError(f"{heading.place}: no column below has numbers")
        self.open(Places([], list(self._labels)))

    def _is_summary(self, name: str, start: list[str], starts: list[list[str]]) -> bool:
        if name in self.request.named or not summaries.is_possible(name):
            return False
        firsts = (start, *(starts[at] for at in self._labels))
        own, *earlier = (as_number("".join(column[:1])) for column in firsts)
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
