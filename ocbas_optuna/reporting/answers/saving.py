"""How much better the pick is than the baseline, without the luck that made it the pick."""

from __future__ import annotations

import numpy as np
import scipy

from ...arrays import Array
from .credible import CredibleSets

DRAWS, MOST_RIVALS = 4000, 200

MAY_TIE, LIKELY_TIE = 3.0, 1.0
"""In errors. For the range's low end, each rival is taken to be the first closer to the pick than
it looks (Andrews and Soares 2010), and for the estimate the second. benchmarks/questions.py checks
them."""


def saving(credible: CredibleSets, pick: int, baseline: int) -> Array:
    """[estimate, low, high, chance of being above zero].

    The choice is played again on the posterior's draws. That shows by how many of its own errors a
    winner's saving is flattered, and the pair's comparison is then read at those scores.
    """
    posterior, output = credible.posterior, credible.posterior.goal.output

    def gaps_at(score: float) -> Array:
        """How far behind the pick each design is, if so many errors of luck favoured the pick."""
        gap, low, high, _ = credible.against(output, pick, scipy.special.ndtr(-abs(score)))
        return np.asarray(np.where(np.isnan(low), gap, low if score > 0 else high))

    gap, _, high, ahead = credible.against(output, pick)
    plain = np.array([gap[baseline], np.nan, high[baseline], 1 - ahead[baseline]])
    is_rival = posterior.feasible & ~np.isnan(high)
    is_rival[[pick, baseline]] = False
    if np.isnan(high[baseline]) or posterior.is_free_of_luck or not is_rival.any():
        plain[1] = credible.against(output, pick)[1, baseline]
        return plain
    rivals = np.flatnonzero(is_rival)[np.argsort(-ahead[is_rival], kind="stable")[:MOST_RIVALS]]
    changes = np.append(pick, rivals)

    # By how much too good each design looks, as [draw, design], with the baseline last.
    luck = posterior.luck(np.append(changes, baseline), DRAWS, np.random.default_rng(0))
    ranks = (luck[:, :-1] - luck[:, -1:]).argsort(axis=0).argsort(axis=0)
    scores = scipy.special.ndtri((ranks + 0.5) / DRAWS)

    def looks(closer: float) -> Array:
        """How the changes would look in each draw, if the rivals were so many errors closer."""
        return np.asarray(gaps_at(closer)[changes].clip(0) - luck[:, :-1])

    wins = looks(LIKELY_TIE).argmin(axis=1) == 0
    usual = scores[wins, 0].sum() / max(wins.sum(), 1)
    # Runs go to whichever design leads, so any that looks as good as the pick might have won.
    seen = looks(MAY_TIE)
    highest = np.where(seen <= seen[:, :1], scores, -np.inf).max(axis=1)
    low = gaps_at(np.quantile(highest, 1 - credible.tail))[baseline]
    chance = (highest < -scipy.special.ndtri(ahead[baseline])).mean()
    return np.array([gaps_at(max(usual, 0.0))[baseline], low, high[baseline], chance])
