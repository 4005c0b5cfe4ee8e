"""This module makes the columns of a result's table, and the notes under it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ...inputs.values import Output
from .. import words
from ..record import DETAIL, ESSENTIAL, USEFUL, Cell, Column
from .findings import Findings


def prices(findings: Findings, rows: Sequence[int]) -> Iterator[Column]:
    for name, amounts in findings.prices.items():
        yield Column(name, [words.price(amounts[at]) for at in rows], ESSENTIAL)


def means(findings: Findings, rows: Sequence[int], output: Output, rank: int) -> Column:
    """Return the column of an output's figures, with their errors unless room is short."""
    name = words.joined(
        "fitted" if findings.is_fitted(output) else "", words.name(output or "mean", 30)
    )
    notation = findings.notation(output)
    figures = [findings.figure(output, at) for at in rows]
    bare = [*map(notation.value, figures)]
    cells = [*map(notation.with_error, figures)]
    for row, at in enumerate(rows):
        if output is None and at in findings.estimates.over:
            bare[row] = cells[row] = f"over {notation.amount(findings.estimates.over[at])}"
    heading = f"{name} +/- error" if rank == ESSENTIAL and cells != bare else name
    return Column(heading, cells, rank, Column(name, bare, rank))


def is_reranked(findings: Findings) -> bool:
    """Return whether a design is behind the pick although its own figure, or its gap, is better."""
    if (
        not findings.goal.is_ranking
        or findings.is_fitted(findings.goal.output)
        or not findings.selected
    ):
        return False
    gaps = findings.credible.gaps[0]
    rivals = findings.estimates.eligible & ~findings.posterior.picked
    is_ahead = gaps[rivals] < gaps[findings.picks].max()
    return bool(is_ahead.any()) and not findings.question.is_confident(findings.estimates)


def ranked_by(findings: Findings, rows: Sequence[int]) -> Column:
    """Return the column of the posterior medians, by which the designs are ranked."""
    output = findings.goal.output
    medians = findings.posterior.median[output]
    rounded = findings.notation(output).rounded
    cells = [
        rounded(medians[at], findings.figure(output, at).error)
        if findings.estimates.known[at]
        else "-"
        for at in rows
    ]
    return Column("ranked by", cells, ESSENTIAL)


def gap_cell(findings: Findings, position: int) -> Cell:
    """Return how a design compares with the reference, whose own cell has no text."""
    output = findings.goal.output
    base = findings.credible.reference
    notation = findings.notation(output)
    reference = findings.figure(output, base).value or 0.0
    shown = notation.shown_gap(findings.gap(position), reference, findings.goal.sign)
    if position in findings.estimates.over:
        return Cell(notation.at_least(findings.estimates.over[position], reference))
    text, span = ("", "") if position == base else notation.gap_texts(shown)
    if not findings.is_trusted:
        span = ""
        shown = shown._replace(low=None, high=None)
    return Cell(text, span, figure=shown)


def gaps(findings: Findings, rows: Sequence[int]) -> Column:
    heading = findings.notation(findings.goal.output).gap_heading
    cells = [gap_cell(findings, at) for at in rows]
    full = [f"{cell.text} ({cell.span})" if cell.span else cell.text for cell in cells]
    return Column(heading, full, USEFUL, Column(heading, [cell.text for cell in cells], USEFUL))


def chances(findings: Findings, rows: Sequence[int]) -> Column:
    values = map(findings.chance, rows)
    cells = ["-" if chance is None else words.brief_percent(chance) for chance in values]
    return Column("chance", cells, USEFUL)


def effort(findings: Findings, rows: Sequence[int]) -> Iterator[Column]:
    """Yield the columns of the runs, of any failures, and of the time."""
    estimates = findings.estimates
    yield Column("runs", [f"{estimates.count[at]:,.0f}" for at in rows], USEFUL)
    if estimates.all_failures.any():
        yield Column("failures", [f"{estimates.all_failures[at]:,.0f}" for at in rows], ESSENTIAL)
    if not findings.is_counted:
        times = [words.amount(estimates.all_time[at]) for at in rows]
        yield Column(findings.unit or "time", times, DETAIL)


def notes(findings: Findings, rows: Sequence[int], has_gaps: bool) -> Iterator[str]:
    """Yield the notes that explain why figures may seem to disagree."""
    estimates = findings.estimates
    where = findings.how_compared
    if findings.posterior.gap_note:
        yield findings.posterior.gap_note
    elif findings.posterior.is_linked:
        yield f"Figures compare runs {where}, so they may differ from a design's own mean."
    elif has_gaps and where:
        text = f"{findings.notation(findings.goal.output).gaps} compare runs {where}"
        is_apart = _gaps_depart_from_means(findings, rows)
        yield f"{text}, so the means alone may differ from them." if is_apart else f"{text}."
    if is_reranked(findings):
        yield "Ranked by: a good figure counts for less if it rests on few or noisy values."
    is_barred = (estimates.known & ~estimates.whole.eligible)[rows]
    if estimates.over:
        yield "Over: its runs were ended, since it could not be among the picks."
    elif is_barred.any() and not findings.settings.must_succeed:
        yield "Designs that cannot be picked, such as one with an infinite value, come last."


def _gaps_depart_from_means(findings: Findings, rows: Sequence[int]) -> bool:
    """Return whether any gap is more than 1% from the difference of the two means."""
    means = findings.figures(findings.goal.output)[0]
    gaps = findings.credible.gaps[0]
    apart = abs(means - means[findings.credible.reference])
    known = (at for at in rows if not math.isnan(gaps[at]))
    return not all(math.isclose(abs(gaps[at]), apart[at], rel_tol=0.01) for at in known)
