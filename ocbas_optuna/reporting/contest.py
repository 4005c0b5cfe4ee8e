"""How far each design is behind the pick, and which designs may still be the answer."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from ..decision.posterior import Independent, OnSurface
from ..inference.arrays import Array
from ..inference.comparisons import Comparisons
from ..inference.contrasts import Contrasts
from ..inference.variances import CLIP

USUAL_CONFIDENCE = 0.95

SELECTION = 2.0
"""The pick and the counts depend on the values, so each interval gets so much less of the risk."""

BORROWED = 4
"""The degrees of freedom that an error has from the other designs, beyond its own count."""


class _Unswayed(Contrasts):
    """One wild design among a few must not widen the intervals between the others."""

    def moderated(self, variance: Array, count: Array, mean: Array) -> Array:
        varied = variance[variance > 0]
        usual = np.minimum(variance, CLIP * np.median(varied)) if varied.size else variance
        return np.asarray(np.maximum(super().moderated(usual, count, mean), variance))


class Contest:
    """Intervals that hold together: Student-t ones, with the risk split evenly between them.

    They rest on the surface if there is one, but never under a confidence target.
    """

    def __init__(self, posterior: Independent | OnSurface, target_met: bool) -> None:
        question, estimates = posterior.question, posterior.estimates
        self._posterior, self._goal, self._target_met = posterior, question.goal, target_met
        self.confidence = question.confidence or USUAL_CONFIDENCE
        self.on_surface = isinstance(posterior, OnSurface) and question.confidence is None
        self._contrasts = posterior.contrasts if self.on_surface else _Unswayed(estimates)
        self._tolerance = question.tolerance[self._goal.output]
        self._freedom = float(np.maximum(estimates.count - 1, 0).sum())
        self.measured = (estimates.count > 1) | (estimates.known & (estimates.unseen == 0))
        if self.on_surface:
            self.measured = estimates.known | estimates.open

    def reach(self, count: Array) -> Array:
        """How many standard errors an interval reaches to each side."""
        rivals = max(int(self._contrasts.estimates.known.sum()) - 1, 1)
        risk = (1 - self.confidence) / (2 * SELECTION * rivals)
        freedom = np.clip(count + BORROWED, 1, max(self._freedom, 1))
        return np.asarray(-scipy.special.stdtrit(np.inf if self.on_surface else freedom, risk))

    @cached_property
    def gaps(self) -> Array:
        """[gap, low, high] for each design, in the goal's first output. NaN while unknown."""
        posterior, output = self._posterior, self._goal.output
        known, best = posterior.estimates.known, posterior.order[:1]
        if not posterior.picked.any():
            return np.full((3, known.size), np.nan)
        sign = self._goal.objectives[output]
        gaps = self._intervals(self._contrasts, sign)
        if isinstance(posterior, OnSurface) and self.on_surface:
            process = posterior.contrasts.processes[output]
            costs = process.mean[best] + gaps / process.unit
            gaps = sign * (process.values(costs) - process.values(process.mean[best]))
            # Far from the best a surface is rough, so a design's own values have a say too.
            own, is_far = self._intervals(_Unswayed(posterior.estimates), sign), gaps[1] > 0
            gaps[1, is_far] = np.minimum(gaps[1], np.maximum(own[1], 0.0))[is_far]
            gaps[2, is_far] = np.maximum(gaps[2], own[2])[is_far]
            gaps[1:, is_far & (posterior.estimates.count < 2)] = np.nan
        if self._target_met and self._goal.is_ranking and self._goal.wanted == 1:
            gaps[1] = np.maximum(gaps[1], -self._tolerance)
        gaps[1:, ~(self.measured & self.measured[best])] = np.nan
        gaps[:, best] = 0.0
        gaps[:, ~known] = np.nan
        return np.asarray(gaps + 0.0)

    def _intervals(self, contrasts: Contrasts, sign: float) -> Array:
        best = self._posterior.order[:1]
        gap, variance, _, count, *_ = contrasts.contrast(
            self._goal.output, sign, best, contrasts.everyone
        )
        half = np.where(variance > 1e-190, self.reach(count) * np.sqrt(variance), 0.0)
        return np.asarray(gap + np.array([[0.0], [-1.0], [1.0]]) * half)

    @cached_property
    def _standard(self) -> Array:
        """What rules designs out: the picks, or the best of those that surely meet the limits."""
        goal, posterior = self._goal, self._posterior
        if not goal.limits:
            return posterior.picked
        sure = posterior.estimates.eligible & self.measured
        for limit in goal.limits:
            meets = self._contrasts.against(*limit)
            sure = sure & (meets.z >= self.reach(meets.count))
        return goal.pick(goal.costs(posterior.mean), sure)

    @cached_property
    def comparisons(self) -> Comparisons:
        comparisons = self._goal.comparisons(self._contrasts, self._standard)
        unmeasured = ~self.measured[comparisons.first] | ~self.measured[comparisons.second]
        return comparisons.void(unmeasured & (comparisons.z < np.inf))

    @cached_property
    def closeness(self) -> Array:
        """For each design, the least share of the evidence needed to rule it out that there is."""
        estimates, comparisons = self._posterior.estimates, self.comparisons
        share = np.where(estimates.open & ~self._contrasts.estimates.known, 0.0, np.inf)
        np.minimum.at(share, comparisons.second, comparisons.z / self.reach(comparisons.count))
        return share

    @cached_property
    def contenders(self) -> Array:
        """Positions, best first."""
        posterior = self._posterior
        settled = self._target_met and not any(posterior.question.tolerance.values())
        contends = posterior.picked | ((self._standard | (self.closeness < 1)) & (not settled))
        return np.asarray(posterior.order[contends[posterior.order]])

    @property
    def shortfall(self) -> float:
        """For a ranking: how much worse a pick could be than a design that was left out."""
        comparisons = self.comparisons
        open_ones = comparisons.z < np.inf
        short = (self.reach(comparisons.count) - comparisons.z)[open_ones]
        return float((short * comparisons.error[open_ones]).max(initial=0.0))
