"""Values of which only some lie on shared seeds. Pairing must not hide what the others show."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy

from ..arrays import SLACK, TINY, Array
from .streams import Streams

SHARED = 0.6
"""Two designs are paired if they share this much of the values of the one that has fewer. Below
that, pairing would leave out more than it is likely to gain."""

SURPRISE = 1e-4
"""Values that differ from a design's shared ones with less than this chance cannot be left out."""

BUSIEST = 9
"""The number of designs, those with the most values, that show how values correlate."""

ENOUGH = 12
"""The degrees of freedom that those designs need to show it."""

SLIGHT = 0.2
"""The correlation below which pairing gains less than it loses by leaving a leader's further values
out."""


class _Side(NamedTuple):
    """One design of each pair.

    Attributes:
        mean: For each pair, the mean of the values that are shared.
        offsets: The values less that mean, for each index that both have reached. NaN where the
            design has no value.
        squares: For each pair, the sum of the squared offsets of the shared values.
    """

    mean: Array
    offsets: Array
    squares: Array


@dataclass(frozen=True)
class PartlyShared(Streams):
    """The streams of a single run in which designs share only some seeds.

    A pair that is not to be paired has no differences at all.

    Attributes:
        count: The number of each design's values, paired or not.
    """

    may_be_apart: ClassVar[bool] = True

    count: Array = field(default_factory=lambda: np.zeros(0))
    _found: dict[Any, tuple[Array, ...]] = field(default_factory=dict)

    def differences(self, output: str | None, first: Array, second: Array) -> tuple[Array, ...]:
        key = output, first.tobytes(), second.tobytes()
        if key not in self._found:
            count, origin, *sums = super().differences(output, first, second)
            shift, is_surprising = self._of_the_unshared(output, first, second)
            least = SHARED * np.minimum(self.count[first], self.count[second])
            is_paired = (count >= least) & (count > 0) & ~is_surprising
            self._found[key] = tuple(part * is_paired for part in (count, origin + shift, *sums))
        return self._found[key]

    def _of_the_unshared(
        self, output: str | None, first: Array, second: Array
    ) -> tuple[Array, Array]:
        """Return what the values that only one side has say of each pair.

        That is how far they move the mean difference, and whether they are too unlike the shared
        ones to be left out, by Student's test.

        A design skips a seed that another has out, and a run that goes badly is out the longest. So
        the shared values are no fair sample. The differences are regressed on each side's values,
        as in Anderson's (1957) estimate for data that are missing at random.
        """
        pair, is_shared, count, ours, theirs = self._sides(output, first, second)
        gaps = (theirs.offsets - ours.offsets)[is_shared]
        size = count.size
        owner, values = self.terms(output, np.arange(self.length.size), None)
        in_all = np.bincount(owner, minlength=self.length.size).clip(1)
        means = np.bincount(owner, values, in_all.size) / in_all
        quantile = scipy.special.stdtrit((count - 1).clip(1), 1 - SURPRISE)

        shift, is_surprising = np.zeros(size), np.zeros(size, dtype=bool)
        for designs, side in zip(np.broadcast_arrays(first, second), (ours, theirs), strict=True):
            is_skipped = ~is_shared & ~np.isnan(side.offsets)
            if is_skipped.any():
                # The regression's slope, times how far the skipped values move this side's mean.
                products = np.bincount(pair[is_shared], side.offsets[is_shared] * gaps, size)
                slope = (products / (side.squares + TINY**0.5)).clip(-1, 1)
                skipped = np.bincount(pair[is_skipped], minlength=size)
                excess = np.bincount(pair[is_skipped], side.offsets[is_skipped], size)
                shift += slope * excess / (count + skipped).clip(1)

            # The mean of n of N values differs from that of all with the variance s² (1/n - 1/N).
            left_out = (1 / count.clip(1) - 1 / in_all[designs]).clip(0)
            reach = quantile * np.sqrt(side.squares / (count - 1).clip(1) * left_out)
            away = np.abs(side.mean - means[designs])
            is_surprising |= (away > reach + SLACK * np.abs(side.mean)) & (count > 2)
        return shift, is_surprising

    def may_correlate(self) -> bool:
        """Return whether sharing seeds may still be of use.

        It is not, once the designs with the most values have shown in every output that a seed does
        little to them alike.
        """
        busiest = np.argsort(-self.length, kind="stable")[:BUSIEST]
        for output in self.values:
            pair, is_shared, count, ours, theirs = self._sides(output, busiest[:1], busiest)
            products = (ours.offsets * theirs.offsets)[is_shared]
            squares = ours.squares + theirs.squares
            # This is 2 Cov(a, b) / (Var(a) + Var(b)), the share of the variance that pairing
            # removes.
            correlation = 2 * np.bincount(pair[is_shared], products, count.size) / (squares + TINY)
            freedom = (count - 1).clip(0) * (squares > 0)
            if freedom.sum() < ENOUGH or correlation @ freedom > SLIGHT * freedom.sum():
                return True
        return False

    def _sides(
        self, output: str | None, first: Array, second: Array
    ) -> tuple[Array, Array, Array, _Side, _Side]:
        """Line up the values of each pair of designs.

        For each index that both have reached, return the pair's number and whether both have a
        value. Then come each pair's count of those, and its two sides.
        """
        pair, _, ours, theirs = self.side_by_side(output, first, second)
        assert theirs is not None
        is_shared = ~np.isnan(ours + theirs)
        size = max(first.size, second.size)
        shared = pair[is_shared]
        count = np.bincount(shared, minlength=size)

        def side(values: Array) -> _Side:
            mean = np.bincount(shared, values[is_shared], size) / count.clip(1)
            offsets = values - mean[pair]
            return _Side(mean, offsets, np.bincount(shared, offsets[is_shared] ** 2, size))

        return pair, is_shared, count, side(ours), side(theirs)
