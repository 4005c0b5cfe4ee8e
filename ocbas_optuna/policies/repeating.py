"""Whether to run one design again, where someone else chooses the designs and seldom comes back.

benchmarks/optuna_pruner.py checks the constants.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..decision.question import Question
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates
from ..sampling.base import Scheme
from .base import Policy

HORIZON = 0.5
"""The policy is asked how it would spend this share of the time so far again."""

CLEAR = 1.5
"""A policy spends all that it is given, so it is not asked about a design whose place is clear by
so many errors."""

GROWTH = 4.0
"""A design gets at most so many times the square root of all replications, at equal cost."""

GROWTH_IF_SHORT = 2.0
"""The factor that takes the place of `GROWTH` in a `SHORT` search."""

SHORT = 100
"""Up to so many replications, only a design that looks best is repeated. The search needs the
others to find its way."""


def deserves_more(
    policy: Policy, question: Question, scheme: Scheme, estimates: Estimates, position: int
) -> bool:
    """Return whether the design at `position`, which has a value, should run once more."""
    goal = question.goal
    count = estimates.count[position]
    if count == estimates.count.max() < scheme.reference:
        return True  # one design has to show how hard those instances are
    # On shared seeds it may be behind, and yet have the best of the means that the search sees.
    seen = estimates.block_adjusted(scheme.reference)
    leaders = goal.answer(seen.mean, estimates.known)
    costs = goal.costs(seen.mean)[0]
    looks_best = costs[position] in costs[leaders]
    root = math.sqrt(estimates.served.sum() / estimates.duration[position])
    most = GROWTH * root
    if estimates.count.sum() < SHORT and not scheme.needs_seeds and not goal.limits:
        most = GROWTH_IF_SHORT * math.sqrt(estimates.count.sum()) if looks_best else 0.0
    if count >= most or (count >= policy.least_count and estimates.is_noiseless):
        return False
    # The search goes by the best mean until that is beaten, and sure means never beat a lucky one.
    if count < policy.least_count or (looks_best and count < 2 * root):
        return True
    comparisons = goal.comparisons(Contrasts(estimates))
    its_own = (comparisons.first == position) | (comparisons.second == position)
    if (comparisons.z[its_own] >= CLEAR).all():
        return False
    # It is in doubt, so ask whether the policy would give it a whole replication.
    all_open = replace(estimates, room=np.where(estimates.known, np.inf, 0.0))
    time = HORIZON * estimates.served.sum(keepdims=True)
    slices = policy.plan(all_open, question.plainly(), time)
    return bool(slices[position] >= estimates.duration[position])
