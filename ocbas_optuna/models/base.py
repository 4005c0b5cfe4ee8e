"""What every model gives: a posterior, from which a run plans and a result reads."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import theory
from ..arrays import SLACK, Array, highest
from ..goals.base import Goal
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates
from ..inference.missing import harm_to_a_level, nearest_first
from ..inference.unseen import Missed
from ..inputs.values import Output
from .likelihood import Evidence, Marginals


@dataclass(frozen=True)
class Draws:
    """Draws of the true means. Every chance and loss of a result is a summary of the same ones.

    Attributes:
        truth: The true means by output, as [draw, design].
        right: The mask of the right picks, as [draw, design].
        picked: The mask of the picks that were made.
    """

    goal: Goal
    truth: Mapping[Output, Array]
    right: Array
    picked: Array

    @cached_property
    def pcs(self) -> float:
        """The share of the draws in which the picks are exactly the right ones."""
        return float((self.right == self.picked).all(axis=-1).mean())

    @cached_property
    def chances(self) -> Array:
        """The share of the draws in which each design is among the right picks."""
        return np.asarray(self.right.mean(axis=0))

    @cached_property
    def regret(self) -> float | None:
        """The expected opportunity cost (Chick and Inoue 2001), if the goal has one."""
        regrets = self.goal.regret(self.goal.costs(self.truth), self.picked, self.right)
        return None if regrets is None else max(float(regrets.mean()), 0.0)

    def credible_set(self, level: float, hope: Array) -> Array:
        """Return the mask of the picks and the fewest others that hold the answer at this level.

        Designs join by their chances, and those that no draw favoured by `hope`.
        """
        wins = self.right.sum(axis=0)
        ranks = np.lexsort((-hope, -wins, ~self.picked)).argsort() + 1
        # Among many designs, further draws would favour further ones (Good 1953). So a design that
        # won once is judged by the rank that it would have had without that draw.
        unseen = np.sort(-hope[(wins == 0) & ~self.picked])
        without = wins.size - unseen.size + unseen.searchsorted(-hope)
        needed = self.right * np.where((wins == 1) & ~self.picked, without, ranks).astype(np.int32)
        # A draw is covered once the set reaches down to its right pick of the worst rank.
        size = np.quantile(highest(needed), level, method="higher")
        return np.asarray((ranks <= size) | self.picked)


DRAWS = 40_000
"""The number of draws for a result, times the root of the number of designs. That keeps it
quick."""


class Model(ABC):
    """A way to get a posterior from estimates.

    It is immutable: a method that would change it gives a new one.

    Attributes:
        is_open: Whether there may be designs that are not in the run yet.
        opening: The most designs that workers may start on before they have seen each other.
        least_count: The values that each design needs before a loss is worth working out.
    """

    is_open = False
    opening = math.inf
    least_count = 0

    @abstractmethod
    def fit(self, goal: Goal, estimates: Estimates, settled: Array | None = None) -> Posterior:
        """Return the posterior of the true means.

        `settled` is the mask of the picks, if a stopping rule has decided them.
        """

    def contest(self, goal: Goal, estimates: Estimates) -> Estimates:
        """Return the estimates that a target is judged on: a whole list, or a space's finalists."""
        return estimates

    def has_explored(
        self, goal: Goal, estimates: Estimates, slack: Mapping[Output, float], level: float
    ) -> bool:
        """Return whether nothing outside the `contest` gains `slack`, with the chance `level`."""
        return True

    def is_used_up(self) -> bool:
        """Return whether no new design can be found.

        A rule may leave far fewer than there seem to be.
        """
        return True

    def with_design(self, design: Any) -> Model:
        """Return this model for a run that one more design has joined."""
        return self

    def reordered(self, order: Array) -> Model:
        """Return this model for the same designs in another order."""
        return self

    def is_due(self, replications: float) -> bool:
        """Return whether the model has slow parts that should be `tuned` again."""
        return False

    def tuned(self, goal: Goal, estimates: Estimates, replications: float) -> Model:
        """Return this model with its slow parts fitted to these estimates."""
        return self

    def untuned(self) -> Model:
        """Return a model that fits all of its parts to the estimates it is given, as a result's."""
        return self

    def dump(self) -> Any:
        """Return what the model has been tuned to, as plain data."""
        return None

    def loaded(self, stored: Any) -> Model:
        """Return this model with the tuning that `dump` gave."""
        return self


class Posterior(ABC):
    """What the true means may be. Chances are drawn with a fixed seed, so they repeat exactly.

    Each part is worked out when it is first needed. `median`, `picked` and `contrasts` may be those
    of many runs at once.

    Attributes:
        assumption: The sentence in which a verdict says what it rests on.
        gap_note: Where its figures come from, if they are not the designs' own means.
        is_free_of_luck: Whether the pick's figure already allows for its having been chosen.
        borrows_outcomes: Whether a pick may have missed an outcome that another design has shown.
            A model of all designs together has counted that already.
        has_near_twins: Whether designs were made to be nearly alike. Which of them is the very best
            is then hard to tell and of no use, so no such chance is printed.
        is_linked: Whether designs are measured from their neighbours on shared seeds.
        fitted: The posterior of the model that guided the run, if that has a say.
    """

    assumption = gap_note = ""
    is_free_of_luck = False
    borrows_outcomes = True
    has_near_twins = False
    is_linked = False
    fitted: Any = None

    def __init__(self, goal: Goal, estimates: Estimates, settled: Array | None) -> None:
        self.goal = goal
        self.estimates = estimates
        self._settled = settled
        self._evidence: dict[Output, Evidence] = {}
        self._sample_figures: dict[Output, Array] = {}

    @cached_property
    @abstractmethod
    def median(self) -> Mapping[Output, Array]:
        """The median of each design's true mean. Unlike a mean, it is not moved by a far tail."""

    def contrasts(self, tolerance: Mapping[Output, float]) -> Contrasts:
        """Return the contrasts that a policy plans by."""
        return Contrasts(self.estimates, tolerance, both_ways=True)

    @cached_property
    def picked(self) -> Array:
        """The mask of the picks."""
        if self._settled is not None:
            return self._settled
        return self.goal.answer(self.median, self.estimates.eligible)

    @cached_property
    def feasible(self) -> Array:
        """The mask of the picks, and of the designs that seem to meet the limits."""
        return np.asarray(self.goal.feasible(self.median, self.estimates.eligible) | self.picked)

    @cached_property
    def order(self) -> Array:
        """The designs' positions, best first, with the picks at the front."""
        return self._by_median()

    def _by_median(self) -> Array:
        """Return the designs' positions, sorted by their standing and then by their median cost."""
        estimates = self.estimates
        is_placed = estimates.known.copy()
        cost = self.goal.costs(self.median)[0].copy()
        for position, time in estimates.over.items():
            is_placed[position] = True
            cost[position] = time
        prices = np.zeros(cost.size) if self.goal.prices is None else self.goal.prices
        # The last key decides first.
        keys = cost, prices, ~self.feasible, ~self.picked, ~estimates.eligible, ~is_placed
        return np.asarray(np.lexsort(keys))

    @cached_property
    @abstractmethod
    def drawn(self) -> Array:
        """The positions of the designs that `draw` gives, and that could be the answer."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        """Draw true means by output, as [draw, design among `drawn`]."""

    def luck(self, some: Array, size: int, rng: np.random.Generator) -> Array:
        """Draw by how much these designs' own values may flatter their costs, as [draw, design].

        No prior enters, since that would hide the very luck that is asked for.
        """
        likelihood = self.evidence(self.goal.output).relative.of(some)
        return np.asarray(Marginals(likelihood).draw(size, rng) - likelihood.mean)

    def evidence(self, output: Output) -> Evidence:
        """Return what the values alone say of an output's cost."""
        if output not in self._evidence:
            self._evidence[output] = Evidence(self.estimates, output, self.goal.sign_of(output))
        return self._evidence[output]

    def compare(self, output: Output, base: int, risk: float) -> Array:
        """Return how much worse than `base` each design is, as [gap, low, high, chance of a lead].

        Each end fails with the chance `risk`. All but the gap are NaN where there are no grounds.
        """
        rows = self.evidence(output).against(np.array([base])).summary(risk)
        is_measured = self._is_measured(output)
        rows[1:, ~(is_measured & is_measured[base])] = np.nan
        return rows

    def figures(self, output: Output, risk: float) -> Array:
        """Return [figure, standard error, low, high] of each design alone. NaN without grounds."""
        ends = self.goal.sign_of(output) * self.evidence(output).own.summary(risk)[1:3]
        ends = np.where(self._is_measured(output), np.sort(ends, axis=0), np.nan)
        return np.vstack([self.sample_figures(output)[::2], ends])

    def sample_figures(self, output: Output) -> Array:
        """Return [mean, deviation, standard error] of each design's values. NaN without grounds."""
        estimates = self.estimates
        if output not in self._sample_figures:
            parts = [
                (estimates.known, estimates.mean[output]),
                (estimates.count > 1, np.sqrt(estimates.variance[output])),
                (estimates.has_error(output), estimates.errors(output)),
            ]
            self._sample_figures[output] = np.array([np.where(*part, np.nan) for part in parts])
        return self._sample_figures[output]

    def _is_measured(self, output: Output) -> Array:
        """Return the mask of the designs whose error is known, or whose mean is exact."""
        estimates = self.estimates
        return np.asarray(
            estimates.has_error(output) | (estimates.known & (estimates.finite_correction == 0))
        )

    @property
    @abstractmethod
    def has_grounds(self) -> Array:
        """The mask of the designs of which the posterior knows something."""

    @abstractmethod
    def without_noise(self) -> Iterator[tuple[str, Array]]:
        """Yield a warning if the noise is not known yet, with the designs to list in it."""

    @property
    def least_counts(self) -> Array | int:
        """The values that each rival needs before its expected loss is believed."""
        return 0

    @property
    def untried(self) -> Array:
        """The designs that could be the answer, and of which nothing is known."""
        return np.asarray(self.estimates.untried & ~self.has_grounds)

    def answer(self, means: Mapping[Output, Array]) -> Array:
        """Return the right picks among the `drawn` designs, at these true means."""
        return self.goal.reordered(self.drawn).right_picks(means, self.picked[self.drawn])

    def sample(self, most: int = 20_000, seed: int = 0, with_harm: bool = True) -> Draws:
        """Draw up to `most` sets of true means, allowing for outcomes that have not shown.

        `with_harm` also moves them against the picks by what missing values could do.
        """
        size = int(np.clip(DRAWS / np.sqrt(self.drawn.size), 100, most))
        rng = np.random.default_rng(seed)
        truth = self.draw(size, rng)
        if self.picked.any():
            self._add_the_unseen(truth, size, rng)
        if with_harm and self.harms:
            truth = self._harmed(truth)
        return Draws(self.goal, truth, self.answer(truth), self.picked[self.drawn])

    def _harmed(self, truth: dict[Output, Array]) -> dict[Output, Array]:
        """Return these draws, moved against the picks by what missing values could do."""
        goal = self.goal
        picked = self.picked[self.drawn]
        moved = truth | {key: truth[key] + harm[self.drawn] for key, harm in self.harms.items()}
        if goal.is_ranking:
            (before,) = goal.costs(truth)
            after, worst_pick, _ = goal.boundary(moved, picked)
            costs = nearest_first(before, after, passes=(after < worst_pick) & ~picked)
            moved[goal.key_of(goal.output, moved)] = goal.sign * costs
        return moved

    @cached_property
    def within_harm(self) -> Array:
        """The mask of the rivals in a ranking whose whole gap missing values could make up."""
        goal = self.goal
        if not (self.harms and goal.is_ranking):
            return np.zeros_like(self.picked)
        (cost,) = goal.costs({key: self.median[key] + harm for key, harm in self.harms.items()})
        return np.asarray((cost < cost[self.picked].max()) & self.estimates.eligible)

    def _add_the_unseen(
        self, truth: dict[Output, Array], size: int, rng: np.random.Generator
    ) -> None:
        """Move the draws in `truth` by the outcomes that may not have shown yet.

        The rivals gain on the pick with the fewest values, and that pick moves towards its limits.
        """
        goal = self.goal
        drawn = self.drawn
        pick = self._least_known_pick
        seed = rng.integers(2**32)  # one outcome that was missed shows in all outputs at once
        for (output, sign), missed in zip(goal.objectives.items(), self._missed, strict=True):
            key = goal.key_of(output, truth)
            if key not in goal.limited:
                gain = missed.of(drawn).draw(size, np.random.default_rng(seed))
                truth[key] = truth[key] - sign * gain * ~self.picked[drawn]
        for output, sign, level in goal.limits:
            margin = max(sign * (level - self.median[output][pick]), 0.0)
            none = np.zeros(1)
            missed = Missed(self._count_for_a_limit(output), none, none, none, margin)
            loss = missed.draw(size, np.random.default_rng(seed))
            truth[output] = truth[output] + sign * loss * (drawn == pick)

    @cached_property
    def _effective_count(self) -> Array:
        """Each design's count of values, which weigh more as its instances are used up."""
        return np.asarray(
            self.estimates.count / np.maximum(self.estimates.finite_correction, SLACK)
        )

    def _count_for_a_limit(self, output: Output) -> float:
        """Count the values in which a rare breach by the least known pick could have shown."""
        return float(self._effective_count[self._least_known_pick])

    @cached_property
    def _least_known_pick(self) -> int:
        return int(np.where(self.picked, self._effective_count, np.inf).argmin())

    @cached_property
    def _missed(self) -> list[Missed]:
        """For each objective, the unseen outcomes that could take the least known pick's lead."""
        goal = self.goal
        pick = np.array([self._least_known_pick])
        missed = []
        contrasts = Contrasts(self.estimates, moderate=False)
        costs = goal.costs(self.median)
        is_rival = self.estimates.eligible & ~self.picked
        for (output, sign), cost in zip(goal.objectives.items(), costs, strict=True):
            behind = (cost - cost[pick])[is_rival & (cost > cost[pick])]
            bad = contrasts.shown(output, sign, pick, contrasts.everyone)
            good = contrasts.shown(output, -sign, contrasts.everyone, pick)
            bad = bad * self.borrows_outcomes
            good = good * self.borrows_outcomes
            nearest = float(behind.min()) if behind.size else 0.0
            missed.append(
                Missed(self._effective_count[pick[0]], bad, self._effective_count, good, nearest)
            )
        return missed

    @cached_property
    def harms(self) -> dict[Output, Array]:
        """How far missing values could move each of the `median` figures against the picks."""
        goal = self.goal
        estimates = self.estimates
        median = self.median
        harms: dict[Output, Array] = {}
        if not estimates.missing.any():
            return harms
        contrasts = Contrasts(estimates)
        # Each design moves towards the other side of each limit.
        for output, sign, level in goal.limits:
            margin = sign * (level - median[output])
            deviation = contrasts.deviation(output)
            worse = harm_to_a_level(estimates, margin, deviation, is_good=True).amount
            better = harm_to_a_level(estimates, -margin, deviation, is_good=False).amount
            harms[output] = harms.get(output, 0.0) + sign * np.where(margin >= 0, worse, -better)
        # Rivals gain on the pick that has the largest share of its runs missing.
        share = estimates.missing / np.maximum(estimates.missing + estimates.count, 1)
        pick = np.where(self.picked, share, -1.0).argmax(axis=-1, keepdims=True)
        for (output, sign), cost in zip(goal.objectives.items(), goal.costs(median), strict=True):
            key = goal.key_of(output, median)
            if self.picked.any() and key not in harms:
                gain = contrasts.harm(output, pick, contrasts.everyone, cost - cost[pick]).amount
                harms[key] = -sign * gain * ~self.picked
        return harms

    @cached_property
    def outcomes(self) -> Draws:
        """The draws that a result is summarised from."""
        return self.sample()

    @property
    def pcs(self) -> float:
        """The chance that the picks are right."""
        # A design of which nothing is known is as likely to be the best as any other.
        known = self.estimates.known.sum()
        return self.outcomes.pcs * float(known / (known + self.untried.sum()))

    @property
    def chance_of_limits(self) -> float:
        """The chance that every pick meets all the limits."""
        draws = self.outcomes
        return float((self.goal.feasible(draws.truth, draws.picked) == draws.picked).all(-1).mean())

    @cached_property
    def chances(self) -> Array:
        """The chance of each design that it is among the right picks."""
        chances = np.zeros(self.picked.size)
        chances[self.drawn] = self.outcomes.chances
        return chances

    @property
    def apcs(self) -> float:
        """The paper's Bonferroni bound on `pcs`, from the plain sample figures."""
        contrasts = Contrasts(self.estimates, moderate=False)
        comparisons = self.goal.comparisons(contrasts, self.picked)
        # The paper takes the variances as known, which on few values can lift it above the truth.
        return float(np.clip(theory.bonferroni(comparisons.z), 0.0, self.pcs))
