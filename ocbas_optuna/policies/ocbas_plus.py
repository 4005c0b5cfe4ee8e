"""OCBAS+, the default policy. docs/method.md derives it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..decision.question import Question, risk_by_design
from ..inference.arrays import TINY, Array, lowest, total
from ..inference.estimates import Estimates
from .base import Policy
from .sharing import FAR, concentrate, pour, scaled

ROUND = 0.03
"""A round's length, as a share of the time so far."""

FREEDOM = 5.0
"""Added to a comparison's count, to give the degrees of freedom of its evidence."""

FOCUS = 1.5
"""How sharply time goes to the weakest comparisons. Lower values explore more."""

CROWDING = 0.4
"""With k designs the focus is (k / 10) to this power times as sharp, up to k = 300. Many slight
risks would otherwise outweigh the few that matter."""

FOCUS_TO_STOP = 3.5
"""The same under a confidence target, where only the weakest comparison delays the end."""


@dataclass(frozen=True)
class OCBASPlus(Policy):
    """Time goes where it most lowers the risk of a wrong pick. The default, named `"ocbas+"`."""

    empirical_bayes = True

    def plan(self, estimates: Estimates, question: Question, time: Array | None) -> Array:
        comparisons = question.comparisons(estimates)
        stakes = question.goal.stakes(comparisons)
        if question.confidence is None:
            focus = FOCUS * (np.minimum(total(estimates.known), 300) / 10) ** CROWDING
            evidence = focus * comparisons.evidence(comparisons.count + FREEDOM)
            if question.goal.is_plain:
                # A design that is known only roughly is seldom as good as its error allows.
                stakes = comparisons.error**-0.5
        else:
            evidence = FOCUS_TO_STOP * comparisons.support
        evidence = np.minimum(evidence, 1e6)
        risks = np.exp(lowest(evidence) - evidence) * stakes
        risk = risk_by_design(comparisons, risks, estimates) + TINY

        # The aim is times in proportion to risks. More time also adds evidence and so shrinks the
        # risk: `width` is the time that raises a design's level by one, allowing for both.
        served, duration = estimates.served, estimates.duration
        level = np.where(estimates.open, np.log(served) - np.log(risk), FAR)
        width = served / (1 + risk_by_design(comparisons, risks * evidence, estimates) / risk)
        amount = ROUND * total(served) if time is None else time
        slices = concentrate(pour(level, width, amount), duration, level, amount)
        if time is not None:
            return scaled(slices, time)
        # The replication that crosses a slice's end is finished, so a slice ends that much early.
        return np.asarray(np.maximum(slices - 0.9 * duration, 0.0))
