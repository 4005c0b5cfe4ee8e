"""The guard for outcomes that have not shown yet, such as a timeout, a jammed day or a stall.

All of it is one fact: n values miss an outcome of chance q with the chance (1 - q)^n. The stopping
rules, the measures and the gate wait until that is small, and the printed chance allows for it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import MOST_PAIRWISE, NEXT_TO_NOTHING, TINY, Array, highest, take
from ..inputs.measures import tail_level
from ..inputs.values import Output
from .comparisons import BEYOND_DOUBT
from .estimates import LEAST_COUNT

RARE_CHANCE = 0.05
"""The chance of the rarest outcome that is waited for, where nothing shows the size of what may
come."""

RARE_CHANCE_IN_A_TIE = 0.02
"""The chance that takes the place of `RARE_CHANCE` in a tie, which rarer outcomes would decide."""

RAREST = 1e-3
"""An outcome that would be rarer than this is not waited for."""

STEADY = 0.01
"""A variance of this share of another is as good as none. Set by benchmarks/chances.py."""

BY_LUCK = 0.003
"""A design is not taken for a coin that would fall alike so many times with less than this
chance."""

COMMON_CHANCE = 0.25
"""The chance of an outcome that `LEAST_COUNT` values show. Checked by benchmarks/chances.py."""

HAVE_ONE = 0.25
"""The share of the designs that are taken to have such an outcome. Checked by
benchmarks/chances.py."""


def values_needed(chance: float, confidence: float) -> int:
    """Return the number of values after which an outcome of this chance should have shown."""
    # The least n with (1 - chance)ⁿ <= 1 - confidence.
    return math.ceil(math.log(1 - confidence) / math.log(1 - max(chance, RAREST)))


def values_for_a_tail(output: Output, confidence: float) -> int:
    """Return the number of values in which a day as rare as the output's tail should show.

    It is 0 if the output has no tail.
    """
    level = tail_level(output)
    return 0 if level is None else values_needed(min(level, 1 - level), confidence)


def equal_values_needed(tied: Array, confidence: float) -> Array:
    """Return the number of values that it takes to believe that they never vary."""
    alone, in_a_tie = (
        max(LEAST_COUNT, values_needed(chance, confidence))
        for chance in (RARE_CHANCE, RARE_CHANCE_IN_A_TIE)
    )
    return np.where(tied, in_a_tie, alone)


def evidence_against(size: Array, margin: Array, count: Array) -> Array:
    """Return the evidence that no unseen outcome of this size closes the margin.

    To do so it needs the chance q = margin / size. The evidence n q is about minus the logarithm of
    the chance that n values have missed it.
    """
    return np.asarray(count * np.clip(margin / np.maximum(size, NEXT_TO_NOTHING), RAREST, 1e50))


def jump_size(variance: Array, rate: Array) -> Array:
    """Return the distance between the two outcomes of a coin that has this variance and skew."""
    # Outcomes J apart, with the chances q and 1 - q, have the variance J² q (1 - q) and the rate J
    # (1 - 2q).
    return np.asarray(np.hypot(2 * np.sqrt(variance), rate))


def shown_by_another(gap: Array, variance: Array, rate: Array, own_variance: Array) -> Array:
    """Return the size of a high outcome that another design has had, and this may have missed.

    The other is `gap` higher, and is read as a coin with its `variance` and the `rate` of its skew.
    It counts as far as its low side is like this design's values, as a solver's runs are but for
    its timeouts, and as far as its high side lies beyond them.
    """
    # From this design's mean, the coin's sides lie at middle - half and middle + half.
    middle = gap + rate / 2
    half = jump_size(variance, rate) / 2
    unlike = BEYOND_DOUBT * (np.sqrt(own_variance) + np.abs(middle - half))
    return np.asarray(np.maximum(middle + half - unlike, 0.0))


def may_have_missed(count: Array, mean: Array, variance: Array, rate: Array) -> Array:
    """Return the mask of the designs whose values say no more of their noise than equal ones.

    Those have next to no variance, and could be one side of the coins of two others that do not
    differ beyond doubt. One is not enough: its outcome may be a flaw of its own.
    """
    missed = np.zeros(count.shape, dtype=bool)
    if not ((variance > 0) & (variance < STEADY * highest(variance))).any():
        return missed
    best = np.where(variance > 0, mean, np.inf).argsort(axis=-1)[..., :MOST_PAIRWISE]
    count, mean, variance, rate = (take(column, best) for column in (count, mean, variance, rate))
    # From here on as [design, other].
    own = variance[..., None]
    theirs = variance[..., None, :]
    size = count[..., None, :]
    gap = mean[..., None] - mean[..., None, :]
    rate = rate[..., None, :]
    spread = theirs * (size - 1) / np.maximum(size, 1)
    # The side of the other's coin that faces this design, from the other's mean.
    side = (rate + np.sign(gap) * jump_size(spread, rate)) / 2
    is_that_side = (own < STEADY * spread) & ((gap - side) ** 2 < BEYOND_DOUBT**2 * own)
    # That side comes up with the chance spread / (spread + side²).
    could_repeat = (spread / (spread + side**2 + TINY)) ** count[..., None] > BY_LUCK
    is_in_doubt = gap**2 * size < BEYOND_DOUBT**2 * theirs
    others = (is_that_side & could_repeat & is_in_doubt).sum(axis=-1)
    np.put_along_axis(missed, best, others > 1, -1)
    return missed


class Missed(NamedTuple):
    """Outcomes that could take a leader's lead, by claim.

    Attributes:
        count: The number of the leader's values.
        bad: The size of an outcome that a rival has shown, and that the leader may have missed.
        counts: The number of each rival's values.
        good: The size of an outcome that the leader has shown, and that a rival may have missed.
        nearest: How far the leader is ahead of its nearest rival, or within a limit.
    """

    count: float  # type: ignore[assignment]
    bad: Array
    counts: Array
    good: Array
    nearest: float

    def of(self, positions: Array) -> Missed:
        """Return the outcomes of the claims at these positions."""
        return self._replace(
            bad=self.bad[positions], counts=self.counts[positions], good=self.good[positions]
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw what the leader loses to these outcomes, as [draw, claim].

        An outcome that was shown elsewhere, and never in n values, has the chance Beta(1, n + 1)
        by Laplace's rule. Any other is of unknown size, and is taken to put the leader as far
        behind as it is now ahead.
        """
        has_missed_one, own, others = rng.random((3, size, 1))
        unknown = (has_missed_one < self._chance_of_unknown) * 2 * self.nearest
        return np.asarray(np.maximum(unknown, self._shown(own, others)))

    @property
    def largest(self) -> Array:
        """The loss that `draw` exceeds with a chance below `RAREST`."""
        unknown = (self._chance_of_unknown > RAREST) * 2 * self.nearest
        return np.asarray(np.maximum(unknown, self._shown(np.array(RAREST), np.array(RAREST))))

    @property
    def _chance_of_unknown(self) -> float:
        return float(HAVE_ONE * (1 - COMMON_CHANCE) ** self.count)

    def _shown(self, own: Array, others: Array) -> Array:
        """Return the loss from outcomes that were shown elsewhere.

        The chance of each is the one that is exceeded with the probability `own` or `others`.
        """
        # Beta(1, n + 1) exceeds q with the probability (1 - q)^(n + 1). Solve that for q.
        loss = (1 - own ** (1 / (self.count + 1))) * self.bad if self.bad.any() else 0.0 * own
        if self.good.any():
            loss = loss + (1 - others ** (1 / (self.counts + 1))) * self.good
        return np.asarray(loss)
