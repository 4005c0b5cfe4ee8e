"""Answers of every kind share these pieces of sentences."""

from __future__ import annotations

import math

from ...goals.base import Limit
from ...inputs.values import Output
from .. import words
from .findings import Findings

ENDINGS = {
    None: "So far",
    "budget": "The budget is spent",
    "max_replications": "The limit on replications is reached",
    "confidence": "The confidence target is met",
    "max_regret": "The `max_regret` target is met",
    "max_design_time": "Every design that matters has used the time that `max_design_time` allows",
    "failures": "Stopped because runs that matter fail or are cut off",
    "zero_durations": "Stopped because replications take no time, so the budget cannot be spent",
    "drift": "Stopped because the values drift, so that the target cannot be vouched for",
    "untrusted": "Stopped where the target would be met, were it not for the warning",
    "share_of_zero": "Stopped because the target is a share of a mean that may be zero",
    "too_close": "Stopped because a design is too close to the margin to settle",
    "timeout": "Stopped at the timeout",
    "callback": "Stopped by the callback",
    "interrupted": "Interrupted",
    "error": "Stopped by an error",
}

ASSUMED_FIXED = "With `repeats=1`, this assumes that an instance gives the same value each time."

TIME = "units of simulation time"


def at_the_level(findings: Findings) -> str:
    return f"at {100 * findings.credible.confidence:g}% confidence"


def tolerance(findings: Findings, output: Output) -> str:
    """Write an output's tolerance, as a share and an amount if it was given as a share."""
    amount = findings.question.tolerance[output]
    notation = findings.notation(output)
    if share := findings.question.tolerance_shares[output]:
        return f"{100 * share:g}% ({notation.amount(amount)})"
    return notation.given(amount)


def figure(findings: Findings, output: Output, position: int) -> str:
    """Write a design's figure with its range, such as "7.7 (likely 7.1 to 8.3)"."""
    own = findings.figure(output, position)
    notation = findings.notation(output)
    span = notation.span(own) if findings.is_trusted else ""
    return notation.value(own) + (f" (likely {span})" if span else "")


def statement(findings: Findings, output: Output, position: int) -> str:
    """Write a clause such as 'the average of "wait" is 7.7 (likely 7.1 to 8.3)'."""
    form = "the model puts {} at {}" if findings.is_fitted(output) else "{} is {}"
    return form.format(findings.phrase(output), figure(findings, output, position))


def direction(findings: Findings) -> str:
    """Say which way the first output is better."""
    return f"{'Lower' if findings.goal.sign > 0 else 'Higher'} is better."


# Limits


def bound(findings: Findings, limit: Limit) -> str:
    """Write a limit, such as "at most 5"."""
    level = findings.notation(limit.output).given(limit.level)
    return f"at {'most' if limit.sign > 0 else 'least'} {level}"


def rule(findings: Findings, limit: Limit) -> str:
    """Write a limit as a clause, such as 'the average of "wait" must be at most 5'."""
    text = f"{findings.phrase(limit.output)} must be {bound(findings, limit)}"
    if findings.question.tolerance[limit.output]:
        text += f" (give or take {tolerance(findings, limit.output)})"
    return text


def margin(findings: Findings, limit: Limit, position: int) -> str:
    """Say how a design stands with a limit, in words that follow its figure."""
    excess = float(findings.excess(limit)[position])
    error = findings.figure(limit.output, position).error
    amount = findings.notation(limit.output).rounded(
        abs(excess), abs(excess) if error is None else error
    )
    if excess > 0:
        return f"which is {amount} {breach(limit)}"
    doubt = "" if findings.posterior.feasible[position] else ", too little to rely on"
    return f"with {amount} to spare{doubt}"


def breach(limit: Limit) -> str:
    return "too high" if limit.sign > 0 else "too low"


def limits(findings: Findings) -> str:
    """Write a line for each limit, with the pick's own margin."""
    lines = []
    for limit in findings.goal.limits:
        lines.append(f"Limit: {rule(findings, limit)}.")
        if len(findings.selected) == 1:
            pick = findings.picks[0]
            own = figure(findings, limit.output, pick)
            lines[-1] += f" The pick has {own}, {margin(findings, limit, pick)}."
    return words.joined(*lines, findings.goal.condition(findings.phrase), by="\n")


# What it rests on


def grounds(findings: Findings) -> str:
    """Write the lines on what the answer assumes."""
    model = words.joined(findings.scope.coverage(), findings.posterior.assumption)
    lines = _same_each_time(findings), model, findings.scope.edges(), _overlap(findings)
    return words.joined(*lines, by="\n")


def _same_each_time(findings: Findings) -> str:
    """Say whether an instance is assumed, or was seen, to give the same value each time."""
    estimates = findings.estimates
    if estimates.unproven is None:
        return "" if estimates.finite_correction.all() else ASSUMED_FIXED
    if estimates.population == math.inf:
        return "An instance gave another value when it was run again, so values count as random."
    return "" if estimates.unproven.all() else "Instances that were run again gave the same values."


def _overlap(findings: Findings) -> str:
    if (share := findings.settings.test_fraction) is None:
        return ""
    return f"Errors allow for the overlap of splits that each test on {share:.0%} of the data."


def effort(findings: Findings) -> str:
    """Say why the run has ended, and what it has taken."""
    ending = {**ENDINGS, "exhausted": findings.settings.scheme.if_used_up}[findings.stop_reason]
    text = f"{ending}: {words.counted(findings.replications, 'replication')}"
    if not findings.is_counted:
        text += f" took {words.amount(findings.spent, findings.unit or TIME)}"
    if out := findings.estimates.out:
        text += f", and {out:,} more {'is' if out == 1 else 'are'} still out"
    return f"{text}."


def effort_and_source(findings: Findings) -> str:
    """Say what was read from a table, if anything was, and what the run has taken.

    The account of a table has said it all, unless the table has durations or runs still out.
    """
    is_all_said = findings.stop_reason is None and findings.unit == words.REPLICATIONS
    if findings.source.account and is_all_said and not findings.estimates.out:
        return findings.source.account
    return words.joined(findings.source.account, effort(findings), by="\n")
