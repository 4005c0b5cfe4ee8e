"""The verdict: the pick, how sure it is, who is still in contention, and what to do next."""

from __future__ import annotations

import numpy as np

from ..inference.factors import has_parameters
from ..inference.stopping import LEAST_COUNT
from . import words
from .findings import Findings
from .rows import summary_of

REPLICATIONS = "replications"
"""The unit of a run in which every duration is 1, because a table has none."""

HOPELESS = 30
"""An estimate of more than so many times the time so far is too rough to give."""

MANY = 20
"""From so many designs on, a surface is worth suggesting."""

ENDINGS = {
    None: "So far",
    "budget": "The budget is spent",
    "max_replications": "The most replications have been run",
    "confidence": "The confidence target is met",
    "max_design_time": "Every design that matters has had its most time",
    "failures": "Stopped because runs that matter fail or are cut off",
    "zero_durations": "Stopped because replications take no time, so the budget cannot be spent",
    "exhausted": "The designs that matter have run every instance",
    "timeout": "Stopped at the timeout",
    "callback": "Stopped by the callback",
    "interrupted": "Interrupted",
    "error": "Stopped by an error",
}


def verdict(found: Findings, trusted: bool) -> list[str]:
    """If the data are not `trusted`, it makes no claim of certainty: the warnings say why."""
    lines = [f"{_pick(found)} {direction(found)}"]
    if trusted:
        lines += [_certainty(found), _contention(found)]
    lines += [_assumption(found), _effort(found), _next_step(found, trusted)]
    return [line for line in lines if line]


def direction(found: Findings) -> str:
    sides = {
        output: "lower" if sign > 0 else "higher"
        for output, sign in found.question.goal.objectives.items()
    }
    parts = [side if o is None else f"{side} {words.name(o)}" for o, side in sides.items()]
    text = " and ".join(parts)
    return f"{text[0].upper()}{text[1:]} {'is' if len(parts) == 1 else 'are'} better."


def _pick(found: Findings) -> str:
    picks = found.posterior.order[: len(found.selected)]
    if not picks.size:
        return "No design meets the limits."
    if picks.size > 1:
        return f"Picks ({picks.size}): {words.names(found.designs, picks)}."
    mean = words.estimate(summary_of(found.estimates, found.question.goal.output, picks[0]))
    return f"Pick: {words.name(found.designs[picks[0]])}, with mean {mean}."


def _certainty(found: Findings) -> str:
    question, contest, goal = found.question, found.contest, found.question.goal
    level = f"at {100 * contest.confidence:g}% confidence"
    claim = f"this is {goal.noun}" if found.selected else "none truly does"
    if not found.estimates.unseen[found.estimates.eligible].any() and found.posterior.tried == 1:
        return "Every design has run every instance, so the comparison is exact."
    if found.stop_reason == "confidence":
        amounts = " / ".join(f"{amount:g}" for amount in question.tolerance.values())
        if not any(question.tolerance.values()):
            return f"{claim.capitalize()}, {level}."
        if goal.is_ranking and goal.wanted == 1:
            return f"It is the best or within {amounts} of it, {level}."
        return f"The answer is right to within {amounts}, {level}."
    # Intervals ask for less than a target that is looked at again and again.
    aimed = question.confidence is not None
    if not goal.is_ranking:
        chance = words.percent(found.posterior.pcs_and_regret[0])
        return "" if aimed else f"The chance that {claim} is {chance}."
    if aimed and contest.shortfall <= question.tolerance[goal.output]:
        return ""
    if not contest.shortfall:
        return f"This is {goal.noun}, {level}."
    if contest.shortfall == np.inf:
        return ""
    most = words.rounded(contest.shortfall, contest.shortfall)
    if goal.wanted > 1:
        return f"A pick could be worse than a design that was left out by up to {most}, {level}."
    return f"It could be worse than the best by up to {most}, {level}."


def _contention(found: Findings) -> str:
    contest = found.contest
    rivals = contest.contenders[len(found.selected) :]
    if not rivals.size:
        return ""
    listed = words.names(found.designs, rivals[contest.closeness[rivals].argsort(kind="stable")], 4)
    if found.stop_reason == "confidence":
        return f"Could still be ahead, but by no more than that: {listed}."
    return f"Still in contention, the closest call first: {listed}."


def _assumption(found: Findings) -> str:
    if not found.settings.surface:
        return ""
    estimates = found.estimates
    never = int((estimates.count + estimates.failures == 0).sum())
    subject = "The ranking of the others" if found.stop_reason == "confidence" else "This"
    some = f"{never:,} of the {words.counted(len(found.designs), 'design')}"
    verb = "was" if never == 1 else "were"
    return f"{subject} assumes that similar designs behave alike; {some} {verb} never run."


def _effort(found: Findings) -> str:
    text = f"{ENDINGS[found.stop_reason]}: {words.counted(found.replications, 'replication')}"
    if found.unit == REPLICATIONS:
        return f"{text}."
    return f"{text} took {words.amount(found.spent, found.unit)}."


def _next_step(found: Findings, trusted: bool) -> str:
    settings, contest = found.settings, found.contest
    unmet = settings.confidence is not None and found.stop_reason != "confidence"
    if not trusted:
        return "Next: deal with the warnings above. Until then, nothing says how sure the pick is."
    settled = len(contest.contenders) == len(found.selected) and contest.closeness.min() >= 1
    if found.question.goal.is_ranking:
        settled |= contest.shortfall <= found.question.tolerance[found.question.goal.output]
    estimates, picked = found.estimates, found.posterior.picked
    if found.stop_reason in ("confidence", "exhausted"):
        return "No more replications are needed."
    if settled and not unmet:
        if ((estimates.count < LEAST_COUNT) & (estimates.unseen > 0))[picked].any():
            return f"Next: so few values can hide a rare outcome; run the pick {LEAST_COUNT} times."
        return "No more replications are needed."
    start = "The confidence target is not met yet. Next:" if unmet else "Next:"
    return " ".join([start, _more_time(found), *_other_ways(found)])


def _more_time(found: Findings) -> str:
    """From the time that the designs in each open comparison have had, if the gaps stay."""
    estimates, question = found.estimates, found.question
    if found.contest.on_surface:
        return "more time narrows this; four times as much about halves it."
    comparisons, threshold = question.weighed(estimates, found.contest.confidence)
    doubtful = comparisons.support < threshold
    if (comparisons.count[doubtful] < LEAST_COUNT).any():
        return f"run more, since each design that matters needs at least {LEAST_COUNT} values."
    growth = np.ones(len(found.designs))
    needed = threshold / np.maximum(comparisons.support, 1e-6)
    for side in (comparisons.first, comparisons.second):
        np.maximum.at(growth, side[doubtful], needed[doubtful])
    growth = np.minimum(growth, estimates.population / np.maximum(estimates.count, 1))
    more = max(float((growth - 1) @ estimates.time), found.spent / 20)
    if more > HOPELESS * found.spent:
        return "the closest designs may be too alike to separate in any reasonable time."
    if found.unit == REPLICATIONS:
        more = np.ceil(more)
    unit = found.unit or "of simulation time"
    return f"about another {words.amount(float(f'{more:.2g}'), unit)} may settle it."


def _other_ways(found: Findings) -> list[str]:
    settings, ways = found.settings, []
    if not any(found.question.tolerance.values()):
        ways.append("give a `tolerance` (a difference too small to matter)")
    if not settings.paired:
        ways.append("try `paired` (all designs meet the same seeds)")
    if not settings.surface and len(found.designs) >= MANY and has_parameters(found.designs[0]):
        ways.append("try `surface` (similar designs inform each other)")
    return [f"To need less, {', or '.join(ways)}."] if ways else []
