"""What a run is asked: its goal, and how sure and how exact the answer has to be."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inference.arrays import Array, scatter
from ..inference.comparisons import Comparisons
from ..inference.estimates import Estimates
from ..inference.judge import Judge
from ..inference.stopping import shortfall
from ..inputs.values import Output
from .base import Goal

MATTERS_BELOW = 0.99
"""Without a confidence target, a comparison matters until it is settled at this level."""


@dataclass(frozen=True)
class Question:
    goal: Goal
    confidence: float | None
    tolerance: Mapping[Output, float]

    def with_design(self, design: Any) -> Question:
        return replace(self, goal=self.goal.with_design(design))

    def reordered(self, order: Array) -> Question:
        return replace(self, goal=self.goal.reordered(order))

    def comparisons(self, estimates: Estimates) -> Comparisons:
        """Those to plan by. Under a confidence target, they are the ones that it is judged on."""
        judge = Judge(estimates, self.tolerance, self.confidence, both_ways=self.confidence is None)
        return self.goal.comparisons(judge)

    def progress(self, estimates: Estimates) -> tuple[Array, Array]:
        """For each run: is the confidence target met, and are all designs that matter closed?"""
        confidence = self.confidence or MATTERS_BELOW
        comparisons = self.goal.comparisons(Judge(estimates, self.tolerance, confidence))
        doubtful = shortfall(comparisons, estimates, confidence) > 0
        untried = estimates.open & ~estimates.known
        helps = (claims(comparisons, doubtful, estimates) > 0) & estimates.open
        settled = ~doubtful.any(axis=-1) & ~untried.any(axis=-1)
        exhausted = ~(helps | untried).any(axis=-1) & ~estimates.open.all(axis=-1)
        return np.asarray(settled & (self.confidence is not None)), np.asarray(exhausted)


def claims(comparisons: Comparisons, doubts: Array, estimates: Estimates) -> Array:
    """Each design's part in the doubts of the comparisons that it is a side of."""
    shape = estimates.count.shape
    first = doubts * comparisons.share
    return np.asarray(
        scatter(first, comparisons.first, shape)
        + scatter(doubts - first, comparisons.second, shape)
    )
