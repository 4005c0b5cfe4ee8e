"""This module words the verdict's next step. It names only what a run that follows it will do."""

from __future__ import annotations

import math

from ...decision.question import Target
from ...decision.targets import Confidence, MaxRegret
from ...inference.estimates import LEAST_COUNT
from .. import words
from .findings import Findings
from .forecast import need
from .sentences import TIME

DONE = "No more replications are needed."

OBSTACLES = {
    "max_design_time": "raise `max_design_time`, since the designs that matter may get no more.",
    "failures": "mend the failures and resume, since the designs that matter give no values.",
    "share_of_zero": "give the tolerance or `max_regret` as a number, and resume.",
    "too_close": "give a `tolerance` or another margin, or take it as being on the margin.",
    "zero_durations": "give each replication a duration above zero, such as 1.",
}
"""For each stop reason, this says what has to change before more time can help."""

HOPELESS = "That may take far longer than the run so far."


def next_step(findings: Findings, own_step: str = "") -> str:
    """Return the verdict's last line, which says what to do next.

    `own_step` is the goal's own advice for a run that is not done, if it has any.
    """
    question = findings.question
    reason = findings.stop_reason
    if not findings.is_trusted:
        return "Next: deal with the warnings above. Until then, nothing says how sure the pick is."
    is_exact = findings.estimates.population < math.inf or findings.settings.scheme.overlap
    # Using up a list of instances is an obstacle only if their values are not known exactly.
    past_the_end = "" if is_exact else findings.settings.scheme.way_past_the_end
    obstacle = {**OBSTACLES, "exhausted": past_the_end}.get(reason or "")
    if reason in ("confidence", "max_regret"):
        return DONE
    notation = findings.notation(findings.goal.output)
    if not obstacle:
        search_step = findings.scope.more(question, reason == "exhausted", notation)
        if search_step:
            return question.target.if_not_met + search_step
    if reason == "exhausted" and not obstacle:
        return DONE
    if own_step:
        return own_step
    if len(findings.designs) == 1:
        return "Next: more time would make it more precise."
    # From here on, `start` is the sentence that a target is not met, and is empty if none is unmet.
    start = question.target.pending(question, findings.estimates).if_not_met
    if question.is_confident(findings.estimates) and len(question.target.parts) == 1:
        start = ""  # it was met after the run had last looked
    has_few_values = _pick_has_few_values(findings) and not findings.settings.scheme.overlap
    is_clear = _is_settled(findings) or findings.ruled_out[findings.credible.rivals].all()
    if not start and has_few_values and is_clear:
        return f"Next: so few values can hide a rare outcome; run the pick {LEAST_COUNT} times."
    if not start and _is_settled(findings):
        return DONE
    if findings.settings.scheme.overlap:
        return f"{start}Next: more data would settle it. More splits of the same data add little."
    if obstacle:
        return f"{start}Next: {obstacle}"
    step = _towards_the_target(findings) if start else _towards_a_target(findings)
    return words.joined(f"{start}Next: {step}", _other_ways(findings))


def _is_settled(findings: Findings) -> bool:
    """Return whether the pick is within the tolerance, or surely right, at the run's level."""
    bound = findings.loss_bound
    is_within = bound is not None and bound <= findings.question.tolerance[findings.goal.output]
    return is_within or findings.posterior.pcs >= findings.credible.confidence


def _pick_has_few_values(findings: Findings) -> bool:
    """Return whether a pick has too few values to be trusted, and could have more."""
    estimates = findings.estimates
    return bool(
        ((estimates.count < LEAST_COUNT) & (estimates.finite_correction > 0))[findings.picks].any()
    )


def _towards_the_target(findings: Findings) -> str:
    """Return the step for a run that has a target and has not met it."""
    effort = _effort(findings, findings.question.target)
    if effort == HOPELESS:
        return "set an easier target, since this one may take far longer than the run so far."
    reason = (
        f", since the pick needs at least {LEAST_COUNT} values"
        if _pick_has_few_values(findings)
        else ""
    )
    return words.joined(f"give the run more time{reason}.", effort)


def _towards_a_target(findings: Findings) -> str:
    """Return the step for a run without an unmet target, by proposing one."""
    if (regret := findings.posterior.outcomes.regret) is not None:
        notation = findings.notation(findings.goal.output)
        half = notation.amount(regret / 2)
        half = f'"{half.replace(" ", "")}"' if " " in half else half  # a time has its unit
        step = (
            f"the risk of a wrong pick costs {notation.amount(regret)} on average. If that matters,"
            f" run on to halve it, with `max_regret={half}`."
        )
        return words.joined(step, _effort(findings, MaxRegret(amount=regret / 2)))
    level = findings.credible.confidence
    effort = _effort(findings, Confidence(level))
    if effort == HOPELESS:
        return "the closest calls may be too close to settle in any reasonable time."
    return words.joined(f"to settle it, go on with `confidence={level:g}`.", effort)


def _effort(findings: Findings, target: Target) -> str:
    """Say what a target takes: one figure if that is good to a factor of two, and else a range."""
    is_counted = (
        findings.is_counted or findings.stop_reason == "max_replications" or not findings.spent
    )
    needed = need(findings, target, is_counted)
    if needed is None:
        return ""
    low, likely, high = (amount and _two_digits(amount, is_counted) for amount in needed)
    unit = words.REPLICATIONS if is_counted else findings.unit or TIME
    if likely:
        return f"That should take about another {words.amount(likely, unit)}."
    if not low or not high or low == math.inf:
        return HOPELESS
    if high == math.inf:
        return f"That takes at least a further {words.amount(low, unit)}, and perhaps far more."
    return f"That could take a further {words.amount(low)} to {words.amount(high, unit)}."


def _two_digits(amount: float, is_whole: bool) -> float:
    """Round down to two digits, so as never to name more runs than a list of instances has left."""
    if amount == math.inf:
        return amount
    step = 10.0 ** (math.floor(math.log10(amount)) - 1)
    step = max(step, 1.0) if is_whole else step
    # The small term keeps rounding error from taking a whole step off.
    return math.floor(amount / step + 1e-9) * step


def _other_ways(findings: Findings) -> str:
    """Return a sentence on the settings that would need fewer runs, if there are any."""
    settings = findings.settings
    ways = []
    needs_a_winner = settings.confidence is not None or not findings.goal.is_ranking
    if needs_a_winner and not any(findings.question.tolerance.values()):
        ways.append("give a `tolerance` (a difference too small to matter)")
    if settings.scheme.cheaper_way:
        ways.append(settings.scheme.cheaper_way)
    return f"To need fewer runs, {', or '.join(ways)}." if ways else ""
