"""What the model expects of some designs, tried or not, and how they stand under a goal."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..arrays import NEXT_TO_NOTHING, TINY, Array
from ..goals.base import Goal
from ..inference.comparisons import Contrast
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates
from ..inputs.values import Output
from .process import Belief, Process

CAUTION = 1.0
"""The number of errors that is added to each cost before designs are ranked. Beyond 1, a design
could be ranked behind one that it clearly beats."""

TO_SPARE = 2.5
"""A design must meet a limit by so many errors over the cube root of its count. The more values it
has of its own, the more it is taken as it seems, as on a list."""


class Outlook:
    """The surrogate's beliefs about some designs, and their standing under the goal.

    All arrays are by its own designs: first those of the run, and then new ones.

    Attributes:
        goal: The goal, bound to these designs.
        positions: The designs' positions in the run. New ones have negative numbers.
        count: The number of values that each design has.
    """

    def __init__(
        self,
        processes: Mapping[Output, Process],
        goal: Goal,
        points: Array,
        positions: Array,
        count: Array,
        beliefs: Mapping[Output, Belief] | None = None,
    ) -> None:
        self._processes = processes
        self.goal = goal
        self.points = points
        self.positions = positions
        self.count = count
        self.beliefs = beliefs or {out: p.at(points, positions) for out, p in processes.items()}

    def of(self, some: Array) -> Outlook:
        """Return the outlook of some of these designs."""
        beliefs = {output: belief.of(some) for output, belief in self.beliefs.items()}
        parts = self.points[some], self.positions[some], self.count[some]
        return Outlook(self._processes, self.goal.reordered(some), *parts, beliefs)

    @property
    def unit(self) -> float:
        """The unit of the first output's scale."""
        return self._processes[self.goal.output].scale.unit

    def values(self, output: Output, errors: Array | float = 0.0) -> Array:
        """Return the true means in the user's unit, with `errors` added to the likeliest costs."""
        return self._processes[output].scale.values(self.beliefs[output].mean + errors)

    def draw(self, size: int, rng: np.random.Generator, wider: float = 1.0) -> dict[Output, Array]:
        """Draw true means as [draw, design], with errors so many times `wider` than they are."""
        beliefs = self.beliefs.items()
        return {out: self.values(out, wider * belief.errors(size, rng)) for out, belief in beliefs}

    def excesses(self, means: Mapping[Output, Array]) -> list[Array]:
        """Return how far these means lie beyond each limit, which is negative if they meet it."""
        return [
            sign * (means[output] - level) / self._processes[output].scale.unit
            for output, sign, level in self.goal.limits
        ]

    def breach(self, means: Mapping[Output, Array]) -> Array:
        """Return by how much these means break the limits, in all."""
        none = np.zeros(means[self.goal.output].shape)
        return sum((excess.clip(0) for excess in self.excesses(means)), none)

    # With each figure on its bad side

    @cached_property
    def _costs(self) -> list[Array]:
        """The costs of each objective, made worse by `CAUTION` errors of the gap to the leaders."""
        means = {}
        for output in self.goal.objectives:
            errors = self.beliefs[output].errors_beside(self._processes[output].leaders)
            means[output] = self.values(output, CAUTION * errors)
        return self.goal.costs(means)

    @cached_property
    def is_safe(self) -> Array:
        """The mask of the designs that meet the limits with something to spare."""
        is_safe = np.ones(self.count.size, dtype=bool)
        spare = TO_SPARE / np.cbrt(np.maximum(self.count, 1))
        for output, sign, level in self.goal.limits:
            towards = sign * self._processes[output].scale.side
            errors = towards * spare * np.sqrt(self.beliefs[output].variance)
            is_safe &= sign * self.values(output, errors) <= sign * level
            # A design with several values must also meet the limit by their own mean.
            mean = self._processes[output].sample.estimates.mean[output][self.positions.clip(0)]
            is_safe &= ~((self.count > 1) & (sign * mean > sign * level))
        return is_safe

    @cached_property
    def _likely_breach(self) -> Array:
        return self.breach({output: self.values(output) for output in self.beliefs})

    @cached_property
    def order(self) -> Array:
        """The designs' order, best first: those that meet the limits, by cost or by price."""
        worth = self._costs[0] if self.goal.prices is None else self.goal.prices
        return np.asarray(np.lexsort((self._costs[0], worth, self._likely_breach, ~self.is_safe)))

    def answer(self, among: Array) -> Array:
        """Return the mask of the picks.

        If no design is safe, the safest that seems to fit will do.
        """
        if (among & self.is_safe).any() or not self.goal.limits:
            return self.goal.pick(self._costs, among & self.is_safe)
        margins = np.min([self._contrasts.against(*limit).z for limit in self.goal.limits], axis=0)
        safest = np.where(among, margins, -np.inf).argmax()
        return np.asarray(among & (margins > 0) & (np.arange(among.size) == safest))

    # How sure that is

    @cached_property
    def _contrasts(self) -> BeliefContrasts:
        return BeliefContrasts(self._processes, self.beliefs)

    def clearances(self, picked: Array) -> Array:
        """Return by how many errors each design is kept out of the answer. It is 0 for a pick."""
        comparisons = self.goal.comparisons(self._contrasts, picked)
        least_z = np.full(picked.size, np.inf)
        np.minimum.at(least_z, comparisons.second, comparisons.z)
        return np.where(picked, 0.0, least_z)


class BeliefContrasts(Contrasts):
    """The surrogate's contrasts, so that a goal can name its comparisons as among sample means."""

    def __init__(
        self, processes: Mapping[Output, Process], beliefs: Mapping[Output, Belief]
    ) -> None:
        self._scales = {out: process.scale for out, process in processes.items()}
        self._beliefs = beliefs
        ones = np.ones(next(iter(beliefs.values())).mean.size)
        moments = {out: (self._scales[out].values(b.mean), ones) for out, b in beliefs.items()}
        super().__init__(Estimates.without_failures(ones, ones, moments, ones), moderate=False)

    def squared_error(self, output: Output) -> Array:
        """Return each design's squared error against a limit, at which the cost is zero."""
        return self._in_values(output, self._beliefs[output].variance, self.everyone, None)

    def contrast(self, output: Output, sign: float, first: Array, second: Array) -> Contrast:
        belief = self._beliefs[output]
        mean = self.estimates.mean[output]
        first, second = np.broadcast_arrays(first, second)
        leaders, places = np.unique(first, return_inverse=True)
        shared = belief.covariance(belief.of(leaders))[second, places]
        # Var(a - b) = Var(a) + Var(b) - 2 Cov(a, b).
        apart = np.maximum(belief.variance[first] + belief.variance[second] - 2 * shared, 0.0)
        variance = self._in_values(output, apart, first, second)
        halves = np.full(first.shape, 0.5)
        return Contrast(sign * (mean[second] - mean[first]), variance, halves, 2 * halves)

    def _in_values(
        self, output: Output, variance: Array, first: Array, second: Array | None
    ) -> Array:
        """Return the variance with which the gap in values is as many errors as that in costs."""
        scale = self._scales[output]
        costs = self._beliefs[output].mean
        here = costs[first]
        there = 0.0 * costs[first] if second is None else costs[second]
        # The scale is curved, so take its secant between the two, or its tangent if they meet.
        secant = np.abs(scale.values(here) - scale.values(there)) / (np.abs(here - there) + TINY)
        slope = np.where(np.abs(here - there) > 1e-6, secant, scale.stretch(here))
        return np.asarray(variance * slope**2 + NEXT_TO_NOTHING)
