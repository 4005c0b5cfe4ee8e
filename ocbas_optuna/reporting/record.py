"""These are the parts of an answer, as plain data. What shows them works out no figure itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

PICK, CONTENDER, UNLIKELY, RULED_OUT = "the pick", "in contention", "unlikely", "ruled out"
STANDINGS = PICK, CONTENDER, UNLIKELY, RULED_OUT

BASELINE, PASSES, FAILS, OPEN = "the baseline", "passes", "fails", "not settled"
WORST_FIRST = FAILS, OPEN, PASSES

ESSENTIAL, USEFUL, EXTRA, DETAIL = range(4)
"""These ranks say how readily a column gives way where there is no room, the last most readily."""


class Figure(NamedTuple):
    """Holds a number with its range at the run's level. A part without grounds is None.

    Attributes:
        error: The standard error, for a design's own figure.
        is_rough: Whether it has several values that still show no error, as for a far percentile.
    """

    value: float | None
    error: float | None = None
    low: float | None = None
    high: float | None = None
    is_rough: bool = False


class Verdict(NamedTuple):
    """Holds the answer in words. Each part is some lines, and `pick` can stand alone as a sentence.

    If the values are not trusted, no part claims any certainty.
    """

    pick: str
    claim: str = ""
    figure: str = ""
    limits: str = ""
    misses: str = ""
    odds: str = ""
    contention: str = ""
    grounds: str = ""
    effort: str = ""
    next_step: str = ""

    @property
    def lines(self) -> list[str]:
        return [line for part in self for line in part.splitlines()]


class Column(NamedTuple):
    """Holds a column of a table. `briefer` stands in its place where there is little room."""

    heading: str
    cells: list[str]
    rank: int
    briefer: Column | None = None


class Label(NamedTuple):
    """Says what a row or a column is about.

    Attributes:
        kind: "picked", "rival" or "out", which decides how its marks are drawn.
    """

    text: str
    remark: str = ""
    kind: str = "rival"


class Table(NamedTuple):
    """Holds a row for each of some designs.

    Attributes:
        marks: Signs for the designs' standings, which the `legend` explains.
        labels: The designs' names, and their standings in words.
        factors: A column for each factor in which they differ, to stand in place of the names.
    """

    designs: list[object]
    marks: list[str]
    labels: list[Label]
    factors: list[Column]
    columns: list[Column]
    legend: str
    notes: list[str]


class Cell(NamedTuple):
    """Holds a figure as it is written: value, range, and any breach of a limit or room to it."""

    text: str
    span: str = ""
    flag: str = ""
    figure: Figure = Figure(None)
    room: str = ""


class Scorecard(NamedTuple):
    """Holds a few designs side by side, with a row for each factor and each output."""

    headings: list[Label]
    rows: list[tuple[Label, list[Cell]]]
    note: str


class Panel(NamedTuple):
    """Holds one quantity on one scale. `lines` are the levels to draw across it, such as limits."""

    heading: Label
    cells: list[Cell]
    lines: Sequence[float] = ()


class Chart(NamedTuple):
    """Holds panels side by side. Each label is a row, and has a cell in each panel."""

    title: str
    summary: str
    labels: list[Label]
    panels: list[Panel]
    note: str


class Scatter(NamedTuple):
    """Holds two panels to draw against each other.

    Each label is a point. Its `remark` is the letter by which a scorecard knows it, if any.
    """

    labels: list[Label]
    across: Panel
    up: Panel
