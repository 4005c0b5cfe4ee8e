"""The judge turns estimates into comparisons, paired or not, so that goals need not care which."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..inputs.values import Output
from .arrays import Array, take
from .comparisons import Comparisons
from .estimates import Estimates, moments, steadied
from .stopping import error_growth, needed_count


class Contrast(NamedTuple):
    """What the values say of some claims, before the tolerance and the stopping rule.

    Attributes:
        gap: In the claim's favour.
        variance: Of the gap.
        share: As in `Comparisons`.
        growth: Of that variance, for each unit by which the gap closes.
        counts: Of each side.
        noise: Each side's sample variance.
    """

    gap: Array
    variance: Array
    share: Array
    growth: Array | float
    counts: Sequence[Array]
    noise: Sequence[Array]


class Judge:
    """Weighs claims about designs.

    Args:
        estimates: What is known.
        tolerance: By output, the amount by which a claim may be wrong and still count as right.
        confidence: If given, a claim has no support until it rests on enough values to stop on.
        steady: Whether to guard against variances that are too low by chance.
        both_ways: Whether to guard against those that are too high as well.
    """

    def __init__(
        self,
        estimates: Estimates,
        tolerance: Mapping[Output, float] | None = None,
        confidence: float | None = None,
        steady: bool = True,
        both_ways: bool = False,
    ) -> None:
        self.estimates = estimates
        self.everyone = np.arange(estimates.count.shape[-1])
        self._tolerance = tolerance or {}
        self._confidence = confidence
        self._steady, self._both_ways = steady, both_ways
        self.variance = {
            output: self._guarded(variance, estimates.count, estimates.mean[output])
            for output, variance in estimates.variance.items()
        }

    def scores(self, output: Output) -> Array:
        """The means to rank by. When paired, they are measured against the best known design."""
        mean, streams = self.estimates.mean[output], self.estimates.streams
        if streams is None:
            return mean
        anchor = self.estimates.count.argmax(axis=-1, keepdims=True)
        count, *sums = streams.differences(output, anchor, self.everyone)
        return np.where(count > 0, take(mean, anchor) + moments(count, *sums[:3])[0], mean)

    def between(self, output: Output, sign: float, first: Array, second: Array) -> Comparisons:
        """The claims that `sign * output` is lower in `first` than in `second`."""
        estimates = self.estimates
        mean, squared_error = estimates.mean[output], self._squared_error(output)
        part = take(squared_error, first)
        variance = part + take(squared_error, second)
        share = part / variance
        growth: Array | float = 0.0
        if self._confidence is not None:
            growth = share * take(self._growth(output, sign), first)
            growth = growth + (1 - share) * take(self._growth(output, -sign), second)
        counts = [take(estimates.count, side) for side in (first, second)]
        noise = [take(estimates.variance[output], side) for side in (first, second)]
        gap = sign * (take(mean, second) - take(mean, first))
        contrast = Contrast(gap, variance, share, growth, counts, noise)
        if estimates.streams is not None:
            differences = estimates.streams.differences(output, first, second)
            contrast = self._paired(contrast, differences, sign, first, second)
        return self._weigh(output, first, second, contrast)

    def against(self, output: Output, sign: float, limit: float) -> Comparisons:
        """The claim, for each design, that `sign * output` is below `sign * limit`."""
        estimates = self.estimates
        contrast = Contrast(
            gap=sign * (limit - estimates.mean[output]),
            variance=self._squared_error(output),
            share=np.ones(1),
            growth=0.0 if self._confidence is None else self._growth(output, sign),
            counts=[estimates.count] * 2,
            noise=[estimates.variance[output]] * 2,
        )
        return self._weigh(output, self.everyone, self.everyone, contrast)

    def _paired(
        self,
        alone: Contrast,
        differences: Sequence[Array],
        sign: float,
        first: Array,
        second: Array,
    ) -> Contrast:
        """The contrast on common indices, where two designs have enough of them."""
        common, *sums = differences
        gap, noise = moments(common, *sums[:3])
        # Only the design that is behind can add to the indices that both have run.
        told = self.estimates.count + self.estimates.failures
        reach = self.estimates.expected_count + self.estimates.failures
        ours, theirs = take(reach, first), take(reach, second)
        coming = np.minimum(ours, theirs) - np.minimum(take(told, first), take(told, second))
        variance = self._guarded(noise, common, gap) / np.maximum(common + coming, 1)
        growth = 0.0 if self._confidence is None else error_growth(-sign, common, *sums[1:])
        enough = common > 1
        return Contrast(
            np.where(common > 0, sign * gap, alone.gap),
            np.where(enough, variance, alone.variance),
            np.where(enough, (1 - np.sign(ours - theirs)) / 2, alone.share),
            np.where(enough, growth, alone.growth),
            [np.where(enough, common, side) for side in alone.counts],
            [np.where(enough, noise, side) for side in alone.noise],
        )

    def _squared_error(self, output: Output) -> Array:
        return np.asarray(self.variance[output] / self.estimates.expected_count)

    def _growth(self, output: Output, sign: float) -> Array:
        count, sums = self.estimates.count, self.estimates.sums
        return np.zeros(count.shape) if sums is None else error_growth(sign, count, *sums[output])

    def _guarded(self, variance: Array, count: Array, mean: Array) -> Array:
        if not self._steady:
            return variance + 1e-200
        return steadied(variance, count, mean, self._both_ways)

    def _weigh(
        self, output: Output, first: Array, second: Array, contrast: Contrast
    ) -> Comparisons:
        gap, variance, share, growth, counts, noise = contrast
        margin = gap + self._tolerance.get(output, 0.0)
        if self._confidence is not None:
            variance = variance + growth * np.maximum(margin, 0.0)
        error = np.sqrt(variance)
        z = np.minimum(margin / error, 1e100)
        if self._confidence is not None:
            constant = noise[0] + noise[1] == 0
            short = [
                count < needed_count(side, constant & (gap == 0), self._confidence)
                for count, side in zip(counts, noise, strict=True)
            ]
            z = np.where(constant & (margin >= 0), np.inf, z)
            z = np.where(short[0] | short[1], np.minimum(z, 0.0), z)
            share = np.where(short[0] == short[1], share, short[0])
        return Comparisons.of(first, second, z, error, share, np.minimum(*counts))
