"""This module makes the columns of a result's table, and the notes under it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ...inputs.values import Output
from .. import words
from ..record import DETAIL, ESSENTIAL, USEFUL, Cell, Column
from .findings import Findings


def prices(found: Findings, rows: Sequence[int]) -> Iterator[Column]:
    for name, each in found.prices.items():
        yield Column(name, [words.price(each[at]) for at in rows], ESSENTIAL)


def means(found: Findings, rows: Sequence[int], output: Output, rank: int) -> Column:
    """Return the column of an output's figures, with their errors unless room is short."""
    name = words.joined(
        "fitted" if found.is_fitted(output) else "", words.name(output or "mean", 30)
    )
    notation = found.notation(output)
    figures = [found.figure(output, at) for at in rows]
    bare = [*map(notation.value, figures)]
    cells = [*map(notation.with_error, figures)]
    for row, at in enumerate(rows):
        if output is None and at in found.estimates.over:
            bare[row] = cells[row] = f"over {notation.amount(found.estimates.over[at])}"
    heading = f"{name} +/- error" if rank == ESSENTIAL and cells != bare else name
    return Column(heading, cells, rank, Column(name, bare, rank))


def is_reranked(found: Findings) -> bool:
    """Return whether a design is behind the pick although its own figure, or its gap, is better."""
    if not found.goal.is_ranking or found.is_fitted(found.goal.output) or not found.selected:
        return False
    gaps = found.credible.gaps[0]
    rivals = found.estimates.eligible & ~found.posterior.picked
    is_ahead = gaps[rivals] < gaps[found.picks].max()
    return bool(is_ahead.any()) and not found.question.is_confident(found.estimates)


def ranked_by(found: Findings, rows: Sequence[int]) -> Column:
    """Return the column of the posterior medians, by which the designs are ranked."""
    output = found.goal.output
    medians = found.posterior.median[output]
    rounded = found.notation(output).rounded
    cells = [
        rounded(medians[at], found.figure(output, at).error) if found.estimates.known[at] else "-"
        for at in rows
    ]
    return Column("ranked by", cells, ESSENTIAL)


def gap_cell(found: Findings, position: int) -> Cell:
    """Return how a design compares with the reference, whose own cell has no text."""
    output = found.goal.output
    base = found.credible.reference
    notation = found.notation(output)
    reference = found.figure(output, base).value or 0.0
    shown = notation.shown_gap(found.gap(position), reference, found.goal.sign)
    if position in found.estimates.over:
        return Cell(notation.at_least(found.estimates.over[position], reference))
    text, span = ("", "") if position == base else notation.gap_texts(shown)
    if not found.is_trusted:
        span = ""
        shown = shown._replace(low=None, high=None)
    return Cell(text, span, figure=shown)


def gaps(found: Findings, rows: Sequence[int]) -> Column:
    heading = found.notation(found.goal.output).gap_heading
    cells = [gap_cell(found, at) for at in rows]
    full = [f"{each.text} ({each.span})" if each.span else each.text for each in cells]
    return Column(heading, full, USEFUL, Column(heading, [each.text for each in cells], USEFUL))


def chances(found: Findings, rows: Sequence[int]) -> Column:
    values = map(found.chance, rows)
    cells = ["-" if chance is None else words.brief_percent(chance) for chance in values]
    return Column("chance", cells, USEFUL)


def effort(found: Findings, rows: Sequence[int]) -> Iterator[Column]:
    """Yield the columns of the runs, of any failures, and of the time."""
    estimates = found.estimates
    yield Column("runs", [f"{estimates.count[at]:,.0f}" for at in rows], USEFUL)
    if estimates.all_failures.any():
        yield Column("failures", [f"{estimates.all_failures[at]:,.0f}" for at in rows], ESSENTIAL)
    if not found.is_counted:
        times = [words.amount(estimates.all_time[at]) for at in rows]
        yield Column(found.unit or "time", times, DETAIL)


def notes(found: Findings, rows: Sequence[int], has_gaps: bool) -> Iterator[str]:
    """Yield the notes that explain why figures may seem to disagree."""
    estimates = found.estimates
    where = found.how_compared
    if found.posterior.gap_note:
        yield found.posterior.gap_note
    elif found.posterior.is_linked:
        yield f"Figures compare runs {where}, so they may differ from a design's own mean."
    elif has_gaps and where:
        text = f"{found.notation(found.goal.output).gaps} compare runs {where}"
        is_apart = _gaps_depart_from_means(found, rows)
        yield f"{text}, so the means alone may differ from them." if is_apart else f"{text}."
    if is_reranked(found):
        yield "Ranked by: a good figure counts for less if it rests on few or noisy values."
    is_barred = (estimates.known & ~estimates.whole.eligible)[rows]
    if estimates.over:
        yield "Over: its runs were ended, since it could not be among the picks."
    elif is_barred.any() and not found.settings.must_succeed:
        yield "Designs that cannot be picked, such as one with an infinite value, come last."


def _gaps_depart_from_means(found: Findings, rows: Sequence[int]) -> bool:
    """Return whether any gap is more than 1% from the difference of the two means."""
    means = found.figures(found.goal.output)[0]
    gaps = found.credible.gaps[0]
    apart = abs(means - means[found.credible.reference])
    known = (at for at in rows if not math.isnan(gaps[at]))
    return not all(math.isclose(abs(gaps[at]), apart[at], rel_tol=0.01) for at in known)
