"""This module words the verdict on a ranking: what to pick, and how sure that is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...inputs.values import Output
from .. import words
from ..record import CONTENDER, UNLIKELY, Verdict
from ..rows import Difference
from . import sentences
from .findings import Findings, as_figure
from .names import DesignNames


class Wording:
    """Writes the verdict on the best designs by one output.

    Other goals override the sentences that they say otherwise.
    """

    def __init__(self, findings: Findings, names: DesignNames) -> None:
        self.findings = findings
        self.names = names
        self.goal = findings.goal

    def verdict(self) -> Verdict:
        findings = self.findings
        pick, _, claim = self._opening().partition("\n")
        return Verdict(
            pick,
            claim,
            self._figure() if len(findings.selected) == 1 else self._direction(),
            sentences.limits(findings),
            self._misses(),
            self._odds() if findings.is_trusted else "",
            self._contention() if findings.is_trusted else "",
            sentences.grounds(findings),
        )

    @staticmethod
    def right(findings: Findings) -> str:
        """Return what a design's own chance is the chance of being."""
        is_one = max(findings.goal.wanted, len(findings.selected)) == 1
        return "the right choice" if is_one else "among the right picks"

    # The opening

    def _opening(self) -> str:
        """Return the verdict's opening, whose first line is the headline."""
        findings = self.findings
        saving = self.findings.saving
        claim = self._claim() if findings.is_trusted and len(findings.designs) > 1 else ""
        if saving is None or saving.estimate is None or not findings.is_trusted:
            return self._headline(claim)
        lead = f"Keep {self.names.first_pick}: no change is shown to beat this baseline."
        if findings.picks[0] != findings.baseline:
            lead = self._against_the_baseline(saving)
        rest = words.sentence(claim) if len(findings.selected) == 1 else self._headline(claim)
        return f"{lead}\n{rest}"

    def _against_the_baseline(self, saving: Difference) -> str:
        """Set the pick against the baseline. The first line is the headline."""
        findings = self.findings
        names = self.names
        start = self._subject()
        assert findings.baseline is not None
        output = self.goal.output
        within = "" if output is None else f" in {words.quoted(output)}"
        if (saving.low or 0.0) > 0:
            level = sentences.at_the_level(findings)
            return f"{start} beats {names.baseline}{within} by {self._saved(saving, 1)}, {level}."
        if findings.breaks_a_limit(findings.baseline):
            side, sign = ("worse", -1) if (saving.estimate or 0.0) < 0 else ("better", 1)
            limits = "the limit" if len(self.goal.limits) == 1 else "the limits"
            return (
                f"{start} seems to meet {limits}, and {names.baseline} does not.\nIt is {side} than"
                f" the baseline{within} by {self._saved(saving, sign)}."
            )
        return (
            f"No change is shown to beat {names.baseline}.\nThe likeliest to do so is"
            f" {names.first_pick}. Without the luck that made it look best, it gains"
            f" {self._saved(saving, 1)}{within}."
        )

    def _subject(self) -> str:
        """Return the subject of a sentence on the first pick."""
        if len(self.findings.selected) == 1:
            return f"Pick {self.names.first_pick}: it"
        return f"The first pick, {self.names.first_pick},"

    def _saved(self, saving: Difference, sign: int) -> str:
        """Write the saving times `sign` with its range, and as a share of the baseline's figure."""
        findings = self.findings
        assert findings.baseline is not None
        figure = as_figure(saving, sign)
        text, span = findings.notation(self.goal.output).difference(figure)
        if span:
            text += f" ({span})"
        today = findings.figure(self.goal.output, findings.baseline)
        whole = abs(today.value or 0.0)
        if whole <= 4 * (today.error or 0.0):
            return text  # the baseline's figure may be zero, and a share of that means nothing
        parts = figure.value, figure.low, figure.high
        value, low, high = (words.share(part or 0.0, whole) for part in parts)
        return f"{text}, or {value}" + (f" ({low} to {high})" if span else "")

    def _headline(self, claim: str) -> str:
        return words.joined(self._pick(), claim, by=": ") + "."

    def _pick(self) -> str:
        findings = self.findings
        if not findings.selected:
            return f"No design{findings.scope.tried} meets the limits"
        if findings.is_trusted:
            return f"Pick {self.names.picks}"
        verb = "pick is" if len(findings.selected) == 1 else "picks are"
        return f"So far, the {verb} {self.names.picks}"

    def _figure(self) -> str:
        statement = sentences.statement(self.findings, self.goal.output, self.findings.picks[0])
        return f"For the pick, {statement}. {self._direction()}"

    def _direction(self) -> str:
        if self.goal.output is None or len(self.findings.selected) == 1:
            return sentences.direction(self.findings)
        return f"For {words.quoted(self.goal.output)}, {sentences.direction(self.findings).lower()}"

    # How sure it is

    def _claim(self) -> str:
        """Return the most useful claim at the run's level, or else the chance of being right."""
        findings = self.findings
        goal = self.goal
        level = sentences.at_the_level(self.findings)
        if self._is_exact():
            return "every design has run every instance, so the comparison is exact"
        if findings.stop_reason == "confidence":
            # A limit's own tolerance is said with that limit.
            loose = [*filter(self._tolerance_matters, goal.compared)] if findings.selected else []
            amounts = " and ".join(map(self._tolerance, loose))
            return f"{goal.promise(amounts) if loose else self._clause_of_being_right()}, {level}"
        if self._is_about_limits():
            limits = "the limit" if len(goal.limits) == 1 else "all of the limits"
            chance = words.percent(findings.posterior.chance_of_limits)
            return f"the chance that it meets {limits} is {chance}"
        if self._is_bounded():
            bound = findings.notation(goal.output).amount(findings.loss_bound or 0.0)
            return f"{goal.promise(bound)}, {level}"
        return self._chance()

    def _tolerance(self, output: Output) -> str:
        return sentences.tolerance(self.findings, output)

    def _is_exact(self) -> bool:
        """Return whether every design has run every instance, so that nothing is in doubt."""
        estimates = self.findings.estimates
        is_whole = (estimates.count >= estimates.population) & (estimates.finite_correction == 0)
        return self.findings.scope.is_whole and bool(is_whole.all())

    def _tolerance_matters(self, output: Output) -> bool:
        """Return whether the claim has to mention an output's tolerance.

        A tolerance on an output that is known exactly only matters between designs so close.
        """
        estimates = self.findings.estimates
        tolerance = self.findings.question.tolerance[output]
        steps = np.diff(np.unique(estimates.mean[output][estimates.known]))
        is_noisy = estimates.variance[output].any() or not self.goal.limits
        return bool(tolerance and (is_noisy or (steps <= tolerance).any()))

    def _is_about_limits(self) -> bool:
        """Return whether the claim is that the pick meets the limits, and not that it is the best.

        Among many designs, some other may be better by a hair. The limits then matter more.
        """
        has_one_pick = len(self.findings.selected) == 1 and bool(self.goal.limits)
        return has_one_pick and self.findings.posterior.fitted is not None

    def _is_bounded(self) -> bool:
        """Return whether the claim is a bound on the loss, as the pick may not be the best."""
        findings = self.findings
        return bool(findings.loss_bound) and findings.posterior.pcs < findings.credible.confidence

    def _clause_of_being_right(self) -> str:
        return f"this is {self.goal.answer_name}" if self.findings.selected else "none truly does"

    def _chance(self) -> str:
        chance = words.percent(self.findings.posterior.pcs)
        return f"the chance that {self._clause_of_being_right()} is {chance}"

    def _is_all_said(self) -> bool:
        """Return whether the opening leaves no chance worth adding."""
        findings = self.findings
        return (
            self._is_exact() or findings.stop_reason == "confidence" or len(findings.designs) == 1
        )

    def _odds(self) -> str:
        """Give the chance and the expected loss that the opening sentence has left unsaid."""
        findings = self.findings
        parts = []
        if self._is_all_said():
            return ""
        if (
            self._is_bounded() or self._is_about_limits()
        ) and not findings.posterior.has_near_twins:
            parts.append(words.sentence(self._chance()))
        elif self._is_about_limits():
            parts.append(f"Whether it is also {self.goal.answer_name} is less sure.")
        if findings.settings.max_regret is not None:
            loss = findings.notation(self.goal.output).amount(
                findings.posterior.outcomes.regret or 0
            )
            parts.append(f"The risk of a wrong pick costs {loss} on average (the expected loss).")
        return words.joined(*parts)

    # The alternatives

    def _contention(self) -> str:
        """Name the designs that could still be the right answer, with their chances."""
        findings = self.findings
        rivals = self.findings.credible.rivals
        if findings.posterior.has_near_twins:
            return ""
        kinds = {"Still in contention": rivals}
        if findings.stop_reason == "confidence":
            # The target bounds how far a rival is ahead, and says nothing of how far it is behind.
            at_a_limit = ~findings.posterior.feasible[rivals]
            kinds = {
                "Could still be the exact answer": rivals[~at_a_limit],
                "Left out for breaking a limit, though it may just meet it": rivals[at_a_limit],
            }
        lines = (self._with_chances(kind, some) for kind, some in kinds.items() if some.size)
        return "\n".join(lines)

    def _with_chances(self, kind: str, some: Array) -> str:
        """List designs with their chances. The first chance says what it is the chance of."""
        first, *others = map(words.percent, self.findings.credible.chances[some[:4]])
        remarks = [f" ({first} chance of being {self.right(self.findings)})"]
        remarks += [f" ({chance})" for chance in others]
        return f"{kind}: {self.names.others(some, 4, remarks)}."

    def _misses(self) -> str:
        """Name the two designs that come nearest to the limits, and by how much they miss."""
        findings = self.findings
        lines = []
        starts = "Nearest miss" if findings.selected else "Closest", "Next nearest"
        for start, at in zip(starts, findings.misses.tolist(), strict=False):
            limit = findings.worst_limit(at)
            design = words.joined(self.names.others([at]), self._merit_of_a_miss(at), by=", ")
            there = sentences.statement(findings, limit.output, at)
            lines.append(
                f"{start}: {design}. There, {there}, {sentences.margin(findings, limit, at)}."
            )
        return "\n".join(lines)

    def _merit_of_a_miss(self, position: int) -> str:
        """Say what a design that misses a limit would have brought."""
        output = self.goal.output
        value = self.findings.notation(output).value(self.findings.figure(output, position))
        return f"with {words.quoted(self.findings.output_name(output))} at {value}"

    def alternative(self, shown: Sequence[int]) -> str:
        """Return what the page says above its chart of these designs."""
        findings = self.findings
        output = self.goal.output
        rival = next((at for at in shown if not findings.posterior.picked[at]), None)
        if not findings.selected:
            return "These come closest, but each breaks a limit."
        gap = None if rival is None else findings.gap(rival).value
        if rival is None or gap is None:
            return ""
        how = (
            f"{findings.notation(output).amount(abs(gap))} {'worse' if gap > 0 else 'better'} than"
        )
        text = (
            f"The nearest alternative, {self.names.others([rival])}, looks"
            f" {how if gap else 'level with'} {self.goal.first_pick}"
        )
        if output is not None:
            text += f" in {words.quoted(output)}"
        if findings.breaks_a_limit(rival):
            text += f", {'and' if gap > 0 else 'but'} seems to break a limit"
        elif gap < 0:
            text += ", but on too few or too noisy runs to be picked"
        outlook = {
            CONTENDER: "It could still turn out to be the right choice.",
            UNLIKELY: "It is unlikely to be the right choice.",
        }.get(findings.standing(rival), "It is ruled out.")
        return words.joined(f"{text}.", outlook if findings.is_trusted else "")
