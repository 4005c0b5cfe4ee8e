"""Contrasts between designs, paired or not, so that goals need not care which."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..arrays import NEXT_TO_NOTHING, Array, average, take, total
from ..inputs.values import Output
from .comparisons import Comparisons, Contrast, Sample
from .estimates import Estimates, moments
from .missing import Harm, harm_to_a_lead, harm_to_a_level
from .stopping import Rule, error_growth, skew_rate
from .unseen import jump_size, shown_by_another
from .variances import moderated_variance, pooled_variance

ROUNDING = 1e-28
"""The share of the squares of the values below which a variance comes from rounding."""


class PairedDifferences(NamedTuple):
    """The differences between pairs of designs, on the replications that both have run.

    Attributes:
        count: The number of replications that both have run.
        gap: The mean difference in the claim's favour. Without any, it is the unpaired gap.
        noise: The sample variance of one difference.
        powers: The sums of the first three powers of the differences, from their origin.
        per_seed: `noise`, moderated and corrected for splits that overlap.
        variance: The variance of `gap` once the running replications are in, before the finite
            population correction.
        share: The part of that variance which more time on the first design would remove.
        ahead: 1 if the first design has begun more replications, -1 if the second has, or else 0.
        longest: The number of replications of the design that is ahead.
        finite_correction: The larger of the two designs' finite population corrections.
    """

    count: Array  # type: ignore[assignment]
    gap: Array
    noise: Array
    powers: list[Array]
    per_seed: Array
    variance: Array
    share: Array
    ahead: Array
    longest: Array
    finite_correction: Array


class Contrasts:
    """Differences of sample means with their errors, which planning and stopping go by.

    Unpaired, they are Welch's. Paired, they are differences on common random numbers.

    Args:
        estimates: What is known of each design.
        tolerance: By output, the amount by which a claim may be wrong and still count as right.
        rule: A stopping rule. If it is given, a comparison's `z` stands for the evidence that it
            sees.
        moderate: Whether to moderate variances that may be too low by chance.
        both_ways: Whether to moderate those that are too high as well.
        spare: A function that gives what each margin has to spare, from the harm that missing
            values could do to it. By default that is the harm under a `rule`, and nothing in a
            plan.
    """

    def __init__(
        self,
        estimates: Estimates,
        tolerance: Mapping[Output, float] | None = None,
        rule: Rule | None = None,
        moderate: bool = True,
        both_ways: bool = False,
        spare: Callable[[Harm], Array] | None = None,
    ) -> None:
        if rule is not None:
            spare = spare or attrgetter("amount")
        self._spare = spare if spare and estimates.missing.any() else None
        self.estimates = estimates
        self.everyone = np.arange(estimates.count.shape[-1])
        self._tolerance = tolerance or {}
        self._rule = rule
        self._moderate = moderate
        self._both_ways = both_ways
        self._scores: dict[Output, Array] = {}
        self.variance = {
            output: self.moderated(variance, estimates.count, estimates.mean[output])
            * estimates.inflation(estimates.count)
            for output, variance in estimates.variance.items()
        }

    @cached_property
    def anchor(self) -> Array:
        """The position of the best known design."""
        return np.asarray(self.estimates.anchor_count.argmax(axis=-1, keepdims=True))

    def scores(self, output: Output) -> Array:
        """Return the means to rank by.

        When paired, they are measured against the best known design.
        """
        mean = self.estimates.mean[output]
        if self.estimates.streams is None:
            return mean
        if output not in self._scores:
            gap = self.contrast(output, 1.0, self.anchor, self.everyone).gap
            self._scores[output] = take(mean, self.anchor) + gap
        return self._scores[output]

    def squared_error(self, output: Output) -> Array:
        """Return the squared standard error of each design's own mean."""
        squared = self.variance[output] / self.estimates.expected_count
        if self.estimates.population < np.inf:
            squared = squared * self.estimates.finite_correction + NEXT_TO_NOTHING
        return np.asarray(squared)

    def between(
        self, output: Output, sign: float, first: Array, second: Array, slack: Array | float = 0.0
    ) -> Comparisons:
        """Return the claims that `sign * output` in `first` is below `second`'s plus `slack`."""
        contrast = self.contrast(output, sign, first, second)
        spared = slack
        if self._spare:
            spared = slack - self._spare(self.harm(output, first, second, contrast.gap))
        comparisons = self._weigh(output, first, second, contrast, spared)
        streams = self.estimates.streams
        if self._rule is None or streams is None or not streams.may_be_apart:
            return comparisons
        # A stopping rule goes by the seeds that two designs share, or else by all of their values.
        is_apart = (comparisons.count == 0) & (comparisons.first != comparisons.second)
        if not (is_apart & self.estimates.eligible[comparisons.second]).any():
            return comparisons
        unpaired = copy(self)
        unpaired.estimates = replace(self.estimates, streams=None)
        return unpaired.between(output, sign, first, second, slack).where(is_apart, comparisons)

    def harm(self, output: Output, first: Array, second: Array, gap: Array) -> Harm:
        """Return the harm that missing values could do to the claim that `first` leads by `gap`."""
        ours, theirs = (take(self.deviation(output), side) for side in (first, second))
        # The deviation of one difference: as if independent, unless shared values show it.
        apart = np.hypot(ours, theirs)
        if (streams := self.estimates.streams) is not None:
            common, *sums = streams.differences(output, first, second)
            apart = np.where(common > 1, np.sqrt(moments(common, *sums[:3])[1]), apart)
        return harm_to_a_lead(self.estimates, first, second, gap, (ours, theirs, apart))

    def shown(self, output: Output, sign: float, first: Array, second: Array) -> Array:
        """Return the size of a high `sign * output` that `second` has had, and `first` has not."""
        estimates = self.estimates
        mean = sign * estimates.mean[output]
        variance = estimates.variance[output]
        gap = take(mean, second) - take(mean, first)
        rate = sign * self._skew_rate(output)
        theirs, ours = take(variance, second), take(variance, first)
        return shown_by_another(gap, theirs, take(rate, second), ours)

    def _skew_rate(self, output: Output) -> Array:
        count = self.estimates.count
        sums = self.estimates.sums
        return np.zeros(count.shape) if sums is None else skew_rate(count, *sums[output])

    def deviation(self, output: Output) -> Array:
        """Return the standard deviation of one value of each design."""
        return np.asarray(np.sqrt(self.variance[output]))

    def beyond(self, output: Output, sign: float, limit: float) -> Comparisons:
        """Return the claim, for each design, that `sign * output` is above `sign * limit`."""
        return self.against(output, -sign, limit, is_good=False)

    def against(
        self, output: Output, sign: float, limit: float, is_good: bool = True
    ) -> Comparisons:
        """Return the claim, for each design, that `sign * output` is below `sign * limit`.

        `is_good` says that this is the good side of the limit, where lost runs count against the
        claim.
        """
        estimates = self.estimates
        gap = sign * (limit - estimates.mean[output])
        # A limit is exact, so all of the doubt is the design's own.
        contrast = Contrast(gap, self.squared_error(output), np.ones(1), estimates.count)
        if self._rule is not None:
            sample, growth = self._own_values(output, sign)
            terms = partial(self._terms, output, -sign, self.everyone, None, limit)
            contrast = contrast._replace(
                growth=growth * sample.finite_correction,
                samples=(sample, sample),
                terms=terms if estimates.streams else None,
                is_limit=True,
            )
        slack: Array | float = 0.0
        if self._spare:
            slack = -self._spare(harm_to_a_level(estimates, gap, self.deviation(output), is_good))
        return self._weigh(output, self.everyone, self.everyone, contrast, slack)

    def contrast(self, output: Output, sign: float, first: Array, second: Array) -> Contrast:
        """Estimate by how much `sign * output` is lower in `first` than in `second`.

        There are three estimators:

        1. Welch's difference of means, if designs share no replications.
        2. The mean of the paired differences. A stopping rule uses it, and so does a plan where
           values outside the pairing say nothing.
        3. A blend of the two, for any other plan.
        """
        estimates = self.estimates
        welch = self._welch(output, sign, first, second)
        if estimates.streams is None:
            return welch
        pairs = self._paired_differences(output, sign, first, second, welch.gap)
        if self._rule is not None:
            return self._paired_for_stopping(output, sign, first, second, pairs, welch)
        # The variance of differences is known only once some pair of designs has two of them.
        is_usable = (pairs.count > 0) & (total(pairs.count > 1) > 0)
        if estimates.in_blocks or estimates.streams.strata is not None:
            # Values from other times, or of other instances, count only if there are no others.
            variance = np.where(is_usable, pairs.variance, welch.variance)
            variance = variance * pairs.finite_correction + NEXT_TO_NOTHING
            return Contrast(pairs.gap, variance, pairs.share, pairs.count)
        return self._blended(output, first, second, pairs, welch, is_usable)

    def _welch(self, output: Output, sign: float, first: Array, second: Array) -> Contrast:
        """Return the difference of independent means, whose variance is s1²/n1 + s2²/n2."""
        estimates = self.estimates
        mean = estimates.mean[output]
        gap = sign * (take(mean, second) - take(mean, first))
        squared_error = self.variance[output] / estimates.expected_count
        first_part = take(squared_error, first)
        variance = first_part + take(squared_error, second)
        share = first_part / variance
        count = np.minimum(take(estimates.count, first), take(estimates.count, second))
        contrast = Contrast(gap, variance, share, count)
        if self._rule is None:
            return contrast

        # The claim fails if the first mean is higher than it seems, or the second one lower.
        ours, up = self._own_values(output, sign)
        theirs, down = self._own_values(output, -sign)
        contrast = contrast._replace(
            growth=share * take(up, first) + (1 - share) * take(down, second),
            samples=(_picked(ours, first), _picked(theirs, second)),
        )
        if estimates.streams is not None:
            return contrast
        shown = self.shown(output, sign, first, second), self.shown(output, -sign, second, first)
        return contrast._replace(shown=shown)

    def _paired_differences(
        self, output: Output, sign: float, first: Array, second: Array, unpaired_gap: Array
    ) -> PairedDifferences:
        """Return the mean of the differences on shared replications, whose variance is s²/n."""
        estimates = self.estimates
        assert estimates.streams is not None
        common, origin, *powers = estimates.streams.differences(output, first, second)
        gap, noise = moments(common, origin, *powers[:2])
        gap = np.where(common > 0, sign * gap, unpaired_gap)
        # Differences that vary only by rounding are equal, and get the guard for equal values.
        size = estimates.variance[output] + estimates.mean[output] ** 2
        noise = noise * (noise > ROUNDING * (take(size, first) + take(size, second)))

        # Only the design that is behind can add to the indices that both have run.
        told = estimates.count + estimates.failures
        reach = estimates.expected_count + estimates.failures
        ours, theirs = take(reach, first), take(reach, second)
        ahead = np.sign(ours - theirs)
        if estimates.in_blocks:
            # A block that was missed cannot be made up for, so both designs have to run.
            coming = np.minimum(take(estimates.running, first), take(estimates.running, second))
            share = np.full(ahead.shape, 0.5)
        else:
            coming = np.minimum(ours, theirs) - np.minimum(take(told, first), take(told, second))
            share = (1 - ahead) / 2

        per_seed = self.moderated(noise, common, gap) * estimates.inflation(common)
        corrections = estimates.finite_correction
        return PairedDifferences(
            count=common,
            gap=gap,
            noise=noise,
            powers=powers,
            per_seed=per_seed,
            variance=per_seed / np.maximum(common + coming, 1),
            share=share,
            ahead=ahead,
            longest=np.maximum(ours, theirs),
            finite_correction=np.maximum(take(corrections, first), take(corrections, second)),
        )

    def _paired_for_stopping(
        self,
        output: Output,
        sign: float,
        first: Array,
        second: Array,
        pairs: PairedDifferences,
        welch: Contrast,
    ) -> Contrast:
        """Return the paired contrast, with its differences as the one sample that a rule judges."""
        assert self._rule is not None
        count = pairs.count
        gap = pairs.gap
        noise = pairs.noise
        ours, theirs = welch.samples
        rate = skew_rate(count, *pairs.powers) * (noise > 0)
        # Differences that never vary may jump as far as either design's own values.
        jump = np.where(noise > 0, jump_size(noise, rate), np.maximum(ours.jump, theirs.jump))
        # A row of zeros says no more of the size of what may come for being paired.
        is_blank = [(side.variance == 0) & (side.mean == 0) for side in (ours, theirs)]
        jump = jump * ((noise > 0) | ~(is_blank[0] | is_blank[1]))
        # No difference of bounded values lies below low - high.
        low, high = self._rule.bounds.get(output, (-np.inf, np.inf))
        sample = Sample(count, gap, noise, jump, gap + (high - low), pairs.finite_correction)
        return Contrast(
            gap=gap,
            variance=pairs.variance * pairs.finite_correction + NEXT_TO_NOTHING,
            share=pairs.share,
            count=count,
            growth=error_growth(count, noise, -sign * rate) * pairs.finite_correction,
            samples=(sample, sample),
            terms=partial(self._terms, output, sign, first, second, 0.0),
        )

    def _blended(
        self,
        output: Output,
        first: Array,
        second: Array,
        pairs: PairedDifferences,
        welch: Contrast,
        is_usable: Array,
    ) -> Contrast:
        """Return a blend of the paired contrast and Welch's, by how far the designs correlate.

        Let u be the variance of one difference over what it would be unpaired, and at most 1. For
        equal variances, that is one less the correlation. Welch's gap has the weight u, and Welch's
        variance the weight u². Where the pairs are not usable, the variance is Welch's alone.
        """
        ours, theirs = take(self.variance[output], first), take(self.variance[output], second)
        unshared = np.minimum(pairs.per_seed / (ours + theirs), 1.0) * (pairs.finite_correction > 0)

        # The further seeds of the design that is ahead help as far as seeds do not correlate: its
        # part of the unshared noise is averaged over all of its values.
        helped = unshared * np.where(pairs.ahead > 0, ours, theirs) / (ours + theirs)
        further = helped * pairs.per_seed / pairs.longest
        variance = (1 - helped) * pairs.variance + further
        share = pairs.share + pairs.ahead * further / variance

        # Where seeds hardly correlate, each design's own variance is the better known.
        weight = np.where(is_usable, unshared * unshared, 1.0)
        variance = (1 - weight) * variance + weight * welch.variance
        return Contrast(
            gap=pairs.gap + unshared * (welch.gap - pairs.gap),
            variance=variance * pairs.finite_correction + NEXT_TO_NOTHING,
            share=share + weight * (welch.share - share),
            count=np.where(is_usable, pairs.count, welch.count),
        )

    def _own_values(self, output: Output, sign: float) -> tuple[Sample, Array]:
        """Return each design's sample and error growth, for claims of a low `sign * output`."""
        assert self._rule is not None
        estimates = self.estimates
        count = estimates.count
        mean = estimates.mean[output]
        variance = estimates.variance[output]
        rate = self._skew_rate(output)
        jump = jump_size(variance, rate)
        if (variance == 0).any():
            # Equal values may jump as the others' do. Zeros and ones are wrong or right answers.
            scores = ((mean == 0) | (mean == 1)).all(axis=-1, keepdims=True)
            typical = np.maximum(average(jump, count * (variance > 0)), scores)
            jump = np.where(variance > 0, jump, typical)
        low, high = self._rule.bounds.get(output, (-np.inf, np.inf))
        room = high - mean if sign > 0 else mean - low
        sample = Sample(count, mean, variance, jump, room, estimates.finite_correction)
        return sample, error_growth(count, variance, sign * rate)

    def _terms(
        self, output: Output, sign: float, first: Array, second: Array | None, origin: float
    ) -> tuple[Array, Array]:
        """Return the claims and the terms of `Streams.terms`, as `sign * (term - origin)`."""
        assert self.estimates.streams is not None
        claim, terms = self.estimates.streams.terms(output, first, second)
        return claim, sign * (terms - origin)

    def moderated(self, variance: Array, count: Array, mean: Array) -> Array:
        """Return variances that borrow from the other designs', if these contrasts moderate."""
        if not self._moderate:
            return variance + NEXT_TO_NOTHING
        prior = pooled_variance(variance, count, mean, focus=2)
        return moderated_variance(variance, count, prior, self._both_ways)

    def _weigh(
        self,
        output: Output,
        first: Array,
        second: Array,
        contrast: Contrast,
        slack: Array | float = 0.0,
    ) -> Comparisons:
        """Turn a contrast into comparisons, with the slack and the tolerance added to its gap."""
        margin = contrast.gap + (slack + self._tolerance.get(output, 0.0))
        error = np.sqrt(contrast.variance)
        share = contrast.share
        z = np.minimum(margin / error, 1e100)
        if self._rule is not None:
            contrast = contrast._replace(is_tied=(contrast.gap == 0) & (slack <= 0))
            evidence, share = self._rule.weigh(contrast, np.maximum(margin, 0.0), self.estimates)
            # A normal z has the evidence z² / 2, so this is the z that equals the rule's evidence.
            z = np.where(margin < 0, z, np.sqrt(2 * evidence))
        elif self.estimates.population < np.inf:
            # Once every instance has been run, even a tie is certain.
            z = np.where((contrast.variance <= NEXT_TO_NOTHING) & (margin >= 0), np.inf, z)
        return Comparisons.of(first, second, z, error, share, contrast.count)


def _picked(sample: Sample, positions: Array) -> Sample:
    return Sample(*(take(field, positions) for field in sample))
