"""The verdict's next step. It names only what a run that follows it will do."""

from __future__ import annotations

import math

from ..inference.estimates import LEAST_COUNT
from . import scope, words
from .findings import Findings
from .forecast import time_to, time_to_confidence, time_to_regret

DONE = "No more replications are needed."

OBSTACLES = {
    "max_design_time": "raise `max_design_time`, since the designs that matter may get no more.",
    "failures": "mend the failures and resume, since the designs that matter give no values.",
    "share_of_zero": "give the tolerance or `max_regret` as a number, and resume.",
    "too_close": "give a `tolerance` or another margin, or take it as being on the margin.",
    "zero_durations": "give each replication a duration above zero, such as 1.",
}
"""By stop reason: what has to change before more time can help."""


KNOWN_COST = (
    "The {} never varies within a design. If it is known without a run, `goals.Cheapest` spares the"
    " runs of dearer designs."
)


def next_step(found: Findings) -> str:
    goal, estimates = found.question.goal, found.estimates
    is_known = estimates.shows_noise and not estimates.variance[goal.output].any()
    if is_known and goal.limits and goal.compared == [goal.output] and goal.prices is None:
        return f"{_step(found)} {KNOWN_COST.format(found.output_name(goal.output))}"
    return _step(found)


def _step(found: Findings) -> str:
    question, reason = found.question, found.stop_reason
    if not found.is_trusted:
        return "Next: deal with the warnings above. Until then, nothing says how sure the pick is."
    is_exact = found.estimates.population < math.inf or found.settings.scheme.overlap
    past_the_end = "" if is_exact else found.settings.scheme.way_past_the_end
    obstacle = {**OBSTACLES, "exhausted": past_the_end}.get(reason or "")
    if not obstacle and reason not in ("confidence", "max_regret") and (more := scope.more(found)):
        return question.target.if_not_met + more
    if reason in ("confidence", "max_regret") or (reason == "exhausted" and not obstacle):
        return DONE
    if question.goal.is_gate and question.owed(found.estimates).any():
        needed = question.values_to_pass
        return f"Next: a pass takes at least {needed} runs, so that a rare stall would show."
    if found.source.suite:
        return "Next: time what is not settled again, with more runs or on a quieter machine."
    if len(found.designs) == 1:
        return "Next: more time would make it more precise."
    start = question.target.pending(question, found.estimates).if_not_met
    if question.is_confident(found.estimates) and len(question.target.parts) == 1:
        start = ""  # it was met after the run had last looked
    is_thin = _pick_is_thin(found) and not found.settings.scheme.overlap
    is_clear = _is_settled(found) or found.credible.ruled_out[found.credible.rivals].all()
    if not start and is_thin and is_clear:
        return f"Next: so few values can hide a rare outcome; run the pick {LEAST_COUNT} times."
    if not start and _is_settled(found):
        return DONE
    if found.settings.scheme.overlap:
        return f"{start}Next: more data would settle it. More splits of the same data add little."
    if obstacle:
        return f"{start}Next: {obstacle}"
    step = _towards_the_target(found) if start else _towards_a_target(found)
    return " ".join([f"{start}Next: {step}", *_other_ways(found)])


def _is_settled(found: Findings) -> bool:
    question, bound = found.question, found.loss_bound
    is_within = bound is not None and bound <= question.tolerance[question.goal.output]
    return is_within or found.posterior.pcs >= found.credible.confidence


def _pick_is_thin(found: Findings) -> bool:
    estimates = found.estimates
    return bool(
        ((estimates.count < LEAST_COUNT) & (estimates.unseen > 0))[found.posterior.picked].any()
    )


def _towards_the_target(found: Findings) -> str:
    times = [time_to(part, found) for part in found.question.target.parts]
    if None in times:
        return "give the run more time."
    time = max(each or 0.0 for each in times)
    if time == math.inf:
        return "set an easier target, since this one may take far longer than the run so far."
    reason = f", since the pick needs at least {LEAST_COUNT} values" * _pick_is_thin(found)
    return f"{_more(found, time)} should meet it{reason}."


def _towards_a_target(found: Findings) -> str:
    if (regret := found.posterior.outcomes.regret) is not None:
        more = _more(found, time_to_regret(found, regret / 2))
        half = found.loss_text(regret / 2).replace(" ", "")
        half = f'"{half}"' if found.settings.stopwatch else half
        loss = f"the expected loss of {found.loss_text(regret)}"
        return f"if {loss} matters, `max_regret={half}` halves it, in {more}."
    level = found.credible.confidence
    if (time := time_to_confidence(found, level)) is None:
        return "more time raises that chance."
    if time == math.inf:
        return "the closest calls may be too close to settle in any reasonable time."
    return f"to settle it, go on with `confidence={level:g}`, for {_more(found, time)}."


def _more(found: Findings, time: float) -> str:
    if found.is_counted or found.stop_reason == "max_replications" or not found.spent:
        count = math.ceil(time * found.replications / (found.spent or found.replications))
        return f"about another {words.counted(float(f'{count:.2g}'), 'replication')}"
    return f"about another {words.amount(float(f'{time:.2g}'), found.unit or 'of simulation time')}"


def _other_ways(found: Findings) -> list[str]:
    settings, ways = found.settings, []
    needs_a_winner = settings.confidence is not None or not found.question.goal.is_ranking
    if needs_a_winner and not any(found.question.tolerance.values()):
        ways.append("give a `tolerance` (a difference too small to matter)")
    ways += filter(None, [settings.scheme.cheaper_way])
    return [f"To need less, {', or '.join(ways)}."] if ways else []
