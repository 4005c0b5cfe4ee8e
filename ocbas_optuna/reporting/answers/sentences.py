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


def at_the_level(found: Findings) -> str:
    return f"at {100 * found.credible.confidence:g}% confidence"


def tolerance(found: Findings, output: Output) -> str:
    """Write an output's tolerance, as a share and an amount if it was given as a share."""
    amount = found.question.tolerance[output]
    notation = found.notation(output)
    if share := found.question.tolerance_shares[output]:
        return f"{100 * share:g}% ({notation.amount(amount)})"
    return notation.given(amount)


def figure(found: Findings, output: Output, position: int) -> str:
    """Write a design's figure with its range, such as "7.7 (likely 7.1 to 8.3)"."""
    own = found.figure(output, position)
    notation = found.notation(output)
    span = notation.span(own) if found.is_trusted else ""
    return notation.value(own) + (f" (likely {span})" if span else "")


def statement(found: Findings, output: Output, position: int) -> str:
    """Write a clause such as 'the average of "wait" is 7.7 (likely 7.1 to 8.3)'."""
    form = "the model puts {} at {}" if found.is_fitted(output) else "{} is {}"
    return form.format(found.phrase(output), figure(found, output, position))


def direction(found: Findings) -> str:
    """Say which way the first output is better."""
    return f"{'Lower' if found.goal.sign > 0 else 'Higher'} is better."


# Limits


def bound(found: Findings, limit: Limit) -> str:
    """Write a limit, such as "at most 5"."""
    level = found.notation(limit.output).given(limit.level)
    return f"at {'most' if limit.sign > 0 else 'least'} {level}"


def rule(found: Findings, limit: Limit) -> str:
    """Write a limit as a clause, such as 'the average of "wait" must be at most 5'."""
    text = f"{found.phrase(limit.output)} must be {bound(found, limit)}"
    if found.question.tolerance[limit.output]:
        text += f" (give or take {tolerance(found, limit.output)})"
    return text


def margin(found: Findings, limit: Limit, position: int) -> str:
    """Say how a design stands with a limit, in words that follow its figure."""
    excess = float(found.excess(limit)[position])
    error = found.figure(limit.output, position).error
    amount = found.notation(limit.output).rounded(
        abs(excess), abs(excess) if error is None else error
    )
    if excess > 0:
        return f"which is {amount} {breach(limit)}"
    doubt = "" if found.posterior.feasible[position] else ", too little to rely on"
    return f"with {amount} to spare{doubt}"


def breach(limit: Limit) -> str:
    return "too high" if limit.sign > 0 else "too low"


def limits(found: Findings) -> str:
    """Write a line for each limit, with the pick's own margin."""
    lines = []
    for limit in found.goal.limits:
        lines.append(f"Limit: {rule(found, limit)}.")
        if len(found.selected) == 1:
            pick = found.picks[0]
            own = figure(found, limit.output, pick)
            lines[-1] += f" The pick has {own}, {margin(found, limit, pick)}."
    return words.joined(*lines, found.goal.condition(found.phrase), by="\n")


# What it rests on


def grounds(found: Findings) -> str:
    """Write the lines on what the answer assumes."""
    model = words.joined(found.scope.coverage(), found.posterior.assumption)
    lines = _same_each_time(found), model, found.scope.edges(), _overlap(found)
    return words.joined(*lines, by="\n")


def _same_each_time(found: Findings) -> str:
    """Say whether an instance is assumed, or was seen, to give the same value each time."""
    estimates = found.estimates
    if estimates.unproven is None:
        return "" if estimates.finite_correction.all() else ASSUMED_FIXED
    if estimates.population == math.inf:
        return "An instance gave another value when it was run again, so values count as random."
    return "" if estimates.unproven.all() else "Instances that were run again gave the same values."


def _overlap(found: Findings) -> str:
    if (share := found.settings.test_fraction) is None:
        return ""
    return f"Errors allow for the overlap of splits that each test on {share:.0%} of the data."


def effort(found: Findings) -> str:
    """Say why the run has ended, and what it has taken."""
    ending = {**ENDINGS, "exhausted": found.settings.scheme.if_used_up}[found.stop_reason]
    text = f"{ending}: {words.counted(found.replications, 'replication')}"
    if not found.is_counted:
        text += f" took {words.amount(found.spent, found.unit or TIME)}"
    if out := found.estimates.out:
        text += f", and {out:,} more {'is' if out == 1 else 'are'} still out"
    return f"{text}."


def effort_and_source(found: Findings) -> str:
    """Say what was read from a table, if anything was, and what the run has taken.

    The account of a table has said it all, unless the table has durations or runs still out.
    """
    is_all_said = found.stop_reason is None and found.unit == words.REPLICATIONS
    if found.source.account and is_all_said and not found.estimates.out:
        return found.source.account
    return words.joined(found.source.account, effort(found), by="\n")
