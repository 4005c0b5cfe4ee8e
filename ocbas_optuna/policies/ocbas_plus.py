"""OCBAS+, the default policy. docs/method.md derives it.

benchmarks/time_to_pcs.py and real_simulators.py hold the problems that it is tuned on.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, lowest, total
from ..decision.question import Question, risk_by_design
from ..decision.targets import MaxRegret, losses_to_rivals, missing_values
from ..inference.comparisons import BEYOND_DOUBT, CERTAIN, Comparisons
from ..inference.estimates import Estimates
from ..models.independent import FewAhead
from .base import Policy
from .sharing import concentrate, ending_early, scaled, water_filling

ROUND = 0.03
"""A round's length, as a share of the time so far."""

ROUND_IF_SURE = 0.25
"""A round's length once every comparison is beyond doubt. Plans then no longer change the pick, and
planning is most of a quick simulator's cost."""


FOCUS = 1.5
"""How sharply time goes to the weakest comparisons. Lower values explore more."""

CROWDING = 0.4
"""The power of k / 10 by which the focus sharpens with k designs, up to k = 300. Many slight risks
would otherwise outweigh the few that matter."""

SHARP_FOCUS = 3.0
"""The focus under a confidence target, where only the weakest comparison delays the end. Tuned by
benchmarks/stopping.py."""

FOCUS_ON_REGRET = 2.5
"""The focus under `max_regret`. Tuned by benchmarks/max_regret.py."""


class Risks(NamedTuple):
    """Each design's part in a risk, the power of time by which that falls, and a round's length."""

    risk: Array
    exponent: Array
    share: Array | float


@dataclass(frozen=True)
class OCBASPlus(Policy):
    """Time goes where it most lowers the risk of a wrong pick. The default, named `"ocbas+"`."""

    serves_any_model = skips_idle_designs = True
    model = FewAhead()

    def plan(self, estimates: Estimates, question: Question, time: Array | None) -> Array:
        aim = question.target.pending(question, estimates)
        assess = _regret_risks if isinstance(aim, MaxRegret) else _selection_risks
        risk, exponent, share = assess(estimates, question)

        # The aim is times in proportion to risks. More time also adds evidence and so shrinks the
        # risk: `width` is the time that raises a design's level by one, allowing for both.
        served = estimates.served
        duration = estimates.duration
        level = np.log(served) - np.log(risk)
        width = served / (1 + exponent)
        amount = share * total(served) if time is None else time
        slices = concentrate(
            water_filling(level, width, amount, estimates.open), duration, level, amount
        )
        if time is not None:
            return scaled(slices, time)
        return np.asarray(np.maximum(ending_early(slices, duration), 0.0))

    def members(self, estimates: Estimates, question: Question) -> Array:
        """Return the mask of the designs in the next block: those with a comparison in doubt.

        It is a race, except that a design comes back if its comparison falls into doubt again.
        """
        if not estimates.known.any() or not estimates.open.any():
            return np.asarray(estimates.open & estimates.in_play)
        comparisons, in_doubt = question.weighed(estimates)
        compared = estimates.untried | estimates.unconfirmed | question.owed(estimates)
        compared[comparisons.first[in_doubt]] = compared[comparisons.second[in_doubt]] = True
        if not (compared & estimates.open).any():
            # All is settled and the run goes on, so the plan says where time is least wasted.
            weakest = comparisons.support.argmin()
            little = estimates.served.sum(keepdims=True) / 100
            compared = self.plan(estimates, question.plainly(), little) > 0
            compared[[comparisons.first[weakest], comparisons.second[weakest]]] = True
        # A newcomer needs something to be compared with.
        compared |= question.goal.standard(question.own_picks(estimates))
        return np.asarray(compared & estimates.open & estimates.in_play)


def _selection_risks(estimates: Estimates, question: Question) -> Risks:
    """Return each design's part in the risk of a wrong pick."""
    goal = question.goal
    share: Array | float = ROUND
    if question.target.confidence is None:
        comparisons = goal.comparisons(
            question.model.fit(goal, estimates).contrasts(question.tolerance)
        )
        focus = FOCUS * (np.minimum(total(estimates.eligible), 300) / 10) ** CROWDING
        evidence = comparisons.evidence
        is_sure = lowest(evidence) >= BEYOND_DOUBT**2 / 2
        share = np.where(is_sure, ROUND_IF_SURE, ROUND)
        evidence = focus * evidence
        stakes = _precision(comparisons) if goal.is_plain else goal.stakes(comparisons)
    else:  # those that the target is judged on
        comparisons, in_doubt = question.weighed(estimates)
        evidence = SHARP_FOCUS * comparisons.support
        stakes = goal.stakes(comparisons)
        if goal.is_gate:  # each is an answer of its own, so none waits for one that may never come
            evidence = np.where(in_doubt, 0.0, evidence)
    evidence = np.minimum(evidence, CERTAIN)
    # The risk is exp(-focus * evidence). Taking off the least keeps it from underflowing.
    risks = np.exp(lowest(evidence) - evidence) * stakes
    return Risks(*_by_design(comparisons, risks, evidence, estimates), share)


def _regret_risks(estimates: Estimates, question: Question) -> Risks:
    """Return each design's part in a single run's expected loss, by the posterior that ends it."""
    posterior = question.posterior(estimates)
    comparisons = question.goal.comparisons(posterior.contrasts({}), posterior.picked)
    evidence = comparisons.evidence
    losses = losses_to_rivals(posterior)
    losses = losses / (losses.max() + TINY)
    # A loss L falls with the logarithm of the time at about the rate L (1 + evidence).
    gains = losses[comparisons.first] * losses[comparisons.second] * (1 + evidence)
    gains = gains * _precision(comparisons) * (comparisons.z < np.inf)
    if gains.any():
        risks = (gains / gains.max()) ** FOCUS_ON_REGRET
        risk, exponent = _by_design(comparisons, risks, FOCUS_ON_REGRET * evidence, estimates)
    else:  # the loss is too rare for the draws to show
        risk, exponent, _ = _selection_risks(estimates, question)
    # A design that lacks the values for its loss to be believed gets the highest risk.
    lacking = missing_values(posterior) > 0
    return Risks(np.where(lacking, risk.max(), risk), exponent * ~lacking, ROUND)


def _precision(comparisons: Comparisons) -> Array:
    """Return the weight of each comparison, which is one over the root of its error.

    A design that is known only roughly is seldom as good as its error allows.
    """
    return np.asarray(comparisons.error**-0.5)


def _by_design(
    comparisons: Comparisons, risks: Array, evidence: Array, estimates: Estimates
) -> tuple[Array, Array]:
    """Return each design's risk, and the mean evidence of its comparisons, weighted by risk."""
    risk = risk_by_design(comparisons, risks, estimates) + TINY
    return risk, risk_by_design(comparisons, risks * evidence, estimates) / risk
