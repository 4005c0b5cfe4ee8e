"""What a run is asked: its goal, and how sure and how exact the answer has to be."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import checks
from .arrays import Array, scatter
from .comparisons import Comparisons
from .estimates import Estimates, Output
from .goals import Best
from .goals.base import Goal
from .judge import Judge
from .stopping import shortfall

Tolerance = float | Mapping[str, float]

MATTERS_BELOW = 0.99
"""Without a confidence target, a comparison matters until it is settled at this level."""


@dataclass(frozen=True)
class Question:
    goal: Goal
    confidence: float | None
    tolerance: Mapping[Output, float]

    @classmethod
    def of(
        cls,
        designs: Sequence[Any],
        direction: str,
        goal: Goal | None,
        confidence: float | None,
        tolerance: Tolerance,
    ) -> Question:
        """Check the user's arguments."""
        sign = checks.SIGNS[checks.one_of(direction, checks.SIGNS, "direction")]
        bound = checked_goal(goal)._bind(designs, sign)
        return cls(bound, checked_confidence(confidence), _by_output(tolerance, bound._outputs))

    def with_design(self, design: Any) -> Question:
        return replace(self, goal=self.goal._with_design(design))

    def reordered(self, order: Array) -> Question:
        return replace(self, goal=self.goal._reordered(order))

    @property
    def can_tie(self) -> bool:
        """Whether an exact tie would keep the confidence target out of reach for ever."""
        return self.confidence is not None and not all(self.tolerance.values())

    def comparisons(self, estimates: Estimates) -> Comparisons:
        """Those to plan by. Under a confidence target, they are the ones that it is judged on."""
        judge = Judge(estimates, self.tolerance, self.confidence, both_ways=self.confidence is None)
        return self.goal._comparisons(judge)

    def progress(self, estimates: Estimates) -> tuple[Array, Array]:
        """For each run: is the confidence target met, and are all designs that matter closed?"""
        confidence = self.confidence or MATTERS_BELOW
        comparisons = self.goal._comparisons(Judge(estimates, self.tolerance, confidence))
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


def checked_goal(goal: Goal | None) -> Goal:
    if goal is not None and not isinstance(goal, Goal):
        raise TypeError(f"goal must come from ocbas_optuna.goals, such as Top(3), not {goal!r}")
    return goal or Best()


def checked_confidence(confidence: float | None) -> float | None:
    if confidence is not None and not 0 < checks.number(confidence, "confidence") < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")
    return None if confidence is None else float(confidence)


def _by_output(tolerance: Tolerance, outputs: list[Output]) -> dict[Output, float]:
    if not isinstance(tolerance, Mapping):
        return dict.fromkeys(outputs, checks.non_negative(tolerance, "tolerance"))
    if set(tolerance) != set(outputs):
        wanted = "be one number" if outputs == [None] else f"name the goal's outputs {outputs}"
        raise ValueError(f"tolerance must {wanted}, not {dict(tolerance)!r}")
    return {name: checks.non_negative(t, f"tolerance[{name!r}]") for name, t in tolerance.items()}
