"""This module has the answer of `NoWorse`: each design passes, fails, or is not settled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...decision.question import Question
from ...inputs import checks
from .. import words
from ..naming import listed
from ..record import (
    BASELINE,
    ESSENTIAL,
    FAILS,
    OPEN,
    PASSES,
    Chart,
    Column,
    Figure,
    Label,
    Panel,
    Scorecard,
    Table,
    Verdict,
)
from . import cautions, panels, sentences
from .base import MOST_ROWS, PICKS, RIVALS, Answer
from .findings import Case, SuiteRow
from .wording import Wording


class GateWording(Wording):
    """Words a gate's verdict, with the worst news first."""

    findings: Gate

    def verdict(self) -> Verdict:
        """Return the verdict, whose first line says whether all designs pass."""
        lines = self._of_a_suite() if self.findings.source.suite else self._of_designs()
        first, *rest = lines
        grounds = sentences.grounds(self.findings)
        return Verdict(first, "\n".join([*rest, self._direction()]), grounds=grounds)

    def _direction(self) -> str:
        text = sentences.direction(self.findings)
        return f"For {words.quoted(self.goal.output)}, {text.lower()}" if self.goal.output else text

    def alternative(self, shown: Sequence[int]) -> str:
        return ""

    @property
    def _beyond_the_margin(self) -> str:
        """The phrase for failing, such as "more than 5% slower than the baseline, A"."""
        worse = self.findings.notation(self.goal.output).worse if self.goal.sign > 0 else "worse"
        return f"more than {self._amount} {worse} than {self._baseline}"

    @property
    def _in_doubt(self) -> str:
        """The phrase for a design that has neither passed nor failed."""
        return f"not yet shown to stay within {self._amount} of {self._baseline}"

    @property
    def _amount(self) -> str:
        by = self.goal.arguments["by"]
        return by if isinstance(by, str) else self.findings.notation(self.goal.output).given(by)

    @property
    def _baseline(self) -> str:
        """The baseline's name, with any tolerance."""
        findings = self.findings
        text = f"the baseline, {listed(findings.designs, [findings.base])}"
        if findings.question.tolerance[self.goal.output]:
            text += f", give or take {sentences.tolerance(findings, self.goal.output)}"
        return text

    def _of_designs(self) -> Iterator[str]:
        """Yield a line for each way in which designs stand."""
        findings = self.findings
        beyond = self._beyond_the_margin
        stands = np.array(findings.stands)
        level = sentences.at_the_level(findings)
        has_broken = (findings.estimates.failures > 0) & (stands == FAILS)
        kinds = [
            ((stands == FAILS) & ~has_broken, "Fail", f"{beyond}, {level}"),
            (has_broken, "Fail", "out for a run that failed"),
            (stands == OPEN, "Not settled", self._in_doubt),
            (stands == PASSES, "Pass", f"not {beyond}, {level}"),
        ]
        if stands.size == 1:
            yield "Not settled: there is only the baseline."
        for mask, word, what in kinds:
            some = np.flatnonzero(mask)
            if some.size:
                verb = "is" if some.size == 1 else "are"
                yield f"{word}: {listed(findings.designs, some, 5)} {verb} {what}."

    def _of_a_suite(self) -> Iterator[str]:
        """Yield a line for each way in which a design's entries stand.

        It passes only as a whole.
        """
        findings = self.findings
        beyond = self._beyond_the_margin
        suite = findings.source.suite
        level = sentences.at_the_level(findings)
        for stand, position in dict.fromkeys((row.stand, row.position) for row in suite):
            rows = [row for row in suite if (row.stand, row.position) == (stand, position)]
            design = listed(findings.designs, [position])
            entries = checks.listing([*map(_entry_text, rows)])
            if stand == FAILS:
                yield f"Fail: {design} is {beyond}, {level}, in {entries}."
            elif stand == OPEN:
                yield f"Not settled: {design} is {self._in_doubt}, in {entries}."
            elif findings.stands[position] == PASSES:
                yield f"Pass: {design} is not {beyond}, {level}, in any entry."
            else:
                yield f"Of the entries of {design}, {len(rows):,} are within the margin."


def _entry_text(row: SuiteRow) -> str:
    is_worse = row.change is not None and row.change >= 0.005
    return words.name(row.entry) + (f" ({row.change:.0%} worse)" if is_worse else "")


class Gate(Answer):
    """Serves `NoWorse`.

    `base` is the position of the baseline, which a gate always has.
    """

    wording = GateWording

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.base = int(self.goal.standard(self.posterior.picked).argmax())
        if case.source.suite:  # all of its entries decide, and not this one alone
            self.posterior.picked = self.posterior.picked & (np.array(self.stands) != FAILS)
            self.stop_reason = None if OPEN in self.stands else "confidence"

    @cached_property
    def stands(self) -> list[str]:
        """Whether each design is the baseline, passes, fails, or is not settled.

        In a suite, a design stands as its worst entry does.
        """
        if not self.source.suite:
            return self.stands_under(self.question)
        # The suite has the worst first, so in reverse each design's worst row is the last to write.
        worst = {row.position: row.stand for row in reversed(self.source.suite)}
        worst[self.base] = BASELINE
        return [worst.get(position, OPEN) for position in range(len(self.designs))]

    def stands_under(self, question: Question) -> list[str]:
        """Return how each design stands under the stopping rule of this question."""
        estimates = self.estimates
        is_out = np.array(False) if estimates.barred is None else estimates.barred
        is_settled = ~question.weighed(estimates)[1] & ~question.owed(estimates) & estimates.known
        is_settled &= self.is_trusted
        passes = question.own_picks(estimates)
        # The first condition that holds decides. What is settled and does not pass, fails.
        kinds = [np.arange(passes.size) == self.base, is_out, ~is_settled, passes]
        return [*map(str, np.select(kinds, [BASELINE, FAILS, OPEN, PASSES], FAILS))]

    def _own_cautions(self, case: cautions.Grounds) -> Iterator[cautions.Caution]:
        # Teams gate on counts because those never vary, and a harmless change leaves them equal.
        yield from ((text, False) for text, _ in cautions.too_alike(case))
        yield from ((text, True) for text, _ in cautions.no_baseline(case))

    def _own_step(self) -> str:
        if self.question.owed(self.estimates).any():
            needed = self.question.values_to_pass
            return f"Next: a pass takes at least {needed} runs, so that a rare stall would show."
        if self.source.suite:
            return "Next: time what is not settled again, with more runs or on a quieter machine."
        return ""

    @property
    def _margin(self) -> float:
        return float(self.goal.margin(self.goal.costs(self.posterior.median)[0])[0])

    def _is_behind(self) -> Array:
        return np.asarray(self.credible.gaps[1] > self._margin)

    @cached_property
    def shown_order(self) -> Array:
        """The order of display: the baseline, and then the worst first, as the news."""
        order = self.posterior.order[::-1]
        return np.asarray(np.append(self.base, order[order != self.base]))

    def _rows(self) -> list[int]:
        return [*map(int, self.shown_order[:MOST_ROWS])]

    def _columns(self, rows: list[int]) -> Iterator[Column]:
        yield Column("gate", [self.stands[at] for at in rows], ESSENTIAL)
        yield from super()._columns(rows)

    def _shows_chances(self, rows: list[int]) -> bool:
        return False

    def _mark(self, position: int) -> str:
        return ""

    def _note_on_hidden_rows(self, rows: list[int]) -> str:
        left = len(self.designs) - len(rows)
        return f"Not shown: {left:,} that look better." if left else ""

    def label(self, position: int, text: str) -> Label:
        stand = self.stands[position]
        return Label(text, stand, {BASELINE: "picked", PASSES: "out"}.get(stand, "rival"))

    def _nearest(self) -> list[int]:
        first = self.shown_order[: PICKS + RIVALS]
        return [*map(int, first[self.estimates.known[first]])]

    def scorecard(self) -> Scorecard:
        """Set today against the design that looks worst."""
        worst = [at for at in self._nearest() if at != self.base][:1]
        headings = {self.base: Label("Today")}
        for at in worst:
            headings[at] = self.label(at, "Worst change" if len(self.designs) > 2 else "Proposal")
        return panels.scorecard(self, headings, bool(worst))

    def list_of_picks(self) -> Table | None:
        return None

    def _other_lines(self) -> list[str]:
        return ["the margin"]

    def _gap_panel(self, rows: Sequence[int]) -> Panel:
        panel = super()._gap_panel(rows)
        output = self.goal.output
        reference = self.figure(output, self.base).value or 0.0
        margin = self.notation(output).shown_gap(Figure(self._margin), reference, self.goal.sign)
        return panel._replace(lines=[*panel.lines, margin.value or 0.0])

    def effects(self) -> Chart | None:
        return None
