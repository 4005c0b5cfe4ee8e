"""What the values say of true means and of their differences, before any prior."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import scipy

from ..arrays import TINY, Array, flatten, highest, lowest, marks, take, where_lowest
from ..inference.comparisons import BEYOND_DOUBT
from ..inference.estimates import Estimates, moments
from ..inference.stopping import CHANCE_SKEW, skew_rate
from ..inference.unseen import may_have_missed
from ..inference.variances import ALIKE, variance_of_means
from ..inputs.values import Output
from .likeness import Likeness

KNOTS = np.linspace(-4.5, 4.5, 37)
"""The normal scores between whose quantiles draws are interpolated. 3 in a million lie further
out."""


@dataclass(frozen=True)
class Likelihood:
    """For each design, a Student t around its mean whose error grows towards a long tail.

    As in a score test, a true mean is judged by the error that it would have itself. For a count
    of rare successes this gives Wilson's (1927) interval.

    Attributes:
        growth: How much the squared error grows for each unit towards the long tail. It is negative
            if that tail is the low one.
        deviation: The deviation of one value of the leader.
        excess: How far the design's own deviation is beyond twice that of the designs like it.
        is_paired: Whether it rests on differences on shared replications.
        follows: The share of the anchor's error that it has too. For the anchor, that is 1.
    """

    mean: Array
    squared_error: Array
    freedom: Array
    growth: Array
    deviation: Array
    excess: Array
    is_paired: Array
    follows: Array

    @classmethod
    def of_samples(cls, count: Array, mean: Array, variance: Array) -> Likelihood:
        """Return the plain Student t of each sample, which borrows nothing."""
        none = np.zeros(count.shape)
        squared = variance / np.maximum(count, 1)
        return cls(mean, squared, count - 1, none, none, none, none > 0, none)

    def offsets(self, scores: Array) -> Array:
        """Return the true means' offsets from `mean` at these normal scores, on a new last axis.

        With d degrees of freedom, z² = (d - ½) ln(1 + t² / d) (Wallace 1959). With fewer than two,
        a draw would have no mean.
        """
        freedom = np.maximum(self.freedom, 2.0)[..., None]
        return self._reach(
            np.sign(scores) * np.sqrt(freedom * np.expm1(scores**2 / (freedom - 0.5)))
        )

    def summary(self, risk: float) -> Array:
        """Return [mean, low, high, chance of being below zero].

        Each end fails with the chance `risk`.
        """
        freedom = np.maximum(self.freedom, 1.0)
        away = np.abs(self.mean)
        t = scipy.special.stdtrit(freedom, 1 - risk)[..., None] * [-1, 1]
        # The error that the mean would have if it were truly zero.
        squared = self.squared_error + np.maximum(-np.sign(self.mean) * self.growth, 0.0) * away
        chance = scipy.special.stdtr(freedom, -self.mean / np.sqrt(squared + TINY))
        return np.array([self.mean, *(self.mean[..., None] + self._reach(t)).T, chance])

    def _reach(self, t: Array) -> Array:
        """Return the offset x that lies `t` of its own errors from the mean."""
        # Solve x² = t² (squared_error + growth x). The growth counts only towards the long tail.
        half = np.maximum(t * self.growth[..., None], 0.0) / 2
        return np.asarray(t * (half + np.sqrt(half**2 + self.squared_error[..., None])))

    def of(self, positions: Array) -> Likelihood:
        """Return the likelihood of the designs at these positions."""
        return Likelihood(*(take(getattr(self, field.name), positions) for field in fields(self)))

    def minus(self, other: Likelihood) -> Likelihood:
        """Return the likelihood of a difference of independent means, with Welch's freedom."""
        squared = self.squared_error + other.squared_error
        ours = self.squared_error / np.maximum(squared, TINY)
        # With our share w of the squared error, 1 / freedom = w² / ours + (1 - w)² / theirs.
        our_part = ours**2 / np.maximum(self.freedom, 1)
        their_part = (1 - ours) ** 2 / np.maximum(other.freedom, 1)
        growth = ours * self.growth - (1 - ours) * other.growth
        return replace(
            self,
            mean=self.mean - other.mean,
            squared_error=squared,
            freedom=1 / (our_part + their_part),
            growth=growth,
        )

    def where(self, mask: Array, other: Likelihood) -> Likelihood:
        """Return this likelihood where `mask` is true, and the other elsewhere."""
        both = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return Likelihood(*(np.where(mask, ours, theirs) for ours, theirs in both))


class Evidence:
    """The likelihoods of `sign * output`, as seen from an anchor.

    The anchor is the best of the designs that are known well.

    Attributes:
        own: The likelihood of each design's mean, from its own values.
    """

    def __init__(self, estimates: Estimates, output: Output, sign: float) -> None:
        self._estimates = estimates
        self._output = output
        self._sign = sign
        self._anchor = anchor = _anchor(estimates, output, sign)
        count, mean, *sums = estimates.compared(output, None)
        gap = (mean - take(mean, anchor)) * (count > 0)
        variance = estimates.variance[output]
        self.own = self._from_sample(gap, count, mean, variance, sums, estimates.finite_correction)

    def against(self, base: Array) -> Likelihood:
        """Return the likelihood of each design minus `base`.

        It rests on the replications that they share, or else on all.
        """
        apart = self.own.minus(self.own.of(base))
        shared = self._on_shared(base)
        return apart if shared is None else shared.where(shared.freedom > 0, apart)

    @cached_property
    def relative(self) -> Likelihood:
        """The likelihood of the means without their seed effects.

        Drawn apart, they give the right differences.
        """
        anchor = self._anchor
        own = self.own
        if (gaps := self._on_shared(anchor)) is None:
            return own
        is_anchor = marks(anchor, own.mean.shape[-1])
        is_shared = gaps.freedom > 0
        # The anchor's error is part of every gap. It is half of the least among its close rivals'.
        z = np.where(is_shared, gaps.mean / np.sqrt(gaps.squared_error + TINY), np.inf)
        is_close = is_shared & (z <= np.maximum(lowest(z), BEYOND_DOUBT / 2))
        common = lowest(np.where(is_close, gaps.squared_error / 2, np.inf))
        common = np.minimum(common, take(own.squared_error, anchor))
        rest = np.maximum(gaps.squared_error - common, gaps.squared_error / 2)
        # A gap that is known better than that has less of it, since the two move together.
        follows = 1 - np.sqrt((gaps.squared_error - rest) / (common + TINY)).clip(max=1)
        rivals = replace(
            gaps,
            mean=take(own.mean, anchor) + gaps.mean,
            squared_error=rest,
            deviation=own.deviation,
            excess=own.excess,
            follows=follows,
        )
        # The anchor, and a design that shares too little with it, keep their own means.
        alone = replace(
            own,
            squared_error=np.where(is_anchor, common, own.squared_error),
            growth=own.growth * ~is_anchor,
            is_paired=is_anchor,
            follows=1.0 * is_anchor,
        )
        return rivals.where(is_shared & ~is_anchor, alone)

    def _on_shared(self, base: Array) -> Likelihood | None:
        """Return the likelihood of each design minus `base` on shared replications, if any.

        It has no degrees of freedom where too little is shared to show the noise.
        """
        estimates = self._estimates
        if (shared := estimates.shared(self._output, base)) is None:
            return None
        count, origin, *sums = shared
        gap, variance = moments(count, origin, *sums[:2])
        # Differences of single-precision values that are really equal vary by their rounding.
        variance = variance * (variance > 1e-8 * estimates.variance[self._output])
        finite_correction = np.maximum(
            estimates.finite_correction, take(estimates.finite_correction, base)
        )
        likelihood = self._from_sample(gap, count, gap, variance, sums, finite_correction)
        # Once every instance has been run, a single difference is enough.
        freedom = np.where(finite_correction > 0, likelihood.freedom, 1.0) * (count > 0)
        return replace(likelihood, freedom=freedom, is_paired=count > 0)

    def _from_sample(
        self,
        gap: Array,
        count: Array,
        mean: Array,
        seen: Array,
        sums: list[Array],
        finite_correction: Array,
    ) -> Likelihood:
        """Return the likelihood of sample means, by steps 2 to 5 of docs/method.md's posterior.

        Args:
            gap: Each design's distance from the anchor, which says who is like it.
            seen: The sample variances.
            sums: The sums of the first three powers of the values.
        """
        rate = skew_rate(count, *sums)
        # A design that may only have missed a rare outcome borrows as if its values were equal.
        is_blind = may_have_missed(count, self._sign * mean, seen, self._sign * rate)
        own = seen * ~is_blind
        likeness = Likeness(gap, own)
        variance, freedom, usual = likeness.moderated(own, count)
        variance = np.maximum(variance, seen * is_blind)
        # With one value and no like, the only clue is the leader's noise, or the means' spread.
        shows_noise = take(freedom, self._anchor) > 0
        spread = variance_of_means(mean, count)
        leaders = np.where(shows_noise, take(variance, self._anchor), spread)
        variance = np.where(freedom > 0, variance, leaders)
        # This is 1 / n, corrected for a finite population and for splits that overlap.
        per_value = finite_correction * self._estimates.inflation(count) / np.maximum(count, 1)
        # A variance grows with its mean at the rate skewness * deviation. Equal values may jump as
        # those of their like do.
        deviation = np.sqrt(np.where(own > 0, variance, usual))
        growth = _skewness(likeness, count, own, rate) * deviation * per_value
        excess = np.sqrt(variance) - np.sqrt(ALIKE * np.where(usual > 0, usual, leaders))
        return Likelihood(
            mean=self._sign * mean,
            squared_error=variance * per_value,
            freedom=freedom,
            growth=self._sign * growth,
            deviation=np.broadcast_to(np.sqrt(leaders), count.shape),
            excess=np.maximum(excess, 0.0),
            is_paired=np.zeros(count.shape, dtype=bool),
            follows=np.zeros(count.shape),
        )


def _anchor(estimates: Estimates, output: Output, sign: float) -> Array:
    """Return the position of the best of the designs that have about the most values.

    One that is behind beyond doubt does not count, however well it is known.
    """
    count = np.maximum(estimates.count, 1)
    variance = estimates.variance[output]
    cost = sign * estimates.mean[output]
    fit = estimates.count * estimates.eligible
    # Each design is tested against the one that is best after two errors.
    good = where_lowest(np.where(fit > 1, cost + 2 * np.sqrt(variance / count), np.inf))
    behind = cost - take(cost, good)
    theirs = take(count, good)
    pooled = np.maximum(variance, take(variance, good)) * (1 / count + 1 / theirs)
    apart = variance / count + take(variance, good) / theirs
    quantile = scipy.special.stdtrit(np.maximum(np.minimum(count, theirs) - 1, 1), 0.9999)
    # It is out by a z test at the larger of the two variances, or by a t test at their own.
    is_out = behind > np.minimum(BEYOND_DOUBT * np.sqrt(pooled), quantile * np.sqrt(apart))
    fit = fit * ~(is_out & (take(fit, good) > 1))
    # In blocks, prefer designs that have taken part lately.
    lately = fit * (estimates.anchor_count > 0)
    fit = np.where(lately.any(axis=-1, keepdims=True), lately, fit)
    is_well_known = fit >= 0.75 * highest(fit)
    if (is_well_known & (fit < highest(fit))).any():
        # Means of unequal counts hold different seeds, so go by the gaps to the best known.
        cost = sign * estimates.compared(output, where_lowest(-fit))[1]
    return where_lowest(np.where(is_well_known, cost, np.inf))


def _skewness(likeness: Likeness, count: Array, variance: Array, rate: Array) -> Array:
    """Return each design's skewness, moved towards zero by what chance explains.

    It is its own, or that of it and its like together, whichever is further beyond chance.
    """
    size = np.maximum(count, 1)
    deviation = np.sqrt(variance * (size - 1) / size)
    own = rate / np.where(deviation > 0, deviation, np.inf)
    # Two values show no skewness.
    weights = np.maximum(count - 2, 0) * (deviation > 0)
    support = np.maximum(likeness.total(weights) + weights, 1)
    together = (likeness.total(weights * own) + weights * own) / support
    ours, theirs = (
        np.sign(skewness) * np.maximum(np.abs(skewness) - CHANCE_SKEW / np.sqrt(values), 0.0)
        for skewness, values in ((own, size), (together, support))
    )
    return np.where(np.abs(ours) > np.abs(theirs), ours, theirs)


@dataclass(frozen=True)
class Marginals:
    """Each design's posterior by itself.

    Attributes:
        prior: The prior's density between each two `KNOTS`, as [design, interval]. None if it is
            flat.
    """

    likelihood: Likelihood
    prior: Array | None = None

    def quantiles(self, scores: Array) -> Array:
        """Return the true means at these normal scores of the posterior, as [design, score]."""
        if self.prior is not None:
            # An interval's posterior mass is its mass under the likelihood, times the prior.
            before, shares = scipy.special.ndtr(KNOTS), scipy.special.ndtr(scores)
            mass = self.prior * np.diff(before)
            mass = mass / mass.sum(axis=-1, keepdims=True)
            after = mass.cumsum(axis=-1)
            # Find the interval of each quantile, and interpolate to the likelihood's score there.
            bins = (after[..., None, :-1] < shares[:, None]).sum(axis=-1)
            cells = flatten(bins, mass.shape)
            left = (after.take(cells) - shares) / (mass.take(cells) + TINY)
            scores = scipy.special.ndtri(before[bins + 1] - left.clip(0, 1) * np.diff(before)[bins])
        return np.asarray(self.likelihood.mean[..., None] + self.likelihood.offsets(scores))

    @cached_property
    def median(self) -> Array:
        return self.quantiles(np.zeros(1))[..., 0]

    def of(self, positions: Array) -> Marginals:
        """Return the posteriors of some designs, which may be others in each run."""
        prior = self.prior
        if prior is not None:
            prior = np.take_along_axis(prior, positions[..., None], axis=-2)
        return Marginals(self.likelihood.of(positions), prior)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw true means, as [draw, design] for each run. All runs use the same random numbers."""
        table = self.quantiles(KNOTS)
        reach = np.float32(KNOTS[-1])
        *runs, designs, _ = table.shape
        steps = np.diff(table, append=table[..., -1:])
        # Each normal score is interpolated in the table, which is quicker than `quantiles`.
        scores = rng.standard_normal((size, designs), dtype=np.float32).clip(-reach, reach)
        places = (scores + reach) * ((KNOTS.size - 1) / (2 * reach))
        knots = np.floor(places)
        cells = knots.astype(np.intp) + np.arange(designs) * KNOTS.size
        start, step = (grid.reshape(*runs, -1).take(cells, axis=-1) for grid in (table, steps))
        draws = start + (places - knots) * step
        if (follows := self.likelihood.follows).any():
            # Only the anchor follows by 1. Each other design gets its share of the anchor's error.
            errors = (draws - self.median) * (follows == 1)
            draws += follows * errors.sum(axis=1, keepdims=True) - errors
        return np.asarray(draws)
