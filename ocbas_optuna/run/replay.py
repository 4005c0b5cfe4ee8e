"""Counting a table's rows into a run's state."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field

from ..inputs.seed_range import could_be_ours
from ..persistence.cells import read_seed
from ..persistence.table import Table
from .seeds import Numbering
from .tally import Tally

BUFFERED_ROWS = 20_000


@dataclass
class _Rows:
    position: int
    values: list[list[float]] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)
    indices: list[int | None] = field(default_factory=list)


def replay(
    table: Table,
    position_of: Callable[[str], int],
    tally: Tally,
    numbering: Numbering,
    will_run: bool,
) -> None:
    """Count every row. If the run goes on, note the seeds so that none is used again."""
    used = array("i")
    buffers: dict[str, _Rows] = {}

    def count() -> None:
        for rows in buffers.values():
            if not numbering.paired:
                numbering.take_indices(rows.position, len(rows.values))
            columns = list(zip(*rows.values, strict=True))
            tally.add(rows.position, columns, rows.durations, rows.indices)
        buffers.clear()

    for number, (label, values, duration, cell) in enumerate(table, start=1):
        rows = buffers.get(label) or buffers.setdefault(label, _Rows(position_of(label)))
        rows.values.append(values)
        rows.durations.append(duration)
        seed = read_seed(cell) if cell and (will_run or numbering.paired) else None
        if seed is not None and could_be_ours(seed):
            used.append(seed)
        if numbering.paired and seed is not None:
            rows.indices.append(numbering.recall(rows.position, seed))
        elif numbering.paired:
            if cell.strip():
                raise table.error(
                    f"the seed {cell!r} is not a whole number, so it cannot be paired"
                )
            rows.indices += numbering.take_indices(rows.position, 1)
        if number % BUFFERED_ROWS == 0:
            count()
    count()
    numbering.resume(used)
