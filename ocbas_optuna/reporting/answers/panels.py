"""This module sets designs side by side, for the scorecard and the charts of the page."""

from __future__ import annotations

from collections.abc import Sequence

from ...inputs.values import Output
from .. import words
from ..naming import differing
from ..record import Cell, Figure, Label, Panel, Scorecard
from . import sentences
from .findings import Findings, as_figure

MOST_EXTRAS = 8
"""A scorecard has at most this many of the outputs that the goal does not name."""


def cell(findings: Findings, output: Output, figure: Figure) -> Cell:
    """Write a figure with its range, and flag it if it is beyond a limit."""
    notation = findings.notation(output)
    flag = ""
    if not findings.is_trusted:
        figure = figure._replace(low=None, high=None)
    for limit in (limit for limit in findings.goal.limits if limit.output == output):
        is_beyond, *ends_are_beyond = (
            part is not None and limit.sign * (part - limit.level) > 0
            for part in (figure.value, figure.low, figure.high)
        )
        if is_beyond:
            breach = sentences.breach(limit)
            flag = breach if all(ends_are_beyond) else f"seems {breach}"
    return Cell(notation.value(figure), notation.span(figure), flag, figure)


def heading(findings: Findings, output: Output) -> Label:
    """Return an output's name, with what its figure is and what the goal asks of it."""
    limits = (limit for limit in findings.goal.limits if limit.output == output)
    asked = [f"must be {sentences.bound(findings, limit)}" for limit in limits]
    if output in findings.goal.compared:
        asked.insert(
            0, f"{'lower' if findings.goal.objectives[output] > 0 else 'higher'} is better"
        )
    return Label(findings.output_name(output), "; ".join([findings.statistic(output), *asked]))


def panel(findings: Findings, output: Output, figures: Sequence[Figure]) -> Panel:
    levels = [limit.level for limit in findings.goal.limits if limit.output == output]
    return Panel(
        heading(findings, output), [cell(findings, output, figure) for figure in figures], levels
    )


def own_panel(findings: Findings, output: Output, rows: Sequence[int]) -> Panel:
    """Return the panel of these designs' own figures for an output."""
    return panel(findings, output, [findings.figure(output, at) for at in rows])


def _price_cell(amount: float) -> Cell:
    return Cell(words.price(amount), figure=Figure(float(amount)))


def scorecard(findings: Findings, columns: dict[int, Label], with_the_change: bool) -> Scorecard:
    """Return a scorecard with a column for each of these designs, under its label.

    With the change, there are two designs, and a third column has the second minus the first.
    """
    positions = [*columns]
    headings = [*columns.values()]
    everyone = [findings.designs[at] for at in (*positions, *findings.shown_order[:200])]
    factors = {name: levels[: len(positions)] for name, levels in differing(everyone).items()}
    # A factor that is the same in every column gets a note in place of a row.
    kept = {
        name: levels[0]
        for name, levels in factors.items()
        if len(levels) > 1 and len(set(levels)) == 1
    }
    rows = [
        (Label(name), [*map(Cell, levels)]) for name, levels in factors.items() if name not in kept
    ]
    if not factors:
        names = [words.name(findings.designs[at], 200) for at in positions]
        rows.append((Label("design"), [*map(Cell, names)]))
    changes = [Cell("")] * len(rows)
    for name, prices in findings.prices.items():
        rows.append((Label(name), [*map(_price_cell, prices[positions])]))
        changes.append(_signed(_price_cell(prices[positions[-1]] - prices[positions[0]])))
    extras = findings.extras[:MOST_EXTRAS]
    for output in (*findings.estimates.mean, *extras):
        own = own_panel(findings, output, positions)
        cells = [
            _with_room(findings, output, position, own_cell)
            for position, own_cell in zip(positions, own.cells, strict=True)
        ]
        rows.append((own.heading, cells))
        changes.append(_change(findings, output, *positions) if with_the_change else Cell(""))
    notes = [f"The same in each: {words.name(kept, 1000)}."] if kept else []
    left = len(findings.extras) - len(extras)
    if left:
        notes.append(f"Not shown: {words.counted(left, 'further output')}.")
    if findings.is_trusted:
        notes.append(f"Ranges hold {sentences.at_the_level(findings)}.")
    if with_the_change:
        headings.append(Label("Change"))
        rows = [
            (label, [*cells, change]) for (label, cells), change in zip(rows, changes, strict=True)
        ]
        notes.append(_how_changes_are_found(findings, positions))
    return Scorecard(headings, rows, words.joined(*notes))


def _with_room(findings: Findings, output: Output, position: int, own: Cell) -> Cell:
    """Add to a pick's cell what it has to spare to the nearer of the output's limits."""
    limits = [limit for limit in findings.goal.limits if limit.output == output]
    if own.flag or not limits or not findings.posterior.picked[position]:
        return own
    nearest = max(limits, key=lambda limit: findings.excess(limit)[position])
    return own._replace(room=sentences.margin(findings, nearest, position).removeprefix("with "))


def _is_the_saving(findings: Findings, positions: Sequence[int]) -> bool:
    """Return whether the change between two designs is the saving that the verdict gives."""
    is_by_one_output = findings.goal.compared == [findings.goal.output] and not findings.prices
    return is_by_one_output and [*positions] == [findings.baseline, *findings.picks[:1]]


def _change(findings: Findings, output: Output, before: int, after: int) -> Cell:
    """Return the cell of the change in an output from one design to another."""
    figure = as_figure(findings.compare(after, before, output), 1)
    if (
        findings.saving
        and output == findings.goal.output
        and _is_the_saving(findings, [before, after])
    ):
        # The page must agree with the verdict, whose saving allows for the pick's luck.
        figure = as_figure(findings.saving, -findings.goal.sign)
    text, span = findings.notation(output).difference(figure)
    return _signed(Cell(text, span if findings.is_trusted else "", figure=figure))


def _signed(change: Cell) -> Cell:
    return change._replace(text=f"+{change.text}") if (change.figure.value or 0) > 0 else change


def _how_changes_are_found(findings: Findings, positions: Sequence[int]) -> str:
    """Return a note on why a change may differ from the gap between the columns, if it may."""
    ways = []
    if findings.how_compared:
        ways.append(f"compares runs {findings.how_compared}")
    if _is_the_saving(findings, positions) and len(findings.designs) > 2:
        ways.append("allows for the luck that made the proposal look best")
    text = f"A change {words.in_a_row(ways)}, so it may differ from the gap between the columns."
    return text if ways else ""
