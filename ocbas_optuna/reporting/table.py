"""The table of a result, as columns of text, for the printout and the page to lay out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..inputs.values import Output
from . import timings, words
from .findings import BASELINE, CONTENDER, MISSES, PICK, RULED_OUT, UNLIKELY, Findings
from .rows import Row

MOST_ROWS = 20

FEW_RULED_OUT = 4
"""So many are shown in print, or one more if that is all of them."""

ESSENTIAL, USEFUL, EXTRA, DETAIL = range(4)
"""How readily a column gives way where there is no room."""


class Column(NamedTuple):
    """`briefer` is what stands in its place where there is little room."""

    heading: str
    cells: list[str]
    rank: int
    briefer: Column | None = None


class Table:
    """Its rows are the picks, the other contenders, and so many of the rest."""

    def __init__(self, found: Findings, ruled_out: int = FEW_RULED_OUT) -> None:
        self._found = found
        # Of the designs that a model has passed over, any number may be as good as equal.
        screened, contenders = found.estimates.screened, found.credible.contenders
        size = (contenders.size if screened is None else (~screened).sum()) + ruled_out * (
            screened is None
        )
        is_laddered = found.selected and found.question.goal.idle(found.estimates) is not None
        if is_laddered and screened is None:
            size -= ruled_out - 1  # dearer designs have hardly been run
        size += (found.baseline is not None) + min(found.misses.size, MISSES - 1)
        size += len(found.designs) == size + 1
        size = MOST_ROWS if found.question.goal.is_gate else size
        self.positions: list[int] = found.shown_order[: min(size, MOST_ROWS)].tolist()
        self._rows = [found.shown_row(at) for at in self.positions]

    @property
    def marks(self) -> list[str]:
        found = self._found
        if found.question.goal.is_gate:
            return ["" for _ in self.positions]
        signs = {PICK: "*", CONTENDER: "?", UNLIKELY: "~" * found.is_trusted, RULED_OUT: ""}
        return [
            signs[found.standing(at)]
            + "x" * found.breaks_a_limit(at)
            + "b" * (at == found.baseline)
            for at in self.positions
        ]

    def columns(self) -> Iterator[Column]:
        found, rows, estimates = self._found, self._rows, self._found.estimates
        goal = found.question.goal
        if goal.is_gate:
            yield Column("gate", [found.gate[at] for at in self.positions], ESSENTIAL)
        if goal.prices is not None:
            yield Column(
                goal.price_name, [*map(words.price, goal.prices[self.positions])], ESSENTIAL
            )
        if found.settings.stopwatch:
            yield Column("mean +/- error", [*map(timings.time_cell, rows)], ESSENTIAL)
        for at, output in enumerate(() if found.settings.stopwatch else estimates.mean):
            yield self._means(output, USEFUL if at else ESSENTIAL)
        if self._is_reranked:
            medians = found.posterior.median[found.question.goal.output][self.positions]
            errors = [row.stderr for row in rows]
            cells = [words.rounded(*each) for each in zip(medians, errors, strict=True)]
            if found.settings.stopwatch:
                cells = [*map(words.duration, medians)]
            known = [cell if row.count else "-" for cell, row in zip(cells, rows, strict=True)]
            yield Column("ranked by", known, ESSENTIAL)
        if self.has_gaps:
            heading = "times as long" if found.settings.stopwatch else "worse by"
            plain = Column(heading, self._gaps(False), USEFUL)
            yield Column(heading, self._gaps(found.is_trusted), USEFUL, plain)
        is_open = {CONTENDER, UNLIKELY} & {*map(found.standing, self.positions)}
        if found.is_trusted and is_open and not (goal.is_gate or found.posterior.has_near_twins):
            chances = [
                "-" if row.chance is None else words.brief_percent(row.chance) for row in rows
            ]
            yield Column("chance", chances, USEFUL)
        yield from (self._means(name, EXTRA) for name in found.extras)
        yield Column("runs", [f"{row.count:,}" for row in rows], USEFUL)
        if estimates.all_failures.any():
            yield Column("failures", [f"{row.failures:,}" for row in rows], ESSENTIAL)
        if not found.is_counted:
            yield Column(found.unit or "time", [words.amount(row.time) for row in rows], DETAIL)

    @property
    def has_gaps(self) -> bool:
        found = self._found
        is_comparable = len(found.question.goal.objectives) == 1 and len(found.designs) > 1
        return is_comparable and bool(found.selected) and found.question.goal.prices is None

    @property
    def _is_reranked(self) -> bool:
        """Whether a design is behind the pick although its own figure, or its gap, is better."""
        found = self._found
        if not found.question.goal.is_ranking or found.posterior.gap_note or not found.selected:
            return False
        gaps, rivals = found.credible.gaps[0], found.estimates.eligible & ~found.posterior.picked
        is_ahead = gaps[rivals] < gaps[found.posterior.picked].max()
        return bool(is_ahead.any()) and not found.question.is_confident(found.estimates)

    def _means(self, output: Output, rank: int) -> Column:
        is_fitted = output in self._found.estimates.mean and self._found.posterior.gap_note
        name = "fitted " * bool(is_fitted) + words.name(output or "mean", 30)
        summaries = [self._found.figure(output, at) for at in self.positions]
        bare = ["-" if s.mean is None else words.rounded(s.mean, s.stderr) for s in summaries]
        cells = [*map(words.estimate, summaries)]
        heading = f"{name} +/- error" if rank == ESSENTIAL and cells != bare else name
        return Column(heading, cells, rank, Column(name, bare, rank))

    def _gaps(self, with_intervals: bool) -> list[str]:
        found, (best, *others) = self._found, self._rows
        if not found.settings.stopwatch:
            return ["", *(gap_text(row, with_intervals) for row in others)]
        sign = found.question.goal.sign
        return ["", *(timings.ratio_cell(row, best, sign, with_intervals) for row in others)]

    def legend(self) -> str:
        marks = "".join(self.marks)
        meanings = {
            "*": "picked",
            "?": "still in contention",
            "~": UNLIKELY,
            "x": self._found.breach,
            "b": BASELINE,
        }
        parts = [f"{mark} {meaning}" for mark, meaning in meanings.items() if mark in marks]
        if "~" in marks and RULED_OUT in map(self._found.standing, self.positions):
            parts.append(f"the others are {RULED_OUT}")
        return "   ".join(parts) if marks.strip("*") else ""

    def notes(self) -> list[str]:
        found, estimates = self._found, self._found.estimates
        lines = [*self._hidden(), *self._how_compared()]
        if self._is_reranked:
            lines.append(
                "Ranked by: a good figure counts for less if it rests on few or noisy values."
            )
        if estimates.over:
            lines.append("Over: its runs were ended, since it could not be among the picks.")
        elif (
            estimates.known & ~estimates.whole.eligible
        ).any() and not found.settings.must_succeed:
            lines.append("Designs that gave an infinite value, or are no candidates, come last.")
        return lines

    def _hidden(self) -> Sequence[str]:
        if self._found.question.goal.is_gate:
            left = len(self._found.designs) - len(self.positions)
            return [f"Not shown: {left:,} that look better."] * bool(left)
        hidden = np.bincount(np.delete(self._found.standings, self.positions), minlength=4)
        rest = UNLIKELY if self._found.is_trusted else "others"
        kinds = zip(hidden, ["picked", CONTENDER, rest, RULED_OUT], strict=True)
        parts = [f"{number:,} {what}" for number, what in kinds if number]
        return [f"Not shown: {', '.join(parts)}."] if parts else []

    def _gaps_depart_from_means(self) -> bool:
        first, *others = (row.mean or 0.0 for row in self._rows)
        return not all(
            row.gap is None or math.isclose(abs(row.gap), abs(mean - first), rel_tol=0.01)
            for row, mean in zip(self._rows[1:], others, strict=True)
        )

    def _how_compared(self) -> Sequence[str]:
        found = self._found
        gaps = "Ratios" if found.settings.stopwatch else "Gaps"
        if found.posterior.gap_note:
            return [found.posterior.gap_note]
        where = found.settings.scheme.how_compared(found.estimates.streams)
        if self.has_gaps and where:
            caveat = ", so the means alone may differ from them" * self._gaps_depart_from_means()
            return [f"{gaps} compare runs {where}{caveat}."]
        return []


def gap_text(row: Row, with_interval: bool) -> str:
    if row.gap is None:
        return "-"
    if row.gap_low is None or row.gap_high is None:
        return words.rounded(row.gap, abs(row.gap) / 10)
    error = (row.gap_high - row.gap_low) / 2
    gap, low, high = (words.rounded(each, error) for each in (row.gap, row.gap_low, row.gap_high))
    return f"{gap} ({low} to {high})" if with_interval and error > 0 else gap
