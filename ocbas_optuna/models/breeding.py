"""New points of a space: from all over it, or near those that have done well."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Array
from .domain import Domain
from .frame import Frame

STEPS = (-0.6, 0.25)
"""The powers of ten between which a step's length is drawn, in a frame that has closed in. A finer
step may be half a power shorter."""

STEPS_IN_THE_WHOLE = (-1.3, 0.0)
"""The powers of ten that take the place of `STEPS` in a frame that spans the space."""

ALONG_THE_FRAME = 0.7
"""The share of the steps that follow the frame's axes. The others change only a few factors."""

NEW_CATEGORY = 0.2
"""The chance that a category is drawn afresh."""

NEW_PLACE = 0.01
"""The chance that an ordered factor is drawn afresh."""

ONTO_AN_EDGE = 0.05
"""The share of the steps that stop at an edge. The others are reflected there."""


class Breeder:
    """A source of new points, all of which are designs that the space allows."""

    def __init__(self, domain: Domain, frame: Frame, rng: np.random.Generator) -> None:
        assert domain.space is not None
        self._space = domain.space
        self._frame = frame
        self._rng = rng
        self._sizes = domain.sizes
        self._is_ordered = domain.is_ordered

    def spread(self, size: int) -> Array:
        """Draw a Latin hypercube.

        Where a rule refuses a point, a walk finds another in its place.
        """
        cube = scipy.stats.qmc.LatinHypercube(self._sizes.size, seed=self._rng).random(size)
        points = self._allowed(cube)
        if len(points) < size:
            points = np.vstack([points, self._walked(size - len(points))])
        return points

    def _walked(self, size: int) -> Array:
        """Return the ends of random walks from the space's first design.

        They draw one factor afresh at a time, and stay where the rule allows. However narrow that
        is, they spread evenly in the end.
        """
        points = np.repeat(self._space.points([self._space.start]), size, axis=0)
        for step in range(12 * self._sizes.size):
            moved = points.copy()
            factor = step % self._sizes.size
            moved[:, factor] = self._rng.random(size)
            moved = self._space.snapped(moved)
            points = np.where(self._space.allows(moved)[:, None], moved, points)
        return points

    def near(self, parents: Array, size: int, finer: bool = False) -> Array:
        """Draw up to `size` points, each a random step from one of the `parents`."""
        rng = self._rng
        frame = self._frame
        is_ordered = self._is_ordered
        points = parents[rng.integers(len(parents), size=size)]
        places = frame.places(points)
        shape = places.shape
        (shortest, longest) = STEPS_IN_THE_WHOLE if frame.is_whole else STEPS

        # A step either follows the frame's covariance, or moves only some of the factors.
        along = rng.standard_normal(shape) @ frame.axes.T
        is_moved = rng.random(shape) < max(0.3, 2 / max(shape[1], 1))
        few = rng.standard_normal(shape) * frame.spread * is_moved
        steps = np.where(rng.random((size, 1)) < ALONG_THE_FRAME, along, few)
        if finer:
            shortest -= 0.5
        places += steps * 10 ** rng.uniform(shortest, longest, (size, 1))
        # This folds the whole line back into the range from 0 to 1.
        reflected = 1 - np.abs(1 - places % 2)
        places = np.where(rng.random((size, 1)) < ONTO_AN_EDGE, places.clip(0, 1), reflected)

        # However short its step, a whole number changes now and then.
        is_afresh = np.isnan(points)
        nudges = 0.35 * rng.standard_normal(shape) / self._sizes[is_ordered]
        points[:, is_ordered] = frame.points(places) + nudges
        is_afresh |= rng.random(points.shape) < np.where(is_ordered, NEW_PLACE, NEW_CATEGORY)
        points = np.where(is_afresh, rng.random(points.shape), points)
        return self._allowed(points)

    def _allowed(self, points: Array) -> Array:
        points = self._space.snapped(points)
        return np.asarray(points[self._space.allows(points)])
