"""The models in which each mean stands by itself."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import NEXT_TO_NOTHING, SLACK, Array, take, total
from ..goals.base import Goal
from ..inference.comparisons import BEYOND_DOUBT
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates
from ..inference.unseen import Missed
from ..inputs.values import Output
from .base import Model, Posterior
from .factors import MOST_DESIGNS, has_parameters
from .likelihood import KNOTS, Likelihood, Marginals
from .likeness import Likeness

MANY = 20
"""From so many designs on, a surface is worth suggesting."""

NEAR_COUNT = 6
"""A rival that is close to the pick, in its own errors, needs so many values. Most large losses
come from a best design that was dropped after two unlucky ones. Tuned by
benchmarks/max_regret.py."""

NEAR, LEAD = 2.0, 3.0
"""In deviations of one value: designs within the first of the leader are its crowd, and the prior's
scale is the second over their number. Set by benchmarks/verdicts.py."""

NOT_TIED, NOT_TIED_IF_PAIRED = 0.2, 0.5
"""The prior well behind the leader, against that at it. Lists often hold near ties, which noise
would pass off as a lead, though less so on shared seeds. Set by benchmarks/chances.py and
max_regret.py."""


class FlatPrior(Model):
    least_count = 2
    way_round_untried = ", or use `surface=True` if designs with similar parameters behave alike"

    def fit(self, goal: Goal, estimates: Estimates, settled: Array | None = None) -> Independent:
        return Independent(self, goal, estimates, settled)

    def marginals(self, likelihood: Likelihood, goal: Goal, eligible: Array) -> Marginals:
        return Marginals(likelihood)

    def cheaper_way(self, designs: Sequence[Any]) -> str:
        is_worth_it = len(designs) >= MANY and has_parameters(designs[0])
        return "try `surface` (similar designs inform each other)" if is_worth_it else ""


class FewAhead(FlatPrior):
    """A design that looks behind is seldom far ahead of the leader, least of all in a crowd.

    Ahead of the leader, the prior is normal with a spread that is itself in doubt: Student's t with
    three degrees of freedom. Behind it, it is flat, so it leaves a clear gap as it is.
    """

    def marginals(self, likelihood: Likelihood, goal: Goal, eligible: Array) -> Marginals:
        if not goal.is_ranking or eligible.shape[-1] > MOST_DESIGNS or not likelihood.freedom.any():
            return Marginals(likelihood)
        # The last of the picks, after one error for luck.
        cautious = np.where(eligible, likelihood.mean + np.sqrt(likelihood.squared_error), np.inf)
        rank = np.minimum(goal.wanted, total(eligible)) - 1
        leader = take(cautious.argsort(axis=-1), rank)
        behind, deviation = likelihood.mean - take(likelihood.mean, leader), likelihood.deviation
        distance = np.minimum(behind.clip(0) / (NEAR * deviation + NEXT_TO_NOTHING), 9)
        is_near = np.exp(-(distance**4) / 2)
        crowd = np.maximum(total(is_near * eligible) / goal.wanted, 1)
        scale = LEAD * deviation / crowd + likelihood.excess + NEXT_TO_NOTHING
        means = behind[..., None] + likelihood.offsets(KNOTS)
        peak = (1 + (means / scale[..., None]).clip(-1e9, 1e9) ** 2) ** -2.0
        # Where many designs lie far behind, one that seems to be among them probably is.
        is_far = (1 - is_near) * eligible
        company = 1 + is_far * Likeness(behind, deviation**2).total(is_far)
        level = company * np.where(likelihood.is_paired, NOT_TIED_IF_PAIRED, NOT_TIED)
        floor = (means > 0) * level[..., None]
        # Far out, knots are far apart, and a plain mean would spread mass where there is none.
        root = np.sqrt(floor + (1 - floor) * peak)
        return Marginals(likelihood, root[..., 1:] * root[..., :-1])


class Independent(Posterior):
    def __init__(
        self, model: FlatPrior, goal: Goal, estimates: Estimates, settled: Array | None
    ) -> None:
        super().__init__(goal, estimates, settled)
        self._model = model

    @cached_property
    def marginals(self) -> dict[Output, Marginals]:
        """Of each cost, and of each output with a limit."""
        goal, estimates, marginals = self.goal, self.estimates, {}
        for output, key, is_relative in goal.readings(estimates):
            likelihood = (
                self.evidence(output).relative if is_relative else self.evidence(output).own
            )
            marginals[key] = self._model.marginals(likelihood, goal, estimates.eligible)
        return marginals

    @cached_property
    def median(self) -> Mapping[Output, Array]:
        return {key: self.goal.sign_of(key) * each.median for key, each in self.marginals.items()}

    def contrasts(self, tolerance: Mapping[Output, float]) -> Contrasts:
        return Contrasts(self.estimates, tolerance, both_ways=True)

    @cached_property
    def drawn(self) -> Array:
        could_win = self.estimates.eligible
        if self.goal.is_ranking:
            low, high = self.marginals[self.goal.output].quantiles(KNOTS[[0, -1]]).T
            low = low + self.goal.sign * self.harms.get(self.goal.output, 0.0)
            could_win = could_win & (low - self._missed[0].largest <= high[self.picked].max())
        return np.flatnonzero(could_win)

    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        truth = {
            key: self.goal.sign_of(key) * each.of(self.drawn).draw(size, rng)
            for key, each in self.marginals.items()
        }
        if self.picked.any():
            self._add_the_unseen(truth, size, rng)
        return truth

    def _add_the_unseen(
        self, truth: dict[Output, Array], size: int, rng: np.random.Generator
    ) -> None:
        """Its rivals gain on the pick with the fewest values, and it moves towards its limits."""
        goal, drawn, pick = self.goal, self.drawn, self._least_known_pick
        seed = rng.integers(2**32)  # one outcome that was missed shows in all outputs at once
        for (output, sign), missed in zip(goal.objectives.items(), self._missed, strict=True):
            if (key := goal.key_of(output, truth)) not in goal.limited:
                gain = missed.of(drawn).draw(size, np.random.default_rng(seed))
                truth[key] = truth[key] - sign * gain * ~self.picked[drawn]
        for output, sign, level in goal.limits:
            margin, none = max(sign * (level - self.median[output][pick]), 0.0), np.zeros(1)
            missed = Missed(self._worth[pick], none, none, none, margin)
            loss = missed.draw(size, np.random.default_rng(seed))
            truth[output] = truth[output] + sign * loss * (drawn == pick)

    @cached_property
    def _worth(self) -> Array:
        """Each design's values. They count for more as its instances are used up."""
        return np.asarray(self.estimates.count / np.maximum(self.estimates.unseen, SLACK))

    @cached_property
    def _least_known_pick(self) -> int:
        return int(np.where(self.picked, self._worth, np.inf).argmin())

    @cached_property
    def _missed(self) -> list[Missed]:
        """For each objective."""
        goal, pick, found = self.goal, np.array([self._least_known_pick]), []
        contrasts, costs = Contrasts(self.estimates, moderate=False), goal.costs(self.median)
        is_rival = self.estimates.eligible & ~self.picked
        for (output, sign), cost in zip(goal.objectives.items(), costs, strict=True):
            behind = (cost - cost[pick])[is_rival & (cost > cost[pick])]
            bad = contrasts.shown(output, sign, pick, contrasts.everyone)
            good = contrasts.shown(output, -sign, contrasts.everyone, pick)
            nearest = float(behind.min()) if behind.size else 0.0
            found.append(Missed(self._worth[pick[0]], bad, self._worth, good, nearest))
        return found

    @property
    def has_grounds(self) -> Array:
        return self.estimates.known

    def without_noise(self) -> Iterator[tuple[str, Array]]:
        if (self.estimates.single & (self.estimates.open | self.picked)).any():
            text = (
                "Each design needs two values before anything can be said of its noise. Run more of"
                " those that have one: {}."
            )
            yield text, self.estimates.single

    @property
    def least_counts(self) -> Array:
        likelihood = self.marginals[self.goal.output].likelihood
        hope = likelihood.mean - BEYOND_DOUBT / 2 * np.sqrt(likelihood.squared_error)
        is_near = self.estimates.eligible & (hope < likelihood.mean[self.picked].max())
        return np.where(is_near, NEAR_COUNT, self._model.least_count)
