"""The judge turns estimates into comparisons, paired or not, so that goals need not care which."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .arrays import Array, take
from .comparisons import Comparisons
from .estimates import Estimates, Output, moments, steadied
from .stopping import needed_count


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
        return np.where(count > 0, take(mean, anchor) + moments(count, *sums)[0], mean)

    def between(self, output: Output, sign: float, first: Array, second: Array) -> Comparisons:
        """The claims that `sign * output` is lower in `first` than in `second`."""
        estimates = self.estimates
        mean, count = estimates.mean[output], estimates.count
        squared_error = self.variance[output] / estimates.expected_count
        gap = take(mean, second) - take(mean, first)
        part = take(squared_error, first)
        variance = part + take(squared_error, second)
        share = part / variance
        counts = take(count, first), take(count, second)
        noise = take(estimates.variance[output], first), take(estimates.variance[output], second)

        if estimates.streams is not None:
            common, *sums = estimates.streams.differences(output, first, second)
            paired_gap, paired_noise = moments(common, *sums)
            # Only the design that is behind can add to the indices that both have run.
            reach = estimates.expected_count + estimates.failures
            lead = take(reach, first) - take(reach, second)
            coming = np.minimum(take(reach, first), take(reach, second)) - np.minimum(
                take(count + estimates.failures, first), take(count + estimates.failures, second)
            )
            paired_variance = self._guarded(paired_noise, common, paired_gap) / np.maximum(
                common + coming, 1
            )
            paired = common > 1
            gap = np.where(common > 0, paired_gap, gap)
            variance = np.where(paired, paired_variance, variance)
            share = np.where(paired, (1 - np.sign(lead)) / 2, share)
            counts = np.where(paired, common, counts[0]), np.where(paired, common, counts[1])
            noise = (
                np.where(paired, paired_noise, noise[0]),
                np.where(paired, paired_noise, noise[1]),
            )

        return self._weigh(output, first, second, sign * gap, variance, share, counts, noise)

    def against(self, output: Output, sign: float, limit: float) -> Comparisons:
        """The claim, for each design, that `sign * output` is below `sign * limit`."""
        estimates = self.estimates
        gap = sign * (limit - estimates.mean[output])
        variance = self.variance[output] / estimates.expected_count
        counts, noise = (estimates.count,) * 2, (estimates.variance[output],) * 2
        everyone = self.everyone
        return self._weigh(output, everyone, everyone, gap, variance, np.ones(1), counts, noise)

    def _guarded(self, variance: Array, count: Array, mean: Array) -> Array:
        return (
            steadied(variance, count, mean, self._both_ways) if self._steady else variance + 1e-200
        )

    def _weigh(
        self,
        output: Output,
        first: Array,
        second: Array,
        gap: Array,
        variance: Array,
        share: Array,
        counts: tuple[Array, ...],
        noise: tuple[Array, ...],
    ) -> Comparisons:
        error = np.sqrt(variance)
        margin = gap + self._tolerance.get(output, 0.0)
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
