"""An `Answer` records a result: its picks, alternatives, figures, grounds and next step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...inputs.values import Output
from .. import words
from ..naming import Labels, differing, side_by_side
from ..record import (
    BASELINE,
    CONTENDER,
    ESSENTIAL,
    EXTRA,
    PICK,
    RULED_OUT,
    UNLIKELY,
    USEFUL,
    Cell,
    Chart,
    Column,
    Label,
    Panel,
    Scatter,
    Scorecard,
    Table,
    Verdict,
)
from . import advice, columns, panels, sentences
from .effects import effects
from .findings import MISSES, Findings
from .names import WIDTH, DesignNames
from .wording import Wording

MOST_ROWS = 20
"""The printed table has at most this many rows."""

PAGE_ROWS = 10
"""The page's table of evidence has this many rows, and one for the baseline."""

FEW_RULED_OUT = 4
"""A table shows this many designs that are no contenders, or one more if that is all of them."""

PICKS = 6
"""The chart of the nearest alternatives shows at most this many picks."""

RIVALS = 4
"""That chart shows this many other designs, and one more if any just misses a limit."""

KNOWN_COST = (
    "{} never varies within a design. If it is known without a run, `goals.Cheapest` spares the"
    " runs of dearer designs."
)


class Answer(Findings):
    """Chooses what is worth showing of the findings, and has the words for it.

    This one serves `Best` and `Top`. Other goals have subclasses, and nothing that shows an answer
    asks which one it has.

    Attributes:
        wording: The class that writes the verdict's sentences.
        has_gaps: Whether one number says how far a design is behind.
    """

    wording = Wording
    has_gaps = True

    # The verdict

    @property
    def title(self) -> str:
        return self.goal.question(self.output_name, self._is_timed)

    def verdict(self, is_beside_a_table: bool = False) -> Verdict:
        """Return the answer in words. Beside a table, it leaves long names to that table."""
        said = self.wording(self, DesignNames(self, is_beside_a_table)).verdict()
        return said._replace(effort=sentences.effort_and_source(self), next_step=self._next_step)

    def glance(self) -> list[str]:
        """Return a few lines on a run that may still be going: the pick, how sure, any warning."""
        said = self.wording(self, DesignNames(self)).verdict()
        lines = said._replace(contention="", effort=sentences.effort(self)).lines
        return lines + [f"Warning: {text}" for text in [*self.warnings][:2]]

    @cached_property
    def _next_step(self) -> str:
        return words.joined(advice.next_step(self, self._own_step()), self._tip())

    def _own_step(self) -> str:
        """Return the goal's own advice for a run that is not done. A ranking has none."""
        return ""

    def _tip(self) -> str:
        """Return a hint at `Cheapest` if the objective looks like a cost that is known."""
        output = self.goal.output
        estimates = self.estimates
        if self.goal.limits and self.has_gaps and estimates.never_varies(output):
            return KNOWN_COST.format(words.quoted(self.output_name(output)))
        return ""

    @property
    def stands(self) -> list[str]:
        """Whether each design passes, in words. The list is empty unless the goal is a gate."""
        return []

    def described(self) -> list[str]:
        """Return the lines of settings that would repeat the run."""
        return [*self.scope.described(), *self.settings.described()]

    # The table

    def table(self) -> Table:
        return self._table(self._rows())

    def evidence(self) -> Table:
        """Return the page's shorter table.

        Picks that have a list of their own there are left out.
        """
        listed = self._picks_in_order() if self.list_of_picks() else []
        rows = [at for at in self._rows() if at not in listed]
        today = [at for at in rows[PAGE_ROWS:] if at == self.baseline]
        return self._table(rows[:PAGE_ROWS] + today, listed)

    def _table(self, rows: list[int], shown_elsewhere: Sequence[int] = ()) -> Table:
        designs = [self.designs[at] for at in rows]
        names = side_by_side(designs, WIDTH).labels
        factors = differing(designs)
        marks = [*map(self._mark, rows)]
        every = [*self._columns(rows)]
        notes = [
            self._note_on_hidden_rows([*rows, *shown_elsewhere]),
            *columns.notes(self, rows, self._shows_gaps),
        ]
        if self._shows_chances(rows):
            notes.insert(0, self._about_chances)
        return Table(
            designs,
            marks,
            [self.label(at, name) for at, name in zip(rows, names, strict=True)],
            [Column(name, levels, ESSENTIAL) for name, levels in factors.items()],
            every,
            self._legend(rows, "".join(marks)),
            [*filter(None, notes)],
        )

    def _rows(self) -> list[int]:
        """Return the table's designs: the picks, the other contenders, and a few of the rest."""
        screened = self.estimates.screened
        size = self.credible.contenders.size + self._spare_rows()
        if screened is not None:
            # Of the designs that a model has passed over, any number may be as good as equal.
            size = int((~screened).sum())
        size += min(self.misses.size, MISSES - 1)
        if self.baseline is not None:
            size += 1
        if len(self.designs) == size + 1:
            size += 1  # a note on one hidden design would take as much room as its row
        return [*map(int, self.shown_order[: min(size, MOST_ROWS)])]

    def _spare_rows(self) -> int:
        return FEW_RULED_OUT

    def _columns(self, rows: list[int]) -> Iterator[Column]:
        yield from columns.prices(self, rows)
        for at, output in enumerate(self.estimates.mean):
            yield columns.means(self, rows, output, USEFUL if at else ESSENTIAL)
        if columns.is_reranked(self):
            yield columns.ranked_by(self, rows)
        if self._shows_gaps:
            yield columns.gaps(self, rows)
        if self._shows_chances(rows):
            yield columns.chances(self, rows)
        yield from (columns.means(self, rows, name, EXTRA) for name in self.extras)
        yield from columns.effort(self, rows)

    @property
    def _shows_gaps(self) -> bool:
        return self.has_gaps and len(self.designs) > 1 and bool(self.selected)

    def _shows_chances(self, rows: list[int]) -> bool:
        is_open = {CONTENDER, UNLIKELY} & {*map(self.standing, rows)}
        return self.is_trusted and bool(is_open) and not self.posterior.has_near_twins

    @property
    def _about_chances(self) -> str:
        return f"Each chance is that of being {self.wording.right(self)}."

    def _mark(self, position: int) -> str:
        """Return the signs that stand before a design in the printed table."""
        signs = {PICK: "*", CONTENDER: "?", UNLIKELY: "~" if self.is_trusted else ""}
        return words.joined(
            signs.get(self.standing(position), ""),
            "x" if self.breaks_a_limit(position) else "",
            "b" if position == self.baseline else "",
            by="",
        )

    def _legend(self, rows: list[int], marks: str) -> str:
        """Explain the signs that occur in `marks`. A star alone needs no legend."""
        meanings = {"*": "picked", "?": f"still {CONTENDER}", "~": UNLIKELY}
        meanings |= {"x": self._breach, "b": BASELINE}
        parts = [f"{mark} {meaning}" for mark, meaning in meanings.items() if mark in marks]
        if "~" in marks and RULED_OUT in map(self.standing, rows):
            parts.append(f"the others are {RULED_OUT}")
        return "   ".join(parts) if marks.strip("*") else ""

    @property
    def _breach(self) -> str:
        return f"it {'may well break' if self.is_fitted(self.goal.output) else 'breaks'} a limit"

    def _note_on_hidden_rows(self, rows: list[int]) -> str:
        hidden = np.bincount(np.delete(self.standings, rows), minlength=4)
        kinds = "picked", CONTENDER, UNLIKELY if self.is_trusted else "others", RULED_OUT
        parts = [f"{number:,} {kind}" for number, kind in zip(hidden, kinds, strict=True) if number]
        return f"Not shown: {', '.join(parts)}." if parts else ""

    def label(self, position: int, text: str) -> Label:
        """Return a label with this text, and with the design's standing in words."""
        standing = self.standing(position)
        kind = {PICK: "picked", CONTENDER: "rival"}.get(standing, "out")
        parts = [BASELINE if position == self.baseline else "", self._standing_in_words(position)]
        parts.append(self._breach if self.breaks_a_limit(position) else "")
        return Label(text, words.joined(*parts, by="; "), kind)

    def _standing_in_words(self, position: int) -> str:
        standing = self.standing(position)
        if standing == PICK and len(self.selected) > 1:
            return "picked"
        return "behind so far" if standing == UNLIKELY and not self.is_trusted else standing

    # The page

    def conditions(self) -> str:
        """Return what was asked, in sentences: among how many, under what limits and tolerances."""
        size = len(self.designs)
        goal = self.goal
        lines = [f"The choice was among {size:,} designs."] if size > 1 else []
        lines += [words.sentence(sentences.rule(self, limit)) for limit in goal.limits]
        lines.append(goal.condition(self.phrase))
        tolerances = [
            f"{sentences.tolerance(self, output)} in {words.quoted(self.output_name(output))}"
            for output in goal.compared
            if self.question.tolerance[output]
        ]
        if tolerances:
            lines.append(f"A difference of less than {', or '.join(tolerances)} does not matter.")
        return words.joined(*lines)

    def scorecard(self) -> Scorecard:
        """Set today against the proposal, or else the pick against its nearest alternative."""
        nearest = self._nearest()
        today = self.baseline
        first = int(self.shown_order[0] if not nearest else nearest[0])
        proposal = Label("Proposal" if self.selected else "Closest", kind="picked")
        other = next((at for at in nearest[1:] if not self.posterior.picked[at]), None)
        if today is not None and self.estimates.known[today]:
            if first != today:
                return panels.scorecard(self, {today: Label("Today"), first: proposal}, True)
            proposal = Label("Today", kind="picked")
        headings = {first: proposal if len(self.selected) < 2 else Label("First pick")}
        if other is not None and len(self.selected) < 2:
            headings[other] = self.label(other, "Alternative")
        return panels.scorecard(self, headings, False)

    def list_of_picks(self) -> Table | None:
        """Return a table of the picks with their figures, or None unless there are several."""
        if len(self.selected) < 2:
            return None
        rows = self._picks_in_order()
        designs = [self.designs[at] for at in rows]
        labels = [Label(name) for name in side_by_side(designs, WIDTH).labels]
        factors = [Column(name, levels, ESSENTIAL) for name, levels in differing(designs).items()]
        shown = [columns.means(self, rows, output, ESSENTIAL) for output in self.goal.outputs]
        notes = []
        if self.is_trusted and not self.posterior.has_near_twins:
            shown.append(columns.chances(self, rows))
            notes.append(self._about_chances)
        left = len(self.selected) - len(rows)
        if left:
            notes.append(f"Not shown: {left:,} further picks.")
        return Table(designs, [""] * len(rows), labels, factors, shown, "", notes)

    def _picks_in_order(self) -> list[int]:
        return [*map(int, self.picks[: 2 * MOST_ROWS])]

    def scatters(self) -> list[Scatter]:
        """Return the page's charts of one objective against another. Only a front has any."""
        return []

    def _nearest(self) -> list[int]:
        """Return the designs to compare on the page.

        They are the first picks, the likeliest rivals, the nearest misses, the next in rank, and
        the baseline.
        """
        order = self.posterior.order
        picks = len(self.selected)
        known = self.estimates.known
        rivals = self.credible.rivals[:RIVALS]
        misses = self.misses[: MISSES if picks else RIVALS]
        following = order[picks : picks + 2 * RIVALS]
        # Row 1 of the figures is the error. A design without one is not worth comparing.
        following = following[~np.isnan(self.figures(self.goal.output)[1, following])]
        # Two rivals come before the misses, so that neither kind crowds the other out.
        others = [*rivals[:2], *misses, *rivals, *following]
        others = [at for at in dict.fromkeys(others if picks else misses) if known[at]]
        today = [at for at in [self.baseline] if at is not None and known[at]]
        shown = [*self.picks[:PICKS], *others[: RIVALS + bool(misses.size)], *today]
        return [*dict.fromkeys(map(int, shown))]

    def comparison(self) -> Chart | None:
        """Return a chart of the nearest alternatives, in all that the goal names."""
        rows = self._nearest()
        if len(rows) < 2:
            return None
        first = self.goal.first_pick if self.selected else "the closest"
        texts, note = DesignNames(self).rows(rows, first)
        labels = [self.label(at, text) for at, text in zip(rows, texts, strict=True)]
        shown = [
            Panel(Label(name), [Cell(words.price(price)) for price in prices[rows]])
            for name, prices in self.prices.items()
        ]
        outputs = self.goal.outputs
        if self._shows_gaps:
            shown.append(self._gap_panel(rows))
            # The gaps stand for the objective, so only outputs with a limit still need a panel.
            outputs = [output for output in outputs if output in self.goal.limited]
        shown += [panels.own_panel(self, output, rows) for output in outputs]
        summary = self.wording(self, DesignNames(self, True)).alternative(rows)
        dashed = [self.goal.first_pick] if self._shows_gaps else []
        dashed += self._other_lines()
        lines = f" A dashed line is {words.in_a_row(dashed, 'or')}." if dashed else ""
        bars = f"Bars are ranges {sentences.at_the_level(self)}." if self.is_trusted else ""
        return Chart("How it compares", summary, labels, shown, words.joined(note, bars + lines))

    def _other_lines(self) -> list[str]:
        """Return what the chart's dashed lines stand for, apart from the pick."""
        return ["a limit"] if self.goal.limits else []

    def _gap_panel(self, rows: Sequence[int]) -> Panel:
        output = self.goal.output
        notation = self.notation(output)
        title = notation.gap_title(self.goal.first_pick, self.output_name(output))
        cells = [columns.gap_cell(self, at) for at in rows]
        return Panel(Label(title), cells, [notation.no_gap])

    def effects(self) -> Chart | None:
        """Return a chart of what each factor does near the pick, or else near the closest miss."""
        if self.selected:
            return effects(self, int(self.picks[0]), self.goal.first_pick)
        return effects(self, int(self.misses[0]), "the closest") if self.misses.size else None

    # The plots

    def caption(self, output: Output, is_fitted: bool = False) -> str:
        """Return an axis's label, which says which way is better."""
        statistic = self.statistic(output)
        name = words.joined(
            "fitted" if is_fitted or self.is_fitted(output) else "",
            "mean" if statistic == "average" else "",
            self.output_name(output),
        )
        sign = self.goal.objectives.get(output)
        if sign is None:
            return name
        return f"{name} ({'lower' if sign > 0 else 'higher'} is better)"

    @property
    def is_ranked_by_gaps(self) -> bool:
        """Whether shared seeds or a model decided the order, so that means would not explain it."""
        is_indirect = self.settings.scheme.compared_on or self.is_fitted(self.goal.output)
        return bool(is_indirect) and self.goal.is_ranking

    def row_names(self, positions: Array, width: int) -> Labels:
        """Return some designs' labels. The baseline's says so, since it is shown at any rank."""
        found = side_by_side([self.designs[at] for at in positions], width)
        labels = [
            f"{label} (baseline)" if at == self.baseline else label
            for at, label in zip(positions, found.labels, strict=True)
        ]
        return found._replace(labels=labels)

    def time_by_rank(self, top: int, width: int) -> list[tuple[Label, float, float]]:
        """Return the time and the runs of the best `top` designs, then of bands of the rest."""
        order = self.shown_order
        start = top
        estimates = self.estimates
        names = self.row_names(order[:top], width).labels
        bands: list[tuple[Label, Any]] = [
            (Label(name, kind="picked" if self.posterior.picked[at] else "rival"), [at])
            for at, name in zip(order, names, strict=False)
        ]
        # Each band ends at five times its start, unless little would be left for the next.
        while start < order.size:
            is_last = 8 * start >= order.size or not estimates.all_time[order[start:]].any()
            end = order.size if is_last else 5 * start
            bands.append((Label(f"ranks {start + 1:,} to {end:,}", kind="out"), order[start:end]))
            start = end
        return [
            (label, float(estimates.all_time[some].sum()), float(estimates.count[some].sum()))
            for label, some in bands
        ]
