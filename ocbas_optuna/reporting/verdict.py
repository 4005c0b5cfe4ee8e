"""The verdict: the pick, how sure it is, who is still in contention, and what to do next."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..inputs.values import Output
from . import answers, scope, timings, words
from .advice import next_step
from .findings import Findings
from .naming import listed

ENDINGS = {
    None: "So far",
    "budget": "The budget is spent",
    "max_replications": "The limit on replications is reached",
    "confidence": "The confidence target is met",
    "max_regret": "The `max_regret` target is met",
    "max_design_time": "Every design that matters has had its most time",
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


class Verdict(NamedTuple):
    """Each part is some lines, and the first is one sentence that can stand alone. If the data are
    not trusted, it makes no claim of certainty."""

    pick: str
    figure: str
    limits: str
    margins: str
    sureness: str
    assumptions: str
    effort: str
    next_step: str

    @property
    def lines(self) -> list[str]:
        return [line for part in self for line in part.splitlines()]


def verdict(found: Findings) -> Verdict:
    account = found.source.account
    is_all_said = account and found.stop_reason is None and found.unit == words.REPLICATIONS
    is_all_said = is_all_said and not found.estimates.out
    effort = account if is_all_said else f"{account}\n{_effort(found)}".strip()
    is_said = not found.is_trusted or found.question.goal.is_gate
    sureness = "" if is_said else f"{_odds(found)} {_contention(found)}".strip()
    return Verdict(*_opening(found), sureness, _assumption(found), effort, next_step(found))


def short_verdict(found: Findings) -> list[str]:
    """For a glance at a run that may still be going: the pick, how sure it is, and any warning."""
    is_said = not found.is_trusted or found.question.goal.is_gate
    parts = "" if is_said else _odds(found), _assumption(found), _effort(found), ""
    warnings = [f"Warning: {text}" for text in [*found.warnings][:2]]
    return Verdict(*_opening(found), *parts).lines + warnings


def _opening(found: Findings) -> tuple[str, str, str, str]:
    limits = answers.the_limits(found), answers.margins(found)
    if found.question.goal.is_gate:
        first, _, rest = answers.gate(found).partition("\n")
        return first, f"{rest}\n{direction(found)}".strip(), *limits
    claim = _claim(found) if found.is_trusted and len(found.designs) > 1 else ""
    alone = f"{claim[:1].upper()}{claim[1:]}." * bool(claim)
    is_timed = found.settings.stopwatch and len(found.selected) == 1
    figure = timings.pick(found) if is_timed else _figure(found)
    if lead := answers.against_the_baseline(found):
        first, _, rest = lead.partition("\n")
        if len(found.selected) > 1:
            alone = f"{_pick(found)}: {claim}."
        return first, f"{rest}\n{alone} {figure}".strip(), *limits
    if is_timed:
        return figure, alone, *limits
    return f"{_pick(found)}{f': {claim}' * bool(claim)}.", figure, *limits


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
        return f"No design{' tried' if found.question.model.is_open else ''} meets the limits"
    start = (
        "Pick"
        if found.is_trusted
        else "So far, the pick is"
        if picks.size == 1
        else "So far, the picks are"
    )
    if picks.size > 1:
        return f"{start} {listed(found.designs, picks, in_full=True)}"
    return f"{start} {words.name(found.designs[picks[0]], 200)}"


def _figure(found: Findings) -> str:
    goal, pick, parts = found.question.goal, found.posterior.order[0], []
    is_only_limited = goal.prices is not None and not goal.compared
    if len(found.selected) == 1 and goal.prices is not None:
        parts.append(f"Its {goal.price_name} is {words.price(goal.prices[pick])}.")
    if len(found.selected) == 1 and not (is_only_limited and goal.output in goal.limited):
        name = "fitted " * bool(found.posterior.gap_note) + found.figure_name(goal.output)
        parts.append(f"Its {name} is {words.estimate(found.figure(goal.output, pick))}.")
    return " ".join(parts + [direction(found)] * (not is_only_limited))


def _is_exact(found: Findings) -> bool:
    estimates = found.estimates
    is_whole = (estimates.count >= estimates.population) & (estimates.unseen == 0)
    return not found.question.model.is_open and bool(is_whole.all())


def _claim(found: Findings) -> str:
    """The most useful that holds at the run's level, or else the chance of being right."""
    goal, level = found.question.goal, answers.level_text(found)
    if _is_exact(found):
        return "every design has run every instance, so the comparison is exact"
    if found.stop_reason == "confidence":
        # A limit's own tolerance is said with that limit.
        loose = [each for each in goal.compared if _is_loose(found, each)]
        amounts = " and ".join(
            answers.tolerance_text(found, each)
            + f" in {words.name(each)}" * (len(goal.objectives) > 1)
            for each in loose
        )
        return f"{goal.promise(amounts) if loose and found.selected else _is_right(found)}, {level}"
    if _is_about_limits(found):
        chance, limits = words.percent(found.posterior.chance_of_limits), len(goal.limits)
        meets = "it meets the limit" + "s" * (limits > 1)
        return f"it seems to be {goal.answer_name}, and the chance that {meets} is {chance}"
    if _is_bounded(found):
        return f"{goal.promise(found.loss_text(found.loss_bound or 0.0))}, {level}"
    return _chance(found)


def _is_loose(found: Findings, output: Output) -> bool:
    """A tolerance on an output that is known exactly matters only if two designs are so close."""
    estimates, tolerance = found.estimates, found.question.tolerance[output]
    steps = np.diff(np.unique(estimates.mean[output][estimates.known]))
    is_noisy = estimates.variance[output].any() or not found.question.goal.limits
    return bool(tolerance and (is_noisy or (steps <= tolerance).any()))


def _is_about_limits(found: Findings) -> bool:
    """Among many designs, some other may be better by a hair. The limits then matter more."""
    has_one_pick = len(found.selected) == 1 and bool(found.question.goal.limits)
    return has_one_pick and found.posterior.fitted is not None


def _is_bounded(found: Findings) -> bool:
    return bool(found.loss_bound) and found.posterior.pcs < found.credible.confidence


def _is_right(found: Findings) -> str:
    return f"this is {found.question.goal.answer_name}" if found.selected else "none truly does"


def _chance(found: Findings) -> str:
    return f"the chance that {_is_right(found)} is {words.percent(found.posterior.pcs)}"


def _odds(found: Findings) -> str:
    """What the opening sentence has left unsaid."""
    if _is_exact(found) or found.stop_reason == "confidence" or len(found.designs) == 1:
        return ""
    is_unsaid = _is_bounded(found) or _is_about_limits(found)
    parts = [f"T{_chance(found)[1:]}."] * (is_unsaid and not found.posterior.has_near_twins)
    if found.settings.max_regret is not None:
        parts.append(
            f"The expected loss is {found.loss_text(found.posterior.outcomes.regret or 0)}."
        )
    return " ".join(parts)


def _contention(found: Findings) -> str:
    if found.posterior.has_near_twins:
        return ""
    rivals = found.credible.rivals
    kinds = {"Still in contention": rivals}
    if found.stop_reason == "confidence":
        # The target bounds how far a rival is ahead, and says nothing of how far it is behind.
        at_a_limit = ~found.posterior.feasible[rivals]
        kinds = {
            "Could still be the exact answer": rivals[~at_a_limit],
            "Left out for breaking a limit, though it may just meet it": rivals[at_a_limit],
        }
    return "\n".join(
        f"{kind}: {_with_chances(found, some)}." for kind, some in kinds.items() if some.size
    )


def _with_chances(found: Findings, some: Array) -> str:
    chances = [f" ({words.percent(chance)})" for chance in found.credible.chances[some[:4]]]
    return listed(found.designs, some, 4, remarks=chances)


def _assumption(found: Findings) -> str:
    model = f"{scope.coverage(found)} {found.posterior.assumption}".strip()
    lines = _same_each_time(found), model, scope.edges(found), _overlap(found)
    return "\n".join(filter(None, lines))


def _same_each_time(found: Findings) -> str:
    estimates = found.estimates
    if estimates.unproven is None:
        return "" if estimates.unseen.all() else ASSUMED_FIXED
    if estimates.population == math.inf:
        return "An instance gave another value when it was run again, so values count as random."
    return "" if estimates.unproven.all() else "Instances that were run again gave the same values."


def _overlap(found: Findings) -> str:
    if (share := found.settings.test_fraction) is None:
        return ""
    return f"Errors allow for the overlap of splits that each test on {share:.0%} of the data."


def _effort(found: Findings) -> str:
    ending = {**ENDINGS, "exhausted": found.settings.scheme.if_used_up}[found.stop_reason]
    text = f"{ending}: {words.counted(found.replications, 'replication')}"
    if not found.is_counted:
        text += f" took {words.amount(found.spent, found.unit or 'of simulation time')}"
    if out := found.estimates.out:
        text += f", and {out:,} more {'is' if out == 1 else 'are'} still out"
    return f"{text}."
