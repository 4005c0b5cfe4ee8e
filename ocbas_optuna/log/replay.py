"""Counting a table's rows into a run's state."""

from __future__ import annotations

from array import array
from collections.abc import Callable

import numpy as np

from ..seeds import Numbering, could_be_ours
from ..tally import Tally
from .cells import read_seed
from .table import Table

BUFFERED_ROWS = 20_000


def replay(
    table: Table,
    position_of: Callable[[str], int],
    tally: Tally,
    numbering: Numbering,
    will_run: bool,
) -> None:
    """Count every row. If the run goes on, note the seeds so that none is used again."""
    used = array("i")
    index_of: dict[int, int] = {}
    batches: dict[str, tuple[list[list[float]], list[float], list[int | None]]] = {}

    def count() -> None:
        for label, (rows, durations, indices) in batches.items():
            if not numbering.paired:
                numbering.take_indices(position_of(label), len(rows))
            tally.add(position_of(label), list(zip(*rows, strict=True)), durations, indices)
        batches.clear()

    for number, (label, values, duration, cell) in enumerate(table, start=1):
        if label not in batches:
            position_of(label)  # here, so that an error can name the line
            batches[label] = [], [], []
        rows, durations, indices = batches[label]
        rows.append(values)
        durations.append(duration)
        seed = read_seed(cell) if cell and (will_run or numbering.paired) else None
        if seed is not None and could_be_ours(seed):
            used.append(seed)
        if numbering.paired and seed is not None:
            index = index_of.setdefault(seed, len(index_of))
            indices.append(numbering.occupy(position_of(label), index))
        elif numbering.paired:
            if cell.strip():
                raise table.error(
                    f"the seed {cell!r} is not a whole number, so it cannot be paired"
                )
            indices += numbering.take_indices(position_of(label), 1)
        if number % BUFFERED_ROWS == 0:
            count()
    count()
    numbering.by_index = list(index_of)
    numbering.avoid = np.sort(np.array(used, dtype=np.int32))
