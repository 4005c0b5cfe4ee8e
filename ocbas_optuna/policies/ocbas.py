"""OCBAS, as published."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import theory
from ..arrays import Array, average, total
from ..decision.question import Question
from ..inference.estimates import Estimates
from ..inputs import checks
from .base import Policy, plain_problem, starving_none
from .sharing import just_under, scaled, top_up


@dataclass(frozen=True)
class OCBAS(Policy):
    """Algorithm 1 of the paper: share time by Theorem 2. Its name is `"ocbas"`.

    Args:
        initial_time: T₀, the time that each design starts with. By default five mean durations, and
            three of its own at least.
        increment: Δ_T, the time of a round. By default ten mean durations.
    """

    initial_time: float | None = None
    increment: float | None = None

    serves_any_goal = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                checks.positive(value, name)

    @property
    def first_slice(self) -> float:
        return self.initial_time or 0.0

    def plan(self, estimates: Estimates, question: Question, time: Array | None) -> Array:
        unit = just_under(average(estimates.duration, estimates.known))
        initial_time = self.initial_time or np.maximum(5 * unit, 3 * estimates.duration)
        starting = estimates.open & (estimates.served < just_under(initial_time))
        lacking = (initial_time - estimates.served) * starting

        means, variances = plain_problem(estimates, question)
        shares = starving_none(
            theory.unchecked_shares(means, variances * estimates.duration), question
        )
        if time is None:
            increment = np.full_like(unit, self.increment) if self.increment else 10 * unit
            time = np.where(total(lacking) > 0, total(lacking), increment)
        # What designs lack of the initial time comes first, and Theorem 2 shares the rest.
        first = np.minimum(total(lacking), time)
        rest = top_up(shares, estimates.served + lacking, time - first, estimates.open)
        return np.asarray(scaled(lacking, first) + rest)
