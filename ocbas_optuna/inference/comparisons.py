"""Comparisons: the claims that an answer rests on, and how well each is supported."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, take
from .variances import PRIOR_COUNT

BEYOND_DOUBT = 4.0
"""The distance, in deviations or errors, from which a design is no neighbour and no rival. What is
within half of that is close. Checked by benchmarks/verdicts.py and stopping.py."""

CERTAIN = 1e6
"""The most evidence that is counted, which keeps differences of it finite."""


class Sample(NamedTuple):
    """The values on one side of some claims, or the differences of paired ones.

    Attributes:
        variance: The values' own variance, with nothing borrowed from other designs.
        jump: The plausible size of an outcome that has not been seen; zero without any clue.
        room: How far the bounds let the true mean lie from `mean`, against the claim.
        finite_correction: The finite population correction, which is the share of the instances
            that is left. It is 1 with seeds.
    """

    count: Array  # type: ignore[assignment]
    mean: Array
    variance: Array
    jump: Array
    room: Array
    finite_correction: Array


class Contrast(NamedTuple):
    """What the values say of some claims, before the tolerance and the stopping rule.

    Attributes:
        gap: The estimated difference, which is positive in the claim's favour.
        variance: The variance of the gap.
        share: The part of that variance which more time on the first design would remove.
        growth: How much the variance grows for each unit by which the gap closes.
        samples: The values of both sides, or the same sample twice. Only a stopping rule has them.
        terms: A function that gives each claim's terms, whose mean is `gap`, as `Streams.terms`
            does. None unless single values are kept.
        is_limit: Whether the claims set designs against a limit, and not against each other.
        shown: For each side, the size of an outcome against the claim that only the other has had.
        is_tied: Whether the claim has nothing but the tolerance in its favour.
        count: The number of replications behind the less known side.
    """

    gap: Array
    variance: Array
    share: Array
    count: Array  # type: ignore[assignment]
    growth: Array | float = 0.0
    samples: Sequence[Sample] = ()
    terms: Callable[[], tuple[Array, Array]] | None = None
    is_limit: bool = False
    shown: Sequence[Array] = ()
    is_tied: Array = np.zeros(1, dtype=bool)


@dataclass(frozen=True)
class Comparisons:
    """Claims that one design beats another, or lies on one side of a limit.

    All arrays have one shape, and its last axis is the comparison.

    Attributes:
        first: The position of the design that is claimed to be better.
        second: The position of the other design. Against a limit, it is `first` again.
        z: The margin, tolerance included, in standard errors. Infinite where nothing is in doubt.
        error: The standard error of the margin.
        share: The part of the doubt that more time on `first` would remove; the rest is `second`'s.
        count: The replications behind the comparison's less known side.
    """

    first: Array
    second: Array
    z: Array
    error: Array
    share: Array
    count: Array

    @classmethod
    def of(cls, *fields: Array) -> Comparisons:
        """Build comparisons from fields that broadcast to the shape of `z`."""
        zeros = np.zeros(fields[2].shape, dtype=np.intp)
        return cls(*(field if field.shape == zeros.shape else field + zeros for field in fields))

    @classmethod
    def join(cls, parts: Sequence[Comparisons]) -> Comparisons:
        """Concatenate several sets of comparisons along the last axis."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column, axis=-1) for column in columns))

    def pick(self, positions: Array) -> Comparisons:
        """Return the comparisons at these positions of the last axis."""
        return Comparisons(*(take(field, positions) for field in vars(self).values()))

    def only(self, needed: Array) -> Comparisons:
        """Return these comparisons, with no doubt left in those that the answer does not need."""
        return self._with(np.where(needed, self.z, np.inf))

    def void(self, useless: Array) -> Comparisons:
        """Return these comparisons, with no support at all in those that prove nothing."""
        return self._with(np.where(useless, -np.inf, self.z))

    def _with(self, z: Array) -> Comparisons:
        return Comparisons(self.first, self.second, z, self.error, self.share, self.count)

    def either(self, other: Comparisons) -> Comparisons:
        """Return the stronger of each two claims, for where one of them is enough."""
        return other.where(other.z > self.z, self)

    def where(self, mask: Array, other: Comparisons) -> Comparisons:
        """Return these comparisons where `mask` is true, and the other's elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Comparisons(*(np.where(mask, ours, theirs) for ours, theirs in pairs))

    @property
    def evidence(self) -> Array:
        """The log likelihood ratio of a t statistic: about z²/2, and less on few values.

        Its degrees of freedom include those that both sides' variances have borrowed.
        """
        return np.minimum(t_evidence(self.z, self.count - 1 + 2 * PRIOR_COUNT), CERTAIN)

    @property
    def support(self) -> Array:
        """The evidence in comparisons that a stopping rule has weighed."""
        # Under a rule, `z` holds √(2 evidence).
        return np.asarray(np.maximum(self.z, 0.0) ** 2 / 2)


def t_evidence(z: Array, freedom: Array) -> Array:
    """Return (d / 2) ln(1 + z² / d) for d degrees of freedom, or zero where `z` is negative."""
    return np.asarray(freedom / 2 * np.log1p(np.maximum(z, 0.0) ** 2 / freedom))
