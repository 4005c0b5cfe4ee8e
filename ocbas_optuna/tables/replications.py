"""Replications that have been read from a table are held by column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, repeat
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..inputs.values import Extras
from ..persistence.log_reader import Record
from .rows import STRETCH, Faults, TableRows


@dataclass(frozen=True)
class Replications:
    """Holds some replications as arrays, each of which has an entry for every replication.

    Attributes:
        rows: The row that each came from.
        designs: The designs that `which` points into. Some may have no replication here.
        values: An array for each output, with NaN for a failure.
        seeds: The text that each pairs on, if the table has any.
        extras: The further outputs of each, if the table is a log with any.
        faults: Why some cannot be counted. They are only raised for rows that turn out to be runs.
    """

    rows: TableRows
    designs: Sequence[Any]
    which: Array
    values: Sequence[Array]
    durations: Array
    seeds: Array | None = None
    extras: Sequence[Extras] = ()
    faults: Faults = field(default_factory=dict)

    @classmethod
    def of(cls, numbered: Iterable[tuple[int, Record]], place: str) -> Iterator[Replications]:
        """Gather single records, each of which comes with the number of its row."""
        remaining = iter(numbered)
        while some := list(islice(remaining, STRETCH)):
            numbers, records = zip(*some, strict=True)
            designs, values, durations, seeds = zip(*records, strict=True)
            positions = {design: at for at, design in enumerate(dict.fromkeys(designs))}
            yield cls(
                TableRows(pd.DataFrame(index=list(numbers)), place),
                [*positions],
                np.array([positions[design] for design in designs]),
                [np.fromiter(column, object) for column in zip(*values, strict=True)],
                np.array(durations, dtype=float),
                np.array(seeds, dtype=object),
            )

    def __len__(self) -> int:
        return self.which.size

    def only(self, chosen: Any) -> Replications:
        """Return the replications that a mask or a list of positions chooses."""
        return replace(
            self,
            rows=self.rows.only(chosen),
            which=self.which[chosen],
            values=[column[chosen] for column in self.values],
            durations=self.durations[chosen],
            seeds=None if self.seeds is None else self.seeds[chosen],
        )

    def check(self) -> None:
        """Raise for the first replication that has a fault."""
        if self.faults and (faulty := self.faults.keys() & set(self.rows.numbers.tolist())):
            raise self.rows.error(min(faulty), self.faults[min(faulty)])

    def records(self) -> Iterator[tuple[int, Record]]:
        """Yield them one by one, each with the number of its row."""
        designs = map(self.designs.__getitem__, self.which.tolist())
        values = map(list, zip(*(column.tolist() for column in self.values), strict=True))
        seeds = repeat("") if self.seeds is None else self.seeds.tolist()
        records = zip(designs, values, self.durations.tolist(), seeds, strict=False)
        return zip(self.rows.numbers.tolist(), records, strict=True)

    def by_design(self) -> Iterator[tuple[Any, Array]]:
        """Yield each design with the positions of its replications, in the order of their first."""
        for code, positions in groups(self.which):
            yield self.designs[code], positions


def groups(codes: Array) -> Iterator[tuple[int, Array]]:
    """Yield each code with the positions that have it, in the order in which they first come."""
    ranks, distinct = pd.factorize(codes)
    # numpy sorts small whole numbers by their digits, which is several times as quick.
    order = ranks.astype(np.min_scalar_type(distinct.size)).argsort(kind="stable")
    parts = np.split(order, np.bincount(ranks).cumsum()[:-1])
    return zip(distinct.tolist(), parts, strict=False)
