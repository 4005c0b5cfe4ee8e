"""Contrasts between designs, paired or not, so that goals need not care which."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter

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
"""A variance that is this small beside the squares of the values comes from arithmetic."""


class Contrasts:
    """Differences of sample means with their errors, which planning and stopping go by.

    Unpaired, they are Welch's. Paired, they are differences on common random numbers.

    Args:
        estimates: What is known.
        tolerance: By output, the amount by which a claim may be wrong and still count as right.
        rule: If given, a comparison's `z` stands for the evidence that this stopping rule sees.
        moderate: Whether to moderate variances that may be too low by chance.
        both_ways: Whether to moderate those that are too high as well.
        spare: What each margin has to spare, given the harm that missing values could do to it.
            By default that harm under a `rule`, and nothing in a plan.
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
        self._moderate, self._both_ways = moderate, both_ways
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
        """The means to rank by. When paired, they are measured against the best known design."""
        mean = self.estimates.mean[output]
        if self.estimates.streams is None:
            return mean
        if output not in self._scores:
            gap = self.contrast(output, 1.0, self.anchor, self.everyone).gap
            self._scores[output] = take(mean, self.anchor) + gap
        return self._scores[output]

    def squared_error(self, output: Output) -> Array:
        """Of each design's own mean."""
        squared = self.variance[output] / self.estimates.expected_count
        if self.estimates.population < np.inf:
            squared = squared * self.estimates.finite_correction + NEXT_TO_NOTHING
        return np.asarray(squared)

    def between(
        self, output: Output, sign: float, first: Array, second: Array, slack: Array | float = 0.0
    ) -> Comparisons:
        """The claims that `sign * output` is lower in `first` than in `second` plus `slack`."""
        contrast, spared = self.contrast(output, sign, first, second), slack
        if self._spare:
            spared = slack - self._spare(self.harm(output, first, second, contrast.gap))
        found, streams = (
            self._weigh(output, first, second, contrast, spared),
            self.estimates.streams,
        )
        if self._rule is None or streams is None or not streams.may_be_apart:
            return found
        # A stopping rule goes by the seeds that two designs share, or else by all of their values.
        is_apart = (found.count == 0) & (found.first != found.second)
        if not (is_apart & self.estimates.eligible[found.second]).any():
            return found
        unpaired = copy(self)
        unpaired.estimates = replace(self.estimates, streams=None)
        return unpaired.between(output, sign, first, second, slack).where(is_apart, found)

    def harm(self, output: Output, first: Array, second: Array, gap: Array) -> Harm:
        """That which missing values could do to the claim that `first` leads by `gap`."""
        ours, theirs = (take(self.deviation(output), side) for side in (first, second))
        apart = np.hypot(ours, theirs)
        if (streams := self.estimates.streams) is not None:
            common, *sums = streams.differences(output, first, second)
            apart = np.where(common > 1, np.sqrt(moments(common, *sums[:3])[1]), apart)
        return harm_to_a_lead(self.estimates, first, second, gap, (ours, theirs, apart))

    def shown(self, output: Output, sign: float, first: Array, second: Array) -> Array:
        """The size of a high `sign * output` that `second` has had, and `first` has not."""
        estimates = self.estimates
        mean, variance = sign * estimates.mean[output], estimates.variance[output]
        gap, rate = take(mean, second) - take(mean, first), sign * self._skew_rate(output)
        theirs, ours = take(variance, second), take(variance, first)
        return shown_by_another(gap, theirs, take(rate, second), ours)

    def _skew_rate(self, output: Output) -> Array:
        count, sums = self.estimates.count, self.estimates.sums
        return np.zeros(count.shape) if sums is None else skew_rate(count, *sums[output])

    def deviation(self, output: Output) -> Array:
        """Of one value of each design."""
        return np.asarray(np.sqrt(self.variance[output]))

    def beyond(self, output: Output, sign: float, limit: float) -> Comparisons:
        """The claim, for each design, that it breaks the limit which `against` has it meet."""
        return self.against(output, -sign, limit, is_good=False)

    def against(
        self, output: Output, sign: float, limit: float, is_good: bool = True
    ) -> Comparisons:
        """The claim, for each design, that `sign * output` is below `sign * limit`."""
        estimates = self.estimates
        gap = sign * (limit - estimates.mean[output])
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
        estimates = self.estimates
        mean = estimates.mean[output]
        squared_error = self.variance[output] / estimates.expected_count
        part = take(squared_error, first)
        variance = part + take(squared_error, second)
        share = part / variance
        count = np.minimum(take(estimates.count, first), take(estimates.count, second))
        contrast = Contrast(sign * (take(mean, second) - take(mean, first)), variance, share, count)
        if self._rule is not None:
            ours, up = self._own_values(output, sign)
            theirs, down = self._own_values(output, -sign)
            contrast = contrast._replace(
                growth=share * take(up, first) + (1 - share) * take(down, second),
                samples=(_picked(ours, first), _picked(theirs, second)),
            )
        if estimates.streams is not None:
            return self._paired(contrast, output, sign, first, second)
        if self._rule is None:
            return contrast
        shown = self.shown(output, sign, first, second), self.shown(output, -sign, second, first)
        return contrast._replace(shown=shown)

    def _paired(
        self, alone: Contrast, output: Output, sign: float, first: Array, second: Array
    ) -> Contrast:
        """The contrast on common indices, where two designs have enough of them."""
        estimates = self.estimates
        assert estimates.streams is not None
        common, *sums = estimates.streams.differences(output, first, second)
        gap, noise = moments(common, *sums[:3])
        gap = np.where(common > 0, sign * gap, alone.gap)
        # Differences that vary only by rounding are equal, and get the guard for equal values.
        size = estimates.variance[output] + estimates.mean[output] ** 2
        noise = noise * (noise > ROUNDING * (take(size, first) + take(size, second)))
        # Only the design that is behind can add to the indices that both have run.
        told = estimates.count + estimates.failures
        reach = estimates.expected_count + estimates.failures
        ours, theirs = take(reach, first), take(reach, second)
        coming = np.minimum(ours, theirs) - np.minimum(take(told, first), take(told, second))
        finite_correction = np.maximum(
            take(estimates.finite_correction, first), take(estimates.finite_correction, second)
        )
        if estimates.in_blocks:
            coming = np.minimum(take(estimates.running, first), take(estimates.running, second))
        per_seed = self.moderated(noise, common, gap) * estimates.inflation(common)
        variance = per_seed / np.maximum(common + coming, 1)
        ahead = np.sign(ours - theirs)
        share = (1 - ahead * (not estimates.in_blocks)) / 2

        if self._rule is not None:
            a, b = alone.samples
            rate = skew_rate(common, *sums[1:]) * (noise > 0)
            jump = np.where(noise > 0, jump_size(noise, rate), np.maximum(a.jump, b.jump))
            # A row of zeros says no more of the size of what may come for being paired.
            is_blank = [(each.variance == 0) & (each.mean == 0) for each in (a, b)]
            jump = jump * ((noise > 0) | ~(is_blank[0] | is_blank[1]))
            low, high = self._rule.bounds.get(output, (-np.inf, np.inf))
            sample = Sample(common, gap, noise, jump, gap + (high - low), finite_correction)
            growth = error_growth(common, noise, -sign * rate) * finite_correction
            terms = partial(self._terms, output, sign, first, second, 0.0)
            variance = variance * finite_correction + NEXT_TO_NOTHING
            return Contrast(gap, variance, share, common, growth, (sample, sample), terms)

        # Values from other times, or of other instances, say nothing unless there are no others.
        if estimates.in_blocks or estimates.streams.strata is not None:
            variance = np.where((common > 0) & (total(common > 1) > 0), variance, alone.variance)
            return Contrast(gap, variance * finite_correction + NEXT_TO_NOTHING, share, common)

        # The further seeds of the design that is ahead help as far as seeds do not correlate.
        own, other = (take(self.variance[output], side) for side in (first, second))
        apart = np.minimum(per_seed / (own + other), 1.0) * (finite_correction > 0)
        helped = apart * np.where(ahead > 0, own, other) / (own + other)
        further = helped * per_seed / np.maximum(ours, theirs)
        variance = (1 - helped) * variance + further
        share = share + ahead * further / variance
        # And where they hardly do, each design's own variance is the better known.
        enough = (common > 0) & (total(common > 1) > 0)
        unpaired = np.where(enough, apart * apart, 1.0)
        return Contrast(
            gap + apart * (alone.gap - gap),
            ((1 - unpaired) * variance + unpaired * alone.variance) * finite_correction
            + NEXT_TO_NOTHING,
            share + unpaired * (alone.share - share),
            np.where(enough, common, alone.count),
        )

    def _own_values(self, output: Output, sign: float) -> tuple[Sample, Array]:
        """For claims that `sign * output` is low: each design's sample, and its error's growth."""
        assert self._rule is not None
        estimates = self.estimates
        count, mean, variance = estimates.count, estimates.mean[output], estimates.variance[output]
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
        assert self.estimates.streams is not None
        claim, terms = self.estimates.streams.terms(output, first, second)
        return claim, sign * (terms - origin)

    def moderated(self, variance: Array, count: Array, mean: Array) -> Array:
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
        margin = contrast.gap + (slack + self._tolerance.get(output, 0.0))
        error, share = np.sqrt(contrast.variance), contrast.share
        z = np.minimum(margin / error, 1e100)
        if self._rule is not None:
            contrast = contrast._replace(is_tied=(contrast.gap == 0) & (slack <= 0))
            evidence, share = self._rule.weigh(contrast, np.maximum(margin, 0.0), self.estimates)
            z = np.where(margin < 0, z, np.sqrt(2 * evidence))
        elif self.estimates.population < np.inf:
            z = np.where((contrast.variance <= NEXT_TO_NOTHING) & (margin >= 0), np.inf, z)
        return Comparisons.of(first, second, z, error, share, contrast.count)


def _picked(sample: Sample, positions: Array) -> Sample:
    return Sample(*(take(field, positions) for field in sample))
