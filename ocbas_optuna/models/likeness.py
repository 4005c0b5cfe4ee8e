"""What a design with few values borrows, and from whom: only from designs that are like it.

Bad designs are often far noisier than good ones, so the prior of a variance follows the distance
from the leader, as with limma's `trend`. benchmarks/verdicts.py set the constants.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import TINY, Array, lowest, scatter, take
from ..inference.comparisons import BEYOND_DOUBT
from ..inference.variances import PRIOR_COUNT

STEP = 3.0
"""Designs are no longer alike once their distances from the leader differ by this factor twice."""


UNLIKE = 0.003
"""The prior density of the logarithm of a variance that has nothing to do with the others."""


class Likeness:
    """How alike designs are, by their gaps from the leader.

    Designs are binned by the logarithm of their gap, each shared between two bins. The likeness of
    two designs is the inner product of their shares.
    """

    def __init__(self, gap: Array, variance: Array) -> None:
        """Bin the gaps, in deviations of the nearest design whose values vary."""
        distance = np.abs(gap)
        nearest = np.where(variance > 0, distance, np.inf)
        unit = lowest(np.where((nearest == lowest(nearest)) & (variance > 0), variance, np.inf))
        # That design's variance, if it is close enough to lend it to designs that never vary.
        self._nearby = np.where(lowest(nearest) < BEYOND_DOUBT * np.sqrt(unit), unit, 0.0)
        level = np.log1p(distance / np.sqrt(unit)) / np.log(STEP)
        self._bin = level.astype(np.intp)
        self._upper = level - self._bin

    def total(self, amounts: Array) -> Array:
        """Return, for each design, the sum of the others' amounts, weighted by their likeness."""
        parts = (self._bin, 1 - self._upper), (self._bin + 1, self._upper)
        shape = *self._bin.shape[:-1], int(self._bin.max()) + 2
        bins = np.add(*(scatter(amounts * share, at, shape) for at, share in parts))
        lower, upper = (share * (take(bins, at) - amounts * share) for at, share in parts)
        return np.asarray(lower + upper)

    def moderated(self, variance: Array, count: Array) -> tuple[Array, Array, Array]:
        """Return Smyth's (2004) variance, its degrees of freedom, and the variance of the like.

        The last counts for `PRIOR_COUNT` values at most: for less if few are alike, and for nothing
        if the design's own values show that it is of another kind.
        """
        freedom = np.maximum(count - 1, 0)
        varies = variance > 0
        half = np.maximum(freedom, 1) / 2
        logarithm = np.log(np.where(varies, variance, 1.0))
        # The logarithm of a sample variance has a known bias and error. True ones differ as well.
        unbiased = logarithm - scipy.special.digamma(half) + np.log(half)
        weights = varies / (scipy.special.zeta(2, half) + 0.5)
        # zeta(2, x) is the trigamma function, so each weight is one over a variance.
        support = self.total(weights)
        has_like = support > 1e-6
        usual = np.where(has_like, self.total(weights * unbiased), 0.0) / np.maximum(support, 1e-6)
        # The borrowed degrees of freedom rise with the weight W of the like, as 3 W / (W + 1.5).
        borrowed = has_like * PRIOR_COUNT * support / (support + PRIOR_COUNT / 2)

        # The density of the logarithm of an F ratio, against that of a design of another kind.
        other = np.maximum(borrowed, 1e-6) / 2
        ratio = logarithm - usual + np.log(half / other)
        power = half * ratio - (half + other) * np.logaddexp(0, ratio)
        density = np.exp(power - scipy.special.betaln(half, other))
        borrowed = borrowed * np.where(varies, density / (density + UNLIKE), 1.0)
        prior = np.exp(usual) * has_like

        # Equal values may only have missed a rare outcome, such as the nearest design has shown.
        is_blind = ~varies & (support < 1) & (self._nearby > prior)
        prior, borrowed = np.where(is_blind, self._nearby, prior), np.where(is_blind, 1, borrowed)
        both = freedom + borrowed
        return (freedom * variance + borrowed * prior) / np.maximum(both, TINY), both, prior
