"""What the true means may be, given the replications so far."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import theory
from ..goals.question import Question
from ..inference.arrays import Array
from ..inference.estimates import PRIOR_COUNT, Estimates
from ..inference.judge import Judge
from ..inference.stopping import needed_count
from ..inputs.values import Output

CELLS = 4_000_000
"""The most draws * designs to spend on one figure."""


class Posterior:
    """An independent Student-t distribution for each mean, under a flat prior.

    Chances are found by drawing from it with a fixed seed, so they repeat exactly.
    """

    def __init__(self, question: Question, estimates: Estimates) -> None:
        self.question, self.estimates = question, estimates
        goal, judge = question.goal, Judge(estimates)
        costs, self.picked = goal.estimate(judge)
        self.feasible = goal.feasible(estimates.mean, estimates.eligible)
        self.order = np.lexsort(
            (costs[0], ~self.feasible, ~self.picked, ~estimates.eligible, ~estimates.known)
        )
        own = np.maximum(estimates.count - 1, 0)
        self.freedom = np.maximum(np.minimum(own + PRIOR_COUNT, own.sum()), 2.0)
        self.mean, self.error = {}, {}
        for output in goal.outputs:
            self.mean[output], self.error[output] = self._marginals(judge, output)

    def _marginals(self, judge: Judge, output: Output) -> tuple[Array, Array]:
        estimates = self.estimates
        mean, variance = estimates.mean[output], estimates.variance[output]
        if not variance.any():
            constant = estimates.count >= needed_count(variance, np.array(False), 0.95)
            if (constant | ~estimates.known).all():
                return mean, np.zeros_like(mean)
        limited = any(limit.output == output for limit in self.question.goal.limits)
        if estimates.streams is None or limited or estimates.known.sum() < 2:
            return mean, np.sqrt(judge.variance[output] / estimates.expected_count)
        # Paired: choose errors that give each difference from the leader its true variance.
        leader = self.order[:1]
        squared = judge.between(output, 1.0, leader, judge.everyone).error ** 2
        others = np.delete(squared, np.append(leader, np.flatnonzero(~estimates.known)))
        squared[leader] = others.min()
        return judge.scores(output), np.sqrt(squared - squared[leader] / 2)

    def noise(self, output: Output, draws: Array) -> Array:
        """Symmetric draws, turned so that a mirrored problem gets mirrored ones."""
        return np.asarray(draws * self.question.goal.objectives.get(output, 1.0))

    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        shape = size, len(self.freedom)
        return {
            output: mean
            + self.error[output] * self.noise(output, rng.standard_t(self.freedom, shape))
            for output, mean in self.mean.items()
        }

    @property
    def tried(self) -> float:
        """The chance that the answer is not among designs that have no value yet."""
        return float(
            self.estimates.known.sum() / (self.estimates.known | self.estimates.open).sum()
        )

    @cached_property
    def pcs_and_regret(self) -> tuple[float, float | None]:
        goal = self.question.goal
        size = int(np.clip(CELLS // len(self.freedom), 100, 20_000))
        truth = self.draw(size, np.random.default_rng(0))
        right = goal.answer(truth, self.estimates.eligible)
        pcs = float((right == self.picked).all(axis=-1).mean()) * self.tried
        regrets = goal.regret(goal.costs(truth), self.picked, right)
        return pcs, None if regrets is None else max(float(regrets.mean()), 0.0)

    @property
    def apcs(self) -> float:
        comparisons = self.question.goal.comparisons(Judge(self.estimates, steady=False))
        # The paper takes the variances as known, which on few values can lift it above the truth.
        return float(np.clip(theory.bonferroni(comparisons.z), 0.0, self.pcs_and_regret[0]))

    def closest_call(self) -> tuple[int, int] | None:
        """The positions in the least supported comparison; twice the same against a limit."""
        comparisons = self.question.goal.comparisons(Judge(self.estimates))
        at = comparisons.z.argmin()
        if comparisons.z[at] == np.inf:
            return None
        return int(comparisons.first[at]), int(comparisons.second[at])
