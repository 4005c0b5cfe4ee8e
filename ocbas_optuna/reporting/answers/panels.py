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


def cell(found: Findings, output: Output, figure: Figure) -> Cell:
    """Write a figure with its range, and flag it if it is beyond a limit."""
    notation = found.notation(output)
    flag = ""
    if not found.is_trusted:
        figure = figure._replace(low=None, high=None)
    for limit in (each for each in found.goal.limits if each.output == output):
        is_beyond, *ends_are_beyond = (
            part is not None and limit.sign * (part - limit.level) > 0
            for part in (figure.value, figure.low, figure.high)
        )
        if is_beyond:
            breach = sentences.breach(limit)
            flag = breach if all(ends_are_beyond) else f"seems {breach}"
    return Cell(notation.value(figure), notation.span(figure), flag, figure)


def heading(found: Findings, output: Output) -> Label:
    """Return an output's name, with what its figure is and what the goal asks of it."""
    limits = (each for each in found.goal.limits if each.output == output)
    asked = [f"must be {sentences.bound(found, each)}" for each in limits]
    if output in found.goal.compared:
        asked.insert(0, f"{'lower' if found.goal.objectives[output] > 0 else 'higher'} is better")
    return Label(found.output_name(output), "; ".join([found.statistic(output), *asked]))


def panel(found: Findings, output: Output, figures: Sequence[Figure]) -> Panel:
    levels = [each.level for each in found.goal.limits if each.output == output]
    return Panel(heading(found, output), [cell(found, output, each) for each in figures], levels)


def own_panel(found: Findings, output: Output, rows: Sequence[int]) -> Panel:
    """Return the panel of these designs' own figures for an output."""
    return panel(found, output, [found.figure(output, at) for at in rows])


def _price_cell(amount: float) -> Cell:
    return Cell(words.price(amount), figure=Figure(float(amount)))


def scorecard(found: Findings, columns: dict[int, Label], with_the_change: bool) -> Scorecard:
    """Return a scorecard with a column for each of these designs, under its label.

    With the change, there are two designs, and a third column has the second minus the first.
    """
    positions = [*columns]
    headings = [*columns.values()]
    everyone = [found.designs[at] for at in (*positions, *found.shown_order[:200])]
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
        names = [words.name(found.designs[at], 200) for at in positions]
        rows.append((Label("design"), [*map(Cell, names)]))
    changes = [Cell("")] * len(rows)
    for name, prices in found.prices.items():
        rows.append((Label(name), [*map(_price_cell, prices[positions])]))
        changes.append(_signed(_price_cell(prices[positions[-1]] - prices[positions[0]])))
    extras = found.extras[:MOST_EXTRAS]
    for output in (*found.estimates.mean, *extras):
        own = own_panel(found, output, positions)
        cells = [
            _with_room(found, output, position, own_cell)
            for position, own_cell in zip(positions, own.cells, strict=True)
        ]
        rows.append((own.heading, cells))
        changes.append(_change(found, output, *positions) if with_the_change else Cell(""))
    notes = [f"The same in each: {words.name(kept, 1000)}."] if kept else []
    left = len(found.extras) - len(extras)
    if left:
        notes.append(f"Not shown: {words.counted(left, 'further output')}.")
    if found.is_trusted:
        notes.append(f"Ranges hold {sentences.at_the_level(found)}.")
    if with_the_change:
        headings.append(Label("Change"))
        rows = [(label, [*cells, each]) for (label, cells), each in zip(rows, changes, strict=True)]
        notes.append(_how_changes_are_found(found, positions))
    return Scorecard(headings, rows, words.joined(*notes))


def _with_room(found: Findings, output: Output, position: int, own: Cell) -> Cell:
    """Add to a pick's cell what it has to spare to the nearer of the output's limits."""
    limits = [each for each in found.goal.limits if each.output == output]
    if own.flag or not limits or not found.posterior.picked[position]:
        return own
    nearest = max(limits, key=lambda limit: found.excess(limit)[position])
    return own._replace(room=sentences.margin(found, nearest, position).removeprefix("with "))


def _is_the_saving(found: Findings, positions: Sequence[int]) -> bool:
    """Return whether the change between two designs is the saving that the verdict gives."""
    is_by_one_output = found.goal.compared == [found.goal.output] and not found.prices
    return is_by_one_output and [*positions] == [found.baseline, *found.picks[:1]]


def _change(found: Findings, output: Output, before: int, after: int) -> Cell:
    """Return the cell of the change in an output from one design to another."""
    figure = as_figure(found.compare(after, before, output), 1)
    if found.saving and output == found.goal.output and _is_the_saving(found, [before, after]):
        figure = as_figure(found.saving, -found.goal.sign)
    text, span = found.notation(output).difference(figure)
    return _signed(Cell(text, span if found.is_trusted else "", figure=figure))


def _signed(change: Cell) -> Cell:
    return change._replace(text=f"+{change.text}") if (change.figure.value or 0) > 0 else change


def _how_changes_are_found(found: Findings, positions: Sequence[int]) -> str:
    """Return a note on why a change may differ from the gap between the columns, if it may."""
    ways = []
    if found.how_compared:
        ways.append(f"compares runs {found.how_compared}")
    if _is_the_saving(found, positions) and len(found.designs) > 2:
        ways.append("allows for the luck that made the proposal look best")
    text = f"A change {words.in_a_row(ways)}, so it may differ from the gap between the columns."
    return text if ways else ""
