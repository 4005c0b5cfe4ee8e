"""The model in which similar designs have similar means, as far as their values bear that out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..goals.base import Goal
from ..inference.estimates import Estimates
from ..inputs.designs import FEW
from ..inputs.spaces import Space
from ..inputs.values import Output
from .base import Model, Posterior
from .breeding import Breeder
from .domain import Domain
from .factors import TooManyFactors, check_factors
from .fitted import AmongFinalists, Fitted
from .frame import Frame
from .independent import FlatPrior
from .surrogate import POOL, Surrogate, Tuning

REFIT = 1.4
"""The factor by which the replications grow before the model of a list is tuned again."""

REFIT_IF_OPEN = 1.12
"""The factor that takes the place of `REFIT` in a search, with which the frame has to keep up."""

LEAST_PAUSE = 5
"""The fewest replications between two tunings of a search."""

LONGEST_PAUSE = 150
"""The most replications between two tunings of a search."""

LEAST_RUNS = 50
"""The replications before a space can count as explored, besides those for its factors."""

LEAST_FOR_A_FACTOR = 10
"""The further replications that this takes for each factor."""


class Guided(Model):
    """A model that explores with a Gaussian process, and leaves the rest to the `plain` model.

    On a list it has a say while some design lacks two values, and only if the factors predict the
    values. In a space that still holds untried designs it always has one.

    Args:
        insists: Whether the user has asked for it, so that a result rests on it in any case.
    """

    opening = FEW // 2

    def __init__(
        self, plain: FlatPrior, designs: Sequence[Any], space: Space | None, insists: bool
    ) -> None:
        self._plain = plain
        self._insists = insists
        self._designs = list(designs)
        self._tuning: Tuning | None = None
        self._tuned_at = self._started_at = 0.0
        self._latest: tuple[Estimates, Surrogate] | None = None
        self._has_a_space = space is not None
        if space is not None:
            self.domain = Domain.of_a_space(space, designs)
        elif insists:
            check_factors(designs, len(designs))

    @cached_property
    def domain(self) -> Domain:
        """The domain of a list.

        Its factors take long to find, so that is put off until it is needed. Too many are as good
        as none.
        """
        try:
            return Domain.of_a_list(self._designs)
        except TooManyFactors:
            return Domain(np.zeros((len(self._designs), 0)), np.zeros(0), np.zeros(0, dtype=bool))

    @property
    def is_open(self) -> bool:  # type: ignore[override]
        return self._has_a_space and self.domain.is_open

    @property
    def least_count(self) -> int:  # type: ignore[override]
        """The values that each design needs. By default, a list's target rests on own values."""
        return 0 if self._insists or self.is_open else self._plain.least_count

    # Whether it has a say

    def lacking(self, estimates: Estimates) -> Array:
        """Return the mask of the designs with too few values to compare, even once all are in."""
        begun = estimates.count + estimates.running
        least = self._plain.least_count
        is_short = begun < min(least, estimates.population)
        return np.asarray(is_short & estimates.open & estimates.in_play)

    def explores(self, estimates: Estimates) -> bool:
        """Return whether the model chooses what to try.

        A list that its opening would cover has nothing left to explore.
        """
        if self.is_open or not self.lacking(estimates).any():
            return self.is_open
        return self.domain.sizes.size > 0 and self.domain.size > self.domain.opening

    def surrogate(self, goal: Goal, estimates: Estimates) -> Surrogate | None:
        """Return the surrogate for these estimates, or None if the model has no say."""
        estimates = estimates.whole
        is_bound = self._insists or self.is_open
        if not estimates.known.any() or self._is_starting_afresh(estimates):
            return None
        if not is_bound and not (self.explores(estimates) and self._is_past_the_opening(estimates)):
            return None
        if not is_bound and self._tuning is not None and not self._tuning.predicts:
            return None
        surrogate = self._solved(goal, estimates)
        return surrogate if is_bound or surrogate.tuning.predicts else None

    def _is_past_the_opening(self, estimates: Estimates) -> bool:
        return bool(estimates.known.sum() >= min(self.domain.opening, self.domain.size))

    def _is_starting_afresh(self, estimates: Estimates) -> bool:
        """Return whether a search has restarted, and has too few new designs to fit yet."""
        since = self._tuning.since if self._tuning else 0
        return bool(since and estimates.eligible[since:].sum() < self.domain.opening)

    def _solved(self, goal: Goal, estimates: Estimates) -> Surrogate:
        """Return the surrogate, whether or not it has a say.

        The latest is kept, since a check or a result asks for it several times.
        """
        # Copies of the same estimates share their `mean`, so its identity is the key.
        if self._latest is None or self._latest[0].mean is not estimates.mean:
            if self._tuning is None:
                surrogate = Surrogate.afresh(
                    self.domain, goal, estimates, np.inf if self._insists else 0
                )
            else:
                surrogate = Surrogate(self.domain, goal, estimates, self._tuning)
            self._latest = estimates, surrogate
        return self._latest[1]

    # What it believes

    def fit(self, goal: Goal, estimates: Estimates, settled: Array | None = None) -> Posterior:
        """Return the plain posterior, the surrogate's, or that of the finalists' own values."""
        if settled is not None and not self.is_open:
            return self._plain.fit(goal, estimates.whole, settled)
        if (surrogate := self.surrogate(goal, estimates)) is None:
            return self._plain.fit(goal, estimates.whole)
        fitted = Fitted(surrogate, estimates.whole)
        if self._insists:
            return fitted
        own = AmongFinalists(self._plain, fitted, settled)
        return own if settled is not None or own.can_decide else fitted

    def contest(self, goal: Goal, estimates: Estimates) -> Estimates:
        if not self.is_open or (surrogate := self.surrogate(goal, estimates)) is None:
            return estimates.whole
        return replace(estimates, screened=~surrogate.finalists)

    def has_explored(
        self, goal: Goal, estimates: Estimates, slack: Mapping[Output, float], level: float
    ) -> bool:
        if not self.is_open:
            return True
        least = LEAST_RUNS + LEAST_FOR_A_FACTOR * self.domain.sizes.size
        if estimates.count.sum() < least or not (surrogate := self.surrogate(goal, estimates)):
            return False
        fitted = Fitted(surrogate, estimates.whole)
        if not fitted.picked.any() or not estimates.shows_noise:
            return False
        # The search must have stopped improving, and the model must expect no more of it.
        allowed = slack[goal.output] if goal.prices is None else 0.0
        return fitted.late_gain <= allowed and fitted.chance_of_no_gain(slack) >= level

    def is_used_up(self) -> bool:
        domain = self.domain
        breeder = Breeder(domain, Frame(domain), np.random.default_rng(0))
        return not len(domain.split(breeder.spread(POOL))[1])

    # Changes

    def with_design(self, design: Any) -> Model:
        if self._has_a_space:
            return self._with(domain=self.domain.with_designs([design]))
        if self._insists:
            check_factors([*self._designs[:1], design], len(self._designs) + 1)
        twin = self._with(_designs=[*self._designs, design], _tuning=None, _tuned_at=0.0)
        # The new design may change the factors, so the cached domain has to go.
        vars(twin).pop("domain", None)
        return twin

    def reordered(self, order: Array) -> Model:
        """Return this model for a reordered list that is only simulated, and so does not grow."""
        domain = replace(self.domain, points=self.domain.points[order])
        return self._with(domain=domain, _tuning=None, _tuned_at=0.0)

    def is_due(self, replications: float) -> bool:
        if not self.is_open:
            return replications > REFIT * self._tuned_at
        pause = (REFIT_IF_OPEN - 1) * (self._tuned_at - self._started_at)
        return replications > self._tuned_at + min(max(pause, LEAST_PAUSE), LONGEST_PAUSE)

    def tuned(self, goal: Goal, estimates: Estimates, replications: float) -> Model:
        if self._is_starting_afresh(estimates):
            return self._with(_tuned_at=replications)
        tuning = None
        started_at = self._started_at
        if (self._insists or self.explores(estimates)) and self._is_past_the_opening(estimates):
            surrogate = self._solved(goal, estimates)
            tuning = surrogate.tuning
            if self._tuning is not None:  # else it has just been fitted afresh
                tuning = surrogate.retuned(8).or_afresh(self.domain)
            started_at = replications if tuning.since > surrogate.tuning.since else started_at
        return self._with(_tuning=tuning, _tuned_at=replications, _started_at=started_at)

    def untuned(self) -> Model:
        return self._with(_tuning=None, _tuned_at=0.0)

    def dump(self) -> dict[str, Any]:
        times = {"tuned at": self._tuned_at, "started at": self._started_at}
        return {"tuning": self._tuning and self._tuning.dump(), **times}

    def loaded(self, stored: Any) -> Model:
        if stored is None:
            return self
        tuning = stored["tuning"] and Tuning.load(stored["tuning"])
        return self._with(
            _tuning=tuning, _tuned_at=stored["tuned at"], _started_at=stored["started at"]
        )

    def _with(self, **attributes: Any) -> Guided:
        """Return a copy with these attributes changed, and without the kept surrogate."""
        twin = copy(self)
        vars(twin).update(attributes, _latest=None)
        return twin
