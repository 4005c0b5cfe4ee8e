"""What the true means may be. The pick, `pcs`, `regret` and forecasts all come from here."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .. import theory
from ..inference.arrays import Array
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates
from ..inference.prior import Mixtures
from ..inference.stopping import needed_count
from ..inference.variances import PRIOR_COUNT
from ..inputs.values import Output
from .question import Question

CELLS = 4_000_000
"""The most draws * designs to spend on one figure."""

MOST_JOINT = 400
"""On a surface, the most doubtful so many designs are drawn. The others count as beaten."""


class Posterior(ABC):
    """Chances are found by drawing from it with a fixed seed, so they repeat exactly.

    Attributes:
        mean: By output, each design's posterior mean.
        order: The designs' positions, best first, with the picks at the front.
    """

    def __init__(
        self, question: Question, estimates: Estimates, mean: Mapping[Output, Array]
    ) -> None:
        self.question, self.estimates, self.mean = question, estimates, mean
        self.picked = question.answer(mean, estimates)
        self.feasible = question.goal.feasible(mean, estimates.eligible) | self.picked
        cost = question.goal.costs(mean)[0]
        self.order = np.lexsort(
            (cost, ~self.feasible, ~self.picked, ~estimates.eligible, ~estimates.known)
        )

    @property
    @abstractmethod
    def drawn(self) -> Array:
        """The positions of the designs that `draw` gives, and that could be the answer."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        """True means, as [draw, design among `drawn`]."""

    @property
    def tried(self) -> float:
        """The chance that the answer is among the designs that are drawn."""
        return 1.0

    def answer(self, means: Mapping[Output, Array]) -> Array:
        """The right picks among the designs that are drawn, if these were their true means."""
        everyone = np.ones(self.drawn.size, dtype=bool)
        return self.question.goal.reordered(self.drawn).answer(means, everyone)

    @cached_property
    def pcs_and_regret(self) -> tuple[float, float | None]:
        goal, picked = self.question.goal, self.picked[self.drawn]
        size = int(np.clip(CELLS // picked.size, 100, 20_000))
        truth = self.draw(size, np.random.default_rng(0))
        right = self.answer(truth)
        pcs = float((right == picked).all(axis=-1).mean()) * self.tried
        regrets = goal.regret(goal.costs(truth), picked, right)
        return pcs, None if regrets is None else max(float(regrets.mean()), 0.0)

    @property
    def apcs(self) -> float:
        contrasts = Contrasts(self.estimates, moderate=False)
        comparisons = self.question.goal.comparisons(contrasts, self.picked)
        # The paper takes the variances as known, which on few values can lift it above the truth.
        return float(np.clip(theory.bonferroni(comparisons.z), 0.0, self.pcs_and_regret[0]))


class Independent(Posterior):
    """Each mean by itself, under the learnt prior, with the tails of a Student t."""

    def __init__(self, question: Question, estimates: Estimates) -> None:
        self.contrasts = Contrasts(estimates)
        self.beliefs = question.beliefs(self.contrasts)
        sure = (estimates.count >= needed_count(np.array(False), 0.95)) | ~estimates.known
        for output, variance in estimates.variance.items():
            if sure.all() and not variance.any():
                cost = question.goal.objectives.get(output, 1.0) * estimates.mean[output]
                self.beliefs[output] = Mixtures.flat(cost, variance)
        super().__init__(question, estimates, question.means(self.beliefs))

    @cached_property
    def drawn(self) -> Array:
        return np.flatnonzero(self.estimates.eligible)

    @property
    def tried(self) -> float:
        estimates = self.estimates
        return float(estimates.known.sum() / (estimates.known | estimates.open).sum())

    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        own = np.maximum(self.estimates.count - 1, 0)
        # Many designs with heavy tails would each have a fair chance of being far the best.
        borrowed = max(2 * PRIOR_COUNT, self.drawn.size)
        freedom = np.maximum(np.minimum(own + borrowed, own.sum()), 2.0)[self.drawn]
        return {
            output: self.question.goal.objectives.get(output, 1.0)
            * belief.of(self.drawn).draw(rng.standard_t(freedom, (size, freedom.size)), rng)
            for output, belief in self.beliefs.items()
        }


class OnSurface(Posterior):
    """All means together, those of designs that never ran included."""

    def __init__(self, question: Question, estimates: Estimates) -> None:
        self.contrasts = question.surface_contrasts(estimates)
        super().__init__(question, estimates, self.contrasts.estimates.mean)

    @cached_property
    def drawn(self) -> Array:
        comparisons = self.question.goal.comparisons(self.contrasts, self.picked)
        by_doubt = comparisons.second[comparisons.z.argsort(kind="stable")]
        by_doubt = by_doubt[self.contrasts.estimates.eligible[by_doubt]]
        firsts = np.sort(np.unique(by_doubt, return_index=True)[1])
        return np.union1d(by_doubt[firsts[:MOST_JOINT]], np.flatnonzero(self.picked))

    def draw_costs(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        """On each field's own scale."""
        costs = {}
        for output, process in self.contrasts.processes.items():
            variances, axes = np.linalg.eigh(process.among(self.drawn))
            noise = rng.standard_normal((size, variances.size)) * np.sqrt(np.abs(variances))
            costs[output] = process.mean[self.drawn] + noise @ axes.T
        return costs

    def in_values(self, costs: Mapping[Output, Array]) -> dict[Output, Array]:
        return {
            output: self.contrasts.processes[output].values(each) for output, each in costs.items()
        }

    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        return self.in_values(self.draw_costs(size, rng))


def posterior_of(question: Question, estimates: Estimates) -> Independent | OnSurface:
    return (Independent if question.surface is None else OnSurface)(question, estimates)
