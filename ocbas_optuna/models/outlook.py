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
"""Designs are ranked by costs that are so many errors worse than the likeliest. Beyond 1, a design
could be ranked behind one that it clearly beats."""

TO_SPARE = 2.5
"""A design must meet a limit by so many errors over the cube root of its count. The more values it
has of its own, the more it is taken as it seems, as on a list."""


class Outlook:
    """All arrays are by its own designs: first those of the run, and then new ones.

    Attributes:
        goal: Bound to these designs.
        positions: Of the designs in the run. New ones have negative numbers.
        count: The values that each design has.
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
        self._processes, self.goal = processes, goal
        self.points, self.positions, self.count = points, positions, count
        self.beliefs = beliefs or {out: p.at(points, positions) for out, p in processes.items()}

    def of(self, some: Array) -> Outlook:
        beliefs = {output: belief.of(some) for output, belief in self.beliefs.items()}
        parts = self.points[some], self.positions[some], self.count[some]
        return Outlook(self._processes, self.goal.reordered(some), *parts, beliefs)

    @property
    def unit(self) -> float:
        """That of the first output's scale."""
        return self._processes[self.goal.output].scale.unit

    def values(self, output: Output, errors: Array | float = 0.0) -> Array:
        """In the user's unit: the true means, if their costs were so much above the likeliest."""
        return self._processes[output].scale.values(self.beliefs[output].mean + errors)

    def draw(self, size: int, rng: np.random.Generator, wider: float = 1.0) -> dict[Output, Array]:
        """True means as [draw, design], with errors so many times `wider` than they are."""
        beliefs = self.beliefs.items()
        return {out: self.values(out, wider * belief.errors(size, rng)) for out, belief in beliefs}

    def excesses(self, means: Mapping[Output, Array]) -> list[Array]:
        """For each limit: how far these means lie beyond it, which is negative if they meet it."""
        return [
            sign * (means[output] - level) / self._processes[output].scale.unit
            for output, sign, level in self.goal.limits
        ]

    def breach(self, means: Mapping[Output, Array]) -> Array:
        """By how much these means break the limits, in all."""
        none = np.zeros(means[self.goal.output].shape)
        return sum((each.clip(0) for each in self.excesses(means)), none)

    # With each figure on its bad side

    @cached_property
    def _costs(self) -> list[Array]:
        means = {}
        for output in self.goal.objectives:
            errors = self.beliefs[output].errors_beside(self._processes[output].leaders)
            means[output] = self.values(output, CAUTION * errors)
        return self.goal.costs(means)

    @cached_property
    def is_safe(self) -> Array:
        """The designs that meet the limits with something to spare."""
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
        """The best first, by the first objective or by price, among those that meet the limits."""
        worth = self._costs[0] if self.goal.prices is None else self.goal.prices
        return np.asarray(np.lexsort((self._costs[0], worth, self._likely_breach, ~self.is_safe)))

    def answer(self, among: Array) -> Array:
        """The mask of the picks. If no design is safe, the safest that seems to fit will do."""
        if (among & self.is_safe).any() or not self.goal.limits:
            return self.goal.pick(self._costs, among & self.is_safe)
        margins = np.min([self._contrasts.against(*each).z for each in self.goal.limits], axis=0)
        safest = np.where(among, margins, -np.inf).argmax()
        return np.asarray(among & (margins > 0) & (np.arange(among.size) == safest))

    # How sure that is

    @cached_property
    def _contrasts(self) -> BeliefContrasts:
        return BeliefContrasts(self._processes, self.beliefs)

    def clearances(self, picked: Array) -> Array:
        """For each design, by how many errors it is kept out of the answer. 0 for a pick."""
        comparisons = self.goal.comparisons(self._contrasts, picked)
        found = np.full(picked.size, np.inf)
        np.minimum.at(found, comparisons.second, comparisons.z)
        return np.where(picked, 0.0, found)


class BeliefContrasts(Contrasts):
    """The model's own, so that a goal can name its comparisons as it does among sample means."""

    def __init__(
        self, processes: Mapping[Output, Process], beliefs: Mapping[Output, Belief]
    ) -> None:
        self._scales, self._beliefs = {out: each.scale for out, each in processes.items()}, beliefs
        ones = np.ones(next(iter(beliefs.values())).mean.size)
        moments = {out: (self._scales[out].values(b.mean), ones) for out, b in beliefs.items()}
        super().__init__(Estimates.without_failures(ones, ones, moments, ones), moderate=False)

    def squared_error(self, output: Output) -> Array:
        """It is only set against a limit, at which the cost is zero."""
        return self._in_values(output, self._beliefs[output].variance, self.everyone, None)

    def contrast(self, output: Output, sign: float, first: Array, second: Array) -> Contrast:
        belief, mean = self._beliefs[output], self.estimates.mean[output]
        first, second = np.broadcast_arrays(first, second)
        leaders, places = np.unique(first, return_inverse=True)
        shared = belief.covariance(belief.of(leaders))[second, places]
        apart = np.maximum(belief.variance[first] + belief.variance[second] - 2 * shared, 0.0)
        variance, halves = self._in_values(output, apart, first, second), np.full(first.shape, 0.5)
        return Contrast(sign * (mean[second] - mean[first]), variance, halves, 2 * halves)

    def _in_values(
        self, output: Output, variance: Array, first: Array, second: Array | None
    ) -> Array:
        """That with which the gap in values is as many errors as the gap in costs."""
        scale, costs = self._scales[output], self._beliefs[output].mean
        here, there = costs[first], 0.0 * costs[first] if second is None else costs[second]
        secant = np.abs(scale.values(here) - scale.values(there)) / (np.abs(here - there) + TINY)
        slope = np.where(np.abs(here - there) > 1e-6, secant, scale.stretch(here))
        return np.asarray(variance * slope**2 + NEXT_TO_NOTHING)
