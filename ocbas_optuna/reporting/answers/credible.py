"""This module works out what the posterior allows at a run's level.

That is the contenders, the pick's loss, the gaps, and the saving against a baseline.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from ...arrays import NEXT_TO_NOTHING, TINY, Array
from ...decision.question import Question
from ...inference.contrasts import Contrasts
from ...inputs.values import Output
from ...models.base import Posterior

JOINT_SHARE = 0.1
"""Ranges that hold all at once take only this share of the risk.

They lie so far out that a few skewed values understate them. Set by benchmarks/verdicts.py.
"""

MOST_RIVALS = 15
"""At most this many rivals split the risk of the loss bound. Set by benchmarks/verdicts.py."""

DRAWS = 4000
"""The choice is played again on this many draws, to find the saving."""

MOST_REPLAYED = 200
"""At most this many rivals take part when the choice is played again."""

MAY_TIE = 3.0
"""For the low end of a saving, each rival is taken to be this many errors closer to the pick.

This follows Andrews and Soares (2010). benchmarks/questions.py checks it, and `LIKELY_TIE`.
"""

LIKELY_TIE = 1.0
"""For the estimate of a saving, each rival is taken to be this many errors closer to the pick."""


class CredibleSets:
    """Gives the sets and the ranges that hold at the run's confidence level.

    If a confidence target is met, nothing here says less than its promise.
    """

    def __init__(self, question: Question, posterior: Posterior, target_met: bool) -> None:
        self._tolerance = question.tolerance
        self.posterior = posterior
        self._goal = question.goal
        self._target_met = target_met
        self.confidence = question.target.level
        self._risk = 1 - self.confidence
        self.tail = self._risk / 2  # the chance with which each end of a range fails

    @cached_property
    def contenders(self) -> Array:
        """The positions of the fewest designs that hold the right answer, best first."""
        posterior = self.posterior
        contends = posterior.picked | posterior.untried | posterior.within_harm | self.ties
        # Until the noise is known, one value cannot rule its design out.
        if not posterior.estimates.shows_noise:
            contends = contends | posterior.estimates.single
        # A confidence target that is met without a tolerance has ruled the other designs out.
        if not self._target_met or any(self._tolerance.values()):
            chance_ahead = np.nan_to_num(self.gaps[3], nan=np.inf)[posterior.drawn]
            contends[posterior.drawn] |= posterior.outcomes.credible_set(
                self.confidence, chance_ahead
            )
        return np.asarray(posterior.order[contends[posterior.order]])

    @property
    def rivals(self) -> Array:
        """The contenders that are not picked, the likeliest first."""
        posterior = self.posterior
        rivals = self.contenders[~posterior.picked[self.contenders]]
        return np.asarray(rivals[np.argsort(-posterior.chances[rivals], kind="stable")])

    @cached_property
    def ties(self) -> Array:
        """The mask of the designs that the values do not tell from the last pick."""
        posterior = self.posterior
        picks = int(posterior.picked.sum())
        last = posterior.order[picks - 1 : picks]
        ties = posterior.feasible & ~self._goal.beaten(posterior.picked) & bool(picks)
        for output in self._goal.objectives if picks else ():
            gap = posterior.evidence(output).against(last).mean
            ties &= np.abs(gap) <= 1e-12 * np.abs(posterior.estimates.mean[output][last])
        return np.asarray(ties)

    @cached_property
    def chances(self) -> Array:
        """Each design's chance of being the right answer, or among it.

        Of designs that are known to be exactly equal, each is as right as the other.
        """
        posterior = self.posterior
        # `pcs` also allows for the designs that the draws leave out.
        share = posterior.pcs / posterior.outcomes.pcs if posterior.outcomes.pcs else 1.0
        chances = posterior.chances * share
        # A finite population correction of zero means that every instance has been run.
        twins = self.ties & (self.posterior.estimates.finite_correction == 0)
        return np.where(twins, chances[twins].max(initial=0.0), chances)

    @cached_property
    def loss_bound(self) -> float | None:
        """How much worse a pick could be than a design that was left out. Only for a ranking.

        Against one rival, it is the end of that one's range. More rivals split the risk, since a
        posterior is only right on average, and misses most a design just ahead of equal ones.
        """
        if not self._goal.is_ranking:
            return None
        draws = self.posterior.outcomes
        losses = self._goal.worst_loss(draws.truth, draws.picked)
        promised = self._tolerance[self._goal.output] if self._target_met else np.inf
        risk = self._risk / np.clip(self.rivals.size, 2, MOST_RIVALS)
        return min(float(np.quantile(losses, 1 - risk)), promised)

    def against(
        self,
        output: Output,
        base: int,
        risk: float | None = None,
        posterior: Posterior | None = None,
    ) -> Array:
        """Return [gap, low, high, chance of being ahead] of each design against `base`.

        It is `Posterior.compare`, with room for missing values. By default, each range is for its
        pair alone.

        Args:
            posterior: The output's own posterior, if the goal does not name that output.
        """
        posterior = posterior or self.posterior
        compared = posterior.compare(output, base, risk or self.tail)
        if posterior.estimates.missing.any():
            compared = self._widened_for_missing(compared, output, base)
        # The base is level with itself.
        compared[:, base] = 0.0, 0.0, 0.0, 0.5
        known = posterior.estimates.known
        compared[:, ~(known & known[base])] = np.nan
        # Adding 0.0 turns -0.0 into 0.0.
        return np.asarray(compared + 0.0)

    def _widened_for_missing(self, compared: Array, output: Output, base: int) -> Array:
        """Return a comparison that allows for the runs that gave no value.

        Each end of a range is a claim, and gives way to what missing values could do to it.
        """
        gap, low, high, chance = compared
        contrasts = self._contrasts
        one = np.array([base])
        # Gaps are in costs. Of an output that only has a lower limit, a high one is good.
        turn = -1 if self._goal.better_side(output) * self._goal.sign_of(output) < 0 else 1
        lower = contrasts.harm(output, one, contrasts.everyone, turn * gap).amount
        higher = contrasts.harm(output, contrasts.everyone, one, -turn * gap).amount
        if turn < 0:
            lower, higher = higher, lower
        # The normal score of the chance shrinks to the share of the gap that the harm leaves.
        left = 1 - np.where(gap > 0, lower, higher) / (np.abs(gap) + NEXT_TO_NOTHING)
        score = scipy.special.ndtri(chance.clip(TINY, 1 - 1e-16)) * np.maximum(left, 0.0)
        return np.array([gap, low - lower, high + higher, scipy.special.ndtr(score)])

    @cached_property
    def _contrasts(self) -> Contrasts:
        return Contrasts(self.posterior.estimates)

    @property
    def reference(self) -> int:
        """The design that the others are shown against: the first pick, or a gate's baseline."""
        order = self.posterior.order
        return int(order[self._goal.standard(self.posterior.picked)[order].argmax()])

    @cached_property
    def gaps(self) -> Array:
        """Each design's comparison with the `reference`, in the goal's first output."""
        return self._gaps_from(self.reference, None)

    @cached_property
    def joint_gaps(self) -> Array:
        """Each design's gap from the first pick, with ranges that hold at once (Bonferroni)."""
        # Each other design has a range with two ends, and these share the risk.
        ends = 2 * max(self.posterior.estimates.known.sum() - 1, 1)
        return self._gaps_from(self.posterior.order[0], JOINT_SHARE * self._risk / ends)

    def _gaps_from(self, base: int, risk: float | None) -> Array:
        compared = self.against(self._goal.output, base, risk)
        return compared if self.posterior.picked.any() else np.full(compared.shape, np.nan)


def saving(credible: CredibleSets, pick: int, baseline: int) -> Array:
    """Return how much better the pick is than the baseline, without the luck that made it the pick.

    The result is [estimate, low, high, chance of being above zero].

    The choice is played again on the posterior's draws. That shows by how many of its own errors a
    winner's saving is flattered, and the pair's comparison is then read at those scores.
    """
    posterior = credible.posterior
    output = credible.posterior.goal.output

    def gaps_at(score: float) -> Array:
        """How far behind the pick each design is, if so many errors of luck favoured the pick."""
        gap, low, high, _ = credible.against(output, pick, scipy.special.ndtr(-abs(score)))
        return np.asarray(np.where(np.isnan(low), gap, low if score > 0 else high))

    gap, _, high, ahead = credible.against(output, pick)
    plain = np.array([gap[baseline], np.nan, high[baseline], 1 - ahead[baseline]])
    is_rival = posterior.feasible & ~np.isnan(high)
    is_rival[[pick, baseline]] = False
    # Without a choice among rivals there is no luck to take out, and the plain range holds.
    if np.isnan(high[baseline]) or posterior.is_free_of_luck or not is_rival.any():
        plain[1] = credible.against(output, pick)[1, baseline]
        return plain
    rivals = np.flatnonzero(is_rival)[np.argsort(-ahead[is_rival], kind="stable")[:MOST_REPLAYED]]
    changes = np.append(pick, rivals)

    # By how much too good each design looks, as [draw, design], with the baseline last.
    luck = posterior.luck(np.append(changes, baseline), DRAWS, np.random.default_rng(0))
    # Turn each design's luck against the baseline into a normal score, by its rank among the draws.
    ranks = (luck[:, :-1] - luck[:, -1:]).argsort(axis=0).argsort(axis=0)
    scores = scipy.special.ndtri((ranks + 0.5) / DRAWS)

    def looks(closer: float) -> Array:
        """How the changes would look in each draw, if the rivals were so many errors closer."""
        return np.asarray(gaps_at(closer)[changes].clip(0) - luck[:, :-1])

    # The estimate takes off the pick's mean score in the draws that it wins.
    wins = looks(LIKELY_TIE).argmin(axis=1) == 0
    usual = scores[wins, 0].sum() / max(wins.sum(), 1)
    # Runs go to whichever design leads, so any that looks as good as the pick might have won.
    seen = looks(MAY_TIE)
    highest = np.where(seen <= seen[:, :1], scores, -np.inf).max(axis=1)
    low = gaps_at(np.quantile(highest, 1 - credible.tail))[baseline]
    chance = (highest < -scipy.special.ndtri(ahead[baseline])).mean()
    return np.array([gaps_at(max(usual, 0.0))[baseline], low, high[baseline], chance])
