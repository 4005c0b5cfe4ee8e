"""What all policies share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..decision.question import Question
from ..inference.estimates import Estimates
from ..models.independent import FlatPrior

LEAST_SHARE = 0.05
"""The share of an even split that a published policy gives each design under a target."""


class Policy(ABC):
    """A pure function from estimates to a round's slices of time, for any number of runs.

    Attributes:
        serves_any_goal: Whether it serves goals other than the one best mean.
        least_count: The number of replications that each design gets before the policy plans.
    """

    serves_any_goal: ClassVar[bool] = True
    serves_any_model: ClassVar[bool] = False
    skips_idle_designs: ClassVar[bool] = False
    least_count: ClassVar[int] = 2
    model: ClassVar[FlatPrior] = FlatPrior()
    """By default. The published policies pick by sample means."""

    @property
    def first_slice(self) -> float:
        """The time that each design starts with, if the policy fixes one."""
        return 0.0

    @abstractmethod
    def plan(self, estimates: Estimates, question: Question, time: Array | None) -> Array:
        """Share `time`, or a round of the policy's own length, among the open designs.

        Every run has an open design, and each open design has a value.
        """

    def members(self, estimates: Estimates, question: Question) -> Array:
        """Return the mask of the designs that take part in the next block of a single run."""
        return estimates.open


def starving_none(shares: Array, question: Question) -> Array:
    """Return the shares, each raised to a least one if the run has a target.

    Theorem 2 gives nothing to a design that shows no noise, and a target would wait for ever for
    its values.
    """
    least = LEAST_SHARE / shares.shape[-1] if question.target.reason else 0.0
    return np.asarray(np.maximum(shares, least))


def plain_problem(estimates: Estimates, question: Question) -> tuple[Array, Array]:
    """Return the means, to minimise, and the variances that the published policies work from."""
    (output,) = question.goal.objectives
    (cost,) = question.goal.costs(estimates.mean)
    return np.where(estimates.known, cost, np.inf), estimates.variance[output]
