"""This module has the answer of `Pareto`: the whole front, its ends and its knee."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import TINY, Array
from ...inputs.values import Output
from .. import words
from ..record import Chart, Label, Scatter, Scorecard, Verdict
from . import panels, sentences
from .base import MOST_ROWS, Answer
from .effects import effects
from .findings import Findings
from .wording import Wording

MOST_PICKS = 100
"""So many picks are tried for one that rules a design out, which bounds the time."""

BEND = 0.1
"""A knee lies beyond the straight line between the ends by at least this share of the way to a
design that would be best in everything."""

FEW = 3
"""A headline names so many picks. Of more, it gives their number."""

MOST_POINTS = 300


def _scaled_costs(findings: Findings) -> Array:
    """Return costs as [objective, pick], from 0 for the best of the picks to 1 for the worst."""
    aims = findings.goal.objectives.items()
    costs = np.array([sign * findings.figures(output)[0, findings.picks] for output, sign in aims])
    costs -= costs.min(axis=1, keepdims=True)
    return np.asarray(costs / (costs.max(axis=1, keepdims=True) + TINY))


def _ends(findings: Findings) -> dict[Output, int]:
    """Return, for each objective, the pick that is best in it."""
    best = findings.picks[_scaled_costs(findings).argmin(axis=1)].tolist()
    return dict(zip(findings.goal.objectives, best, strict=True))


def _knee(findings: Findings) -> int | None:
    """Return the pick of the least total cost, or None if the front hardly bends there.

    That pick is the farthest beyond the line between the ends.
    """
    totals = _scaled_costs(findings).sum(axis=0)
    is_end = np.isin(findings.picks, [*_ends(findings).values()])
    has_one = totals.min() < (1 - BEND) * totals[is_end].min()
    return int(findings.picks[totals.argmin()]) if has_one else None


def _extreme(findings: Findings, output: Output) -> str:
    return "lowest" if findings.goal.objectives[output] > 0 else "highest"


class FrontWording(Wording):
    """Words the verdict on a front, which names its ends and its knee."""

    def verdict(self) -> Verdict:
        said = super().verdict()
        return said._replace(claim=words.joined(self._ends_and_knee(), said.claim, by="\n"))

    @staticmethod
    def right(findings: Findings) -> str:
        return "one of the best trade-offs"

    def _headline(self, claim: str) -> str:
        size = len(self.findings.selected)
        if size <= FEW:
            return super()._headline(claim)
        start = "There are" if self.findings.is_trusted else "So far, there are"
        return (
            f"{start} {size:,} best trade-offs: among them, a gain in one output always costs"
            f" something in another.\n{words.sentence(claim)}"
        )

    def _ends_and_knee(self) -> str:
        """Return a line on each end of the front, and one on its knee."""
        findings = self.findings
        if len(findings.selected) < 2:
            return ""
        lines = [
            f"The {_extreme(findings, output)} {words.quoted(output)} comes with {self._point(at)}."
            for output, at in _ends(findings).items()
        ]
        knee = _knee(findings)
        if knee is not None:
            lines.append(
                f"The best compromise, or knee, is {self._point(knee)}. From there, a little gain"
                " in one output costs a lot in another."
            )
        elif len(findings.selected) > len(lines):
            lines.append("Between these there is no knee: no design stands out as a compromise.")
        return "\n".join(lines)

    def _point(self, position: int) -> str:
        findings = self.findings
        figures = []
        for output in self.goal.objectives:
            value = findings.notation(output).value(findings.figure(output, position))
            figures.append(f"{words.name(output)} {value}")
        name = self.names.of_a_letter(position, _letters(findings)[position])
        return f"{name} ({', '.join(figures)})"

    def _figure(self) -> str:
        pick = self.findings.picks[0]
        parts = [
            sentences.statement(self.findings, output, pick) for output in self.goal.objectives
        ]
        return f"For the pick, {', and '.join(parts)}. {self._direction()}"

    def _direction(self) -> str:
        if len(self.findings.selected) > 1:
            return ""  # the ends have said it
        aims = self.goal.objectives.items()
        sides = [f"{'lower' if s > 0 else 'higher'} {words.quoted(output)}" for output, s in aims]
        return words.sentence(f"{words.in_a_row(sides)} are better")

    def _tolerance(self, output: Output) -> str:
        return f"{super()._tolerance(output)} in {words.quoted(output)}"

    def _claim(self) -> str:
        """Return the claim on the whole front, unless the picks are near twins.

        The picks of a search are near twins, so there an exact set means nothing.
        """
        is_moot = self.findings.posterior.has_near_twins and len(self.findings.selected) > 1
        return "" if is_moot and not self._is_all_said() else super()._claim()

    def _odds(self) -> str:
        """Say how many of a long front's designs are likely to belong in it.

        A long front is seldom exactly right, though most of its designs are.
        """
        findings = self.findings
        if (
            self._is_all_said()
            or len(findings.selected) <= FEW
            or findings.posterior.has_near_twins
        ):
            return super()._odds()
        # The sum of the picks' chances is the expected number that are right.
        expected = findings.credible.chances[findings.picks].sum()
        return f"About {expected:,.0f} of these designs are likely to belong in that set."

    def _merit_of_a_miss(self, position: int) -> str:
        return ""


def _letters(findings: Findings) -> dict[int, str]:
    """Return a letter for each end and any knee, in their order along the first objective."""
    named = {*_ends(findings).values(), _knee(findings)}
    along = findings.picks[_scaled_costs(findings)[0].argsort(kind="stable")].tolist()
    return {at: chr(ord("A") + rank) for rank, at in enumerate(filter(named.__contains__, along))}


class Front(Answer):
    """Serves `Pareto`. It has no gaps, since no one number says how far a design is behind."""

    wording = FrontWording
    has_gaps = False

    def _would_win(self) -> Array:
        return np.ones(len(self.designs), dtype=bool)

    def _is_behind(self) -> Array:
        """Return the mask of the designs that lie wholly behind one pick on every objective."""
        is_behind = np.zeros(len(self.designs), dtype=bool)
        for pick in self._spread(MOST_PICKS):
            lows = [self.credible.against(output, pick)[1] for output in self.goal.objectives]
            is_behind |= np.all(np.array(lows) > 0, axis=0)
        return is_behind

    def _spread(self, most: int) -> list[int]:
        """Return picks from all along the front, with its ends and knee, by the first objective."""
        along = self.picks[_scaled_costs(self)[0].argsort(kind="stable")]
        if along.size <= most:
            return [*map(int, along)]
        # The two ends of the even spread usually have letters too, and so take no more room.
        even = np.linspace(0, along.size - 1, max(most - len(self._letters) + 2, 2))
        kept = {*along[even.round().astype(int)], *self._letters}
        return [int(at) for at in along if at in kept]

    @cached_property
    def _letters(self) -> dict[int, str]:
        return _letters(self)

    def _rows(self) -> list[int]:
        return self._spread(MOST_ROWS) if len(self.selected) > MOST_ROWS else super()._rows()

    def _picks_in_order(self) -> list[int]:
        return self._spread(2 * MOST_ROWS)

    def scorecard(self) -> Scorecard:
        if len(self.selected) < 2:
            return super().scorecard()
        roles = {at: f"{_extreme(self, o)} {words.name(o)}" for o, at in _ends(self).items()}
        headings = {
            at: Label(letter, roles.get(at, "the best compromise"), "picked")
            for at, letter in self._letters.items()
        }
        return panels.scorecard(self, headings, False)

    def scatters(self) -> list[Scatter]:
        """Chart the first objective against each other one: the picks, and the nearest others."""
        if len(self.selected) < 2:
            return []
        others = self.shown_order[len(self.selected) :]
        rows = [*map(int, others[self.estimates.known[others]][:MOST_POINTS])]
        rows += self._spread(MOST_POINTS)
        labels = [
            self.label(at, words.name(self.designs[at], 200))._replace(
                remark=self._letters.get(at, "")
            )
            for at in rows
        ]
        first, *rest = (panels.own_panel(self, output, rows) for output in self.goal.objectives)
        return [Scatter(labels, first, panel) for panel in rest]

    def comparison(self) -> Chart | None:
        """Return a chart of the alternatives only if there are fewer than two picks.

        With more, the chart of the front and the list of its designs have said it.
        """
        if len(self.selected) > 1:
            return None
        chart = super().comparison()
        return chart._replace(summary="") if chart and self.selected else chart

    def effects(self) -> Chart | None:
        if len(self.selected) < 2:
            return super().effects()
        centre = _knee(self)
        centre = next(iter(self._letters)) if centre is None else centre
        return effects(self, centre, f"design {self._letters[centre]}")
