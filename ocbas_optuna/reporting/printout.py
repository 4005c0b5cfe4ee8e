"""A result prints as its warnings, its verdict and its table, within the terminal's width."""

from __future__ import annotations

import shutil
from collections.abc import Callable

from ..inputs.checks import listing
from .answers import Answer
from .naming import side_by_side, width_of, wrapped
from .record import DETAIL, ESSENTIAL, EXTRA, USEFUL, Column, Table

NARROWEST = 40
WIDEST = 100

ROOMY_NAMES = 32
"""Names get this many columns before figures are made briefer."""

LEAST_NAMES = 14
"""Names get this many columns before any of the useful figures are left out."""


def printout(answer: Answer, spelled: Callable[[str], str] = str) -> str:
    """Return an answer as text. `spelled` rewrites the keywords that it names, as for flags."""
    width = min(max(shutil.get_terminal_size((WIDEST, 0)).columns, NARROWEST), WIDEST)
    lines = [f"Warning: {warning}" for warning in answer.warnings]
    if lines:
        lines.append("")
    lines += answer.verdict().lines
    above = [row for line in lines for row in wrapped(spelled(line), width)]
    return "\n".join([*above, "", *_table_lines(answer.table(), width)])


def _table_lines(table: Table, width: int) -> list[str]:
    """Return the lines of a table and of its notes, within `width` columns."""
    designs = table.designs
    marks = Column("", table.marks, ESSENTIAL)
    wanted = max(map(width_of, [*side_by_side(designs, WIDEST).labels, "design"]))
    every = table.columns
    room = width - _width([marks])
    columns = _fitted(every, room, wanted)
    names = side_by_side(designs, max(room - _width(columns), 8))
    grid = [marks, Column(names.heading, names.labels, ESSENTIAL), *columns]
    padded = [_padded(column, to_the_left=at < 2) for at, column in enumerate(grid)]
    lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    shown = {column.heading.removesuffix(" +/- error") for column in columns}
    missing = [c.heading for c in every if c.rank == EXTRA and c.heading not in shown]
    notes = [table.legend, names.shared, *table.notes]
    if missing:
        notes.append(f"No room for {listing(missing)}: see the report.")
    return lines + [row for note in notes if note for row in wrapped(note, width)]


def _fitted(columns: list[Column], room: int, names: int) -> list[Column]:
    """Return the columns that fit in `room`, beside names that would like to be `names` wide.

    What matters least gives way first, and from the right.
    """
    # Each step has a rank, what is done to its columns, and the width to free for the names.
    steps = [
        (DETAIL, _without, names),
        (EXTRA, _briefer, names),
        (EXTRA, _without, min(names, ROOMY_NAMES)),
        (USEFUL, _briefer, min(names, ROOMY_NAMES)),
        (ESSENTIAL, _briefer, min(names, LEAST_NAMES)),
        (USEFUL, _without, min(names, LEAST_NAMES)),
    ]
    for rank, change, needed in steps:
        for at in reversed(range(len(columns))):
            if columns[at].rank == rank and _width(columns) + needed > room:
                columns = [*columns[:at], *change(columns[at]), *columns[at + 1 :]]
    return columns


def _without(column: Column) -> list[Column]:
    return []


def _briefer(column: Column) -> list[Column]:
    return [column.briefer or column]


def _width(columns: list[Column]) -> int:
    """Return the width of some columns, with the space beside each."""
    return sum(max(map(width_of, [column.heading, *column.cells])) + 2 for column in columns)


def _padded(column: Column, to_the_left: bool) -> list[str]:
    width = _width([column]) - 2
    cells = [column.heading, *column.cells]
    spaces = [" " * (width - width_of(cell)) for cell in cells]
    return [c + s if to_the_left else s + c for c, s in zip(cells, spaces, strict=True)]
