"""The models in which each mean stands by itself."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from ..arrays import MOST_PAIRWISE, NEXT_TO_NOTHING, Array, highest, take, total
from ..goals.base import Goal
from ..inference.comparisons import BEYOND_DOUBT
from ..inference.estimates import Estimates
from ..inference.stopping import USUAL_CONFIDENCE
from ..inputs.values import Output
from .base import Model, Posterior
from .factors import MOST_DESIGNS
from .likelihood import KNOTS, Likelihood, Marginals
from .likeness import Likeness
from .links import Links

MOST_STEPS = 3
"""The most times that the pick moves to a design that beats it. On different seeds, designs could
beat each other in a circle."""

NEAR_COUNT = 6
"""The number of values that a rival needs if it is close to the pick, in its own errors. Most large
losses come from a best design that was dropped after two unlucky ones. Tuned by
benchmarks/max_regret.py."""

NEAR = 2.0
"""The distance from the leader within which a design is near it, in deviations of one value. Set by
benchmarks/verdicts.py."""

LEAD = 3.0
"""The prior's width in deviations of one value, times the number of designs near the leader. Set by
benchmarks/verdicts.py."""

NOT_TIED = 0.2
"""The prior's density well behind the leader, against that at it. Lists often hold near ties, which
noise would pass off as a lead. Set by benchmarks/chances.py and max_regret.py."""

NOT_TIED_IF_PAIRED = 0.5
"""The density that takes the place of `NOT_TIED` on shared seeds, where noise less often passes a
tie off as a lead."""


class FlatPrior(Model):
    """The model with a flat prior, under which each mean's posterior is its likelihood."""

    least_count = 2

    def fit(self, goal: Goal, estimates: Estimates, settled: Array | None = None) -> Independent:
        return Independent(self, goal, estimates, settled)

    def marginals(self, likelihood: Likelihood, goal: Goal, eligible: Array) -> Marginals:
        return Marginals(likelihood)


class FewAhead(FlatPrior):
    """The model in which a design that looks behind is seldom far ahead of the leader.

    That holds most of all where many designs are close to the leader.

    Ahead of the leader, the prior is normal with a spread that is itself in doubt: Student's t with
    three degrees of freedom. Behind it, it is flat, so it leaves a clear gap as it is.
    """

    def marginals(self, likelihood: Likelihood, goal: Goal, eligible: Array) -> Marginals:
        """Return each design's posterior, by step 7 of "The posterior" in docs/method.md.

        At x from the leader's mean, the prior's density is

            q(x) = (1 + x²/c²)⁻²      ahead of the leader, where x <= 0
            λ + (1 - λ) q(x)          behind it

        The width c narrows as more designs lie near the leader. The level λ rises for a design
        that lies among many which are far behind.
        """
        if not goal.is_ranking or eligible.shape[-1] > MOST_DESIGNS or not likelihood.freedom.any():
            return Marginals(likelihood)

        # The leader is the last of the picks, after one error is added to each mean for luck.
        cautious = np.where(eligible, likelihood.mean + np.sqrt(likelihood.squared_error), np.inf)
        rank = np.minimum(goal.wanted, total(eligible)) - 1
        leader = take(cautious.argsort(axis=-1), rank)
        gap = likelihood.mean - take(likelihood.mean, leader)
        deviation = likelihood.deviation

        # A design counts as near by exp(-(gap / (NEAR deviation))⁴ / 2), which is a smooth step.
        distance = np.minimum(gap.clip(0) / (NEAR * deviation + NEXT_TO_NOTHING), 9)
        nearness = np.exp(-(distance**4) / 2)
        near_per_pick = np.maximum(total(nearness * eligible) / goal.wanted, 1)
        # This is c. A design that is far noisier than its like gets a wider prior.
        width = LEAD * deviation / near_per_pick + likelihood.excess + NEXT_TO_NOTHING

        # This is λ. Where many designs lie far behind, one that seems to be among them probably is.
        farness = (1 - nearness) * eligible
        far_and_alike = 1 + farness * Likeness(gap, deviation**2).total(farness)
        level = far_and_alike * np.where(likelihood.is_paired, NOT_TIED_IF_PAIRED, NOT_TIED)

        # The density is taken at the quantiles of each design's likelihood, as [design, knot].
        x = gap[..., None] + likelihood.offsets(KNOTS)
        peak = (1 + (x / width[..., None]).clip(-1e9, 1e9) ** 2) ** -2.0
        flat_part = (x > 0) * level[..., None]
        density = flat_part + (1 - flat_part) * peak
        # Between two knots it is their geometric mean. Far out, knots are far apart, and a plain
        # mean would spread mass where there is none.
        root = np.sqrt(density)
        return Marginals(likelihood, root[..., 1:] * root[..., :-1])


class Independent(Posterior):
    """The posterior in which each design's mean rests on its own values."""

    def __init__(
        self, model: FlatPrior, goal: Goal, estimates: Estimates, settled: Array | None
    ) -> None:
        super().__init__(goal, estimates, settled)
        self._model = model

    @cached_property
    def marginals(self) -> dict[Output, Marginals]:
        """The posterior of each cost, and of each output with a limit."""
        goal = self.goal
        estimates = self.estimates
        marginals = {}
        for output, key, is_relative in goal.readings(estimates):
            likelihood = (
                self.evidence(output).relative if is_relative else self.evidence(output).own
            )
            marginals[key] = self._model.marginals(likelihood, goal, estimates.eligible)
        return marginals

    @cached_property
    def _links(self) -> dict[Output, Links]:
        """By key, the trees that replace the `marginals` for a single front on shared seeds."""
        estimates = self.estimates
        some = np.flatnonzero(self.estimates.eligible)
        is_a_front = len(self.goal.objectives) > 1 and estimates.count.ndim == 1
        if not is_a_front or estimates.samples_in_a_claim > 1 or some.size > MOST_PAIRWISE:
            return {}
        readings = (reading for reading in self.goal.readings(estimates) if reading.is_relative)
        return {key: Links(self.evidence(output), some) for output, key, _ in readings}

    @property
    def is_linked(self) -> bool:  # type: ignore[override]
        return bool(self._links)

    @cached_property
    def median(self) -> Mapping[Output, Array]:
        """The median of each design's true mean.

        A prior may discount a design's values, but a design is not ranked ahead of them.
        """
        costs = {
            key: np.maximum(part.median, part.likelihood.mean)
            for key, part in self.marginals.items()
        }
        costs |= {key: links.costs(costs[key]) for key, links in self._links.items()}
        return {key: self.goal.sign_of(key) * part for key, part in costs.items()}

    def figures(self, output: Output, risk: float) -> Array:
        """Return [figure, standard error, low, high]. A front shows the figures it was chosen by.

        The links' errors are added as if they were independent, which overstates that of a level.
        So a design keeps its own error and range, widened by the shift, where they are smaller.
        """
        rows = super().figures(output, risk)
        if output in self._links:
            cost, error, *ends = self._links[output].figures(risk)
            sign = self.goal.sign_of(output)
            some = self.estimates.eligible
            linked = np.array([sign * cost, error, *np.sort(sign * np.array(ends), axis=0)])
            mean, error, low, high = own = rows[:, some]
            shift = linked[0] - mean
            shifted = np.array(
                [linked[0], np.hypot(error, shift), low + shift.clip(max=0), high + shift.clip(0)]
            )
            shown = np.where(shifted[1] < linked[1], shifted, linked)
            rows[:, some] = np.where(np.isnan(own), np.nan, shown)
        return rows

    @cached_property
    def picked(self) -> Array:
        """The mask of the picks.

        However much the prior discounts a design, it is not left behind one that it clearly beats.
        Each step goes to the best ranked of those.
        """
        picked = super().picked
        goal = self.goal
        if self._settled is not None or picked.ndim > 1 or not goal.is_ranking or goal.wanted > 1:
            return picked
        if not picked.any():
            return picked
        (costs,) = goal.costs(self.median)
        risk = (1 - USUAL_CONFIDENCE) / 2
        for _ in range(MOST_STEPS):
            _, _, high, _ = self.compare(goal.output, int(picked.argmax()), risk)
            is_ahead = (high < 0) & self.estimates.eligible & ~picked
            if not is_ahead.any():
                break
            picked = goal.pick([costs], is_ahead)
        return picked

    @cached_property
    def drawn(self) -> Array:
        could_win = self.estimates.eligible
        if self.goal.is_ranking:
            # Leave out a design whose best draw could not reach the picks' worst.
            low, high = self.marginals[self.goal.output].quantiles(KNOTS[[0, -1]]).T
            low = low + self.goal.sign * self.harms.get(self.goal.output, 0.0)
            could_win = could_win & (low - self._missed[0].largest <= high[self.picked].max())
        return np.flatnonzero(could_win)

    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        costs = {
            key: self._links[key].draw(self.drawn, size, rng)
            if key in self._links
            else part.of(self.drawn).draw(size, rng)
            for key, part in self.marginals.items()
        }
        return {key: self.goal.sign_of(key) * part for key, part in costs.items()}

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
        last_pick = highest(np.where(self.picked, likelihood.mean, -np.inf))
        is_near = self.estimates.eligible & (hope < last_pick)
        return np.where(is_near, NEAR_COUNT, self._model.least_count)
