"""Counting a table's rows into a run's state."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..inputs.seed_range import could_be_ours
from ..inputs.values import Bounds, check_bounds
from ..persistence.cells import read_seed
from ..persistence.log_reader import Records
from .chronicle import Chronicle
from .ledger import Ledger
from .tally import Tally

BUFFERED_ROWS = 20_000


class Repeats(NamedTuple):
    """Rows that repeat a seed of their design.

    Attributes:
        unpaired: In a paired run, those with other values. They count, but pair with nothing.
        copies: Those with the same values, which do not count again.
    """

    unpaired: int
    copies: int


@dataclass
class _Rows:
    position: int
    values: list[list[float]] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)
    indices: list[int | None] = field(default_factory=list)


def replay(
    table: Records,
    position_of: Callable[[Any], int],
    tally: Tally,
    ledger: Ledger,
    bounds: Bounds,
    will_run: bool,
    chronicle: Chronicle | None,
) -> Repeats:
    """Count every row. If the run goes on, note the seeds so that none is used again."""
    used, repeats, copies = array("i"), 0, 0
    buffers: dict[Any, _Rows] = {}

    def count() -> None:
        for rows in (each for each in buffers.values() if each.values):
            if not ledger.names.paired:
                ledger.enter_unseeded(rows.position, len(rows.values))
            columns = list(zip(*rows.values, strict=True))
            tally.add(rows.position, columns, rows.durations, rows.indices)
        buffers.clear()

    def index_of(position: int, cell: str, seed: int | None) -> int | None:
        if not cell.strip():
            return ledger.enter_unseeded(position, 1)[0]
        if seed is None and will_run:
            raise table.error(f"the seed {cell!r} is not a whole number, so it cannot be paired")
        index = ledger.enter(position, cell.strip() if seed is None else seed)
        if index is None and ledger.names.instances:
            raise table.error(
                f"the design has run instance {ledger.names.described(seed or 0)} already: delete"
                " one of the rows. If it gives another value each time, start a run with repeats."
            )
        return index

    for number, (design, values, duration, cell) in enumerate(table, start=1):
        rows = buffers.get(design) or buffers.setdefault(design, _Rows(position_of(design)))
        if bounds:
            try:
                check_bounds(design, [[value] for value in values], tally.outputs, bounds)
            except ValueError as cause:
                raise table.error(str(cause)) from None
        seed = read_seed(cell) if cell else None
        if seed is not None and could_be_ours(seed) and not ledger.names.instances:
            if ledger.copies.is_copy(rows.position, seed, values):
                copies += 1
                continue
            if will_run:
                used.append(seed)
        if chronicle is not None:
            chronicle.add(number, rows.position, values[:1])
        if table.extras and values[0] == values[0]:
            tally.extras.add(rows.position, table.extras)
        rows.values.append(values)
        rows.durations.append(duration)
        if ledger.names.paired:
            rows.indices.append(index_of(rows.position, cell, seed))
            repeats += rows.indices[-1] is None
        if number % BUFFERED_ROWS == 0:
            count()
    count()
    ledger.names.avoid(used)
    if chronicle is not None:
        chronicle.forget_if_sorted()
    return Repeats(repeats, copies)
