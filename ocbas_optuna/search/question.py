"""What a search can be asked, and when a target ends it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, marks
from ..decision.question import Question, Status, Target
from ..decision.targets import MaxRegret
from ..goals import Best
from ..goals.base import Goal
from ..goals.cheapest import ByPrice
from ..inference.estimates import Estimates
from ..inputs.measures import measure_named
from ..models.base import Posterior
from .breeding import Breeder
from .model import Searched
from .posterior import AmongTried
from .proposer import POOL

MOST_REPLICATIONS = 100_000

LEAST, LEAST_FOR_A_FACTOR = 50, 10
"""Replications before a target may end a search."""

LIST_THEM = "Search without it, and then run the best few as a list"

REFUSED = {
    "stopwatch": "its blocks have to hold every design. Time the call yourself, and return that",
    "interleave": "its blocks have to hold every design, and a search keeps adding designs",
    "proven": f"no proof covers designs that are chosen from the values. {LIST_THEM}",
}


def check_search(keywords: Mapping[str, Any], goal: Goal) -> None:
    for keyword, reason in REFUSED.items():
        if keywords[keyword]:
            raise ValueError(f"a search cannot go with {keyword}: {reason}")
    if not keywords["policy"].serves_any_model:
        raise ValueError('a search shares out the time by its own model: leave policy at "ocbas+"')
    if (keywords["max_replications"] or 0) > MOST_REPLICATIONS:
        raise ValueError(f"a search takes up to {MOST_REPLICATIONS:,} replications")
    if reason := _obstacle(goal):
        raise ValueError(f"a search cannot go with {goal!r}: {reason}. {LIST_THEM}")


def check_prices(goal: Goal | None) -> None:
    """For a search that is to run. A stored result keeps those of its designs as a mapping."""
    if isinstance(goal, ByPrice) and not callable(goal.arguments[goal.price_name]):
        raise ValueError(
            f"a search tries designs of its own, so give {goal.price_name} as a function"
        )


def _obstacle(goal: Goal) -> str:
    if not isinstance(goal, (Best, ByPrice)):
        return "it closes in on one design, so the others would be that one's neighbours"
    if isinstance(goal, ByPrice) and goal.compared:
        return "it would have to find both the best design and the cheapest"
    if any(map(measure_named, goal.outputs)):
        return "most designs are run once, which is too little for a percentile or a ratio"
    return ""


class SearchQuestion(Question):
    """The stopping rule for a list has no say, since it needs many values of every design."""

    def posterior(self, estimates: Estimates) -> Posterior:
        return self.model.fit(self.goal, estimates)

    def picks(self, estimates: Estimates) -> Array:
        return self.posterior(estimates).picked

    def own_picks(self, estimates: Estimates) -> Array:
        """The latest design that was run several times. It gives a share its size, with no fit."""
        latest = np.minimum(estimates.count * estimates.eligible, 3)[::-1].argmax()
        return marks(np.array([estimates.count.size - 1 - latest]), estimates.count.size)

    def with_idle(self, estimates: Estimates) -> Estimates:
        return estimates

    def is_overturned(self, estimates: Estimates) -> bool:
        return False

    def is_confident(self, estimates: Estimates) -> bool:
        return False


@dataclass(frozen=True)
class Settled(Target):
    """A target among the designs that were tried, judged by the model once the search has
    stopped improving."""

    asked: Target = field(default_factory=Target)

    is_watching, patience = True, 200
    if_not_met = "The target is not met yet. "

    @classmethod
    def of(cls, asked: Target) -> Settled:
        return cls(asked.confidence, asked.share, asked)

    @property
    def reason(self) -> str | None:  # type: ignore[override]
        return self.asked.reason

    def sized(self, size: float) -> Target:
        return replace(self, asked=self.asked.sized(size))

    def status(
        self, question: Question, estimates: Estimates, final: Callable[[], Estimates]
    ) -> Status:
        model = question.model
        assert isinstance(model, Searched)
        is_early = estimates.count.sum() < LEAST + LEAST_FOR_A_FACTOR * len(model.space.axes)
        if not estimates.known.any():
            return Status()
        if not estimates.open.any():
            points = Breeder(model.space, model.points, np.random.default_rng(0)).spread(POOL)
            tried = {*map(model.space.design, model.points)}
            if tried.issuperset(map(model.space.design, points)):
                return Status(blocked_by=~estimates.open)
        if self.reason is None or is_early:
            return Status()
        # An end must hold for the result, whatever the model was tuned to on the way.
        fits = (each.fit(question.goal, final()) for each in (model, model.untuned()))
        return Status(all(self._is_met(question, each) for each in fits))

    def _is_met(self, question: Question, posterior: Any) -> bool:
        assert isinstance(posterior, AmongTried)
        if any(posterior.without_noise()) or not posterior.picked.any():
            return False
        for part in self.asked.parts:
            if isinstance(part, MaxRegret):
                is_met, enough = (posterior.outcomes.regret or 0.0) <= part.amount, part.amount
            else:
                is_met = posterior.chance_within(question.tolerance) >= part.level
                enough = question.tolerance[question.goal.output] * (question.goal.prices is None)
            if not is_met or posterior.late_gain > enough:
                return False
        return True
