"""OCBA, as published."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import theory
from ..arrays import SLACK, Array, marks, total, where_lowest
from ..decision.question import Question
from ..inference.estimates import Estimates
from ..inputs import checks
from .base import Policy, plain_problem, starving_none
from .sharing import just_under, scaled, top_up


@dataclass(frozen=True)
class OCBA(Policy):
    """Chen's OCBA: share replications by Theorem 2, blind to durations. Its name is `"ocba"`.

    A plan gives each design its whole number of replications times its mean duration.

    Args:
        initial_count: n₀, the replications that each design starts with.
        increment: Δ_n, the replications of a round.
    """

    initial_count: int = 5
    increment: int = 10

    serves_any_goal = False

    def __post_init__(self) -> None:
        checks.whole(self.initial_count, "initial_count", 2)
        checks.whole(self.increment, "increment", 1)

    def plan(self, estimates: Estimates, question: Question, time: Array | None) -> Array:
        means, variances = plain_problem(estimates, question)
        shares = starving_none(theory.unchecked_shares(means, variances), question)
        count = estimates.expected_count
        duration = estimates.duration
        open_ = estimates.open
        leader = marks(where_lowest(np.where(open_, means, np.inf)), count.shape[-1])

        # Counts are rounded down, and the leader gets the rest.
        if time is None:
            counts = np.floor(top_up(shares, count, np.array(self.increment), open_) + 1e-6)
            slices = just_under((counts + leader * (self.increment - total(counts))) * duration)
        else:
            exact = top_up(shares * duration / total(duration), estimates.served, time, open_)
            counts = np.floor(exact / duration + 1e-6)
            rest = time - total(counts * duration)
            slices = scaled(counts * duration + leader * rest * (rest > SLACK * time), time)

        # Designs that are short of the initial count come first.
        lacking = np.maximum(self.initial_count - count, 0) * open_
        if not lacking.any():
            return np.asarray(slices)
        if time is None:
            # Half at a time, since a duration that is guessed from two values may be far too long.
            halves = just_under(lacking * duration / 2)
            return np.asarray(np.where(total(lacking) > 0, halves, slices))
        short = (counts < lacking).any(axis=-1, keepdims=True)
        equal_counts = top_up(duration / total(duration), estimates.served, time, open_)
        return np.asarray(np.where(short, equal_counts, slices))
