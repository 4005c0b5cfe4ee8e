"""Where designs lie: those of a list, a grid or a space, as points of the unit cube."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.axes import Interval
from ..inputs.spaces import Space
from .factors import Factors

ABSENT = -9.0
"""A place far from all others, for a factor that a design does not have."""

WIDE = 20.0
"""A range whose ends differ by more than this factor may be better seen on a log scale."""


@dataclass(frozen=True)
class Domain:
    """The designs of a run, and what else there is to try.

    Attributes:
        points: The designs' places, as [design, factor]. A factor that a design lacks is NaN.
        sizes: The number of levels of each factor, which is infinite for a continuous one.
        is_ordered: Whether each factor's levels have an order, or are categories.
        space: The space in which further designs may be found. A list has none.
        inside: How many of the designs belong to that space.
    """

    points: Array
    sizes: Array
    is_ordered: Array
    space: Space | None = None
    inside: int = 0

    @classmethod
    def of_a_list(cls, designs: Sequence[Any]) -> Domain:
        factors = Factors.of(designs).without_labels()
        is_ordered = np.array(factors.ordered, dtype=bool)
        return cls(factors.points(factors.codes.T), factors.sizes, is_ordered)

    @classmethod
    def of_a_space(cls, space: Space, designs: Sequence[Any]) -> Domain:
        sizes = np.array([axis.size for axis in space.axes.values()], dtype=float)
        is_ordered = np.array([axis.is_ordered for axis in space.axes.values()])
        return cls(np.zeros((0, sizes.size)), sizes, is_ordered, space).with_designs(designs)

    def with_designs(self, designs: Sequence[Any]) -> Domain:
        """Return this domain of a space, with further designs."""
        assert self.space is not None
        points = np.vstack([self.points, self.space.points(designs)])
        is_finite = self.space.size < np.inf
        whole = (design for design in designs if is_finite and len(design) == self.sizes.size)
        return replace(self, points=points, inside=self.inside + sum(map(self.space.has, whole)))

    @property
    def size(self) -> float:
        """The number of designs that there are, tried or not."""
        return len(self.points) if self.space is None else self.space.size

    @property
    def is_open(self) -> bool:
        """Whether there may be designs that are not in the run yet."""
        return self.space is not None and self.inside < self.space.size

    @property
    def opening(self) -> int:
        """The number of designs from all over it that a model needs, to be of any use."""
        return 2 * self.sizes.size + 4

    @cached_property
    def log_offsets(self) -> Array:
        """For each wide range, how far below its low end zero lies. NaN for the other factors."""
        offsets = np.full(self.sizes.size, np.nan)
        for at, axis in enumerate(self.space.axes.values() if self.space else ()):
            is_plain = isinstance(axis, Interval) and not axis.log and axis.size > WIDE
            if is_plain and isinstance(axis, Interval) and 0 <= axis.low < axis.high / WIDE:
                offsets[at] = max(axis.low / (axis.high - axis.low), 1 / WIDE**2)
        return offsets

    def split(self, points: Array) -> tuple[Array, Array]:
        """Return the positions of the points that are in the run, and the others, each once."""
        keys, firsts = np.unique(_keys(points), return_index=True)
        is_old = np.isin(keys, self._keys)
        return np.flatnonzero(np.isin(self._keys, keys)), points[np.sort(firsts[~is_old])]

    @cached_property
    def _keys(self) -> Array:
        return _keys(self.points)


def _keys(points: Array) -> Array:
    """Return a hash of each point that ignores rounding errors."""
    cells = np.round(np.nan_to_num(points, nan=ABSENT).clip(ABSENT, -ABSENT) * 1e9).astype(np.int64)
    # A fixed random sum of the cells, which wraps round at 64 bits.
    return np.asarray(cells @ np.random.default_rng(0).integers(2**62, size=points.shape[1]))
