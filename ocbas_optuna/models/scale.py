"""The scale on which an output is fitted: straight where it matters, and compressed far away."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

KNEE = 2.0
"""The cost beyond which the scale is compressed."""

FARTHEST = 8.0
"""The cost at which the scale is cut off. So how bad a hopeless design is makes no difference."""

STRAIGHT = 3.0
"""The knee lies at least so many deviations of one value out, so that noise is not compressed."""

BEFORE_A_LIMIT = 1 / 3
"""On a scale that begins at a bound, the knee lies at this share of the way to the limit."""


class Scale(NamedTuple):
    """A map from an output's values to costs, of which lower ones are better.

    A cost is KNEE asinh(side (value - origin) / (KNEE unit)) - shift.
    """

    origin: float
    unit: float
    side: float
    shift: float = 0.0

    @classmethod
    def fitted(cls, means: Array, deviation: float, side: float, limit: float | None) -> Scale:
        """Return a scale that is straight among the better means, or near a `limit`.

        The cost at the limit is then zero.

        A wait cannot fall below 0, nor a share rise above 1, and both vary by factors. If such a
        bound is near, the scale is about that of the logarithm of the distance from it.
        """
        if limit is None:
            best, good, quarter, middle, poor = np.quantile(side * means, [0, 0.1, 0.25, 0.5, 0.8])
            origin = side * quarter
            reaches = np.array([poor - good, 4 * (middle - good), 10 * (quarter - best)])
        else:
            origin = limit
            reaches = np.quantile(np.abs(means - limit), [0.25, 0.8]) * [3, 1]
        # The least of these spreads is the one that hopeless designs have widened least.
        reach = reaches[reaches > 0].min() if reaches.any() else np.ptp(means)
        reach = float(max(reach, STRAIGHT * deviation, 1e-12 * abs(origin))) or 1.0

        bound = 0.0 if side > 0 else 1.0
        room = 0.0 if limit is None else side * (limit - bound)
        if 0 < room < 2 * reach and (side * (means - bound) >= 0).all():
            # The shift puts the cost zero at the limit.
            shift = KNEE * float(np.arcsinh(1 / BEFORE_A_LIMIT))
            return cls(bound, BEFORE_A_LIMIT * room / KNEE, side, shift)
        return cls(float(origin), reach / KNEE, side)

    def straight(self, values: Array) -> Array:
        """Return the costs without compression or shift."""
        return np.asarray(self.side * (values - self.origin) / self.unit).clip(-1e100, 1e100)

    def costs(self, values: Array) -> Array:
        """Turn values into costs, which are compressed and cut off."""
        compressed = KNEE * np.arcsinh(self.straight(values) / KNEE) - self.shift
        return np.asarray(compressed).clip(-FARTHEST, FARTHEST)

    def values(self, costs: Array) -> Array:
        """Turn costs back into values."""
        return np.asarray(self.origin + self.side * self.unit * KNEE * np.sinh(self._angle(costs)))

    def stretch(self, costs: Array) -> Array:
        """Return the size of a step of 1 from these costs, in values."""
        return np.asarray(self.unit * np.cosh(self._angle(costs)))

    def _angle(self, costs: Array) -> Array:
        """Return the argument of sinh for these costs, limited so that it cannot overflow."""
        return np.asarray(np.clip((costs + self.shift) / KNEE, -30.0, 30.0))
